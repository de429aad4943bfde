"""Scattering the members' rates until the interval holds the tests that the fit left out.

Refits tell how well the constants are known if the laws are right. They never quite are.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...cell.ensemble import ANODE_REACTION, Constants
from ...core.units import Array
from ...degradation.prior import FittedConstants, Prior
from ...usage.intervals import LEVEL, interval_ends
from ..check_ups import last_scored_rows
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
_SCATTERED_ROLES = ("rate", "size", "offset", "onset")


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
        for name, prior in _priors_shown_by(kind_of_test, kinds).items():
            own = draws.normal(random, 1)[:, 0]
            log_factors = misfit * (_COMMON_SHARE * common + _OWN_SHARE * own)
            moves_mv = misfit * _ONSET_MV * (own if has_knees else -3 * np.abs(own))
            for constants, log_factor, move_mv in zip(wide, log_factors, moves_mv, strict=True):
                if prior.role in _SCATTERED_ROLES:
                    constants[name] = float(_scattered(constants[name], prior, log_factor, move_mv))
    return wide


def _priors_shown_by(kind_of_test: str, kinds: Sequence[type[FittedConstants]]) -> dict[str, Prior]:
    """Those of wear by cycling for the "cycling" tests, and all others for "storage"."""
    priors: dict[str, Prior] = {}
    for kind in kinds:
        is_cycle_wear = not getattr(kind, "is_calendar", True)
        if is_cycle_wear == (kind_of_test == "cycling"):
            priors |= kind.priors()
    return priors


def _scattered(value: float, prior: Prior, log_factor: float, move_mv: float) -> float:
    if prior.role == "onset":
        return value + move_mv
    if prior.role == "offset":
        return value + _OFFSET * log_factor
    return min(value * math.exp(log_factor), prior.highest)


def _last_check_up(test: AgeingTest, progress: Array) -> tuple[float, float]:
    """The progress and the mean capacity of the last check-up before the end of life."""
    rows = last_scored_rows(progress, test.capacity)
    if not rows.any():
        rows = np.arange(progress.size) == np.argmax(np.isfinite(test.capacity))
    return float(progress[rows].mean()), float(test.capacity[rows].mean())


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
        self._forecasters = []
        for constants in members:
            own = solved.adjusted_to(Trials.of(self._kinds, constants), constants[ANODE_REACTION])
            self._forecasters.append(own.ending_at(self._progress))

        # A measurement is moved by as much as the forecast moves when the fit leaves it out.
        forecaster = solved.ending_at(self._progress)
        self._unseen = measured + self._capacities(forecaster, fit.constants)
        was_left_out = np.zeros(measured.size, dtype=bool)
        for fold in fit.folds:
            left_out = list(fold.left_out)
            self._unseen[left_out] -= self._capacities(forecaster, fold.constants)[left_out]
            was_left_out[left_out] = True
        # A dip that recovers is not wear, so no rate of wear should be stretched to reach it.
        is_dip = np.array([shape is not None and shape.dips for shape in problem.shapes])
        is_cycled = problem.is_cycled
        was_left_out &= ~is_dip
        self._of_kind = {"storage": was_left_out & ~is_cycled, "cycling": was_left_out & is_cycled}

    def widenings(self, forms: Mapping[str, Sequence[str]]) -> dict[str, Widening]:
        """Find the misfit of each kind of test that was left out, and record its ``forms``."""
        misfits = dict(ASSUMED_MISFITS)
        kinds = [kind for kind, tests in self._of_kind.items() if tests.any()]
        # Each kind's misfit widens the other's tests a little too.
        for kind in [*kinds, *kinds[:-1]]:
            misfits[kind] = least_misfit(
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
        return held >= math.ceil(LEVEL * self._of_kind[kind].sum() - 1e-9)

    def _held_and_width(self, kind: str, misfits: Mapping[str, float]) -> tuple[int, float]:
        members = widened(self._members, self._kinds, misfits, self._has_knees)
        capacities = np.array(list(map(self._capacities, self._forecasters, members)))
        tests = self._of_kind[kind]
        low, high = interval_ends(capacities[:, tests])
        unseen = self._unseen[tests]
        return int(np.sum((low <= unseen) & (unseen <= high))), 100 * float(np.mean(high - low))

    def _capacities(self, forecaster: Forecaster, constants: Constants) -> Array:
        points = forecaster.points(list(self._progress[:, None]))
        return forecaster.readings(Trials.of(self._kinds, constants), points).capacity[0]


def least_misfit(is_enough: Callable[[float], bool]) -> float:
    """Find the least misfit that is enough, inside the range that published tests show."""
    too_little = _LEAST_MISFIT
    enough = _MAX_MISFIT
    for _ in range(_BISECTIONS):
        middle = math.sqrt(too_little * enough)
        if is_enough(middle):
            enough = middle
        else:
            too_little = middle
    return round(enough, 3)
