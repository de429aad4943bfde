"""Storage (calendar ageing) tests: capacity and resistance over time at a temperature and SOC."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..cell.storage_tests import StorageTests
from ..core.errors import InputError
from ..core.units import SECONDS_PER_DAY, Array
from . import check_ups
from .files import FilePath
from .table import Options, Table, open_table
from .table.model import quote
from .table.numbers import numbers
from .table.quantities import refuse, share_factor
from .table.selection import apply_picks, as_picks
from .table.units import SECONDS, needed_unit

_SOC = ("storage soc", "soc|state of charge")
_TIME = ("days?", r"(?:storage|elapsed) time|time|age|duration|weeks?|months?|hours?|years?")


def read_storage_tests(
    path: FilePath,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> StorageTests:
    """Read storage tests from a table with a row for each check-up.

    Parameters
    ----------
    path : str or path
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    decimal, sheet : str, optional
        The decimal mark and the workbook's sheet, where the file does not show them.
    some_columns : bool
        Whether ``column`` is for several files, so that this one need not have all that it names.
    """
    flags = ("column", "decimal", "sheet")
    options = Options(
        decimal=decimal, sheet=sheet, picks=as_picks(column), some_picks=some_columns, flags=flags
    )
    with open_table(path, options, lambda table: table.matching(*_SOC)) as whole:
        table = apply_picks(whole)
        temperature_c = check_ups.celsius(table, check_ups.temperature_column(table))
        soc = _soc(table)
        days = _days(table)
        groups = check_ups.CheckUpGroups(
            group=check_ups.group_numbers(temperature_c, soc),
            age=days,
            start="day 0",
            describe=lambda row: f"{temperature_c[row]:g} C at SOC {soc[row]:g}",
        )
        capacity = check_ups.capacity(table, check_ups.capacity_column(table), groups)
        resistance = check_ups.resistance(table, groups)
        measured = ~(np.isnan(capacity) & np.isnan(resistance))
        if not measured.all():
            table.warnings.append(
                f"Rows with no measurement were left out: {np.count_nonzero(~measured)}, the "
                f"first on {table.place(int(measured.argmin()))}."
            )
        if not (days[measured] > 0).any():
            raise InputError("it has no measurement after day 0. Add later check-ups.")
        name = Path(path).name
        return StorageTests(
            temperature_c=temperature_c[measured],
            soc=soc[measured],
            days=days[measured],
            capacity=capacity[measured],
            resistance=resistance[measured],
            row=np.array(table.rows, dtype=np.int64)[measured],
            source=name,
            warnings=table.warnings_naming(name),
        )


def _soc(table: Table) -> Array:
    column = table.need("state of charge", "soc_pct", *_SOC, without=check_ups.SPREAD)
    parsed = numbers(table, column, required=True)
    factor = share_factor(table, column, parsed)
    soc = np.round(parsed.values * factor, 12)
    fraction_among_percentages = (factor != 1) & (parsed.values > 0) & (parsed.values < 1)
    kind = "fractions from 0 to 1" if factor == 1 else "percentages from 0 to 100"
    refuse(
        table,
        (soc < 0) | (soc > 1) | fraction_among_percentages,
        lambda row: f"the SOC {quote(column.cells[row])} does not fit {kind}. Correct it.",
    )
    return soc


def _days(table: Table) -> Array:
    column = table.need("time in storage", "days", *_TIME, without=r"per|date|capacity|resistance")
    parsed = numbers(table, column, required=True)
    days = parsed.values * (needed_unit(table, column, parsed.mark, SECONDS) / SECONDS_PER_DAY)
    refuse(
        table,
        (days < 0) | (days > check_ups.LONGEST_TEST_DAYS),
        lambda row: f"{days[row]:g} days is not a time in storage from 0 to 100 years. Correct it.",
    )
    return days
