"""Pesaran, Smith and Markel 2009: the cheapest pack that still meets its requirements when old.

`duty_cycle` ages the cell on PyBaMM, and `fitting` fits the paper's `life_model` to it. `design`
tries each depth of discharge on that model, and searches again on PyBaMM among the cheapest.
`capability` gives the energy and power that an aged cell has left.
"""

from .inputs import SizingInputs, read
from .result import SizingResult
from .study import run

INPUTS = SizingInputs
RESULT = SizingResult

__all__ = ["INPUTS", "RESULT", "SizingInputs", "SizingResult", "read", "run"]
