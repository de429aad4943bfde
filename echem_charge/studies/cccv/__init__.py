"""Bocca et al.: the standard delayed CC-CV charge against the cost-optimal one, over a life.

`inputs` draws the nights, `night` charges one of them by each strategy on PyBaMM, `life` turns
the nights into a life and its costs, and `study` runs them all.
"""

from .inputs import CccvInputs, read
from .result import CccvResult
from .study import run

INPUTS = CccvInputs
RESULT = CccvResult

__all__ = ["INPUTS", "RESULT", "CccvInputs", "CccvResult", "read", "run"]
