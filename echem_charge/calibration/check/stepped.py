"""Cycling tests of a cell that has only a cycle-life curve, which `prediction` cannot take."""

import math
from typing import NamedTuple

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.age import Age
from ...reference.cycle_skipping import skipped_trajectory
from ...reference.health import end_of_life
from ...reference.simulator import LOWEST_CAPACITY, CellSimulator
from ..cycling.protocol import CyclingProtocol, chamber_simulator, nominal_cycles, window_of

# Where a life is kept, as shares of its cycles. They are closest where fade is fastest.
_KEPT_SHARES = np.linspace(0, 1, 401) ** 2
# Calendar ageing that has not ended a life in this many cycles never will.
_MOST_CYCLES = 10**8


class _CycledLife(NamedTuple):
    """A life under a test's cycle. ``has_ended`` if the cell failed or reached its limit."""

    cycles: Array
    full_cycles: Array
    capacity: Array
    has_ended: bool

    def capacity_after(self, cycles: Array) -> Array:
        """A cell that has failed must not be scored as one that stopped fading."""
        beyond = LOWEST_CAPACITY if self.has_ended else None
        capacity = np.interp(np.sqrt(cycles), np.sqrt(self.cycles), self.capacity, right=beyond)
        return np.maximum(capacity, LOWEST_CAPACITY)


def stepped_capacities(cell: Cell, test: CyclingTest) -> Array:
    """Return the capacity at each of a test's check-ups, which do no wear themselves.

    Raises
    ------
    SimulationError
        If the DFN cannot play the test.
    """
    try:
        simulator = chamber_simulator(cell)
        protocol = CyclingProtocol.of(test, simulator)
        return _by_the_curve(simulator, protocol, test)
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {test.label}. {error}") from None


def _cycled_life(simulator: CellSimulator, protocol: CyclingProtocol, most: float) -> _CycledLife:
    """Skip through at least ``most`` cycles, unless the life ends first."""
    full_cycles_by_lli = {}

    def follow(age: Age) -> tuple[Age, Array]:
        cycle = protocol.follow(simulator, age)
        full_cycles_by_lli[age.lli] = float(nominal_cycles(cycle.history, simulator.chemistry))
        # The half cycle that leads in is no part of the test, so only the change after it counts.
        return age.like(age.vector + cycle.after.vector - cycle.before.vector), cycle.slow_ranges

    def capacity_left(age_rows: Array) -> Array:
        return simulator.capacities(age_rows) - LOWEST_CAPACITY

    max_cycles = math.ceil(most)
    trajectory = skipped_trajectory(simulator.engine, follow, max_cycles, capacity_left)
    cycles = trajectory.cycles * _KEPT_SHARES
    age_rows = trajectory.at(cycles)
    solved_lli, solved_full_cycles = np.array(sorted(full_cycles_by_lli.items())).T
    middle_lli = (age_rows[1:, 0] + age_rows[:-1, 0]) / 2
    in_each_cycle = np.interp(middle_lli, solved_lli, solved_full_cycles)
    full_cycles = np.append(0, np.cumsum(np.diff(cycles) * in_each_cycle))
    has_ended = trajectory.cycles < max_cycles
    return _CycledLife(cycles, full_cycles, simulator.capacities(age_rows), has_ended)


def _by_the_curve(simulator: CellSimulator, protocol: CyclingProtocol, test: CyclingTest) -> Array:
    """As in every life of such a cell, the curve runs calendar ageing's own trajectory faster."""
    cell = simulator.cell
    low_soc, high_soc = window_of(test.duty, simulator.chemistry)
    curve_life_used = cell.cycle_life.life_used(high_soc - low_soc)
    end_capacity = float(simulator.chemistry.capacity(end_of_life(cell).lli_at_life_end))
    calendar = _cycled_life(simulator, protocol, _MOST_CYCLES)
    if calendar.capacity[-1] > end_capacity:
        raise SimulationError(
            f"By calendar ageing alone {cell.name} does not reach its end of life in it, so its "
            "cycle-life curve has no fade to follow. Calibrate the cell on cycling tests."
        )
    calendar_cycles = np.interp(-end_capacity, -calendar.capacity, calendar.cycles)
    faster = 1 + curve_life_used * calendar_cycles
    counts = calendar.cycles if test.counted_in == "cycles" else calendar.full_cycles
    cycles = np.interp(faster * test.count, counts, calendar.cycles, right=np.inf)
    return calendar.capacity_after(cycles)
