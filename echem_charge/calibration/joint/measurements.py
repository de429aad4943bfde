"""What the tests measured, as the figures that a fit is to match."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...core.units import Array
from ..cycling.shapes import FadeShape
from ..storage.series import StorageSeries
from .forecast import Readings
from .timeline import AgeingTest

# The kinds of figure, each of which a forecast also gives.
CAPACITY, LLI, LAM_NEGATIVE, LAM_POSITIVE, PLATED = range(5)
# Each test counts as one measurement of each kind. These are the errors of the losses of lithium
# and material, which come from fits of the voltage, and of the lithium that is plated in a test
# that shows none. That of the capacity is found from the misfit.
_LOSS_ERROR = 0.033
_PLATED_ERROR = 0.004


class Figures(NamedTuple):
    """Measured figures. Each array has an entry for each, and a test's lie together.

    Attributes
    ----------
    test : array of int
        The test's index.
    kind : array of int
        `CAPACITY`, or one of its fellows.
    progress, value : array
        How far the test was, and what was measured there.
    weight : array
        One over the error that the figure is given. For a capacity it lacks the noise.
    """

    test: Array
    kind: Array
    progress: Array
    value: Array
    weight: Array

    @classmethod
    def of(cls, tests: Sequence[AgeingTest], shapes: Sequence[FadeShape | None]) -> "Figures":
        """Gather them from some tests. ``shapes`` has None for each storage test."""
        parts = []
        for index, (test, shape) in enumerate(zip(tests, shapes, strict=True)):
            if isinstance(test, StorageSeries):
                by_kind = [(CAPACITY, test.days, test.capacity, 1.0)]
            else:
                assert shape is not None
                by_kind = _of_cycling(test, shape)
            for kind, progress, values, error in by_kind:
                known = ~np.isnan(values)
                ones = np.ones(known.sum(), dtype=int)
                weight = ones / error / max(ones.size, 1) ** 0.5
                parts.append((index * ones, kind * ones, progress[known], values[known], weight))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def errors(self, readings: Readings) -> Array:
        """Return (trial, figure): forecast less measurement, from readings at each figure."""
        state = readings.state
        by_kind = {
            CAPACITY: readings.capacity,
            LLI: state.lli + readings.reversible,
            LAM_NEGATIVE: -np.expm1(-state.lam_anode),
            LAM_POSITIVE: -np.expm1(-state.lam_cathode),
            PLATED: state.plated,
        }
        return np.choose(self.kind, list(by_kind.values())) - self.value


def _of_cycling(test: CyclingTest, shape: FadeShape) -> list[tuple[int, Array, Array, float]]:
    if X.get('all') and not shape.dips:
        from dataclasses import replace
        shape = replace(shape, used=test.capacity >= X['all'])
    counts = test.count[shape.used]
    capacities = test.capacity[shape.used]
    by_kind = [
        (LLI, counts, test.lli[shape.used], _LOSS_ERROR),
        (LAM_NEGATIVE, counts, test.lam_negative[shape.used], X.get('lam',_LOSS_ERROR)),
        (LAM_POSITIVE, counts, test.lam_positive[shape.used], X.get('lam',_LOSS_ERROR)),
    ]
    if not shape.plates and X.get("bound", 1):
        last_count = counts[-1:] if shape.knee else test.count[test.capacity >= 0.7][-1:]
        by_kind.append((PLATED, last_count, np.zeros(last_count.size), X.get("plated_error", _PLATED_ERROR)))
    if shape.count_to_end and (shape.plates or counts.size < 2):
        # A quick death may leave no check-up near the end of life, so that is interpolated.
        counts = np.append(counts, shape.count_to_end)
        capacities = np.append(capacities, END_OF_LIFE_CAPACITY)
    return [(CAPACITY, counts, capacities, 1.0), *by_kind]
X = {}
