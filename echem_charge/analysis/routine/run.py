"""Tune a map for a routine, then play each habit and each variant."""

import json
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import lru_cache
from os import PathLike
from typing import Any

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, ModelName
from ...core.calls import public, tell
from ...core.clock import fixed_offset
from ...core.errors import InputError
from ...core.progress import Progress, tracked
from ...core.series import Series
from ...core.versions import versions
from ...execution import mapped, using_cores
from ...formats.files import FilePath, naming
from ...formats.routine_file import EXAMPLE, build_routine, read_routine
from ...planning.weeks.choices import Choices
from ...planning.weeks.walk import OnMap, Step, joined
from ...reference.model import check_model_name
from ...reference.reference import Reference
from ...surrogate.file import parse_surrogate, surrogate_data
from ...tuning import tune
from ...usage.charger import Charger
from ...usage.intervals import Intervals, Scores, intervals_of
from ...usage.profile import Profile
from ...usage.routine import HABITS, USUAL_HABIT, Habit, Routine
from ...usage.scenario import Scenario
from ...usage.timeline import Drive, Stay, Stop, Timeline
from ...usage.weather import Weather
from .played import played
from .result import Answer, HabitResult, RoutineResult, SimpleRule

_RULE = "the simple rule"
# Habits this close in cost are not told apart, and the simpler is recommended.
_TIE = 1e-3
_NEED_PRICES = ("cheapest_slots", "planned")


def _tuning_night(timeline: Timeline) -> Scenario:
    """A day like the routine's mean, behind a charger that reaches every power in it."""
    routine, events = timeline.routine, timeline.events
    battery, charger = routine.battery, routine.charger
    spans = [span for one in events if isinstance(one, Drive) for span in one.spans]
    driven_kw = [3600 * (span.energy_kwh or 0.0) / span.duration_s for span in spans]
    inward_kw = [charger.max_kw, -min(driven_kw, default=0.0)]
    inward_kw += [one.fast.kw for one in events if isinstance(one, Stop)]
    outward_kw = max(1.15 * charger.export_kw, *driven_kw, 0.0)
    daily_kwh = sum(span.energy_kwh or 0.0 for span in spans) * 86400 / timeline.period_s
    depth = float(np.clip(daily_kwh / battery.energy_kwh, 0.1, 0.7).round(1))
    air_c, start_s = timeline.ambient.values, 946684800.0
    extremes = Series.from_edges(
        start_s + np.array([0, 43200, 86400]), np.array([air_c.max(), air_c.min()])
    )
    session: dict[str, Any] = {"plug_in": "2000-01-01T00:00Z", "plug_out": "2000-01-01T12:00Z"}
    session |= {"soc_start": round(0.6 - depth / 2, 6), "soc_target": round(0.6 + depth / 2, 6)}
    session |= (
        {"weather": Weather(series=extremes)} if np.ptp(air_c) else {"ambient_c": float(air_c[0])}
    )
    return Scenario.parse(
        {
            "battery": battery.replace(price=0.0),
            "thermal": routine.thermal,
            "charger": Charger(max_kw=max(inward_kw), export_kw=float(np.ceil(outward_kw))),
            "session": session,
            "tariff": {"price_per_kwh": 0.0},
        }
    )


def _tuned(night_json: str, model: ModelName) -> str:
    return json.dumps(
        surrogate_data(tune(Reference(Scenario.model_validate_json(night_json), model), "map"))
    )


@lru_cache(maxsize=2)
def _choices(routine_json: str, surrogate_json: str) -> Choices:
    routine, surrogate = (
        Routine.model_validate_json(routine_json),
        parse_surrogate(json.loads(surrogate_json)),
    )
    home = surrogate.scenario.replace(battery=routine.battery, charger=routine.charger)
    return Choices(OnMap(Timeline(routine), surrogate, home))


def _plan_of(timeline: Timeline, steps: list[Step]) -> Profile:
    """The power at home over the whole span."""
    power_kw, duration_s = list[float](), list[float]()
    for step in steps:
        own = step.profile if isinstance(step.event, Stay) else None
        power_kw += [0.0] if own is None else own.power_kw.tolist()
        duration_s += (
            [step.event.end_s - step.event.start_s] if own is None else own.duration_s.tolist()
        )
    return joined(power_kw, np.round(duration_s, 3)).replace(
        start=fixed_offset(timeline.local(0.0))
    )


def _habit(routine_json: str, surrogate_json: str, habit: Habit | str) -> dict[str, Any]:
    """A habit's result, and whatever else of an answer comes from its work."""
    choices = _choices(routine_json, surrogate_json)
    on_map, timeline, found = choices.on_map, choices.on_map.timeline, dict[str, Any]()
    own = choices.best_limit() if habit == _RULE else habit
    found["habit"], steps, found["scores"] = played(on_map, *choices.policy(own))
    if habit == _RULE and isinstance(own, Habit):
        found["simple_rule"] = SimpleRule(soc_limit=own.soc_limit, habit=found["habit"])
        longest_kwh = max((one.energy_kwh for one in timeline.absences), default=0.0)
        usable_kwh = on_map.stored_kwh(1.0) - on_map.stored_kwh(on_map.reserve)
        found["reserve_capacity"] = (
            float(longest_kwh / usable_kwh) * timeline.routine.battery.state_of_health
        )
    elif habit == "planned":
        found["plan"], found["foresight_saving"] = _plan_of(timeline, steps), 0.0
        if timeline.known_s.min(initial=np.inf) < timeline.period_s:
            saved = choices.merit(own)[1] - choices.merit(own, foresight=True)[1]
            found["foresight_saving"] = max(saved, 0.0) * 365 * 86400 / timeline.period_s
    return found


def _recommended(habits: Mapping[str, HabitResult]) -> str:
    least = min((one.missed_trips, not one.safe) for one in habits.values())
    fit = {name: one for name, one in habits.items() if (one.missed_trips, not one.safe) == least}
    best = min(fit.values(), key=lambda one: one.total_cost)
    near = best.total_cost + _TIE * (abs(best.energy_cost) + best.wear_cost)
    return min(
        fit, key=lambda name: (fit[name].total_cost > near, name == "planned", fit[name].total_cost)
    )


def _intervals(
    habits: Mapping[str, HabitResult], scores: Mapping[str, Scores], name: str
) -> Intervals | None:
    best = habits[name]
    if best.intervals is None or not all(scores.values()):
        return None
    simplest_first = sorted(habits, key=lambda one: (one != USUAL_HABIT, one in _NEED_PRICES))
    rivals = {
        one: 0.0
        for one in simplest_first
        if (habits[one].missed_trips, habits[one].safe) == (best.missed_trips, best.safe)
    }
    tie, doubts = _TIE * (abs(best.energy_cost) + best.wear_cost), list(best.intervals.doubts)
    return intervals_of(scores, doubts, name, USUAL_HABIT, rivals, habits, tie, wins_ties=True)


def _answer(timeline: Timeline, found: Mapping[str, dict[str, Any]]) -> Answer:
    routine, weeks = timeline.routine, timeline.routine.routine
    habits = {name: one["habit"] for name, one in found.items() if name != _RULE}
    fields = {
        key: value
        for one in found.values()
        for key, value in one.items()
        if key not in ("habit", "scores")
    }
    recommended, said = _recommended(habits), [*timeline.warnings]
    if fields["reserve_capacity"] > END_OF_LIFE_CAPACITY:
        said.append(
            "From full, the longest trip breaks the reserve once the pack is down to "
            f"{min(fields['reserve_capacity'], 1):.0%} of its capacity. Lives assume that it goes "
            "on as now."
        )
    if weeks.solar and routine.prices[0] == routine.prices[1]:
        said.append(
            "Export earns the import price here, so solar surplus saves nothing. Set "
            "tariff.export_price_per_kwh."
        )
    said += [
        text for one in (weeks.log, weeks.solar, weeks.weather) if one for text in one.warnings
    ]
    said += [*routine.battery.cell.warnings, *routine.tariff.doubts(routine.charger.export_kw)]
    said += timeline.coarse
    return Answer(
        recommended=recommended,
        habits=habits,
        intervals=_intervals(habits, {name: found[name]["scores"] for name in habits}, recommended),
        warnings=(*habits[recommended].warnings, *said),
        **fields,
    )


def answered(
    routine: Routine, model: ModelName, executor: Executor | None, progress: Progress | None
) -> RoutineResult:
    check_model_name(model)
    routine, timelines = routine.trimmed(), dict[str, Timeline]()
    for name, one in {"": routine.replace(variants={}), **routine.variants}.items():
        with naming(f"the variant {name!r}") if name else nullcontext():
            timelines[name] = Timeline(one)
            _tuning_night(timelines[name])
    if any(one.routine.battery.cell.functions for one in timelines.values()):
        executor = None
    nights = {name: _tuning_night(one).model_dump_json() for name, one in timelines.items()}
    distinct = list(dict.fromkeys(nights.values()))
    if executor is None:
        tuned = [_tuned(night, model) for night in tracked(distinct, "Tuning the map", progress)]
    else:
        tuned = mapped(
            _tuned, [(one, model) for one in distinct], executor, "Tuning the map", progress
        )
    # The planned habit takes longest, so it goes first.
    asked = [
        (name, habit)
        for name, one in timelines.items()
        for habit in (*HABITS[::-1], *one.routine.routine.habits, _RULE)
    ]
    texts = {
        name: (one.routine.model_dump_json(), tuned[distinct.index(nights[name])])
        for name, one in timelines.items()
    }
    done = mapped(
        _habit,
        [(*texts[name], habit) for name, habit in asked],
        executor,
        "Playing each habit",
        progress,
    )
    found: dict[str, dict[str, Any]] = {name: dict.fromkeys(HABITS) for name in timelines}
    for (name, habit), work in zip(asked, done, strict=True):
        found[name][getattr(habit, "name", str(habit))] = work
    answers = {name: _answer(timelines[name], one) for name, one in found.items()}
    return RoutineResult(
        **dict(answers.pop("")), variants=answers, model=model, versions=versions(), routine=routine
    )


@public
def run_routine(
    routine: FilePath | Mapping[str, Any] | None = None,
    model: ModelName = "dfn",
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RoutineResult:
    """Every habit over weeks of use, from a file, a dict of its tables, or the bundled commuter."""
    if isinstance(routine, Mapping):
        own = build_routine(routine)
    elif isinstance(routine, Routine):
        own = routine
    elif routine is None or isinstance(routine, str | PathLike):
        own = read_routine(routine or EXAMPLE)
    else:
        raise InputError("run_routine needs the path of a routine file, or a dict of its tables.")
    with nullcontext() if executor else using_cores(__name__):
        result = answered(own, model, executor, progress)
    tell(result.warnings)
    return result
