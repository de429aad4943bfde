"""A typical car's life, and the test that would most narrow it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from ...cell.cell import Cell
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.chemistry import chemistry_of
from ...reference.simulator import simulator_for
from ...reference.wear import DutyCycleWear
from ...usage.schedule import Schedule, Span
from ..joint.forecast import Forecaster, Trials
from ..joint.regime import Regime, step_edges
from ..storage.series import StorageSeries
from .result import NextTest

CAR = "15,000 km a year on 60 kWh, charged to 80% each evening, at 15 C"
# At 0.17 kWh a kilometre.
_CAR_DEPTH = 15_000 * 0.17 / 365 / 60
_CAR_DAY = Schedule.held_at(
    15.0,
    0.8 - _CAR_DEPTH,
    Span("plugged", 3600.0, soc_end=0.8),
    Span("parked", 12 * 3600.0),
    Span("driving", 3600.0, soc_end=0.8 - _CAR_DEPTH),
    Span("parked", 10 * 3600.0),
)

# The tests that are considered.
_STORAGE_DAYS = 730.0
_STEPS = 16
_STORAGE_TEMPERATURES_C = (10.0, 25.0, 40.0)
_STORAGE_SOCS = (0.2, 0.5, 0.75, 1.0)
_FULL_CYCLES = 1000
_C_RATE = 0.3
_CYCLING_TEMPERATURES_C = (15.0, 35.0)
_CYCLING_WINDOWS = ((0.05, 0.3), (0.4, 0.55), (0.65, 0.8), (0.1, 0.9))
_CHECK_UP_NOISE = 0.002


def _wear(cell: Cell, schedule: Schedule, curve_life_used: float = 0.0) -> DutyCycleWear:
    simulator = simulator_for(cell, "dfn")
    duty_cycle = simulator.duty_cycle(schedule)
    return DutyCycleWear(simulator, duty_cycle, curve_life_used, with_power=False)


def typical_car(cell: Cell) -> DutyCycleWear:
    """Return the cell's wear in the car that `CAR` describes."""
    return _wear(cell, _CAR_DAY, cell.cycle_life.life_used(_CAR_DEPTH))


def _storage_tests(cell: Cell) -> Iterator[tuple[str, Array]]:
    """Each possible test in words, and the capacity that each member would end it with."""
    assert cell.spread is not None
    unit = np.ones(1)
    series = [
        StorageSeries(temperature_c, soc, _STORAGE_DAYS * unit, unit, unit, unit.astype(int))
        for temperature_c, soc in product(_STORAGE_TEMPERATURES_C, _STORAGE_SOCS)
    ]
    members = cell.spread.member_constants
    calendar = cell.mechanisms.calendar
    constants = {name: [member[name] for member in members] for name in calendar.constants}
    trials = Trials.of([type(mechanism) for mechanism in calendar], constants)
    regimes = [Regime.of(test, chemistry_of(cell)) for test in series]
    edges = np.outer(step_edges(_STEPS), np.full(len(series), _STORAGE_DAYS))
    forecaster = Forecaster(chemistry_of(cell), regimes, edges, check_up_cycles=0.0)
    points = forecaster.points([test.days for test in series])
    capacities = forecaster.readings(trials, points).capacity
    for test, by_member in zip(series, capacities.T, strict=True):
        yield f"storage for two years at {test.temperature_c:g} C and SOC {test.soc:.0%}", by_member


def _cycling_tests(cell: Cell) -> Iterator[tuple[str, Array]]:
    """The same for cycling. A test that the cell cannot get through is passed over."""
    if not cell.has_cycle_wear:
        return
    for temperature_c, (low, high) in product(_CYCLING_TEMPERATURES_C, _CYCLING_WINDOWS):
        half_cycle_s = 3600 * (high - low) / _C_RATE
        charge = Span("plugged", half_cycle_s, soc_end=high)
        discharge = Span("driving", half_cycle_s, soc_end=low)
        with suppress(SimulationError):
            lives = _wear(cell, Schedule.held_at(temperature_c, low, charge, discharge)).ensemble
            if lives:
                words = (
                    f"{_FULL_CYCLES:,} full cycles at {_C_RATE:g}C and {temperature_c:g} C, "
                    f"between SOC {low:.0%} and {high:.0%}"
                )
                yield words, lives.capacity_after(np.array([_FULL_CYCLES / (high - low)]))[:, 0]


def next_tests(cell: Cell, storage_misfit: float, cycling_misfit: float) -> tuple[NextTest, ...]:
    """Rank possible tests by how much each would narrow the typical car's life.

    It is a regression, over the ensemble, of that life on what the test would measure.

    Parameters
    ----------
    cell : Cell
        With its ensemble not widened, since no one test removes a misfit.
    storage_misfit, cycling_misfit : float
        The laws' misfits, which make each kind of test noisy.
    """
    lives = typical_car(cell).ensemble
    if lives is None:
        return ()
    log_life_used = np.log(lives.life_used)
    ranked = []
    for misfit, tests in (
        (storage_misfit, _storage_tests(cell)),
        (cycling_misfit, _cycling_tests(cell)),
    ):
        for words, capacities in tests:
            (life_variance, covariance), (_, test_variance) = np.cov(log_life_used, capacities)
            noise_variance = _CHECK_UP_NOISE**2 + (misfit * (1 - capacities.mean())) ** 2
            explained = covariance**2 / (test_variance + noise_variance) / max(life_variance, 1e-12)
            ranked.append(NextTest(words, round(float(1 - np.sqrt(1 - explained)), 3)))
    return tuple(sorted(ranked, key=lambda test: -test.narrows))
