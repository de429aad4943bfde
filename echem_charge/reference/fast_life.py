"""The life of a cell with our own mechanisms, from a few duty cycles on PyBaMM.

Each duty cycle is solved at an age on the trajectory that the earlier ones predict, and
`degradation.life` joins them into a life. Skipping cycles gives the same from ten times as many.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.units import Array
from ..degradation.damage import (
    Damage,
    KneeChanges,
    ProcessTotal,
    SmoothChanges,
    smooth_change_of,
    smooth_changes,
    yields_with_lli,
)
from ..degradation.life import integrate_life
from ..degradation.mechanism import Process
from ..degradation.mechanism_set import MechanismSet
from ..degradation.quadrature import AGES, gauss_ages
from ..degradation.state import LLI, PLATED, DegradationState
from .chemistry import Chemistry
from .stress_history import Snapshot, StressHistory

# The ages to solve at, as shares of the LLI at the end of life. Only a knee needs the many.
_FEW_AGES = gauss_ages(0.0, 1.0, count=AGES)
_MANY_AGES = np.linspace(0.08, 0.98, 8)
# A life has a knee if such a process has caused this much loss for each unit of LLI.
_KNEE_SHARE = 0.03
_STEPS = 40
# From a new cell alone, a knee is extrapolated along its own slope for this much of its driver.
_FIRST_REACH = 0.3
# A knee's logarithm is interpolated, and below this amount it would be the solver's noise.
_LEAST_KNEE_AMOUNT = 1e-15
# Summed samples are within some per cent of the solver. Anything far beyond that is its noise.
_MAX_CORRECTION = 4.0


class SolvedPart(NamedTuple):
    """A duty cycle, or one part of a long one, as PyBaMM solved it.

    Attributes
    ----------
    before, after : DegradationState
        The cell's state at its start and at its end.
    history : StressHistory
        The stresses in one such part, not multiplied by ``times``.
    times : float
        How many times the duty cycle holds such a part.
    """

    before: DegradationState
    after: DegradationState
    history: StressHistory
    times: float = 1


def snapshot_of(parts: Sequence[SolvedPart]) -> Snapshot:
    """Return the stresses of a whole duty cycle, from its distinct parts at one age.

    What adds up over time is counted as often as its part occurs: the hours, and the growth of the
    square of the lithium in the SEI.
    """
    histories = [
        part.history._replace(
            hours=part.times * part.history.hours,
            calendar_growth=part.times * part.history.calendar_growth,
        )
        for part in parts
    ]
    return Snapshot(parts[0].before, StressHistory.concatenated(histories))


@dataclass(frozen=True, eq=False)
class LifeTrajectory:
    """One life, from new to somewhat past its end. Arrays have an entry for each point on it.

    Attributes
    ----------
    damage : Damage
        What it was integrated from: how one duty cycle changes each state, at a few ages.
    cycles, capacity : array
        The duty cycles that have passed, and the capacity as a share of new.
    state : DegradationState
        The degradation state.
    snapshots : sequence of Snapshot
        The duty cycles that PyBaMM solved for it, from young to old.
    """

    damage: Damage
    cycles: Array
    capacity: Array
    state: DegradationState
    snapshots: Sequence[Snapshot] = ()

    @classmethod
    def integrated(
        cls,
        chemistry: Chemistry,
        damage: Damage,
        max_lli: float,
        snapshots: Sequence[Snapshot] = (),
    ) -> "LifeTrajectory":
        """Integrate one life, until the cell has lost ``max_lli`` of its capacity as lithium.

        ``chemistry`` is the new cell's. ``damage`` must hold one case. It and ``snapshots`` become
        the attributes.
        """
        life = integrate_life(damage, max_lli, _STEPS)
        state = life.state.map(lambda values: values[:, 0])
        capacity = np.minimum.accumulate(chemistry.capacity_in(state))
        return cls(damage, life.cycles[:, 0], capacity, state, snapshots)

    def lli_at(self, capacity: float) -> float:
        """Return the LLI at which the capacity has fallen to this share of new."""
        return float(np.interp(-capacity, -self.capacity, self.state.lli))

    def cycles_at(self, lli: Any) -> Array:
        """Return the duty cycles until this much lithium is lost."""
        return PchipInterpolator(self.state.lli, self.cycles)(lli)

    def state_at(self, lli: Any) -> DegradationState:
        """Return the whole state once this much lithium is lost."""
        return self.state.interpolated(lli, self.state.lli)

    def without_plating(self, chemistry: Chemistry) -> "LifeTrajectory":
        """Return the life that the same damage gives if no lithium plates."""
        knees = [knee for knee in self.damage.knees if PLATED not in knee.yields]
        smooth = {factor: dict(by_state) for factor, by_state in self.damage.smooth.items()}
        for by_state in smooth.values():
            by_state[LLI] = by_state[LLI] - by_state.pop(PLATED, 0.0)
        damage = self.damage._replace(smooth=smooth, knees=knees)
        return LifeTrajectory.integrated(chemistry, damage, float(self.state.lli[-1]))

    def has_knee_by(self, capacity: float) -> bool:
        """Tell whether a process with a knee matters by the time of this capacity."""
        end = self.state_at(self.lli_at(capacity))
        main_effects = [_main_effect(knee.process) for knee in self.damage.knees]
        return any(end[name] > _KNEE_SHARE * end.lli for name in main_effects)


def fast_life(
    mechanisms: MechanismSet,
    chemistry: Chemistry,
    solve: Callable[[DegradationState], Sequence[SolvedPart]],
    end_capacity: float,
) -> LifeTrajectory:
    """Find a cell's life under a duty cycle, by solving that at a few ages.

    Parameters
    ----------
    mechanisms : MechanismSet
        The cell's mechanisms.
    chemistry : Chemistry
        That of the new cell.
    solve : callable
        Takes a degradation state, and solves the duty cycle's parts on PyBaMM from there. It may
        age the cell a little first, to settle it, since each part records its own first state.
    end_capacity : float
        The share of the new capacity down to which the life must be right.

    Returns
    -------
    LifeTrajectory

    Raises
    ------
    SimulationError
        If the cell cannot follow the duty cycle at some age on the way.
    """
    # The life must be integrated past its end. With no LAM, that is at a known LLI. LAM brings it
    # sooner as a rule, and the margin covers the cases in which it comes a little later.
    max_lli = 1.15 * chemistry.lli_at_capacity(end_capacity) + 0.01

    def measure(state: DegradationState) -> _Measurement:
        return _measured(mechanisms, chemistry, solve(state))

    def life_from(measurements: list[_Measurement]) -> LifeTrajectory:
        snapshots = [measurement.snapshot for measurement in measurements]
        damage = _damage(mechanisms, measurements)
        return LifeTrajectory.integrated(chemistry, damage, max_lli, snapshots)

    when_new = measure(mechanisms.new_state)
    life = life_from([when_new])

    def refined(life: LifeTrajectory, shares: Array) -> LifeTrajectory:
        measurements = [when_new]
        for share in shares:
            lli = share * life.lli_at(end_capacity)
            if lli > measurements[-1].state.lli:
                measurements.append(measure(life.state_at(lli)))
                life = life_from(measurements)
        return life

    if not life.has_knee_by(end_capacity):
        life = refined(life, _FEW_AGES)
    # The few ages may show a knee that a new cell did not.
    if life.has_knee_by(end_capacity):
        life = refined(life, _MANY_AGES)
    return life


class _Measurement(NamedTuple):
    """A duty cycle's damage at one age. ``state`` is that halfway through it."""

    snapshot: Snapshot
    state: DegradationState
    smooth: SmoothChanges
    knee_totals: list[ProcessTotal]


def _main_effect(process: Process) -> str:
    return next(iter(process.yields))


def _knee_processes(mechanisms: MechanismSet) -> list[Process]:
    return [process for process in mechanisms.cycle_wear.processes if process.knee]


def _measured(
    mechanisms: MechanismSet, chemistry: Chemistry, parts: Sequence[SolvedPart]
) -> _Measurement:
    """Add up the damage of a duty cycle's parts."""
    times = np.array([part.times for part in parts])
    each = [_measured_part(mechanisms, chemistry, part) for part in parts]
    states = DegradationState.stacked([part.state for part in each])
    smooth: SmoothChanges = {
        factor: {name: times @ [part.smooth[factor][name] for part in each] for name in by_state}
        for factor, by_state in each[0].smooth.items()
    }
    # The lithium that lost material holds is taken from the first part, since parts differ little.
    knee_totals = [
        totals[0]._replace(amount=times @ [total.amount for total in totals])
        for totals in zip(*(part.knee_totals for part in each), strict=True)
    ]
    mean_state = states.map(lambda values: np.average(values, weights=times))
    return _Measurement(snapshot_of(parts), mean_state, smooth, knee_totals)


def _measured_part(
    mechanisms: MechanismSet, chemistry: Chemistry, part: SolvedPart
) -> _Measurement:
    """Share out among the processes what PyBaMM says that each state changed by.

    The solver's change is the exact one, but only the sampled stresses tell which process caused
    it. So each process's share comes from the samples, scaled until the shares add up.
    """
    state = DegradationState.stacked([part.before, part.after]).map(np.mean)
    solved_change = {name: part.after[name] - part.before[name] for name in state}
    totals = [
        (process, part.history.total_of(process, state, chemistry))
        for process in mechanisms.cycle_wear.processes
    ]
    smooth = smooth_changes(mechanisms, state, part.history.calendar_growth.sum(), totals)

    knees = []
    for process, total in totals:
        if process.knee:
            factor = 1.0 if process.state_factor is None else process.state_factor(state)
            # Never zero, so that it can still be scaled up to what the solver found.
            amount = max(total.amount, 1e-30)
            knees.append((process, total._replace(amount=amount), factor))
    sampled_change = {name: smooth_change_of(name, smooth, state) for name in state}
    for process, total, factor in knees:
        for name, per_unit in process.yields.items():
            sampled_change[name] += per_unit * factor * total.amount

    # A knee is too steep for the samples, so it is scaled first, by its main effect.
    knee_totals = []
    left_to_smooth = dict(solved_change)
    for process, total, factor in knees:
        main_effect = _main_effect(process)
        scale = _ratio(solved_change[main_effect], sampled_change[main_effect])
        amount = max(scale * total.amount, _LEAST_KNEE_AMOUNT)
        knee_totals.append(total._replace(amount=amount))
        for name, per_unit in yields_with_lli(process, total).items():
            left_to_smooth[name] -= per_unit * factor * amount

    for name, change in left_to_smooth.items():
        scale = _ratio(change, smooth_change_of(name, smooth, state))
        for by_state in smooth.values():
            if name in by_state:
                by_state[name] *= min(max(scale, 0.0), _MAX_CORRECTION)
    return _Measurement(Snapshot(part.before, part.history), state, smooth, knee_totals)


def _ratio(solved: float, sampled: float) -> float:
    return solved / sampled if sampled else 1.0


def _damage(mechanisms: MechanismSet, measurements: Sequence[_Measurement]) -> Damage:
    """Arrange the measurements by age, as one case."""

    def by_age(values: Sequence[Any]) -> Array:
        return np.array(values, dtype=float)[:, None]

    states = DegradationState.stacked([measurement.state for measurement in measurements])
    smooth: SmoothChanges = {
        factor: {
            name: by_age([measurement.smooth[factor][name] for measurement in measurements])
            for name in by_state
        }
        for factor, by_state in measurements[0].smooth.items()
    }
    knees = []
    for index, process in enumerate(_knee_processes(mechanisms)):
        totals = [measurement.knee_totals[index] for measurement in measurements]
        total = ProcessTotal(*map(by_age, zip(*totals, strict=True)))
        knees.append(_smoothed_knee(process, states, total))
    return Damage(mechanisms.new_state, by_age(states.lli), smooth, knees)


def _smoothed_knee(process: Process, states: DegradationState, total: ProcessTotal) -> KneeChanges:
    """Join a knee's amounts at the ages by a monotone curve, with four points to each gap."""
    assert process.knee is not None
    log_amount = np.log(total.amount[:, 0])
    # The interpolation needs a driver that strictly rises.
    driver = np.maximum.accumulate(process.knee.driver(states))
    driver = driver + 1e-9 * np.arange(driver.size)
    if driver.size == 1:
        reach = np.array([0.0, _FIRST_REACH])
        driver = driver + reach
        log_amount = log_amount + process.knee.log_slope * reach
    places = np.arange(0, driver.size - 0.9, 0.25)
    fine_driver = np.interp(places, np.arange(driver.size), driver)
    fine_amount = np.exp(PchipInterpolator(driver, log_amount)(fine_driver))
    return KneeChanges.of(process, fine_driver[:, None], fine_amount[:, None], total)
