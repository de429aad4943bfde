"""The surrogate's error, from a seeded sample and the extreme sessions played on the reference."""

import hashlib
from bisect import insort
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..cell.cell import ModelName
from ..core.errors import EchemChargeError
from ..formats.sessions import SessionRow
from .plan import PLAN, STRATEGIES, USUAL, Day, failure, template_of
from .result import Checked, Errors, Pair
from .session import Asked

# The plan, and the two baselines that people use: no timer, and a home energy manager.
PLAYED = (PLAN, USUAL, "cheapest_slots")
_POOR_ERROR = 0.03


def _extremes(battery_price: float) -> dict[str, Callable[[Day], float]]:
    def saving(day: Day) -> float:
        total = day.total_cost(battery_price)
        return float(total[STRATEGIES.index(USUAL)] - total[0])

    return {
        "longest": lambda day: day.window_h,
        "shortest": lambda day: -day.window_h,
        "deepest": lambda day: day.soc_target - day.soc_start,
        "shallowest": lambda day: day.soc_start - day.soc_target,
        "hottest": lambda day: day.ambient_c,
        "coldest": lambda day: -day.ambient_c,
        "lowest anode": lambda day: -day.min_anode_mv[0],
        "largest saving": saving,
    }


def chosen(
    days: Iterable[tuple[int, SessionRow, Day, bool]], size: int, seed: int, battery_price: float
) -> dict[int, tuple[bool, tuple[str, ...]]]:
    """By index: whether a row is in the sample, and which extremes it holds.

    The sample is drawn from the days marked True, by a hash of the seed and the row's own values.
    So it does not depend on any result, and it hardly changes when rows are added.
    """
    measures, drawn = _extremes(battery_price), list[tuple[bytes, int]]()
    most: dict[str, tuple[float, int]] = {}
    least: dict[str, float] = {}
    for index, row, day, comparable in days:
        if comparable:
            ticket = hashlib.sha256(repr((seed, *Asked.of(row))).encode()).digest()
            insort(drawn, (ticket, index))
            del drawn[size:]
        for name, measure in measures.items():
            value = round(float(measure(day)), 9)
            least[name] = min(least.get(name, value), value)
            if name not in most or value > most[name][0]:
                most[name] = value, index
    # Where all sessions are alike, as in one fixed ambient, none is extreme.
    holders = {name: index for name, (value, index) in most.items() if value > least[name]}
    sample = {index for _, index in drawn}
    return {
        index: (index in sample, tuple(name for name in holders if holders[name] == index))
        for index in sorted(sample | set(holders.values()))
    }


def _played(template_json: str, model: ModelName, asked: Asked, day: Day) -> dict[str, Any]:
    from ..reference.reference import Reference

    times = {"plug_in": asked.plug_in, "plug_out": asked.plug_out}
    scenario = template_of(template_json).replace(
        session={**times, "soc_start": day.soc_start, "soc_target": day.soc_target}
    )
    reference, pairs = Reference(scenario, model), {}
    for name in PLAYED:
        outcome, at = reference.evaluate(day.profile(name)), STRATEGIES.index(name)
        pairs[name] = Pair(
            life_used=day.life_used[at],
            reference_life_used=outcome.life_used,
            total_cost=day.total_cost(scenario.battery.price)[at],
            reference_total_cost=outcome.total_cost,
            reference_soc_end=outcome.soc_end,
            reference_min_anode_mv=outcome.min_anode_mv,
            reference_safe=outcome.safe,
            reference_on_target=outcome.on_target,
        ).model_dump(mode="json")
    return pairs


def check_rows(template_json: str, model: ModelName, rows: Sequence[tuple[Asked, Any]]) -> Any:
    found: list[dict[str, Any]] = []
    for asked, day in rows:
        try:
            found.append({"strategies": _played(template_json, model, asked, Day.parse(day))})
        except Exception as error:
            said = str(error) if isinstance(error, EchemChargeError) else failure(error)
            found.append({"status": "failed", "reason": said})
    return found


def errors_of(checked: Sequence[Checked]) -> dict[str, Errors]:
    groups = {
        "sample": [one.strategies for one in checked if one.sampled and one.strategies],
        "extremes": [one.strategies for one in checked if one.extremes and one.strategies],
    }
    return {name: _errors(group) for name, group in groups.items() if group}


def _errors(group: list[dict[str, Pair]]) -> Errors:
    errors = np.array([pair.error for pairs in group for pair in pairs.values()])

    def savings(cost: str) -> dict[str, float]:
        return {
            name: sum(getattr(pairs[name], cost) - getattr(pairs[PLAN], cost) for pairs in group)
            for name in PLAYED[1:]
        }

    return Errors(
        sessions=len(group),
        mean_error=float(np.abs(errors).mean()),
        max_error=float(np.abs(errors).max()),
        bias=float(errors.mean()),
        saving=savings("total_cost"),
        reference_saving=savings("reference_total_cost"),
    )


def check_warnings(checked: Sequence[Checked], errors: dict[str, Errors]) -> list[str]:
    said = [
        f"The reference could not play row {one.row}, so its error is unknown: {one.problem}"
        for one in checked
        if one.problem
    ]
    played = [one for one in checked if one.strategies]
    faults = {
        "fall short of the anode margin": lambda pair: not pair.reference_safe,
        "miss the target SOC": lambda pair: not pair.reference_on_target,
    }
    for what, has in faults.items():
        if rows := [str(one.row) for one in played if has(one.strategies[PLAN])]:
            said.append(
                f"On the reference, {len(rows)} of the {len(played)} plans that were checked "
                f"{what}: rows {', '.join(rows[:10])}{' and more' * (len(rows) > 10)}."
            )
    if (sample := errors.get("sample")) and sample.mean_error > _POOR_ERROR:
        said.append(
            f"The surrogate is off by {sample.mean_error:.1%} on the sample, so these totals are "
            "rough. Without --surrogate, a map is tuned for these sessions."
        )
    return said
