"""The usual spellings of a date and a time of day."""

import math
import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from .array_cells import YEARS
from .model import TableCell, words

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH_DAY = date(1970, 1, 1).toordinal()

# No zone is further from UTC.
MAX_OFFSET_H = 14
OFFSETS_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
# These name different zones in different countries, so they say nothing.
_VAGUE_ZONES = ("cst", "ist", "ast", "uhr", "h")

_MONTHS = (
    "jan|januar[yi]?|janv|janvier",
    "feb|februar[yi]?|fevr|fevrier",
    "mar|march|marz|mrz|mars|maart|marts",
    "apr|april|avr|avril",
    "may|mai|maj|mei",
    "jun|jun[ei]|juin",
    "jul|jul[yi]|juil|juillet",
    "aug|august(?:i|us)?|aout",
    "sep|sept|september|septembre",
    "o[ck]t|o[ck]tober|octobre",
    "nov|november|novembre",
    "de[csz]|de[csz]ember|decembre",
)
_NAME = r"[^\W\d_]{3,9}"
# An optional weekday; then, as group 1, a date in digits, with the month named second, with it
# named first, or as eight digits; then, as group 2, whatever follows.
_DATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?:mo|di|mi|do|fr|sa|so)\.?,? )?("
    r"\d{1,4}[./年-] ?\d{1,2}[./月-] ?(?:\d{4}|\d{1,2})[.日]?"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[ /-]?{_NAME}\.?,?[ /-]?(?:\d{{4}}|\d\d)"
    rf"|{_NAME}\.?[ /-]\d{{1,2}}(?:st|nd|rd|th)?,?[ /-](?:\d{{4}}|\d\d)"
    r"|\d{8}(?=[t :_])"
    r")(?!\d)(?:(?:t|,? (?:at )?|[,_:])(.+))?"
)
# Hours, minutes, seconds, am or pm, a zone's name, and the sign, hours and minutes of an offset.
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?"
    r" ?\(?([a-z]{1,4})? ?(?:([+-])(\d{1,2})(?::?(\d\d))?)?\)?"
    r"(?: ?\[[\w/+-]+\]| \([a-z ]+\)| [a-z]{3,4})?"
)
_CLOCK_FIRST = re.compile(r"(\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.{6,})")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-](?:0\d|1[0-4]):\d\d)?")
# What may stand between the two ends of a span.
_RANGE = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|(?<=[\dZ])/(?=\d{4}-\d\d-)")


class Stamp(NamedTuple):
    """A written date and time, under each order of day, month and year.

    Attributes
    ----------
    dmy_s, mdy_s, ymd_s : float
        Seconds on the wall clock since 1970, or NaN if that order gives no date.
    offset_s : float
        The offset from UTC, or NaN if none is written.
    """

    dmy_s: float
    mdy_s: float
    ymd_s: float
    offset_s: float


class _Clock(NamedTuple):
    """A time of day, and its offset from UTC or else NaN."""

    since_midnight_s: float
    offset_s: float = math.nan


def read_stamp(cell: TableCell) -> Stamp | None:
    """Read a date with an optional time, or return None if the cell has no such shape."""
    if not isinstance(cell, str) or len(cell) > 80:
        return None
    if _ISO.fullmatch(cell):
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            return _stamp_of(moment)
    text = _tidy(cell)
    clock_first = _CLOCK_FIRST.fullmatch(text)
    if clock_first:
        text = f"{clock_first[2]} {clock_first[1]}"
    match = _DATED.fullmatch(text)
    if not match:
        return None
    days = _days(match[1])
    clock = _clock(match[2]) if match[2] else _Clock(0.0)
    if days is None or clock is None:
        return None
    dmy_day, mdy_day, ymd_day = days
    return Stamp(
        dmy_s=SECONDS_PER_DAY * dmy_day + clock.since_midnight_s,
        mdy_s=SECONDS_PER_DAY * mdy_day + clock.since_midnight_s,
        ymd_s=SECONDS_PER_DAY * ymd_day + clock.since_midnight_s,
        offset_s=clock.offset_s,
    )


def read_clock(cell: TableCell) -> float | None:
    """Read a time of day with no date as seconds since midnight, or return None."""
    if not isinstance(cell, str) or not re.match(r"(?i)\d{1,2}(:\d\d| ?[ap]\.?m)", cell):
        return None
    clock = _clock(_tidy(cell[:80]))
    return None if clock is None else clock.since_midnight_s


def read_span(cell: TableCell) -> tuple[str, str] | None:
    """Split a span into the text of its two ends, or return None.

    It reads ``25.03.2023 00:00 - 25.03.2023 01:00``, ``00:00-01:00`` and ``00 - 01``.
    """
    if not isinstance(cell, str) or len(cell) > 160:
        return None
    hours = re.fullmatch(r"(\d\d?)(:\d\d)?\s?[-\u2013]\s?(\d\d?)(:\d\d)?", cell)
    if hours:
        return f"{hours[1]}{hours[2] or ':00'}", f"{hours[3]}{hours[4] or ':00'}"
    parts = _RANGE.split(" ".join(cell.split()))
    if len(parts) == 2 and all(read_stamp(end) or read_clock(end) is not None for end in parts):
        return parts[0], parts[1]
    return None


def month_number(name: str) -> int | None:
    """Return 1 to 12 for a month's name in one of several European languages, or None."""
    plain = words(name)
    for number, names in enumerate(_MONTHS, 1):
        if re.fullmatch(names, plain):
            return number
    return None


def _tidy(text: str) -> str:
    return " ".join(text.lower().replace("\u2212", "-").split()).removeprefix("'")


def _stamp_of(moment: datetime) -> Stamp:
    wall_s = math.nan
    if moment.year in YEARS:
        midnight_s = SECONDS_PER_DAY * (moment.toordinal() - _EPOCH_DAY)
        clock_s = SECONDS_PER_HOUR * moment.hour + 60 * moment.minute + moment.second
        wall_s = midnight_s + clock_s + moment.microsecond / 1e6
    offset = moment.utcoffset()
    return Stamp(wall_s, wall_s, wall_s, math.nan if offset is None else offset.total_seconds())


@lru_cache(maxsize=1024)
def _days(text: str) -> tuple[float, float, float] | None:
    """Read a date as days since 1970, under each of ORDERS."""
    parts = re.findall(r"\d+", text)
    name = re.search(_NAME, re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    if name:
        month = month_number(name[0])
        if month is None:
            return None
        year, day = parts if len(parts[0]) == 4 else reversed(parts)
        return (_day(year, str(month), day),) * 3
    first, second, third = (text[:4], text[4:6], text[6:]) if len(parts) == 1 else parts
    if len(first) > 2:
        return (_day(first, second, third),) * 3
    return _day(third, second, first), _day(third, first, second), _day(first, second, third)


def _day(year: str, month: str, day: str) -> float:
    """Return days since 1970, or NaN if there is no such date."""
    number = int(year)
    if len(year) == 2:
        number += 2000 if number < 70 else 1900
    if number not in YEARS or len(day) > 2:
        return math.nan
    try:
        return date(number, int(month), int(day)).toordinal() - _EPOCH_DAY
    except ValueError:
        return math.nan


@lru_cache(maxsize=4096)
def _clock(text: str) -> _Clock | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hours, minutes, seconds, am_or_pm, zone_name, sign, zone_h, zone_min = match.groups("")
    hour = int(hours)
    minute = int(minutes or 0)
    second = float(seconds.replace(",", ".") or 0)
    if am_or_pm:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if am_or_pm == "p" else 0)
    clock_s = SECONDS_PER_HOUR * hour + 60 * minute + second
    if minute > 59 or second >= 60 or clock_s > SECONDS_PER_DAY:
        return None
    if sign:
        offset_s = float(SECONDS_PER_HOUR * int(zone_h) + 60 * int(zone_min or 0))
        if offset_s > MAX_OFFSET_H * SECONDS_PER_HOUR or zone_name not in ("", "utc", "gmt"):
            return None
        return _Clock(clock_s, offset_s if sign == "+" else -offset_s)
    if zone_name in OFFSETS_H:
        return _Clock(clock_s, float(SECONDS_PER_HOUR * OFFSETS_H[zone_name]))
    # Text after the clock that names no known zone must not be passed over.
    vague = zone_name in _VAGUE_ZONES and text.rstrip(")").endswith(zone_name)
    bare = not zone_name and not re.search(r"[a-z]{3}|\[", text)
    return _Clock(clock_s) if vague or bare else None
