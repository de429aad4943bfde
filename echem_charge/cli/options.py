"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from ..cell.cell import ModelName
from ..core.errors import InputError
from ..formats.scenario_file import read_scenario
from ..usage.profile import CCCV, Charge
from ..usage.scenario import Scenario


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file; see init.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")]
Model = Annotated[ModelName, typer.Option(help="PyBaMM's model.")]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A column, or the label of the rows to use. May repeat."),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of times with no offset, such as Europe/Oslo."),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2026.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, where 1,234 may be either.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]

Sign = Annotated[
    str | None, typer.Option(metavar="charge-positive|discharge-positive", help="The file's sign.")
]
Unit = Annotated[
    str | None, typer.Option(metavar="W|kW|A|mA", help="The unit of the power or current.")
]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|min|h", help="The unit of elapsed time.")]
FromS = Annotated[
    float | None, typer.Option(metavar="S", help="The time in the file at which to start.")
]
ToS = Annotated[
    float | None, typer.Option(metavar="S", help="The time in the file at which to stop.")
]

_READING = {
    "sign": Sign,
    "per": _option(str, "grid|pack|cell", "Where the file's values were measured."),
    "column": Column,
    "unit": Unit,
    "time_unit": TimeUnit,
    "from_s": FromS,
    "to_s": ToS,
    "parallel": _option(float, "N", "Cells in parallel, for a pack's current."),
    "series": _option(float, "N", "Cells in series, for a pack's voltage."),
    "timezone": Timezone,
    "date_order": DateOrder,
    "decimal": Decimal,
    "sheet": Sheet,
}
_CCCV = {
    "delay_h": _option(float, "H", "CC-CV: the wait after plug-in. [default: 0]"),
    "voltage_v": _option(float, "V", "CC-CV: the voltage to hold. [default: the cell's limit]"),
    "cutoff_c_rate": _option(float, "C_RATE", "CC-CV: the current that ends it. [default: 0.02]"),
}
Now = Annotated[
    str | None, typer.Option(metavar="TIME", help="Start from this time in the night. Needs --soc.")
]
Soc = Annotated[float | None, typer.Option(help="The SOC at --now.")]
_CHARGE = {
    "now": Now,
    "soc": Soc,
    "profile": _option(Path, "FILE", "Power or current over time."),
    "cccv": _option(float, "C_RATE", "A CC-CV charge at this current."),
    "step": _option(
        list[str], "STEP", 'One cell\'s step, as "Charge at 1C until 4.0 V". Repeat it.'
    ),
    **_CCCV,
    **_READING,
}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--now {text!r} is not a time like 2026-03-02T23:00+01:00.") from None


def _from_now(scenario: Scenario, now: str | None, soc: float | None) -> Scenario:
    if now is None or soc is None:
        raise InputError("To start in mid-charge, give both --now and --soc.")
    session = scenario.session
    socs = {"soc_start": soc, "soc_target": max(soc, session.soc_target)}
    socs["soc_max"] = max(soc, session.soc_max)
    return scenario.replace(session={"plug_in": session.moment_in(moment(now)), **socs})


def _charge(given: dict[str, Any], scenario: Scenario) -> Charge | None:
    from ..analysis.charges import read_profile

    if (kinds := [_flag(name) for name in ("profile", "cccv", "step") if name in given])[1:]:
        raise InputError(f"Give either {kinds[0]} or {kinds[1]}, and not both.")
    for leader, followers in (("profile", _READING), ("cccv", _CCCV)):
        for name in followers:
            if name in given and leader not in given:
                raise InputError(f"{_flag(name)} goes with --{leader}. Add that, or drop it.")
    if "profile" in given:
        return read_profile(given.pop("profile"), scenario, **given)
    if "step" in given:
        from ..reference.experiment import as_charge, experiment_from

        return as_charge(experiment_from(given["step"]), scenario)
    return CCCV.parse({"c_rate": given.pop("cccv"), **given}) if given else None


def taking_a_charge(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's first two parameters, `scenario` and `charge`, into their options."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command).parameters.values())[2:]
    parameters = [
        inspect.Parameter("path", keyword, annotation=ScenarioFile),
        *(parameter.replace(kind=keyword) for parameter in own),
        *(
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in _CHARGE.items()
        ),
    ]

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def with_options(path: Path, **options: Any) -> None:
        given = {name: value for name in _CHARGE if (value := options.pop(name)) is not None}
        scenario = read_scenario(path)
        if given.keys() & {"now", "soc"}:
            scenario = _from_now(scenario, given.pop("now", None), given.pop("soc", None))
        command(scenario, _charge(given, scenario), **options)

    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_options


def required(charge: Charge | None) -> Charge:
    if charge is None:
        raise InputError(
            "There is no charge to play. Give --profile FILE, --cccv C_RATE or --step STEP."
        )
    return charge
