"""The surrogate's error, from a seeded sample and the extreme sessions played on the reference."""

import hashlib
from bisect import insort
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..cell.cell import ModelName
from ..core.errors import EchemChargeError
from ..formats.sessions import SessionRow
from ..reference import Reference
from .plan import (
    PLAN,
    PLAN_INDEX,
    STRATEGIES,
    USUAL,
    RowOutcome,
    SessionDay,
    describe_failure,
    parse_template,
)
from .result import ChargeComparison, CheckedSession, SurrogateErrors
from .session import SessionRequest

# The plan, and the two baselines that people use: no timer, and a home energy manager.
CHECKED_STRATEGIES = (PLAN, USUAL, "cheapest_slots")
# A mean error in life used above this gets a warning.
_POOR_ERROR = 0.03
_MAX_ROWS_NAMED = 10


class CheckReason(NamedTuple):
    """Why a row is played on the reference.

    Attributes
    ----------
    sampled : bool
        Whether it is in the random sample.
    extremes : tuple of str
        The extremes that it holds, such as "longest".
    """

    sampled: bool
    extremes: tuple[str, ...]


def choose_rows(
    rows: Iterable[tuple[SessionRow, RowOutcome]], sample_size: int, seed: int, battery_price: float
) -> dict[int, CheckReason]:
    """Choose the rows to play on the reference: a random sample, and the extremes.

    The sample is drawn from the planned rows, by a hash of the seed and the row's own values. So
    it does not depend on any result, and it hardly changes when rows are added.

    Parameters
    ----------
    rows : iterable of (SessionRow, RowOutcome)
        Every row, in order. They are gone through once, and not kept.
    sample_size, seed : int
        The size of the sample, and its seed.
    battery_price : float
        The pack's price, by which the largest saving is found.

    Returns
    -------
    dict of int to CheckReason
        By the index in `rows`, in rising order.
    """
    lowest_hashes: list[tuple[bytes, int]] = []
    lowest: dict[str, float] = {}
    highest: dict[str, float] = {}
    highest_index: dict[str, int] = {}
    for index, (row, outcome) in enumerate(rows):
        if outcome.day is None:
            continue
        if outcome.status == "planned":
            row_hash = hashlib.sha256(repr((seed, *SessionRequest.from_row(row))).encode()).digest()
            insort(lowest_hashes, (row_hash, index))
            del lowest_hashes[sample_size:]
        for extreme, score in _extreme_scores(outcome.day, battery_price).items():
            lowest[extreme] = min(lowest.get(extreme, score), score)
            if extreme not in highest or score > highest[extreme]:
                highest[extreme] = score
                highest_index[extreme] = index
    sample = {index for _, index in lowest_hashes}
    extremes_of_row: dict[int, list[str]] = {}
    for extreme, index in highest_index.items():
        # Where all sessions are alike, as in one fixed ambient, none is extreme.
        if highest[extreme] > lowest[extreme]:
            extremes_of_row.setdefault(index, []).append(extreme)
    return {
        index: CheckReason(index in sample, tuple(extremes_of_row.get(index, ())))
        for index in sorted(sample | set(extremes_of_row))
    }


def _extreme_scores(day: SessionDay, battery_price: float) -> dict[str, float]:
    """Score a day for each extreme. The day with the highest score holds that extreme."""
    depth = day.soc_target - day.soc_start
    scores = {
        "longest": day.window_h,
        "shortest": -day.window_h,
        "deepest": depth,
        "shallowest": -depth,
        "hottest": day.ambient_c,
        "coldest": -day.ambient_c,
        "lowest anode": -day.min_anode_mv[PLAN_INDEX],
        "largest saving": day.saving(battery_price),
    }
    # Days that differ only by rounding are alike.
    return {extreme: round(float(score), 9) for extreme, score in scores.items()}


def check_rows(
    template_json: str, model: ModelName, rows: Sequence[tuple[SessionRequest, dict[str, Any]]]
) -> list[dict[str, Any]]:
    """Play a group of rows on the reference. An error in one of them becomes that row's result.

    Parameters
    ----------
    template_json : str
        The template scenario.
    model : {"dfn", "spme", "spm"}
        The reference's model.
    rows : sequence of (SessionRequest, dict)
        Each row's request, and its `SessionDay` as plain data.

    Returns
    -------
    list of dict
        For each row, either `strategies`, with a `ChargeComparison` as plain data for each that
        was played, or a `status` of "failed" and its `reason`.
    """
    results: list[dict[str, Any]] = []
    for request, day in rows:
        try:
            strategies = _play_strategies(template_json, model, request, SessionDay.parse(day))
            results.append({"strategies": strategies})
        except EchemChargeError as error:
            results.append({"status": "failed", "reason": str(error)})
        except Exception as error:
            results.append({"status": "failed", "reason": describe_failure(error)})
    return results


def _play_strategies(
    template_json: str, model: ModelName, request: SessionRequest, day: SessionDay
) -> dict[str, Any]:
    scenario = parse_template(template_json).replace(
        session={
            "plug_in": request.plug_in,
            "plug_out": request.plug_out,
            "soc_start": day.soc_start,
            "soc_target": day.soc_target,
        }
    )
    reference = Reference(scenario, model)
    total_cost = day.total_cost(scenario.battery.price)
    comparisons = {}
    for strategy in CHECKED_STRATEGIES:
        index = STRATEGIES.index(strategy)
        outcome = reference.evaluate(day.profile(strategy))
        comparisons[strategy] = ChargeComparison(
            life_used=day.life_used[index],
            reference_life_used=outcome.life_used,
            total_cost=total_cost[index],
            reference_total_cost=outcome.total_cost,
            reference_soc_end=outcome.soc_end,
            reference_min_anode_mv=outcome.min_anode_mv,
            reference_safe=outcome.safe,
            reference_on_target=outcome.on_target,
        ).model_dump(mode="json")
    return comparisons


def summarise_errors(checks: Sequence[CheckedSession]) -> dict[str, SurrogateErrors]:
    """Return the surrogate's errors on the "sample" and on the "extremes", where any was played."""
    played = [check for check in checks if check.strategies]
    groups = {
        "sample": [check for check in played if check.sampled],
        "extremes": [check for check in played if check.extremes],
    }
    return {name: _errors_of_group(group) for name, group in groups.items() if group}


def _errors_of_group(checks: list[CheckedSession]) -> SurrogateErrors:
    sessions = [check.strategies for check in checks]
    errors = np.array([charge.error for session in sessions for charge in session.values()])
    saving = {}
    reference_saving = {}
    for baseline in CHECKED_STRATEGIES:
        if baseline == PLAN:
            continue
        saving[baseline] = sum(
            session[baseline].total_cost - session[PLAN].total_cost for session in sessions
        )
        reference_saving[baseline] = sum(
            session[baseline].reference_total_cost - session[PLAN].reference_total_cost
            for session in sessions
        )
    return SurrogateErrors(
        sessions=len(sessions),
        mean_error=float(np.abs(errors).mean()),
        max_error=float(np.abs(errors).max()),
        bias=float(errors.mean()),
        saving=saving,
        reference_saving=reference_saving,
    )


def check_warnings(
    checks: Sequence[CheckedSession], errors: Mapping[str, SurrogateErrors]
) -> list[str]:
    """Warn of checks that failed, of plans that the reference faults, and of a poor surrogate.

    Parameters
    ----------
    checks : sequence of Checked
        The rows that were chosen to be played on the reference.
    errors : mapping
        What `summarise_errors` returns for them.
    """
    warnings = [
        f"The reference could not play row {check.row}, so its error is unknown: {check.problem}"
        for check in checks
        if check.problem
    ]
    plans = [(check.row, check.strategies[PLAN]) for check in checks if check.strategies]
    rows_by_fault = {
        "fall short of the anode margin": [row for row, plan in plans if not plan.reference_safe],
        "miss the target SOC": [row for row, plan in plans if not plan.reference_on_target],
    }
    for fault, rows in rows_by_fault.items():
        if not rows:
            continue
        listed = ", ".join(map(str, rows[:_MAX_ROWS_NAMED]))
        if len(rows) > _MAX_ROWS_NAMED:
            listed += " and more"
        warnings.append(
            f"On the reference, {len(rows)} of the {len(plans)} plans that were checked "
            f"{fault}: rows {listed}."
        )
    sample = errors.get("sample")
    if sample and sample.mean_error > _POOR_ERROR:
        warnings.append(
            f"The surrogate is off by {sample.mean_error:.1%} on the sample, so these totals are "
            "rough. Without --surrogate, a map is tuned for these sessions."
        )
    return warnings
