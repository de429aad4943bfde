"""Measurements of cells at rest, to which calendar ageing is fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.units import Array
from .check_up_counts import Counts, checked_counts, counted_check_ups


def condition_label(temperature_c: float, soc_percent: float) -> str:
    """Name a condition of storage, as "45C/90%"."""
    return f"{temperature_c + 0.0:g}C/{soc_percent:g}%"


@dataclass(frozen=True, eq=False)
class StorageTests:
    """The check-ups of cells that were stored, each at one temperature and SOC.

    Such a pair is a condition. Arrays have an entry for each check-up, day 0 and replicates
    included, in the order of the file.

    Attributes
    ----------
    temperature_c : array
        The storage temperature, in degrees Celsius.
    soc : array
        The storage SOC, as a fraction.
    days : array
        The time in storage.
    capacity, resistance : array
        Ratios to the cell's own start, and NaN where not measured.
    row : array of int
        The check-up's line in the file, or its row in its sheet.
    source : str
        The name of the file.
    warnings : tuple of str
        What the reader had to assume.
    test, cell : array of str, optional
        The check-up's names. Two tests may share a condition, and a cell's name may be empty.
    check_ups : array of int, optional
        How many check-ups the cell had had before this one, from 0 at its start.
    capacity_ah : float, optional
        The file's nominal capacity, or else the median of its cells' first capacities.
    """

    temperature_c: Array
    soc: Array
    days: Array
    capacity: Array
    resistance: Array
    row: NDArray[np.int64]
    source: str = ""
    warnings: tuple[str, ...] = ()
    test: NDArray[np.str_] | None = None
    cell: NDArray[np.str_] | None = None
    check_ups: Counts | None = None
    capacity_ah: float | None = None

    def __post_init__(self) -> None:
        arrays = (self.temperature_c, self.soc, self.days, self.capacity, self.resistance, self.row)
        names = [array for array in (self.test, self.cell) if array is not None]
        if {np.shape(array) for array in (*arrays, *names)} != {(np.size(self.days),)}:
            raise InputError("The columns of storage tests must be flat and of one length.")

    @property
    def test_names(self) -> NDArray[np.str_]:
        """Each row's test: its own name, or else its condition's, such as "45C/90%"."""
        given = [""] * np.size(self.days) if self.test is None else self.test
        names = [
            str(name) or condition_label(temperature_c, 100 * soc)
            for name, temperature_c, soc in zip(given, self.temperature_c, self.soc, strict=True)
        ]
        return np.array(names, dtype=str)

    @property
    def check_up_counts(self) -> Counts:
        """``check_ups``, or without it each cell's check-ups counted in order of time."""
        if self.check_ups is None:
            return counted_check_ups(self.days, self.test_names, self.cell)
        return checked_counts(self.check_ups, np.size(self.days))
