"""A duty's power: its unit and sign, how long each row holds, and the SOC that follows."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ...usage.duty import Duty
from ...usage.limits import MAX_KW_PER_KWH
from ..profile_columns import CHARGE_POSITIVE, DISCHARGE_POSITIVE, SIGNS
from ..table import Column, Table
from ..table.quantities import read_quantity, refuse
from ..table.readings import usual_step_s
from ..table.units import POWER_KW, header_unit
from .columns import CHARGING, DISCHARGING, ValueColumns, direction, power_columns
from .rows import Rows
from .soc import check_rate, is_outside

# EMHASS writes this in W, positive on discharge.
_EMHASS_POWER = "^p batt(?: \\d+)?$"
# Tools differ on the sign of these. PyPSA's p is positive on discharge.
_EITHER_SIGN = "^p$|p batt?"
_W_PER_KW = 1000.0
# Far over any battery's power, even in the wrong unit. It keeps the sums finite.
_LARGEST_KW = 1e15
# Only a power that swings the SOC by over this many times its range is suspected of being in W.
_FAR_TOO_DEEP = 10.0
# A solver's zero is within this share of the peak.
_ZERO_SHARE_OF_PEAK = 1e-4
# Steps that differ by less than this share of the usual one are even.
_EVEN_JITTER = 0.02
# Files round their times, so a row's end this near to the next row's start meets it.
_SAME_S = 1e-3
# A battery and its inverter give back a share in this range of what they take.
_ROUND_TRIP = (0.65, 0.995)
# Losses are not constant, so without them the SOC fits its range only to this.
_DRIFT_TOLERANCE = 0.1
# A power and the change of SOC plainly disagree if their correlation is below this.
_OPPOSED = -0.5


class Power(NamedTuple):
    """The power of each row of a table.

    Attributes
    ----------
    row_kw : array, shape (row,)
        Positive on charge. NaN stands for an empty cell.
    other_sign : str or None
        The ``sign`` that would reverse it, or None if its header leaves no choice.
    """

    row_kw: Array
    other_sign: str | None


def read_power_kw(table: Table, columns: ValueColumns, sign: str | None) -> Power:
    """Read a power with a sign, or the difference of a charge and a discharge.

    Raises
    ------
    InputError
        If the unit or the sign is in doubt, or ``sign`` contradicts the header.
    """
    written_kw = [_written_kw(table, column, columns.unit) for column in columns.power]
    if len(written_kw) == 2:
        charge_kw, discharge_kw = (
            _size_kw(table, column, values_kw)
            for column, values_kw in zip(columns.power, written_kw, strict=True)
        )
        return Power(charge_kw - discharge_kw, None)
    column = columns.main
    stated = _stated_sign(table, column, written_kw[0], sign)
    if stated and sign and sign != stated:
        raise InputError(
            f"by its name {column.name!r} is {stated}, but {table.options.spell('sign')} is "
            f"{sign}. Drop that option, or head the column power_kw or power_w."
        )
    if stated == DISCHARGE_POSITIVE and sign is None:
        table.warnings.append(f"By its name, {column.name!r} was read as positive on discharge.")
    if DISCHARGE_POSITIVE in (stated, sign):
        return Power(-written_kw[0], None if stated else CHARGE_POSITIVE)
    return Power(written_kw[0], None if stated else DISCHARGE_POSITIVE)


def _written_kw(table: Table, column: Column, unit: str | None) -> Array:
    in_header = header_unit(column.name, [POWER_KW])
    if unit is None and in_header and len(in_header.units) > 1:
        # Of mw, a pack means mega. Milliwatts read so would be refused as far too fast.
        unit = "MW"
    if unit is None and column.named(_EMHASS_POWER):
        unit = "W"
    reading = read_quantity(table, column, POWER_KW, option="unit", given=unit)
    refuse(
        table,
        np.abs(reading.values) > _LARGEST_KW,
        lambda row: f"{reading.as_written[row]:g} in {column.name!r} is too large. Correct it.",
    )
    return reading.values


def _signs_in(values_kw: Array) -> set[int]:
    """Return which of -1 and 1 are among the signs of some powers, but for a solver's zeros."""
    zero_kw = _ZERO_SHARE_OF_PEAK * np.nanmax(np.abs(values_kw), initial=0.0)
    return {sign for sign in (-1, 1) if (sign * values_kw > zero_kw).any()}


def _size_kw(table: Table, column: Column, values_kw: Array) -> Array:
    """Return the size of a power that flows one way, whichever sign it is written with."""
    signs = _signs_in(values_kw)
    if len(signs) == 2:
        raise table.error(
            int(np.nanargmin(values_kw)),
            f"{column.name!r} is the power one way, but has both signs. Correct it, or give one "
            "column power_kw.",
        )
    return -values_kw if signs == {-1} else values_kw


def _stated_sign(table: Table, column: Column, values_kw: Array, sign: str | None) -> str | None:
    """Return the sign that a header states, if any. If it raises a doubt, ``sign`` is needed."""
    if column.named(_EMHASS_POWER):
        return DISCHARGE_POSITIVE
    if not column.named(f"{CHARGING}|{DISCHARGING}|{_EITHER_SIGN}|positive|negative"):
        return None
    # "discharge < 0" reverses the words, and so do values that are never positive.
    is_negated = column.named("neg\\w*|minus") or re.search(
        r"[<\u2212]|(?<!\w)-|-(?!\w)", column.name
    )
    if direction(column) and not is_negated and _signs_in(values_kw) != {-1}:
        return CHARGE_POSITIVE if direction(column) > 0 else DISCHARGE_POSITIVE
    if sign is None:
        raise InputError(
            f"it is not plain whether a positive {column.name!r} charges or discharges. Set "
            f"{table.options.spell('sign')} to {' or '.join(SIGNS)}."
        )
    return None


def compare_with_power(rows: Rows, soc: Array, sign: str | None) -> None:
    """Warn if a table whose SOC is used has a power too, which plainly does not fit it.

    Given ``sign``, the user knows which way the power runs, so that is not checked.
    """
    table = replace(rows.table, warnings=[])
    try:
        columns = power_columns(table)
        # Only the sign matters, so any unit will do.
        unit = None if header_unit(columns[0].name, [POWER_KW]) else "kW"
        power_kw = read_power_kw(table, ValueColumns(None, columns, unit), None).row_kw
    except InputError:
        # The power is not used, so its faults do no harm.
        return
    power_kw = np.nan_to_num(power_kw[rows.indices])
    if power_kw[:-1].any() and not np.ptp(soc):
        rows.table.warnings.append(
            f"The SOC never changes, though {columns[0].name!r} is not zero. The SOC was used. To "
            f"use the power, name it in {table.options.spell('column')}."
        )
    rate = np.diff(soc) / np.diff(rows.time_s)
    # A row's SOC may be that before its power has flowed or, as optimisers give it, that after.
    before = _correlation(rate, power_kw[:-1])
    after = _correlation(rate, power_kw[1:])
    if sign is None and max(before, after, key=abs) < _OPPOSED:
        rows.table.warnings.append(
            f"The SOC falls where {columns[0].name!r} charges, so their signs disagree. The SOC "
            "was used. If the power is positive on discharge, say so with "
            f"{table.options.spell('sign')}."
        )


def _correlation(first: Array, second: Array) -> float:
    """Return the cosine between two series, rounded so that a tie is not settled by noise."""
    size = np.linalg.norm(first) * np.linalg.norm(second)
    return round(float(first @ second / size), 6) if size else 0.0


def held_edges_s(rows: Rows, row_kw: Array) -> Array:
    """Return the edges of the steps in which the rows' powers hold. The last row may have none.

    Parameters
    ----------
    rows : Rows
    row_kw : array
        The power of each row of the table.
    """
    if rows.end_s is not None:
        _check_rows_meet(rows, rows.end_s)
        return np.append(rows.time_s, rows.end_s[-1])
    last_kw = row_kw[rows.indices[-1]]
    if np.isnan(last_kw):
        return rows.time_s
    steps_s = np.diff(rows.time_s)
    step_s = usual_step_s(steps_s)
    jitter_s = _EVEN_JITTER * step_s
    if np.abs(steps_s - step_s).max() > jitter_s:
        if last_kw != 0:
            rows.table.warnings.append(
                f"Its rows are unevenly spaced, so the last ({rows.place(-1)}) only marks the end, "
                "and its power was not used. To use it, add a row for when it ends."
            )
        return rows.time_s
    span_s = rows.time_s[-1]
    extended_s = span_s + step_s
    if _is_whole_days(rows, span_s, jitter_s) and not _is_whole_days(rows, extended_s, jitter_s):
        return rows.time_s
    return np.append(rows.time_s, extended_s)


def _is_whole_days(rows: Rows, span_s: float, tolerance_s: float) -> bool:
    """Tell whether a span from the first row is whole days, of 24 hours or by the local clock."""
    spans_s = (span_s, span_s + rows.clock_change_s)
    return any(abs(math.remainder(each_s, SECONDS_PER_DAY)) <= tolerance_s for each_s in spans_s)


def _check_rows_meet(rows: Rows, end_s: Array) -> None:
    gaps_s = rows.time_s[1:] - end_s[:-1]
    apart = np.abs(gaps_s) > _SAME_S
    if not apart.any():
        return
    row = int(apart.argmax())
    ended = rows.when(end_s[row])
    began = rows.when(rows.time_s[row + 1])
    if gaps_s[row] > 0:
        fault = f"nothing is given from {ended} to {began}. Add a row, with 0 if the battery rests."
    else:
        fault = f"it overlaps {rows.place(row)} from {began}. Keep one value for each time."
    raise rows.error(row + 1, fault)


def soc_from_power(
    rows: Rows, edges_s: Array, rate_per_h: Array, soc_start: float, other_sign: str | None
) -> Array:
    """Integrate a power, with no losses, into the SOC at the edges of its steps.

    Parameters
    ----------
    rows : Rows
    edges_s : array, shape (step + 1,)
    rate_per_h : array, shape (step,)
        The power over the battery's energy, positive on charge.
    soc_start : float
    other_sign : str or None
        As in `Power`.

    Raises
    ------
    InputError
        If no cell could follow the power, or the SOC leaves 0 to 1.
    """
    changes = rate_per_h * np.diff(edges_s) / SECONDS_PER_HOUR
    soc = _path(soc_start, changes)
    outside = is_outside(soc)
    cure = "Check the power, its unit, and the battery's size."
    if outside.any():
        cure = _likely_cause(rows.table, soc_start, changes, other_sign)
    if not outside.any() or np.abs(rate_per_h[: outside.argmax()]).max() > MAX_KW_PER_KWH:
        check_rate(rows, Duty.at_ambient(edges_s, soc, np.nan), cure)
    if not outside.any():
        return np.clip(soc, 0.0, 1.0)
    step = int(outside.argmax()) - 1
    bound, passes = (1.0, "rises over 100%") if changes[step] > 0 else (0.0, "falls below 0%")
    share = max((bound - soc[step]) / changes[step], 0.0)
    crossing_s = edges_s[step] + share * (edges_s[step + 1] - edges_s[step])
    raise rows.error(step, f"the SOC {passes} at {rows.when(crossing_s)}. {cure}")


def _path(soc_start: float, changes: Array) -> Array:
    return soc_start + np.append(0.0, np.cumsum(changes))


def _likely_cause(table: Table, soc_start: float, changes: Array, other_sign: str | None) -> str:
    """Name each usual mistake that would explain why the SOC leaves its range."""
    spell = table.options.spell

    def fits(other_changes: Array) -> bool:
        return not is_outside(_path(soc_start, other_changes)).any()

    reverse = f'set sign="{other_sign}" or `--sign {other_sign}`'
    watts = f"head it power_w, or set {spell('unit')} to W if the header names no unit"
    drifts = _drifts_by_losses(soc_start, changes)
    causes = []
    if other_sign and fits(-changes):
        causes.append(f"With the opposite sign it would stay inside 0 to 100%: if so, {reverse}.")
    # Any small excess would also fit at a thousandth of the power.
    if np.ptp(_path(soc_start, changes)) > _FAR_TOO_DEEP and not drifts:
        if fits(changes / _W_PER_KW):
            causes.append(f"It would stay inside if the power were in watts: if so, {watts}.")
        elif other_sign and fits(-changes / _W_PER_KW):
            causes.append(
                "It would stay inside if the power were in watts and of the opposite sign: if so, "
                f"{watts}, and {reverse}."
            )
    if drifts:
        causes.append(
            "It drifts slowly upward, as a metered power does, because that includes the losses. "
            "Give the SOC instead."
        )
    return " ".join(causes) or f"Check {spell('soc_start')}, the power and the battery's size."


def _drifts_by_losses(soc_start: float, changes: Array) -> bool:
    """Tell whether the SOC would keep to its range if the surplus of charge were a loss."""
    charged = changes[changes > 0].sum()
    discharged = -changes[changes < 0].sum()
    soc = _path(soc_start, changes)
    leaves_upward = soc[is_outside(soc).argmax()] > 1
    if not (leaves_upward and _ROUND_TRIP[0] * charged <= discharged <= _ROUND_TRIP[1] * charged):
        return False
    efficiency = np.sqrt(discharged / charged)
    stored = np.where(changes > 0, changes * efficiency, changes / efficiency)
    return not is_outside(_path(soc_start, stored), _DRIFT_TOLERANCE).any()
