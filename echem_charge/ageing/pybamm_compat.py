"""All that differs between the versions of PyBaMM, and every use of a name that it keeps private.

Private names and the "rust" model format are only a fast path. The probes here try each feature,
and read no version number. Where one is missing, PyBaMM's public API solves the same equations.
"""

import re
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
import pybamm
from pybammsolvers import idaklu

from ..core.units import Array

_RUST_FORMAT = "rust"
# The flag with which SUNDIALS' IDA returns when an event has ended the solve.
_IDA_ROOT_RETURN = 2
# Arguments of `pybamm.Simulation` that it stores under a private name and has no property for.
_UNLISTED_ARGUMENTS = ("discretisation_kwargs", "experiment_model_mode")
# What PyBaMM adds to a solver's message: which set of inputs failed, and all their values.
_ABOUT_INPUTS = re.compile(r"^input set \d+: | with inputs .*", re.DOTALL)
# In the solver's message when it could not take its first step.
_AT_START = "at t0"
# Older solvers report that failure only as having no step to interpolate in.
_NOTHING_TO_INTERPOLATE = "IDA_BAD_K"
# Finite volumes match a polynomial in a particle if there are this many for each of its points, and
# they shrink towards the surface by this stretch.
_VOLUMES_PER_POINT = 3
_SURFACE_STRETCH = 3.0


class Integration(NamedTuple):
    """One solve of a model, from time 0.

    Attributes
    ----------
    time_s : ndarray, shape (time,)
        The times that were requested, up to and including that of the end.
    outputs : ndarray, shape (variable, time)
        The solver's `output_variables`, in their order.
    final_state : ndarray, shape (state,)
        PyBaMM's state vector at the end.
    event : str
        The name of the event that ended the solve early, or "" if none did.
    """

    time_s: Array
    outputs: Array
    final_state: Array
    event: str


class Integrator(Protocol):
    """An IDAKLU solver on one built model, which can start from any state vector."""

    def reset(self) -> None:
        """Forget earlier solves, which could otherwise show in the last digits of the next."""

    def solve(self, initial_state: Array, inputs: dict[str, float], time_s: Array) -> Integration:
        """Integrate from time 0 to the last of `time_s`, or to an event.

        Parameters
        ----------
        initial_state : ndarray, shape (state,)
            PyBaMM's state vector. Its algebraic entries are only a first guess.
        inputs : dict
            The model's input parameters by name. Names that the model lacks are ignored.
        time_s : ndarray, shape (time,)
            When to give the outputs. It rises from 0.

        Raises
        ------
        pybamm.SolverError
            If the solver fails, or an event holds at the start.
        """


def failed_at_start(error: Exception) -> bool:
    """Find whether an integrator's error means that it could not take its first step."""
    return _AT_START in str(error)


def event_held_at_start(message: str, events: tuple[str, ...]) -> bool:
    """Find whether an integrator's error message is that one of these events held at time 0."""
    return "at initial conditions" in message and any(event in message for event in events)


def _events_at_start_error(names: list[str]) -> Exception:
    """Word the error as PyBaMM does."""
    return pybamm.SolverError(f"Events {names} are non-positive at initial conditions")


class PublicIntegrator:
    """An `Integrator` that uses only PyBaMM's public API.

    Parameters
    ----------
    solver : pybamm.IDAKLUSolver
        Unused so far. Each of its `output_variables` must be a scalar.
    model : pybamm.BaseModel
        Built, in any format that the solver takes.
    inputs : dict
        A default for every input parameter of the model.
    """

    def __init__(self, solver: Any, model: Any, inputs: dict[str, float]) -> None:
        self._solver = solver
        self._model = model
        self._default_inputs = inputs
        # The first step compiles the model. One that cannot be compiled should fail here.
        with suppress(pybamm.SolverError):
            solver.step(None, model, 1e-3, inputs=inputs, save=False)

    def reset(self) -> None:
        """Do nothing: the public way is to compile the model again, which costs many solves."""

    def solve(self, initial_state: Array, inputs: dict[str, float], time_s: Array) -> Integration:
        """Integrate from time 0 to the last of `time_s`. See `Integrator.solve`."""
        inputs = self._default_inputs | inputs
        start = pybamm.Solution(
            np.zeros(1), initial_state[:, None], self._model, inputs, check_solution=False
        )
        try:
            solution = self._solver.step(
                start, self._model, time_s[-1], inputs=inputs, t_interp=time_s, save=False
            )
        except pybamm.SolverError as error:
            message = _ABOUT_INPUTS.sub("", str(error))
            if _NOTHING_TO_INTERPOLATE in message:
                message = f"it found no first step {_AT_START}"
            raise pybamm.SolverError(message) from None
        event = solution.termination.partition("event: ")[2]
        if event and solution.t.size == 1:
            raise _events_at_start_error([event])
        outputs = [np.ravel(solution[name].entries) for name in self._solver.output_variables]
        final_state = np.array(solution.y_event, dtype=float).ravel()
        return Integration(np.array(solution.t), np.array(outputs), final_state, event)


class FastIntegrator:
    """An `Integrator` that calls the compiled solver itself, through private names.

    It makes no `pybamm.Solution`, which takes a third of a short step's time.

    Parameters
    ----------
    solver : pybamm.IDAKLUSolver
        Unused so far. Each of its `output_variables` must be a scalar.
    model : pybamm.BaseModel
        Built, and in the "rust" format.
    inputs : dict
        A default for every input parameter of the model.
    """

    def __init__(self, solver: Any, model: Any, inputs: dict[str, float]) -> None:
        self._solver = solver
        self._model = model
        self._has_solved = False
        # In the order in which the compiled model takes them.
        self._default_inputs = solver.set_up_model_inputs(model, inputs)
        model.calculate_sensitivities = []
        solver.set_up(model, self._default_inputs)
        self._compiled_model = solver._setup["rust_model"]
        self._describe_failure = idaklu.sundials_error_message
        terminating = pybamm.EventType.TERMINATION
        self._event_names = np.array(
            [event.name for event in model.events if event.event_type == terminating]
        )

    def reset(self) -> None:
        """Make a new linear solver, because KLU keeps its pivots from one solve to the next."""
        if self._has_solved:
            self._solver._set_up_rust_integrator(self._model, self._compiled_model)
        self._has_solved = False

    def solve(self, initial_state: Array, inputs: dict[str, float], time_s: Array) -> Integration:
        """Integrate from time 0 to the last of `time_s`. See `Integrator.solve`."""
        self._has_solved = True
        inputs = {name: inputs.get(name, value) for name, value in self._default_inputs.items()}
        input_values = np.fromiter(inputs.values(), float)
        initial_slope = self._solver._rhs_dot_consistent_initialization(
            initial_state, self._model, 0, inputs
        )
        try:
            # It takes a row for each set of inputs, and there is one set.
            (raw,) = self._solver._setup["solver"].solve(
                time_s[[0, -1]],
                time_s,
                initial_state[None],
                initial_slope[None],
                input_values[None],
                pbar=np.empty((0, 0)),
            )
        except ValueError as error:
            raise pybamm.SolverError(str(error)) from None
        if raw.flag < 0:
            raise pybamm.SolverError(self._describe_failure(raw.flag))
        time_s = np.array(raw.t)
        final_state = np.array(raw.y_term).ravel()
        event = ""
        if raw.flag == _IDA_ROOT_RETURN:
            event = self._ending_event(time_s, final_state, input_values, raw.yp_term)
        outputs = np.array(raw.y).reshape(time_s.size, -1).T
        return Integration(time_s, outputs, final_state, event)

    def _ending_event(self, time_s: Array, state: Array, input_values: Array, slope: Any) -> str:
        """Name the event that is nearest to zero, preferring those that have crossed it."""
        distances = np.array(
            [
                event(time_s[-1], state, input_values, slope).item()
                for event in self._compiled_model.events
            ]
        )
        crossed = distances <= 0
        if time_s.size == 1:
            raise _events_at_start_error(self._event_names[crossed].tolist())
        return str(self._event_names[np.lexsort((np.abs(distances), ~crossed))[0]])


def prefer_rust_format(model: Any) -> None:
    """Give a model PyBaMM's fastest format, or leave it as it is if this PyBaMM lacks that."""
    try:
        model.convert_to_format = _RUST_FORMAT
    except pybamm.OptionError:
        return


@cache
def has_fast_path() -> bool:
    """Find whether `FastIntegrator` works on this PyBaMM, by letting it drain a tank.

    A name that is there may still have changed its arguments or its meaning, so the probe uses
    every private name and checks the answer.
    """
    level = pybamm.Variable("Level")
    model = pybamm.BaseModel()
    prefer_rust_format(model)
    if model.convert_to_format != _RUST_FORMAT:
        return False
    model.rhs = {level: -pybamm.InputParameter("outflow")}
    model.initial_conditions = {level: pybamm.Scalar(1)}
    model.variables = {"Level": level}
    model.events = [pybamm.Event("Empty", level)]
    pybamm.Discretisation().process_model(model)
    try:
        solver = pybamm.IDAKLUSolver(output_variables=["Level"])
        integrator = FastIntegrator(solver, model, {"outflow": 1.0})
        drained = integrator.solve(np.array([3.0]), {"outflow": 2.0}, np.array([0.0, 1.0, 2.0]))
        integrator.reset()
        return drained.event == "Empty" and np.allclose(drained.outputs, [[3, 1, 0]], atol=1e-3)
    except (AttributeError, LookupError, TypeError, ValueError, pybamm.SolverError):
        return False


def make_integrator(solver: Any, model: Any, inputs: dict[str, float]) -> Integrator:
    """Return the fastest integrator that this PyBaMM and the model's format allow.

    Parameters
    ----------
    solver : pybamm.IDAKLUSolver
        Unused so far. Each of its `output_variables` must be a scalar.
    model : pybamm.BaseModel
        Built. The fast path needs `prefer_rust_format` to have been called on it.
    inputs : dict
        A default for every input parameter of the model.
    """
    if model.convert_to_format == _RUST_FORMAT and has_fast_path():
        return FastIntegrator(solver, model, inputs)
    return PublicIntegrator(solver, model, inputs)


def mesh_arguments(model: Any, across: tuple[int, int, int], radial: int) -> dict[str, Any]:
    """Return the arguments of `pybamm.Simulation` for a mesh that is as accurate on any PyBaMM.

    Newer versions hold a particle's concentration as a polynomial, which needs few points. Older
    ones use even finite volumes, and so few of those would put a pulse's resistance off by 6%.

    Parameters
    ----------
    model : pybamm.lithium_ion.BaseModel
    across : tuple of int
        The mesh points across the anode, the separator and the cathode.
    radial : int
        The points of the polynomial in a particle.
    """
    submesh_types = dict(model.default_submesh_types)
    if not hasattr(pybamm, "SymmetricPolynomialGalerkin"):
        radial *= _VOLUMES_PER_POINT
        for domain in submesh_types:
            if domain.endswith("particle"):
                submesh_types[domain] = pybamm.MeshGenerator(
                    pybamm.Exponential1DSubMesh, {"side": "right", "stretch": _SURFACE_STRETCH}
                )
    points = dict(model.default_var_pts)
    points.update(zip(("x_n", "x_s", "x_p"), across, strict=True))
    points.update({name: radial for name in points if name.startswith("r_")})
    return {"var_pts": points, "submesh_types": submesh_types}


def unlisted_arguments(simulation: Any) -> dict[str, Any]:
    """Return the arguments that a `pybamm.Simulation` was given and has no property for.

    One that cannot be found is left out, so that a copy gets PyBaMM's default. These arguments
    choose how the model is built, and leave its equations as they are.
    """
    return {
        name: getattr(simulation, f"_{name}")
        for name in _UNLISTED_ARGUMENTS
        if hasattr(simulation, f"_{name}")
    }
