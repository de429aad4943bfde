"""A route followed by a cell of any age, and repeated through the cell's life."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..ageing.course import Course
from ..ageing.landing import CycleFailed, Solved
from ..ageing.stepping import Left, march
from ..domain.age import Age
from ..domain.errors import SimulationError
from ..domain.units import Array
from .engine import Engine, Samples
from .legs import Part, Route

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

    def follow(self, route: Route, age: Age) -> tuple[Age, Array]:
        """The age after one repeat, and how far each slow state ranged in it."""
        ages, swings = [age], list[Array]()
        for part in route.parts:
            after, swing, _ = self.follow_part(part, ages[-1])
            ages, swings = [*ages, after], [*swings, swing]
        return ages[-1], np.maximum(
            np.max(swings, axis=0), np.ptp([one.slow for one in ages], axis=0)
        )

    def follow_part(self, part: Part, age: Age) -> tuple[Age, Array, Samples]:
        """From rest."""
        engine, soc = self.engine, part.soc
        chemistry = engine.chemistry.at(age)
        capacity = float(chemistry.capacity(age.lost))
        state = engine.rested(soc, age, part.legs[0].ambient_k, self.ohm_m)
        slow, asked, moved, parts = [age.slow], 0.0, 0.0, []
        for number, leg in enumerate(part.legs, 1):
            step = leg.step(capacity * chemistry.capacity_ah, self.max_v)
            label = f"leg {number} of the day at {capacity:.0%} capacity"
            sample_s = leg.duration_s / _SAMPLES[abs(leg.change) < 1e-3]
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
            asked += abs(leg.change)
            moved += float(np.ptp(chemistry.soc(samples.stoichiometry[[0, -1]], age.lost)))
        if asked > 0.02 and moved < _LEAST_FOLLOWED * asked:
            raise SimulationError(
                f"At {capacity:.0%} capacity, the voltage limits let the cell move only "
                f"{moved / asked:.0%} of the day's charge."
            )
        after = engine.age(state, float(samples.lost[-1]))
        return after, np.ptp(slow, axis=0), Samples.joined(parts)

    def course(self, route: Route, limit: int, left: Left) -> Course:
        return course_of(self.engine, partial(self.follow, route), limit, left)


def course_of(engine: Engine, follow: Follow, limit: int, left: Left) -> Course:
    """From new, until nothing is `left`, the cell fails or `limit` repeats have passed."""
    return march(_Repeats(engine, follow), limit, left, TOLERANCE, death_within=TOLERANCE)


class _Repeats:
    """Each repeat starts from rest, so only the age passes from one to the next."""

    settles = False

    def __init__(self, engine: Engine, follow: Follow) -> None:
        self.engine, self.follow, self.new = engine, follow, engine.new
        self.first, self.gauges = self.new.vector, 1 + self.new.active.size
        self.variables = np.append(np.arange(self.gauges), self.gauges + engine.slow_variables)

    def solve(self, state: Array, near: Solved | None) -> Solved:
        before = self.engine.consistent(self.new.like(state))
        try:
            after, swing = self.follow(before)
        except SimulationError as error:
            if near is None:
                raise
            raise CycleFailed(str(error).partition(" A lower power")[0]) from None
        start, end = before.vector, after.vector
        swing = np.append(np.abs(end - start)[: self.gauges], swing)
        return Solved(start, end, swing, self.variables < self.gauges)

    def fade(self, states: Array) -> Array:
        return states[:, : self.gauges] - self.first[: self.gauges]
