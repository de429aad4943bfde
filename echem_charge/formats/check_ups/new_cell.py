"""Values in Ah or ohms that have no start among their rows, as shares of the new cell's."""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from ..table import Column, Table
from ..table.quantities import Reading, read_quantity, refuse
from ..table.units import CHARGE_AH, RESISTANCE_OHM, SHARE, ColumnQuantity, header_quantity
from . import headers
from .model import LATEST_START, FilePart

_INITIAL = r"initial|init|bol|fresh|start\w*"
_INITIAL_PATTERNS = {
    CHARGE_AH: headers.either_order(_INITIAL, r"(?:discharge )?cap\w*|q") + "|q0",
    RESISTANCE_OHM: headers.either_order(_INITIAL, "|".join(headers.RESISTANCE)),
}
_EXAMPLES = {CHARGE_AH: "initial_capacity_ah", RESISTANCE_OHM: "initial_resistance_ohm"}


def against_new_cell(
    part: FilePart, column: Column, reading: Reading, age: Array, base_ah: float | None = None
) -> Reading:
    """Turn changes, or values with no start, into shares of a column such as "Initial capacity".

    For changes of capacity, the file's nominal capacity or ``base_ah`` serves too. Any other
    reading is returned as it is.

    Raises
    ------
    InputError
        If the column holds changes, and nothing gives the new cell's value.
    """
    is_change = column.named(headers.CHANGE)
    quantity = reading.quantity
    if quantity not in _EXAMPLES or not (is_change or age.min() > LATEST_START):
        return reading
    table = part.with_stated()
    patterns = [_INITIAL_PATTERNS[quantity]]
    if is_change and quantity == CHARGE_AH:
        patterns.append(headers.NOMINAL_CAPACITY)
    initials = [
        other
        for pattern in patterns
        for other in table.matching(pattern, without=headers.CHANGE)
        if other is not column and header_quantity(other.name, quantity)
    ]
    cure = f"a column {_EXAMPLES[quantity]}"
    if initials:
        shares = reading.values / _initial_values(table, initials[0], quantity, age)
        origin = repr(initials[0].name)
    elif not is_change:
        return reading
    elif base_ah:
        shares = reading.values / base_ah
        origin = f"the base's nominal {base_ah:.3g} Ah. If the cell held otherwise, add {cure}"
    else:
        raise InputError(
            f"{column.name!r} holds changes, but nothing gives the new cell's value. Add {cure}, "
            "or give the changes in %, or give the measured values."
        )
    table.warnings.append(f"{column.name!r} was turned into shares of {origin}.")
    return replace(reading, values=shares, as_written=shares, quantity=SHARE, unit=SHARE.unit)


def _initial_values(table: Table, column: Column, quantity: ColumnQuantity, age: Array) -> Array:
    """Read the new cell's value for each row. It may be written only on a cell's first."""
    values = read_quantity(table, column, quantity).values
    goes_on = np.isnan(values) & np.append(False, np.diff(age) > 0)
    values = values[np.maximum.accumulate(np.where(goes_on, 0, np.arange(values.size)))]
    refuse(table, ~(values > 0), lambda _: f"{column.name!r} has no value over 0. Fill it in.")
    return values
