"""Cell files, and finding a cell by name."""

import hashlib
import os
import re
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path

import tomli_w

from ..cell.cell import Cell
from ..core.errors import InputError, suggest
from ..degradation.sei import BORROWED
from .files import (
    FilePath,
    decode,
    naming,
    parse_json,
    read_bytes,
    read_toml,
    without_version,
    write_text,
)

FORMAT_VERSION = 2
# BPX files by checksum: the last that this process read, and those that came with a job.
LOADED: dict[str, bytes] = {}
CARRIED: dict[str, bytes] = {}
_MOST_LOADED = 16
_USED = re.compile("^description$|lithiation OCP")

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the cells inside the package; a checkout holds them beside it.
_BUNDLED = _PACKAGE / "parameter_sets"
if not _BUNDLED.is_dir():
    _BUNDLED = _PACKAGE.parent / "parameter_sets"


def bundled_cells() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def _parameter_sets() -> list[str]:
    """PyBaMM's parameter sets, listed without importing it."""
    return sorted(entry_points(group="pybamm_parameter_sets").names)


def load_cell(name: FilePath, folder: Path = Path()) -> Cell:
    """A bundled cell or cell file, or else a bare base with borrowed SEI constants."""
    name = os.fspath(name)
    if name in bundled_cells():
        cell = _read_cell(_BUNDLED / f"{name}.toml")
        return cell.replace(bundled=cell.fingerprint)
    path = folder / name
    if path.suffix.lower() == ".toml" or (path.is_file() and not _is_json(path)):
        return _read_cell(path)
    base, checksum = find_base(name, folder)
    return _with_bpx_caveats(
        Cell(name=Path(name).stem, base=base, base_sha256=checksum, sei=BORROWED)
    )


def as_cell(given: Cell | FilePath) -> Cell:
    return given if isinstance(given, Cell) else load_cell(given)


def find_base(name: str, folder: Path = Path()) -> tuple[str, str | None]:
    """A parameter set's name, or a BPX file's full path and checksum."""
    if name in _parameter_sets():
        return name, None
    path = folder / name
    if path.suffix.lower() == ".json" or path.is_file():
        return str(path.resolve()), bpx_checksum(path)
    raise InputError(
        f"unknown cell {name!r}. {suggest(name, bundled_cells() + _parameter_sets())} "
        "The path of a cell file or a BPX file also works."
    )


def bpx_checksum(path: FilePath) -> str:
    # Git may change line endings on checkout, which changes no parameter.
    data = read_bytes(path).replace(b"\r\n", b"\n")
    checksum = hashlib.sha256(data).hexdigest()
    LOADED.pop(checksum, None)
    LOADED[checksum] = data
    if len(LOADED) > _MOST_LOADED:
        del LOADED[next(iter(LOADED))]
    return checksum


def _with_bpx_caveats(cell: Cell) -> Cell:
    """Name what a BPX base holds that the reference does not use."""
    try:
        data = parse_json(decode(LOADED[cell.base_sha256 or ""]))
        worn = (data.get("State") or {}).get("Degradation") or {}
        own = data["Parameterisation"].get("User-defined") or {}
        unused = ["State.Degradation"] * any(worn.values())
        if cell.options is None or "contact resistance" not in cell.options:
            wanted = "." if cell.options is None else "(?i)contact"
            unused += [key for key in own if re.search(wanted, key) and not _USED.search(key)]
    except (InputError, KeyError, TypeError, AttributeError):
        return cell
    said = (
        f"{Path(cell.base).name} holds {', '.join(map(repr, unused[:10]))}, which the reference "
        "does not use. For a worn pack, set battery.state_of_health; for PyBaMM's other "
        "submodels, give the cell [options]."
    )
    return cell.replace(
        caveats=(*cell.caveats, *[said] * bool(unused and said not in cell.caveats))
    )


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json" or read_bytes(path).lstrip().startswith(b"{")


def _read_cell(path: Path) -> Cell:
    data = read_toml(path)
    with naming(path):
        cell = Cell.parse(without_version(data, FORMAT_VERSION, "cell"))
        if cell.functions:
            raise InputError("functions cannot come from a file. Use Cell.from_pybamm for them.")
        base, checksum = find_base(cell.base, path.parent) if cell.base else ("", None)
        if cell.base_sha256 not in (None, checksum):
            raise InputError(
                f"its base {cell.base} has changed since the cell was calibrated. "
                "Restore that file, or calibrate again."
            )
    return _with_bpx_caveats(cell.replace(base=base, base_sha256=checksum, bundled=None))


def cell_text(cell: Cell, path: FilePath) -> str:
    """The cell as TOML, for a file at `path`, to which a BPX base is made relative."""
    if cell.functions:
        raise InputError(
            f"The cell {cell.name} cannot be saved: a file cannot hold the Python functions that "
            f"it has for {', '.join(map(repr, cell.functions))}. Give numbers or tables for those, "
            "or keep the script that makes the cell."
        )
    data = cell.model_dump(mode="json", exclude_none=True, exclude={"functions", "bundled"})
    data = {key: value for key, value in data.items() if value != {} or key == "options"}
    if cell.base_sha256:
        # Windows has no relative path from one drive to another.
        with suppress(ValueError):
            data["base"] = Path(os.path.relpath(cell.base, Path(path).resolve().parent)).as_posix()
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **data})


def save_cell(cell: Cell, path: FilePath) -> None:
    write_text(path, cell_text(cell, path))
