"""Jiang, Putrus, Gao, Conti and McDonald 2013, section II: a rate that weighs time against life.

Cycle life is N = A exp(-k C). With y = ln N / ln A and x = C / C0, where C0 = ln A / k is the
rate at which one cycle is left, that is the line y = 1 - x. Equation 1 maximises x^m y^n.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import linregress

from ...core.errors import InputError
from ...core.record import Record

# Beyond this, A is no longer a number of cycles, and soon no longer a float.
_LARGEST_LOG_CYCLES = 100.0


class LifeFit(Record):
    """`r_squared` is of ln N, on the points that were fitted. Two rates cannot test a line."""

    cycles_at_rest: float
    decay_per_c_rate: float
    base_c_rate: float
    r_squared: float | None

    def cycles(self, c_rate: Any) -> Any:
        return self.cycles_at_rest * np.exp(-self.decay_per_c_rate * c_rate)


class Choice(Record):
    """`minutes` is the paper's charging time, 60 / C. `extrapolated`: outside the table's rates."""

    x: float
    c_rate: float
    minutes: float
    cycles: float
    extrapolated: bool


def fit_life(c_rate: Sequence[float], cycles: Sequence[float]) -> LifeFit:
    if len(c_rate) != len(cycles):
        raise InputError(
            f"it has {len(c_rate)} c_rate and {len(cycles)} cycles; give them in pairs"
        )
    if len(set(c_rate)) < 2:
        raise InputError("a fit needs cycle lives at two or more rates; add another")
    line = linregress(c_rate, np.log(cycles))
    if line.slope > -1e-9:
        raise InputError(
            "cycle life does not fall as the rate rises, so there is nothing to weigh against "
            "time. Check the table, or add faster rates"
        )
    if line.intercept > _LARGEST_LOG_CYCLES:
        raise InputError("cycle life falls too steeply to fit; give rates that are further apart")
    return LifeFit(
        cycles_at_rest=np.exp(line.intercept),
        decay_per_c_rate=-line.slope,
        base_c_rate=-line.intercept / line.slope,
        r_squared=line.rvalue**2 if len(set(c_rate)) > 2 else None,
    )


def objective(x: Any, m: float, n: float) -> Any:
    return x**m * (1 - x) ** n


def choose(fit: LifeFit, m: float, n: float, tested: Sequence[float]) -> Choice:
    """The objective's slope is zero at m / (m + n), so the paper's genetic search is not needed."""
    x = m / (m + n)
    c_rate = x * fit.base_c_rate
    return Choice(
        x=x,
        c_rate=c_rate,
        minutes=60 / c_rate,
        cycles=fit.cycles(c_rate),
        extrapolated=not 0.99 * min(tested) <= c_rate <= 1.01 * max(tested),
    )
