"""An ageing test as a period that repeats: a cycle or a rest, with its share of check-ups."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...ageing.cycle import SolvedCycle
from ...cell.cycling_tests import CyclingDuty, CyclingTest
from ...core.errors import SimulationError
from ...core.units import SECONDS_PER_DAY, Array
from ...reference.age import Age
from ...reference.control import Step
from ...reference.cycle_skipping import RepeatedDutyCycle
from ...reference.simulator import CellSimulator
from ...reference.storage import RESET_DAYS
from ..cycling.protocol import CHECK_UP_DUTY, CyclingProtocol, nominal_cycles
from ..joint.regime import AgeingTest, Regime

# Where the test's own count and its days are in a state, which starts with an `Age.vector`.
COUNT = -2
DAYS = -1
# A storage test is cut into at least this many rests, so that the first days are resolved.
_LEAST_RESTS = 200
# A cell is dead if it has less than this share of its capacity, or moves less of its first charge.
_DEAD_SHARE = 0.1
_PACE_EXPONENTS = (0.5, 2.0)


class Pace(NamedTuple):
    """How days or check-ups add up through a test: as a power of its count.

    Their true pace changes at each row, and no jump could cross such a change.

    Attributes
    ----------
    last_count, total : float
        The test's last count, and the sum by then.
    exponent : float
        1 if the pace is even.
    """

    last_count: float
    total: float
    exponent: float

    @classmethod
    def through(cls, counts: Array, totals: Array) -> Self:
        """Fit it to the sums by some counts. Where none is known, nothing adds up."""
        known = totals > 0
        if not known.any():
            return cls(1.0, 0.0, 1.0)
        log_counts = np.log(counts[known])
        log_totals = np.log(totals[known])
        exponent = 1.0
        if np.ptp(log_counts) > np.log(2):
            # The later rows hold most of the sum, and so count for most.
            slope, _ = np.polyfit(log_counts, log_totals, 1, w=np.sqrt(counts[known]))
            exponent = float(np.clip(slope, *_PACE_EXPONENTS))
        return cls(float(counts[known][-1]), float(totals[known][-1]), exponent)

    def between(self, first_count: float, last_count: float) -> float:
        """Return what is added from one count to another."""
        return self._by(last_count) - self._by(first_count)

    def _by(self, count: float) -> float:
        share = max(count / self.last_count, 0.0)
        if share > 1:
            return self.total * (1 + self.exponent * (share - 1))
        return float(self.total * share**self.exponent)


@dataclass(frozen=True, eq=False)
class LabProtocol:
    """How a test was run, with nothing of what it measured.

    Attributes
    ----------
    regime : Regime
        Its name, its rows, and where it rests.
    cycle : CyclingProtocol or None
        What repeats, if the cell was cycled.
    counts_full_cycles : bool
        Whether the count is of equivalent full cycles.
    count_per_period : float
        What a cycle of the new cell, or one rest, adds to the count.
    days, check_up_cycles : Pace
        The time that the test took, and the full cycles of its check-ups.
    """

    regime: Regime
    cycle: CyclingProtocol | None
    counts_full_cycles: bool
    count_per_period: float
    days: Pace
    check_up_cycles: Pace

    @classmethod
    def of(cls, test: AgeingTest, simulator: CellSimulator, check_up_cycles: float) -> Self:
        """Take it from a test, for a cell with this many full cycles in each check-up.

        Raises
        ------
        InputError, SimulationError
            If the simulator's cell cannot run the test's cycle when it is new.
        """
        regime = Regime.of(test, simulator.chemistry)
        days = Pace.through(regime.progress, regime.days)
        check_ups = Pace.through(regime.progress, check_up_cycles * np.sort(regime.check_ups))
        if not isinstance(test, CyclingTest):
            rests = max(_LEAST_RESTS, check_ups.total)
            rest_days = min(RESET_DAYS, regime.progress[-1] / rests)
            return cls(regime, None, False, rest_days, days, check_ups)

        test = replace(test, duty=_as_the_options_say(test.duty, simulator))
        # The table says nothing of pauses. Its days hold any that there were.
        cycle = replace(CyclingProtocol.of(test, simulator), waiting_s=0.0, pauses=False)
        if test.counted_in == "cycles":
            return cls(regime, cycle, False, 1.0, days, check_ups)
        history = cycle.follow(simulator, simulator.new_age).history
        full_cycles = float(nominal_cycles(history, simulator.chemistry))
        return cls(regime, cycle, True, full_cycles, days, check_ups)

    def without_check_ups(self) -> Self:
        """Return the same test of a cell that is never checked up."""
        return replace(self, check_up_cycles=self.check_up_cycles._replace(total=0.0))


def _as_the_options_say(duty: CyclingDuty, simulator: CellSimulator) -> CyclingDuty:
    """An isothermal model is at the chamber's temperature, as it would be on plain PyBaMM."""
    if duty.cell_c is None and simulator.cell.is_isothermal:
        return replace(duty, cell_c=duty.temperature_c)
    return duty


class RepeatedTest:
    """A test as a `RepeatedCycle`. Its state is an `Age.vector`, then the count and the days.

    Parameters
    ----------
    simulator : CellSimulator
    protocol : LabProtocol

    Attributes
    ----------
    lowest_anode_v : float
        The new cell's lowest anode potential in the test's cycle, once that has been solved.
    """

    settles = False

    def __init__(self, simulator: CellSimulator, protocol: LabProtocol) -> None:
        self._simulator = simulator
        self._protocol = protocol
        self._ages = RepeatedDutyCycle(simulator.engine, self._follow)
        self.first = np.append(self._ages.first, [0.0, 0.0])
        self.variables = np.append(self._ages.variables, self._ages.variables[-1] + [1, 2])
        self.lowest_anode_v = np.nan
        self._first_full_cycles = 0.0
        # Of the period that is being solved.
        self._count = 0.0
        self._count_added = 0.0
        self._days_added = 0.0

    def solve(self, state: Array, previous: SolvedCycle | None) -> SolvedCycle:
        """Solve the period that follows a state. See `RepeatedCycle.solve`."""
        self._count = float(state[COUNT])
        aged = self._ages.solve(state[:COUNT], previous)
        added = np.array([self._count_added, self._days_added])
        return SolvedCycle(
            start=np.append(aged.start, state[COUNT:]),
            end=np.append(aged.end, state[COUNT:] + added),
            swing=np.append(aged.swing, added),
            tallies=np.append(aged.tallies, [True, True]),
        )

    def fade(self, states: Array) -> Array:
        """Return the LLI and each material's loss, for states as rows."""
        return self._ages.fade(states[:, :COUNT])

    def stride(self, before: Array, after: Array) -> float:
        """Return 0: every period starts from the same SOC, so nothing drifts."""
        return 0.0

    def _follow(self, age: Age) -> tuple[Age, Array]:
        """Live one period: its share of check-ups, its cycle, and a rest for the time left."""
        protocol = self._protocol
        if not (np.isfinite(age.vector).all() and self._simulator.capacity(age) > _DEAD_SHARE):
            raise SimulationError("The cell has no capacity left.")
        start = age
        self._count_added = protocol.count_per_period
        self._days_added = 0.0
        slow_ranges = np.zeros(age.slow.size)
        if protocol.cycle:
            age, slow_ranges = self._cycled(age, protocol.cycle)
        counts = (self._count, self._count + self._count_added)

        check_up_cycles = protocol.check_up_cycles.between(*counts)
        if check_up_cycles > 0:
            check_up = CyclingProtocol(CHECK_UP_DUTY, pauses=False).follow(self._simulator, age)
            change = check_up_cycles * (check_up.after.vector - check_up.before.vector)
            age = self._simulator.engine.consistent(age.like(age.vector + change))
            slow_ranges = np.maximum(slow_ranges, check_up_cycles * check_up.slow_ranges)
            self._days_added += check_up_cycles * check_up.history.hours.sum() / 24

        rest_days = protocol.days.between(*counts) - self._days_added
        if not protocol.cycle:
            # Check-ups that would fill all its time were not counted in it.
            rest_days = max(rest_days, self._count_added / 2)
        if rest_days * SECONDS_PER_DAY > 1:
            age = self._rested(age, rest_days)
            self._days_added += rest_days
        return age, np.maximum(slow_ranges, np.abs(age.slow - start.slow))

    def _cycled(self, age: Age, cycling: CyclingProtocol) -> tuple[Age, Array]:
        cycle = cycling.follow(self._simulator, age)
        full_cycles = float(nominal_cycles(cycle.history, self._simulator.chemistry))
        if not self._first_full_cycles:
            self._first_full_cycles = full_cycles
            self.lowest_anode_v = float(cycle.history.anode_v.min())
        if full_cycles < _DEAD_SHARE * self._first_full_cycles:
            raise SimulationError("The voltage limits let the cell move almost no charge.")
        if self._protocol.counts_full_cycles:
            self._count_added = full_cycles
        self._days_added = float(cycle.history.hours.sum()) / 24
        return cycle.after, cycle.slow_ranges

    def _rested(self, age: Age, days: float) -> Age:
        simulator = self._simulator
        regime = self._protocol.regime
        rest = Step(days * SECONDS_PER_DAY, regime.rest_k, imposed=True)
        state = simulator.rested(regime.mean_soc, age, regime.rest_k)
        state, samples = simulator.run(state, rest, rest.duration_s, "a rest in the test")
        return simulator.engine.age(state, float(samples.lli[-1]))
