"""The power-split study's file."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...cell.cell import ModelName
from ...core.limits import MAX_KW_PER_KWH
from ...core.record import Celsius, Count, NonNegative, Number, Record
from ...core.units import Array
from ...formats.drive import trace_fields
from ...formats.named_files import with_cell, with_files
from ...usage.road import Efficiency, Speeds, Vehicle
from ..hybrid.chain import each_second
from ..hybrid.drivetrain import Drivetrain
from ..pareto.inputs import Battery

_Minutes = Annotated[Number, Field(ge=1, le=240)]


class Trace(Speeds):
    """The chain is fitted to it unless `fit` is off, and the ways are compared on it."""

    fit: Annotated[bool, Field(strict=True)] = True


class Prices(Record):
    """With a `battery` price, one more policy also prices wear."""

    currency: str = ""
    per_kwh: NonNegative
    charger_efficiency: Efficiency = 1.0
    battery: NonNegative | None = None


class Drawn(Record):
    count: Annotated[Count, Field(le=200)] = 12
    minutes: _Minutes = 60.0
    seed: Annotated[int, Field(strict=True, ge=0)] = 1


class Inputs(Record):
    model: ModelName = "dfn"
    temperature_c: Celsius = 25.0
    mean_trip_minutes: _Minutes = 60.0
    steps_per_trip: Annotated[Count, Field(le=5000)] = 200
    battery: Battery
    vehicle: Vehicle
    drivetrain: Drivetrain = Drivetrain()
    prices: Prices
    traces: Annotated[tuple[Trace, ...], Field(min_length=1, max_length=20)]
    drawn: Drawn = Drawn()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not any(trace.fit for trace in self.traces):
            raise ValueError("traces: the chain needs one to fit; drop a `fit = false`")
        top_kw = max(self.vehicle.max_electric_kw, self.vehicle.max_regen_kw)
        if top_kw > MAX_KW_PER_KWH * self.battery.energy_kwh:
            raise ValueError(
                f"vehicle: {top_kw:g} kW is over {MAX_KW_PER_KWH} times the pack's kWh"
            )
        for index, seconds in enumerate(self.seconds):
            self.drivetrain.check(f"traces.{index}", seconds[0])
        return self

    @cached_property
    def seconds(self) -> list[Array]:
        return [each_second(self.vehicle, one.speeds, one.repeats) for one in self.traces]


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    tables = with_cell(data, folder)
    return Inputs.parse(with_files(tables, "traces", "trace", trace_fields, folder, ["time_unit"]))
