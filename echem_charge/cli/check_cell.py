"""The command `check-cell`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..formats.cell_file import load_cell
from ..formats.files import check_folder
from .console import present, showing_progress
from .options import AsJson, Column, Decimal, Out, Sheet, Workers
from .running import using_workers

app = typer.Typer()


@app.command()
def check_cell(
    cell: Annotated[
        str,
        typer.Argument(help="A bundled cell, a cell file, a PyBaMM parameter set or a BPX file."),
    ],
    data: Annotated[
        list[Path] | None, typer.Option(help="Storage tests: temperature, SOC, time, capacity.")
    ] = None,
    cycling: Annotated[
        list[Path] | None,
        typer.Option(help="Cycling tests: how each was run, cycles and capacity. Repeatable."),
    ] = None,
    check_up_cycles: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Full cycles in each check-up. [default: as the cell was fitted]"
        ),
    ] = None,
    column: Column = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    out: Out = Path("out"),
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Predict storage and cycling tests with a cell, and report its errors. Nothing is fitted."""
    from ..formats.cycling_tests import read_cycling_tests
    from ..formats.storage_tests import read_storage_tests

    loaded = load_cell(cell)
    data = data or []
    cycling = cycling or []
    if not (data or cycling):
        raise InputError("There is nothing to check. Give --data or --cycling.")
    if len(data) > 1:
        raise InputError("--data takes one file. Join the storage tests, or check each in turn.")
    table_options: dict[str, Any] = {
        "column": column,
        "decimal": decimal,
        "sheet": sheet,
        # Files of several kinds have few columns in common.
        "some_columns": len(data) + len(cycling) > 1,
    }
    storage_tests = read_storage_tests(data[0], **table_options) if data else None
    check_folder(out)

    with using_workers("calibration", workers, all_cores=True):
        from .. import calibration
        from ..reference.chemistry import chemistry_of
        from ..report.cell_check import cell_check_report, errors_table, verdict

        nominal_ah = chemistry_of(loaded).nominal_ah
        cycling_tests = [read_cycling_tests(path, nominal_ah, **table_options) for path in cycling]
        with showing_progress() as progress:
            result = calibration.check_cell(
                loaded, storage_tests, cycling_tests, check_up_cycles, progress=progress
            )
    files = {"report.html": cell_check_report(result)}
    present(result, verdict(result), errors_table(result.tests), out, files, as_json)
