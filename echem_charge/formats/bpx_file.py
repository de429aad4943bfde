"""Reading a BPX file, and checking it before PyBaMM is given it."""

import ast
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.errors import InputError
from .cell_file import CARRIED, bpx_checksum
from .files import decode, naming, parse_json, read_json

FLAT = (
    "{!r} is flat, so it is a placeholder. Give its curve, or both its lithiation and its "
    "delithiation OCP, as two formulas or two tables."
)
_ELECTRODES = ("Negative electrode", "Positive electrode")
_PAIRS = "Number of electrode pairs connected in parallel to make a cell"
# The BPX parser runs a file's formulas as Python, so only plain arithmetic may reach it.
_FUNCTIONS = {"exp", "tanh", "cosh"}
_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Load, ast.Call),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd),
)


def read_bpx(path: str, checksum: str) -> dict[str, Any]:
    """With what the format leaves optional, and PyBaMM does not."""
    data = parse_json(decode(CARRIED[checksum])) if checksum in CARRIED else read_json(path)
    with naming(path):
        if checksum not in CARRIED and bpx_checksum(path) != checksum:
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
    # Whatever else is wrong is for the format's own check to name.
    with naming(path), suppress(KeyError, TypeError, AttributeError):
        _complete(sections)
    return data


def _complete(sections: dict[str, Any]) -> None:
    cell, electrodes = sections["Cell"], [sections[name] for name in _ELECTRODES]
    for name, electrode in zip(_ELECTRODES, electrodes, strict=True):
        for material in electrode.get("Particle", {"": electrode}).values():
            material.setdefault("Entropic change coefficient [V.K-1]", 0)
            if _is_flat(material["OCP [V]"]):
                own = sections.get("User-defined", {})
                branches = [
                    material.get(f"OCP ({way}) [V]", own.get(f"{name} {way} OCP [V]"))
                    for way in ("lithiation", "delithiation")
                ]
                material["OCP [V]"] = _between(branches, f"{name} OCP [V]")
    cell.setdefault("Reference temperature [K]", 298.15)
    if "Volume [m3]" not in cell:
        thickness_m = sum(one["Thickness [m]"] for one in (*electrodes, sections["Separator"]))
        cell["Volume [m3]"] = thickness_m * cell["Electrode area [m2]"] * cell[_PAIRS]
        # That leaves out the case and the foils, so it would understate the heat capacity.
        cell.pop("Density [kg.m-3]", None)
    cell.setdefault("External surface area [m2]", 6 * cell["Volume [m3]"] ** (2 / 3))


def _is_flat(curve: Any) -> bool:
    if isinstance(curve, dict):
        return len(set(curve["y"])) < 2
    return not re.search(r"\bx\b", str(curve))


def _between(branches: list[Any], name: str) -> Any:
    """A file with hysteresis may give a placeholder beside its two branches."""
    if any(map(_is_flat, branches)) or type(branches[0]) is not type(branches[1]):
        raise InputError(FLAT.format(name))
    if isinstance(branches[0], str):
        return "(({}) + ({})) / 2".format(*branches)
    x = np.union1d(*(one["x"] for one in branches))
    each = [
        np.interp(x, np.sort(one["x"]), np.take(one["y"], np.argsort(one["x"]))) for one in branches
    ]
    return {"x": x.tolist(), "y": np.mean(each, axis=0).tolist()}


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
