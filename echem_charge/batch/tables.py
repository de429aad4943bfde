"""The rows of `results.csv` and `plans.csv`, and writing them without holding them in memory."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..execution.store import cannot_write
from ..formats.csv_out import csv_text
from ..formats.sessions import SessionRow
from ..planning.baselines import BASELINES
from .plan import PLAN, STRATEGIES, USUAL, Planned
from .result import Checked

RESULT_COLUMNS = (
    *("row", "id", "driver", "plug_in", "plug_out", "energy_kwh", "status", "reason"),
    *("soc_start", "soc_target", "soc_end", "plan_kwh", "min_anode_mv", "day_h", "life_used"),
    *("energy_cost", "ageing_cost", "cycle_cost", "total_cost", "saving"),
    *(f"{name}_{what}" for name in BASELINES for what in ("total_cost", "life_used")),
    *("checked", "reference_life_used", "reference_total_cost", "reference_saving", "warnings"),
)
PLAN_COLUMNS = ("row", "id", "start", "end", "power_kw")
_DIGITS = 7


def result_row(row: SessionRow, planned: Planned, check: Checked | None, price: float) -> list[Any]:
    cells: dict[str, Any] = {name: getattr(row, name) for name in RESULT_COLUMNS[:6]}
    cells |= {"status": planned.status, "reason": planned.reason}
    said, numbers = list(planned.warnings), dict[str, Any]()
    if day := planned.day:
        total = day.total_cost(price)
        numbers = {name: getattr(day, name) for name in ("soc_start", "soc_target", "day_h")}
        for name in ("soc_end", "min_anode_mv", "life_used", "energy_cost"):
            numbers[name] = getattr(day, name)[0]
        numbers["plan_kwh"], numbers["total_cost"] = day.kwh_by_hour[0].sum(), total[0]
        numbers["ageing_cost"] = price * day.life_used[0]
        numbers["cycle_cost"] = price * day.cycle_life_used[0]
        for at, name in enumerate(STRATEGIES[1:], 1):
            numbers[f"{name}_total_cost"] = total[at]
            numbers[f"{name}_life_used"] = day.life_used[at]
        if planned.status == "planned":
            numbers["saving"] = round(total[STRATEGIES.index(USUAL)] - total[0], _DIGITS)
    if check:
        cells["checked"] = "; ".join(["sample"] * check.sampled + list(check.extremes))
        said += [f"The reference failed: {check.problem}"] * bool(check.problem)
    if check and check.strategies:
        plan, usual = check.strategies[PLAN], check.strategies[USUAL]
        numbers["reference_life_used"] = plan.reference_life_used
        numbers["reference_total_cost"] = plan.reference_total_cost
        if planned.status == "planned":
            numbers["reference_saving"] = usual.reference_total_cost - plan.reference_total_cost
    cells |= {name: float(f"{value:.{_DIGITS}g}") for name, value in numbers.items()}
    cells["warnings"] = " ".join(said)
    return [cells.get(name) for name in RESULT_COLUMNS]


def plan_steps(row: SessionRow, planned: Planned) -> Iterator[list[Any]]:
    """Slots of equal power are joined, and the steps cover the whole window."""
    if (day := planned.day) and row.plug_in:
        power_kw = day.power_kw[0]
        for first, last in pairwise([0, *(1 + np.flatnonzero(np.diff(power_kw))), power_kw.size]):
            times = (row.plug_in + timedelta(seconds=day.edges_s[k]) for k in (first, last))
            yield [row.row, row.id, *times, power_kw[first]]


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    yield csv_text(header, ())
    yield from (csv_text(row, ()) for row in rows)


def write_streams(folder: Path, files: Mapping[str, Iterable[str]]) -> None:
    """Every file is renamed into place once all are whole.

    The caller holds the folder's lock, so drafts have fixed names and a kill leaves no litter.
    """
    drafts = {folder / name: folder / f".{name}.draft" for name in files}
    try:
        for path, pieces in zip(drafts, files.values(), strict=True):
            with drafts[path].open("w", encoding="utf-8", errors="replace", newline="") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error.strerror) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
