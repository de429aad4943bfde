"""Planning one night: the cheapest safe charge on a surrogate.

`optimize`, `replan` and `baseline` are what users call. A plan is made in two stages: `search`
finds the global optimum roughly, by dynamic programming, and `polish` refines its powers.
"""

from datetime import datetime

import numpy as np

from ..core.calls import public, warn_caller
from ..core.errors import InputError
from ..core.record import Celsius, Fraction, Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..surrogate.base import Surrogate
from ..usage.profile import Profile
from ..usage.scenario import Scenario, check_scenario
from ..usage.session import SOC_TOLERANCE
from ..usage.tariff import Tariff
from .baselines import BASELINES, baseline_powers, baseline_shape
from .night import Night, StartState
from .objective import ScoredPlans, score_plans
from .polish import polish
from .search import search

# Plans whose powers all differ by less than this share of the charger's are polished only once.
_SAME_POWER = 0.01
# A baseline is polished if it beats the plans by this share of the most that a whole charge could
# cost, which is `Night.soc_cost_bound`.
_LEAST_LEAD = 1e-5


@public
def optimize(scenario: Scenario, surrogate: Surrogate) -> Profile:
    """Plan the charge of least electricity cost plus wear that keeps the anode margin.

    That margin is how far above lithium's potential the anode must stay, so that it does not plate.
    The same input gives the same plan. If the target cannot be met safely, the plan gets as close
    as it can and its ``warnings`` say so.

    Parameters
    ----------
    scenario : Scenario
        The battery, charger, session and tariff.
    surrogate : Surrogate
        A fast model of the scenario's cell, from `tune` or `load_surrogate`.

    Returns
    -------
    Profile
        The power at the grid in each slot from plug-in to plug-out. Negative power is export.

    Raises
    ------
    InputError
        If even full power cannot reach the target, or the surrogate is of another cell.

    Examples
    --------
    >>> import echem_charge as ec
    >>> scenario = ec.Scenario.from_file("night.toml")
    >>> surrogate = ec.load_surrogate("surrogate_map.json")
    >>> plan = ec.optimize(scenario, surrogate)
    >>> power_kw = plan.power_kw
    """
    night = Night(scenario, surrogate)
    profile = plan_profile(night)
    # A plan with no warning has reached the target, which spares the check.
    if profile.warnings:
        check_reach(night)
    return _issue_warnings(night, profile)


@public
def baseline(scenario: Scenario, surrogate: Surrogate, name: str) -> Profile:
    """Size one of the usual ways to charge so that it ends at the target on the surrogate.

    A baseline obeys the charger's limits, but has no plating guard. If it cannot end at the
    target, it gets as close as it can and its ``warnings`` say so.

    Parameters
    ----------
    scenario : Scenario
        The battery, charger, session and tariff.
    surrogate : Surrogate
        A fast model of the scenario's cell, from `tune` or `load_surrogate`.
    name : {"on_plug_in", "delayed", "late", "slow", "last_8h", "cheapest_slots"}
        Full power at once, from local midnight, or ending at plug-out; one power over the whole
        window, or over its last eight hours; or full power in the cheapest slots.

    Returns
    -------
    Profile
        The power at the grid in each slot from plug-in to plug-out.

    Raises
    ------
    InputError
        If the name is unknown, or the surrogate is of another cell.

    Examples
    --------
    >>> usual = ec.baseline(scenario, surrogate, "on_plug_in")
    >>> cost = ec.Reference(scenario).evaluate(usual).total_cost
    """
    night = Night(scenario, surrogate)
    power_kw = baseline_powers(night, [name])
    trajectory = night.run(power_kw)
    warnings = why_off_target(night, trajectory.soc_end[-1, 0], guarded=False)
    warnings += night.cold_warnings(trajectory)
    return _issue_warnings(night, night.profile(power_kw[:, 0], warnings))


class _Measurement(Record):
    """The state that a caller gives to `replan`, as a record so that it is checked."""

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
    """Plan the rest of a night, from the battery's present state and with any new prices.

    If the target has slipped out of reach, the plan gets as close as it can and its ``warnings``
    say so.

    Parameters
    ----------
    scenario : Scenario
        The whole night, as it was first planned.
    surrogate : Surrogate
        A fast model of the scenario's cell, from `tune` or `load_surrogate`.
    now : datetime
        A moment between plug-in and plug-out. It needs a UTC offset, unless the session names its
        time zone.
    soc : float
        The state of charge at that moment, from 0 to 1.
    temperature_c : float, optional
        The cells' temperature at that moment. By default it is ambient.
    tariff : Tariff, optional
        Prices that replace the scenario's.
    starts_used : int
        How often the charger has started so far. It matters only under ``charger.max_starts``.
    running : bool
        Whether the charger is on, so that it can go on without a start. It too matters only under
        ``charger.max_starts``.

    Returns
    -------
    Profile
        The power at the grid from ``now`` to plug-out. The slots are the night's own, so the first
        may be cut short.

    Raises
    ------
    InputError
        If ``now`` is outside the session, the state is not a possible one, or the surrogate is of
        another cell.

    Examples
    --------
    >>> from datetime import timedelta
    >>> now = scenario.session.plug_in + timedelta(hours=3)
    >>> rest = ec.replan(scenario, surrogate, now=now, soc=0.45, temperature_c=18)
    """
    check_scenario(scenario, "Planning")
    measured = _Measurement.parse({"soc": soc, "temperature_c": temperature_c})
    if type(starts_used) is not int or starts_used < 0:
        raise InputError(f"starts_used must be a whole number from 0, not {starts_used!r}.")
    now = scenario.session.moment_in(now)
    remainder = scenario.replace(session={"plug_in": now}, tariff=tariff or scenario.tariff)

    elapsed_s = now.timestamp() - scenario.session.start_s
    slot_starts_s = scenario.session.slot_edges_s[:-1] - elapsed_s
    later_starts_s = slot_starts_s[slot_starts_s >= 1]
    celsius = measured.temperature_c
    start = StartState(
        soc=measured.soc,
        temperature_k=None if celsius is None else celsius + ZERO_CELSIUS_K,
        starts_used=starts_used,
        running=running,
        edges_s=np.concatenate([[0.0], later_starts_s, [remainder.session.window_s]]),
    )
    night = Night(remainder, surrogate, start=start)
    return _issue_warnings(night, plan_profile(night))


def _issue_warnings(night: Night, profile: Profile) -> Profile:
    """Warn the caller of the profile's caveats, and return it with the scenario's added.

    The scenario's hold for any charge, so the profile carries them but a loop of plans does not
    issue them again and again. A caveat on the surrogate is about this call, so it is only issued.
    """
    warn_caller(profile.warnings + night.surrogate_caveats)
    return profile.replace(warnings=profile.warnings + night.scenario.warnings)


def plan_profile(night: Night) -> Profile:
    """Return the night's best plan as a rounded profile. Its warnings are listed, not issued."""
    plan = best_plan(night)
    warnings = (
        why_off_target(night, float(plan.soc[-1, 0]), guarded=True)
        + night.coarse_slot_warnings()
        + night.cold_warnings(plan.trajectory)
        + night.surrogate.range_warnings(plan.trajectory)
    )
    return night.profile(plan.power_kw[:, 0], warnings)


def best_plan(night: Night) -> ScoredPlans:
    """Find the cheapest plan that keeps the constraints, or comes nearest to keeping them.

    Plans are ranked by a merit function, lowest first: cost plus penalties for broken constraints.
    A search on a grid of SOC finds rough plans, and the best of each search is polished by a local
    optimiser. So is the best baseline, if it still beats them.

    Parameters
    ----------
    night : Night
        The charging problem.

    Returns
    -------
    ScoredPlans
        One plan, with unrounded powers.
    """
    # A second search, if there is one, takes the cell as already warmed by its own charge. Each
    # gives powers as (slot, plan), from the plan that is most willing to export to the least.
    searched_kw, *warm_searches_kw = search(night)
    searched_count = searched_kw.shape[1]
    # The baselines are sized roughly, by the energy of the plan that is least willing to export.
    grid_kwh = max(float(searched_kw[:, -1] @ night.hours), 0.0)
    baselines_kw = np.column_stack([baseline_shape(night, name)(grid_kwh) for name in BASELINES])
    is_baseline = np.arange(searched_count + len(BASELINES)) >= searched_count
    # Being rough, they are forgiven a larger miss of the target SOC.
    candidates = score_plans(night, np.hstack([searched_kw, baselines_kw]), unpolished=is_baseline)
    best_searched = candidates.select(candidates.merit[:searched_count].argmin())
    best_baseline = candidates.select(searched_count + candidates.merit[searched_count:].argmin())

    plans = [polish(night, best_searched, _exporting_slots(searched_kw))]
    for warm_kw in warm_searches_kw:
        if np.abs(warm_kw - searched_kw).max() > _SAME_POWER * night.charger.max_kw:
            # These may break the anode margin until they are polished, so cost ranks them.
            warm_plans = score_plans(night, warm_kw)
            cheapest = warm_plans.select(warm_plans.cost.argmin())
            plans.append(polish(night, cheapest, _exporting_slots(warm_kw)))
    least_merit = min(plan.merit[0] for plan in plans)
    if best_baseline.merit[0] < least_merit - _LEAST_LEAD * night.soc_cost_bound:
        plans.append(polish(night, best_baseline, _exporting_slots(searched_kw)))
    return min(plans, key=lambda plan: plan.merit[0])


def _exporting_slots(power_kw: Array) -> Array:
    """Mark the slots in which any of these plans, given as (slot, plan), exports.

    The polish cannot change a slot's sign, so it must be told which idle slots may begin to export.
    """
    return power_kw.min(axis=1) < 0


def check_reach(night: Night) -> None:
    """Raise an `InputError` if full power in every slot does not reach the target SOC."""
    at_full_power = night.run(night.limit_kw[:, None])
    night.scenario.session.require_reach(float(at_full_power.soc_end[-1, 0]))


def why_off_target(night: Night, soc_end: float, guarded: bool) -> tuple[str, ...]:
    """Explain to the user why a charge ends away from the target SOC.

    Parameters
    ----------
    night : Night
        The charging problem.
    soc_end : float
        The SOC at which the charge ends.
    guarded : bool
        Whether the charge keeps the anode margin, as a plan does and a baseline does not.

    Returns
    -------
    tuple of str
        One warning, or none if the charge is on target.
    """
    target = night.scenario.session.soc_target
    charger = night.charger
    if abs(soc_end - target) <= SOC_TOLERANCE:
        return ()
    if night.start.soc > target:
        return (f"The battery is already above the target, at SOC {night.start.soc:.3f}.",)

    # Full power from plug-in, with max_starts kept and with it ignored.
    fastest_kw = baseline_shape(night, "on_plug_in")(np.inf)
    full_power = score_plans(night, np.column_stack([fastest_kw, night.limit_kw]))
    guard_binds = guarded and full_power.anode_v[:, 0].min() < night.anode_margin_v
    highest_soc = float(full_power.soc[-1, 1])

    if highest_soc < target - SOC_TOLERANCE:
        reason = (
            f"Time is short: full power for the {night.hours.sum():.3g} h until plug-out reaches "
            f"SOC {highest_soc:.3f}, and not {target:g}."
        )
        if soc_end < highest_soc - SOC_TOLERANCE:
            reason += f" This charge ends at {soc_end:.3f}."
            if guard_binds:
                reason += " Going faster would break the anode margin."
        return (reason,)
    if soc_end < target and guard_binds:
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
