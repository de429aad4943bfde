"""Ambient temperatures from a table or an EnergyPlus weather (EPW) file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.units import SECONDS_PER_HOUR, Array
from ..usage.weather import Weather
from .files import FilePath
from .reading_times import calendar_of, reading_times, zone_name
from .table import Column, Options, Table
from .table.dates import MAX_OFFSET_H
from .table.delimited import split_rows
from .table.layout import fill
from .table.numbers import read_number
from .table.quantities import check_temperatures, read_quantity
from .table.readings import (
    check_one_sensor,
    is_marker_number,
    is_uneven,
    reading_columns,
    reading_lengths_s,
    warn_of_hold,
    without_brief_dropouts,
    without_word_markers,
)
from .table.row_times import RowTimes, intervals
from .table.selection import apply_picks, as_picks
from .table.source import open_source
from .table.time_columns import TimeColumns, has_times
from .table.units import TEMPERATURE_C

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
_EPW_OFFSET_FIELD = 8
# No air is this cold or hot, even if its scale was mistaken, so a value beyond these is a marker.
_NO_AIR_BELOW_C = -90.0
_NO_AIR_ABOVE_C = 400.0
# Air is within this range, so there a number such as 99.9 F is a temperature.
_AIR_RANGE_C = (-60.0, 60.0)
# A sensor that logs only changes may be silent for hours. For this long, it is out of order.
_OUTAGE_S = 12 * SECONDS_PER_HOUR


def read_weather(
    path: FilePath,
    *,
    unit: str | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    routine_zone: str | None = None,
) -> Weather:
    """Read air temperatures from a table or an EPW file.

    They are a typical year if the rows have months and days but no one year, and otherwise dated.

    Parameters
    ----------
    path : str or path
    unit : str, optional
        "C", "F" or "K", if the header gives none.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    timezone, date_order, decimal, sheet : str, optional
        How the file is written, where it does not show that itself. See `Options`.
    routine_zone : str, optional
        The zone to assume, with a warning, for dates that name none.
    """
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), in_scenario=True)
    with open_source(path) as source:
        if _is_epw(source.text):
            calendar = calendar_of(_epw_table(source.text.lstrip(), options), yearless=True)
        else:
            calendar = calendar_of(apply_picks(source.table(options, has_times)))
        table = calendar.table
        temperature = _temperature_column(table, calendar.columns)
        check_one_sensor(table, calendar.columns, temperature)
        air_c = _air_c(table, temperature, unit)
        times = reading_times(calendar, air_c, mend=True, routine_zone=routine_zone)
        rows = np.column_stack([*_held_intervals(table, times.rows, air_c), air_c])
        start_s, end_s, values = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0).T
        if not values.size:
            raise InputError("no row has both a time and a temperature. Fill them in.")
        if (end_s - start_s).min() >= 23 * SECONDS_PER_HOUR:
            table.warnings.append("It has one temperature a day, so nights are as warm as days.")
        name = Path(path).name
        return Weather.parse(
            {
                "series": {"start_s": start_s, "end_s": end_s, "values": values},
                "typical_year": times.typical_year,
                "timezone": times.timezone,
                "source": name,
                "warnings": table.warnings_naming(name),
            }
        )


def _air_c(table: Table, column: Column, unit: str | None) -> Array:
    """Read a column in degrees Celsius, with NaN for the markers of a missing value."""
    reading = read_quantity(
        table, without_word_markers(column), TEMPERATURE_C, option="unit", given=unit
    )
    air_c = reading.values
    unlike_air = (air_c < _AIR_RANGE_C[0]) | (air_c > _AIR_RANGE_C[1])
    markers = is_marker_number(reading.as_written) & unlike_air
    markers |= (air_c < _NO_AIR_BELOW_C) | (air_c > _NO_AIR_ABOVE_C)
    # If they leave no series, the unit is as likely to be wrong, and the check says both.
    if np.count_nonzero(~np.isnan(air_c) & ~markers) > 1:
        air_c = np.where(markers, np.nan, air_c)
    check_temperatures(table, column, air_c)
    return air_c


def _held_intervals(table: Table, times: RowTimes, air_c: Array) -> tuple[Array, Array]:
    """Return each row's start and end. At uneven times, a temperature holds until the next."""
    times = without_brief_dropouts(times, air_c)
    start_s, end_s = intervals(times, _held_lengths_s)
    plain_start_s, plain_end_s = intervals(times, reading_lengths_s)
    is_held = (end_s - start_s > plain_end_s - plain_start_s) & ~np.isnan(air_c)
    held_s = np.where(is_held, end_s - start_s, 0.0)
    if held_s.max() > SECONDS_PER_HOUR:
        warn_of_hold(table, int(held_s.argmax()), held_s.max())
    return start_s, end_s


def _held_lengths_s(steps_s: Array) -> Array:
    lengths_s = reading_lengths_s(steps_s)
    is_short = steps_s < _OUTAGE_S
    if is_uneven(steps_s[is_short]):
        lengths_s[:-1][is_short] = steps_s[is_short]
    return lengths_s


def _is_epw(text: str) -> bool:
    return text.lstrip()[:9].upper() == "LOCATION," and "DATA PERIODS" in text[:20000]


def _epw_table(text: str, options: Options) -> Table:
    """Return the dates and dry-bulb temperatures of an EPW file, with its zone as an option."""
    rows = split_rows(text, ",")
    header = [cells for _, cells in islice(rows, _EPW_HEADER_LINES)]
    location = header[0]
    offset = read_number(location[_EPW_OFFSET_FIELD]) if len(location) > _EPW_OFFSET_FIELD else None
    if offset is None or abs(offset.value) > MAX_OFFSET_H:
        raise InputError("line 1: the ninth field is not hours from UTC. Download the file again.")
    if header[-1][:1] != ["DATA PERIODS"] or header[-1][2:3] != ["1"]:
        raise InputError("line 8 must be DATA PERIODS with one record an hour. Use an hourly file.")
    options = replace(options, timezone=options.timezone or zone_name(offset.value))
    table = Table([Column(name, []) for name in _EPW_COLUMNS], [], delimiter=",", options=options)
    fill(table, ((place, cells[: len(_EPW_COLUMNS)]) for place, cells in rows if any(cells)))
    # The minute of an hourly file is 0 or 60 and means nothing.
    del table.columns[4:6]
    return table


def _temperature_column(table: Table, times: TimeColumns) -> Column:
    numeric = reading_columns(table, times)
    named = [column for column in table.picked_columns() if column not in times.used]
    picked = [column for column in named if column in numeric]
    if len(picked) == 1:
        return picked[0]
    if named:
        raise table.missing_column(
            f"numbers under the one name {table.options.picks[0]!r}", "that way"
        )
    column = replace(table, columns=numeric).find("temperature", *_TEMPERATURE, without=_NOT_AIR)
    if column is None and (len(numeric) != 1 or numeric[0].named(_NOT_AIR)):
        raise table.missing_column("air temperature", "temperature_c")
    return column or numeric[0]
