"""What the columns of a power or current file mean: quantity, unit, sign and place."""

import re

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from .table import Column, Table
from .table.model import text_of, words
from .table.numbers import numbers
from .table.quantities import refuse
from .table.units import AMPERES, KILOWATTS, VOLTS, needed_unit, stated_unit, unit_in

SIGNS = ("charge-positive", "discharge-positive")
PLACES = ("grid", "pack", "cell")

_POWER = (
    r"^(?:charg\w+ )?(?:power|leistung|effekt)(?: k?w)?$",
    r"power\w*|leistung|effekt|^p(?: k?w)?$|^watts?(?: watt| w)?$|k?w$",
)
_CURRENT = (r"current\w*|strom", r"^i(?: m?a)?$|amps?|amperes?")
_VOLTAGE = (r"voltage\w*|spannung", r"^[uv](?: m?v)?$|volts?|ecell|ewe|potential\w*")
_NOT_MEASURED = (
    r"max\w*|min|limit|factor|reactive|apparent|range|aux\w*|open circuit|density|"
    r"(?:amps?|amperes?|watts?) (?:hrs?|hours?|h)|(?:anode|cathode|ref\w*|electrode) potential"
)
_WAYS = (r"^c$|\b(?:ch[ag]?|charg\w+)\b", r"^d$|\b(?:dch[ag]?|discharg\w+)\b")
_BDF_KEYS = (
    {"test time s", "voltage v", "current a"},
    {"test time second", "voltage volt", "current ampere"},
)
TOP_CELL_V = 5.0
_TOP_CELL_KW = 0.1


def has_values(table: Table) -> bool:
    return bool(table.matching(*_POWER, *_CURRENT))


def is_plan(table: Table) -> bool:
    keys = {column.key.replace(" ", "").removesuffix("utc") for column in table.columns}
    return {"start", "end", "powerkw"} <= keys and all(c.named("power kw") for c in table.picked())


def _is_bdf(table: Table) -> bool:
    # Other cyclers use the same words, as in Test_Time(s), so the labels' own form is needed.
    keys = {c.key for c in table.columns if " / " in c.name or not set("([/") & set(c.name)}
    slashed = any(" / " in column.name for column in table.columns)
    return (_BDF_KEYS[0] <= keys and slashed) or _BDF_KEYS[1] <= keys


def value_column(table: Table, unit: str | None, for_a_cell: bool) -> tuple[Column, bool]:
    """The column to play, and whether it is power. A cell is driven by current, a car by power."""
    if picked := table.picked():
        picked = [c for c in picked if not any(map(c.named, _VOLTAGE))]
    if len(picked) == 1:
        for is_power, units, names in ((True, KILOWATTS, _POWER), (False, AMPERES, _CURRENT)):
            if unit_in(unit or picked[0].name, units) or any(map(picked[0].named, names)):
                return picked[0], is_power
        raise InputError(
            f"{picked[0].name!r} is neither a power nor a current by its name. "
            f"Set {table.options.spell('unit')} to kW, W, A or mA."
        )
    power_first = is_plan(table) or not (for_a_cell or _is_bdf(table))
    for is_power in (power_first, not power_first):
        what, names = ("power", _POWER) if is_power else ("current", _CURRENT)
        if found := table.find(what, *names, without=_NOT_MEASURED):
            return found, is_power
    raise table.lacks("power or the current", "power_kw or current_a")


def current_column(table: Table) -> Column:
    return table.need("current", "current_a", *_CURRENT, without=_NOT_MEASURED)


def read_values(table: Table, column: Column, units: dict[str, float], unit: str | None) -> Array:
    found = numbers(table, column, required=True)
    values = found.values * needed_unit(table, column, found.mark, units, "unit", unit)
    refuse(table, np.abs(values) > 1e6, lambda k: f"{found.values[k]:g} is too large. Correct it.")
    return values


def read_voltage_v(table: Table) -> Array | None:
    column = table.find("voltage", *_VOLTAGE, without=_NOT_MEASURED)
    if column is None:
        return None
    found = numbers(table, column)
    factor = stated_unit(table, column, found.mark, VOLTS)
    if factor is None and np.nanmax(found.values) > 1000:
        factor = needed_unit(table, column, found.mark, VOLTS)
    return found.values * (factor or 1.0)


def direction(table: Table, column: Column, sign: str | None) -> float:
    defined = is_plan(table) or _is_bdf(table)
    if sign is None and not defined:
        raise InputError(
            f"the file does not say whether a positive {column.name!r} charges or discharges. "
            f"Set {table.options.spell('sign')} to {' or '.join(SIGNS)}."
        )
    if defined and sign == SIGNS[1]:
        table.warnings.append(f"In this format positive charges, but it was read as {sign}.")
    return -1.0 if sign == SIGNS[1] else 1.0


def place(table: Table, per: str | None, is_power: bool, one_cell: bool, peak: float) -> str:
    option = table.options.spell("per")
    if per == "grid" and not is_power:
        raise InputError(f"current at the grid does not fix a cell's. Give power, or set {option}.")
    if per is not None:
        return per
    if one_cell:
        return "cell"
    if is_power and (is_plan(table) or not 0 < peak < _TOP_CELL_KW):
        if not is_plan(table):
            table.warnings.append(f"Power was taken to be at the grid. If it is not, set {option}.")
        return "grid"
    raise InputError(
        "the file does not say what its values are for. "
        f"Set {option} to {'grid, pack or cell' if is_power else 'cell or pack'}."
    )


def signed(table: Table, values: Array) -> Array | None:
    """Positive on charge, if a cycler logs the current's size, and its way in another column."""
    least = 0.01 * np.abs(values).max()
    if values.min() < -least and values.max() > least:
        return None
    for state in table.matching("state|status|mode|md|step type|step name"):
        ways = {cell: _way(words(text_of(cell))) for cell in set(state.cells)}
        way = np.array([ways[cell] for cell in state.cells])
        if set(way[np.abs(values) > least]) >= {-1, 1}:
            # A row of another kind, such as a step's last, goes on as the one before.
            before = np.maximum.accumulate(np.where(way, np.arange(way.size), 0))
            return np.abs(values) * np.where(way[before], way[before], 1) + 0.0
    return None


def _way(label: str) -> int:
    charging, discharging = (bool(re.search(way, label)) for way in _WAYS)
    return charging - discharging


def check_sign(table: Table, row_s: Array, values: Array, voltage_v: Array) -> None:
    """A battery's voltage jumps the way that its charging current does."""
    order = np.argsort(row_s, kind="stable")
    jumps, rises_v = np.diff(values[order]), np.diff(voltage_v[order])
    sharp = (np.abs(jumps) > 0.2 * np.abs(values).max()) & (np.diff(row_s[order]) <= 60)
    if np.nanmax(voltage_v) <= TOP_CELL_V and np.nansum(np.sign(jumps * rises_v)[sharp]) < 0:
        table.warnings.append(
            "The voltage falls when the charging current rises, so the sign looks reversed. "
            f"Check {table.options.spell('sign')}."
        )


def for_one_cell(
    table: Table,
    current_a: Array,
    voltage_v: Array | None,
    parallel: float | None,
    series: float | None,
) -> tuple[Array, Array | None]:
    if parallel is None:
        raise InputError(
            "a pack's current is shared by its cells in parallel. "
            f"Set {table.options.spell('parallel')} to their number."
        )
    if voltage_v is not None and np.nanmax(voltage_v) / (series or 1) > TOP_CELL_V:
        table.warnings.append(
            "Its voltage is not one cell's and was left out. "
            f"Set {table.options.spell('series')} to the number of cells in series."
        )
        voltage_v = None
    return current_a / parallel, None if voltage_v is None else voltage_v / (series or 1)
