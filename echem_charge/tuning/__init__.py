"""Fitting surrogates to the reference.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .grid import Axes, axes_of, fit_grid
from .rate_map import tune_map
from .sweeps import Sweeps
from .truth import helped
from .tuners import tune, tune_kinds

__all__ = ["Axes", "Sweeps", "axes_of", "fit_grid", "helped", "tune", "tune_kinds", "tune_map"]
