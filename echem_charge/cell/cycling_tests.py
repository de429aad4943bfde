"""Measurements of cells that were cycled, to which wear by cycling and plating is fitted."""

from dataclasses import dataclass
from typing import Literal

from ..core.units import Array


@dataclass(frozen=True)
class Duty:
    """How a cell was cycled. Rates are of its nominal capacity, and an end is a voltage or an SOC.

    `cell_c` is its mean temperature where that was measured. `cutoff_c` ends a hold at the top.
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
    """The check-ups after the first of every cell at one condition, in order of `count`.

    `count` is in cycles, or in full cycles of the nominal capacity. Capacity and resistance are
    ratios to the first check-up, and the losses are shares of the new cell's capacity or material.
    All but `count` and `row` are NaN where not measured.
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


@dataclass(frozen=True, eq=False)
class CyclingTests:
    tests: tuple[CyclingTest, ...]
    source: str = ""
    warnings: tuple[str, ...] = ()
