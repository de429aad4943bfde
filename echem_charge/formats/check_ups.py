"""Columns that every kind of ageing test has: temperature, capacity and resistance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.units import Array
from .table import Column, Table
from .table.model import quote
from .table.numbers import numbers
from .table.quantities import in_celsius, refuse
from .table.units import CELSIUS, DEGREES, PERCENT, SHARES, stated_unit, unit_in

# Headers of statistics and ratings, which stand beside the measurements and are passed over.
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
# A hundred years. A longer time is a date, or is in the wrong unit.
LONGEST_TEST_DAYS = 36525


@dataclass(frozen=True)
class CheckUpGroups:
    """Which rows of a table are check-ups of the same thing, and so share a starting value.

    Attributes
    ----------
    group : array of int, shape (row,)
        The number of each row's group, such as its storage condition or its cell.
    age : array, shape (row,)
        Days or cycles, which are 0 at the start.
    start : str
        What messages call the start, such as "day 0".
    describe : callable
        Takes a row's index and names its group for a message.
    allows_shares : bool
        Whether a table with no rows at the start may give bare shares of it.
    """

    group: Array
    age: Array
    start: str
    describe: Callable[[int], str]
    allows_shares: bool = False


def group_numbers(*keys: ArrayLike) -> Array:
    """Number the rows from 0, so that those which agree in every key share a number."""
    _, group = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return group.ravel()


def celsius(table: Table, column: Column, required: bool = True) -> Array:
    """Read a column of temperatures in degrees Celsius, which is assumed if it has no unit."""
    parsed = numbers(table, column, required=required)
    scale = stated_unit(table, column, parsed.mark, DEGREES)
    if scale is None:
        table.warnings.append(f"{column.name!r} names no unit and was read as degrees Celsius.")
    return in_celsius(table, column, parsed.values, scale or CELSIUS)


def temperature_column(table: Table, without: str = "") -> Column:
    """Find the test's temperature. A header that matches ``without`` is a last resort."""
    passed_over = f"{SPREAD}|days?"
    if without and table.matching(*_TEMPERATURE, without=f"{passed_over}|{without}"):
        passed_over += f"|{without}"
    return table.need("temperature", "temperature_c", *_TEMPERATURE, without=passed_over)


def capacity_column(table: Table) -> Column:
    """Find the column of capacities, or raise `InputError`."""
    return table.need("capacity", "capacity_ah", *CAPACITY, without=SPREAD)


def capacity(table: Table, column: Column, groups: CheckUpGroups) -> Array:
    """Read each row's capacity as a ratio to its group's start, or NaN if not measured."""
    return _ratios(table, column, groups, _CAPACITY_RANGE)


def resistance(table: Table, groups: CheckUpGroups) -> Array:
    """Read each row's resistance as a ratio to its group's start, or NaN if not measured."""
    column = table.find("resistance", *_RESISTANCE, without=SPREAD)
    if column:
        return _ratios(table, column, groups, _RESISTANCE_RANGE)
    return np.full(len(table), np.nan)


def _ratios(
    table: Table, column: Column, groups: CheckUpGroups, limits: tuple[float, float]
) -> Array:
    """Divide each value by the mean of its group at the start, and check it against limits."""
    values, relative = _measurements(table, column, groups)
    measured = ~np.isnan(values)
    group = groups.group
    start = groups.start
    at_start = measured & (groups.age == 0)
    start_counts = np.bincount(group, at_start)[group]
    refuse(
        table,
        measured & (start_counts == 0) & (not relative),
        lambda row: (
            f"{groups.describe(row)} has no {column.name!r} on {start} to compare with. Add "
            f"that row, or give the column in % of {start}."
        ),
    )
    start_sums = np.bincount(group, np.where(at_start, values, 0))[group]
    lowest, highest = limits
    ratios = values / np.where(start_counts > 0, start_sums / np.maximum(start_counts, 1), 1.0)
    refuse(
        table,
        (ratios < lowest) | (ratios > highest),
        lambda row: (
            f"{quote(column.cells[row])} in {column.name!r} is {ratios[row]:.3g} times the value "
            f"on {start}, outside {lowest:g} to {highest:g}. Check its unit and that of "
            f"{start}. If the column holds changes, put loss or increase in its header."
        ),
    )
    return ratios


def _measurements(table: Table, column: Column, groups: CheckUpGroups) -> tuple[Array, bool]:
    """Read a column's values, and whether they are already fractions of the start."""
    parsed = numbers(table, column)
    values = parsed.values
    refuse(table, np.abs(values) > 1e12, lambda row: f"{values[row]:g} is too large. Correct it.")
    share = unit_in(parsed.mark, SHARES) or unit_in(column.name, SHARES)
    absolute = column.named(r"m? ?ah|m? ?ohms?|m?\u03c9") or (parsed.mark and not share)
    relative = bool(share) or (column.named(_RELATIVE) and not absolute)
    if groups.allows_shares and not (absolute or relative or (groups.age == 0).any()):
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
        in_percent = np.nanmedian(values) > (1.5 if share == PERCENT else 10)
        values = values * (PERCENT if in_percent else 1.0)
    refuse(
        table,
        values <= 0,
        lambda row: (
            f"{quote(column.cells[row])} in {column.name!r} leaves nothing of the cell. "
            "Correct it, or empty the cell if nothing was measured."
        ),
    )
    return values, relative
