"""Measurements of cells that were cycled, to which wear by cycling and plating is fitted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..core.units import Array
from .check_up_counts import Counts, checked_counts, counted_check_ups


@dataclass(frozen=True)
class CyclingDuty:
    """How a cell was cycled. Each end of the cycle is given as an SOC or as a voltage.

    Attributes
    ----------
    temperature_c : float
        The chamber's temperature, in degrees Celsius.
    charge_c, discharge_c : float
        C-rates, of the nominal capacity. Both are positive.
    soc_min, soc_max : float or None
        The ends of the cycle, as fractions.
    v_min, v_max : float or None
        The ends of the cycle, in volts.
    cutoff_c : float or None
        The C-rate that ends a constant-voltage hold at the top, if there is one.
    cell_c : float or None
        The cell's mean temperature in degrees Celsius, where that was measured.
    discharge_cutoff_c : float or None
        The C-rate that ends a constant-voltage hold at the bottom, if there is one.
    """

    temperature_c: float
    charge_c: float
    discharge_c: float
    soc_min: float | None = None
    soc_max: float | None = None
    v_min: float | None = None
    v_max: float | None = None
    cutoff_c: float | None = None
    cell_c: float | None = None
    discharge_cutoff_c: float | None = None


@dataclass(frozen=True, eq=False)
class CyclingRows:
    """All of a cycling test's rows that hold a measurement, the starts too, in the table's order.

    The arrays are as in `CyclingTest`. A start has a ``count`` of 0.
    """

    count: Array
    days: Array
    capacity: Array
    check_ups: Counts
    row: Array
    cell: NDArray[np.str_] | None


@dataclass(frozen=True, eq=False)
class CyclingTest:
    """The check-ups of all the cells that were cycled under one condition.

    Arrays have an entry for each check-up but a cell's first, in order of ``count``. All but
    ``count`` and ``row`` are NaN where nothing was measured.

    Attributes
    ----------
    label : str
        Names the condition in messages and reports.
    duty : CyclingDuty
    counted_in : {"cycles", "efc"}
        The unit of ``count``: cycles, or equivalent full cycles of the nominal capacity.
    count, days : array
        How long the cell had been cycled.
    capacity, resistance : array
        Ratios to the cell's own start.
    lli : array
        Loss of lithium inventory, as a share of the new cell's capacity.
    lam_negative, lam_positive : array
        Loss of active material, as a share of what each electrode had when new.
    row : array of int
        The check-up's line in the file, or its row in its sheet.
    cell : array of str, optional
        The name of the check-up's cell, which may be empty.
    position : array of int, optional
        The check-up's place in the order of all the file's, over every sheet and series.
    check_ups : array of int, optional
        How many check-ups the cell had had before this one. Its start is one of them.
    table_rows : CyclingRows, optional
        The test as its table has it, with the starts and the rows that have no capacity.
    """

    label: str
    duty: CyclingDuty
    counted_in: Literal["cycles", "efc"]
    count: Array
    days: Array
    capacity: Array
    resistance: Array
    lli: Array
    lam_negative: Array
    lam_positive: Array
    row: Array
    cell: NDArray[np.str_] | None = None
    position: NDArray[np.int64] | None = None
    check_ups: Counts | None = None
    table_rows: CyclingRows | None = None

    @property
    def check_up_counts(self) -> Counts:
        """``check_ups``, or without it each cell's check-ups counted in order of ``count``."""
        if self.check_ups is None:
            return counted_check_ups(self.count, self.cell)
        return checked_counts(self.check_ups, np.size(self.count))


@dataclass(frozen=True, eq=False)
class CyclingTests:
    """The cycling tests in one file.

    Attributes
    ----------
    tests : tuple of CyclingTest
        One for each condition.
    source : str
        The name of the file.
    warnings : tuple of str
        What the reader had to assume.
    capacity_ah : float, optional
        The file's nominal capacity, or else the median of its cells' first capacities.
    """

    tests: tuple[CyclingTest, ...]
    source: str = ""
    warnings: tuple[str, ...] = ()
    capacity_ah: float | None = None
