"""Lives under other constants, from the stresses that PyBaMM has already given.

The mechanisms read only the current, the temperature and the electrodes, and those hardly depend on
the mechanisms' constants. So the trials of a fit and the members of an ensemble need no more
solves: their rates are summed over the same samples.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..cell.ensemble import ANODE_REACTION
from ..core.units import Array
from ..degradation.damage import Damage, KneeChanges, ProcessTotal, smooth_changes
from ..degradation.life import FastLife, integrate_life
from ..degradation.mechanism import Mechanism, Process
from ..degradation.mechanism_set import MechanismSet
from ..degradation.state import DegradationState
from .chemistry import Chemistry
from .stress_history import Snapshot, StressHistory

_STEPS = 24
# A knee is followed on this many points between two ages, and on as many past the last.
_KNEE_POINTS = 3


class _Window(NamedTuple):
    """Lithium and capacities in Ah, as (age, case, 1). The first two are the anode's lithium."""

    empty_ah: Array
    full_ah: Array
    lithium_ah: Array
    anode_ah: Array
    cathode_ah: Array


class _KneeGrid(NamedTuple):
    """Points between the ages and past them, each with the ages on either side of it."""

    younger: Array
    older: Array
    share: Array
    states: DegradationState


def _with_sample_axis(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(value)[..., None] for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class StressReplay:
    """Duty cycles that PyBaMM solved at a few ages, ready to be aged by any constants.

    A case is one duty cycle, such as one cycling test. Constants may be arrays by case too, so one
    duty cycle can be aged by many sets of constants at once.

    Attributes
    ----------
    chemistry : Chemistry
        That of the new cell.
    mechanisms : MechanismSet
        The cell's mechanisms, with the constants that it was solved with.
    states : DegradationState
        (age, case): the state in which each duty cycle was solved.
    history : StressHistory
        (age, case, sample): the stresses in it.
    """

    chemistry: Chemistry
    mechanisms: MechanismSet
    states: DegradationState
    history: StressHistory

    @classmethod
    def of(
        cls, chemistry: Chemistry, mechanisms: MechanismSet, cases: Sequence[Sequence[Snapshot]]
    ) -> Self:
        """Build it from each case's snapshots, of which all cases must have as many."""
        longest = max(snapshot.history.hours.size for case in cases for snapshot in case)

        def padded(history: StressHistory) -> StressHistory:
            """With copies of the last sample that last no time."""
            size = history.hours.size
            history = StressHistory(*np.pad(history, ((0, 0), (0, longest - size)), "edge"))
            history.hours[size:] = 0.0
            history.calendar_growth[size:] = 0.0
            return history

        by_case = np.array([[padded(snapshot.history) for snapshot in case] for case in cases])
        states = []
        for case in cases:
            # A mechanism that the solved cell lacks has left its states as they were when new.
            at_ages = [DegradationState(mechanisms.new_state | snapshot.state) for snapshot in case]
            states.append(DegradationState.stacked(at_ages))
        return cls(
            chemistry,
            mechanisms,
            DegradationState.stacked(states, axis=1),
            StressHistory(*by_case.transpose(2, 1, 0, 3)),
        )

    @cached_property
    def charging(self) -> StressHistory:
        """The samples that charge, moved to the front. Those left behind them last no time."""
        c_rate = self.history.c_rate
        charges = c_rate >= np.minimum(1e-6, c_rate.max(axis=-1, keepdims=True))
        order = np.argsort(~charges, axis=-1, kind="stable")[..., : charges.sum(axis=-1).max()]
        marked = self.history._replace(
            hours=self.history.hours * charges, anode_v=np.where(charges, self.history.anode_v, 1.0)
        )
        return StressHistory(*(np.take_along_axis(field, order, -1) for field in marked))

    @property
    def lowest_anode_v(self) -> Array:
        """(case,): the lowest anode potential on charge, at the youngest age."""
        return self.charging.anode_v[0].min(axis=-1)

    def life(self, constants: Mapping[str, Any], max_lli: float) -> FastLife:
        """Integrate the life with other constants of wear by cycling, on unchanged stresses.

        Parameters
        ----------
        constants : mapping
            Those that differ from the solved cell's, each a number or an array by case.
        max_lli : float
            The loss of lithium inventory at which to stop.
        """
        mechanisms = self.mechanisms.with_constants(constants)
        totals = [total for kind in mechanisms.cycle_wear for total in self.totals_of(kind)]
        damage = self.damage(mechanisms, self.history.calendar_growth.sum(axis=-1), totals)
        return integrate_life(damage, max_lli, _STEPS)

    def totals_of(self, mechanism: Mechanism) -> list[ProcessTotal]:
        """Sum each process of a mechanism of wear by cycling, whose constants may be by case.

        The first axis of a total is the age, or for a knee the point on a finer grid of ages.
        """
        by_sample = mechanism.unchecked(_with_sample_axis(dict(mechanism)))
        totals = []
        for process in by_sample.processes():
            if process.knee:
                totals.append(self._knee_total(process))
            else:
                totals.append(self.history.total_of(process, self.states, self.chemistry))
        return totals

    def calendar_growth_by(self, calendar: MechanismSet) -> Array:
        """Return (age, case): what other calendar ageing adds to the square of the SEI."""
        by_sample = calendar.with_constants(_with_sample_axis(calendar.constants))
        growth = _calendar_growth(by_sample, self.history, self.states)
        return np.sum(self._calendar_weights * growth, axis=-1)

    def damage(
        self, mechanisms: MechanismSet, calendar_growth: Array, totals: Sequence[ProcessTotal]
    ) -> Damage:
        """Put together some mechanisms' `calendar_growth_by` and `totals_of` each in turn."""
        by_process = list(zip(mechanisms.cycle_wear.processes, totals, strict=True))
        smooth = smooth_changes(mechanisms, self.states, calendar_growth, by_process)
        knees = []
        for process, total in by_process:
            if process.knee:
                driver = process.knee.driver(self._knee_grid.states)
                knees.append(KneeChanges.of(process, driver, total.amount, total))
        return Damage(mechanisms.new_state, self.states.lli, smooth, knees)

    @cached_property
    def _calendar_weights(self) -> Array:
        """The solver's growth over the law's, which makes up for the anode's unevenness."""
        by_law = _calendar_growth(self.mechanisms.calendar, self.history, self.states)
        return self.history.calendar_growth / by_law

    def member_life(self, constants: Mapping[str, Any], max_lli: float) -> FastLife:
        """Integrate the life of an ensemble member, whose stresses differ a little too.

        A member loses other shares of its electrodes than the solved cell, which moves their
        windows of stoichiometry. So a first life gives its states, and a second uses them.
        The parameters are those of `life`, with the constants of calendar ageing too.
        """
        first = self.adjusted(constants).life(constants, max_lli)
        if not (first.state.lam_anode.any() or first.state.lam_cathode.any()):
            return first
        return self.adjusted(constants, self.states_along(first.state)).life(constants, max_lli)

    def states_along(self, trajectories: DegradationState) -> DegradationState:
        """Return (age, case): the states of (point, case) trajectories at the ages' LLI."""
        case_count = trajectories.lli.shape[1]
        ages_lli = np.broadcast_to(self.states.lli, (len(self.states.lli), case_count))
        by_case = zip(trajectories.map(np.transpose).unstacked(), ages_lli.T, strict=True)
        states = [trajectory.interpolated(lli, trajectory.lli) for trajectory, lli in by_case]
        return DegradationState.stacked(states, axis=1)

    def adjusted(
        self, constants: Mapping[str, Any], states: DegradationState | None = None
    ) -> Self:
        """Return the stresses that a slightly different cell would have met.

        Parameters
        ----------
        constants : mapping
            Its constants of calendar ageing and its reaction factors, as numbers or by case.
        states : DegradationState, optional
            (age, case): its states at the same LLI, if they are not the solved cell's.
        """
        solved = self.history
        if states is None:
            states = self.states
            history = solved
        else:
            history = self._in_windows_of(states)

        by_sample = _with_sample_axis(constants)
        c_rate_for_reaction = history.c_rate / by_sample[ANODE_REACTION]
        shift_v = self._even_anode_v(history, c_rate_for_reaction, states)
        shift_v = shift_v - self._even_anode_v(solved, solved.c_rate, self.states)
        history = history._replace(anode_v=solved.anode_v + shift_v)

        calendar = self.mechanisms.calendar.with_constants(by_sample)
        growth = _calendar_growth(calendar, history, states)
        history = history._replace(calendar_growth=self._calendar_weights * growth)

        history = StressHistory(*np.broadcast_arrays(*history))
        shape = history.hours.shape[:-1]
        states = states.map(lambda values: np.broadcast_to(values, shape))
        return replace(self, states=states, history=history)

    def _window(self, states: DegradationState) -> _Window:
        chemistry = self.chemistry
        lithium_ah = chemistry.lithium_ah - states.lli * chemistry.capacity_ah
        materials_ah = (states.active_left.T * chemistry.materials_ah).T
        empty_ah = chemistry.equilibrium.anode_ah_at(False, lithium_ah, materials_ah)
        full_ah = chemistry.equilibrium.anode_ah_at(True, lithium_ah, materials_ah)
        fields = (empty_ah, full_ah, lithium_ah, *materials_ah)
        return _Window(*(field[..., None] for field in fields))

    def _in_windows_of(self, states: DegradationState) -> StressHistory:
        """The same path of SOC, in the electrodes of a cell with other states."""
        solved = self._window(self.states)
        other = self._window(states)
        capacity_ratio = (other.full_ah - other.empty_ah) / (solved.full_ah - solved.empty_ah)
        above_empty_ah = self.history.anode_stoichiometry * solved.anode_ah - solved.empty_ah
        in_anode_ah = other.empty_ah + capacity_ratio * above_empty_ah
        return self.history._replace(
            c_rate=capacity_ratio * self.history.c_rate,
            anode_stoichiometry=in_anode_ah / other.anode_ah,
            cathode_stoichiometry=(other.lithium_ah - in_anode_ah) / other.cathode_ah,
        )

    def _even_anode_v(self, history: StressHistory, c_rate: Array, states: DegradationState) -> Any:
        """The anode's potential if it reacted evenly. Only differences of it are used."""
        stoichiometry = history.anode_stoichiometry
        # Less material carries the same current.
        c_rate = c_rate * np.exp(states.lam_anode)[..., None]
        overpotential_v = self.chemistry.overpotential_v(
            "negative", c_rate, history.temperature_k, stoichiometry
        )
        return self.chemistry.anode_v(stoichiometry) - overpotential_v

    @cached_property
    def _knee_grid(self) -> _KneeGrid:
        age_count = len(self.states.lli)
        places = np.arange(_KNEE_POINTS * age_count + 1) / _KNEE_POINTS
        younger = np.minimum(places, age_count - 2).astype(int)
        older = younger + 1
        share = np.expand_dims(places - younger, tuple(range(1, self.states.lli.ndim)))
        states = self.states.map(lambda at: (1 - share) * at[younger] + share * at[older])
        return _KneeGrid(younger, older, share, states)

    def _knee_total(self, process: Process) -> ProcessTotal:
        """Follow a knee on a finer grid of states than the ages.

        At each point the rate is summed over the stresses of the ages on either side, and the two
        logarithms are blended by nearness.
        """
        history = self.charging if process.charging_only else self.history
        grid = self._knee_grid

        def total_at(ages: Array) -> ProcessTotal:
            at_ages = StressHistory(*(field[ages] for field in history))
            return at_ages.total_of(process, grid.states, self.chemistry)

        older_total = total_at(grid.older)
        log_younger = np.log(total_at(grid.younger).amount + 1e-15)
        log_older = np.log(older_total.amount + 1e-15)
        amount = np.exp(log_younger + grid.share.clip(max=1) * (log_older - log_younger))
        return older_total._replace(amount=amount)


def _calendar_growth(
    mechanisms: MechanismSet, history: StressHistory, states: DegradationState
) -> Any:
    stresses = history.stresses._replace(anode_stoichiometry=history.anode_stoichiometry.clip(1e-9))
    for_samples = DegradationState(_with_sample_axis(states))
    return mechanisms.calendar_growth_per_year(stresses, for_samples) + 1e-30
