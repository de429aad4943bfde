"""Columns that both kinds of test have, besides what was measured: names, conditions and time."""

from dataclasses import replace

import numpy as np

from ...core.units import Array
from ..table import Column, Table
from ..table.model import is_missing, quote, text_of
from ..table.quantities import as_shares, read_celsius, read_quantity, refuse
from ..table.units import SHARE, TIME_DAYS
from . import headers
from .model import StatedColumn

# A hundred years. A longer time is a date, or is in the wrong unit.
_LONGEST_TEST_DAYS = 36525
_SOC_OVERSHOOT = 0.01


def names_in(column: Column) -> list[str]:
    """Return a column's entries as names. A missing one is empty."""
    names = {entry: "" if is_missing(entry) else text_of(entry) for entry in set(column.cells)}
    return [names[entry] for entry in column.cells]


def names_of_tests(table: Table) -> list[str]:
    """Return the name of each row's test, which is empty where it has none."""
    columns = table.matching(headers.TEST_NAME)
    return names_in(columns[0]) if columns else [""] * len(table)


def names_of_cells(table: Table) -> list[str]:
    """Return the name of each row's cell. It may take two columns, such as cell and replicate."""
    of_the_test = table.matching(headers.TEST_NAME)[:1]
    others = replace(table, columns=[each for each in table.columns if each not in of_the_test])
    columns = others.matching(*headers.CELL_NAME)
    # A column that never repeats numbers the rows, and one that never changes names the type.
    telling = [column for column in columns if 1 < len(set(column.cells)) < len(table)]
    is_headed_for_cells = bool(others.matching(headers.CELL_NAME[0]))
    if is_headed_for_cells and not telling:
        telling = columns[:1]
    if not telling:
        return [""] * len(table)
    if len(telling) == 1:
        return names_in(telling[0])
    return [" ".join(names).strip() for names in zip(*map(names_in, telling), strict=True)]


def own_columns(table: Table) -> Table:
    """Return a table without the conditions that are only stated around it."""
    columns = [column for column in table.columns if not isinstance(column, StatedColumn)]
    return replace(table, columns=columns)


def find_condition(table: Table, what: str, *patterns: str, without: str = "") -> Column | None:
    """Find a condition's column as `Table.find` does, or else the first stated around it."""
    column = own_columns(table).find(what, *patterns, without=without)
    if column:
        return column
    for stated in table.matching("|".join(patterns), without=without):
        if isinstance(stated, StatedColumn):
            table.warnings.append(f"No column holds the {what}, so it is from {stated.origin}.")
            return stated
    return None


def celsius(table: Table, column: Column) -> Array:
    """Read a column of temperatures in degrees Celsius, which is assumed if it has no unit."""
    reading = read_celsius(table, column, assume=True)
    if reading.unit is None:
        table.warnings.append(f"{column.name!r} names no unit and was read as degrees Celsius.")
    return reading.values


def temperature_column(table: Table) -> Column:
    """Find the chamber's temperature. One that was measured on the cell is a last resort."""
    passed_over = f"{headers.SPREAD}|days?"
    not_on_the_cell = f"{passed_over}|{headers.ON_THE_CELL}"
    if table.matching(*headers.TEMPERATURE, without=not_on_the_cell):
        passed_over = not_on_the_cell
    column = find_condition(table, "temperature", *headers.TEMPERATURE, without=passed_over)
    if column is None:
        raise own_columns(table).missing_column("temperature", "temperature_c")
    return column


def within(
    table: Table, column: Column, values: Array, limits: tuple[float, float], what: str
) -> Array:
    """Check that a column's values lie within limits. ``what`` describes such a value."""
    low, high = limits
    refuse(
        table,
        (values < low) | (values > high),
        lambda row: f"{quote(column.cells[row])} in {column.name!r} is not {what}. Correct it.",
    )
    return values.round(9)


def at_most_full(soc: Array) -> Array:
    """Return SOCs with a measured one that is just over 1, as 100.2% is, at 1."""
    return np.where((soc > 1) & (soc <= 1 + _SOC_OVERSHOOT), 1.0, soc)


def shares(table: Table, column: Column | None, what: str) -> Array:
    """Read fractions or percentages as fractions from 0 to 1. No column gives NaN."""
    if column is None:
        return np.full(len(table), np.nan)
    reading = as_shares(column, read_quantity(table, column, SHARE, assume=SHARE))
    return within(table, column, at_most_full(reading.values), (0, 1), what)


def days(table: Table, column: Column, required: bool) -> Array:
    """Read the time since a test began, in days."""
    values = read_quantity(table, column, TIME_DAYS, required=required).values
    refuse(
        table,
        (values < 0) | (values > _LONGEST_TEST_DAYS),
        lambda row: f"{values[row]:g} days is not a test's time from 0 to 100 years. Correct it.",
    )
    return values
