"""A cell's fade in each of some tests, as the DFN gives it, and how much the test itself caused."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...cell.cell import Cell
from ...cell.ensemble import ANODE_REACTION, Constants
from ...core.progress import Progress, with_progress
from ...core.units import Array
from ...degradation.mechanism_set import MechanismSet
from ...degradation.state import DegradationState
from ...reference.chemistry import MAX_LLI
from ...reference.storage import lost_in_storage
from ..storage.series import StorageSeries
from .forecast import Forecaster, Trials
from .regime import AgeingTest, step_edges
from .stresses import MANY_AGES, forecaster_for

_FINE_STEPS = 96
_MEMBER_STEPS = 32
# Where a curve is kept besides its check-ups, as shares of the test's length.
_CURVE_STEPS = 40


class Forecast(NamedTuple):
    """A cell's predicted fade in one test. Losses and capacities are shares of the new capacity.

    Attributes
    ----------
    counts : array
        Rising counts in the test's own unit: days, cycles or equivalent full cycles. They include
        its check-ups. Those of a cycling test go on far past its end.
    capacity : array
        What a check-up would measure by each count.
    state : DegradationState
        The degradation state by each count.
    by_check_ups, reversible : array
        The parts of the loss that are wear by check-ups, and lithium in the overhang.
    """

    counts: Array
    capacity: Array
    state: DegradationState
    by_check_ups: Array
    reversible: Array

    def at(self, count: Any, values: Array) -> Array:
        """Interpolate one of its curves, such as ``capacity``, at some counts."""
        return np.interp(np.sqrt(count), np.sqrt(self.counts), values)

    def count_to(self, capacity: float) -> float:
        """Return the count at which the capacity first falls to a share of new."""
        falling = np.minimum.accumulate(self.capacity)
        return float(np.interp(-capacity, -falling, np.sqrt(self.counts)) ** 2)

    def states_at(self, capacities: Array) -> list[DegradationState]:
        """Return the degradation state at each of some capacities."""
        falling = np.minimum.accumulate(self.capacity)
        return self.state.interpolated(-capacities, -falling).unstacked()


class Playback(NamedTuple):
    """Some tests as a cell's own PyBaMM model plays them.

    Attributes
    ----------
    forecasts : list of Forecast
        One for each test.
    forecaster : Forecaster
        It holds the DFN's stresses, for cells with nearly the same constants.
    gap_points : list of float
        For each test, the most that PyBaMM and the fast forecast differ at rest, in points.
    """

    forecasts: list[Forecast]
    forecaster: Forecaster
    gap_points: list[float]


def trial_of(cell: Cell, constants: Constants | None = None) -> Trials:
    """Return a cell's own constants as one trial, or those of one of its ensemble members."""
    mechanisms = cell.mechanisms if constants is None else cell.ensemble_mechanisms
    every_constant = cell.constants | mechanisms.constants | dict(constants or {})
    laws = [*mechanisms, *(cell.testing.effects if cell.testing else ())]
    return Trials.of([type(law) for law in laws], every_constant)


def forecasts_by(forecaster: Forecaster, trial: Trials) -> list[Forecast]:
    """Forecast each test in fine steps, for one set of constants."""
    lengths = np.array([regime.progress[-1] for regime in forecaster.regimes])
    goes_on = forecaster.cycles is not None
    fine = replace(forecaster, edges=np.outer(step_edges(_FINE_STEPS, goes_on), lengths))
    counts_by_test = [
        np.union1d(regime.progress, length * step_edges(_CURVE_STEPS, regime.is_cycled))
        for regime, length in zip(forecaster.regimes, lengths, strict=True)
    ]
    points = fine.points(counts_by_test)
    readings = fine.readings(trial, points)
    unchecked = readings
    if forecaster.check_up_cycles:
        unchecked = replace(fine, check_up_cycles=0.0).readings(trial, points)
    by_check_ups = unchecked.capacity - readings.capacity

    forecasts = []
    for test, counts in enumerate(counts_by_test):
        own = (0, points.test == test)
        state = DegradationState({name: values[own] for name, values in readings.state.items()})
        capacity = readings.capacity[own]
        forecasts.append(
            Forecast(counts, capacity, state, by_check_ups[own], readings.reversible[own])
        )
    return forecasts


def on_the_dfn(
    cell: Cell,
    tests: Sequence[AgeingTest],
    check_up_cycles: float,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Playback:
    """Play some tests on a cell's own model. Only how each was run is read.

    Parameters
    ----------
    cell : Cell
        It ages by our own mechanisms.
    tests : sequence of StorageSeries or CyclingTest
    check_up_cycles : float
        The full cycles in each check-up.
    executor, progress
        As for `run_jobs`.

    Raises
    ------
    SimulationError
        If the DFN cannot play a test on the new cell.
    """
    trial = trial_of(cell)
    forecaster = forecaster_for(
        cell,
        trial,
        tests,
        check_up_cycles,
        MANY_AGES,
        _MEMBER_STEPS,
        executor,
        progress,
        "Cycling the cell on the DFN",
    )
    forecasts = forecasts_by(forecaster, trial)
    gap_points = [0.0] * len(tests)
    stored = {index: test for index, test in enumerate(tests) if isinstance(test, StorageSeries)}
    for index in (
        with_progress(list(stored), "Storing the cell on PyBaMM", progress) if stored else ()
    ):
        forecast = forecasts[index]
        gap = _gap_at_rest(cell, forecaster, index, stored[index])
        forecasts[index] = forecast._replace(capacity=forecast.capacity + gap)
        gap_points[index] = 100 * float(np.abs(forecast.at(stored[index].days, gap)).max())
    return Playback(forecasts, forecaster, gap_points)


def _gap_at_rest(cell: Cell, forecaster: Forecaster, index: int, series: StorageSeries) -> Array:
    """PyBaMM's capacity less the fast forecast's, along a curve of calendar ageing alone."""
    chemistry = forecaster.chemistry
    alone = Forecaster(chemistry, [forecaster.regimes[index]], forecaster.edges[:, [index]], 0.0)
    calendar: MechanismSet = cell.calendar_only.mechanisms
    (fast,) = forecasts_by(alone, Trials.of([type(law) for law in calendar], calendar.constants))
    lli = lost_in_storage(cell.calendar_only, series.temperature_c, series.soc, fast.counts)
    return chemistry.capacity(np.minimum(lli, MAX_LLI)) - fast.capacity


def member_offsets(cell: Cell, forecaster: Forecaster) -> list[Array]:
    """Return for each test, as (member, check-up), how far the ensemble lies from its cell.

    ``forecaster`` is that of the cell's own `Playback`.
    """
    assert cell.spread is not None
    points = forecaster.points([regime.progress for regime in forecaster.regimes])
    capacities = []
    for constants in (cell.constants, *cell.spread.member_constants):
        trial = trial_of(cell, constants)
        own_forecaster = forecaster.adjusted_to(trial, constants[ANODE_REACTION])
        capacities.append(own_forecaster.readings(trial, points).capacity[0])
    offsets = np.array(capacities[1:]) - capacities[0]
    return [offsets[:, points.test == test] for test in range(len(forecaster.regimes))]
