"""Carrying a PyBaMM model through its life. Nothing here knows of chargers or prices."""
