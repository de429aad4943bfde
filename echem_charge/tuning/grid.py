"""Tuning a surrogate over a grid of cells, ambients and depths of discharge, one job to a fit."""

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
from ..surrogate.file import check_kind, fit_fields, parse_surrogate
from ..surrogate.grid import GridSurrogate
from ..usage.scenario import Scenario, check_scenario
from ..usage.tariff import Tariff
from ..usage.weather import Weather
from .sweeps import Sweeps
from .tuners import tune

# A fit takes seconds, so a larger grid is most likely a mistake in a range.
_MAX_POINTS = 5000
# The widest gap between ambients that are chosen to span a scenario's weather.
_WEATHER_STEP_K = 10.0
# Axes are rounded to these decimals, so that values which differ only by rounding are one point.
_AMBIENT_DECIMALS = 6
_SOC_DECIMALS = 9


class _AxisValues(Record):
    """Checks the numbers that a user gave."""

    ambients_c: tuple[Celsius, ...]
    depths: tuple[Fraction, ...]


@dataclass(frozen=True)
class GridAxes:
    """The points of a grid: every cell, at every ambient and every depth.

    Attributes
    ----------
    scenario : Scenario
        Gives everything else about each point's night.
    cells : tuple of Cell
    ambients_c : tuple of float
        In rising order.
    depths : tuple of float
        Depths of discharge in rising order, counted down from the scenario's `soc_target`.
    """

    scenario: Scenario
    cells: tuple[Cell, ...]
    ambients_c: tuple[float, ...]
    depths: tuple[float, ...]

    def night(self, cell: Cell, ambient_c: float, depth: float) -> Scenario:
        """Return the scenario for a cell, an ambient and a depth.

        Its prices are zero. They play no part in tuning, so a change of them must not make stored
        fits stale.
        """
        soc_start = max(round(self.scenario.session.soc_target - depth, _SOC_DECIMALS), 0.0)
        return self.scenario.replace(
            battery={"cell": cell, "price": 0.0},
            session={"ambient_c": ambient_c, "weather": None, "soc_start": soc_start},
            tariff=Tariff(price_per_kwh=0.0),
        )

    def widest_night(self, cell: Cell) -> Scenario:
        """Return a scenario whose tables span the whole grid.

        It has the deepest charge in the warmest air, and then the coldest air after plug-out.
        """
        warmest_c = self.ambients_c[-1]
        coldest_c = self.ambients_c[0]
        night = self.night(cell, warmest_c, self.depths[-1])
        if len(self.ambients_c) == 1:
            return night
        session = night.session
        edges_s = session.start_s + np.array([0, session.window_s, session.day_s])
        series = Series.from_edges(edges_s, np.array([warmest_c, coldest_c]))
        return night.replace(session={"ambient_c": None, "weather": Weather(series=series)})


def grid_axes(
    scenario: Scenario,
    cells: Sequence[Cell | str] | None = None,
    ambients_c: Sequence[float] | None = None,
    depths: Sequence[float] | None = None,
) -> GridAxes:
    """Check a grid's axes, sort them and drop duplicates.

    Parameters
    ----------
    scenario : Scenario
        Gives any axis that is left out.
    cells : sequence of Cell or str, optional
        Cells, or their names or files. By default, the scenario's cell.
    ambients_c : sequence of float, optional
        By default, the scenario's ambient, or steps that span all of its weather.
    depths : sequence of float, optional
        Depths of discharge below `soc_target`, as fractions. By default, the scenario's depth.

    Returns
    -------
    Axes
    """
    check_scenario(scenario, "A grid")
    if ambients_c is None:
        ambients_c = _scenario_ambients_c(scenario)
    if depths is None:
        depths = [scenario.session.soc_target - scenario.session.soc_start]
    values = _AxisValues.parse({"ambients_c": ambients_c, "depths": depths})
    if cells is None:
        cells = [scenario.cell]
    elif isinstance(cells, str):
        cells = [cells]
    distinct_cells = {cell.fingerprint: cell for cell in map(as_cell, cells)}
    axes = GridAxes(
        scenario=scenario,
        cells=tuple(distinct_cells.values()),
        ambients_c=tuple(sorted({round(value, _AMBIENT_DECIMALS) for value in values.ambients_c})),
        depths=tuple(sorted({round(value, _SOC_DECIMALS) for value in values.depths})),
    )
    _check_axes(axes)
    return axes


def _scenario_ambients_c(scenario: Scenario) -> list[Any]:
    weather = scenario.session.weather
    if weather is None:
        return [scenario.session.ambient_c]
    coldest_c = np.floor(weather.series.values.min())
    warmest_c = np.ceil(weather.series.values.max())
    count = 1 + int(np.ceil((warmest_c - coldest_c) / _WEATHER_STEP_K))
    return list(np.linspace(coldest_c, warmest_c, count).round(1))


def _check_axes(axes: GridAxes) -> None:
    points = len(axes.cells) * len(axes.ambients_c) * len(axes.depths)
    if not 0 < points <= _MAX_POINTS:
        raise InputError(f"The grid has {points} points. Give it from 1 to {_MAX_POINTS}.")
    if len({cell.name for cell in axes.cells}) < len(axes.cells):
        raise InputError("Two different cells of the grid have one name. Rename one in its file.")
    soc_target = axes.scenario.session.soc_target
    if axes.depths[-1] > soc_target + 10**-_SOC_DECIMALS:
        raise InputError(
            f"A depth of {axes.depths[-1]:g} does not fit below soc_target {soc_target:g}, where "
            "every charge of the grid ends. Drop that depth, or raise soc_target."
        )
    # Whatever else is wrong is raised by making the most extreme scenario.
    axes.widest_night(axes.cells[0])


def fit_grid(
    axes: GridAxes,
    kind: str,
    model: ModelName,
    store: Store,
    executor: Executor | None,
    progress: Progress | None,
) -> GridSurrogate:
    """Tune a surrogate at every point of a grid.

    A map is continuous in ambient and depth, so each cell gets only one. Of the other kinds, each
    cell gets a fit at every point, and its fits share the tables of its widest night.

    Parameters
    ----------
    axes : Axes
        The grid.
    kind : {"hoke", "map", "bocca"}
        The kind of surrogate.
    model : {"dfn", "spme", "spm"}
        The reference's model.
    store : Store
        Holds finished fits, which are not done again.
    executor : concurrent.futures.Executor or None
        Where the fits run. With None, they run in this process.
    progress : callable or None
        Called with the stage, the fits done and the fits in all.

    Returns
    -------
    GridSurrogate
        It has no `checks` yet.
    """
    check_kind(kind)
    check_model_name(model)
    jobs: list[tuple[Scenario, ModelName, str | None]] = []
    for cell in axes.cells:
        if kind == "map":
            jobs.append((axes.widest_night(cell), model, kind))
            continue
        jobs.append((axes.widest_night(cell), model, None))
        for ambient_c, depth in product(axes.ambients_c, axes.depths):
            jobs.append((axes.night(cell, ambient_c, depth), model, kind))
    results = store.run_missing(_tune_point, jobs, executor, "Tuning", progress)
    per_cell = len(jobs) // len(axes.cells)
    cells = [
        _cell_entry(cell, results[index * per_cell : (index + 1) * per_cell])
        for index, cell in enumerate(axes.cells)
    ]
    grid = parse_surrogate(
        {
            "kind": "grid",
            "model": model,
            "versions": versions(),
            "scenario": axes.scenario,
            "ambients_c": axes.ambients_c,
            "depths": axes.depths,
            "cells": cells,
        }
    )
    assert isinstance(grid, GridSurrogate)
    return grid


def _tune_point(night: Scenario, model: ModelName, kind: str | None) -> dict[str, Any]:
    """Tune on one night, and return plain data.

    It has the `valid` range, the `fit` unless `kind` is None, and the `response` tables unless the
    fit will share those of another night.
    """
    try:
        reference = Reference(night, model)
        if kind is None:
            shared = Sweeps(reference, None).shared_fields()
            return {name: shared[name].model_dump(mode="json") for name in ("valid", "response")}
        fit = tune(reference, kind)
    except SimulationError as error:
        ambients_c = np.unique(night.session.ambient[0].values)
        ambient = " to ".join(f"{value:g}" for value in ambients_c)
        raise SimulationError(
            f"Tuning {night.cell.name} at {ambient} C from SOC {night.session.soc_start:g} "
            f"failed. {error}"
        ) from None
    fields = {"valid", "response"} if kind == "map" else {"valid"}
    return {**fit.model_dump(mode="json", include=fields), "fit": fit_fields(fit)}


def _cell_entry(cell: Cell, results: list[dict[str, Any]]) -> dict[str, Any]:
    """Gather a cell's results, the widest night's first, in the form that a grid's file has."""
    widest = results[0]
    points = [result for result in results if "fit" in result]
    valid = dict(widest["valid"])
    for name in ("ambient_c", "soc_start", "soc_end"):
        limits = np.array([point["valid"][name] for point in points])
        valid[name] = (float(limits.min()), float(limits.max()))
    fits = [point["fit"] for point in points]
    return {"cell": cell, "valid": valid, "response": widest["response"], "fits": fits}
