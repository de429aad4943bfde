"""What a day costs in electricity and in cycle wear."""

import numpy as np
import rainflow

from .cell import CycleLife
from .scenario import Scenario
from .units import Array


def energy_cost(scenario: Scenario, time_s: Array, grid_kwh: Array) -> float:
    """The bill for net energy `grid_kwh` drawn since plug-in, taken as linear between samples."""
    bought, sold = scenario.prices
    edges_s = np.union1d(time_s, bought.edges_s)
    step_kwh = np.diff(np.interp(edges_s, time_s, grid_kwh))
    band = np.minimum(bought.edges_s.searchsorted(edges_s[:-1], "right"), bought.values.size) - 1
    return float(step_kwh @ np.where(step_kwh >= 0, bought.values[band], sold.values[band]))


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
