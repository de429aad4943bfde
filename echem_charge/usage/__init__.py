"""How a pack is used: scenarios, routines, schedules, tariffs, chargers and thermal models."""
