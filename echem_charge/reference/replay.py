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
from ..degradation.damage import Damage, KneeChanges, smooth_changes
from ..degradation.life import FastLife, integrate_life
from ..degradation.mechanism import Process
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
        states = [DegradationState.stacked([snapshot.state for snapshot in case]) for case in cases]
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
        by_case = self.mechanisms.cycle_wear.with_constants(constants)
        by_sample = by_case.with_constants(_with_sample_axis(by_case.constants))
        totals = []
        knees = []
        for process, sampled_process in zip(by_case.processes, by_sample.processes, strict=True):
            if process.knee:
                knees.append(self._knee_changes(process, sampled_process))
            else:
                total = self.history.total_of(sampled_process, self.states, self.chemistry)
                totals.append((process, total))
        smooth = smooth_changes(self.history.calendar_growth.sum(axis=-1), totals)
        damage = Damage(self.mechanisms.new_state, self.states.lli, smooth, knees)
        return integrate_life(damage, max_lli, _STEPS)

    def member_life(self, constants: Mapping[str, Any], max_lli: float) -> FastLife:
        """Integrate the life of an ensemble member, whose stresses differ a little too.

        A member loses other shares of its electrodes than the solved cell, which moves their
        windows of stoichiometry. So a first life gives its states, and a second uses them.
        The parameters are those of `life`, with the constants of calendar ageing too.
        """
        first = self.adjusted(constants).life(constants, max_lli)
        if not (first.state.lam_anode.any() or first.state.lam_cathode.any()):
            return first
        case_count = first.cycles.shape[1]
        ages_lli = np.broadcast_to(self.states.lli, (len(self.states.lli), case_count))
        trajectories = first.state.map(np.transpose).unstacked()
        states = [
            trajectory.interpolated(lli, trajectory.lli)
            for trajectory, lli in zip(trajectories, ages_lli.T, strict=True)
        ]
        adjusted = self.adjusted(constants, DegradationState.stacked(states, axis=1))
        return adjusted.life(constants, max_lli)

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

        calendar = self.mechanisms.calendar
        growth_before = _calendar_growth(calendar, solved, self.states)
        growth_after = _calendar_growth(calendar.with_constants(by_sample), history, states)
        history = history._replace(
            calendar_growth=solved.calendar_growth * growth_after / growth_before
        )

        history = StressHistory(*np.broadcast_arrays(*history))
        shape = history.hours.shape[:2]
        states = states.map(lambda values: np.broadcast_to(values, shape))
        return replace(self, states=states, history=history)

    def _window(self, states: DegradationState) -> _Window:
        chemistry = self.chemistry
        lithium_ah = chemistry.lithium_ah - states.lli * chemistry.capacity_ah
        materials_ah = states.active_left * chemistry.materials_ah[:, None, None]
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

    def _knee_changes(self, process: Process, sampled_process: Process) -> KneeChanges:
        """Follow a knee on a finer grid of states than the ages.

        At each point the rate is summed over the stresses of the ages on either side, and the two
        logarithms are blended by nearness.
        """
        assert process.knee is not None
        history = self.charging if process.charging_only else self.history
        age_count = len(self.states.lli)
        places = np.arange(_KNEE_POINTS * age_count + 1) / _KNEE_POINTS
        younger = np.minimum(places, age_count - 2).astype(int)
        older = younger + 1
        share = (places - younger)[:, None]
        states = self.states.map(lambda at: (1 - share) * at[younger] + share * at[older])

        def total_at(ages: Array) -> Any:
            at_ages = StressHistory(*(field[ages] for field in history))
            return at_ages.total_of(sampled_process, states, self.chemistry)

        older_total = total_at(older)
        log_younger = np.log(total_at(younger).amount + 1e-15)
        log_older = np.log(older_total.amount + 1e-15)
        amount = np.exp(log_younger + share.clip(max=1) * (log_older - log_younger))
        return KneeChanges.of(process, process.knee.driver(states), amount, older_total)


def _calendar_growth(
    mechanisms: MechanismSet, history: StressHistory, states: DegradationState
) -> Any:
    stresses = history.stresses._replace(anode_stoichiometry=history.anode_stoichiometry.clip(1e-9))
    for_samples = DegradationState(_with_sample_axis(states))
    return mechanisms.calendar_growth_per_year(stresses, for_samples) + 1e-30
