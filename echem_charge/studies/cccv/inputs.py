"""The study file of `cccv`, and the nights that are drawn from it."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.stats import norm, truncnorm

from ...cell.cell import ModelName
from ...core.clock import ClockTime, Day, ZoneName, fixed_offset, zone
from ...core.record import Celsius, Count, Fraction, NonNegative, Record
from ...core.units import Array
from ...formats.named_files import with_cell, with_tariff
from ...usage.charger import Charger
from ...usage.scenario import Battery, Scenario, Thermal
from ...usage.tariff import Tariff
from ..charging import next_after, trim_tariff

# A driver with less SOC than this to gain does not plug in.
LEAST_DEPTH = 0.05


class DrawnNight(NamedTuple):
    """One night from a `NightDistribution`.

    Attributes
    ----------
    number : int
        Its place among the draws, from 0. It falls this many days after the first date.
    late_h : float
        The hours from the earliest arrival to this one.
    soc_start : float
        The state of charge on arrival.
    """

    number: int
    late_h: float
    soc_start: float


class NightDistribution(Record):
    """The ``[nights]`` table: how the time of arrival and the SOC on arrival vary.

    Attributes
    ----------
    count : int
        How many nights are drawn.
    seed : int
        It fixes the draws, and the order in which they recur.
    first_date : date
        The nights take this date and those after it.
    timezone : str
        The zone of the times of day.
    earliest, median, latest : time
        The times of arrival. The hours after `earliest` are log-normal, cut off at `latest`.
        `median` is that of the distribution before the cut.
    log_sigma : float
        The standard deviation of the logarithm of those hours.
    plug_out : time
        When the car leaves, every morning.
    soc_mean, soc_sd, soc_lowest : float
        The SOC on arrival is normal, cut off at `soc_lowest` and at `LEAST_DEPTH` below the target.
    soc_target : float
        Where every charge ends.
    ambient_c : float
        The air's temperature, day and night.
    """

    count: Annotated[Count, Field(le=5000)] = 80
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    first_date: Day = date(2026, 1, 5)
    timezone: ZoneName = "UTC"
    earliest: ClockTime
    median: ClockTime
    latest: ClockTime
    log_sigma: Annotated[NonNegative, Field(le=3)]
    plug_out: ClockTime
    soc_mean: Fraction
    soc_sd: Fraction
    soc_lowest: Fraction = 0.1
    soc_target: Fraction
    ambient_c: Celsius

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self._late_h(self.median) <= self._late_h(self.latest) < self._late_h(self.plug_out):
            raise ValueError(
                "earliest, median, latest and plug_out must follow one another within a day; "
                "correct their order"
            )
        if not self.soc_lowest <= self.soc_mean <= self.soc_target - LEAST_DEPTH:
            raise ValueError(
                f"soc_mean {self.soc_mean:g} must lie between soc_lowest and {LEAST_DEPTH:g} below "
                "soc_target; correct one of them"
            )
        return self

    def _late_h(self, clock: time) -> float:
        """Return the hours on the clock from the earliest arrival to this time of day."""
        earliest = datetime.combine(self.first_date, self.earliest)
        return (next_after(earliest, clock) - earliest) / timedelta(hours=1)

    @property
    def typical(self) -> DrawnNight:
        """The night with the median arrival and the mean SOC, on the first date."""
        return DrawnNight(number=0, late_h=self._late_h(self.median), soc_start=self.soc_mean)

    def draws(self) -> list[DrawnNight]:
        """Draw the nights, to the nearest minute and 0.001 of SOC. Every call gives the same.

        They are a Latin hypercube, so that a few dozen stand for the whole distributions.
        """
        random = np.random.default_rng(self.seed)
        arrival_quantiles = _stratified_quantiles(random, self.count)
        soc_quantiles = _stratified_quantiles(random, self.count)

        median_h = self._late_h(self.median)
        log_latest = np.log(self._late_h(self.latest) / median_h)
        log_late = _truncated_normal(arrival_quantiles, self.log_sigma, -np.inf, log_latest)
        late_h = (60 * (median_h * np.exp(log_late))).round() / 60

        soc_offset = _truncated_normal(
            soc_quantiles,
            self.soc_sd,
            low=self.soc_lowest - self.soc_mean,
            high=self.soc_target - LEAST_DEPTH - self.soc_mean,
        )
        soc_start = (self.soc_mean + soc_offset).round(3)
        return [
            DrawnNight(number, float(late_h[number]), float(soc_start[number]))
            for number in range(self.count)
        ]


def _stratified_quantiles(random: np.random.Generator, count: int) -> Array:
    """Return a random point in each of ``count`` equal parts of 0 to 1, in random order."""
    return (random.permutation(count) + random.random(count)) / count


def _truncated_normal(quantiles: Array, sd: float, low: float, high: float) -> Array:
    """Return the values at these quantiles of a normal distribution about 0, cut at two bounds."""
    if sd == 0 or norm.cdf(high / sd) <= norm.cdf(low / sd):
        return np.zeros_like(quantiles)
    return truncnorm.ppf(quantiles, low / sd, high / sd, scale=sd)


def _in_zone(moment: datetime, timezone: str) -> datetime:
    """Give a wall-clock time its offset. One drawn in a clock change takes that from before it."""
    return fixed_offset(moment.replace(tzinfo=zone(timezone)))


class CccvInputs(Record):
    """A checked study file of `cccv`.

    Attributes
    ----------
    model : str
        The PyBaMM model: "dfn", "spme" or "spm".
    surrogate : str
        The kind of surrogate on which each night's current and start are chosen.
    battery, thermal, charger, tariff
        As in a scenario, and the same on every night.
    nights : NightDistribution
        What varies from night to night.
    """

    model: ModelName = "dfn"
    surrogate: Literal["map", "bocca", "hoke"] = "map"
    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    nights: NightDistribution
    tariff: Tariff

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        if self.battery.state_of_health != 1:
            raise ValueError("battery.state_of_health: this study starts from new, so drop it")
        if self.charger.limits or self.charger.export_kw:
            raise ValueError(
                "charger: the standard charge neither exports nor follows limits by the clock. "
                "Drop limits and export_kw"
            )
        # Building a night checks it, and that the prices cover it.
        self.scenarios()
        return self

    def scenario(self, draw: DrawnNight, state_of_health: float = 1.0) -> Scenario:
        """Return a drawn night as a scenario, for a pack with this share of its new capacity."""
        nights = self.nights
        evening = nights.first_date + timedelta(days=draw.number)
        earliest = datetime.combine(evening, nights.earliest)
        plug_in = earliest + timedelta(seconds=round(3600 * draw.late_h))
        plug_out = next_after(earliest, nights.plug_out)
        return Scenario.parse(
            {
                "battery": self.battery.model_copy(update={"state_of_health": state_of_health}),
                "thermal": self.thermal,
                "charger": self.charger,
                "session": {
                    "timezone": nights.timezone,
                    "plug_in": _in_zone(plug_in, nights.timezone),
                    "plug_out": _in_zone(plug_out, nights.timezone),
                    "soc_start": draw.soc_start,
                    "soc_target": nights.soc_target,
                    "ambient_c": nights.ambient_c,
                },
                "tariff": self.tariff,
            }
        )

    def scenarios(self) -> list[Scenario]:
        """Return the typical night and then each drawn one, for a new pack."""
        return [self.scenario(draw) for draw in (self.nights.typical, *self.nights.draws())]


def read(data: Mapping[str, Any], folder: Path) -> CccvInputs:
    """Check a study file's tables, and load the cell and prices that they name from ``folder``."""
    tables = with_cell(data, folder)
    tables = with_tariff(tables, folder)
    inputs = CccvInputs.parse(tables)
    return inputs.replace(tariff=trim_tariff(inputs.tariff, inputs.scenarios()))
