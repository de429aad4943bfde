"""Routine files, their variants, and the logs, traces and solar powers that they name."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..core.errors import InputError, suggest
from ..usage.routine import Log, LoggedSession, Routine, Weeks
from .drive import trace_fields
from .files import FilePath, naming, read_toml, without_version
from .named_files import with_cell, with_files, with_tariff
from .scenario_file import (
    FILE_KEYS,
    check_keys,
    file_and_options,
    on_local_clock,
    tariff_with_changes,
)
from .sessions import read_sessions
from .solar import read_solar
from .weather import read_weather

FORMAT_VERSION = 1
EXAMPLE = Path(str(files("echem_charge") / "examples" / "routine.toml"))

# The tables that a variant may change.
_VARIANT_TABLES = ("battery", "thermal", "charger", "tariff", "routine")
# A variant that gives one key of a group gives up the others.
_ALTERNATIVE_KEYS = (
    ("ambient_c", "weather"),
    ("trips", "log"),
)


def _read_log(path: Path, weeks: Weeks, driver: Any, pack_kwh: Any, **options: Any) -> Log:
    """Read one driver's sessions that touch the routine's span."""
    warnings: list[str] = []
    rows = read_sessions(path, **options, routine_zone=weeks.timezone, warn=warnings.extend)
    drivers = sorted({row.driver for row in rows})
    if driver is None and len(drivers) > 1:
        raise InputError(
            f"{path.name} has {len(drivers)} drivers. Set routine.driver, as {drivers[0]!r}."
        )
    if driver is not None and driver not in drivers:
        raise InputError(f"{path.name} has no driver {driver!r}. {suggest(str(driver), drivers)}")
    start_s, end_s = weeks.span_s
    sessions = []
    for row in rows:
        if driver not in (None, row.driver):
            continue
        times_s = [moment.timestamp() for moment in (row.plug_in, row.plug_out) if moment]
        if times_s and (max(times_s) <= start_s or min(times_s) >= end_s):
            continue
        kwh = row.energy_kwh
        if kwh is None and row.soc_start is not None and row.soc_target is not None:
            kwh = (row.soc_target - row.soc_start) * pack_kwh
        if row.problem or kwh is None:
            problem = row.problem or "it has no energy, nor both SOCs. Fill one in."
            when = f" That session began at {row.plug_in.isoformat()}." if row.plug_in else ""
            raise InputError(f"{path.name}: row {row.row}: {problem}{when}")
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
        warnings=tuple(f"{path.name}: {warning}" for warning in warnings),
    )


def _read_named_file(
    table: dict[str, Any], key: str, folder: Path, reader: Callable[..., Any]
) -> None:
    """Replace the file that a key names with what the reader makes of it.

    A stored result holds what was read, with its ``source``, and that is left as it is.
    """
    file_table = table.get(key)
    if isinstance(file_table, str | Path):
        file_table = {"file": file_table}
    if isinstance(file_table, Mapping) and "source" not in file_table:
        with naming(f"routine.{key}"):
            check_keys(file_table, FILE_KEYS)
            path, options = file_and_options(file_table, folder)
            table[key] = reader(path, **options)


def _weeks(given: Mapping[str, Any], pack_kwh: Any, folder: Path) -> dict[str, Any]:
    """Return the ``[routine]`` table with the files that it names read."""
    with naming("routine"):
        table = with_files(given, "trips", "trace", trace_fields, folder, ["time_unit"])
        # The span is needed to read the files, so it is checked first.
        span = {key: table[key] for key in ("start", "days", "timezone") if key in table}
        weeks = Weeks.parse({**span, "ambient_c": 0, "log": Log(source="", sessions=())})

    def read_local_weather(path: Path, **options: Any) -> Any:
        weather = read_weather(path, **options, routine_zone=weeks.timezone)
        if "timezone" in options:
            return weather
        return on_local_clock(weather, weeks.zone, weeks.span_s[0], in_utc=False)

    if isinstance(table.get("driver"), int):
        table["driver"] = str(table["driver"])
    read_log = partial(_read_log, weeks=weeks, driver=table.get("driver"), pack_kwh=pack_kwh)
    read_surplus = partial(read_solar, span_s=weeks.span_s, routine_zone=weeks.timezone)
    _read_named_file(table, "weather", folder, read_local_weather)
    _read_named_file(table, "solar", folder, read_surplus)
    _read_named_file(table, "log", folder, read_log)
    return table


def _build(tables: Mapping[str, Any], folder: Path) -> Routine:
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


def _apply_variant(tables: Mapping[str, Any], variant: Mapping[str, Any]) -> dict[str, Any]:
    """Return a routine's tables with a variant's changes."""
    check_keys(variant, ("name", *_VARIANT_TABLES))
    changed = dict(tables)
    for key in _VARIANT_TABLES:
        if key not in variant:
            continue
        changes = variant[key]
        if not isinstance(changes, Mapping):
            raise InputError(f'{key} must be a table, such as {key} = {{ key = "value" }}.')
        if key == "tariff":
            changed[key] = tariff_with_changes(tables.get(key, {}), changes)
            continue
        dropped = {
            name for group in _ALTERNATIVE_KEYS if changes.keys() & set(group) for name in group
        }
        if "trips" in changes:
            dropped.add("driver")
        table = {name: value for name, value in tables.get(key, {}).items() if name not in dropped}
        table |= changes
        if key == "routine" and "add_trips" in table:
            more_trips = table.pop("add_trips")
            if not isinstance(more_trips, list | tuple):
                raise InputError("routine.add_trips must be a list of trips.")
            table["trips"] = [*table.get("trips", ()), *more_trips]
        changed[key] = table
    return changed


def build_routine(data: Mapping[str, Any], folder: Path = Path()) -> Routine:
    """Build a routine and its variants from a file's tables. Paths are relative to ``folder``."""
    tables = without_version({"format_version": 1, **data}, FORMAT_VERSION, "routine")
    listed = tables.pop("variants", [])
    if isinstance(listed, Mapping):
        # A stored result has its variants by name.
        listed = [
            {**table, "name": name} if isinstance(table, Mapping) else table
            for name, table in listed.items()
        ]
    elif not isinstance(listed, list | tuple):
        listed = [listed]
    routine = _build(tables, folder)
    variants: dict[str, Routine] = {}
    for index, variant in enumerate(listed):
        name = variant.get("name") if isinstance(variant, Mapping) else None
        if not isinstance(name, str) or not name or name in variants:
            raise InputError(f"variants.{index} needs a name of its own. Give it one.")
        with naming(f"the variant {name!r}"):
            if "variants" in variant and not variant["variants"]:
                # It comes from a stored result, and is whole.
                fields = {key: value for key, value in variant.items() if key != "name"}
                variants[name] = Routine.parse(fields)
            else:
                variants[name] = _build(_apply_variant(tables, variant), folder)
    return routine.replace(variants=variants)


def read_routine(path: FilePath) -> Routine:
    """Read a TOML routine, with the files that it names. An `InputError` names the file."""
    data = read_toml(path)
    with naming(path):
        return build_routine(data, Path(path).parent)
