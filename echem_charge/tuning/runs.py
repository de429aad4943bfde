"""The designed days that Hoke's line, Bocca's coefficients and the map's lag are fitted to.

They are regular blocks. Fidelity is judged on random profiles, so it never meets one of them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cell.cell import CycleLife, ModelName
from ..core.progress import Progress
from ..core.units import Array
from ..reference.life import calendar_life_cycles
from ..reference.reference import Reference, day_wear
from ..reference.simulator import simulator_for
from ..reference.wear import DutyCycleWear
from ..surrogate.base import Surrogate
from ..usage.profile import Profile
from ..usage.scenario import Scenario
from ..usage.schedule import day_of
from .truth import of_days

_LEAST_DEPTH = 0.1
_LEAST_USED, _POWERS = 1e-12, (0.5, 3.0)
# Where a charge sits in the time that it leaves free, and how much of that time it spreads into.
_BLOCKS = ((0.0, 0.0), (0.5, 0.0), (1.0, 0.0), (0.0, 0.45), (1.0, 0.45), (0.5, 1.0))


def _never_nothing(reference: Reference, profile: Profile) -> Array:
    wear, cell = day_wear(reference, profile)[1], reference.scenario.cell.calendar_only
    return np.array(
        wear.life_used
        or 1 / calendar_life_cycles(simulator_for(cell, reference.model), wear.duty_cycle)
    )


def true_lives(
    runs: Sequence[tuple[Scenario, Profile]],
    model: ModelName,
    stage: str = "",
    progress: Progress | None = None,
) -> Array:
    """The reference's life used, but never nothing: a fit needs one for an endless life too."""
    days = [(Reference(scenario, model), profile) for scenario, profile in runs]
    return np.array(of_days(_never_nothing, days, stage, progress))


def tuning_night(scenario: Scenario) -> Scenario:
    """The scenario, deepened if it charges too little to show what SOC does."""
    session = scenario.session
    soc_start = max(min(session.soc_start, session.soc_target - _LEAST_DEPTH), 0.0)
    if soc_start == session.soc_start and session.soc_target >= _LEAST_DEPTH:
        return scenario
    soc_target = max(session.soc_target, _LEAST_DEPTH)
    changes = {"soc_start": soc_start, "soc_target": soc_target, "soc_max": 1.0}
    return scenario.replace(session=changes)


def block(surrogate: Surrogate, scenario: Scenario, place: float, spread: float) -> Profile:
    """One constant power that gives about the night's energy, or as much as the charger can."""
    session, charger, pack = scenario.session, scenario.charger, surrogate.pack()
    socs = [session.soc_start, session.soc_target]
    needed_kws = 3600 * 1.01 * np.ptp(np.interp(socs, pack.response.soc, pack.stored_kwh))
    shortest_s = min(float(needed_kws / charger.battery_kw(charger.max_kw)), session.window_s)
    duration_s = shortest_s + spread * (session.window_s - shortest_s)
    power_kw = min(float(charger.grid_kw(np.array(needed_kws / duration_s))), charger.max_kw)
    free_s = session.window_s - duration_s
    steps_s = np.array([place * free_s, duration_s, (1 - place) * free_s])
    lasting = steps_s > 1e-3
    return Profile(power_kw=np.array([0.0, power_kw, 0.0])[lasting], duration_s=steps_s[lasting])


def design_runs(surrogate: Surrogate) -> list[tuple[Scenario, Profile]]:
    """Six charges of the night, early to late and fast to slow, and two at nearby SOCs.

    The last two fix the slope in SOC when the window leaves a charge no room to move.
    """
    night = tuning_night(surrogate.scenario)
    runs = [(night, block(surrogate, night, *shape)) for shape in _BLOCKS]
    for shift in (-0.04, 0.04):
        socs = np.clip(np.add([night.session.soc_start, night.session.soc_target], shift), 0, 1)
        moved = night.replace(session={"soc_start": socs[0], "soc_target": socs[1], "soc_max": 1.0})
        runs.append((moved, block(surrogate, moved, 0.5, 0.45)))
    return runs


def slow_wear(night: Scenario, model: ModelName) -> DutyCycleWear:
    """Of the night's charge at one current over the whole window, where it plates least."""
    simulator, day = simulator_for(night.wearing_cell, model), day_of(night)
    # A simulator's duty cycle knows a cell's power, and not the pack's.
    cells = 1000 * night.battery.energy_kwh / simulator.chemistry.energy_wh
    day = replace(day, thermal=day.thermal.for_one_cell(cells))
    return DutyCycleWear(simulator, simulator.duty_cycle(day), 0.0)


def tuned_cycle_life(scenario: Scenario, model: ModelName, own: DutyCycleWear) -> CycleLife:
    """N(depth) through the night's `own` wear, and that of a shallower day with the same top."""
    session = tuning_night(scenario).session
    depth = session.soc_target - session.soc_start
    shallow = tuning_night(scenario).replace(session={"soc_start": session.soc_target - depth / 3})
    used = [max(wear.cycle_life_used, _LEAST_USED) for wear in (own, slow_wear(shallow, model))]
    power = np.clip(np.log(used[0] / used[1]) / np.log(3), *_POWERS)
    return CycleLife.through(depth, used[0], float(power))
