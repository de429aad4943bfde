"""`calibrate` and `cells`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..domain.cell import Cell
from ..domain.errors import InputError
from ..formats.cell_file import FORMAT_VERSION, load_cell
from .console import AsJson, print_json, print_table, say, showing_progress, warn
from .options import Column, Decimal, Sheet

app = typer.Typer()


@app.command()
def calibrate(
    base: Annotated[str, typer.Argument(help="A PyBaMM parameter set, a BPX file or a cell.")],
    data: Annotated[
        Path, typer.Option(help="Storage tests: temperature, SOC, time, capacity, resistance.")
    ],
    out: Annotated[Path, typer.Option(help="A folder, or the cell file itself (.toml).")],
    name: Annotated[str | None, typer.Option(help="The new cell's name.")] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(help="A series to leave out, as 45C/90%. Repeatable.")
    ] = None,
    still_air: Annotated[
        bool,
        typer.Option(
            "--still-air", help="Replace the base's thermal constants by an LG M50's, by size."
        ),
    ] = False,
    description: Annotated[str, typer.Option(help="A line for the cell file.")] = "",
    source: Annotated[
        list[str] | None, typer.Option(help="A source to credit. Repeatable.")
    ] = None,
    caveat: Annotated[
        list[str] | None, typer.Option(help="A warning for every result. Repeatable.")
    ] = None,
    column: Column = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Fit a cell's ageing to storage tests. Writes a cell file and a report."""
    from ..formats.cell_file import cell_text
    from ..formats.files import check_folder, write_all
    from ..formats.storage_tests import read_storage_tests

    cell = load_cell(base)
    tests = read_storage_tests(data, column=column, decimal=decimal, sheet=sheet)
    name, cell_path = _destination(out, name, f"{cell.name}-calibrated")
    report_path = cell_path.with_suffix(".html")
    check_folder(cell_path.parent)

    from .. import calibration
    from ..reference.chemistry import chemistry_of
    from ..report.calibration import calibration_report, constants_table, verdict

    if still_air:
        cell = cell.replace(thermal=chemistry_of(cell).still_air_thermal)
    with showing_progress() as progress:
        result = calibration.calibrate(
            cell, tests, name=name, exclude=exclude or (), progress=progress
        )
    cell = result.cell.replace(
        description=description,
        sources=source or [f"Storage tests: {tests.source}"],
        caveats=(*(caveat or ()), *result.cell.caveats),
    )
    result = replace(result, cell=cell)
    write_all({report_path: calibration_report(result), cell_path: cell_text(cell, cell_path)})
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
    else:
        print(verdict(result))
        table = constants_table(result)
        print_table(table.header, table.rows, table.text_columns)
    say(f"Wrote {cell_path} and {report_path}.")


def _destination(out: Path, name: str | None, default: str) -> tuple[str, Path]:
    if out.suffix.lower() == ".toml":
        return name or out.stem, out
    if out.is_file():
        raise InputError(f"--out {out} is a file. Give a folder, or a path that ends in .toml.")
    name = name or default
    if Path(name).name != name:
        raise InputError(f"--name {name!r} cannot name a file. Put folders in --out.")
    return name, out / f"{name}.toml"


@app.command()
def cells(as_json: AsJson = False) -> None:
    """List the bundled cells and what each was calibrated on."""
    from ..formats.cell_file import bundled_cells

    bundled = [load_cell(name) for name in bundled_cells()]
    if as_json:
        print_json(
            {
                "format_version": FORMAT_VERSION,
                "cells": [c.model_dump(mode="json") for c in bundled],
            }
        )
        return
    header = ("Cell", "Base", "Conditions", "Temperature, C", "SOC", "Days")
    print_table((*header, "RMSE", "Held out", "Resistance"), map(_row, bundled), text_columns=2)
    print("Errors are in points of capacity.")
    for cell in bundled:
        print(f"\n{cell.name}: {cell.description}")
        lines = [f"Source: {text}" for text in cell.sources]
        lines += [f"Caveat: {text}" for text in cell.warnings]
        if evidence := cell.evidence:
            listed = (
                ("Left out of the fit", evidence.excluded),
                ("Outlying, but kept", evidence.outlying),
                ("Not fixed by the data", evidence.unfixed),
            )
            lines += [f"{what}: {', '.join(names)}" for what, names in listed if names]
        print(*(f"  {line}" for line in lines), sep="\n")


def _row(cell: Cell) -> list[str]:
    evidence = cell.evidence
    if evidence is None:
        return [cell.name, cell.base, "uncalibrated"]
    held_out = evidence.cross_validated_rmse_points
    return [
        cell.name,
        cell.base,
        str(evidence.conditions),
        *(
            " to ".join(f"{end:g}" for end in dict.fromkeys(span))
            for span in (evidence.temperature_c, evidence.soc)
        ),
        f"{evidence.longest_days:.0f}",
        f"{evidence.rmse_points:.2f}" if evidence.tested else "-",
        "-" if held_out is None else f"{held_out:.2f}",
        "fitted" if cell.resistance_calibrated else "indicative",
    ]
