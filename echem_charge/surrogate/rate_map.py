"""A map of the film's growth over SOC and rate, scaled by temperature, at a few ages.

It keeps the staircase that graphite's potential puts into SEI growth, and it jumps between ages
exactly as the reference does.
"""

from functools import cached_property, partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ..core.record import Numbers
from ..core.units import HOURS_PER_YEAR, Array
from ..degradation.quadrature import days_taken
from ..usage.scenario import Scenario
from .base import Surrogate, WearModel
from .pack import PackTrajectory
from .table import Table
from .wear_map import WearMap


class MapSurrogate(Surrogate):
    """`log_growth` is ln d(u^2)/dt per year, as (age, temperature, rate, SOC).

    `heat_ratios` is each age's own heat over that of the cell in `response`. `whole` is there for
    a cell with our own wear by cycling.
    """

    kind: Literal["map"] = "map"
    log_growth: Numbers
    age_weights: Numbers
    heat_ratios: Numbers
    whole: WearMap | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        ages = (self.age_weights.size,)
        if not self.heat_ratios.shape == self.age_weights.shape == ages or (
            self.log_growth.shape != ages + self.response.shape
        ):
            raise ValueError("its map does not match its axes, so the file is damaged")
        if (
            self.whole
            and self.whole.log_growth.shape != self.whole.lost.shape + self.response.shape
        ):
            raise ValueError("its map of all wear does not match its axes, so the file is damaged")
        return self

    @cached_property
    def growth(self) -> Table:
        return self.response.table(*self.log_growth)

    @cached_property
    def whole_tables(self) -> tuple[Table, ...]:
        tables = (self.whole.log_growth, self.whole.anode_v) if self.whole else ()
        return tuple(self.response.table(*table) for table in tables)

    def for_scenario(self, scenario: Scenario) -> Self:
        copy = super().for_scenario(scenario)
        vars(copy).update(growth=self.growth, whole_tables=self.whole_tables)
        return copy

    def _kelvin(self, path: PackTrajectory, heat_ratios: Array) -> Array:
        if self.scenario.thermal.rise_k_per_kw is not None:
            return path.temperature_k
        return path.ambient_k + heat_ratios[:, None, None] * (path.temperature_k - path.ambient_k)

    def rates(self, path: PackTrajectory) -> Array:
        kelvin = self._kelvin(path, self.heat_ratios)
        return np.exp(self.growth(path.soc, path.rate, kelvin)) / HOURS_PER_YEAR

    def combine(self, totals: Array) -> Array:
        return 1 / days_taken(self.age_weights, totals.T)

    def wear(self) -> WearModel:
        whole, cell = self.whole, self.scenario.wearing_cell
        if whole is None or cell.cycling is None:
            return super().wear()

        def rates(path: PackTrajectory) -> Array:
            kelvin = self._kelvin(path, whole.heat_ratios)
            return np.concatenate(
                [self.rates(path), whole.rates(cell, self.whole_tables, path, kelvin)]
            )

        return WearModel(rates, partial(whole.combine, cell), None)
