"""Reading and writing cell files, and finding a cell by its name."""

import os
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path

import tomli_w

from ..cell.attachment import Attachment
from ..cell.cell import Cell
from ..core.errors import InputError, suggest
from ..degradation.mechanisms.calendar_sei import BORROWED
from .bpx_file import attach_bpx, unused_entries
from .files import FilePath, naming, read_bytes, read_toml, without_version, write_text

FORMAT_VERSION = 3
# A caveat names no more of a BPX file's unused entries than this.
_MAX_ENTRIES_NAMED = 10

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the cells inside the package; a checkout holds them beside it.
_BUNDLED = _PACKAGE / "parameter_sets"
if not _BUNDLED.is_dir():
    _BUNDLED = _PACKAGE.parent / "parameter_sets"


def bundled_cells() -> list[str]:
    """Return the names of the cells that come with the package, in alphabetical order."""
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load_cell(name: FilePath, folder: Path = Path()) -> Cell:
    """Load a cell by its name or from a file.

    Parameters
    ----------
    name : str or path
        A bundled cell, a cell file, one of PyBaMM's parameter sets or a BPX file. The last two
        give only the electrochemistry, so the cell gets borrowed SEI constants.
    folder : Path, optional
        The folder that a relative path starts from.

    Returns
    -------
    Cell
        If its base is a BPX file, the cell carries that file's content.
    """
    name = os.fspath(name)
    if name in bundled_cells():
        cell = _read_cell_file(_BUNDLED / f"{name}.toml")
        return cell.replace(bundled=cell.fingerprint)
    path = folder / name
    if path.suffix.lower() == ".toml" or (path.is_file() and not _is_json(path)):
        return _read_cell_file(path)
    base, bpx = _find_base(name, folder)
    cell = Cell(name=Path(name).stem, base=base, base_sha256=bpx, sei=BORROWED)
    return _with_bpx_caveat(cell, bpx)


def as_cell(given: Cell | FilePath) -> Cell:
    """Return a cell as it is, or load the one that a name or a path stands for."""
    if isinstance(given, Cell):
        return given
    return load_cell(given)


def cell_text(cell: Cell, path: FilePath) -> str:
    """Return the TOML of a cell file.

    Parameters
    ----------
    cell : Cell
        A cell with no Python functions among its parameters.
    path : str or path
        Where the file will be. The path of a BPX base is written relative to it.
    """
    if cell.functions:
        raise InputError(
            f"The cell {cell.name} cannot be saved: a file cannot hold the Python functions that "
            f"it has for {', '.join(map(repr, cell.functions))}. Give numbers or tables for those, "
            "or keep the script that makes the cell."
        )
    data = cell.model_dump(mode="json", exclude_none=True, exclude={"functions", "bundled"})
    # An empty table of options still says that the cell ages by PyBaMM's submodels.
    data = {key: value for key, value in data.items() if value != {} or key == "options"}
    if cell.base_sha256:
        # Windows has no relative path from one drive to another.
        with suppress(ValueError):
            data["base"] = Path(os.path.relpath(cell.base, Path(path).resolve().parent)).as_posix()
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **data})


def save_cell(cell: Cell, path: FilePath) -> None:
    """Write a cell file, which `load_cell` reads."""
    write_text(path, cell_text(cell, path))


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json" or read_bytes(path).lstrip().startswith(b"{")


def _read_cell_file(path: Path) -> Cell:
    data = read_toml(path)
    with naming(path):
        cell = Cell.parse(without_version(data, FORMAT_VERSION, "cell"))
        if cell.functions:
            raise InputError("functions cannot come from a file. Use Cell.from_pybamm for them.")
        base, bpx = _find_base(cell.base, path.parent) if cell.base else ("", None)
        if cell.base_sha256 is not None and cell.base_sha256 != bpx:
            raise InputError(
                f"its base {cell.base} has changed since the cell was calibrated. "
                "Restore that file, or calibrate again."
            )
    return _with_bpx_caveat(cell.replace(base=base, base_sha256=bpx, bundled=None), bpx)


def _find_base(name: str, folder: Path) -> tuple[str, Attachment | None]:
    """Return a parameter set's name and None, or a BPX file's full path and its content."""
    # The entry points list PyBaMM's parameter sets without importing it.
    parameter_sets = sorted(entry_points(group="pybamm_parameter_sets").names)
    if name in parameter_sets:
        return name, None
    path = folder / name
    if path.suffix.lower() == ".json" or path.is_file():
        return str(path.resolve()), attach_bpx(path)
    raise InputError(
        f"unknown cell {name!r}. {suggest(name, bundled_cells() + parameter_sets)} "
        "The path of a cell file or a BPX file also works."
    )


def _with_bpx_caveat(cell: Cell, bpx: Attachment | None) -> Cell:
    """Add a caveat that names what the cell's BPX base holds and the reference does not use."""
    if bpx is None:
        return cell
    unused = unused_entries(bpx.content, cell.options)[:_MAX_ENTRIES_NAMED]
    caveat = (
        f"{Path(cell.base).name} holds {', '.join(map(repr, unused))}, which the reference "
        "does not use. For a worn pack, set battery.state_of_health; for PyBaMM's other "
        "submodels, give the cell [options]."
    )
    # The wording is stored in cell files, and must match for a saved cell not to get it twice.
    if not unused or caveat in cell.caveats:
        return cell
    return cell.replace(caveats=(*cell.caveats, caveat))
