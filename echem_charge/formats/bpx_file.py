"""Reading a BPX (Battery Parameter eXchange) file, and checking it before PyBaMM is given it."""

import ast
import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..cell.attachment import Attachment, content_of
from ..core.errors import InputError
from .decoding import decode
from .files import FilePath, naming, parse_json, read_bytes

# The message for an open-circuit potential (OCP) that does not depend on stoichiometry.
FLAT_OCP_MESSAGE = (
    "{!r} is flat, so it is a placeholder. Give its curve, or both its lithiation and its "
    "delithiation OCP, as two formulas or two tables."
)
_ELECTRODES = ("Negative electrode", "Positive electrode")
_ELECTRODE_PAIRS = "Number of electrode pairs connected in parallel to make a cell"
_DEFAULT_REFERENCE_K = 298.15
# User-defined entries that are read here, or are no parameters.
_USED_ENTRY = re.compile("^description$|lithiation OCP")
# The BPX parser runs a file's formulas as Python, so only plain arithmetic may reach it.
_FUNCTIONS = {"exp", "tanh", "cosh"}
_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Load, ast.Call),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd),
)


def attach_bpx(path: FilePath) -> Attachment:
    """Read a BPX file, and return its SHA-256 checksum with its content attached."""
    # Git may change line endings on checkout, which changes no parameter.
    content = read_bytes(path).replace(b"\r\n", b"\n")
    return Attachment(hashlib.sha256(content).hexdigest(), content)


def read_bpx(path: str, checksum: str) -> dict[str, Any]:
    """Return a cell's BPX document, checked and ready for PyBaMM.

    Parameters
    ----------
    path : str
        The file. It is read only if no cell in this process carries its content, as when the cell
        came from a stored result or surrogate.
    checksum : str
        The cell's `base_sha256`. A file that is read must still have this checksum.

    Returns
    -------
    dict
        The document, with values filled in where BPX leaves them optional and PyBaMM does not.
    """
    content = content_of(checksum)
    file_has_changed = False
    if content is None:
        on_disk = attach_bpx(path)
        content = on_disk.content
        file_has_changed = on_disk != checksum
    with naming(path):
        document: dict[str, Any] = parse_json(decode(content))
        if file_has_changed:
            raise InputError("it has changed since the cell was loaded. Load the cell again.")
        sections = _parameter_sections(document)
        _check_formulas(sections, "Parameterisation")
        # Whatever else is wrong is for the format's own check to name.
        with suppress(KeyError, TypeError, AttributeError):
            _complete_electrodes(sections)
            _complete_cell(sections)
    return document


def unused_entries(content: bytes, options: Mapping[str, Any] | None) -> list[str]:
    """List the entries of a BPX file that a user might expect to count, and that do not.

    Parameters
    ----------
    content : bytes
        The file's content.
    options : mapping or None
        The cell's PyBaMM options. With None the cell ages by our own mechanisms, which use no
        user-defined entry. PyBaMM's submodels may use any, but a contact resistance needs its
        option.

    Returns
    -------
    list of str
        The entries' names. It is empty for a malformed file, which `read_bpx` will refuse.
    """
    unused = []
    try:
        document = parse_json(decode(content))
        degradation = (document.get("State") or {}).get("Degradation") or {}
        if any(degradation.values()):
            unused.append("State.Degradation")
        user_defined = document["Parameterisation"].get("User-defined") or {}
        names = [name for name in user_defined if name and not _USED_ENTRY.search(name)]
    except (InputError, KeyError, TypeError, AttributeError):
        return []
    if options is None:
        unused += names
    elif "contact resistance" not in options:
        unused += [name for name in names if "contact" in name.lower()]
    return unused


def _parameter_sections(document: Any) -> dict[str, Any]:
    sections = document.get("Parameterisation") if isinstance(document, dict) else None
    if not isinstance(sections, dict):
        raise InputError("it has no Parameterisation, so it is not a BPX file.")
    if "Electrolyte" not in sections or "Separator" not in sections:
        raise InputError(
            "it holds only single-particle (SPM) parameters. The reference needs the "
            "electrolyte, separator and porosities too; use the cell's DFN file."
        )
    return sections


def _complete_electrodes(sections: dict[str, Any]) -> None:
    """Give each active material an entropic coefficient, and an OCP in place of a placeholder."""
    user_defined = sections.get("User-defined", {})
    for name in _ELECTRODES:
        electrode = sections[name]
        # A blended electrode lists its materials. Any other is its own single material.
        materials = electrode["Particle"].values() if "Particle" in electrode else [electrode]
        for material in materials:
            material.setdefault("Entropic change coefficient [V.K-1]", 0)
            if _is_flat(material["OCP [V]"]):
                branches = [
                    material.get(f"OCP ({way}) [V]", user_defined.get(f"{name} {way} OCP [V]"))
                    for way in ("lithiation", "delithiation")
                ]
                material["OCP [V]"] = _mean_of_branches(branches, f"{name} OCP [V]")


def _complete_cell(sections: dict[str, Any]) -> None:
    """Fill in the reference temperature, the stack's volume, and the surface of a cube of it."""
    cell = sections["Cell"]
    cell.setdefault("Reference temperature [K]", _DEFAULT_REFERENCE_K)
    if "Volume [m3]" not in cell:
        layers = (*_ELECTRODES, "Separator")
        thickness_m = sum(sections[layer]["Thickness [m]"] for layer in layers)
        cell["Volume [m3]"] = thickness_m * cell["Electrode area [m2]"] * cell[_ELECTRODE_PAIRS]
        # That leaves out the case and the foils, so it would understate the heat capacity.
        cell.pop("Density [kg.m-3]", None)
    cell.setdefault("External surface area [m2]", 6 * cell["Volume [m3]"] ** (2 / 3))


def _is_flat(curve: Any) -> bool:
    """Return whether a table, a formula or a number is the same at every stoichiometry x."""
    if isinstance(curve, dict):
        return len(set(curve["y"])) < 2
    return not re.search(r"\bx\b", str(curve))


def _mean_of_branches(branches: list[Any], name: str) -> Any:
    """Average the two OCPs of a file with hysteresis, which are two formulas or two tables."""
    lithiation, delithiation = branches
    if _is_flat(lithiation) or _is_flat(delithiation) or type(lithiation) is not type(delithiation):
        raise InputError(FLAT_OCP_MESSAGE.format(name))
    if isinstance(lithiation, str):
        return f"(({lithiation}) + ({delithiation})) / 2"
    stoichiometry = np.union1d(lithiation["x"], delithiation["x"])
    potentials_v = []
    for table in branches:
        order = np.argsort(table["x"])
        potentials_v.append(
            np.interp(stoichiometry, np.take(table["x"], order), np.take(table["y"], order))
        )
    return {"x": stoichiometry.tolist(), "y": np.mean(potentials_v, axis=0).tolist()}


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
