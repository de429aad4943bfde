"""Cycling tests: capacity, resistance and losses over the cycles, for each way of cycling."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..cell.cycling_tests import CyclingTest, CyclingTests, Duty
from ..core.errors import InputError
from ..core.units import SECONDS_PER_DAY, Array
from . import check_ups
from .check_ups import SPREAD
from .files import FilePath
from .table import Column, Options, Table, open_table
from .table.model import is_missing, quote, text_of
from .table.numbers import numbers
from .table.quantities import refuse, share_factor
from .table.selection import apply_picks, as_picks
from .table.units import SECONDS, needed_unit

_LOW = "min|minimum|low|lower|from|bottom"
_HIGH = "max|maximum|high|upper|to|top"
_ON_THE_CELL = "cell|surface|measured"
_RATE = "c|c rate|rate"
_COUNTS = {
    "efc": r"efcs?|fecs?|(?:equivalent )?full (?:equivalent )?cycles?|equivalent cycles?",
    "throughput": r"throughput\w*",
    "cycles": r"cycles?|zyklen|zyklus",
}
_NOT_A_COUNT = "time|days?|hours?|test|type|name"
_LOSSES = {
    "lli": "lli|lithium loss|loss of lithium",
    "lam_negative": r"lam (?:ne|n|neg\w*|anode)",
    "lam_positive": r"lam (?:pe|p|pos\w*|cathode)",
}


def _either_order(first: str, second: str) -> str:
    return f"(?:{first}) (?:{second})|(?:{second}) (?:{first})"


def _values(table: Table, column: Column | None, low: float, high: float, what: str) -> Array:
    """Read a column that must lie from low to high. ``what`` describes such a value in the error.

    If ``high`` is 1 it is a share, and may be in percent. An empty cell or no column gives NaN.
    """
    if column is None:
        return np.full(len(table), np.nan)
    parsed = numbers(table, column)
    values = parsed.values * (share_factor(table, column, parsed) if high == 1 else 1.0)
    refuse(
        table,
        (values < low) | (values > high),
        lambda row: f"{quote(column.cells[row])} in {column.name!r} is not {what}. Correct it.",
    )
    return values.round(9)


def _window(table: Table) -> dict[str, Array]:
    """Read the ends of each row's cycle. A depth with no mean SOC is centred on 0.5."""
    ends = {}
    for end, words in (("min", _LOW), ("max", _HIGH)):
        column = table.find(f"{end} SOC", _either_order("soc", words))
        ends[f"soc_{end}"] = _values(table, column, 0, 1, "an SOC")
        column = table.find(f"{end} voltage", _either_order("v|voltage", words))
        ends[f"v_{end}"] = _values(table, column, 1, 5, "one cell's voltage")
    depths = table.find("depth", "dod|depth")
    if depths:
        depth = _values(table, depths, 0, 1, "a depth")
        middles = table.find("mean SOC", "soc", without=f"{_LOW}|{_HIGH}")
        middle = _values(table, middles, 0, 1, "an SOC")
        low = ends["soc_min"]
        high = ends["soc_max"]
        if middles is None and np.isnan(low + high).all() and np.nanmin(depth) < 1:
            table.warnings.append("It gives no SOC, so each depth was taken to be about SOC 0.5.")
        guess = np.where(np.isnan(high), np.nan_to_num(middle, nan=0.5) - depth / 2, high - depth)
        ends["soc_min"] = np.where(np.isnan(low), guess, low).round(9)
        ends["soc_max"] = np.where(np.isnan(high), ends["soc_min"] + depth, high).round(9)
    if all(np.isnan(values).all() for values in ends.values()):
        raise table.missing_column(
            "ends of the cycle", "soc_min and one soc_max, or v_min and v_max"
        )
    for end in ("min", "max"):
        unknown = np.isnan(ends[f"soc_{end}"]) & np.isnan(ends[f"v_{end}"])
        refuse(table, unknown, lambda _: f"it has no soc_{end} or v_{end}. Give one.")  # noqa: B023
    low = ends["soc_min"]
    high = ends["soc_max"]
    bad = (high <= low) | (ends["v_max"] <= ends["v_min"]) | (low < 0) | (high > 1)
    refuse(table, bad, lambda _: "its cycle is not from a lower end to a higher. Correct it.")
    return ends


def _rates(table: Table) -> dict[str, Array]:
    """Read each row's C-rates. One column may give both directions."""
    rates = {}
    both = table.matching("^c rate$|^rate(?: c)?$")
    for direction, words in (
        ("charge", "charge|charging|chg|ch"),
        ("discharge", r"discharg\w+|dchg?"),
    ):
        column = table.find(f"{direction} rate", _either_order(words, _RATE), without="cut ?off")
        if column is None and both:
            column = both[0]
        if column is None:
            raise table.missing_column(f"{direction} rate", f"{direction}_c")
        rates[f"{direction}_c"] = np.abs(_values(table, column, -20, 20, "a C-rate"))
        missing = ~(rates[f"{direction}_c"] >= 0.01)
        refuse(table, missing, lambda _: f"it has no {direction} rate of 0.01C or more. Give one.")  # noqa: B023
    cutoffs = table.find("cut-off", "cut ?off", without="v|voltage")
    return rates | {"cutoff_c": _values(table, cutoffs, 1e-4, 5, "a C-rate")}


def _counts(table: Table, nominal_ah: float, capacity: Column) -> tuple[Any, Array]:
    """Return what the cycles are counted in, "cycles" or "efc", and each row's count."""
    for kind, pattern in _COUNTS.items():
        column = table.find("count of cycles", pattern, without=_NOT_A_COUNT)
        if column:
            # This refuses an empty cell, which `_values` allows.
            numbers(table, column, required=True)
            count = _values(table, column, 0, 1e8, "a count from 0")
            if kind != "throughput":
                return kind, count
            if not column.named("k?ah"):
                raise InputError(f"{column.name!r} must be in Ah or kAh. Put that in its header.")
            if capacity.named("ah"):
                nominal_ah = float(np.nanmax(numbers(table, capacity).values))
            one_way = column.named("discharge|discharged")
            table.warnings.append(
                f"{column.name!r} was read as the charge {'out' if one_way else 'in plus out'} of "
                f"a {nominal_ah:.3g} Ah cell. If it is not, give full cycles in a column efc."
            )
            throughput_ah = count * (1000 if column.named("kah") else 1)
            discharged_ah = throughput_ah if one_way else throughput_ah / 2
            return "efc", discharged_ah / nominal_ah
    raise table.missing_column("count of cycles", "cycles, efc or throughput_ah")


def _names(table: Table, pattern: str) -> list[str]:
    column = next(iter(table.matching(pattern)), None)
    cells = column.cells if column else [""] * len(table)
    return ["" if is_missing(cell) else text_of(cell) for cell in cells]


def _label(duty: Duty) -> str:
    low = f"{duty.v_min:g}V" if duty.soc_min is None else f"{100 * duty.soc_min:g}"
    high = f"{duty.v_max:g}V" if duty.soc_max is None else f"{100 * duty.soc_max:g}%"
    return f"{duty.temperature_c:g}C/{low}-{high}/{duty.charge_c:g}C/{duty.discharge_c:g}C"


def _duties(table: Table) -> tuple[list[str], dict[str, Duty]]:
    """Return the label of each row's test, and the duty of each test by its label."""
    given = {
        "temperature_c": check_ups.celsius(table, check_ups.temperature_column(table, _ON_THE_CELL))
    }
    given |= _window(table) | _rates(table)
    labels = _names(table, r"^(?:test|condition|protocol|group)(?: name| id)?$")
    duties: dict[str, Duty] = {}
    for row, values in enumerate(np.transpose(list(given.values())).tolist()):
        known: Any = {
            name: value for name, value in zip(given, values, strict=True) if not math.isnan(value)
        }
        duty = Duty(**known)
        label = labels[row] or _label(duty)
        labels[row] = label
        if duties.setdefault(label, duty) != duty:
            raise table.error(
                row,
                f"it is cycled otherwise than {table.place(labels.index(label))}, of the same "
                f"test {label!r}. Correct one, or give it another name in a column test.",
            )
    return labels, duties


def _measurements(table: Table, cells: Array, count: Array, capacity: Column) -> dict[str, Array]:
    groups = check_ups.CheckUpGroups(
        group=cells, age=count, start="cycle 0", describe=lambda _: "its cell", allows_shares=True
    )
    measured = {"capacity": check_ups.capacity(table, capacity, groups)}
    measured["resistance"] = check_ups.resistance(table, groups)
    for name, pattern in _LOSSES.items():
        measured[name] = _values(
            table, table.find(name, pattern, without=SPREAD), -0.2, 1, "a share"
        )
    measured["days"] = np.full(len(table), np.nan)
    column = table.find("time", "days?|weeks?|elapsed time|test time", without="per")
    if column:
        times = numbers(table, column)
        measured["days"] = (
            times.values * needed_unit(table, column, times.mark, SECONDS) / SECONDS_PER_DAY
        )
        bad = (measured["days"] < 0) | (measured["days"] > check_ups.LONGEST_TEST_DAYS)
        refuse(
            table, bad, lambda row: f"{quote(column.cells[row])} is not a test's time. Correct it."
        )
    return measured


def read_cycling_tests(
    path: FilePath,
    nominal_ah: float,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> CyclingTests:
    """Read cycling tests from a table with a row for each check-up of each cell.

    Parameters
    ----------
    path : str or path
    nominal_ah : float
        Turns a throughput into full cycles, unless the file gives its capacities in Ah.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    decimal, sheet : str, optional
        The decimal mark and the workbook's sheet, where the file does not show them.
    some_columns : bool
        Whether ``column`` is for several files, so that this one need not have all that it names.
    """
    flags = ("column", "decimal", "sheet")
    options = Options(
        decimal=decimal, sheet=sheet, picks=as_picks(column), flags=flags, some_picks=some_columns
    )
    with open_table(path, options, lambda table: table.matching(*_COUNTS.values())) as whole:
        table = apply_picks(whole)
        labels, duties = _duties(table)
        capacity = check_ups.capacity_column(table)
        counted_in, count = _counts(table, nominal_ah, capacity)
        names = _names(table, r"^(?:cell|sample|replicate|battery)(?: name| id| no| number)?$")
        cells = check_ups.group_numbers(labels, names)
        measured = _measurements(table, cells, count, capacity)
        cell_c = np.full(len(table), np.nan)
        sensor = table.find("cell's temperature", _either_order(r"temp\w*", _ON_THE_CELL))
        if sensor:
            cell_c = check_ups.celsius(table, sensor, required=False)
        tests = []
        for label, duty in duties.items():
            rows = np.flatnonzero((np.array(labels) == label) & (count > 0))
            rows = rows[~np.isnan(measured["capacity"][rows])]
            rows = rows[np.argsort(count[rows], kind="stable")]
            if not rows.size:
                raise table.error(
                    labels.index(label),
                    f"the test {label!r} has no capacity after cycle 0. Add one, or remove it.",
                )
            if not np.isnan(cell_c[rows]).all():
                duty = replace(duty, cell_c=round(float(np.nanmean(cell_c[rows])), 2))
            of_test = {name: values[rows] for name, values in measured.items()}
            lines = np.array(table.rows)[rows]
            tests.append(CyclingTest(label, duty, counted_in, count[rows], row=lines, **of_test))
        name = Path(path).name
        return CyclingTests(tuple(tests), name, table.warnings_naming(name))
