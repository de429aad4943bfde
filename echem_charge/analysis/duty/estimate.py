"""A duty's wear on the map, and the share of it that each hour causes."""

from functools import cached_property

import numpy as np

from ...core.units import Array
from ...degradation.cycle_life import CycleLife
from ...surrogate import DutyTotals, MapSurrogate, duty_totals
from ...usage.costs import cycle_life_used
from ...usage.duty import Duty

# Rounding keeps a solver's noise in the SOC from being counted as cycles.
_SOC_DECIMALS = 5


def curve_life_used(curve: CycleLife, duty: Duty) -> float:
    """Return the share of a life that a closed duty's rainflow cycles use on a curve."""
    return cycle_life_used(curve, duty.soc[:-1].round(_SOC_DECIMALS))


class MapEstimate:
    """One closed duty on a map.

    Parameters
    ----------
    surrogate : MapSurrogate
    duty : Duty
        It must end at the SOC at which it begins.
    edges_s : array, optional
        The edges of its hours, from 0 to its end. By default it is taken whole, as one.

    Attributes
    ----------
    totals : DutyTotals
        By the hour.
    curve_life_used : float
        What its rainflow cycles use, where a cycle-life curve stands in for mechanisms.
    """

    def __init__(self, surrogate: MapSurrogate, duty: Duty, edges_s: Array | None = None) -> None:
        self.surrogate = surrogate
        self.duty = duty
        self.edges_s = np.array([0.0, duty.span_s]) if edges_s is None else edges_s
        self.totals = duty_totals(surrogate, duty, self.edges_s)
        self._wear = surrogate.wear()
        self.curve_life_used = 0.0
        if self._wear.cycle_life is not None:
            self.curve_life_used = curve_life_used(self._wear.cycle_life, duty)

    @cached_property
    def life_used(self) -> float:
        """The share of a life that the duty uses in all."""
        totals = self.totals.wear.sum(axis=1, keepdims=True)
        return float(self._wear.combine(totals)[0]) + self.curve_life_used

    @cached_property
    def _marginal_life_used(self) -> Array:
        return self._wear.marginal_life_used(self.totals.wear.sum(axis=1))

    def life_by_cause(self, totals: DutyTotals, with_curve: bool = True) -> Array:
        """Return (cause, hour): the life that any totals use, at this duty's marginal prices.

        A cause is one of the map's channels. The last is the curve, shared out by throughput.
        """
        per_soc_moved = 0.0
        if with_curve and self.curve_life_used:
            per_soc_moved = self.curve_life_used / self.totals.throughput.sum()
        by_channel = self._marginal_life_used[:, None] * totals.wear
        return np.vstack([by_channel, per_soc_moved * totals.throughput])

    @property
    def hourly_shares(self) -> Array:
        """(hour,): each hour's share of the wear."""
        life_used = self.life_by_cause(self.totals).sum(axis=0).clip(min=1e-300)
        return life_used / life_used.sum()
