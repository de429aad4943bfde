"""Resistance and power as a cell ages, and which of capacity and power ends its life."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..domain.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER, Cell
from ..domain.units import ZERO_CELSIUS_K, Array
from .chemistry import chemistry_of
from .engine import Engine, Step, engine_for
from .model import build_parameters

PULSE_S = 10.0
PULSE_SOC = 0.5
PULSE_K = ZERO_CELSIUS_K + 25
# Power life is not followed below this capacity, where SEI growth alone describes no real cell.
LOWEST_CAPACITY = 0.5

# Kuzhiyil et al.: cycled LG M50 cells went from 26.5 to 29.4 mOhm by 87% capacity.
DEFAULT_ANCHOR_CAPACITY = 0.87
DEFAULT_ANCHOR_RESISTANCE = 29.4 / 26.5


def pulse_ohm(engine: Engine, lost: float, ohm_m: float) -> float:
    """Resistance from a 10 s, 1C discharge pulse at SOC 0.5 and 25 C."""
    chemistry = engine.chemistry
    step = Step(PULSE_S, PULSE_K, current_a=-chemistry.nominal_ah, imposed=True)
    state = engine.rested(PULSE_SOC, lost, PULSE_K, ohm_m)
    _, samples = engine.run(state, step, PULSE_S, "the resistance pulse")
    return float((samples.voltage_v[-1] - chemistry.ocv_v(PULSE_SOC, lost)) / samples.current_a[-1])


def resistivity_for(cell: Cell, lost: float, resistance: float) -> float:
    """The film resistivity that gives this R / R0 at this age, or 0 if no film is needed."""
    engine = engine_for(cell, "dfn")

    def shortfall(ohm_m: float) -> float:
        return resistance * pulse_ohm(engine, 0.0, ohm_m) - pulse_ohm(engine, lost, ohm_m)

    # The film is a resistor in series, so the secant method is exact but for the solver's noise.
    ohm_m, bare = 1e3, shortfall(0.0)
    if bare <= 0:
        return 0.0
    for _ in range(3):
        ohm_m *= bare / (bare - shortfall(ohm_m))
    return float(f"{ohm_m:.4g}")


@dataclass(frozen=True)
class Health:
    """Power against lithium lost, and the lithium lost at each end of life.

    `lost_at_power_end` is None if power outlasts the range that is followed.
    """

    resistivity_ohm_m: float
    new_ohm: float
    lost: Array
    power: Array
    lost_at_capacity_end: float
    lost_at_power_end: float | None
    ended_by: Literal["capacity", "power"]

    @property
    def lost_at_end(self) -> float:
        if self.ended_by == "power" and self.lost_at_power_end is not None:
            return self.lost_at_power_end
        return self.lost_at_capacity_end

    def power_at(self, lost: Any) -> Array:
        return np.interp(lost, self.lost, self.power)


@lru_cache(maxsize=32)
def health_of(cell: Cell) -> Health:
    """Always from the DFN, so that every model ends a cell's life at the same age."""
    chemistry, engine = chemistry_of(cell), engine_for(cell, "dfn")
    if cell.film:
        ohm_m = cell.film.resistivity_ohm_m
    else:
        anchor = chemistry.lost_at_capacity(DEFAULT_ANCHOR_CAPACITY)
        ohm_m = resistivity_for(cell, anchor, DEFAULT_ANCHOR_RESISTANCE)
    pulsed = np.linspace(0, chemistry.lost_at_capacity(LOWEST_CAPACITY), 11)
    ohm = np.array([pulse_ohm(engine, lost, ohm_m) for lost in pulsed])
    lost = np.linspace(0, pulsed[-1], 501)
    power = ohm[0] / PchipInterpolator(pulsed, ohm)(lost)
    capacity_end, power_end = chemistry.lost_at_capacity(END_OF_LIFE_CAPACITY), None
    if power.min() < END_OF_LIFE_POWER:
        power_end = float(np.interp(-END_OF_LIFE_POWER, -np.minimum.accumulate(power), lost))
    first = cell.resistance_calibrated and power_end is not None and power_end < capacity_end
    ended_by: Literal["capacity", "power"] = "power" if first else "capacity"
    return Health(ohm_m, float(ohm[0]), lost, power, capacity_end, power_end, ended_by)


def complete_parameters(cell: Cell) -> Any:
    ohm_m = cell.film.resistivity_ohm_m if cell.film else health_of(cell).resistivity_ohm_m
    return build_parameters(cell, ohm_m)
