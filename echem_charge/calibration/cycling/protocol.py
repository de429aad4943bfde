"""One cycle of a cycling test on the DFN, from rest, at any age."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingDuty, CyclingTest
from ...core.errors import InputError, SimulationError
from ...core.units import ZERO_CELSIUS_K, Array
from ...degradation.state import DegradationState
from ...reference.age import Age
from ...reference.chemistry import SOC_GRID, Chemistry, chemistry_of
from ...reference.control import Step
from ...reference.engine import AlreadyEnded, Samples
from ...reference.fast_life import SolvedPart
from ...reference.simulator import CellSimulator, simulator_for
from ...reference.stress_history import StressHistory

_SAMPLES_IN_HALF_CYCLE = 80
_PAUSE_S = 100.0
_LONGEST_HOLD_S = 5 * 3600.0
# A chamber's fan cools an LG M50 at about 0.1 W/K, which is twice what still air does.
_CHAMBER_COOLING = 2.0
# One cycle of a check-up.
CHECK_UP_DUTY = CyclingDuty(
    25.0, 1 / 3, 1 / 3, soc_min=0.0, soc_max=1.0, cutoff_c=0.05, cell_c=25.0
)


def in_chamber(cell: Cell) -> Cell:
    """Return the cell with the cooling of a test chamber."""
    chemistry = chemistry_of(cell)
    cooling_w_per_k = _CHAMBER_COOLING * chemistry.still_air_thermal.cooling_w_per_k
    thermal = (cell.thermal or chemistry.thermal).replace(cooling_w_per_k=cooling_w_per_k)
    return cell.replace(thermal=thermal)


def chamber_simulator(cell: Cell) -> CellSimulator:
    """Return the simulator that cycling tests are played on: the DFN, in a chamber."""
    return simulator_for(in_chamber(cell), "dfn")


def window_of(duty: CyclingDuty, chemistry: Chemistry) -> tuple[float, float]:
    """Return the SOCs at the two ends of a test's cycle, on a new cell at rest."""
    ocv_v = np.maximum.accumulate(chemistry.ocv_v(SOC_GRID, 0.0))

    def end(soc: float | None, volts: float | None) -> float:
        return float(np.interp(volts or 0.0, ocv_v, SOC_GRID)) if soc is None else soc

    return end(duty.soc_min, duty.v_min), end(duty.soc_max, duty.v_max)


def nominal_cycles(history: StressHistory, chemistry: Chemistry) -> Any:
    """Return a history's throughput in full cycles of the nominal capacity, as labs count them."""
    return history.full_cycles * chemistry.capacity_ah / chemistry.nominal_ah


class FollowedCycle(NamedTuple):
    """One cycle of a test as a cell followed it, whichever way that cell ages.

    Attributes
    ----------
    before, after : Age
        The cell's age as the cycle began, which is after its lead-in, and as it ended.
    slow_ranges : array
        The highest less the lowest value of each slow state, for cycle skipping.
    history : StressHistory
        The stresses that it met.
    """

    before: Age
    after: Age
    slow_ranges: Array
    history: StressHistory


class _Steps(NamedTuple):
    discharge: Step
    charge: Step
    pause: Step


@dataclass(frozen=True)
class CyclingProtocol:
    """The cycle that a test repeats.

    Attributes
    ----------
    duty : CyclingDuty
        Its temperature, its rates and its two ends.
    waiting_s : float
        The time in each cycle that is spent at rest at its mean SOC, as for check-ups.
    pauses : bool
        Whether the cell rests briefly after each charge and discharge.
    """

    duty: CyclingDuty
    waiting_s: float = 0.0
    pauses: bool = True

    @classmethod
    def of(cls, test: CyclingTest, simulator: CellSimulator) -> "CyclingProtocol":
        """Return a test's protocol, which waits for whatever time the test's days leave over.

        Raises
        ------
        InputError
            If the simulator's cell cannot run the cycle.
        """
        chemistry = simulator.chemistry
        duty = test.duty
        for volts in (duty.v_min, duty.v_max):
            if volts is not None and not chemistry.min_v - 0.1 <= volts <= chemistry.max_v + 0.1:
                raise InputError(
                    f"row {test.row[0]}: {volts:g} V is outside the cell's limits of "
                    f"{chemistry.min_v:g} to {chemistry.max_v:g} V. Correct it, or choose another "
                    "base."
                )
        low_soc, high_soc = window_of(duty, chemistry)
        if high_soc - low_soc < 0.01:
            raise InputError(f"row {test.row[0]}: its cycle spans under 1% of SOC. Correct that.")
        history = cls(duty).follow(simulator, simulator.new_age).history
        full_cycles = nominal_cycles(history, chemistry)
        if full_cycles < 2e-3:
            raise InputError(
                f"row {test.row[0]}: on this base, the cycle meets a voltage limit as it begins. "
                "Check its rates and its temperature, or choose another base."
            )
        if np.isnan(test.days).all():
            return cls(duty)
        cycles = test.count / full_cycles if test.counted_in == "efc" else test.count
        spare_s = 86400 * np.nanmedian(test.days / cycles) - 3600 * history.hours.sum()
        return cls(duty, max(float(spare_s), 0.0))

    def _steps(self, nominal_ah: float, depth_ah: float) -> _Steps:
        """An end that no voltage sets is ``depth_ah`` from the other."""
        duty = self.duty
        is_measured = duty.cell_c is not None
        celsius = duty.temperature_c if duty.cell_c is None else duty.cell_c
        pause = Step(_PAUSE_S, celsius + ZERO_CELSIUS_K, imposed=is_measured)

        def half_cycle(current_a: float) -> Step:
            duration_s = 3600 * depth_ah / abs(current_a)
            return replace(pause, duration_s=duration_s, current_a=current_a, stop_at_limit=True)

        discharge = half_cycle(-duty.discharge_c * nominal_ah)
        charge = half_cycle(duty.charge_c * nominal_ah)
        # A step that a voltage ends gets ample time to reach it.
        if duty.v_min or duty.soc_min == 0:
            duration_s = 2 * discharge.duration_s + 3600
            discharge = replace(discharge, duration_s=duration_s, min_v=duty.v_min)
            if duty.discharge_cutoff_c:
                cutoff_a = min(duty.discharge_cutoff_c * nominal_ah, -0.9 * discharge.current_a)
                discharge = replace(
                    discharge,
                    duration_s=duration_s + _LONGEST_HOLD_S,
                    stop_at_limit=False,
                    stop_current_a=cutoff_a,
                )
        if duty.v_max or duty.soc_max == 1:
            charge = replace(
                charge, duration_s=2 * charge.duration_s + _LONGEST_HOLD_S, max_v=duty.v_max
            )
            if duty.cutoff_c:
                cutoff_a = min(duty.cutoff_c * nominal_ah, 0.9 * charge.current_a)
                charge = replace(charge, stop_at_limit=False, stop_current_a=cutoff_a)
        return _Steps(discharge, charge, pause)

    def solve(self, simulator: CellSimulator, state: DegradationState) -> SolvedPart:
        """Solve one cycle from about a degradation state of our own mechanisms."""
        layout = simulator.layout
        cycle = self.follow(simulator, layout.age_of(state))
        return SolvedPart(
            layout.state_of(cycle.before), layout.state_of(cycle.after), cycle.history
        )

    def follow(self, simulator: CellSimulator, age: Age) -> FollowedCycle:
        """Solve one cycle from about an age. Half a cycle leads into it."""
        duty = self.duty
        engine = simulator.engine
        low_soc, high_soc = window_of(duty, simulator.chemistry)
        depth_ah = (high_soc - low_soc) * simulator.chemistry.capacity_ah * simulator.capacity(age)
        discharge, charge, pause = self._steps(simulator.chemistry.nominal_ah, depth_ah)
        # The lead-in goes to the end that a voltage sets, which then places the other.
        if duty.v_min or low_soc == 0 or not (duty.v_max or high_soc == 1):
            start_soc, lead_in, way_back = min(high_soc, 0.97), discharge, charge
        else:
            start_soc, lead_in, way_back = low_soc, charge, discharge

        solver_state = simulator.rested(start_soc, age, pause.ambient_k)
        age_before = age
        parts: list[Samples] = []
        slow_states = []
        steps = [lead_in, pause, way_back, pause, lead_in]
        if not self.pauses:
            steps = [lead_in, way_back, lead_in]
        for number, step in enumerate(steps):
            sample_s = _PAUSE_S
            if step.current_a:
                sample_s = 3600 * depth_ah / abs(step.current_a) / _SAMPLES_IN_HALF_CYCLE
            with suppress(AlreadyEnded):
                ended, samples = simulator.run(solver_state, step, sample_s, "a cycle of the test")
                # A step that starts past its limit would hold the voltage to its last second.
                if step.stop_at_limit and samples.holding[0]:
                    continue
                if number == 0 and simulator.cell.ages_by_pybamm:
                    # Such a model may have states that swing, as plated lithium does. They must
                    # pass from the end of one cycle to the start of the next.
                    solver_state = engine.without_ageing(ended, age)
                    continue
                solver_state = ended
                slow_states.append(engine.slow(ended))
                if number == 0:
                    age_before = engine.age(ended, samples.lli[-1])
                else:
                    parts.append(samples)
        if not parts:
            raise SimulationError("The cycle meets a voltage limit as it begins.")
        age_after = engine.age(solver_state, float(parts[-1].lli[-1]))

        if self.waiting_s > 1:
            wait = Step(self.waiting_s, duty.temperature_c + ZERO_CELSIUS_K, imposed=True)
            rested = simulator.rested((low_soc + high_soc) / 2, age_after, wait.ambient_k)
            rested = replace(rested, time_s=solver_state.time_s)
            ended, samples = simulator.run(rested, wait, self.waiting_s, "a wait in the test")
            age_after = engine.age(ended, float(samples.lli[-1]))
            parts.append(samples)
        history = StressHistory.of(Samples.concatenate(parts), simulator.chemistry.at(age))
        slow_ranges = np.ptp([age_before.slow, *slow_states, age_after.slow], axis=0)
        return FollowedCycle(age_before, age_after, slow_ranges, history)
