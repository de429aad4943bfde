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
from ..charging import next_after, trim_tariff

# A charge that gains less SOC than this is too shallow to tune a surrogate on.
_LEAST_DEPTH = 0.1


class FleetNight(Record):
    """The ``[night]`` table: what the vehicles' sessions share.

    Attributes
    ----------
    date : date
        The evening on which the night begins. A vehicle that plugs in before noon does so on the
        day after.
    timezone : str
        The zone of every time of day in the file.
    soc_target, soc_min, soc_max, ambient_c, step_minutes : float
        As in a scenario's ``[session]``.
    """

    date: Day = date(2026, 3, 2)
    timezone: ZoneName = "UTC"
    soc_target: Fraction
    soc_min: Fraction = 0.1
    soc_max: Fraction = 1.0
    ambient_c: Celsius
    step_minutes: Annotated[Number, Field(ge=5, le=120)] = 60.0


class FleetVehicle(Record):
    """One of ``[[vehicles]]``. All have the same battery and charger.

    Attributes
    ----------
    plug_in, plug_out : time
        The times of day at which it arrives and leaves.
    soc_start : float
        Its state of charge on arrival.
    """

    plug_in: ClockTime
    plug_out: ClockTime
    soc_start: Fraction


class LifeComparison(Record):
    """The ``[lives]`` table: the night on which the seven strategies are compared.

    Attributes
    ----------
    vehicle : int
        The vehicle, counted from 1.
    tariff : str
        The name of one of the file's tariffs.
    """

    vehicle: Count
    tariff: str


class ExportSettings(Record):
    """The ``[export]`` table: a two-level tariff, whose peak price is varied.

    Attributes
    ----------
    rise_k_per_kw : tuple of float
        The thermal resistances to try: how far each kW puts the pack above ambient.
    soc_start : tuple of float
        Each vehicle's SOC on arrival, for the plans that show how much it exports.
    peak_start, peak_end : time
        The hours of the peak.
    off_peak_price_per_kwh, peak_price_per_kwh : float
        The two levels. Export earns the import price.
    """

    rise_k_per_kw: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=10)]
    soc_start: tuple[Fraction, ...]
    peak_start: ClockTime
    peak_end: ClockTime
    off_peak_price_per_kwh: Number
    peak_price_per_kwh: Number

    @model_validator(mode="after")
    def _check_two_levels(self) -> Self:
        if self.peak_start == self.peak_end:
            raise ValueError("the peak lasts all day; move peak_end")
        if self.peak_price_per_kwh <= self.off_peak_price_per_kwh:
            raise ValueError("peak_price_per_kwh must be above off_peak_price_per_kwh; raise it")
        return self

    def tariff(self, peak_price: float) -> Tariff:
        """Return the two-level tariff, with this price for a kWh in the peak."""
        peak = Period(start=self.peak_start, end=self.peak_end, price_per_kwh=peak_price)
        return Tariff(price_per_kwh=self.off_peak_price_per_kwh, periods=(peak,))


class VerificationSettings(Record):
    """The ``[verification]`` table: steady charges in the window of ``lives.vehicle``.

    Attributes
    ----------
    hours : tuple of float
        The lengths of charge to try.
    depths : tuple of float
        The gains in SOC to try. Each charge ends at the night's target.
    base_depth : float
        One of `depths`. The surrogates that are tuned at it are tried on all of them.
    cold_c : float
        The temperature at which the cell is held for the days that vary the mean SOC.
    """

    hours: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=30)]
    depths: Annotated[tuple[Fraction, ...], Field(min_length=1, max_length=30)]
    base_depth: Fraction = 0.5
    cold_c: Celsius = 6.0

    @model_validator(mode="after")
    def _check_depths(self) -> Self:
        if min(self.depths) < _LEAST_DEPTH:
            raise ValueError(f"depths below {_LEAST_DEPTH:g} are too shallow to tune on; drop them")
        if self.base_depth not in self.depths:
            raise ValueError(f"base_depth {self.base_depth:g} must be one of depths; add it")
        return self


class HokeInputs(Record):
    """A checked study file of `hoke`.

    Attributes
    ----------
    model : str
        The PyBaMM model: "dfn", "spme" or "spm".
    battery, thermal, charger
        As in a scenario, and the same for every vehicle.
    tariffs : dict of Tariff
        The tariffs under which every vehicle is planned, by name.
    night, vehicles, lives, export, verification
        The file's tables of those names. If either of the last two is left out, it is not run.
    """

    model: ModelName = "dfn"
    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    night: FleetNight
    vehicles: Annotated[tuple[FleetVehicle, ...], Field(min_length=1, max_length=50)]
    tariffs: Annotated[dict[str, Tariff], Field(min_length=1, max_length=8)]
    lives: LifeComparison
    export: ExportSettings | None = None
    verification: VerificationSettings | None = None

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        """Build every scenario that the study will need, which checks each."""
        if self.lives.vehicle > len(self.vehicles):
            raise ValueError(f"lives.vehicle must be from 1 to {len(self.vehicles)}")
        if self.lives.tariff not in self.tariffs:
            hint = suggest(self.lives.tariff, self.tariffs)
            raise ValueError(f"lives.tariff: unknown tariff {self.lives.tariff!r}. {hint}")
        for index in range(len(self.vehicles)):
            # With free electricity first, so that a vehicle's fault is not put down to a tariff.
            with naming(f"vehicle {index + 1}"):
                self.scenario(index, Tariff(price_per_kwh=0.0))
            for name, tariff in self.tariffs.items():
                with naming(f"tariffs.{name}, for vehicle {index + 1}"):
                    self.scenario(index, tariff)
        if self.export:
            with naming("export"):
                self._check_export(self.export)
        if self.verification:
            with naming("verification"):
                self._check_verification(self.verification)
        return self

    def _check_export(self, export: ExportSettings) -> None:
        if not self.charger.export_kw:
            raise InputError("charger.export_kw is 0. Raise it, or drop this table")
        if len(export.soc_start) != len(self.vehicles):
            raise InputError(f"soc_start needs {len(self.vehicles)} values, one for each vehicle")
        for index, soc_start in enumerate(export.soc_start):
            self.scenario(index, export.tariff(export.peak_price_per_kwh)).replace(
                session={"soc_start": soc_start},
                thermal={"rise_k_per_kw": max(export.rise_k_per_kw)},
            )

    def _check_verification(self, verification: VerificationSettings) -> None:
        window_h = self.compared.session.window_s / 3600
        if max(verification.hours) > window_h:
            raise InputError(f"hours must fit in lives.vehicle's {window_h:g} h; drop longer ones")
        if max(verification.depths) > self.night.soc_target:
            raise InputError("a depth is above night.soc_target; drop it")

    def scenario(self, vehicle_index: int, tariff: Tariff) -> Scenario:
        """Return the night of one vehicle, counted from 0, under a tariff."""
        vehicle = self.vehicles[vehicle_index]
        plug_in = datetime.combine(self.night.date, vehicle.plug_in)
        if plug_in.hour < 12:
            plug_in += timedelta(days=1)
        plug_out = next_after(plug_in, vehicle.plug_out)
        time_zone = zone(self.night.timezone)
        return Scenario.parse(
            {
                "battery": self.battery,
                "thermal": self.thermal,
                "charger": self.charger,
                "session": {
                    **self.night.model_dump(exclude={"date"}),
                    "plug_in": localise(plug_in, time_zone),
                    "plug_out": localise(plug_out, time_zone),
                    "soc_start": vehicle.soc_start,
                },
                "tariff": tariff,
            }
        )

    def scenarios(self) -> list[Scenario]:
        """Return each vehicle's night, under the tariff that ``[lives]`` names."""
        tariff = self.tariffs[self.lives.tariff]
        return [self.scenario(index, tariff) for index in range(len(self.vehicles))]

    @property
    def compared(self) -> Scenario:
        """The night on which strategies are compared: the vehicle and tariff of ``[lives]``."""
        return self.scenario(self.lives.vehicle - 1, self.tariffs[self.lives.tariff])


def read(data: Mapping[str, Any], folder: Path) -> HokeInputs:
    """Check a study file's tables, and load the cell and prices that they name from ``folder``."""
    tables = with_cell(data, folder)
    tariff_tables = tables.get("tariffs")
    if isinstance(tariff_tables, Mapping):
        tables["tariffs"] = {}
        for name, table in tariff_tables.items():
            with naming(f"tariffs.{name}"):
                tables["tariffs"][name] = with_tariff({"tariff": table}, folder)["tariff"]
    inputs = HokeInputs.parse(tables)
    nights = inputs.scenarios()
    trimmed = {name: trim_tariff(tariff, nights) for name, tariff in inputs.tariffs.items()}
    return inputs.replace(tariffs=trimmed)
