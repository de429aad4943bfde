"""The `batch` command, which plans a table of charging sessions."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError, SimulationError
from ..formats.files import check_folder
from ..formats.scenario_file import read_scenario
from .console import print_json, print_report_table, say, showing_progress, warn
from .options import (
    AsJson,
    Column,
    DateOrder,
    Decimal,
    Model,
    Out,
    ScenarioFile,
    Scheduler,
    Sheet,
    Workers,
)
from .running import resumable

app = typer.Typer()


@app.command()
def batch(
    scenario: ScenarioFile,
    sessions: Annotated[
        Path, typer.Option(metavar="FILE", help="plug_in, plug_out, and energy_kwh or SOCs.")
    ],
    out: Out = Path("out"),
    surrogate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file from tune. [default: a map, tuned now]"),
    ] = None,
    model: Model = "dfn",
    sample: Annotated[
        int, typer.Option(min=1, metavar="N", help="Random sessions to check on PyBaMM.")
    ] = 30,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of that sample.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="The zone of times with no offset. [default: the scenario's]"
        ),
    ] = None,
    column: Column = None,
    unit: Annotated[
        str | None, typer.Option(metavar="Wh|kWh", help="The unit of the energy.")
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Plan a table of charging sessions. Run it again to resume."""
    from ..batch.log import read_log
    from ..execution import open_executor
    from ..surrogate.file import load_surrogate

    reading_options = {
        "timezone": timezone,
        "column": column,
        "unit": unit,
        "date_order": date_order,
        "decimal": decimal,
        "sheet": sheet,
    }
    log = read_log(read_scenario(scenario), sessions, reading_options)
    loaded_surrogate = load_surrogate(surrogate) if surrogate else None
    check_folder(out)

    with (
        resumable(),
        open_executor(workers, scheduler, preload="echem_charge.batch.run") as executor,
    ):
        from ..batch.run import OUTPUTS, Batch, run_in_folder
        from ..report import batch as report

        inputs = Batch(log, loaded_surrogate, model, sample, seed)
        with showing_progress() as progress:
            result = run_in_folder(inputs, out, executor, progress, report.batch_report)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
    else:
        print(report.verdict(result))
        print(report.counts_text(result))
        for table in (report.totals_table(result), report.reasons_table(result)):
            if table.rows:
                print_report_table(table)
    say(f"Wrote {', '.join(OUTPUTS)} in {out}.")
    if result.counts["skipped"] + result.counts["failed"] == result.total.rows:
        commonest = result.reasons[0]
        message = f"No row could be planned. Row {commonest.first_row}: {commonest.text}"
        if commonest.status == "failed":
            raise SimulationError(message)
        raise InputError(message)
