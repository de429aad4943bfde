"""What the mechanisms read of a PyBaMM model, at each point of its current collector."""

from typing import Any

import pybamm
from pydantic import BaseModel

CAPACITY = "Capacity of the new cell [A.h]"
FILM_PER_CAPACITY = "SEI concentration holding one capacity of lithium [mol.m-3]"
# Lithium that the film takes because of cycling, in new capacities.
REGROWTH = "X-averaged SEI regrowth [h-1]"


def labels(prefix: str, constants: type[BaseModel]) -> dict[str, str]:
    return {name: f"{prefix} {name.replace('_', ' ')}" for name in constants.model_fields}


def symbols(labelled: dict[str, str]) -> dict[str, Any]:
    return {name: pybamm.Parameter(label) for name, label in labelled.items()}


def rate(variables: dict[str, Any], param: Any) -> Any:
    """In new capacities an hour, and positive on charge."""
    per_m2 = variables["Current collector current density [A.m-2]"]
    return -per_m2 * param.A_cc / pybamm.Parameter(CAPACITY)


def film(variables: dict[str, Any]) -> Any:
    """The lithium in it, in new capacities, across the anode."""
    return variables["Negative SEI concentration [mol.m-3]"] / pybamm.Parameter(FILM_PER_CAPACITY)
