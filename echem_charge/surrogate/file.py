"""Surrogate files: versioned JSON that needs no other file."""

from typing import Annotated, Any

from pydantic import Field

from ..cell.cell import Cell
from ..core.calls import public
from ..core.errors import InputError, suggest
from ..core.record import Record
from ..formats.files import FilePath, json_text, naming, read_json, without_version, write_text
from ..usage.scenario import Scenario
from .base import Surrogate
from .bocca import BoccaSurrogate
from .grid import GridSurrogate
from .hoke import HokeSurrogate
from .rate_map import MapSurrogate
from .response import Response
from .valid_range import ValidRange

FORMAT_VERSION = 2
# The kinds that can be tuned. A grid holds fits of one of them.
KINDS: dict[str, type[Surrogate]] = {
    "hoke": HokeSurrogate,
    "map": MapSurrogate,
    "bocca": BoccaSurrogate,
}


class _StoredCell(Record):
    """One cell of a grid. Its fits share its tables, which are most of the file."""

    cell: Cell
    valid: ValidRange
    response: Response
    fits: Annotated[list[dict[str, Any]], Field(min_length=1)]


class _StoredGrid(Record):
    """The keys of a grid's file that are not stored as the fields of a GridSurrogate are."""

    scenario: Scenario
    cells: Annotated[list[_StoredCell], Field(min_length=1)]


@public
def load_surrogate(path: FilePath) -> Surrogate:
    """Read a surrogate that its ``save`` method or the ``tune`` command wrote.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    Surrogate
        It is of the kind that was saved, for the night that it was saved with.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or is from a newer version.

    Examples
    --------
    >>> surrogate = ec.load_surrogate("surrogate_map.json")
    >>> plan = ec.optimize(scenario, surrogate)
    """
    data = read_json(path)
    with naming(path):
        return parse_surrogate(without_version(data, FORMAT_VERSION, "surrogate"))


def save_surrogate(surrogate: Surrogate, path: FilePath) -> None:
    """Write a surrogate's file."""
    write_text(path, surrogate_text(surrogate))


def surrogate_text(surrogate: Surrogate) -> str:
    """Return the text of a surrogate's file, with its format version."""
    return json_text({"format_version": FORMAT_VERSION, **surrogate_data(surrogate)}, indent=None)


def surrogate_data(surrogate: Surrogate) -> dict[str, Any]:
    """Return a surrogate as data that JSON can hold, and that `parse_surrogate` reads."""
    if isinstance(surrogate, GridSurrogate):
        return _grid_data(surrogate)
    stored = surrogate.for_scenario(surrogate.scenario.for_storing())
    return stored.model_dump(mode="json")


def parse_surrogate(data: dict[str, Any]) -> Surrogate:
    """Build a surrogate of any kind from `surrogate_data`. Raise InputError if it is damaged."""
    if data.get("kind") == "grid":
        return _parse_grid(data)
    return _parse_fit(data)


def check_kind(kind: Any) -> None:
    """Raise InputError unless this is the name of a kind that can be tuned."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown surrogate kind {kind!r}. {suggest(str(kind), KINDS)}")


def fit_fields(fit: Surrogate) -> dict[str, Any]:
    """Return, as JSON data, the fields that set a fit apart from its cell's others in a grid."""
    shared = set(Surrogate.model_fields) - {"kind", "tuned_cycle_life"}
    return fit.model_dump(mode="json", exclude=shared)


def _grid_data(grid: GridSurrogate) -> dict[str, Any]:
    cells = [
        {
            "cell": fits[0].scenario.cell.model_dump(mode="json"),
            **fits[0].model_dump(mode="json", include={"valid", "response"}),
            "fits": [fit_fields(fit) for fit in fits],
        }
        for fits in grid.fits
    ]
    return {
        **grid.model_dump(mode="json", exclude={"scenario", "valid", "response", "fits"}),
        "scenario": grid.scenario.for_storing().model_dump(mode="json"),
        "cells": cells,
    }


def _parse_grid(data: dict[str, Any]) -> GridSurrogate:
    stored = _StoredGrid.parse({key: data[key] for key in _StoredGrid.model_fields if key in data})
    grid_fields = {key: value for key, value in data.items() if key not in _StoredGrid.model_fields}
    provenance: dict[str, Any] = {key: data[key] for key in ("model", "versions") if key in data}
    shared_by_cell = []
    fits_by_cell = []
    for entry in stored.cells:
        shared = {
            **provenance,
            "valid": entry.valid,
            "response": entry.response,
            "scenario": stored.scenario.replace(battery={"cell": entry.cell}),
        }
        shared_by_cell.append(shared)
        fits_by_cell.append([_parse_fit({**fit, **shared}) for fit in entry.fits])
    return GridSurrogate.parse({**grid_fields, **shared_by_cell[0], "fits": fits_by_cell})


def _parse_fit(data: dict[str, Any]) -> Surrogate:
    if "kind" not in data:
        raise InputError("it has no kind, so it is damaged or not a surrogate file.")
    check_kind(data["kind"])
    return KINDS[data["kind"]].parse(data)
