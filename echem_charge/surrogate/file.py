"""Surrogate files: versioned JSON that needs no other file."""

from typing import Annotated, Any

from pydantic import Field

from ..cell.cell import Cell
from ..core.calls import public
from ..core.errors import InputError, suggest
from ..core.record import Record
from ..formats.files import FilePath, json_text, naming, read_json, without_version, write_text
from ..usage.scenario import Scenario
from .base import Surrogate, ValidRange
from .bocca import BoccaSurrogate
from .grid import GridSurrogate
from .hoke import HokeSurrogate
from .rate_map import MapSurrogate
from .response import Response

FORMAT_VERSION = 2
KINDS: dict[str, type[Surrogate]] = {
    "hoke": HokeSurrogate,
    "map": MapSurrogate,
    "bocca": BoccaSurrogate,
}


def check_kind(kind: Any) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown surrogate kind {kind!r}. {suggest(str(kind), KINDS)}")


def surrogate_data(surrogate: Surrogate) -> dict[str, Any]:
    if isinstance(surrogate, GridSurrogate):
        return _grid_data(surrogate)
    stored = surrogate.for_scenario(surrogate.scenario.trimmed())
    return stored.model_dump(mode="json")


def own_fields(fit: Surrogate) -> dict[str, Any]:
    """What sets one of a cell's fits apart from the others in a grid."""
    return fit.model_dump(
        mode="json", exclude=set(Surrogate.model_fields) - {"kind", "tuned_cycle_life"}
    )


def _grid_data(grid: GridSurrogate) -> dict[str, Any]:
    """A cell's fits share its tables, which are most of the file, so those are stored once."""
    cells = [
        {
            "cell": fits[0].scenario.cell.model_dump(mode="json"),
            **fits[0].model_dump(mode="json", include={"valid", "response"}),
            "fits": [own_fields(fit) for fit in fits],
        }
        for fits in grid.fits
    ]
    return {
        **grid.model_dump(mode="json", exclude={"scenario", "valid", "response", "fits"}),
        "scenario": grid.scenario.trimmed().model_dump(mode="json"),
        "cells": cells,
    }


class _StoredCell(Record):
    cell: Cell
    valid: ValidRange
    response: Response
    fits: Annotated[list[dict[str, Any]], Field(min_length=1)]


class _StoredGrid(Record):
    scenario: Scenario
    cells: Annotated[list[_StoredCell], Field(min_length=1)]


def _parse_grid(data: dict[str, Any]) -> GridSurrogate:
    stored = _StoredGrid.parse({key: data[key] for key in _StoredGrid.model_fields if key in data})
    rest = {key: value for key, value in data.items() if key not in _StoredGrid.model_fields}
    shared = [
        {
            **{key: rest[key] for key in ("model", "versions") if key in rest},
            "valid": one.valid,
            "response": one.response,
            "scenario": stored.scenario.replace(battery={"cell": one.cell}),
        }
        for one in stored.cells
    ]
    fits = [
        [_parse_fit({**fit, **fields}) for fit in one.fits]
        for one, fields in zip(stored.cells, shared, strict=True)
    ]
    return GridSurrogate.parse({**rest, **shared[0], "fits": fits})


def surrogate_text(surrogate: Surrogate) -> str:
    return json_text({"format_version": FORMAT_VERSION, **surrogate_data(surrogate)}, indent=None)


def save_surrogate(surrogate: Surrogate, path: FilePath) -> None:
    write_text(path, surrogate_text(surrogate))


def parse_surrogate(data: dict[str, Any]) -> Surrogate:
    return _parse_grid(data) if data.get("kind") == "grid" else _parse_fit(data)


def _parse_fit(data: dict[str, Any]) -> Surrogate:
    if "kind" not in data:
        raise InputError("it has no kind, so it is damaged or not a surrogate file.")
    check_kind(data["kind"])
    return KINDS[data["kind"]].parse(data)


@public
def load_surrogate(path: FilePath) -> Surrogate:
    """Read a surrogate that `save` or the `tune` command wrote."""
    data = read_json(path)
    with naming(path):
        return parse_surrogate(without_version(data, FORMAT_VERSION, "surrogate"))
