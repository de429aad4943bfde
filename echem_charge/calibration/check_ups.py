"""Which of a test's check-ups a prediction is judged on."""

import numpy as np
from numpy.typing import NDArray

from ..cell.cell import END_OF_LIFE_CAPACITY
from ..core.units import Array

# Counts that differ by less than this share belong to one check-up of several cells.
SAME_CHECK_UP = 0.03


def scored_rows(elapsed: Array, measured: Array) -> NDArray[np.bool_]:
    """Tell the rows that errors are taken over: after the start, and measured at 80% or more."""
    return (elapsed > 0) & (measured >= END_OF_LIFE_CAPACITY)


def last_scored_rows(elapsed: Array, measured: Array) -> NDArray[np.bool_]:
    """Tell which of the `scored_rows` are the last check-up's. Each cell of a test has one."""
    is_scored = scored_rows(elapsed, measured)
    return is_scored & (elapsed > (1 - SAME_CHECK_UP) * elapsed[is_scored].max(initial=0.0))
