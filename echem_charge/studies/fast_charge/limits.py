"""The surrogate: the highest safe current at each SOC, and the fastest steps under it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.units import ZERO_CELSIUS_K, Array
from ...reference.simulator import simulator_for
from ...reference.sweeps import sweep
from .inputs import CUTOFF_C_RATE, Inputs

_SOC_NODES = 71
_RATE_RATIO = 1.4


@dataclass(frozen=True)
class Limits:
    """C-rates at each SOC, for a cell that holds `c_hours` of its nominal capacity.

    `plating` puts the anode at the margin, and `voltage` puts the cell at its upper limit.
    """

    soc: Array
    plating: Array
    voltage: Array
    c_hours: float

    @property
    def ceiling(self) -> Array:
        """The highest setting that is safe. Any is, where the held voltage draws a safe current."""
        return np.where(self.voltage < self.plating, np.inf, self.plating)

    def minutes(self, first: int, last: int, c_rate: float) -> float:
        """From one node to another, at this current or what the voltage limit lets through."""
        part = slice(first, last + 1)
        flowing = np.minimum(c_rate, self.voltage[part])
        return 60 * self.c_hours * float(np.trapezoid(1 / flowing, self.soc[part]))


def _crossing(c_rates: Array, room: Array) -> Array:
    """For `room` as (rate, SOC), the rate at which it first runs out."""
    falling = np.minimum.accumulate(room, axis=0)
    return np.array([np.interp(0, -column, c_rates) for column in falling.T]).clip(CUTOFF_C_RATE)


def limits_of(inputs: Inputs, state_of_health: float, temperature_c: float) -> Limits:
    """From constant-current sweeps of the reference, which know nothing of earlier steps."""
    simulator, charge = simulator_for(inputs.battery.cell, inputs.model), inputs.charge
    chemistry, margin_v = simulator.chemistry, inputs.battery.anode_margin_mv / 1000
    age, kelvin = simulator.age_of(state_of_health), temperature_c + ZERO_CELSIUS_K
    c_hours = chemistry.capacity_ah * simulator.capacity(age) / chemistry.nominal_ah
    soc = np.linspace(charge.soc_start, charge.soc_target, _SOC_NODES)
    count = int(np.log(charge.max_c_rate / (3 * CUTOFF_C_RATE)) / np.log(_RATE_RATIO)) + 1
    c_rates = np.append(0, charge.max_c_rate / _RATE_RATIO ** np.arange(count)[::-1])
    anode_room_v, voltage_room_v = [], []
    for c_rate in c_rates:
        swept = sweep(simulator, soc, c_rate / c_hours, age, kelvin)
        new = sweep(
            simulator, soc, c_rate / c_hours * simulator.capacity(age), simulator.engine.new, kelvin
        )
        anode_room_v.append(np.minimum(swept.anode_v, new.anode_v) - margin_v)
        voltage_room_v.append(chemistry.max_v - swept.voltage_v)
        if (np.minimum(anode_room_v[-1], voltage_room_v[-1]) < 0).all():
            break
    c_rates = c_rates[: len(anode_room_v)]
    plating, voltage = (_crossing(c_rates, np.array(x)) for x in (anode_room_v, voltage_room_v))
    return Limits(soc, plating, voltage, c_hours)


def fastest_steps(ends: list[Limits], count: int, max_c_rate: float) -> tuple[Array, Array, float]:
    """SOC edges, falling currents and minutes, by dynamic programming over where steps end.

    The steps are safe on each of `ends`, and are timed on the one that holds most.
    """
    timed, size = max(ends, key=lambda end: end.c_hours), ends[0].soc.size
    ceiling = np.minimum.accumulate(np.min([end.ceiling for end in ends], axis=0))
    ceiling = ceiling.clip(max=max_c_rate)
    minutes = np.full((size, size), np.inf)
    for last in range(size):
        minutes[: last + 1, last] = [
            timed.minutes(first, last, ceiling[last]) for first in range(last + 1)
        ]
    best, came_from = minutes[0], []
    for _ in range(count - 1):
        totals = best[:, None] + minutes
        came_from.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    nodes = [size - 1]
    for previous in came_from[::-1]:
        nodes.append(int(previous[nodes[-1]]))
    nodes = sorted({0, *nodes})
    inner = [one for one, after in pairwise(nodes[1:]) if ceiling[after] < ceiling[one]]
    nodes = [0, *inner, size - 1]
    return timed.soc[nodes], ceiling[nodes[1:]], float(best[-1])
