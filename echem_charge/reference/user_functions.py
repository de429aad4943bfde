"""A user's Python functions among a cell's parameters, captured when the cell is made.

A function may read globals, closures or other modules, and the user may change those later. So it
is called once on PyBaMM's symbols, and the expression that it returns stands in for it from then
on. That expression holds every number that the function read, and can be sent to a worker. The
pickles here only ever pass between the processes of one run, and are never written to a file.
"""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
import pybamm

from ..cell.attachment import Attachment, content_of
from ..cell.cell import Cell
from ..core.errors import InputError

# How many optional arguments a function is tried with. PyBaMM gives none more than five in all.
_MAX_OPTIONAL = 5
_MAX_NAMED = 5


def _argument_name(index: int) -> str:
    return f"argument {index}"


class TracedFunction:
    """A function as the PyBaMM expressions that it gave.

    Parameters
    ----------
    name : str
        The function's name, which PyBaMM prints.
    expressions : dict
        What it returned for each count of arguments that it takes.
    """

    def __init__(self, name: str, expressions: dict[int, Any]) -> None:
        self.__name__ = name
        self.expressions = expressions

    def __call__(self, *arguments: Any) -> Any:
        """Return what the function gave: an expression for symbols, and numbers for numbers."""
        if len(arguments) not in self.expressions:
            raise TypeError(f"{self.__name__} does not take {len(arguments)} arguments")
        expression = self.expressions[len(arguments)]
        if not isinstance(expression, pybamm.Symbol):
            return expression
        if any(isinstance(argument, pybamm.Symbol) for argument in arguments):
            return _substituted(expression, arguments)
        arrays = np.broadcast_arrays(*arguments)
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        result = _substituted(expression, [pybamm.Vector(array.ravel()) for array in arrays])
        if not result.is_constant():
            return result
        values = np.broadcast_to(np.ravel(result.evaluate()), int(np.prod(shape)))
        return values.reshape(shape).copy()[()]


def _substituted(expression: Any, arguments: Any) -> Any:
    """The expression with these arguments in the place of the traced ones."""
    by_name = {
        _argument_name(index): (
            argument if isinstance(argument, pybamm.Symbol) else pybamm.Scalar(argument)
        )
        for index, argument in enumerate(arguments)
    }
    rebuilt: dict[int, Any] = {}

    def rebuild(node: Any) -> Any:
        if isinstance(node, pybamm.Variable):
            return by_name.get(node.name, node)
        if id(node) not in rebuilt:
            children = [rebuild(child) for child in node.children]
            # Even a leaf is copied, because PyBaMM's identity of a symbol is for one process.
            rebuilt[id(node)] = node.create_copy(children) if children else node.create_copy()
        return rebuilt[id(node)]

    return rebuild(expression)


def _expressions_of(function: Any) -> dict[int, Any]:
    """What a function returns on symbols, for each count of arguments that it accepts."""
    parameters = inspect.signature(function).parameters.values()
    required = sum(
        parameter.default is parameter.empty and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        for parameter in parameters
    )
    expressions = {}
    for count in range(required, required + _MAX_OPTIONAL):
        with suppress(Exception):
            symbols = [pybamm.Variable(_argument_name(index)) for index in range(count)]
            expressions[count] = function(*symbols)
    return expressions


def _code_and_constants(function: Any) -> tuple[Any, list[Any]]:
    """What tells apart functions that cannot be called on symbols."""
    code = getattr(function, "__code__", None)
    closure = getattr(function, "__closure__", None) or ()
    held = [*(code.co_consts if code else ()), *(variable.cell_contents for variable in closure)]
    constants = [value for value in held if isinstance(value, Real | str | np.ndarray)]
    return getattr(code, "co_code", function), constants


def _digest_of(value: Any) -> str:
    """Equal in any process for expressions that work alike. Released files hold these digests."""
    digest = hashlib.sha256()
    nodes = value.pre_order() if isinstance(value, pybamm.Symbol) else [value]
    with np.printoptions(threshold=sys.maxsize, precision=17):
        for node in nodes:
            if isinstance(node, pybamm.Interpolant):
                node = (node.x, node.y, node.interpolator)
            elif isinstance(node, pybamm.Scalar | pybamm.Array):
                node = node.evaluate()
            elif isinstance(node, pybamm.Symbol):
                node = (type(node).__name__, node.name, len(node.children))
            digest.update(repr(node).encode())
    return digest.hexdigest()[:16]


def capture(name: str, value: Any, argument_counts: Mapping[str, int]) -> Attachment:
    """Capture a parameter that no file can hold, as it is now.

    Parameters
    ----------
    name : str
        The parameter's name in PyBaMM.
    value : callable or any other value
        The user's own.
    argument_counts : mapping
        How many arguments PyBaMM's model gives each parameter that is a function, where known.

    Returns
    -------
    Attachment
        A digest of what the value does, which carries the value.
    """
    captured = described = value
    if callable(value) and not isinstance(value, pybamm.Symbol):
        expressions = _expressions_of(value)
        count = argument_counts.get(name, min(expressions, default=0))
        if count in expressions:
            described = expressions[count]
            captured = TracedFunction(getattr(value, "__name__", name), expressions)
        else:
            described = _code_and_constants(value)
    try:
        content = cloudpickle.dumps(captured)
    except Exception as error:
        raise InputError(
            f"{name!r} cannot be captured: {error}. Give a number, a table, or a function that "
            "returns a PyBaMM expression."
        ) from None
    return Attachment(_digest_of(described), content)


def captured_functions(cell: Cell) -> dict[str, Any]:
    """Return the values that a cell captured, by their names in PyBaMM.

    Raises
    ------
    InputError
        If the cell came from a file, and no cell in this process has the same functions.
    """
    contents = {name: content_of(digest) for name, digest in cell.functions.items()}
    missing = [name for name, content in contents.items() if content is None]
    if missing:
        names = ", ".join(map(repr, missing[:_MAX_NAMED]))
        if len(missing) > _MAX_NAMED:
            names += " and more"
        raise InputError(
            f"The cell {cell.name} has Python functions for {names}, and no file holds those. "
            "Make it again here with Cell.from_pybamm."
        )
    return {name: cloudpickle.loads(content) for name, content in contents.items()}
