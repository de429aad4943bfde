"""Self-contained HTML reports. Presentation only: no number is worked out here."""
