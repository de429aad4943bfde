"""What the shape of each test's fade says about how it may be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...core.units import Array
from ..check_ups import SAME_CHECK_UP

# A knee adds this much fade by the first check-up that is past the capacity below.
_KNEE_FADE = 0.04
_PAST_END_CAPACITY = 0.78
# A knee is laid to plating if a new cell's anode comes this near to lithium, it comes within this
# share of the longest test that had none, and no test that was charged as hard outlasted it.
_NEAR_LITHIUM_V = 0.04
_EARLY_SHARE = 0.5
# A dip has this share of its last fade by this share of its length. The root of time has 0.39.
_DIP_SHARE_OF_FADE = 0.62
_DIP_SHARE_OF_LENGTH = 0.15
_LEAST_DIP_FADE = 0.1
_LEAST_CHECK_UPS_FOR_DIP = 8
_RECOVERED_BY_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class FadeShape:
    """How one test fades.

    Attributes
    ----------
    used : array of bool
        The check-ups that are fitted.
    knee, plates : bool
        Whether the fade has a knee, and whether that is laid to plating.
    dips : bool
        Whether capacity falls early and then stalls or recovers, which is not wear.
    count_to_end : float or None
        The count at 80% capacity, or None if the test stayed above that.
    """

    used: Array
    knee: bool
    plates: bool
    dips: bool
    count_to_end: float | None


def count_to(test: CyclingTest, capacity: float) -> float | None:
    """Return the count at which a test's mean capacity first falls to a level, if it does."""
    check_up = np.cumsum(np.diff(np.log(test.count), prepend=-np.inf) > SAME_CHECK_UP) - 1
    cells_measured = np.bincount(check_up)
    counts = np.append(0.0, np.bincount(check_up, test.count) / cells_measured)
    capacities = np.append(1.0, np.bincount(check_up, test.capacity) / cells_measured)
    if (capacities > capacity).all() or capacity >= 1:
        return None
    after = int(np.argmax(capacities <= capacity))
    either_side = [after, after - 1]
    return float(np.interp(capacity, capacities[either_side], counts[either_side]))


def _last_living(test: CyclingTest) -> int:
    """The first check-up past the end of life, or else the last. A dead cell's fade levels off."""
    return int(np.argmax(test.capacity < _PAST_END_CAPACITY)) or test.count.size - 1


def _accelerating_fade(test: CyclingTest) -> Array:
    """The part of each check-up's fade that grows faster than the cycles."""
    share = test.count / test.count[_last_living(test)]
    terms = np.column_stack([np.sqrt(share), share, share**4])
    is_living = share <= 1
    coefficients, _ = nnls(terms[is_living], 1 - test.capacity[is_living])
    return coefficients[-1] * np.minimum(terms[:, -1], 1e3)


def _has_knee(test: CyclingTest) -> bool:
    # A knee may fall wholly between two check-ups, and then only the second shows it.
    return bool(_accelerating_fade(test)[: _last_living(test) + 1].max() > _KNEE_FADE)


def _dips(test: CyclingTest) -> bool:
    """LFP that is cycled shallowly loses capacity early, and regains some."""
    if np.unique(test.count).size < _LEAST_CHECK_UPS_FOR_DIP:
        return False
    if test.count[0] >= 0.05 * test.count[-1]:
        return False
    fade = 1 - test.capacity
    early_fade = np.interp(_DIP_SHARE_OF_LENGTH * test.count[-1], test.count, fade)
    return bool(fade[-1] > _LEAST_DIP_FADE and early_fade > _DIP_SHARE_OF_FADE * fade[-1])


def shapes_of(
    tests: Sequence[CyclingTest], efc_per_count: Array, lowest_anode_v: Array
) -> list[FadeShape]:
    """Classify each test's fade. A knee is judged against the other tests.

    Parameters
    ----------
    tests : sequence of CyclingTest
        All of one cell's tests.
    efc_per_count : array
        For each, the full cycles in one of its counts, on a new cell.
    lowest_anode_v : array
        For each, a new cell's lowest anode potential.
    """
    has_knee = np.array([_has_knee(test) for test in tests])
    lengths_efc = efc_per_count * [test.count[-1] for test in tests]
    charge_rates = np.array([test.duty.charge_c for test in tests])

    def is_plating(index: int, lasted_efc: float) -> bool:
        is_early = has_knee.all() or lasted_efc < _EARLY_SHARE * lengths_efc[~has_knee].max()
        as_hard = (charge_rates >= charge_rates[index]) & (lowest_anode_v <= lowest_anode_v[index])
        was_outlasted = (as_hard & ~has_knee & (lengths_efc > lasted_efc)).any()
        return bool(is_early and lowest_anode_v[index] < _NEAR_LITHIUM_V and not was_outlasted)

    shapes = []
    for index, test in enumerate(tests):
        count_to_end = count_to(test, END_OF_LIFE_CAPACITY)
        knee = bool(has_knee[index])
        plates = knee and is_plating(index, (count_to_end or test.count[-1]) * efc_per_count[index])
        dips = _dips(test)
        used = test.capacity >= END_OF_LIFE_CAPACITY
        if dips:
            used = (test.count > _RECOVERED_BY_SHARE * test.count[-1]) & (test.capacity > 0.75)
        elif knee and not plates:
            used &= _accelerating_fade(test) < _KNEE_FADE / 2
        shapes.append(FadeShape(used, knee, plates, dips, count_to_end))
    return shapes
