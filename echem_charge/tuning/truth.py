"""Getting the reference's results for tuning and fidelity, from the cache or on several cores.

No price or date changes these results, so neither is part of what they are cached under.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..cell.cell import Cell, ModelName
from ..core.progress import Progress
from ..core.units import Array
from ..execution.cache import run_cached
from ..execution.cores import using_cores, warm_up_workers
from ..reference.bases import is_reproducible
from ..reference.reference import Reference, prepare
from ..usage.profile import Profile
from ..usage.scenario import Scenario

# The fields of a scenario that are left out of a key. Prices change no physics. The cell, the
# slots and the weather are put in separately, in forms that hold no dates.
_LEFT_OUT_OF_KEY: Any = {
    "tariff": True,
    "battery": {"price", "cell"},
    "session": {"plug_in", "plug_out", "weather"},
}


@contextmanager
def using_cores_for(scenario: Scenario, model: ModelName) -> Iterator[None]:
    """Open a block that uses the cache and several cores, for work on one scenario.

    The workers start to build the scenario's PyBaMM models at once, while this process builds its
    own.

    Parameters
    ----------
    scenario : Scenario
        The scenario that the jobs will be about.
    model : {"dfn", "spme", "spm"}
        The model that they will use.
    """
    with using_cores(__name__):
        warm_up_workers(prepare, scenario, model)
        yield


def cell_cache_inputs(cell: Cell) -> Any:
    """Describe a cell for a key of the cache.

    Returns
    -------
    dict or None
        All that the cell's results depend on, as plain data. It is None if they also depend on
        someone else's code, such as a plugin's parameter set, and so must not be cached.
    """
    if not is_reproducible(cell):
        return None
    return cell.model_dump(mode="json", exclude={"spread"})


def evaluate_cached(
    function: Callable[[Reference, Profile], Array],
    days: Sequence[tuple[Reference, Profile]],
    stage: str = "",
    progress: Progress | None = None,
) -> list[Array]:
    """Evaluate charging profiles on their references, using the cache where it can.

    Parameters
    ----------
    function : callable
        Takes a reference and a profile, and returns numbers that no price or date affects.
    days : sequence of (Reference, Profile)
        The charges to evaluate.
    stage : str, optional
        The name under which progress is reported.
    progress : callable, optional
        Called with the stage, the charges done and the charges to be run.

    Returns
    -------
    list of ndarray
        `function(reference, profile)` for each, in order.
    """
    inputs = [_day_inputs(reference, profile) for reference, profile in days]
    return run_cached(function, days, inputs, stage, progress)


def _day_inputs(reference: Reference, profile: Profile) -> list[Any] | None:
    """Return all that a charge's result depends on as plain data, or None if that is unknown."""
    scenario = reference.scenario
    cell = cell_cache_inputs(scenario.cell)
    # A user's subclass may compute anything.
    if cell is None or type(reference) is not Reference:
        return None
    ambient = scenario.session.ambient[0]
    return [
        reference.model,
        cell,
        scenario.model_dump(mode="json", exclude=_LEFT_OUT_OF_KEY),
        scenario.session.slot_edges_s.tolist(),
        ambient.edges_s.tolist(),
        ambient.values.tolist(),
        profile.power_kw.tolist(),
        profile.duration_s.tolist(),
    ]
