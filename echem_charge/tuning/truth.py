"""The reference's answers that tuning and checking ask for, which no price or date changes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..cell.cell import Cell, ModelName
from ..core.progress import Progress
from ..core.units import Array
from ..execution.cache import kept
from ..execution.cores import ahead, using_cores
from ..reference.bases import is_reproducible
from ..reference.reference import Reference, prepare
from ..usage.profile import Profile
from ..usage.scenario import Scenario

_NO_PHYSICS: Any = {
    "tariff": True,
    "battery": {"price", "cell"},
    "session": {"plug_in", "plug_out", "weather"},
}


@contextmanager
def helped(scenario: Scenario, model: ModelName) -> Iterator[None]:
    """On several cores, whose helpers build the scenario's models while this process does."""
    with using_cores(__name__):
        ahead(prepare, scenario, model)
        yield


def cell_inputs(cell: Cell) -> Any:
    """All that a cell's answers depend on, or None if some of that is someone else's code."""
    return cell.model_dump(mode="json", exclude={"spread"}) if is_reproducible(cell) else None


def _inputs(reference: Reference, profile: Profile) -> Any:
    scenario, session = reference.scenario, reference.scenario.session
    if type(reference) is not Reference or not (cell := cell_inputs(scenario.cell)):
        return None
    air = session.ambient[0]
    arrays = (session.slot_edges_s, air.edges_s, air.values, profile.power_kw, profile.duration_s)
    night = scenario.model_dump(mode="json", exclude=_NO_PHYSICS)
    return [reference.model, cell, night, *(one.tolist() for one in arrays)]


def of_days(
    function: Callable[[Reference, Profile], Array],
    days: Sequence[tuple[Reference, Profile]],
    stage: str = "",
    progress: Progress | None = None,
) -> list[Array]:
    return kept(function, days, [_inputs(*day) for day in days], stage, progress)
