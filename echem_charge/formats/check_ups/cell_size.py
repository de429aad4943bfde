"""The capacity in Ah by which currents become C-rates, and charges become cycles or shares."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ..table import Table
from ..table.quantities import read_quantity
from ..table.units import CHARGE_AH
from . import headers
from .measurements import Measurements, capacity_column, read_capacity
from .model import CellSize, CheckUps, FilePart, group_numbers, rows_by_group

# A new cell measures within this share of its rating. One that does not is not the base's cell.
_RATING_TOLERANCE = 0.1


class NominalCapacity(NamedTuple):
    """A capacity, and words for where it is from."""

    ah: float
    origin: str

    def __str__(self) -> str:
        return f"{self.ah:.3g} Ah, {self.origin}"


def cell_sizes(parts: Sequence[FilePart]) -> list[CellSize]:
    """Return what the file shows of the capacity of each part's cells."""
    measured = [ah for part in parts if (ah := _greatest_measured_ah(part.table))]
    greatest_ah = max(measured, default=None)
    return [CellSize(_stated_ah(part), greatest_ah) for part in parts]


def tested_capacity_ah(check_ups: CheckUps, capacities: Sequence[Measurements]) -> float | None:
    """Return the file's nominal capacity, or else the median of its cells' first capacities.

    ``capacities`` has an entry for each part. A file with only shares gives None.
    """
    stated = [ah for part in check_ups.parts if (ah := _stated_ah(part))]
    if stated:
        return float(np.median(stated))
    by_part = [
        np.full(capacity.values.size, np.nan) if capacity.in_ah is None else capacity.in_ah
        for capacity in capacities
    ]
    at_start_ah = np.concatenate(by_part) / check_ups.values["capacity"]
    by_cell = []
    for rows in rows_by_group(group_numbers(check_ups.part, check_ups.test, check_ups.cell)):
        if not np.isnan(at_start_ah[rows]).all():
            by_cell.append(np.nanmean(at_start_ah[rows]))
    return round(float(np.median(by_cell)), 9) if by_cell else None


def _greatest_measured_ah(table: Table) -> float | None:
    # A fault in this column is reported when it is read for its own sake.
    table = replace(table, warnings=[])
    with suppress(InputError):
        column = capacity_column(table)
        reading = read_capacity(table, column)
        if reading.quantity == CHARGE_AH and not column.named(headers.CHANGE):
            return float(np.nanmax(reading.values))
    return None


def _stated_ah(part: FilePart) -> float | None:
    """Return the one nominal capacity that a column or a title states, if there is one."""
    table = replace(part.with_stated(), warnings=[])
    for column in table.matching(headers.NOMINAL_CAPACITY):
        with suppress(InputError):
            values = read_quantity(table, column, CHARGE_AH).values
            if np.nanmin(values) == np.nanmax(values) > 0:
                return float(np.nanmax(values))
    return None


def rated_capacity(size: CellSize, base_ah: float) -> NominalCapacity:
    """Return the tested cell's nominal capacity: the base's, unless the file shows another."""
    if size.stated_ah:
        return NominalCapacity(size.stated_ah, "the nominal capacity that the file states")
    if size.measured_ah and abs(size.measured_ah / base_ah - 1) > _RATING_TOLERANCE:
        origin = f"the file's greatest capacity, since that is far from the base's {base_ah:.3g} Ah"
        return NominalCapacity(size.measured_ah, origin)
    return NominalCapacity(base_ah, "the base's nominal capacity")


def full_cycle_capacity(size: CellSize, base_ah: float) -> NominalCapacity:
    """Return the charge of one full cycle: the file's own capacity, where it gives any in Ah."""
    if size.measured_ah and not size.stated_ah:
        return NominalCapacity(size.measured_ah, "the file's greatest capacity")
    return rated_capacity(size, base_ah)
