"""Tuning over cells, ambients and depths of discharge, a job to each fit."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..cell.cell import Cell, ModelName
from ..core.errors import InputError, SimulationError
from ..core.progress import Progress
from ..core.record import Celsius, Fraction, Record
from ..core.series import Series
from ..core.versions import versions
from ..execution.store import Store
from ..formats.cell_file import as_cell
from ..reference.model import check_model_name
from ..reference.reference import Reference
from ..surrogate.file import check_kind, own_fields, parse_surrogate
from ..surrogate.grid import GridSurrogate
from ..usage.scenario import Scenario, check_scenario
from ..usage.tariff import Tariff
from ..usage.weather import Weather
from . import tune
from .sweeps import Sweeps

_MOST_POINTS = 5000
_WEATHER_STEP_K = 10.0


class _Numbers(Record):
    ambients_c: tuple[Celsius, ...]
    depths: tuple[Fraction, ...]


@dataclass(frozen=True)
class Axes:
    """Depths are counted down from the scenario's `soc_target`."""

    scenario: Scenario
    cells: tuple[Cell, ...]
    ambients_c: tuple[float, ...]
    depths: tuple[float, ...]

    def night(self, cell: Cell, ambient_c: float, depth: float) -> Scenario:
        """Prices play no part in tuning, so a change of them must not make stored fits stale."""
        soc_start = max(round(self.scenario.session.soc_target - depth, 9), 0.0)
        return self.scenario.replace(
            battery={"cell": cell, "price": 0.0},
            session={"ambient_c": ambient_c, "weather": None, "soc_start": soc_start},
            tariff=Tariff(price_per_kwh=0.0),
        )

    def widest_night(self, cell: Cell) -> Scenario:
        """The deepest charge in the warmest air, then the coldest air: tables for it span all."""
        night = self.night(cell, self.ambients_c[-1], self.depths[-1])
        if len(self.ambients_c) == 1:
            return night
        session = night.session
        edges_s = session.start_s + np.array([0, session.window_s, session.day_s])
        series = Series.from_edges(edges_s, np.array(self.ambients_c)[[-1, 0]])
        return night.replace(session={"ambient_c": None, "weather": Weather(series=series)})


def _own_ambients_c(scenario: Scenario) -> list[Any]:
    if (weather := scenario.session.weather) is None:
        return [scenario.session.ambient_c]
    low, high = np.floor(weather.series.values.min()), np.ceil(weather.series.values.max())
    return list(np.linspace(low, high, 1 + int(np.ceil((high - low) / _WEATHER_STEP_K))).round(1))


def axes_of(
    scenario: Scenario,
    cells: Sequence[Cell | str] | None = None,
    ambients_c: Sequence[float] | None = None,
    depths: Sequence[float] | None = None,
) -> Axes:
    """An axis that is not given is the scenario's own cell, depth, or ambient or whole weather."""
    check_scenario(scenario, "A grid")
    target = scenario.session.soc_target
    given = _Numbers.parse(
        {
            "ambients_c": _own_ambients_c(scenario) if ambients_c is None else ambients_c,
            "depths": [target - scenario.session.soc_start] if depths is None else depths,
        }
    )
    named = [scenario.cell] if cells is None else [cells] if isinstance(cells, str) else cells
    loaded = map(as_cell, named)
    axes = Axes(
        scenario,
        tuple({cell.fingerprint: cell for cell in loaded}.values()),
        tuple(sorted({round(value, 6) for value in given.ambients_c})),
        tuple(sorted({round(value, 9) for value in given.depths})),
    )
    points = len(axes.cells) * len(axes.ambients_c) * len(axes.depths)
    if not 0 < points <= _MOST_POINTS:
        raise InputError(f"The grid has {points} points. Give it from 1 to {_MOST_POINTS}.")
    if len({cell.name for cell in axes.cells}) < len(axes.cells):
        raise InputError("Two different cells of the grid have one name. Rename one in its file.")
    if axes.depths[-1] > target + 1e-9:
        raise InputError(
            f"A depth of {axes.depths[-1]:g} does not fit below soc_target {target:g}, where "
            "every charge of the grid ends. Drop that depth, or raise soc_target."
        )
    axes.widest_night(axes.cells[0])
    return axes


def _tuned(night_json: str, model: ModelName, kind: str | None) -> dict[str, Any]:
    """A fit with its range and, unless it will share another's, its tables. No kind, no fit."""
    night = Scenario.model_validate_json(night_json)
    try:
        reference = Reference(night, model)
        if kind is None:
            shared = Sweeps(reference, None).shared_fields()
            return {name: shared[name].model_dump(mode="json") for name in ("valid", "response")}
        fit = tune(reference, kind)
    except SimulationError as error:
        ambient_c = " to ".join(f"{c:g}" for c in np.unique(night.session.ambient[0].values))
        raise SimulationError(
            f"Tuning {night.cell.name} at {ambient_c} C from SOC {night.session.soc_start:g} "
            f"failed. {error}"
        ) from None
    kept = {"valid", "response"} if kind == "map" else {"valid"}
    return {**fit.model_dump(mode="json", include=kept), "fit": own_fields(fit)}


def _cell_data(cell: Cell, wide: dict[str, Any], nodes: list[dict[str, Any]]) -> dict[str, Any]:
    valid = dict(wide["valid"])
    for name in ("ambient_c", "soc_start", "soc_end"):
        ends = np.array([node["valid"][name] for node in nodes])
        valid[name] = (float(ends.min()), float(ends.max()))
    fits = [node["fit"] for node in nodes]
    return {"cell": cell, "valid": valid, "response": wide["response"], "fits": fits}


def fit_grid(
    axes: Axes,
    kind: str,
    model: ModelName,
    store: Store,
    executor: Executor | None,
    progress: Progress | None,
) -> GridSurrogate:
    check_kind(kind)
    check_model_name(model)
    points = [] if kind == "map" else list(product(axes.ambients_c, axes.depths))
    jobs = []
    for cell in axes.cells:
        jobs.append((axes.widest_night(cell).model_dump_json(), model, None if points else kind))
        jobs += [(axes.night(cell, *point).model_dump_json(), model, kind) for point in points]
    tuned = iter(store.mapped(_tuned, jobs, executor, "Tuning", progress))
    cells = []
    for cell in axes.cells:
        wide = next(tuned)
        cells.append(_cell_data(cell, wide, [next(tuned) for _ in points] or [wide]))
    data = {"kind": "grid", "model": model, "versions": versions(), "scenario": axes.scenario}
    grid = parse_surrogate(
        {**data, "ambients_c": axes.ambients_c, "depths": axes.depths, "cells": cells}
    )
    assert isinstance(grid, GridSurrogate)
    return grid
