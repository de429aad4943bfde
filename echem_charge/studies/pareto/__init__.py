"""Bashash et al. 2011: a plug-in hybrid's daily energy cost against its battery's SEI growth.

A day is a round of stays, each followed by a trip (`stays`, `trips`). A pattern says when and how
much to charge in each stay. `estimate` scores many patterns at once on the map surrogate, `front`
searches among them, and `confirm` plays a few on PyBaMM.
"""

from .inputs import ParetoInputs, read
from .result import ParetoResult
from .study import run

INPUTS = ParetoInputs
RESULT = ParetoResult

__all__ = ["INPUTS", "RESULT", "ParetoInputs", "ParetoResult", "read", "run"]
