"""What a check-up measures: capacity and resistance, as values, as shares or as changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from ..table import Column, Table, units
from ..table.model import quote
from ..table.quantities import Reading, read_quantity, refuse
from ..table.units import SHARE
from . import headers
from .model import LATEST_START

# A ratio to the start is the same in any of these.
_CAPACITIES = (units.CHARGE_AH, units.CHARGE_AH_PER_G, units.CHARGE_AH_PER_CM2, units.ENERGY_KWH)
_RESISTANCES = (units.RESISTANCE_OHM, units.RESISTANCE_OHM_CM2)
# Beyond these, a ratio to the start is a slip of unit or of a decimal mark.
_CAPACITY_RANGE = (0.05, 1.2)
_RESISTANCE_RANGE = (0.5, 50.0)
# Bare numbers that never reach this are not shares of the new cell's.
_LEAST_FIRST_SHARE = 0.6
# A smaller gain is within the repeatability of a check-up.
_NOTABLE_GAIN = 0.005


@dataclass(frozen=True, eq=False)
class Measurements:
    """One quantity in one table.

    Attributes
    ----------
    column : Column
    values : array
        NaN where nothing was measured.
    limits : tuple of float
        The least and the greatest ratio to the start that can be believed.
    is_share : bool
        Whether the values are fractions of the new cell's, and so need no start.
    is_loss : bool
        Whether the column gives what was lost. The values are what was left.
    """

    column: Column
    values: Array
    limits: tuple[float, float]
    is_share: bool = False
    is_loss: bool = False


def capacity_column(table: Table) -> Column:
    """Find the column of capacities. Of a cycler's two, it is the discharge's."""
    without = rf"{headers.SPREAD}|throughput\w*"
    candidates = table.matching(*headers.CAPACITY, without=without)
    of_the_charge = [column for column in candidates if column.named("charge|chg")]
    of_the_discharge = [column for column in candidates if column.named("discharge|dchg")]
    patterns: tuple[str, ...] = headers.CAPACITY
    if len(candidates) == 2 and len(of_the_charge) == len(of_the_discharge) == 1:
        patterns = (of_the_discharge[0].key, *patterns)
    return table.need("capacity", "capacity_ah", *patterns, without=without)


def read_capacity(table: Table, column: Column) -> Reading:
    """Read a column of capacities. Those with no unit are as they are written."""
    return read_quantity(table, column, SHARE, *_CAPACITIES, assume=SHARE)


def capacity(table: Table, age: Array) -> Measurements:
    """Find and read the capacities. ``age`` is each row's days or cycles."""
    column = capacity_column(table)
    reading = read_capacity(table, column)
    if reading.quantity == units.ENERGY_KWH:
        table.warnings.append(
            f"{column.name!r} is an energy, and was read as if the charge had faded as much. "
            "Energy fades faster as resistance grows, so give Ah if you have them."
        )
    capacities = _measurements(table, column, reading, age, _CAPACITY_RANGE)
    is_change = column.named(headers.GROWTH) and not capacities.is_loss
    if is_change and np.nanmean(capacities.values) > 1 + _NOTABLE_GAIN:
        table.warnings.append(
            f"The changes in {column.name!r} are positive, and were read as gains. If they are "
            "losses, put loss in its header."
        )
    return capacities


def resistance(table: Table, age: Array) -> Measurements:
    """Find and read the resistances, which are NaN if there are none."""
    column = table.find("resistance", *headers.RESISTANCE, without=headers.SPREAD)
    if column is None:
        return Measurements(Column("", []), np.full(len(table), np.nan), _RESISTANCE_RANGE)
    reading = read_quantity(table, column, SHARE, *_RESISTANCES, assume=SHARE)
    return _measurements(table, column, reading, age, _RESISTANCE_RANGE)


def _measurements(
    table: Table, column: Column, reading: Reading, age: Array, limits: tuple[float, float]
) -> Measurements:
    written = reading.as_written
    refuse(table, np.abs(written) > 1e12, lambda row: f"{written[row]:g} is too large. Correct it.")
    is_bare = reading.unit is None
    is_share = reading.quantity == SHARE and not is_bare
    is_loss = column.named(headers.LOSS)
    values = reading.values
    if is_loss or column.named(headers.GROWTH):
        if not is_share:
            raise InputError(
                f"{column.name!r} holds changes, which must be in % or a fraction. Put % or "
                "fraction in its header, or give the measured values."
            )
        values = 1 - values if is_loss else 1 + values
    elif is_share or (is_bare and column.named(headers.RELATIVE)):
        is_share = True
        values = _fractions(reading)
    elif is_bare and age.min() > LATEST_START:
        is_share = _LEAST_FIRST_SHARE <= np.nanmax(_fractions(reading)) <= limits[1]
        if is_share:
            values = _fractions(reading)
            table.warnings.append(f"{column.name!r} was read as a share of the new cell's.")
    refuse(
        table,
        values <= 0,
        lambda row: (
            f"{quote(column.cells[row])} in {column.name!r} leaves nothing of the cell. "
            "Correct it, or empty the cell if nothing was measured."
        ),
    )
    return Measurements(column, values, limits, is_share, is_loss)


def _fractions(reading: Reading) -> Array:
    """Under a % sign 0.98 is a spreadsheet's fraction, but 5 is never five times the start."""
    if not reading.is_percent and reading.unit not in (None, SHARE.unit):
        return reading.values
    in_percent = np.nanmedian(reading.as_written) > (1.5 if reading.is_percent else 10)
    return reading.as_written * (0.01 if in_percent else 1.0)


def loss_sign(header: str, losses: Array, warnings: list[str]) -> int:
    """Return -1 for losses that are written with a minus sign, and otherwise 1.

    A cell may gain a little early in a test, but tests in which cells mostly gain are not kept.
    Either way, a notable negative loss adds a warning.
    """
    lowest = np.nanmin(losses)
    if lowest > -_NOTABLE_GAIN:
        return 1
    if np.nanmax(losses) < -lowest / 2 and np.nansum(losses) < 0:
        warnings.append(
            f"The losses in {header!r} are negative, and were read as losses and not as gains. "
            "If the cells did gain, give the measured values."
        )
        return -1
    warnings.append(
        f"A negative loss in {header!r} was read as a gain, of up to {-lowest:.1%}. If it is a "
        "loss, drop its minus sign."
    )
    return 1


def with_signs_settled(by_part: Sequence[Measurements], warnings: list[str]) -> list[Measurements]:
    """Apply `loss_sign` to all of a file's losses of capacity together."""
    losses = [measurements for measurements in by_part if measurements.is_loss]
    if not losses:
        return list(by_part)
    lost = 1 - np.concatenate([measurements.values for measurements in losses])
    if loss_sign(losses[0].column.name, lost, warnings) > 0:
        return list(by_part)
    return [replace(each, values=2 - each.values) if each.is_loss else each for each in by_part]
