"""From written dates to instants: the order of day and month, and the time zone."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from ...core.clock import zone
from ...core.errors import InputError
from ...core.units import SECONDS_PER_DAY, Array
from .array_cells import WALL_CLOCK_EPOCH, StampCells
from .dates import ORDERS, read_stamp
from .model import Column, Table, is_missing, quote, text_of
from .zones import stated_zones

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_S = 365.25 * SECONDS_PER_DAY
# Most files are from the last few years, which helps to place a year of two digits.
_RECENT_YEARS = 8
# Where `_stamps` puts the offset, after the wall-clock time under each of ORDERS.
_OFFSET = len(ORDERS)


@dataclass
class Times:
    """A column of dates and times, read in one date order and one zone.

    Arrays have an entry for each row, which is NaN if the cell cannot be read.

    Attributes
    ----------
    column : Column
    wall_s : array
        Seconds since 1970 on the wall clock, as written.
    offset_s : array
        The offset from UTC that the cell gives, or NaN.
    zone_name : str
        The zone of the cells with no offset.
    early_s, late_s : array
        Seconds since the epoch, with the zone's offset from before and after any clock change. They
        are equal for most rows. In an hour that the clocks repeat, ``early_s`` is the smaller, and
        in one that they skip, the larger.
    """

    column: Column
    wall_s: Array
    offset_s: Array
    zone_name: str
    early_s: Array
    late_s: Array

    @classmethod
    def from_wall_clock(
        cls, column: Column, wall_s: Array, offset_s: Array, zone_name: str
    ) -> "Times":
        """Work out the instants from the written times, their offsets and a zone."""
        early_s = wall_s - offset_s
        late_s = early_s.copy()
        local = np.isnan(offset_s) & ~np.isnan(wall_s)
        if local.any():
            early_s[local], late_s[local] = _localise(wall_s[local], zone(zone_name))
        return cls(column, wall_s, offset_s, zone_name, early_s, late_s)

    def shift(self, by_s: Array | float) -> "Times":
        """Return these times with some seconds added on the wall clock."""
        return self.from_wall_clock(self.column, self.wall_s + by_s, self.offset_s, self.zone_name)

    def differ_in(self, zone_name: str) -> bool:
        """Return whether any of these times would be another instant in another zone."""
        other = self.from_wall_clock(self.column, self.wall_s, self.offset_s, zone_name)
        return bool((np.abs(other.early_s - self.early_s) > 0).any())

    def problem(self, index: int) -> str:
        """Say why the cell at an index is not one instant, or return "" if it is."""
        cell = self.column.cells[index]
        if is_missing(cell):
            return f"{self.column.name!r} has no date and time. Fill it in or delete the row."
        if np.isnan(self.wall_s[index]):
            return (
                f"{quote(cell)} is not a date and time, or not in the order of the other rows. "
                "Write it like 2026-03-02T19:00:00+01:00."
            )
        if self.early_s[index] > self.late_s[index]:
            return (
                f"{quote(cell)} does not exist in {self.zone_name}: the clocks skip it. "
                "Correct it, or give the zone or the fixed offset that the file was written in."
            )
        if self.early_s[index] < self.late_s[index]:
            return f"{quote(cell)} happens twice in {self.zone_name}. Add its offset."
        return ""


def _localise(wall_s: Array, local_zone: tzinfo) -> tuple[Array, Array]:
    """Return the early and the late instant of each wall-clock time."""

    def offset_s(seconds: float, fold: int = 0) -> float:
        moment = (WALL_CLOCK_EPOCH + timedelta(seconds=seconds)).replace(
            tzinfo=local_zone, fold=fold
        )
        return (moment.utcoffset() or timedelta()).total_seconds()

    fixed_offset = local_zone.utcoffset(None)
    if fixed_offset is not None:
        return wall_s - fixed_offset.total_seconds(), wall_s - fixed_offset.total_seconds()
    # Looking up an offset is slow, so it is done row by row only on days near a clock change.
    days, day_of_row = np.unique(wall_s // SECONDS_PER_DAY, return_inverse=True)
    before_s = np.array([offset_s(SECONDS_PER_DAY * (day - 1)) for day in days])
    after_s = np.array([offset_s(SECONDS_PER_DAY * (day + 2)) for day in days])
    early_s = wall_s - before_s[day_of_row]
    late_s = early_s.copy()
    for row in np.flatnonzero((before_s != after_s)[day_of_row]):
        early_s[row] = wall_s[row] - offset_s(wall_s[row], fold=0)
        late_s[row] = wall_s[row] - offset_s(wall_s[row], fold=1)
    return early_s, late_s


class _Convention(NamedTuple):
    """One way in which a file's dates may have been written."""

    date_order: str
    zone_name: str


def read_times(
    table: Table,
    columns: Sequence[Column],
    count_faults: Callable[[list[Times]], int],
    routine_zone: str | None = None,
) -> list[Times]:
    """Read columns of dates and times, all in one date order and one zone.

    Parameters
    ----------
    table : Table
    columns : sequence of Column
    count_faults : callable
        Counts what is implausible in one reading of the columns. Where the cells allow several
        readings, the one with the fewest faults wins.
    routine_zone : str, optional
        The zone to assume, with a warning, if neither the file nor the user gives one.

    Returns
    -------
    list of Times
        One for each column.

    Raises
    ------
    InputError
        If the zone is unknown, or two readings that differ are equally good.
    """
    stamps = [_stamps(column) for column in columns]
    zone_names = _zones(table, columns, stamps, routine_zone)
    readings = {}
    for order in _orders(table, columns, stamps):
        wall = ORDERS.index(order)
        for zone_name in zone_names:
            readings[_Convention(order, zone_name)] = [
                Times.from_wall_clock(column, values[:, wall], values[:, _OFFSET], zone_name)
                for column, values in zip(columns, stamps, strict=True)
            ]
    if len(readings) > 1:
        likeliest = _likeliest(table, readings, count_faults, text_of(columns[0].sample[0]))
        readings = {convention: readings[convention] for convention in likeliest}
    if routine_zone and len(zone_names) > 1:
        readings = _as_in_zone(readings, routine_zone) or readings
    times = _agreed_reading(table, readings)
    _mention_unused_zone(table, times[0])
    return times


def _likeliest(
    table: Table,
    readings: dict[_Convention, list[Times]],
    count_faults: Callable[[list[Times]], int],
    example: str,
) -> list[_Convention]:
    """Keep the conventions with the fewest faults, and of those the usual ones for such a date."""
    faults = {convention: count_faults(times) for convention, times in readings.items()}
    tied = [convention for convention in faults if faults[convention] == min(faults.values())]
    if re.search(r"(?<![\d:.])\d\d?\. ?\d\d?\. ?\d\d", example):
        # The month hardly ever comes first with dots.
        tied = [convention for convention in tied if convention.date_order != "mdy"] or tied
    year_last = [convention for convention in tied if convention.date_order != "ymd"]
    looks_like_iso = re.match(r"\d\d-\d\d-\d\d(?!\d)", example)
    if not year_last or year_last == tied or looks_like_iso:
        return tied
    rivals = {rival.date_order: readings[rival][0] for rival in (year_last[0], tied[-1])}
    return tied if _may_be_year_first(table, rivals) else year_last


def _as_in_zone(
    readings: dict[_Convention, list[Times]], zone_name: str
) -> dict[_Convention, list[Times]]:
    """Keep the readings whose instants are those that a zone gives."""
    return {
        convention: times
        for convention, times in readings.items()
        if not times[0].differ_in(zone_name)
    }


def _agreed_reading(table: Table, readings: dict[_Convention, list[Times]]) -> list[Times]:
    """Return the first reading, or raise if another gives different instants."""
    convention, reading = next(iter(readings.items()))
    for rival, rival_reading in readings.items():
        for times, rival_times in zip(reading, rival_reading, strict=True):
            differ = np.abs(times.early_s - rival_times.early_s) > 0
            if not differ.any():
                continue
            index = int(differ.argmax())
            if rival.date_order != convention.date_order:
                by_order = {convention.date_order: times, rival.date_order: rival_times}
                raise table.error(index, _which_order(table, index, by_order))
            raise table.error(
                index,
                f"{quote(times.column.cells[index])} may be summer time or standard time. Set "
                f"{table.options.spell('timezone')} to {convention.zone_name} or "
                f"{rival.zone_name}.",
            )
    return reading


def _may_be_year_first(table: Table, readings: dict[str, Times]) -> bool:
    """Decide whether a year of two digits may be first, because that gives a recent date."""
    year_last, year_first = readings.values()
    index = int(np.argmax(~np.isnan(year_last.wall_s + year_first.wall_s)))
    year_if_last = 1970 + year_last.wall_s[index] / _YEAR_S
    year_if_first = 1970 + year_first.wall_s[index] / _YEAR_S
    this_year = datetime.now(UTC).year
    if (
        not this_year - _RECENT_YEARS < year_if_first < this_year + 2
        or abs(year_if_first - year_if_last) < 1e-3
    ):
        return False
    if year_if_first - year_if_last > _RECENT_YEARS:
        return True
    table.warnings.append(f"The year was read as last. {_which_order(table, index, readings)}")
    return False


def _which_order(table: Table, index: int, readings: dict[str, Times]) -> str:
    """Write a message that gives what a cell means in each date order."""
    cell = quote(next(iter(readings.values())).column.cells[index])
    days = {
        order: datetime.fromtimestamp(times.wall_s[index], UTC) for order, times in readings.items()
    }
    meanings = (f"{day.day} {day:%B %Y} ({_ORDER_NAMES[order]})" for order, day in days.items())
    return (
        f"{cell} may be {' or '.join(meanings)}. Set {table.options.spell('date_order')} to "
        f"{' or '.join(map(repr, days))}, or write dates like 2026-03-02."
    )


def _stamps(column: Column) -> Array:
    """Read a column into an array with a row for each cell and the fields of Stamp."""
    if isinstance(column.cells, StampCells):
        return np.column_stack([column.cells.values] * len(ORDERS) + [column.cells.offset_s])
    unread = (np.nan,) * 4
    stamps = (read_stamp(cell) or unread for cell in column.cells)
    return np.fromiter(stamps, np.dtype((float, 4)), len(column.cells))


def _orders(table: Table, columns: Sequence[Column], stamps: list[Array]) -> list[str]:
    """List the date orders under which the most cells are real dates."""
    if table.options.date_order:
        return [table.options.date_order]
    dmy_s, mdy_s, ymd_s = np.concatenate(stamps)[:, :_OFFSET].T
    if np.array_equal(dmy_s, mdy_s, equal_nan=True) and not (np.abs(dmy_s - ymd_s) > 0).any():
        # The order makes no difference.
        return ["dmy"]
    valid = {"dmy": ~np.isnan(dmy_s), "mdy": ~np.isnan(mdy_s), "ymd": ~np.isnan(ymd_s)}
    valid_only = {"dmy": valid["dmy"] & ~valid["mdy"], "mdy": valid["mdy"] & ~valid["dmy"]}
    counts = {order: int(cells.sum()) for order, cells in valid_only.items()}

    def example(order: str) -> str:
        column, row = divmod(int(valid_only[order].argmax()), len(table))
        return f"{quote(columns[column].cells[row])} on {table.place(row)}"

    if min(counts.values()) > max(counts.values()) / 10:
        raise InputError(
            f"{example('dmy')} has the day first, but {example('mdy')} has the month first. "
            f"Correct one, or set {table.options.spell('date_order')}."
        )
    orders = [order for order, count in counts.items() if count == max(counts.values())]
    if valid["ymd"].sum() >= valid[orders[0]].sum():
        orders.append("ymd")
    return orders


def _zones(
    table: Table, columns: Sequence[Column], stamps: list[Array], routine_zone: str | None
) -> tuple[str, ...]:
    """List the zones that cells with no offset may be in."""
    given = table.options.timezone
    if given is not None:
        zone(given)
    for column, column_stamps in zip(columns, stamps, strict=True):
        local = np.isnan(column_stamps[:, _OFFSET]) & ~np.isnan(column_stamps[:, :_OFFSET]).all(
            axis=1
        )
        if not local.any():
            continue
        stated = stated_zones(table, columns)
        if given and len(stated) != 1:
            return (given,)
        if stated:
            return stated
        if routine_zone:
            table.warnings.append(
                f"Its times name no time zone, so the routine's, {routine_zone}, was assumed. If "
                "they are in another, such as UTC, set `timezone` beside `file`."
            )
            return (routine_zone,)
        index = int(local.argmax())
        raise table.error(
            index,
            f"{quote(column.cells[index])} has no offset, and the file names no time zone. Set "
            f"{table.options.spell('timezone')} to the zone that it was written in, such as "
            "Europe/Oslo, America/New_York or UTC.",
        )
    return ("UTC",)


def _mention_unused_zone(table: Table, times: Times) -> None:
    given = table.options.timezone
    has_local_times = np.isnan(times.offset_s).any()
    if given and given != times.zone_name and has_local_times and times.differ_in(given):
        table.warnings.append(
            f"The file says that its times are in {times.zone_name}, so they were not read "
            f"in {given}."
        )
