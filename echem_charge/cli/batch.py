"""`batch`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError, SimulationError
from ..formats.files import check_folder
from ..formats.scenario_file import read_scenario
from .console import AsJson, Workers, print_json, print_table, say, showing_progress, warn
from .options import Column, DateOrder, Decimal, Model, Out, ScenarioFile, Sheet
from .tune import Scheduler, resumable

app = typer.Typer()


def _text(metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=text)
    return option


@app.command()
def batch(
    scenario: ScenarioFile,
    sessions: Annotated[Path, _text("FILE", "plug_in, plug_out, and energy_kwh or SOCs.")],
    out: Out = Path("out"),
    surrogate: Annotated[
        Path | None, _text("FILE", "A file from tune. [default: a map, tuned now]")
    ] = None,
    model: Model = "dfn",
    sample: Annotated[
        int, typer.Option(min=1, metavar="N", help="Random sessions to check on PyBaMM.")
    ] = 30,
    seed: Annotated[int, _text("N", "The seed of that sample.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timezone: Annotated[
        str | None, _text("ZONE", "The zone of times with no offset. [default: the scenario's]")
    ] = None,
    column: Column = None,
    unit: Annotated[str | None, _text("Wh|kWh", "The unit of the energy.")] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Plan a table of charging sessions. Run it again to resume."""
    from ..batch.log import read_log
    from ..execution import pool
    from ..surrogate.file import load_surrogate

    layout = {"timezone": timezone, "date_order": date_order, "decimal": decimal, "sheet": sheet}
    log = read_log(read_scenario(scenario), sessions, dict(layout, column=column, unit=unit))
    given = load_surrogate(surrogate) if surrogate else None
    check_folder(out)

    with resumable(), pool(workers, scheduler, "echem_charge.batch.run") as executor:
        from ..batch.run import OUTPUTS, Batch, run_into
        from ..report import batch as report

        work = Batch(log, given, model, sample, seed)
        with showing_progress() as progress:
            result = run_into(work, out, executor, progress, report.batch_report)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
    else:
        print(report.verdict(result), report.counts_text(result), sep="\n")
        for table in (report.totals_table(result), report.reasons_table(result)):
            if table.rows:
                print_table(table.header, table.rows, table.text_columns)
    say(f"Wrote {', '.join(OUTPUTS)} in {out}.")
    if result.counts["skipped"] + result.counts["failed"] == result.total.rows:
        first = result.reasons[0]
        error = SimulationError if first.status == "failed" else InputError
        raise error(f"No row could be planned. Row {first.first_row}: {first.text}")
