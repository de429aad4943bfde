"""A map of the film's growth over SOC and rate, scaled by temperature, at a few ages.

It keeps the staircase that graphite's potential puts into SEI growth, and it jumps between ages
exactly as the reference does.
"""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ..domain.quadrature import days_taken
from ..domain.record import Numbers
from ..domain.scenario import Scenario
from ..domain.units import HOURS_PER_YEAR, Array
from .base import Surrogate
from .pack import Path
from .table import Table


class MapSurrogate(Surrogate):
    """`log_growth` is ln d(u^2)/dt per year, as (age, temperature, rate, SOC).

    `heat_ratios` is each age's own heat over that of the cell in `response`.
    """

    kind: Literal["map"] = "map"
    log_growth: Numbers
    age_weights: Numbers
    heat_ratios: Numbers

    @model_validator(mode="after")
    def _whole(self) -> Self:
        ages = (self.age_weights.size,)
        if not self.heat_ratios.shape == self.age_weights.shape == ages or (
            self.log_growth.shape != ages + self.response.shape
        ):
            raise ValueError("its map does not match its axes, so the file is damaged")
        return self

    @cached_property
    def growth(self) -> Table:
        return self.response.table(*self.log_growth)

    def for_scenario(self, scenario: Scenario) -> Self:
        # Copies share the table only if it is built before they are made.
        _ = self.growth
        return super().for_scenario(scenario)

    def rates(self, path: Path) -> Array:
        temperature_k = path.temperature_k
        if self.scenario.thermal.rise_k_per_kw is None:
            rise_k = temperature_k - path.ambient_k
            temperature_k = path.ambient_k + self.heat_ratios[:, None, None] * rise_k
        return np.exp(self.growth(path.soc, path.rate, temperature_k)) / HOURS_PER_YEAR

    def combine(self, totals: Array) -> Array:
        return 1 / days_taken(self.age_weights, totals.T)
