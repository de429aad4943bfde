"""Bashash et al. 2011, section 2: how a plug-in hybrid should share a trip between its sources.

The car and its controllers are in `studies.hybrid`. Here, `wear` prices the pack's wear for them,
`compare` drives the same trips with each, and `confirm` plays the battery's power on PyBaMM.
"""

from .inputs import PowerSplitInputs, read
from .result import PowerSplitResult
from .study import run

INPUTS = PowerSplitInputs
RESULT = PowerSplitResult

__all__ = ["INPUTS", "RESULT", "PowerSplitInputs", "PowerSplitResult", "read", "run"]
