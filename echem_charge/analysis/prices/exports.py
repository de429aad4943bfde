"""The convex form in the fewer terms that other tools take."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...core.units import Array


class Hinges(NamedTuple):
    """A cost of holding that is flat between two SOCs, and rises in a line to either side.

    Attributes
    ----------
    low_soc, high_soc : float
        Where the flat part ends.
    below, above : float
        The cost of an hour for a whole SOC below the first, and above the second.
    """

    low_soc: float
    high_soc: float
    below: float
    above: float


def nearest_hinges(soc: Array, holding_per_h: Array) -> Hinges:
    """Fit hinges at two of the breakpoints. Both ends count most, since optimisers rest there."""
    weights = np.ones(soc.size)
    weights[[0, -1]] = soc.size
    unit = float(holding_per_h.max()) or 1.0
    fits = []
    for low, high in combinations_with_replacement(soc.tolist(), 2):
        shapes = np.column_stack([np.ones(soc.size), (low - soc).clip(0), (soc - high).clip(0)])
        (_, below, above), misfit = nnls(shapes * weights[:, None], weights * holding_per_h / unit)
        fits.append((round(misfit, 9), Hinges(low, high, float(unit * below), float(unit * above))))
    return min(fits)[1]
