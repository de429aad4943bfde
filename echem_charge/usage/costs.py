"""What a day costs in electricity, and in wear by a cycle-life curve."""

from typing import NamedTuple

import numpy as np
import rainflow

from ..core.series import Series
from ..core.units import SECONDS_PER_HOUR, Array
from ..degradation.cycle_life import CycleLife
from .scenario import Scenario
from .tariff import Prices


def _changes_during(series: Series, time_s: Array) -> Array:
    """Return the starts of the series' intervals between the first and the last time."""
    first, last = series.start_s.searchsorted(time_s[[0, -1]])
    return series.start_s[first:last]


def bill(prices: Prices, time_s: Array, grid_kwh: Array, solar_kw: Series | None = None) -> float:
    """Return the cost of electricity, less what export earns, in the tariff's currency.

    Parameters
    ----------
    prices : Prices
    time_s : array, shape (sample,)
        Times in order, on the clock of the prices.
    grid_kwh : array, shape (sample,)
        The net energy drawn by each time. It is taken as linear between samples.
    solar_kw : Series, optional
        Surplus power at home. Energy up to it costs what it would have earned as export.
    """
    cuts_s = [time_s, _changes_during(prices.buy, time_s)]
    if solar_kw is not None:
        cuts_s.append(_changes_during(solar_kw, time_s))
    edges_s = np.unique(np.concatenate(cuts_s))
    starts_s = edges_s[:-1]
    step_kwh = np.diff(np.interp(edges_s, time_s, grid_kwh))

    solar_kwh: Array | float = 0.0
    if solar_kw is not None:
        solar_kwh = solar_kw.at(starts_s) * np.diff(edges_s) / SECONDS_PER_HOUR
    # This is negative in a step that exports, and otherwise the solar energy that it uses.
    at_export_price_kwh = np.minimum(step_kwh, solar_kwh)
    imported_kwh = step_kwh - at_export_price_kwh
    import_cost = imported_kwh @ prices.buy.at(starts_s)
    return float(import_cost + at_export_price_kwh @ prices.sell.at(starts_s))


def energy_cost(scenario: Scenario, time_s: Array, grid_kwh: Array) -> float:
    """Return the `bill` at a scenario's prices, for the net energy by each time since plug-in."""
    return bill(scenario.prices, time_s, grid_kwh)


class RainflowCycle(NamedTuple):
    """A swing of the SOC, as rainflow counting finds it.

    Attributes
    ----------
    start, end : int
        The indices of its two turning points.
    weight : float
        1 for a full cycle, and 0.5 for a half.
    """

    start: int
    end: int
    weight: float


def rainflow_cycles(soc: Array) -> list[RainflowCycle]:
    """Count the rainflow cycles in the SOCs of a day that repeats."""
    # Starting a periodic signal at its top leaves no cycle open.
    order = (int(np.argmax(soc)) + np.arange(soc.size + 1)) % soc.size
    return [
        RainflowCycle(int(order[start]), int(order[end]), weight)
        for depth, _mean, weight, start, end in rainflow.extract_cycles(soc[order].tolist())
        if depth > 0
    ]


def cycle_life_used(curve: CycleLife, soc: Array) -> float:
    """Return the share of a pack's life that a day's cycles use: the sum of 1 / N(depth).

    Parameters
    ----------
    curve : CycleLife
        Gives N, the number of cycles of a depth that the pack lasts.
    soc : array
        The SOCs through the day, which then returns to the first.
    """
    if (np.diff(soc) >= 0).all():
        return float(curve.life_used(soc[-1] - soc[0]))
    return float(
        sum(
            cycle.weight * curve.life_used(abs(soc[cycle.start] - soc[cycle.end]))
            for cycle in rainflow_cycles(soc)
        )
    )
