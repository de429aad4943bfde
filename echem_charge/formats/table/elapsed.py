"""Columns of the time since a test or a drive began."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...core.errors import InputError
from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from .header_units import CLOCK_FORMAT
from .model import Column, Table, is_missing, quote, text_of
from .numbers import is_numeric
from .quantities import read_quantity, refuse
from .units import TIME_S

# Headers that can only be the time since a test began, and those that may be.
_TEST_TIME = (
    r"(?:test|total|prog(?:ram)?|elapsed|run|rel(?:ative)?|(?:ac)?cum\w*|gesamt) (?:time|zeit)|"
    r"elapsed\w*|^test (?:s|secs?|min|h|hrs?)$"
)
_STEP_TIME = "step time|schritt ?(?:zeit|dauer)"
_ANY_TIME = r"time|t|zeit|(?:cyc )?(?:secs?|seconds?)|s|minutes?|min|hours?|h"
_NOT_ELAPSED = r"step\w*|cycle|unix|epoch|date\w*|stamp|end|duration|per|speed|km|m|mi|dv|kw"
_ZERO = re.compile(r"[0:.,]+")
# Optional days, then hours, minutes and seconds. A workbook may count the days from 1900.
_STOPWATCH = re.compile(
    r"(?:(?:1900-01-)?(\d{1,4})(?:d | days?,? |\.|T))?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"
)
# Excel saves a time with fractions of a second as mm:ss.0, without its hours.
_WITHOUT_HOURS = re.compile(r"([0-5]?\d):([0-5]\d[.,]\d+)")
# As a share of a day, an hour's step is less than this.
_LEAST_MEAN_STEP_S = 0.05


def elapsed_column(table: Table) -> Column | None:
    """Return the column that holds the time since the start, if there is one."""
    for pattern in (_TEST_TIME, _ANY_TIME):
        candidates = [
            column
            for column in table.matching(pattern, without=_NOT_ELAPSED)
            if is_numeric(column) or _is_stopwatch(column, pattern == _TEST_TIME)
        ]
        if len(candidates) == 1:
            return candidates[0]
        # One clock may be given in several units, and the finest is the least rounded.
        if candidates:
            return max(
                candidates, key=lambda column: (not _restarts(column), len(set(column.cells)))
            )
    return None


def _restarts(column: Column) -> bool:
    zeros = [bool(_ZERO.fullmatch(text_of(cell))) for cell in column.cells]
    return any(is_zero and not was_zero for was_zero, is_zero in pairwise(zeros[:-1]))


def is_test_clock(table: Table, column: Column) -> bool:
    """Return whether a column of elapsed times counts from the start of a cycler's test."""
    step_columns = table.matching(r"step\w*|cycle\w*|cyc")
    return column.named(_TEST_TIME) or (bool(step_columns) and not _restarts(column))


def _is_stopwatch(column: Column, is_test_time: bool) -> bool:
    """Take 0:10:00 as elapsed time if the header says so, or an end of the column is zero."""
    if not _STOPWATCH.fullmatch(text_of(column.sample[0])):
        return False
    return is_test_time or any(_ZERO.fullmatch(text_of(column.cells[row])) for row in (0, -1))


def elapsed_s(table: Table, column: Column, time_unit: str | None) -> Array:
    """Read a column of numbers or of times such as 1:30:00, as seconds since the start."""
    if is_numeric(column):
        return _numbers_s(table, column, time_unit)
    if not column.named(_TEST_TIME):
        table.warnings.append(
            f"{column.name!r} was read as the time since the start, not as the time of day. "
            "If it is the time of day, add dates."
        )
    seconds = np.empty(len(table))
    for index, cell in enumerate(column.cells):
        match = None if is_missing(cell) else _STOPWATCH.fullmatch(text_of(cell))
        if not match:
            raise table.error(index, f"{quote(cell)} is not a time such as 1:30:00. Correct it.")
        days, hours, minutes, rest = match.groups("0")
        whole_s = int(days) * SECONDS_PER_DAY + int(hours) * SECONDS_PER_HOUR + int(minutes) * 60
        seconds[index] = whole_s + float(rest.replace(",", "."))
    return seconds


def _numbers_s(table: Table, column: Column, time_unit: str | None) -> Array:
    """Read plain numbers. Under a header such as "Time (hh:mm:ss)" they are taken for seconds."""
    clock = re.search(CLOCK_FORMAT, column.name)
    assume = TIME_S if clock and ":s" in clock[0].lower() else None
    reading = read_quantity(
        table, column, TIME_S, assume=assume, option="time_unit", given=time_unit, required=True
    )
    time_s = reading.values
    if reading.unit is None:
        cure = f"set {table.options.spell('time_unit')}"
        if np.ptp(time_s) < _LEAST_MEAN_STEP_S * (time_s.size - 1):
            raise InputError(
                f"{column.name!r} holds plain numbers, which may be a spreadsheet's days. Put "
                f"their unit in its header, or {cure}."
            )
        table.warnings.append(
            f"{column.name!r} holds plain numbers, which were read as seconds. If not, {cure}."
        )
    refuse(
        table,
        (time_s < 0) | (time_s > 1e10),
        lambda row: f"{text_of(column.cells[row])} is not a time since the start. Correct it.",
    )
    return time_s


def step_clock_s(table: Table) -> Array | None:
    """Return the time since each row's step began, if a cycler's export plainly gives it."""
    for column in table.matching(_STEP_TIME):
        within_hour_s = _within_hour_s(column)
        if within_hour_s is not None:
            return within_hour_s
        # Only a refinement rests on it, so a column that cannot be read is left out.
        with suppress(InputError):
            return elapsed_s(replace(table, warnings=[]), column, None)
    return None


def with_seconds(table: Table, row_s: Array) -> Array:
    """Give dates that a spreadsheet cut to the minute their seconds, from the test's own clock."""
    if (row_s % 60).any():
        return row_s
    for column in table.matching(_TEST_TIME):
        within_hour_s = _within_hour_s(column)
        if within_hour_s is not None:
            clock_s = row_s[0] + within_hour_s - within_hour_s[0]
            clock_s += np.round((row_s - clock_s) / SECONDS_PER_HOUR) * SECONDS_PER_HOUR
            if np.abs(clock_s - row_s).max() <= 61:
                return clock_s
    return row_s


def _within_hour_s(column: Column) -> Array | None:
    """Read a column of times such as 45:48.7, or return None for any other."""
    seconds = []
    for cell in column.cells:
        match = _WITHOUT_HOURS.fullmatch(text_of(cell))
        if not match:
            return None
        seconds.append(60 * int(match[1]) + float(match[2].replace(",", ".")))
    return np.array(seconds)


def time_order(table: Table, time_s: Array) -> np.ndarray:
    """Return the indices of the rows in order of time.

    Raises
    ------
    InputError
        If the clock starts again, since sorting would hide that.
    """
    steps_s = np.diff(time_s)
    if (steps_s >= 0).all():
        return np.arange(time_s.size)
    if (steps_s <= 0).all():
        return np.arange(time_s.size)[::-1]
    order = np.argsort(time_s, kind="stable")
    sorted_steps_s = np.diff(time_s[order])
    least_s = sorted_steps_s.min()
    if least_s > 0:
        # No time repeats, so it may be one run whose rows are out of order.
        shuffled = min((steps_s < 0).mean(), (steps_s > 0).mean()) > 0.2
        grid_steps_s = np.round(sorted_steps_s / least_s) * least_s
        on_a_grid = np.allclose(sorted_steps_s, grid_steps_s, rtol=0, atol=1e-6)
        if shuffled or (on_a_grid and np.median(sorted_steps_s) < 1.5 * least_s):
            return order
    raise table.error(
        int((steps_s < 0).argmax()) + 1,
        "the time goes back. Give one run with a clock that does not restart.",
    )
