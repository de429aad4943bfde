"""A table of sessions: tune, plan each row, check some on the reference, and write the results."""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..cell.cell import ModelName
from ..core.calls import public, tell
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.versions import versions
from ..execution.store import Store, open_store
from ..formats.files import FilePath, json_text
from ..formats.sessions import SessionRow
from ..reference.model import check_model_name
from ..surrogate.base import Surrogate
from ..surrogate.file import surrogate_data
from ..tuning.grid import axes_of, fit_grid
from ..usage.scenario import Scenario
from .check import check_rows, check_warnings, chosen, errors_of
from .log import Log, read_log
from .plan import Planned, plan_rows
from .result import BatchResult, Checked
from .session import Asked
from .tables import PLAN_COLUMNS, RESULT_COLUMNS, csv_lines, plan_steps, result_row, write_streams
from .totals import Tally, shared_names
from .work import Stage

WORK_FILE = "work.sqlite"
OUTPUTS = ("results.csv", "plans.csv", "report.html", "result.json")
SAMPLE = 30
# About a second's work: little to lose in a kill, and enough to hide the cost of sending a job.
_ROWS_IN_A_JOB = 10


@dataclass(frozen=True)
class Batch:
    """A batch's inputs, checked before any long work."""

    log: Log
    surrogate: Surrogate | None = None
    model: ModelName = "dfn"
    sample: int = SAMPLE
    seed: int = 0

    def __post_init__(self) -> None:
        check_model_name(self.model)
        if any(type(value) is not int for value in (self.sample, self.seed)) or self.sample < 1:
            raise InputError("sample must be a whole number from 1, and seed a whole number.")
        if self.surrogate is not None:
            if not isinstance(self.surrogate, Surrogate):
                raise InputError(
                    "surrogate must come from `tune`, `tune_grid` or `load_surrogate`."
                )
            self.surrogate.for_scenario(self.log.template)


class _Run:
    def __init__(
        self, batch: Batch, store: Store, executor: Executor | None, progress: Progress | None
    ) -> None:
        self.batch, self.store, self.executor, self.progress = batch, store, executor, progress
        self.template, self.rows = batch.log.template, batch.log.rows
        if batch.surrogate:
            self.template = batch.surrogate.for_scenario(self.template).scenario
        self.template_json = self.template.model_dump_json()
        self.surrogate = batch.surrogate or self._tuned()
        shared = self.template_json, json.dumps(surrogate_data(self.surrogate))
        self.plans = Stage("Planning", store, plan_rows, shared, lambda k: Asked.of(self.rows[k]))

    def _tuned(self) -> Surrogate:
        """A map for every depth and all of the template's weather, whichever rows there are."""
        axes = axes_of(self.template, depths=[self.template.session.soc_target])
        return fit_grid(axes, "map", self.batch.model, self.store, self.executor, self.progress)

    def _window_s(self, index: int) -> float:
        row = self.rows[index]
        assert row.plug_in and row.plug_out
        return (row.plug_out - row.plug_in).total_seconds()

    def plan(self) -> None:
        # Nights of one length share a solver, and the longest must not be left to the end.
        usable = (index for index, row in enumerate(self.rows) if not row.problem)
        order = sorted(usable, key=self._window_s, reverse=True)
        self.plans.run(order, _ROWS_IN_A_JOB, self.executor, self.progress)

    def planned(self) -> Iterator[tuple[int, SessionRow, Planned]]:
        for index, row in enumerate(self.rows):
            unread = {"status": "skipped", "reason": row.problem[:1].upper() + row.problem[1:]}
            yield index, row, Planned.parse(unread if row.problem else self.plans[index])

    def check(self) -> dict[int, Checked]:
        batch, plans = self.batch, self.plans
        days = (
            (index, row, one.day, one.status == "planned")
            for index, row, one in self.planned()
            if one.day
        )
        picked = chosen(days, batch.sample, batch.seed, self.template.battery.price)
        stage = Stage(
            f"Checking on the {batch.model.upper()}",
            self.store,
            check_rows,
            (self.template_json, batch.model),
            lambda index: (plans.item_at(index), plans[index]["day"]),
        )
        stage.run(sorted(picked, key=self._window_s, reverse=True), 1, self.executor, self.progress)
        checked = {}
        for index, (sampled, extremes) in picked.items():
            found, day = stage[index], plans[index]["day"]
            checked[index] = Checked(
                row=self.rows[index].row,
                id=self.rows[index].id,
                sampled=sampled,
                extremes=extremes,
                window_h=day["window_h"],
                depth=day["soc_target"] - day["soc_start"],
                strategies=found.get("strategies", {}),
                problem=found.get("reason", ""),
            )
        return checked

    def result(self, checked: Sequence[Checked]) -> BatchResult:
        tally, shared, errors = (
            Tally(self.template, self.surrogate),
            shared_names(self.rows),
            errors_of(checked),
        )
        for _, row, planned in self.planned():
            tally.add(row, planned)
        total, drivers = tally.totals(shared)
        reasons, template = tally.reasons(), self.template
        said = [*self.store.warnings, *self.batch.log.warnings]
        if left := total.rows - total.planned:
            said.append(
                f"The totals leave out {left} of {total.rows} rows, with their energy and their "
                "cycle wear, so life is overstated. results.csv gives the reason for each."
            )
        if shared:
            who = ", ".join(name or "with no driver" for name in sorted(shared)[:10])
            said.append(
                f"The sessions of one car cannot overlap, and these do: {who}. Their life counts "
                "each session as a day of its own. Give each car a name in a driver column."
            )
        said += [
            f"{one.rows} of {total.rows} rows have a warning like row {one.first_row}'s: {one.text}"
            for one in reasons
            if one.status == "warning"
        ]
        said += [*check_warnings(checked, errors), *tally.range_warnings()]
        return BatchResult(
            source=self.batch.log.source,
            counts=dict(tally.counts),
            total=total,
            drivers=drivers,
            load=tally.load(),
            errors=errors,
            checked=tuple(checked),
            reasons=tuple(one for one in reasons if one.status != "warning"),
            warnings=(
                *said,
                *template.cell.warnings,
                *template.tariff.doubts(template.charger.export_kw),
            ),
            surrogate=self.surrogate.for_scenario(template).kind,
            seed=self.batch.seed,
            model=self.batch.model,
            versions=versions(),
            scenario=template.trimmed(),
        )


def run_into(
    batch: Batch,
    out: Path,
    executor: Executor | None,
    progress: Progress | None,
    report: Callable[[BatchResult], str] | None = None,
) -> BatchResult:
    """The report is written with the rest, under the folder's lock, so that they always agree."""
    with open_store(out / WORK_FILE) as store:
        run, price = _Run(batch, store, executor, progress), batch.log.template.battery.price
        run.plan()
        checked = run.check()
        result = run.result(list(checked.values()))
        results = (result_row(row, one, checked.get(k), price) for k, row, one in run.planned())
        steps = (step for _, row, one in run.planned() for step in plan_steps(row, one))
        files = {
            "plans.csv": csv_lines(PLAN_COLUMNS, steps),
            "result.json": [json_text(result.to_dict())],
            **({"report.html": [report(result)]} if report else {}),
            "results.csv": csv_lines(RESULT_COLUMNS, results),
        }
        write_streams(out, files)
    return result


@public
def run_batch(
    scenario: Scenario,
    sessions: FilePath,
    out: FilePath,
    *,
    surrogate: Surrogate | None = None,
    model: ModelName = "dfn",
    sample: int = SAMPLE,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> BatchResult:
    """Plan each row of the file `sessions`, with `scenario` as the template.

    Writes results.csv, plans.csv and result.json in the folder `out`, and resumes from the work
    kept there. The work is done in this process unless an `executor` is given.
    """
    layout: dict[str, Any] = {"date_order": date_order, "decimal": decimal, "sheet": sheet}
    options = {"timezone": timezone, "column": column, "unit": unit, **layout}
    batch = Batch(read_log(scenario, sessions, options), surrogate, model, sample, seed)
    result = run_into(batch, Path(out), executor, progress)
    tell(result.warnings)
    return result
