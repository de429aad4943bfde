"""Surplus solar power, from the tables of inverters, meters and yield calculators.

`columns` chooses what is surplus, `meters` undoes running totals, `nights` tells a night from an
outage, and `reader` puts them together.
"""

from .reader import read_solar

__all__ = ["read_solar"]
