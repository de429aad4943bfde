"""Routine files, their variants, and the logs, traces and solar powers that they name."""

from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, suggest
from ..core.series import Series
from ..usage.routine import Log, LoggedSession, Routine, Solar, Weeks
from .drive import trace_fields
from .files import FilePath, naming, read_toml, without_version
from .named_files import with_cell, with_files, with_tariff
from .profile_columns import read_values
from .profile_steps import read_steps
from .scenario_file import FILE_KEYS, check_keys, file_and_options, on_local_clock
from .sessions import read_sessions
from .table import Options, open_table
from .table.selection import as_picks, narrowed
from .table.time_columns import has_times
from .table.units import KILOWATTS
from .weather import read_weather

FORMAT_VERSION = 1
EXAMPLE = Path(str(files("echem_charge") / "examples" / "routine.toml"))

_CHANGED = ("battery", "thermal", "charger", "tariff", "routine")
# A variant that gives one key of a group gives up the others.
_EITHER = (
    ("ambient_c", "weather"),
    ("trips", "log"),
    ("price_per_kwh", "periods", "file", "series"),
)
_SOLAR = (r"surplus\w*|excess\w*", r"solar\w*|pv\w*", r"power\w*|leistung|k?w$")


def _read_solar(path: Path, *, unit: str | None = None, column: Any = None, **layout: Any) -> Solar:
    options = Options(**layout, picks=as_picks(column), in_scenario=True)
    with open_table(path, options, has_times) as whole:
        table = narrowed(whole)
        chosen = next(iter(table.picked()), None) or table.need("power", "power_kw", *_SOLAR)
        steps = read_steps(table, read_values(table, chosen, KILOWATTS, unit), False, None)
        if steps.offset_s is None:
            raise InputError("its times are not dates. Write them like 2026-03-02T19:00+01:00.")
        said = [
            *table.warnings,
            *["A negative power was taken as no surplus."] * bool(steps.values.min() < 0),
        ]
        series = Series.from_edges(steps.edges_s, np.maximum(steps.values, 0.0))
        return Solar(
            source=path.name, series=series, warnings=tuple(f"{path.name}: {one}" for one in said)
        )


def _read_log(path: Path, weeks: Weeks, driver: Any, pack_kwh: Any, **options: Any) -> Log:
    """One driver's sessions that touch the span."""
    said: list[str] = []
    rows = read_sessions(path, **options, warn=said.extend)
    drivers, (start_s, end_s) = sorted({row.driver for row in rows}), weeks.span_s
    if driver is None and len(drivers) > 1:
        raise InputError(
            f"{path.name} has {len(drivers)} drivers. Set routine.driver, as {drivers[0]!r}."
        )
    if driver is not None and driver not in drivers:
        raise InputError(f"{path.name} has no driver {driver!r}. {suggest(str(driver), drivers)}")
    sessions = []
    for row in (one for one in rows if driver in (None, one.driver)):
        times_s = [moment.timestamp() for moment in (row.plug_in, row.plug_out) if moment]
        if times_s and (max(times_s) <= start_s or min(times_s) >= end_s):
            continue
        kwh = row.energy_kwh
        if kwh is None and row.soc_start is not None and row.soc_target is not None:
            kwh = (row.soc_target - row.soc_start) * pack_kwh
        if row.problem or kwh is None:
            problem = row.problem or "it has no energy, nor both SOCs. Fill one in."
            raise InputError(f"{path.name}: row {row.row}: {problem}")
        sessions.append(
            LoggedSession(row=row.row, plug_in_s=times_s[0], plug_out_s=times_s[1], energy_kwh=kwh)
        )
    if not sessions:
        raise InputError(
            f"{path.name} has no session in the {weeks.days} days from {weeks.start}. Move "
            "routine.start."
        )
    return Log(
        source=path.name,
        sessions=tuple(sessions),
        warnings=tuple(f"{path.name}: {one}" for one in said),
    )


def _with_file(
    table: dict[str, Any], key: str, folder: Path, reader: Callable[..., Any], **defaults: Any
) -> None:
    """A stored result holds what was read, with its `source`, and that is left as it is."""
    named = {"file": table[key]} if isinstance(table.get(key), str | Path) else table.get(key)
    if isinstance(named, Mapping) and "source" not in named:
        with naming(f"routine.{key}"):
            check_keys(named, FILE_KEYS)
            path, options = file_and_options(named, folder)
            table[key] = reader(path, **(defaults | options))


def _weeks(given: Mapping[str, Any], pack_kwh: Any, folder: Path) -> dict[str, Any]:
    with naming("routine"):
        table = with_files(given, "trips", "trace", trace_fields, folder, ["time_unit"])
        # The span is needed to read the files, so it is checked first.
        span = {key: table[key] for key in ("start", "days", "timezone") if key in table}
        weeks = Weeks.parse({**span, "ambient_c": 0, "log": Log(source="", sessions=())})

    def weather(path: Path, **options: Any) -> Any:
        read = read_weather(path, **options)
        return (
            read
            if "timezone" in options
            else on_local_clock(read, weeks.zone, weeks.span_s[0], False)
        )

    if isinstance(table.get("driver"), int):
        table["driver"] = str(table["driver"])
    own = {"weeks": weeks, "driver": table.get("driver"), "pack_kwh": pack_kwh}
    _with_file(table, "weather", folder, weather)
    _with_file(table, "solar", folder, _read_solar, timezone=weeks.timezone)
    _with_file(table, "log", folder, _read_log, timezone=weeks.timezone, **own)
    return table


def _built(tables: Mapping[str, Any], folder: Path) -> Routine:
    data = with_tariff(with_cell(tables, folder), folder)
    if "session" in data:
        raise InputError(
            "it has a [session], so it is a scenario. Give it to `run`, or start from `init "
            "--routine`."
        )
    if isinstance(data.get("routine"), Mapping):
        battery = data.get("battery")
        pack_kwh = battery.get("energy_kwh") if isinstance(battery, Mapping) else None
        data["routine"] = _weeks(
            data["routine"], pack_kwh if isinstance(pack_kwh, int | float) else 0, folder
        )
    return Routine.parse(data)


def _changed(tables: Mapping[str, Any], variant: Mapping[str, Any]) -> dict[str, Any]:
    check_keys(variant, ("name", *_CHANGED))
    changed = dict(tables)
    for key in (one for one in _CHANGED if one in variant):
        if not isinstance(own := variant[key], Mapping):
            raise InputError(f'{key} must be a table, such as {key} = {{ key = "value" }}.')
        dropped = {name for group in _EITHER if own.keys() & set(group) for name in group}
        if key == "tariff" and dropped:
            dropped |= {*FILE_KEYS, "source", "warnings"}
        dropped |= {"driver"} if "trips" in own else set()
        table = {name: one for name, one in tables.get(key, {}).items() if name not in dropped}
        table |= own
        if key == "routine" and "add_trips" in table:
            if not isinstance(more := table.pop("add_trips"), list | tuple):
                raise InputError("routine.add_trips must be a list of trips.")
            table["trips"] = [*table.get("trips", ()), *more]
        changed[key] = table
    return changed


def build_routine(data: Mapping[str, Any], folder: Path = Path()) -> Routine:
    """Paths in `data` are relative to `folder`."""
    tables = without_version({"format_version": 1, **data}, FORMAT_VERSION, "routine")
    if isinstance(listed := tables.pop("variants", []), Mapping):
        listed = [
            {**one, "name": name} if isinstance(one, Mapping) else one
            for name, one in listed.items()
        ]
    routine, variants = _built(tables, folder), dict[str, Routine]()
    for index, variant in enumerate(listed if isinstance(listed, list | tuple) else [listed]):
        name = variant.get("name") if isinstance(variant, Mapping) else None
        if not isinstance(name, str) or not name or name in variants:
            raise InputError(f"variants.{index} needs a name of its own. Give it one.")
        with naming(f"the variant {name!r}"):
            if "variants" in variant and not variant["variants"]:
                # It comes from a stored result, and is whole.
                variants[name] = Routine.parse({k: v for k, v in variant.items() if k != "name"})
            else:
                variants[name] = _built(_changed(tables, variant), folder)
    return routine.replace(variants=variants)


def read_routine(path: FilePath) -> Routine:
    data = read_toml(path)
    with naming(path):
        return build_routine(data, Path(path).parent)
