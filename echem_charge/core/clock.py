"""Time zones, and spans of the wall clock that repeat."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from .errors import InputError, suggest
from .record import Record

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_GROUPS = {"weekdays": DAYS[:5], "weekends": DAYS[5:], "all": DAYS}
_FULL_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def zone(name: str) -> tzinfo:
    """An IANA zone such as Europe/Oslo, or a fixed offset such as +01:00."""
    try:
        if name[:1] in ("+", "-"):
            return timezone(datetime.strptime(name, "%z").utcoffset() or timedelta())
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        nearest = suggest(name, sorted(available_timezones())).partition("The choices")[0]
        raise InputError(
            f"unknown time zone {name!r}. {nearest}Use a name such as Europe/Oslo, "
            "or an offset such as +01:00."
        ) from None


def _checked_zone(name: str) -> str:
    zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_checked_zone)]


def localise(moment: datetime, where: tzinfo) -> datetime:
    """Give a wall-clock time its offset. A time that a clock change skips or repeats is refused."""
    early, late = (moment.replace(tzinfo=where, fold=fold) for fold in (0, 1))
    if early.utcoffset() != late.utcoffset():
        if early.timestamp() > late.timestamp():
            raise InputError(f"{moment} does not exist in {where}: the clocks skip it. Move it.")
        raise InputError(
            f"{moment} happens twice in {where}. Write {early.isoformat()} or {late.isoformat()}."
        )
    return fixed_offset(early)


def fixed_offset(moment: datetime) -> datetime:
    """Python subtracts two times of one named zone by the wall clock; fixed offsets are safe."""
    return moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta()))


def standard_offset_s(where: tzinfo, epoch_s: float) -> float:
    """The offset without summer time. `dst()` will not do: Ireland's is negative in winter."""
    year = datetime.fromtimestamp(epoch_s, UTC).year
    offsets = (datetime(year, month, 1, tzinfo=where).utcoffset() for month in (1, 7))
    return min((offset or timedelta()).total_seconds() for offset in offsets)


def _clock_time(value: Any) -> Any:
    if isinstance(value, str):
        value = time(0) if value in ("24:00", "24:00:00") else time.fromisoformat(value.zfill(5))
    if not isinstance(value, time) or value.tzinfo is not None:
        raise ValueError(f'must be a time of day such as "23:00", not {value}')
    return value


def _day_names(value: Any) -> tuple[str, ...]:
    names: list[str] = []
    for word in value if isinstance(value, list | tuple) else [value]:
        word = str(word).lower()
        if word not in (*_DAY_GROUPS, *DAYS, *_FULL_DAYS):
            raise ValueError(f"unknown day {word}. {suggest(word, (*DAYS, *_DAY_GROUPS))}")
        names += _DAY_GROUPS.get(word, (word[:3],))
    return tuple(day for day in DAYS if day in names)


def _day(value: Any) -> date:
    day = date.fromisoformat(value) if isinstance(value, str) else value
    if type(day) is not date or not 1971 <= day.year < 2190:
        raise ValueError(f"must be a date such as 2026-03-02, not {value}")
    return day


ClockTime = Annotated[time, BeforeValidator(_clock_time)]
Day = Annotated[date, BeforeValidator(_day)]
Weekdays = Annotated[tuple[str, ...], BeforeValidator(_day_names)]


class ClockSpan(Record):
    """The same hours of the local clock on chosen days. Equal start and end mean all day.

    A span may wrap past midnight. `days` and `months` go by the date of each instant, as
    utilities' rate tables do.
    """

    start: ClockTime = time(0)
    end: ClockTime = time(0)
    days: Weekdays = DAYS
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))

    def holds(self, local: datetime) -> bool:
        now = local.time()
        if self.start < self.end:
            in_hours = self.start <= now < self.end
        else:
            in_hours = now >= self.start or now < self.end
        return in_hours and DAYS[local.weekday()] in self.days and local.month in self.months


def clock_edges_s(
    spans: tuple[ClockSpan, ...], start_s: float, end_s: float, where: tzinfo
) -> list[float]:
    """Instants from start to end between which no span begins or ends."""
    times = {time(0), *(span.start for span in spans), *(span.end for span in spans)}
    edges = {start_s, end_s}
    for day in _dates(start_s, end_s):
        noon = datetime.combine(day, time(12), where)
        if (noon - timedelta(days=1)).utcoffset() != (noon + timedelta(days=1)).utcoffset():
            # The clock jumps about now, on some quarter hour, perhaps into or out of a span.
            edges.update(noon.timestamp() + 900 * k for k in range(-52, 53))
        for moment in times:
            local = datetime.combine(day, moment, where)
            edges.update(local.replace(fold=fold).timestamp() for fold in (0, 1))
    return sorted(edge for edge in edges if start_s <= edge <= end_s)


def _dates(start_s: float, end_s: float) -> Iterator[date]:
    first = datetime.fromtimestamp(start_s, UTC).date() - timedelta(days=1)
    return (first + timedelta(days=k) for k in range(int((end_s - start_s) // 86400) + 4))
