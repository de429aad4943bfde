"""Pesaran, Smith and Markel 2009: a parked car's fade, and what standby cooling is worth.

`heat` turns a year of weather into the pack's temperature, `fade` ages the cell through it, and
`study` searches for the best cap on that temperature.
"""

from .inputs import ClimateInputs, read
from .result import ClimateResult
from .study import run

INPUTS = ClimateInputs
RESULT = ClimateResult

__all__ = ["INPUTS", "RESULT", "ClimateInputs", "ClimateResult", "read", "run"]
