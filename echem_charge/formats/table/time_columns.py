"""Which columns say when: one stamp, a start and an end, a span, or a date beside a clock."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from ...core.errors import InputError
from .dates import month_number, read_clock, read_span, read_stamp
from .model import Cell, Column, Table, is_missing, listing, shown, text_of, whole_text
from .numbers import numbers, read_number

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
_NOT_WHEN = "updated?|created|published|issued|modified|retrieved|exported"
_HOUR = "hours?|hr|he|stunde|heure|hora|uur|hour ending"
_NOT_HOUR = r"price|per|kwh|mwh|temp\w*|flag"
_EXCEL_DAY_0 = datetime(1899, 12, 30)


@dataclass
class TimeColumns:
    """Columns of full dates and times, put together where the file splits them.

    An end that came from a bare clock time may belong to the next day: `end_wraps` says so.
    `step_s` is the length of a row where the layout fixes it. `used` holds the file's columns.
    `repeated` says for each row whether it is in the second pass of an hour that clocks repeat.
    """

    start: Column | None = None
    end: Column | None = None
    end_wraps: bool = False
    step_s: float | None = None
    used: list[Column] = field(default_factory=list)
    repeated: list[bool] | None = None


def _mostly(column: Column, test: Callable[[Cell], Any]) -> bool:
    found = sum(test(cell) is not None for cell in column.sample)
    return found > 0 and 2 * found >= len(column.sample)


def holds_times(column: Column) -> bool:
    return any(_mostly(column, read) for read in (read_stamp, read_span, read_clock))


def has_times(table: Table) -> bool:
    """Of its own, and not only from an object around it."""
    own = table.own()
    return bool(own.matching(f"month|{_HOUR}")) or any(
        holds_times(column) or _from_numbers(own, column) for column in own.columns
    )


def time_columns(table: Table, year: int | None = None) -> TimeColumns:
    """`year` stands in for the table's own, where the date is in several columns."""
    found = TimeColumns()
    dated: list[Column] = []
    clocks: list[Column] = []
    for own in sorted(table.columns, key=lambda column: column.inherited):
        parts = _split(own) or [_from_numbers(table, own) or own]
        dates = [part for part in parts if _mostly(part, read_stamp)]
        times = [part for part in parts if _mostly(part, read_clock)]
        if dates or times:
            found.used.append(own)
        # The span of a wrapper is not that of rows that have times of their own.
        outer = own.inherited and not all(map(_dates_only, dated))
        if own.name in table.options.when or not (own.named(_NOT_WHEN) or outer):
            dated += dates
            clocks += times
    if not dated:
        dated = _from_parts(table, found, year)
    if not dated:
        return found
    ends = [column for column in dated if _is_end(column)]
    starts = [column for column in dated if column not in ends]
    if len(starts) == 2 and not ends and _follows(*starts):
        ends = [starts.pop()]
    found.start, found.end = _best(table, starts, START), _best(table, ends, END)
    _add_clocks(table, found, clocks)
    labels = table.matching("time zone|tz|utc offset")
    for name in ("start", "end") if labels else ():
        column = getattr(found, name)
        label = next((one for one in labels if _is_end(one) == (name == "end")), labels[0])
        if column and all(read_stamp(f"2000-01-01 0:00 {cell}") for cell in label.sample):
            bare = (stamp := read_stamp(column.sample[0])) and np.isnan(stamp.offset_s)
            setattr(found, name, _joined(column, label.cells) if bare else column)
    found.used += labels
    for flag in table.matching("^(?:dst|repeated hour) flag$"):
        found.used.append(flag)
        found.repeated = [text_of(cell).lower() in ("y", "true") for cell in flag.cells]
    return found


def _is_end(column: Column) -> bool:
    return column.key.endswith(" span end") or (
        column.named(END) and not column.named(START) and not column.key.endswith(" span start")
    )


def _split(column: Column) -> list[Column]:
    """A column of spans as its starts and its ends."""
    tight = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")
    matches = [tight.fullmatch(text_of(cell)) for cell in column.sample]
    # 00:00-01:00 after a date is an offset, unless it changes from row to row.
    if len({match[2] for match in matches if match}) > 2:
        column = Column(column.name, [tight.sub(r"\1 - \2", text_of(c)) for c in column.cells])
    if not _mostly(column, read_span):
        return []
    spans = [read_span(cell) or (cell, cell) for cell in column.cells]
    return [
        Column(f"{column.name} span {word}", [span[k] for span in spans])
        for k, word in enumerate(("start", "end"))
    ]


def _from_numbers(table: Table, column: Column) -> Column | None:
    """Dates written as 202603021900, as Unix time, or as a spreadsheet's count of days."""
    unnamed = column is table.columns[0] and column.named(r"column \d+")
    if (
        not (column.named(WHEN) or unnamed)
        or column.named("k?wh|km")
        or not _mostly(column, read_number)
    ):
        return None
    digits = re.compile(r"((?:199|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d(?:[0-5]\d){0,2})?")
    if all(digits.fullmatch(text_of(cell)) for cell in column.sample):
        cells = [digits.sub(lambda m: f"{m[1]} {m[2] or '00'}", text_of(c)) for c in column.cells]
        return Column(column.name, list(cells))
    sizes = [reading.value for reading in map(read_number, column.sample) if reading]
    middle = float(np.median(sizes))
    per_second = next((k for k in (1, 1e3, 1e6, 1e9) if 6e8 < middle / k < 5e9), None)
    counts_days = 32_000 < min(sizes) <= max(sizes) < 73_000 and column.named(
        rf"{START}|{END}|date\w*|datum|time stamp|^time$"
    )
    if per_second is None and (not counts_days or column.named("s|secs?|seconds|ms")):
        return None

    def written(cell: Cell) -> Cell:
        reading = read_number(cell)
        try:
            if reading and per_second:
                return datetime.fromtimestamp(reading.value / per_second, UTC).isoformat()
            if reading:
                # Five decimals of a day, as spreadsheets often print, miss the minute by 0.4 s.
                return (_EXCEL_DAY_0 + timedelta(seconds=round(reading.value * 86400))).isoformat()
        except (OverflowError, ValueError, OSError):
            pass
        return cell

    return Column(column.name, [written(cell) for cell in column.cells])


def _from_parts(table: Table, found: TimeColumns, year: int | None) -> list[Column]:
    parts = [
        table.find(what, f"^(?:{names})$")
        for what, names in (
            ("year", "year|yr|yyyy|jahr"),
            ("month", "month|mo|mon|monat"),
            ("day", "day|dy|day of month|tag"),
        )
    ]
    years, months, days = parts
    if not (months and days and (years or year)):
        return []
    found.used += [part for part in parts if part]
    own_years = years.cells if years and not year else [str(year)] * len(table)
    cells: list[Cell] = [
        f"{whole_text(y)}-{month_number(text_of(m)) or whole_text(m)}-{whole_text(d)}"
        for y, m, d in zip(own_years, months.cells, days.cells, strict=True)
    ]
    return [Column("date", cells)]


def _follows(first: Column, second: Column) -> bool:
    """Whether the second column holds ends: each is the start of the row after or before."""
    # Hourly times on two clocks that are an hour apart would pass too.
    if any(first.named(clock) != second.named(clock) for clock in ("utc|gmt", "local")):
        return False
    a, b = first.cells[:50], second.cells[:50]
    if a[1:] == b[:-1] or a[:-1] == b[1:]:
        return len(a) > 2 or first.named(r"column \d+")
    stamps = read_stamp(a[0]), read_stamp(b[0])
    alike = stamps[0] and stamps[1] and str(stamps[0].offset_s) == str(stamps[1].offset_s)
    return bool(alike) and first.named(r"column \d+") and a != b


def _chosen(table: Table, columns: list[Column]) -> list[Column]:
    named = table.options.when
    return [one for one in columns if one.name.partition(" span ")[0] in named] or columns


def _best(table: Table, columns: list[Column], role: str) -> Column | None:
    def rank(column: Column) -> tuple[bool, bool, bool]:
        stamp = read_stamp(column.sample[0])
        zoned = bool(stamp and not np.isnan(stamp.offset_s)) or column.named("utc|gmt")
        return not _dates_only(column), column.named(role), zoned

    columns = _chosen(table, columns)
    best = [column for column in columns if rank(column) == max(map(rank, columns))]
    if len({tuple(map(_instant, column.sample)) for column in best}) > 1:
        raise InputError(
            f"more than one column could give the time: {listing(c.name for c in best)}. "
            f"Choose with {table.options.spell('column')}, or head the right one "
            f"{'start' if role == START else 'end'}."
        )
    return best[0] if best else None


def _instant(cell: Cell) -> Any:
    stamp = read_stamp(cell)
    return str(stamp.dmy_s - np.nan_to_num(stamp.offset_s)) if stamp else cell


def _dates_only(column: Column) -> bool:
    stamps = (stamp for stamp in map(read_stamp, column.sample + column.cells[:3]) if stamp)
    return not any(wall_s % 86400 > 0 for stamp in stamps for wall_s in stamp[:2])


def _add_clocks(table: Table, found: TimeColumns, clocks: list[Column]) -> None:
    day = found.start or found.end
    assert day is not None
    ends = [clock for clock in clocks if _is_end(clock)]
    starts = [clock for clock in clocks if clock not in ends and not clock.named("duration")]
    if len(starts) == 2 and not ends and not table.has_header:
        ends = [starts.pop()]
    end_day = found.end if found.end and _dates_only(found.end) else None
    if not _dates_only(day):
        if ends and not found.end:
            found.end, found.end_wraps = _joined(day, ends[0].cells, ends[0].name, True), True
        return
    starts = _chosen(table, starts)
    starts = [clock for clock in starts if clock.named(START)] or starts
    if len(starts) > 1:
        raise InputError(
            f"more than one column could give the time of day: "
            f"{listing(clock.name for clock in starts)}. Head the right one start."
        )
    if starts and not ends and _counts_to_24(starts[0]):
        starts, ends = [], starts
    hours = None if starts or ends else table.find("hour", _HOUR, without=_NOT_HOUR)
    if not starts and ends and ends[0].named(_HOUR) and _on_the_hour(ends[0]):
        # An hour's number is plain through a clock change, where the time of its end is not.
        hours = Column(ends[0].name, [(read_clock(cell) or 0) / 3600 for cell in ends[0].cells])
    if hours:
        clocked = _hour_clocks(table, hours, found)
        found.start, found.end = _joined(day, clocked, hours.name, True), None
    elif starts or ends:
        found.start = _joined(day, starts[0].cells, starts[0].name, True) if starts else None
        if ends:
            found.end = _joined(end_day or day, ends[0].cells, ends[0].name, True)
            found.end_wraps = bool(starts) and not end_day


def _on_the_hour(clock: Column) -> bool:
    return all((read_clock(cell) or 1) % 3600 == 0 for cell in set(clock.cells))


def _counts_to_24(clock: Column) -> bool:
    seconds = set(map(read_clock, set(clock.cells)))
    return 86400 in seconds and 0 not in seconds


def _hour_clocks(table: Table, column: Column, found: TimeColumns) -> list[Cell]:
    hours = numbers(table, column, required=True).values
    minutes = table.find("minute", "^(?:minutes?|min)$")
    found.used += [column, minutes] if minutes else [column]
    ending = _is_end(column) or (not column.named(START) and hours.min() > 0 and hours.max() >= 24)
    if not ending and not column.named(START) and hours.min() > 0:
        raise InputError(
            f"the hours in {column.name!r} may count from 0 or from 1, since neither 0 nor 24 is "
            "there. Head the column hour_beginning or hour_ending."
        )
    hours = hours - ending
    bad = (hours < 0) | (hours > 23) | (hours % 1 != 0)
    if bad.any():
        index = int(bad.argmax())
        raise table.error(
            index,
            f"{shown(column.cells[index])} is not an hour from {ending:d} to {23 + ending}. "
            "Give whole hours, or full times with their offsets.",
        )
    if quarters := table.find("quarter of the hour", "quarter$"):
        found.used, found.step_s = [*found.used, quarters], 900.0
        past = 15 * (numbers(table, quarters, required=True).values - 1)
        return [f"{hour:.0f}:{minute:02.0f}" for hour, minute in zip(hours, past, strict=True)]
    if minutes is None or (ending and len(set(minutes.cells)) == 1):
        found.step_s = 3600.0 if ending else None
        return [f"{hour:.0f}:00" for hour in hours]
    if ending:
        raise InputError("hours from 1 to 24 beside minutes are ambiguous. Count hours from 0.")
    return [f"{h:.0f}:{whole_text(m):0>2}" for h, m in zip(hours, minutes.cells, strict=True)]


def _joined(first: Column, cells: list[Cell], name: str = "", date_only: bool = False) -> Column:
    clock = re.compile(r"(?:T|,?\s+|(?<=\d{8}) )(?:\d\d?:\d\d.*|00$)" if date_only else "$^")
    joined: list[Cell] = [
        "" if is_missing(a) or is_missing(b) else f"{clock.sub('', text_of(a))} {text_of(b)}"
        for a, b in zip(first.cells, cells, strict=True)
    ]
    return Column(f"{first.name} {name}".strip(), joined)
