"""A cell from a user's own PyBaMM parameters and options.

The cell is stored as its differences from the nearest of PyBaMM's parameter sets, so that a file
can hold it unless one of the differences is a Python function.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pybamm

from ..cell.cell import Cell
from ..core.errors import InputError
from .bases import base_values, options_of, refusing
from .engine import engine_for
from .user_functions import capture

# The reference sets the current for each run, and PyBaMM keeps notes among its parameters.
_UNUSED = ("citations", "chemistry", "Current function [A]")


class _Changes(NamedTuple):
    """How some parameters differ from a base: in numbers and tables, and in all else."""

    base: str
    numbers: dict[str, Any]
    functions: dict[str, Any]


def _as_stored(value: Any) -> Any:
    """A number or a table as a file holds it, or None for anything else."""
    if isinstance(value, pybamm.Scalar):
        value = value.value
    if isinstance(value, Real) or (isinstance(value, np.ndarray) and value.size == 1):
        number = float(np.asarray(value).item())
        return number if np.isfinite(number) else None
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        data = value[1]
        x, y = map(np.squeeze, data.T if isinstance(data, np.ndarray) else data)
        if x.ndim == y.ndim == 1:
            return tuple(x.tolist()), tuple(y.tolist())
    return None


def _changes_from(base: str, values: Mapping[str, Any]) -> _Changes:
    changes = _Changes(base, {}, {})
    of_base = base_values(base, None)
    for name, value in values.items():
        in_base = of_base.get(name)
        if name in _UNUSED or value is in_base:
            continue
        stored = _as_stored(value)
        if stored is None:
            changes.functions[name] = value
        elif stored != _as_stored(in_base):
            changes.numbers[name] = stored
    return changes


def _likely_bases(values: Mapping[str, Any]) -> list[str]:
    """The parameter sets that its functions come from, unless it lacks some of their names."""
    names = set()
    for value in values.values():
        module = getattr(value, "__module__", None) or ""
        if callable(value) and module.startswith("pybamm."):
            names.add(module.rpartition(".")[2])
    return [
        name
        for name in sorted(names & set(pybamm.parameter_sets))
        if set(base_values(name, None).keys()) <= {*values, *_UNUSED}
    ]


def _argument_counts(cell: Cell, values: Any) -> dict[str, int]:
    """How many arguments the cell's model gives each parameter that is a function."""
    with refusing(cell):
        model = pybamm.lithium_ion.DFN(options_of(cell, values) | {"thermal": "lumped"})
        return {
            symbol.name: len(symbol.children)
            for symbol in model.parameters
            if isinstance(symbol, pybamm.FunctionParameter)
        }


def from_pybamm(values: Any, options: Any, name: str | None) -> Cell:
    """Make the cell that `Cell.from_pybamm` returns, from the same arguments."""
    if not isinstance(values, pybamm.ParameterValues):
        raise InputError(
            f"from_pybamm needs a pybamm.ParameterValues, not a {type(values).__name__}. For a "
            'parameter set, give pybamm.ParameterValues("Chen2020").'
        )
    if not isinstance(options, Mapping | None):
        raise InputError('options must be a dict, such as {"SEI": "reaction limited"}.')
    given = dict(values.items())
    for key, value in given.items():
        if isinstance(value, pybamm.InputParameter):
            raise InputError(f"{key!r} is an input parameter. Give it a value.")
    try:
        candidates = [_changes_from(base, given) for base in _likely_bases(given) or [""]]
    except ValueError as error:
        raise InputError(f"These parameters cannot serve as a cell: {error}.") from None
    changes = min(candidates, key=lambda changes: (len(changes.functions), len(changes.numbers)))
    cell = Cell.parse(
        {
            "name": name or f"own-{changes.base or 'model'}",
            "base": changes.base,
            "options": dict(options or {}),
            "parameters": changes.numbers,
        }
    )
    if changes.functions:
        counts = _argument_counts(cell, values)
        captured = {key: capture(key, value, counts) for key, value in changes.functions.items()}
        cell = cell.replace(functions=captured)
    # Whatever is wrong with it should be said here, and not in the middle of a run.
    engine_for(cell, "dfn")
    return cell
