"""The convex form: a cost of holding each SOC, and a cost for the SOC that is moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...core.units import SECONDS_PER_HOUR, Array
from ...usage.duty import Duty
from .corrected_map import ScoredDuty

BREAKPOINTS = 9


class ConvexForm(NamedTuple):
    """Wear as a linear programme takes it, in shares of a life.

    Attributes
    ----------
    soc, holding_per_h : array
        Breakpoints, and the life that an hour at each uses. Joined by lines, it is convex.
    per_soc_moved : float
        The life that a whole SOC uses, going in or coming out.
    """

    soc: Array
    holding_per_h: Array
    per_soc_moved: float

    @classmethod
    def fitted(cls, soc: Array, scored: Sequence[ScoredDuty]) -> "ConvexForm":
        """Fit it to the life that each duty uses, by least squares in the relative error.

        Any convex line that is never negative is a constant plus hinges that rise to either side.
        So it is their sizes that are fitted, and kept from going below zero.
        """
        duties = [each.duty for each in scored]
        life_used = np.array([each.life_used for each in scored])
        weights = np.array([each.weight for each in scored])
        above = np.maximum(soc[:, None] - soc[:-1], 0)
        below = np.maximum(soc[1:] - soc[:, None], 0)
        shapes = np.column_stack([np.ones(soc.size), above, below])
        rows = np.array(
            [[*(hours_at(soc, duty) @ shapes), 2 * duty.full_cycles] for duty in duties]
        )
        # In units of the mean life used, so that the solver's tolerance means something.
        unit = life_used.mean()
        sizes, _ = nnls(rows * (weights * unit / life_used)[:, None], weights, maxiter=10_000)
        return cls(soc, unit * shapes @ sizes[:-1], float(unit * sizes[-1]))

    def life_used(self, duty: Duty) -> float:
        """Return the share of a life that it foresees for a duty."""
        holding = hours_at(self.soc, duty) @ self.holding_per_h
        return float(holding + 2 * duty.full_cycles * self.per_soc_moved)


def hours_at(soc: Array, duty: Duty) -> Array:
    """Share a duty's hours among some breakpoints, as lines between those do."""
    step_h = np.diff(duty.time_s) / SECONDS_PER_HOUR
    low = np.minimum(duty.soc[:-1], duty.soc[1:])
    high = np.maximum(duty.soc[:-1], duty.soc[1:])
    # The time integral of how far the SOC is above each breakpoint. It is exact for a line.
    soc_hours_above = []
    for point in soc:
        share_above = np.clip((high - point) / np.maximum(high - low, 1e-12), 0, 1)
        mean_above = (np.maximum(low, point) + high) / 2 - point
        soc_hours_above.append(step_h @ (share_above * mean_above))
    hours_past = -np.diff(soc_hours_above) / np.diff(soc)
    return -np.diff([step_h.sum(), *hours_past, 0.0])
