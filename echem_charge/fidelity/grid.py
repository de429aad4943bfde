"""Checking a grid against the reference, at its points and half way between them."""

import json
from concurrent.futures import Executor
from itertools import pairwise, product
from typing import Any

from ..cell.cell import ModelName
from ..core.errors import SimulationError
from ..core.progress import Progress
from ..execution import PortableJson, Store
from ..reference.reference import Reference
from ..surrogate.file import parse_surrogate, surrogate_data
from ..surrogate.grid import GridCheck, GridSurrogate
from ..tuning.grid import GridAxes
from .check import compare_on_random_profiles

# The random charges that each night is checked on.
PROFILES = 6
_STORED_FIELDS = {"profiles", "mean_error", "max_error", "bias", "spread", "rank_correlation"}
# No scenario is colder, so no seed is negative.
_COLDEST_C = -40


def check_grid(
    grid: GridSurrogate,
    axes: GridAxes,
    store: Store,
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[GridCheck, ...]:
    """Measure a grid's error on random charges, at each point and midway between points.

    Interpolation is at its worst midway, and no fit has seen those nights.

    Parameters
    ----------
    grid : GridSurrogate
        The grid to check.
    axes : Axes
        The axes that it was tuned on.
    store : Store
        Holds finished checks, which are not done again.
    executor : concurrent.futures.Executor or None
        Where the checks run. With None, they run in this process.
    progress : callable or None
        Called with the stage, the checks done and the checks in all.

    Returns
    -------
    tuple of GridCheck
        In order of cell, then ambient, then depth.
    """
    points = set(product(axes.ambients_c, axes.depths))
    midpoints = set(product(_midpoints(axes.ambients_c), _midpoints(axes.depths)))
    nights = list(product(axes.cells, sorted(points | midpoints)))
    jobs = []
    for cell, (ambient_c, depth) in nights:
        fit = grid.for_scenario(axes.night(cell, ambient_c, depth))
        fit_json = PortableJson(json.dumps(surrogate_data(fit)), cell)
        jobs.append((fit_json, grid.model, _seed(ambient_c, depth)))
    results = store.run_missing(_check_night, jobs, executor, "Checking fidelity", progress)
    return tuple(
        GridCheck(
            cell=cell.name,
            ambient_c=ambient_c,
            depth=depth,
            between=(ambient_c, depth) not in points,
            **result,
        )
        for (cell, (ambient_c, depth)), result in zip(nights, results, strict=True)
    )


def _midpoints(axis: tuple[float, ...]) -> list[float]:
    if len(axis) == 1:
        return list(axis)
    return [round((low + high) / 2, 9) for low, high in pairwise(axis)]


def _seed(ambient_c: float, depth: float) -> int:
    """Give each night its own charges, which stay the same when the grid is extended."""
    return round(1000 * depth) + 1000 * round(10 * (ambient_c - _COLDEST_C))


def _check_night(fit_json: str, model: ModelName, seed: int) -> dict[str, Any]:
    """Return the fields of a `GridCheck` for a fit on its own scenario."""
    fit = parse_surrogate(json.loads(fit_json))
    try:
        fidelity = compare_on_random_profiles(
            {"fit": fit}, Reference(fit.scenario, model), PROFILES, seed
        )["fit"]
    except SimulationError as error:
        return {"problem": str(error)}
    return fidelity.model_dump(include=_STORED_FIELDS)
