"""The cell and the tables that a study or routine file names, read as a scenario's are."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .cell_file import load_cell
from .files import naming
from .scenario_file import FILE_KEYS, check_keys, file_and_options, tariff_fields


def with_cell(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a file's tables with ``battery.cell`` loaded. Paths are relative to ``folder``."""
    battery = data.get("battery")
    if not (isinstance(battery, Mapping) and isinstance(battery.get("cell"), str)):
        return dict(data)
    with naming("battery.cell"):
        return {**data, "battery": {**battery, "cell": load_cell(battery["cell"], folder)}}


def with_tariff(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a file's tables with any price file read. Paths are relative to ``folder``."""
    if not isinstance(data.get("tariff"), Mapping):
        return dict(data)
    with naming("tariff"):
        return {**data, "tariff": tariff_fields(data["tariff"], folder)}


def with_files(
    data: Mapping[str, Any],
    tables: str,
    key: str,
    reader: Callable[..., Any],
    folder: Path,
    more_options: Sequence[str] = (),
) -> dict[str, Any]:
    """Return a file's tables with the file that each table of a list names read.

    A stored result holds what was read, with its ``source``, and that is left as it is.

    Parameters
    ----------
    data : mapping
    tables : str
        The key of the list, such as "trips".
    key : str
        The key in each of its tables that holds a path, or a table of ``file`` and reading options.
    reader : callable
        Takes the path and the options, and returns the key's new value.
    folder : Path
        What paths are relative to.
    more_options : sequence of str
        The options that the reader takes beside the usual ones.
    """
    if not isinstance(data.get(tables), list | tuple):
        return dict(data)
    loaded = []
    for index, table in enumerate(data[tables]):
        file_table = table.get(key) if isinstance(table, Mapping) else None
        if isinstance(file_table, str | Path):
            file_table = {"file": file_table}
        if isinstance(file_table, Mapping) and "source" not in file_table:
            with naming(f"{tables}.{index}.{key}"):
                check_keys(file_table, (*FILE_KEYS, *more_options))
                path, options = file_and_options(file_table, folder)
                options |= {
                    name: str(file_table[name]) for name in more_options if name in file_table
                }
                table = {**table, key: reader(path, **options)}
        loaded.append(table)
    return {**data, tables: loaded}
