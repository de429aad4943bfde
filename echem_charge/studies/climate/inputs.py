"""The climate study's file."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...cell.cell import Cell
from ...core.errors import InputError
from ...core.record import Celsius, Fraction, NonNegative, Number, Positive, Record
from ...core.units import HOURS_PER_YEAR, Array
from ...formats.named_files import with_cell, with_files
from ...formats.weather import read_weather
from ...usage.weather import TYPICAL_YEAR, Weather
from ..pack_cost import PackCost

HOURS = int(HOURS_PER_YEAR)
_NEW_YEAR_S = datetime(TYPICAL_YEAR, 1, 1, tzinfo=UTC).timestamp()
# In the north, days are warmest in late July. Everywhere, hours are warmest in mid-afternoon.
_WARMEST_DAY = 203
_WARMEST_HOUR = 15


class Battery(Record):
    cell: Cell
    energy_kwh: Positive
    power_kw: Positive
    soc: Fraction


class Generated(Record):
    """Two cosines. Each range is from the lowest to the highest."""

    mean_c: Celsius
    seasonal_range_k: NonNegative
    daily_range_k: NonNegative

    @model_validator(mode="after")
    def _on_earth(self) -> Self:
        swing_k = (self.seasonal_range_k + self.daily_range_k) / 2
        if not -40 <= self.mean_c - swing_k <= self.mean_c + swing_k <= 80:
            raise ValueError("its temperatures leave -40 to 80 C; narrow the ranges")
        return self


class Climate(Record):
    """`clearness` is the year's sunlight on the ground over that above the atmosphere."""

    name: str
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    clearness: Annotated[Fraction, Field(le=0.85)]
    weather: Weather | None = None
    generated: Generated | None = None

    @model_validator(mode="after")
    def _a_year(self) -> Self:
        if (self.weather is None) == (self.generated is None):
            raise ValueError("give either weather or generated")
        if self.weather and not self.weather.typical_year and self.longitude_deg is None:
            raise ValueError("dated weather needs longitude_deg, east positive, to place the sun")
        try:
            _ = self.air_c
        except InputError as error:
            reason = str(error).partition(" Give values")[0]
            raise ValueError(f"weather: {reason} The study needs 365 days without a gap") from None
        return self

    @property
    def _start_s(self) -> float:
        if self.weather is None or self.weather.typical_year:
            return _NEW_YEAR_S
        return float(self.weather.series.start_s.min())

    @property
    def solar_days(self) -> Array:
        """The middle of each hour, in days of local solar time since the new year."""
        start = datetime.fromtimestamp(self._start_s, UTC)
        days = (start - datetime(start.year, 1, 1, tzinfo=UTC)).total_seconds() / 86400
        if self.weather and not self.weather.typical_year:
            days += (self.longitude_deg or 0.0) / 360
        return days + (np.arange(HOURS) + 0.5) / 24

    @cached_property
    def air_c(self) -> Array:
        """The mean of each hour of the first 365 days."""
        if self.weather:
            edges_s = self._start_s + 3600.0 * np.arange(HOURS + 1)
            return self.weather.series.over(edges_s[0], edges_s[-1], "temperatures").means(edges_s)
        assert self.generated
        made, days = self.generated, self.solar_days
        season = np.cos(2 * np.pi * (days - _WARMEST_DAY) / 365) * np.copysign(1, self.latitude_deg)
        day = np.cos(2 * np.pi * (days - _WARMEST_HOUR / 24))
        return made.mean_c + (made.seasonal_range_k * season + made.daily_range_k * day) / 2


class Car(Record):
    """The sun heats the cabin, and the pack lies between the cabin and the outside air."""

    solar_area_m2: NonNegative = 0.8
    cabin_j_per_k: Positive = 100_000.0
    cabin_to_air_w_per_k: Positive = 22.0
    pack_j_per_k: Positive = 60_000.0
    pack_to_air_w_per_k: Positive = 2.0
    pack_to_cabin_w_per_k: NonNegative = 2.0


class Cooling(Record):
    caps_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=60)]
    coefficient_of_performance: Positive = 2.0
    running_w: NonNegative = 30.0
    price_per_kwh: NonNegative


class Inputs(Record):
    years: Annotated[int, Field(strict=True, ge=1, le=50)]
    battery: Battery
    climates: Annotated[tuple[Climate, ...], Field(min_length=1, max_length=8)]
    cooling: Cooling
    car: Car = Car()
    cost: PackCost = PackCost()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({climate.name for climate in self.climates}) < len(self.climates):
            raise ValueError("two climates have one name; rename one")
        return self

    @property
    def price(self) -> float:
        return float(self.cost.of(self.battery.power_kw, self.battery.energy_kwh))


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    tables = with_files(with_cell(data, folder), "climates", "weather", read_weather, folder)
    return Inputs.parse(tables)
