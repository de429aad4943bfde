"""The parameters of a user's own model: which a fit may vary, and a simulator that varies them."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any

import pybamm

from ..cell.cell import Cell
from ..cell.options import without_cycle_wear
from ..cell.parameter_fit import Values
from ..core.errors import InputError
from .bases import refusing
from .chemistry import chemistry_of
from .engine import engine_for
from .model import build_model, build_parameters
from .simulator import CellSimulator
from .varied import VariedValue

# These are the test's, or make the mesh, the thermal lump or the new cell at rest. All of those are
# worked out once, before any trial.
_NOT_OF_AGEING = re.compile(
    r"(electrode|Separator|collector) thickness|particle radius|^Electrode (height|width)"
    r"|^Number of|active material volume fraction|(Maximum|Initial) concentration in \w+ electrode"
    r"|OCP|Open-circuit voltage|voltage cut-off|Nominal cell capacity|Current function"
    r"|(Ambient|Initial|Reference) temperature|^Cell |heat transfer coefficient"
)


def is_factor(cell: Cell, name: str) -> bool:
    """Tell whether a parameter is fitted by a factor on it, as a function must be."""
    return name in cell.scaled or callable(chemistry_of(cell).parameters[name])


def own_value(cell: Cell, name: str) -> float:
    """Return a parameter's value in a cell, or its factor if it `is_factor`."""
    if name in cell.scaled:
        return cell.scaled[name].factor
    value = chemistry_of(cell).parameters[name]
    return 1.0 if callable(value) else float(value)


def varied_simulator(cell: Cell, model: str, values: Values) -> CellSimulator:
    """Return a simulator of a cell with other values of some parameters.

    The model is built once in each process for these names, whatever their values.

    Parameters
    ----------
    cell : Cell
        It ages by PyBaMM's submodels.
    model : {"dfn", "spme", "spm"}
    values : mapping
        By PyBaMM's names, which `check_fittable` allows. Each is like its `own_value`.
    """
    varied = []
    inputs = {}
    for name, value in values.items():
        parameter = VariedValue(f"Change in {name}", name, is_factor=is_factor(cell, name))
        own = own_value(cell, name)
        varied.append(parameter)
        inputs[parameter.input_name] = value / own - 1 if parameter.is_factor else value - own
    engine = engine_for(cell, model, varied=tuple(varied))
    return CellSimulator(cell, model, engine=engine.with_inputs(inputs))


def check_fittable(cell: Cell, model: str, names: Sequence[str]) -> None:
    """Refuse a name that the model lacks or never reads, or that no fit of ageing can vary.

    Raises
    ------
    InputError
        It suggests the parameters that the cell's options do read.
    """
    values = chemistry_of(cell).parameters
    read = _names_read(cell, model)
    for name in names:
        if name not in values:
            nearest = get_close_matches(name, sorted(read), n=1, cutoff=0.6)
            question = f" Did you mean {nearest[0]!r}?" if nearest else ""
            fault = f"{cell.name} has no parameter {name!r}.{question}"
        elif _NOT_OF_AGEING.search(name):
            fault = f"{name!r} describes the new cell or its test, so no fit of ageing can vary it."
        elif name not in read:
            fault = (
                f"With the options of {cell.name}, the {model.upper()} never reads {name!r}. "
                "Change the options, or fit another."
            )
        elif not (callable(values[name]) or isinstance(values[name], Real)):
            fault = f"{name!r} is a table or an expression. Give it as a number or a function."
        else:
            continue
        raise InputError(f"fit: {fault} {ageing_choices(cell, model)}")


def ageing_choices(cell: Cell, model: str) -> str:
    """Write a sentence that lists the parameters which only the cell's options of ageing read."""
    options = without_cycle_wear(cell.options or {})
    options = {name: setting for name, setting in options.items() if not name.startswith("SEI")}
    ageless = cell.replace(options=options, parameter_fit=None)
    of_ageing = _names_read(cell, model) - _names_read(ageless, model)
    names = sorted(name for name in of_ageing if not _NOT_OF_AGEING.search(name))
    if not names:
        return "Its options turn no ageing on. Give some, such as {'SEI': 'reaction limited'}."
    return f"Its options of ageing read {', '.join(map(repr, names))}."


def _names_read(cell: Cell, model: str) -> set[str]:
    """The parameters in the equations and the voltage. Those only of other outputs do nothing."""
    built = build_model(cell, model, "isothermal")
    conditions = [
        side[0] for sides in built.boundary_conditions.values() for side in sides.values()
    ]
    expressions = [
        *built.rhs.values(),
        *built.algebraic.values(),
        *built.initial_conditions.values(),
        *conditions,
        built.variables["Voltage [V]"],
    ]
    with refusing(cell):
        return _names_in(expressions, build_parameters(cell, 0.0))


def _names_in(expressions: Iterable[Any], values: Any) -> set[str]:
    """Name the parameters of some expressions, with those that their functions read in turn."""
    names = set()
    # It keeps each symbol alive, so that no other is given its id.
    visited = {}
    waiting = list(expressions)
    while waiting:
        symbol = waiting.pop()
        if not isinstance(symbol, pybamm.Symbol) or id(symbol) in visited:
            continue
        visited[id(symbol)] = symbol
        waiting.extend(symbol.children)
        is_parameter = isinstance(symbol, pybamm.Parameter | pybamm.FunctionParameter)
        if is_parameter and symbol.name not in names:
            names.add(symbol.name)
            value = values.get(symbol.name)
            waiting.append(value(*symbol.children) if callable(value) else value)
    return names
