"""What the columns of a power or current file mean: quantity, unit, sign and place."""

import re

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from .table import Column, Table
from .table.header_units import units_written
from .table.model import text_of, words
from .table.quantities import read_quantity, refuse
from .table.units import (
    CURRENT_A,
    POWER_KW,
    VOLTAGE_V,
    ColumnQuantity,
    fitting,
    header_quantity,
    header_unit,
)

CHARGE_POSITIVE = "charge-positive"
DISCHARGE_POSITIVE = "discharge-positive"
SIGNS = (CHARGE_POSITIVE, DISCHARGE_POSITIVE)
# Where a power or a current was measured.
PLACES = ("grid", "pack", "cell")

_POWER = (
    r"^(?:charg\w+ )?(?:power|leistung|effekt)(?: k?w)?$",
    r"power\w*|leistung|effekt|^p(?: [mk]?w)?$|^watts?(?: watt| w)?$|k?w$",
)
_CURRENT = (r"current\w*|strom", r"^i(?: [u\u03bcmk]?a)?$|amps?|amperes?|^cur m?a$")
_VOLTAGE = (r"voltage\w*|spannung", r"^[uv](?: m?v)?$|volts?|ecell|ewe|potential\w*")
_NOT_MEASURED = (
    r"max\w*|min|limit|factor|reactive|apparent|range|aux\w*|open circuit|density|"
    r"(?:amps?|amperes?|watts?) (?:hrs?|hours?|h)|(?:anode|cathode|ref\w*|electrode) potential"
)
_CHARGING = r"^c$|\b(?:ch[ag]?|charg\w+)\b"
_DISCHARGING = r"^d$|\b(?:dch[ag]?|discharg\w+)\b"
# The Battery Data Format's labels, as in "Voltage / V", and its names for machines.
_BDF_LABELS = {"test time s", "voltage v", "current a"}
_BDF_NAMES = {"test time second", "voltage volt", "current ampere"}
# A voltage over this with no unit may be in millivolts.
_TOP_BARE_V = 1000.0
# Above these, values cannot be one cell's.
TOP_CELL_V = 5.0
_TOP_CELL_KW = 0.1


def has_values(table: Table) -> bool:
    """Return whether a table has a column of power or current."""
    return bool(table.matching(*_POWER, *_CURRENT))


def is_plan(table: Table) -> bool:
    """Return whether a table is a plan as this package writes one: ``start,end,power_kw``."""
    keys = {column.key.replace(" ", "").removesuffix("utc") for column in table.columns}
    return {"start", "end", "powerkw"} <= keys and all(
        column.named("power kw") for column in table.picked_columns()
    )


def _is_bdf(table: Table) -> bool:
    # Other cyclers use the same words, as in Test_Time(s), so the labels' own form is needed.
    keys = {
        column.key
        for column in table.columns
        if " / " in column.name or not set("([/") & set(column.name)
    }
    slashed = any(" / " in column.name for column in table.columns)
    return (keys >= _BDF_LABELS and slashed) or keys >= _BDF_NAMES


def value_column(table: Table, unit: str | None, for_a_cell: bool) -> tuple[Column, bool]:
    """Choose the column to play. A cell is driven by its current, and a car by its power.

    Parameters
    ----------
    table : Table
    unit : str or None
        The user's option, which tells whether a picked column is a power or a current.
    for_a_cell : bool
        Whether a current is preferred to a power.

    Returns
    -------
    column : Column
    is_power : bool
    """
    picked = [column for column in table.picked_columns() if not any(map(column.named, _VOLTAGE))]
    if len(picked) == 1:
        stated = header_quantity(picked[0].name, POWER_KW, CURRENT_A)
        for quantity, names in ((POWER_KW, _POWER), (CURRENT_A, _CURRENT)):
            is_given = bool(fitting(units_written(unit or ""), [quantity]))
            if stated is quantity or is_given or any(map(picked[0].named, names)):
                return picked[0], quantity is POWER_KW
        # A unit of another quantity is the likelier fault, and this names it.
        header_unit(picked[0].name, (POWER_KW, CURRENT_A))
        raise InputError(
            f"{picked[0].name!r} is neither a power nor a current by its name. "
            f"Set {table.options.spell('unit')} to kW, W, A or mA."
        )
    power_first = is_plan(table) or not (for_a_cell or _is_bdf(table))
    for is_power in (power_first, not power_first):
        if is_power:
            candidate = table.find("power", *_POWER, without=_NOT_MEASURED)
        else:
            candidate = table.find("current", *_CURRENT, without=_NOT_MEASURED)
        if candidate:
            return candidate, is_power
    raise table.missing_column("power or the current", "power_kw or current_a")


def current_column(table: Table) -> Column:
    """Find the column of current, or raise `InputError`."""
    return table.need("current", "current_a", *_CURRENT, without=_NOT_MEASURED)


def read_flow(table: Table, column: Column, quantity: ColumnQuantity, unit: str | None) -> Array:
    """Read a power or a current with no gaps. ``unit`` is the user's option."""
    reading = read_quantity(table, column, quantity, option="unit", given=unit, required=True)
    refuse(
        table,
        np.abs(reading.values) > 1e6,
        lambda row: f"{reading.as_written[row]:g} is too large. Correct it.",
    )
    return reading.values


def read_voltage_v(table: Table) -> Array | None:
    """Read the voltage in volts, with NaN in its gaps, or return None if there is none."""
    column = table.find("voltage", *_VOLTAGE, without=_NOT_MEASURED)
    if column is None:
        return None
    reading = read_quantity(table, column, VOLTAGE_V, assume=VOLTAGE_V)
    if reading.unit is None and np.nanmax(reading.values) > _TOP_BARE_V:
        reading = read_quantity(table, column, VOLTAGE_V)
    return reading.values


def sign_factor(table: Table, column: Column, sign: str | None) -> float:
    """Return the factor, 1 or -1, that makes a column positive on charge.

    Raises
    ------
    InputError
        If ``sign`` is None and the file's format does not define it.
    """
    format_defines_sign = is_plan(table) or _is_bdf(table)
    if sign is None and not format_defines_sign:
        raise InputError(
            f"the file does not say whether a positive {column.name!r} charges or discharges. "
            f"Set {table.options.spell('sign')} to {' or '.join(SIGNS)}."
        )
    if format_defines_sign and sign == DISCHARGE_POSITIVE:
        table.warnings.append(f"In this format positive charges, but it was read as {sign}.")
    return -1.0 if sign == DISCHARGE_POSITIVE else 1.0


def measured_at(table: Table, per: str | None, is_power: bool, one_cell: bool, peak: float) -> str:
    """Decide whether a file's values are for the "grid", the "pack" or one "cell".

    Parameters
    ----------
    table : Table
    per : str or None
        The user's option, which wins.
    is_power : bool
        Whether the values are powers, and not currents.
    one_cell : bool
        Whether the file's voltage is one cell's.
    peak : float
        The largest size of a value, in kW or A.
    """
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


def sign_by_step_label(table: Table, values: Array) -> Array | None:
    """Make values positive on charge, if a cycler logs their size and their direction apart.

    Returns None if the values have both signs already, or no column tells charge from discharge.
    """
    idle = 0.01 * np.abs(values).max()
    if values.min() < -idle and values.max() > idle:
        return None
    for state in table.matching("state|status|mode|md|step type|step name"):
        sign_by_label = {cell: _sign_of_step(words(text_of(cell))) for cell in set(state.cells)}
        signs = np.array([sign_by_label[cell] for cell in state.cells])
        if set(signs[np.abs(values) > idle]) >= {-1, 1}:
            # A row of another kind, such as a step's last, goes on as the one before.
            last_labelled = np.maximum.accumulate(np.where(signs, np.arange(signs.size), 0))
            return np.abs(values) * np.where(signs[last_labelled], signs[last_labelled], 1) + 0.0
    return None


def _sign_of_step(label: str) -> int:
    """Return 1 for a step that is labelled as a charge, -1 for a discharge, and otherwise 0."""
    charging = bool(re.search(_CHARGING, label))
    discharging = bool(re.search(_DISCHARGING, label))
    if charging == discharging:
        return 0
    return 1 if charging else -1


def check_sign(table: Table, row_s: Array, values: Array, voltage_v: Array) -> None:
    """Warn if a cell's voltage jumps against its charging current, as a wrong sign makes it."""
    order = np.argsort(row_s, kind="stable")
    jumps = np.diff(values[order])
    rises_v = np.diff(voltage_v[order])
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
    """Divide a pack's current and voltage by its cells in parallel and in series.

    A voltage that is still too high for one cell is left out, with a warning.
    """
    if parallel is None:
        raise InputError(
            "a pack's current is shared by its cells in parallel. "
            f"Set {table.options.spell('parallel')} to their number."
        )
    if voltage_v is None:
        return current_a / parallel, None
    cell_v = voltage_v / (series or 1)
    if np.nanmax(cell_v) > TOP_CELL_V:
        table.warnings.append(
            "Its voltage is not one cell's and was left out. "
            f"Set {table.options.spell('series')} to the number of cells in series."
        )
        return current_a / parallel, None
    return current_a / parallel, cell_v
