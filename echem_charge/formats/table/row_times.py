"""The interval that each row of a dated series covers, through clock changes and gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...core.errors import InputError
from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from .instants import Times, read_times
from .model import Table, is_missing, quote
from .quantities import refuse
from .time_columns import END, TimeColumns

# This many rows at one longer spacing are a change of resolution. Fewer are rows left out.
_RESOLUTION_ROWS = 12
_QUARTER_HOUR_S = 900
# The end of a row that has none.
_FOR_GOOD_S = datetime(2200, 1, 1, tzinfo=UTC).timestamp()


@dataclass
class RowTimes:
    """When each row of a table starts and ends, as far as the file says.

    Attributes
    ----------
    start_s, end_s : array or None
        Seconds since the epoch. At least one is given.
    offset_s : array
        The offset from UTC of each row's first time.
    """

    start_s: Array | None
    end_s: Array | None
    offset_s: Array

    def shifted(self, by_s: Array | float) -> "RowTimes":
        """Return these times with some seconds added."""
        start_s = None if self.start_s is None else self.start_s + by_s
        end_s = None if self.end_s is None else self.end_s + by_s
        return RowTimes(start_s, end_s, self.offset_s)

    def take(self, indices: Array) -> "RowTimes":
        """Return the times of the rows at these indices."""
        start_s = None if self.start_s is None else self.start_s[indices]
        end_s = None if self.end_s is None else self.end_s[indices]
        return RowTimes(start_s, end_s, self.offset_s[indices])


def row_times(
    table: Table,
    columns: TimeColumns,
    values: Array,
    mend: bool = False,
    routine_zone: str | None = None,
) -> RowTimes:
    """Work out the instant at which each row starts or ends.

    Parameters
    ----------
    table : Table
    columns : TimeColumns
    values : array, shape (row,)
        Rows whose value is NaN help to place the others, but may have any time or none.
    mend : bool
        Whether the usual faults of a feed are mended with a warning: a row in an hour that the
        clocks skip, which then starts at NaN, a wrong end at a clock change, and no last end.
    routine_zone : str, optional
        The zone to assume, with a warning, if neither the file nor the user gives one.

    Raises
    ------
    InputError
        If a row with a value has a time that is unreadable, ambiguous or impossible.
    """
    given = [column for column in (columns.start, columns.end) if column]
    if not given:
        raise table.missing_column(
            "date and time", "start, with times like 2026-03-02T19:00:00+01:00"
        )
    times = read_times(table, given, _count_faults, routine_zone)
    # These are the starts, unless the file has only ends.
    first = times[0]
    needed = ~np.isnan(values)
    if columns.start:
        needed &= ~_skipped_rows(table, first, needed, mend)
    endless = _open_ended(table, columns, first, needed) if mend else np.zeros_like(needed)
    _require_readable(table, first, needed)
    if len(times) == 2:
        _require_readable(table, times[1], needed & ~endless)

    first_s = _instants_s(table, first, columns.repeated, needed)
    offset_s = np.round(first.wall_s - first_s)
    if not columns.start:
        return RowTimes(None, first_s, offset_s)
    start_s = np.where(first.early_s > first.late_s, np.nan, first_s)
    if endless.any():
        table.warnings.append(
            f"{table.place(int(endless.argmax()))} has no end, so it holds for good."
        )
        if not columns.end:
            return RowTimes(start_s, np.full(start_s.size, _FOR_GOOD_S), offset_s)
    if not columns.end:
        return RowTimes(start_s, start_s + columns.step_s if columns.step_s else None, offset_s)

    last = times[1]
    end_s = np.where(endless, _FOR_GOOD_S, _ends(first, start_s, last))
    if columns.end_wraps:
        next_day_s = _ends(first, start_s, last.shift(SECONDS_PER_DAY))
        end_s = np.where(np.isnan(end_s), next_day_s, end_s)
    for index in np.flatnonzero(needed & np.isnan(end_s)).tolist():
        fault = (
            f"the end {quote(last.column.cells[index])} is not after the start "
            f"{quote(first.column.cells[index])}."
        )
        near = np.abs(start_s - start_s[index]) <= 2 * SECONDS_PER_HOUR
        if not (mend and np.ptp(offset_s[near]) and np.isnan(end_s[near]).sum() == 1):
            raise table.error(index, f"{fault} Correct one.")
        end_s[index] = start_s[index] + np.nanmedian((end_s - start_s)[near])
        table.warnings.append(
            f"{table.place(index)}: {fault} The clocks change there, so it lasts as long as the "
            "rows beside it."
        )
    start_s, end_s = _close_gaps(start_s, end_s, needed & ~endless)
    return RowTimes(start_s, end_s, offset_s)


def _skipped_rows(table: Table, starts: Times, needed: Array, mend: bool) -> Array:
    """Find the rows that start in an hour that the clocks skip, and raise or warn of the first."""
    skipped = needed & (starts.early_s > starts.late_s)
    if skipped.any():
        index = int(skipped.argmax())
        if not (mend and _is_stray_row(starts, index)):
            raise table.error(index, starts.problem(index))
        table.warnings.append(f"{table.place(index)} was left out: {starts.problem(index)}")
    return skipped


def _require_readable(table: Table, times: Times, needed: Array) -> None:
    refuse(table, needed & np.isnan(times.wall_s), times.problem)


def _instants_s(table: Table, times: Times, repeated: list[bool] | None, needed: Array) -> Array:
    """Settle the hour that clocks repeat, by the file's flags or else by the order of its rows."""
    if repeated and any(repeated):
        return np.where(repeated, np.fmax(times.early_s, times.late_s), times.early_s)
    instants_s, unclear = _in_sequence(times)
    refuse(
        table,
        unclear & needed,
        lambda row: f"{times.problem(row)} The order of the rows does not show which is meant.",
    )
    return instants_s


def _close_gaps(start_s: Array, end_s: Array, rows: Array) -> tuple[Array, Array]:
    """Make intervals touch, if these rows all run as 00:00 to 00:59 or 00:01 to 01:00 does."""
    for gap_s in (0.001, 1.0, 60.0):
        if (np.round((end_s - start_s)[rows] + gap_s, 3) % _QUARTER_HOUR_S == 0).all():
            if (start_s[rows] % _QUARTER_HOUR_S == 0).all():
                end_s = np.round(end_s + gap_s)
            elif (end_s[rows] % _QUARTER_HOUR_S == 0).all():
                start_s = np.round(start_s - gap_s)
    return start_s, end_s


def _is_stray_row(times: Times, index: int) -> bool:
    """Decide whether a skipped hour is a stray row, and no sign of a fixed offset."""
    repeated = (times.wall_s[rows] for rows in _repeated_hours(times))
    once = any(np.unique(wall_s).size == wall_s.size for wall_s in repeated)
    exists = times.early_s <= times.late_s
    return not once and bool(
        (np.abs(times.wall_s[exists] - times.wall_s[index]) <= SECONDS_PER_HOUR).any()
    )


def _open_ended(table: Table, columns: TimeColumns, first: Times, needed: np.ndarray) -> np.ndarray:
    """Mark the latest rows if they leave their end empty, as the rate now in force does."""
    latest = needed & (first.early_s == np.nanmax(first.early_s, initial=-np.inf))
    if columns.start and columns.end:
        return latest & np.array(list(map(is_missing, columns.end.cells)))
    empty = any(column.named(END) and not column.sample for column in table.columns)
    return latest & (empty and bool(columns.start) and bool((latest == needed).all()))


def intervals(
    times: RowTimes, lengths_of: Callable[[Array], Array] | None = None
) -> tuple[Array, Array]:
    """Return the start and the end of every row, in seconds since the epoch.

    Where the file has only one of them, a row lasts one step and never spans a gap.

    Parameters
    ----------
    times : RowTimes
    lengths_of : callable, optional
        For rows that need not fall on a grid. It takes the n steps between the distinct times,
        and returns how long each of those n + 1 times lasts.
    """
    if times.start_s is not None and times.end_s is not None:
        return times.start_s, times.end_s
    lengths_of = lengths_of or _lengths_on_grid_s
    if times.start_s is not None:
        return times.start_s, times.start_s + _lengths_s(times.start_s, lengths_of)
    assert times.end_s is not None
    return times.end_s - _lengths_s(-times.end_s, lengths_of), times.end_s


def _lengths_s(times_s: Array, lengths_of: Callable[[Array], Array]) -> Array:
    """Return how long the row at each time lasts."""
    known_s = np.unique(times_s[~np.isnan(times_s)])
    if known_s.size < 2:
        raise InputError("it has only one time, so how long that lasts is unknown. Add an end.")
    lengths_s = lengths_of(np.diff(known_s))
    return lengths_s[np.minimum(known_s.searchsorted(times_s), known_s.size - 1)]


def run_sizes(steps_s: Array, tolerance_s: Array | float = 1e-3) -> Array:
    """Return, for each step, how many equal steps in a row it is one of."""
    run_starts = np.flatnonzero(np.append(True, np.abs(np.diff(steps_s)) > tolerance_s))
    sizes = np.diff(np.append(run_starts, steps_s.size))
    return np.repeat(sizes, sizes)


def _lengths_on_grid_s(steps_s: Array) -> Array:
    """Let each row last up to the next, unless that is past a gap."""
    least_s = steps_s.min()
    no_gap = (steps_s < least_s + 1e-3) | (run_sizes(steps_s) >= _RESOLUTION_ROWS)
    if least_s >= SECONDS_PER_DAY - SECONDS_PER_HOUR:
        no_gap |= steps_s <= SECONDS_PER_DAY + SECONDS_PER_HOUR
    # A row before a gap, and the last row, last as long as the latest whole step.
    latest = np.maximum.accumulate(np.where(no_gap, np.arange(steps_s.size), -1))
    fallback_s = np.where(latest >= 0, steps_s[latest], least_s)
    fallback_s = np.append(np.minimum(fallback_s, steps_s), fallback_s[-1])
    fallback_s[np.abs(fallback_s - SECONDS_PER_DAY) <= SECONDS_PER_HOUR] = SECONDS_PER_DAY
    return np.append(np.where(no_gap, steps_s, fallback_s[:-1]), fallback_s[-1])


def _direction(times: Times) -> int:
    """Return 1 if the rows run forwards in time, -1 if backwards, and 0 if in no order."""
    steps_s = np.diff(times.early_s[times.early_s == times.late_s])
    forwards = (steps_s > 0).sum()
    backwards = (steps_s < 0).sum()
    # Downloads joined in the wrong order still run forwards within each day.
    if backwards < forwards / 20:
        return 1
    return -1 if forwards < backwards / 20 else 0


def _repeated_hours(times: Times) -> list[np.ndarray]:
    """List the rows of each hour that the clocks repeat."""
    rows = np.flatnonzero(times.early_s < times.late_s)
    nights = (times.wall_s[rows] + SECONDS_PER_DAY / 2) // SECONDS_PER_DAY
    return [rows[nights == night] for night in np.unique(nights)]


def _wall_s_or_nan(times: Times, row: int) -> float:
    return times.wall_s[row] if 0 <= row < times.wall_s.size else np.nan


def _second_pass(times: Times, rows: np.ndarray, direction: int) -> np.ndarray | None:
    """Return the rows of a repeated hour that follow the change, if their order shows it."""
    if not direction or np.ptp(rows) >= rows.size:
        return None
    rows = rows[::direction]
    before_s = _wall_s_or_nan(times, rows[0] - direction)
    after_s = _wall_s_or_nan(times, rows[-1] + direction)
    wall_s = times.wall_s[rows]
    # Hourly rows repeat one time. Finer rows jump back, and may also repeat a time by chance.
    back = np.flatnonzero(np.diff(wall_s) < 0 if np.ptp(wall_s) else np.diff(wall_s) == 0)
    if back.size > 1 or before_s > wall_s[0] or after_s < wall_s[-1]:
        return None
    if back.size:
        return rows[back[0] + 1 :]
    # A file that begins in the hour and runs on from it holds its second pass.
    return rows if np.isnan(before_s) else rows[:0]


def _in_sequence(times: Times) -> tuple[Array, np.ndarray]:
    """Return the instants, and mark the rows of any repeated hour that stays ambiguous."""
    instants_s = times.early_s.copy()
    direction = _direction(times)
    unclear = np.zeros(instants_s.size, dtype=bool)
    for rows in _repeated_hours(times):
        second = _second_pass(times, rows, direction)
        if second is None:
            unclear[rows] = True
        else:
            instants_s[second] = times.late_s[second]
    return instants_s, unclear


def _ends(first: Times, start_s: Array, last: Times) -> Array:
    """Return the soonest reading of each end that is after its start, or NaN."""
    choices = [last.early_s, np.maximum(last.early_s, last.late_s)]
    repeated = first.early_s < first.late_s
    if repeated.any():
        # Both passes of a repeated hour may be written as 02:00 to 03:00.
        choices.append(np.where(repeated, last.shift(-1.0).early_s + 1, np.nan))
    return np.fmin.reduce([np.where(end_s > start_s, end_s, np.nan) for end_s in choices])


def _count_faults(times: list[Times]) -> int:
    """Count the gaps and repeats under one reading of the dates."""
    first = times[0]
    if not (first.wall_s % SECONDS_PER_DAY > 0).any():
        # The first of each month reads just as well as the first days of January.
        return 0

    def count(instants_s: Array) -> int:
        steps_s = np.diff(np.sort(instants_s[~np.isnan(instants_s)]))
        usual_s = min(steps_s[steps_s > 0].min(initial=SECONDS_PER_DAY), SECONDS_PER_DAY)
        return int(((steps_s == 0) | (steps_s > 1.5 * max(usual_s, SECONDS_PER_HOUR))).sum())

    exists = first.early_s <= first.late_s
    # A clock change that explains an odd hour is evidence. One that the file lacks is not.
    instants_s, _ = _in_sequence(first)
    faults = min(count(instants_s[exists]), count(first.wall_s))
    # With day and month swapped, a row that passes midnight lasts about a month.
    too_long = np.abs(times[-1].wall_s - first.wall_s) > 20 * SECONDS_PER_DAY
    return faults + int(too_long.sum())
