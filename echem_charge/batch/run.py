"""A table of sessions: tune, plan each row, check some on the reference, and write the results."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..cell.cell import ModelName
from ..core.calls import public, warn_caller
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.versions import versions
from ..execution import PortableJson, Store, open_store
from ..formats.files import FilePath, json_text
from ..formats.sessions import SessionRow
from ..reference import check_model_name
from ..surrogate import Surrogate, surrogate_data
from ..tuning import fit_grid, grid_axes
from ..usage.scenario import Scenario
from .check import check_rows, check_warnings, choose_rows, summarise_errors
from .log import SessionLog, read_log
from .plan import RowOutcome, plan_rows
from .result import BatchResult, CheckedSession, ReasonGroup, SessionTotals
from .session import SessionRequest
from .tables import PLAN_COLUMNS, RESULT_COLUMNS, csv_lines, plan_steps, result_row, write_streams
from .totals import Tally, drivers_with_several_cars
from .work import BatchStage

WORK_FILE = "work.sqlite"
OUTPUTS = ("results.csv", "plans.csv", "report.html", "result.json")
DEFAULT_SAMPLE = 30
# About a second's work: little to lose in a kill, and enough to hide the cost of sending a job.
_ROWS_PER_PLANNING_JOB = 10
_ROWS_PER_CHECKING_JOB = 1
_MAX_DRIVERS_NAMED = 10


@public
def run_batch(
    scenario: Scenario,
    sessions: FilePath,
    out: FilePath,
    *,
    surrogate: Surrogate | None = None,
    model: ModelName = "dfn",
    sample: int = DEFAULT_SAMPLE,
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
    """Plan every row of a table of charging sessions, and check a sample on the reference.

    Parameters
    ----------
    scenario : Scenario
        The template, which gives the pack, the charger, the weather and the tariff.
    sessions : str or path
        The table. Each row has `plug_in`, `plug_out`, and `energy_kwh` or SOCs.
    out : str or path
        The folder for results.csv, plans.csv and result.json. Finished work is kept there too, and
        a later call resumes from it.
    surrogate : Surrogate, optional
        What to plan and price on. By default a map is tuned first.
    model : {"dfn", "spme", "spm"}, optional
        PyBaMM's model.
    sample, seed : int, optional
        How many random sessions to play on the reference, besides the extremes, and their seed.
    executor : concurrent.futures.Executor, optional
        Processes to do the work. By default it is done in this process.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.
    timezone : str, optional
        The zone of times that have no offset. By default it is the scenario's.
    column : str or sequence of str, optional
        Columns to use, or the label of the rows to use, where the table is ambiguous.
    unit : {"Wh", "kWh"}, optional
        The unit of the energy.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2026.
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    BatchResult
        The totals, and the surrogate's error. Its warnings are also issued as `ValidityWarning`.
        A row that cannot be planned raises nothing, and is counted in `counts` and `reasons`.

    Raises
    ------
    InputError
        If the table cannot be read, or `out` cannot be written or is in use by another run.
    SimulationError
        If tuning fails, or the executor's workers do.

    Examples
    --------
    >>> result = ec.run_batch(scenario, "sessions.csv", "fleet", model="spm")  # doctest: +SKIP
    >>> result.total.strategies["on_plug_in"].saving  # doctest: +SKIP
    """
    reading_options = {
        "timezone": timezone,
        "column": column,
        "unit": unit,
        "date_order": date_order,
        "decimal": decimal,
        "sheet": sheet,
    }
    batch = Batch(read_log(scenario, sessions, reading_options), surrogate, model, sample, seed)
    result = run_in_folder(batch, Path(out), executor, progress)
    warn_caller(result.warnings)
    return result


@dataclass(frozen=True)
class Batch:
    """A batch's inputs, which are checked here before any long work.

    Attributes
    ----------
    log : SessionLog
        The sessions and their template.
    surrogate : Surrogate or None
        With None, a map is tuned first.
    model : {"dfn", "spme", "spm"}
        The reference's model.
    sample, seed : int
        How many random sessions are played on the reference, and their seed.
    """

    log: SessionLog
    surrogate: Surrogate | None = None
    model: ModelName = "dfn"
    sample: int = DEFAULT_SAMPLE
    seed: int = 0

    def __post_init__(self) -> None:
        """Refuse bad inputs."""
        check_model_name(self.model)
        if type(self.sample) is not int or type(self.seed) is not int or self.sample < 1:
            raise InputError("sample must be a whole number from 1, and seed a whole number.")
        if self.surrogate is None:
            return
        if not isinstance(self.surrogate, Surrogate):
            raise InputError("surrogate must come from `tune`, `tune_grid` or `load_surrogate`.")
        # This raises if the surrogate was tuned for another cell.
        self.surrogate.for_scenario(self.log.template)


def run_in_folder(
    batch: Batch,
    out: Path,
    executor: Executor | None,
    progress: Progress | None,
    report: Callable[[BatchResult], str] | None = None,
) -> BatchResult:
    """Do whatever is left of a batch's work, and write its files.

    Parameters
    ----------
    batch : Batch
        The inputs.
    out : Path
        The folder for the results and the work file.
    executor : concurrent.futures.Executor or None
        Where the jobs run. With None, they run in this process.
    progress : callable or None
        Called with a stage's name, the items done and the items in all.
    report : callable, optional
        Makes the text of report.html. It is written with the other files, under the folder's lock,
        so that they always agree.

    Returns
    -------
    BatchResult
    """
    with open_store(out / WORK_FILE) as store:
        run = _BatchRun(batch, store, executor, progress)
        run.plan()
        checks = run.check()
        result = run.summarise(list(checks.values()))
        price = batch.log.template.battery.price
        steps = (step for row, outcome in run.outcomes() for step in plan_steps(row, outcome))
        result_rows = (
            result_row(row, outcome, checks.get(index), price)
            for index, (row, outcome) in enumerate(run.outcomes())
        )
        files: dict[str, Iterable[str]] = {
            "plans.csv": csv_lines(PLAN_COLUMNS, steps),
            "result.json": [json_text(result.to_dict())],
        }
        if report:
            files["report.html"] = [report(result)]
        # It goes into place last, so that its presence shows that the others are there.
        files["results.csv"] = csv_lines(RESULT_COLUMNS, result_rows)
        write_streams(out, files)
    return result


class _BatchRun:
    """The stages of one run, in the order of its methods. Making it tunes a map if need be."""

    def __init__(
        self, batch: Batch, store: Store, executor: Executor | None, progress: Progress | None
    ) -> None:
        self._batch = batch
        self._store = store
        self._executor = executor
        self._progress = progress
        self._rows = batch.log.rows
        if batch.surrogate is None:
            self._template = batch.log.template
            self._surrogate = self._tune_map()
        else:
            # A surrogate from before a bundled cell was refitted brings the cell that it fits.
            self._template = batch.surrogate.for_scenario(batch.log.template).scenario
            self._surrogate = batch.surrogate
        self._template_json = PortableJson(self._template.model_dump_json(), self._template.cell)
        shared = (self._template_json, json.dumps(surrogate_data(self._surrogate)))
        self._planning = BatchStage("Planning", store, plan_rows, shared, self._request_at)

    def plan(self) -> None:
        """Plan every row that could be read."""
        readable = [index for index, row in enumerate(self._rows) if not row.problem]
        order = self._longest_first(readable)
        self._planning.run(order, _ROWS_PER_PLANNING_JOB, self._executor, self._progress)

    def outcomes(self) -> Iterator[tuple[SessionRow, RowOutcome]]:
        """Yield every row in order, with its outcome from the store."""
        for index, row in enumerate(self._rows):
            if row.problem:
                reason = row.problem[0].upper() + row.problem[1:]
                yield row, RowOutcome(status="skipped", reason=reason)
            else:
                yield row, RowOutcome.parse(self._planning[index])

    def check(self) -> dict[int, CheckedSession]:
        """Play a sample and the extremes on the reference, and return them by their index."""
        batch = self._batch
        price = self._template.battery.price
        reasons = choose_rows(self.outcomes(), batch.sample, batch.seed, price)

        def request_and_day_at(index: int) -> tuple[SessionRequest, dict[str, Any]]:
            return self._request_at(index), self._planning[index]["day"]

        name = f"Checking on the {batch.model.upper()}"
        shared = (self._template_json, batch.model)
        checking = BatchStage(name, self._store, check_rows, shared, request_and_day_at)
        order = self._longest_first(reasons)
        checking.run(order, _ROWS_PER_CHECKING_JOB, self._executor, self._progress)
        checks = {}
        for index, reason in reasons.items():
            day = self._planning[index]["day"]
            result = checking[index]
            checks[index] = CheckedSession(
                row=self._rows[index].row,
                id=self._rows[index].id,
                sampled=reason.sampled,
                extremes=reason.extremes,
                window_h=day["window_h"],
                depth=day["soc_target"] - day["soc_start"],
                strategies=result.get("strategies", {}),
                problem=result.get("reason", ""),
            )
        return checks

    def summarise(self, checks: Sequence[CheckedSession]) -> BatchResult:
        """Add up the rows and the checks."""
        template = self._template
        tally = Tally(template, self._surrogate)
        for row, outcome in self.outcomes():
            tally.add(row, outcome)
        several_cars = drivers_with_several_cars(self._rows)
        total, drivers = tally.totals(several_cars)
        reasons = tally.reasons()
        errors = summarise_errors(checks)
        return BatchResult(
            source=self._batch.log.source,
            counts=dict(tally.counts),
            total=total,
            drivers=drivers,
            load=tally.grid_loads(),
            errors=errors,
            checked=tuple(checks),
            reasons=tuple(reason for reason in reasons if reason.status != "warning"),
            warnings=(
                *self._store.warnings,
                *self._batch.log.warnings,
                *_row_warnings(total, several_cars, reasons),
                *check_warnings(checks, errors),
                *tally.range_warnings(),
                *template.cell.warnings,
                *template.tariff.caveats(template.charger.export_kw),
            ),
            surrogate=self._surrogate.for_scenario(template).kind,
            seed=self._batch.seed,
            model=self._batch.model,
            versions=versions(),
            scenario=template.for_storing(),
        )

    def _tune_map(self) -> Surrogate:
        """Tune a map for every depth and all of the template's weather, whatever the rows are."""
        axes = grid_axes(self._template, depths=[self._template.session.soc_target])
        return fit_grid(axes, "map", self._batch.model, self._store, self._executor, self._progress)

    def _request_at(self, index: int) -> SessionRequest:
        return SessionRequest.from_row(self._rows[index])

    def _longest_first(self, indexes: Iterable[int]) -> list[int]:
        """Sort rows so that nights of one length share a solver, and none that is long is last."""

        def window_s(index: int) -> float:
            row = self._rows[index]
            assert row.plug_in and row.plug_out
            return (row.plug_out - row.plug_in).total_seconds()

        return sorted(indexes, key=window_s, reverse=True)


def _row_warnings(
    total: SessionTotals, several_cars: set[str], reasons: Sequence[ReasonGroup]
) -> list[str]:
    """Warn of rows that are left out, of rows that overlap, and of the rows' own warnings."""
    warnings = []
    left_out = total.rows - total.planned
    if left_out:
        warnings.append(
            f"The totals leave out {left_out} of {total.rows} rows, with their energy and their "
            "cycle wear, so life is overstated. results.csv gives the reason for each."
        )
    if several_cars:
        names = [name or "with no driver" for name in sorted(several_cars)[:_MAX_DRIVERS_NAMED]]
        warnings.append(
            f"The sessions of one car cannot overlap, and these do: {', '.join(names)}. Their life "
            "counts each session as a day of its own. Give each car a name in a driver column."
        )
    for reason in reasons:
        if reason.status == "warning":
            warnings.append(
                f"{reason.rows} of {total.rows} rows have a warning like row "
                f"{reason.first_row}'s: {reason.text}"
            )
    return warnings
