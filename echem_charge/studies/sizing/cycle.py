"""A design's cycle, and what PyBaMM's cell is after years of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cell.cell import Cell, CycleLife
from ...core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array
from ...reference.chemistry import SOC_GRID, chemistry_of
from ...reference.health import end_of_life
from ...reference.life import calendar_lli_after, total_fade
from ...reference.simulator import PULSE_SOC, simulator_for
from ...usage.schedule import Schedule, Span
from .inputs import Duty, Inputs, Vehicle
from .life import Stress

# USABC: the pack's voltage stays above this share of its highest.
_LEAST_VOLTAGE_SHARE = 0.55


@dataclass(frozen=True)
class Cycle:
    """Drive down from `soc_max`, stand, charge, and stand again. `depth` may be an array."""

    duty: Duty
    vehicle: Vehicle
    temperature_c: float
    soc_max: float
    depth: Any

    @property
    def hours(self) -> tuple[float, float, float, float]:
        duty, energy_kwh = self.duty, self.vehicle.energy_kwh
        drive_h, charge_h = energy_kwh / duty.drive_kw, energy_kwh / duty.charge_kw
        parked_h = duty.cycle_h - drive_h - charge_h
        full_h = duty.parked_full_share * parked_h
        return drive_h, parked_h - full_h, charge_h, full_h

    def schedule(self) -> Schedule:
        drive_s, empty_s, charge_s, full_s = (3600 * hours for hours in self.hours)
        spans = (
            Span("driving", drive_s, soc_end=self.soc_max - self.depth, even_current=True),
            Span("parked", empty_s),
            Span("plugged", charge_s, soc_end=self.soc_max),
            Span("parked", full_s),
        )
        lasting = (span for span in spans if span.duration_s > 3.6)
        return Schedule.held_at(self.temperature_c, self.soc_max, *lasting)

    def stress(self, cell: Cell) -> Stress:
        down = np.multiply.outer(np.linspace(0, 1, 41), self.depth)
        ocv_v = chemistry_of(cell).ocv_v(self.soc_max - down, 0.0)
        moving_v = np.trapezoid(ocv_v, axis=0) / 40
        mean_v = np.average([moving_v, ocv_v[-1], moving_v, ocv_v[0]], 0, self.hours)
        return Stress(self.temperature_c + ZERO_CELSIUS_K, mean_v, self.depth)


def lithium_lost(inputs: Inputs, cycle: Cycle, years: Array) -> Array:
    cycles = years * HOURS_PER_YEAR / inputs.duty.cycle_h
    simulator = simulator_for(inputs.battery.cell.calendar_only, inputs.model)
    return calendar_lli_after(simulator, simulator.duty_cycle(cycle.schedule()), cycles)


def tuned_curve(inputs: Inputs) -> CycleLife:
    """N(depth) through the cycles that the cell lasts at 25 C, with all its wear, at two depths."""
    simulator, top = simulator_for(inputs.battery.cell, inputs.model), inputs.battery.soc_max
    cycles = [Cycle(inputs.duty, inputs.vehicles[0], 25.0, top, top * one) for one in (0.45, 0.9)]
    shallow, deep = (
        total_fade(simulator, simulator.duty_cycle(one.schedule())).cycles[-1] for one in cycles
    )
    return CycleLife.through(
        cycles[1].depth, float(1 / deep), max(float(np.log2(shallow / deep)), 0.3)
    )


def resistance_at(cell: Cell, soc: float, lost: float) -> float:
    """The DFN's pulse resistance at any SOC, over that of the new cell at SOC 0.5."""
    simulator = simulator_for(cell.calendar_only, "dfn")
    return simulator.pulse_ohm(simulator.age_at(lost), soc) / end_of_life(cell).new_ohm


def window_share(cell: Cell, soc_max: float, depth: Any, lost: float) -> Any:
    """The energy in a window of SOC over the new cell's, for each unit of capacity left."""
    chemistry = chemistry_of(cell)
    stored = chemistry.stored_wh(lost) / chemistry.energy_wh / chemistry.capacity(lost)
    return np.interp(soc_max, SOC_GRID, stored) - np.interp(soc_max - depth, SOC_GRID, stored)


def _headroom_v(cell: Cell, soc: Any, lost: float) -> tuple[float, Any]:
    chemistry = chemistry_of(cell)
    least_v = max(chemistry.min_v, _LEAST_VOLTAGE_SHARE * chemistry.max_v)
    return least_v, chemistry.ocv_v(soc, lost) - least_v


def power_share(cell: Cell, soc: Any, lost: float, resistance: Any) -> Any:
    """Pulse power, V_min (OCV - V_min) / R, over that of the new cell at SOC 0.5."""
    return _headroom_v(cell, soc, lost)[1] / _headroom_v(cell, PULSE_SOC, 0.0)[1] / resistance


def own_kw_per_kwh(cell: Cell) -> float:
    least_v, headroom_v = _headroom_v(cell, PULSE_SOC, 0.0)
    return float(least_v * headroom_v / end_of_life(cell).new_ohm / chemistry_of(cell).energy_wh)
