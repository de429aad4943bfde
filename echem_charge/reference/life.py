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

from ..ageing.stepping import LifeLeft
from ..ageing.trajectory import Trajectory
from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER
from ..core.errors import SimulationError
from ..core.units import Array
from ..degradation.fading import Worn
from ..degradation.quadrature import AGES, age_weights, days_taken, gauss_ages
from ..degradation.state import lli_from_sei_squared, sei_squared
from ..usage.schedule import STANDARD_DAY
from .age import Age
from .duty_cycle import DutyCycle
from .fast_life import Lived, age_from, capacity_of
from .health import end_of_life, pulse_resistances_ohm
from .replay import Seen
from .simulator import CellSimulator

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

    cycles: Array
    lli: Array
    capacity: Array
    death: str = ""
    endless: bool = False
    ages: tuple[Age, ...] = ()
    unplated: "Fade | None" = None
    by_power: bool = False
    seen: Seen = ()

    @property
    def life_used(self) -> float:
        return 0.0 if self.endless else 1 / float(self.cycles[-1])


def sei_growth_at(
    simulator: CellSimulator, duty_cycle: DutyCycle, lli: Array
) -> tuple[Array, Seen]:
    """The rise in the film's u^2 over one repeat, from each of these ages."""
    played, seen = zip(
        *(simulator.repeat(duty_cycle, simulator.age_at(one)) for one in lli), strict=True
    )
    after = np.array([[sei_squared(one.after.lli) for one in parts] for parts in played])
    return (after - np.c_[sei_squared(lli)]) @ [one.count_of for one in played[0]], seen


def _summed(
    simulator: CellSimulator, duty_cycle: DutyCycle, first: float, lli: Array, count: int
) -> tuple[Array, Seen]:
    rooted = not simulator.cell.ages_by_pybamm
    ages = gauss_ages(first, float(lli[-1]), count, rooted)
    growth, seen = sei_growth_at(simulator, duty_cycle, ages)
    if not rooted:
        # Such growth changes with age, and is that of the age halfway through each part.
        each = growth / len(duty_cycle.parts)
        ages = (ages + lli_from_sei_squared(sei_squared(ages) + each)) / 2
    return days_taken(age_weights(ages, first, lli, rooted), growth), seen


def cycles_to_lli(
    simulator: CellSimulator, duty_cycle: DutyCycle, first: float, lli: Array, count: int = AGES
) -> Array:
    """The repeats from one age to each rising `lost`, with no limit on their number."""
    return _summed(simulator, duty_cycle, first, lli, count)[0]


def calendar_life_cycles(simulator: CellSimulator, duty_cycle: DutyCycle) -> float:
    return float(
        cycles_to_lli(
            simulator, duty_cycle, 0.0, np.array([end_of_life(simulator.cell).lli_at_end])
        )[0]
    )


@lru_cache(maxsize=32)
def _quadrature_serves(simulator: CellSimulator) -> bool:
    if simulator.has_one_film or not simulator.cell.wears:
        return True
    end = end_of_life(simulator.cell).lli_at_capacity_end
    if simulator.standard.at(simulator.standard.cycles)[0, 0] < end:
        return False
    stepped = _fade_of(simulator, simulator.standard, partial(_lithium_left, end)).cycles[-1]
    summed = cycles_to_lli(simulator, simulator.duty_cycle(STANDARD_DAY), 0.0, np.array([end]))[0]
    return bool(abs(summed / stepped - 1) < _AGREES)


def _fade_of(simulator: CellSimulator, course: Trajectory, left: LifeLeft) -> Fade:
    last, ended = float(course.cycles), left(course.at(course.cycles))[0] <= 0
    if ended:
        last = brentq(lambda repeats: left(course.at(repeats))[0], 0, last, rtol=1e-7)
    repeats = last * np.linspace(0, 1, _POINTS) ** 2
    ages = tuple(map(simulator.engine.new.like, course.at(repeats)))
    return Fade(
        repeats,
        np.array([one.lli for one in ages]),
        simulator.capacities(course.at(repeats)),
        death="" if ended else course.death,
        endless=not (ended or course.death),
        ages=ages,
    )


def stepped(simulator: CellSimulator, duty_cycle: DutyCycle, left: LifeLeft) -> Fade:
    return _fade_of(
        simulator, simulator.follower.course(duty_cycle, duty_cycle.schedule.max_cycles, left), left
    )


def sei_fade(simulator: CellSimulator, duty_cycle: DutyCycle, *ends: float) -> list[Fade]:
    """For a cell that SEI growth alone ages: its fade from new to each of these rising losses."""
    if _quadrature_serves(simulator):
        try:
            return _summed_fades(simulator, duty_cycle, ends)
        except SimulationError:
            if simulator.has_one_film:
                raise
    course = simulator.follower.course(
        duty_cycle, duty_cycle.schedule.max_cycles, partial(_lithium_left, ends[-1])
    )
    return [_fade_of(simulator, course, partial(_lithium_left, end)) for end in ends]


def _lithium_left(end: float, rows: Array) -> Array:
    return end - rows[:, 0]


def _summed_fades(
    simulator: CellSimulator, duty_cycle: DutyCycle, ends: tuple[float, ...]
) -> list[Fade]:
    lli, repeats, fades = np.zeros(1), np.zeros(1), list[Fade]()
    seen: Seen = ()
    for end in ends:
        if end > lli[-1]:
            # The span from the end of life to a later limit needs fewer ages than life itself.
            more = np.linspace(lli[-1], end, _POINTS)
            taken, seen = _summed(simulator, duty_cycle, lli[-1], more, AGES - bool(fades))
            lli, repeats = np.append(lli, more[1:]), np.append(repeats, repeats[-1] + taken[1:])
        most = duty_cycle.schedule.max_cycles
        if endless := simulator.cell.ages_by_pybamm and repeats[-1] > most:
            within = most * np.linspace(0, 1, _POINTS) ** 2
            lli, repeats = np.interp(within, repeats, lli), within
            return fades + [Fade(repeats, lli, simulator.chemistry.capacity(lli), "", endless)] * (
                len(ends) - len(fades)
            )
        fades.append(Fade(repeats, lli, simulator.chemistry.capacity(lli), seen=seen))
    return fades


def _lived_fade(simulator: CellSimulator, course: Lived) -> Fade:
    """To the end of capacity life, or of power life if that is calibrated and comes first."""
    end, by_power = course.lost_at(END_OF_LIFE_CAPACITY), False
    if simulator.cell.resistance_calibrated:
        lli = end * np.array([0.0, 0.75, 1.0])
        ohm = pulse_resistances_ohm(
            simulator, [age_from(simulator.engine, course.at(one)) for one in lli]
        )
        if by_power := bool(ohm[-1] * END_OF_LIFE_POWER > ohm[0]):
            end = float(PchipInterpolator(np.sort(ohm), lli)(ohm[0] / END_OF_LIFE_POWER))
    worn = course.at(np.linspace(0, end, _POINTS))
    ages = tuple(age_from(simulator.engine, Worn(*row)) for row in np.transpose(worn))
    repeats, capacity = course.repeats_at(worn.lli), capacity_of(simulator.chemistry, worn)
    return Fade(repeats, worn.lli, capacity, ages=ages, by_power=by_power, seen=course.seen)


def total_fade(simulator: CellSimulator, duty_cycle: DutyCycle) -> Fade:
    """With every mechanism of the cell."""
    if simulator.cell.cycling:
        # Only stepping finds where a cell fails.
        with suppress(SimulationError):
            course = simulator.lived(duty_cycle, END_OF_LIFE_CAPACITY)
            unplated = _lived_fade(simulator, course.unplated(simulator.chemistry))
            return replace(_lived_fade(simulator, course), unplated=unplated)
    return stepped_life(simulator, duty_cycle)


def stepped_life(simulator: CellSimulator, duty_cycle: DutyCycle) -> Fade:
    return stepped(
        simulator, duty_cycle, lambda rows: simulator.capacities(rows) - END_OF_LIFE_CAPACITY
    )


def calendar_lli_after(simulator: CellSimulator, duty_cycle: DutyCycle, repeats: Array) -> Array:
    """Lithium lost to SEI after each count. It is infinite past the ages that are followed."""
    health = end_of_life(simulator.cell)
    most, last = float(health.lli[-1]), health.lli_at_end / 2
    for _ in range(8):
        lli = np.linspace(0, last, 201)
        taken = cycles_to_lli(simulator, duty_cycle, 0.0, lli)
        # Growth is near the square root of time, which says where the span should have ended.
        wanted = last * float(np.sqrt(np.max(repeats) / taken[-1]))
        if 0.6 * last <= wanted <= last or (wanted > last == most):
            break
        last = min(1.15 * wanted, most)
    return np.interp(np.sqrt(repeats), np.sqrt(taken), lli, right=np.inf)
