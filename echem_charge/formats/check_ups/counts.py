"""How many check-ups each row's cell had had before: from a column, or by counting its rows."""

import re

import numpy as np

from ...cell.check_up_counts import Counts, counted_check_ups, rows_of_each_cell
from ...core.errors import InputError
from ...core.units import Array
from ..table import Column, Table
from ..table.model import quote
from ..table.quantities import read_count, refuse
from . import headers
from .model import AgeingKind, CheckUps, Indices, Mask

_DOCUMENTED_HEADER = "check ups"
# As in "RPT 3" and "CU_03".
_PREFIX = re.compile(r"(?i)^\s*(?:rpt|cu|check[ _-]?up)[ _#-]*(?=\d)")
_MOST_CHECK_UPS = 100_000
# A cell with this many rows, one for each day or cycle, was logged and not checked up.
_LEAST_LOGGED_ROWS = 50
_LOGGED_STEP = 1.0


def written_counts(table: Table) -> Array:
    """Read a table's column of check-ups as it is written. With none, every row is NaN."""
    absent = np.full(len(table), np.nan)
    column = table.find("count of check-ups", *headers.CHECK_UP_COUNT)
    if column is None:
        return absent
    entries = [
        _PREFIX.sub("", entry) if isinstance(entry, str) else entry for entry in column.cells
    ]
    try:
        counts = read_count(table, Column(column.name, entries))
    except InputError:
        if column.key == _DOCUMENTED_HEADER:
            raise
        # Under a header such as "Check-up" may stand dates, or names such as BOL.
        table.warnings.append(
            f"{column.name!r} does not hold only numbers, so check-ups were counted by the rows. "
            "If some have no row, count them in a column check_ups."
        )
        return absent
    is_whole = (counts >= 0) & (counts <= _MOST_CHECK_UPS) & (counts == np.round(counts))
    refuse(
        table,
        ~is_whole & ~np.isnan(counts),
        lambda row: (
            f"{quote(column.cells[row])} in {column.name!r} is not a count of check-ups, which is "
            "a whole number from 0. Correct it, or rename the column if it holds something else."
        ),
    )
    return counts


def counts_since_start(check_ups: CheckUps, written: Array, kind: AgeingKind) -> Counts:
    """Return how many check-ups each row's cell had had since its start, that one included.

    Parameters
    ----------
    check_ups : CheckUps
        With its values as ratios, and its ages 0 at each start.
    written : array
        What `written_counts` gave for its parts.
    kind : AgeingKind

    Raises
    ------
    InputError
        If a cell's count falls, or is written on only some of its rows.
    """
    measured = np.flatnonzero(check_ups.is_measured)
    counts = np.zeros(written.size, dtype=np.int64)
    names = (check_ups.test[measured], check_ups.cell[measured])
    for among in rows_of_each_cell(check_ups.age[measured], *names):
        rows = measured[among]
        by_rows = counted_check_ups(check_ups.age[rows])
        if np.isnan(written[rows]).all():
            counts[rows] = by_rows
            _warn_of_a_log(check_ups, rows, kind)
            continue
        _check_counts(check_ups, rows, written)
        at_start = _count_at_start(check_ups, rows, written)
        counts[rows] = np.maximum(written[rows] - at_start, 0)
        counts[rows[check_ups.age[rows] == 0]] = 0
        if (counts[rows] != by_rows).any():
            _warn_of_the_column(check_ups, int(rows[0]), at_start)
    return counts


def _check_counts(check_ups: CheckUps, rows: Indices, written: Array) -> None:
    is_empty = np.isnan(written[rows])
    if is_empty.any():
        message = "it has no count of check-ups, though others of its cell have. Fill it in."
        raise check_ups.error(int(rows[is_empty][0]), message)
    in_order = rows[np.lexsort((written[rows], check_ups.age[rows]))]
    falls = np.flatnonzero(np.diff(written[in_order]) < 0)
    if falls.size:
        earlier, later = in_order[falls[0] : falls[0] + 2]
        raise check_ups.error(
            later,
            f"its count of check-ups, {written[later]:g}, is below the {written[earlier]:g} of "
            f"the earlier check-up on {check_ups.place(earlier)}. Correct one, or name the "
            "cells in a column cell if they are two.",
        )


def _count_at_start(check_ups: CheckUps, rows: Indices, written: Array) -> float:
    """A cell with no start is numbered as its test's others are, or else from 0."""
    is_start: Mask = (check_ups.age == 0) & ~np.isnan(check_ups.values["capacity"] + written)
    own = written[rows[is_start[rows]]]
    if own.size:
        return float(own.min())
    of_the_test = written[is_start & (check_ups.test == check_ups.test[rows[0]])]
    return float(of_the_test.min()) if of_the_test.size else 0.0


def _warn_of_the_column(check_ups: CheckUps, row: int, at_start: float) -> None:
    """Say that a column overruled the rows, unless it is the documented one, used as documented."""
    table = check_ups.parts[check_ups.part[row]].table
    columns = table.matching(*headers.CHECK_UP_COUNT)
    if columns[0].key != _DOCUMENTED_HEADER or at_start > 1:
        check_ups.warnings.append(
            f"{columns[0].name!r} was read as a running count of each cell's check-ups, less its "
            "number at the start. That differs from a count of the rows. If the column holds "
            "something else, rename it."
        )


def _warn_of_a_log(check_ups: CheckUps, rows: Indices, kind: AgeingKind) -> None:
    ages = np.unique(check_ups.age[rows])
    if ages.size >= _LEAST_LOGGED_ROWS and np.median(np.diff(ages)) <= _LOGGED_STEP:
        check_ups.warnings.append(
            f"It has a row for about every {kind.age_unit}, and each was counted as a check-up. "
            "If they were not, count the true ones in a column check_ups."
        )
