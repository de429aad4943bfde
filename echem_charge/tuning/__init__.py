"""Fitting surrogates to the reference.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .grid import GridAxes, fit_grid, grid_axes
from .rate_map import tune_map
from .sweeps import Sweeps
from .truth import using_cores_for
from .tuners import tune, tune_kinds

__all__ = [
    "GridAxes",
    "Sweeps",
    "fit_grid",
    "grid_axes",
    "tune",
    "tune_kinds",
    "tune_map",
    "using_cores_for",
]
