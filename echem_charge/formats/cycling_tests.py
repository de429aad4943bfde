"""Cycling tests: capacity, resistance and losses over the cycles, for each way of cycling."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..cell.cycling_tests import CyclingDuty, CyclingRows, CyclingTest, CyclingTests
from ..core.units import Array
from . import cycling_conditions
from .check_ups import AgeingKind, CheckUps, columns, headers, read_check_ups
from .check_ups.cell_size import NominalCapacity, full_cycle_capacity, rated_capacity
from .check_ups.measurements import loss_sign
from .check_ups.model import CellSize, Indices, group_numbers, rows_by_group
from .files import FilePath
from .table import Column, Table
from .table.quantities import as_shares, read_count, read_quantity
from .table.units import CHARGE_AH, SHARE

_COUNTS = {
    "efc": r"efcs?|fecs?|(?:equivalent )?full (?:equivalent )?cycles?|equivalent cycles?",
    "throughput": r"throughput\w*",
    "cycles": r"cycles?|zyklen|zyklus",
}
_NOT_A_COUNT = "time|days?|hours?|test|type|name"
_COUNT_RANGE = (0, 1e8)
_LOSS_RANGE = (-0.2, 1)


def read_cycling_tests(
    path: FilePath,
    nominal_ah: float,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> CyclingTests:
    """Read cycling tests from a table of check-ups, in any layout that `check_ups` knows.

    Parameters
    ----------
    path : str or path
    nominal_ah : float
        The base's nominal capacity. It converts currents and charges, unless the file shows the
        tested cell's own.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    decimal : str, optional
        The decimal mark, where the file does not show it.
    sheet : str, optional
        The one sheet to read. By default, every sheet with check-ups is.
    some_columns : bool
        Whether ``column`` is for several files, so that this one need not have all that it names.
    """
    kind = AgeingKind(
        age_unit="cycle",
        age_patterns=tuple(_COUNTS.values()),
        condition_groups=cycling_conditions.GROUPS,
        read_conditions=lambda table, size: cycling_conditions.read_conditions(
            table, rated_capacity(size, nominal_ah)
        ),
        check_conditions=cycling_conditions.check_conditions,
        read_progress=lambda table, size: _progress(table, size, nominal_ah),
        label=cycling_conditions.label,
        base_ah=nominal_ah,
    )
    with read_check_ups(
        path, kind, column=column, decimal=decimal, sheet=sheet, some_columns=some_columns
    ) as check_ups:
        tests = [_test(check_ups, rows) for rows in rows_by_group(group_numbers(check_ups.test))]
        name = Path(path).name
        return CyclingTests(
            tuple(tests), name, check_ups.warnings_naming(name), check_ups.capacity_ah
        )


def as_cycling_tests(
    given: Sequence[CyclingTests | FilePath] | CyclingTests | FilePath | None, nominal_ah: float
) -> list[CyclingTests]:
    """Return tests as they are, or read the files that are named, as `read_cycling_tests` does."""
    files = [given] if isinstance(given, str | PathLike | CyclingTests) else given or ()
    return [
        file if isinstance(file, CyclingTests) else read_cycling_tests(file, nominal_ah)
        for file in files
    ]


def _progress(table: Table, size: CellSize, base_ah: float) -> dict[str, Array]:
    """Read how far each row's cell had been cycled, and what else was found at its check-up."""
    count, is_in_efc = _count(table, full_cycle_capacity(size, base_ah))
    progress = {"age": count, "is_in_efc": np.full(len(table), float(is_in_efc))}
    absent = np.full(len(table), np.nan)
    for name, pattern in headers.LOSSES.items():
        column = table.find(name, pattern, without=headers.SPREAD)
        progress[name] = _loss(table, column, rated_capacity(size, base_ah)) if column else absent
    times = table.find("time", "days?|weeks?|elapsed time|test time", without="per|rate")
    progress["days"] = columns.days(table, times, required=False) if times else absent
    sensor = table.find("cell's temperature", headers.either_order(r"temp\w*", headers.ON_THE_CELL))
    progress["cell_c"] = columns.celsius(table, sensor) if sensor else absent
    return progress


def _count(table: Table, full_cycle: NominalCapacity) -> tuple[Array, bool]:
    """Return each row's count of cycles, and whether those are equivalent full cycles."""
    for kind, pattern in _COUNTS.items():
        column = table.find("count of cycles", pattern, without=_NOT_A_COUNT)
        if column and kind == "throughput":
            return _full_cycles(table, column, full_cycle), True
        if column:
            count = read_count(table, column, required=True)
            count = columns.within(table, column, count, _COUNT_RANGE, "a count from 0")
            return count, kind == "efc"
    raise table.missing_column("count of cycles", "cycles, efc or throughput_ah")


def _full_cycles(table: Table, column: Column, full_cycle: NominalCapacity) -> Array:
    throughput_ah = read_quantity(table, column, CHARGE_AH, required=True).values
    throughput_ah = columns.within(table, column, throughput_ah, _COUNT_RANGE, "a count from 0")
    one_way = column.named("discharge|discharged")
    table.warnings.append(
        f"{column.name!r} was read as the charge {'out' if one_way else 'in plus out'} of a cell "
        f"of {full_cycle}. If it is not, give full cycles in a column efc."
    )
    discharged_ah = throughput_ah if one_way else throughput_ah / 2
    return np.round(discharged_ah / full_cycle.ah, 9)


def _loss(table: Table, column: Column, nominal: NominalCapacity) -> Array:
    """Read a loss of lithium or of active material as a share."""
    reading = read_quantity(table, column, SHARE, CHARGE_AH, assume=SHARE)
    if reading.quantity == CHARGE_AH:
        reading = replace(reading, values=reading.values / nominal.ah)
        warning = f"{column.name!r} was turned into shares of {nominal}."
        if not column.named(headers.LOSSES["lli"]):
            warning += " An electrode holds more, so this overstates its loss. Give shares of it."
        table.warnings.append(warning)
    sign = loss_sign(column.name, reading.values, table.warnings)
    reading = replace(reading, values=sign * reading.values, as_written=sign * reading.as_written)
    if reading.quantity == SHARE:
        reading = as_shares(column, reading)
    return columns.within(table, column, reading.values, _LOSS_RANGE, "a share")


def _table_rows(check_ups: CheckUps, rows: Indices) -> CyclingRows:
    return CyclingRows(
        count=check_ups.age[rows],
        days=check_ups.values["days"][rows],
        capacity=check_ups.values["capacity"][rows],
        check_ups=check_ups.counts[rows],
        row=check_ups.lines[rows],
        cell=check_ups.cell[rows],
    )


def _test(check_ups: CheckUps, every_row: Indices) -> CyclingTest:
    """Make a test of its rows after the start that have a capacity, in order of their count."""
    first_row = int(every_row[0])
    label = str(check_ups.test[first_row])
    values = check_ups.values
    rows = every_row[(check_ups.age[every_row] > 0) & ~np.isnan(values["capacity"][every_row])]
    rows = rows[np.argsort(check_ups.age[rows], kind="stable")]
    if not rows.size:
        message = f"the test {label!r} has no capacity after cycle 0. Add one, or remove it."
        raise check_ups.error(first_row, message)
    if np.ptp(values["is_in_efc"][rows]):
        message = f"the test {label!r} counts both cycles and full cycles. Count in one way."
        raise check_ups.error(first_row, message)
    duty = CyclingDuty(**check_ups.conditions_at(first_row))
    if not np.isnan(values["cell_c"][rows]).all():
        duty = replace(duty, cell_c=round(float(np.nanmean(values["cell_c"][rows])), 2))
    measured = ("days", "capacity", "resistance", *headers.LOSSES)
    return CyclingTest(
        label=label,
        duty=duty,
        counted_in="efc" if values["is_in_efc"][first_row] else "cycles",
        count=check_ups.age[rows],
        row=check_ups.lines[rows],
        cell=check_ups.cell[rows],
        position=rows,
        check_ups=check_ups.counts[rows],
        table_rows=_table_rows(check_ups, every_row[check_ups.is_measured[every_row]]),
        **{name: values[name][rows] for name in measured},
    )
