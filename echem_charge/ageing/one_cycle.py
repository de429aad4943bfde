"""Solving an experiment once, and finding out what PyBaMM would only log of how it went."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pybamm

from .cycle import CycleFailed
from .simulation import describe_step

# How a step may end, besides at one of its terminations, which goes by the name of its event.
SKIPPED = "skipped"
FLEETING = "fleeting"
TIME_UP = "final time"
# A step that meets its end condition sooner than this is on the verge of being skipped.
_FLEETING_S = 1.0
_ALL_STEPS_ENDED = "every step's end condition holds as it begins"
# PyBaMM's name for the rest that it adds to wait for a step's start_time.
_WAITING = "Rest for padding"


class SolverFailed(CycleFailed):
    """The solver gave up on a cycle, which it might get through with other settings."""


class StepMustRun(CycleFailed):
    """A step with ``skip_ok=False`` would have been skipped."""


class _CycleRecorder(pybamm.callbacks.LoggingCallback):
    """Keeps what ended each step, and why the experiment stopped if it did."""

    def __init__(self) -> None:
        super().__init__()
        self.step = ""
        self.steps_before_a_wait: set[int] = set()
        self.failure: CycleFailed | None = None

    def on_step_start(self, logs: Any) -> None:
        """Remember which step is running."""
        if logs["step operating conditions"] == _WAITING:
            self.steps_before_a_wait.add(logs["step number"][0] - 1)
        else:
            self.step = describe_step(logs["step operating conditions"])

    def on_experiment_error(self, logs: Any) -> None:
        """Record that the solver failed."""
        message = re.split(r" with inputs|\n", str(logs["error"]))[0][:200].rstrip(".")
        self.failure = SolverFailed(f"the solver failed in {self.step!r}: {message}")

    def on_experiment_infeasible_event(self, logs: Any) -> None:
        """Record that one of the model's own events ended the step."""
        cause = f"{self.step!r} ran into the model's {logs['termination']}"
        if logs["step operating conditions"] == _WAITING:
            cause = (
                f"{self.step!r} met its end condition as it began, or one of the model's events, "
                "and PyBaMM cannot then wait for the next step's start_time"
            )
        self.failure = CycleFailed(cause)

    def on_experiment_infeasible_time(self, logs: Any) -> None:
        """Record that the step never met its end condition."""
        hours = logs["step duration"] / 3600
        self.failure = CycleFailed(
            f"{self.step!r} has no duration, and had not ended after {hours:g} hours"
        )

    def ending(self, index: int, step: Any, solution: Any) -> str:
        """Say what ended a step, given its place in the cycle and its solution."""
        if isinstance(solution, pybamm.EmptySolution):
            return SKIPPED
        if index in self.steps_before_a_wait:
            # The wait is the last part of the step's solution, and always ends on time.
            solution = solution.sub_solutions[0]
        if solution.termination == TIME_UP:
            return TIME_UP
        if solution.t[-1] - solution.t[0] < _FLEETING_S:
            return FLEETING
        if step.control_kind == "voltage" and _ends_discharging(solution):
            # A hold's cut-off is the same event whichever way its current flows.
            return f"{solution.termination}, discharging"
        return str(solution.termination)


def _ends_discharging(solution: Any) -> bool:
    """Read the last current from the state, since PyBaMM would compile a function for it."""
    current = solution.all_models[-1].get_processed_variable("Current [A]")
    state = np.asarray(solution.all_ys[-1])[:, -1:]
    return bool(current.evaluate(solution.t[-1], state, inputs=solution.all_inputs[-1]) > 0)


def solve_one_cycle(
    simulation: Any, starting_solution: Any, inputs: Mapping[str, Any]
) -> tuple[Any, tuple[str, ...]]:
    """Solve a simulation's experiment of one cycle.

    Parameters
    ----------
    simulation : pybamm.Simulation
    starting_solution : pybamm.Solution or None
        The instant to start from, or None for the model's initial conditions.
    inputs : mapping
        The value of each input parameter.

    Returns
    -------
    cycle : pybamm.Solution
        Of that cycle alone.
    endings : tuple of str
        For each step, SKIPPED, FLEETING, TIME_UP or the event that ended it.

    Raises
    ------
    CycleFailed
        If the cycle did not run to its end, none of its steps ran, or one that must did not.
    """
    steps = simulation.experiment.steps
    recorder = _CycleRecorder()
    solution = None
    try:
        solution = simulation.solve(
            starting_solution=starting_solution,
            inputs=dict(inputs),
            calc_esoh=False,
            callbacks=recorder,
        )
    except pybamm.SolverError as error:
        no_step_ran = "infeasible due to exceeded bounds" in str(error)
        if not (no_step_ran or recorder.failure):
            recorder.on_experiment_error({"error": error})
    if recorder.failure:
        raise recorder.failure
    # PyBaMM counts the starting solution as a cycle.
    cycles_before = 0 if starting_solution is None else 1
    if solution is None or len(getattr(solution, "cycles", ())) <= cycles_before:
        _check_skips(steps, [SKIPPED] * len(steps))
        raise CycleFailed(_ALL_STEPS_ENDED)
    cycle = solution.cycles[-1]
    endings = [recorder.ending(index, steps[index], part) for index, part in enumerate(cycle.steps)]
    _check_skips(steps, endings)
    if not np.isfinite(cycle.last_state.all_ys[0]).all():
        raise SolverFailed("the solution is no longer finite")
    return cycle, tuple(endings)


def _check_skips(steps: list[Any], endings: list[str]) -> None:
    """PyBaMM reads ``skip_ok`` only for a step that is alone in its cycle."""
    for step, ending in zip(steps, endings, strict=True):
        if ending == SKIPPED and not step.skip_ok:
            raise StepMustRun(
                f"{describe_step(step)!r} has skip_ok=False, and its end condition holds as it "
                "begins"
            )
