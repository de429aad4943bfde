"""A routine: weeks of real use, which repeat for the pack's life."""

from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property, partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..core.clock import DAYS, ClockTime, Day, Weekdays, ZoneName, zone
from ..core.errors import InputError
from ..core.record import Celsius, Count, Fraction, NonNegative, Number, Positive, Record
from ..core.series import Series
from .charger import Charger
from .limits import MAX_KW_PER_KWH
from .road import Car, SpeedTrace
from .scenario import Battery, Thermal
from .tariff import Tariff
from .weather import Weather

HABITS = ("to_100", "to_80", "cheapest_slots", "when_low", "planned")
USUAL_HABIT = "to_80"
_MOST_DAYS = 3 * 366
_MOST_SLOTS = 120_000


class FastCharge(Record):
    """On arriving at the far end, with power and energy at the pack's terminals.

    It tapers at the voltage limit and, if `guarded`, where the anode would break its margin.
    """

    kw: Positive
    kwh: Positive
    price_per_kwh: Number
    guarded: Annotated[bool, Field(strict=True)] = False


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Trip(Record):
    """Half of its energy and driving is on leaving, and half on the way back.

    A `trace`, driven `repeats` times, is one way. With `energy_kwh` it only gives the shape.
    """

    weekdays: Weekdays | None = None
    dates: Annotated[tuple[Day, ...], BeforeValidator(_listed)] = ()
    leave: ClockTime
    back: ClockTime
    nights_away: Annotated[int, Field(strict=True, ge=0, le=365)] | None = None
    energy_kwh: NonNegative | None = None
    driving_minutes: Positive | None = None
    trace: SpeedTrace | None = None
    repeats: Annotated[Count, Field(le=100)] = 1
    fast_charge: FastCharge | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if bool(self.weekdays) == bool(self.dates):
            raise ValueError("give either weekdays or dates")
        if self.trace is None and self.energy_kwh is None:
            raise ValueError("give energy_kwh, or a speed trace as trace")
        if self.trace is not None and self.driving_minutes is not None:
            raise ValueError("a trace has its own driving time; drop driving_minutes")
        if self.nights_away == 0 and self.back <= self.leave:
            raise ValueError("back is not after leave; raise nights_away, or drop it")
        return self

    @property
    def nights(self) -> int:
        return int(self.back <= self.leave) if self.nights_away is None else self.nights_away

    def falls_on(self, day: date) -> bool:
        return day in self.dates or DAYS[day.weekday()] in (self.weekdays or ())


class Habit(Record):
    """Full power to `soc_limit`, on arriving or from `start`, on these days."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    soc_limit: Annotated[Fraction, Field(gt=0)] = 0.8
    start: ClockTime | None = None
    weekdays: Annotated[Weekdays, Field(min_length=1)] = DAYS


class Plugged(Record):
    """A session of a log, in seconds since the epoch, and its energy at the grid."""

    row: int
    plug_in_s: float
    plug_out_s: float
    energy_kwh: NonNegative


class Log(Record):
    source: str
    sessions: tuple[Plugged, ...]
    warnings: tuple[str, ...] = ()


class Solar(Record):
    """Power at home that would otherwise earn the export price, in kW."""

    source: str
    series: Series
    warnings: tuple[str, ...] = ()


class Weeks(Record):
    start: Day
    days: Annotated[Count, Field(le=_MOST_DAYS)] = 28
    timezone: ZoneName
    ambient_c: Celsius | None = None
    weather: Weather | None = None
    step_minutes: Annotated[Number, Field(ge=5, le=360)] = 60.0
    reserve_soc: Annotated[Fraction, Field(le=0.9)] = 0.15
    soc_start: Fraction | None = None
    prices_published: ClockTime = time(13)
    finish_minutes_before: Annotated[NonNegative, Field(le=720)] = 0.0
    trips: tuple[Trip, ...] = ()
    log: Log | None = None
    driver: str | None = None
    solar: Solar | None = None
    vehicle: Car = Car()
    habits: Annotated[tuple[Habit, ...], Field(max_length=20)] = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.ambient_c is None) == (self.weather is None):
            raise ValueError("give either ambient_c or weather")
        if bool(self.trips) == (self.log is not None):
            raise ValueError("give either [[routine.trips]] or a log")
        if self.driver is not None and self.log is None:
            raise ValueError("driver goes with log; add that, or drop it")
        if 1440 * self.days / self.step_minutes > _MOST_SLOTS:
            raise ValueError(f"it holds over {_MOST_SLOTS:,} slots; raise step_minutes")
        names = [*HABITS, *(habit.name for habit in self.habits)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two habits are called {twice[0]!r}; rename yours")
        return self

    @property
    def zone(self) -> tzinfo:
        return zone(self.timezone)

    def epoch_s(self, day: int, clock: time = time(0)) -> float:
        """A time that a clock change skips or repeats takes the offset from before the change."""
        return datetime.combine(self.start + timedelta(days=day), clock, self.zone).timestamp()

    @cached_property
    def span_s(self) -> tuple[float, float]:
        return self.epoch_s(0), self.epoch_s(self.days)


class Routine(Record):
    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    tariff: Tariff
    routine: Weeks
    variants: Annotated[dict[str, "Routine"], Field(max_length=20)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _covered(self) -> Self:
        _ = self.prices, self.ambient, self.solar_kw
        powers = {f"charger.{key}": getattr(self.charger, key) for key in ("max_kw", "export_kw")}
        for index, trip in enumerate(self.routine.trips):
            if trip.fast_charge:
                powers[f"routine.trips.{index}.fast_charge.kw"] = trip.fast_charge.kw
        for key, kw in powers.items():
            if kw > MAX_KW_PER_KWH * self.battery.energy_kwh:
                raise ValueError(
                    f"{key}: {kw:g} kW is over {MAX_KW_PER_KWH:g} times the pack's kWh. Give the "
                    f"vehicle's own limit; for {kw:g} W write {kw / 1000:g}"
                )
        return self

    def _from_start(self, key: str, source: str, find: Any) -> list[Series]:
        """What `find` gives over the span, in seconds from its start."""
        weeks = self.routine
        try:
            found = find(*weeks.span_s)
        except InputError as error:
            cure = "move routine.start, or lower routine.days"
            said = str(error).replace("move the session", cure)
            raise ValueError(f"{key}: {f'{source}: ' * bool(source)}{said}") from None
        return [Series.from_edges(one.edges_s - weeks.span_s[0], one.values) for one in found]

    @cached_property
    def prices(self) -> list[Series]:
        """Import and export prices."""
        tariff, where = self.tariff, self.routine.zone
        return self._from_start("tariff", tariff.source, partial(tariff.prices, local=where))

    @cached_property
    def ambient(self) -> Series:
        weeks, weather = self.routine, self.routine.weather
        if weather is None:
            return Series.constant(weeks.ambient_c or 0.0, weeks.span_s[1] - weeks.span_s[0])
        return self._from_start(
            "routine.weather", weather.source, lambda a, b: [weather.over(a, b, weeks.zone)]
        )[0]

    @cached_property
    def solar_kw(self) -> Series | None:
        if (solar := self.routine.solar) is None:
            return None
        return self._from_start(
            "routine.solar", solar.source, lambda a, b: [solar.series.over(a, b, "solar powers")]
        )[0]

    def trimmed(self) -> Self:
        """With only the prices, weather and solar power that it uses, for storing."""
        weeks, changes = self.routine, dict[str, Any]()
        if weeks.weather is not None:
            series = weeks.weather.over(*weeks.span_s, weeks.zone)
            changes["weather"] = Weather(series=series, source=weeks.weather.source)
        if weeks.solar is not None:
            changes["solar"] = {"series": weeks.solar.series.over(*weeks.span_s, "")}
        prices = self.tariff.series and self.tariff.series.over(*weeks.span_s, "")
        variants = {name: one.trimmed() for name, one in self.variants.items()}
        return self.replace(routine=changes, tariff={"series": prices}, variants=variants)
