"""The degradation state."""

from typing import Any

import numpy as np

INITIAL_SEI = 0.002


def sei_squared(lli: Any) -> Any:
    return (lli + INITIAL_SEI) ** 2


def lli_from_sei_squared(squared: Any) -> Any:
    return np.sqrt(squared) - INITIAL_SEI
