"""How many duty cycles a cell lasts on the reference, and which integrator finds that out.

Skipping cycles on PyBaMM works for any cell, and finds where one fails. The fast life needs far
fewer solves. It serves every cell with our own mechanisms, and a user's model if calendar ageing is
all that it has and the two agree on the standard day.
"""

from collections.abc import Sequence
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
from ..degradation.quadrature import AGES, age_weights, cycles_taken, gauss_ages, lli_after
from ..degradation.state import lli_from_sei_squared, sei_squared
from ..usage.schedule import STANDARD_DAY
from .age import Age
from .cycle_skipping import TOLERANCE
from .duty_cycle import DutyCycle
from .fast_life import LifeTrajectory, snapshot_of
from .health import end_of_life, pulse_at
from .simulator import CellSimulator
from .stress_history import Snapshot

CURVE_POINTS = 81
# The quadrature serves a user's model only if it is this near to skipping on the standard day.
_AGREEMENT = 0.003
# Our own laws take this many times the longest life only if their rates are zero.
_NO_AGEING = 1e9


@dataclass(frozen=True, eq=False)
class Fade:
    """A cell's fade under a duty cycle, from new to the end of its life.

    Attributes
    ----------
    cycles, lli, capacity : array
        The duty cycles that have passed, and by then the loss of lithium inventory and the
        capacity, as shares of the new cell's capacity.
    death : str
        If the cell failed before it reached its limit, why.
    endless : bool
        True if the longest life that counts passed first.
    ages : tuple of Age
        The whole age at each point. It is empty where the LLI alone gives it.
    without_plating : Fade or None
        The same life with no plating, where that is known.
    ended_by_power : bool
        True if loss of power, with wear by cycling, ended the life.
    snapshots : sequence of Snapshot
        The duty cycles that a fast life was worked out from.
    warnings : tuple of str
        Those of the pulses that say whether loss of power ended the life.
    """

    cycles: Array
    lli: Array
    capacity: Array
    death: str = ""
    endless: bool = False
    ages: tuple[Age, ...] = ()
    without_plating: "Fade | None" = None
    ended_by_power: bool = False
    snapshots: Sequence[Snapshot] = ()
    warnings: tuple[str, ...] = ()

    @property
    def life_used(self) -> float:
        """The share of the life that one duty cycle uses."""
        return 0.0 if self.endless else 1 / float(self.cycles[-1])

    def cut_short(self, max_cycles: int) -> "Fade":
        """Return it as an endless one, up to the longest life that counts."""
        cycles = max_cycles * np.linspace(0, 1, CURVE_POINTS) ** 2
        lli = np.interp(cycles, self.cycles, self.lli)
        return Fade(cycles, lli, np.interp(cycles, self.cycles, self.capacity), endless=True)


# With every mechanism


def total_fade(simulator: CellSimulator, duty_cycle: DutyCycle) -> Fade:
    """Return the fade of a cell that wears by cycling too, with all its mechanisms."""
    if not simulator.cell.ages_by_pybamm:
        # If the cell fails on the way, only skipping can find where.
        with suppress(SimulationError):
            life = simulator.fast_life(duty_cycle, END_OF_LIFE_CAPACITY)
            without_plating = _fast_fade(simulator, life.without_plating(simulator.chemistry))
            return replace(_fast_fade(simulator, life), without_plating=without_plating)
    return fade_by_skipping(simulator, duty_cycle)


def fade_by_skipping(
    simulator: CellSimulator,
    duty_cycle: DutyCycle,
    tolerance: float = TOLERANCE,
    longest_lives: int = 1,
) -> Fade:
    """Return the fade to 80% capacity, by skipping cycles on PyBaMM.

    It is found to within about ``tolerance``, for up to so many times the longest life that counts.
    """

    def capacity_left(age_rows: Array) -> Array:
        return simulator.capacities(age_rows) - END_OF_LIFE_CAPACITY

    max_cycles = longest_lives * duty_cycle.schedule.max_cycles
    trajectory = simulator.life_by_skipping(duty_cycle, max_cycles, capacity_left, tolerance)
    return skipped_fade(simulator, trajectory, capacity_left)


def skipped_fade(simulator: CellSimulator, trajectory: Trajectory, life_left: LifeLeft) -> Fade:
    """Return a skipped life's fade, up to where ``life_left`` of its ages comes to zero."""

    def left_after(cycles: float) -> float:
        return float(life_left(trajectory.at(cycles))[0])

    last_cycle = float(trajectory.cycles)
    reached_limit = left_after(last_cycle) <= 0
    if reached_limit:
        last_cycle = brentq(left_after, 0, last_cycle, rtol=1e-7)
    cycles = last_cycle * np.linspace(0, 1, CURVE_POINTS) ** 2
    age_rows = trajectory.at(cycles)
    ages = tuple(map(simulator.new_age.like, age_rows))
    return Fade(
        cycles,
        lli=np.array([age.lli for age in ages]),
        capacity=simulator.capacities(age_rows),
        death="" if reached_limit else trajectory.death,
        endless=not (reached_limit or trajectory.death),
        ages=ages,
    )


def _fast_fade(simulator: CellSimulator, life: LifeTrajectory) -> Fade:
    """To the end of capacity life, or of power life if that is calibrated and comes first."""
    end_lli = life.lli_at(END_OF_LIFE_CAPACITY)
    ended_by_power = False
    warnings: tuple[str, ...] = ()
    if simulator.cell.resistance_calibrated:
        pulsed_lli = end_lli * np.array([0.0, 0.75, 1.0])
        pulsed_ages = [simulator.layout.age_of(life.state_at(lli)) for lli in pulsed_lli]
        resistances_ohm, warnings = pulse_at(simulator, pulsed_ages)
        limit_ohm = resistances_ohm[0] / END_OF_LIFE_POWER
        ended_by_power = bool(resistances_ohm[-1] > limit_ohm)
        if ended_by_power:
            end_lli = float(PchipInterpolator(np.sort(resistances_ohm), pulsed_lli)(limit_ohm))
    states = life.state_at(np.linspace(0, end_lli, CURVE_POINTS))
    return Fade(
        cycles=life.cycles_at(states.lli),
        lli=states.lli,
        capacity=simulator.chemistry.capacity_in(states),
        ages=tuple(map(simulator.layout.age_of, states.unstacked())),
        ended_by_power=ended_by_power,
        snapshots=life.snapshots,
        warnings=warnings,
    )


# By calendar ageing alone. The simulator must be that of a cell with no other mechanism.


def sei_growth_at(
    simulator: CellSimulator, duty_cycle: DutyCycle, lli: Array
) -> tuple[Array, list[Snapshot]]:
    """Solve a duty cycle from each of some ages, which are given by their LLI.

    Returns
    -------
    growth : array
        What the duty cycle adds to u^2, the square of the lithium in the SEI, at each age.
    snapshots : list of Snapshot
        Its stresses at each age.
    """
    growth = []
    snapshots = []
    for start_lli in lli:
        parts = simulator.solved_parts(duty_cycle, simulator.age_at(start_lli))
        before = sei_squared(start_lli)
        growth.append(sum(part.times * (sei_squared(part.after.lli) - before) for part in parts))
        snapshots.append(snapshot_of(parts))
    return np.array(growth), snapshots


def _by_quadrature(
    simulator: CellSimulator, duty_cycle: DutyCycle, first_lli: float, lli: Array, age_count: int
) -> tuple[Array, list[Snapshot]]:
    parabolic = not simulator.cell.ages_by_pybamm
    ages = gauss_ages(first_lli, float(lli[-1]), age_count, parabolic)
    growth, snapshots = sei_growth_at(simulator, duty_cycle, ages)
    if not parabolic:
        # Such growth changes with age, and is that of the age halfway through each part.
        part_count = sum(times for _, times in duty_cycle.distinct_parts)
        after_a_part = lli_from_sei_squared(sei_squared(ages) + growth / part_count)
        ages = (ages + after_a_part) / 2
    weights = age_weights(ages, first_lli, lli, parabolic, simulator.cell.mechanisms.time_exponent)
    return cycles_taken(weights, growth), snapshots


def cycles_to_lli(
    simulator: CellSimulator,
    duty_cycle: DutyCycle,
    first_lli: float,
    lli: Array,
    age_count: int = AGES,
) -> Array:
    """Count the duty cycles from one LLI to each of some rising ones, however many they are."""
    return _by_quadrature(simulator, duty_cycle, first_lli, lli, age_count)[0]


def calendar_life_cycles(simulator: CellSimulator, duty_cycle: DutyCycle) -> float:
    """Count the duty cycles from new to the end of life, however many they are."""
    end_lli = end_of_life(simulator.cell).lli_at_end
    return float(cycles_to_lli(simulator, duty_cycle, 0.0, np.array([end_lli]))[0])


def calendar_lli_after(simulator: CellSimulator, duty_cycle: DutyCycle, cycles: Array) -> Array:
    """Return the LLI after each count of duty cycles, or infinity past the last age."""
    limits = end_of_life(simulator.cell)
    cycles_to = partial(cycles_to_lli, simulator, duty_cycle, 0.0)
    return lli_after(cycles, cycles_to, limits.lli_at_end / 2, float(limits.lli[-1]))


def calendar_fades(
    simulator: CellSimulator, duty_cycle: DutyCycle, end_llis: Sequence[float]
) -> list[Fade]:
    """Return the fade from new to each of some rising values of LLI."""
    if _quadrature_is_accurate(simulator):
        try:
            return _fades_by_quadrature(simulator, duty_cycle, end_llis)
        except SimulationError:
            if simulator.has_sei_alone:
                raise
    max_cycles = duty_cycle.schedule.max_cycles
    trajectory = simulator.life_by_skipping(duty_cycle, max_cycles, _lithium_left(end_llis[-1]))
    return [skipped_fade(simulator, trajectory, _lithium_left(end_lli)) for end_lli in end_llis]


def _lithium_left(end_lli: float) -> LifeLeft:
    return lambda age_rows: end_lli - age_rows[:, 0]


@lru_cache(maxsize=32)
def _quadrature_is_accurate(simulator: CellSimulator) -> bool:
    if simulator.has_sei_alone or not simulator.cell.wears:
        return True
    end_lli = end_of_life(simulator.cell).lli_at_capacity_end
    trajectory = simulator.standard_life
    life_left = _lithium_left(end_lli)
    if life_left(trajectory.at(trajectory.cycles))[0] > 0:
        return False
    by_skipping = skipped_fade(simulator, trajectory, life_left).cycles[-1]
    standard_day = simulator.duty_cycle(STANDARD_DAY)
    by_quadrature = cycles_to_lli(simulator, standard_day, 0.0, np.array([end_lli]))[0]
    return bool(abs(by_quadrature / by_skipping - 1) < _AGREEMENT)


def _fades_by_quadrature(
    simulator: CellSimulator, duty_cycle: DutyCycle, end_llis: Sequence[float]
) -> list[Fade]:
    max_cycles = duty_cycle.schedule.max_cycles
    endless_past = max_cycles if simulator.cell.ages_by_pybamm else _NO_AGEING * max_cycles
    lli = np.zeros(1)
    cycles = np.zeros(1)
    snapshots: list[Snapshot] = []
    fades: list[Fade] = []
    for end_lli in end_llis:
        if end_lli > lli[-1]:
            # The span from the end of life to a later limit needs fewer ages than life itself.
            age_count = AGES - 1 if fades else AGES
            span = np.linspace(lli[-1], end_lli, CURVE_POINTS)
            added, snapshots = _by_quadrature(simulator, duty_cycle, lli[-1], span, age_count)
            lli = np.append(lli, span[1:])
            cycles = np.append(cycles, cycles[-1] + added[1:])
        if cycles[-1] > endless_past:
            endless = Fade(cycles, lli, simulator.chemistry.capacity(lli)).cut_short(max_cycles)
            return fades + [endless] * (len(end_llis) - len(fades))
        fades.append(Fade(cycles, lli, simulator.chemistry.capacity(lli), snapshots=snapshots))
    return fades
