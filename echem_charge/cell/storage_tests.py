"""Measurements of cells at rest, to which ageing laws are fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.units import Array


@dataclass(frozen=True, eq=False)
class StorageTests:
    """One entry per check-up, day 0 and replicates included. A condition is a temperature and SOC.

    `soc` is a fraction. `capacity` and `resistance` are ratios to the condition's mean on day 0,
    and NaN where not measured. `row` is each entry's line in `source`. `warnings` says what the
    reader had to assume.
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
