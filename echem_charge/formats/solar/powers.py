"""The mean power of each row, from powers, energies in each interval or running totals.

Times are seconds since 1970 on the home's standard time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.series import Series
from ...core.units import SECONDS_PER_HOUR, Array
from ..table import Column, Table
from ..table.model import is_missing
from ..table.quantities import read_quantity, refuse
from ..table.readings import (
    is_marker_number,
    is_off_grid,
    reading_lengths_s,
    usual_step_s,
    without_word_markers,
)
from ..table.row_times import RowTimes, intervals
from ..table.units import ENERGY_KWH, POWER_KW
from .columns import is_named_grid, is_named_production, is_named_surplus
from .holds import lists_only_exports, may_hold, may_hold_power, sparse_lengths_s
from .meters import energy_since_last_reading, is_running_total
from .nights import in_dead_of_night, in_midday

# A number such as 999 is a marker only if it is this many times beyond all the other values.
_MARKER_MARGIN = 1.2
_TOP_KW = 1e6
# An energy over this long says nothing of when the sun shone.
_COARSEST_ENERGY_S = 12 * SECONDS_PER_HOUR
# At rest an inverter draws less than this share of its peak.
_STANDBY_SHARE = 0.02
# A home may export in this share of the night, as from its battery.
_ODD_SHARE = 0.1


class Flow(NamedTuple):
    """One column's part in the surplus.

    Attributes
    ----------
    column : Column
    values : array, shape (row,)
        In kW or kWh, with NaN for no reading.
    is_energy : bool
    is_taken : bool
        Whether it is taken from the surplus, as consumption is.
    is_marker : array of bool, shape (row,)
        Whether each cell is a marker, which unlike an empty cell says that a reading was lost.
    """

    column: Column
    values: Array
    is_energy: bool
    is_taken: bool
    is_marker: Array


class Powers(NamedTuple):
    """The surplus in each row that has one.

    Attributes
    ----------
    series : Series
        In kW, with gaps.
    rows : array of int
        The index in the table of each interval's row.
    held_s : array
        How much of each interval stands in for rows that are missing.
    only_exports : bool
        Whether the table has values only while the home exports.
    lost : Series
        The intervals of the rows that have a marker. Its values mean nothing.
    """

    series: Series
    rows: Array
    held_s: Array
    only_exports: bool
    lost: Series


def read_flow(table: Table, column: Column, unit: str | None, is_taken: bool) -> Flow:
    """Read a column of power or energy without its markers. ``unit`` is the user's option."""
    reading = read_quantity(
        table, without_word_markers(column), POWER_KW, ENERGY_KWH, option="unit", given=unit
    )
    written = reading.as_written
    suspect = is_marker_number(written)
    others = written[~suspect & ~np.isnan(written)]
    is_beyond = (written > _MARKER_MARGIN * others.max(initial=0)) | (
        written < _MARKER_MARGIN * others.min(initial=0)
    )
    values = np.where(suspect & is_beyond, np.nan, reading.values)
    if np.isnan(values).all():
        raise InputError(f"{column.name!r} holds no readings. Fill it in, or choose another.")
    is_marker = np.isnan(values)
    is_marker[is_marker] = [not is_missing(column.cells[row]) for row in np.flatnonzero(is_marker)]
    return Flow(column, values, reading.quantity == ENERGY_KWH, is_taken, is_marker)


def surplus_powers(table: Table, times: RowTimes, flows: list[Flow]) -> Powers:
    """Combine the flows into a surplus in kW, which is never negative."""
    start_s, end_s = intervals(times, reading_lengths_s)
    rows = _distinct_rows(start_s, end_s, flows)
    flows = [
        flow._replace(values=flow.values[rows], is_marker=flow.is_marker[rows]) for flow in flows
    ]
    times = times.take(rows)
    totals = [
        flow.is_energy and is_running_total(flow.column, start_s[rows], flow.values)
        for flow in flows
    ]
    if any(totals):
        _check_all_are_totals(flows, totals)
        steps = _from_totals(table, times, flows)
    else:
        steps = _from_intervals(table, times, flows)
    start_s, end_s, power_kw, held_s, only_exports = steps
    too_large = np.zeros(len(table), dtype=bool)
    too_large[rows] = np.abs(power_kw) > _TOP_KW
    refuse(table, too_large, lambda _: "its power is too large. Correct it.")
    known = ~np.isnan(power_kw)
    if not known.any():
        raise InputError("no row has all that the surplus needs. Fill in its values.")
    if (power_kw < 0).any() and len(flows) == 1 and not is_named_grid(flows[0].column):
        table.warnings.append("A negative power was taken as no surplus.")
    surplus_kw = np.maximum(power_kw[known], 0.0) + 0.0
    series = Series(start_s=start_s[known], end_s=end_s[known], values=surplus_kw)
    is_lost = _is_lost(flows)
    lost = Series(start_s=start_s[is_lost], end_s=end_s[is_lost], values=np.zeros(is_lost.sum()))
    return Powers(series, rows[known], held_s[known], only_exports, lost)


class _Steps(NamedTuple):
    """Intervals in order of time, with the signed power in each, or NaN. See `Powers`."""

    start_s: Array
    end_s: Array
    power_kw: Array
    held_s: Array
    only_exports: bool = False


def _distinct_rows(start_s: Array, end_s: Array, flows: list[Flow]) -> Array:
    """Return the indices of the dated rows in order of time, without those that repeat another."""
    rows = np.flatnonzero(~np.isnan(start_s + end_s))
    rows = rows[np.argsort(start_s[rows], kind="stable")]
    values = np.sum([flow.values[rows] for flow in flows], axis=0)
    same_time = (np.diff(start_s[rows]) == 0) & (np.diff(end_s[rows]) == 0)
    same_value = np.diff(values) == 0
    # A log may note each jump as two rows at one time, of which the second holds.
    is_staircase = same_value[~same_time].all()
    repeats = same_time & (same_value | is_staircase | np.isnan(values[:-1]))
    return rows[np.append(~repeats, True)]


def _from_intervals(table: Table, times: RowTimes, flows: list[Flow]) -> _Steps:
    """Take each row as a power, or as the energy in its interval."""
    column = flows[0].column
    start_s, end_s = intervals(times, reading_lengths_s)
    power_kw = _sum_kw(flows, start_s, end_s)
    sign = 1.0
    if not any(flow.is_taken for flow in flows):
        sign = _sign_of_export(table, column, start_s, end_s, power_kw)
    power_kw *= sign
    only_exports = lists_only_exports(column, times, power_kw, _is_lost(flows))
    if only_exports:
        start_s, end_s = intervals(times, sparse_lengths_s)
        power_kw = sign * _sum_kw(flows, start_s, end_s)
    held_s = np.zeros(start_s.size)
    if any(flow.is_energy for flow in flows):
        _check_energy_is_fine_enough(start_s, end_s)
        if not only_exports:
            _check_energy_is_on_a_grid(times)
    elif times.end_s is None and not only_exports:
        holds = may_hold_power(start_s, end_s, power_kw)
        held_s[:-1] = np.where(holds, np.maximum(start_s[1:] - end_s[:-1], 0), 0)
        end_s = np.where(held_s > 0, np.roll(start_s, -1), end_s)
    return _Steps(start_s, end_s, power_kw, held_s, only_exports)


def _is_lost(flows: list[Flow]) -> Array:
    return np.any([flow.is_marker for flow in flows], axis=0)


def _sum_kw(flows: list[Flow], start_s: Array, end_s: Array) -> Array:
    hours = (end_s - start_s) / SECONDS_PER_HOUR
    power_kw = np.zeros(start_s.size)
    for flow in flows:
        flow_kw = flow.values / hours if flow.is_energy else flow.values
        if flow.is_taken:
            # Some makers write consumption as negative.
            power_kw -= np.abs(flow_kw)
        else:
            power_kw += flow_kw
    return power_kw


def _from_totals(table: Table, times: RowTimes, flows: list[Flow]) -> _Steps:
    """Take each row as a running total, which gives the energy since the row before."""
    read_s = times.start_s if times.end_s is None else times.end_s
    assert read_s is not None
    energy_kwh = np.zeros(read_s.size)
    follows_gap = np.zeros(read_s.size, dtype=bool)
    for flow in flows:
        added_kwh, follows_none = energy_since_last_reading(flow.values)
        energy_kwh += -added_kwh if flow.is_taken else added_kwh
        follows_gap |= follows_none
        table.warnings.append(
            f"{flow.column.name!r} was read as a running total, so the power is how fast it rises."
        )
    one_step_before_s, _ = intervals(replace(times, start_s=None, end_s=read_s), reading_lengths_s)
    before_s = np.append(one_step_before_s[0], read_s[:-1])
    # A total that stands still shows that there was no power, however long that lasted.
    may_spread = np.append(False, may_hold(read_s)) & ~follows_gap | (energy_kwh == 0)
    start_s = np.where(may_spread & (before_s < read_s), before_s, one_step_before_s)
    follows_gap |= start_s > before_s
    _check_energy_is_fine_enough(start_s, read_s)
    power_kw = energy_kwh / (read_s - start_s) * SECONDS_PER_HOUR
    # What a night adds came at dawn or dusk, and fits into one step. What an outage adds does not.
    peak_kw = np.nanmax(power_kw[~follows_gap], initial=0.0)
    power_kw[follows_gap & (power_kw > peak_kw)] = np.nan
    held_s = np.where(energy_kwh == 0, 0.0, one_step_before_s - start_s)
    return _Steps(start_s, read_s, power_kw, held_s)


def _check_all_are_totals(flows: list[Flow], totals: list[bool]) -> None:
    for flow, is_total in zip(flows, totals, strict=True):
        # A register that is not in use stands still, which does not show it to be a total.
        if not is_total and (not flow.is_energy or (np.diff(flow.values) < 0).any()):
            raise InputError(
                f"{flows[totals.index(True)].column.name!r} is a running total, but "
                f"{flow.column.name!r} is not. Give both in one way, or a column of the surplus."
            )


def _check_energy_is_fine_enough(start_s: Array, end_s: Array) -> None:
    if usual_step_s(end_s - start_s) >= _COARSEST_ENERGY_S:
        raise InputError(
            "each of its energies is for half a day or more, which does not show when the sun "
            "shone. Export it by the hour, or finer."
        )


def _check_energy_is_on_a_grid(times: RowTimes) -> None:
    given_s = [time_s for time_s in (times.start_s, times.end_s) if time_s is not None]
    if len(given_s) == 1 and is_off_grid(np.diff(np.unique(given_s[0]))):
        raise InputError(
            "its energies are at uneven times, so the interval of each is unknown. Give each row "
            "a start and an end, or give powers."
        )


def _sign_of_export(
    table: Table, column: Column, start_s: Array, end_s: Array, power_kw: Array
) -> float:
    """Return -1 if a column is negative when the home exports, and otherwise 1."""
    known = ~np.isnan(power_kw)
    if is_named_surplus(column) or not known.any():
        return 1.0
    is_negative = _is_export_negative(column, start_s[known], end_s[known], power_kw[known])
    if is_negative or is_named_grid(column):
        table.warnings.append(
            f"{column.name!r} was read as {'negative' if is_negative else 'positive'} when the "
            "home exports. A column headed surplus is read with the sign that it has."
        )
    return -1.0 if is_negative else 1.0


def _is_export_negative(column: Column, start_s: Array, end_s: Array, power_kw: Array) -> bool:
    """Tell the sign of export from the nights, when a home imports or is idle."""
    at_night_kw = power_kw[in_dead_of_night(start_s, end_s)]
    night_kw = np.median(at_night_kw) if at_night_kw.size else 0.0
    standby_kw = _STANDBY_SHARE * -power_kw.min()
    if abs(night_kw) < standby_kw and power_kw.max() < standby_kw:
        return True
    if is_named_grid(column):
        at_midday_kw = power_kw[in_midday(start_s)]
        if night_kw == 0 and at_midday_kw.size:
            # With no nights to go by, a home exports more at midday than at other times.
            return bool(at_midday_kw.mean() < power_kw.mean())
        return bool(night_kw > 0)
    # Wind gives power at night too, but less the home's use it is also negative on some nights.
    imports_every_night = night_kw > 0 and np.quantile(at_night_kw, _ODD_SHARE) > -standby_kw
    exports_more = -power_kw.min() > night_kw
    return bool(imports_every_night and exports_more and not is_named_production(column))
