"""A cell's age as PyBaMM holds it, which is finer than our degradation state."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.units import Array


@dataclass(frozen=True, eq=False)
class Age:
    """All that a PyBaMM model keeps from one day to the next.

    Attributes
    ----------
    lli : float
        The loss of lithium inventory, as a share of the new cell's capacity.
    active : array
        The share left of each active material, the anode's first.
    slow : array
        The solver's slow states, point by point: SEI, plated lithium, porosity and any others.
    """

    lli: float
    active: Array
    slow: Array

    @property
    def vector(self) -> Array:
        """The three fields end to end."""
        return np.concatenate([[self.lli], self.active, self.slow])

    def like(self, vector: Array) -> Self:
        """Return another age of the same cell and model, from its `vector`."""
        active, slow = np.split(vector[1:], [self.active.size])
        return type(self)(float(vector[0]), active, slow)
