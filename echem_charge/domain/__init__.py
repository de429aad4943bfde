"""What a night is made of: scenario, cell, tariff, profile and costs."""
