"""The Pareto study's file, and the day that it describes."""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...cell.cell import ModelName
from ...core.clock import ClockTime, Day, ZoneName, zone
from ...core.errors import InputError
from ...core.record import Celsius, Count, NonNegative, Number, Positive, Record
from ...core.series import Series
from ...core.units import Array
from ...formats.drive import trace_fields
from ...formats.named_files import with_cell, with_files, with_tariff
from ...usage.limits import MAX_KW_PER_KWH
from ...usage.road import DrivePower, Efficiency, Speeds, Vehicle, drive
from ...usage.tariff import Tariff
from ..hybrid.battery import HybridBattery
from ..hybrid.drivetrain import Drivetrain

_SHORTEST_STAY_H = 1 / 60


class ParetoCharger(Record):
    """The `[charger]` table. Every charge of a day is CC-CV at the same rate.

    Attributes
    ----------
    min_c_rate, max_c_rate : float
        The range in which the search chooses that rate.
    efficiency : float
        The power into the battery over that from the grid.
    rise_k_per_kw : float
        How far each kW from the grid warms the pack.
    """

    min_c_rate: Annotated[Number, Field(ge=0.05)] = 0.1
    max_c_rate: Annotated[Positive, Field(le=5)] = 1.0
    efficiency: Efficiency = 1.0
    rise_k_per_kw: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if self.min_c_rate > self.max_c_rate:
            raise ValueError(f"min_c_rate {self.min_c_rate:g} is above max_c_rate; lower it")
        return self


class ParetoDay(Record):
    """The `[day]` table.

    Attributes
    ----------
    date : date
        Picks the tariff's prices.
    timezone : str
        That of the trips' times and the tariff's.
    temperature_c : float
        The pack is held here, unless a charge warms it.
    """

    date: Day
    timezone: ZoneName
    temperature_c: Celsius


class DailyTrip(Speeds):
    """One of the day's trips.

    Attributes
    ----------
    depart : time
        When it begins, on the local clock.
    """

    depart: ClockTime


class GeneticSearch(Record):
    """The `[search]` table.

    Attributes
    ----------
    population, generations, seed : int
        The settings of NSGA-II.
    steps_per_trip : int
        A trip's power is averaged into this many steps.
    """

    population: Annotated[Count, Field(ge=8, le=2000)] = 80
    generations: Annotated[Count, Field(le=10_000)] = 300
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**32)] = 1
    steps_per_trip: Annotated[Count, Field(le=5000)] = 80


class ParetoInputs(Record):
    """A plug-in hybrid's day, which repeats for its life.

    Hours count from the end of the last trip, on the eve of `day.date`. So the day is a stay and
    then a trip, once for each trip.

    Attributes
    ----------
    model : str
        The PyBaMM model that tunes the map and confirms the patterns.
    battery : HybridBattery
        The pack.
    charger : ParetoCharger
        It is there at every stay.
    vehicle : Vehicle
        The body, the engine's efficiency and the price of fuel.
    day : ParetoDay
        The date, clock and temperature.
    trips : tuple of DailyTrip
        In the order of the day.
    tariff : Tariff
        The price of electricity.
    search : GeneticSearch
        How hard to search.
    drivetrain : Drivetrain or None
        With one, the power-split policy drives. Otherwise the battery does, down to `soc_min`.
    """

    model: ModelName = "dfn"
    battery: HybridBattery
    charger: ParetoCharger = ParetoCharger()
    vehicle: Vehicle
    day: ParetoDay
    trips: Annotated[tuple[DailyTrip, ...], Field(min_length=1, max_length=6)]
    tariff: Tariff
    search: GeneticSearch = GeneticSearch()
    drivetrain: Drivetrain | None = None

    @model_validator(mode="after")
    def _check_trips_in_order(self) -> Self:
        for index, stay_h in enumerate(self.departures_h - self.arrivals_h):
            if stay_h < _SHORTEST_STAY_H:
                raise ValueError(
                    f"trips: the one at {self.trips[index - 1].depart:%H:%M} takes "
                    f"{60 * self.drives[index - 1].hours.sum():.0f} min and does not end before "
                    f"the next, at {self.trips[index].depart:%H:%M}. List them in order, and "
                    "further apart"
                )
        return self

    @model_validator(mode="after")
    def _check_trips_can_be_driven(self) -> Self:
        for trip, power in zip(self.trips, self.drives, strict=True):
            name = f"trips: the one at {trip.depart:%H:%M}"
            if power.battery_kw @ power.hours >= 0:
                raise ValueError(
                    f"{name} gains more by braking than it uses. Give a trace that starts from rest"
                )
            peak_kw = np.abs(power.battery_kw).max()
            if peak_kw > MAX_KW_PER_KWH * self.battery.energy_kwh:
                raise ValueError(
                    f"{name} asks {peak_kw:.0f} kW of the pack, over {MAX_KW_PER_KWH} times its "
                    "kWh. Lower the vehicle's most power"
                )
            if self.drivetrain:
                self.drivetrain.check_top_speed(name, trip.speeds.speed_m_per_s)
        return self

    @model_validator(mode="after")
    def _check_date(self) -> Self:
        if self.moment(0).utcoffset() != self.moment(24).utcoffset():
            raise ValueError(f"day.date: the clocks change near {self.day.date}; take another day")
        try:
            _ = self.prices
        except InputError as error:
            raise ValueError(f"tariff: {str(error).replace('the session', 'day.date')}") from None
        return self

    @cached_property
    def drives(self) -> list[DrivePower]:
        """The power that each trip takes from the battery, while the battery lasts."""
        steps = self.search.steps_per_trip
        return [
            drive(self.vehicle, trip.speeds, trip.repeats, steps, self.battery.energy_kwh)
            for trip in self.trips
        ]

    @cached_property
    def start_s(self) -> float:
        """The Unix time from which hours are counted."""
        last_trip_h = self.drives[-1].hours.sum()
        return float(np.ceil(self._departures_s[-1] + 3600 * (last_trip_h - 24)))

    @property
    def departures_h(self) -> Array:
        """When each trip begins."""
        return (self._departures_s - self.start_s) / 3600

    @property
    def arrivals_h(self) -> Array:
        """When the stay before each trip begins."""
        ends_h = self.departures_h + np.array([power.hours.sum() for power in self.drives])
        return np.append(0.0, ends_h[:-1])

    @cached_property
    def prices(self) -> Series:
        """The price of a kWh up to the last departure, over seconds from the day's start."""
        end_s = float(self._departures_s[-1])
        buying, _ = self.tariff.prices(self.start_s, end_s, zone(self.day.timezone))
        return Series.from_edges(buying.edges_s - self.start_s, buying.values)

    def moment(self, hours: float) -> dt.datetime:
        """Return the local date and time some hours after the day's start."""
        return dt.datetime.fromtimestamp(self.start_s + 3600 * hours, zone(self.day.timezone))

    @cached_property
    def _departures_s(self) -> Array:
        """As Unix times."""
        timezone = zone(self.day.timezone)
        moments = [dt.datetime.combine(self.day.date, trip.depart, timezone) for trip in self.trips]
        return np.array([moment.timestamp() for moment in moments])


def read(data: Mapping[str, Any], folder: Path) -> ParetoInputs:
    """Check a study file's tables. Paths in them are relative to `folder`."""
    tables = with_tariff(with_cell(data, folder), folder)
    tables = with_files(tables, "trips", "trace", trace_fields, folder, ["time_unit"])
    return ParetoInputs.parse(tables)
