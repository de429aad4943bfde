"""Charging through weeks of use: the simple habits, and the planned one."""
