"""The anode's window between the voltage limits, tabulated over all three kinds of loss.

`Chemistry.capacity_in` solves for it anew, which is too slow for the many trials of a fit.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from ..core.units import Array
from ..degradation.state import DegradationState
from .chemistry import MAX_LLI, Chemistry

# The steps of the axes: the loss of lithium inventory, and -ln of each electrode's share left.
_LLI_STEP = 0.005
_LAM_STEP = 0.025
_MAX_LAM = 0.8


class WindowTable:
    """A cell's capacity and the anode's stoichiometry in any degradation state, by interpolation.

    Parameters
    ----------
    chemistry : Chemistry
        That of the new cell, with one material in each electrode.
    loses_material : bool
        If False, only the loss of lithium is tabulated, which is quicker.
    """

    def __init__(self, chemistry: Chemistry, loses_material: bool) -> None:
        lli = np.arange(0, MAX_LLI + 1e-9, _LLI_STEP)
        left = np.exp(-np.arange(0, _MAX_LAM * loses_material + 1e-9, _LAM_STEP))
        lithium_ah = (chemistry.lithium_ah - lli * chemistry.capacity_ah)[:, None, None]
        anode_ah = chemistry.materials_ah[0] * left[:, None]
        materials_ah = (anode_ah, chemistry.materials_ah[1] * left)
        empty_ah = chemistry.equilibrium.anode_ah_at(False, lithium_ah, materials_ah)
        full_ah = chemistry.equilibrium.anode_ah_at(True, lithium_ah, materials_ah)
        self._capacity = (full_ah - empty_ah) / chemistry.capacity_ah
        self._empty = empty_ah / anode_ah
        self._full = full_ah / anode_ah

    def capacity(self, state: DegradationState) -> Array:
        """Return the capacity as a share of new."""
        return _looked_up(self._capacity, state)

    def anode_stoichiometry(self, soc: Any, state: DegradationState) -> Array:
        """Return how full the anode is at an SOC."""
        return (1 - soc) * _looked_up(self._empty, state) + soc * _looked_up(self._full, state)


def _looked_up(table: Array, state: DegradationState) -> Array:
    if table.shape[1] == 1:
        return np.interp(state.lli / _LLI_STEP, np.arange(len(table)), table[:, 0, 0])
    places = [state.lli / _LLI_STEP, state.lam_anode / _LAM_STEP, state.lam_cathode / _LAM_STEP]
    return map_coordinates(table, places, order=1, mode="nearest")


@lru_cache(maxsize=8)
def window_table(chemistry: Chemistry, loses_material: bool) -> WindowTable:
    """Return this process's `WindowTable` of a chemistry."""
    return WindowTable(chemistry, loses_material)
