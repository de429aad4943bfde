"""What the tests measured, as one list for a fit to match."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...core.units import Array
from ..cycling.shapes import FadeShape
from ..storage.series import StorageSeries
from .forecast import Readings
from .regime import AgeingTest

# The kinds of measurement, each of which a forecast also gives.
CAPACITY, LLI, LAM_NEGATIVE, LAM_POSITIVE, PLATED = range(5)
# Each test counts as one measurement of each kind. The error of its capacity is found from the
# misfit. This is that of its losses of lithium and material, which come from fits of the voltage.
_LOSS_ERROR = 0.033
# A test with no knee from plating is taken to have plated nothing, with these errors. Where no
# test has such a knee, the onset is kept well clear of them all, or else a test only a little
# harder would be given one. Where some have, their neighbours may well have begun to plate.
_PLATED_ERROR = 0.001
_PLATED_ERROR_BESIDE_KNEES = 0.006
# Below this capacity a cell is dead, and says nothing of the laws.
_LIVING = 0.7


class MeasuredValues(NamedTuple):
    """What was measured. Each array has an entry for each, and a test's lie together.

    Attributes
    ----------
    test : array of int
        The test's index.
    kind : array of int
        `CAPACITY`, or one of its fellows.
    progress, value : array
        How far the test was, and what was measured there.
    weight : array
        One over the error that it is given. For a capacity it lacks the noise.
    """

    test: Array
    kind: Array
    progress: Array
    value: Array
    weight: Array

    @classmethod
    def of(
        cls, tests: Sequence[AgeingTest], shapes: Sequence[FadeShape | None], has_knees: bool
    ) -> "MeasuredValues":
        """Gather them from some tests.

        ``shapes`` has None for each storage test, and ``has_knees`` says whether any test plates.
        """
        parts = []
        for index, (test, shape) in enumerate(zip(tests, shapes, strict=True)):
            if isinstance(test, StorageSeries):
                by_kind = [(CAPACITY, test.days, test.capacity, 1.0)]
            else:
                assert shape is not None
                by_kind = _of_cycling(test, shape, has_knees)
            for kind, progress, values, error in by_kind:
                known = ~np.isnan(values)
                ones = np.ones(known.sum(), dtype=int)
                weight = ones / error / max(ones.size, 1) ** 0.5
                parts.append((index * ones, kind * ones, progress[known], values[known], weight))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def errors(self, readings: Readings) -> Array:
        """Return (trial, measurement): forecast less measurement, from the readings at each."""
        state = readings.state
        by_kind = {
            CAPACITY: readings.capacity,
            LLI: state.lli + readings.reversible,
            LAM_NEGATIVE: -np.expm1(-state.lam_anode),
            LAM_POSITIVE: -np.expm1(-state.lam_cathode),
            PLATED: state.plated,
        }
        return np.choose(self.kind, list(by_kind.values())) - self.value


def _of_cycling(
    test: CyclingTest, shape: FadeShape, has_knees: bool
) -> list[tuple[int, Array, Array, float]]:
    """Each kind of measurement, where it was measured, its values and its error."""
    counts = test.count[shape.used]
    capacities = test.capacity[shape.used]
    by_kind = [
        (LLI, counts, test.lli[shape.used], _LOSS_ERROR),
        (LAM_NEGATIVE, counts, test.lam_negative[shape.used], _LOSS_ERROR),
        (LAM_POSITIVE, counts, test.lam_positive[shape.used], _LOSS_ERROR),
    ]
    if not shape.plates:
        lowest_capacity = END_OF_LIFE_CAPACITY if shape.knee else _LIVING
        last_count = test.count[test.capacity >= lowest_capacity][-1:]
        error = _PLATED_ERROR_BESIDE_KNEES if has_knees else _PLATED_ERROR
        by_kind.append((PLATED, last_count, np.zeros(last_count.size), error))
    if shape.count_to_end and (shape.plates or counts.size < 2):
        # A quick death may leave no check-up near the end of life, so that is interpolated.
        counts = np.append(counts, shape.count_to_end)
        capacities = np.append(capacities, END_OF_LIFE_CAPACITY)
    return [(CAPACITY, counts, capacities, 1.0), *by_kind]
