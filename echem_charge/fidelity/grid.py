"""A grid against the reference, at its points and half way between them."""

import json
from concurrent.futures import Executor
from itertools import pairwise, product
from typing import Any

from ..cell.cell import ModelName
from ..core.errors import SimulationError
from ..core.progress import Progress
from ..execution.store import Store
from ..reference.reference import Reference
from ..surrogate.file import parse_surrogate, surrogate_data
from ..surrogate.grid import GridCheck, GridSurrogate
from ..tuning.grid import Axes
from .check import compare

PROFILES = 6
_KEPT = {"profiles", "mean_error", "max_error", "bias", "spread", "rank_correlation"}


def _checked(fit_json: str, model: ModelName, seed: int) -> dict[str, Any]:
    fit = parse_surrogate(json.loads(fit_json))
    try:
        fidelity = compare({"": fit}, Reference(fit.scenario, model), PROFILES, seed)[""]
    except SimulationError as error:
        return {"problem": str(error)}
    return fidelity.model_dump(include=_KEPT)


def _middles(axis: tuple[float, ...]) -> list[float]:
    return [round((low + high) / 2, 9) for low, high in pairwise(axis)] or list(axis)


def check_grid(
    grid: GridSurrogate,
    axes: Axes,
    store: Store,
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[GridCheck, ...]:
    """The middles are where interpolation is at its worst, and no fit has seen those nights."""
    between = dict.fromkeys(product(_middles(axes.ambients_c), _middles(axes.depths)), True)
    between |= dict.fromkeys(product(axes.ambients_c, axes.depths), False)
    places = list(product(axes.cells, sorted(between)))
    jobs = []
    for cell, (ambient_c, depth) in places:
        fit = grid.for_scenario(axes.night(cell, ambient_c, depth))
        # Each night has its own charges, and keeps them when the grid is extended.
        seed = round(1000 * depth) + 1000 * round(10 * (ambient_c + 40))
        jobs.append((json.dumps(surrogate_data(fit)), grid.model, seed))
    found = store.mapped(_checked, jobs, executor, "Checking fidelity", progress)
    return tuple(
        GridCheck(cell=cell.name, ambient_c=point[0], depth=point[1], between=between[point], **one)
        for (cell, point), one in zip(places, found, strict=True)
    )
