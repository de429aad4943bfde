"""`study`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..domain.errors import InputError
from .console import AsJson, Workers, print_json, print_table, say, showing_progress, warn

app = typer.Typer()


@app.command()
def study(
    name: Annotated[str, typer.Argument(help="hoke, cccv, fast-charge, pareto, sizing, climate.")],
    file: Annotated[
        Path | None, typer.Argument(help="A study file. [default: the bundled example]")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write.")] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Print the bundled study file, to edit.")
    ] = False,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Run one of the papers' studies. Writes report.html and result.json."""
    from .. import studies
    from ..execution import pool
    from ..formats.files import check_folder, json_text, read_text, write_all

    path = studies.example_path(name)
    if example:
        sys.stdout.write(read_text(path))
        return
    if out is None:
        raise InputError("--out is missing. Give a folder for the report, such as --out out.")
    check_folder(out)
    with pool(workers) as executor, showing_progress() as progress:
        result = studies.study(name, file, executor=executor, progress=progress)

    from ..report.studies import report_of, study_report

    report_path, data = out / "report.html", result.to_dict()
    write_all({report_path: study_report(result), out / "result.json": json_text(data)})
    warn(result.warnings)
    if as_json:
        print_json(data)
    else:
        module = report_of(result)
        print(module.verdict(result))
        table = module.summary(result)
        print_table(table.header, table.rows, table.text_columns)
    say(f"Wrote {report_path} and result.json.")
