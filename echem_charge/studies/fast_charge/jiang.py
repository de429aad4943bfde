"""Jiang, Putrus, Gao, Conti and McDonald 2013, section II: a rate that weighs time against life.

Cycle life is N = A exp(-k C) at the C-rate C. With y = ln N / ln A and x = C / C0, where
C0 = ln A / k is the rate at which one cycle is left, that is the line y = 1 - x. Equation 1
maximises x^m y^n, where m weighs speed and n weighs life.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import linregress

from ...core.errors import InputError
from ...core.record import Record

# Beyond this, A is no longer a number of cycles, and soon no longer a float.
_LARGEST_LOG_CYCLES = 100.0
# A smaller k than this is a flat line but for rounding.
_LEAST_DECAY_PER_C_RATE = 1e-9


class CycleLifeFit(Record):
    """The law N = A exp(-k C), fitted to a table of cycle life.

    Attributes
    ----------
    cycles_at_rest : float
        A, the cycle life as the rate tends to zero.
    decay_per_c_rate : float
        k.
    base_c_rate : float
        C0, the rate at which the cell lasts one cycle.
    r_squared : float or None
        R squared of ln N, on the points that were fitted. It is None for a table of two rates,
        which cannot test a line.
    """

    cycles_at_rest: float
    decay_per_c_rate: float
    base_c_rate: float
    r_squared: float | None

    def cycles(self, c_rate: Any) -> Any:
        """Return the cycle life at a C-rate, or at each of an array of them."""
        return self.cycles_at_rest * np.exp(-self.decay_per_c_rate * c_rate)


class WeightedRate(Record):
    """The rate that the paper chooses for one pair of weights.

    Attributes
    ----------
    x : float
        The rate as a share of C0.
    c_rate : float
        The rate.
    minutes : float
        The paper's charging time, 60 / C.
    cycles : float
        The cycle life at that rate, by the fit.
    extrapolated : bool
        Whether the rate is more than 1% outside those of the table.
    """

    x: float
    c_rate: float
    minutes: float
    cycles: float
    extrapolated: bool


def fit_life(c_rate: Sequence[float], cycles: Sequence[float]) -> CycleLifeFit:
    """Fit N = A exp(-k C) by least squares on ln N.

    Parameters
    ----------
    c_rate, cycles : sequence of float
        The rate of charge of each test, and the cycles that its cell lasted.

    Returns
    -------
    CycleLifeFit

    Raises
    ------
    InputError
        If there are fewer than two rates, or life does not fall with the rate, or falls too fast.
    """
    if len(c_rate) != len(cycles):
        raise InputError(
            f"it has {len(c_rate)} c_rate and {len(cycles)} cycles; give them in pairs"
        )
    distinct_rates = len(set(c_rate))
    if distinct_rates < 2:
        raise InputError("a fit needs cycle lives at two or more rates; add another")
    line = linregress(c_rate, np.log(cycles))
    if -line.slope < _LEAST_DECAY_PER_C_RATE:
        raise InputError(
            "cycle life does not fall as the rate rises, so there is nothing to weigh against "
            "time. Check the table, or add faster rates"
        )
    if line.intercept > _LARGEST_LOG_CYCLES:
        raise InputError("cycle life falls too steeply to fit; give rates that are further apart")
    return CycleLifeFit(
        cycles_at_rest=np.exp(line.intercept),
        decay_per_c_rate=-line.slope,
        base_c_rate=-line.intercept / line.slope,
        r_squared=line.rvalue**2 if distinct_rates > 2 else None,
    )


def objective(x: Any, m: float, n: float) -> Any:
    """Return equation 1, x^m (1 - x)^n, for a rate x as a share of C0."""
    return x**m * (1 - x) ** n


def choose_rate(
    fit: CycleLifeFit, m: float, n: float, tested_c_rates: Sequence[float]
) -> WeightedRate:
    """Find the rate at which `objective` peaks.

    Its slope is zero at x = m / (m + n), so the paper's genetic search is not needed.

    Parameters
    ----------
    fit : CycleLifeFit
        The cell's cycle life.
    m, n : float
        The weights of speed and of life.
    tested_c_rates : sequence of float
        The rates that were fitted, which tell whether the choice is extrapolated.

    Returns
    -------
    WeightedRate
    """
    x = m / (m + n)
    c_rate = x * fit.base_c_rate
    return WeightedRate(
        x=x,
        c_rate=c_rate,
        minutes=60 / c_rate,
        cycles=fit.cycles(c_rate),
        extrapolated=not 0.99 * min(tested_c_rates) <= c_rate <= 1.01 * max(tested_c_rates),
    )
