"""A cell's age."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.units import Array


@dataclass(frozen=True, eq=False)
class Age:
    """All that a cell keeps from one day to the next, and what its equilibrium depends on.

    `lost` is lithium, as a share of the new cell's capacity. `active` is the share left of each
    active material. `slow` is the model's own states: film, plated lithium and whatever else.
    """

    lli: float
    active: Array
    slow: Array

    @property
    def vector(self) -> Array:
        return np.concatenate([[self.lli], self.active, self.slow])

    def like(self, vector: Array) -> Self:
        """Another age of the same cell and model."""
        active, slow = np.split(vector[1:], [self.active.size])
        return type(self)(float(vector[0]), active, slow)
