"""Ambient temperatures from a table or an EnergyPlus weather (EPW) file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from ..usage.weather import TYPICAL_YEAR, Weather
from .files import FilePath
from .table import Column, Options, Table
from .table.dates import read_stamp
from .table.delimited import split_rows
from .table.layout import fill
from .table.model import whole_text
from .table.numbers import is_numeric, numbers, read_number
from .table.quantities import in_celsius
from .table.selection import as_picks, check_one_series, narrowed
from .table.source import open_source
from .table.time_columns import TimeColumns, has_times, time_columns
from .table.timeline import intervals, timeline
from .table.units import DEGREES, needed_unit

_TEMPERATURE = (
    r"dry bulb\w*|(?:ambient|air|outdoor|outside)(?: temp\w*)?|t ?2m|t ?amb|t ?air|luft ?temp\w*",
    r"temp\w*|tmp[cf]?|t",
)
_NOT_AIR = (
    r"dew\w*|wet\w*|apparent|feels|soil|ground|sea|water|min|max|source|uncert\w*|flag|quality|"
    r"pressure|humidity|density|speed"
)
_EPW_HEADER_LINES = 8
_EPW_COLUMNS = ("year", "month", "day", "hour ending", "minute", "flags", "dry bulb [C]")
_EPW_MISSING_C = 99.9
_MOST_TYPICAL_ROWS, _YEAR_S, _NO_ZONE = 12 * 8784, 300 * 86400, "+00:01"


def read_weather(
    path: FilePath,
    *,
    unit: str | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Weather:
    """Dated temperatures, or a typical year if the rows have months and days but no one year."""
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), in_scenario=True)
    with open_source(path) as source:
        if (
            source.text.lstrip()[:9].upper() == "LOCATION,"
            and "DATA PERIODS" in source.text[:20000]
        ):
            table, own_zone = _epw(source.text.lstrip(), options)
            typical, timezone = True, timezone or own_zone
        else:
            table = narrowed(source.table(options, has_times))
            typical = _is_typical(table)
        if typical:
            table = _without_leap_day(table)
            table.options = replace(table.options, timezone="UTC")
        times = time_columns(table, TYPICAL_YEAR if typical else None)
        temperature = _temperature_column(table, times)
        check_one_series(table, times, temperature)
        found = numbers(table, temperature)
        scale = needed_unit(table, temperature, found.mark, DEGREES, "unit", unit)
        values = in_celsius(table, temperature, found.values, scale)
        if not typical and (stitched := _stitched(table, times, values)):
            typical, (rows, stated) = True, stitched
            timezone = stated or timezone
        else:
            line = timeline(table, times, values, mend=True)
            rows = np.column_stack([*intervals(line, irregular=True), values])
        start_s, end_s, values = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0).T
        if (end_s - start_s).min() >= 23 * 3600:
            table.warnings.append("It has one temperature a day, so nights are as warm as days.")
        name = Path(path).name
        return Weather.parse(
            {
                "series": {"start_s": start_s, "end_s": end_s, "values": values},
                "typical_year": typical,
                "timezone": timezone if typical else None,
                "source": name,
                "warnings": [f"{name}: {warning}" for warning in table.warnings],
            }
        )


def _epw(text: str, options: Options) -> tuple[Table, str]:
    rows = split_rows(text, ",")
    header = [cells for _, cells in islice(rows, _EPW_HEADER_LINES)]
    offset = read_number(header[0][8]) if len(header[0]) > 8 else None
    if offset is None or abs(offset.value) > 14:
        raise InputError("line 1: the ninth field is not hours from UTC. Download the file again.")
    if header[-1][:1] != ["DATA PERIODS"] or header[-1][2:3] != ["1"]:
        raise InputError("line 8 must be DATA PERIODS with one record an hour. Use an hourly file.")
    table = Table([Column(name, []) for name in _EPW_COLUMNS], [], delimiter=",", options=options)
    fill(table, ((place, cells[: len(_EPW_COLUMNS)]) for place, cells in rows if any(cells)))
    dry_bulb = table.columns[-1]
    for index in np.flatnonzero(numbers(table, dry_bulb).values == _EPW_MISSING_C):
        dry_bulb.cells[index] = ""
    # The minute of an hourly file is 0 or 60 and means nothing.
    del table.columns[4:6]
    return table, _zone_name(offset.value)


def _is_typical(table: Table) -> bool:
    """A typical year has no year column, or months taken from different years."""
    months = table.matching("^(?:month|mo|mon|monat)$")
    if not months or any(column.named("date|time stamp|date time") for column in table.columns):
        return False
    years = table.matching("^(?:year|yr|yyyy|jahr)$")
    if not years:
        return True
    found = np.unique(numbers(table, years[0], required=True).values)
    pairs = set(zip(years[0].cells, months[0].cells, strict=True))
    return len(pairs) == len(set(months[0].cells)) and bool(np.ptp(found) > 1)


def _stitched(table: Table, times: TimeColumns, values: Array) -> tuple[Array, str | None] | None:
    """Dated months that follow one another but come from different years, as one typical year.

    Returns its rows on its own clock, and that clock's zone if the file states one.
    """
    when = times.start or times.end
    stamps = [stamp for stamp in map(read_stamp, when.sample if when else ()) if stamp]
    if not stamps or len(table) > _MOST_TYPICAL_ROWS or not (np.ptp(stamps, 0) > _YEAR_S).any():
        return None
    # A zone that the file states wins over one that no place has.
    probe = replace(table, options=replace(table.options, timezone=_NO_ZONE), warnings=[])
    line = timeline(probe, times, values)
    rows = np.column_stack([*intervals(line, irregular=True), values])[~np.isnan(values)]
    offset_s = line.offset_s[~np.isnan(values)]
    rows[:, :2] += offset_s[:, None]
    months = rows[:, 0].astype("datetime64[s]").astype("datetime64[M]")
    steps = np.diff(months.astype(int))
    steps = steps[steps != 0]
    if not 0 < steps.size < 12 or (steps % 12 != 1).any() or (steps == 1).all():
        return None
    own = np.datetime64(f"{TYPICAL_YEAR}-01") + months.astype(int) % 12
    first_s, own_s, last_s = (
        m.astype("datetime64[s]").astype(float) for m in (months, own, own + 1)
    )
    rows[:, :2] += (own_s - first_s)[:, None]
    stated = None if offset_s[0] == 60 else _zone_name(offset_s[0] / 3600).replace("+00:00", "UTC")
    return rows[rows[:, 0] < last_s], stated


def _zone_name(offset_h: float) -> str:
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    return f"{'-' if offset_h < 0 else '+'}{hours:02}:{minutes:02}"


def _without_leap_day(table: Table) -> Table:
    months = table.need("month", "month", "^(?:month|mo|mon|monat)$")
    days = table.need("day", "day", "^(?:day|dy|day of month|tag)$")
    dates = zip(map(whole_text, months.cells), map(whole_text, days.cells), strict=True)
    return table.take(
        [
            index
            for index, (month, day) in enumerate(dates)
            if day != "29" or month.lstrip("0").lower()[:3] not in ("2", "feb")
        ]
    )


def _temperature_column(table: Table, times: TimeColumns) -> Column:
    rest = [column for column in table.columns if column not in times.used and is_numeric(column)]
    picked = [column for column in table.picked() if column in rest]
    if len(picked) == 1:
        return picked[0]
    if table.options.picks:
        raise table.lacks(f"numbers under the one name {table.options.picks[0]!r}", "that way")
    column = replace(table, columns=rest).find("temperature", *_TEMPERATURE, without=_NOT_AIR)
    if column is None and (len(rest) != 1 or rest[0].named(_NOT_AIR)):
        raise table.lacks("air temperature", "temperature_c")
    return column or rest[0]
