"""What stands in for a table's missing rows: the reading before them, or no export.

Times are in order, in seconds since 1970 on the home's standard time.
"""

import numpy as np

from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ..table import Column
from ..table.readings import LONG_STEP, is_off_grid, is_uneven, usual_step_s
from ..table.row_times import RowTimes, intervals
from .columns import is_named_export, is_named_surplus
from .nights import days_short_of_midday, has_power_most_nights

# Where rows are missing, a power may hold this long. In a log with no fixed step it may hold for
# several of the usual steps.
_SHORT_HOLD_S = SECONDS_PER_HOUR
_UNEVEN_HOLD_STEPS = 6
_LONGEST_HOLD_S = 6 * SECONDS_PER_HOUR
# A log in which fewer zeros than this share follow a zero has a row only for each change.
_REPEATED_ZEROS_SHARE = 0.1
# With so few rows a day it is a schedule, which has no outages.
_SCHEDULE_ROWS_A_DAY = 6
# Rows that are missing on over this share of the days are missing by design.
_SKIPPING_DAYS_SHARE = 0.2
# Fewer rows than this may all skip a row by chance.
_ROWS_TO_SHOW_A_STEP = 7
# This share of the steps may be shorter than the table's own.
_STRAY_STEPS_SHARE = 0.05


def may_hold(time_s: Array) -> Array:
    """Mark the steps over which one reading may stand for any rows that are missing."""
    steps_s = _steps_by_day_s(time_s)
    longest_s = _SHORT_HOLD_S
    if _has_no_fixed_step(time_s):
        usual_s = usual_step_s(steps_s[~np.isnan(steps_s)])
        longest_s = np.clip(_UNEVEN_HOLD_STEPS * usual_s, _SHORT_HOLD_S, _LONGEST_HOLD_S)
    return (steps_s <= longest_s) | (np.diff(time_s) <= _SHORT_HOLD_S)


def may_hold_power(start_s: Array, end_s: Array, power_kw: Array) -> Array:
    """Mark the steps over which a power holds. In a log of changes, a zero lasts until the next."""
    is_zero = power_kw[:-1] <= 0
    steps_s = _steps_by_day_s(start_s)
    days_end_at_zero = is_zero.any() and is_zero[np.isnan(steps_s)].all()
    runs_at_night = has_power_most_nights(start_s, end_s, power_kw)
    has_few_rows = start_s.size <= _SCHEDULE_ROWS_A_DAY * np.unique(start_s // SECONDS_PER_DAY).size
    is_schedule = has_few_rows and (days_end_at_zero or runs_at_night)
    has_no_fixed_step = _has_no_fixed_step(start_s)
    if is_zero.all() or is_schedule or (runs_at_night and has_no_fixed_step):
        return np.ones(is_zero.size, dtype=bool)
    zeros_repeat = (is_zero & (power_kw[1:] <= 0)).sum() > _REPEATED_ZEROS_SHARE * is_zero.sum()
    if days_end_at_zero and not zeros_repeat:
        return is_zero | (steps_s <= _LONGEST_HOLD_S)
    return may_hold(start_s) | (is_zero & has_no_fixed_step)


def lists_only_exports(column: Column, times: RowTimes, power_kw: Array, is_lost: Array) -> bool:
    """Decide whether a table has values only while the home exports, so that the rest is 0 kW.

    Such a table has no zeros. A meter often leaves out the rows with no export. A column of the
    surplus, or one with empty cells, must show it by lacking values on several days. The rows
    that ``is_lost`` marks have a marker, so they are not lacking.
    """
    is_export = is_named_export(column)
    if (power_kw <= 0).any() or not (is_export or is_named_surplus(column)):
        return False
    start_s, end_s = intervals(times, sparse_lengths_s)
    steps_s = _steps_by_day_s(start_s)
    steps_s = steps_s[~np.isnan(steps_s)]
    if steps_s.size and is_off_grid(steps_s, _finest_step_s(steps_s)):
        return False
    if has_power_most_nights(start_s, end_s, power_kw):
        return False
    listed = ~np.isnan(power_kw) | is_lost
    if is_export and listed.all():
        return True
    return _skips_on_many_days(start_s[listed], end_s[listed])


def sparse_lengths_s(steps_s: Array) -> Array:
    """Return how long each of n + 1 rows lasts, where any rows of a fixed step may be left out.

    A day with enough rows shows its own step. Any other has the finest step of the table.
    """
    day_of_row = np.append(0, np.cumsum(steps_s > _LONGEST_HOLD_S))
    day_step_s = np.full(day_of_row[-1] + 1, np.inf)
    np.minimum.at(day_step_s, day_of_row[:-1], steps_s)
    day_step_s[np.bincount(day_of_row) < _ROWS_TO_SHOW_A_STEP] = _finest_step_s(steps_s)
    step_s = day_step_s[day_of_row]
    to_next_s = np.append(steps_s, np.inf)
    return np.where(to_next_s <= LONG_STEP * step_s, to_next_s, step_s)


def _finest_step_s(steps_s: Array) -> float:
    return float(np.quantile(steps_s, _STRAY_STEPS_SHARE, method="lower"))


def _skips_on_many_days(start_s: Array, end_s: Array) -> bool:
    day = start_s // SECONDS_PER_DAY
    skips_rows = (np.diff(day) == 0) & (start_s[1:] > end_s[:-1])
    skipping_days = np.union1d(day[1:][skips_rows], days_short_of_midday(start_s, end_s))
    return skipping_days.size > max(1, _SKIPPING_DAYS_SHARE * np.unique(day).size)


def _steps_by_day_s(time_s: Array) -> Array:
    """Return the steps between times, with NaN for those that pass midnight or take no time."""
    steps_s = np.diff(time_s)
    return np.where((np.diff(time_s // SECONDS_PER_DAY) == 0) & (steps_s > 0), steps_s, np.nan)


def _has_no_fixed_step(time_s: Array) -> bool:
    steps_s = _steps_by_day_s(time_s)
    return is_uneven(steps_s[~np.isnan(steps_s)])
