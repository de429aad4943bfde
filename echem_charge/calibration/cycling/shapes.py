"""What the shape of each test's fade says about how it may be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...core.units import Array

# A knee adds this much fade by the first check-up that is past this capacity.
_KNEE, _PAST = 0.04, 0.78
# A knee is laid to plating if a new cell's anode comes this near to lithium, it comes within this
# share of the longest test that had none, and no test that was charged as hard outlasted it.
_NEAR_V, _EARLY = 0.04, 0.5
# A dip has this share of its last fade by this share of its length. The root of time has 0.39.
_DIP, _DIP_BY, _LEAST_DIP, _LEAST_TO_DIP = 0.62, 0.15, 0.1, 8
_RECOVERED_BY = 0.6


@dataclass(frozen=True, eq=False)
class Shape:
    """`used` marks the check-ups that are fitted. `count_to_end` is None above 80% capacity."""

    used: Array
    knee: bool
    plates: bool
    dips: bool
    count_to_end: float | None


def count_to(test: CyclingTest, capacity: float) -> float | None:
    """Where the mean of its cells first falls to this capacity."""
    check_up = np.cumsum(np.diff(np.log(test.count), prepend=-np.inf) > 0.03) - 1
    count, left = (
        np.append(start, np.bincount(check_up, values) / np.bincount(check_up))
        for start, values in ((0.0, test.count), (1.0, test.capacity))
    )
    if not (after := int(np.argmax(left <= capacity))):
        return None
    return float(np.interp(capacity, left[[after, after - 1]], count[[after, after - 1]]))


def _bend(test: CyclingTest) -> Array:
    """The part of each check-up's fade that grows faster than the cycles."""
    # A dead cell's fade levels off again.
    last = test.count[np.argmax(test.capacity < _PAST) or -1]
    share, shown = test.count / last, test.count <= last
    terms = np.c_[np.sqrt(share), share, share**4]
    return nnls(terms[shown], 1 - test.capacity[shown])[0][-1] * np.minimum(terms[:, -1], 1e3)


def _dips(test: CyclingTest) -> bool:
    """LFP that is cycled shallowly loses capacity early, and regains some. That is not wear."""
    fade = 1 - test.capacity
    early = np.interp(_DIP_BY * test.count[-1], test.count, fade)
    enough = np.unique(test.count).size >= _LEAST_TO_DIP and test.count[0] < 0.05 * test.count[-1]
    return bool(enough and fade[-1] > _LEAST_DIP and early > _DIP * fade[-1])


def _has_knee(test: CyclingTest, bend: Array) -> bool:
    # A knee may fall wholly between two check-ups, and then only the second shows it.
    return bool(bend[: 1 + (np.argmax(test.capacity < _PAST) or bend.size)].max() > _KNEE)


def shapes_of(tests: Sequence[CyclingTest], efc: Array, lowest_v: Array) -> list[Shape]:
    """For each test on a new cell, the full cycles in one of its counts, and its lowest anode."""
    bends = [_bend(test) for test in tests]
    knees = np.array(list(map(_has_knee, tests, bends)))
    lengths = efc * [test.count[-1] for test in tests]
    rates = np.array([test.duty.charge_c for test in tests])
    shapes = []
    for at, test in enumerate(tests):
        end, used = count_to(test, END_OF_LIFE_CAPACITY), test.capacity >= END_OF_LIFE_CAPACITY
        lasted = (end or test.count[-1]) * efc[at]
        early = knees.all() or lasted < _EARLY * lengths[~knees].max()
        outlasted = ~knees & (lengths > lasted) & (rates >= rates[at]) & (lowest_v <= lowest_v[at])
        plates = bool(knees[at] and early and lowest_v[at] < _NEAR_V and not outlasted.any())
        if knees[at] and not plates:
            used &= bends[at] < _KNEE / 2
        if dips := _dips(test):
            used = (test.count > _RECOVERED_BY * test.count[-1]) & (test.capacity > 0.75)
        shapes.append(Shape(used, bool(knees[at]), plates, dips, end))
    return shapes
