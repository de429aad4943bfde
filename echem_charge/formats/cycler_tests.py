"""A cycler's export as a whole test: one cell's current, voltage and temperatures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..cell.cycler_tests import CyclerTest
from ..core.errors import InputError
from ..core.units import Array
from .files import FilePath
from .profile_columns import (
    CHARGE_POSITIVE,
    DISCHARGE_POSITIVE,
    SIGNS,
    TOP_CELL_V,
    current_column,
    has_values,
    read_flow,
    read_voltage_v,
    sign_by_step_label,
)
from .profile_steps import read_steps
from .table import Column, Options, Table, open_table
from .table.model import LAYOUT_FLAGS, check_choice
from .table.numbers import is_numeric
from .table.quantities import read_celsius
from .table.selection import apply_picks, as_picks
from .table.units import CURRENT_A, TEMPERATURE_C, header_unit

# The options that commands offer as flags.
READING = (*LAYOUT_FLAGS, "sign", "column", "unit", "time_unit", "from_s", "to_s")
_TEMPERATURE = r"\w*temp\w*|^t\d*(?: \w+)? (?:c|degc|k)$|^t (?:cell|surf\w*|amb\w*)"
_AMBIENT = r"amb\w*|chamber|env\w*|oven|air|room|set\w*"
# A sensor that moves less than this under load is not on the cell.
_LEAST_SWING_K = 0.3
# A smaller net rise of the voltage does not overrule the sign that the user gave.
_CLEAR_RISE_V = 0.02


def read_cycler_test(
    path: FilePath,
    *,
    sign: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    some_columns: bool = False,
) -> CyclerTest:
    """Read a cycler's export of a test on one cell.

    Parameters
    ----------
    path : str or path
    sign : {"charge-positive", "discharge-positive"}, optional
        By default it is told from how the voltage moves.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    unit, time_unit : str, optional
        The units of the current and of elapsed time, if the headers give none.
    from_s, to_s : float, optional
        The part to keep: on the file's own clock, or from its first row if it has dates.
    timezone, date_order, decimal, sheet : str, optional
        How the file is written, where it does not show that itself. See `Options`.
    some_columns : bool
        Whether ``column`` is for several files, so that this one need not have all that it names.
    """
    check_choice("sign", sign, SIGNS)
    # Only the time between rows matters, so dates with no zone need none.
    options = Options(
        timezone=timezone or "UTC",
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        picks=as_picks(column),
        flags=READING,
        some_picks=some_columns,
    )
    with open_table(path, options, has_values) as whole:
        table = apply_picks(whole)
        voltage_v = read_voltage_v(table)
        if voltage_v is None:
            raise table.missing_column("voltage", "voltage_v")
        if not 0 < np.nanmedian(voltage_v) <= TOP_CELL_V:
            raise InputError("its voltage is not one cell's in volts. Give a test of one cell.")
        current_a = read_flow(table, current_column(table), CURRENT_A, unit)
        signed_a = sign_by_step_label(table, current_a)
        if signed_a is not None:
            current_a = signed_a
            sign = CHARGE_POSITIVE
        steps = read_steps(table, current_a, sampled=True, time_unit=time_unit)
        time_s = steps.row_s - (0.0 if steps.offset_s is None else steps.row_s.min())
        in_span = (time_s >= (from_s or 0)) & (time_s <= (to_s or np.inf))
        rows = _rows_with_voltage(table, voltage_v, in_span)
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        time_s = time_s[rows]
        voltage_v = voltage_v[rows]
        current_a = current_a[rows]
        cell_c, ambient_c = _temperatures_c(table)
        name = Path(path).name
        return CyclerTest(
            source=name,
            time_s=time_s - time_s[0],
            current_a=current_a * _direction(table, current_a, voltage_v, sign) + 0.0,
            voltage_v=voltage_v,
            cell_c=None if cell_c is None else _fill_gaps(time_s, cell_c[rows]),
            ambient_c=None if ambient_c is None else _fill_gaps(time_s, ambient_c[rows]),
            warnings=table.warnings_naming(name),
        )


def _rows_with_voltage(table: Table, voltage_v: Array, in_span: np.ndarray) -> np.ndarray:
    """Return the indices of the rows to keep, and warn of those that have no voltage."""
    is_blank = in_span & np.isnan(voltage_v)
    rows = np.flatnonzero(in_span & ~is_blank)
    if rows.size < 2:
        raise InputError("no span of it with a voltage is left. Change from_s and to_s.")
    if is_blank.any():
        table.warnings.append(
            f"Rows with no voltage were left out, with their currents: {is_blank.sum()}, the "
            f"first on {table.place(int(is_blank.argmax()))}."
        )
    return rows


def _direction(table: Table, current_a: Array, voltage_v: Array, sign: str | None) -> float:
    """Return 1 if positive current charges and -1 if not. Charging raises the voltage."""
    jumps = np.diff(current_a) / (np.abs(current_a).max() + 1e-300)
    sharp = np.abs(jumps) > 0.2
    rises_v = np.diff(voltage_v) * np.where(sharp, np.sign(jumps), np.sign(current_a[1:]))
    apparent_sign = DISCHARGE_POSITIVE if rises_v.sum() < 0 else CHARGE_POSITIVE
    if sign not in (None, apparent_sign) and abs(rises_v.sum()) > _CLEAR_RISE_V:
        raise InputError(
            f"read as {sign}, its voltage falls as it charges. Change "
            f"{table.options.spell('sign')} to {apparent_sign}, or drop it."
        )
    return 1.0 if (sign or apparent_sign) == CHARGE_POSITIVE else -1.0


def _fill_gaps(time_s: Array, values: Array) -> Array | None:
    """Interpolate over missing readings, or return None if there are none to go by."""
    known = ~np.isnan(values)
    return np.interp(time_s, time_s[known], values[known]) if known.any() else None


def _celsius(table: Table, column: Column) -> Array:
    return read_celsius(table, column, assume=True).values


def _temperature_columns(table: Table) -> list[Column]:
    """Find the temperatures. A rate of heating or a sensor's raw signal may stand beside them."""
    columns = []
    errors = {}
    for column in filter(is_numeric, table.matching(_TEMPERATURE)):
        try:
            header_unit(column.name, [TEMPERATURE_C])
            columns.append(column)
        except InputError as error:
            errors[column] = error
    for column, foreign in errors.items():
        is_air = column.named(_AMBIENT)
        has_stand_in = any(other.named(_AMBIENT) == is_air for other in columns)
        if not has_stand_in or column in table.picked_columns():
            raise foreign
        table.warnings.append(f"{column.name!r} is not in a unit of temperature, and was left out.")
    return columns


def _temperatures_c(table: Table) -> tuple[Array | None, Array | None]:
    """Return the cell's temperature, from the sensor that moves most, and the air's."""
    columns = _temperature_columns(table)
    picked = [column for column in table.picked_columns() if column in columns]
    air = [column for column in columns if column.named(_AMBIENT)]
    ambient_c = None
    if air:
        picked_air = [column for column in picked if column in air]
        ambient_c = _celsius(table, (picked_air or air)[0])
    others = [column for column in picked if column not in air]
    others = others or [column for column in columns if column not in air]
    sensors_c = {}
    for column in others:
        celsius = _celsius(table, column)
        # A cycler logs a constant zero for a sensor that is not there.
        if np.nanmax(np.abs(celsius)) > 0 or not air:
            sensors_c[column] = celsius
    if not sensors_c:
        return None, ambient_c
    swings_k = {
        column: np.nanmax(celsius) - np.nanmin(celsius) for column, celsius in sensors_c.items()
    }
    best = max(sensors_c, key=lambda column: swings_k[column])
    if len(sensors_c) > 1:
        table.warnings.append(
            f"The cell's temperature is from {best.name!r}, which moves most. To change that, set "
            f"{table.options.spell('column')}."
        )
    if swings_k[best] >= _LEAST_SWING_K:
        return sensors_c[best], ambient_c
    if ambient_c is None and np.nanmax(np.abs(sensors_c[best])) == 0:
        return None, None
    return None, sensors_c[best] if ambient_c is None else ambient_c
