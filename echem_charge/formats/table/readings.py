"""Readings of a sensor: the markers that stand for none, and how long each reading lasts."""

import re
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.units import SECONDS_PER_HOUR, Array
from .model import Column, Table, TableCell, listing, text_of
from .numbers import is_numeric
from .row_times import RowTimes, run_sizes
from .selection import check_one_series
from .time_columns import TimeColumns

# A spreadsheet's error, or text with no digit, such as "unavailable" or "***".
_WORD_MARKER = re.compile(r"#.*[!?]|\D*")
# Loggers write all nines for no reading, or the limit of an integer.
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999)
_INTEGER_LIMITS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_SENSOR = "^(?:entity|statistic|sensor|station|device)(?: id| name)?$"
# A step over this many times the usual one has rows missing.
LONG_STEP = 1.5
# Times drift by up to this share of a step.
_JITTER = 0.1
# This many equal steps in a row are a change of resolution, unless they are very long.
_RESOLUTION_STEPS = 4
_COARSEST_STEP_S = 6 * SECONDS_PER_HOUR
# A log that is off its grid, or skips rows, in over this share of its steps has no fixed step.
_UNEVEN_SHARE = 0.15
# A sensor that is back within this time was only restarted.
_BRIEF_DROPOUT_S = 300


def _is_word_marker(cell: TableCell) -> bool:
    return isinstance(cell, str) and _WORD_MARKER.fullmatch(cell) is not None


def without_word_markers(column: Column) -> Column:
    """Return a column in which words such as "unavailable" are empty cells."""
    return replace(column, cells=["" if _is_word_marker(cell) else cell for cell in column.cells])


def is_marker_number(values: Array) -> Array:
    """Mark the numbers, such as -999, that may stand for no reading. They may also be real."""
    return np.isin(np.abs(values), _NINES + _INTEGER_LIMITS)


def reading_columns(table: Table, times: TimeColumns) -> list[Column]:
    """List the columns that hold numbers, but for their markers, and are not times."""
    return [
        column
        for column in table.columns
        if column not in times.used
        and is_numeric(without_word_markers(Column(column.name, column.sample)))
    ]


def check_one_sensor(table: Table, times: TimeColumns, values: Column) -> None:
    """Refuse a table that holds the readings of several sensors, even at different times."""
    check_one_series(table, times, values)
    for column in table.matching(_SENSOR):
        sensors = [text_of(cell) for cell in dict.fromkeys(column.cells) if cell != ""]
        # A station may be replaced by another, but a home's entities are different quantities.
        changes = sum(
            cell != after for cell, after in zip(column.cells, column.cells[1:], strict=False)
        )
        take_turns = changes > 2 * len(sensors)
        if len(sensors) > 1 and (take_turns or column.named("entity|statistic")):
            raise InputError(
                f"it holds a series for each {column.name!r}: {listing(sensors)}. "
                f"Choose one with {table.options.spell('column')}."
            )


def usual_step_s(steps_s: Array) -> float:
    """Return the median of the steps between readings, which is always one of them."""
    return float(np.sort(steps_s)[(steps_s.size - 1) // 2])


def is_off_grid(steps_s: Array, grid_s: float | None = None) -> bool:
    """Return whether many steps are no multiple of a grid, nor like their neighbours.

    The grid is by default the usual step.
    """
    multiples = steps_s / (grid_s or usual_step_s(steps_s))
    off_grid = np.abs(multiples - np.maximum(np.round(multiples), 1)) > _JITTER
    return _are_many(off_grid & ~_is_resolution(steps_s))


def is_uneven(steps_s: Array) -> bool:
    """Return whether readings come when the value changes, so that a long step is no gap."""
    return steps_s.size > 0 and (is_off_grid(steps_s) or _are_many(~_is_whole(steps_s)))


def _are_many(steps: Array) -> bool:
    return bool(steps.sum() > 1 and steps.mean() > _UNEVEN_SHARE)


def _is_resolution(steps_s: Array) -> Array:
    in_a_run = run_sizes(steps_s, _JITTER * steps_s[:-1]) >= _RESOLUTION_STEPS
    return in_a_run & (steps_s <= _COARSEST_STEP_S)


def _is_whole(steps_s: Array) -> Array:
    """Mark the steps in which no row is missing."""
    return (steps_s <= LONG_STEP * usual_step_s(steps_s)) | _is_resolution(steps_s)


def reading_lengths_s(steps_s: Array) -> Array:
    """Return how long each of n + 1 readings lasts, from the n steps between them.

    A reading lasts until the next. Before a gap, and at the end, it lasts one step.
    """
    one_step_s = np.where(_is_resolution(steps_s), steps_s, usual_step_s(steps_s))
    step_before_s = np.append(one_step_s[0], one_step_s)
    lengths_s = np.where(_is_whole(steps_s), steps_s, np.minimum(step_before_s[:-1], steps_s))
    return np.append(lengths_s, step_before_s[-1])


def without_brief_dropouts(times: RowTimes, values: Array) -> RowTimes:
    """Take the time from each row with no value that a log of changes writes at a restart.

    The reading before it then holds until the next, as it does where nothing is logged.
    """
    if times.start_s is None or times.end_s is not None:
        return times
    steps_s = np.diff(np.unique(times.start_s[~np.isnan(times.start_s)]))
    if not is_uneven(steps_s):
        return times
    read_s = np.append(np.sort(times.start_s[~np.isnan(values + times.start_s)]), np.inf)
    next_s = read_s[np.minimum(read_s.searchsorted(times.start_s), read_s.size - 1)]
    is_brief = np.isnan(values) & (next_s - times.start_s <= _BRIEF_DROPOUT_S)
    return replace(times, start_s=np.where(is_brief, np.nan, times.start_s))


def warn_of_hold(table: Table, index: int, held_s: float) -> None:
    """Warn that the reading in the row at an index was held, for the longest of several holds."""
    table.warnings.append(
        "Where it has no rows, a reading was held until the next: for up to "
        f"{held_s / SECONDS_PER_HOUR:.2g} h, at {table.place(index)}."
    )
