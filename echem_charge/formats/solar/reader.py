"""From a table of powers, energies or meter readings to the surplus power over time.

Inside this module, times are seconds since 1970 on the home's standard time.
"""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from ...core.clock import standard_offset_s, zone
from ...core.series import Series
from ...core.units import SECONDS_PER_DAY
from ...usage.solar import Solar
from ...usage.typical_year import TYPICAL_SPAN_S, on_dates
from ..files import FilePath
from ..reading_times import ReadingTimes, calendar_of, reading_times
from ..table import Options, Table, open_table
from ..table.readings import check_one_sensor, warn_of_hold, without_brief_dropouts
from ..table.selection import apply_picks, as_picks
from ..table.time_columns import has_times
from .columns import surplus_columns
from .long_form import surplus_rows
from .nights import (
    NIGHT_SHARE_OF_PEAK,
    daylight_s,
    empty_nights,
    in_dead_of_night,
    meets_daylight,
    without_listed_days,
)
from .powers import Powers, read_flow, surplus_powers


def read_solar(
    path: FilePath,
    span_s: tuple[float, float],
    routine_zone: str,
    *,
    unit: str | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Solar:
    """Read a routine's solar surplus. Nights with no values are 0 kW, and other gaps are kept.

    Parameters
    ----------
    path : str or path
    span_s : (float, float)
        The routine's start and end, in seconds since the epoch.
    routine_zone : str
        The home's zone. It says when night is, and serves for times that name no zone.
    unit : str, optional
        A unit of power or of energy, if the file gives none.
    column : str or sequence of str, optional
        Chooses the column, or keeps only the rows with a label.
    timezone, date_order, decimal, sheet : str, optional
        How the file is written, where it does not show that itself. See `Options`.
    """
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), in_scenario=True)
    home_offset_s = standard_offset_s(zone(routine_zone), span_s[0])
    with open_table(path, options, has_times) as whole:
        calendar = surplus_rows(calendar_of(apply_picks(whole)))
        table = calendar.table
        added, taken = surplus_columns(table, calendar.columns)
        check_one_sensor(table, calendar.columns, added[0])
        flows = [read_flow(table, column, unit, column in taken) for column in added + taken]
        values = np.sum([flow.values for flow in flows], axis=0)
        times = reading_times(calendar, values, mend=False, routine_zone=routine_zone)
        rows = without_brief_dropouts(times.rows, values)
        needed_s = span_s
        to_home_s = home_offset_s
        if times.typical_year:
            needed_s = TYPICAL_SPAN_S
            to_home_s -= _typical_offset_s(table, times, routine_zone, span_s[0])
        powers = surplus_powers(table, rows.shifted(to_home_s), flows)
        at_home_s = (needed_s[0] + to_home_s, needed_s[1] + to_home_s)
        series = _through_nights(table, powers, at_home_s, zone(routine_zone))
        series = _shifted(series, -to_home_s)
        if times.typical_year:
            series = on_dates(series, *span_s, offset_s=home_offset_s - to_home_s)
        name = Path(path).name
        return Solar(source=name, series=series, warnings=table.warnings_naming(name))


def _typical_offset_s(table: Table, times: ReadingTimes, routine_zone: str, when_s: float) -> float:
    """Return the offset from UTC of a typical year's clock, and warn if it had to be assumed."""
    if times.timezone is None:
        table.warnings.append(
            "It is a typical year that names no time zone, so the standard time of the routine's, "
            f"{routine_zone}, was assumed. If it is in another, set `timezone` beside `file`."
        )
    return standard_offset_s(zone(times.timezone or routine_zone), when_s)


def _shifted(series: Series, by_s: float) -> Series:
    return Series(start_s=series.start_s + by_s, end_s=series.end_s + by_s, values=series.values)


def _through_nights(
    table: Table, powers: Powers, span_s: tuple[float, float], home: tzinfo
) -> Series:
    """Add zeros for the nights of a span that have no values, and warn of all that is assumed."""
    known = powers.series
    daylight = daylight_s(known, span_s, home)
    held_by_day = (powers.held_s > 0) & meets_daylight(
        known.end_s - powers.held_s, known.end_s, daylight
    )
    if held_by_day.any():
        longest = int(np.argmax(powers.held_s * held_by_day))
        warn_of_hold(table, powers.rows[longest], known.end_s[longest] - known.start_s[longest])
    _warn_of_power_at_night(table, known)
    nights = empty_nights(known, daylight, span_s)
    if np.isin(nights.start_s // SECONDS_PER_DAY, known.start_s // SECONDS_PER_DAY).any():
        table.warnings.append("Where it has no values from dusk to dawn, they were taken as 0 kW.")
    filled = _joined(known, nights)
    if not powers.only_exports:
        return filled
    idle = empty_nights(_joined(filled, powers.lost), without_listed_days(daylight, known), span_s)
    _warn_of_idle_days(table, idle)
    return _joined(filled, idle)


def _joined(first: Series, second: Series) -> Series:
    return Series(
        start_s=np.append(first.start_s, second.start_s),
        end_s=np.append(first.end_s, second.end_s),
        values=np.append(first.values, second.values),
    )


def _warn_of_idle_days(table: Table, idle: Series) -> None:
    days = np.unique(idle.start_s // SECONDS_PER_DAY).size
    if days:
        table.warnings.append(
            "It has no zeros, so it was read as having values only while the home exports. Some "
            f"are missing in daylight on {days} of the days, and were taken as 0 kW. If those are "
            "outages, fill them in."
        )


def _warn_of_power_at_night(table: Table, power: Series) -> None:
    at_night_kw = power.values[in_dead_of_night(power.start_s, power.end_s)]
    if at_night_kw.size and at_night_kw.mean() > NIGHT_SHARE_OF_PEAK * power.values.max():
        table.warnings.append(
            f"It gives about {at_night_kw.mean():.2g} kW in the middle of the night. If that is "
            "wrong, check its column, its time zone and its step."
        )
