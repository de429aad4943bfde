"""What a cell does over a test: on the DFN, or fast, from the stresses of a few of its cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ...cell.ensemble import Row
from ...core.errors import SimulationError
from ...core.units import Array
from ...degradation.fading import Worn
from ...reference.age import Age
from ...reference.fast_life import Played, age_from, capacity_of, lived, worn_of
from ...reference.replay import Replay, Stresses
from ...reference.simulator import LOWEST_CAPACITY, simulator_for
from .cycle import Cycle, full_cycles, in_chamber

_LOWEST_FAST = 0.65


class Forecast(NamedTuple):
    """At each of the rising `counts`, which are in the test's own unit."""

    counts: Array
    capacity: Array
    worn: Worn

    def at(self, count: Any, values: Array) -> Array:
        return np.interp(np.sqrt(count), np.sqrt(self.counts), values)

    def count_to(self, capacity: float) -> float:
        return float(np.interp(-capacity, -self.capacity, np.sqrt(self.counts)) ** 2)

    def worn_at(self, capacity: Any) -> Worn:
        return Worn(*(np.interp(-capacity, -self.capacity, field) for field in self.worn))


def _forecast(
    test: CyclingTest, repeats: Array, capacity: Array, worn: Worn, lli: Array, efc: Array
) -> Forecast:
    """`efc` is the nominal full cycles in a cycle at each `lost`."""
    if test.counted_in == "efc":
        each = np.interp((worn.lli[1:] + worn.lli[:-1]) / 2, lli, efc)
        repeats = np.append(0, np.cumsum(np.diff(repeats) * each))
    return Forecast(repeats, np.minimum.accumulate(capacity), worn)


def on_the_dfn(cell: Cell, test: CyclingTest, cycle: Cycle) -> Forecast:
    simulator, played = simulator_for(in_chamber(cell), "dfn"), {}
    chemistry = simulator.chemistry

    def play(age: Age) -> list[Played]:
        before, after, stresses = cycle.play(simulator, age)
        played[before.lli] = float(full_cycles(stresses))
        return [Played(before, after, played[before.lli])]

    def down_to(capacity: float) -> Forecast:
        course = lived(simulator.cell, simulator.engine, play, capacity)
        lli, cycles = np.array(sorted(played.items())).T
        efc = cycles * chemistry.capacity_ah / chemistry.nominal_ah
        return _forecast(test, course.cycles, course.capacity, course.worn, lli, efc)

    try:
        found = down_to(END_OF_LIFE_CAPACITY)
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {test.label}. {error}") from None
    if found.counts[-1] >= test.count[test.capacity >= END_OF_LIFE_CAPACITY].max(initial=0):
        return found
    try:
        return down_to(LOWEST_CAPACITY)
    except SimulationError:
        # It is dead by then, which must not be scored as a cell that stopped fading.
        return found._replace(capacity=np.append(found.capacity[:-1], LOWEST_CAPACITY))


def sampled(cell: Cell, label: str, cycle: Cycle, ages: Array) -> list[tuple[Worn, Stresses]]:
    """A cycle at each of these rows of Worn."""
    simulator = simulator_for(in_chamber(cell), "dfn")
    try:
        played = [cycle.play(simulator, age_from(simulator.engine, Worn(*row))) for row in ages]
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {label}. {error}") from None
    return [(worn_of(simulator.engine, before), stresses) for before, _, stresses in played]


@dataclass(frozen=True, eq=False)
class Fast:
    """Every test at once. The stresses hardly depend on the constants, but through the age."""

    cell: Cell
    tests: Sequence[CyclingTest]
    replay: Replay

    def __call__(self, constants: Mapping[str, Any]) -> list[Forecast]:
        return self._forecasts(*self.replay.course(constants, self._most_lost))

    def on(self, row: Row) -> list[Forecast]:
        """For a member of an ensemble."""
        return self._forecasts(*self.replay.own_course(self.cell.constants, row, self._most_lost))

    @cached_property
    def _most_lost(self) -> float:
        return self.replay.chemistry.lli_at_capacity(_LOWEST_FAST)

    def _forecasts(self, repeats: Array, worn: Worn) -> list[Forecast]:
        chemistry, lli = self.replay.chemistry, self.replay.ages.lli
        capacity = capacity_of(chemistry, worn)
        efc = full_cycles(self.replay.stresses) * chemistry.capacity_ah / chemistry.nominal_ah
        columns = zip(repeats.T, capacity.T, np.transpose(worn), lli.T, efc.T, strict=True)
        return [
            _forecast(test, count, left, Worn(*course.T), *by_age)
            for test, (count, left, course, *by_age) in zip(self.tests, columns, strict=True)
        ]
