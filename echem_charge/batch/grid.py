"""Tuning a grid of surrogates, and then checking it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path

from ..cell.cell import Cell, ModelName
from ..core.calls import public
from ..core.progress import Progress
from ..execution import Store, open_store
from ..fidelity import check_grid
from ..formats.files import FilePath
from ..surrogate import GridSurrogate
from ..tuning import GridAxes, fit_grid, grid_axes
from ..usage.scenario import Scenario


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
    """Tune one surrogate that serves every night in a range of cells, ambients and depths.

    Parameters
    ----------
    scenario : Scenario
        Gives the pack, the charger and the times, and any axis that is left out.
    kind : {"hoke", "map", "bocca"}, optional
        The kind of surrogate.
    cells : sequence of Cell or str, optional
        Cells, or their names or files.
    ambients_c : sequence of float, optional
        Temperatures of the air.
    depths : sequence of float, optional
        Depths of discharge, as fractions counted down from the scenario's `soc_target`.
    model : {"dfn", "spme", "spm"}, optional
        PyBaMM's model.
    work : str or path, optional
        A file in which finished fits are kept. A later call resumes from it.
    executor : concurrent.futures.Executor, optional
        Processes to do the work. By default it is done in this process.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    GridSurrogate
        It serves wherever a surrogate does. Its `checks` hold its errors against the reference.

    Raises
    ------
    InputError
        If an axis is impossible, or `work` cannot be written or is in use by another run.
    SimulationError
        If a fit fails, or the executor's workers do.

    Examples
    --------
    >>> grid = ec.tune_grid(scenario, "map", ambients_c=[20, 30], model="spm")  # doctest: +SKIP
    >>> max(check.max_error for check in grid.checks)  # doctest: +SKIP
    """
    axes = grid_axes(scenario, cells, ambients_c, depths)
    with open_store(None if work is None else Path(work)) as store:
        return fit_and_check_grid(axes, kind, model, store, executor, progress)


def fit_and_check_grid(
    axes: GridAxes,
    kind: str,
    model: ModelName,
    store: Store,
    executor: Executor | None,
    progress: Progress | None,
) -> GridSurrogate:
    """Tune a grid as `fit_grid` does, with the same arguments, and fill in its `checks`."""
    grid = fit_grid(axes, kind, model, store, executor, progress)
    return grid.replace(checks=check_grid(grid, axes, store, executor, progress))
