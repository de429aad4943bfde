"""A route followed by a cell of any age, and repeated through the cell's life."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..ageing.corrector import CycleFailed, SolvedCycle
from ..ageing.stepping import LifeLeft, skip_cycles
from ..ageing.trajectory import Trajectory
from ..core.errors import SimulationError
from ..core.units import Array
from .age import Age
from .duty_cycle import DutyCycle, DutyCyclePart
from .engine import Engine, Samples

# Strategies differ by a percent of their life or less, so stepping must err by far less.
TOLERANCE = 1e-3
# A cell that moves less than this share of its route's charge can no longer do its job.
_LEAST_FOLLOWED = 0.5
# Over a leg that moves, and over a rest.
_SAMPLES = (8, 3)

# One repeat from an age: the age after it, and how far each slow state ranged in it.
Follow = Callable[[Age], tuple[Age, Array]]


@dataclass(frozen=True, eq=False)
class Follower:
    """A cell on one model. `max_v` is how far it may go to follow a route.

    Where that fails, one that `may_hold` stays at the cell's own limit, as a charger would.
    """

    engine: Engine
    ohm_m: float
    max_v: float
    may_hold: bool

    def follow(self, duty_cycle: DutyCycle, age: Age) -> tuple[Age, Array]:
        """The age after one repeat, and how far each slow state ranged in it."""
        ages, swings = [age], list[Array]()
        for part in duty_cycle.parts:
            after, swing, _ = self.follow_part(part, ages[-1])
            ages, swings = [*ages, after], [*swings, swing]
        return ages[-1], np.maximum(
            np.max(swings, axis=0), np.ptp([one.slow for one in ages], axis=0)
        )

    def follow_part(self, part: DutyCyclePart, age: Age) -> tuple[Age, Array, Samples]:
        """From rest."""
        engine, soc = self.engine, part.soc
        chemistry = engine.chemistry.at(age)
        capacity = float(chemistry.capacity(age.lli))
        state = engine.rested(soc, age, part.segments[0].ambient_k, self.ohm_m)
        slow, asked, moved, parts = [age.slow], 0.0, 0.0, []
        for number, segment in enumerate(part.segments, 1):
            step = segment.step(capacity * chemistry.capacity_ah, self.max_v)
            label = f"leg {number} of the day at {capacity:.0%} capacity"
            sample_s = segment.duration_s / _SAMPLES[abs(segment.change) < 1e-3]
            try:
                state, samples = engine.run(state, step, sample_s, label)
            except SimulationError:
                if not self.may_hold:
                    raise
                # At several C, a particle's surface fills before the voltage has overshot.
                held = replace(step, max_v=chemistry.max_v)
                state, samples = engine.run(state, held, sample_s, label)
            parts.append(samples)
            slow.append(engine.slow(state))
            asked += abs(segment.change)
            moved += float(np.ptp(chemistry.soc(samples.stoichiometry[[0, -1]], age.lli)))
        if asked > 0.02 and moved < _LEAST_FOLLOWED * asked:
            raise SimulationError(
                f"At {capacity:.0%} capacity, the voltage limits let the cell move only "
                f"{moved / asked:.0%} of the day's charge."
            )
        after = engine.age(state, float(samples.lli[-1]))
        return after, np.ptp(slow, axis=0), Samples.joined(parts)

    def course(self, duty_cycle: DutyCycle, limit: int, left: LifeLeft) -> Trajectory:
        return course_of(self.engine, partial(self.follow, duty_cycle), limit, left)


def course_of(engine: Engine, follow: Follow, limit: int, left: LifeLeft) -> Trajectory:
    """From new, until nothing is `left`, the cell fails or `limit` repeats have passed."""
    return skip_cycles(_Repeats(engine, follow), limit, left, TOLERANCE, death_within=TOLERANCE)


class _Repeats:
    """Each repeat starts from rest, so only the age passes from one to the next."""

    settles = False

    def __init__(self, engine: Engine, follow: Follow) -> None:
        self.engine, self.follow, self.new = engine, follow, engine.new
        self.first, self.gauges = self.new.vector, 1 + self.new.active.size
        self.variables = np.append(np.arange(self.gauges), self.gauges + engine.slow_variables)

    def solve(self, state: Array, near: SolvedCycle | None) -> SolvedCycle:
        before = self.engine.consistent(self.new.like(state))
        try:
            after, swing = self.follow(before)
        except SimulationError as error:
            if near is None:
                raise
            raise CycleFailed(str(error).partition(" A lower power")[0]) from None
        start, end = before.vector, after.vector
        swing = np.append(np.abs(end - start)[: self.gauges], swing)
        return SolvedCycle(start, end, swing, self.variables < self.gauges)

    def fade(self, states: Array) -> Array:
        return states[:, : self.gauges] - self.first[: self.gauges]
