"""Time zones, and spans of the wall clock that recur, such as 22:00 to 06:00 on weekdays.

An instant is a number of seconds since the Unix epoch, unless it is a ``datetime``.
"""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from .errors import InputError, suggest
from .record import Record
from .units import SECONDS_PER_DAY

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_GROUPS = {"weekdays": DAYS[:5], "weekends": DAYS[5:], "all": DAYS}
_FULL_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Clocks change on a quarter hour. These reach 13 hours either side of noon, so past both midnights.
_QUARTER_HOURS_FROM_NOON_S = range(-13 * 3600, 13 * 3600 + 1, 900)


def zone(name: str) -> tzinfo:
    """Look up a time zone by its IANA name, such as Europe/Oslo, or an offset, such as +01:00.

    Raises
    ------
    InputError
        If there is no such zone.
    """
    try:
        if name.startswith(("+", "-")):
            return timezone(datetime.strptime(name, "%z").utcoffset() or timedelta())
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        # There are too many zones to list, so only the nearest is offered.
        nearest = suggest(name, sorted(available_timezones())).partition("The choices")[0]
        raise InputError(
            f"unknown time zone {name!r}. {nearest}Use a name such as Europe/Oslo, "
            "or an offset such as +01:00."
        ) from None


def _check_zone_name(name: str) -> str:
    zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_check_zone_name)]


def localise(moment: datetime, local_zone: tzinfo) -> datetime:
    """Give a wall-clock time the fixed offset that a zone has at that time.

    Raises
    ------
    InputError
        If a clock change skips the time, or makes it happen twice.
    """
    before_change = moment.replace(tzinfo=local_zone, fold=0)
    after_change = moment.replace(tzinfo=local_zone, fold=1)
    if before_change.utcoffset() == after_change.utcoffset():
        return fixed_offset(before_change)
    if before_change.timestamp() > after_change.timestamp():
        raise InputError(f"{moment} does not exist in {local_zone}: the clocks skip it. Move it.")
    raise InputError(
        f"{moment} happens twice in {local_zone}. Write {before_change.isoformat()} or "
        f"{after_change.isoformat()}."
    )


def fixed_offset(moment: datetime) -> datetime:
    """Return the same instant with a fixed offset in place of its named zone.

    Python subtracts two times of one named zone by the wall clock, which is an hour out across a
    clock change. With fixed offsets it gives the time that passed.
    """
    return moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta()))


def standard_offset_s(local_zone: tzinfo, epoch_s: float) -> float:
    """Return a zone's offset from UTC without summer time, in the year of an instant."""
    # `dst()` will not do, because Ireland's is negative in winter.
    year = datetime.fromtimestamp(epoch_s, UTC).year
    january = datetime(year, 1, 1, tzinfo=local_zone).utcoffset() or timedelta()
    july = datetime(year, 7, 1, tzinfo=local_zone).utcoffset() or timedelta()
    return min(january, july).total_seconds()


def _parse_clock_time(value: Any) -> time:
    if isinstance(value, str):
        if value in ("24:00", "24:00:00"):
            return time(0)
        value = time.fromisoformat(value.zfill(len("07:00")))
    if not isinstance(value, time) or value.tzinfo is not None:
        raise ValueError(f'must be a time of day such as "23:00", not {value}')
    return value


def _parse_weekdays(value: Any) -> tuple[str, ...]:
    """Turn a day, a group of days or a list of them into short names, Monday first."""
    items = value if isinstance(value, list | tuple) else [value]
    chosen: set[str] = set()
    for item in items:
        word = str(item).lower()
        if word in _DAY_GROUPS:
            chosen.update(_DAY_GROUPS[word])
        elif word in DAYS or word in _FULL_DAYS:
            chosen.add(word[:3])
        else:
            raise ValueError(f"unknown day {word}. {suggest(word, (*DAYS, *_DAY_GROUPS))}")
    return tuple(day for day in DAYS if day in chosen)


def _parse_date(value: Any) -> date:
    day = date.fromisoformat(value) if isinstance(value, str) else value
    # A datetime is a date too, so isinstance would let it through.
    if type(day) is not date or not 1971 <= day.year < 2190:
        raise ValueError(f"must be a date such as 2026-03-02, not {value}")
    return day


ClockTime = Annotated[time, BeforeValidator(_parse_clock_time)]
Day = Annotated[date, BeforeValidator(_parse_date)]
Weekdays = Annotated[tuple[str, ...], BeforeValidator(_parse_weekdays)]


class ClockSpan(Record):
    """The same hours of the local clock on chosen days.

    ``days`` and ``months`` go by the date of each instant, as utilities' rate tables do. So a span
    from 22:00 to 06:00 on weekdays ends at midnight on Friday.

    Attributes
    ----------
    start, end : datetime.time
        Local times. The span may wrap past midnight, and equal times mean all day.
    days : tuple of str
        Days such as "mon". "weekdays", "weekends" and "all" are accepted too.
    months : tuple of int
        From 1 for January to 12.
    """

    start: ClockTime = time(0)
    end: ClockTime = time(0)
    days: Weekdays = DAYS
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))

    def contains(self, local: datetime) -> bool:
        """Return whether a local date and time lies in the span, which excludes its end."""
        clock = local.time()
        if self.start < self.end:
            in_hours = self.start <= clock < self.end
        else:
            in_hours = clock >= self.start or clock < self.end
        return in_hours and DAYS[local.weekday()] in self.days and local.month in self.months


def clock_edges_s(
    spans: tuple[ClockSpan, ...], start_s: float, end_s: float, local_zone: tzinfo
) -> list[float]:
    """Cut a stretch of time so that no clock span begins or ends inside a piece.

    Parameters
    ----------
    spans : tuple of ClockSpan
    start_s, end_s : float
        The stretch, in seconds since the epoch.
    local_zone : tzinfo
        The clock that the spans follow.

    Returns
    -------
    list of float
        Rising instants from ``start_s`` to ``end_s``. Some may be edges of no span.
    """
    clock_times = {time(0), *(span.start for span in spans), *(span.end for span in spans)}
    edges_s = {start_s, end_s}
    for day in _dates_around(start_s, end_s):
        noon = datetime.combine(day, time(12), local_zone)
        if (noon - timedelta(days=1)).utcoffset() != (noon + timedelta(days=1)).utcoffset():
            # The clock jumps about now, perhaps into or out of a span.
            edges_s.update(noon.timestamp() + offset_s for offset_s in _QUARTER_HOURS_FROM_NOON_S)
        for clock in clock_times:
            local = datetime.combine(day, clock, local_zone)
            edges_s.update(local.replace(fold=fold).timestamp() for fold in (0, 1))
    return sorted(edge_s for edge_s in edges_s if start_s <= edge_s <= end_s)


def _dates_around(start_s: float, end_s: float) -> list[date]:
    """List every date that a stretch of time may touch, in whatever zone."""
    first = datetime.fromtimestamp(start_s, UTC).date() - timedelta(days=1)
    whole_days = int((end_s - start_s) // SECONDS_PER_DAY)
    return [first + timedelta(days=day) for day in range(whole_days + 4)]
