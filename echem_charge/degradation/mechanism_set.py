"""The mechanisms of one cell, taken together."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from ..core.units import HOURS_PER_YEAR
from .factors import ROOT_OF_TIME, faster_than_root, limited_by_sei
from .mechanism import Mechanism, Process, StateFunction, Stresses
from .state import NEW_CELL, SEI, TRAPPED, DegradationState


class MechanismSet:
    """Any number of mechanisms. Other packages ask this, and name no mechanism themselves.

    Parameters
    ----------
    mechanisms : iterable of Mechanism
        Each with its constants.
    """

    def __init__(self, mechanisms: Iterable[Mechanism]) -> None:
        self._mechanisms = tuple(mechanisms)

    def __iter__(self) -> Iterator[Mechanism]:
        return iter(self._mechanisms)

    def __len__(self) -> int:
        return len(self._mechanisms)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave behind the cached processes, which hold functions."""
        return MechanismSet, (self._mechanisms,)

    @cached_property
    def calendar(self) -> "MechanismSet":
        """The mechanisms that act at rest."""
        return MechanismSet(mechanism for mechanism in self if mechanism.is_calendar)

    @cached_property
    def cycle_wear(self) -> "MechanismSet":
        """The mechanisms that act only under current."""
        return MechanismSet(mechanism for mechanism in self if not mechanism.is_calendar)

    @cached_property
    def processes(self) -> tuple[Process, ...]:
        """The processes of every mechanism, in order."""
        return tuple(process for mechanism in self for process in mechanism.processes())

    @property
    def constants(self) -> dict[str, Any]:
        """Every mechanism's constants in one table."""
        return {name: value for mechanism in self for name, value in mechanism}

    @property
    def own_states(self) -> dict[str, float]:
        """The states that the mechanisms add to those of every cell, with their values when new."""
        states = {name: value for mechanism in self for name, value in mechanism.own_states.items()}
        if self.changes(TRAPPED):
            states[TRAPPED] = 0.0
        return states

    @property
    def time_exponent(self) -> Any:
        """The power of time that calendar ageing grows as: that of its first process."""
        processes = self.calendar.processes
        return processes[0].time_exponent if processes else ROOT_OF_TIME

    @cached_property
    def calendar_state_factor(self) -> StateFunction:
        """How calendar ageing slows as the SEI grows, by its `time_exponent`."""
        time_exponent = self.time_exponent
        if isinstance(time_exponent, float) and time_exponent == ROOT_OF_TIME:
            return limited_by_sei
        return lambda state: limited_by_sei(state) * faster_than_root(state.sei, time_exponent)

    @property
    def new_state(self) -> DegradationState:
        """The degradation state of a new cell."""
        return DegradationState(NEW_CELL | self.own_states)

    def changes(self, state_name: str) -> bool:
        """Tell whether any of the processes changes this state."""
        return any(state_name in process.yields for process in self.processes)

    def with_constants(self, constants: Mapping[str, Any]) -> "MechanismSet":
        """Return the same mechanisms with some other constants, which may be arrays or symbols."""
        every_constant = {**self.constants, **constants}
        return MechanismSet(mechanism.unchecked(every_constant) for mechanism in self)

    def calendar_growth_per_year(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return d(u^2)/dt by calendar ageing, where u is the lithium in the SEI.

        The square is used because, under the root of time, its growth hardly changes with age.

        Parameters
        ----------
        stresses : Stresses
            The anode's stoichiometry must be above zero.
        state : DegradationState
            How far the cell has aged.

        Returns
        -------
        float, array or symbol
            The growth in a year, with u as a share of the new cell's capacity.
        """
        per_h = 0.0
        for process in self.calendar.processes:
            if process.state_factor is limited_by_sei:
                squared_per_h = process.rate_per_h(stresses, state)
            else:
                squared_per_h = 2 * state.sei * process.speed_per_h(stresses, state)
            per_h = per_h + process.yields[SEI] * squared_per_h
        return HOURS_PER_YEAR * per_h
