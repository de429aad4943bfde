"""From written dates to instants: the order of day and month, and the time zone."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from ...core.clock import zone
from ...core.errors import InputError
from ...core.units import Array
from .dates import ORDERS, read_stamp
from .model import Column, Table, is_missing, listing, shown, text_of, words

# Headers use a winter name both for the local clock and for standard time all year.
_HEADER_ZONES = {
    "cet cest|mez mesz|cest|mesz": ("Europe/Brussels",),
    "eet eest|eest": ("Europe/Helsinki",),
    "wet west": ("Europe/Lisbon",),
    "gmt bst|bst": ("Europe/London",),
    "est edt|edt|ept": ("America/New_York",),
    "cst cdt|cdt|cpt": ("America/Chicago",),
    "mst mdt|mdt": ("America/Denver",),
    "pst pdt|pdt|ppt": ("America/Los_Angeles",),
    "utc|gmt": ("UTC",),
    "cet|mez": ("Europe/Brussels", "+01:00"),
    "eet": ("Europe/Helsinki", "+02:00"),
    "est": ("America/New_York", "-05:00"),
    "mst": ("America/Denver", "-07:00"),
    "pst": ("America/Los_Angeles", "-08:00"),
}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_S, _RECENT_YEARS = 365.25 * 86400, 8
_WALL_0 = datetime(1970, 1, 1)


@dataclass
class Times:
    """A column's instants, in seconds since the epoch. NaN stands for an unreadable cell.

    In an hour that the clocks repeat, `early_s` is before `late_s`. In one that they skip, it is
    after. `offset_s` is NaN where the cell has none.
    """

    column: Column
    wall_s: Array
    offset_s: Array
    zone_name: str
    early_s: Array
    late_s: Array

    @classmethod
    def of(cls, column: Column, wall_s: Array, offset_s: Array, zone_name: str) -> "Times":
        early_s, late_s = wall_s - offset_s, wall_s - offset_s
        local = np.isnan(offset_s) & ~np.isnan(wall_s)
        if local.any():
            early_s[local], late_s[local] = _localised(wall_s[local], zone(zone_name))
        return cls(column, wall_s, offset_s, zone_name, early_s, late_s)

    def moved(self, by_s: Array | float) -> "Times":
        return self.of(self.column, self.wall_s + by_s, self.offset_s, self.zone_name)

    def problem(self, index: int) -> str:
        """Why a cell is not one instant, or nothing if it is."""
        cell = self.column.cells[index]
        if is_missing(cell):
            return f"{self.column.name!r} has no date and time. Fill it in or delete the row."
        if np.isnan(self.wall_s[index]):
            return (
                f"{shown(cell)} is not a date and time, or not in the order of the other rows. "
                "Write it like 2026-03-02T19:00:00+01:00."
            )
        if self.early_s[index] > self.late_s[index]:
            return (
                f"{shown(cell)} does not exist in {self.zone_name}: the clocks skip it. "
                "Correct it, or give the zone or the fixed offset that the file was written in."
            )
        if self.early_s[index] < self.late_s[index]:
            return f"{shown(cell)} happens twice in {self.zone_name}. Add its offset."
        return ""


def _localised(wall_s: Array, where: tzinfo) -> tuple[Array, Array]:
    def offset_s(seconds: float, fold: int = 0) -> float:
        moment = (_WALL_0 + timedelta(seconds=seconds)).replace(tzinfo=where, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    days, day_of = np.unique(wall_s // 86400, return_inverse=True)
    before, after = (np.array([offset_s(86400 * (day + k)) for day in days]) for k in (-1, 2))
    early_s, late_s = wall_s - before[day_of], wall_s - before[day_of]
    for k in np.flatnonzero((before != after)[day_of]):
        early_s[k], late_s[k] = (wall_s[k] - offset_s(wall_s[k], fold) for fold in (0, 1))
    return early_s, late_s


def read_times(
    table: Table, columns: Sequence[Column], faults: Callable[[list[Times]], int]
) -> list[Times]:
    """Read columns in one date order and one zone.

    Where the cells allow several readings, the one with the fewest `faults` wins. A tie between
    readings that differ is an error.
    """
    stamps = [_stamps(column) for column in columns]
    zones = _zones(table, columns, stamps)
    readings = {
        (order, name): [
            Times.of(column, own[:, ORDERS.index(order)], own[:, 3], name)
            for column, own in zip(columns, stamps, strict=True)
        ]
        for order in _orders(table, columns, stamps)
        for name in zones
    }
    if len(readings) > 1:
        scores = {key: faults(times) for key, times in readings.items()}
        tied = [key for key, score in scores.items() if score == min(scores.values())]
        # The month hardly ever comes first with dots.
        example = text_of(columns[0].sample[0])
        dotted = re.search(r"(?<![\d:.])\d\d?\. ?\d\d?\. ?\d\d", example)
        tied = [key for key in tied if key[0] != "mdy" or not dotted] or tied
        usual = [key for key in tied if key[0] != "ymd"]
        if usual and usual != tied and not re.match(r"\d\d-\d\d-\d\d(?!\d)", example):
            rivals = {key[0]: readings[key][0] for key in (usual[0], tied[-1])}
            tied = tied if _may_be_year_first(table, rivals) else usual
        readings = {key: readings[key] for key in tied}
    (order, name), times = next(iter(readings.items()))
    for (other_order, other_name), others in readings.items():
        for own, other in zip(times, others, strict=True):
            differ = np.abs(own.early_s - other.early_s) > 0
            if differ.any():
                index = int(differ.argmax())
                cell = shown(own.column.cells[index])
                if other_order != order:
                    raise table.error(
                        index, _which_order(table, index, {order: own, other_order: other})
                    )
                raise table.error(
                    index,
                    f"{cell} may be summer time or standard time. Set "
                    f"{table.options.spell('timezone')} to {name} or {other_name}.",
                )
    _mention_unused_zone(table, times[0])
    return times


def _may_be_year_first(table: Table, readings: dict[str, Times]) -> bool:
    """A two-digit year is usually last. It is doubted if the other reading is the recent one."""
    index = int(np.argmax(~np.isnan(sum(one.wall_s for one in readings.values()))))
    last, first = (1970 + one.wall_s[index] / _YEAR_S for one in readings.values())
    now = datetime.now(UTC).year
    if not now - _RECENT_YEARS < first < now + 2 or abs(first - last) < 1e-3:
        return False
    if first - last > _RECENT_YEARS:
        return True
    table.warnings.append(f"The year was read as last. {_which_order(table, index, readings)}")
    return False


def _which_order(table: Table, index: int, readings: dict[str, Times]) -> str:
    cell = shown(next(iter(readings.values())).column.cells[index])
    days = {key: datetime.fromtimestamp(own.wall_s[index], UTC) for key, own in readings.items()}
    meanings = (f"{day.day} {day:%B %Y} ({_ORDER_NAMES[key]})" for key, day in days.items())
    return (
        f"{cell} may be {' or '.join(meanings)}. Set {table.options.spell('date_order')} to "
        f"{' or '.join(map(repr, days))}, or write dates like 2026-03-02."
    )


def _stamps(column: Column) -> Array:
    unread = (np.nan,) * 4
    stamps = (read_stamp(cell) or unread for cell in column.cells)
    return np.fromiter(stamps, np.dtype((float, 4)), len(column.cells))


def _orders(table: Table, columns: Sequence[Column], stamps: list[Array]) -> list[str]:
    if table.options.date_order:
        return [table.options.date_order]
    walls = np.concatenate(stamps)[:, :3]
    if (
        np.array_equal(walls[:, 0], walls[:, 1], equal_nan=True)
        and not (np.abs(walls[:, 0] - walls[:, 2]) > 0).any()
    ):
        return ["dmy"]
    valid = ~np.isnan(walls)
    only = [valid[:, 0] & ~valid[:, 1], valid[:, 1] & ~valid[:, 0]]
    counts = [int(mask.sum()) for mask in only]
    if min(counts) > max(counts) / 10:
        places = [divmod(int(mask.argmax()), len(table)) for mask in only]
        first, second = (f"{shown(columns[c].cells[k])} on {table.place(k)}" for c, k in places)
        raise InputError(
            f"{first} has the day first, but {second} has the month first. Correct one, or set "
            f"{table.options.spell('date_order')}."
        )
    orders = [order for order, count in zip(ORDERS, counts, strict=False) if count == max(counts)]
    year_first = valid[:, 2].sum() >= valid[:, ORDERS.index(orders[0])].sum()
    return [*orders, "ymd"] if year_first else orders


def _zones(table: Table, columns: Sequence[Column], stamps: list[Array]) -> tuple[str, ...]:
    given = table.options.timezone
    if given is not None:
        zone(given)
    for column, own in zip(columns, stamps, strict=True):
        local = np.isnan(own[:, 3]) & ~np.isnan(own[:, :3]).all(axis=1)
        if not local.any():
            continue
        stated = _stated_zones(table, columns)
        if given and len(stated) != 1:
            return (given,)
        if stated:
            return stated
        index = int(local.argmax())
        raise table.error(
            index,
            f"{shown(column.cells[index])} has no offset, and the file names no time zone. Set "
            f"{table.options.spell('timezone')} to the zone that it was written in, such as "
            "Europe/Oslo, America/New_York or UTC.",
        )
    return ("UTC",)


def _stated_zones(table: Table, columns: Sequence[Column]) -> tuple[str, ...]:
    headed = {_zones_in(column.name) for column in columns} - {()}
    local = any(column.named("local") and not _zones_in(column.name) for column in columns)
    if headed and len(headed) + local > 1:
        raise InputError(
            f"{listing(column.name for column in columns)} are on different clocks. "
            "Give both in one zone, or delete one."
        )
    # A zone in a title may be that of the export's own date, so it must be called the zone.
    about_zone = re.compile(
        r"(?i)\b(?:time[ _]?zone|tz|zeitzone|times?(?: are)?(?: in)|all times)\b(.*)"
    )
    texts = [match[1] for match in map(about_zone.search, table.notes) if match]
    # A stated offset is that of every row, whatever zone is named beside it.
    for note in table.notes:
        if offset := re.search(r"(?i)utc.?offset.?seconds: (-?)(\d{1,5})(?:\.0)?$", note):
            hours, minutes = divmod(int(offset[2]) // 60, 60)
            texts.insert(0, f"UTC{offset[1] or '+'}{hours:02}:{minutes:02}")
    for column in table.matching("^(?:time zone|tz)$"):
        labels = set(map(text_of, column.sample))
        if len(labels) > 1 and any("/" in label for label in labels):
            raise InputError(
                f"its rows are in several zones: {listing(sorted(labels))}. "
                "Give the times their offsets, or split the file."
            )
        texts += labels if len(labels) == 1 else ()
    return next(filter(None, [*headed, *map(_zones_in, texts)]), ())


def _zones_in(text: str) -> tuple[str, ...]:
    named = re.search(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+", text)
    if named:
        zone(named[0])
        return (named[0],)
    fixed = re.search(r"(?i)(?:utc|gmt) ?([+-])(\d\d?)(?::?(\d\d))?", text)
    if fixed:
        return (f"{fixed[1]}{fixed[2]:0>2}:{fixed[3] or '00'}",)
    for names, zones in _HEADER_ZONES.items():
        if re.search(rf"\b(?:{names})\b", words(text)):
            return zones
    return ()


def _mention_unused_zone(table: Table, times: Times) -> None:
    given = table.options.timezone
    if given and given != times.zone_name and np.isnan(times.offset_s).any():
        other = Times.of(times.column, times.wall_s, times.offset_s, given)
        if (np.abs(other.early_s - times.early_s) > 0).any():
            table.warnings.append(
                f"The file says that its times are in {times.zone_name}, so they were not read "
                f"in {given}."
            )
