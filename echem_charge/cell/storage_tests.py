"""Measurements of cells at rest, to which calendar ageing is fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.units import Array


@dataclass(frozen=True, eq=False)
class StorageTests:
    """The check-ups of cells that were stored, each at one temperature and SOC.

    Such a pair is a condition. Arrays have an entry for each check-up, day 0 and replicates
    included.

    Attributes
    ----------
    temperature_c : array
        The storage temperature, in degrees Celsius.
    soc : array
        The storage SOC, as a fraction.
    days : array
        The time in storage.
    capacity, resistance : array
        Ratios to the condition's mean on day 0, and NaN where not measured.
    row : array of int
        The check-up's line in the file.
    source : str
        The name of the file.
    warnings : tuple of str
        What the reader had to assume.
    """

    temperature_c: Array
    soc: Array
    days: Array
    capacity: Array
    resistance: Array
    row: NDArray[np.int64]
    source: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        arrays = (self.temperature_c, self.soc, self.days, self.capacity, self.resistance, self.row)
        if {np.shape(array) for array in arrays} != {(np.size(self.days),)}:
            raise InputError("The columns of storage tests must be flat and of one length.")
