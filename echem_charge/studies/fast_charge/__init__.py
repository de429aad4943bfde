"""Jiang et al. 2013: a rate of charge for each state of health, and the fastest that is safe.

`jiang` is the paper's choice of rate. `limits` is the surrogate that places a stepped charge,
`protocols` sets its currents on PyBaMM, and `study` runs both for each band and temperature.
"""

from .inputs import FastChargeInputs, read
from .result import FastChargeResult
from .study import run

INPUTS = FastChargeInputs
RESULT = FastChargeResult

__all__ = ["INPUTS", "RESULT", "FastChargeInputs", "FastChargeResult", "read", "run"]
