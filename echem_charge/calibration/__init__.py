"""Fitting a cell's ageing to storage tests."""

from .procedure import calibrate
from .result import Calibration

__all__ = ["Calibration", "calibrate"]
