"""Commands on one night: `run`, `init`, `optimize`, `simulate` and `validate`."""

from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from ..formats.files import check_folder, read_text, write_text
from ..formats.scenario_file import read_scenario
from ..usage.profile import Charge
from ..usage.scenario import Scenario
from .charge_options import require_charge, taking_a_charge
from .console import present, print_json, print_table, say, showing_progress, warn
from .options import AsJson, Model, NoCache, Now, Out, ScenarioFile, Soc, Workers, parse_now
from .running import using_workers

if TYPE_CHECKING:
    from ..analysis.run import Run

app = typer.Typer()

_EXAMPLES = Path(str(resources.files("echem_charge") / "examples"))


def _present_run(analysis: "Run", out: Path, files: dict[str, str], as_json: bool) -> None:
    """Write the report and result.json beside `files`, and print the result."""
    from ..execution.cores import preload_on_workers

    # The workers draw some of the report's figures, so they import its libraries meanwhile.
    preload_on_workers("echem_charge.report.night")
    from ..report.night import night_report
    from ..report.night.costs import strategy_table
    from ..report.night.verdict import verdict

    result = analysis.result
    files = {"report.html": night_report(analysis), **files}
    present(result, verdict(result), strategy_table(result), out, files, as_json)


@app.command()
def run(
    scenario: Annotated[
        Path | None, typer.Argument(help="A scenario file. [default: the bundled one]")
    ] = None,
    out: Out = Path("out"),
    model: Model = "dfn",
    workers: Workers = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Tune on PyBaMM, plan on the surrogates, and validate on PyBaMM."""
    night = read_scenario(scenario or _EXAMPLES / "night.toml")
    check_folder(out)
    with using_workers("analysis.run", workers, no_cache):
        from ..analysis.run import full_run
        from ..formats.profiles import profile_csv
        from ..surrogate.file import surrogate_text

        with showing_progress() as progress:
            analysis = full_run(night, model, None, progress)
        files = {"plan.csv": profile_csv(analysis.result.profile())}
        for kind, surrogate in analysis.surrogates.items():
            files[f"surrogate_{kind}.json"] = surrogate_text(surrogate)
        _present_run(analysis, out, files, as_json)


@app.command()
def init(
    file: Annotated[
        Path | None,
        typer.Argument(help="The file to write. [default: scenario.toml or routine.toml]"),
    ] = None,
    routine: Annotated[bool, typer.Option("--routine", help="Weeks of use, not a night.")] = False,
) -> None:
    """Write a commented scenario or routine to edit."""
    if routine:
        file = file or Path("routine.toml")
        example = _EXAMPLES / "routine.toml"
        command = "routine"
    else:
        file = file or Path("scenario.toml")
        example = _EXAMPLES / "night.toml"
        command = "run"
    if file.is_file() and file.stat().st_size:
        raise InputError(f"{file} exists already. Name another file, or remove it first.")
    write_text(file, read_text(example))
    say(f"Wrote {file}. Edit it, then: echem-charge {command} {file} --out out")


@app.command()
def optimize(
    scenario: ScenarioFile,
    surrogate: Annotated[Path, typer.Option(metavar="FILE", help="A file from tune or run.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the plan, as CSV.")
    ] = None,
    now: Now = None,
    soc: Soc = None,
    temperature_c: Annotated[
        float | None, typer.Option(help="The cell's temperature now. [default: ambient]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Plan a charge on a surrogate, without PyBaMM."""
    from ..formats.profiles import profile_csv
    from ..planning import planner
    from ..surrogate.file import load_surrogate

    night = read_scenario(scenario)
    fit = load_surrogate(surrogate)
    if now is not None and soc is not None:
        plan = planner.replan(night, fit, now=parse_now(now), soc=soc, temperature_c=temperature_c)
    elif now is None and soc is None and temperature_c is None:
        plan = planner.optimize(night, fit)
    else:
        raise InputError("To plan again in mid-charge, give both --now and --soc.")
    text = profile_csv(plan)
    if out:
        write_text(out, text)
    warn(plan.warnings)
    if as_json:
        print_json({**plan.model_dump(mode="json"), "energy_kwh": plan.energy_kwh})
    elif out:
        steps = [line.split(",") for line in text.splitlines()[1:]]
        active = [(start, end, power_kw) for start, end, power_kw in steps if float(power_kw)]
        print_table(("Start", "End", "kW"), active, text_columns=2)
        say(f"Wrote {out}: {plan.energy_kwh:.4g} kWh. `echem-charge validate` checks it on PyBaMM.")
    else:
        print(text, end="")


@app.command()
@taking_a_charge
def simulate(
    scenario: Scenario,
    charge: Charge | None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the trace, as Battery Data Format.")
    ] = None,
    model: Model = "dfn",
    as_json: AsJson = False,
) -> None:
    """Play one charge on the reference."""
    charge = require_charge(charge)

    from ..formats.profiles import save_trace
    from ..reference.reference import Reference

    reference = Reference(scenario, model)
    outcome = reference.evaluate(charge)
    if out:
        save_trace(reference.play(charge), out)
        say(f"Wrote {out}.")
    warn(outcome.warnings)
    if as_json:
        print_json(outcome.to_dict())
        return
    fields = outcome.model_dump(exclude={"power_kw", "duration_s", "cccv", "steps", "warnings"})
    days = round(fields.pop("period_days"))
    rows = [
        (name, f"{value:.5g}" if isinstance(value, float) else str(value))
        for name, value in fields.items()
    ]
    print_table(("One day" if days == 1 else f"{days} days", "Value"), rows)


@app.command()
@taking_a_charge
def validate(
    scenario: Scenario,
    charge: Charge | None,
    out: Out = Path("out"),
    model: Model = "dfn",
    workers: Workers = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
) -> None:
    """Report on a charge made elsewhere, beside our plans and the baselines."""
    charge = require_charge(charge)
    check_folder(out)
    with using_workers("analysis.run", workers, no_cache):
        from ..analysis.result import USER_CHARGE
        from ..analysis.run import full_run
        from ..formats.profiles import trace_csv

        with showing_progress() as progress:
            analysis = full_run(scenario, model, charge, progress)
        _present_run(analysis, out, {"trace.csv": trace_csv(analysis.traces[USER_CHARGE])}, as_json)
