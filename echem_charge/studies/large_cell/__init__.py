"""Smith, Kim and Pesaran, in Pesaran et al. 2009: a large cylindrical cell ages unevenly.

`cycling` ages a jelly roll, or a lumped cell like it, by skipping cycles on PyBaMM. `conclusions`
tries the poster's claims on the outcome, and `study` runs both.
"""

from .inputs import LargeCellInputs, read
from .result import LargeCellResult
from .study import run

INPUTS = LargeCellInputs
RESULT = LargeCellResult

__all__ = ["INPUTS", "RESULT", "LargeCellInputs", "LargeCellResult", "read", "run"]
