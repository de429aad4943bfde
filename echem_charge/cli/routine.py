"""The `routine` command, which compares habits of charging over weeks of use."""

from pathlib import Path
from typing import Annotated

import typer

from ..formats.files import check_folder
from ..formats.profiles import profile_csv
from ..formats.routine_file import EXAMPLE, read_routine
from .console import present, print_report_table, showing_progress
from .options import AsJson, Model, NoCache, Out, Workers
from .running import using_workers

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
    loaded = read_routine(file or EXAMPLE)
    check_folder(out)
    with using_workers("analysis.routine.run", workers, no_cache, all_cores=True):
        from ..analysis.routine.run import compare_habits
        from ..report import routine as report

        with showing_progress() as progress:
            result = compare_habits(loaded, model, None, progress)
    files = {"report.html": report.routine_report(result), "plan.csv": profile_csv(result.plan)}
    present(result, report.verdict(result), report.habits_table(result), out, files, as_json)
    if result.variants and not as_json:
        print_report_table(report.variants_table(result))
