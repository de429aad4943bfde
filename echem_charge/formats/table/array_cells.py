"""The cells of a column that is already an array, so that it is read with no loop over its rows."""

from abc import abstractmethod
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, cast

import numpy as np

from ...core.units import Array

# Seconds on a wall clock count from here.
WALL_CLOCK_EPOCH = datetime(1970, 1, 1)
# The years in which a date may lie.
YEARS = range(1900, 2201)
_EARLIEST_S = (datetime(YEARS.start, 1, 1) - WALL_CLOCK_EPOCH).total_seconds()
_LATEST_S = (datetime(YEARS.stop, 1, 1) - WALL_CLOCK_EPOCH).total_seconds()


class ArrayCells(Sequence[Any]):
    """Stands in for a column's list of cells, and makes a cell only when it is asked for.

    Attributes
    ----------
    values : array, shape (row,)
        NaN stands for an empty cell. It may be the user's own array, so it is never changed.
    """

    def __init__(self, values: Array) -> None:
        self.values = values

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self._cell(row) for row in range(len(self))[index]]
        return self._cell(index)

    def filled_rows(self) -> Array:
        """Return the indices of the cells that are not empty."""
        return np.flatnonzero(~np.isnan(self.values))

    def as_list(self) -> list[str | float]:
        """Return itself, with the type that a `Column` asks for."""
        return cast(list[str | float], self)

    @abstractmethod
    def _cell(self, row: int) -> str | float: ...


class NumberCells(ArrayCells):
    """Plain numbers."""

    def _cell(self, row: int) -> float:
        return float(self.values[row])


class StampCells(ArrayCells):
    """Dates and times, whose cells are ISO text.

    Attributes
    ----------
    values : array, shape (row,)
        Seconds since 1970 on the wall clock. A date outside `YEARS` is an empty cell.
    offset_s : array, shape (row,)
        The offset from UTC, or NaN if there is none.
    zone : tzinfo or None
        The zone that the offsets came from.
    """

    def __init__(self, wall_s: Array, offset_s: Array, zone: tzinfo | None = None) -> None:
        super().__init__(np.where((wall_s >= _EARLIEST_S) & (wall_s < _LATEST_S), wall_s, np.nan))
        self.offset_s = offset_s
        self.zone = zone

    def _cell(self, row: int) -> str:
        if np.isnan(self.values[row]):
            return ""
        moment = WALL_CLOCK_EPOCH + timedelta(seconds=float(self.values[row]))
        if not np.isnan(self.offset_s[row]):
            moment = moment.replace(tzinfo=timezone(timedelta(seconds=float(self.offset_s[row]))))
        return moment.isoformat()
