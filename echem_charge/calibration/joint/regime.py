"""What a cell goes through in an ageing test: its own cycles, check-ups and days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...cell.cycling_tests import CyclingTest
from ...core.units import ZERO_CELSIUS_K, Array
from ...reference.chemistry import Chemistry
from ..cycling.protocol import window_of
from ..storage.series import StorageSeries

AgeingTest = StorageSeries | CyclingTest

# Past its last check-up a test is carried on in steps of this ratio, to about 1,000 times as long.
_RATIO_BEYOND = 1.09
_STEPS_BEYOND = 80


@dataclass(frozen=True, eq=False)
class Regime:
    """How a test was run, with nothing of what it measured.

    Attributes
    ----------
    label : str
        The test's name.
    progress : array
        How far the test was at each check-up, rising: in days if the cell was stored, and else in
        the test's own count.
    days, check_ups : array
        The days that had passed by each, or NaN, and the check-ups that the cell had had before it.
    is_cycled : bool
        False for a storage test.
    mean_soc, rest_k, mean_k : float
        Its mean SOC, at which it also rests, and its temperature at rest and on average.
    """

    label: str
    progress: Array
    days: Array
    check_ups: Array
    is_cycled: bool
    mean_soc: float
    rest_k: float
    mean_k: float

    @classmethod
    def of(cls, test: AgeingTest, chemistry: Chemistry) -> Self:
        """Take it from a test. ``chemistry`` turns the voltages that end a cycle into SOCs."""
        if isinstance(test, StorageSeries):
            rest_k = test.temperature_c + ZERO_CELSIUS_K
            return cls(
                test.label, test.days, test.days, test.check_ups, False, test.soc, rest_k, rest_k
            )
        duty = test.duty
        return cls(
            test.label,
            test.count,
            test.days,
            test.check_up_counts,
            is_cycled=True,
            mean_soc=float(np.mean(window_of(duty, chemistry))),
            rest_k=duty.temperature_c + ZERO_CELSIUS_K,
            mean_k=(duty.temperature_c if duty.cell_c is None else duty.cell_c) + ZERO_CELSIUS_K,
        )

    def check_ups_at(self, progress: Array) -> Array:
        """Return the check-ups by some points.

        The first comes at the very start, while the SEI is thin. The others are taken as spread
        evenly between the rows that count them.
        """
        first = min(1, self.check_ups.min())
        return first * (progress > 0) + _carried_on(progress, self.progress, self.check_ups - first)

    def days_at(self, progress: Array, days_per_count: float) -> Array:
        """Return the days by some points. A test that gives none does nothing but cycle."""
        known = ~np.isnan(self.days)
        if not known.any():
            return progress * days_per_count
        return _carried_on(progress, self.progress[known], self.days[known])


def _carried_on(at: Array, progress: Array, values: Array) -> Array:
    """Interpolate from 0 at the start, and go on at the mean pace past the last check-up."""
    # Twin cells are checked at slightly different counts, so their values need not rise together.
    values = np.sort(values)
    beyond = np.maximum(at - progress[-1], 0.0) * values[-1] / progress[-1]
    return np.interp(at, np.append(0.0, progress), np.append(0.0, values)) + beyond


def step_edges(steps: int, to_end_of_life: bool = False) -> Array:
    """Return where each step of a forecast ends, as a share of the test, from 0.

    The steps are shortest while the cell is new, when it changes fastest.
    """
    shares = np.linspace(0, 1, steps + 1) ** 2
    if not to_end_of_life:
        return shares
    return np.append(shares, _RATIO_BEYOND ** np.arange(1, _STEPS_BEYOND + 1))
