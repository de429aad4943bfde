"""Measurements of cells that were cycled, to which wear by cycling and plating is fitted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..core.units import Array


@dataclass(frozen=True)
class Duty:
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


@dataclass(frozen=True, eq=False)
class CyclingTest:
    """The check-ups of all the cells that were cycled under one condition.

    Arrays have an entry for each check-up but a cell's first, in order of ``count``. All but
    ``count`` and ``row`` are NaN where nothing was measured.

    Attributes
    ----------
    label : str
        Names the condition in messages and reports.
    duty : Duty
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
    """

    label: str
    duty: Duty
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
    """

    tests: tuple[CyclingTest, ...]
    source: str = ""
    warnings: tuple[str, ...] = ()
