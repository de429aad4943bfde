"""The name of each check-up's test and cell."""

import re

import numpy as np

from ...core.units import Array
from . import headers
from .columns import names_in
from .model import LATEST_START, AgeingKind, CheckUps, Indices, group_numbers, rows_by_group

_TEST_TITLE = re.compile(rf"(?i)(?:{headers.TEST_WORDS})(?![a-z])")
# Replicates that are checked up in turn differ in age by less than this share.
_ONE_OCCASION = 0.2


def name_tests(check_ups: CheckUps, kind: AgeingKind) -> None:
    """Give every row a test, so that each test has one set of conditions.

    A test is named by its column, or else by the sheet or series that holds it all, or else by
    its conditions. So sheets or series that share their conditions are the cells of one test,
    unless they are called tests.

    Raises
    ------
    InputError
        If a named test changes its conditions on the way.
    """
    condition = group_numbers(*check_ups.conditions.values())
    if not kind.is_cycling and _number_the_check_ups(check_ups, condition):
        check_ups.test = np.full(check_ups.test.size, "")
    titles = np.array([part.title for part in check_ups.parts])[check_ups.part]
    called_a_test = np.array([bool(_TEST_TITLE.match(part.title)) for part in check_ups.parts])
    given = np.where((check_ups.test == "") & called_a_test[check_ups.part], titles, check_ups.test)
    names = np.empty(given.size, dtype=object)
    for rows in rows_by_group(group_numbers(given)):
        by_condition = [rows[among] for among in rows_by_group(condition[rows])]
        name = str(given[rows[0]])
        if name and len(by_condition) > 1:
            _check_no_change(check_ups, name, by_condition, kind)
        for test_rows in by_condition:
            label = kind.label(check_ups.conditions_at(test_rows[0]))
            if not name:
                label = _title_of(check_ups, test_rows) or label
            else:
                label = f"{name}: {label}" if len(by_condition) > 1 else name
            names[test_rows] = _unused(label, names)
    _warn_of_moved_cells(check_ups, condition)
    check_ups.test = names.astype(str)
    check_ups.cell = np.where(check_ups.cell == "", titles, check_ups.cell)


def _number_the_check_ups(check_ups: CheckUps, condition: Indices) -> bool:
    """Tell a column of tests that only numbers the check-ups, so that no cell stays in a test."""
    names = check_ups.test
    is_start = check_ups.age <= LATEST_START
    if (names == "").any() or is_start.all():
        return False
    for rows in rows_by_group(group_numbers(names, condition, check_ups.cell)):
        ages = check_ups.age[rows]
        if np.ptp(ages) > max(LATEST_START, _ONE_OCCASION * ages.max()):
            return False
    if is_start.any():
        return not np.intersect1d(names[is_start], names[~is_start]).size
    share_conditions = group_numbers(names, condition).max() > condition.max()
    return bool(share_conditions and np.char.isdigit(names).all())


def tell_replicates_apart(check_ups: CheckUps) -> None:
    """Where a cell seems to have several starts, look for a column that names the true cells.

    Whatever its header, such a column gives each name one start, and later check-ups of its own.
    """
    cell = group_numbers(check_ups.part, check_ups.test, check_ups.cell)
    names = check_ups.cell.astype(object)
    for number, part in enumerate(check_ups.parts):
        rows = np.flatnonzero(check_ups.part == number)
        age = check_ups.age[rows]
        starts = age <= LATEST_START
        if not starts.any() or _are_distinct(cell[rows][starts], age[starts]):
            continue
        counts = part.table.matching(*headers.CHECK_UP_COUNT)
        for column in [column for column in part.table.columns if column not in counts]:
            labels = names_in(column)
            if _are_whole_series(group_numbers(cell[rows], labels), age):
                pairs = zip(names[rows], labels, strict=True)
                names[rows] = [" ".join(pair).strip() for pair in pairs]
                check_ups.warnings.append(f"{column.name!r} was read as the names of the cells.")
                break
    check_ups.cell = names.astype(str)


def _are_distinct(cell: Indices, age: Array) -> bool:
    return bool(group_numbers(cell, age).max() + 1 == age.size)


def _are_whole_series(cell: Indices, age: Array) -> bool:
    has_start = np.bincount(cell, age <= LATEST_START) > 0
    goes_on = np.bincount(cell, age > LATEST_START) > 0
    return bool(has_start.all() and goes_on.all()) and _are_distinct(cell, age)


def _warn_of_moved_cells(check_ups: CheckUps, condition: Indices) -> None:
    """A named cell that has a start under some conditions, and none under others, was moved."""
    is_start = check_ups.age <= LATEST_START
    cell = group_numbers(check_ups.part, check_ups.test, check_ups.cell)
    stay = group_numbers(cell, condition)
    has_start = np.bincount(cell, is_start)[cell] > 0
    moved = (check_ups.cell != "") & has_start & (np.bincount(stay, is_start)[stay] == 0)
    if moved.any():
        row = int(moved.argmax())
        check_ups.warnings.append(
            f"On {check_ups.place(row)}, the cell {str(check_ups.cell[row])!r} has other "
            "conditions than at its start, and was read as if it had always had them."
        )


def _title_of(check_ups: CheckUps, rows: Indices) -> str:
    """Return the title of the part whose rows these are, all of them and no others."""
    number = check_ups.part[rows[0]]
    is_whole_part = np.array_equal(rows, np.flatnonzero(check_ups.part == number))
    return check_ups.parts[number].title if is_whole_part else ""


def _unused(label: str, names: np.ndarray) -> str:
    """Number a label that is taken, as by a test that differs only in its cut-off."""
    name = label
    number = 1
    while (names == name).any():
        number += 1
        name = f"{label} ({number})"
    return name


def _check_no_change(
    check_ups: CheckUps, name: str, by_condition: list[Indices], kind: AgeingKind
) -> None:
    """One name may cover several tests, but each of those has a start if any has."""
    started = [rows for rows in by_condition if check_ups.age[rows].min() <= LATEST_START]
    changed = [rows for rows in by_condition if check_ups.age[rows].min() > LATEST_START]
    if started and changed:
        treated = "cycled" if kind.is_cycling else "stored"
        raise check_ups.error(
            changed[0][0],
            f"it is {treated} otherwise than {check_ups.place(started[0][0])}, of the same test "
            f"{name!r}. Correct one, or give it another name in a column test.",
        )
    check_ups.warnings.append(
        f"{name!r} has {len(by_condition)} sets of conditions, and each was read as a test."
    )
