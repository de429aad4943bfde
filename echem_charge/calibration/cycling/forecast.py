"""What a cell does over a test: on the DFN, or fast, from the stresses of a few of its cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...domain import cycling
from ...domain.age import Age
from ...domain.cell import END_OF_LIFE_CAPACITY, Cell
from ...domain.cycling_tests import CyclingTest
from ...domain.errors import SimulationError
from ...domain.fading import Repeat, Worn, changes_of, fading
from ...domain.units import Array
from ...reference.chemistry import chemistry_of
from ...reference.rig import LOWEST_CAPACITY, rig_for
from ...reference.worn import Played, age_from, capacity_of, lived, worn_of
from .cycle import Cycle, Stresses, full_cycles, in_chamber

# Plating is followed on this many points between two ages, and on as many past the last.
_BETWEEN = 3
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
    test: CyclingTest, repeats: Array, capacity: Array, worn: Worn, lost: Array, efc: Array
) -> Forecast:
    """`efc` is the nominal full cycles in a cycle at each `lost`."""
    if test.counted_in == "efc":
        each = np.interp((worn.lost[1:] + worn.lost[:-1]) / 2, lost, efc)
        repeats = np.append(0, np.cumsum(np.diff(repeats) * each))
    return Forecast(repeats, np.minimum.accumulate(capacity), worn)


def on_the_dfn(cell: Cell, test: CyclingTest, cycle: Cycle) -> Forecast:
    rig, played = rig_for(in_chamber(cell), "dfn"), {}
    chemistry = rig.chemistry

    def play(age: Age) -> list[Played]:
        before, after, stresses = cycle.play(rig, age)
        played[before.lost] = float(full_cycles(stresses))
        return [Played(before, after, played[before.lost])]

    def down_to(capacity: float) -> Forecast:
        course = lived(rig.cell, rig.engine, play, capacity)
        lost, cycles = np.array(sorted(played.items())).T
        efc = cycles * chemistry.capacity_ah / chemistry.nominal_ah
        return _forecast(test, course.repeats, course.capacity, course.worn, lost, efc)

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
    rig = rig_for(in_chamber(cell), "dfn")
    try:
        played = [cycle.play(rig, age_from(rig.engine, Worn(*row))) for row in ages]
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {label}. {error}") from None
    return [(worn_of(rig.engine, before), stresses) for before, _, stresses in played]


def _stacked(rows: Sequence[Sequence[Stresses]]) -> Stresses:
    """Each field as (age, test, sample), padded with samples that last no time."""
    longest = max(one.hours.size for row in rows for one in row)
    padded = np.array(
        [
            [np.pad(one, ((0, 0), (0, longest - one.hours.size)), "edge") for one in row]
            for row in rows
        ]
    )
    sizes = np.array([[one.hours.size for one in row] for row in rows])
    padded[:, :, [0, -1]] *= np.arange(longest) < sizes[..., None, None]
    return Stresses(*padded.transpose(2, 1, 0, 3))


@dataclass(frozen=True, eq=False)
class Fast:
    """Every test at once. The stresses hardly depend on the constants, but through the age."""

    cell: Cell
    tests: Sequence[CyclingTest]
    ages: Worn
    stresses: Stresses
    charging: Stresses

    @classmethod
    def of(
        cls,
        cell: Cell,
        tests: Sequence[CyclingTest],
        samples: Sequence[Sequence[tuple[Worn, Stresses]]],
    ) -> "Fast":
        ages = Worn(*np.transpose([[age for age, _ in row] for row in samples]))
        whole = [[one for _, one in row] for row in samples]
        charging = [
            [Stresses(*np.array(one)[:, one.rate >= min(1e-6, one.rate.max())]) for one in row]
            for row in whole
        ]
        return cls(cell, tests, ages, _stacked(whole), _stacked(charging))

    def _plating(self, constants: Mapping[str, Any]) -> tuple[Array, Array]:
        """The law at each age's stresses, on a finer grid than the ages, blended by nearness."""
        count, one = len(self.ages.lost), self.charging
        places = np.arange(_BETWEEN * count + 1) / _BETWEEN
        below = np.minimum(places, count - 2).astype(int)
        share = np.c_[places - below]
        filled = (1 - share) * self.ages.filled[below] + share * self.ages.filled[below + 1]
        logs = []
        for age in (below, below + 1):
            per_h = cycling.plating_per_h(
                constants, one.rate[age], one.anode_v[age], filled[..., None]
            )
            logs.append(np.log((per_h * one.hours[age]).sum(axis=-1) + 1e-15))
        return filled, np.exp(logs[0] + share.clip(max=1) * (logs[1] - logs[0]))

    def __call__(self, constants: Mapping[str, Any]) -> list[Forecast]:
        chemistry, one, ages = chemistry_of(self.cell), self.stresses, self.ages
        broken = cycling.breaking_per_h(constants, one.rate, one.temperature_k, one.x) * one.hours
        fatigue = cycling.fatigue_per_h(constants, one.rate) * one.hours
        parts = (one.stored, broken, broken * one.x, broken * one.y, fatigue, fatigue * one.x)
        sizes = (
            np.exp(-ages.anode) * chemistry.anode_ah / chemistry.capacity_ah,
            np.exp(-ages.cathode) * chemistry.cathode_ah / chemistry.capacity_ah,
        )
        changes = changes_of(constants, [part.sum(axis=-1) for part in parts], sizes)
        repeat = Repeat(ages.lost, *changes, *self._plating(constants))
        repeats, worn = fading(repeat, chemistry.lost_at_capacity(_LOWEST_FAST))
        capacity = capacity_of(chemistry, worn)
        efc = full_cycles(one) * chemistry.capacity_ah / chemistry.nominal_ah
        columns = zip(repeats.T, capacity.T, np.transpose(worn), ages.lost.T, efc.T, strict=True)
        return [
            _forecast(test, count, left, Worn(*course.T), *by_age)
            for test, (count, left, course, *by_age) in zip(self.tests, columns, strict=True)
        ]
