"""Commands on how a cell ages: `lifetime` and `degradation-map`."""

from pathlib import Path
from typing import Annotated

import typer

from ..formats.cell_file import load_cell
from ..formats.files import check_folder
from ..usage.profile import Charge
from ..usage.scenario import Scenario
from .charge_options import taking_a_charge
from .console import present, showing_progress
from .options import AsJson, Model, NoCache, Out, Workers
from .running import using_workers

app = typer.Typer()

_USUAL_STRATEGIES = ("map", "on_plug_in")


@app.command()
@taking_a_charge
def lifetime(
    scenario: Scenario,
    charge: Charge | None,
    strategy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A plan or baseline. May repeat. [default: map, on_plug_in]"
        ),
    ] = None,
    out: Out = Path("out"),
    model: Model = "dfn",
    workers: Workers = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Follow capacity and power to the end of life, for strategies or a charge of your own."""
    check_folder(out)

    from ..analysis.lifetimes import lifetimes
    from ..report.lifetime import lifetime_report, summary, verdict

    names = strategy or []
    if not names and charge is None:
        names = list(_USUAL_STRATEGIES)
    if not names:
        # One charge is one job.
        workers = 1
    with using_workers("analysis.run", workers, no_cache), showing_progress() as progress:
        result = lifetimes(scenario, model, names, charge, progress)
    files = {"report.html": lifetime_report(result)}
    present(result, verdict(result), summary(result), out, files, as_json)


@app.command()
def degradation_map(
    cell: Annotated[str, typer.Argument(help="A bundled cell or a cell file.")] = "lg-m50",
    temperature_c: Annotated[float, typer.Option(help="The cell's temperature.")] = 25.0,
    state_of_health: Annotated[float, typer.Option(help="The capacity left.")] = 0.95,
    out: Out = Path("out"),
    model: Model = "dfn",
    as_json: AsJson = False,
) -> None:
    """Map SEI growth over SOC and rate, and in storage."""
    loaded = load_cell(cell)
    check_folder(out)

    from ..reference import degradation_map as degradation
    from ..report.degradation import degradation_report, map_csv, summary, verdict

    with showing_progress() as progress:
        result = degradation.degradation_map(
            loaded,
            temperature_c=temperature_c,
            state_of_health=state_of_health,
            model=model,
            progress=progress,
        )
    files = {"report.html": degradation_report(result, loaded), "map.csv": map_csv(result)}
    present(result, verdict(result), summary(result), out, files, as_json)
