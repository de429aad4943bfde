"""Logs of charging sessions, one to a row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from functools import cache

import numpy as np

from ..core.clock import zone
from ..core.errors import InputError
from ..core.units import Array
from .files import FilePath
from .table import Column, Options, Table, open_table
from .table.instants import Times, read_times
from .table.model import LAYOUT_FLAGS, listing, shown, text_of
from .table.numbers import lenient_numbers
from .table.quantities import share_factor
from .table.selection import as_picks, narrowed
from .table.source import OVERLONG
from .table.time_columns import has_times, holds_times, time_columns
from .table.units import KILOWATT_HOURS, needed_unit, stated_unit

_ID = ("(?:session|transaction|charge|charging|event) (?:id|no|nr|number)", "^(?:id|session)$")
_DRIVER = (
    "driver(?: id| name)?$",
    "(?:user|customer)(?: id| name)?$",
    "(?:vehicle|car|ev|fahrzeug)(?: id)?$",
    "driver|user|customer",
)
_NOT_A_NAME = "time|date|inputs?|type|group|class|category"
_ENERGY = (
    r"(?:energy|kwh) (?:delivered|charged)|(?:delivered|charged) energy|^energ(?:y|ie)(?: k?wh)?$",
    r"energy\w*|energie|k?wh|consumption",
)
_NOT_ENERGY = (
    r"price|preis|cost|fee|rate|per|%|share|battery|capacity|meter|\w*zahlerstand|requested|co2|"
    r"eur|usd|gbp|nok"
)
_SOC = "(?:soc|state of charge|battery level|ladestand)"
_FIRST, _LAST = "(?:start|initial|arrival|begin|in)", "(?:target|ende?|final|departure|stop|out)"
_SOC_START = (f"{_SOC} (?:at |on )?{_FIRST}|{_FIRST}(?:ing)? {_SOC}", f"^{_SOC}(?: %| pct)?$")
_SOC_TARGET = (f"{_SOC} target|target {_SOC}", f"{_SOC} (?:at |on )?{_LAST}|{_LAST}(?:ing)? {_SOC}")
# A typical session in Wh is in the thousands, so a median below this can only be in kWh.
_TOP_MEDIAN_KWH = 200.0
_LONG_STAY_S = 20 * 86400


@dataclass(frozen=True, slots=True)
class SessionRow:
    """One row of a log. If `problem` is not empty, it says why the row cannot be used.

    `row` is the line in the file. Text that the file lacks is empty, and other values are None.
    Times carry their local offset, and SOC is a fraction.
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
) -> list[SessionRow]:
    """The rows in the file's order. `unit` is the energy's. Only whole-file faults raise.

    `warn` is given whatever had to be assumed about the file as a whole.
    """
    flags = (*LAYOUT_FLAGS, "column", "unit")
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), flags=flags)
    with open_table(path, options, _rating, keep_overlong=True) as whole:
        table = narrowed(whole)
        problems = {k: OVERLONG for k, place in enumerate(table.rows) if place in table.overlong}
        plug_in, plug_out = _times(table, problems)
        energy_kwh = _energy_kwh(table, unit, problems)
        socs = [table.find("starting SOC", *_SOC_START), table.find("target SOC", *_SOC_TARGET)]
        soc_start, soc_target = (_soc(table, column, problems) for column in socs)
        if np.isnan(energy_kwh).all() and np.isnan(soc_start).all() and not problems:
            raise table.lacks("energy or the starting SOC", "energy_kwh or soc_start")
        for k in np.flatnonzero(np.isnan(energy_kwh) & np.isnan(soc_start)).tolist():
            problems.setdefault(k, "it has neither an energy nor a starting SOC. Fill one in.")
        for k in np.flatnonzero(soc_target < soc_start).tolist():
            problems.setdefault(k, "the target SOC is below the starting SOC. Correct one.")
        ids, drivers = (_texts(table, names) for names in (_ID, _DRIVER))
        if warn:
            warn(table.warnings + _left_out(table, socs))
        return [
            SessionRow(
                table.rows[k],
                ids[k],
                drivers[k],
                plug_in[k],
                plug_out[k],
                _value(energy_kwh[k]),
                _value(soc_start[k]),
                _value(soc_target[k]),
                problems.get(k, ""),
            )
            for k in range(len(table))
        ]


def _rating(table: Table) -> tuple[bool, bool, int] | tuple[()]:
    """Sessions may hold lists of their readings, so an outer list is likelier, unless by name."""
    if not has_times(table):
        return ()
    own = table.own()
    whole = sum(map(holds_times, own.columns)) != 1 and own.matching(
        *_ENERGY, _SOC, without=_NOT_ENERGY
    )
    named = re.search(r"(?i)(session|transaction|charge)s?$", table.name)
    return (bool(whole), bool(whole and named), -table.name.count("[") * bool(whole))


def _left_out(table: Table, socs: Sequence[Column | None]) -> list[str]:
    said = []
    if unused := [column.name for column in table.matching(_SOC) if column not in socs]:
        said.append(f"{listing(unused)} was not used. Head SOCs soc_start and soc_target.")
    if table.remarks:
        places = ", ".join(map(str, sorted(table.remarks)[:10]))
        said.append(
            f"What stands in {table.row_word} {places} was read as a remark, not a session."
        )
    return said


def _value(number: float) -> float | None:
    return None if np.isnan(number) else float(number)


def _texts(table: Table, names: Sequence[str]) -> list[str]:
    picked = [column for column in table.picked() if any(map(column.named, names))]
    columns = picked or table.matching(*names, without=_NOT_A_NAME)
    if not columns:
        return [""] * len(table)
    # Many rows share one driver, and can share one string.
    known: dict[str, str] = {}
    texts = ("" if cell == "" else text_of(cell) for cell in columns[0].cells)
    return [known.setdefault(text, text) for text in texts]


def _faults(times: list[Times]) -> int:
    stay_s = times[1].wall_s - times[0].wall_s
    return int(((stay_s < -86400) | (stay_s > _LONG_STAY_S)).sum())


def _times(table: Table, problems: dict[int, str]) -> list[list[datetime | None]]:
    found = time_columns(table)
    if not found.start or not found.end:
        name = "plug_out" if found.start else "plug_in"
        raise table.lacks(f"date and time of {name.replace('_', '-')}", name)
    first, last = read_times(table, [found.start, found.end], _faults)
    if found.end_wraps:
        last = last.moved(np.where(last.wall_s < first.wall_s, 86400.0, 0.0))
    for k in np.flatnonzero(last.late_s <= first.early_s).tolist():
        problems.setdefault(k, "plug-out is not after plug-in. Correct one.")
    where = zone(table.options.timezone) if table.options.timezone else None
    return [_moments(times, where, problems) for times in (first, last)]


@cache
def _offset(seconds: float) -> tzinfo:
    return fixed_zone(timedelta(seconds=seconds))


def _moments(times: Times, where: tzinfo | None, problems: dict[int, str]) -> list[datetime | None]:
    moments: list[datetime | None] = []
    for k, (epoch_s, late_s, wall_s) in enumerate(
        zip(times.early_s.tolist(), times.late_s.tolist(), times.wall_s.tolist(), strict=True)
    ):
        if epoch_s != late_s:
            problems.setdefault(k, times.problem(k))
            moments.append(None)
            continue
        offset_s: float = round(wall_s - epoch_s)
        if where is not None:
            offset = datetime.fromtimestamp(epoch_s, where).utcoffset() or timedelta()
            offset_s = offset.total_seconds()
        moments.append(datetime.fromtimestamp(epoch_s, _offset(offset_s)))
    return moments


def _energy_kwh(table: Table, unit: str | None, problems: dict[int, str]) -> Array:
    column = table.find("energy", *_ENERGY, without=_NOT_ENERGY)
    if column is None:
        return np.full(len(table), np.nan)
    found = lenient_numbers(table, column)
    if np.isnan(found.values).all():
        raise InputError(f"{column.name!r} holds no numbers. Correct it, or delete the column.")
    factor = stated_unit(table, column, found.mark, KILOWATT_HOURS, "unit", unit)
    if factor is None and np.nanmedian(found.values) > _TOP_MEDIAN_KWH:
        factor = needed_unit(table, column, found.mark, KILOWATT_HOURS, "unit")
    bad = (found.values < 0) | (found.values > 1e9)
    for k in np.flatnonzero(bad).tolist():
        found.problems[k] = f"{shown(column.cells[k])} is not an energy charged. Correct it."
    problems.update({k: text for k, text in found.problems.items() if k not in problems})
    return np.round(np.where(bad, np.nan, found.values) * (factor or 1.0), 12)


def _soc(table: Table, column: Column | None, problems: dict[int, str]) -> Array:
    if column is None:
        return np.full(len(table), np.nan)
    found = lenient_numbers(table, column)
    factor = share_factor(table, column, found)
    soc: Array = found.values * factor
    bad = (soc < 0) | (soc > 1)
    if factor != 1 and not (found.mark or column.named("%|pct|percent")):
        bad |= (found.values > 0) & (found.values < 1)
    kind = "a fraction from 0 to 1" if factor == 1 else "a percentage from 0 to 100"
    for k in np.flatnonzero(bad).tolist():
        found.problems[k] = f"the SOC {shown(column.cells[k])} is not {kind}, as the others are."
    problems.update({k: text for k, text in found.problems.items() if k not in problems})
    soc[bad] = np.nan
    return soc.round(12)
