"""Names and conditions that are written only on the first row of a test or a cell."""

from collections.abc import Sequence

import numpy as np

from ...core.units import Array
from .model import CheckUps, Mask, Names, group_numbers
from .set_points import may_be_one_set_point

# Conditions that this share of the rows leave out were left out on purpose.
_SPARSE_SHARE = 1 / 3


def fill_in(check_ups: CheckUps, condition_groups: Sequence[Sequence[str]]) -> None:
    """Give rows the names and conditions that they leave to a row above, and warn of it."""
    goes_on = _agrees_with_the_row_above(check_ups)
    _fill_names(check_ups.test, goes_on, None)
    same_test = np.append(False, check_ups.test[1:] == check_ups.test[:-1])
    _fill_names(check_ups.cell, goes_on & same_test, check_ups.age)
    filled = np.zeros(check_ups.age.size, dtype=bool)
    for keys in condition_groups:
        filled |= _fill_group(check_ups, [check_ups.conditions[key] for key in keys])
    filled |= _fill_within_named_cells(check_ups)
    if filled.any():
        check_ups.warnings.append(
            f"Rows with empty conditions took those of a row above: {np.count_nonzero(filled)}, "
            f"the first on {check_ups.place(int(filled.argmax()))}."
        )


def _agrees_with_the_row_above(check_ups: CheckUps) -> Mask:
    """Tell the rows that write no condition otherwise than it was last written in their part."""
    agrees = np.append(False, np.diff(check_ups.part) == 0)
    for key, values in check_ups.conditions.items():
        written_at = np.where(np.isnan(values), 0, np.arange(values.size))
        above = np.append(np.nan, values[np.maximum.accumulate(written_at)][:-1])
        agrees &= np.isnan(values) | may_be_one_set_point(key, values, above)
    return agrees


def _fill_names(names: Names, goes_on: Mask, age: Array | None) -> None:
    """Carry each name down. With ``age``, it stops where the cell would be checked twice."""
    if not (names != "").any():
        return
    first_row = 0
    for row in range(1, names.size):
        is_repeat = age is not None and age[row] == age[first_row]
        if names[row] or not goes_on[row] or is_repeat:
            first_row = row
        else:
            names[row] = names[row - 1]


def _fill_group(check_ups: CheckUps, columns: list[Array]) -> Mask:
    """Fill the rows that write none of a group's conditions, and tell which those were."""
    is_empty = np.logical_and.reduce(np.isnan(columns))
    filled = np.zeros_like(is_empty)
    if not is_empty.any():
        return filled
    empty_share = np.bincount(check_ups.part, is_empty) / np.bincount(check_ups.part)
    last_of: dict[tuple[int, str, str], int] = {}
    for row, part in enumerate(check_ups.part.tolist()):
        test = str(check_ups.test[row])
        cell = str(check_ups.cell[row])
        # The nearest source is the row's own cell, then its test, then any row.
        owners = [(part, test, cell), (part, test, ""), (part, "", "")]
        source = next((last_of[owner] for owner in owners if owner in last_of), None)
        if is_empty[row]:
            is_named = bool(test or cell) and owners[0] in last_of
            is_meant = empty_share[part] >= _SPARSE_SHARE or (
                is_named and _is_later(check_ups, row, source)
            )
            if source is None or not (is_meant or _continues(check_ups, is_empty, row)):
                continue
            for values in columns:
                values[row] = values[source]
            filled[row] = True
        last_of.update(dict.fromkeys(owners, row))
    return filled


def _is_later(check_ups: CheckUps, row: int, source: int | None) -> bool:
    return source is not None and check_ups.age[row] > check_ups.age[source]


def _continues(check_ups: CheckUps, is_empty: Mask, row: int) -> bool:
    """Tell a run of empty rows under a test's first from one entry that was forgotten."""
    age = check_ups.age
    is_last = row + 1 == age.size or age[row + 1] < age[row]
    same_names = all(names[row] == names[row - 1] for names in (check_ups.test, check_ups.cell))
    return same_names and age[row] > age[row - 1] and (is_last or is_empty[row + 1])


def _fill_within_named_cells(check_ups: CheckUps) -> Mask:
    """Fill single conditions, such as a cut-off, from the named cell's check-up before."""
    filled = np.zeros(check_ups.age.size, dtype=bool)
    is_named = (check_ups.test != "") | (check_ups.cell != "")
    owner = group_numbers(check_ups.part, check_ups.test, check_ups.cell)
    goes_on = is_named & _agrees_with_the_row_above(check_ups)
    goes_on[1:] &= (np.diff(owner) == 0) & (np.diff(check_ups.age) > 0)
    for values in check_ups.conditions.values():
        source = np.where(goes_on & np.isnan(values), 0, np.arange(values.size))
        carried = values[np.maximum.accumulate(source)]
        filled |= np.isnan(values) & ~np.isnan(carried)
        values[:] = carried
    return filled
