"""Hoke's surrogate from the reference: three points for L(T), then a few days for the SOC line."""

import numpy as np
from scipy.optimize import least_squares

from ..core.progress import Progress
from ..core.units import HOURS_PER_YEAR, Array
from ..execution.cache import kept
from ..reference.life import cycles_to_lli
from ..reference.simulator import CellSimulator
from ..surrogate.autotune import ArrheniusFit, Charges, fit_twins
from ..surrogate.hoke import HokeSurrogate
from ..surrogate.pack import PackTrajectory
from ..usage.schedule import Schedule, Span
from .runs import design_runs, true_lives, tuning_night
from .sweeps import Sweeps
from .truth import cell_inputs

POINT_HOURS = (2.0, 4.0, 10.0)
# The paper's window. The points are a probe of the cell, so the night need not hold them.
_WINDOW_H = 12.0
# The 2 hour point is at least warm enough to measure, and at most this far from the night.
_PROBE_RISE_K = (8.0, 25.0)


def _charges(sweeps: Sweeps) -> tuple[Charges, float, float]:
    """The conditions of the three points, and the SOCs that they charge between."""
    scenario = tuning_night(sweeps.scenario)
    session, response = scenario.session, sweeps.response
    stored_wh = np.interp([session.soc_start, session.soc_target], response.soc, response.stored_wh)
    energy_kwh = float(np.ptp(stored_wh)) * scenario.battery.energy_kwh / response.energy_wh
    fastest_kw = energy_kwh / POINT_HOURS[0]
    rise_k = np.clip((scenario.thermal.rise_k_per_kw or 0.0) * fastest_kw, *_PROBE_RISE_K)
    charges = Charges(
        energy_kwh=energy_kwh,
        window_h=_WINDOW_H,
        ambient_c=float(session.ambient[0].means(np.array([0, session.window_s]))[0]),
        rise_k_per_kw=float(rise_k) / fastest_kw,
    )
    return charges, session.soc_start, session.soc_target


def _probed(
    simulator: CellSimulator, ambient_c: float, soc_start: float, probe: Span, lli: float
) -> Array:
    duty_cycle = simulator.duty_cycle(Schedule.held_at(ambient_c, soc_start, probe))
    return 1 / cycles_to_lli(simulator, duty_cycle, 0.0, np.array([lli]))[0]


def _arrhenius(sweeps: Sweeps, lli_at_end: float) -> ArrheniusFit:
    """Each heated charge is divided by an unheated twin, which cancels SOC and overpotential."""
    (charges, soc_start, soc_end), simulator = _charges(sweeps), sweeps.calendar_simulator
    probes = [
        Span("plugged", 3600 * hours, soc_end=soc_end, rise_k=(heated * charges.rise_k(hours),) * 2)
        for heated in (0, 1)
        for hours in POINT_HOURS
    ]
    jobs = [(simulator, charges.ambient_c, soc_start, probe, float(lli_at_end)) for probe in probes]
    cell = cell_inputs(simulator.cell)
    used = kept(_probed, jobs, [cell and [cell, simulator.engine.name, *job[1:]] for job in jobs])
    twins, heated = (dict(zip(POINT_HOURS, one, strict=True)) for one in np.reshape(used, (2, -1)))
    per_hour = float(np.mean([used / hours for hours, used in twins.items()]))
    points = {
        hours: per_hour * (_WINDOW_H + hours * float(heated[hours] / twin - 1))
        for hours, twin in twins.items()
    }
    return fit_twins(charges, points, per_hour * _WINDOW_H)


def tune_hoke(sweeps: Sweeps, progress: Progress | None) -> HokeSurrogate:
    health = sweeps.health
    power_end = health.lli_at_power_end
    surrogate = HokeSurrogate(
        **sweeps.shared_fields(spare_k=2.5, spare_soc=0.05),
        capacity=_arrhenius(sweeps, min(health.lli_at_capacity_end, health.lli[-1])),
        power=None if power_end is None else _arrhenius(sweeps, power_end),
        ended_by=health.ended_by,
        charges=_charges(sweeps)[0],
        m_per_h=0.0,
        d_per_h=0.0,
    )
    days, runs = [], design_runs(surrogate)
    truth = true_lives(runs, sweeps.reference.model, "Fitting the SOC line", progress)
    for scenario, profile in runs:
        own = surrogate.for_scenario(scenario)
        days.append(PackTrajectory.joined(*own.day(profile.power_kw[:, None], profile.edges_s)))
    unit = 1 / (HOURS_PER_YEAR * surrogate.fit.life_years(surrogate.charges.ambient_k))

    def with_line(line: np.ndarray) -> HokeSurrogate:
        m_per_h, d_per_h = (float(unit * value) for value in line)
        return surrogate.model_copy(update={"m_per_h": m_per_h, "d_per_h": d_per_h})

    def errors(line: np.ndarray) -> np.ndarray:
        trial = with_line(line)
        return np.array([trial.totals(day)[0, 0] for day in days]) / truth - 1

    best = least_squares(errors, [0.0, 0.0])
    return with_line(best.x).model_copy(update={"line_residuals": tuple(best.fun.tolist())})
