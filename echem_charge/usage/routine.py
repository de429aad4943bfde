"""A routine: weeks of real use, which repeat for the pack's life."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..core.clock import DAYS, ClockTime, Day, Weekdays, ZoneName, zone
from ..core.errors import InputError
from ..core.record import Celsius, Count, Fraction, NonNegative, Number, Record
from ..core.series import Series
from .charger import Charger
from .limits import check_pack_power
from .road import Car
from .scenario import Battery, Thermal
from .solar import Solar
from .tariff import Prices, Tariff
from .trip import Trip
from .weather import Weather

# The ways of charging at home that every routine compares.
HABITS = ("to_100", "to_80", "cheapest_slots", "when_low", "planned")
# The one that savings are measured from.
USUAL_HABIT = "to_80"
_MAX_DAYS = 3 * 366
_MAX_SLOTS = 120_000


class Habit(Record):
    """A user's own way of charging at home, at full power: one of ``[[routine.habits]]``.

    Attributes
    ----------
    name : str
        Names it in results.
    soc_limit : float
        The SOC at which it stops, unless the next trip needs more.
    start : datetime.time or None
        The local time of its timer. By default it starts on arriving.
    weekdays : tuple of str
        The days on which it charges.
    """

    name: Annotated[str, Field(min_length=1, max_length=60)]
    soc_limit: Annotated[Fraction, Field(gt=0)] = 0.8
    start: ClockTime | None = None
    weekdays: Annotated[Weekdays, Field(min_length=1)] = DAYS


class LoggedSession(Record):
    """One session of a charging log.

    Attributes
    ----------
    row : int
        Its line in the file.
    plug_in_s, plug_out_s : float
        Seconds since the epoch.
    energy_kwh : float
        The energy that it drew, at the grid.
    """

    row: int
    plug_in_s: float
    plug_out_s: float
    energy_kwh: NonNegative


class Log(Record):
    """One car's charging sessions, which stand in for a routine's trips.

    Attributes
    ----------
    source : str
        The name of the file.
    sessions : tuple of LoggedSession
        In any order.
    warnings : tuple of str
        What the reader had to assume.
    """

    source: str
    sessions: tuple[LoggedSession, ...]
    warnings: tuple[str, ...] = ()


class Weeks(Record):
    """The dates, the weather and the driving of a routine: its ``[routine]`` table.

    Attributes
    ----------
    start : date
        The span begins at local midnight on this date.
    days : int
        The length of the span, after which it repeats.
    timezone : str
        The local clock.
    ambient_c : float or None
        A constant air temperature, in degrees Celsius. Give this or ``weather``.
    weather : Weather or None
        An air temperature that changes with time.
    step_minutes : float
        The length of a slot, in which a habit holds one power.
    reserve_soc : float
        No trip is meant to end below this SOC.
    soc_start : float or None
        By default, where a week of the habit at a flat price leaves the SOC.
    prices_published : datetime.time
        Until this local time, a price file's next day is unknown.
    finish_minutes_before : float
        Each charge ends this long before departure.
    trips : tuple of Trip
        Give these or ``log``.
    log : Log or None
        Sessions from which the driving is inferred.
    driver : str or None
        Whose sessions were taken from the log's file.
    solar : Solar or None
        Surplus power at home.
    vehicle : Car
        The road load, for trips with a speed trace.
    habits : tuple of Habit
        Compared beside the built-in `HABITS`.
    """

    start: Day
    days: Annotated[Count, Field(le=_MAX_DAYS)] = 28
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
    def _check_keys_together(self) -> Self:
        if (self.ambient_c is None) == (self.weather is None):
            raise ValueError("give either ambient_c or weather")
        if bool(self.trips) == (self.log is not None):
            raise ValueError("give either [[routine.trips]] or a log")
        if self.driver is not None and self.log is None:
            raise ValueError("driver goes with log; add that, or drop it")
        if 24 * 60 * self.days / self.step_minutes > _MAX_SLOTS:
            raise ValueError(f"it holds over {_MAX_SLOTS:,} slots; raise step_minutes")
        names = [*HABITS, *(habit.name for habit in self.habits)]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two habits are called {name!r}; rename yours")
        return self

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        for index, trip in enumerate(self.trips):
            if trip.soc_target is not None and trip.soc_target < self.reserve_soc:
                raise ValueError(
                    f"trips.{index}.soc_target {trip.soc_target:g} is below reserve_soc "
                    f"{self.reserve_soc:g}. It is the SOC to leave with, so raise it or drop it"
                )
        return self

    @property
    def zone(self) -> tzinfo:
        """The local clock."""
        return zone(self.timezone)

    @property
    def has_targets(self) -> bool:
        """Whether any trip has a target SOC."""
        return any(trip.soc_target is not None for trip in self.trips)

    def epoch_s(self, day: int, clock: time = time(0)) -> float:
        """Return a local time of the routine, in seconds since the epoch.

        A time that a clock change skips or repeats takes the offset from before the change.

        Parameters
        ----------
        day : int
            Days after ``start``. It may lie outside the span.
        clock : datetime.time
            By default, the midnight that begins that day.
        """
        return datetime.combine(self.start + timedelta(days=day), clock, self.zone).timestamp()

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """The start and the end of the routine, in seconds since the epoch."""
        return self.epoch_s(0), self.epoch_s(self.days)


@contextmanager
def _errors_under(key: str, source: str) -> Iterator[None]:
    """Report a gap or clash in a series under its key and file, with the cure for a routine."""
    try:
        yield
    except InputError as error:
        cure = "move routine.start, or lower routine.days"
        message = str(error).replace("move the session", cure)
        place = f"{key}: {source}" if source else key
        raise ValueError(f"{place}: {message}") from None


class Routine(Record):
    """A routine file: a pack, a charger and a tariff, and weeks of use.

    The car is plugged in whenever it is at home.

    Attributes
    ----------
    battery : Battery
    thermal : Thermal
    charger : Charger
    tariff : Tariff
        These four are as in a `Scenario`.
    routine : Weeks
        The dates, the weather and the driving.
    variants : mapping of str to Routine
        Changed copies of this routine, by name, to compare with it.
    """

    battery: Battery
    thermal: Thermal = Thermal()
    charger: Charger
    tariff: Tariff
    routine: Weeks
    variants: Annotated[dict[str, "Routine"], Field(max_length=20)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_tables_together(self) -> Self:
        """Refuse a series that misses part of the span, and powers beyond the pack."""
        _ = self.prices, self.ambient, self.solar_kw
        pack_kwh = self.battery.energy_kwh
        check_pack_power("charger.max_kw", self.charger.max_kw, pack_kwh)
        check_pack_power("charger.export_kw", self.charger.export_kw, pack_kwh)
        for index, trip in enumerate(self.routine.trips):
            if trip.fast_charge:
                key = f"routine.trips.{index}.fast_charge.kw"
                check_pack_power(key, trip.fast_charge.kw, pack_kwh)
        return self

    def _counted_from_start(self, dated: Series) -> Series:
        return Series.from_edges(dated.edges_s - self.routine.span_s[0], dated.values)

    @cached_property
    def prices(self) -> Prices:
        """The import and export prices, over seconds from the routine's start."""
        start_s, end_s = self.routine.span_s
        # An error in the export prices names their file itself.
        source = self.tariff.source if self.tariff.export_series is None else ""
        with _errors_under("tariff", source):
            dated = self.tariff.prices(start_s, end_s, self.routine.zone)
        return dated.counted_from(start_s)

    @property
    def uses_export_price(self) -> bool:
        """Whether the export price affects the bill: by export, or as the cost of solar surplus."""
        return bool(self.charger.export_kw) or self.routine.solar is not None

    @property
    def has_day_ahead_prices(self) -> bool:
        """Whether the bill depends on a price file, which is published a day at a time."""
        has_export_file = self.tariff.export_series is not None
        return self.tariff.series is not None or (has_export_file and self.uses_export_price)

    @cached_property
    def ambient(self) -> Series:
        """The air temperature in degrees Celsius, over seconds from the routine's start."""
        weeks = self.routine
        start_s, end_s = weeks.span_s
        if weeks.weather is None:
            return Series.constant(weeks.ambient_c or 0.0, end_s - start_s)
        with _errors_under("routine.weather", weeks.weather.source):
            dated = weeks.weather.over(start_s, end_s, weeks.zone)
        return self._counted_from_start(dated)

    @cached_property
    def solar_kw(self) -> Series | None:
        """The surplus solar power, if any, over seconds from the routine's start."""
        solar = self.routine.solar
        if solar is None:
            return None
        with _errors_under("routine.solar", solar.source):
            dated = solar.series.over(*self.routine.span_s, "solar powers")
        return self._counted_from_start(dated)

    def for_storing(self) -> Self:
        """Return it with only the prices, weather and solar power that it uses, for storing."""
        weeks = self.routine
        changes: dict[str, Any] = {}
        if weeks.weather is not None:
            series = weeks.weather.over(*weeks.span_s, weeks.zone)
            changes["weather"] = Weather(series=series, source=weeks.weather.source)
        if weeks.solar is not None:
            changes["solar"] = {"series": weeks.solar.series.over(*weeks.span_s, "")}
        tariff = self.tariff.cut_to(*weeks.span_s)
        variants = {name: variant.for_storing() for name, variant in self.variants.items()}
        return self.replace(routine=changes, tariff=tariff, variants=variants)
