"""A cell from a user's own PyBaMM parameters and options."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pybamm

from ..cell.cell import Cell
from ..core.errors import InputError
from .bases import FUNCTIONS, base_values
from .engine import engine_for

# The reference sets these for each run, and PyBaMM keeps notes among its parameters.
_UNUSED = ("citations", "chemistry", "Current function [A]")


def _plain(value: Any) -> Any:
    """A number or a table as a file can hold it, or else None."""
    if isinstance(value, pybamm.Scalar):
        value = value.value
    if isinstance(value, Real) or (isinstance(value, np.ndarray) and value.size == 1):
        number = float(np.asarray(value).item())
        return number if np.isfinite(number) else None
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        columns = value[1].T if isinstance(value[1], np.ndarray) else value[1]
        x, y = (np.squeeze(column) for column in columns)
        if x.ndim == y.ndim == 1:
            return tuple(x.tolist()), tuple(y.tolist())
    return None


def _traced(value: Any) -> Any:
    """The expression that a function gives, which holds whatever it reads from outside itself."""
    if not callable(value) or isinstance(value, pybamm.Symbol):
        return value
    asked = inspect.signature(value).parameters.values()
    least = sum(one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD for one in asked)
    for count in range(least, least + 5):
        try:
            return value(*(pybamm.Variable(f"argument {index}") for index in range(count)))
        except Exception:
            continue
    return getattr(getattr(value, "__code__", None), "co_code", value), _held(value)


def _held(function: Any) -> list[Any]:
    code = getattr(function, "__code__", None)
    cells = getattr(function, "__closure__", None) or ()
    held = [*(code.co_consts if code else ()), *(cell.cell_contents for cell in cells)]
    return [one for one in held if isinstance(one, Real | str | np.ndarray)]


def digest_of(value: Any) -> str:
    """Equal in any process for functions that work alike, whatever they are called."""
    traced, digest = _traced(value), hashlib.sha256()
    with np.printoptions(threshold=sys.maxsize, precision=17):
        for node in traced.pre_order() if isinstance(traced, pybamm.Symbol) else [traced]:
            if isinstance(node, pybamm.Interpolant):
                node = (node.x, node.y, node.interpolator)
            elif isinstance(node, pybamm.Scalar | pybamm.Array):
                node = node.evaluate()
            elif isinstance(node, pybamm.Symbol):
                node = (type(node).__name__, node.name, len(node.children))
            digest.update(repr(node).encode())
    return digest.hexdigest()[:16]


def _changes(values: Mapping[str, Any], base: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The numbers and tables, and the functions, that differ from those of a parameter set."""
    theirs, numbers, functions = base_values(base, None), {}, {}
    for name, value in values.items():
        other = theirs.get(name)
        if name in _UNUSED or value is other:
            continue
        if (plain := _plain(value)) is None:
            functions[name] = value
        elif plain != _plain(other):
            numbers[name] = plain
    return numbers, functions


def _likely_bases(values: Mapping[str, Any]) -> list[str]:
    """The parameter sets that its functions come from, unless it lacks some of their names."""
    homes = {getattr(value, "__module__", "") or "" for value in values.values() if callable(value)}
    names = {home.rpartition(".")[2] for home in homes if home.startswith("pybamm.")}
    return [
        name
        for name in sorted(names & set(pybamm.parameter_sets))
        if all(key in values or key in _UNUSED for key in base_values(name, None).keys())  # noqa: SIM118
    ]


def from_pybamm(values: Any, options: Any, name: str | None) -> Cell:
    if not isinstance(values, pybamm.ParameterValues):
        raise InputError(
            f"from_pybamm needs a pybamm.ParameterValues, not a {type(values).__name__}. For a "
            'parameter set, give pybamm.ParameterValues("Chen2020").'
        )
    if not isinstance(options, Mapping | None):
        raise InputError('options must be a dict, such as {"SEI": "reaction limited"}.')
    given = dict(values.items())
    if inputs := [key for key, one in given.items() if isinstance(one, pybamm.InputParameter)]:
        raise InputError(f"{inputs[0]!r} is an input parameter. Give it a value.")
    try:
        candidates = [(base, *_changes(given, base)) for base in _likely_bases(given) or [""]]
    except ValueError as error:
        raise InputError(f"These parameters cannot serve as a cell: {error}.") from None
    base, numbers, functions = min(candidates, key=lambda one: (len(one[2]), len(one[1])))
    digests = {key: digest_of(function) for key, function in functions.items()}
    FUNCTIONS.update({digests[key]: function for key, function in functions.items()})
    cell = Cell.parse(
        {
            "name": name or (f"own-{base}" if base else "own-model"),
            "base": base,
            "options": dict(options or {}),
            "parameters": numbers,
            "functions": digests,
        }
    )
    # Whatever is wrong with it should be said here, and not in the middle of a run.
    engine_for(cell, "dfn")
    return cell
