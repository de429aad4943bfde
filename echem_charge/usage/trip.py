"""A routine's journeys from home and back, as its file describes them."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from ..core.clock import DAYS, ClockTime, Day, Weekdays
from ..core.record import Count, Fraction, NonNegative, Number, Positive, Record
from .road import SpeedTrace


class FastCharge(Record):
    """A fast charge on arriving at the far end of a trip. It tapers at the voltage limit.

    Attributes
    ----------
    kw, kwh : float
        Its power and its energy, at the pack's terminals.
    price_per_kwh : float
        In the tariff's currency.
    guarded : bool
        Whether it also tapers where the anode would break its margin, as a real car's does.
    """

    kw: Positive
    kwh: Positive
    price_per_kwh: Number
    guarded: Annotated[bool, Field(strict=True)] = False


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Trip(Record):
    """A journey from home and back: one of a routine's ``[[routine.trips]]``.

    Half of its energy and driving is on leaving, and half on the way back.

    Attributes
    ----------
    weekdays : tuple of str or None
        The days of the week on which it leaves. Give this or ``dates``.
    dates : tuple of date
        The dates on which it leaves.
    leave, back : datetime.time
        Local times.
    nights_away : int or None
        By default it is back the next day if ``back`` is not after ``leave``.
    energy_kwh : float or None
        What it takes from the pack, for both ways together.
    driving_minutes : float or None
        For both ways together. By default it follows from the energy.
    trace : SpeedTrace or None
        The speed on one way. With ``energy_kwh`` it gives only the shape of the power.
    repeats : int
        How many times the trace is driven on each way.
    fast_charge : FastCharge or None
        A charge at the far end.
    soc_target : float or None
        The least SOC to leave home with, each time that this trip does.
    """

    weekdays: Weekdays | None = None
    dates: Annotated[tuple[Day, ...], BeforeValidator(_as_list)] = ()
    leave: ClockTime
    back: ClockTime
    nights_away: Annotated[int, Field(strict=True, ge=0, le=365)] | None = None
    energy_kwh: NonNegative | None = None
    driving_minutes: Positive | None = None
    trace: SpeedTrace | None = None
    repeats: Annotated[Count, Field(le=100)] = 1
    fast_charge: FastCharge | None = None
    soc_target: Fraction | None = None

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        if bool(self.weekdays) == bool(self.dates):
            raise ValueError("give either weekdays or dates")
        if self.trace is None and self.energy_kwh is None:
            raise ValueError("give energy_kwh, or a speed trace as trace")
        if self.trace is not None and self.driving_minutes is not None:
            raise ValueError("a trace has its own driving time; drop driving_minutes")
        if self.nights_away == 0 and self.back <= self.leave:
            raise ValueError("back is not after leave; raise nights_away, or drop it")
        return self

    @model_serializer(mode="wrap")
    def _without_absent_target(self, serialize: Any) -> Any:
        """Store a trip that has no target just as released files have it."""
        data = serialize(self)
        if self.soc_target is None:
            data.pop("soc_target", None)
        return data

    @property
    def nights(self) -> int:
        """The number of midnights between leaving and coming back."""
        if self.nights_away is not None:
            return self.nights_away
        return 1 if self.back <= self.leave else 0

    def falls_on(self, day: date) -> bool:
        """Return whether the trip leaves on a date."""
        return day in self.dates or DAYS[day.weekday()] in (self.weekdays or ())
