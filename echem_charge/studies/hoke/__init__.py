"""Hoke et al. 2011: optimised charging of several vehicles, export, and the life that it gains.

Each part of the paper has a module, with the records of what it finds: `fleet`, `lives`, `export`
and `verification`. `study` runs them.
"""

from .inputs import HokeInputs, read
from .result import HokeResult
from .study import run

INPUTS = HokeInputs
RESULT = HokeResult

__all__ = ["INPUTS", "RESULT", "HokeInputs", "HokeResult", "read", "run"]
