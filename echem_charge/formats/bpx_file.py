"""Reading a BPX file, and checking it before PyBaMM is given it."""

import ast
from typing import Any

from ..domain.errors import InputError
from .cell_file import bpx_checksum
from .files import naming, read_json

# The BPX parser runs a file's formulas as Python, so only plain arithmetic may reach it.
_FUNCTIONS = {"exp", "tanh", "cosh"}
_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Load, ast.Call),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd),
)


def read_bpx(path: str, checksum: str) -> dict[str, Any]:
    data = read_json(path)
    with naming(path):
        if bpx_checksum(path) != checksum:
            raise InputError("it has changed since the cell was loaded. Load the cell again.")
        sections = data.get("Parameterisation") if isinstance(data, dict) else None
        if not isinstance(sections, dict):
            raise InputError("it has no Parameterisation, so it is not a BPX file.")
        if "Electrolyte" not in sections or "Separator" not in sections:
            raise InputError(
                "it holds only single-particle (SPM) parameters. The reference needs the "
                "electrolyte, separator and porosities too; use the cell's DFN file."
            )
        _check_formulas(sections, "Parameterisation")
    return data


def _check_formulas(value: Any, key: str) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            if name != "description":
                _check_formulas(item, name)
    elif isinstance(value, str) and not _is_arithmetic(value):
        raise InputError(
            f"{key} is neither a number nor a formula in x of numbers, arithmetic, "
            f"{', '.join(sorted(_FUNCTIONS))}. Correct it, or give a table."
        )


def _is_arithmetic(formula: str) -> bool:
    try:
        tree = ast.parse(formula.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    return all(
        isinstance(node, _ARITHMETIC)
        or (isinstance(node, ast.Name) and node.id in {"x", *_FUNCTIONS})
        or (isinstance(node, ast.Constant) and type(node.value) in (int, float))
        for node in ast.walk(tree)
    )
