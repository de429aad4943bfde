"""What a worker does with a row: plan it, and price the plan and the baselines on the surrogate."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ..core.errors import InputError
from ..core.record import Numbers, Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..planning.baselines import BASELINES, baselines
from ..planning.night import Night
from ..planning.planner import check_reach, plan_profile, why_off_target
from ..surrogate.base import Surrogate
from ..surrogate.file import parse_surrogate
from ..usage.costs import energy_cost
from ..usage.profile import Profile
from ..usage.scenario import SOC_TOLERANCE, Scenario
from ..usage.schedule import day_of
from .session import Asked, scenario_of

PLAN, USUAL = "plan", "on_plug_in"
STRATEGIES = (PLAN, *BASELINES)
# Strategies that end further apart than this did not give the same charge, so none is cheaper.
_SAME_SOC = 0.002
_SAME_ENERGY = 0.15

Status = Literal["planned", "off_target", "skipped", "failed"]


class Day(Record):
    """A session's day on the surrogate. Arrays, except `edges_s`, follow STRATEGIES.

    `away_life_used` is the part of life used that falls after plug-out, and `kwh_by_hour` counts
    from the whole hour at or before plug-in.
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
        return self.energy_cost + battery_price * (self.life_used + self.cycle_life_used)

    def profile(self, name: str) -> Profile:
        power_kw = self.power_kw[STRATEGIES.index(name)]
        return Profile(power_kw=power_kw, duration_s=np.diff(self.edges_s))


class Planned(Record):
    status: Status
    reason: str = ""
    warnings: tuple[str, ...] = ()
    day: Day | None = None


def _priced(night: Night, power_kw: Array) -> tuple[Day, tuple[str, ...]]:
    scenario, surrogate, session = night.scenario, night.surrogate, night.scenario.session
    window, tail = surrogate.day(power_kw, night.edges_s)
    away, cases = surrogate.totals(tail), len(STRATEGIES)
    time_s = np.append(0.0, 3600 * np.cumsum(window.hours[:, 0]))
    drawn_kwh = np.vstack([np.zeros(cases), np.cumsum(window.grid_kw * window.hours, axis=0)]).T
    soc = np.vstack([np.full(cases, session.soc_start), window.soc_end]).T
    past_hour_s = 60 * session.plug_in.minute + session.plug_in.second
    hours_s = np.arange(-past_hour_s, session.window_s + 3600, 3600)
    anode_mv = 1000 * night.pack.anode_v(window)
    celsius = np.vstack([window.temperature_k, tail.temperature_k]) - ZERO_CELSIUS_K
    life_used = surrogate.combine(surrogate.totals(window) + away)
    day = Day(
        soc_start=session.soc_start,
        soc_target=session.soc_target,
        window_h=session.window_s / 3600,
        day_h=day_of(scenario).period_s / 3600,
        ambient_c=float(session.ambient[0].means(night.edges_s[[0, -1]])[0]),
        temperature_c=(float(celsius.min()), float(celsius.max())),
        soc=(float(soc.min()), float(soc.max())),
        away_life_used=float(surrogate.combine(away)[0]),
        edges_s=night.edges_s,
        power_kw=power_kw.T,
        kwh_by_hour=np.diff([np.interp(hours_s, time_s, kwh) for kwh in drawn_kwh]).round(6),
        energy_cost=np.array([energy_cost(scenario, time_s, kwh) for kwh in drawn_kwh]),
        life_used=life_used,
        cycle_life_used=night.wearing.life_used(session.soc_start, window, tail) - life_used,
        soc_end=soc[:, -1],
        min_anode_mv=anode_mv.min(axis=0),
    )
    return day, surrogate.range_warnings(window)


def _why_off(night: Night, day: Day) -> str:
    """Empty if every strategy gives the charge that was asked. Raises if nothing could."""
    soc_end, apart = float(day.soc_end[0]), np.abs(day.soc_end - day.soc_end[0])
    if abs(soc_end - day.soc_target) > SOC_TOLERANCE:
        check_reach(night)
        return " ".join(why_off_target(night, soc_end, True))
    if night.aim > day.soc_start and night.least_kw and not day.power_kw[0].any():
        return (
            f"It asks for less than one slot gives at the charger's minimum of {night.least_kw:g} "
            "kW, so the plan is not to charge. A shorter step_minutes would get closer."
        )
    if apart.max() > _SAME_SOC:
        return (
            f"The plan ends at SOC {soc_end:.3f} and a baseline at "
            f"{day.soc_end[apart.argmax()]:.3f}, so their costs cannot be compared."
        )
    return ""


def _planned(template: Scenario, surrogate: Surrogate, asked: Asked) -> Planned:
    night = Night(scenario_of(template, surrogate, asked), surrogate)
    session = night.scenario.session
    usual_kw = [night.profile(column).power_kw for column in baselines(night).T]
    day, said = _priced(night, np.column_stack([plan_profile(night).power_kw, *usual_kw]))
    said += (
        session.ambient[1] + night.coarse + night.scenario.cell.cold_warnings(day.temperature_c[0])
    )
    drawn_kwh = float(day.kwh_by_hour[STRATEGIES.index(USUAL)].sum())
    if None not in asked and abs(drawn_kwh - (asked.energy_kwh or 0)) > _SAME_ENERGY * drawn_kwh:
        said += (
            f"Its SOCs were used, and they take {drawn_kwh:.3g} kWh where the row has "
            f"{asked.energy_kwh:g} kWh. Check battery.energy_kwh.",
        )
    reason = _why_off(night, day)
    status: Status = "off_target" if reason else "planned"
    return Planned(status=status, reason=reason, warnings=said, day=day)


@lru_cache(maxsize=1)
def template_of(text: str) -> Scenario:
    return Scenario.model_validate_json(text)


@lru_cache(maxsize=1)
def _surrogate_of(text: str) -> Surrogate:
    return parse_surrogate(json.loads(text))


def failure(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def plan_rows(template_json: str, surrogate_json: str, rows: Sequence[Asked]) -> list[Any]:
    template, surrogate = template_of(template_json), _surrogate_of(surrogate_json)
    found = []
    for asked in rows:
        try:
            found.append(_planned(template, surrogate, asked))
        except InputError as error:
            found.append(Planned(status="skipped", reason=" ".join(str(error).split())))
        except Exception as error:
            # Whatever went wrong belongs to this row, and thousands of others may be waiting.
            found.append(Planned(status="failed", reason=failure(error)))
    return [planned.model_dump(mode="json") for planned in found]
