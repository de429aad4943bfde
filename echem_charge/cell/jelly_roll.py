"""A large wound cell, and the test that cycles it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..core.record import Celsius, Count, Fraction, NonNegative, Positive, Record

_Rate = Annotated[Positive, Field(ge=0.05, le=20)]


class JellyRoll(Record):
    """`collector_mohm` is the foils' drop from the tabs to the far end, for each ampere."""

    capacity_ah: Annotated[Positive, Field(le=1000)] = 20.0
    diameter_mm: Positive = 48.0
    height_mm: Positive = 120.0
    radial_w_per_m_k: Annotated[Positive, Field(le=1e6)] = 0.8
    heat_capacity_j_per_k: Positive = 400.0
    collector_mohm: NonNegative = 1.0
    tabs: Literal["wall", "core"] = "wall"


class JellyRollTest(Record):
    ambient_c: Celsius = 30.0
    cooling_w_per_m2_k: Positive = 20.0
    soc_high: Fraction = 0.9
    soc_low: Fraction = 0.3
    discharge_c_rates: Annotated[tuple[_Rate, ...], Field(min_length=1, max_length=8)]
    charge_c_rate: _Rate
    rest_minutes: tuple[Positive, Positive] = (10.0, 60.0)
    until_capacity: Annotated[Fraction, Field(ge=0.6, le=0.99)] = 0.8
    most_cycles: Annotated[Count, Field(ge=10, le=1_000_000)] = 20_000

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.soc_low + 0.05 > self.soc_high:
            raise ValueError(f"soc_low {self.soc_low:g} must be 0.05 or more below soc_high")
        return self
