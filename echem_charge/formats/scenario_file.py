"""Scenario files, and the cell, price and weather files that they name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..domain.scenario import Scenario
from .cell_file import load_cell
from .files import FilePath, naming, read_toml, without_version

FORMAT_VERSION = 1


def read_scenario(path: FilePath) -> Scenario:
    data = read_toml(path)
    with naming(path):
        return build_scenario(data, Path(path).parent)


def build_scenario(data: Mapping[str, Any], folder: Path = Path()) -> Scenario:
    """Paths in `data` are relative to `folder`."""
    tables = without_version({"format_version": 1, **data}, FORMAT_VERSION, "scenario")
    battery = tables.get("battery")
    if isinstance(battery, Mapping) and isinstance(battery.get("cell"), str):
        with naming("battery.cell"):
            tables["battery"] = {**battery, "cell": load_cell(battery["cell"], folder)}
    return Scenario.parse(tables)
