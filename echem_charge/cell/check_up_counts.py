"""How many check-ups a cell had had before each of its own, where its table does not say."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.units import Array

Counts = NDArray[np.int64]


def counted_check_ups(age: Array, *names: ArrayLike | None) -> Counts:
    """Count each cell's check-ups in order of age, from 0 at the start.

    The start is a check-up even where it has no row, so the first one after it is always 1. Rows
    of one age are replicates, or parts of one check-up, and count once.

    Parameters
    ----------
    age : array
        Each row's days or cycles, which are 0 at the start.
    *names : array or None
        Rows that agree in all of these are one cell's.
    """
    counts = np.zeros(np.size(age), dtype=np.int64)
    for rows in rows_of_each_cell(age, *names):
        ages = np.union1d(0.0, age[rows])
        counts[rows] = np.searchsorted(ages, age[rows])
    return counts


def rows_of_each_cell(age: Array, *names: ArrayLike | None) -> list[NDArray[np.intp]]:
    """Group rows as `counted_check_ups` does. Unnamed cells may follow one another in blocks."""
    columns = [np.asarray(column).tolist() for column in names if column is not None]
    rows_by_name: dict[tuple[object, ...], list[int]] = {}
    for row in range(np.size(age)):
        name = tuple(column[row] for column in columns)
        rows_by_name.setdefault(name, []).append(row)
    return [block for rows in rows_by_name.values() for block in _blocks(np.array(rows), age)]


def _blocks(rows: NDArray[np.intp], age: Array) -> list[NDArray[np.intp]]:
    """Split rows where the age falls, if every piece then runs from a start to a later age."""
    blocks = np.split(rows, np.flatnonzero(np.diff(age[rows]) < 0) + 1)
    if all(age[block[0]] == 0 < age[block[-1]] for block in blocks):
        return blocks
    return [rows]


def checked_counts(check_ups: ArrayLike, row_count: int) -> Counts:
    """Return counts that were given in Python as integers, or raise `InputError`."""
    counts = np.asarray(check_ups, dtype=float)
    is_whole = np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))
    if counts.shape != (row_count,) or not is_whole.all():
        raise InputError(
            f"check_ups must hold a whole number from 0 for each of the {row_count} rows. "
            "Correct it, or leave it out to have the rows counted."
        )
    return counts.astype(np.int64)
