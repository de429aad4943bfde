"""One stay at the charger, with its slots and its air temperature.

The window is the time from plug-in to plug-out. The day is the window, then a drive back to the
starting SOC, then rest.
"""

import math
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..core.clock import ZoneName, fixed_offset, localise, zone
from ..core.errors import InputError
from ..core.frozen import read_only
from ..core.record import Celsius, Fraction, Number, Record
from ..core.series import Series
from ..core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from .limits import MAX_SLOTS, MAX_WINDOW_H
from .weather import Weather

# The drive that takes the pack back to its starting SOC lasts this long, if the day has room.
DRIVE_H = 8.0
# A window that leaves less than this for the drive makes the day a day longer.
_SHORTEST_DRIVE_H = 1.0
# A charge that ends this close to its target has met it.
SOC_TOLERANCE = 0.005


def _parse_moment(value: Any) -> datetime:
    # A date alone would be read as midnight, so it is left to be refused.
    if isinstance(value, str) and len(value) > len("2026-03-02"):
        value = datetime.fromisoformat(value)
    if not isinstance(value, datetime) or not 1971 <= value.year <= 2200:
        raise ValueError(f"must be a date and time such as 2026-03-02T19:00:00+01:00, not {value}")
    return value


class DayAmbient(NamedTuple):
    """The air temperature over a scenario's whole day.

    Attributes
    ----------
    series : Series
        Degrees Celsius, over seconds from plug-in.
    warnings : tuple of str
        Holds one if the weather ends too soon. The last interval is then made up.
    """

    series: Series
    warnings: tuple[str, ...] = ()


class Session(Record):
    """One stay at the charger: a scenario's ``[session]`` table.

    Attributes
    ----------
    timezone : str or None
        The local clock, as a name such as "Europe/Oslo" or an offset. By default it is the offset
        of ``plug_in``. Only a name follows clock changes.
    plug_in, plug_out : datetime
        The ends of the window. They need an offset unless ``timezone`` is set.
    soc_start : float
        The SOC at plug-in, to which the day's drive returns. Every SOC is a fraction.
    soc_target : float
        The SOC to reach by plug-out, at least ``soc_start``.
    soc_min, soc_max : float
        The range that plans stay in. A session may start below ``soc_min``.
    ambient_c : float or None
        A constant air temperature, in degrees Celsius. Give this or ``weather``.
    weather : Weather or None
        An air temperature that changes with time.
    step_minutes : float
        The length of a slot, in which a plan holds one power.
    """

    timezone: ZoneName | None = None
    plug_in: Annotated[datetime, BeforeValidator(_parse_moment)]
    plug_out: Annotated[datetime, BeforeValidator(_parse_moment)]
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
    def _check_consistency(self) -> Self:
        if self.window_s <= 0:
            raise ValueError(
                f"plug_out {self.plug_out.isoformat()} is not after plug_in "
                f"{self.plug_in.isoformat()}. Overnight, plug_out takes the next day's date"
            )
        if self.window_s > MAX_WINDOW_H * SECONDS_PER_HOUR:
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
        """Check that a time lies in the window, and return it on the session's clock.

        With no named zone, the offset of a time is the clock of the tariff and the limits. So a
        time that is to become a new ``plug_in`` must have the session's offset.

        Parameters
        ----------
        now : datetime
            It needs an offset unless the session has a ``timezone``.

        Raises
        ------
        InputError
            If it has no offset, or is outside the window.
        """
        if not isinstance(now, datetime) or not (now.tzinfo or self.timezone):
            raise InputError(
                f"now must be a date and time with an offset, such as +01:00, not {now}."
            )
        try:
            if now.tzinfo:
                now = fixed_offset(now.astimezone(self.zone))
            else:
                now = localise(now, self.zone)
        except ValueError as error:
            raise InputError(f"now: {error}") from None
        if not self.plug_in <= now < self.plug_out:
            raise InputError(
                f"now is {now.isoformat()}, outside the session from {self.plug_in.isoformat()} "
                f"to {self.plug_out.isoformat()}. Give a time between them."
            )
        return now

    def require_reach(self, soc: float) -> None:
        """Raise `InputError` if the target SOC is out of reach.

        Parameters
        ----------
        soc : float
            The SOC that charging at full power reaches by plug-out.
        """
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
        """The time of plug-in, in seconds since the epoch."""
        return self.plug_in.timestamp()

    @property
    def window_s(self) -> float:
        """The time from plug-in to plug-out."""
        return self.plug_out.timestamp() - self.start_s

    @property
    def day_s(self) -> float:
        """The length of the window, the drive and the rest, which is a whole number of days."""
        needed_s = self.window_s + _SHORTEST_DRIVE_H * SECONDS_PER_HOUR
        return float(SECONDS_PER_DAY * math.ceil(needed_s / SECONDS_PER_DAY))

    @property
    def drive_s(self) -> float:
        """The length of the drive after plug-out.

        It shortens to fit the day, since a second day of rest would change the life.
        """
        return min(DRIVE_H * SECONDS_PER_HOUR, self.day_s - self.window_s)

    @cached_property
    def slot_edges_s(self) -> Array:
        """The n + 1 boundaries of the n slots, in seconds from plug-in.

        Slots count from the hour before plug-in, so the first and last may be short. None is under
        a second.
        """
        step_s = 60 * self.step_minutes
        past_hour_s = 60 * self.plug_in.minute + self.plug_in.second
        edges_s = np.arange(-past_hour_s, self.window_s, step_s)
        inner_s = edges_s[(edges_s >= 1) & (edges_s <= self.window_s - 1)]
        return read_only(np.concatenate([[0.0], inner_s, [self.window_s]]))

    @cached_property
    def ambient(self) -> DayAmbient:
        """The air temperature over the whole day, in seconds from plug-in.

        The weather must cover the window. If it ends before the day does, the drive and the rest
        are at the window's mean.
        """
        if self.weather is None:
            return DayAmbient(Series.constant(self.ambient_c or 0.0, self.day_s))
        try:
            day = self.weather.over(self.start_s, self.start_s + self.day_s, self.zone)
            return DayAmbient(Series.from_edges(day.edges_s - self.start_s, day.values))
        except InputError:
            night = self.weather.over(self.start_s, self.start_s + self.window_s, self.zone)
        mean_c = night.means(night.edges_s[[0, -1]])
        edges_s = np.append(night.edges_s - self.start_s, self.day_s)
        warning = (
            "The weather does not cover the drive and rest after plug-out, so they are at the "
            f"window's mean of {mean_c[0]:.1f} C."
        )
        return DayAmbient(Series.from_edges(edges_s, np.append(night.values, mean_c)), (warning,))
