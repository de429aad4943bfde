"""The time of each row of a duty: elapsed, or dated with a zone or without one."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Self

import numpy as np

from ...core.clock import zone
from ...core.units import SECONDS_PER_HOUR, Array
from ...usage.duty import time_name
from ..table import Column, Table
from ..table.array_cells import WALL_CLOCK_EPOCH, StampCells
from ..table.dates import read_stamp
from ..table.elapsed import elapsed_column, elapsed_s
from ..table.instants import Times
from ..table.model import text_of
from ..table.numbers import is_numeric, read_number
from ..table.quantities import read_quantity, refuse
from ..table.readings import usual_step_s
from ..table.row_times import RowTimes, intervals, row_times
from ..table.time_columns import TimeColumns, time_columns
from ..table.units import TIME_S
from ..table.zones import stated_zones

_SYMBOLS = "[um]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?"
_UNIT = rf"(?: in)?(?: (?:{_SYMBOLS}|weeks?|years?))"
# Headers that can only be the time since the start, which is then preferred to any dates. A row of
# units under the header gives the unit a second time.
_SURELY_ELAPSED = rf"^(?:(?:elapsed|test) )?(?:time|elapsed|zeit)(?:{_UNIT}){{1,2}}$"
# Headers that are taken for it if there are no dates.
_MAYBE_ELAPSED = (
    rf"^(?:(?:elapsed|test) )?(?:time|t|elapsed|zeit|start(?: time)?|timestamp)(?:{_UNIT}){{0,2}}$",
    rf"^(?:{_SYMBOLS})$",
    rf"(?:total|run|sim\w*|rel\w*) time{_UNIT}?$|^time h+ m\w* s+$",
)
# A bare count of rows is a time only if the user says of what. "column 1" is an index with no name.
_COUNTS = (r"^(?:snapshots?|(?:time )?step)$", r"^(?:column 1|unnamed 0)$")
# How pandas writes a time since the start.
_TIMEDELTA = re.compile(r"\d+ days \d\d:\d\d:\d\d")
_ELAPSED_END = rf"^(?:end(?: time)?|time end)(?:{_UNIT}){{0,2}}$"
# Seconds since 1970 stay under this for centuries.
_LATEST_S = 1e10
# A date that is written as one number is at least this, since it is after the 1970s.
_LEAST_UNIX_S = 3e8
_LEAST_SPREADSHEET_DAYS = 29_000
# Between them, these change their clocks at each time at which many people's do.
_ZONES_WITH_SUMMER_TIME = (
    *("Europe/Brussels", "Europe/London", "Europe/Helsinki", "Atlantic/Azores"),
    *("America/New_York", "America/Mexico_City", "America/Havana", "America/Santiago"),
    *("America/Sao_Paulo", "America/Asuncion", "Australia/Sydney", "Pacific/Auckland"),
    *("Asia/Jerusalem", "Asia/Beirut", "Africa/Cairo"),
)
# Rows that go back in time in over this share of their steps are shuffled.
_SHUFFLED_SHARE = 0.2


@dataclass(frozen=True)
class DutyTimes:
    """When the rows of a table start and end, in the table's own order.

    Attributes
    ----------
    rows : RowTimes
        In seconds since 1970 if they are dated, and otherwise from any zero.
    dates : TimeColumns or None
        The columns of dates, or None for elapsed time.
    zone : tzinfo or None
        The zone in which to name a time. It is None for elapsed time and for a plain wall clock.
    """

    rows: RowTimes
    dates: TimeColumns | None = None
    zone: tzinfo | None = None

    def as_points(self, at_ends: bool) -> Self:
        """Keep one time for each row: its start, unless ``at_ends`` or it has only an end."""
        rows = self.rows
        use_ends = rows.end_s is not None and (at_ends or rows.start_s is None)
        point_s = rows.end_s if use_ends else rows.start_s
        return replace(self, rows=RowTimes(point_s, None, rows.offset_s))

    def as_steps(self) -> Self:
        """Give every row a start, if the table has only their ends."""
        if self.rows.end_s is None:
            return self
        return replace(self, rows=RowTimes(*intervals(self.rows), self.rows.offset_s))

    def date_at(self, time_s: float) -> datetime | None:
        """Return the date of a time on the rows' clock, or None if they have no dates."""
        if self.dates is None:
            return None
        moment = WALL_CLOCK_EPOCH + timedelta(seconds=time_s)
        return moment.replace(tzinfo=UTC).astimezone(self.zone) if self.zone else moment


def read_row_times(table: Table, time_unit: str | None) -> DutyTimes:
    """Find and read a table's times. ``time_unit`` is the user's option.

    Raises
    ------
    InputError
        If it has none, or one is missing, unreadable or ambiguous.
    """
    elapsed = None if table.options.time_picks else _elapsed_column(table, _SURELY_ELAPSED)
    if elapsed is None and time_unit is not None:
        elapsed = _elapsed_column(table, _MAYBE_ELAPSED[0])
    if elapsed is None:
        dates = time_columns(table)
        if (dates.start or dates.end) and not _may_be_elapsed(dates):
            return _dated(table, dates)
        elapsed = _timedelta_column(table) or _elapsed_column(table, *_MAYBE_ELAPSED)
    if elapsed is None and time_unit is not None:
        elapsed = _elapsed_column(table, *_COUNTS)
    if elapsed is None:
        for column in table.matching(_SURELY_ELAPSED):
            # This names the first cell that is no number.
            read_quantity(table, column, TIME_S)
        raise table.missing_column("time", "time_s, or give dates like 2026-03-02T19:00")
    return _elapsed(table, elapsed, time_unit)


def _may_be_elapsed(dates: TimeColumns) -> bool:
    """Tell whether numbers that passed for dates are small enough to count from the start."""
    if len(dates.used) > 1:
        return False
    column = dates.used[0]
    numbers = [number.value for number in map(read_number, column.sample) if number]
    least = _LEAST_UNIX_S if column.named("^(?:time|t)$") else _LEAST_SPREADSHEET_DAYS
    return bool(numbers) and min(numbers) < least


def _elapsed_column(table: Table, *patterns: str) -> Column | None:
    for pattern in patterns:
        candidates = table.matching(pattern)
        numeric = [column for column in candidates if is_numeric(column)]
        if len(numeric) == 1:
            return numeric[0]
        # This chooses the finest of several, and knows times such as 1:30:00.
        column = elapsed_column(replace(table, columns=candidates))
        if column:
            return column
    return None


def _timedelta_column(table: Table) -> Column | None:
    first = table.columns[0]
    if first.sample and _TIMEDELTA.match(text_of(first.sample[0])):
        return replace(first, name="elapsed time")
    return None


def _elapsed(table: Table, column: Column, time_unit: str | None) -> DutyTimes:
    start_s = _seconds(table, column, time_unit)
    end_s = None
    end = table.find("end", _ELAPSED_END)
    if end:
        end_s = _seconds(table, end, time_unit)
        refuse(table, end_s <= start_s, lambda _: "the end is not after the start. Correct one.")
    return DutyTimes(RowTimes(start_s, end_s, np.zeros(len(table))))


def _seconds(table: Table, column: Column, time_unit: str | None) -> Array:
    if not is_numeric(column):
        return elapsed_s(table, column, time_unit)
    reading = read_quantity(
        table, column, TIME_S, option="time_unit", given=time_unit, required=True
    )
    refuse(
        table,
        np.abs(reading.values) > _LATEST_S,
        lambda row: (
            f"{reading.as_written[row]:g} in {column.name!r} is far over 50 years. It may be in "
            "milliseconds: put the right unit in the header, as in time_ms."
        ),
    )
    return reading.values


def _dated(table: Table, dates: TimeColumns) -> DutyTimes:
    columns = [column for column in (dates.start, dates.end) if column]
    every_row = np.zeros(len(table))
    given = table.options.timezone
    if given or stated_zones(table, columns) or any(map(_has_offsets, columns)):
        rows = row_times(table, dates, every_row)
        return DutyTimes(rows, dates, zone(given) if given else _own_zone(columns[0], rows))
    # UTC has no clock changes, so it reads a wall clock as it is written.
    in_utc = replace(table, options=replace(table.options, timezone="UTC"))
    rows = row_times(in_utc, dates, every_row)
    option = table.options.spell("timezone")
    refuse(
        table,
        rows.offset_s != 0,
        lambda _: f"its time has an offset, but others have none. Set {option} to their zone.",
    )
    _refuse_clock_changes(table, columns[0], _first_s(rows))
    return DutyTimes(rows, dates)


def _has_offsets(column: Column) -> bool:
    stamps = map(read_stamp, column.sample)
    return any(stamp and not np.isnan(stamp.offset_s) for stamp in stamps)


def _first_s(rows: RowTimes) -> Array:
    first_s = rows.end_s if rows.start_s is None else rows.start_s
    assert first_s is not None
    return first_s


def _own_zone(column: Column, rows: RowTimes) -> tzinfo:
    """Return the zone of a frame's dates, or else the offset of the earliest row."""
    if isinstance(column.cells, StampCells) and column.cells.zone:
        return column.cells.zone
    return timezone(timedelta(seconds=float(rows.offset_s[_first_s(rows).argmin()])))


def _refuse_clock_changes(table: Table, column: Column, wall_s: Array) -> None:
    """Ask for the zone if a wall clock repeats or skips an hour just when some zone's does."""
    order = np.argsort(wall_s, kind="stable")
    steps_s = np.diff(wall_s[order])
    if not steps_s.any():
        return
    usual_s = usual_step_s(steps_s[steps_s > 0])
    repeats = np.union1d(order[1:][steps_s == 0], _turns_back(wall_s))
    is_skip = (steps_s > SECONDS_PER_HOUR) & (
        np.abs(steps_s - SECONDS_PER_HOUR - usual_s) < usual_s / 2
    )
    skips = order[:-1][is_skip] if usual_s <= SECONDS_PER_HOUR else order[:0]
    if not (repeats.size or skips.size):
        return
    # The row that is missing would have been about an hour before the next.
    missing_s = wall_s[skips] + max(usual_s, SECONDS_PER_HOUR / 2)
    suspects = np.append(repeats, skips)
    suspect_s = np.append(wall_s[repeats], missing_s)
    is_repeat = np.arange(suspects.size) < repeats.size
    for name in _ZONES_WITH_SUMMER_TIME:
        times = Times.from_wall_clock(column, suspect_s, np.full(suspects.size, np.nan), name)
        changes = np.where(is_repeat, times.early_s < times.late_s, times.early_s > times.late_s)
        if changes.any():
            first = int(changes.argmax())
            row = int(suspects[first])
            fault = "repeats the hour at" if is_repeat[first] else "skips an hour after"
            raise table.error(
                row,
                f"the clock {fault} {time_name(WALL_CLOCK_EPOCH, wall_s[row])}, as clocks do then "
                f"in {name}. Set {table.options.spell('timezone')} to the zone of the times, or "
                "to UTC if their clock never changes.",
            )


def _turns_back(wall_s: Array) -> Array:
    """Return the rows that run against the order of the others, unless there is no order."""
    steps_s = np.diff(wall_s)
    against = steps_s < 0 if wall_s[-1] >= wall_s[0] else steps_s > 0
    rows = np.flatnonzero(against) + 1
    return rows if rows.size <= max(1, _SHUFFLED_SHARE * steps_s.size) else rows[:0]
