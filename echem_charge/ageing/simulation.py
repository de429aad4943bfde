"""A user's `pybamm.Simulation`: checking it, copying it, and solving its experiment once."""

import copy
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pybamm

from ..core.errors import InputError
from .cycle import CycleFailed
from .pybamm_compat import prefer_rust_format, unlisted_arguments

# PyBaMM's input parameter for the time at which an experiment's step began.
_START_TIME = "start time"
# A dying cell can make the solver crawl for hours rather than fail.
_NO_CRAWLING = {"num_steps_no_progress": 5000, "t_no_progress": 1.0}
_ALL_STEPS_ENDED = "every step's end condition holds as it begins"


def check_simulation(simulation: Any) -> None:
    """Raise InputError unless this is a simulation of a lithium-ion full cell and an experiment."""
    if not isinstance(simulation, pybamm.Simulation):
        raise InputError(
            f"age needs a pybamm.Simulation, not a {type(simulation).__name__}. Make one with "
            "pybamm.Simulation(model, parameter_values=..., experiment=...)."
        )
    if getattr(simulation, "experiment", None) is None:
        raise InputError(
            "The simulation has no experiment, so there is no cycle to repeat. Give it one, such "
            'as experiment=pybamm.Experiment(["Rest for 24 hours"]).'
        )
    model = simulation.model
    is_lithium_ion = isinstance(model, pybamm.lithium_ion.BaseModel)
    if not is_lithium_ion or model.options["working electrode"] != "both":
        raise InputError(
            f"age needs a lithium-ion full cell, and {model.name!r} is none. Use a model from "
            "pybamm.lithium_ion with two porous electrodes."
        )


def copy_as_one_cycle(simulation: Any, fast_path: bool) -> Any:
    """Copy a simulation, with all the steps of its experiment in one cycle.

    Parameters
    ----------
    simulation : pybamm.Simulation
        It is left as it was.
    fast_path : bool
        Whether to give the model PyBaMM's fastest format, which not every model can take.

    Returns
    -------
    pybamm.Simulation
        Not yet built. Its solver keeps every state at every time.
    """
    model = simulation.model.new_copy()
    solver = simulation.solver.copy()
    solver.output_variables = []
    solver.store_first_last = False
    if isinstance(solver, pybamm.IDAKLUSolver):
        solver = _guarded_solver(solver)
        if fast_path:
            prefer_rust_format(model)
    original = simulation.experiment
    steps = tuple(step for cycle in original.cycles for step in cycle)
    return pybamm.Simulation(
        model,
        experiment=pybamm.Experiment(
            [steps], period=original.period, temperature=original.temperature
        ),
        geometry=copy.deepcopy(simulation.geometry),
        parameter_values=simulation.parameter_values.copy(),
        submesh_types=simulation.submesh_types,
        var_pts=simulation.var_pts,
        spatial_methods=simulation.spatial_methods,
        solver=solver,
        **unlisted_arguments(simulation),
    )


def _guarded_solver(solver: Any) -> Any:
    """Make a like IDAKLU solver that prints nothing, and gives up where it makes no progress."""
    options = {**solver.options, "silence_sundials_errors": True}
    if not options.get("num_steps_no_progress"):
        options |= _NO_CRAWLING
    return pybamm.IDAKLUSolver(
        rtol=solver.rtol,
        atol=solver.atol,
        root_method=solver.root_method,
        root_tol=solver.root_tol,
        extrap_tol=solver.extrap_tol,
        on_extrapolation=solver.on_extrapolation,
        options=options,
    )


def describe_step(step: Any) -> str:
    """Return an experiment's step as one short line, for messages."""
    return " ".join(str(step).split())[:80]


class _FailureRecorder(pybamm.callbacks.LoggingCallback):
    """Keeps why an experiment stopped, which PyBaMM would only log."""

    def __init__(self) -> None:
        super().__init__()
        self.step = ""
        self.cause = ""

    def on_step_start(self, logs: Any) -> None:
        """Remember which step is running."""
        self.step = describe_step(logs["step operating conditions"])

    def on_experiment_error(self, logs: Any) -> None:
        """Record that the solver failed."""
        message = re.split(r" with inputs|\n", str(logs["error"]))[0][:200].rstrip(".")
        self.cause = f"the solver failed in {self.step!r}: {message}"

    def on_experiment_infeasible_event(self, logs: Any) -> None:
        """Record that one of the model's own events ended the step."""
        self.cause = f"{self.step!r} ran into the model's {logs['termination']}"

    def on_experiment_infeasible_time(self, logs: Any) -> None:
        """Record that the step never met its end condition."""
        hours = logs["step duration"] / 3600
        self.cause = f"{self.step!r} has no duration, and had not ended after {hours:g} hours"


def solve_one_cycle(simulation: Any, starting_solution: Any) -> Any:
    """Solve a simulation's experiment of one cycle.

    Parameters
    ----------
    simulation : pybamm.Simulation
    starting_solution : pybamm.Solution or None
        The instant to start from, or None for the model's initial conditions.

    Returns
    -------
    pybamm.Solution
        Of that cycle alone.

    Raises
    ------
    CycleFailed
        If the cycle did not run to its end, or none of its steps ran.
    """
    recorder = _FailureRecorder()
    try:
        solution = simulation.solve(
            starting_solution=starting_solution, calc_esoh=False, callbacks=recorder
        )
    except pybamm.SolverError as error:
        no_step_ran = "infeasible due to exceeded bounds" in str(error)
        if not (no_step_ran or recorder.cause):
            recorder.on_experiment_error({"error": error})
        raise CycleFailed(recorder.cause or _ALL_STEPS_ENDED) from None
    if recorder.cause:
        raise CycleFailed(recorder.cause)
    # PyBaMM counts the starting solution as a cycle.
    cycles_before = 0 if starting_solution is None else 1
    if len(getattr(solution, "cycles", ())) <= cycles_before:
        raise CycleFailed(_ALL_STEPS_ENDED)
    cycle = solution.cycles[-1]
    if not np.isfinite(cycle.last_state.all_ys[0]).all():
        raise CycleFailed("the solution is no longer finite")
    return cycle


def _distinct_nodes(roots: list[Any]) -> Iterator[Any]:
    """Visit each node of these expression trees once, however often they share it."""
    visited = set()
    waiting = list(roots)
    while waiting:
        symbol = waiting.pop()
        if id(symbol) not in visited:
            visited.add(id(symbol))
            waiting.extend(symbol.children)
            yield symbol


def depends_on_time(model: Any) -> bool:
    """Find whether a built model's equations hold the time, other than that since a step began."""
    roots = [model.concatenated_rhs, model.concatenated_algebraic]
    roots += [event.expression for event in model.events]
    for node in _distinct_nodes(roots):
        if any(isinstance(child, pybamm.Time) for child in node.children):
            is_step_time = isinstance(node, pybamm.Subtraction) and node.right.name == _START_TIME
            if not is_step_time:
                return True
    return False
