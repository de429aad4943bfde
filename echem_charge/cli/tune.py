"""`tune`, for one night or a grid of them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ..cell.cell import ModelName
from ..core.errors import InputError
from ..formats.files import check_folder, write_all
from ..formats.scenario_file import read_scenario
from ..usage.scenario import Scenario
from .console import (
    AsJson,
    NoCache,
    Workers,
    print_json,
    print_table,
    say,
    showing_progress,
    warn,
    working,
)
from .options import Model, ScenarioFile

if TYPE_CHECKING:
    from ..surrogate.base import Surrogate

app = typer.Typer()

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of --workers.")
]
_MOST_IN_A_RANGE = 1000


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept; run the same command to resume.")
        raise typer.Exit(130) from None


def _numbers(flag: str, texts: list[str] | None) -> list[float] | None:
    """Lists such as 0,10,25, whose items may be ranges such as 0.1:0.8:0.1."""
    if texts is None:
        return None
    found: list[float] = []
    for item in ",".join(texts).split(","):
        try:
            parts = [float(part) for part in item.split(":")]
            first, last, step = parts if len(parts) > 1 else (*parts, *parts, 1.0)
            steps = (last - first) / step
        except (ValueError, ZeroDivisionError):
            steps = math.nan
        if not 0 <= steps < _MOST_IN_A_RANGE or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"{flag} cannot read {item!r}. Give numbers parted by commas, or FIRST:LAST:STEP "
                "with a step that ends on LAST, such as 0.1:0.8:0.1."
            )
        found += [round(first + k * step, 9) for k in range(round(steps) + 1)]
    return found


def _check_out(*paths: Path) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give --out a file's name, such as hoke.json.")
        check_folder(path.parent)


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
    axes = {
        "cells": cells and [name.strip() for name in ",".join(cells).split(",")],
        "ambients_c": _numbers("--ambients", ambients),
        "depths": _numbers("--depths", depths),
    }
    if any(axes.values()):
        _grid(night, axes, kind, model, out, (workers, scheduler), as_json)
    elif scheduler is not None:
        raise InputError(
            "One night is tuned here. Drop --scheduler, or add --ambients or --depths."
        )
    else:
        with working("tuning", workers, no_cache):
            _one_night(night, kind, model, out, as_json)


def _show(fit: "Surrogate", verdict: str, table: Any, as_json: bool) -> None:
    """As JSON, the file without its tables."""
    from ..surrogate.file import FORMAT_VERSION

    if as_json:
        tables = {"scenario", "response", "log_growth", "whole", "fits"}
        print_json(
            {"format_version": FORMAT_VERSION, **fit.model_dump(mode="json", exclude=tables)}
        )
    else:
        print(verdict)
        print_table(table.header, table.rows, table.text_columns)


def _one_night(night: Scenario, kind: str, model: ModelName, out: Path, as_json: bool) -> None:
    from .. import tuning
    from ..reference.reference import Reference, check_reach
    from ..report.grid import fit_table, fit_verdict
    from ..surrogate.file import save_surrogate

    check_reach(night, model)
    with showing_progress() as progress:
        fit = tuning.tune(Reference(night, model), kind, progress=progress)
    save_surrogate(fit, out)
    warn(night.warnings)
    _show(fit, fit_verdict(fit), fit_table(fit), as_json)
    say(f"Wrote {out}.")


def _grid(
    night: Scenario,
    given: dict[str, Any],
    kind: str,
    model: ModelName,
    out: Path,
    where: tuple[int | None, str | None],
    as_json: bool,
) -> None:
    from ..batch.grid import checked_grid
    from ..execution import pool
    from ..execution.store import open_store
    from ..report.grid import grid_report, grid_table, grid_verdict, grid_warnings
    from ..surrogate.file import surrogate_text
    from ..tuning.grid import axes_of

    stem = out.name.removesuffix(".json")
    report, work = (out.with_name(f"{stem}.{suffix}") for suffix in ("html", "work.sqlite"))
    _check_out(report, work)
    axes = axes_of(night, **given)
    with resumable(), pool(*where) as executor, open_store(work) as store:
        with showing_progress() as progress:
            grid = checked_grid(axes, kind, model, store, executor, progress)
        write_all({report: grid_report(grid), out: surrogate_text(grid)})
    warn([*store.warnings, *grid_warnings(grid)])
    _show(grid, grid_verdict(grid), grid_table(grid), as_json)
    say(f"Wrote {out} and {report}.")
