"""How many repeats of a route a cell lasts.

The whole age is stepped as `age` steps any simulation. Where a film alone grows, a quadrature over
three ages gives the same life from fewer repeats.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from ..ageing.course import Course
from ..ageing.stepping import Left
from ..domain import sei
from ..domain.age import Age
from ..domain.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER
from ..domain.errors import SimulationError
from ..domain.fading import Worn
from ..domain.quadrature import AGES, age_weights, days_taken, gauss_ages
from ..domain.schedule import STANDARD_DAY
from ..domain.units import Array
from .health import health_of, pulsed_ohm
from .legs import Route
from .replay import Seen
from .rig import Rig
from .worn import Lived, age_from, capacity_of

_POINTS = 81
# The quadrature serves a user's model only if it is this near to stepping on the standard day.
_AGREES = 0.003


@dataclass(frozen=True, eq=False)
class Fade:
    """Lithium lost and capacity after each count of repeats.

    It ends early with the cell's `death`, or is `endless` if the longest life passed first.
    `unplated` is the same life with no plating, where that is known, and `seen` holds the repeats
    that it was worked out from, where it was not stepped.
    """

    repeats: Array
    lost: Array
    capacity: Array
    death: str = ""
    endless: bool = False
    ages: tuple[Age, ...] = ()
    unplated: "Fade | None" = None
    by_power: bool = False
    seen: Seen = ()

    @property
    def life_used(self) -> float:
        return 0.0 if self.endless else 1 / float(self.repeats[-1])


def growth_at(rig: Rig, route: Route, lost: Array) -> tuple[Array, Seen]:
    """The rise in the film's u^2 over one repeat, from each of these ages."""
    played, seen = zip(*(rig.repeat(route, rig.age_at(one)) for one in lost), strict=True)
    after = np.array([[sei.film_squared(one.after.lost) for one in parts] for parts in played])
    return (after - np.c_[sei.film_squared(lost)]) @ [one.count_of for one in played[0]], seen


def _summed(rig: Rig, route: Route, first: float, lost: Array, count: int) -> tuple[Array, Seen]:
    rooted = rig.cell.sei is not None
    ages = gauss_ages(first, float(lost[-1]), count, rooted)
    growth, seen = growth_at(rig, route, ages)
    if not rooted:
        # Such growth changes with age, and is that of the age halfway through each part.
        each = growth / len(route.parts)
        ages = (ages + sei.lithium_lost(sei.film_squared(ages) + each)) / 2
    return days_taken(age_weights(ages, first, lost, rooted), growth), seen


def by_quadrature(rig: Rig, route: Route, first: float, lost: Array, count: int = AGES) -> Array:
    """The repeats from one age to each rising `lost`, with no limit on their number."""
    return _summed(rig, route, first, lost, count)[0]


def repeats_to_end(rig: Rig, route: Route) -> float:
    return float(by_quadrature(rig, route, 0.0, np.array([health_of(rig.cell).lost_at_end]))[0])


@lru_cache(maxsize=32)
def _quadrature_serves(rig: Rig) -> bool:
    if rig.has_one_film or not rig.cell.wears:
        return True
    end = health_of(rig.cell).lost_at_capacity_end
    if rig.standard.at(rig.standard.cycles)[0, 0] < end:
        return False
    stepped = _fade_of(rig, rig.standard, partial(_lithium_left, end)).repeats[-1]
    summed = by_quadrature(rig, rig.route(STANDARD_DAY), 0.0, np.array([end]))[0]
    return bool(abs(summed / stepped - 1) < _AGREES)


def _fade_of(rig: Rig, course: Course, left: Left) -> Fade:
    last, ended = float(course.cycles), left(course.at(course.cycles))[0] <= 0
    if ended:
        last = brentq(lambda repeats: left(course.at(repeats))[0], 0, last, rtol=1e-7)
    repeats = last * np.linspace(0, 1, _POINTS) ** 2
    ages = tuple(map(rig.engine.new.like, course.at(repeats)))
    return Fade(
        repeats,
        np.array([one.lost for one in ages]),
        rig.capacities(course.at(repeats)),
        death="" if ended else course.death,
        endless=not (ended or course.death),
        ages=ages,
    )


def stepped(rig: Rig, route: Route, left: Left) -> Fade:
    return _fade_of(rig, rig.follower.course(route, route.schedule.most_repeats, left), left)


def sei_fade(rig: Rig, route: Route, *ends: float) -> list[Fade]:
    """For a cell that SEI growth alone ages: its fade from new to each of these rising losses."""
    if _quadrature_serves(rig):
        try:
            return _summed_fades(rig, route, ends)
        except SimulationError:
            if rig.has_one_film:
                raise
    course = rig.follower.course(
        route, route.schedule.most_repeats, partial(_lithium_left, ends[-1])
    )
    return [_fade_of(rig, course, partial(_lithium_left, end)) for end in ends]


def _lithium_left(end: float, rows: Array) -> Array:
    return end - rows[:, 0]


def _summed_fades(rig: Rig, route: Route, ends: tuple[float, ...]) -> list[Fade]:
    lost, repeats, fades = np.zeros(1), np.zeros(1), list[Fade]()
    seen: Seen = ()
    for end in ends:
        if end > lost[-1]:
            # The span from the end of life to a later limit needs fewer ages than life itself.
            more = np.linspace(lost[-1], end, _POINTS)
            taken, seen = _summed(rig, route, lost[-1], more, AGES - bool(fades))
            lost, repeats = np.append(lost, more[1:]), np.append(repeats, repeats[-1] + taken[1:])
        most = route.schedule.most_repeats
        if endless := rig.cell.sei is None and repeats[-1] > most:
            within = most * np.linspace(0, 1, _POINTS) ** 2
            lost, repeats = np.interp(within, repeats, lost), within
            return fades + [Fade(repeats, lost, rig.chemistry.capacity(lost), "", endless)] * (
                len(ends) - len(fades)
            )
        fades.append(Fade(repeats, lost, rig.chemistry.capacity(lost), seen=seen))
    return fades


def _lived_fade(rig: Rig, course: Lived) -> Fade:
    """To the end of capacity life, or of power life if that is calibrated and comes first."""
    end, by_power = course.lost_at(END_OF_LIFE_CAPACITY), False
    if rig.cell.resistance_calibrated:
        lost = end * np.array([0.0, 0.75, 1.0])
        ohm = pulsed_ohm(rig, [age_from(rig.engine, course.at(one)) for one in lost])
        if by_power := bool(ohm[-1] * END_OF_LIFE_POWER > ohm[0]):
            end = float(PchipInterpolator(np.sort(ohm), lost)(ohm[0] / END_OF_LIFE_POWER))
    worn = course.at(np.linspace(0, end, _POINTS))
    ages = tuple(age_from(rig.engine, Worn(*row)) for row in np.transpose(worn))
    repeats, capacity = course.repeats_at(worn.lost), capacity_of(rig.chemistry, worn)
    return Fade(repeats, worn.lost, capacity, ages=ages, by_power=by_power, seen=course.seen)


def whole_life(rig: Rig, route: Route) -> Fade:
    """With every mechanism of the cell."""
    if rig.cell.cycling:
        # Only stepping finds where a cell fails.
        with suppress(SimulationError):
            course = rig.lived(route, END_OF_LIFE_CAPACITY)
            unplated = _lived_fade(rig, course.unplated(rig.chemistry))
            return replace(_lived_fade(rig, course), unplated=unplated)
    return stepped_life(rig, route)


def stepped_life(rig: Rig, route: Route) -> Fade:
    return stepped(rig, route, lambda rows: rig.capacities(rows) - END_OF_LIFE_CAPACITY)


def lost_after(rig: Rig, route: Route, repeats: Array) -> Array:
    """Lithium lost to SEI after each count. It is infinite past the ages that are followed."""
    health = health_of(rig.cell)
    most, last = float(health.lost[-1]), health.lost_at_end / 2
    for _ in range(8):
        lost = np.linspace(0, last, 201)
        taken = by_quadrature(rig, route, 0.0, lost)
        # Growth is near the square root of time, which says where the span should have ended.
        wanted = last * float(np.sqrt(np.max(repeats) / taken[-1]))
        if 0.6 * last <= wanted <= last or (wanted > last == most):
            break
        last = min(1.15 * wanted, most)
    return np.interp(np.sqrt(repeats), np.sqrt(taken), lost, right=np.inf)
