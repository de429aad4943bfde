"""Power as SEI growth ages a cell, and what ends its life."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..domain.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER, Cell
from ..domain.errors import SimulationError
from ..domain.units import Array
from .rig import Rig, rig_for

Limit = Literal["capacity", "power"]


@dataclass(frozen=True)
class Health:
    """Power against lithium lost, and the lithium lost at each end of life.

    `lost_at_power_end` is None if power outlasts the range that is followed.
    """

    new_ohm: float
    lost: Array
    power: Array
    lost_at_capacity_end: float
    lost_at_power_end: float | None
    ended_by: Limit

    @property
    def lost_at_life_end(self) -> float:
        if self.ended_by == "power" and self.lost_at_power_end is not None:
            return self.lost_at_power_end
        return self.lost_at_capacity_end

    @property
    def lost_at_end(self) -> float:
        """The same, unless the cell fails before then on the standard day."""
        return min(self.lost_at_life_end, float(self.lost[-1]))

    def power_at(self, lost: Any) -> Array:
        return np.interp(lost, self.lost, self.power)


def pulsed_ohm(rig: Rig, ages: list[Any]) -> Array:
    """At each age. One that cannot take the pulse has next to no power."""
    ohm = [rig.pulse_ohm(ages[0])]
    for age in ages[1:]:
        try:
            ohm.append(rig.pulse_ohm(age))
        except SimulationError:
            ohm.append(1e3 * ohm[0])
    return np.array(ohm)


@lru_cache(maxsize=32)
def health_of(cell: Cell) -> Health:
    """Always from the DFN, so that every model ends a cell's life at the same age."""
    rig = rig_for(cell.sei_alone, "dfn")
    pulsed = np.linspace(0, rig.most_lost, 11)
    ohm = pulsed_ohm(rig, [rig.age_at(lost) for lost in pulsed])
    lost = np.linspace(0, pulsed[-1], 501)
    power = ohm[0] / PchipInterpolator(pulsed, ohm)(lost)
    capacity_end, power_end = rig.chemistry.lost_at_capacity(END_OF_LIFE_CAPACITY), None
    if power.min() < END_OF_LIFE_POWER:
        power_end = float(np.interp(-END_OF_LIFE_POWER, -np.minimum.accumulate(power), lost))
    first = cell.resistance_calibrated and power_end is not None and power_end < capacity_end
    ended_by: Limit = "power" if first else "capacity"
    return Health(float(ohm[0]), lost, power, capacity_end, power_end, ended_by)
