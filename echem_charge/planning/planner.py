"""The cheapest safe charge on a surrogate."""

from datetime import datetime

import numpy as np

from ..core.calls import public, tell
from ..core.errors import InputError
from ..core.record import Celsius, Fraction, Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..surrogate.base import Surrogate
from ..usage.profile import Profile
from ..usage.scenario import SOC_TOLERANCE, Scenario, check_scenario
from ..usage.tariff import Tariff
from .baselines import BASELINES, baseline_powers, baseline_shape
from .night import Night, Scored, Start
from .polish import polish
from .search import search


def best_plan(night: Night) -> Scored:
    """Polish each search's best plan, and any baseline that is still cheaper than the results."""
    searched_kw, *others_kw = search(night)
    found = searched_kw.shape[1]
    kwh = float(searched_kw[:, -1] @ night.hours)
    usual_kw = np.column_stack([baseline_shape(night, name)(max(kwh, 0.0)) for name in BASELINES])
    is_usual = np.arange(found + len(BASELINES)) >= found
    starts = night.score(np.hstack([searched_kw, usual_kw]), rough=is_usual)
    may_export = searched_kw.min(axis=1) < 0
    plans = [polish(night, starts.case(int(starts.merit[:found].argmin())), may_export)]
    for other_kw in others_kw:
        if np.abs(other_kw - searched_kw).max() > 0.01 * night.charger.max_kw:
            other = night.score(other_kw)
            start = other.case(int(other.cost.argmin()))
            plans.append(polish(night, start, other_kw.min(axis=1) < 0))
    rival = starts.case(found + int(starts.merit[found:].argmin()))
    if rival.merit[0] < min(plan.merit[0] for plan in plans) - 1e-5 * night.unit_cost:
        plans.append(polish(night, rival, may_export))
    return min(plans, key=lambda plan: plan.merit[0])


def why_off_target(night: Night, soc_end: float, guarded: bool) -> tuple[str, ...]:
    """The reason that a charge ends away from the target, if it does."""
    target, charger = night.scenario.session.soc_target, night.charger
    if abs(soc_end - target) <= SOC_TOLERANCE:
        return ()
    if night.start.soc > target:
        return (f"The battery is already above the target, at SOC {night.start.soc:.3f}.",)
    both = night.score(
        np.column_stack([baseline_shape(night, "on_plug_in")(np.inf), night.limit_kw])
    )
    flat_out, most = both.case(0), float(both.soc[-1, 1])
    if most < target - SOC_TOLERANCE:
        less = f" This charge ends at {soc_end:.3f}." * bool(soc_end < most - SOC_TOLERANCE)
        why = " Going faster would break the anode margin." * bool(
            guarded and flat_out.anode_v.min() < night.margin_v
        )
        return (
            f"Time is short: full power for the {night.hours.sum():.3g} h until plug-out reaches "
            f"SOC {most:.3f}, and not {target:g}.{less}{why * bool(less)}",
        )
    if soc_end < target and guarded and flat_out.anode_v.min() < night.margin_v:
        margin_mv = night.scenario.battery.anode_margin_mv
        return (
            f"SOC {target:g} cannot be reached with the anode {margin_mv:g} mV above lithium. The "
            f"closest safe charge ends at {soc_end:.3f}. Warm the battery, plug in for longer, or "
            "lower soc_target.",
        )
    if soc_end < target and charger.max_starts and night.starts_left is not None:
        return (f"The charger's limits and max_starts leave it at SOC {soc_end:.3f}.",)
    if charger.min_kw:
        return (
            f"Whole slots at the charger's minimum of {charger.min_kw:g} kW or more end no nearer "
            f"than SOC {soc_end:.3f}. A shorter step_minutes would get closer.",
        )
    return (f"The charger's power and the voltage limit leave it at SOC {soc_end:.3f}.",)


def plan_profile(night: Night) -> Profile:
    plan = best_plan(night)
    said = why_off_target(night, float(plan.soc[-1, 0]), guarded=True)
    said += night.coarse + night.cold(plan.window)
    return night.profile(plan.power_kw[:, 0], said + night.surrogate.range_warnings(plan.window))


def baseline_profile(night: Night, name: str) -> Profile:
    power_kw: Array = baseline_powers(night, [name])
    path = night.run(power_kw)
    said = why_off_target(night, path.soc_end[-1, 0], False) + night.cold(path)
    return night.profile(power_kw[:, 0], said)


def check_reach(night: Night) -> None:
    night.scenario.session.require_reach(float(night.run(night.limit_kw[:, None]).soc_end[-1, 0]))


def _told(night: Night, profile: Profile) -> Profile:
    tell(profile.warnings + night.superseded)
    return profile.replace(warnings=profile.warnings + night.scenario.warnings)


@public
def optimize(scenario: Scenario, surrogate: Surrogate) -> Profile:
    """The plan of least total cost that keeps the anode margin. The same input gives the same plan.

    If the target cannot be met safely, the plan gets as close as it can and its `warnings` say so.
    A target that even full power cannot reach is an InputError.
    """
    night = Night(scenario, surrogate)
    profile = plan_profile(night)
    if profile.warnings:
        check_reach(night)
    return _told(night, profile)


@public
def baseline(scenario: Scenario, surrogate: Surrogate, name: str) -> Profile:
    """One of the usual ways to charge, sized on the surrogate to end at the target."""
    night = Night(scenario, surrogate)
    return _told(night, baseline_profile(night, name))


class _Present(Record):
    soc: Fraction
    temperature_c: Celsius | None


@public
def replan(
    scenario: Scenario,
    surrogate: Surrogate,
    *,
    now: datetime,
    soc: float,
    temperature_c: float | None = None,
    tariff: Tariff | None = None,
    starts_used: int = 0,
    running: bool = False,
) -> Profile:
    """The plan from `now` to plug-out, from the battery's present state and with any new prices.

    `starts_used` and `running` matter only under `max_starts`. If the target has slipped out of
    reach, the plan gets as close as it can and says so.
    """
    check_scenario(scenario, "Planning")
    present = _Present.parse({"soc": soc, "temperature_c": temperature_c})
    if type(starts_used) is not int or starts_used < 0:
        raise InputError(f"starts_used must be a whole number from 0, not {starts_used!r}.")
    now = scenario.session.moment_in(now)
    rest = scenario.replace(session={"plug_in": now}, tariff=tariff or scenario.tariff)
    inner_s = scenario.session.slot_edges_s[:-1] - (now.timestamp() - scenario.session.start_s)
    edges_s = np.concatenate([[0.0], inner_s[inner_s >= 1], [rest.session.window_s]])
    kelvin = None if present.temperature_c is None else present.temperature_c + ZERO_CELSIUS_K
    night = Night(rest, surrogate, start=Start(present.soc, kelvin, starts_used, running, edges_s))
    return _told(night, plan_profile(night))
