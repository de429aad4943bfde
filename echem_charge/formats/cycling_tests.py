"""Cycling tests: capacity, resistance and losses over the cycles, for each way of cycling."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..cell.cycling_tests import CyclingTest, CyclingTests, Duty
from ..core.errors import InputError
from ..core.units import Array
from . import check_ups
from .check_ups import SPREAD
from .files import FilePath
from .table import Column, Options, Table, open_table
from .table.model import is_missing, shown, text_of
from .table.numbers import numbers
from .table.quantities import refuse, share_factor
from .table.selection import as_picks, narrowed
from .table.units import SECONDS, needed_unit

_LOW, _HIGH = "min|minimum|low|lower|from|bottom", "max|maximum|high|upper|to|top"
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


def _either(one: str, other: str) -> str:
    return f"(?:{one}) (?:{other})|(?:{other}) (?:{one})"


def _values(table: Table, column: Column | None, low: float, high: float, what: str) -> Array:
    """NaN where a cell is empty, or where there is no such column."""
    if column is None:
        return np.full(len(table), np.nan)
    found = numbers(table, column)
    values = found.values * (share_factor(table, column, found) if high == 1 else 1.0)
    refuse(
        table,
        (values < low) | (values > high),
        lambda k: f"{shown(column.cells[k])} in {column.name!r} is not {what}. Correct it.",
    )
    return values.round(9)


def _window(table: Table) -> dict[str, Array]:
    """The ends of each row's cycle. A depth with no mean SOC is about the middle."""
    found = {}
    for end, words in (("min", _LOW), ("max", _HIGH)):
        column = table.find(f"{end} SOC", _either("soc", words))
        found[f"soc_{end}"] = _values(table, column, 0, 1, "an SOC")
        column = table.find(f"{end} voltage", _either("v|voltage", words))
        found[f"v_{end}"] = _values(table, column, 1, 5, "one cell's voltage")
    if depths := table.find("depth", "dod|depth"):
        depth = _values(table, depths, 0, 1, "a depth")
        middles = table.find("mean SOC", "soc", without=f"{_LOW}|{_HIGH}")
        middle = _values(table, middles, 0, 1, "an SOC")
        low, high = found["soc_min"], found["soc_max"]
        if middles is None and np.isnan(low + high).all() and np.nanmin(depth) < 1:
            table.warnings.append("It gives no SOC, so each depth was taken to be about SOC 0.5.")
        guess = np.where(np.isnan(high), np.nan_to_num(middle, nan=0.5) - depth / 2, high - depth)
        found["soc_min"] = np.where(np.isnan(low), guess, low).round(9)
        found["soc_max"] = np.where(np.isnan(high), found["soc_min"] + depth, high).round(9)
    if all(np.isnan(values).all() for values in found.values()):
        raise table.lacks("ends of the cycle", "soc_min and one soc_max, or v_min and v_max")
    for end in ("min", "max"):
        unknown = np.isnan(found[f"soc_{end}"]) & np.isnan(found[f"v_{end}"])
        refuse(table, unknown, lambda _: f"it has no soc_{end} or v_{end}. Give one.")  # noqa: B023
    low, high = found["soc_min"], found["soc_max"]
    reversed_ = (high <= low) | (found["v_max"] <= found["v_min"]) | (low < 0) | (high > 1)
    refuse(table, reversed_, lambda _: "its cycle is not from a lower end to a higher. Correct it.")
    return found


def _rates(table: Table) -> dict[str, Array]:
    found, both = {}, table.matching("^c rate$|^rate(?: c)?$")
    for way, words in (("charge", "charge|charging|chg|ch"), ("discharge", r"discharg\w+|dchg?")):
        column = table.find(f"{way} rate", _either(words, _RATE), without="cut ?off")
        if not (column := column or next(iter(both), None)):
            raise table.lacks(f"{way} rate", f"{way}_c")
        found[f"{way}_c"] = np.abs(_values(table, column, -20, 20, "a C-rate"))
        none = ~(found[f"{way}_c"] >= 0.01)
        refuse(table, none, lambda _: f"it has no {way} rate of 0.01C or more. Give one.")  # noqa: B023
    cutoffs = table.find("cut-off", "cut ?off", without="v|voltage")
    return found | {"cutoff_c": _values(table, cutoffs, 1e-4, 5, "a C-rate")}


def _counts(table: Table, nominal_ah: float, capacity: Column) -> tuple[Any, Array]:
    """What the cycles are counted in, and each row's count."""
    for kind, pattern in _COUNTS.items():
        if column := table.find("count of cycles", pattern, without=_NOT_A_COUNT):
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
            return "efc", count * (1000 if column.named("kah") else 1) / (2 - one_way) / nominal_ah
    raise table.lacks("count of cycles", "cycles, efc or throughput_ah")


def _names(table: Table, pattern: str) -> list[str]:
    column = next(iter(table.matching(pattern)), None)
    cells = column.cells if column else [""] * len(table)
    return ["" if is_missing(cell) else text_of(cell) for cell in cells]


def _label(duty: Duty) -> str:
    low = f"{duty.v_min:g}V" if duty.soc_min is None else f"{100 * duty.soc_min:g}"
    high = f"{duty.v_max:g}V" if duty.soc_max is None else f"{100 * duty.soc_max:g}%"
    return f"{duty.temperature_c:g}C/{low}-{high}/{duty.charge_c:g}C/{duty.discharge_c:g}C"


def _duties(table: Table) -> tuple[list[str], dict[str, Duty]]:
    """Each row's test, and how each test was run."""
    given = {
        "temperature_c": check_ups.celsius(table, check_ups.temperature_column(table, _ON_THE_CELL))
    }
    given |= _window(table) | _rates(table)
    labels, duties = (
        _names(table, r"^(?:test|condition|protocol|group)(?: name| id)?$"),
        dict[str, Duty](),
    )
    for row, values in enumerate(np.transpose(list(given.values())).tolist()):
        known: Any = {name: one for name, one in zip(given, values, strict=True) if one == one}
        duty = Duty(**known)
        label = labels[row] = labels[row] or _label(duty)
        if duties.setdefault(label, duty) != duty:
            raise table.error(
                row,
                f"it is cycled otherwise than {table.place(labels.index(label))}, of the same "
                f"test {label!r}. Correct one, or give it another name in a column test.",
            )
    return labels, duties


def _measured(table: Table, cells: Array, count: Array, capacity: Column) -> dict[str, Array]:
    series = check_ups.Series(cells, count, "cycle 0", lambda _: "its cell", shares=True)
    found = {"capacity": check_ups.capacity(table, capacity, series)}
    found["resistance"] = check_ups.resistance(table, series)
    for name, pattern in _LOSSES.items():
        found[name] = _values(table, table.find(name, pattern, without=SPREAD), -0.2, 1, "a share")
    found["days"] = np.full(len(table), np.nan)
    if column := table.find("time", "days?|weeks?|elapsed time|test time", without="per"):
        times = numbers(table, column)
        found["days"] = times.values * needed_unit(table, column, times.mark, SECONDS) / 86400
        bad = (found["days"] < 0) | (found["days"] > 36525)
        refuse(table, bad, lambda k: f"{shown(column.cells[k])} is not a test's time. Correct it.")
    return found


def read_cycling_tests(
    path: FilePath,
    nominal_ah: float,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> CyclingTests:
    """One row for each check-up of each cell. `nominal_ah` turns a throughput into full cycles."""
    flags, picks = ("column", "decimal", "sheet"), as_picks(column)
    options = Options(None, None, decimal, sheet, picks, flags=flags, some_picks=some_columns)
    with open_table(path, options, lambda table: table.matching(*_COUNTS.values())) as whole:
        table = narrowed(whole)
        labels, duties = _duties(table)
        capacity = check_ups.capacity_column(table)
        counted_in, count = _counts(table, nominal_ah, capacity)
        names = _names(table, r"^(?:cell|sample|replicate|battery)(?: name| id| no| number)?$")
        cells = np.unique(np.c_[labels, names], axis=0, return_inverse=True)[1].ravel()
        measured = _measured(table, cells, count, capacity)
        cell_c = np.full(len(table), np.nan)
        if sensor := table.find("cell's temperature", _either(r"temp\w*", _ON_THE_CELL)):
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
                duty = Duty(**vars(duty) | {"cell_c": round(float(np.nanmean(cell_c[rows])), 2)})
            own = {name: values[rows] for name, values in measured.items()}
            lines = np.array(table.rows)[rows]
            tests.append(CyclingTest(label, duty, counted_in, count[rows], row=lines, **own))
        name = Path(path).name
        return CyclingTests(tuple(tests), name, tuple(f"{name}: {one}" for one in table.warnings))
