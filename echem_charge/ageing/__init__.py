"""Carrying a PyBaMM model through its life. Nothing here knows of chargers or prices.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .life import age
from .quiet import quietly

__all__ = ["age", "quietly"]
