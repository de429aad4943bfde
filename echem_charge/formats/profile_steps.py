"""From the rows of a power or current file to steps that follow one another."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.series import utc_text
from ..core.units import Array
from .table import Table
from .table.elapsed import (
    elapsed_column,
    elapsed_s,
    is_test_clock,
    step_clock_s,
    time_order,
    with_seconds,
)
from .table.numbers import is_numeric
from .table.quantities import refuse
from .table.row_times import intervals, row_times
from .table.time_columns import END, START, TimeColumns, time_columns

# A logger's samples this close lie on a curve. Further apart, each holds until the next.
_DENSE_S = 300.0
# Files round their times, so instants this close are the same.
_SAME_S = 1e-3
# A step's clock and the test's agree to this share of the gap between rows.
_SAME_STEP_SHARE = 0.05
# Rows closer than this are the two sides of a jump.
_LEAST_LOG_INTERVAL_S = 0.9
# Values that differ by no more than this share of the peak are merged.
_EQUAL_SHARE_OF_PEAK = 0.005


@dataclass
class Steps:
    """A file's values as steps that follow one another.

    Attributes
    ----------
    edges_s : array, shape (step + 1,)
        Seconds since the epoch if the file has dates, and otherwise from the file's own zero.
    values : array, shape (step,)
    row_s : array, shape (row,)
        The time of each of the table's rows, on the same clock.
    offset_s : float or None
        The earliest row's offset from UTC, or None if the file has no dates.
    open_ended : bool
        Whether the file leaves the last step's length unsaid, so that the usual one was taken.
    is_sampled : bool
        Whether the rows are a logger's readings.
    """

    edges_s: Array
    values: Array
    row_s: Array
    offset_s: float | None = None
    open_ended: bool = False
    is_sampled: bool = False


def read_steps(table: Table, values: Array, sampled: bool, time_unit: str | None) -> Steps:
    """Find the times of a table's rows, and turn its values into steps.

    Parameters
    ----------
    table : Table
    values : array, shape (row,)
    sampled : bool
        Whether the rows are a logger's readings, which lie on a curve, and not setpoints that hold.
    time_unit : str or None
        The unit of elapsed times, if their header gives none.

    Raises
    ------
    InputError
        If the rows have no times, leave a gap, or give two values for one time.
    """
    elapsed = elapsed_column(table)
    # A cycler's own clock is finer than its dates, and needs no time zone.
    uses_test_clock = bool(sampled and elapsed and is_test_clock(table, elapsed))
    starts = [column for column in table.matching(START) if is_numeric(column)]
    ends = [column for column in table.matching(END) if is_numeric(column)]
    times = TimeColumns() if uses_test_clock else time_columns(table)
    dated = times.start or times.end
    if not (dated or uses_test_clock) and len(starts) == len(ends) == 1:
        start_s = elapsed_s(table, starts[0], time_unit)
        end_s = elapsed_s(table, ends[0], time_unit)
        refuse(table, end_s <= start_s, lambda _: "the end is not after the start. Correct one.")
        return _from_intervals(table, start_s, end_s, values, None)
    if elapsed and not dated:
        return _from_points(table, elapsed_s(table, elapsed, time_unit), values, sampled, None)
    if not dated:
        raise table.missing_column("date and time, or the time since the start", "start or time_s")
    instants = row_times(table, times, values)
    if instants.start_s is not None and instants.end_s is None:
        offset_s = float(instants.offset_s[instants.start_s.argmin()])
        return _from_points(table, with_seconds(table, instants.start_s), values, sampled, offset_s)
    start_s, end_s = intervals(instants)
    return _from_intervals(
        table, start_s, end_s, values, float(instants.offset_s[start_s.argmin()])
    )


def _from_intervals(
    table: Table, start_s: Array, end_s: Array, values: Array, offset_s: float | None
) -> Steps:
    """Make steps of rows that each have a start and an end, which must meet."""
    _, order = np.unique(np.column_stack([start_s, end_s, values]), axis=0, return_index=True)
    gaps_s = start_s[order[1:]] - end_s[order[:-1]]
    bad = np.abs(gaps_s) > _SAME_S
    if not bad.any():
        edges_s = np.append(start_s[order], end_s[order[-1]])
        return Steps(edges_s, values[order], start_s, offset_s)

    def time_text(moment_s: float) -> str:
        return f"{moment_s:g} s" if offset_s is None else utc_text(moment_s)

    gap = int(bad.argmax())
    before = order[gap]
    after = order[gap + 1]
    if gaps_s[gap] > 0:
        raise table.error(
            after,
            f"nothing is given from {time_text(end_s[before])} to {time_text(start_s[after])}. "
            "Add a row, with 0 if the charger is off.",
        )
    raise table.error(
        after,
        f"it overlaps {table.place(before)} from {time_text(start_s[after])}. Keep one value for "
        "each time.",
    )


def _from_points(
    table: Table, row_s: Array, values: Array, sampled: bool, offset_s: float | None
) -> Steps:
    """Make steps of rows that each have one time."""
    order = time_order(table, row_s) if offset_s is None else np.argsort(row_s, kind="stable")
    time_s = row_s[order]
    values = values[order]
    steps_s = np.diff(time_s)
    lasting = steps_s > 0
    if not lasting.any():
        raise InputError("it has only one time, so how long that lasts is unknown. Add a row.")
    # A log may note a jump as two rows at one time. In a schedule, a time that is twice in nearly
    # every row or three times anywhere means that two series are mixed.
    differ = ~lasting & (np.diff(values) != 0)
    staircase = not (np.diff(values)[lasting] != 0).any()
    if not staircase and differ.sum() > (0.25 * lasting.sum() if sampled else 0):
        step = int(differ.argmax())
        raise table.error(
            order[step + 1],
            f"it has the time of {table.place(order[step])} and another value. Keep one, or choose "
            f"one series with {table.options.spell('column')}.",
        )
    usual_s = float(np.median(steps_s[lasting]))
    step_values = values[:-1]
    if sampled:
        step_values = np.where(steps_s <= _DENSE_S, (values[:-1] + values[1:]) / 2, step_values)
        step_values = np.where(_opens_a_step(table, order, steps_s), values[1:], step_values)
    silent = (
        (steps_s > max(_DENSE_S, 1.5 * usual_s)) & (step_values != 0) & (sampled or usual_s <= 60)
    )
    if silent.any() or (sampled and usual_s > _DENSE_S):
        step = int(np.argmax(steps_s * (step_values != 0)))
        table.warnings.append(
            f"Nothing is logged for {steps_s[step]:g} s after {table.place(order[step])}, so its "
            "value was held."
        )
    edges_s = np.append(time_s[:-1][lasting], time_s[-1])
    step_values = step_values[lasting]
    if sampled or (staircase and not lasting.all()):
        return Steps(edges_s, step_values, row_s, offset_s, is_sampled=sampled)
    if values[-1] == 0 or np.ptp(steps_s[lasting]) <= 0.1 * usual_s:
        edges_s = np.append(edges_s, time_s[-1] + usual_s)
        return Steps(edges_s, np.append(step_values, values[-1]), row_s, offset_s, open_ended=True)
    table.warnings.append(
        f"The value on {table.place(order[-1])} has no end, so the profile stops at that row. "
        "To use it, add a row for when it ends."
    )
    return Steps(edges_s, step_values, row_s, offset_s)


def _opens_a_step(table: Table, order: Array, gaps_s: Array) -> Array:
    """Mark the gaps between rows that belong wholly to a new step of a cycler's programme.

    Many cyclers log the end of a step, and the next step only one interval later. The clock of the
    step shows it, and the later row's value then held throughout the gap.
    """
    step_s = step_clock_s(table)
    if step_s is None:
        return np.zeros(gaps_s.size, dtype=bool)
    step_s = step_s[order]
    began_at_row_before = np.abs(step_s[1:] - gaps_s) < _SAME_STEP_SHARE * gaps_s
    restarted = np.abs(np.diff(step_s) - gaps_s) > _SAME_STEP_SHARE * gaps_s
    opens: Array = began_at_row_before & restarted & (gaps_s >= _LEAST_LOG_INTERVAL_S)
    return opens


def steps_between(edges_s: Array, values: Array, from_s: float, to_s: float) -> tuple[Array, Array]:
    """Return the edges and values from one time to another, with zeros where there are none."""
    inner_s = edges_s[(edges_s > from_s + _SAME_S) & (edges_s < to_s - _SAME_S)]
    new_edges_s = np.concatenate([[from_s], inner_s, [to_s]])
    padded = np.concatenate([[0.0], values, [0.0]])
    return new_edges_s, padded[edges_s.searchsorted((new_edges_s[:-1] + new_edges_s[1:]) / 2)]


def merge_equal_steps(edges_s: Array, values: Array) -> tuple[Array, Array]:
    """Return the edges and means of runs of nearly equal values, which keeps the integral."""
    tolerance = _EQUAL_SHARE_OF_PEAK * np.abs(values).max()
    # A rest stays a rest, and a trickle is not smeared over it.
    signs = np.where(np.abs(values) > tolerance / 5, np.sign(values), 0).tolist()
    run_starts = [0]
    low = high = values[0]
    for step, value in enumerate(values.tolist()):
        low = min(low, value)
        high = max(high, value)
        if high - low > tolerance or signs[step] != signs[run_starts[-1]]:
            run_starts.append(step)
            low = high = value
    new_edges_s = np.append(edges_s[run_starts], edges_s[-1])
    means = np.add.reduceat(values * np.diff(edges_s), run_starts) / np.diff(new_edges_s)
    # Rounding must not take a mean outside the values of its run.
    lows = np.minimum.reduceat(values, run_starts)
    highs = np.maximum.reduceat(values, run_starts)
    return new_edges_s, np.clip(means, lows, highs)
