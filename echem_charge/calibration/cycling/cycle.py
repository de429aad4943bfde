"""One cycle of a test on the DFN, from rest, at any age."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest, Duty
from ...core.errors import InputError
from ...core.units import ZERO_CELSIUS_K, Array
from ...reference.age import Age
from ...reference.chemistry import SOC_GRID, Chemistry, chemistry_of
from ...reference.control import Step
from ...reference.engine import AlreadyEnded, Samples
from ...reference.replay import Stresses
from ...reference.simulator import CellSimulator

_SAMPLES = 30
_PAUSE_S = 100.0
# A chamber's fan cools an LG M50 at about 0.1 W/K, which is twice what still air does.
_CHAMBER_COOLING = 2.0


def in_chamber(cell: Cell) -> Cell:
    chemistry = chemistry_of(cell)
    cooling_w_per_k = _CHAMBER_COOLING * chemistry.still_air_thermal.cooling_w_per_k
    thermal = (cell.thermal or chemistry.thermal).replace(cooling_w_per_k=cooling_w_per_k)
    return cell.replace(thermal=thermal)


def window_of(duty: Duty, chemistry: Chemistry) -> tuple[float, float]:
    """The SOCs at the ends of its cycle on a new cell, at rest."""
    ocv_v = np.maximum.accumulate(chemistry.ocv_v(SOC_GRID, 0.0))
    low, high = (
        soc if soc is not None else float(np.interp(volts or 0.0, ocv_v, SOC_GRID))
        for soc, volts in ((duty.soc_min, duty.v_min), (duty.soc_max, duty.v_max))
    )
    return low, high


@dataclass(frozen=True)
class Cycle:
    """`waiting_s` of each cycle is spent at rest at its mean SOC, as for check-ups."""

    duty: Duty
    waiting_s: float = 0.0

    @classmethod
    def of(cls, test: CyclingTest, simulator: CellSimulator) -> "Cycle":
        """It waits for whatever the test's days leave over."""
        chemistry, duty = simulator.chemistry, test.duty
        for volts in (duty.v_min, duty.v_max):
            if volts is not None and not chemistry.min_v - 0.1 <= volts <= chemistry.max_v + 0.1:
                raise InputError(
                    f"row {test.row[0]}: {volts:g} V is outside the cell's limits of "
                    f"{chemistry.min_v:g} to {chemistry.max_v:g} V. Correct it, or choose another "
                    "base."
                )
        if np.diff(window_of(duty, chemistry))[0] < 0.01:
            raise InputError(f"row {test.row[0]}: its cycle spans under 1% of SOC. Correct that.")
        stresses = cls(duty).play(simulator, simulator.engine.new)[2]
        if (efc := full_cycles(stresses) * chemistry.capacity_ah / chemistry.nominal_ah) < 2e-3:
            raise InputError(
                f"row {test.row[0]}: on this base, the cycle meets a voltage limit as it begins. "
                "Check its rates and its temperature, or choose another base."
            )
        if np.isnan(test.days).all():
            return cls(duty)
        cycles = test.count / (efc if test.counted_in == "efc" else 1.0)
        spare_s = 86400 * np.nanmedian(test.days / cycles) - 3600 * stresses.hours.sum()
        return cls(duty, max(float(spare_s), 0.0))

    def _steps(self, simulator: CellSimulator, depth_ah: float) -> tuple[Step, Step, Step]:
        """Down, up and a rest. An end with no voltage is `depth_ah` from the other."""
        duty, nominal_ah = self.duty, simulator.chemistry.nominal_ah
        kelvin = (duty.temperature_c if duty.cell_c is None else duty.cell_c) + ZERO_CELSIUS_K
        rest = Step(_PAUSE_S, kelvin, imposed=duty.cell_c is not None)
        down, up = (
            replace(
                rest, duration_s=3600 * depth_ah / abs(amps), current_a=amps, stop_at_limit=True
            )
            for amps in (-duty.discharge_c * nominal_ah, duty.charge_c * nominal_ah)
        )
        if duty.v_min or duty.soc_min == 0:
            down = replace(down, duration_s=2 * down.duration_s + 3600, min_v=duty.v_min)
        if duty.v_max or duty.soc_max == 1:
            up = replace(up, duration_s=2 * up.duration_s + 5 * 3600, max_v=duty.v_max)
            if duty.cutoff_c:
                cutoff_a = min(duty.cutoff_c * nominal_ah, 0.9 * up.current_a)
                up = replace(up, stop_at_limit=False, stop_current_a=cutoff_a)
        return down, up, rest

    def play(self, simulator: CellSimulator, age: Age) -> tuple[Age, Age, Stresses]:
        """The ages before and after a cycle, and its stresses. Half a cycle leads into it."""
        duty, engine, chemistry = self.duty, simulator.engine, simulator.chemistry.at(age)
        low, high = window_of(duty, simulator.chemistry)
        depth_ah = (high - low) * chemistry.capacity_ah * simulator.capacity(age)
        down, up, rest = self._steps(simulator, depth_ah)
        # The end that a voltage sets comes first, so that it places the other.
        from_top = bool(duty.v_min or low == 0) or not (duty.v_max or high == 1)
        first, second = (down, up) if from_top else (up, down)
        state = simulator.rested(min(high, 0.97) if from_top else low, age, rest.ambient_k)
        parts, before = list[Samples](), age
        for at, step in enumerate((first, rest, second, rest, first)):
            sample_s = 3600 * depth_ah / abs(step.current_a) / _SAMPLES if step.current_a else 100.0
            with suppress(AlreadyEnded):
                # A step that starts past its limit would hold the voltage to its last second.
                ended, samples = engine.run(state, step, sample_s, "a cycle of the test")
                if not (step.stop_at_limit and samples.holding[0]):
                    state, before = ended, before if at else engine.age(ended, samples.lli[-1])
                    parts += [samples] * bool(at)
        after = engine.age(state, float(parts[-1].lli[-1]))
        if self.waiting_s > 1:
            waiting = Step(self.waiting_s, duty.temperature_c + ZERO_CELSIUS_K, imposed=True)
            rested = replace(
                simulator.rested((low + high) / 2, after, waiting.ambient_k), time_s=state.time_s
            )
            state, samples = engine.run(rested, waiting, self.waiting_s, "a wait in the test")
            after, parts = engine.age(state, float(samples.lli[-1])), [*parts, samples]
        return before, after, Stresses.of(Samples.joined(parts), chemistry)


def full_cycles(stresses: Stresses) -> Array:
    """Of the new cell's capacity."""
    return (np.abs(stresses.rate) * stresses.hours).sum(axis=-1) / 2
