"""The ages that a cell goes through on the standard day, to be looked up by LLI or capacity."""

from collections.abc import Callable

import numpy as np

from ..ageing.trajectory import Trajectory
from ..core.units import Array
from .age import Age

_ROWS_PER_JUMP = 8


class StandardAges:
    """A life by cycle skipping, sampled several times in each run of skipped cycles.

    Parameters
    ----------
    life : Trajectory
        Its states are rows of `Age.vector`.
    new_age : Age
        The age of the new cell, which tells how to read such a row.
    capacities : callable
        Gives the capacity in each of some rows, as a share of new.

    Attributes
    ----------
    lli, capacity : array
        The loss of lithium inventory and the capacity at each sample, from new.
    """

    def __init__(
        self, life: Trajectory, new_age: Age, capacities: Callable[[Array], Array]
    ) -> None:
        jump_ends = [0, *(piece.end.cycle for piece in life.pieces)]
        places = np.arange(_ROWS_PER_JUMP * len(life.pieces) + 1) / _ROWS_PER_JUMP
        self._rows = life.at(np.interp(places, range(len(jump_ends)), jump_ends))
        self._new_age = new_age
        self.lli = self._rows[:, 0]
        self.capacity = capacities(self._rows)

    def at_lli(self, lli: float) -> Age:
        """Return the age with this LLI, or the last if the life ends before it."""
        return self._where(lli, self.lli)

    def at_capacity(self, capacity: float) -> Age:
        """Return the age with this capacity, or the last if the life ends before it."""
        return self._where(-capacity, -self.capacity)

    def _where(self, value: float, rising: Array) -> Age:
        """The age at which a quantity, which rises along the rows, has a value."""
        rows = self._rows
        place = float(np.interp(value, np.maximum.accumulate(rising), np.arange(len(rows))))
        row = min(int(place), len(rows) - 2)
        return self._new_age.like(rows[row] + (place - row) * (rows[row + 1] - rows[row]))
