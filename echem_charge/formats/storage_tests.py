"""Storage (calendar ageing) tests: capacity and resistance over time at a temperature and SOC."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..cell.storage_tests import StorageTests, condition_label
from ..core.errors import InputError
from ..core.units import Array
from .check_ups import AgeingKind, CheckUps, columns, read_check_ups
from .check_ups.headers import SPREAD
from .check_ups.model import CellSize, Mask
from .files import FilePath
from .table import Column, Table
from .table.model import quote
from .table.quantities import as_shares, read_quantity, refuse
from .table.units import SHARE

_SOC = ("storage soc", "soc|state of charge")
_TIME = (
    "days?",
    r"(?:storage|elapsed) time|time|age|duration|weeks?|months?|hours?|years?",
    "tage|wochen|monate|zeit|jours|semaines|mois",
)
_WANDER_NEAR_EMPTY_PERCENT = 0.45


def read_storage_tests(
    path: FilePath,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> StorageTests:
    """Read storage tests from a table of check-ups, in any layout that `check_ups` knows.

    Parameters
    ----------
    path : str or path
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    decimal : str, optional
        The decimal mark, where the file does not show it.
    sheet : str, optional
        The one sheet to read. By default, every sheet with check-ups is.
    some_columns : bool
        Whether ``column`` is for several files, so that this one need not have all that it names.
    """
    with read_check_ups(
        path, _STORAGE, column=column, decimal=decimal, sheet=sheet, some_columns=some_columns
    ) as check_ups:
        capacity = check_ups.values["capacity"]
        resistance = check_ups.values["resistance"]
        measured = check_ups.is_measured
        if not measured.all():
            check_ups.warnings.append(
                f"Rows with no measurement were left out: {np.count_nonzero(~measured)}, the "
                f"first on {check_ups.place(int(measured.argmin()))}."
            )
        if not (check_ups.age[measured] > 0).any():
            raise InputError("it has no measurement after day 0. Add later check-ups.")
        name = Path(path).name
        return StorageTests(
            temperature_c=check_ups.conditions["temperature_c"][measured],
            soc=check_ups.conditions["soc"][measured],
            days=check_ups.age[measured],
            capacity=capacity[measured],
            resistance=resistance[measured],
            row=check_ups.lines[measured],
            source=name,
            warnings=check_ups.warnings_naming(name),
            test=check_ups.test[measured],
            cell=check_ups.cell[measured],
            check_ups=check_ups.counts[measured],
            capacity_ah=check_ups.capacity_ah,
        )


def _conditions(table: Table, _: CellSize) -> dict[str, Array]:
    # Both are found before either is read, since a fault in a sheet that lacks one does not matter.
    temperatures = columns.temperature_column(table)
    socs = columns.find_condition(table, "state of charge", *_SOC, without=SPREAD)
    if socs is None:
        raise columns.own_columns(table).missing_column("state of charge", "soc_pct")
    return {"temperature_c": columns.celsius(table, temperatures), "soc": _soc(table, socs)}


def _soc(table: Table, column: Column) -> Array:
    reading = as_shares(column, read_quantity(table, column, SHARE, assume=SHARE))
    soc = columns.at_most_full(np.clip(reading.values, -1, 2).round(12))
    is_fraction = _fractions_among_percentages(reading.as_written) & reading.is_percent
    kind = "percentages from 0 to 100" if reading.is_percent else "fractions from 0 to 1"
    refuse(
        table,
        (soc < 0) | (soc > 1) | is_fraction,
        lambda row: f"the SOC {quote(column.cells[row])} does not fit {kind}. Correct it.",
    )
    return soc


def _fractions_among_percentages(percent: Array) -> Mask:
    """Tell values such as 0.5 for 50%. Readings near empty differ from row to row, and pass."""
    is_under_one = (percent > 0) & (percent < 1)
    step = np.abs(np.diff(percent))
    wanders = (step > 0) & (step < _WANDER_NEAR_EMPTY_PERCENT)
    return is_under_one & ~(np.append(wanders, False) | np.append(False, wanders))


def _check_conditions(check_ups: CheckUps) -> None:
    no_temperature = np.isnan(check_ups.conditions["temperature_c"])
    check_ups.refuse(no_temperature, lambda _: "it has no temperature. Give one.")
    check_ups.refuse(np.isnan(check_ups.conditions["soc"]), lambda _: "it has no SOC. Give one.")


def _progress(table: Table, _: CellSize) -> dict[str, Array]:
    column = table.need("time in storage", "days", *_TIME, without=r"per|date|capacity|resistance")
    return {"age": columns.days(table, column, required=True)}


def _label(conditions: Mapping[str, float]) -> str:
    return condition_label(conditions["temperature_c"], 100 * conditions["soc"])


_STORAGE = AgeingKind(
    age_unit="day",
    age_patterns=_TIME,
    condition_groups=(("temperature_c",), ("soc",)),
    read_conditions=_conditions,
    check_conditions=_check_conditions,
    read_progress=_progress,
    label=_label,
)
