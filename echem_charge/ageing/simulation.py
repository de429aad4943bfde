"""A user's `pybamm.Simulation`: checking it, and copying and building it as one cycle."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pybamm

from ..core.errors import InputError
from .pybamm_compat import prefer_rust_format, unlisted_arguments

# PyBaMM's input parameter for the time at which an experiment's step began.
START_TIME = "start time"
# A dying cell can make the solver crawl for hours rather than fail.
_NO_CRAWLING = {"num_steps_no_progress": 5000, "t_no_progress": 1.0}
# The input parameters that PyBaMM fills in for each step.
_SET_BY_PYBAMM = re.compile(rf"{START_TIME}|Ambient temperature \[K\]|Experiment step .*")
# How PyBaMM says that an expression needs an input parameter.
_INPUT_NOT_FOUND = re.compile("Input parameter '(.+?)' not found")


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


def checked_inputs(inputs: Any) -> dict[str, Any]:
    """Return a copy of the values of input parameters, or raise InputError if they are none."""
    if not isinstance(inputs, Mapping):
        raise InputError(
            f"inputs must be a dict of names and values, not a {type(inputs).__name__}. To age "
            "several sets of inputs, call age for each."
        )
    for name, value in inputs.items():
        is_numeric = np.asarray(value).dtype.kind in "iuf"
        if not (isinstance(name, str) and is_numeric and np.isfinite(value).all()):
            raise InputError(f"inputs: {name!r} is {value!r:.60}. Give a name and a finite number.")
    return copy.deepcopy(dict(inputs))


def declared_inputs(simulation: Any) -> set[str]:
    """Name the parameters that are set to "[input]", whether or not the model reads them."""
    values = simulation.parameter_values.values()
    return {value.name for value in values if isinstance(value, pybamm.InputParameter)}


def input_names(models: list[Any]) -> set[str]:
    """Name the input parameters of built models that are the user's to give."""
    names = {parameter.name for model in models for parameter in model.input_parameters}
    return {name for name in names if not _SET_BY_PYBAMM.fullmatch(name)}


def missing_inputs_error(missing: set[str]) -> InputError:
    """Make the error for input parameters that were given no value."""
    names = sorted(missing)
    example = ", ".join(f"{name!r}: ..." for name in names)
    return InputError(
        f"The simulation has no value for the input {' or '.join(map(repr, names))}. Give "
        f"inputs={{{example}}}."
    )


def inputs_named_in(error: Exception) -> set[str]:
    """Name the input parameters whose lack made PyBaMM raise this error."""
    return set(_INPUT_NOT_FOUND.findall(str(error).replace("\\'", "'")))


def copy_as_one_cycle(simulation: Any, experiment: Any, as_given: bool) -> Any:
    """Copy a simulation, with all the steps of an experiment in one cycle.

    Parameters
    ----------
    simulation : pybamm.Simulation
        It is left as it was.
    experiment : pybamm.Experiment
        Its own, or another for the same cell.
    as_given : bool
        If False, the model gets PyBaMM's fastest format, and the solver gives up where it crawls.
        Not every model can take the first, and a healthy one may need steps that look like the
        second.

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
        solver = _quiet_solver(solver, may_crawl=as_given)
        if not as_given:
            prefer_rust_format(model)
    arguments = unlisted_arguments(simulation)
    if arguments.get("discretisation_kwargs"):
        # A variable that is taken out of the state, such as the throughput, could not be carried
        # over a jump. It is the same equation either way.
        arguments["discretisation_kwargs"] = {
            **arguments["discretisation_kwargs"],
            "remove_independent_variables_from_rhs": False,
        }
    steps = tuple(step for cycle in experiment.cycles for step in cycle)
    return pybamm.Simulation(
        model,
        experiment=pybamm.Experiment(
            [steps], period=experiment.period, temperature=experiment.temperature
        ),
        geometry=copy.deepcopy(simulation.geometry),
        parameter_values=simulation.parameter_values.copy(),
        submesh_types=simulation.submesh_types,
        var_pts=simulation.var_pts,
        spatial_methods=simulation.spatial_methods,
        solver=solver,
        **arguments,
    )


def _quiet_solver(solver: Any, may_crawl: bool) -> Any:
    """Make a like IDAKLU solver that prints nothing."""
    options = {**solver.options, "silence_sundials_errors": True}
    if not may_crawl and not options.get("num_steps_no_progress"):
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
            is_step_time = isinstance(node, pybamm.Subtraction) and node.right.name == START_TIME
            if not is_step_time:
                return True
    return False
