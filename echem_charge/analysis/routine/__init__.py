"""Weeks of real use: every habit planned on the map, and validated on the reference."""
