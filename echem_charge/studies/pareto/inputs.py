"""The Pareto study's file, and the day that it describes."""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...cell.cell import Cell, ModelName
from ...core import clock
from ...core.clock import ClockTime, ZoneName, zone
from ...core.errors import InputError
from ...core.limits import MAX_KW_PER_KWH
from ...core.record import Celsius, Count, Fraction, NonNegative, Number, Positive, Record
from ...core.series import Series
from ...core.units import Array
from ...formats.drive import trace_fields
from ...formats.named_files import with_cell, with_files, with_tariff
from ...usage.road import DrivePower, Efficiency, Speeds, Vehicle, drive
from ...usage.tariff import Tariff
from ..hybrid.drivetrain import Drivetrain

_SHORTEST_STAY_H = 1 / 60


class Battery(Record):
    cell: Cell
    energy_kwh: Annotated[Positive, Field(ge=0.5, le=1000)]
    soc_min: Annotated[Fraction, Field(ge=0.05)] = 0.25
    soc_max: Annotated[Fraction, Field(le=0.98)] = 0.9
    anode_margin_mv: Annotated[Number, Field(ge=-1000, le=200)] = 20.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.soc_min + 0.05 > self.soc_max:
            raise ValueError(f"soc_min {self.soc_min:g} must be 0.05 or more below soc_max")
        return self


class Charger(Record):
    min_c_rate: Annotated[Number, Field(ge=0.05)] = 0.1
    max_c_rate: Annotated[Positive, Field(le=5)] = 1.0
    efficiency: Efficiency = 1.0
    rise_k_per_kw: NonNegative = 0.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_c_rate > self.max_c_rate:
            raise ValueError(f"min_c_rate {self.min_c_rate:g} is above max_c_rate; lower it")
        return self


class Day(Record):
    date: clock.Day
    timezone: ZoneName
    temperature_c: Celsius


class Trip(Speeds):
    depart: ClockTime


class Search(Record):
    population: Annotated[Count, Field(ge=8, le=2000)] = 80
    generations: Annotated[Count, Field(le=10_000)] = 300
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**32)] = 1
    steps_per_trip: Annotated[Count, Field(le=5000)] = 80


class Inputs(Record):
    """The day repeats. It counts from the last trip's end, on the eve of `day.date`.

    With a `drivetrain` the power-split policy drives, and otherwise the battery until it is empty.
    """

    model: ModelName = "dfn"
    battery: Battery
    charger: Charger = Charger()
    vehicle: Vehicle
    day: Day
    trips: Annotated[tuple[Trip, ...], Field(min_length=1, max_length=6)]
    tariff: Tariff
    search: Search = Search()
    drivetrain: Drivetrain | None = None

    @model_validator(mode="after")
    def _one_day(self) -> Self:
        for index in np.flatnonzero(self.departures_h - self.arrivals_h < _SHORTEST_STAY_H):
            before = self.trips[index - 1]
            raise ValueError(
                f"trips: the one at {before.depart:%H:%M} takes "
                f"{60 * self.drives[index - 1].hours.sum():.0f} min and does not end before the "
                f"next, at {self.trips[index].depart:%H:%M}. List them in order, and further apart"
            )
        for trip, one in zip(self.trips, self.drives, strict=True):
            if one.battery_kw @ one.hours >= 0:
                raise ValueError(
                    f"trips: the one at {trip.depart:%H:%M} gains more by braking than it uses. "
                    "Give a trace that starts from rest"
                )
            if (kw := np.abs(one.battery_kw).max()) > MAX_KW_PER_KWH * self.battery.energy_kwh:
                raise ValueError(
                    f"trips: the one at {trip.depart:%H:%M} asks {kw:.0f} kW of the pack, over "
                    f"{MAX_KW_PER_KWH} times its kWh. Lower the vehicle's most power"
                )
            if self.drivetrain:
                self.drivetrain.check(
                    f"trips: the one at {trip.depart:%H:%M}", trip.speeds.speed_m_per_s
                )
        if self.moment(0).utcoffset() != self.moment(24).utcoffset():
            raise ValueError(f"day.date: the clocks change near {self.day.date}; take another day")
        try:
            _ = self.prices
        except InputError as error:
            raise ValueError(f"tariff: {str(error).replace('the session', 'day.date')}") from None
        return self

    @cached_property
    def drives(self) -> list[DrivePower]:
        size = self.search.steps_per_trip, self.battery.energy_kwh
        return [drive(self.vehicle, trip.speeds, trip.repeats, *size) for trip in self.trips]

    @cached_property
    def _departures_s(self) -> Array:
        where = zone(self.day.timezone)
        moments = [dt.datetime.combine(self.day.date, trip.depart, where) for trip in self.trips]
        return np.array([moment.timestamp() for moment in moments])

    @cached_property
    def start_s(self) -> float:
        return float(np.ceil(self._departures_s[-1] + 3600 * (self.drives[-1].hours.sum() - 24)))

    @property
    def departures_h(self) -> Array:
        return (self._departures_s - self.start_s) / 3600

    @property
    def arrivals_h(self) -> Array:
        """When the stay before each trip begins."""
        ends_h = self.departures_h + np.array([one.hours.sum() for one in self.drives])
        return np.append(0.0, ends_h[:-1])

    def moment(self, hours: float) -> dt.datetime:
        return dt.datetime.fromtimestamp(self.start_s + 3600 * hours, zone(self.day.timezone))

    @cached_property
    def prices(self) -> Series:
        """Up to the last departure, in seconds from the day's start."""
        end_s = float(self._departures_s[-1])
        bought = self.tariff.prices(self.start_s, end_s, zone(self.day.timezone))[0]
        return Series.from_edges(bought.edges_s - self.start_s, bought.values)


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    tables = with_tariff(with_cell(data, folder), folder)
    return Inputs.parse(with_files(tables, "trips", "trace", trace_fields, folder, ["time_unit"]))
