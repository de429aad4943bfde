"""The map, corrected on a few lives from the reference, so that it can score hundreds of duties.

The life that a duty uses is split into terms: calendar ageing, and wear by cycling. Each gets a
factor. For our own laws the factors are near 1. Of a user's model the map holds calendar ageing
alone, so its wear by cycling is three terms, the throughput at low, middle and high SOC.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from ...core.units import Array
from ...surrogate import THROUGHPUT_ROWS, DutyTotals, MapSurrogate
from ...usage.duty import Duty
from ..duty.estimate import MapEstimate

# Moving a factor by 1 counts as much as this relative error in one life. It matters only for a
# factor that the lives leave open.
_STIFFNESS = 0.02
# The first guess at the cost of throughput is that of the tuned curve at this depth.
_USUAL_DEPTH = 0.6
# Keeps a relative error finite.
_LEAST_LIFE_USED = 1e-12


class ScoredDuty(NamedTuple):
    """A closed duty on the corrected map.

    Attributes
    ----------
    duty : Duty
    totals : DutyTotals
    life_used, calendar_life_used : float
        The share of a life that it uses in all, and by calendar ageing alone.
    weight : float
        What its relative error is multiplied by in a fit.
    """

    duty: Duty
    totals: DutyTotals
    life_used: float
    calendar_life_used: float
    weight: float


@dataclass(frozen=True, eq=False)
class CorrectedMap:
    """A map, and a factor on each term of the life that it gives.

    Attributes
    ----------
    surrogate : MapSurrogate
    factors : array of (term,)
        The first is on calendar ageing.
    """

    surrogate: MapSurrogate
    factors: Array

    @classmethod
    def fitted(cls, surrogate: MapSurrogate, duties: Sequence[Duty], life_used: Array) -> Self:
        """Correct a map by the life that each of some closed duties uses on the reference."""
        estimates = [MapEstimate(surrogate, duty) for duty in duties]
        return cls(surrogate, fitted_factors(_terms(surrogate, estimates), life_used))

    def score(self, duties: Sequence[Duty], weight: float = 1.0) -> list[ScoredDuty]:
        """Find the life that each of some closed duties uses, and give them all one weight."""
        estimates = [MapEstimate(self.surrogate, duty) for duty in duties]
        by_duty = _terms(self.surrogate, estimates) * self.factors
        return [
            ScoredDuty(
                estimate.duty, estimate.totals, max(terms.sum(), _LEAST_LIFE_USED), terms[0], weight
            )
            for estimate, terms in zip(estimates, by_duty, strict=True)
        ]


def _terms(surrogate: MapSurrogate, estimates: Sequence[MapEstimate]) -> Array:
    """(duty, term): the life that each uses by each term, before any correction."""
    totals = [estimate.totals for estimate in estimates]
    calendar = surrogate.combine(np.hstack([each.calendar for each in totals]))
    if surrogate.scenario.ageing_cell.has_unmapped_wear:
        per_soc_moved = surrogate.cycle_life.life_used(_USUAL_DEPTH) / (2 * _USUAL_DEPTH)
        cycling = per_soc_moved * np.hstack([each.exposure[THROUGHPUT_ROWS] for each in totals])
    else:
        by_mechanisms = surrogate.wear().combine(np.hstack([each.wear for each in totals]))
        by_curve = np.array([estimate.curve_life_used for estimate in estimates])
        cycling = by_mechanisms + by_curve - calendar
    return np.vstack([calendar, cycling]).T


def fitted_factors(
    terms: Array, life_used: Array, weights: Array | float = 1.0, stiffness: float = _STIFFNESS
) -> Array:
    """Fit factors near 1, and never negative, by which (duty, term) sums to each life used.

    ``weights`` multiply the duties' relative errors, and ``stiffness`` each factor's change.
    """
    ones = np.ones(terms.shape[1])
    weights = np.broadcast_to(weights, life_used.shape)
    rows = np.vstack([terms * (weights / life_used)[:, None], stiffness * np.diag(ones)])
    factors: Array = nnls(rows, np.append(weights, stiffness * ones), maxiter=10_000)[0]
    return factors
