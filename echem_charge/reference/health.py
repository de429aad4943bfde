"""Power as SEI growth ages a cell, and what ends its life."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER, Cell
from ..core.errors import SimulationError
from ..core.units import Array
from .simulator import CellSimulator, simulator_for

Limit = Literal["capacity", "power"]


@dataclass(frozen=True)
class EndOfLife:
    """Power against lithium lost, and the lithium lost at each end of life.

    `lost_at_power_end` is None if power outlasts the range that is followed.
    """

    new_ohm: float
    lli: Array
    power: Array
    lli_at_capacity_end: float
    lli_at_power_end: float | None
    ended_by: Limit

    @property
    def lli_at_life_end(self) -> float:
        if self.ended_by == "power" and self.lli_at_power_end is not None:
            return self.lli_at_power_end
        return self.lli_at_capacity_end

    @property
    def lli_at_end(self) -> float:
        """The same, unless the cell fails before then on the standard day."""
        return min(self.lli_at_life_end, float(self.lli[-1]))

    def power_at(self, lli: Any) -> Array:
        return np.interp(lli, self.lli, self.power)


def pulse_resistances_ohm(simulator: CellSimulator, ages: list[Any]) -> Array:
    """At each age. One that cannot take the pulse has next to no power."""
    ohm = [simulator.pulse_ohm(ages[0])]
    for age in ages[1:]:
        try:
            ohm.append(simulator.pulse_ohm(age))
        except SimulationError:
            ohm.append(1e3 * ohm[0])
    return np.array(ohm)


@lru_cache(maxsize=32)
def end_of_life(cell: Cell) -> EndOfLife:
    """Always from the DFN, so that every model ends a cell's life at the same age."""
    simulator = simulator_for(cell.calendar_only, "dfn")
    pulsed = np.linspace(0, simulator.most_lost, 11)
    ohm = pulse_resistances_ohm(simulator, [simulator.age_at(lli) for lli in pulsed])
    lli = np.linspace(0, pulsed[-1], 501)
    power = ohm[0] / PchipInterpolator(pulsed, ohm)(lli)
    capacity_end, power_end = simulator.chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY), None
    if power.min() < END_OF_LIFE_POWER:
        power_end = float(np.interp(-END_OF_LIFE_POWER, -np.minimum.accumulate(power), lli))
    first = cell.resistance_calibrated and power_end is not None and power_end < capacity_end
    ended_by: Limit = "power" if first else "capacity"
    return EndOfLife(float(ohm[0]), lli, power, capacity_end, power_end, ended_by)
