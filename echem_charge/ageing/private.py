"""Every use of a name that PyBaMM keeps private. Check these when raising its version bound."""

from typing import Any

from ..domain.errors import SimulationError


def _private(owner: Any, name: str) -> Any:
    if not hasattr(owner, name):
        raise SimulationError(
            f"This PyBaMM has no {type(owner).__name__}.{name}, which echem-charge relies on. "
            "Install the version of PyBaMM that echem-charge asks for."
        )
    return getattr(owner, name)


def renew_integrator(solver: Any, model: Any) -> None:
    """KLU keeps its pivots between solves, so earlier work would show in the last digits.

    PyBaMM has no public way to renew the integrator without compiling the model again. The solver
    must have solved this model already.
    """
    compiled = _private(solver, "_setup")["rust_model"]
    _private(solver, "_set_up_rust_integrator")(model, compiled)


def unlisted_arguments(simulation: Any) -> dict[str, Any]:
    """What a `pybamm.Simulation` was given, and has no property for."""
    names = ("discretisation_kwargs", "experiment_model_mode")
    return {name: _private(simulation, f"_{name}") for name in names}
