"""The map: a table of SEI growth over SOC, rate and temperature, at a few ages.

It keeps the staircase that graphite's potential puts into SEI growth, and it joins its ages into a
life exactly as the reference does.
"""

from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ..core.record import Numbers
from ..core.units import HOURS_PER_YEAR, Array
from ..degradation.quadrature import cycles_taken
from ..usage.scenario import Scenario
from .base import Surrogate
from .mechanism_wear import MechanismWear
from .table import LookupTable
from .trajectory import PackTrajectory
from .wear import WearModel
from .wear_map import WearMap


class _Tables(NamedTuple):
    """Each has a channel for each age. ``all_wear`` is a WearMap's growth and anode, or empty."""

    log_growth: LookupTable
    all_wear: tuple[LookupTable, ...]


class MapSurrogate(Surrogate):
    """The surrogate of kind ``"map"``.

    Attributes
    ----------
    log_growth : array
        (age, temperature, rate, SOC): ln d(u^2)/dt a year by calendar ageing, where u is the
        lithium in the SEI.
    age_weights : array
        The quadrature's weight of each age, which turns a day's growth into days of life.
    heat_ratios : array
        The heat that the cell makes at each age, over that of the cell in ``response``.
    whole : WearMap or None
        For a cell with our own wear by cycling, what its mechanisms need.
    """

    kind: Literal["map"] = "map"
    log_growth: Numbers
    age_weights: Numbers
    heat_ratios: Numbers
    whole: WearMap | None = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        ages = (self.age_weights.size,)
        is_whole = (
            self.age_weights.shape == ages
            and self.heat_ratios.shape == ages
            and self.log_growth.shape == ages + self.response.shape
        )
        if not is_whole:
            raise ValueError("its map does not match its axes, so the file is damaged")
        if self.whole and self.whole.log_growth.shape != self.log_growth.shape:
            raise ValueError("its map of all wear does not match its axes, so the file is damaged")
        return self

    @cached_property
    def _tables(self) -> _Tables:
        all_wear = (self.whole.log_growth, self.whole.anode_v) if self.whole else ()
        return _Tables(
            log_growth=self.response.table(*self.log_growth),
            all_wear=tuple(self.response.table(*values) for values in all_wear),
        )

    def for_scenario(self, scenario: Scenario) -> Self:
        """Return this surrogate for another night, as `Surrogate.for_scenario` does."""
        copy = super().for_scenario(scenario)
        # No table depends on the night, and building them takes longer than planning it.
        vars(copy)["_tables"] = self._tables
        return copy

    def _temperature_k(self, path: PackTrajectory, heat_ratios: Array) -> Array:
        """The cell's temperature at each age. An older one runs warmer, if its losses heat it."""
        if not self.scenario.thermal.model.self_heating:
            return path.temperature_k
        return path.ambient_k + heat_ratios[:, None, None] * (path.temperature_k - path.ambient_k)

    def rates(self, path: PackTrajectory) -> Array:
        """Return d(u^2)/dt in an hour by calendar ageing, as (age, step, case)."""
        temperature_k = self._temperature_k(path, self.heat_ratios)
        return np.exp(self._tables.log_growth(path.soc, path.rate, temperature_k)) / HOURS_PER_YEAR

    def combine(self, totals: Array) -> Array:
        """Return each case's life used, from a day's growth as (age, case)."""
        return 1 / cycles_taken(self.age_weights, totals.T)

    def mechanism_wear(self) -> MechanismWear | None:
        """Return the wear by the cell's own mechanisms, or None if a curve stands in for them."""
        mechanisms = self.scenario.ageing_cell.mechanisms
        if self.whole is None or not mechanisms.cycle_wear:
            return None
        return MechanismWear(self.whole, mechanisms, *self._tables.all_wear)

    def wear(self) -> WearModel:
        """Return the model of all wear: by the cell's mechanisms, or with a cycle-life curve."""
        wear = self.mechanism_wear()
        if wear is None or self.whole is None:
            return super().wear()
        heat_ratios = self.whole.heat_ratios

        def rates(path: PackTrajectory) -> Array:
            return wear.rates(path, self._temperature_k(path, heat_ratios), self.rates(path))

        return WearModel(rates, wear.combine, None)
