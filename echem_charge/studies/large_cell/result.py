"""What the large-cell study finds."""

from typing import NamedTuple

import numpy as np

from ...core.record import Numbers, Record
from ..base import StudyResult
from .inputs import LargeCellInputs


class CyclingLife(Record):
    """How a whole cell fades in the test.

    Attributes
    ----------
    cycles, days : float or None
        The life to the test's `until_capacity`, or None if the test stopped before that.
    curve_cycles, curve_capacity : array
        Some counts of cycles, and the capacity after each, as a share of the new cell's.
    """

    cycles: float | None
    days: float | None
    curve_cycles: Numbers
    curve_capacity: Numbers

    def fade_after(self, cycles: float) -> float:
        """Return the share of capacity lost, interpolated in the square root of the count."""
        return 1 - float(np.interp(cycles**0.5, self.curve_cycles**0.5, self.curve_capacity))


class FadeComparison(NamedTuple):
    """The share of capacity that two cells have lost after the same cycles.

    Attributes
    ----------
    jelly_roll, lumped : float
        The cell that is resolved along its radius, and the one that is not.
    """

    jelly_roll: float
    lumped: float


class DischargeRateCase(Record):
    """The test at one rate of discharge.

    The three profiles are the jelly roll's, as (shown cycle, point from the core to the wall).

    Attributes
    ----------
    c_rate : float
        The rate of discharge.
    wound : CyclingLife
        The jelly roll's life.
    lumped : CyclingLife
        The life of a lumped cell with the same heat capacity and cooling.
    shown_cycles : tuple of int
        The cycles that have profiles, from early in life to its end.
    temperature_c : array
        At the cycle's hottest instant.
    throughput : array
        The charge that passes in the cycle, as a share of the mean over the cell.
    capacity : array
        What a whole cell like that point would have, as a share of the new cell's.
    lumped_peak_c : float
        The lumped cell's highest temperature.
    """

    c_rate: float
    wound: CyclingLife
    lumped: CyclingLife
    shown_cycles: tuple[int, ...]
    temperature_c: Numbers
    throughput: Numbers
    capacity: Numbers
    lumped_peak_c: float

    @property
    def fades(self) -> FadeComparison:
        """Both cells' fade at the last cycle that both reached."""
        cycles = min(self.wound.curve_cycles[-1], self.lumped.curve_cycles[-1])
        return FadeComparison(self.wound.fade_after(cycles), self.lumped.fade_after(cycles))


class Conclusion(Record):
    """One of the poster's conclusions, tried on this cell.

    Attributes
    ----------
    claim : str
        What the poster concludes.
    holds : bool
        Whether it is true here.
    evidence : str
        The figures that decide it.
    """

    claim: str
    holds: bool
    evidence: str


class LargeCellResult(StudyResult):
    """The result of the study `large-cell`.

    Attributes
    ----------
    inputs : LargeCellInputs
        The study's file, with its defaults filled in.
    cases : tuple of DischargeRateCase
        From the slowest discharge to the fastest.
    conclusions : tuple of Conclusion
        The poster's, tried at the fastest discharge.
    """

    inputs: LargeCellInputs
    cases: tuple[DischargeRateCase, ...]
    conclusions: tuple[Conclusion, ...]
