"""The options that describe a user's own charge, which several commands take."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..formats.scenario_file import read_scenario
from ..usage.profile import CCCV, Charge
from ..usage.scenario import Scenario
from .options import (
    Column,
    DateOrder,
    Decimal,
    FromS,
    Now,
    ScenarioFile,
    Sheet,
    Sign,
    Soc,
    TimeUnit,
    Timezone,
    ToS,
    Unit,
    parse_now,
)


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


# Each table gives the annotation of an option by its name. These go with --profile.
_PROFILE_OPTIONS = {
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
# These go with --cccv.
_CCCV_OPTIONS = {
    "delay_h": _option(float, "H", "CC-CV: the wait after plug-in. [default: 0]"),
    "voltage_v": _option(float, "V", "CC-CV: the voltage to hold. [default: the cell's limit]"),
    "cutoff_c_rate": _option(float, "C_RATE", "CC-CV: the current that ends it. [default: 0.02]"),
}
_CHARGE_OPTIONS = {
    "now": Now,
    "soc": Soc,
    "profile": _option(Path, "FILE", "Power or current over time."),
    "cccv": _option(float, "C_RATE", "A CC-CV charge at this current."),
    "step": _option(
        list[str], "STEP", 'One cell\'s step, as "Charge at 1C until 4.0 V". Repeat it.'
    ),
    **_CCCV_OPTIONS,
    **_PROFILE_OPTIONS,
}


def taking_a_charge(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the argument SCENARIO, and every option that describes a charge.

    Typer makes options from a function's signature, so this builds one. That saves each such
    command from listing some twenty options.

    Parameters
    ----------
    command : callable
        Its first two parameters get the `Scenario`, and the charge or None if none was described.
        The rest are its own options.

    Returns
    -------
    callable
        The function to register with Typer.
    """

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def with_options(path: Path, **options: Any) -> None:
        now = options.pop("now")
        soc = options.pop("soc")
        given = {}
        for name in _CHARGE_OPTIONS:
            value = options.pop(name, None)
            if value is not None:
                given[name] = value
        scenario = read_scenario(path)
        if now is not None or soc is not None:
            scenario = _rest_of_night(scenario, now, soc)
        command(scenario, _build_charge(given, scenario), **options)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter("path", keyword, annotation=ScenarioFile)]
    for parameter in list(inspect.signature(command).parameters.values())[2:]:
        parameters.append(parameter.replace(kind=keyword))
    for name, annotation in _CHARGE_OPTIONS.items():
        parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {
        parameter.name: parameter.annotation for parameter in parameters
    }
    return with_options


def require_charge(charge: Charge | None) -> Charge:
    """Return the charge that the options describe, or raise `InputError` if there is none."""
    if charge is None:
        raise InputError(
            "There is no charge to play. Give --profile FILE, --cccv C_RATE or --step STEP."
        )
    return charge


def _rest_of_night(scenario: Scenario, now: str | None, soc: float | None) -> Scenario:
    """Return the scenario as if the car were plugged in at --now, with the SOC --soc."""
    if now is None or soc is None:
        raise InputError("To start in mid-charge, give both --now and --soc.")
    session = scenario.session
    return scenario.replace(
        session={
            "plug_in": session.moment_in(parse_now(now)),
            "soc_start": soc,
            "soc_target": max(soc, session.soc_target),
            "soc_max": max(soc, session.soc_max),
        }
    )


def _build_charge(given: dict[str, Any], scenario: Scenario) -> Charge | None:
    """Make the charge that these options, by name, describe."""
    from ..analysis.charges import read_profile

    _check_combination(given)
    if "profile" in given:
        path = given.pop("profile")
        return read_profile(path, scenario, **given)
    if "step" in given:
        from ..reference.experiment import as_charge, experiment_from

        return as_charge(experiment_from(given["step"]), scenario)
    if "cccv" in given:
        c_rate = given.pop("cccv")
        return CCCV.parse({"c_rate": c_rate, **given})
    return None


def _check_combination(given: dict[str, Any]) -> None:
    kinds = [kind for kind in ("profile", "cccv", "step") if kind in given]
    if len(kinds) > 1:
        raise InputError(f"Give either --{kinds[0]} or --{kinds[1]}, and not both.")
    for kind, its_options in (("profile", _PROFILE_OPTIONS), ("cccv", _CCCV_OPTIONS)):
        for name in its_options:
            if name in given and kind not in given:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} goes with --{kind}. Add that, or drop it.")
