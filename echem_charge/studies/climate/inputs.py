"""The study file of `climate`."""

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
from ...usage.typical_year import TYPICAL_YEAR
from ...usage.weather import Weather
from ..pack_cost import PackCost

# The range of any temperature in a study file. No cell's calendar ageing is known beyond it.
COLDEST_C = -40.0
HOTTEST_C = 80.0

_HOURS = int(HOURS_PER_YEAR)
_NEW_YEAR_S = datetime(TYPICAL_YEAR, 1, 1, tzinfo=UTC).timestamp()
# In the north, days are warmest in late July. Everywhere, hours are warmest in mid-afternoon.
_WARMEST_DAY = 203
_WARMEST_HOUR = 15


class ParkedBattery(Record):
    """The ``[battery]`` table: a pack that is parked all year.

    Attributes
    ----------
    cell : Cell
        The cell that it is made of.
    energy_kwh, power_kw : float
        The new pack's energy and power. They set its price, and nothing else.
    soc : float
        The state of charge at which it is kept.
    """

    cell: Cell
    energy_kwh: Positive
    power_kw: Positive
    soc: Fraction


class GeneratedWeather(Record):
    """Air temperature as a yearly cosine plus a daily one.

    Attributes
    ----------
    mean_c : float
        The year's mean.
    seasonal_range_k, daily_range_k : float
        The range of each cosine, from its lowest to its highest.
    """

    mean_c: Celsius
    seasonal_range_k: NonNegative
    daily_range_k: NonNegative

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        swing_k = (self.seasonal_range_k + self.daily_range_k) / 2
        if self.mean_c - swing_k < COLDEST_C or self.mean_c + swing_k > HOTTEST_C:
            raise ValueError(
                f"its temperatures leave {COLDEST_C:g} to {HOTTEST_C:g} C; narrow the ranges"
            )
        return self

    def air_c(self, solar_days: Array, latitude_deg: float) -> Array:
        """Return the air's temperature at each time.

        Parameters
        ----------
        solar_days : array
            Days of local solar time since the new year.
        latitude_deg : float
            South of the equator, where it is negative, the seasons are reversed.
        """
        hemisphere = np.copysign(1, latitude_deg)
        seasonal = np.cos(2 * np.pi * (solar_days - _WARMEST_DAY) / 365) * hemisphere
        daily = np.cos(2 * np.pi * (solar_days - _WARMEST_HOUR / 24))
        return self.mean_c + (self.seasonal_range_k * seasonal + self.daily_range_k * daily) / 2


class Climate(Record):
    """One of ``[[climates]]``: a year of air temperature and sunlight at one place.

    Attributes
    ----------
    name : str
        What the report calls the place.
    latitude_deg : float
        North is positive.
    longitude_deg : float or None
        East is positive. It places the sun for dated weather, whose times are in UTC.
    clearness : float
        The year's sunlight on the ground over that above the atmosphere.
    weather : Weather or None
        Measured air temperatures, of which the first 365 days are used.
    generated : GeneratedWeather or None
        Given in place of `weather`.
    """

    name: str
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    clearness: Annotated[Fraction, Field(le=0.85)]
    weather: Weather | None = None
    generated: GeneratedWeather | None = None

    @model_validator(mode="after")
    def _check_whole_year(self) -> Self:
        if (self.weather is None) == (self.generated is None):
            raise ValueError("give either weather or generated")
        if self._is_dated and self.longitude_deg is None:
            raise ValueError("dated weather needs longitude_deg, east positive, to place the sun")
        try:
            # Taking the hourly means is what finds a gap.
            _ = self.air_c
        except InputError as error:
            reason = str(error).partition(" Give values")[0]
            raise ValueError(f"weather: {reason} The study needs 365 days without a gap") from None
        return self

    @property
    def _is_dated(self) -> bool:
        """Whether the weather is of real dates. Typical and generated years keep local time."""
        return self.weather is not None and not self.weather.typical_year

    @property
    def _start_s(self) -> float:
        """The POSIX time at which the study's year begins."""
        if self.weather is None or self.weather.typical_year:
            return _NEW_YEAR_S
        return float(self.weather.series.start_s.min())

    @property
    def solar_days(self) -> Array:
        """The middle of each of the 8,760 hours, in days of local solar time since the new year."""
        start = datetime.fromtimestamp(self._start_s, UTC)
        new_year = datetime(start.year, 1, 1, tzinfo=UTC)
        start_days = (start - new_year).total_seconds() / 86400
        if self._is_dated:
            start_days += (self.longitude_deg or 0.0) / 360
        return start_days + (np.arange(_HOURS) + 0.5) / 24

    @cached_property
    def air_c(self) -> Array:
        """The air's mean temperature in each of the 8,760 hours."""
        if self.weather is None:
            assert self.generated is not None
            return self.generated.air_c(self.solar_days, self.latitude_deg)
        edges_s = self._start_s + 3600.0 * np.arange(_HOURS + 1)
        return self.weather.series.over(edges_s[0], edges_s[-1], "temperatures").means(edges_s)


class ParkedCar(Record):
    """The ``[car]`` table. The sun heats the cabin, and the pack lies between cabin and air.

    Attributes
    ----------
    solar_area_m2 : float
        The car's level area, times the share of its sunlight that heats the cabin.
    cabin_j_per_k, pack_j_per_k : float
        Heat capacities.
    cabin_to_air_w_per_k, pack_to_air_w_per_k, pack_to_cabin_w_per_k : float
        Thermal conductances.
    """

    solar_area_m2: NonNegative = 0.8
    cabin_j_per_k: Positive = 100_000.0
    cabin_to_air_w_per_k: Positive = 22.0
    pack_j_per_k: Positive = 60_000.0
    pack_to_air_w_per_k: Positive = 2.0
    pack_to_cabin_w_per_k: NonNegative = 2.0


class StandbyCooling(Record):
    """The ``[cooling]`` table: a cooler, run from the grid, that holds the pack below a cap.

    Attributes
    ----------
    caps_c : tuple of float
        The caps on the pack's temperature to try.
    coefficient_of_performance : float
        Heat removed over electricity used.
    running_w : float
        What pumps and fans use besides, while it cools.
    price_per_kwh : float
        The price of electricity.
    """

    caps_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=60)]
    coefficient_of_performance: Positive = 2.0
    running_w: NonNegative = 30.0
    price_per_kwh: NonNegative


class ClimateInputs(Record):
    """A checked study file of `climate`.

    Attributes
    ----------
    years : int
        How long the car is parked. Each climate's year recurs throughout.
    battery, climates, cooling, car, cost
        The file's tables of those names.
    """

    years: Annotated[int, Field(strict=True, ge=1, le=50)]
    battery: ParkedBattery
    climates: Annotated[tuple[Climate, ...], Field(min_length=1, max_length=8)]
    cooling: StandbyCooling
    car: ParkedCar = ParkedCar()
    cost: PackCost = PackCost()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len({climate.name for climate in self.climates}) < len(self.climates):
            raise ValueError("two climates have one name; rename one")
        return self

    @property
    def price(self) -> float:
        """The new pack's price, by the cost model."""
        return float(self.cost.of(self.battery.power_kw, self.battery.energy_kwh))


def read(data: Mapping[str, Any], folder: Path) -> ClimateInputs:
    """Check a study file's tables, and load the cell and weather that they name from ``folder``."""
    tables = with_cell(data, folder)
    tables = with_files(tables, "climates", "weather", read_weather, folder)
    return ClimateInputs.parse(tables)
