"""A design's duty cycle, and what years of it do to the cell on PyBaMM."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cell.cell import Cell
from ...core.units import ZERO_CELSIUS_K, Array
from ...degradation.cycle_life import CycleLife
from ...reference import calendar_lli_after, chemistry_of, simulator_for, total_fade
from ...usage.schedule import Schedule, Span
from .inputs import SizingDuty, SizingInputs, VehicleRequirement
from .life_model import CycleStress

# A span as short as this is left out of a schedule.
_NEGLIGIBLE_S = 3.6
# The open-circuit voltage is averaged over this many steps of the window.
_VOLTAGE_STEPS = 40

# A cycle-life curve is drawn through the lives at this share of `soc_max`, and at half that depth.
_DEEP_SHARE = 0.9
_CURVE_C = 25.0
# The least power of depth with which a cycle's wear may grow. The curve divides by it.
_LEAST_DEPTH_POWER = 0.3


class CycleHours(NamedTuple):
    """How long each part of a cycle lasts.

    Attributes
    ----------
    driving, parked_empty, charging, parked_full : float
        Hours, in the order in which the parts come.
    """

    driving: float
    parked_empty: float
    charging: float
    parked_full: float


@dataclass(frozen=True)
class DesignCycle:
    """Drive down from `soc_max`, stand, charge, and stand again, at constant currents.

    Attributes
    ----------
    duty : SizingDuty
        The powers, and how often the cycle comes.
    vehicle : VehicleRequirement
        Its energy is used in each cycle, whatever the depth.
    temperature_c : float
        The cell is held here.
    soc_max, depth : float
        The top of the window of SOC, and its width.
    """

    duty: SizingDuty
    vehicle: VehicleRequirement
    temperature_c: float
    soc_max: float
    depth: float

    @property
    def soc_min(self) -> float:
        """The bottom of the window."""
        return self.soc_max - self.depth

    @property
    def hours(self) -> CycleHours:
        """The length of each part."""
        driving_h = self.vehicle.energy_kwh / self.duty.drive_kw
        charging_h = self.vehicle.energy_kwh / self.duty.charge_kw
        parked_h = self.duty.cycle_h - driving_h - charging_h
        full_h = self.duty.parked_full_share * parked_h
        return CycleHours(driving_h, parked_h - full_h, charging_h, full_h)

    def schedule(self) -> Schedule:
        """Describe the cycle for the reference."""
        hours = self.hours
        spans = (
            Span("driving", 3600 * hours.driving, soc_end=self.soc_min, even_current=True),
            Span("parked", 3600 * hours.parked_empty),
            Span("plugged", 3600 * hours.charging, soc_end=self.soc_max),
            Span("parked", 3600 * hours.parked_full),
        )
        lasting = [span for span in spans if span.duration_s > _NEGLIGIBLE_S]
        return Schedule.held_at(self.temperature_c, self.soc_max, *lasting)

    def stress(self, cell: Cell) -> CycleStress:
        """Describe the cycle for the life model, with the new cell's voltages."""
        soc = self.soc_max - np.linspace(0, 1, _VOLTAGE_STEPS + 1) * self.depth
        ocv_v = chemistry_of(cell).ocv_v(soc, 0.0)
        full_v = ocv_v[0]
        empty_v = ocv_v[-1]
        moving_v = np.trapezoid(ocv_v) / _VOLTAGE_STEPS
        mean_v = np.average([moving_v, empty_v, moving_v, full_v], weights=self.hours)
        return CycleStress(self.temperature_c + ZERO_CELSIUS_K, mean_v, self.depth)


def simulate_lli(inputs: SizingInputs, cycle: DesignCycle, years: Array) -> Array:
    """Age the cell on PyBaMM by calendar ageing alone.

    Parameters
    ----------
    inputs : SizingInputs
        The cell, the model, and how often the cycle comes.
    cycle : DesignCycle
        What the cell does for all its life.
    years : array
        The ages to report.

    Returns
    -------
    array
        The loss of lithium inventory (LLI) at each age, as a share of the new capacity. It is
        infinite beyond the oldest state that the reference follows.
    """
    simulator = simulator_for(inputs.battery.cell.calendar_only, inputs.model)
    duty_cycle = simulator.duty_cycle(cycle.schedule())
    return calendar_lli_after(simulator, duty_cycle, inputs.duty.cycles_in(years))


def tune_cycle_life(inputs: SizingInputs) -> CycleLife:
    """Draw a cycle-life curve through the cell's lives at two depths, at 25 C with all its wear."""
    simulator = simulator_for(inputs.battery.cell, inputs.model)
    soc_max = inputs.battery.soc_max

    def life_cycles(depth: float) -> float:
        cycle = DesignCycle(inputs.duty, inputs.vehicles[0], _CURVE_C, soc_max, depth)
        return total_fade(simulator, simulator.duty_cycle(cycle.schedule())).cycles[-1]

    depth = soc_max * _DEEP_SHARE
    shallow_cycles = life_cycles(depth / 2)
    deep_cycles = life_cycles(depth)
    depth_power = max(float(np.log2(shallow_cycles / deep_cycles)), _LEAST_DEPTH_POWER)
    return CycleLife.through(depth, float(1 / deep_cycles), depth_power)
