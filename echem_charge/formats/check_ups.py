"""Columns that every kind of ageing test has: temperature, capacity and resistance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from .table import Column, Table
from .table.model import shown
from .table.numbers import numbers
from .table.quantities import in_celsius, refuse
from .table.units import CELSIUS, DEGREES, SHARES, stated_unit, unit_in

SPREAD = r"std\w*|sd|sigma|err\w*|uncertainty|spread|var|variance|ci|min|max|nominal|rated|initial"
_TEMPERATURE = (r"storage temp\w*", r"temp\w*", r"^t(?:\s.*)?$")
CAPACITY = (r"capacity\w*|kapazitat", "cap|q|soh|retention|state of health")
_RESISTANCE = (r"resistance\w*|widerstand", r"dcir|dcr|ir|r|r0|rdc|impedance")
_RELATIVE = r"rel|relative|norm\w*|retention|retained|remaining|soh|state of health|share"
_LOSS = r"loss|lost|fade|drop|decrease"
_GROWTH = r"growth|increase|rise|gain|change"
# Beyond these, a ratio to the start is a slip of unit or of a decimal mark.
_CAPACITY_RANGE = (0.05, 1.2)
_RESISTANCE_RANGE = (0.5, 50.0)


@dataclass(frozen=True)
class Series:
    """Each row's `group`, and its `age`, which is 0 at the `start`. `called` names a row's group.

    With `shares`, a table that has no start at all may give bare shares of it.
    """

    group: Array
    age: Array
    start: str
    called: Callable[[int], str]
    shares: bool = False


def celsius(table: Table, column: Column, required: bool = True) -> Array:
    found = numbers(table, column, required=required)
    scale = stated_unit(table, column, found.mark, DEGREES)
    if scale is None:
        table.warnings.append(f"{column.name!r} names no unit and was read as degrees Celsius.")
    return in_celsius(table, column, found.values, scale or CELSIUS)


def temperature_column(table: Table, without: str = "") -> Column:
    """One that is not named as in `without`, unless there is no other."""
    others = f"{SPREAD}|days?"
    if without and table.matching(*_TEMPERATURE, without=f"{others}|{without}"):
        others += f"|{without}"
    return table.need("temperature", "temperature_c", *_TEMPERATURE, without=others)


def capacity_column(table: Table) -> Column:
    return table.need("capacity", "capacity_ah", *CAPACITY, without=SPREAD)


def capacity(table: Table, column: Column, series: Series) -> Array:
    return _ratios(table, column, series, _CAPACITY_RANGE)


def resistance(table: Table, series: Series) -> Array:
    if column := table.find("resistance", *_RESISTANCE, without=SPREAD):
        return _ratios(table, column, series, _RESISTANCE_RANGE)
    return np.full(len(table), np.nan)


def _ratios(table: Table, column: Column, series: Series, limits: tuple[float, float]) -> Array:
    """Each value over the mean of its series at the start."""
    found = numbers(table, column)
    values = found.values
    refuse(table, np.abs(values) > 1e12, lambda k: f"{values[k]:g} is too large. Correct it.")
    share = unit_in(found.mark, SHARES) or unit_in(column.name, SHARES)
    absolute = column.named(r"m? ?ah|m? ?ohms?|m?\u03c9") or (found.mark and not share)
    relative = bool(share) or (column.named(_RELATIVE) and not absolute)
    if series.shares and not (absolute or relative or (series.age == 0).any()):
        relative = True
        table.warnings.append(f"{column.name!r} was read as a share of the new cell's.")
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
    group, start = series.group, series.start
    first = measured & (series.age == 0)
    counts = np.bincount(group, first)[group]
    refuse(
        table,
        measured & (counts == 0) & (not relative),
        lambda k: (
            f"{series.called(k)} has no {column.name!r} on {start} to compare with. Add that row, "
            f"or give the column in % of {start}."
        ),
    )
    sums = np.bincount(group, np.where(first, values, 0))[group]
    ratios = values / np.where(counts > 0, sums / np.maximum(counts, 1), 1.0)
    refuse(
        table,
        (ratios < limits[0]) | (ratios > limits[1]),
        lambda k: (
            f"{shown(column.cells[k])} in {column.name!r} is {ratios[k]:.3g} times the value "
            f"on {start}, outside {limits[0]:g} to {limits[1]:g}. Check its unit and that of "
            f"{start}. If the column holds changes, put loss or increase in its header."
        ),
    )
    return ratios
