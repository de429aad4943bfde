"""Constant-current sweeps across SOC at a fixed temperature and age."""

from dataclasses import dataclass

import numpy as np

from ..domain import sei
from ..domain.cell import Cell
from ..domain.errors import SimulationError
from ..domain.units import Array
from .ageing import AGED_HEADROOM_V
from .engine import Step, engine_for
from .health import health_of

_SAMPLES = 400


@dataclass(frozen=True)
class Sweep:
    """Values at each SOC asked for. Where not `reached`, the last offset from rest is kept.

    `heat_v` is heat over current, and `growth_per_year` is d(u^2)/dt.
    """

    voltage_v: Array
    anode_v: Array
    heat_v: Array
    growth_per_year: Array
    reached: Array


def _at_rest(cell: Cell, model: str, soc: Array, lost: float, temperature_k: float) -> Sweep:
    chemistry = engine_for(cell, model).chemistry
    stoichiometry = np.maximum(chemistry.anode_stoichiometry(soc, lost), 1e-9)
    anode_v = chemistry.anode_v(stoichiometry)
    growth = sei.growth_per_year(dict(cell.sei), temperature_k, anode_v, stoichiometry)
    everywhere = np.ones_like(soc)
    return Sweep(chemistry.ocv_v(soc, lost), anode_v, 0 * soc, growth + 1e-30, everywhere)


def sweep(
    cell: Cell, model: str, soc: Array, rate_per_h: float, lost: float, temperature_k: float
) -> Sweep:
    """Charge from empty or discharge from full, at this much of the present capacity an hour.

    A charge runs a little past the voltage limit, so that tables are smooth up to it.
    """
    rest = _at_rest(cell, model, soc, lost, temperature_k)
    if rate_per_h == 0:
        return rest
    engine = engine_for(cell, model)
    chemistry, charging = engine.chemistry, rate_per_h > 0
    current_a = rate_per_h * chemistry.capacity_ah * float(chemistry.capacity(lost))
    duration_s = 3600 / abs(rate_per_h)
    start = engine.rested(1.0 - charging, lost, temperature_k, health_of(cell).resistivity_ohm_m)
    label = f"a sweep at {current_a:.3g} A and {temperature_k:.0f} K"
    for headroom_v in (AGED_HEADROOM_V, 0.02):
        step = Step(
            duration_s,
            temperature_k,
            current_a=current_a,
            imposed=True,
            max_v=chemistry.max_v + headroom_v,
            stop_at_limit=True,
        )
        try:
            samples = engine.run(start, step, duration_s / _SAMPLES, label)[1]
            break
        except SimulationError:
            # A particle's surface can fill before the voltage shows it.
            if headroom_v != AGED_HEADROOM_V:
                raise
    if samples.holding[0]:
        samples = samples.part(slice(1))
    samples = samples.part(slice(None, None, 1 if charging else -1))
    # The age is taken as fixed: what the sweep itself adds to a new film is no part of the map.
    swept = chemistry.soc(samples.stoichiometry, lost)
    there = _at_rest(cell, model, swept, lost, temperature_k)
    full = chemistry.soc(samples.stoichiometry, samples.lost)
    over_v = samples.voltage_v - chemistry.ocv_v(full, samples.lost)
    faster = np.log((samples.growth_per_year + 1e-30) / there.growth_per_year)
    return Sweep(
        rest.voltage_v + np.interp(soc, full, over_v),
        rest.anode_v + np.interp(soc, swept, samples.anode_v - there.anode_v),
        np.interp(soc, swept, samples.heat_w / current_a),
        rest.growth_per_year * np.exp(np.interp(soc, swept, faster)),
        1.0 * (soc <= full[-1] + 1e-3 if charging else soc >= full[0] - 1e-3),
    )
