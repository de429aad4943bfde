"""A battery, a charger, a night and a tariff."""

import math
from collections.abc import Mapping
from datetime import datetime, tzinfo
from functools import cached_property
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ..cell.cell import Cell, CycleLife
from ..core.calls import public
from ..core.clock import ZoneName, fixed_offset, localise, zone
from ..core.errors import InputError
from ..core.frozen import read_only
from ..core.record import Celsius, Fraction, NonNegative, Number, Positive, Record
from ..core.series import Series
from ..core.units import Array
from .charger import Charger
from .limits import MAX_KW_PER_KWH, MAX_SLOTS, MAX_WINDOW_H
from .tariff import Tariff
from .thermal import LUMPED, ImposedThermal, ThermalModel
from .weather import Weather

DRIVE_H = 8.0
_SHORTEST_DRIVE_H = 1.0
SOC_TOLERANCE = 0.005


def _health(value: float) -> float:
    if value < 0.6:
        raise ValueError(f"{value:g} is below 0.6, where SEI growth no longer describes a cell")
    return value


Health = Annotated[Fraction, AfterValidator(_health)]


class Battery(Record):
    cell: Cell
    energy_kwh: Annotated[Positive, Field(le=100_000)]
    price: NonNegative
    state_of_health: Health = 1.0
    anode_margin_mv: Annotated[Number, Field(ge=-1000, le=200)] = 20.0
    cycle_life: CycleLife | None = None

    @field_validator("cell", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        return Cell.load(value) if isinstance(value, str | PathLike) else value


class Thermal(Record):
    """With `rise_k_per_kw`, Hoke's law is imposed. Without, the cell's own losses heat it."""

    rise_k_per_kw: NonNegative | None = None

    @property
    def model(self) -> ThermalModel:
        """The thermal model that these keys describe."""
        if self.rise_k_per_kw is None:
            return LUMPED
        return ImposedThermal(self.rise_k_per_kw)


def _moment(value: Any) -> datetime:
    if isinstance(value, str) and len(value) > len("2026-03-02"):
        value = datetime.fromisoformat(value)
    if not isinstance(value, datetime) or not 1971 <= value.year <= 2200:
        raise ValueError(f"must be a date and time such as 2026-03-02T19:00:00+01:00, not {value}")
    return value


class Session(Record):
    timezone: ZoneName | None = None
    plug_in: Annotated[datetime, BeforeValidator(_moment)]
    plug_out: Annotated[datetime, BeforeValidator(_moment)]
    soc_start: Fraction
    soc_target: Fraction
    soc_min: Fraction = 0.1
    soc_max: Fraction = 1.0
    ambient_c: Celsius | None = None
    weather: Weather | None = None
    step_minutes: Annotated[Number, Field(ge=0.5, le=1440)] = 30.0

    @field_validator("plug_in", "plug_out")
    @classmethod
    def _with_offset(cls, moment: datetime, info: Any) -> datetime:
        if moment.tzinfo is not None:
            return fixed_offset(moment)
        if not info.data.get("timezone"):
            raise ValueError(
                f"{moment.isoformat()} has no offset. Add one, such as +01:00, "
                'or set session.timezone, such as "Europe/Oslo"'
            )
        return localise(moment, zone(info.data["timezone"]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.window_s <= 0:
            raise ValueError(
                f"plug_out {self.plug_out.isoformat()} is not after plug_in "
                f"{self.plug_in.isoformat()}. Overnight, plug_out takes the next day's date"
            )
        if self.window_s > MAX_WINDOW_H * 3600:
            raise ValueError(f"plug_out is over {MAX_WINDOW_H} h after plug_in; check the dates")
        if self.window_s / 60 / self.step_minutes > MAX_SLOTS:
            raise ValueError(f"the window holds over {MAX_SLOTS} slots; raise step_minutes")
        if self.soc_target < self.soc_start:
            raise ValueError(
                f"soc_target {self.soc_target:g} is below soc_start {self.soc_start:g}. "
                "The day's drive discharges back to soc_start, so raise soc_target"
            )
        if self.soc_target > self.soc_max:
            raise ValueError(f"soc_target {self.soc_target:g} is above soc_max; raise soc_max")
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min {self.soc_min:g} must be below soc_max {self.soc_max:g}")
        if (self.ambient_c is None) == (self.weather is None):
            raise ValueError("give either ambient_c or weather")
        return self

    def moment_in(self, now: datetime) -> datetime:
        """With no named zone, the offset of plug_in is the clock of the tariff and the limits."""
        if not isinstance(now, datetime) or not (now.tzinfo or self.timezone):
            raise InputError(
                f"now must be a date and time with an offset, such as +01:00, not {now}."
            )
        try:
            now = (
                fixed_offset(now.astimezone(self.zone)) if now.tzinfo else localise(now, self.zone)
            )
        except ValueError as error:
            raise InputError(f"now: {error}") from None
        if not self.plug_in <= now < self.plug_out:
            raise InputError(
                f"now is {now.isoformat()}, outside the session from {self.plug_in.isoformat()} "
                f"to {self.plug_out.isoformat()}. Give a time between them."
            )
        return now

    def require_reach(self, soc: float) -> None:
        """Refuse the target if this SOC, the most that full power gives, falls short of it."""
        if soc < self.soc_target - SOC_TOLERANCE:
            raise InputError(
                f"session.soc_target {self.soc_target:g} is out of reach: at full power the "
                f"battery gets no further than SOC {math.floor(100 * soc) / 100:.2f}. Lower "
                "soc_target, raise charger.max_kw, or plug in for longer."
            )

    @property
    def zone(self) -> tzinfo:
        """The local clock: the named zone, or else the offset of plug_in."""
        assert self.plug_in.tzinfo is not None
        return zone(self.timezone) if self.timezone else self.plug_in.tzinfo

    @property
    def start_s(self) -> float:
        return self.plug_in.timestamp()

    @property
    def window_s(self) -> float:
        return self.plug_out.timestamp() - self.start_s

    @property
    def day_s(self) -> float:
        """The window, the drive, then rest up to a whole number of days."""
        return 86400.0 * math.ceil((self.window_s + _SHORTEST_DRIVE_H * 3600) / 86400)

    @property
    def drive_s(self) -> float:
        """It shortens to fit the day, since a second day of rest would change the life."""
        return min(DRIVE_H * 3600, self.day_s - self.window_s)

    @cached_property
    def slot_edges_s(self) -> Array:
        """Seconds from plug-in. Slots follow the clock, so the first and last may be partial."""
        step_s = 60 * self.step_minutes
        past_hour_s = 60 * self.plug_in.minute + self.plug_in.second
        edges_s = np.arange(-past_hour_s, self.window_s, step_s)
        inner_s = edges_s[(edges_s >= 1) & (edges_s <= self.window_s - 1)]
        return read_only(np.concatenate([[0.0], inner_s, [self.window_s]]))

    @cached_property
    def ambient(self) -> tuple[Series, tuple[str, ...]]:
        """Degrees Celsius over the whole day in seconds from plug-in, and any warning."""
        if self.weather is None:
            return Series.constant(self.ambient_c or 0.0, self.day_s), ()
        try:
            day = self.weather.over(self.start_s, self.start_s + self.day_s, self.zone)
            return Series.from_edges(day.edges_s - self.start_s, day.values), ()
        except InputError:
            night = self.weather.over(self.start_s, self.start_s + self.window_s, self.zone)
        mean_c = night.means(night.edges_s[[0, -1]])
        edges_s = np.append(night.edges_s - self.start_s, self.day_s)
        warning = (
            "The weather does not cover the drive and rest after plug-out, so they are at the "
            f"window's mean of {mean_c[0]:.1f} C."
        )
        return Series.from_edges(edges_s, np.append(night.values, mean_c)), (warning,)


class Scenario(Record):
    """Everything about one night. Immutable: `replace(session={"ambient_c": 5})` gives another."""

    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    session: Session
    tariff: Tariff

    @model_validator(mode="after")
    def _covered(self) -> Self:
        for key, name in (("tariff", "prices"), ("session.weather", "hottest_imposed_c")):
            try:
                getattr(self, name)
            except InputError as error:
                raise ValueError(f"{key}: {error}") from None
        for key in ("max_kw", "export_kw"):
            if (kw := getattr(self.charger, key)) > MAX_KW_PER_KWH * self.battery.energy_kwh:
                raise ValueError(
                    f"charger.{key}: {kw:g} kW is over {MAX_KW_PER_KWH:g} times the pack's kWh. "
                    f"Give the vehicle's own limit; for {kw:g} W write {kw / 1000:g}"
                )
        if self.hottest_imposed_c > 100:
            raise ValueError(
                f"thermal.rise_k_per_kw: at full power the cell would be at "
                f"{self.hottest_imposed_c:.0f} C. Lower it; Hoke's 0.002 K/W is 2 K/kW"
            )
        return self

    @staticmethod
    @public
    def from_file(path: str | PathLike[str]) -> "Scenario":
        """Read a TOML scenario, with the cell, price and weather files that it names."""
        from ..formats.scenario_file import read_scenario

        return read_scenario(path)

    @staticmethod
    @public
    def from_dict(data: Mapping[str, Any]) -> "Scenario":
        """Build from the tables of a scenario file, or from the `scenario` of a result."""
        from ..formats.scenario_file import build_scenario

        return build_scenario(data)

    @property
    def cell(self) -> Cell:
        return self.battery.cell

    @property
    def cell_count(self) -> float:
        """The pack's energy over the new cell's. It need not be whole."""
        return 1000 * self.battery.energy_kwh / self.cell.energy_wh

    @property
    def cycle_life(self) -> CycleLife:
        return self.battery.cycle_life or self.cell.cycle_life

    @property
    def wearing_cell(self) -> Cell:
        """The cell as the reference plays it. A curve given here replaces its other mechanisms."""
        return self.cell.calendar_only if self.battery.cycle_life else self.cell

    @property
    def hottest_imposed_c(self) -> float:
        """The warmest ambient, plus Hoke's rise at full power where that is imposed."""
        top_kw = max(self.charger.max_kw, self.charger.export_kw)
        rise_k = self.thermal.model.imposed_rise_k(top_kw)
        return float(self.session.ambient[0].values.max()) + rise_k

    @property
    def driving_c(self) -> float:
        """About the most that an imposed rise makes of the day's drive, or else the ambient."""
        session = self.session
        kwh = (session.soc_target - session.soc_start) * self.battery.energy_kwh
        rise_k = self.thermal.model.imposed_rise_k(kwh * 3600 / session.drive_s)
        return float(session.ambient[0].values.max()) + rise_k

    @cached_property
    def prices(self) -> tuple[Series, Series]:
        """Import and export prices over the window, in seconds from plug-in."""
        session = self.session
        bought, sold = self.tariff.prices(
            session.start_s, session.start_s + session.window_s, session.zone
        )
        edges_s = bought.edges_s - session.start_s
        return Series.from_edges(edges_s, bought.values), Series.from_edges(edges_s, sold.values)

    @cached_property
    def slot_limits_kw(self) -> Array:
        session = self.session
        return read_only(
            self.charger.slot_limits_kw(session.start_s + session.slot_edges_s, session.zone)
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What every result for this scenario must carry."""
        session, tariff = self.session, self.tariff
        said = [*self.cell.warnings, *tariff.doubts(self.charger.export_kw), *session.ambient[1]]
        by_clock = self.charger.limits or (tariff.periods and not tariff.timezone)
        offsets = {moment.utcoffset() for moment in (session.plug_in, session.plug_out)}
        if by_clock and len(offsets) > 1 and not session.timezone:
            said.append(
                "plug_in and plug_out have different offsets, so the clocks change, but periods "
                "and limits follow the offset of plug_in all night. Set session.timezone, such as "
                '"Europe/Oslo".'
            )
        return tuple(said)

    def trimmed(self) -> Self:
        """The same night with only the prices and weather that it uses, for storing."""
        session = self.session
        changes: dict[str, Any] = {}
        if self.tariff.series is not None:
            end_s = session.start_s + session.window_s
            changes["tariff"] = {"series": self.tariff.series.over(session.start_s, end_s, "")}
        if session.weather is not None:
            ambient, short = session.ambient
            count = ambient.values.size - len(short)
            edges_s = ambient.edges_s[: count + 1] + session.start_s
            series = Series.from_edges(edges_s, ambient.values[:count])
            changes["session"] = {"weather": Weather(series=series, source=session.weather.source)}
        return self.replace(**changes)


def check_scenario(scenario: Any, needed_by: str) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"{needed_by} needs a Scenario. Load one with Scenario.from_file.")
