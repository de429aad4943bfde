"""The rows of `results.csv` and `plans.csv`, and writing them without holding them in memory."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..execution import cannot_write
from ..formats.csv_out import csv_text
from ..formats.sessions import SessionRow
from ..planning import BASELINES
from .plan import PLAN, PLAN_INDEX, STRATEGIES, USUAL, RowOutcome, SessionDay
from .result import CheckedSession

_INPUT_COLUMNS = ("row", "id", "driver", "plug_in", "plug_out", "energy_kwh")
RESULT_COLUMNS = (
    *_INPUT_COLUMNS,
    *("status", "reason"),
    *("soc_start", "soc_target", "soc_end", "plan_kwh", "min_anode_mv", "day_h", "life_used"),
    *("energy_cost", "ageing_cost", "cycle_cost", "total_cost", "saving"),
    *(f"{name}_{figure}" for name in BASELINES for figure in ("total_cost", "life_used")),
    *("checked", "reference_life_used", "reference_total_cost", "reference_saving", "warnings"),
)
PLAN_COLUMNS = ("row", "id", "start", "end", "power_kw")
_SIGNIFICANT_DIGITS = 7
# A saving is a difference, so beyond this many decimals it is only rounding.
_SAVING_DECIMALS = 7


def result_row(
    row: SessionRow, outcome: RowOutcome, check: CheckedSession | None, battery_price: float
) -> list[Any]:
    """Make a session's line of `results.csv`.

    Parameters
    ----------
    row : SessionRow
        The session as it was read.
    outcome : RowOutcome
        What came of planning it.
    check : Checked or None
        What came of playing it on the reference, if it was chosen for that.
    battery_price : float
        The pack's price, which turns life used into a cost.

    Returns
    -------
    list
        A value for each of `RESULT_COLUMNS`, or None where the session has none.
    """
    values = {name: getattr(row, name) for name in _INPUT_COLUMNS}
    values["status"] = outcome.status
    values["reason"] = outcome.reason
    warnings = list(outcome.warnings)
    # A saving means something only if every strategy gave the same charge.
    comparable = outcome.status == "planned"
    figures: dict[str, float] = {}
    if outcome.day:
        figures |= _surrogate_figures(outcome.day, battery_price, comparable)
    if check:
        why_checked = ["sample", *check.extremes] if check.sampled else check.extremes
        values["checked"] = "; ".join(why_checked)
        if check.problem:
            warnings.append(f"The reference failed: {check.problem}")
        if check.strategies:
            figures |= _reference_figures(check, comparable)
    for name, figure in figures.items():
        values[name] = float(f"{figure:.{_SIGNIFICANT_DIGITS}g}")
    values["warnings"] = " ".join(warnings)
    return [values.get(name) for name in RESULT_COLUMNS]


def _surrogate_figures(day: SessionDay, battery_price: float, comparable: bool) -> dict[str, float]:
    total_cost = day.total_cost(battery_price)
    figures = {
        "soc_start": day.soc_start,
        "soc_target": day.soc_target,
        "soc_end": day.soc_end[PLAN_INDEX],
        "plan_kwh": day.kwh_by_hour[PLAN_INDEX].sum(),
        "min_anode_mv": day.min_anode_mv[PLAN_INDEX],
        "day_h": day.day_h,
        "life_used": day.life_used[PLAN_INDEX],
        "energy_cost": day.energy_cost[PLAN_INDEX],
        "ageing_cost": battery_price * day.life_used[PLAN_INDEX],
        "cycle_cost": battery_price * day.cycle_life_used[PLAN_INDEX],
        "total_cost": total_cost[PLAN_INDEX],
    }
    for baseline in BASELINES:
        index = STRATEGIES.index(baseline)
        figures[f"{baseline}_total_cost"] = total_cost[index]
        figures[f"{baseline}_life_used"] = day.life_used[index]
    if comparable:
        figures["saving"] = np.round(day.saving(battery_price), _SAVING_DECIMALS)
    return figures


def _reference_figures(check: CheckedSession, comparable: bool) -> dict[str, float]:
    plan = check.strategies[PLAN]
    figures = {
        "reference_life_used": plan.reference_life_used,
        "reference_total_cost": plan.reference_total_cost,
    }
    if comparable:
        usual = check.strategies[USUAL]
        figures["reference_saving"] = usual.reference_total_cost - plan.reference_total_cost
    return figures


def plan_steps(row: SessionRow, outcome: RowOutcome) -> Iterator[list[Any]]:
    """Yield a session's lines of `plans.csv`, each with a value for each of `PLAN_COLUMNS`.

    Slots of equal power are joined, and the steps cover the whole time plugged in.
    """
    day = outcome.day
    if day is None or row.plug_in is None:
        return
    power_kw = day.power_kw[PLAN_INDEX]
    changes = 1 + np.flatnonzero(np.diff(power_kw))
    for first_slot, end_slot in pairwise([0, *changes, power_kw.size]):
        start = row.plug_in + timedelta(seconds=day.edges_s[first_slot])
        end = row.plug_in + timedelta(seconds=day.edges_s[end_slot])
        yield [row.row, row.id, start, end, power_kw[first_slot]]


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """Yield a table as lines of CSV, the header first."""
    yield csv_text(header, ())
    for row in rows:
        yield csv_text(row, ())


def write_streams(folder: Path, files: Mapping[str, Iterable[str]]) -> None:
    """Write several files piece by piece, and rename them into place once all are whole.

    Parameters
    ----------
    folder : Path
        Where they go. The caller must hold the lock of its work file, because drafts have fixed
        names. That way a kill leaves no litter that the next run does not replace.
    files : mapping of str to iterable of str
        Each file's name, and the pieces of its text.
    """
    drafts = {name: folder / f".{name}.draft" for name in files}
    try:
        for name, pieces in files.items():
            with drafts[name].open("w", encoding="utf-8", errors="replace", newline="") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        raise cannot_write(folder / name, error.strerror) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
