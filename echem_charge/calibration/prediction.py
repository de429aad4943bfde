"""What a cell with our own mechanisms would measure at each check-up of some ageing tests."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from ..cell.cell import Cell
from ..cell.cycling_tests import CyclingTest
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.units import Array
from ..usage.intervals import interval_ends
from .joint.curves import member_offsets, on_the_dfn
from .storage.series import StorageSeries


class Prediction(NamedTuple):
    """A test's capacities, as shares of that at its start.

    Arrays have an entry for each check-up of the series or test, in its own order. The starts are
    not among them. The loss, 1 - ``capacity``, is ageing + ``by_check_ups`` + ``reversible``.

    Attributes
    ----------
    capacity : array
        What each check-up would measure.
    by_check_ups : array
        The part of the loss that is wear by the check-ups before it.
    reversible : array
        The part that is lithium in the anode's overhang. It is negative for a gain.
    low, high : array or None
        The ensemble's 90% interval of ``capacity``, if the cell has an ensemble.
    """

    capacity: Array
    by_check_ups: Array
    reversible: Array
    low: Array | None
    high: Array | None


def predictions(
    cell: Cell,
    tests: Sequence[StorageSeries | CyclingTest],
    check_up_cycles: float | None,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Prediction]:
    """Predict each test from how it was run. What it measured plays no part.

    Parameters
    ----------
    cell : Cell
        It ages by our own mechanisms, and for cycling tests has some of wear by cycling.
    tests : sequence of StorageSeries or CyclingTest
    check_up_cycles : float or None
        The full cycles in each check-up. None is whatever the cell was fitted with.
    executor : Executor, optional
        Where to run the work.
    progress : callable, optional
        Told of each test.
    """
    if check_up_cycles is None:
        check_up_cycles = cell.check_up_cycles
    has_fitted_loss = cell.testing is not None and cell.testing.check_up_loss is not None
    if check_up_cycles and not (cell.has_cycle_wear or has_fitted_loss):
        raise InputError(
            f"{cell.name} has no law of wear by cycling, and was fitted with no check-ups, so "
            "their wear is not known. Set check_up_cycles (--check-up-cycles) to 0."
        )
    playback = on_the_dfn(cell, tests, check_up_cycles, executor, progress)
    offsets = member_offsets(cell, playback.forecaster) if cell.has_ensemble else None
    predicted = []
    for index, forecast in enumerate(playback.forecasts):
        counts = playback.forecaster.regimes[index].progress
        capacity = forecast.at(counts, forecast.capacity)
        low, high = interval_ends(capacity + offsets[index]) if offsets else (None, None)
        by_check_ups = forecast.at(counts, forecast.by_check_ups)
        reversible = forecast.at(counts, forecast.reversible)
        predicted.append(Prediction(capacity, by_check_ups, reversible, low, high))
    return predicted
