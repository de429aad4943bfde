"""What a cell does over a cycling test: on the DFN, or faster, from stresses that it has given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ...cell.ensemble import Constants
from ...core.errors import SimulationError
from ...core.units import Array
from ...degradation.life import FastLife
from ...degradation.state import DegradationState
from ...reference.fast_life import SolvedPart, fast_life, snapshot_of
from ...reference.replay import StressReplay
from ...reference.simulator import LOWEST_CAPACITY
from ...reference.stress_history import Snapshot
from .protocol import CyclingProtocol, chamber_simulator, nominal_cycles

# A replay goes on until the loss of lithium alone would leave this capacity.
_LOWEST_REPLAYED = 0.65


class Forecast(NamedTuple):
    """A cell's predicted fade in one test.

    Attributes
    ----------
    counts : array
        Rising counts in the test's own unit: cycles, or equivalent full cycles.
    capacity : array
        The capacity by each count, as a share of new.
    state : DegradationState
        The degradation state by each count.
    """

    counts: Array
    capacity: Array
    state: DegradationState

    def at(self, count: Any, values: Array) -> Array:
        """Interpolate one of its curves, such as ``capacity``, at some counts."""
        return np.interp(np.sqrt(count), np.sqrt(self.counts), values)

    def count_to(self, capacity: float) -> float:
        """Return the count at which the capacity has fallen to a share of new."""
        return float(np.interp(-capacity, -self.capacity, np.sqrt(self.counts)) ** 2)

    def states_at(self, capacities: Array) -> list[DegradationState]:
        """Return the degradation state at each of some capacities."""
        return self.state.interpolated(-capacities, -self.capacity).unstacked()


def _in_unit_of(
    test: CyclingTest, cycles: Array, lli: Array, solved_lli: Array, solved_efc: Array
) -> Array:
    """Counts of cycles as the test counts them. ``solved_efc`` is the full cycles in one cycle."""
    if test.counted_in != "efc":
        return cycles
    efc_per_cycle = np.interp((lli[1:] + lli[:-1]) / 2, solved_lli, solved_efc)
    return np.append(0, np.cumsum(np.diff(cycles) * efc_per_cycle))


def on_the_dfn(cell: Cell, test: CyclingTest, protocol: CyclingProtocol) -> Forecast:
    """Forecast a test by the cell's own DFN, at least as far as the test's check-ups go.

    Raises
    ------
    SimulationError
        If the DFN cannot follow the test down to 80% capacity.
    """
    simulator = chamber_simulator(cell)
    chemistry = simulator.chemistry
    efc_by_lli = {}

    def solve(state: DegradationState) -> list[SolvedPart]:
        cycle = protocol.solve(simulator, state)
        efc_by_lli[cycle.before.lli] = float(nominal_cycles(cycle.history, chemistry))
        return [cycle]

    def down_to(capacity: float) -> Forecast:
        life = fast_life(simulator.cell.mechanisms, chemistry, solve, capacity)
        solved_lli, solved_efc = np.array(sorted(efc_by_lli.items())).T
        counts = _in_unit_of(test, life.cycles, life.state.lli, solved_lli, solved_efc)
        return Forecast(counts, life.capacity, life.state)

    try:
        forecast = down_to(END_OF_LIFE_CAPACITY)
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {test.label}. {error}") from None
    if forecast.counts[-1] >= test.count[test.capacity >= END_OF_LIFE_CAPACITY].max(initial=0):
        return forecast
    try:
        return down_to(LOWEST_CAPACITY)
    except SimulationError:
        # It is dead by then, which must not be scored as a cell that stopped fading.
        return forecast._replace(capacity=np.append(forecast.capacity[:-1], LOWEST_CAPACITY))


def snapshots_of(
    cell: Cell, label: str, protocol: CyclingProtocol, states: Sequence[DegradationState]
) -> list[Snapshot]:
    """Solve a test's cycle on the DFN in each of some states. ``label`` names it in an error."""
    simulator = chamber_simulator(cell)
    try:
        return [snapshot_of([protocol.solve(simulator, state)]) for state in states]
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {label}. {error}") from None


@dataclass(frozen=True, eq=False)
class ReplayForecaster:
    """Forecasts every test at once for any constants, with no further solve.

    Attributes
    ----------
    cell : Cell
        The cell whose DFN gave the stresses.
    tests : sequence of CyclingTest
        The tests, which are the cases of ``replay``.
    replay : StressReplay
        Each test's cycle at a few ages.
    """

    cell: Cell
    tests: Sequence[CyclingTest]
    replay: StressReplay

    def forecasts(self, constants: Mapping[str, Any]) -> list[Forecast]:
        """Forecast each test with other constants of wear by cycling."""
        return self._by_test(self.replay.life(constants, self._max_lli))

    def member_forecasts(self, constants: Constants) -> list[Forecast]:
        """Forecast each test for an ensemble member, which may differ in every constant."""
        return self._by_test(self.replay.member_life(constants, self._max_lli))

    @cached_property
    def efc_per_cycle(self) -> Array:
        """(age, test): the nominal full cycles in one cycle."""
        return nominal_cycles(self.replay.history, self.replay.chemistry)

    @cached_property
    def _max_lli(self) -> float:
        return self.replay.chemistry.lli_at_capacity(_LOWEST_REPLAYED)

    def _by_test(self, life: FastLife) -> list[Forecast]:
        capacity = np.minimum.accumulate(self.replay.chemistry.capacity_in(life.state))
        states = life.state.map(np.transpose).unstacked()
        forecasts = []
        for case, (test, state) in enumerate(zip(self.tests, states, strict=True)):
            solved_lli = self.replay.states.lli[:, case]
            solved_efc = self.efc_per_cycle[:, case]
            counts = _in_unit_of(test, life.cycles[:, case], state.lli, solved_lli, solved_efc)
            forecasts.append(Forecast(counts, capacity[:, case], state))
        return forecasts
