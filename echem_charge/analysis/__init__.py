"""Whole analyses of one night, and of weeks of use."""
