"""The `tune` command, for one night or a grid of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ..cell.cell import ModelName
from ..core.errors import InputError
from ..formats.files import check_folder, write_all
from ..formats.scenario_file import read_scenario
from ..usage.scenario import Scenario
from .console import print_json, print_report_table, say, showing_progress, warn
from .options import AsJson, Model, NoCache, ScenarioFile, Scheduler, Workers
from .running import resumable, using_workers

if TYPE_CHECKING:
    from ..report.page import TextTable
    from ..surrogate.base import Surrogate

app = typer.Typer()

# A range of more steps than this is most likely a mistake.
_MAX_RANGE_STEPS = 1000
# The fields of a surrogate that are too long to print.
_LONG_FIELDS = {"scenario", "response", "log_growth", "whole", "fits"}


@app.command()
def tune(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The surrogate file to write.")],
    kind: Annotated[Literal["hoke", "map", "bocca"], typer.Option(help="The surrogate.")] = "hoke",
    model: Model = "dfn",
    cells: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Grid: cells, such as lg-m50,lfp.")
    ] = None,
    ambients: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Grid: degrees C, such as 0:40:10.")
    ] = None,
    depths: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Grid: depths below soc_target, such as 0.1:0.8:0.1."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Fit a surrogate to PyBaMM, for the scenario's night or over a grid of nights."""
    night = read_scenario(scenario)
    _check_out(out)
    grid_options = {
        "cells": [name.strip() for name in _items(cells)] if cells else None,
        "ambients_c": _parse_numbers("--ambients", ambients),
        "depths": _parse_numbers("--depths", depths),
    }
    if any(grid_options.values()):
        _tune_grid(night, grid_options, kind, model, out, workers, scheduler, as_json)
    elif scheduler is not None:
        raise InputError(
            "One night is tuned here. Drop --scheduler, or add --ambients or --depths."
        )
    else:
        with using_workers("tuning", workers, no_cache):
            _tune_night(night, kind, model, out, as_json)


def _tune_night(night: Scenario, kind: str, model: ModelName, out: Path, as_json: bool) -> None:
    from .. import tuning
    from ..reference.reference import Reference, check_reach
    from ..report.grid import fit_table, fit_verdict
    from ..surrogate.file import save_surrogate

    check_reach(night, model)
    with showing_progress() as progress:
        fit = tuning.tune(Reference(night, model), kind, progress=progress)
    save_surrogate(fit, out)
    warn(night.warnings)
    _print_fit(fit, fit_verdict(fit), fit_table(fit), as_json)
    say(f"Wrote {out}.")


def _tune_grid(
    night: Scenario,
    grid_options: dict[str, Any],
    kind: str,
    model: ModelName,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    from ..batch.grid import fit_and_check_grid
    from ..execution import open_executor, open_store
    from ..report.grid import grid_report, grid_table, grid_verdict, grid_warnings
    from ..surrogate.file import surrogate_text
    from ..tuning.grid import grid_axes

    stem = out.name.removesuffix(".json")
    report_path = out.with_name(f"{stem}.html")
    work_path = out.with_name(f"{stem}.work.sqlite")
    _check_out(report_path)
    _check_out(work_path)
    axes = grid_axes(night, **grid_options)
    with resumable(), open_executor(workers, scheduler) as executor, open_store(work_path) as store:
        with showing_progress() as progress:
            grid = fit_and_check_grid(axes, kind, model, store, executor, progress)
        write_all({report_path: grid_report(grid), out: surrogate_text(grid)})
    warn([*store.warnings, *grid_warnings(grid)])
    _print_fit(grid, grid_verdict(grid), grid_table(grid), as_json)
    say(f"Wrote {out} and {report_path}.")


def _print_fit(fit: "Surrogate", verdict: str, table: "TextTable", as_json: bool) -> None:
    from ..surrogate.file import FORMAT_VERSION

    if as_json:
        fields = fit.model_dump(mode="json", exclude=_LONG_FIELDS)
        print_json({"format_version": FORMAT_VERSION, **fields})
    else:
        print(verdict)
        print_report_table(table)


def _check_out(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out a file's name, such as hoke.json.")
    check_folder(path.parent)


def _items(values: list[str]) -> list[str]:
    """Split the values of an option that may both be repeated and hold commas."""
    return ",".join(values).split(",")


def _parse_numbers(flag: str, values: list[str] | None) -> list[float] | None:
    """Read lists such as 0,10,25, whose items may be ranges such as 0.1:0.8:0.1."""
    if values is None:
        return None
    numbers: list[float] = []
    for item in _items(values):
        try:
            numbers += _parse_range(item)
        except (ValueError, ZeroDivisionError):
            raise InputError(
                f"{flag} cannot read {item!r}. Give numbers parted by commas, or FIRST:LAST:STEP "
                "with a step that ends on LAST, such as 0.1:0.8:0.1."
            ) from None
    return numbers


def _parse_range(text: str) -> list[float]:
    """Return the numbers of FIRST:LAST:STEP, or the single number that the text is."""
    if ":" in text:
        first, last, step = map(float, text.split(":"))
    else:
        first = last = float(text)
        step = 1.0
    steps = (last - first) / step
    # NaN fails the first test too.
    if not 0 <= steps < _MAX_RANGE_STEPS or abs(steps - round(steps)) > 1e-6:
        raise ValueError(f"{text} does not end on a step")
    return [round(first + index * step, 9) for index in range(round(steps) + 1)]
