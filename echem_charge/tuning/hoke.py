"""Hoke's surrogate from the reference: three points for L(T), then a few days for the SOC line.

L(T) is the life at a temperature. A life ends at a given loss of lithium inventory (LLI).
"""

import numpy as np
from scipy.optimize import least_squares

from ..core.progress import Progress
from ..core.units import HOURS_PER_YEAR, Array
from ..execution.cache import run_cached
from ..reference.life import cycles_to_lli
from ..reference.simulator import CellSimulator
from ..surrogate.autotune import ArrheniusFit, ProbeConditions, fit_twins
from ..surrogate.hoke import HokeSurrogate
from ..usage.schedule import Schedule, Span
from .runs import day_trajectory, design_runs, reference_life_used, tuning_night
from .sweeps import Sweeps
from .truth import cell_cache_inputs

# The lengths of the three charges that L(T) is fitted to.
POINT_HOURS = (2.0, 4.0, 10.0)
# The paper's window. The points are a probe of the cell, so the night need not hold them.
_WINDOW_H = 12.0
# The 2 hour point is at least warm enough to measure, and at most this far from the night.
_PROBE_RISE_K = (8.0, 25.0)
# The model is valid this far from the night's ambient and SOCs.
_SPARE_K = 2.5
_SPARE_SOC = 0.05


def tune_hoke(sweeps: Sweeps, progress: Progress | None) -> HokeSurrogate:
    """Fit Hoke's L(T) for capacity and for power, and then his line in SOC."""
    health = sweeps.health
    shared = sweeps.shared_fields(spare_k=_SPARE_K, spare_soc=_SPARE_SOC)
    charges = _probe_conditions(sweeps)
    capacity = _fit_arrhenius(sweeps, charges, min(health.lli_at_capacity_end, health.lli[-1]))
    power = None
    if health.lli_at_power_end is not None:
        power = _fit_arrhenius(sweeps, charges, health.lli_at_power_end)
    without_line = HokeSurrogate(
        **shared,
        capacity=capacity,
        power=power,
        ended_by=health.ended_by,
        charges=charges,
        m_per_h=0.0,
        d_per_h=0.0,
    )
    return _fit_soc_line(without_line, progress)


def _probe_conditions(sweeps: Sweeps) -> ProbeConditions:
    """Return what the three points share: the night's energy and ambient, and an imposed rise."""
    scenario = tuning_night(sweeps.scenario)
    session = scenario.session
    response = sweeps.response
    stored_wh = np.interp([session.soc_start, session.soc_target], response.soc, response.stored_wh)
    energy_kwh = float(np.ptp(stored_wh)) * scenario.battery.energy_kwh / response.energy_wh
    fastest_kw = energy_kwh / POINT_HOURS[0]
    rise_k = np.clip(scenario.thermal.model.imposed_rise_k(fastest_kw), *_PROBE_RISE_K)
    return ProbeConditions(
        energy_kwh=energy_kwh,
        window_h=_WINDOW_H,
        ambient_c=float(session.ambient[0].means(np.array([0, session.window_s]))[0]),
        rise_k_per_kw=float(rise_k) / fastest_kw,
    )


def _fit_arrhenius(sweeps: Sweeps, charges: ProbeConditions, lli_at_end: float) -> ArrheniusFit:
    """Fit L(T) for a life that ends at this LLI.

    Each heated charge is divided by an unheated twin, which cancels SOC and overpotential.
    """
    session = tuning_night(sweeps.scenario).session
    simulator = sweeps.calendar_simulator

    def probe(hours: float, rise_k: float) -> Span:
        return Span("plugged", 3600 * hours, soc_end=session.soc_target, rise_k=(rise_k, rise_k))

    probes = [probe(hours, 0.0) for hours in POINT_HOURS]
    probes += [probe(hours, charges.rise_k(hours)) for hours in POINT_HOURS]
    cases = [(charges.ambient_c, session.soc_start, span, float(lli_at_end)) for span in probes]
    cell = cell_cache_inputs(simulator.cell)
    cache_keys = [[cell, simulator.engine.name, *case] if cell else None for case in cases]
    life_used = run_cached(_probe_life_used, [(simulator, *case) for case in cases], cache_keys)
    unheated, heated = np.reshape(life_used, (2, len(POINT_HOURS)))

    unheated_per_h = float(np.mean(unheated / POINT_HOURS))
    points = {
        hours: unheated_per_h * (_WINDOW_H + hours * float(ratio - 1))
        for hours, ratio in zip(POINT_HOURS, heated / unheated, strict=True)
    }
    return fit_twins(charges, points, unheated_per_h * _WINDOW_H)


def _probe_life_used(
    simulator: CellSimulator, ambient_c: float, soc_start: float, probe: Span, lli_at_end: float
) -> Array:
    """Return the share of a life that one such charge uses, on the reference."""
    duty_cycle = simulator.duty_cycle(Schedule.held_at(ambient_c, soc_start, probe))
    return 1 / cycles_to_lli(simulator, duty_cycle, 0.0, np.array([lli_at_end]))[0]


def _fit_soc_line(surrogate: HokeSurrogate, progress: Progress | None) -> HokeSurrogate:
    """Fit m and d by least squares on the relative errors in the designed days' life used."""
    runs = design_runs(surrogate)
    life_used = reference_life_used(runs, surrogate.model, "Fitting the SOC line", progress)
    days = [day_trajectory(surrogate, run) for run in runs]
    # In units of the Arrhenius term at ambient, both unknowns are of order 1.
    unit_per_h = 1 / (HOURS_PER_YEAR * surrogate.fit.life_years(surrogate.charges.ambient_k))

    def with_line(line: Array) -> HokeSurrogate:
        m_per_h, d_per_h = (unit_per_h * line).tolist()
        return surrogate.model_copy(update={"m_per_h": m_per_h, "d_per_h": d_per_h})

    def errors(line: Array) -> Array:
        trial = with_line(line)
        return np.array([trial.combine(trial.totals(day))[0] for day in days]) / life_used - 1

    best = least_squares(errors, [0.0, 0.0])
    return with_line(best.x).model_copy(update={"line_residuals": tuple(best.fun.tolist())})
