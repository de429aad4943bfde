"""The designed days that Hoke's line, Bocca's coefficients and the map's lag are fitted to.

Each charges in one block of constant power. Fidelity is judged on random profiles, so it never
meets one of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cell.cell import ModelName
from ..core.progress import Progress
from ..core.units import Array
from ..degradation.cycle_life import CycleLife
from ..reference.life import calendar_life_cycles
from ..reference.reference import Reference, day_wear
from ..reference.simulator import simulator_for
from ..reference.wear import DutyCycleWear
from ..surrogate.base import Surrogate
from ..surrogate.trajectory import PackTrajectory
from ..usage.profile import Profile
from ..usage.scenario import Scenario
from ..usage.schedule import day_of
from .truth import evaluate_cached

# A shallower night shows too little of what SOC does to be tuned on.
_LEAST_DEPTH = 0.1
# The energy at a cell's terminals over that which it stores, about.
_LOSS_FACTOR = 1.01
# The `place` and `spread` of each block on the night itself.
_BLOCKS = ((0.0, 0.0), (0.5, 0.0), (1.0, 0.0), (0.0, 0.45), (1.0, 0.45), (0.5, 1.0))
_SOC_SHIFT = 0.04
# Wear by cycling is fitted as a power of depth, within this range, from a day and one this many
# times shallower. The floor keeps its logarithm finite.
_DEPTH_POWERS = (0.5, 3.0)
_DEPTH_RATIO = 3
_LEAST_LIFE_USED = 1e-12


class TuningDay(NamedTuple):
    """A designed day.

    Attributes
    ----------
    scenario : Scenario
        The night, whose drive and parking make up the rest of the day.
    profile : Profile
        The charge.
    """

    scenario: Scenario
    profile: Profile


def tuning_night(scenario: Scenario) -> Scenario:
    """Return the scenario, deepened if it charges too little to show what SOC does."""
    session = scenario.session
    soc_start = max(min(session.soc_start, session.soc_target - _LEAST_DEPTH), 0.0)
    if soc_start == session.soc_start and session.soc_target >= _LEAST_DEPTH:
        return scenario
    soc_target = max(session.soc_target, _LEAST_DEPTH)
    changes = {"soc_start": soc_start, "soc_target": soc_target, "soc_max": 1.0}
    return scenario.replace(session=changes)


def block_charge(surrogate: Surrogate, scenario: Scenario, place: float, spread: float) -> Profile:
    """Make a charge at one power that gives about the night's energy, or all that it can.

    Parameters
    ----------
    surrogate : Surrogate
        Gives the energy between the night's SOCs.
    scenario : Scenario
        The night.
    place : float
        When it runs: 0 starts at plug-in, and 1 ends at plug-out.
    spread : float
        How long it runs: 0 is at full power, and 1 fills the window.

    Returns
    -------
    Profile
    """
    session = scenario.session
    charger = scenario.charger
    stored_kwh = surrogate.pack().kwh_at([session.soc_start, session.soc_target])
    needed_kj = 3600 * _LOSS_FACTOR * np.ptp(stored_kwh)
    shortest_s = min(float(needed_kj / charger.battery_kw(charger.max_kw)), session.window_s)
    duration_s = shortest_s + spread * (session.window_s - shortest_s)
    power_kw = min(float(charger.grid_kw(np.array(needed_kj / duration_s))), charger.max_kw)
    idle_s = session.window_s - duration_s
    segments_s = np.array([place * idle_s, duration_s, (1 - place) * idle_s])
    lasting = segments_s > 1e-3
    return Profile(power_kw=np.array([0.0, power_kw, 0.0])[lasting], duration_s=segments_s[lasting])


def design_runs(surrogate: Surrogate) -> list[TuningDay]:
    """Design six charges of the night, early to late and fast to slow, and two at nearby SOCs.

    The last two fix the slope in SOC when the window leaves a charge no room to move.
    """
    night = tuning_night(surrogate.scenario)
    runs = [
        TuningDay(night, block_charge(surrogate, night, place, spread)) for place, spread in _BLOCKS
    ]
    for shift in (-_SOC_SHIFT, _SOC_SHIFT):
        shifted = night.replace(
            session={
                "soc_start": np.clip(night.session.soc_start + shift, 0, 1),
                "soc_target": np.clip(night.session.soc_target + shift, 0, 1),
                "soc_max": 1.0,
            }
        )
        runs.append(TuningDay(shifted, block_charge(surrogate, shifted, place=0.5, spread=0.45)))
    return runs


def day_trajectory(surrogate: Surrogate, run: TuningDay) -> PackTrajectory:
    """Step a designed day, from plug-in to the next plug-in, on the surrogate's pack."""
    power_kw = run.profile.power_kw[:, None]
    window, tail = surrogate.for_scenario(run.scenario).day(power_kw, run.profile.edges_s)
    return PackTrajectory.concatenate(window, tail)


def reference_life_used(
    runs: Sequence[tuple[Scenario, Profile]],
    model: ModelName,
    stage: str = "",
    progress: Progress | None = None,
) -> Array:
    """Compute the share of a life that each day uses by calendar ageing, on the reference.

    Parameters
    ----------
    runs : sequence of (Scenario, Profile)
        The days.
    model : {"dfn", "spme", "spm"}
        The PyBaMM model.
    stage, progress : str and callable, optional
        The name under which to report progress, and where.

    Returns
    -------
    array of (run,)
        It is above 0 even where the reference counts the life as endless, as a fit needs.
    """
    days = [(Reference(scenario, model), profile) for scenario, profile in runs]
    return np.array(evaluate_cached(_positive_life_used, days, stage, progress))


def _positive_life_used(reference: Reference, profile: Profile) -> Array:
    _, wear = day_wear(reference, profile)
    if wear.life_used:
        return np.array(wear.life_used)
    simulator = simulator_for(reference.scenario.cell.calendar_only, reference.model)
    return np.array(1 / calendar_life_cycles(simulator, wear.duty_cycle))


def slow_wear(night: Scenario, model: ModelName) -> DutyCycleWear:
    """Return the wear of a day that charges at one current over the whole window.

    That is the charge which plates least.
    """
    simulator = simulator_for(night.ageing_cell, model)
    day = day_of(night)
    # A simulator's duty cycle knows a cell's power, and not the pack's.
    cell_count = 1000 * night.battery.energy_kwh / simulator.chemistry.energy_wh
    day = replace(day, thermal=day.thermal.for_one_cell(cell_count))
    return DutyCycleWear(simulator, simulator.duty_cycle(day), 0.0)


def tuned_cycle_life(scenario: Scenario, model: ModelName, night_wear: DutyCycleWear) -> CycleLife:
    """Fit a cycle-life curve, N(depth), to the reference's wear by cycling at two depths.

    Parameters
    ----------
    scenario : Scenario
        The night. The second day is shallower, and has the same highest SOC.
    model : {"dfn", "spme", "spm"}
        The PyBaMM model.
    night_wear : DutyCycleWear
        The `slow_wear` of the scenario's `tuning_night`, which the curve passes through.

    Returns
    -------
    CycleLife
    """
    night = tuning_night(scenario)
    top = night.session.soc_target
    depth = top - night.session.soc_start
    shallow = night.replace(session={"soc_start": top - depth / _DEPTH_RATIO})
    deep_used = max(night_wear.cycle_life_used, _LEAST_LIFE_USED)
    shallow_used = max(slow_wear(shallow, model).cycle_life_used, _LEAST_LIFE_USED)
    power = np.clip(np.log(deep_used / shallow_used) / np.log(_DEPTH_RATIO), *_DEPTH_POWERS)
    return CycleLife.through(depth, deep_used, float(power))
