"""The study file of `cccv`, and the nights that are drawn from it."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.stats import norm, truncnorm

from ...cell.cell import ModelName
from ...core.clock import ClockTime, Day, ZoneName
from ...core.record import Celsius, Count, Fraction, NonNegative, Record
from ...core.units import Array
from ...formats.named_files import with_cell, with_tariff
from ...usage.charger import Charger
from ...usage.scenario import Battery, Scenario, Thermal
from ...usage.tariff import Tariff
from ..charging import next_after, on_clock, stored_tariff

# A driver with less than this to gain does not plug in.
LEAST_DEPTH = 0.05


class Draw(NamedTuple):
    """One night: which it is, the hours after the earliest arrival, and the SOC on arrival."""

    number: int
    late_h: float
    soc_start: float


class Nights(Record):
    """Hours after `earliest` are log-normal and SOC is normal, each cut off at its bounds."""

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
    def _ordered(self) -> Self:
        median_h, latest_h, out_h = map(self.after_h, (self.median, self.latest, self.plug_out))
        if not median_h <= latest_h < out_h:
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

    def after_h(self, clock: time) -> float:
        """Hours on the clock after the earliest arrival."""
        earliest = datetime.combine(self.first_date, self.earliest)
        return (next_after(earliest, clock) - earliest) / timedelta(hours=1)

    @property
    def typical(self) -> Draw:
        return Draw(0, self.after_h(self.median), self.soc_mean)

    def draws(self) -> list[Draw]:
        """A Latin hypercube, so that a few dozen nights stand for the whole distributions."""
        random, count = np.random.default_rng(self.seed), self.count
        late, full = ((random.permutation(count) + random.random(count)) / count for _ in range(2))
        median_h = self.after_h(self.median)
        top = np.log(self.after_h(self.latest) / median_h)
        late_h = median_h * np.exp(_normal(late, self.log_sigma, -np.inf, top))
        bounds = np.array([self.soc_lowest, self.soc_target - LEAST_DEPTH]) - self.soc_mean
        soc = self.soc_mean + _normal(full, self.soc_sd, *bounds)
        hours, socs = ((60 * late_h).round() / 60).tolist(), soc.round(3).tolist()
        return list(map(Draw, range(count), hours, socs))


def _normal(shares: Array, sd: float, low: float, high: float) -> Array:
    """Quantiles of a normal distribution about zero, cut off at two bounds."""
    if sd == 0 or norm.cdf(high / sd) <= norm.cdf(low / sd):
        return np.zeros_like(shares)
    return truncnorm.ppf(shares, low / sd, high / sd, scale=sd)


class Inputs(Record):
    model: ModelName = "dfn"
    surrogate: Literal["map", "bocca", "hoke"] = "map"
    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    nights: Nights
    tariff: Tariff

    @model_validator(mode="after")
    def _playable(self) -> Self:
        if self.battery.state_of_health != 1:
            raise ValueError("battery.state_of_health: this study starts from new, so drop it")
        if self.charger.limits or self.charger.export_kw:
            raise ValueError(
                "charger: the standard charge neither exports nor follows limits by the clock. "
                "Drop limits and export_kw"
            )
        self.scenarios()
        return self

    def scenario(self, draw: Draw, state_of_health: float = 1.0) -> Scenario:
        nights = self.nights
        earliest = datetime.combine(nights.first_date + timedelta(draw.number), nights.earliest)
        plug_in = earliest + timedelta(seconds=round(3600 * draw.late_h))
        session = {
            "timezone": nights.timezone,
            "plug_in": on_clock(plug_in, nights.timezone),
            "plug_out": on_clock(next_after(earliest, nights.plug_out), nights.timezone),
            "soc_start": draw.soc_start,
            "soc_target": nights.soc_target,
            "ambient_c": nights.ambient_c,
        }
        battery = self.battery.model_copy(update={"state_of_health": state_of_health})
        shared = {name: getattr(self, name) for name in ("thermal", "charger", "tariff")}
        return Scenario.parse({**shared, "battery": battery, "session": session})

    def scenarios(self) -> list[Scenario]:
        """The typical night, then each that is drawn."""
        return [self.scenario(draw) for draw in (self.nights.typical, *self.nights.draws())]


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    inputs = Inputs.parse(with_tariff(with_cell(data, folder), folder))
    return inputs.replace(tariff=stored_tariff(inputs.tariff, inputs.scenarios()))
