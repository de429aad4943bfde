"""A whole life from the map's totals, with the same curves and error bars as the reference's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..cell.cell import END_OF_LIFE_CAPACITY
from ..core.units import HOURS_PER_YEAR, Array
from ..degradation.life import FastLife
from ..degradation.quadrature import AGES, age_weights, cycles_taken, gauss_ages
from ..degradation.state import DegradationState
from ..reference.duty_cycle import DutyCycle
from ..reference.health import end_of_life
from ..reference.life import CURVE_POINTS, Fade
from ..reference.simulator import CellSimulator, simulator_for
from ..reference.stress_history import Snapshot, StressHistory
from ..reference.wear import DutyCycleWear
from ..surrogate.duty_totals import SOC_STEP, follow_duty
from ..surrogate.rate_map import MapSurrogate
from ..surrogate.trajectory import PackTrajectory
from ..usage.duty import Duty
from .wear_map import with_ages_along, with_anode_loss_of

WeightedDays = Sequence[tuple[Duty, float]]
# The ensemble's lives are used only as ratios, so coarse steps serve.
_ENSEMBLE_SOC_STEP = 0.06
# A life that ends this far above the limit of capacity was ended by loss of power.
_CAPACITY_SLACK = 0.003


def mean_path(
    surrogate: MapSurrogate, days: WeightedDays, soc_step: float = SOC_STEP
) -> PackTrajectory:
    """Return some days end to end, with the hours of each multiplied by its weight."""
    pack = surrogate.pack()
    return PackTrajectory.concatenate(
        *(
            stretch._replace(hours=weight * stretch.hours)
            for day, weight in days
            for stretch in follow_duty(pack, day, soc_step)
        )
    )


def aged_by(surrogate: MapSurrogate, path: PackTrajectory) -> MapSurrogate:
    """Return a map whose ages lie on the life under this path, and not under its tuning day."""
    wear = surrogate.mechanism_wear()
    if wear is None:
        return surrogate
    life, end_cycles = wear.life(surrogate.wear().totals(path))
    trajectory = life.state.map(lambda values: values[:, 0])
    end_lli = float(np.interp(end_cycles[0], life.cycles[:, 0], trajectory.lli))
    moved = with_ages_along(surrogate, trajectory, end_lli)
    return with_anode_loss_of(moved, moved.wear().totals(path))


def wear_on_map(
    surrogate: MapSurrogate, duty_cycle: DutyCycle, days: WeightedDays, curve_life_used: float
) -> DutyCycleWear:
    """Estimate a duty cycle's wear on the map, in the form that the reference gives.

    Parameters
    ----------
    surrogate : MapSurrogate
    duty_cycle : DutyCycle
        What repeats.
    days : sequence of (Duty, float)
        Its parts, with their weights.
    curve_life_used : float
        What one cycle uses by the surrogate's cycle-life curve, if it has one.
    """
    simulator = simulator_for(surrogate.scenario.ageing_cell, surrogate.model)
    path = mean_path(surrogate, days)
    calendar = _calendar_fade(surrogate, simulator, surrogate.totals(path)[:, 0])
    states = DegradationState.with_sei_alone(calendar.lli)
    states = states.map(lambda values: np.broadcast_to(values, calendar.lli.shape))
    surrogate = aged_by(surrogate, path)
    mechanism_wear = surrogate.mechanism_wear()
    if mechanism_wear is not None:
        totals = surrogate.wear().totals(path)
        cases = np.hstack([totals, mechanism_wear.without_plating(totals)])
        life, end_cycles = mechanism_wear.life(cases)
        total, states = _fade_of(simulator, life, 0, end_cycles[0])
        total = replace(total, without_plating=_fade_of(simulator, life, 1, end_cycles[1])[0])
    elif simulator.cell.has_cycle_wear:
        # A curve that was tuned on a user's model only runs the same trajectory faster.
        faster = 1 + curve_life_used / calendar.life_used
        total = replace(calendar, cycles=calendar.cycles / faster)
    else:
        total = calendar
    if simulator.cell.spread and not simulator.cell.ages_by_pybamm:
        total = replace(total, snapshots=_snapshots(surrogate, simulator, states, days))
    max_cycles = duty_cycle.schedule.max_cycles
    if simulator.cell.ages_by_pybamm and calendar.cycles[-1] > max_cycles:
        calendar = calendar.cut_short(max_cycles)
    if simulator.cell.ages_by_pybamm and total.cycles[-1] > max_cycles:
        total = total.cut_short(max_cycles)
    if not simulator.cell.has_cycle_wear:
        calendar = total
    wear = DutyCycleWear(simulator, duty_cycle, curve_life_used, with_power=False)
    wear.take_fades(calendar, total)
    return wear


def _calendar_fade(surrogate: MapSurrogate, simulator: CellSimulator, totals: Array) -> Fade:
    cell = simulator.cell
    end_lli = end_of_life(surrogate.scenario.cell).lli_at_end
    parabolic = not cell.ages_by_pybamm
    ages_lli = gauss_ages(0.0, end_lli, AGES, parabolic)
    lli = np.linspace(0, end_lli, CURVE_POINTS)
    weights = age_weights(ages_lli, 0.0, lli, parabolic, cell.mechanisms.time_exponent)
    return Fade(cycles_taken(weights, totals), lli, simulator.chemistry.capacity(lli))


def _fade_of(
    simulator: CellSimulator, life: FastLife, case: int, end_cycles: float
) -> tuple[Fade, DegradationState]:
    """One case's fade up to its end of life, and its states at those points."""
    trajectory = life.state.map(lambda values: values[:, case])
    root_cycles = np.sqrt(life.cycles[:, case])
    roots = np.linspace(0, np.sqrt(end_cycles), CURVE_POINTS)
    states = trajectory.interpolated(
        PchipInterpolator(root_cycles, trajectory.lli)(roots), trajectory.lli
    )
    capacity = np.minimum.accumulate(simulator.chemistry.capacity_in(states))
    ended_by_power = bool(capacity[-1] > END_OF_LIFE_CAPACITY + _CAPACITY_SLACK)
    return Fade(roots**2, states.lli, capacity, ended_by_power=ended_by_power), states


def _snapshots(
    surrogate: MapSurrogate,
    simulator: CellSimulator,
    trajectory: DegradationState,
    days: WeightedDays,
) -> list[Snapshot]:
    """The days' stresses at a few ages: each age's own at rest, with the map's overpotential."""
    path = mean_path(surrogate, days, _ENSEMBLE_SOC_STEP)
    hours = path.hours[:, 0]
    soc = path.soc[:, 0]
    rate = path.rate[:, 0]
    cell_k = path.temperature_k[:, 0]
    anode = surrogate.response.anode
    overpotential_v = anode(soc, rate, cell_k)[0] - anode(soc, 0.0, cell_k)[0]

    ages_lli = trajectory.lli[-1] * np.append(0.0, gauss_ages(0.0, 1.0, AGES))
    snapshots = []
    for state in trajectory.interpolated(ages_lli, trajectory.lli).unstacked():
        chemistry = simulator.chemistry.at(simulator.layout.age_of(state))
        stoichiometry = chemistry.anode_stoichiometry(soc, state.lli)
        at_rest = chemistry.stresses_at_rest(stoichiometry, state.lli, cell_k)
        stresses = at_rest._replace(
            c_rate=rate * chemistry.capacity(state.lli), anode_v=at_rest.anode_v + overpotential_v
        )
        growth_per_year = simulator.cell.mechanisms.calendar_growth_per_year(stresses, state)
        history = StressHistory(hours, growth_per_year * hours / HOURS_PER_YEAR, *stresses)
        snapshots.append(Snapshot(state, history))
    return snapshots
