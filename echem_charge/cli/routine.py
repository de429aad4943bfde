"""`routine`."""

from pathlib import Path
from typing import Annotated

import typer

from ..formats.files import check_folder
from ..formats.profiles import profile_csv
from ..formats.routine_file import EXAMPLE, read_routine
from .console import AsJson, NoCache, Workers, present, print_table, showing_progress, working
from .options import Model, Out

app = typer.Typer()


@app.command()
def routine(
    file: Annotated[
        Path | None, typer.Argument(help="A routine file. [default: the bundled commuter]")
    ] = None,
    out: Out = Path("out"),
    model: Model = "dfn",
    workers: Workers = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Compare habits of charging over weeks of real use."""
    given = read_routine(file or EXAMPLE)
    check_folder(out)
    with working("analysis.routine.run", workers, no_cache, most=None):
        from ..analysis.routine.run import answered
        from ..report import routine as report

        with showing_progress() as progress:
            result = answered(given, model, None, progress)
    texts = {"report.html": report.routine_report(result), "plan.csv": profile_csv(result.plan)}
    present(result, report.verdict(result), report.habits_table(result), out, texts, as_json)
    if result.variants and not as_json:
        table = report.variants_table(result)
        print_table(table.header, table.rows, table.text_columns)
