"""A grid, tuned and then checked."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path

from ..cell.cell import Cell, ModelName
from ..core.calls import public
from ..core.progress import Progress
from ..execution.store import Store, open_store
from ..fidelity.grid import check_grid
from ..formats.files import FilePath
from ..surrogate.grid import GridSurrogate
from ..tuning.grid import Axes, axes_of, fit_grid
from ..usage.scenario import Scenario


def checked_grid(
    axes: Axes,
    kind: str,
    model: ModelName,
    store: Store,
    executor: Executor | None,
    progress: Progress | None,
) -> GridSurrogate:
    grid = fit_grid(axes, kind, model, store, executor, progress)
    return grid.replace(checks=check_grid(grid, axes, store, executor, progress))


@public
def tune_grid(
    scenario: Scenario,
    kind: str = "hoke",
    *,
    cells: Sequence[Cell | str] | None = None,
    ambients_c: Sequence[float] | None = None,
    depths: Sequence[float] | None = None,
    model: ModelName = "dfn",
    work: FilePath | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> GridSurrogate:
    """One surrogate for every night in the grid's range, with its fidelity in `checks`.

    Finished fits are kept in the file `work`, if one is named, and a later call resumes from it.
    The work is done in this process unless an `executor` is given.
    """
    axes = axes_of(scenario, cells, ambients_c, depths)
    with open_store(None if work is None else Path(work)) as store:
        return checked_grid(axes, kind, model, store, executor, progress)
