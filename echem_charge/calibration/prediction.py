"""What a cell with our own mechanisms would measure at each check-up of some ageing tests."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cell.cell import Cell
from ..cell.cycling_tests import CyclingTest
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.units import Array
from ..execution import run_jobs
from ..reference.chemistry import chemistry_of
from ..reference.replay import StressReplay
from ..reference.storage import lost_in_storage
from ..usage.intervals import interval_ends
from .cycling.forecast import ReplayForecaster, on_the_dfn, snapshots_of
from .cycling.protocol import CyclingProtocol, chamber_simulator
from .storage.closed_form import lli_at_check_ups
from .storage.series import StorageSeries

# The ages at which a cycle's stresses are solved for the ensemble's replay.
_SOLVED_CAPACITIES = np.array([0.99, 0.93, 0.87, 0.81])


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
    if check_up_cycles:
        raise InputError(f"The wear of check-ups is not known for {cell.name}. Give 0 cycles.")
    jobs = [(cell, test) for test in tests]
    return run_jobs(_prediction, jobs, executor, "Predicting each test", progress)


def _prediction(cell: Cell, test: StorageSeries | CyclingTest) -> Prediction:
    if isinstance(test, StorageSeries):
        capacity, offsets = _in_storage(cell, test)
    else:
        capacity, offsets = _in_cycling(cell, test)
    nothing = np.zeros_like(capacity)
    if offsets is None:
        return Prediction(capacity, nothing, nothing, None, None)
    low, high = interval_ends(capacity + offsets)
    return Prediction(capacity, nothing, nothing, low, high)


def _in_storage(cell: Cell, series: StorageSeries) -> tuple[Array, Array | None]:
    """The capacities, and (member, check-up): how far each ensemble member is from them."""
    chemistry = chemistry_of(cell)
    lli = lost_in_storage(cell, series.temperature_c, series.soc, series.days)
    if not (cell.spread and cell.has_ensemble):
        return chemistry.capacity(lli), None
    calendar = cell.mechanisms.calendar
    cases = [cell.constants, *cell.spread.member_constants]
    columns = {name: np.array([[case[name]] for case in cases]) for name in calendar.constants}
    lli_by_case = lli_at_check_ups(chemistry, calendar.with_constants(columns), [series])
    by_case = chemistry.capacity(lli_by_case)
    return chemistry.capacity(lli), by_case[1:] - by_case[0]


def _in_cycling(cell: Cell, test: CyclingTest) -> tuple[Array, Array | None]:
    """As `_in_storage`."""
    protocol = CyclingProtocol.of(test, chamber_simulator(cell))
    # A forecast goes as far as the check-ups that are above the end of life.
    forecast = on_the_dfn(cell, replace(test, capacity=np.ones(test.count.size)), protocol)
    capacity = forecast.at(test.count, forecast.capacity)
    if not (cell.spread and cell.has_ensemble):
        return capacity, None
    snapshots = snapshots_of(cell, test.label, protocol, forecast.states_at(_SOLVED_CAPACITIES))
    replay = StressReplay.of(chemistry_of(cell), cell.mechanisms, [snapshots])
    forecaster = ReplayForecaster(cell, [test], replay)
    by_case = []
    for constants in (cell.constants, *cell.spread.member_constants):
        (replayed,) = forecaster.member_forecasts(constants)
        by_case.append(replayed.at(test.count, replayed.capacity))
    return capacity, np.array(by_case[1:]) - by_case[0]
