"""A worker's job on a row: plan it, and price the plan and the baselines on the surrogate."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ..core.errors import InputError
from ..core.record import Numbers, Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..planning import BASELINES, Night, baseline_powers, check_reach, plan_profile, why_off_target
from ..surrogate import Surrogate, parse_surrogate
from ..usage.costs import energy_cost
from ..usage.profile import Profile
from ..usage.scenario import Scenario
from ..usage.schedule import day_of
from ..usage.session import SOC_TOLERANCE
from .session import SessionRequest, session_scenario

PLAN = "plan"
# The baseline that savings are counted against.
USUAL = "on_plug_in"
STRATEGIES = (PLAN, *BASELINES)
PLAN_INDEX = STRATEGIES.index(PLAN)
USUAL_INDEX = STRATEGIES.index(USUAL)

# Strategies that end further apart than this did not give the same charge, so none is cheaper.
_SAME_SOC = 0.002
# A row's energy may differ by this share from what its SOCs take, before that gets a warning.
_SAME_ENERGY = 0.15

Status = Literal["planned", "off_target", "skipped", "failed"]


class SessionDay(Record):
    """A session's day on the surrogate. The axis "strategy" follows `STRATEGIES`.

    Attributes
    ----------
    soc_start, soc_target : float
    window_h : float
        The time plugged in.
    day_h : float
        The length of the whole repeated day, which life used is counted over.
    ambient_c : float
        The mean temperature of the air while plugged in.
    temperature_c, soc : (float, float)
        The lowest and highest that any strategy reaches. The SOC's are those while plugged in.
    away_life_used : float
        The part of the plan's `life_used` that falls after plug-out.
    edges_s : array of (slot + 1,)
        The slots' edges, from plug-in.
    power_kw : array of (strategy, slot)
        At the grid.
    kwh_by_hour : array of (strategy, hour)
        The energy drawn in each hour, counted from the whole hour at or before plug-in.
    energy_cost : array of (strategy,)
    life_used, cycle_life_used : array of (strategy,)
        The share of the pack's life that the day uses by SEI growth, and by cycling.
    soc_end, min_anode_mv : array of (strategy,)
        The SOC at plug-out, and the anode's lowest potential against lithium.
    """

    soc_start: float
    soc_target: float
    window_h: float
    day_h: float
    ambient_c: float
    temperature_c: tuple[float, float]
    soc: tuple[float, float]
    away_life_used: float
    edges_s: Numbers
    power_kw: Numbers
    kwh_by_hour: Numbers
    energy_cost: Numbers
    life_used: Numbers
    cycle_life_used: Numbers
    soc_end: Numbers
    min_anode_mv: Numbers

    def total_cost(self, battery_price: float) -> Array:
        """Return each strategy's cost of energy and wear, for a pack of this price."""
        return self.energy_cost + battery_price * (self.life_used + self.cycle_life_used)

    def saving(self, battery_price: float) -> float:
        """Return what the plan saves over charging on plug-in, for a pack of this price."""
        total_cost = self.total_cost(battery_price)
        return float(total_cost[USUAL_INDEX] - total_cost[PLAN_INDEX])

    def profile(self, strategy: str) -> Profile:
        """Return the charge of the strategy with this name."""
        power_kw = self.power_kw[STRATEGIES.index(strategy)]
        return Profile(power_kw=power_kw, duration_s=np.diff(self.edges_s))


class RowOutcome(Record):
    """What came of planning one row.

    Attributes
    ----------
    status : {"planned", "off_target", "skipped", "failed"}
    reason : str
        Why the status is not "planned".
    warnings : tuple of str
    day : SessionDay or None
        None if the row was skipped, or failed.
    """

    status: Status
    reason: str = ""
    warnings: tuple[str, ...] = ()
    day: SessionDay | None = None


def plan_rows(
    template_json: str, surrogate_json: str, requests: Sequence[SessionRequest]
) -> list[dict[str, Any]]:
    """Plan a group of rows. An error in one of them becomes that row's status.

    Parameters
    ----------
    template_json, surrogate_json : str
        The template scenario and the surrogate, which a process parses only once.
    requests : sequence of SessionRequest
        The rows.

    Returns
    -------
    list of dict
        Each row's `RowOutcome`, as plain data.
    """
    template = parse_template(template_json)
    surrogate = _parse_surrogate(surrogate_json)
    outcomes = []
    for request in requests:
        try:
            outcome = _plan_row(template, surrogate, request)
        except InputError as error:
            outcome = RowOutcome(status="skipped", reason=" ".join(str(error).split()))
        except Exception as error:
            # Whatever went wrong belongs to this row, and thousands of others may be waiting.
            outcome = RowOutcome(status="failed", reason=describe_failure(error))
        outcomes.append(outcome.model_dump(mode="json"))
    return outcomes


@lru_cache(maxsize=1)
def parse_template(text: str) -> Scenario:
    """Return the scenario that this JSON holds. The last one is remembered."""
    return Scenario.model_validate_json(text)


@lru_cache(maxsize=1)
def _parse_surrogate(text: str) -> Surrogate:
    return parse_surrogate(json.loads(text))


def describe_failure(error: Exception) -> str:
    """Return an error's type and message, on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def _plan_row(template: Scenario, surrogate: Surrogate, request: SessionRequest) -> RowOutcome:
    night = Night(session_scenario(template, surrogate, request), surrogate)
    baselines_kw = [night.profile(power_kw).power_kw for power_kw in baseline_powers(night).T]
    plan_kw = plan_profile(night).power_kw
    day, range_warnings = _price_day(night, np.column_stack([plan_kw, *baselines_kw]))
    _, weather_warnings = night.scenario.session.ambient
    coldest_c, _ = day.temperature_c
    warnings = (
        *range_warnings,
        *weather_warnings,
        *night.coarse_slot_warnings(),
        *night.scenario.cell.cold_warnings(coldest_c),
        *_energy_warnings(request, day),
    )
    reason = _off_target_reason(night, day)
    status: Status = "off_target" if reason else "planned"
    return RowOutcome(status=status, reason=reason, warnings=warnings, day=day)


def _price_day(night: Night, power_kw: Array) -> tuple[SessionDay, tuple[str, ...]]:
    """Price powers as (slot, strategy). Also return where they leave the surrogate's range."""
    scenario = night.scenario
    session = scenario.session
    surrogate = night.surrogate
    window, tail = surrogate.day(power_kw, night.edges_s)
    away_totals = surrogate.totals(tail)
    life_used = surrogate.combine(surrogate.totals(window) + away_totals)
    total_life_used = surrogate.wear().life_used(session.soc_start, window, tail)

    # Energy and SOC are (strategy, edge), at the edges of the pack's steps.
    strategies = len(STRATEGIES)
    time_s = np.append(0.0, 3600 * np.cumsum(window.hours[:, 0]))
    step_kwh = window.grid_kw * window.hours
    drawn_kwh = np.vstack([np.zeros(strategies), np.cumsum(step_kwh, axis=0)]).T
    soc = np.vstack([np.full(strategies, session.soc_start), window.soc_end]).T
    past_hour_s = 60 * session.plug_in.minute + session.plug_in.second
    hour_edges_s = np.arange(-past_hour_s, session.window_s + 3600, 3600)
    temperature_c = np.vstack([window.temperature_k, tail.temperature_k]) - ZERO_CELSIUS_K
    ambient, _ = session.ambient
    day = SessionDay(
        soc_start=session.soc_start,
        soc_target=session.soc_target,
        window_h=session.window_s / 3600,
        day_h=day_of(scenario).period_s / 3600,
        ambient_c=float(ambient.means(night.edges_s[[0, -1]])[0]),
        temperature_c=(float(temperature_c.min()), float(temperature_c.max())),
        soc=(float(soc.min()), float(soc.max())),
        away_life_used=float(surrogate.combine(away_totals)[PLAN_INDEX]),
        edges_s=night.edges_s,
        power_kw=power_kw.T,
        kwh_by_hour=np.diff([np.interp(hour_edges_s, time_s, kwh) for kwh in drawn_kwh]).round(6),
        energy_cost=np.array([energy_cost(scenario, time_s, kwh) for kwh in drawn_kwh]),
        life_used=life_used,
        cycle_life_used=total_life_used - life_used,
        soc_end=soc[:, -1],
        min_anode_mv=(1000 * night.pack.anode_v(window)).min(axis=0),
    )
    return day, surrogate.range_warnings(window)


def _energy_warnings(request: SessionRequest, day: SessionDay) -> list[str]:
    """Warn if a row gives both its SOCs and an energy, and they disagree."""
    if request.energy_kwh is None or request.soc_start is None or request.soc_target is None:
        return []
    drawn_kwh = float(day.kwh_by_hour[USUAL_INDEX].sum())
    if abs(drawn_kwh - request.energy_kwh) <= _SAME_ENERGY * drawn_kwh:
        return []
    return [
        f"Its SOCs were used, and they take {drawn_kwh:.3g} kWh where the row has "
        f"{request.energy_kwh:g} kWh. Check battery.energy_kwh."
    ]


def _off_target_reason(night: Night, day: SessionDay) -> str:
    """Say why not every strategy gives the row's charge, or return "" if they all do.

    It raises `InputError` if no charge could reach the target.
    """
    soc_end = float(day.soc_end[PLAN_INDEX])
    if abs(soc_end - day.soc_target) > SOC_TOLERANCE:
        check_reach(night)
        return " ".join(why_off_target(night, soc_end, True))
    if night.aim > day.soc_start and night.least_kw and not day.power_kw[PLAN_INDEX].any():
        return (
            f"It asks for less than one slot gives at the charger's minimum of {night.least_kw:g} "
            "kW, so the plan is not to charge. A shorter step_minutes would get closer."
        )
    soc_apart = np.abs(day.soc_end - soc_end)
    if soc_apart.max() > _SAME_SOC:
        return (
            f"The plan ends at SOC {soc_end:.3f} and a baseline at "
            f"{day.soc_end[soc_apart.argmax()]:.3f}, so their costs cannot be compared."
        )
    return ""
