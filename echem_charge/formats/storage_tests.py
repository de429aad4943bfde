"""Storage (calendar ageing) tests: capacity and resistance over time at a temperature and SOC."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..domain.errors import InputError
from ..domain.storage_tests import StorageTests
from ..domain.units import Array
from .files import FilePath
from .table import Column, Options, Table, open_table
from .table.model import shown
from .table.numbers import numbers
from .table.quantities import in_celsius, refuse, share_factor
from .table.selection import as_picks, narrowed
from .table.units import CELSIUS, DEGREES, SECONDS, SHARES, needed_unit, stated_unit, unit_in

_SPREAD = r"std\w*|sd|sigma|err\w*|uncertainty|spread|var|variance|ci|min|max|nominal|rated|initial"
_TEMPERATURE = (r"storage temp\w*", r"temp\w*", "^t(?: |$).*")
_SOC = ("storage soc", "soc|state of charge")
_TIME = ("days?", r"(?:storage|elapsed) time|time|age|duration|weeks?|months?|hours?|years?")
_CAPACITY = (r"capacity\w*|kapazitat", "cap|q|soh|retention|state of health")
_RESISTANCE = (r"resistance\w*|widerstand", r"dcir|dcr|ir|r|r0|rdc|impedance")
_RELATIVE = r"rel|relative|norm\w*|retention|retained|remaining|soh|state of health|share"
_LOSS = r"loss|lost|fade|drop|decrease"
_GROWTH = r"growth|increase|rise|gain|change"
# Beyond these, a ratio to day 0 is a slip of unit or of a decimal mark.
_CAPACITY_RANGE = (0.05, 1.2)
_RESISTANCE_RANGE = (0.5, 50.0)


def read_storage_tests(
    path: FilePath,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> StorageTests:
    """One row per check-up. `column` chooses among like columns, or keeps rows with a label."""
    flags = ("column", "decimal", "sheet")
    options = Options(
        decimal=decimal, sheet=sheet, picks=as_picks(column), some_picks=some_columns, flags=flags
    )
    with open_table(path, options, lambda table: table.matching(*_SOC)) as whole:
        table = narrowed(whole)
        temperature_c, soc, days = _temperature_c(table), _soc(table), _days(table)
        conditions = np.column_stack([temperature_c, soc])
        capacity = _ratios(
            table,
            table.need("capacity", "capacity_ah", *_CAPACITY, without=_SPREAD),
            conditions,
            days,
            _CAPACITY_RANGE,
        )
        resistance = np.full(len(table), np.nan)
        if ohms := table.find("resistance", *_RESISTANCE, without=_SPREAD):
            resistance = _ratios(table, ohms, conditions, days, _RESISTANCE_RANGE)
        kept = ~(np.isnan(capacity) & np.isnan(resistance))
        if not kept.all():
            table.warnings.append(
                f"Rows with no measurement were left out: {np.count_nonzero(~kept)}, the first on "
                f"{table.place(int(kept.argmin()))}."
            )
        if not (days[kept] > 0).any():
            raise InputError("it has no measurement after day 0. Add later check-ups.")
        name = Path(path).name
        return StorageTests(
            temperature_c=temperature_c[kept],
            soc=soc[kept],
            days=days[kept],
            capacity=capacity[kept],
            resistance=resistance[kept],
            row=np.array(table.rows, dtype=np.int64)[kept],
            source=name,
            warnings=tuple(f"{name}: {warning}" for warning in table.warnings),
        )


def _temperature_c(table: Table) -> Array:
    column = table.need("temperature", "temperature_c", *_TEMPERATURE, without=f"{_SPREAD}|days?")
    found = numbers(table, column, required=True)
    scale = stated_unit(table, column, found.mark, DEGREES)
    if scale is None:
        table.warnings.append(f"{column.name!r} names no unit and was read as degrees Celsius.")
    return in_celsius(table, column, found.values, scale or CELSIUS)


def _soc(table: Table) -> Array:
    column = table.need("state of charge", "soc_pct", *_SOC, without=_SPREAD)
    found = numbers(table, column, required=True)
    factor = share_factor(table, column, found)
    soc = np.round(found.values * factor, 12)
    mixed = (factor != 1) & (found.values > 0) & (found.values < 1)
    kind = "fractions from 0 to 1" if factor == 1 else "percentages from 0 to 100"
    refuse(
        table,
        (soc < 0) | (soc > 1) | mixed,
        lambda k: f"the SOC {shown(column.cells[k])} does not fit {kind}. Correct it.",
    )
    return soc


def _days(table: Table) -> Array:
    column = table.need("time in storage", "days", *_TIME, without=r"per|date|capacity|resistance")
    found = numbers(table, column, required=True)
    days = found.values * (needed_unit(table, column, found.mark, SECONDS) / 86400)
    refuse(
        table,
        (days < 0) | (days > 36525),
        lambda k: f"{days[k]:g} days is not a time in storage from 0 to 100 years. Correct it.",
    )
    return days


def _ratios(
    table: Table, column: Column, conditions: Array, days: Array, limits: tuple[float, float]
) -> Array:
    """Each value over its condition's mean on day 0."""
    found = numbers(table, column)
    values = found.values
    refuse(table, np.abs(values) > 1e12, lambda k: f"{values[k]:g} is too large. Correct it.")
    share = unit_in(found.mark, SHARES) or unit_in(column.name, SHARES)
    absolute = column.named(r"m? ?ah|m? ?ohms?|m?\u03c9") or (found.mark and not share)
    relative = bool(share) or (column.named(_RELATIVE) and not absolute)
    if column.named(f"{_LOSS}|{_GROWTH}"):
        if share is None:
            raise InputError(
                f"{column.name!r} holds changes, which must be in % or a fraction. Put % or "
                "fraction in its header, or give the measured values."
            )
        values = 1 + values * (-share if column.named(_LOSS) else share)
    elif relative:
        # Under a % sign 0.98 is a spreadsheet's fraction, but 5 is never five times day 0.
        in_percent = np.nanmedian(values) > (1.5 if share == 0.01 else 10)
        values = values * (0.01 if in_percent else 1.0)
    refuse(
        table,
        values <= 0,
        lambda k: (
            f"{shown(column.cells[k])} in {column.name!r} leaves nothing of the cell. "
            "Correct it, or empty the cell if nothing was measured."
        ),
    )
    measured = ~np.isnan(values)
    group = np.unique(conditions, axis=0, return_inverse=True)[1].ravel()
    first = measured & (days == 0)
    counts = np.bincount(group, first)[group]
    refuse(
        table,
        measured & (counts == 0) & (not relative),
        lambda k: (
            f"{conditions[k, 0]:g} C at SOC {conditions[k, 1]:g} has no {column.name!r} on "
            "day 0 to compare with. Add that row, or give the column in % of day 0."
        ),
    )
    sums = np.bincount(group, np.where(first, values, 0))[group]
    ratios = values / np.where(counts > 0, sums / np.maximum(counts, 1), 1.0)
    refuse(
        table,
        (ratios < limits[0]) | (ratios > limits[1]),
        lambda k: (
            f"{shown(column.cells[k])} in {column.name!r} is {ratios[k]:.3g} times the value "
            f"on day 0, outside {limits[0]:g} to {limits[1]:g}. Check its unit and that of day 0. "
            "If the column holds changes, put loss or increase in its header."
        ),
    )
    return ratios
