"""What a day costs in electricity and in cycle wear."""

from collections.abc import Sequence

import numpy as np
import rainflow

from ..cell.cell import CycleLife
from ..core.series import Series
from ..core.units import Array
from .scenario import Scenario


def bill(
    prices: Sequence[Series], time_s: Array, grid_kwh: Array, solar_kw: Series | None = None
) -> float:
    """For the net energy drawn by each time, taken as linear between samples.

    `prices` are those of import and export. Energy up to the solar power costs what it would earn.
    """
    changing = [one.start_s for one in (prices[0], solar_kw) if one is not None]
    inside = (one[slice(*one.searchsorted(time_s[[0, -1]]))] for one in changing)
    edges_s = np.unique(np.concatenate([time_s, *inside]))
    step_kwh = np.diff(np.interp(edges_s, time_s, grid_kwh))

    def during(series: Series) -> Array:
        return series.values[(series.start_s.searchsorted(edges_s[:-1], "right") - 1).clip(0)]

    own_kwh = np.minimum(step_kwh, during(solar_kw) * np.diff(edges_s) / 3600 if solar_kw else 0.0)
    return float((step_kwh - own_kwh) @ during(prices[0]) + own_kwh @ during(prices[1]))


def energy_cost(scenario: Scenario, time_s: Array, grid_kwh: Array) -> float:
    """The same for a night, with times since plug-in."""
    return bill(scenario.prices, time_s, grid_kwh)


def cycles(soc: Array) -> list[tuple[int, int, float]]:
    """Rainflow cycles of a day that repeats: the two points of `soc` and the count of each."""
    # Starting a periodic signal at its top leaves no cycle open.
    order = (int(np.argmax(soc)) + np.arange(soc.size + 1)) % soc.size
    found = rainflow.extract_cycles(soc[order].tolist())
    return [(int(order[i]), int(order[j]), count) for depth, _, count, i, j in found if depth > 0]


def cycle_life_used(curve: CycleLife, soc: Array) -> float:
    """The sum of 1 / N(depth) over the cycles of a day that returns to `soc[0]`."""
    if (np.diff(soc) >= 0).all():
        return float(curve.life_used(soc[-1] - soc[0]))
    return float(sum(n * curve.life_used(abs(soc[i] - soc[j])) for i, j, n in cycles(soc)))
