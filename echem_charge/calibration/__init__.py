"""Fitting a cell to measurements, electrochemistry first, and checking it against others."""

from .check.procedure import check_cell
from .procedure import calibrate
from .result import Calibration

__all__ = ["Calibration", "calibrate", "check_cell"]
