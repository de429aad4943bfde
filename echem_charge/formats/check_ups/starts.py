"""Each check-up as a ratio to the start of its own cell."""

from collections.abc import Sequence

import numpy as np

from ...core.units import Array
from ..table.model import quote
from .measurements import Measurements
from .model import LATEST_START, AgeingKind, CheckUps, Indices, Mask, group_numbers

# Values in Ah or ohms need a start. A first check-up serves if it is within this many days or
# cycles, and within this share of the cell's test.
_LATEST_FIRST_CHECK_UP = 10.0
_EARLY_SHARE = 0.1


def ratios_to_start(
    check_ups: CheckUps, by_part: Sequence[Measurements], kind: AgeingKind
) -> tuple[Array, Mask]:
    """Divide each value by its cell's at the start. A share with no start is one of new.

    Parameters
    ----------
    check_ups : CheckUps
    by_part : sequence of Measurements
        One quantity, for each part.
    kind : AgeingKind

    Returns
    -------
    ratios : array
        NaN where nothing was measured.
    is_start : array of bool

    Raises
    ------
    InputError
        If a value has no start to compare with, or a ratio is beyond belief.
    """
    values = np.concatenate([measurements.values for measurements in by_part])
    is_share = np.array([measurements.is_share for measurements in by_part])[check_ups.part]
    start = f"{kind.age_unit} 0"

    def header(row: int) -> str:
        return repr(by_part[check_ups.part[row]].column.name)

    def entry(row: int) -> str:
        column = by_part[check_ups.part[row]].column
        return f"{quote(column.cells[check_ups.index[row]])} in {header(row)}"

    cell = group_numbers(check_ups.part, check_ups.test, check_ups.cell)
    is_start = _starts(cell, np.where(np.isnan(values), np.nan, check_ups.age), is_share)
    late = is_start & (check_ups.age > 0)
    if late.any():
        row = int(late.argmax())
        check_ups.warnings.append(
            f"A cell with no {header(row)} on {start} starts at its first check-up, as on "
            f"{check_ups.place(row)}, at {kind.age_unit} {check_ups.age[row]:g}."
        )
    at_start = _mean_at_start(cell, values, is_start)
    at_start[is_share & np.isnan(at_start)] = 1.0
    _borrow_starts(check_ups, at_start, values, is_start & ~is_share, kind)
    check_ups.refuse(
        ~np.isnan(values) & np.isnan(at_start),
        lambda row: (
            f"{_describe(check_ups, row)} has no {header(row)} on {start} to compare with. Add "
            f"that row, or give the column in % of {start}."
        ),
    )
    ratios = values / at_start
    lowest, highest = by_part[0].limits
    check_ups.refuse(
        (ratios < lowest) | (ratios > highest),
        lambda row: (
            f"{entry(row)} is {ratios[row]:.3g} times the value on {start}, outside {lowest:g} to "
            f"{highest:g}. Check its unit and that of {start}. If the column holds changes, put "
            "loss or increase in its header."
        ),
    )
    return ratios, is_start


def _starts(cell: Indices, age: Array, is_share: Mask) -> Mask:
    """Tell each cell's first check-up, if that is early. ``age`` is NaN where there was none."""
    first = np.full(cell.max() + 1, np.nan)
    last = first.copy()
    np.fmin.at(first, cell, age)
    np.fmax.at(last, cell, age)
    is_early = age <= np.minimum(_LATEST_FIRST_CHECK_UP, _EARLY_SHARE * last[cell])
    counts_from_one = (age <= LATEST_START) & (age[~np.isnan(age)] > LATEST_START).any()
    return (age == first[cell]) & ((age == 0) | counts_from_one | (is_early & ~is_share))


def _mean_at_start(group: Indices, values: Array, is_start: Mask) -> Array:
    """Return for each row its group's mean at the start, or NaN if it has none."""
    counts = np.bincount(group, is_start)
    sums = np.bincount(group, np.where(is_start, values, 0))
    return (sums / np.where(counts > 0, counts, np.nan))[group]


def _borrow_starts(
    check_ups: CheckUps, at_start: Array, values: Array, is_start: Mask, kind: AgeingKind
) -> None:
    """Fill in ``at_start`` for the cells that have no start among their own rows."""
    condition = group_numbers(*check_ups.conditions.values())
    # A named cell may go on in another sheet, or under another test's name.
    goes_on = np.isnan(at_start) & (check_ups.cell != "")
    same_cell = group_numbers(condition, check_ups.cell)
    at_start[goes_on] = _mean_at_start(same_cell, values, is_start)[goes_on]
    lacked = np.isnan(at_start) & ~np.isnan(values)
    groups = [group_numbers(check_ups.test)]
    if not kind.is_cycling:
        # Storage is fitted by condition, and its column of tests may only number the check-ups.
        groups.append(condition)
    for group in groups:
        lacks = np.isnan(at_start)
        at_start[lacks] = _mean_at_start(group, values, is_start)[lacks]
    borrowed = lacked & ~np.isnan(at_start)
    if borrowed.any():
        row = int(borrowed.argmax())
        check_ups.warnings.append(
            "Cells with no start of their own were compared with the mean start of the others at "
            f"their conditions. The first is {_describe(check_ups, row)}, on "
            f"{check_ups.place(row)}. Add its start, since cells differ."
        )


def _describe(check_ups: CheckUps, row: int) -> str:
    test = f"the test {str(check_ups.test[row])!r}"
    cell = str(check_ups.cell[row])
    return f"the cell {cell!r} of {test}" if cell not in ("", check_ups.test[row]) else test
