"""Commands that make and list cells: `calibrate` and `cells`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..cell.cell import Cell, ModelName
from ..core.errors import InputError
from ..formats.cell_file import FORMAT_VERSION, bundled_cells, cell_text, load_cell
from ..formats.files import check_folder, write_all
from .console import print_json, print_report_table, print_table, say, showing_progress, warn
from .options import (
    AsJson,
    Column,
    DateOrder,
    Decimal,
    FromS,
    Sheet,
    Sign,
    TimeUnit,
    Timezone,
    ToS,
    Unit,
    Workers,
)
from .running import using_workers

app = typer.Typer()

_STORAGE_HEADER = (
    *("Cell", "Base", "Conditions", "Temperature, C", "SOC", "Days"),
    *("RMSE", "Held out", "Resistance"),
)
_CYCLING_HEADER = (
    *("Cell", "Cycling tests", "Temperature, C", "Charge, C", "Knees"),
    *("RMSE", "Held out"),
)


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
    capacity_ah: Annotated[
        float | None,
        typer.Option(help="The tested cell's nominal capacity, to which the base is rescaled."),
    ] = None,
    check_up_cycles: Annotated[
        float,
        typer.Option(
            metavar="N", help="Full cycles in each check-up. With 0, all fade counts as ageing."
        ),
    ] = 1,
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A parameter to fit to the cycler files, or for a base with options one of "
            "PyBaMM's to fit to the ageing tests. Repeatable.",
        ),
    ] = None,
    model: Annotated[
        ModelName, typer.Option(help="The model on which PyBaMM's own parameters are fitted.")
    ] = "dfn",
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
    from ..formats.cycler_tests import read_cycler_test
    from ..formats.cycling_tests import read_cycling_tests
    from ..formats.storage_tests import read_storage_tests

    cell = load_cell(base)
    cycler = cycler or []
    cycling = cycling or []
    file_count = len(cycler) + len(cycling) + (1 if data else 0)
    if not file_count:
        raise InputError("There is nothing to fit. Give --data, --cycling or --cycler.")
    table_options: dict[str, Any] = {
        "column": column,
        "decimal": decimal,
        "sheet": sheet,
        # Files of several kinds have few columns in common.
        "some_columns": file_count > 1,
    }
    cycler_options: dict[str, Any] = {
        "sign": sign,
        "unit": unit,
        "time_unit": time_unit,
        "from_s": from_s,
        "to_s": to_s,
        "timezone": timezone,
        "date_order": date_order,
    }
    storage_tests = read_storage_tests(data, **table_options) if data else None
    cycler_tests = [read_cycler_test(path, **table_options, **cycler_options) for path in cycler]
    name, cell_path = _destination(out, name, default_name=f"{cell.name}-calibrated")
    report_path = cell_path.with_suffix(".html")
    check_folder(cell_path.parent)

    if not (cycler or cycling or fit):
        # A fit of our laws to storage tests alone has no jobs to share.
        workers = 1
    with using_workers("calibration", workers, all_cores=True):
        from .. import calibration
        from ..calibration.rescaling import sized_base
        from ..reference.chemistry import chemistry_of
        from ..report.calibration import calibration_report, tables, verdict

        def read_cycling(nominal_ah: float) -> list[Any]:
            return [read_cycling_tests(path, nominal_ah, **table_options) for path in cycling]

        sized = sized_base(cell, capacity_ah, cycler_tests, storage_tests, read_cycling)
        cycling_tests = sized.cycling
        # What was assumed in reading is worth knowing before a long fit, and if that fit fails.
        files: list[Any] = [*cycler_tests, storage_tests, *cycling_tests]
        of_reading = [warning for file in files if file for warning in file.warnings]
        of_reading += sized.notes
        warn(of_reading)
        if still_air:
            cell = cell.replace(thermal=chemistry_of(cell).still_air_thermal)
        with showing_progress() as progress:
            result = calibration.calibrate(
                cell,
                storage_tests,
                name=name,
                exclude=exclude or (),
                cycler=cycler_tests,
                cycling=cycling_tests,
                capacity_ah=capacity_ah,
                check_up_cycles=check_up_cycles,
                fit=fit,
                model=model,
                temperature_c=temperature_c,
                soc=soc,
                progress=progress,
            )
    data_sources = _data_sources(cycler_tests, storage_tests, cycling_tests)
    cell = result.cell.replace(
        description=description,
        sources=source or [*result.cell.sources, *data_sources],
        caveats=(*(caveat or ()), *result.cell.caveats),
    )
    result = replace(result, cell=cell)
    write_all({report_path: calibration_report(result), cell_path: cell_text(cell, cell_path)})
    warn([warning for warning in result.warnings if warning not in of_reading])
    if as_json:
        print_json(result.to_dict())
    else:
        print(verdict(result))
        for table in tables(result):
            print_report_table(table)
    say(f"Wrote {cell_path} and {report_path}.")


def _destination(out: Path, name: str | None, default_name: str) -> tuple[str, Path]:
    """Return the new cell's name and its file, from --out and --name."""
    if out.suffix.lower() == ".toml":
        return name or out.stem, out
    if out.is_file():
        raise InputError(f"--out {out} is a file. Give a folder, or a path that ends in .toml.")
    name = name or default_name
    if Path(name).name != name:
        raise InputError(f"--name {name!r} cannot name a file. Put folders in --out.")
    return name, out / f"{name}.toml"


def _data_sources(
    cycler_tests: list[Any], storage_tests: Any, cycling_tests: list[Any]
) -> list[str]:
    """Credit the files that a cell was fitted to."""
    sources = []
    if cycler_tests:
        sources.append(f"Cycler files: {', '.join(test.source for test in cycler_tests)}")
    if storage_tests:
        sources.append(f"Storage tests: {storage_tests.source}")
    sources += [f"Cycling tests: {tests.source}" for tests in cycling_tests]
    return sources


@app.command()
def cells(as_json: AsJson = False) -> None:
    """List the bundled cells and what each was calibrated on."""
    bundled = [load_cell(name) for name in bundled_cells()]
    if as_json:
        data = [cell.model_dump(mode="json") for cell in bundled]
        print_json({"format_version": FORMAT_VERSION, "cells": data})
        return
    print_table(_STORAGE_HEADER, map(_storage_row, bundled), text_columns=2)
    print_table(_CYCLING_HEADER, map(_cycling_row, bundled))
    print("Errors are in points of capacity, and for cycling are the median over tests.")
    for cell in bundled:
        print(f"\n{cell.name}: {cell.description}")
        for note in _notes(cell):
            print(f"  {note}")


def _storage_row(cell: Cell) -> list[str]:
    evidence = cell.evidence
    if evidence is None:
        return [cell.name, cell.base, "uncalibrated"]
    return [
        cell.name,
        cell.base,
        str(evidence.conditions),
        _range_text(evidence.temperature_c),
        _range_text(evidence.soc),
        f"{evidence.longest_days:.0f}",
        _error_text(evidence.rmse_points if evidence.tested else None),
        _error_text(evidence.cross_validated_rmse_points),
        "fitted" if cell.resistance_calibrated else "indicative",
    ]


def _cycling_row(cell: Cell) -> list[str]:
    evidence = cell.cycling_evidence
    if evidence is None:
        return [cell.name, "none: an empirical curve"]
    return [
        cell.name,
        str(evidence.conditions),
        _range_text(evidence.temperature_c),
        _range_text(evidence.charge_c_rate),
        str(evidence.knees),
        _error_text(evidence.rmse_points),
        _error_text(evidence.cross_validated_rmse_points),
    ]


def _notes(cell: Cell) -> list[str]:
    notes = [f"Source: {text}" for text in cell.sources]
    notes += [f"Caveat: {text}" for text in cell.warnings]
    if cell.evidence:
        names_by_label = {
            "Left out of the fit": cell.evidence.excluded,
            "Outlying, but kept": cell.evidence.outlying,
            "Not fixed by the data": cell.evidence.unfixed,
        }
        notes += [
            f"{label}: {', '.join(names)}" for label, names in names_by_label.items() if names
        ]
    return notes


def _range_text(limits: tuple[float, float]) -> str:
    low, high = limits
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _error_text(points: float | None) -> str:
    return "-" if points is None else f"{points:.2f}"
