"""Fitting a cell to measurements: its electrochemistry first, and then its ageing."""

from .procedure import calibrate
from .result import Calibration

__all__ = ["Calibration", "calibrate"]
