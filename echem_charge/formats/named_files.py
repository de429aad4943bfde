"""The cell and the tables that a study or routine file names, read as a scenario's are."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .cell_file import load_cell
from .files import naming
from .scenario_file import FILE_KEYS, check_keys, file_and_options, tariff_fields


def with_cell(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    battery = data.get("battery")
    if not (isinstance(battery, Mapping) and isinstance(battery.get("cell"), str)):
        return dict(data)
    with naming("battery.cell"):
        return {**data, "battery": {**battery, "cell": load_cell(battery["cell"], folder)}}


def with_tariff(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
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
    """Read the file under `key` in each of a list of tables: a path, or a table of options.

    A stored result holds what was read, with its `source`, and that is left as it is.
    """
    if not isinstance(data.get(tables), list | tuple):
        return dict(data)
    read = []
    for index, table in enumerate(data[tables]):
        named = table.get(key) if isinstance(table, Mapping) else None
        if isinstance(named, str | Path):
            named = {"file": named}
        if isinstance(named, Mapping) and "source" not in named:
            with naming(f"{tables}.{index}.{key}"):
                check_keys(named, (*FILE_KEYS, *more_options))
                path, options = file_and_options(named, folder)
                options |= {name: str(named[name]) for name in more_options if name in named}
                table = {**table, key: reader(path, **options)}
        read.append(table)
    return {**data, tables: read}
