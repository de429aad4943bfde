"""The degradation state: what ageing has done to a cell so far.

Ageing shows as loss of lithium inventory (LLI) and loss of active material (LAM). Lithium is
always counted as a share of the new cell's capacity.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.units import Array

# The kinds of loss that a mechanism can cause.
SEI = "sei"
PLATED = "plated"
LAM_ANODE = "lam_anode"
LAM_CATHODE = "lam_cathode"
# Lithium that the anode loses with no SEI to show for it, so that it neither slows the SEI's growth
# nor adds resistance. Only a cell with a mechanism that traps lithium has this state.
TRAPPED = "trapped"
LOSSES = (SEI, PLATED, TRAPPED, LAM_ANODE, LAM_CATHODE)
# No mechanism drives this one itself. It follows from the losses.
LLI = "lli"

# The lithium in a new cell's SEI. Growth that the layer's own thickness limits would start
# infinitely fast from no layer at all.
INITIAL_SEI = 0.002

NEW_CELL = {LLI: 0.0, SEI: INITIAL_SEI, PLATED: 0.0, LAM_ANODE: 0.0, LAM_CATHODE: 0.0}


class DegradationState(dict[str, Any]):
    """The states of a cell by name: those that every cell has, and its mechanisms' own.

    The shared ones are also attributes, as in ``state.sei``. A mechanism reads one of its own as
    ``state["name"]``. Each value may be a number, an array over ages or cases, or a symbol.
    """

    @classmethod
    def with_sei_alone(cls, lli: Any) -> "DegradationState":
        """Return the state of a cell that has lost this much lithium, all of it to the SEI."""
        return cls(NEW_CELL, **{LLI: lli, SEI: INITIAL_SEI + lli})

    @property
    def lli(self) -> Any:
        """All the lithium lost since new: to the SEI, plated, trapped, and inside lost material."""
        return self[LLI]

    @property
    def sei(self) -> Any:
        """The lithium in the solid electrolyte interphase, with that of the new cell's layer."""
        return self[SEI]

    @property
    def plated(self) -> Any:
        """The lithium that has plated on the anode for good."""
        return self[PLATED]

    @property
    def lam_anode(self) -> Any:
        """The anode's loss of active material, as -ln of the share that is left."""
        return self[LAM_ANODE]

    @property
    def lam_cathode(self) -> Any:
        """The cathode's loss of active material, as -ln of the share that is left."""
        return self[LAM_CATHODE]

    @property
    def active_left(self) -> Array:
        """The share left of the anode's and of the cathode's material, along a first axis."""
        return np.exp([-self.lam_anode, -self.lam_cathode])

    def map(self, function: Callable[[Any], Any]) -> "DegradationState":
        """Return the state with a function applied to each of its values."""
        return DegradationState({name: function(value) for name, value in self.items()})

    def interpolated(self, at: Any, along: Array) -> "DegradationState":
        """Interpolate a trajectory of states, which lie at the rising points ``along``."""
        return self.map(lambda values: np.interp(at, along, values))

    def unstacked(self) -> list["DegradationState"]:
        """Split a state of arrays along their first axis, into one state for each entry."""
        rows = zip(*self.values(), strict=True)
        return [DegradationState(zip(self, row, strict=True)) for row in rows]

    @classmethod
    def stacked(cls, states: list["DegradationState"], axis: int = 0) -> "DegradationState":
        """Join several states into one state of arrays, along a new axis."""
        return cls({name: np.stack([state[name] for state in states], axis) for name in states[0]})


def sei_squared(lli: Any) -> Any:
    """Return u^2, the square of the SEI's lithium, for a cell whose LLI is all in the SEI."""
    return (lli + INITIAL_SEI) ** 2


def lli_from_sei_squared(squared: Any) -> Any:
    """Return the LLI of a cell whose LLI is all in the SEI. It undoes `sei_squared`."""
    return np.sqrt(squared) - INITIAL_SEI
