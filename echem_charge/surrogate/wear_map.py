"""The map's wear by every one of our own mechanisms.

The laws are the reference's own. Only what they read of the cell is tabulated, at three ages on the
course of the night that it was tuned on, and `domain.fading` joins those into a life.
"""

from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy.ndimage import map_coordinates

from ..cell.cell import Cell
from ..core.record import NonNegative, Numbers, Positive, Record
from ..core.units import HOURS_PER_YEAR, Array
from ..degradation import cycling
from ..degradation.fading import Repeat, Worn, changes_of, fading, repeats_until
from .pack import PackTrajectory
from .table import Table

# The step of `lost_at_end` in -ln of the material left.
MATERIAL_STEP = 0.02
_STEPS = 14
_FURTHEST = 2.0
# Far too little to matter, but enough for a planner to find the price of a little more.
_LEAST_PLATED_PER_H = 1e-11


class WearMap(Record):
    """Each array starts with the age. Tables go on as (temperature, rate, SOC).

    `ends` is (age, electrode, empty and full) in stoichiometry, and `sizes` each electrode's in new
    capacities. `lost_at_end` is by the anode's and the cathode's loss of material. The designed day
    that set the ages has `anode_per_lost`, and `scale` takes up what the map lacks on it.
    """

    lost: Numbers
    filled: Numbers
    capacity: Numbers
    anode_left: Numbers
    ends: Numbers
    sizes: Numbers
    heat_ratios: Numbers
    log_growth: Numbers
    anode_v: Numbers
    lost_at_end: Numbers
    film_at_end: Positive | None = None
    anode_per_lost: NonNegative = 0.0
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _whole(self) -> Self:
        ages = self.lost.shape
        listed = (self.filled, self.capacity, self.anode_left, self.heat_ratios)
        shapes = (self.ends.shape, self.sizes.shape, self.anode_v.shape, self.lost_at_end.ndim)
        if (
            any(one.shape != ages for one in listed)
            or (np.diff(self.filled) <= 0).any()
            or (shapes != ((*ages, 2, 2), (*ages, 2), ages + self.log_growth.shape[1:], 2))
        ):
            raise ValueError("its map of all wear is not whole, so the file is damaged")
        return self

    def rates(
        self, cell: Cell, tables: tuple[Table, ...], path: PackTrajectory, kelvin: Array
    ) -> Array:
        """`tables` are those of growth and of the anode, and `kelvin` is by age."""
        constants, soc = dict(cell.cycling or ()), path.soc
        rate = self.capacity[:, None, None] * path.rate
        empty, full = self.ends[:, 0].T[..., None, None]
        x = empty + soc * (full - empty)
        broken, whole = (
            cycling.breaking_per_h(constants, rate, kelvin, one)
            for one in (x, x * self.anode_left[:, None, None])
        )
        plated = np.zeros_like(broken)
        if cell.plating:
            steepness = cell.plating.mv_per_lithium / cell.plating.width_mv
            filled = self.filled[:, None, None]
            plated += _LEAST_PLATED_PER_H * np.exp(min(steepness, 60) * (filled - filled[-1]))
        if cell.plating and path.rate.max() > 0:
            anode_v = tables[1](soc, path.rate, kelvin)
            plated += cycling.plating_per_h(dict(cell.plating), rate, anode_v, filled)
        stored = np.exp(tables[0](soc, path.rate, kelvin)) / HOURS_PER_YEAR
        moved = np.abs(path.rate)
        return np.concatenate([stored, whole, broken, broken * soc, plated, [moved, moved * soc]])

    def _changes(self, cell: Cell, totals: Array, like: Any = 1.0) -> tuple[Worn, Worn]:
        """For a day that takes `like` times as much of the anode as the designed one.

        With more of the anode left it is emptier at each SOC, so the totals with all of it left
        are blended in.
        """
        alone, stored, whole, broken, broken_soc, _ = np.split(totals[:-2], 6)
        stored, faster = alone * (stored / alone) ** like, (broken / whole) ** (like - 1)
        broken, broken_soc, constants = (
            faster * broken,
            faster * broken_soc,
            dict(cell.cycling or ()),
        )
        moved = totals[-2:, None] * np.c_[self.capacity]
        fatigue, fatigue_soc = cycling.fatigue_per_h(constants, moved)
        (x_empty, x_full), (y_empty, y_full) = self.ends.transpose(1, 2, 0)[..., None]
        parts = (
            stored,
            broken,
            x_empty * broken + (x_full - x_empty) * broken_soc,
            y_empty * broken + (y_full - y_empty) * broken_soc,
            fatigue,
            x_empty * fatigue + (x_full - x_empty) * fatigue_soc,
        )
        return changes_of(constants, parts, tuple(self.sizes.T[..., None]))

    def own_anode_per_lost(self, cell: Cell, totals: Array) -> Array:
        """The anode's material that a day takes with each unit of lithium, in mid life."""
        (slowed, steady), twice = self._changes(cell, totals.clip(1e-30)), 2 * self.filled[1]
        return (slowed.anode + twice * steady.anode)[1] / (slowed.lli + twice * steady.lli)[1]

    def combine(self, cell: Cell, totals: Array) -> Array:
        """`totals` are those of SEI growth alone, then those of `rates`."""
        totals, like = totals.clip(1e-30), np.ones(1)
        if self.anode_per_lost:
            like = (self.own_anode_per_lost(cell, totals) / self.anode_per_lost).clip(max=_FURTHEST)
        changes, plated = self._changes(cell, totals, like), np.split(totals[:-2], 6)[-1]
        repeat = Repeat(np.c_[self.lost], *changes, np.c_[self.filled], plated)
        days, worn = fading(repeat, 1.02 * float(self.lost_at_end.max()), _STEPS)
        places = np.array([worn.anode, worn.cathode]) / MATERIAL_STEP
        left = map_coordinates(self.lost_at_end, places, order=1, mode="nearest") - worn.lli
        if self.film_at_end:
            left = np.minimum(left, self.film_at_end - worn.film)
        return self.scale / repeats_until(days, left)
