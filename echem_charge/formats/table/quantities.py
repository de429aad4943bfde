"""Columns of temperatures, shares and elapsed times, in the package's units."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...core.errors import InputError
from ...core.record import check_celsius
from ...core.units import ZERO_CELSIUS_K, Array
from .model import Column, Table, is_missing, shown, text_of
from .numbers import Numbers, is_numeric, numbers
from .units import FAHRENHEIT, KELVIN, SECONDS, SHARES, needed_unit, stated_unit

_ELAPSED = (
    r"(?:test|total|prog(?:ram)?|elapsed|run|rel(?:ative)?|(?:ac)?cum\w*|gesamt) (?:time|zeit)|"
    r"elapsed\w*|^test (?:s|secs?|min|h|hrs?)$",
    r"time|t|zeit|(?:cyc )?(?:secs?|seconds?)|s|minutes?|min|hours?|h",
)
_NOT_ELAPSED = r"step\w*|cycle|unix|epoch|date\w*|stamp|end|duration|per|speed|km|m|mi|dv|kw"
_STOPWATCH = re.compile(
    r"(?:(\d{1,4})(?:d | days?,? |\.))?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"
)


def refuse(table: Table, bad: np.ndarray, explain: Callable[[int], str]) -> None:
    """Raise for the first row that is bad."""
    if bad.any():
        index = int(bad.argmax())
        raise table.error(index, explain(index))


def in_celsius(table: Table, column: Column, values: Array, scale: float) -> Array:
    if scale == FAHRENHEIT:
        values = np.round((values - 32) / 1.8, 10)
    elif scale == KELVIN:
        values = np.round(values - ZERO_CELSIUS_K, 10)
    for index in sorted({int(np.nanargmin(values)), int(np.nanargmax(values))}):
        try:
            check_celsius(float(values[index]))
        except ValueError as error:
            raise table.error(
                index,
                f"in {column.name!r}, {error}. Correct the unit in the header, or empty the cell "
                "if it stands for a missing value.",
            ) from None
    return values


def share_factor(table: Table, column: Column, found: Numbers) -> float:
    """0.01 for a column of percentages and 1 for one of fractions."""
    factor = stated_unit(table, column, found.mark, SHARES)
    values = found.values[found.values > 0]
    if factor is None:
        return 0.01 if 2 * (values > 1).sum() > values.size else 1.0
    if factor == 0.01 and not found.mark and values.size and values.max() <= 1 and values.min() < 1:
        raise InputError(
            f"{column.name!r} is headed as a percentage, but no value is over 1. "
            "Multiply the values by 100, or head it as a fraction."
        )
    return factor


def elapsed_column(table: Table) -> Column | None:
    for pattern in _ELAPSED:
        found = [
            column
            for column in table.matching(pattern, without=_NOT_ELAPSED)
            if is_numeric(column) or _is_stopwatch(column, pattern == _ELAPSED[0])
        ]
        # One clock may be given in several units, and the finest is the least rounded.
        if found:
            return max(found, key=lambda column: (not _restarts(column), len(set(column.cells))))
    return None


def _restarts(column: Column) -> bool:
    zeros = [bool(re.fullmatch(r"[0:.,]+", text_of(cell))) for cell in column.cells]
    return any(then and not before for before, then in pairwise(zeros[:-1]))


def is_test_clock(table: Table, column: Column) -> bool:
    """Whether it counts from the start of a cycler's test."""
    stepped = table.matching(r"step\w*|cycle\w*|cyc")
    return column.named(_ELAPSED[0]) or (bool(stepped) and not _restarts(column))


def _is_stopwatch(column: Column, named_so: bool) -> bool:
    """0:10:00 counts from the start if the header says so or the column begins at zero."""
    if not _STOPWATCH.fullmatch(text_of(column.sample[0])):
        return False
    return named_so or any(re.fullmatch(r"[0:.,]+", text_of(column.cells[k])) for k in (0, -1))


def elapsed_s(table: Table, column: Column, given: str | None) -> Array:
    if is_numeric(column):
        found = numbers(table, column, required=True)
        factor = needed_unit(table, column, found.mark, SECONDS, "time_unit", given)
        bad = (found.values < 0) | (found.values > 1e10 / factor)
        refuse(
            table, bad, lambda k: f"{found.values[k]:g} is not a time since the start. Correct it."
        )
        return found.values * factor
    if not column.named(_ELAPSED[0]):
        table.warnings.append(
            f"{column.name!r} was read as the time since the start, not as the time of day. "
            "If it is the time of day, add dates."
        )
    seconds = np.empty(len(table))
    for index, cell in enumerate(column.cells):
        match = None if is_missing(cell) else _STOPWATCH.fullmatch(text_of(cell))
        if not match:
            raise table.error(index, f"{shown(cell)} is not a time such as 1:30:00. Correct it.")
        parts = [float(part.replace(",", ".")) for part in match.groups("0")]
        seconds[index] = np.dot(parts, (86400, 3600, 60, 1))
    return seconds


def time_order(table: Table, time_s: Array) -> np.ndarray:
    """The rows in order of time. A clock that starts again is refused, since sorting hides it."""
    steps_s = np.diff(time_s)
    if (steps_s >= 0).all():
        return np.arange(time_s.size)
    if (steps_s <= 0).all():
        return np.arange(time_s.size)[::-1]
    order = np.argsort(time_s, kind="stable")
    sorted_s = np.diff(time_s[order])
    on_a_grid = sorted_s.min() > 0 and np.allclose(
        sorted_s, np.round(sorted_s / sorted_s.min()) * sorted_s.min(), rtol=0, atol=1e-6
    )
    shuffled = min((steps_s < 0).mean(), (steps_s > 0).mean()) > 0.2 and sorted_s.min() > 0
    if not (shuffled or (on_a_grid and np.median(sorted_s) < 1.5 * sorted_s.min())):
        raise table.error(
            int((steps_s < 0).argmax()) + 1,
            "the time goes back. Give one run with a clock that does not restart.",
        )
    return order
