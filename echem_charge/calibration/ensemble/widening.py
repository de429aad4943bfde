"""Scattering the members' rates until the interval holds the tests that the fit left out.

Refits tell how well the constants are known if the laws are right. They never quite are.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.ensemble import ANODE_REACTION, Constants
from ...core.units import Array
from ...degradation.prior import FittedConstants
from ...usage.intervals import LEVEL, interval_ends
from ..joint.fit import JointFit
from ..joint.forecast import Forecaster, Trials
from ..joint.regime import AgeingTest
from . import draws
from .result import Widening

# About what published tests show. They stand in where nothing could be left out.
ASSUMED_MISFITS = {"storage": 0.12, "cycling": 0.24}
# The misfit is sought between these.
_LEAST_MISFIT = 0.04
_MAX_MISFIT = 0.4
_BISECTIONS = 6
# The rates err partly together and partly each on its own. The squares of these add up to 1.
_COMMON_SHARE = 0.85
_OWN_SHARE = 0.53
# A misfit of 1 moves an onset, and an offset of the capacity, by this much.
_ONSET_MV = 30.0
_OFFSET = -0.04
# Counts that differ by less than this share belong to one check-up of several cells.
_SAME_CHECK_UP = 0.03


def widened(
    members: Sequence[Constants],
    kinds: Sequence[type[FittedConstants]],
    misfits: Mapping[str, float],
    has_knees: bool,
) -> list[Constants]:
    """Multiply the members' rates and sizes by log-normal factors, and move their onsets.

    Parameters
    ----------
    members : sequence of dict
    kinds : sequence of FittedConstants classes
        Those whose constants are to be scattered.
    misfits : mapping
        The factors' standard deviation: under "cycling" for wear by cycling, and under "storage"
        for all else.
    has_knees : bool
        Tests with no knee only bound an onset from above, so it is then moved down alone.
    """
    wide = [dict(constants) for constants in members]
    for seed, (kind_of_test, misfit) in enumerate(sorted(misfits.items()), 4):
        random = np.random.default_rng(seed)
        common = draws.normal(random, 1)[:, 0]
        for kind in kinds:
            is_cycle_wear = not getattr(kind, "is_calendar", True)
            if is_cycle_wear != (kind_of_test == "cycling"):
                continue
            for name, prior in kind.priors().items():
                own = draws.normal(random, 1)[:, 0]
                factors = np.exp(misfit * (_COMMON_SHARE * common + _OWN_SHARE * own))
                moves_mv = misfit * _ONSET_MV * (own if has_knees else -3 * np.abs(own))
                for constants, factor, move_mv in zip(wide, factors, moves_mv, strict=True):
                    if prior.role in ("rate", "size"):
                        constants[name] = min(constants[name] * float(factor), prior.highest)
                    elif prior.role == "offset":
                        constants[name] += _OFFSET * float(np.log(factor))
                    elif prior.role == "onset":
                        constants[name] += float(move_mv)
    return wide


def _last_check_up(test: AgeingTest, progress: Array) -> tuple[float, float]:
    """The progress and the mean capacity of the last check-up before the end of life."""
    is_scored = test.capacity >= END_OF_LIFE_CAPACITY
    if not is_scored.any():
        is_scored = np.arange(progress.size) == np.argmax(np.isfinite(test.capacity))
    is_last = np.abs(progress / progress[is_scored].max() - 1) < _SAME_CHECK_UP
    is_last &= is_scored
    return float(progress[is_last].mean()), float(test.capacity[is_last].mean())


class LeftOutTests:
    """Each test's last check-up before the end of life, as a fit without it would have seen it.

    Parameters
    ----------
    fit : JointFit
        With folds.
    members : sequence of dict
        The members before any widening.
    """

    def __init__(self, fit: JointFit, members: Sequence[Constants]) -> None:
        problem = fit.problem
        self._kinds = problem.space.kinds
        self._members = members
        self._has_knees = problem.has_knees
        by_test = zip(problem.tests, problem.forecaster.regimes, strict=True)
        lasts = [_last_check_up(test, regime.progress) for test, regime in by_test]
        self._progress, measured = np.transpose(lasts)
        solved = problem.forecaster
        self._forecasters = [
            self._to_last(solved.following(self._trial(constants), constants[ANODE_REACTION]))
            for constants in members
        ]

        # A measurement is moved by as much as the forecast moves when the fit leaves it out.
        forecaster = self._to_last(solved)
        self._unseen = measured + self._capacities(forecaster, fit.constants)
        was_left_out = np.zeros(measured.size, dtype=bool)
        for fold in fit.folds:
            left_out = list(fold.left_out)
            self._unseen[left_out] -= self._capacities(forecaster, fold.constants)[left_out]
            was_left_out[left_out] = True
        # A dip that recovers is not wear, so no rate of wear should be stretched to reach it.
        is_dip = np.array([shape is not None and shape.dips for shape in problem.shapes])
        is_cycled = np.array([shape is not None for shape in problem.shapes])
        was_left_out &= ~is_dip
        self._of_kind = {"storage": was_left_out & ~is_cycled, "cycling": was_left_out & is_cycled}

    def widenings(self, forms: Mapping[str, Sequence[str]]) -> dict[str, Widening]:
        """Find the misfit of each kind of test that was left out, and record its ``forms``."""
        misfits = dict(ASSUMED_MISFITS)
        kinds = [kind for kind, tests in self._of_kind.items() if tests.any()]
        # Each kind's misfit widens the other's tests a little too.
        for kind in [*kinds, *kinds[:-1]]:
            misfits[kind] = _least_enough(
                lambda misfit, kind=kind: self._holds_enough(kind, misfits | {kind: misfit})  # type: ignore[misc]
            )
        widenings = {}
        for kind in kinds:
            held_before, width_before = self._held_and_width(kind, dict.fromkeys(misfits, 0.0))
            held, width = self._held_and_width(kind, misfits)
            count = int(self._of_kind[kind].sum())
            widenings[kind] = Widening(
                count, misfits[kind], held_before, held, width_before, width, tuple(forms[kind])
            )
        return widenings

    def _holds_enough(self, kind: str, misfits: Mapping[str, float]) -> bool:
        held, _ = self._held_and_width(kind, misfits)
        return held >= math.floor(LEVEL * self._of_kind[kind].sum() + 1e-9)

    def _held_and_width(self, kind: str, misfits: Mapping[str, float]) -> tuple[int, float]:
        members = widened(self._members, self._kinds, misfits, self._has_knees)
        capacities = np.array(list(map(self._capacities, self._forecasters, members)))
        tests = self._of_kind[kind]
        low, high = interval_ends(capacities[:, tests])
        unseen = self._unseen[tests]
        return int(np.sum((low <= unseen) & (unseen <= high))), 100 * float(np.mean(high - low))

    def _trial(self, constants: Constants) -> Trials:
        kinds = [kind for kind in self._kinds if not kind.is_left_out_by(constants)]
        return Trials.of(kinds, constants)

    def _to_last(self, forecaster: Forecaster) -> Forecaster:
        return replace(forecaster, edges=forecaster.edges / forecaster.edges[-1] * self._progress)

    def _capacities(self, forecaster: Forecaster, constants: Constants) -> Array:
        points = forecaster.points(list(self._progress[:, None]))
        return forecaster.readings(self._trial(constants), points).capacity[0]


def _least_enough(is_enough: Callable[[float], bool]) -> float:
    too_little = _LEAST_MISFIT
    enough = _MAX_MISFIT
    for _ in range(_BISECTIONS):
        middle = math.sqrt(too_little * enough)
        if is_enough(middle):
            enough = middle
        else:
            too_little = middle
    return round(enough, 3)
