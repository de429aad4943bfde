"""When the readings of weather or sunshine were taken: on dates, or in a typical year."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.clock import standard_offset_s, zone
from ..core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ..usage.typical_year import TYPICAL_SPAN_S, TYPICAL_YEAR
from .table import Column, Table
from .table.date_columns import mostly
from .table.dates import read_stamp
from .table.model import TableCell, text_of, whole_text
from .table.readings import reading_lengths_s
from .table.row_times import RowTimes, intervals, row_times
from .table.time_columns import DAY, MONTH, YEAR, TimeColumns, read_date_part, time_columns
from .table.zones import stated_zones

# A typical year has at most a row every five minutes, and its dates jump by most of a year or more.
_MAX_TYPICAL_ROWS = 12 * 8784
_MOST_OF_A_YEAR_S = 300 * SECONDS_PER_DAY
# No place has this offset, so times that come back with it had no zone of their own.
_NO_ZONE = "+00:01"
_NO_ZONE_OFFSET_S = 60
_ONE_MONTH = np.timedelta64(1, "M")
# A day and a month, as in 16.06., 06/16, Jun 16 or 16 Jun, and then a time of day.
_YEARLESS = re.compile(
    r"(\d\d?[./-]\d\d?|[^\W\d]{3,9} \d\d?|\d\d?\.?[ -][^\W\d]{3,9})\.?,? +(\d\d?:\d\d.*)"
)
_LEAP_DAY = re.compile(r"(?i)29\W+(?:0?2|feb\w*)|(?:0?2|feb\w*)\W+29")


class Calendar(NamedTuple):
    """A table of readings, and the columns that say when.

    Attributes
    ----------
    table : Table
    columns : TimeColumns
    yearless : bool
        Whether the rows have no one year, so that they were put in `TYPICAL_YEAR`.
    """

    table: Table
    columns: TimeColumns
    yearless: bool


class ReadingTimes(NamedTuple):
    """The time of each row of a table of readings.

    Attributes
    ----------
    rows : RowTimes
    typical_year : bool
        Whether they are a typical year, stored as `TYPICAL_YEAR` with its standard time as UTC.
    timezone : str or None
        The zone of that standard time, if the file or the user gives it.
    """

    rows: RowTimes
    typical_year: bool = False
    timezone: str | None = None


def calendar_of(table: Table, yearless: bool = False) -> Calendar:
    """Find the columns that date a table's rows. ``yearless`` forces a typical year."""
    if yearless or _has_months_but_no_year(table):
        table = _without_leap_day(table)
        return Calendar(table, time_columns(table, TYPICAL_YEAR), yearless=True)
    for column in table.columns:
        if column.sample and all(_YEARLESS.fullmatch(text_of(cell)) for cell in column.sample):
            table = _in_typical_year(table, column)
            return Calendar(table, time_columns(table), yearless=True)
    return Calendar(table, time_columns(table), yearless=False)


def reading_times(
    calendar: Calendar, values: Array, mend: bool, routine_zone: str | None
) -> ReadingTimes:
    """Work out when each row starts or ends. The other arguments are those of `row_times`."""
    table, columns, yearless = calendar
    if yearless:
        return _yearless_times(table, columns, values, mend)
    return _stitched_months(table, columns, values) or ReadingTimes(
        row_times(table, columns, values, mend, routine_zone)
    )


def zone_name(offset_h: float) -> str:
    """Write hours from UTC as a zone, such as -07:00."""
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    return f"{'-' if offset_h < 0 else '+'}{hours:02}:{minutes:02}"


def _has_months_but_no_year(table: Table) -> bool:
    """Return whether there are months with no year, or months taken from different years."""
    months = table.matching(MONTH)
    if not months or any(column.named("date|time stamp|date time") for column in table.columns):
        return False
    if any(mostly(column, read_stamp) for column in table.columns):
        return False
    years = table.matching(YEAR)
    if not years:
        return True
    distinct_years = np.unique(read_date_part(table, years[0]))
    pairs = set(zip(years[0].cells, months[0].cells, strict=True))
    return len(pairs) == len(set(months[0].cells)) and bool(np.ptp(distinct_years) > 1)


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


def _in_typical_year(table: Table, yearless: Column) -> Table:
    """Return the table with a year in a column's times, and without 29 February."""
    cells: list[TableCell] = []
    kept = []
    for index, cell in enumerate(yearless.cells):
        match = _YEARLESS.fullmatch(text_of(cell))
        if not (match and _LEAP_DAY.fullmatch(match[1])):
            kept.append(index)
        if match:
            separator = re.findall(r"[./ -]", match[1])[-1]
            cell = f"{match[1]}{separator}{TYPICAL_YEAR} {match[2]}"
        cells.append(cell)
    dated = replace(yearless, cells=cells)
    columns = [dated if column is yearless else column for column in table.columns]
    return replace(table, columns=columns).take(kept)


def _yearless_times(table: Table, columns: TimeColumns, values: Array, mend: bool) -> ReadingTimes:
    stated = stated_zones(table, [column for column in (columns.start, columns.end) if column])
    # Of the two meanings of a name such as CET, the last is standard time.
    file_zone = stated[-1] if stated else "UTC"
    in_file_zone = replace(table, options=replace(table.options, timezone=file_zone))
    rows = row_times(in_file_zone, columns, values, mend)
    rows = rows.shifted(standard_offset_s(zone(file_zone), TYPICAL_SPAN_S[0]))
    return ReadingTimes(rows, True, file_zone if stated else table.options.timezone)


def _stitched_months(table: Table, columns: TimeColumns, values: Array) -> ReadingTimes | None:
    """Join dated months that follow one another but come from different years, if they do."""
    time_column = columns.start or columns.end
    sample = [*time_column.sample, time_column.cells[-1]] if time_column else []
    stamps = [stamp for stamp in map(read_stamp, sample) if stamp]
    jumps_a_year = stamps and (np.abs(np.diff(stamps, axis=0)) > _MOST_OF_A_YEAR_S).any()
    if not jumps_a_year or len(table) > _MAX_TYPICAL_ROWS:
        return None
    # A zone that the file states wins over one that no place has.
    probe = replace(table, options=replace(table.options, timezone=_NO_ZONE), warnings=[])
    instants = row_times(probe, columns, values)
    on_wall_clock = instants.shifted(instants.offset_s)
    start_s, _ = intervals(on_wall_clock, reading_lengths_s)
    dated = ~np.isnan(start_s)
    months = start_s[dated].astype("datetime64[s]").astype("datetime64[M]")
    month_steps = np.diff(months.astype(int))
    month_steps = month_steps[month_steps != 0]
    if not 0 < month_steps.size < 12 or (month_steps % 12 != 1).any() or (month_steps == 1).all():
        return None
    typical_months = _typical_month(months.astype(int) % 12)
    shift_s = _month_start_s(typical_months) - _month_start_s(months)
    # This drops 29 February, which would spill into March.
    shift_s[start_s[dated] + shift_s >= _month_start_s(typical_months + _ONE_MONTH)] = np.nan
    row_shift_s = np.full(len(table), np.nan)
    row_shift_s[dated] = shift_s
    offset_s = instants.offset_s[dated][0]
    timezone = table.options.timezone
    if offset_s != _NO_ZONE_OFFSET_S:
        timezone = zone_name(offset_s / SECONDS_PER_HOUR).replace("+00:00", "UTC")
    return ReadingTimes(on_wall_clock.shifted(row_shift_s), True, timezone)


def _typical_month(since_january: Array) -> Array:
    return np.datetime64(f"{TYPICAL_YEAR}-01") + since_january * _ONE_MONTH


def _month_start_s(months: Array) -> Array:
    return months.astype("datetime64[s]").astype(float)
