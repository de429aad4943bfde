"""Comparing habits of charging over a routine.

A map is tuned for the routine and for each of its variants. Each habit then chooses its charges on
that map, and those are played on the reference.
"""

import json
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from os import PathLike
from typing import Any

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, ModelName
from ...core.calls import public, warn_caller
from ...core.clock import fixed_offset
from ...core.errors import InputError
from ...core.progress import Progress, with_progress
from ...core.units import SECONDS_PER_DAY
from ...core.versions import versions
from ...execution import PortableJson, run_jobs, using_cores
from ...formats.files import FilePath, naming
from ...formats.routine_file import EXAMPLE, build_routine, read_routine
from ...planning import EventOutcome, HabitPolicies, RoutineSimulator, compact_profile
from ...reference import Reference, check_model_name
from ...surrogate import parse_surrogate, surrogate_data
from ...tuning import tune
from ...usage.intervals import Intervals, Scores, intervals_of
from ...usage.profile import Profile
from ...usage.routine import HABITS, USUAL_HABIT, Habit, Routine
from ...usage.scenario import Scenario
from ...usage.timeline import Stay, Timeline
from .habit import play_habit
from .result import Answer, HabitResult, RoutineResult, SimpleRule
from .tuning_night import tuning_night

# The name under which the routine itself is listed among its variants.
_BASE = ""
# It stands among the habits for the best fixed SOC limit, which its job has to find first.
_SIMPLE_RULE = "the simple rule"
# Habits whose costs differ by less than this share are not told apart, and the simpler is
# recommended.
_TIE = 1e-3
_HABITS_THAT_NEED_PRICES = ("cheapest_slots", "planned")


@dataclass(frozen=True)
class _HabitRun:
    """What one habit's job returns.

    Attributes
    ----------
    result : HabitResult
    scores : Scores or None
        Its cost and life for each ensemble member, if the cell has an ensemble.
    answer_fields : dict
        The fields of the `Answer` that this job also works out, by name.
    """

    result: HabitResult
    scores: Scores | None
    answer_fields: dict[str, Any] = field(default_factory=dict)


@public
def run_routine(
    routine: FilePath | Mapping[str, Any] | None = None,
    model: ModelName = "dfn",
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RoutineResult:
    """Compare every habit of charging over weeks of use, and recommend one.

    Parameters
    ----------
    routine : str, path or dict, optional
        A routine file, or a dict of its tables. By default, the bundled commuter.
    model : {"dfn", "spme", "spm"}, optional
        PyBaMM's model.
    executor : concurrent.futures.Executor, optional
        Processes to do the work. By default it is shared among this machine's cores.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    RoutineResult
        Each habit's yearly costs and life, the `recommended` habit, and the same for each of the
        routine's `variants`. Its warnings are also issued as `ValidityWarning`.

    Raises
    ------
    InputError
        If the routine cannot be read, or is impossible.
    SimulationError
        If PyBaMM fails, or the executor's workers do.

    Examples
    --------
    >>> result = ec.run_routine("routine.toml", model="spm")  # doctest: +SKIP
    >>> result.habits[result.recommended].life_years  # doctest: +SKIP
    """
    if isinstance(routine, Mapping):
        loaded = build_routine(routine)
    elif isinstance(routine, Routine):
        loaded = routine
    elif routine is None or isinstance(routine, str | PathLike):
        loaded = read_routine(routine or EXAMPLE)
    else:
        raise InputError("run_routine needs the path of a routine file, or a dict of its tables.")
    with nullcontext() if executor else using_cores(__name__):
        result = compare_habits(loaded, model, executor, progress)
    warn_caller(result.warnings)
    return result


def compare_habits(
    routine: Routine, model: ModelName, executor: Executor | None, progress: Progress | None
) -> RoutineResult:
    """Play every habit of a routine and of its variants on the reference.

    This is the work of `run_routine`, which describes the arguments. It starts no workers of its
    own, and issues no warnings.
    """
    check_model_name(model)
    routine = routine.for_storing()
    timelines: dict[str, Timeline] = {}
    nights: dict[str, Scenario] = {}
    for variant, its_routine in {_BASE: routine.replace(variants={}), **routine.variants}.items():
        with nullcontext() if variant == _BASE else naming(f"the variant {variant!r}"):
            timelines[variant] = Timeline(its_routine)
            nights[variant] = tuning_night(timelines[variant])
    maps = _tune_maps(nights, model, executor, progress)
    runs = _play_habits(timelines, maps, executor, progress)
    answers = {variant: _answer(timelines[variant], runs[variant]) for variant in timelines}
    base = answers.pop(_BASE)
    return RoutineResult(
        **dict(base), variants=answers, model=model, versions=versions(), routine=routine
    )


def _tune_maps(
    nights: Mapping[str, Scenario],
    model: ModelName,
    executor: Executor | None,
    progress: Progress | None,
) -> dict[str, str]:
    """Return the JSON of each variant's map. Variants with the same night share one."""
    stage = "Tuning the map"
    texts = {
        variant: PortableJson(night.model_dump_json(), night.cell)
        for variant, night in nights.items()
    }
    distinct = list(dict.fromkeys(texts.values()))
    if executor is None:
        # Outside a job, each tuning can use the cache and share its own work among the cores.
        maps = [_tune_map(night, model) for night in with_progress(distinct, stage, progress)]
    else:
        maps = run_jobs(
            _tune_map, [(night, model) for night in distinct], executor, stage, progress
        )
    return {variant: maps[distinct.index(night)] for variant, night in texts.items()}


def _tune_map(night_json: str, model: ModelName) -> str:
    """Tune a map on a night, and return its JSON."""
    reference = Reference(Scenario.model_validate_json(night_json), model)
    return json.dumps(surrogate_data(tune(reference, "map")))


def _play_habits(
    timelines: Mapping[str, Timeline],
    maps: Mapping[str, str],
    executor: Executor | None,
    progress: Progress | None,
) -> dict[str, dict[str, _HabitRun]]:
    """Return the run of each habit by variant and by name, with the standard habits first."""
    jobs = []
    labels = []
    for variant, timeline in timelines.items():
        routine = timeline.routine
        routine_json = PortableJson(routine.model_dump_json(), routine.battery.cell)
        # The planned habit is the last of HABITS and takes longest, so it starts first.
        habits: list[Habit | str] = [*reversed(HABITS), *routine.routine.habits, _SIMPLE_RULE]
        for habit in habits:
            jobs.append((routine_json, maps[variant], habit))
            labels.append((variant, habit.name if isinstance(habit, Habit) else habit))
    results = run_jobs(_play_habit, jobs, executor, "Playing each habit", progress)
    # The keys are set out first, to fix their order.
    runs: dict[str, dict[str, Any]] = {variant: dict.fromkeys(HABITS) for variant in timelines}
    for (variant, name), run in zip(labels, results, strict=True):
        runs[variant][name] = run
    return runs


@lru_cache(maxsize=2)
def _habit_policies(routine_json: str, surrogate_json: str) -> HabitPolicies:
    """Build a routine's policies, whose tables a process then shares among its jobs."""
    routine = Routine.model_validate_json(routine_json)
    surrogate = parse_surrogate(json.loads(surrogate_json))
    home = surrogate.scenario.replace(battery=routine.battery, charger=routine.charger)
    return HabitPolicies(RoutineSimulator(Timeline(routine), surrogate, home))


def _play_habit(routine_json: str, surrogate_json: str, habit: Habit | str) -> _HabitRun:
    policies = _habit_policies(routine_json, surrogate_json)
    simulator = policies.simulator
    if habit == _SIMPLE_RULE:
        rule = policies.best_limit()
        result, _, scores = play_habit(simulator, *policies.policy(rule))
        fields: dict[str, Any] = {
            "simple_rule": SimpleRule(soc_limit=rule.soc_limit, habit=result),
            "reserve_capacity": _reserve_capacity(simulator),
        }
        return _HabitRun(result, scores, fields)
    result, outcomes, scores = play_habit(simulator, *policies.policy(habit))
    if habit == "planned":
        fields = {
            "plan": _whole_plan(simulator.timeline, outcomes),
            "foresight_saving": _foresight_saving(policies),
        }
        return _HabitRun(result, scores, fields)
    return _HabitRun(result, scores)


def _reserve_capacity(simulator: RoutineSimulator) -> float:
    """Return the state of health at which the longest trip, from full, reaches the reserve."""
    timeline = simulator.timeline
    longest_kwh = max((absence.energy_kwh for absence in timeline.absences), default=0.0)
    usable_kwh = simulator.stored_kwh(1.0) - simulator.stored_kwh(simulator.reserve_soc)
    return float(longest_kwh / usable_kwh) * timeline.routine.battery.state_of_health


def _foresight_saving(policies: HabitPolicies) -> float:
    """Return what knowing every price from the start would save in a year, on the map."""
    timeline = policies.simulator.timeline
    if timeline.known_s.min(initial=np.inf) >= timeline.period_s:
        return 0.0
    _, cost = policies.merit("planned")
    _, cost_with_foresight = policies.merit("planned", foresight=True)
    return max(cost - cost_with_foresight, 0.0) * 365 * SECONDS_PER_DAY / timeline.period_s


def _whole_plan(timeline: Timeline, outcomes: list[EventOutcome]) -> Profile:
    """Join the charges at home into one profile over the whole span."""
    power_kw: list[float] = []
    duration_s: list[float] = []
    for outcome in outcomes:
        if isinstance(outcome.event, Stay) and outcome.profile is not None:
            power_kw += outcome.profile.power_kw.tolist()
            duration_s += outcome.profile.duration_s.tolist()
        else:
            power_kw.append(0.0)
            duration_s.append(outcome.event.end_s - outcome.event.start_s)
    profile = compact_profile(power_kw, np.round(duration_s, 3))
    return profile.replace(start=fixed_offset(timeline.local(0.0)))


def _answer(timeline: Timeline, runs: Mapping[str, _HabitRun]) -> Answer:
    habits = {name: run.result for name, run in runs.items() if name != _SIMPLE_RULE}
    fields: dict[str, Any] = {}
    for run in runs.values():
        fields.update(run.answer_fields)
    recommended = _recommend(habits)
    scores = {name: runs[name].scores for name in habits}
    warnings = _routine_warnings(timeline, fields["reserve_capacity"])
    return Answer(
        recommended=recommended,
        habits=habits,
        intervals=_intervals(habits, scores, recommended),
        warnings=(*habits[recommended].warnings, *warnings),
        **fields,
    )


def _faults(habit: HabitResult) -> tuple[int, bool]:
    """Return what counts against a habit before its cost: trips missed, then being unsafe."""
    return habit.missed_trips, not habit.safe


def _tie_cost(habit: HabitResult) -> float:
    """Return the difference in yearly cost within which another habit ties with this one."""
    return _TIE * (abs(habit.energy_cost) + habit.wear_cost)


def _recommend(habits: Mapping[str, HabitResult]) -> str:
    """Name the cheapest of the habits with fewest faults. The planned habit loses a tie."""
    fewest_faults = min(map(_faults, habits.values()))
    costs = {
        name: habit.total_cost for name, habit in habits.items() if _faults(habit) == fewest_faults
    }
    cheapest = min(costs, key=costs.__getitem__)
    dearest_tie = costs[cheapest] + _tie_cost(habits[cheapest])
    tied = [name for name in costs if costs[name] <= dearest_tie]
    return min(tied, key=lambda name: (name == "planned", costs[name]))


def _intervals(
    habits: Mapping[str, HabitResult], scores: Mapping[str, Scores | None], recommended: str
) -> Intervals | None:
    """Put error bars on the recommendation, if the cell has an ensemble."""
    best = habits[recommended]
    known_scores = {name: score for name, score in scores.items() if score}
    if best.intervals is None or len(known_scores) < len(scores):
        return None
    simplest_first = sorted(
        habits, key=lambda name: (name != USUAL_HABIT, name in _HABITS_THAT_NEED_PRICES)
    )
    # These could have been recommended instead. None has a handicap.
    rivals = {name: 0.0 for name in simplest_first if _faults(habits[name]) == _faults(best)}
    sensitivity_cases = list(best.intervals.doubts)
    return intervals_of(
        known_scores,
        sensitivity_cases,
        recommended,
        USUAL_HABIT,
        rivals,
        habits,
        _tie_cost(best),
        wins_ties=True,
    )


def _routine_warnings(timeline: Timeline, reserve_capacity: float) -> list[str]:
    """List the warnings that hold whichever habit is followed."""
    routine = timeline.routine
    weeks = routine.routine
    warnings = list(timeline.warnings)
    if reserve_capacity > END_OF_LIFE_CAPACITY:
        warnings.append(
            "From full, the longest trip breaks the reserve once the pack is down to "
            f"{min(reserve_capacity, 1):.0%} of its capacity. Lives assume that it goes on as now."
        )
    import_prices, export_prices = routine.prices
    if weeks.solar and import_prices == export_prices:
        warnings.append(
            "Export earns the import price here, so solar surplus saves nothing. Set "
            "tariff.export_price_per_kwh or tariff.export_file."
        )
    for source in (weeks.log, weeks.solar, weeks.weather):
        if source:
            warnings += source.warnings
    warnings += routine.battery.cell.warnings
    warnings += routine.tariff.caveats(routine.charger.export_kw)
    warnings += timeline.coarse_slot_warnings
    return warnings
