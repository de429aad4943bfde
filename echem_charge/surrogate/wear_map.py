"""What the map surrogate stores of an ageing cell, for `mechanism_wear` to run its laws on."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from ..core.record import NonNegative, Numbers, Positive, Record
from ..degradation.state import LAM_ANODE, LLI, NEW_CELL, SEI, DegradationState

# The step of `lost_at_end`'s axes, in -ln of the material left.
LAM_STEP = 0.02


class WearMap(Record):
    """The cell at three ages, as a surrogate file holds it. Each array starts with the age.

    The fields' short names are those of released files. Lithium is always a share of the new
    cell's capacity. The ages lie on the life under the tuning day: the scenario's night, charged
    as slowly as its window allows.

    Attributes
    ----------
    lost : array
        The loss of lithium inventory (LLI).
    filled : array
        The lithium that fills the anode's pores: that in the SEI, and that plated.
    capacity, anode_left : array
        The capacity and the anode's active material, as shares of new.
    ends : array
        (age, electrode, end): the anode's and the cathode's stoichiometry at SOC 0 and at SOC 1.
    sizes : array
        (age, electrode): the anode's and the cathode's capacity, over the new cell's.
    heat_ratios : array
        The heat that the cell makes, over that of the cell in the surrogate's response. It is a
        mean that is weighted to fast charges.
    log_growth : array
        (age, temperature, rate, SOC), on the response's grids, in K and SOC per hour: ln d(u^2)/dt
        by calendar ageing, with u the lithium in the SEI and t in years. The square is tabulated
        because u grows as the root of time, so the square's growth hardly changes with age.
    anode_v : array
        On the same axes, the anode's potential against lithium at the separator.
    lost_at_end : array
        The LLI at which 80% of the capacity is left. Its axes are not ages, but the anode's and
        the cathode's loss of active material (LAM), from 0 in steps of `LAM_STEP`.
    film_at_end : float or None
        The lithium in the SEI at which its resistance leaves 70% of the pulse power. None if only
        capacity can end the cell's life.
    anode_per_lost : float
        The anode's LAM for each unit of LLI, under the tuning day.
    scale : float
        The reference's life used over the map's own, on that day. It multiplies every result.
    states : dict
        The whole degradation state. It is stored only for a cell with extra mechanisms, because
        the others read no more of it than ``filled``.
    sei_alone : array or None
        The lithium in the SEI at the ages of the map of calendar ageing alone. It is stored only
        if that is faster than the root of time, since its growth then depends on it.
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
    states: dict[str, Numbers] = Field(default_factory=dict)
    sei_alone: Numbers | None = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        ages = self.lost.shape
        by_age = (self.filled, self.capacity, self.anode_left, self.heat_ratios)
        is_whole = (
            all(values.shape == ages for values in (*by_age, *self.states.values()))
            and (np.diff(self.filled) > 0).all()
            and self.ends.shape == (*ages, 2, 2)
            and self.sizes.shape == (*ages, 2)
            and self.anode_v.shape == ages + self.log_growth.shape[1:]
            and self.lost_at_end.ndim == 2
            and (self.sei_alone is None or self.sei_alone.shape == ages)
        )
        if not is_whole:
            raise ValueError("its map of all wear is not whole, so the file is damaged")
        return self

    @model_serializer(mode="wrap")
    def _without_empty_states(self, serialize: Any) -> Any:
        data = serialize(self)
        if not self.states:
            data.pop("states", None)
        if self.sei_alone is None:
            data.pop("sei_alone", None)
        return data

    @property
    def state(self) -> DegradationState:
        """The degradation state at each age, as far as the cell's mechanisms read it.

        Without ``states`` it is a stand-in, which counts plated lithium as SEI and has no LAM of
        the cathode.
        """
        state = DegradationState(NEW_CELL).map(lambda value: np.full_like(self.lost, value))
        state.update({LLI: self.lost, SEI: self.filled, LAM_ANODE: -np.log(self.anode_left)})
        state.update(self.states)
        return state
