"""The temperature of the air in each row of a duty."""

from dataclasses import replace

import numpy as np

from ...core.record import check_celsius
from ...core.units import Array
from ...usage.duty import ASSUMED_AMBIENT_C
from ..table import Column, Table, list_headers
from ..table.quantities import read_quantity
from ..table.units import TEMPERATURE_C

_SCALE = r"(?: in)?(?: deg\w*)?(?: (?:[cfk]|celsius|fahrenheit|kelvin))?"
# A temperature with any other word in its header may be the cell's, or a boiler's.
_AMBIENT = (
    r"ambient(?:temp\w*)?|t amb|amb temp\w*|(?:air|outdoor|outside) temp\w*|temp\w* air",
    rf"^temp(?:erature?)?(?:{_SCALE}){{1,2}}$",
)
_NOT_AMBIENT = r"humid\w*|rh|pressure|light|dew\w*|min|max"


def is_ambient(column: Column) -> bool:
    """Return whether a column that the user picked is a temperature."""
    return column.named("|".join((*_AMBIENT, r"temp\w*")))


def read_ambient_c(table: Table, ambient_c: float | None) -> Array:
    """Return each row's temperature, with NaN where its cell is empty.

    Parameters
    ----------
    table : Table
    ambient_c : float or None
        The user's option, which replaces a column.
    """
    option = table.options.spell("ambient_c")
    picked = [column for column in table.picked_columns() if is_ambient(column)]
    if ambient_c is not None:
        replaced = picked or table.matching(*_AMBIENT, without=_NOT_AMBIENT)
        if replaced:
            table.warnings.append(
                f"The ambient temperature is {ambient_c:g} °C, from {option}, so the column "
                f"{list_headers(replaced)} was not used."
            )
        return np.full(len(table), float(ambient_c))
    if picked:
        column = replace(table, columns=picked).find("ambient temperature", *_AMBIENT, r"temp\w*")
    else:
        column = table.find("ambient temperature", *_AMBIENT, without=_NOT_AMBIENT)
    if column is None:
        table.warnings.append(
            f"No ambient temperature was given, so {ASSUMED_AMBIENT_C:g} °C was assumed. Wear "
            f"depends strongly on it: set {option}, or add a column ambient_c."
        )
        return np.full(len(table), ASSUMED_AMBIENT_C)
    return _column_c(table, column)


def _column_c(table: Table, column: Column) -> Array:
    reading = read_quantity(table, column, TEMPERATURE_C, assume=TEMPERATURE_C)
    air_c = reading.values
    for index in (int(np.nanargmax(air_c)), int(np.nanargmin(air_c))):
        try:
            check_celsius(float(air_c[index]))
        except ValueError as error:
            raise table.error(
                index,
                f"in {column.name!r}, {error}. Correct it, or give the scale in the header, as in "
                "ambient_k or ambient_f.",
            ) from None
    if reading.unit is None:
        table.warnings.append(
            f"{column.name!r} names no scale, so it was read in °C. For °F, head it ambient_f."
        )
    return air_c
