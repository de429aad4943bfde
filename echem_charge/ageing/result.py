"""A simulation's life, as `age` returns it.

LLI is the loss of lithium inventory, and LAM the loss of active material.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..core.calls import warn_caller
from ..core.errors import InputError, SimulationError
from ..core.frames import data_frame
from ..core.units import Array
from ..core.versions import versions
from .check_up import CheckUp
from .cycle import CycleFailed
from .experiment import RepeatedExperiment
from .quiet import quietly
from .trajectory import Trajectory

_COLUMNS = ("cycles", "days", "efc", "capacity", "lli", "lam_negative", "lam_positive")
# A skipped cycle's concentration gradients and temperature are only interpolated. So to solve it
# again, this many cycles before it are solved first, and discarded. If its steps then end
# otherwise than in the life, the next count is tried.
_SETTLING_CYCLES = (2, 8, 32)

StopReason = Literal["cycles", "capacity", "cell"]


@dataclass(frozen=True, eq=False)
class Life:
    """A simulation's life, as `age` returns it.

    Each array but `solved_cycles` has a row for the start and one for the end of every cycle. A
    cycle's row is after any check-up that follows it.

    Attributes
    ----------
    cycles : ndarray of int
        How many times the whole experiment has run, from 0.
    days : ndarray
        The time since the start.
    efc : ndarray
        Equivalent full cycles: the charge throughput over twice the nominal capacity.
    capacity : ndarray
        The charge between the open-circuit voltage limits, as a share of the start's.
    lli : ndarray
        The loss of lithium inventory, as a share of the lithium in the particles at the start.
        That is PyBaMM's definition. Elsewhere in this package, LLI is a share of the capacity.
    lam_negative, lam_positive : ndarray
        The loss of active material in each electrode, as a share of the start's.
    stopped : {"cycles", "capacity", "cell"}
        Which limit ended the life, or "cell" if it could no longer run the experiment.
    solved_cycles : ndarray of int
        The cycles that PyBaMM solved, counted from 1. The others were skipped.
    error_estimate : float
        How far the losses may be from those of solving every cycle, as a share of the largest at
        the end. It counts the jumps' errors, and the solver's own in the cycles that were skipped.
    warnings : tuple of str
        What to know before trusting the result.
    check_ups : tuple of CheckUp
        Each has its ``cycle``, ``days``, ``capacity_ah`` and PyBaMM's ``solution``.
    """

    cycles: Array
    days: Array
    efc: Array
    capacity: Array
    lli: Array
    lam_negative: Array
    lam_positive: Array
    stopped: StopReason
    solved_cycles: Array
    error_estimate: float
    warnings: tuple[str, ...]
    _experiment: RepeatedExperiment = field(repr=False)
    _trajectory: Trajectory = field(repr=False)
    check_ups: tuple[CheckUp, ...] = ()

    def solution(self, cycle: int) -> Any:
        """Solve any one cycle of the life again, whether or not it was skipped.

        Parameters
        ----------
        cycle : int
            Counted from 1.

        Returns
        -------
        pybamm.Solution
            Of that cycle, with all the model's variables.

        Raises
        ------
        InputError
            If the life has no such cycle.
        SimulationError
            If the solver fails in it.

        Examples
        --------
        >>> voltage_v = life.solution(500)["Voltage [V]"].entries
        """
        last = int(self.cycles[-1])
        if isinstance(cycle, bool) or not isinstance(cycle, int | np.integer):
            raise InputError(f"cycle must be a whole number, not {cycle!r}.")
        if not 1 <= cycle <= last:
            raise InputError(f"This life has no cycle {cycle}. Give one from 1 to {last}.")
        for settling_cycles in _SETTLING_CYCLES:
            solution, regime = self._solve_again(int(cycle), settling_cycles)
            if regime == self._trajectory.regime_at(cycle):
                return solution
        warn_caller(
            [
                f"Solved again, cycle {cycle} skips or ends a step otherwise than it did in the "
                "life. That step is close to its end condition as it begins."
            ]
        )
        return solution

    def _solve_again(self, cycle: int, settling_cycles: int) -> tuple[Any, Any]:
        trajectory = self._trajectory
        # A jump is a run of skipped cycles, and the state at its start needs no settling.
        start_cycle = max(cycle - 1 - settling_cycles, trajectory.piece_at(cycle).start.cycle)
        state = trajectory.initial_state if cycle == 1 else trajectory.at(start_cycle)[0]
        try:
            with quietly():
                return self._experiment.solution(state, cycle - 1 - start_cycle)
        except CycleFailed as error:
            raise SimulationError(f"Cycle {cycle} could not be solved: {error}.") from None

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for the start and for the end of every cycle.

        Examples
        --------
        >>> life.to_frame().plot(x="cycles", y="capacity")
        """
        return data_frame({name: getattr(self, name) for name in _COLUMNS})

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as JSON's types, with the versions of the packages that ran.

        Examples
        --------
        >>> text = json.dumps(life.to_dict())
        """
        return {
            **{name: getattr(self, name).tolist() for name in (*_COLUMNS, "solved_cycles")},
            "stopped": self.stopped,
            "error_estimate": self.error_estimate,
            "check_ups": [
                {"cycle": made.cycle, "days": made.days, "capacity_ah": made.capacity_ah}
                for made in self.check_ups
            ],
            "warnings": list(self.warnings),
            "versions": versions(),
        }
