"""Constant-current sweeps across SOC at a fixed temperature and age."""

from dataclasses import astuple, dataclass

import numpy as np

from ..core.errors import SimulationError
from ..core.units import Array
from ..degradation import sei
from .age import Age
from .control import Step
from .duty_cycle import AGED_HEADROOM_V
from .engine import Samples
from .simulator import CellSimulator

_SAMPLES = 400
# PyBaMM's own laws have no closed form at rest. Sweeps this slow, up and down, stand in for it.
_CREEP_PER_H = 0.02
_LEAST_GROWTH = 1e-30
# A particle's surface can fill, or the electrolyte run out, before the voltage shows it. So a sweep
# that fails is tried with less headroom, and then for a share of its length.
_TRIES = ((AGED_HEADROOM_V, 1.0), *((0.02, share) for share in (1.0, 0.85, 0.6, 0.3, 0.1, 0.01)))


@dataclass(frozen=True)
class Sweep:
    """Values at each SOC asked for. Where not `reached`, the last offset from rest is kept.

    `heat_v` is heat over current, and `growth_per_year` is d(u^2)/dt, with u the lithium lost and
    a new cell's film.
    """

    voltage_v: Array
    anode_v: Array
    heat_v: Array
    growth_per_year: Array
    reached: Array


def _swept(simulator: CellSimulator, rate_per_h: float, age: Age, temperature_k: float) -> Samples:
    """In rising SOC. A charge runs a little past the limit, so that tables are smooth up to it."""
    chemistry, charging = simulator.chemistry, rate_per_h > 0
    current_a = rate_per_h * chemistry.capacity_ah * simulator.capacity(age)
    duration_s = 3600 / abs(rate_per_h)
    start = simulator.rested(1.0 - charging, age, temperature_k)
    label = f"a sweep at {current_a:.3g} A and {temperature_k:.0f} K"
    for headroom_v, share in _TRIES:
        step = Step(
            share * duration_s,
            temperature_k,
            current_a=current_a,
            imposed=True,
            max_v=chemistry.max_v + headroom_v,
            stop_at_limit=True,
        )
        try:
            samples = simulator.engine.run(start, step, duration_s / _SAMPLES, label)[1]
            break
        except SimulationError:
            if share == _TRIES[-1][1]:
                raise
    if samples.holding[0]:
        samples = samples.part(slice(1))
    return samples.part(slice(None, None, 1 if charging else -1))


def _growth_per_year(samples: Samples) -> Array:
    return np.maximum(samples.calendar_growth, _LEAST_GROWTH)


def _growth_at_rest(simulator: CellSimulator, soc: Array, age: Age, temperature_k: float) -> Array:
    chemistry = simulator.chemistry.at(age)
    if simulator.cell.ages_by_pybamm:
        logs = []
        for rate_per_h in (_CREEP_PER_H, -_CREEP_PER_H):
            samples = _swept(simulator, rate_per_h, age, temperature_k)
            swept = chemistry.soc(samples.stoichiometry, age.lli)
            logs.append(np.interp(soc, swept, np.log(_growth_per_year(samples))))
        return np.exp(np.mean(logs, axis=0))
    held = np.maximum(chemistry.anode_stoichiometry(soc, age.lli), 1e-9)
    growth = sei.growth_per_year(
        dict(simulator.cell.sei), temperature_k, chemistry.anode_v(held), held
    )
    return growth + _LEAST_GROWTH


def sweep(
    simulator: CellSimulator, soc: Array, rate_per_h: float, age: Age, temperature_k: float
) -> Sweep:
    """Charge from empty or discharge from full, at this much of the present capacity an hour."""
    chemistry = simulator.chemistry.at(age)

    def resting_anode_v(at: Array) -> Array:
        return chemistry.anode_v(chemistry.anode_stoichiometry(at, age.lli))

    def resting_growth(at: Array) -> Array:
        """Steps in our own law are sharper than the tables, so sweeps are read against it."""
        known = not simulator.cell.ages_by_pybamm or rate_per_h == 0
        return _growth_at_rest(simulator, at, age, temperature_k) if known else np.ones_like(at)

    ocv_v = chemistry.ocv_v(soc, age.lli)
    if rate_per_h == 0:
        return Sweep(ocv_v, resting_anode_v(soc), 0 * soc, resting_growth(soc), np.ones_like(soc))
    samples = _swept(simulator, rate_per_h, age, temperature_k)
    # The age is taken as fixed: what the sweep itself adds to a new film is no part of the map.
    swept = chemistry.soc(samples.stoichiometry, age.lli)
    full = chemistry.soc(samples.stoichiometry, samples.lli)
    over_v = samples.voltage_v - chemistry.ocv_v(full, samples.lli)
    faster = np.log(_growth_per_year(samples) / resting_growth(swept))
    current_a = rate_per_h * chemistry.capacity_ah * simulator.capacity(age)
    return Sweep(
        ocv_v + np.interp(soc, full, over_v),
        resting_anode_v(soc) + np.interp(soc, swept, samples.anode_v - resting_anode_v(swept)),
        np.interp(soc, swept, samples.heat_w / current_a),
        resting_growth(soc) * np.exp(np.interp(soc, swept, faster)),
        1.0 * (soc <= full[-1] + 1e-3 if rate_per_h > 0 else soc >= full[0] - 1e-3),
    )


def swept_rows(
    simulator: CellSimulator, soc: Array, rates_per_h: Array, age: Age, temperature_k: float
) -> Array:
    """As (field of a Sweep, rate, SOC)."""
    swept = [astuple(sweep(simulator, soc, rate, age, temperature_k)) for rate in rates_per_h]
    return np.transpose(swept, (1, 0, 2))
