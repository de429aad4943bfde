"""What a check-up measures: capacity and resistance, as values, as shares or as changes."""

import re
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
from .model import LATEST_START, FilePart
from .new_cell import against_new_cell

# A ratio to the start is the same in any of these.
_CAPACITIES = (units.CHARGE_AH, units.CHARGE_AH_PER_G, units.CHARGE_AH_PER_CM2, units.ENERGY_KWH)
_RESISTANCES = (units.RESISTANCE_OHM, units.RESISTANCE_OHM_CM2)
# Beside a measurement may stand the charge that went in, its unit, and its value when new.
_NOT_A_CHECK_UP = "charge|chg|units?$|^(?:init|bol|fresh)"
_DIMENSIONLESS = re.compile(r"[(\[][-1][)\]]")
# A code page with no omega drops it or writes "?", and the font Symbol's omega is a W.
_GARBLED_MILLIOHM = re.compile(r"(?<=[(\[/])m[W?\ufffd]?(?=[)\]]|$)")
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
    in_ah : array or None
        The capacities in Ah, if the column gives them so.
    """

    column: Column
    values: Array
    limits: tuple[float, float]
    is_share: bool = False
    is_loss: bool = False
    in_ah: Array | None = None


def capacity_column(table: Table) -> Column:
    """Find the column of capacities, or raise `MissingColumnError`."""
    without = rf"{headers.SPREAD}|throughput\w*"
    patterns = _plainest_first(table, headers.CAPACITY, without)
    return table.need("capacity", "capacity_ah", *patterns, without=without)


def _plainest_first(table: Table, patterns: tuple[str, ...], without: str) -> tuple[str, ...]:
    """Put first a pattern for the one column that has only lesser ones beside it."""
    candidates = table.matching(*patterns, without=without)
    if all(column.named(headers.CHANGE) and not column.named("%") for column in candidates):
        # A change in Ah needs the new cell's capacity, and a column such as SOH does not.
        candidates = table.matching("|".join(patterns), without=without)
    for lesser in (_NOT_A_CHECK_UP, f"{_NOT_A_CHECK_UP}|{headers.CHANGE}"):
        plain = [column for column in candidates if not column.named(lesser)]
        if len(candidates) > 1 and len(plain) == 1:
            return (f"^{plain[0].key}$", *patterns)
    return patterns


def read_capacity(table: Table, column: Column) -> Reading:
    """Read a column of capacities. Those with no unit are as they are written."""
    return read_quantity(table, column, SHARE, *_CAPACITIES, assume=SHARE)


def capacity(part: FilePart, age: Array, base_ah: float | None) -> Measurements:
    """Find and read the capacities.

    ``age`` is each row's days or cycles, and ``base_ah`` is the base's nominal capacity.
    """
    table = part.table
    column = capacity_column(table)
    reading = read_capacity(table, column)
    is_in_ah = reading.quantity == units.CHARGE_AH and not column.named(headers.CHANGE)
    in_ah = reading.values if is_in_ah else None
    reading = against_new_cell(part, column, reading, age, base_ah)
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
    return replace(capacities, in_ah=in_ah)


def resistance(part: FilePart, age: Array) -> Measurements:
    """Find and read the resistances, which are NaN if there are none."""
    table = part.table
    patterns = _plainest_first(table, headers.RESISTANCE, headers.SPREAD)
    column = table.find("resistance", *patterns, without=headers.SPREAD)
    if column is None:
        return Measurements(Column("", []), np.full(len(table), np.nan), _RESISTANCE_RANGE)
    respelled = Column(_GARBLED_MILLIOHM.sub("mOhm", column.name), column.cells)
    reading = read_quantity(table, respelled, SHARE, *_RESISTANCES, assume=SHARE)
    reading = against_new_cell(part, column, reading, age)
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
    if column.named(headers.CHANGE):
        is_share = is_share or bool(_DIMENSIONLESS.search(column.name))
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
