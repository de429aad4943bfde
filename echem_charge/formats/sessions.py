"""Logs of charging sessions, one to a row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from functools import lru_cache

import numpy as np

from ..core.clock import zone
from ..core.units import SECONDS_PER_DAY, Array
from .files import FilePath
from .session_energy import has_energy, read_energy_kwh
from .table import Column, Options, Table, open_table
from .table.instants import Times, read_times
from .table.model import LAYOUT_FLAGS, listing, quote, text_of
from .table.quantities import as_shares, read_quantity
from .table.selection import apply_picks, as_picks
from .table.source import OVERLONG
from .table.time_columns import has_times, holds_times, time_columns
from .table.units import SHARE

_ID = ("(?:session|transaction|charge|charging|event) (?:id|no|nr|number)", "^(?:id|session)$")
_DRIVER = (
    "driver(?: id| name)?$",
    "(?:user|customer)(?: id| name)?$",
    "(?:vehicle|car|ev|fahrzeug)(?: id)?$",
    "driver|user|customer",
)
_NOT_A_NAME = "time|date|inputs?|type|group|class|category"
_SOC = "(?:soc|state of charge|battery level|ladestand)"
_FIRST = "(?:start|initial|arrival|begin|in)"
_LAST = "(?:target|ende?|final|departure|stop|out)"
_SOC_START = (f"{_SOC} (?:at |on )?{_FIRST}|{_FIRST}(?:ing)? {_SOC}", f"^{_SOC}(?: %| pct)?$")
_SOC_TARGET = (f"{_SOC} target|target {_SOC}", f"{_SOC} (?:at |on )?{_LAST}|{_LAST}(?:ing)? {_SOC}")
# With day and month swapped, an overnight stay lasts about a month.
_LONG_STAY_S = 20 * SECONDS_PER_DAY


@dataclass(frozen=True, slots=True)
class SessionRow:
    """One row of a log of sessions. Text that the file lacks is empty, and other values None.

    Attributes
    ----------
    row : int
        Its line in the file.
    id, driver : str
        The names of the session, and of its driver or vehicle.
    plug_in, plug_out : datetime or None
        With their local offsets.
    energy_kwh : float or None
        The energy that was charged.
    soc_start, soc_target : float or None
        As fractions.
    problem : str
        Why the row cannot be used, or empty if it can.
    """

    row: int
    id: str
    driver: str
    plug_in: datetime | None
    plug_out: datetime | None
    energy_kwh: float | None
    soc_start: float | None
    soc_target: float | None
    problem: str = ""


def read_sessions(
    path: FilePath,
    *,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    warn: Callable[[list[str]], object] | None = None,
    routine_zone: str | None = None,
) -> list[SessionRow]:
    """Read a log of charging sessions, in the file's order.

    A bad row is returned with its ``problem``. Only a fault of the whole file raises `InputError`.

    Parameters
    ----------
    path : str or path
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    unit : str, optional
        The unit of the energy, if its header gives none.
    timezone, date_order, decimal, sheet : str, optional
        How the file is written, where it does not show that itself. See `Options`.
    warn : callable, optional
        Is given a list of what had to be assumed about the file as a whole.
    routine_zone : str, optional
        The zone to assume, with a warning, for times that name none.
    """
    flags = (*LAYOUT_FLAGS, "column", "unit")
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), flags=flags)
    with open_table(path, options, _rating, keep_overlong=True) as whole:
        table = apply_picks(whole)
        problems = {
            index: OVERLONG for index, place in enumerate(table.rows) if place in table.overlong
        }
        plug_in, plug_out = _times(table, routine_zone, problems)
        energy_kwh = read_energy_kwh(table, unit, problems)
        start_column = table.find("starting SOC", *_SOC_START)
        target_column = table.find("target SOC", *_SOC_TARGET)
        soc_start = _soc(table, start_column, problems)
        soc_target = _soc(table, target_column, problems)
        if np.isnan(energy_kwh).all() and np.isnan(soc_start).all() and not problems:
            raise table.missing_column("energy or the starting SOC", "energy_kwh or soc_start")
        for index in np.flatnonzero(np.isnan(energy_kwh) & np.isnan(soc_start)).tolist():
            problems.setdefault(index, "it has neither an energy nor a starting SOC. Fill one in.")
        for index in np.flatnonzero(soc_target < soc_start).tolist():
            problems.setdefault(index, "the target SOC is below the starting SOC. Correct one.")
        ids = _texts(table, _ID)
        drivers = _texts(table, _DRIVER)
        if warn:
            warn(table.warnings + _left_out(table, [start_column, target_column]))
        return [
            SessionRow(
                row=table.rows[index],
                id=ids[index],
                driver=drivers[index],
                plug_in=plug_in[index],
                plug_out=plug_out[index],
                energy_kwh=_value(energy_kwh[index]),
                soc_start=_value(soc_start[index]),
                soc_target=_value(soc_target[index]),
                problem=problems.get(index, ""),
            )
            for index in range(len(table))
        ]


def _rating(table: Table) -> tuple[bool, bool, int] | tuple[()]:
    """Rate a table as a log of sessions: by its columns, then its name, then how shallow it lies.

    Sessions may hold lists of their readings, so an outer list is likelier than an inner one.
    """
    if not has_times(table):
        return ()
    rows = table.without_inherited()
    has_one_time = sum(map(holds_times, rows.columns)) == 1
    if has_one_time or not (has_energy(rows) or rows.matching(_SOC)):
        return (False, False, 0)
    named_as_sessions = bool(re.search(r"(?i)(session|transaction|charge)s?$", table.name))
    depth = table.name.count("[")
    return (True, named_as_sessions, -depth)


def _left_out(table: Table, socs: Sequence[Column | None]) -> list[str]:
    """Warn of the columns of SOC and the rows that were not used."""
    warnings = []
    unused = [column.name for column in table.matching(_SOC) if column not in socs]
    if unused:
        warnings.append(f"{listing(unused)} was not used. Head SOCs soc_start and soc_target.")
    if table.remarks:
        places = ", ".join(map(str, sorted(table.remarks)[:10]))
        warnings.append(
            f"What stands in {table.row_word} {places} was read as a remark, not a session."
        )
    return warnings


def _value(number: float) -> float | None:
    return None if np.isnan(number) else float(number)


def _texts(table: Table, names: Sequence[str]) -> list[str]:
    picked = [column for column in table.picked_columns() if any(map(column.named, names))]
    columns = picked or table.matching(*names, without=_NOT_A_NAME)
    if not columns:
        return [""] * len(table)
    # Many rows share one driver, and can share one string.
    known: dict[str, str] = {}
    texts = ("" if cell == "" else text_of(cell) for cell in columns[0].cells)
    return [known.setdefault(text, text) for text in texts]


def _count_faults(times: list[Times]) -> int:
    plug_in, plug_out = times
    stay_s = plug_out.wall_s - plug_in.wall_s
    return int(((stay_s < -SECONDS_PER_DAY) | (stay_s > _LONG_STAY_S)).sum())


def _times(
    table: Table, routine_zone: str | None, problems: dict[int, str]
) -> list[list[datetime | None]]:
    """Return each row's plug-in and plug-out, and add those that are bad to the problems."""
    columns = time_columns(table)
    if not columns.start or not columns.end:
        name = "plug_out" if columns.start else "plug_in"
        raise table.missing_column(f"date and time of {name.replace('_', '-')}", name)
    plug_in, plug_out = read_times(table, [columns.start, columns.end], _count_faults, routine_zone)
    if columns.end_wraps:
        plug_out = plug_out.shift(np.where(plug_out.wall_s < plug_in.wall_s, SECONDS_PER_DAY, 0.0))
    for index in np.flatnonzero(plug_out.late_s <= plug_in.early_s).tolist():
        problems.setdefault(index, "plug-out is not after plug-in. Correct one.")
    zone_name = table.options.timezone or routine_zone
    local_zone = zone(zone_name) if zone_name else None
    return [_moments(times, local_zone, problems) for times in (plug_in, plug_out)]


@lru_cache(maxsize=64)
def _offset(seconds: float) -> tzinfo:
    """Return a fixed zone, which the many rows with this offset share."""
    return fixed_zone(timedelta(seconds=seconds))


def _moments(
    times: Times, local_zone: tzinfo | None, problems: dict[int, str]
) -> list[datetime | None]:
    moments: list[datetime | None] = []
    for index, (epoch_s, late_s, wall_s) in enumerate(
        zip(times.early_s.tolist(), times.late_s.tolist(), times.wall_s.tolist(), strict=True)
    ):
        # This also holds for an unreadable cell, whose instants are NaN.
        if epoch_s != late_s:
            problems.setdefault(index, times.problem(index))
            moments.append(None)
            continue
        offset_s: float = round(wall_s - epoch_s)
        if local_zone is not None:
            offset = datetime.fromtimestamp(epoch_s, local_zone).utcoffset() or timedelta()
            offset_s = offset.total_seconds()
        moments.append(datetime.fromtimestamp(epoch_s, _offset(offset_s)))
    return moments


def _soc(table: Table, column: Column | None, problems: dict[int, str]) -> Array:
    if column is None:
        return np.full(len(table), np.nan)
    parsed = read_quantity(table, column, SHARE, assume=SHARE, lenient=True)
    states_no_unit = parsed.unit is None
    parsed = as_shares(column, parsed)
    soc = parsed.values
    bad = (soc < 0) | (soc > 1)
    if parsed.is_percent and states_no_unit:
        bad |= (parsed.as_written > 0) & (parsed.as_written < 1)
    kind = "a percentage from 0 to 100" if parsed.is_percent else "a fraction from 0 to 1"
    for index in np.flatnonzero(bad).tolist():
        parsed.problems[index] = (
            f"the SOC {quote(column.cells[index])} is not {kind}, as the others are."
        )
    problems.update(
        {index: text for index, text in parsed.problems.items() if index not in problems}
    )
    soc[bad] = np.nan
    return soc.round(12)
