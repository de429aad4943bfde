"""Which columns say when: one stamp, a start and an end, a span, or a date beside a clock."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from .date_columns import append_text, mostly, numbers_as_dates, split_spans
from .dates import month_number, read_clock, read_span, read_stamp
from .model import Column, Table, TableCell, list_headers, quote, text_of, whole_text
from .quantities import read_count, read_quantity
from .units import COUNT, TIME_S

# Patterns for the headers of starts, of ends, and of any time.
START = (
    r"starts?|start(?:s at|ed|ing|time|zeit|date|timestamp)|begin\w*|from|valid from|von|anfang|"
    r"fra|fran|van|debut|plug(?:ged)? in(?:time)?|arriv\w+|connect(?:ed|ion)?(?:time)?|"
    r"\w+start(?:time)?"
)
END = (
    r"ends?|end(?:s at|ed|ing|e|time|zeit|date|timestamp)|to|valid to|till?|until|bis|tot|fin|"
    r"slutt?|stop\w*|finish\w*|plug(?:ged)? out(?:time)?|unplug\w*|depart\w+|disconnect\w*|"
    r"he|(?:delivery|interval|period|hour)end(?:ing|time)?"
)
WHEN = rf"{START}|{END}|\w*time|time\w*|date\w*|datum|dato|zeit\w*|tid|ts|dt|t|epoch|unix|mtu|utc"
YEAR = "^(?:year|yr|yyyy|jahr)$"
MONTH = "^(?:month|mo|mon|monat)$"
DAY = "^(?:day|dy|day of month|tag)$"
_NOT_WHEN = "updated?|created|published|issued|modified|retrieved|exported|sunrise|sunset"
# A meter's reading at the start of a session may be as large as a spreadsheet's count of days.
_READING = r"meter\w*|\w*zahlerstand|register|value|k?wh"
_HOUR = "hours?|hr|he|stunde|heure|hora|uur|hour ending"
_NOT_HOUR = r"price|per|kwh|mwh|temp\w*|flag"
# A session may also say when its charge began and ended, or when it was billed.
_PLUGGING = r"plug\w*|unplug\w*|connect\w*|disconnect\w*|arriv\w+|depart\w+"


@dataclass
class TimeColumns:
    """The full dates and times of a table's rows, as text.

    Attributes
    ----------
    start, end : Column or None
        They may be put together from several of the file's columns.
    end_wraps : bool
        Whether the end came from a bare time of day, so that it may belong to the next day.
    step_s : float or None
        The length of a row, where the layout fixes it.
    used : list of Column
        The file's columns that say when, and so hold no values.
    repeated : list of bool or None
        If the file flags it, whether each row is in the second pass of an hour that clocks repeat.
    """

    start: Column | None = None
    end: Column | None = None
    end_wraps: bool = False
    step_s: float | None = None
    used: list[Column] = field(default_factory=list)
    repeated: list[bool] | None = None


def holds_times(column: Column) -> bool:
    """Return whether a column is mostly dates, spans or times of day, in text or in numbers."""
    in_text = any(mostly(column, read) for read in (read_stamp, read_span, read_clock))
    return in_text or _from_numbers(column) is not None


def has_times(table: Table) -> bool:
    """Return whether a table's rows have times, and not only a JSON object around them."""
    rows = table.without_inherited()
    return bool(rows.matching(f"month|{_HOUR}")) or any(
        holds_times(column) or _from_numbers(column, _is_unnamed_index(rows, column))
        for column in rows.columns
    )


def time_columns(table: Table, year: int | None = None) -> TimeColumns:
    """Find the columns that date a table's rows, and join those that the file splits.

    Parameters
    ----------
    table : Table
    year : int, optional
        Stands in for the table's own, where the date is in columns of year, month and day.

    Returns
    -------
    TimeColumns
        With no start and no end if the table has no dates.

    Raises
    ------
    InputError
        If several columns could give the time, or numbered hours are ambiguous.
    """
    times = TimeColumns()
    dated, clocks = _dates_and_clocks(table, times)
    if not dated:
        dated = _from_parts(table, times, year)
    if not dated:
        return times
    ends = [column for column in dated if _is_end(column)]
    starts = [column for column in dated if column not in ends]
    if len(starts) == 2 and not ends and _follows(*starts):
        ends = [starts.pop()]
    times.start = _best(table, starts, START)
    times.end = _best(table, ends, END)
    _add_clocks(table, times, clocks)

    zone_columns = table.matching("time zone|tz|utc offset")
    if zone_columns:
        times.start = _with_zone(times.start, zone_columns, is_end=False)
        times.end = _with_zone(times.end, zone_columns, is_end=True)
        times.used += zone_columns
    for flag in table.matching("^(?:dst|repeated hour) flag$"):
        times.used.append(flag)
        times.repeated = [text_of(cell).lower() in ("y", "true") for cell in flag.cells]
    return times


def _dates_and_clocks(table: Table, times: TimeColumns) -> tuple[list[Column], list[Column]]:
    """List the columns of dates and those of bare times of day, and mark them as used."""
    dated: list[Column] = []
    clocks: list[Column] = []
    picked = table.picked_columns()
    for column in sorted(table.columns, key=lambda column: column.inherited):
        is_chosen = _is_unnamed_index(table, column) or column in picked
        parts = split_spans(column) or [_from_numbers(column, is_chosen) or column]
        date_parts = [part for part in parts if mostly(part, read_stamp)]
        clock_parts = [part for part in parts if mostly(part, read_clock)]
        if date_parts or clock_parts:
            times.used.append(column)
        # The span of a wrapper is not that of rows that have times of their own.
        of_wrapper = column.inherited and not all(map(_dates_only, dated))
        if column.name in table.options.time_picks or not (column.named(_NOT_WHEN) or of_wrapper):
            dated += date_parts
            clocks += clock_parts
    return dated, clocks


def _with_zone(column: Column | None, zone_columns: list[Column], is_end: bool) -> Column | None:
    """Add the offsets from a column of zones to times that have none."""
    if column is None:
        return None
    matching = [zones for zones in zone_columns if _is_end(zones) == is_end]
    zones = (matching or zone_columns)[0]
    if not all(read_stamp(f"2000-01-01 0:00 {cell}") for cell in zones.sample):
        return column
    stamp = read_stamp(column.sample[0])
    if stamp and np.isnan(stamp.offset_s):
        return append_text(column, zones.cells)
    return column


def _is_end(column: Column) -> bool:
    if column.key.endswith((" span start", " span end")):
        return column.key.endswith(" span end")
    return column.named(END) and not column.named(START)


def _from_numbers(column: Column, is_chosen: bool = False) -> Column | None:
    """Rewrite numbers as dates, if the header speaks of time or the column is chosen otherwise."""
    if not (column.named(WHEN) or is_chosen):
        return None
    may_count_days = column.named(rf"{START}|{END}|date\w*|datum|time stamp|^time$")
    is_reading = column.named(_READING) and not column.named(r"date\w*|datum|time\w*")
    return numbers_as_dates(column, may_count_days and not is_reading)


def _is_unnamed_index(table: Table, column: Column) -> bool:
    return column is table.columns[0] and column.named(r"column \d+")


def _from_parts(table: Table, times: TimeColumns, year: int | None) -> list[Column]:
    """Join columns of year, month and day into one of dates, if the table has them."""
    years = table.find("year", YEAR)
    months = table.find("month", MONTH)
    days = table.find("day", DAY)
    if not (months and days and (years or year)):
        return []
    times.used += [column for column in (years, months, days) if column]
    year_cells = years.cells if years and not year else [str(year)] * len(table)
    cells: list[TableCell] = [
        f"{whole_text(year)}-{month_number(text_of(month)) or whole_text(month)}-{whole_text(day)}"
        for year, month, day in zip(year_cells, months.cells, days.cells, strict=True)
    ]
    return [Column("date", cells)]


def _follows(first: Column, second: Column) -> bool:
    """Decide whether the second column holds ends: each is the start of a neighbouring row."""
    # Hourly times on two clocks that are an hour apart would pass too.
    if any(first.named(clock) != second.named(clock) for clock in ("utc|gmt", "local")):
        return False
    firsts = first.cells[:50]
    seconds = second.cells[:50]
    if firsts[1:] == seconds[:-1] or firsts[:-1] == seconds[1:]:
        return len(firsts) > 2 or first.named(r"column \d+")
    first_stamp = read_stamp(firsts[0])
    second_stamp = read_stamp(seconds[0])
    if not (first_stamp and second_stamp):
        return False
    # As text, so that two missing offsets are equal.
    same_offset = str(first_stamp.offset_s) == str(second_stamp.offset_s)
    return same_offset and first.named(r"column \d+") and firsts != seconds


def _prefer_picked(table: Table, columns: list[Column]) -> list[Column]:
    picks = {*table.options.time_picks, *(column.name for column in table.picked_columns())}
    return [column for column in columns if column.name.partition(" span ")[0] in picks] or columns


def _best(table: Table, columns: list[Column], role: str) -> Column | None:
    """Choose among starts or ends, preferring a time of day, a fitting header and a zone."""

    def rank(column: Column) -> tuple[bool, ...]:
        stamp = read_stamp(column.sample[0])
        zoned = bool(stamp and not np.isnan(stamp.offset_s)) or column.named("utc|gmt")
        return not _dates_only(column), column.named(role), zoned, column.named(_PLUGGING)

    columns = _prefer_picked(table, columns)
    best = [column for column in columns if rank(column) == max(map(rank, columns))]
    if len({tuple(map(_instant, column.sample)) for column in best}) > 1:
        raise InputError(
            f"more than one column could give the time: {list_headers(best)}. "
            f"Choose with {table.options.spell('column')}, or head the right one "
            f"{'start' if role == START else 'end'}."
        )
    return best[0] if best else None


def _instant(cell: TableCell) -> Any:
    """Return a key that is equal for two spellings of one instant."""
    stamp = read_stamp(cell)
    return str(stamp.dmy_s - np.nan_to_num(stamp.offset_s)) if stamp else cell


def _dates_only(column: Column) -> bool:
    stamps = (stamp for stamp in map(read_stamp, column.sample + column.cells[:3]) if stamp)
    return not any(
        wall_s % SECONDS_PER_DAY > 0 for stamp in stamps for wall_s in (stamp.dmy_s, stamp.mdy_s)
    )


def _add_clocks(table: Table, times: TimeColumns, clocks: list[Column]) -> None:
    """Complete the start and the end from columns of times of day, or of numbered hours."""
    day = times.start or times.end
    assert day is not None
    ends = [clock for clock in clocks if _is_end(clock)]
    starts = [clock for clock in clocks if clock not in ends and not clock.named("duration")]
    if len(starts) == 2 and not ends and not table.has_header:
        ends = [starts.pop()]
    end_day = times.end if times.end and _dates_only(times.end) else None
    if not _dates_only(day):
        if ends and not times.end:
            times.end = append_text(day, ends[0].cells, ends[0].name, date_only=True)
            times.end_wraps = True
        return
    starts = _prefer_picked(table, starts)
    starts = [clock for clock in starts if clock.named(START)] or starts
    if len(starts) > 1:
        raise InputError(
            f"more than one column could give the time of day: "
            f"{list_headers(starts)}. Head the right one start."
        )
    if starts and not ends and _counts_to_24(starts[0]):
        ends = starts
        starts = []
    hours = None if starts or ends else table.find("hour", _HOUR, without=_NOT_HOUR)
    if not starts and ends and ends[0].named(_HOUR) and _on_the_hour(ends[0]):
        # An hour's number is plain through a clock change, where the time of its end is not.
        hours = Column(
            ends[0].name, [(read_clock(cell) or 0) / SECONDS_PER_HOUR for cell in ends[0].cells]
        )
    if hours:
        clock_texts = _hour_clocks(table, hours, times)
        times.start = append_text(day, clock_texts, hours.name, date_only=True)
        times.end = None
    elif starts or ends:
        times.start = (
            append_text(day, starts[0].cells, starts[0].name, date_only=True) if starts else None
        )
        if ends:
            times.end = append_text(end_day or day, ends[0].cells, ends[0].name, date_only=True)
            times.end_wraps = bool(starts) and not end_day


def read_date_part(table: Table, column: Column) -> Array:
    """Read numbered years or hours, whose header names a part of a date and no unit to convert."""
    return read_quantity(table, column, TIME_S, COUNT, assume=COUNT, required=True).as_written


def _on_the_hour(clock: Column) -> bool:
    return all((read_clock(cell) or 1) % SECONDS_PER_HOUR == 0 for cell in set(clock.cells))


def _counts_to_24(clock: Column) -> bool:
    """Return whether a clock reaches 24:00 and never shows 0:00, as the ends of rows do."""
    seconds = set(map(read_clock, set(clock.cells)))
    return SECONDS_PER_DAY in seconds and 0 not in seconds


def _hour_clocks(table: Table, column: Column, times: TimeColumns) -> list[TableCell]:
    """Write numbered hours, with any quarters or minutes, as the time that each row starts."""
    hours = read_date_part(table, column)
    minutes = table.find("minute", "^(?:minutes?|min)$")
    times.used += [column, minutes] if minutes else [column]
    ending = _is_end(column) or (not column.named(START) and hours.min() > 0 and hours.max() >= 24)
    if not ending and not column.named(START) and hours.min() > 0:
        raise InputError(
            f"the hours in {column.name!r} may count from 0 or from 1, since neither 0 nor 24 is "
            "there. Head the column hour_beginning or hour_ending."
        )
    first_hour = 1 if ending else 0
    hours = hours - first_hour
    bad = (hours < 0) | (hours > 23) | (hours % 1 != 0)
    if bad.any():
        index = int(bad.argmax())
        raise table.error(
            index,
            f"{quote(column.cells[index])} is not an hour from {first_hour} to {first_hour + 23}. "
            "Give whole hours, or full times with their offsets.",
        )
    quarters = table.find("quarter of the hour", "quarter$")
    if quarters:
        times.used.append(quarters)
        times.step_s = SECONDS_PER_HOUR / 4
        past = 15 * (read_count(table, quarters, required=True) - 1)
        return [f"{hour:.0f}:{minute:02.0f}" for hour, minute in zip(hours, past, strict=True)]
    if minutes is None or (ending and len(set(minutes.cells)) == 1):
        times.step_s = float(SECONDS_PER_HOUR) if ending else None
        return [f"{hour:.0f}:00" for hour in hours]
    if ending:
        raise InputError("hours from 1 to 24 beside minutes are ambiguous. Count hours from 0.")
    return [
        f"{hour:.0f}:{whole_text(minute):0>2}"
        for hour, minute in zip(hours, minutes.cells, strict=True)
    ]
