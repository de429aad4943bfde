"""Fitting surrogates to the reference.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .covering import covering_night, map_for_duty
from .grid import GridAxes, fit_grid, grid_axes
from .map_life import aged_by, mean_path, wear_on_map
from .rate_map import tune_map
from .sweeps import Sweeps
from .truth import using_cores_for
from .tuners import tune, tune_kinds

__all__ = [
    "GridAxes",
    "Sweeps",
    "aged_by",
    "covering_night",
    "fit_grid",
    "grid_axes",
    "map_for_duty",
    "mean_path",
    "tune",
    "tune_kinds",
    "tune_map",
    "using_cores_for",
    "wear_on_map",
]
