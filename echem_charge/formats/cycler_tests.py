"""A cycler's export as a whole test: one cell's current, voltage and temperatures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..cell.cycler_tests import CyclerTest
from ..core.errors import InputError
from ..core.units import Array
from .files import FilePath
from .profile_columns import (
    SIGNS,
    TOP_CELL_V,
    current_column,
    has_values,
    read_values,
    read_voltage_v,
    signed,
)
from .profile_steps import read_steps
from .table import Column, Options, Table, open_table
from .table.model import LAYOUT_FLAGS, check_choice
from .table.numbers import is_numeric, numbers
from .table.quantities import in_celsius
from .table.selection import as_picks, narrowed
from .table.units import AMPERES, CELSIUS, DEGREES, stated_unit

READING = (*LAYOUT_FLAGS, "sign", "column", "unit", "time_unit", "from_s", "to_s")
_TEMPERATURE = r"\w*temp\w*|^t\d*(?: \w+)? (?:c|degc|k)$|^t (?:cell|surf\w*|amb\w*)"
_AMBIENT = r"amb\w*|chamber|env\w*|oven|air|room|set\w*"
# A sensor that moves less than this under load is not on the cell.
_LEAST_SWING_K = 0.3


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
    """The options are those of a profile. The voltage shows the sign, so that may be left out."""
    check_choice("sign", sign, SIGNS)
    # Only the time between rows matters, so dates with no zone need none.
    options = Options(
        timezone or "UTC",
        date_order,
        decimal,
        sheet,
        as_picks(column),
        flags=READING,
        some_picks=some_columns,
    )
    with open_table(path, options, has_values) as whole:
        table = narrowed(whole)
        voltage_v = read_voltage_v(table)
        if voltage_v is None:
            raise table.lacks("voltage", "voltage_v")
        if not 0 < np.nanmedian(voltage_v) <= TOP_CELL_V:
            raise InputError("its voltage is not one cell's in volts. Give a test of one cell.")
        chosen = current_column(table)
        current_a = read_values(table, chosen, AMPERES, unit)
        if (stated := signed(table, current_a)) is not None:
            current_a, sign = stated, SIGNS[0]
        steps = read_steps(table, current_a, True, time_unit)
        time_s = steps.row_s - (0.0 if steps.offset_s is None else steps.row_s.min())
        rows = np.flatnonzero(
            ~np.isnan(voltage_v) & (time_s >= (from_s or 0)) & (time_s <= (to_s or np.inf))
        )
        if rows.size < 2:
            raise InputError("no span of it with a voltage is left. Change from_s and to_s.")
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        time_s, voltage_v, current_a = time_s[rows], voltage_v[rows], current_a[rows]
        cell_c, ambient_c = (
            None if one is None else _filled(time_s, one[rows]) for one in _temperatures_c(table)
        )
        name = Path(path).name
        return CyclerTest(
            name,
            time_s - time_s[0],
            current_a * _direction(table, current_a, voltage_v, sign) + 0.0,
            voltage_v,
            cell_c,
            ambient_c,
            tuple(f"{name}: {warning}" for warning in table.warnings),
        )


def _direction(table: Table, current_a: Array, voltage_v: Array, sign: str | None) -> float:
    """A cell's voltage rises with its charging current, and while it charges."""
    jumps = np.diff(current_a) / (np.abs(current_a).max() + 1e-300)
    sharp = np.abs(jumps) > 0.2
    rises_v = np.diff(voltage_v) * np.where(sharp, np.sign(jumps), np.sign(current_a[1:]))
    found = SIGNS[int(rises_v.sum() < 0)]
    if sign not in (None, found) and abs(rises_v.sum()) > 0.02:
        raise InputError(
            f"read as {sign}, its voltage falls as it charges. Change "
            f"{table.options.spell('sign')} to {found}, or drop it."
        )
    return 1.0 if (sign or found) == SIGNS[0] else -1.0


def _filled(time_s: Array, values: Array) -> Array | None:
    known = ~np.isnan(values)
    return np.interp(time_s, time_s[known], values[known]) if known.any() else None


def _celsius(table: Table, column: Column) -> Array:
    found = numbers(table, column)
    # Some cyclers put the sensor's name where the unit goes, as in [T1].
    named = replace(column, name=column.name.replace("[T1]", ""))
    scale = stated_unit(table, named, found.mark, DEGREES)
    return in_celsius(table, column, found.values, scale or CELSIUS)


def _temperatures_c(table: Table) -> tuple[Array | None, Array | None]:
    """The cell's, from the sensor that moves most, and the air's."""
    columns = [column for column in table.matching(_TEMPERATURE) if is_numeric(column)]
    picked = [column for column in table.picked() if column in columns]
    air = [column for column in columns if column.named(_AMBIENT)]
    ambient_c = _celsius(table, next((c for c in picked if c in air), air[0])) if air else None
    others = [c for c in picked if c not in air] or [c for c in columns if c not in air]
    # A cycler logs a constant zero for a sensor that is not there.
    read = {c: one for c in others if np.nanmax(np.abs(one := _celsius(table, c))) > 0 or not air}
    if not read:
        return None, ambient_c
    swings_k = {column: np.nanmax(one) - np.nanmin(one) for column, one in read.items()}
    best = max(read, key=lambda column: swings_k[column])
    if len(read) > 1:
        table.warnings.append(
            f"The cell's temperature is from {best.name!r}, which moves most. To change that, set "
            f"{table.options.spell('column')}."
        )
    if swings_k[best] >= _LEAST_SWING_K:
        return read[best], ambient_c
    if ambient_c is None and np.nanmax(np.abs(read[best])) == 0:
        return None, None
    return None, read[best] if ambient_c is None else ambient_c
