"""Constant-current sweeps across SOC at a fixed temperature and age, for the map's tables."""

from dataclasses import astuple, dataclass

import numpy as np

from ..core.errors import SimulationError
from ..core.units import Array
from .age import Age
from .control import Step
from .duty_cycle import AGED_HEADROOM_V
from .engine import Samples
from .simulator import CellSimulator

_SAMPLES = 400
# PyBaMM's own laws have no closed form at rest. Sweeps this slow, up and down, stand in for it.
_CREEP_PER_H = 0.02
# Keeps the logarithm of growth finite.
_LEAST_GROWTH = 1e-30
# A particle's surface can fill, or the electrolyte run out, before the voltage shows it. So a sweep
# that fails is tried with less headroom, and then for a share of its length.
_TRIES = ((AGED_HEADROOM_V, 1.0), *((0.02, share) for share in (1.0, 0.85, 0.6, 0.3, 0.1, 0.01)))


@dataclass(frozen=True)
class Sweep:
    """A cell under one constant current, at each SOC that was asked for.

    Attributes
    ----------
    voltage_v, anode_v : array
        The cell's voltage, and the anode's potential at the separator.
    heat_v : array
        The heat that it makes, over the current.
    growth_per_year : array
        d(u^2)/dt by calendar ageing, where u is the lithium in the SEI.
    reached : array
        1 where the sweep got to the SOC. Beyond there, the last offset from rest is kept.
    """

    voltage_v: Array
    anode_v: Array
    heat_v: Array
    growth_per_year: Array
    reached: Array


def sweep(
    simulator: CellSimulator, soc: Array, rate_per_h: float, age: Age, temperature_k: float
) -> Sweep:
    """Charge from empty, or discharge from full, at a constant current.

    Parameters
    ----------
    simulator : CellSimulator
        The cell on its model.
    soc : array
        The SOCs at which to report.
    rate_per_h : float
        The current, in present capacities an hour. Positive charges, and zero is a rest.
    age : Age
        The cell's age.
    temperature_k : float
        The temperature at which it is held.

    Returns
    -------
    Sweep
    """
    chemistry = simulator.chemistry.at(age)

    def resting_anode_v(at_soc: Array) -> Array:
        return chemistry.anode_v(chemistry.anode_stoichiometry(at_soc, age.lli))

    def resting_growth(at_soc: Array) -> Array:
        """Steps in our own laws are sharper than the samples, so a sweep is read against them."""
        if simulator.cell.ages_by_pybamm and rate_per_h != 0:
            return np.ones_like(at_soc)
        return _growth_at_rest(simulator, at_soc, age, temperature_k)

    ocv_v = chemistry.ocv_v(soc, age.lli)
    if rate_per_h == 0:
        return Sweep(ocv_v, resting_anode_v(soc), 0 * soc, resting_growth(soc), np.ones_like(soc))

    samples = _solved_sweep(simulator, rate_per_h, age, temperature_k)
    # What the sweep itself adds to a new SEI is no part of the map, so the anode is read as if the
    # age were fixed. The voltage depends on both electrodes, and is read at the true SOC.
    anode_soc = chemistry.soc(samples.stoichiometry, age.lli)
    true_soc = chemistry.soc(samples.stoichiometry, samples.lli)
    overvoltage_v = samples.voltage_v - chemistry.ocv_v(true_soc, samples.lli)
    anode_offset_v = samples.anode_v - resting_anode_v(anode_soc)
    log_speed_up = np.log(_growth_per_year(samples) / resting_growth(anode_soc))
    heat_v = samples.heat_w / _current_a(simulator, rate_per_h, age)
    reached = soc <= true_soc[-1] + 1e-3 if rate_per_h > 0 else soc >= true_soc[0] - 1e-3
    return Sweep(
        voltage_v=ocv_v + np.interp(soc, true_soc, overvoltage_v),
        anode_v=resting_anode_v(soc) + np.interp(soc, anode_soc, anode_offset_v),
        heat_v=np.interp(soc, anode_soc, heat_v),
        growth_per_year=resting_growth(soc) * np.exp(np.interp(soc, anode_soc, log_speed_up)),
        reached=reached.astype(float),
    )


def swept_rows(
    simulator: CellSimulator, soc: Array, rates_per_h: Array, age: Age, temperature_k: float
) -> Array:
    """Return a `sweep` at each rate, as one array of (field of a Sweep, rate, SOC)."""
    sweeps = [astuple(sweep(simulator, soc, rate, age, temperature_k)) for rate in rates_per_h]
    return np.transpose(sweeps, (1, 0, 2))


def _current_a(simulator: CellSimulator, rate_per_h: float, age: Age) -> float:
    return rate_per_h * simulator.chemistry.capacity_ah * simulator.capacity(age)


def _solved_sweep(
    simulator: CellSimulator, rate_per_h: float, age: Age, temperature_k: float
) -> Samples:
    """In rising SOC. A charge runs a little past the limit, so that tables are smooth up to it."""
    charging = rate_per_h > 0
    current_a = _current_a(simulator, rate_per_h, age)
    duration_s = 3600 / abs(rate_per_h)
    start = simulator.rested(0.0 if charging else 1.0, age, temperature_k)
    label = f"a sweep at {current_a:.3g} A and {temperature_k:.0f} K"
    for attempt, (headroom_v, share_of_length) in enumerate(_TRIES, 1):
        step = Step(
            share_of_length * duration_s,
            temperature_k,
            current_a=current_a,
            imposed=True,
            max_v=simulator.chemistry.max_v + headroom_v,
            stop_at_limit=True,
        )
        try:
            _, samples = simulator.run(start, step, duration_s / _SAMPLES, label)
            break
        except SimulationError:
            if attempt == len(_TRIES):
                raise
    if samples.holding[0]:
        # It was past the limit from its first instant, which is then all that it shows.
        return samples.part(slice(1))
    return samples if charging else samples.part(slice(None, None, -1))


def _growth_per_year(samples: Samples) -> Array:
    return np.maximum(samples.calendar_growth, _LEAST_GROWTH)


def _growth_at_rest(simulator: CellSimulator, soc: Array, age: Age, temperature_k: float) -> Array:
    chemistry = simulator.chemistry.at(age)
    if simulator.cell.ages_by_pybamm:
        log_growth = []
        for rate_per_h in (_CREEP_PER_H, -_CREEP_PER_H):
            samples = _solved_sweep(simulator, rate_per_h, age, temperature_k)
            swept_soc = chemistry.soc(samples.stoichiometry, age.lli)
            log_growth.append(np.interp(soc, swept_soc, np.log(_growth_per_year(samples))))
        return np.exp(np.mean(log_growth, axis=0))
    stoichiometry = chemistry.anode_stoichiometry(soc, age.lli)
    stresses = chemistry.stresses_at_rest(stoichiometry, age.lli, temperature_k)
    # The tables hold the anode's resting potential without its entropic change.
    stresses = stresses._replace(anode_v=chemistry.anode_v(stresses.anode_stoichiometry))
    state = simulator.layout.state_of(age)
    growth = simulator.cell.mechanisms.calendar_growth_per_year(stresses, state)
    return growth + np.full_like(soc, _LEAST_GROWTH)
