"""Storage (calendar ageing) tests: capacity and resistance over time at a temperature and SOC."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..cell.storage_tests import StorageTests
from ..core.errors import InputError
from ..core.units import Array
from . import check_ups
from .files import FilePath
from .table import Options, Table, open_table
from .table.model import shown
from .table.numbers import numbers
from .table.quantities import refuse, share_factor
from .table.selection import as_picks, narrowed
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
    """One row per check-up. `column` chooses among like columns, or keeps rows with a label."""
    flags = ("column", "decimal", "sheet")
    options = Options(
        decimal=decimal, sheet=sheet, picks=as_picks(column), some_picks=some_columns, flags=flags
    )
    with open_table(path, options, lambda table: table.matching(*_SOC)) as whole:
        table = narrowed(whole)
        temperature_c = check_ups.celsius(table, check_ups.temperature_column(table))
        soc, days = _soc(table), _days(table)
        series = check_ups.Series(
            np.unique(np.c_[temperature_c, soc], axis=0, return_inverse=True)[1].ravel(),
            days,
            "day 0",
            lambda k: f"{temperature_c[k]:g} C at SOC {soc[k]:g}",
        )
        capacity = check_ups.capacity(table, check_ups.capacity_column(table), series)
        resistance = check_ups.resistance(table, series)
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


def _soc(table: Table) -> Array:
    column = table.need("state of charge", "soc_pct", *_SOC, without=check_ups.SPREAD)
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
