"""`calibrate` and `cells`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..cell.cell import Cell
from ..core.errors import InputError
from ..formats.cell_file import FORMAT_VERSION, load_cell
from .console import AsJson, Workers, print_json, print_table, say, showing_progress, warn, working
from .options import Column, DateOrder, Decimal, FromS, Sheet, Sign, TimeUnit, Timezone, ToS, Unit

app = typer.Typer()


@app.command()
def calibrate(
    base: Annotated[str, typer.Argument(help="A PyBaMM parameter set, a BPX file or a cell.")],
    out: Annotated[Path, typer.Option(help="A folder, or the cell file itself (.toml).")],
    data: Annotated[
        Path | None,
        typer.Option(help="Storage tests: temperature, SOC, time, capacity, resistance."),
    ] = None,
    cycling: Annotated[
        list[Path] | None,
        typer.Option(help="Cycling tests: how each was run, cycles and capacity. Repeatable."),
    ] = None,
    cycler: Annotated[
        list[Path] | None,
        typer.Option(help="A cycler's export, for the electrochemistry. Repeatable."),
    ] = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A parameter to fit to the cycler files. Repeatable."),
    ] = None,
    temperature_c: Annotated[
        list[float] | None,
        typer.Option(help="The ambient of cycler files that lack it, or one for each file."),
    ] = None,
    soc: Annotated[
        list[float] | None,
        typer.Option(help="The starting SOC of cycler files that lack it, or one for each file."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The new cell's name.")] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(
            help="A storage series, as 45C/90%, or a cycling test to leave out. Repeatable."
        ),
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
    sign: Sign = None,
    unit: Unit = None,
    time_unit: TimeUnit = None,
    from_s: FromS = None,
    to_s: ToS = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Fit a cell to storage tests, cycling tests and cycler files. Writes it and a report."""
    from ..formats.cell_file import cell_text
    from ..formats.cycler_tests import read_cycler_test
    from ..formats.cycling_tests import read_cycling_tests
    from ..formats.files import check_folder, write_all
    from ..formats.storage_tests import read_storage_tests

    cell = load_cell(base)
    if not (data or cycler or cycling):
        raise InputError("There is nothing to fit. Give --data, --cycling or --cycler.")
    shared: dict[str, Any] = {"column": column, "decimal": decimal, "sheet": sheet}
    # Files of several kinds have few columns in common.
    shared["some_columns"] = len([*filter(None, [data]), *(cycler or ()), *(cycling or ())]) > 1
    tests = read_storage_tests(data, **shared) if data else None
    own: dict[str, Any] = {
        "sign": sign,
        "unit": unit,
        "time_unit": time_unit,
        "from_s": from_s,
        "to_s": to_s,
    }
    own |= {"timezone": timezone, "date_order": date_order}
    logs = [read_cycler_test(path, **shared, **own) for path in cycler or ()]
    name, cell_path = _destination(out, name, f"{cell.name}-calibrated")
    report_path = cell_path.with_suffix(".html")
    check_folder(cell_path.parent)

    with working("calibration", workers if logs or cycling else 1, most=None):
        from .. import calibration
        from ..reference.chemistry import chemistry_of
        from ..report.calibration import calibration_report, tables, verdict

        cycled = [
            read_cycling_tests(one, chemistry_of(cell).nominal_ah, **shared)
            for one in cycling or ()
        ]
        if still_air:
            cell = cell.replace(thermal=chemistry_of(cell).still_air_thermal)
        with showing_progress() as progress:
            result = calibration.calibrate(
                cell,
                tests,
                name=name,
                exclude=exclude or (),
                cycler=logs,
                cycling=cycled,
                fit=fit,
                temperature_c=temperature_c,
                soc=soc,
                progress=progress,
            )
    sources = [f"Cycler files: {', '.join(log.source for log in logs)}"] * bool(logs)
    sources += [f"Storage tests: {tests.source}"] if tests else []
    sources += [f"Cycling tests: {one.source}" for one in cycled]
    cell = result.cell.replace(
        description=description,
        sources=source or [*result.cell.sources, *sources],
        caveats=(*(caveat or ()), *result.cell.caveats),
    )
    result = replace(result, cell=cell)
    write_all({report_path: calibration_report(result), cell_path: cell_text(cell, cell_path)})
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
    else:
        print(verdict(result))
        for table in tables(result):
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
    cycled = ("Cell", "Cycling tests", "Temperature, C", "Charge, C", "Knees", "RMSE", "Held out")
    print_table(cycled, map(_cycling_row, bundled))
    print("Errors are in points of capacity, and for cycling are the median over tests.")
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


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(f"{end:g}" for end in dict.fromkeys(ends))


def _cycling_row(cell: Cell) -> list[str]:
    if (tested := cell.cycling_evidence) is None:
        return [cell.name, "none: an empirical curve"]
    errors = (tested.rmse_points, tested.cross_validated_rmse_points)
    return [
        cell.name,
        str(tested.conditions),
        *map(_span, (tested.temperature_c, tested.charge_c_rate)),
        str(tested.knees),
        *("-" if points is None else f"{points:.2f}" for points in errors),
    ]


def _row(cell: Cell) -> list[str]:
    evidence = cell.evidence
    if evidence is None:
        return [cell.name, cell.base, "uncalibrated"]
    held_out = evidence.cross_validated_rmse_points
    return [
        cell.name,
        cell.base,
        str(evidence.conditions),
        *map(_span, (evidence.temperature_c, evidence.soc)),
        f"{evidence.longest_days:.0f}",
        f"{evidence.rmse_points:.2f}" if evidence.tested else "-",
        "-" if held_out is None else f"{held_out:.2f}",
        "fitted" if cell.resistance_calibrated else "indicative",
    ]
