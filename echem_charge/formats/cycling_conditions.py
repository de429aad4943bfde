"""How the cells of a cycling test were cycled: the temperature, the window and the rates."""

import re
from collections.abc import Mapping

import numpy as np

from ..cell.cycling_tests import CyclingDuty
from ..core.units import Array
from .check_ups import CheckUps, columns
from .check_ups.cell_size import NominalCapacity
from .check_ups.headers import either_order
from .table import Column, Table
from .table.model import TableCell
from .table.quantities import read_quantity
from .table.units import C_RATE, CURRENT_A, VOLTAGE_V

GROUPS = (
    ("temperature_c",),
    ("soc_min", "soc_max", "v_min", "v_max"),
    ("charge_c", "discharge_c", "cutoff_c", "discharge_cutoff_c"),
)
_LOW = "min|minimum|low|lower|from|bottom"
_HIGH = "max|maximum|high|upper|to|top"
_ENDS = {"min": _LOW, "max": _HIGH}
_DEPTH = "dod|depth"
_VOLTAGE = "v|voltage"
_RATE = "c|c rate|rate"
_CURRENT = "current|i|m?a|amps?|strom"
_DIRECTIONS = {
    "charge": "charge|charging|chg|ch|lade",
    "discharge": r"discharg\w+|dchg?|dis|entlade",
}
_BOTH_DIRECTIONS = r"^(?:c rate|rate|current)(?: c| m?a)?$"
_CUT_OFF = "cut off"
_END_OF_HOLD = "(?:taper|termination|cv end|end of (?:dis)?charge) (?:current|c|rate|m?a)"
_IN_VOLTS = f"{_VOLTAGE}|mv|volts?"
_AT_THE_BOTTOM = f"{_DIRECTIONS['discharge']}|lower|bottom"
_NOT_A_RATE = rf"{_CUT_OFF}|{_END_OF_HOLD}|capacity\w*|throughput\w*|a h|amp h\w*|self"
# What labs write with a rate: its kind of step, D for a discharge's C, or both directions' rates.
_KIND_OF_STEP = re.compile(r"(?i) \(?(?:cc[ /-]?cv|cc)\)?$")
_DISCHARGE_C = re.compile(r"(?<=\d) ?D$")
_ONE_RATE = r"(?:[\d.,]+ ?[CDA]|C/\d+)"
_TWO_RATES = re.compile(rf"(?P<charge>{_ONE_RATE}) ?/ ?(?P<discharge>-?{_ONE_RATE})")
_SLOWEST_C = 0.01


def read_conditions(table: Table, nominal: NominalCapacity) -> dict[str, Array]:
    """Read each row's conditions, by their names in `CyclingDuty`, with NaN where not written."""
    temperature_c = columns.celsius(table, columns.temperature_column(table))
    return {"temperature_c": temperature_c} | _window(table) | _rates(table, nominal)


def _window(table: Table) -> dict[str, Array]:
    """Read the ends of each row's cycle. A depth with no mean SOC is centred on 0.5."""
    any_end = either_order(f"soc|{_VOLTAGE}", f"{_LOW}|{_HIGH}")
    if columns.own_columns(table).matching(any_end):
        table = columns.own_columns(table)
    ends = {}
    for end, words in _ENDS.items():
        column = columns.find_condition(table, f"{end} SOC", either_order("soc", words))
        ends[f"soc_{end}"] = columns.shares(table, column, "an SOC")
        column = columns.find_condition(table, f"{end} voltage", either_order(_VOLTAGE, words))
        ends[f"v_{end}"] = _volts(table, column)
    depths = columns.find_condition(table, "depth", _DEPTH, without=r"\d+ % dod")
    if depths:
        ends["soc_min"], ends["soc_max"] = _around(table, depths, ends["soc_min"], ends["soc_max"])
    if np.isnan(list(ends.values())).all():
        ends |= _voltage_cut_offs(table)
    if np.isnan(list(ends.values())).all():
        example = "soc_min and one soc_max, or v_min and v_max"
        raise columns.own_columns(table).missing_column("ends of the cycle", example)
    return ends


def _voltage_cut_offs(table: Table) -> dict[str, Array]:
    """Read columns such as "Upper cut-off (V)". Beside a window, they are only safety limits."""
    ends = {}
    for end, direction in (("min", "discharge"), ("max", "charge")):
        pattern = f"(?:{_ENDS[end]}|{direction}) {_CUT_OFF} (?:{_VOLTAGE}|mv)"
        ends[f"v_{end}"] = _volts(table, columns.find_condition(table, f"{end} voltage", pattern))
    return ends


def _volts(table: Table, column: Column | None) -> Array:
    if column is None:
        return np.full(len(table), np.nan)
    volts = read_quantity(table, column, VOLTAGE_V, assume=VOLTAGE_V).values
    return columns.within(table, column, volts, (1, 5), "one cell's voltage")


def _around(table: Table, depths: Column, low: Array, high: Array) -> tuple[Array, Array]:
    """Complete the lowest and the highest SOC from a column of depths."""
    depth = columns.shares(table, depths, "a depth")
    middles = columns.find_condition(table, "mean SOC", "soc", without=f"{_LOW}|{_HIGH}")
    middle = columns.shares(table, middles, "an SOC")
    is_unplaced = np.isnan(middle) & np.isnan(low) & np.isnan(high)
    if (is_unplaced & (depth < 1)).any():
        table.warnings.append("Where it gives no SOC, each depth was taken to be about SOC 0.5.")
    guess = np.where(np.isnan(high), np.nan_to_num(middle, nan=0.5) - depth / 2, high - depth)
    low = np.where(np.isnan(low), guess, low).round(9)
    return low, np.where(np.isnan(high), low + depth, high).round(9)


def _rates(table: Table, nominal: NominalCapacity) -> dict[str, Array]:
    """Read each row's C-rates. One column may give both directions."""
    rates = {}
    for direction, words in _DIRECTIONS.items():
        patterns = (
            either_order(words, _RATE),
            either_order(words, _CURRENT),
            _BOTH_DIRECTIONS,
            f"^(?:{words})$",
            f"(?:{_RATE}) (?:{_DIRECTIONS['charge']}) (?:{_DIRECTIONS['discharge']})",
        )
        column = _rate_column(table, f"{direction} rate", patterns)
        if column is None:
            raise columns.own_columns(table).missing_column(f"{direction} rate", f"{direction}_c")
        plain = Column(column.name, [_plain_rate(entry, direction) for entry in column.cells])
        c_rates = _c_rates(table, plain, nominal, may_be_bare=column.named(_RATE))
        rates[f"{direction}_c"] = columns.within(table, column, c_rates, (0, 20), "a C-rate")
    rates["cutoff_c"] = _cut_off(table, _top_cut_off_column(table), nominal)
    rates["discharge_cutoff_c"] = _cut_off(table, _bottom_cut_off_column(table), nominal)
    return rates


def _plain_rate(entry: TableCell, direction: str) -> TableCell:
    """Reduce an entry such as "C/2 CCCV", "1D" or "0.5C/1C" to one direction's rate."""
    if not isinstance(entry, str):
        return entry
    rate = _KIND_OF_STEP.sub("", entry)
    both = _TWO_RATES.fullmatch(rate)
    return _DISCHARGE_C.sub("C", both[direction] if both else rate)


def _rate_column(table: Table, what: str, patterns: tuple[str, ...]) -> Column | None:
    """A C-rate comes before a current, and a column before what is stated around the table."""
    for candidates in (columns.own_columns(table), table):
        for pattern in patterns:
            column = columns.find_condition(candidates, what, pattern, without=_NOT_A_RATE)
            if column:
                return column
    return None


def _top_cut_off_column(table: Table) -> Column | None:
    without = f"{_IN_VOLTS}|{_AT_THE_BOTTOM}"
    return columns.find_condition(table, "cut-off", _CUT_OFF, _END_OF_HOLD, without=without)


def _bottom_cut_off_column(table: Table) -> Column | None:
    """Its header must name a current or a rate, since a bare "Discharge cut-off" is a voltage."""
    currents = []
    for column in table.matching(f"{_CUT_OFF}|{_END_OF_HOLD}", without=_IN_VOLTS):
        if not column.named(_AT_THE_BOTTOM):
            continue
        if column.named(f"{_RATE}|{_CURRENT}"):
            currents.append(f"^{column.key}$")
        else:
            table.warnings.append(
                f"{column.name!r} was not used, since it names no unit. If it ends a voltage hold "
                "at the bottom, head it discharge_cutoff_c or discharge_cutoff_a."
            )
    if not currents:
        return None
    return columns.find_condition(table, "discharge's cut-off", "|".join(currents))


def _cut_off(table: Table, column: Column | None, nominal: NominalCapacity) -> Array:
    """Read the C-rate that ends a voltage hold."""
    if column is None:
        return np.full(len(table), np.nan)
    c_rates = _c_rates(table, column, nominal, may_be_bare=True)
    return columns.within(table, column, c_rates, (1e-4, 5), "a C-rate")


def _c_rates(table: Table, column: Column, nominal: NominalCapacity, may_be_bare: bool) -> Array:
    """Read C-rates or currents as positive C-rates. With ``may_be_bare``, no unit means C."""
    reading = read_quantity(
        table, column, C_RATE, CURRENT_A, assume=C_RATE if may_be_bare else None
    )
    if reading.unit is None and column.named("current"):
        table.warnings.append(
            f"{column.name!r} names no unit and was read as a C-rate. If it is in A, say so there."
        )
    if reading.quantity == C_RATE:
        return np.abs(reading.values)
    table.warnings.append(
        f"{column.name!r} was turned into C-rates of {nominal}. If the tested cell is rated "
        "otherwise, add a column nominal_capacity_ah."
    )
    return np.abs(reading.values) / nominal.ah


def check_conditions(check_ups: CheckUps) -> None:
    """Raise `InputError` for the first row whose conditions do not make a cycle."""
    given = check_ups.conditions
    check_ups.refuse(np.isnan(given["temperature_c"]), lambda _: "it has no temperature. Give one.")
    for end in _ENDS:
        unknown = np.isnan(given[f"soc_{end}"]) & np.isnan(given[f"v_{end}"])
        if unknown.any():
            raise check_ups.error(
                int(unknown.argmax()), f"it has no soc_{end} or v_{end}. Give one."
            )
    low = given["soc_min"]
    high = given["soc_max"]
    bad = (high <= low) | (given["v_max"] <= given["v_min"]) | (low < 0) | (high > 1)
    check_ups.refuse(bad, lambda _: "its cycle is not from a lower end to a higher. Correct it.")
    for direction in _DIRECTIONS:
        missing = ~(given[f"{direction}_c"] >= _SLOWEST_C)
        if missing.any():
            message = f"it has no {direction} rate of {_SLOWEST_C}C or more. Give one."
            raise check_ups.error(int(missing.argmax()), message)


def label(conditions: Mapping[str, float]) -> str:
    """Name a test for how it was run, as "25C/0-100%/0.3C/1C"."""
    duty = CyclingDuty(**conditions)
    low = f"{duty.v_min:g}V" if duty.soc_min is None else f"{100 * duty.soc_min:g}"
    high = f"{duty.v_max:g}V" if duty.soc_max is None else f"{100 * duty.soc_max:g}%"
    return f"{duty.temperature_c:g}C/{low}-{high}/{duty.charge_c:g}C/{duty.discharge_c:g}C"
