"""The power-split study's file."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...cell.cell import ModelName
from ...core.record import Celsius, Count, NonNegative, Number, Record
from ...formats.drive import trace_fields
from ...formats.named_files import with_cell, with_files
from ...usage.limits import MAX_KW_PER_KWH
from ...usage.road import Efficiency, Speeds, Vehicle
from ..hybrid.battery import HybridBattery
from ..hybrid.drivetrain import Drivetrain
from ..hybrid.road_load import RoadLoad, road_load_of

_Minutes = Annotated[Number, Field(ge=1, le=240)]


class PowerSplitTrace(Speeds):
    """A trip on which the controllers are compared.

    Attributes
    ----------
    fit : bool
        Whether the Markov chain is also fitted to it.
    """

    fit: Annotated[bool, Field(strict=True)] = True


class PowerSplitPrices(Record):
    """The `[prices]` table. The price of fuel is the vehicle's.

    Attributes
    ----------
    currency : str
        For the report.
    per_kwh : float
        The price of electricity at the grid.
    charger_efficiency : float
        The share of that electricity which is stored.
    battery : float or None
        The price of the pack. With one, a second policy also prices wear.
    """

    currency: str = ""
    per_kwh: NonNegative
    charger_efficiency: Efficiency = 1.0
    battery: NonNegative | None = None


class DrawnTrips(Record):
    """The `[drawn]` table: random trips from the chain, which the policy has not seen.

    Attributes
    ----------
    count : int
        How many are drawn.
    minutes : float
        The length of each.
    seed : int
        Fixes the draw.
    """

    count: Annotated[Count, Field(le=200)] = 12
    minutes: _Minutes = 60.0
    seed: Annotated[int, Field(strict=True, ge=0)] = 1


class PowerSplitInputs(Record):
    """A plug-in hybrid, its prices, and the trips that it drives.

    Attributes
    ----------
    model : str
        The PyBaMM model that tunes the map and confirms the trips.
    temperature_c : float
        The pack is held here.
    mean_trip_minutes : float
        How long the policy expects a trip to last, which sets its discount.
    steps_per_trip : int
        PyBaMM plays a trip's power as this many means.
    battery : HybridBattery
        The pack. Each trip starts at its `soc_max`.
    vehicle : Vehicle
        The body, the battery's limits of power, and the price of fuel.
    drivetrain : Drivetrain
        The engine, machines and gears.
    prices : PowerSplitPrices
        Those of electricity and of the pack.
    traces : tuple of PowerSplitTrace
        The given trips.
    drawn : DrawnTrips
        The random ones.
    """

    model: ModelName = "dfn"
    temperature_c: Celsius = 25.0
    mean_trip_minutes: _Minutes = 60.0
    steps_per_trip: Annotated[Count, Field(le=5000)] = 200
    battery: HybridBattery
    vehicle: Vehicle
    drivetrain: Drivetrain = Drivetrain()
    prices: PowerSplitPrices
    traces: Annotated[tuple[PowerSplitTrace, ...], Field(min_length=1, max_length=20)]
    drawn: DrawnTrips = DrawnTrips()

    @model_validator(mode="after")
    def _check_traces_and_power(self) -> Self:
        if not any(trace.fit for trace in self.traces):
            raise ValueError("traces: the chain needs one to fit; drop a `fit = false`")
        top_kw = max(self.vehicle.max_electric_kw, self.vehicle.max_regen_kw)
        if top_kw > MAX_KW_PER_KWH * self.battery.energy_kwh:
            raise ValueError(
                f"vehicle: {top_kw:g} kW is over {MAX_KW_PER_KWH} times the pack's kWh"
            )
        for index, load in enumerate(self.road_loads):
            self.drivetrain.check_top_speed(f"traces.{index}", load.m_per_s)
        return self

    @cached_property
    def road_loads(self) -> list[RoadLoad]:
        """Each trace second by second, driven as many times as it says."""
        return [road_load_of(self.vehicle, trace.speeds, trace.repeats) for trace in self.traces]


def read(data: Mapping[str, Any], folder: Path) -> PowerSplitInputs:
    """Check a study file's tables. Paths in them are relative to `folder`."""
    tables = with_cell(data, folder)
    tables = with_files(tables, "traces", "trace", trace_fields, folder, ["time_unit"])
    return PowerSplitInputs.parse(tables)
