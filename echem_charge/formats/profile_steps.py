"""From the rows of a power or current file to steps that follow one another."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.series import utc_text
from ..core.units import Array
from .table import Table
from .table.numbers import is_numeric
from .table.quantities import elapsed_column, elapsed_s, is_test_clock, refuse, time_order
from .table.time_columns import END, START, TimeColumns, time_columns
from .table.timeline import intervals, timeline

# A logger's samples this close lie on a curve. Further apart, each holds until the next.
_DENSE_S = 300.0
# Files round their times, so instants this close are the same.
_SAME_S = 1e-3
_EQUAL_SHARE_OF_PEAK = 0.005


@dataclass
class Steps:
    """`values[k]` holds from `edges_s[k]` to `edges_s[k + 1]`.

    Times count from the epoch if `offset_s` (the first row's, from UTC) is set, and otherwise
    from the file's own zero. `row_s` is the time of each of the table's rows. The last step is
    `open_ended` if the file does not say how long it lasts.
    """

    edges_s: Array
    values: Array
    row_s: Array
    offset_s: float | None = None
    open_ended: bool = False


def read_steps(table: Table, values: Array, sampled: bool, time_unit: str | None) -> Steps:
    """`sampled` says that the rows are a logger's readings and not a schedule."""
    elapsed = elapsed_column(table)
    # A cycler's own clock is finer than its dates, and needs no time zone.
    clocked = bool(sampled and elapsed and is_test_clock(table, elapsed))
    starts, ends = (
        [column for column in table.matching(pattern) if is_numeric(column)]
        for pattern in (START, END)
    )
    times = TimeColumns() if clocked else time_columns(table)
    dated = times.start or times.end
    if not (dated or clocked) and len(starts) == len(ends) == 1:
        start_s, end_s = (elapsed_s(table, own[0], time_unit) for own in (starts, ends))
        refuse(table, end_s <= start_s, lambda _: "the end is not after the start. Correct one.")
        return _from_intervals(table, start_s, end_s, values, None)
    if elapsed and not dated:
        return _from_points(table, elapsed_s(table, elapsed, time_unit), values, sampled, None)
    if not dated:
        raise table.lacks("date and time, or the time since the start", "start or time_s")
    line = timeline(table, times, values)
    if line.start_s is not None and line.end_s is None:
        offset_s = float(line.offset_s[line.start_s.argmin()])
        return _from_points(table, line.start_s, values, sampled, offset_s)
    start_s, end_s = intervals(line)
    return _from_intervals(table, start_s, end_s, values, float(line.offset_s[start_s.argmin()]))


def _from_intervals(
    table: Table, start_s: Array, end_s: Array, values: Array, offset_s: float | None
) -> Steps:
    order = np.unique(np.column_stack([start_s, end_s, values]), axis=0, return_index=True)[1]
    apart_s = start_s[order[1:]] - end_s[order[:-1]]
    for k in np.flatnonzero(np.abs(apart_s) > _SAME_S)[:1]:
        before, after = order[k], order[k + 1]
        first, last = (
            f"{moment_s:g} s" if offset_s is None else utc_text(moment_s)
            for moment_s in sorted((end_s[before], start_s[after]))
        )
        raise table.error(
            after,
            f"nothing is given from {first} to {last}. Add a row, with 0 if the charger is off."
            if apart_s[k] > 0
            else f"it overlaps {table.place(before)} from {first}. Keep one value for each time.",
        )
    return Steps(np.append(start_s[order], end_s[order[-1]]), values[order], start_s, offset_s)


def _from_points(
    table: Table, row_s: Array, values: Array, sampled: bool, offset_s: float | None
) -> Steps:
    order = time_order(table, row_s) if offset_s is None else np.argsort(row_s, kind="stable")
    time_s, values = row_s[order], values[order]
    steps_s = np.diff(time_s)
    lasting = steps_s > 0
    if not lasting.any():
        raise InputError("it has only one time, so how long that lasts is unknown. Add a row.")
    # A log may note a jump as two rows at one time. In a schedule, a time that is twice in nearly
    # every row or three times anywhere means that two series are mixed.
    differ = ~lasting & (np.diff(values) != 0)
    staircase = not (np.diff(values)[lasting] != 0).any()
    if not staircase and differ.sum() > (0.25 * lasting.sum() if sampled else 0):
        k = int(differ.argmax())
        raise table.error(
            order[k + 1],
            f"it has the time of {table.place(order[k])} and another value. Keep one, or choose "
            f"one series with {table.options.spell('column')}.",
        )
    usual_s = float(np.median(steps_s[lasting]))
    held = values[:-1]
    if sampled:
        held = np.where(steps_s <= _DENSE_S, (values[:-1] + values[1:]) / 2, held)
    silent = (steps_s > max(_DENSE_S, 1.5 * usual_s)) & (held != 0) & (sampled or usual_s <= 60)
    if silent.any() or (sampled and usual_s > _DENSE_S):
        k = int(np.argmax(steps_s * (held != 0)))
        table.warnings.append(
            f"Nothing is logged for {steps_s[k]:g} s after {table.place(order[k])}, so its value "
            "was held."
        )
    edges_s, held = np.append(time_s[:-1][lasting], time_s[-1]), held[lasting]
    if sampled or (staircase and not lasting.all()):
        return Steps(edges_s, held, row_s, offset_s)
    if values[-1] == 0 or np.ptp(steps_s[lasting]) <= 0.1 * usual_s:
        edges_s = np.append(edges_s, time_s[-1] + usual_s)
        return Steps(edges_s, np.append(held, values[-1]), row_s, offset_s, open_ended=True)
    table.warnings.append(
        f"The value on {table.place(order[-1])} has no end, so the profile stops at that row. "
        "To use it, add a row for when it ends."
    )
    return Steps(edges_s, held, row_s, offset_s)


def between(edges_s: Array, values: Array, from_s: float, to_s: float) -> tuple[Array, Array]:
    """The steps from one time to another, with zeros where there are none."""
    inner_s = edges_s[(edges_s > from_s + _SAME_S) & (edges_s < to_s - _SAME_S)]
    new_s = np.concatenate([[from_s], inner_s, [to_s]])
    padded = np.concatenate([[0.0], values, [0.0]])
    return new_s, padded[edges_s.searchsorted((new_s[:-1] + new_s[1:]) / 2)]


def merged(edges_s: Array, values: Array) -> tuple[Array, Array]:
    """Join runs of practically equal values into their mean, which keeps the integral."""
    tolerance = _EQUAL_SHARE_OF_PEAK * np.abs(values).max()
    # A rest stays a rest, and a trickle is not smeared over it.
    sides = np.where(np.abs(values) > tolerance / 5, np.sign(values), 0).tolist()
    firsts = [0]
    low = high = values[0]
    for k, value in enumerate(values.tolist()):
        low, high = min(low, value), max(high, value)
        if high - low > tolerance or sides[k] != sides[firsts[-1]]:
            firsts.append(k)
            low = high = value
    new_s = np.append(edges_s[firsts], edges_s[-1])
    means = np.add.reduceat(values * np.diff(edges_s), firsts) / np.diff(new_s)
    lows, highs = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    return new_s, np.clip(means, lows, highs)
