"""The study file of `hoke`."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...cell.cell import ModelName
from ...core.clock import ClockTime, Day, ZoneName, localise, zone
from ...core.errors import InputError, suggest
from ...core.record import Celsius, Count, Fraction, NonNegative, Number, Positive, Record
from ...formats.files import naming
from ...formats.named_files import with_cell, with_tariff
from ...usage.charger import Charger
from ...usage.scenario import Battery, Scenario, Thermal
from ...usage.tariff import Period, Tariff
from ..charging import next_after, stored_tariff

LEAST_DEPTH = 0.1


class Evening(Record):
    """What the vehicles share. One that plugs in before noon does so on the day after `date`."""

    date: Day = date(2026, 3, 2)
    timezone: ZoneName = "UTC"
    soc_target: Fraction
    soc_min: Fraction = 0.1
    soc_max: Fraction = 1.0
    ambient_c: Celsius
    step_minutes: Annotated[Number, Field(ge=5, le=120)] = 60.0


class Vehicle(Record):
    plug_in: ClockTime
    plug_out: ClockTime
    soc_start: Fraction


class Lives(Record):
    """The vehicle, counted from 1, and the tariff on which strategies are compared."""

    vehicle: Count
    tariff: str


class Export(Record):
    """A two-level tariff whose peak price is varied. `soc_start` has one for each vehicle."""

    rise_k_per_kw: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=10)]
    soc_start: tuple[Fraction, ...]
    peak_start: ClockTime
    peak_end: ClockTime
    off_peak_price_per_kwh: Number
    peak_price_per_kwh: Number

    @model_validator(mode="after")
    def _two_levels(self) -> Self:
        if self.peak_start == self.peak_end:
            raise ValueError("the peak lasts all day; move peak_end")
        if self.peak_price_per_kwh <= self.off_peak_price_per_kwh:
            raise ValueError("peak_price_per_kwh must be above off_peak_price_per_kwh; raise it")
        return self

    def tariff(self, peak_price: float) -> Tariff:
        peak = Period(start=self.peak_start, end=self.peak_end, price_per_kwh=peak_price)
        return Tariff(price_per_kwh=self.off_peak_price_per_kwh, periods=(peak,))


class Verification(Record):
    """Charges of `lives.vehicle`'s window. The surrogate tuned at `base_depth` meets them all."""

    hours: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=30)]
    depths: Annotated[tuple[Fraction, ...], Field(min_length=1, max_length=30)]
    base_depth: Fraction = 0.5
    cold_c: Celsius = 6.0

    @model_validator(mode="after")
    def _deep_enough(self) -> Self:
        if min(self.depths) < LEAST_DEPTH:
            raise ValueError(f"depths below {LEAST_DEPTH:g} are too shallow to tune on; drop them")
        if self.base_depth not in self.depths:
            raise ValueError(f"base_depth {self.base_depth:g} must be one of depths; add it")
        return self


class Inputs(Record):
    model: ModelName = "dfn"
    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    night: Evening
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1, max_length=50)]
    tariffs: Annotated[dict[str, Tariff], Field(min_length=1, max_length=8)]
    lives: Lives
    export: Export | None = None
    verification: Verification | None = None

    @model_validator(mode="after")
    def _playable(self) -> Self:
        if self.lives.vehicle > len(self.vehicles):
            raise ValueError(f"lives.vehicle must be from 1 to {len(self.vehicles)}")
        if self.lives.tariff not in self.tariffs:
            hint = suggest(self.lives.tariff, self.tariffs)
            raise ValueError(f"lives.tariff: unknown tariff {self.lives.tariff!r}. {hint}")
        for vehicle in range(len(self.vehicles)):
            with naming(f"vehicle {vehicle + 1}"):
                self.scenario(vehicle, Tariff(price_per_kwh=0.0))
            for name, tariff in self.tariffs.items():
                with naming(f"tariffs.{name}, for vehicle {vehicle + 1}"):
                    self.scenario(vehicle, tariff)
        if self.export:
            with naming("export"):
                self._check_export(self.export)
        if self.verification:
            with naming("verification"):
                self._check_verification(self.verification)
        return self

    def _check_export(self, export: Export) -> None:
        if not self.charger.export_kw:
            raise InputError("charger.export_kw is 0. Raise it, or drop this table")
        if len(export.soc_start) != len(self.vehicles):
            raise InputError(f"soc_start needs {len(self.vehicles)} values, one for each vehicle")
        for vehicle, soc_start in enumerate(export.soc_start):
            self.scenario(vehicle, export.tariff(export.peak_price_per_kwh)).replace(
                session={"soc_start": soc_start},
                thermal={"rise_k_per_kw": max(export.rise_k_per_kw)},
            )

    def _check_verification(self, verification: Verification) -> None:
        window_h = self.compared.session.window_s / 3600
        if max(verification.hours) > window_h:
            raise InputError(f"hours must fit in lives.vehicle's {window_h:g} h; drop longer ones")
        if max(verification.depths) > self.night.soc_target:
            raise InputError("a depth is above night.soc_target; drop it")

    def scenario(self, vehicle: int, tariff: Tariff) -> Scenario:
        night, own = self.night, self.vehicles[vehicle]
        plug_in = datetime.combine(night.date + timedelta(own.plug_in.hour < 12), own.plug_in)
        session = {
            **night.model_dump(exclude={"date"}),
            "plug_in": localise(plug_in, zone(night.timezone)),
            "plug_out": localise(next_after(plug_in, own.plug_out), zone(night.timezone)),
            "soc_start": own.soc_start,
        }
        shared = {name: getattr(self, name) for name in ("battery", "thermal", "charger")}
        return Scenario.parse({**shared, "session": session, "tariff": tariff})

    @property
    def compared(self) -> Scenario:
        return self.scenario(self.lives.vehicle - 1, self.tariffs[self.lives.tariff])


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    tables = with_cell(data, folder)
    if isinstance(given := tables.get("tariffs"), Mapping):
        tables["tariffs"] = {}
        for name, table in given.items():
            with naming(f"tariffs.{name}"):
                tables["tariffs"][name] = with_tariff({"tariff": table}, folder)["tariff"]
    inputs = Inputs.parse(tables)
    nights = [inputs.scenario(k, inputs.compared.tariff) for k in range(len(inputs.vehicles))]
    stored = {name: stored_tariff(tariff, nights) for name, tariff in inputs.tariffs.items()}
    return inputs.replace(tariffs=stored)
