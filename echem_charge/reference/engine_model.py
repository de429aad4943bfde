"""Building the engine's PyBaMM model and its solver, with all that may vary as input parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pybamm
from pybamm import InputParameter

from ..ageing.pybamm_compat import mesh_arguments, prefer_rust_format
from ..cell.cell import Cell
from ..core.units import Array
from .bases import scaled
from .chemistry import chemistry_of
from .control import LLI_COUNTER, add_step_equations, control_residual
from .model import build_model, build_parameters

# The unit of an input that varies an activation energy, which keeps that input near 1.
ACTIVATION_UNIT_J_PER_MOL = 1e4
# With its pores closed a cell does not make the solver fail, but crawl for hours.
_NO_CRAWLING = {"max_num_steps": 20_000, "num_steps_no_progress": 3000, "t_no_progress": 600.0}
# Where our own calendar ageing is all that ages, the counters hold every answer, and the states
# behind them can be looser. That takes a third off the solver's steps. Each absolute tolerance is a
# share of its state's scale, and is for the states whose names match. A later match wins.
_LOOSE_TOLERANCES = {
    "interfacial current": 1.0,
    "times concentration": 1e-2,
    "potential|particle": 3e-4,
    LLI_COUNTER: 1e-4,
    "temperature": 1e-5,
    "^Energy": 3e-6,
}
_LOOSE_RELATIVE_TOLERANCE = 1e-6
_LOOSE_FIRST_STEP_S = 0.5

ScalingField = Literal["factor", "activation_j_per_mol", "exponent"]


@dataclass(frozen=True)
class Numerics:
    """How finely a model is solved.

    Attributes
    ----------
    across : tuple of int
        The mesh points across the anode, the separator and the cathode.
    radial : int
        The mesh points in a particle. An older PyBaMM gets more, as `mesh_arguments` explains.
    tolerance : float
        The solver's, both relative and absolute.
    """

    across: tuple[int, int, int] = (6, 3, 5)
    radial: int = 8
    tolerance: float = 3e-5


# PyBaMM's own default mesh, which is much finer across the cell.
PYBAMMS_MESH = Numerics(across=(20, 20, 20), radial=6, tolerance=1e-5)


@dataclass(frozen=True)
class VariedParameter:
    """A PyBaMM parameter that an input changes, so that a fit needs only one build.

    Attributes
    ----------
    input_name : str
        The input. At zero it leaves the parameter as it is.
    parameter : str
        PyBaMM's name of the parameter.
    scaling_field : {"factor", "activation_j_per_mol", "exponent"}
        The field of a `Scaling` that the input sets. The input is the logarithm of a factor, an
        energy in units of ACTIVATION_UNIT_J_PER_MOL, or the exponent itself.
    """

    input_name: str
    parameter: str
    scaling_field: ScalingField = "factor"

    def changes(self, values: Any) -> dict[str, Any]:
        """Return the entries of a `pybamm.ParameterValues` that must change to read the input."""
        amount = InputParameter(self.input_name)
        if self.scaling_field == "factor":
            amount = pybamm.exp(amount)
        elif self.scaling_field == "activation_j_per_mol":
            amount = ACTIVATION_UNIT_J_PER_MOL * amount
        varied = scaled(values[self.parameter], **{self.scaling_field: amount})
        changes = {self.parameter: varied}
        if "active material volume fraction" in self.parameter:
            # The material and the pores cannot fill more than the electrode.
            porosity = self.parameter.replace("active material volume fraction", "porosity")
            changes[porosity] = pybamm.minimum(values[porosity], 1 - varied)
        return changes


class EngineModel(NamedTuple):
    """A discretised model that follows any `Step` from any rested state.

    Attributes
    ----------
    model : pybamm.BaseModel
    output_names : list of str
        The variables that fill `Samples`.
    """

    model: Any
    output_names: list[str]


def build_engine_model(
    cell: Cell,
    model_name: str,
    numerics: Numerics,
    varied: Sequence[VariedParameter],
    fast_path: bool,
) -> EngineModel:
    """Build and discretise a cell's model. The arguments are those of `Engine`."""
    model = build_model(cell, model_name, thermal="lumped", control=control_residual)
    output_names = add_step_equations(model, chemistry_of(cell).capacity_ah)
    if fast_path:
        prefer_rust_format(model)
    mesh = mesh_arguments(model, numerics.across, numerics.radial)
    parameters = _parameters_with_inputs(cell, varied)
    if cell.ages_by_pybamm:
        # PyBaMM's current-driven loss of material reads this, and not the current that flows.
        parameters["Current function [A]"] = model.variables["Current [A]"]
    simulation = pybamm.Simulation(model, parameter_values=parameters, **mesh)
    simulation.build()
    return EngineModel(simulation.built_model, output_names)


def _parameters_with_inputs(cell: Cell, varied: Sequence[VariedParameter]) -> Any:
    """Make inputs of the starting state, the ambient, the SEI's resistivity and what is varied."""
    parameters = build_parameters(cell, InputParameter("resistivity_ohm_m"))
    changes = {
        "Initial temperature [K]": InputParameter("initial_k"),
        "Ambient temperature [K]": InputParameter("ambient_k"),
    }
    for index, material in enumerate(chemistry_of(cell).materials):
        concentration = f"concentration in {material.side} electrode [mol.m-3]"
        maximum = parameters[f"{material.prefix}Maximum {concentration}"]
        stoichiometry = InputParameter(f"stoichiometry {index}")
        changes[f"{material.prefix}Initial {concentration}"] = maximum * stoichiometry
    parameters.update(changes)
    for parameter in varied:
        parameters.update(parameter.changes(parameters))
    return parameters


def state_slices(model: Any) -> dict[str, slice]:
    """Locate each of a discretised model's states in its state vector, by name."""
    return {state.name: slices[0] for state, slices in model.y_slices.items()}


def build_solver(built: EngineModel, tolerance: float, loosen: bool) -> Any:
    """Make the IDAKLU solver for a model.

    Parameters
    ----------
    built : EngineModel
        With `loosen`, its model is given a tolerance for each state.
    tolerance : float
        Both relative and absolute.
    loosen : bool
        Whether to loosen the states that do not hold the answer. That is safe only for a cell
        that has nothing but our own calendar ageing.
    """
    if loosen:
        built.model.atol = _loose_tolerances(built.model, tolerance)
    # At 0 the solver chooses its own first step.
    first_step_s = _LOOSE_FIRST_STEP_S if loosen else 0.0
    return pybamm.IDAKLUSolver(
        rtol=_LOOSE_RELATIVE_TOLERANCE if loosen else tolerance,
        atol=tolerance,
        output_variables=built.output_names,
        on_extrapolation="ignore",
        options={"silence_sundials_errors": True, "dt_init": first_step_s, **_NO_CRAWLING},
    )


def _loose_tolerances(model: Any, default: float) -> Array:
    tolerances = np.full(model.len_rhs_and_alg, default)
    for name, entries in state_slices(model).items():
        for pattern, tolerance in _LOOSE_TOLERANCES.items():
            if re.search(pattern, name):
                tolerances[entries] = tolerance
    return tolerances
