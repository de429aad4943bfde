"""What ends a cell's life under calendar ageing: loss of capacity, or loss of power."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER, Cell
from ..core.errors import SimulationError
from ..core.units import Array
from .age import Age
from .simulator import CellSimulator, simulator_for

_PULSED_AGES = 11


@dataclass(frozen=True)
class EndOfLife:
    """A cell's power against its loss of lithium inventory (LLI), and the LLI at each limit.

    Attributes
    ----------
    new_ohm : float
        The new cell's pulse resistance.
    lli, power : array
        The power left at each LLI, as the new resistance over the present one.
    lli_at_capacity_end : float
        Where the capacity is down to 80%.
    lli_at_power_end : float or None
        Where the power is down to 70%, or None if that is past the ages that are followed.
    ended_by : {"capacity", "power"}
        Power counts only for a cell whose resistance was fitted.
    warnings : tuple of str
        Those of the pulses.
    """

    new_ohm: float
    lli: Array
    power: Array
    lli_at_capacity_end: float
    lli_at_power_end: float | None
    ended_by: Literal["capacity", "power"]
    warnings: tuple[str, ...] = ()

    @property
    def lli_at_life_end(self) -> float:
        """The LLI at the limit that ends the life."""
        if self.ended_by == "power" and self.lli_at_power_end is not None:
            return self.lli_at_power_end
        return self.lli_at_capacity_end

    @property
    def lli_at_end(self) -> float:
        """The LLI at that limit, or where the cell fails on the standard day if that is sooner."""
        return min(self.lli_at_life_end, float(self.lli[-1]))

    def power_at(self, lli: Any) -> Array:
        """Return the power left, as a share of new."""
        return np.interp(lli, self.lli, self.power)


class Pulses(NamedTuple):
    """A cell's resistance at some ages.

    Attributes
    ----------
    resistances_ohm : array
        One for each age.
    warnings : tuple of str
        Says if some are only estimates, because their pulse could not be solved.
    """

    resistances_ohm: Array
    warnings: tuple[str, ...]


def pulse_at(simulator: CellSimulator, ages: Sequence[Age]) -> Pulses:
    """Find the resistance at each of some ages, which run from new to old.

    A cell that is near its death may not take the pulse, and its life does not need it to. Its
    resistance there is put on the line through the nearest two that are known.
    """
    solved_ohm = {0: simulator.pulse_ohm(ages[0])}
    failed = []
    for index, age in enumerate(ages[1:], 1):
        try:
            solved_ohm[index] = simulator.pulse_ohm(age)
        except SimulationError:
            failed.append(age)
    if not failed:
        return Pulses(np.array(list(solved_ohm.values())), ())
    ohm_by_lli = dict(sorted((ages[index].lli, ohm) for index, ohm in solved_ohm.items()))
    degree = min(1, len(ohm_by_lli) - 1)
    line = make_interp_spline(list(ohm_by_lli), list(ohm_by_lli.values()), k=degree)
    resistances_ohm = [solved_ohm.get(index, line(age.lli)) for index, age in enumerate(ages)]
    warning = (
        f"The solver failed in the pulse that measures resistance at {len(failed)} of {len(ages)} "
        f"ages, first at {simulator.capacity(failed[0]):.0%} capacity. The power there is only "
        "extrapolated, and may be far too high."
    )
    return Pulses(np.array(resistances_ohm), (warning,))


@lru_cache(maxsize=32)
def end_of_life(cell: Cell) -> EndOfLife:
    """Find a cell's limits. It is always on the DFN, so that every model ends a life alike."""
    simulator = simulator_for(cell.calendar_only, "dfn")
    pulsed_lli = np.linspace(0, simulator.max_lli, _PULSED_AGES)
    resistances_ohm, warnings = pulse_at(simulator, list(map(simulator.age_at, pulsed_lli)))
    new_ohm = float(resistances_ohm[0])
    lli = np.linspace(0, pulsed_lli[-1], 501)
    power = new_ohm / PchipInterpolator(pulsed_lli, resistances_ohm)(lli)

    capacity_end = simulator.chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)
    if power.min() >= END_OF_LIFE_POWER:
        return EndOfLife(new_ohm, lli, power, capacity_end, None, "capacity", warnings)
    power_end = float(np.interp(-END_OF_LIFE_POWER, -np.minimum.accumulate(power), lli))
    if cell.resistance_calibrated and power_end < capacity_end:
        return EndOfLife(new_ohm, lli, power, capacity_end, power_end, "power", warnings)
    return EndOfLife(new_ohm, lli, power, capacity_end, power_end, "capacity", warnings)
