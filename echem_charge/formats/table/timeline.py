"""The interval that each row of a dated series covers, through clock changes and gaps."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from .instants import Times, read_times
from .model import Table, is_missing, shown
from .time_columns import END, TimeColumns

# This many rows at one longer spacing are a change of resolution. Fewer are rows left out.
_RESOLUTION_ROWS = 12
_DAY_S = 86400.0
_FOR_GOOD_S = datetime(2200, 1, 1, tzinfo=UTC).timestamp()


@dataclass
class Timeline:
    """Seconds since the epoch, row by row. The file gives starts, ends or both.

    `offset_s` is the offset from UTC of each row's first time.
    """

    start_s: Array | None
    end_s: Array | None
    offset_s: Array


def timeline(table: Table, found: TimeColumns, values: Array, mend: bool = False) -> Timeline:
    """Rows whose value is NaN help to place the others, but may have any time or none.

    With `mend`, the usual faults of a feed are warnings, and a row that is left out starts at NaN.
    """
    columns = [column for column in (found.start, found.end) if column]
    if not columns:
        raise table.lacks("date and time", "start, with times like 2026-03-02T19:00:00+01:00")
    times = read_times(table, columns, _faults)
    first, needed = times[0], ~np.isnan(values)
    skipped = needed & (first.early_s > first.late_s) & bool(found.start)
    for index in np.flatnonzero(skipped)[:1].tolist():
        if not (mend and _filled_in(first, index)):
            raise table.error(index, first.problem(index))
        table.warnings.append(f"{table.place(index)} was left out: {first.problem(index)}")
    needed &= ~skipped
    endless = mend & _open_ended(table, found, first, needed)
    for own, spared in zip(times, (False, endless), strict=False):
        if (bad := needed & np.isnan(own.wall_s) & ~np.array(spared)).any():
            raise table.error(int(bad.argmax()), own.problem(int(bad.argmax())))
    first_s, unclear = _in_sequence(first)
    if found.repeated and any(found.repeated):
        first_s = np.where(found.repeated, np.fmax(first.early_s, first.late_s), first.early_s)
        unclear &= False
    for index in np.flatnonzero(unclear & needed)[:1].tolist():
        raise table.error(
            index, f"{first.problem(index)} The order of the rows does not show which is meant."
        )
    offset_s = np.round(first.wall_s - first_s)
    if not found.start:
        return Timeline(None, first_s, offset_s)
    first_s[first.early_s > first.late_s] = np.nan
    if endless.any():
        table.warnings.append(f"{table.place(endless.argmax())} has no end, so it holds for good.")
        if not found.end:
            return Timeline(first_s, np.full(first_s.size, _FOR_GOOD_S), offset_s)
    if not found.end:
        return Timeline(first_s, first_s + found.step_s if found.step_s else None, offset_s)
    last = times[1]
    end_s = np.where(endless, _FOR_GOOD_S, _ends(first, first_s, last))
    if found.end_wraps:
        end_s = np.where(np.isnan(end_s), _ends(first, first_s, last.moved(_DAY_S)), end_s)
    for index in np.flatnonzero(needed & np.isnan(end_s)).tolist():
        fault = (
            f"the end {shown(last.column.cells[index])} is not after the start "
            f"{shown(first.column.cells[index])}."
        )
        near = np.abs(first_s - first_s[index]) <= 2 * 3600
        if not (mend and np.ptp(offset_s[near]) and np.isnan(end_s[near]).sum() == 1):
            raise table.error(index, f"{fault} Correct one.")
        end_s[index] = first_s[index] + np.nanmedian((end_s - first_s)[near])
        table.warnings.append(
            f"{table.place(index)}: {fault} The clocks change there, so it lasts as long as the "
            "rows beside it."
        )
    needed &= ~endless
    # Some files keep intervals from touching, as in 00:00 to 00:59, or 00:01 to 01:00.
    for short_s in (0.001, 1.0, 60.0):
        if (np.round((end_s - first_s)[needed] + short_s, 3) % 900 == 0).all():
            if (first_s[needed] % 900 == 0).all():
                end_s = np.round(end_s + short_s)
            elif (end_s[needed] % 900 == 0).all():
                first_s = np.round(first_s - short_s)
    return Timeline(first_s, end_s, offset_s)


def _filled_in(times: Times, index: int) -> bool:
    """Whether a skipped hour is a stray row, and no sign that the file has a fixed offset."""
    repeated = (times.wall_s[rows] for rows in _repeated_hours(times))
    once = any(np.unique(wall_s).size == wall_s.size for wall_s in repeated)
    exists = times.early_s <= times.late_s
    return not once and bool((np.abs(times.wall_s[exists] - times.wall_s[index]) <= 3600).any())


def _open_ended(table: Table, found: TimeColumns, first: Times, needed: np.ndarray) -> np.ndarray:
    """The latest rows, if they leave their end empty, as the rate now in force does."""
    latest = needed & (first.early_s == np.nanmax(first.early_s, initial=-np.inf))
    if found.start and found.end:
        return latest & np.array(list(map(is_missing, found.end.cells)))
    empty = any(column.named(END) and not column.sample for column in table.columns)
    return latest & (empty and bool(found.start) and bool((latest == needed).all()))


def intervals(line: Timeline, irregular: bool = False) -> tuple[Array, Array]:
    """Starts and ends. Where the file has only one, a row lasts a step and never spans a gap.

    `irregular` is for readings, which need not fall on a grid.
    """
    if line.start_s is not None and line.end_s is not None:
        return line.start_s, line.end_s
    if line.start_s is not None:
        return line.start_s, line.start_s + _lengths_s(line.start_s, irregular)
    assert line.end_s is not None
    return line.end_s - _lengths_s(-line.end_s, irregular), line.end_s


def _lengths_s(times_s: Array, irregular: bool) -> Array:
    known_s = np.unique(times_s[~np.isnan(times_s)])
    if known_s.size < 2:
        raise InputError("it has only one time, so how long that lasts is unknown. Add an end.")
    steps_s = np.diff(known_s)
    if irregular:
        usual_s = float(np.sort(steps_s)[(steps_s.size - 1) // 2])
        whole = steps_s <= 1.5 * usual_s
        held_s = np.full(known_s.size, usual_s)
    else:
        run_starts = np.flatnonzero(np.append(True, np.abs(np.diff(steps_s)) > 1e-3))
        run_sizes = np.diff(np.append(run_starts, steps_s.size))
        least_s = steps_s.min()
        whole = (steps_s < least_s + 1e-3) | np.repeat(run_sizes >= _RESOLUTION_ROWS, run_sizes)
        if least_s >= _DAY_S - 3600:
            whole |= steps_s <= _DAY_S + 3600
        # A row before a gap, and the last row, last as long as the latest whole step.
        latest = np.maximum.accumulate(np.where(whole, np.arange(steps_s.size), -1))
        held_s = np.where(latest >= 0, steps_s[latest], least_s)
        held_s = np.append(np.minimum(held_s, steps_s), held_s[-1])
        held_s[np.abs(held_s - _DAY_S) <= 3600] = _DAY_S
    lengths_s = np.append(np.where(whole, steps_s, held_s[:-1]), held_s[-1])
    return lengths_s[np.minimum(known_s.searchsorted(times_s), known_s.size - 1)]


def _direction(times: Times) -> int:
    """1 if the rows run forwards in time, -1 if backwards, and 0 if they show no order."""
    steps_s = np.diff(times.early_s[times.early_s == times.late_s])
    forwards, backwards = (steps_s > 0).sum(), (steps_s < 0).sum()
    # Downloads joined in the wrong order still run forwards within each day.
    if backwards < forwards / 20:
        return 1
    return -1 if forwards < backwards / 20 else 0


def _repeated_hours(times: Times) -> list[np.ndarray]:
    rows = np.flatnonzero(times.early_s < times.late_s)
    nights = (times.wall_s[rows] + _DAY_S / 2) // _DAY_S
    return [rows[nights == night] for night in np.unique(nights)]


def _second_pass(times: Times, rows: np.ndarray, direction: int) -> np.ndarray | None:
    """The rows of a repeated hour that come after the change, if their order shows it."""
    if not direction or np.ptp(rows) >= rows.size:
        return None
    rows = rows[::direction]
    before_s, after_s = (
        times.wall_s[row] if 0 <= row < times.wall_s.size else np.nan
        for row in (rows[0] - direction, rows[-1] + direction)
    )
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
    """Instants, and which rows lie in a repeated hour whose passes their order does not show."""
    instants_s, direction = times.early_s.copy(), _direction(times)
    unclear = np.zeros(instants_s.size, dtype=bool)
    for rows in _repeated_hours(times):
        second = _second_pass(times, rows, direction)
        if second is None:
            unclear[rows] = True
        else:
            instants_s[second] = times.late_s[second]
    return instants_s, unclear


def _ends(first: Times, start_s: Array, last: Times) -> Array:
    """The soonest reading of each end that is after its start, or NaN."""
    choices = [last.early_s, np.maximum(last.early_s, last.late_s)]
    repeated = first.early_s < first.late_s
    if repeated.any():
        # Both passes of a repeated hour may be written as 02:00 to 03:00.
        choices.append(np.where(repeated, last.moved(-1.0).early_s + 1, np.nan))
    return np.fmin.reduce([np.where(end_s > start_s, end_s, np.nan) for end_s in choices])


def _faults(times: list[Times]) -> int:
    """Gaps and repeats under one reading of the dates."""
    first = times[0]
    if not (first.wall_s % _DAY_S > 0).any():
        # The first of each month reads just as well as the first days of January.
        return 0

    def count(instants_s: Array) -> int:
        steps_s = np.diff(np.sort(instants_s[~np.isnan(instants_s)]))
        usual_s = min(steps_s[steps_s > 0].min(initial=_DAY_S), _DAY_S)
        return int(((steps_s == 0) | (steps_s > 1.5 * max(usual_s, 3600))).sum())

    exists = first.early_s <= first.late_s
    # A clock change that explains an odd hour is evidence. One that the file lacks is not.
    faults = min(count(_in_sequence(first)[0][exists]), count(first.wall_s))
    return faults + int((np.abs(times[-1].wall_s - first.wall_s) > 20 * _DAY_S).sum())
