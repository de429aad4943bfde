"""Telling a night with no values, which is 0 kW, from an outage by day, which stays a gap.

The file does not say where the home is, so the hours of daylight are taken from its own values on
the days around. Times here are seconds since 1970 on the home's standard time.
"""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from ...core.series import Series
from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array

# Daylight lasts from the first to the last power above this share of the day's peak. Below it,
# an inverter may be asleep on one day and awake on the next.
_BRIGHT_SHARE = 0.2
# The days either side that show the hours of daylight. The seasons move those little in a week.
_NEARBY_DAYS = 7
# These times of day are never night. One day's values cannot show its own outage, so it has more.
_MIDDAY_S = (11 * SECONDS_PER_HOUR, 13 * SECONDS_PER_HOUR)
_MIDDAY_OF_A_LONE_DAY_S = (10 * SECONDS_PER_HOUR, 14 * SECONDS_PER_HOUR)
_LATE_EVENING_S = 23 * SECONDS_PER_HOUR
_SMALL_HOURS_END_S = 3 * SECONDS_PER_HOUR
# Power in the dead of night that is over this share of the peak is no meter's noise.
NIGHT_SHARE_OF_PEAK = 0.1


def in_dead_of_night(start_s: Array, end_s: Array) -> Array:
    """Mark the intervals that start late at night or pass midnight, when no panel gives power."""
    time_of_day_s = start_s % SECONDS_PER_DAY
    starts_at_night = (time_of_day_s >= _LATE_EVENING_S) | (time_of_day_s < _SMALL_HOURS_END_S)
    return starts_at_night | (time_of_day_s + (end_s - start_s) > SECONDS_PER_DAY)


def has_power_most_nights(start_s: Array, end_s: Array, power_kw: Array) -> bool:
    """Decide whether the source runs at night, as wind does."""
    is_running = power_kw > NIGHT_SHARE_OF_PEAK * np.nanmax(power_kw, initial=0.0)
    day = start_s // SECONDS_PER_DAY
    running_days = np.unique(day[is_running & in_dead_of_night(start_s, end_s)])
    return 2 * running_days.size > np.unique(day).size


def in_midday(time_s: Array) -> Array:
    """Mark the times around noon."""
    time_of_day_s = time_s % SECONDS_PER_DAY
    return (time_of_day_s >= _MIDDAY_S[0]) & (time_of_day_s < _MIDDAY_S[1])


def days_short_of_midday(start_s: Array, end_s: Array) -> Array:
    """List the days, counted from 1970, whose rows begin or end within midday or miss it."""
    day = start_s // SECONDS_PER_DAY
    begun = day[start_s - day * SECONDS_PER_DAY <= _MIDDAY_S[0]]
    lasting = day[end_s - day * SECONDS_PER_DAY >= _MIDDAY_S[1]]
    return np.setdiff1d(day, np.intersect1d(begun, lasting))


def daylight_s(power: Series, span_s: tuple[float, float], home: tzinfo) -> Array:
    """Return the dawn and the dusk of each day of a span, shape (day, 2).

    A day with no values near it is all daylight, so that nothing is assumed of it.
    """
    first_day, last_day = (int(time_s // SECONDS_PER_DAY) for time_s in span_s)
    days = np.arange(first_day, last_day + 1)
    day_of_row = power.start_s // SECONDS_PER_DAY
    known_days = np.unique(day_of_row)
    bright_days, first_s, last_s = _bright_hours(power, day_of_row)
    bright_offsets_s = _offsets_s(bright_days, home)
    hours_s = []
    for day, offset_s in zip(days, _offsets_s(days, home), strict=True):
        known_count = np.count_nonzero(np.abs(known_days - day) <= _NEARBY_DAYS)
        dawn_s, dusk_s = _MIDDAY_S if known_count > 1 else _MIDDAY_OF_A_LONE_DAY_S
        nearby = np.abs(bright_days - day) <= _NEARBY_DAYS
        if nearby.any():
            # A log may follow the sun or the wall clock, which differ across a clock change.
            moved_s = bright_offsets_s[nearby] - offset_s
            firsts_s = [first_s[nearby], first_s[nearby] + moved_s]
            lasts_s = [last_s[nearby], last_s[nearby] + moved_s]
            dawn_s = min(dawn_s, np.quantile(firsts_s, 0.5, axis=1, method="lower").max())
            dusk_s = max(dusk_s, np.quantile(lasts_s, 0.5, axis=1, method="higher").min())
        hours_s.append((dawn_s, dusk_s) if known_count else (0, SECONDS_PER_DAY))
    return np.minimum(hours_s, SECONDS_PER_DAY) + SECONDS_PER_DAY * days[:, None]


def _offsets_s(days: Array, home: tzinfo) -> Array:
    """Return the home's offset from UTC in the middle of each day."""
    noons = (datetime.fromtimestamp((day + 0.5) * SECONDS_PER_DAY, home) for day in days)
    return np.array([(noon.utcoffset() or timedelta()).total_seconds() for noon in noons])


def _bright_hours(power: Series, day_of_row: Array) -> tuple[Array, Array, Array]:
    """Return the days that have power, and the times of day when each is first and last bright."""
    days, day_index = np.unique(day_of_row, return_inverse=True)
    peak_kw = np.zeros(days.size)
    np.maximum.at(peak_kw, day_index, power.values)
    bright = power.values > _BRIGHT_SHARE * peak_kw[day_index]
    midnight_s = SECONDS_PER_DAY * day_of_row
    first_s = np.full(days.size, np.inf)
    last_s = np.zeros(days.size)
    np.minimum.at(first_s, day_index[bright], (power.start_s - midnight_s)[bright])
    np.maximum.at(last_s, day_index[bright], (power.end_s - midnight_s)[bright])
    sunny = peak_kw > 0
    return days[sunny], first_s[sunny], last_s[sunny]


def without_listed_days(daylight: Array, power: Series) -> Array:
    """Take the daylight from the days that a table spans, unless it has no values near them."""
    day = daylight[:, 0] // SECONDS_PER_DAY
    listed_days = power.start_s // SECONDS_PER_DAY
    is_spanned = (day >= listed_days.min()) & (day <= listed_days.max())
    has_night = daylight[:, 1] - daylight[:, 0] < SECONDS_PER_DAY
    return np.where((is_spanned & has_night)[:, None], daylight[:, :1], daylight)


def meets_daylight(start_s: Array, end_s: Array, daylight: Array) -> Array:
    """Mark the intervals that hold any of the daylight from `daylight_s`."""
    dawns_s, dusks_s = daylight.T
    return dawns_s.searchsorted(end_s) > dusks_s.searchsorted(start_s, side="right")


def empty_nights(power: Series, daylight: Array, span_s: tuple[float, float]) -> Series:
    """Return zeros for the parts of a span that have no power and no daylight."""
    midnights_s = daylight[:, 0] // SECONDS_PER_DAY * SECONDS_PER_DAY
    cuts_s = np.concatenate([span_s, midnights_s, daylight.ravel(), power.start_s, power.end_s])
    edges_s = np.unique(np.clip(cuts_s, *span_s))
    start_s = edges_s[:-1]
    end_s = edges_s[1:]
    begun = np.sort(power.start_s).searchsorted(start_s, side="right")
    ended = np.sort(power.end_s).searchsorted(start_s, side="right")
    empty = (begun == ended) & ~meets_daylight(start_s, end_s, daylight)
    return Series(start_s=start_s[empty], end_s=end_s[empty], values=np.zeros(empty.sum()))
