"""From a pack's trajectory to the share of its life that a day uses.

Every surrogate does this in two stages. It gives a few *rates* at each step, which are integrated
over the day into *totals*, and then it *combines* those into life used. Each rate is a *channel*.
Totals add up over time, so a planner can price each slot of a night apart from the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from ..degradation.cycle_life import CycleLife
from ..usage.costs import cycle_life_used
from .trajectory import PackTrajectory

# The share by which a total is raised to find its price.
_NUDGE = 1e-3


class WearModel(NamedTuple):
    """A day's wear: its combined totals, and its cycles on a cycle-life curve if there is one.

    Attributes
    ----------
    rates : callable
        From a trajectory to rates per hour, as (channel, step, case).
    combine : callable
        From a day's totals, as (channel, case), to the life that each case uses.
    cycle_life : CycleLife or None
        The curve, or None where cycling is in the rates or is left out.
    """

    rates: Callable[[PackTrajectory], Array]
    combine: Callable[[Array], Array]
    cycle_life: CycleLife | None

    def totals(self, path: PackTrajectory) -> Array:
        """Integrate the rates over a trajectory, to (channel, case)."""
        return (self.rates(path) * path.hours).sum(axis=1)

    def marginal_life_used(self, totals: Array) -> Array:
        """Return the life that a little more of each channel uses, for totals as (channel,).

        Twice the totals use twice the life, so these times the totals sum to the life used.
        """
        raised = totals[:, None] * (1 + _NUDGE * np.eye(totals.size))
        life_used = self.combine(np.column_stack([totals, raised]))
        return (life_used[1:] - life_used[0]) / (_NUDGE * np.maximum(totals, 1e-300))

    def curve_life_used(self, soc: Array) -> Array:
        """Return the life that each case's cycles use on the cycle-life curve, or 0 with none.

        ``soc`` is (point, case), and each day is taken to return to its first SOC.
        """
        if self.cycle_life is None:
            return np.zeros(soc.shape[1])
        return np.array([cycle_life_used(self.cycle_life, column) for column in soc.T])

    def life_used(self, soc_start: float, window: PackTrajectory, tail: PackTrajectory) -> Array:
        """Return the share of the pack's life that each case's day uses.

        Parameters
        ----------
        soc_start : float
            The SOC at plug-in.
        window, tail : PackTrajectory
            The time plugged in, and the rest of the day.

        Returns
        -------
        array of (case,)
        """
        soc = np.vstack([np.full_like(window.soc_end[0], soc_start), window.soc_end])
        return self.combine(self.totals(window) + self.totals(tail)) + self.curve_life_used(soc)
