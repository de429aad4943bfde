"""Forecasts of many tests for many sets of constants at once, with no further solve.

The DFN has given the stresses of each test's cycle, and of a check-up's, at a few ages. At rest the
cell is at equilibrium, which needs no solve. Arrays are (..., trial, test), where a trial is one
set of constants, such as a step of a fit or an ensemble member.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...cell.ensemble import ANODE_REACTION
from ...core.units import HOURS_PER_YEAR, Array
from ...degradation.damage import Damage, ProcessTotal
from ...degradation.mechanism import Mechanism
from ...degradation.mechanism_set import MechanismSet
from ...degradation.state import INITIAL_SEI, DegradationState
from ...degradation.stepping import Repeats, integrate_steps
from ...degradation.testing import CheckUpLoss, Overhang
from ...reference.chemistry import MAX_LLI, Chemistry
from ...reference.replay import StressReplay
from ...reference.storage import RESET_DAYS
from ...reference.stress_history import StressHistory
from ...reference.windows import WindowTable, window_table
from .regime import Regime, step_edges

_DAYS_PER_YEAR = HOURS_PER_YEAR / 24
# Edges of steps, as shares of a test's length. They are far fewer than a forecast's, since they
# only find the state at each of a few ages, and go on to 80 times the test to reach them all.
_LONG_LIFE = np.append(step_edges(16), 1.2 ** np.arange(1, 25))


class Trials(NamedTuple):
    """Sets of constants, each constant a (trial, 1) array.

    Attributes
    ----------
    mechanisms : MechanismSet
    overhang, check_up_loss : Overhang, CheckUpLoss or None
        As in `Testing`.
    size : int
        How many trials there are.
    """

    mechanisms: MechanismSet
    overhang: Overhang | None
    check_up_loss: CheckUpLoss | None
    size: int

    @classmethod
    def of(cls, kinds: Sequence[Any], constants: Mapping[str, Any]) -> Self:
        """Build the classes among ``kinds`` from constants that are numbers or (trial,) arrays.

        One that the constants leave out is passed over.
        """
        size = max(np.size(value) for value in constants.values())
        columns = {name: np.broadcast_to(value, size)[:, None] for name, value in constants.items()}
        present = [kind for kind in kinds if not kind.is_left_out_by(constants)]
        built = {kind: kind.unchecked(columns) for kind in present}
        mechanisms = MechanismSet(law for law in built.values() if isinstance(law, Mechanism))
        return cls(mechanisms, built.get(Overhang), built.get(CheckUpLoss), size)


class Points(NamedTuple):
    """Moments in the tests. Each array has an entry for each moment.

    Attributes
    ----------
    test, step : array of int
        The test, and the step of its forecast that the moment is in.
    share : array
        How far through that step it is.
    days, check_ups : array
        How many of each have passed.
    """

    test: Array
    step: Array
    share: Array
    days: Array
    check_ups: Array


class Readings(NamedTuple):
    """What a check-up would find at some `Points`, as (trial, point).

    Attributes
    ----------
    capacity : array
        As a share of new, with all that the test did.
    reversible : array
        The part of the loss that is lithium in the overhang.
    state : DegradationState
    """

    capacity: Array
    reversible: Array
    state: DegradationState


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Some tests of one cell, ready to be aged by any constants.

    Attributes
    ----------
    chemistry : Chemistry
        That of the new cell.
    regimes : sequence of Regime
        How each test was run.
    edges : array
        (step + 1, test): each test's progress where its steps end, from 0.
    check_up_cycles : float
        The full cycles in each check-up.
    cycles : StressReplay or None
        Each cycled test's stresses over one of its counts. They are its cases, in order.
    check_up : StressReplay or None
        Those of one check-up cycle, if check-ups wear the cell by its own laws.
    """

    chemistry: Chemistry
    regimes: Sequence[Regime]
    edges: Array
    check_up_cycles: float
    cycles: StressReplay | None = None
    check_up: StressReplay | None = None

    def states(self, trials: Trials) -> DegradationState:
        """Return (step + 1, trial, test): the degradation state where each step ends."""
        mechanisms = trials.mechanisms
        if self.cycles is None and self.check_up is None:
            mechanisms = mechanisms.calendar
        duty_cycles = []
        if self.cycles is not None:
            damage = _for_each_test(_damage(self._cycles_by_trial, trials), self._cycle_of_test)
            duty_cycles.append(Repeats(damage, np.diff(self.edges, axis=0) * self._is_cycled))
        if self.check_up is not None and trials.check_up_loss is None:
            counts = self.check_up_cycles * np.diff(self._check_ups, axis=0)
            duty_cycles.append(Repeats(_damage(self._check_up_by_trial, trials), counts))

        def at_rest(state: DegradationState, step: int) -> Array:
            return self._sei_per_year_at_rest(mechanisms, state, step)

        shape = (trials.size, len(self.regimes))
        return integrate_steps(
            mechanisms.new_state, duty_cycles, self._rest_years, at_rest, shape, MAX_LLI
        )

    def points(self, progress_by_test: Sequence[Array]) -> Points:
        """Locate moments that are given, for each test, by its progress."""
        located = []
        for test, progress in enumerate(progress_by_test):
            regime = self.regimes[test]
            # Fade goes about as the root of the progress, so it is the root that is interpolated.
            place = np.interp(progress**0.5, self.edges[:, test] ** 0.5, range(len(self.edges)))
            step = np.minimum(place.astype(int), len(self.edges) - 2)
            days = regime.days_at(progress, self._days_per_count[test])
            tests = np.full(step.size, test)
            located.append((tests, step, place - step, days, regime.check_ups_at(progress)))
        return Points(*map(np.concatenate, zip(*located, strict=True)))

    def readings(self, trials: Trials, points: Points) -> Readings:
        """Forecast what a check-up would find at some moments."""

        def at_points(values: Array) -> Array:
            before = values[points.step, :, points.test]
            after = values[points.step + 1, :, points.test]
            return (before + points.share[:, None] * (after - before)).T

        state = self.states(trials).map(at_points)
        capacity = self.windows.capacity(state)
        if trials.check_up_loss is not None:
            capacity -= trials.check_up_loss.loss(self.check_up_cycles * points.check_ups)
        reversible = np.zeros_like(capacity)
        if trials.overhang is not None:
            mean_k = np.array([regime.mean_k for regime in self.regimes])[points.test]
            reversible += trials.overhang.loss(points.days, self._mean_soc[points.test], mean_k)
        return Readings(capacity - reversible, reversible, state)

    def ending_at(self, progress: Array) -> Self:
        """Return it with each test's steps stretched or shrunk to end at some progress."""
        return replace(self, edges=self.edges / self.edges[-1] * progress)

    def adjusted_to(self, trial: Trials, anode_reaction: float = 1.0) -> Self:
        """Return it with the stresses that one trial's cell would meet, as far as is known.

        That cell loses other shares of its electrodes than the solved one did, which moves their
        windows. Its anode may also react faster, by a factor ``anode_reaction``.
        """
        if self.cycles is None:
            return self
        to_end_of_life = replace(self, edges=self.edges[-1] * _LONG_LIFE[:, None])
        trajectories = to_end_of_life.states(trial).map(lambda at: at[:, 0, self._is_cycled])
        states = self.cycles.states_along(trajectories)
        reached = trajectories.lli[-1] >= self.cycles.states.lli
        states = DegradationState(
            {
                name: np.where(reached, states.get(name, solved), solved)
                for name, solved in self.cycles.states.items()
            }
        )
        factors = {ANODE_REACTION: anode_reaction}
        check_up = self.check_up and self.check_up.adjusted(factors)
        return replace(self, cycles=self.cycles.adjusted(factors, states), check_up=check_up)

    @property
    def windows(self) -> WindowTable:
        """Gives the capacity in a state."""
        loses_material = self.cycles is not None or self.check_up is not None
        return window_table(self.chemistry, loses_material)

    def _sei_per_year_at_rest(
        self, mechanisms: MechanismSet, state: DegradationState, step: int
    ) -> Array:
        chemistry = self.chemistry
        drained = (state.sei - INITIAL_SEI) * self._share_since_reset[step]
        stoichiometry = self.windows.anode_stoichiometry(self._mean_soc, state)
        stoichiometry -= drained * chemistry.capacity_ah / chemistry.anode_ah
        stresses = chemistry.stresses_at_rest(stoichiometry, state.lli, self._rest_k)
        return mechanisms.calendar_growth_per_year(stresses, state) / (2 * state.sei)

    @cached_property
    def _share_since_reset(self) -> Array:
        """(step, test): about the share of the SEI's growth since the SOC was last put back.

        Until then that lithium has come out of the anode alone, and not out of its window's top.
        """
        days = (self._days[1:] + self._days[:-1]) / 2
        share = np.where(days < RESET_DAYS, 1.0, RESET_DAYS / 4 / np.maximum(days, RESET_DAYS))
        return share * (1 - self._mean_soc) * ~self._is_cycled

    @cached_property
    def _is_cycled(self) -> Array:
        return np.array([regime.is_cycled for regime in self.regimes])

    @cached_property
    def _mean_soc(self) -> Array:
        return np.array([regime.mean_soc for regime in self.regimes])

    @cached_property
    def _rest_k(self) -> Array:
        return np.array([regime.rest_k for regime in self.regimes])

    @cached_property
    def _cycle_of_test(self) -> Array:
        """Each test's case in ``cycles``. A stored cell is lent one, which it never counts."""
        return np.maximum(np.cumsum(self._is_cycled) - 1, 0)

    @cached_property
    def _days_per_count(self) -> Array:
        if self.cycles is None:
            return np.zeros(len(self.regimes))
        days = self.cycles.history.hours[:-1].sum(axis=-1).mean(axis=0) / 24
        return days[self._cycle_of_test] * self._is_cycled

    @cached_property
    def _days(self) -> Array:
        by_test = zip(self.regimes, self.edges.T, self._days_per_count, strict=True)
        return np.transpose([regime.days_at(edges, pace) for regime, edges, pace in by_test])

    @cached_property
    def _check_ups(self) -> Array:
        by_test = zip(self.regimes, self.edges.T, strict=True)
        return np.transpose([regime.check_ups_at(edges) for regime, edges in by_test])

    @cached_property
    def _rest_years(self) -> Array:
        """(step, test): whatever time the test's own cycles leave over."""
        rest_days = np.diff(self._days - self.edges * self._days_per_count, axis=0)
        return np.where(rest_days > 1e-6, rest_days, 0.0) / _DAYS_PER_YEAR

    @cached_property
    def _cycles_by_trial(self) -> StressReplay:
        assert self.cycles is not None
        return _with_trial_axis(self.cycles)

    @cached_property
    def _check_up_by_trial(self) -> StressReplay:
        assert self.check_up is not None
        return _with_trial_axis(self.check_up)


def _with_trial_axis(replay: StressReplay) -> StressReplay:
    return replace(
        replay,
        states=replay.states.map(lambda values: values[:, None]),
        history=StressHistory(*(field[:, None] for field in replay.history)),
    )


def _distinct(constants: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
    """The trials that differ in these constants, and which of those each trial is."""
    rows, of_trial = np.unique(np.hstack(list(constants.values())), axis=0, return_inverse=True)
    return dict(zip(constants, rows.T[..., None], strict=True)), of_trial.ravel()


def _damage(replay: StressReplay, trials: Trials) -> Damage:
    """A step of a fit changes one constant, so most trials share each mechanism's sums."""
    mechanisms = trials.mechanisms
    calendar_growth = np.zeros_like(replay.states.lli)
    if mechanisms.calendar:
        constants, of_trial = _distinct(mechanisms.calendar.constants)
        calendar = mechanisms.calendar.with_constants(constants)
        calendar_growth = replay.calendar_growth_by(calendar)[:, of_trial]
    totals = []
    for mechanism in mechanisms.cycle_wear:
        constants, of_trial = _distinct(dict(mechanism))
        for total in replay.totals_of(mechanism.unchecked(constants)):
            totals.append(ProcessTotal(*(_by_trial(values, of_trial) for values in total)))
    return replay.damage(mechanisms, calendar_growth, totals)


def _by_trial(values: Any, of_trial: Array) -> Any:
    if np.ndim(values) == 0 or values.shape[1] == 1:
        return values
    return values[:, of_trial]


def _for_each_test(damage: Damage, cases: Array) -> Damage:
    def chosen(values: Any) -> Any:
        if np.ndim(values) == 0 or values.shape[-1] == 1:
            return values
        return values[..., cases]

    def all_chosen(by_state: Mapping[str, Any]) -> dict[str, Any]:
        return {name: chosen(values) for name, values in by_state.items()}

    smooth = {factor: all_chosen(by_state) for factor, by_state in damage.smooth.items()}
    knees = [
        knee._replace(
            driver=chosen(knee.driver), amount=chosen(knee.amount), yields=all_chosen(knee.yields)
        )
        for knee in damage.knees
    ]
    return Damage(damage.new_state, chosen(damage.lli), smooth, knees)
