"""Ambient temperatures from a table or an EnergyPlus weather (EPW) file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ..usage.weather import TYPICAL_YEAR, Weather
from .files import FilePath
from .table import Column, Options, Table
from .table.dates import MAX_OFFSET_H, read_stamp
from .table.delimited import split_rows
from .table.layout import fill
from .table.model import whole_text
from .table.numbers import is_numeric, numbers, read_number
from .table.quantities import in_celsius
from .table.row_times import intervals, row_times
from .table.selection import apply_picks, as_picks, check_one_series
from .table.source import open_source
from .table.time_columns import DAY, MONTH, YEAR, TimeColumns, has_times, time_columns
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
_EPW_OFFSET_FIELD = 8
# A typical year has at most a row every five minutes, and its dates span most of a year at least.
_MAX_TYPICAL_ROWS = 12 * 8784
_MOST_OF_A_YEAR_S = 300 * SECONDS_PER_DAY
# No place has this offset, so times that come back with it had no zone of their own.
_NO_ZONE = "+00:01"
_NO_ZONE_OFFSET_S = 60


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
    """
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), in_scenario=True)
    with open_source(path) as source:
        if _is_epw(source.text):
            table, file_zone = _epw_table(source.text.lstrip(), options)
            typical = True
            timezone = timezone or file_zone
        else:
            table = apply_picks(source.table(options, has_times))
            typical = _is_typical(table)
        if typical:
            table = _without_leap_day(table)
            table.options = replace(table.options, timezone="UTC")
        times = time_columns(table, TYPICAL_YEAR if typical else None)
        temperature = _temperature_column(table, times)
        check_one_series(table, times, temperature)
        parsed = numbers(table, temperature)
        scale = needed_unit(table, temperature, parsed.mark, DEGREES, "unit", unit)
        values = in_celsius(table, temperature, parsed.values, scale)
        stitched = None if typical else _stitch_months(table, times, values)
        if stitched:
            rows, stated_zone = stitched
            typical = True
            timezone = stated_zone or timezone
        else:
            instants = row_times(table, times, values, mend=True)
            rows = np.column_stack([*intervals(instants, irregular=True), values])
        start_s, end_s, values = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0).T
        if (end_s - start_s).min() >= 23 * SECONDS_PER_HOUR:
            table.warnings.append("It has one temperature a day, so nights are as warm as days.")
        name = Path(path).name
        return Weather.parse(
            {
                "series": {"start_s": start_s, "end_s": end_s, "values": values},
                "typical_year": typical,
                "timezone": timezone if typical else None,
                "source": name,
                "warnings": table.warnings_naming(name),
            }
        )


def _is_epw(text: str) -> bool:
    return text.lstrip()[:9].upper() == "LOCATION," and "DATA PERIODS" in text[:20000]


def _epw_table(text: str, options: Options) -> tuple[Table, str]:
    """Return the dates and dry-bulb temperatures of an EPW file, and its zone."""
    rows = split_rows(text, ",")
    header = [cells for _, cells in islice(rows, _EPW_HEADER_LINES)]
    location = header[0]
    offset = read_number(location[_EPW_OFFSET_FIELD]) if len(location) > _EPW_OFFSET_FIELD else None
    if offset is None or abs(offset.value) > MAX_OFFSET_H:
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
    """Return whether there are months with no year, or months taken from different years."""
    months = table.matching(MONTH)
    if not months or any(column.named("date|time stamp|date time") for column in table.columns):
        return False
    years = table.matching(YEAR)
    if not years:
        return True
    distinct_years = np.unique(numbers(table, years[0], required=True).values)
    pairs = set(zip(years[0].cells, months[0].cells, strict=True))
    return len(pairs) == len(set(months[0].cells)) and bool(np.ptp(distinct_years) > 1)


def _stitch_months(
    table: Table, times: TimeColumns, values: Array
) -> tuple[Array, str | None] | None:
    """Join dated months that follow one another but come from different years into a typical year.

    Returns rows of start, end and temperature on the file's clock, and that clock's zone if the
    file states one. Returns None for any other table.
    """
    time_column = times.start or times.end
    stamps = [
        stamp for stamp in map(read_stamp, time_column.sample if time_column else ()) if stamp
    ]
    if (
        not stamps
        or len(table) > _MAX_TYPICAL_ROWS
        or not (np.ptp(stamps, 0) > _MOST_OF_A_YEAR_S).any()
    ):
        return None
    # A zone that the file states wins over one that no place has.
    probe = replace(table, options=replace(table.options, timezone=_NO_ZONE), warnings=[])
    instants = row_times(probe, times, values)
    rows = np.column_stack([*intervals(instants, irregular=True), values])[~np.isnan(values)]
    offset_s = instants.offset_s[~np.isnan(values)]
    rows[:, :2] += offset_s[:, None]
    months = rows[:, 0].astype("datetime64[s]").astype("datetime64[M]")
    month_steps = np.diff(months.astype(int))
    month_steps = month_steps[month_steps != 0]
    if not 0 < month_steps.size < 12 or (month_steps % 12 != 1).any() or (month_steps == 1).all():
        return None
    typical_months = np.datetime64(f"{TYPICAL_YEAR}-01") + months.astype(int) % 12
    rows[:, :2] += (_month_start_s(typical_months) - _month_start_s(months))[:, None]
    # This drops 29 February, which would spill into March.
    rows = rows[rows[:, 0] < _month_start_s(typical_months + 1)]
    if offset_s[0] == _NO_ZONE_OFFSET_S:
        return rows, None
    return rows, _zone_name(offset_s[0] / SECONDS_PER_HOUR).replace("+00:00", "UTC")


def _month_start_s(months: Array) -> Array:
    return months.astype("datetime64[s]").astype(float)


def _zone_name(offset_h: float) -> str:
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    return f"{'-' if offset_h < 0 else '+'}{hours:02}:{minutes:02}"


def _without_leap_day(table: Table) -> Table:
    months = table.need("month", "month", MONTH)
    days = table.need("day", "day", DAY)
    dates = zip(map(whole_text, months.cells), map(whole_text, days.cells), strict=True)
    return table.take(
        [
            index
            for index, (month, day) in enumerate(dates)
            if day != "29" or month.lstrip("0").lower()[:3] not in ("2", "feb")
        ]
    )


def _temperature_column(table: Table, times: TimeColumns) -> Column:
    numeric = [
        column for column in table.columns if column not in times.used and is_numeric(column)
    ]
    picked = [column for column in table.picked_columns() if column in numeric]
    if len(picked) == 1:
        return picked[0]
    if table.options.picks:
        raise table.missing_column(
            f"numbers under the one name {table.options.picks[0]!r}", "that way"
        )
    column = replace(table, columns=numeric).find("temperature", *_TEMPERATURE, without=_NOT_AIR)
    if column is None and (len(numeric) != 1 or numeric[0].named(_NOT_AIR)):
        raise table.missing_column("air temperature", "temperature_c")
    return column or numeric[0]
