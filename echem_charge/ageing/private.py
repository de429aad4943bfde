"""Every use of a name that PyBaMM keeps private. Check these when raising its version bound."""

from typing import Any, NamedTuple

import numpy as np
import pybamm
from pybammsolvers import idaklu

from ..core.errors import SimulationError
from ..core.units import Array

_AT_AN_EVENT = 2


def _private(owner: Any, name: str) -> Any:
    if not hasattr(owner, name):
        raise SimulationError(
            f"This PyBaMM has no {type(owner).__name__}.{name}, which echem-charge relies on. "
            "Install the version of PyBaMM that echem-charge asks for."
        )
    return getattr(owner, name)


class Integrated(NamedTuple):
    """`outputs` has a row for each of the solver's output variables. `event` ended it early."""

    time_s: Array
    outputs: Array
    last: Array
    event: str


class Integrator:
    """An IDAKLU solver on one built model, without the `Solution` that it makes of each step.

    That takes a third of a short step's time. The model must be in the "rust" format.
    """

    def __init__(self, solver: Any, model: Any, inputs: dict[str, float]) -> None:
        self._solver, self._model, self._used = solver, model, False
        self._inputs = solver.set_up_model_inputs(model, inputs)
        model.calculate_sensitivities = []
        solver.set_up(model, self._inputs)
        self._compiled = _private(solver, "_setup")["rust_model"]
        ending = pybamm.EventType.TERMINATION
        self._events = np.array([one.name for one in model.events if one.event_type == ending])

    def renew(self) -> None:
        """KLU keeps its pivots between solves, so earlier work would show in the last digits."""
        if self._used:
            _private(self._solver, "_set_up_rust_integrator")(self._model, self._compiled)
        self._used = False

    def solve(self, first: Array, inputs: dict[str, float], time_s: Array) -> Integrated:
        """From time 0 to the last of `time_s`. Raises `pybamm.SolverError`."""
        self._used, solver = True, self._solver
        inputs = {name: inputs.get(name, value) for name, value in self._inputs.items()}
        values = np.fromiter(inputs.values(), float)
        slope = _private(solver, "_rhs_dot_consistent_initialization")(
            first, self._model, 0, inputs
        )
        given = (time_s[[0, -1]], time_s, first[None], slope[None], values[None])
        try:
            (found,) = _private(solver, "_setup")["solver"].solve(*given, pbar=np.empty((0, 0)))
        except ValueError as error:
            raise pybamm.SolverError(str(error)) from None
        if found.flag < 0:
            raise pybamm.SolverError(idaklu.sundials_error_message(found.flag))
        time_s, last, event = np.array(found.t), np.array(found.y_term).ravel(), ""
        if found.flag == _AT_AN_EVENT:
            at = (time_s[-1], last, values, found.yp_term)
            left = np.array([one(*at).item() for one in self._compiled.events])
            if time_s.size == 1:
                met = self._events[left <= 0].tolist()
                raise pybamm.SolverError(f"Events {met} are non-positive at initial conditions")
            event = str(self._events[np.lexsort((np.abs(left), ~(left <= 0)))[0]])
        return Integrated(time_s, np.array(found.y).reshape(time_s.size, -1).T, last, event)


def unlisted_arguments(simulation: Any) -> dict[str, Any]:
    """What a `pybamm.Simulation` was given, and has no property for."""
    names = ("discretisation_kwargs", "experiment_model_mode")
    return {name: _private(simulation, f"_{name}") for name in names}
