"""Scenario files, and the cell, price and weather files that they name."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..core.clock import standard_offset_s, zone
from ..core.errors import InputError, suggest
from ..core.units import SECONDS_PER_HOUR
from ..usage.scenario import Scenario
from ..usage.session import Session
from ..usage.tariff import Period, Tariff
from ..usage.weather import Weather
from .cell_file import load_cell
from .files import FilePath, naming, read_toml, without_version
from .prices import read_export_prices, read_prices
from .weather import read_weather

FORMAT_VERSION = 1

# The keys of a table that names a file: its path, and the options for reading it.
FILE_KEYS = ("file", "unit", "timezone", "column", "date_order", "decimal", "sheet")
# A stored scenario holds what was read from a file. People do not write these keys.
_STORED_KEYS = ("series", "source", "export_series", "export_source", "warnings")
_TARIFF_KEYS = tuple(key for key in Tariff.model_fields if key not in _STORED_KEYS)
_IMPORT_FILE_FIELDS = ("price_per_kwh", "periods", "series", "source", "warnings")
# The ways to give the price of import, and that of export.
_IMPORT_KEYS = ("price_per_kwh", "periods", "file", "series")
_EXPORT_KEYS = ("export_price_per_kwh", "export_file", "export_series")


def read_scenario(path: FilePath) -> Scenario:
    """Read a TOML scenario, with the files that it names. An `InputError` names the file."""
    data = read_toml(path)
    with naming(path):
        return build_scenario(data, Path(path).parent)


def build_scenario(data: Mapping[str, Any], folder: Path = Path()) -> Scenario:
    """Build a scenario from a file's tables. Paths in them are relative to ``folder``."""
    tables = without_version({"format_version": 1, **data}, FORMAT_VERSION, "scenario")
    if "routine" in tables:
        raise InputError("it has a [routine]. Give it to `echem-charge routine`.")
    battery = tables.get("battery")
    session = tables.get("session")
    tariff = tables.get("tariff")
    if isinstance(battery, Mapping) and isinstance(battery.get("cell"), str):
        with naming("battery.cell"):
            tables["battery"] = {**battery, "cell": load_cell(battery["cell"], folder)}
    if isinstance(tariff, Mapping):
        with naming("tariff"):
            tables["tariff"] = tariff_fields(tariff, folder)
    weather = session.get("weather") if isinstance(session, Mapping) else None
    if isinstance(weather, str | Path):
        weather = {"file": weather}
    if not isinstance(weather, Mapping) or "series" in weather:
        return Scenario.parse(tables)
    with naming("session.weather"):
        check_keys(weather, FILE_KEYS)
        path, options = file_and_options(weather, folder)
        tables["session"] = {**tables["session"], "weather": read_weather(path, **options)}
    return Scenario.parse(tables if "timezone" in weather else _with_weather_clock(tables))


def check_keys(table: Mapping[str, Any], known: Sequence[str], also: Sequence[str] = ()) -> None:
    """Raise `InputError` for an unknown key. Those in ``also`` pass, but are never suggested."""
    for key in table:
        if key not in known and key not in also:
            raise InputError(f"unknown key {key}. {suggest(str(key), dict.fromkeys(known))}")


def file_and_options(table: Mapping[str, Any], folder: Path) -> tuple[Path, dict[str, Any]]:
    """Split a table that names a file into its path under ``folder`` and the reader's options."""
    options = {key: table[key] for key in FILE_KEYS if table.get(key) is not None}
    if "file" not in options:
        raise InputError("file is missing; add it.")
    for key, value in options.items():
        allowed = {"file": (str, Path), "column": (str, int, list)}.get(key, (str,))
        if not isinstance(value, allowed):
            raise InputError(f"{key} must be text in quotes, not {value!r}.")
    name = str(options.pop("file"))
    if (folder / name).parent == folder:
        # No separator was recognised, and a scenario written on Windows should load anywhere.
        name = name.replace("\\", "/")
    return folder / name, options


def tariff_fields(table: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """Turn a ``[tariff]`` table into the fields of a `Tariff`, reading any price files."""
    check_keys(table, (*_TARIFF_KEYS, *FILE_KEYS, "export_file"), _STORED_KEYS)
    fields = {key: value for key, value in table.items() if key in Tariff.model_fields}
    from_files = []
    if "file" in table:
        imports = _read_import_file(table, folder)
        fields |= {key: getattr(imports, key) for key in _IMPORT_FILE_FIELDS}
        from_files.append(imports)
    else:
        _check_no_reading_options(table)
    if table.get("export_file") is not None:
        exports = _read_export_file(table, folder)
        fields["export_series"] = exports.series
        fields["export_source"] = exports.source
        fields["warnings"] = tuple(dict.fromkeys([*fields.get("warnings", ()), *exports.warnings]))
        from_files.append(exports)
    if from_files:
        fields["currency"] = _shared_currency(table.get("currency", ""), from_files)
    return fields


def _check_no_reading_options(table: Mapping[str, Any]) -> None:
    for key in table:
        if key in Tariff.model_fields or key == "export_file":
            continue
        if "export_file" in table:
            raise InputError(
                f"{key} describes file, and there is none. For the export prices, write "
                f'export_file = {{ file = "...", {key} = "..." }}.'
            )
        raise InputError(
            f"{key} describes a price file, and there is none. Add file, or drop {key} "
            "and give prices per kWh."
        )


def _read_import_file(table: Mapping[str, Any], folder: Path) -> Tariff:
    for key in ("price_per_kwh", "periods", "series"):
        if key in table:
            raise InputError(f"give either file or {key}, and not both.")
    path, options = file_and_options(table, folder)
    imports = read_prices(path, **options)
    periods = imports.periods
    warnings = list(imports.warnings)
    if periods and not imports.timezone:
        warnings.append(
            f"{imports.source} names no time zone, so its hours follow the session's clock. "
            "Set tariff.timezone to the utility's zone to be sure."
        )
    has_sell_rates = any(period.export_price_per_kwh is not None for period in periods)
    if has_sell_rates and table.get("export_file") is not None:
        # They come with an OpenEI rate, so the user could not drop them to mend a contradiction.
        periods = tuple(period.replace(export_price_per_kwh=None) for period in periods)
        warnings.append(f"{imports.source}: export_file replaces its sell rates.")
    return imports.replace(periods=periods, warnings=warnings)


def _read_export_file(table: Mapping[str, Any], folder: Path) -> Tariff:
    with naming("export_file"):
        file_table = _export_file_table(table)
        check_keys(file_table, FILE_KEYS)
        path, options = file_and_options(file_table, folder)
        return read_export_prices(path, **options)


def _export_file_table(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a tariff's ``export_file`` as a table. Its zone is the tariff's unless it has one."""
    given = table["export_file"]
    if isinstance(given, str | Path):
        given = {"file": given}
    if not isinstance(given, Mapping):
        raise InputError(f"it must be a path in quotes, or a table with file, not {given!r:.60}.")
    return {"timezone": table.get("timezone"), **given}


def _shared_currency(label: Any, from_files: Sequence[Tariff]) -> Any:
    """Return the tariff's label or else its files' currency. All codes among them must agree."""
    stated = {f"currency is {label}": str(label).upper()}
    for prices in from_files:
        stated[f"{prices.source} is in {prices.currency}"] = prices.currency
    codes = {words: code for words, code in stated.items() if len(code) == len("EUR")}
    for first, second in pairwise(codes):
        if codes[first] != codes[second]:
            cure = "drop currency or use a file in that currency" if label else "convert one file"
            raise InputError(f"{first}, but {second}. Nothing is converted, so {cure}.")
    return label or next((prices.currency for prices in from_files if prices.currency), "")


def tariff_with_changes(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a ``[tariff]`` table with a variant's changes.

    A new price of import replaces the old one, however that was given, and so does one of export.
    Each leaves the other as it was.
    """
    kept = dict(table)
    dropped: set[str] = set()
    if changes.keys() & set(_IMPORT_KEYS):
        dropped |= {*_IMPORT_KEYS, *FILE_KEYS, "source", "warnings"}
        if kept.get("export_file") is not None:
            # The tariff's zone goes with its import prices, but the export file still needs it.
            kept["export_file"] = _export_file_table(table)
    if changes.keys() & set(_EXPORT_KEYS):
        dropped |= {*_EXPORT_KEYS, "export_source"}
    if "export_file" in changes and isinstance(kept.get("periods"), list | tuple):
        kept["periods"] = [
            Period.parse(period).replace(export_price_per_kwh=None) for period in kept["periods"]
        ]
    return {key: value for key, value in kept.items() if key not in dropped} | dict(changes)


def _with_weather_clock(tables: dict[str, Any]) -> dict[str, Any]:
    weather = tables["session"]["weather"]
    try:
        session = Session.parse(tables["session"])
    except InputError:
        # The whole scenario is checked next, and that error names the table.
        return tables
    # Times given in UTC say nothing of where the car is.
    offset_s = standard_offset_s(session.zone, session.start_s)
    in_utc = session.timezone in (None, "UTC") and offset_s == 0
    weather = on_local_clock(weather, session.zone, session.start_s, in_utc)
    return {**tables, "session": {**tables["session"], "weather": weather}}


def on_local_clock(weather: Weather, local: tzinfo, start_s: float, in_utc: bool) -> Weather:
    """Let a typical year from a distant place serve as a climate, whose nights are the car's.

    If its zone is over an hour from the local one, it gets a warning and follows the local clock.

    Parameters
    ----------
    weather : Weather
    local : tzinfo
        The session's clock.
    start_s : float
        The session's start, in seconds since the epoch.
    in_utc : bool
        Whether the session is given in UTC. That says nothing of where the car is, so the weather
        then keeps its own clock.
    """
    # Stamps in UTC are instants, and say nothing of the place.
    if not weather.typical_year or weather.timezone in (None, "UTC"):
        return weather
    file_offset_s = standard_offset_s(zone(str(weather.timezone)), start_s)
    if abs(file_offset_s - standard_offset_s(local, start_s)) <= SECONDS_PER_HOUR:
        return weather
    warning = (
        f"{weather.source} is for UTC{weather.timezone}, far from the session's clock. Its hours "
        f"were read on {'its own' if in_utc else 'the session'} clock. "
        "Set timezone in the weather table to choose."
    )
    return weather.replace(
        timezone=weather.timezone if in_utc else None, warnings=(*weather.warnings, warning)
    )
