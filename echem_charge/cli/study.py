"""The `study` command, which runs one of the papers' studies."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .. import studies
from ..formats.files import check_folder, read_text
from .console import present, showing_progress
from .options import AsJson, Out, Workers

app = typer.Typer()


@app.command()
def study(
    name: Annotated[str, typer.Argument(help=f"{', '.join(studies.NAMES)}.")],
    file: Annotated[
        Path | None, typer.Argument(help="A study file. [default: the bundled example]")
    ] = None,
    out: Out = Path("out"),
    example: Annotated[
        bool, typer.Option("--example", help="Print the bundled study file, to edit.")
    ] = False,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Run one of the papers' studies. Writes report.html and result.json."""
    from ..execution import open_executor

    # This also refuses an unknown name, before anything else is checked.
    example_path = studies.example_path(name)
    if example:
        sys.stdout.write(read_text(example_path))
        return
    check_folder(out)
    with open_executor(workers) as executor, showing_progress() as progress:
        result = studies.study(name, file, executor=executor, progress=progress)

    from ..report.studies import report_of, study_report

    report = report_of(result)
    files = {"report.html": study_report(result)}
    present(result, report.verdict(result), report.summary(result), out, files, as_json)
