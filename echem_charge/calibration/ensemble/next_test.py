"""A typical car's life, and the test that would most narrow it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from ...cell.cell import Cell
from ...cell.ensemble import Row
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.chemistry import chemistry_of
from ...reference.simulator import simulator_for
from ...reference.wear import DutyCycleWear
from ...usage.schedule import Schedule, Span
from ..storage.series import Series
from .result import NextTest
from .stored import last_capacities

CAR = "15,000 km a year on 60 kWh, charged to 80% each evening, at 15 C"
_DEPTH = 15_000 * 0.17 / 365 / 60
_CAR_DAY = Schedule.held_at(
    15.0,
    0.8 - _DEPTH,
    Span("plugged", 3600.0, soc_end=0.8),
    Span("parked", 12 * 3600.0),
    Span("driving", 3600.0, soc_end=0.8 - _DEPTH),
    Span("parked", 10 * 3600.0),
)
_DAYS, _FULL_CYCLES, _RATE = 730.0, 1000, 0.3
_STORED = tuple(product((10.0, 25.0, 40.0), (0.2, 0.5, 0.75, 1.0)))
_CYCLED = tuple(product((15.0, 35.0), ((0.05, 0.3), (0.4, 0.55), (0.65, 0.8), (0.1, 0.9))))
_CHECK_UP = 0.002


def _wear(cell: Cell, schedule: Schedule, by_curve: float = 0.0) -> DutyCycleWear:
    simulator = simulator_for(cell, "dfn")
    return DutyCycleWear(simulator, simulator.duty_cycle(schedule), by_curve, with_power=False)


def car(cell: Cell) -> DutyCycleWear:
    return _wear(cell, _CAR_DAY, cell.cycle_life.life_used(_DEPTH))


def _stored(cell: Cell, rows: list[Row]) -> Iterator[tuple[str, Array]]:
    one = np.ones(1)
    series = [Series(*at, _DAYS * one, one, one, one.astype(int)) for at in _STORED]
    for test, left in zip(series, last_capacities(chemistry_of(cell), rows, series).T, strict=True):
        yield f"storage for two years at {test.temperature_c:g} C and SOC {test.soc:.0%}", left


def _cycled(cell: Cell) -> Iterator[tuple[str, Array]]:
    for celsius, (low, high) in _CYCLED if cell.cycling else ():
        seconds = 3600 * (high - low) / _RATE
        spans = Span("plugged", seconds, soc_end=high), Span("driving", seconds, soc_end=low)
        with suppress(SimulationError):
            if members := _wear(cell, Schedule.held_at(celsius, low, *spans)).ensemble:
                yield (
                    f"{_FULL_CYCLES:,} full cycles at {_RATE:g}C and {celsius:g} C, between SOC "
                    f"{low:.0%} and {high:.0%}",
                    members.capacity_after(np.array([_FULL_CYCLES / (high - low)]))[:, 0],
                )


def next_tests(cell: Cell, misfits: tuple[float, float]) -> tuple[NextTest, ...]:
    """By regression over an ensemble that is not widened, since no one test removes a misfit.

    A test is as noisy as the misfit of storage, or of cycling, makes it.
    """
    if not (cell.spread and (members := car(cell).ensemble)):
        return ()
    life, found = np.log(members.life_used), []
    for misfit, tests in zip(
        misfits, (_stored(cell, cell.spread.rows), _cycled(cell)), strict=True
    ):
        for condition, left in tests:
            (doubt, shared), (_, own) = np.cov(life, left)
            noise = _CHECK_UP**2 + (misfit * (1 - left.mean())) ** 2
            explained = shared**2 / (own + noise) / max(doubt, 1e-12)
            found.append(NextTest(condition, round(float(1 - np.sqrt(1 - explained)), 3)))
    return tuple(sorted(found, key=lambda one: -one.narrows))
