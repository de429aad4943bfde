"""Robust least squares for the constants of wear by cycling, with their priors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...cell.ensemble import Constants
from ...core.units import Array
from .forecast import Forecast, ReplayForecaster
from .shapes import FadeShape
from .unknowns import CyclingUnknowns

# Each test counts as one measurement, with these errors: in capacity; in the losses of lithium and
# material, which come from fits of the voltage; in the logarithm of the life to a knee; and in the
# lithium plated by a test that shows no plating.
_CAPACITY_ERROR = 0.005
_LOSS_ERROR = 0.033
_LOG_LIFE_ERROR = 0.17
_PLATED_ERROR = 0.004
# A test that is further off than this counts for less, so that one odd test cannot steer the fit.
_ROBUST_CAPACITY = 0.02
# The onsets that are tried first, in standard deviations from the prior.
_ONSET_SCAN = np.arange(-5.5, 2.1, 0.5)
_INSIDE_BOUND = 1e-3


def _misfit(test: CyclingTest, shape: FadeShape, forecast: Forecast) -> Array:
    """One test's residuals."""
    counts = test.count[shape.used]
    state = forecast.state
    errors = forecast.at(counts, forecast.capacity) - test.capacity[shape.used]
    size = max(errors.size, 1)
    robust_weight = (1 + errors @ errors / size / _ROBUST_CAPACITY**2) ** -0.25
    residuals = [errors / _CAPACITY_ERROR / size**0.5 * robust_weight]

    for modelled, measured in (
        (state.lli, test.lli),
        (-np.expm1(-state.lam_anode), test.lam_negative),
        (-np.expm1(-state.lam_cathode), test.lam_positive),
    ):
        errors = forecast.at(counts, modelled) - measured[shape.used]
        errors = errors[~np.isnan(errors)]
        residuals.append(errors / _LOSS_ERROR / max(errors.size, 1) ** 0.5)

    if not shape.plates:
        last_count = counts[-1:] if shape.knee else test.count[-1:]
        residuals.append(forecast.at(last_count, state.plated) / _PLATED_ERROR)
    elif shape.count_to_end:
        life_ratio = forecast.count_to(END_OF_LIFE_CAPACITY) / shape.count_to_end
        residuals.append(np.log([life_ratio]) / _LOG_LIFE_ERROR)
    return np.concatenate(residuals)


class FittedUnknowns(NamedTuple):
    """The best unknowns, with standard errors from the tests' scatter about the fit."""

    unknowns: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class CyclingProblem:
    """Some cycling tests, and the wear that is to be fitted to them.

    Its methods take ``weights``, which say how many times each test counts. A 0 leaves one out.

    Attributes
    ----------
    space : CyclingUnknowns
        The constants to fit.
    forecaster : ReplayForecaster
        It holds the tests, and predicts them.
    shapes : sequence of FadeShape
        For each test, which check-ups count and whether it has a knee.
    fixed : dict
        Constants that are held, which gives a simpler form of the laws.
    prior_shift : float or array
        Moves the priors, in standard deviations.
    """

    space: CyclingUnknowns
    forecaster: ReplayForecaster
    shapes: Sequence[FadeShape]
    fixed: Constants = field(default_factory=dict)
    prior_shift: Any = 0.0

    @property
    def _prior_mean(self) -> Array:
        return self.space.zeros() + self.prior_shift

    def held(self, weights: Array) -> dict[str, float]:
        """Return the unknowns that these tests can say nothing of, and where each is held."""
        used = np.flatnonzero(weights).tolist()
        tests = [self.forecaster.tests[index] for index in used]
        has_knee = any(self.shapes[index].plates for index in used)
        held = {}
        for index, (name, prior) in enumerate(self.space.priors.items()):
            lowest = float(self.space.lower[index])
            if prior.needs == "knee":
                if not has_knee:
                    held[name] = max(float(self._prior_mean[index]), lowest)
            elif prior.needs and all(np.isnan(getattr(test, prior.needs)).all() for test in tests):
                held[name] = lowest
        return held

    def misfits(self, unknowns: Array, weights: Array) -> Array:
        """Return the weighted residuals of the tests, without the priors'."""
        forecasts = self.forecaster.forecasts(self.space.constants(unknowns) | self.fixed)
        by_test = zip(self.forecaster.tests, self.shapes, forecasts, weights, strict=True)
        return np.concatenate(
            [
                np.sqrt(weight) * _misfit(test, shape, forecast)
                for test, shape, forecast, weight in by_test
                if weight
            ]
        )

    def first_guess(self, weights: Array) -> Array:
        """Return the priors with the best of many onsets. Far from it, the misfit has no slope."""

        def cost(unknowns: Array) -> float:
            return float(np.sum(self.misfits(unknowns, weights) ** 2) + unknowns @ unknowns)

        return min(np.outer(_ONSET_SCAN, self.space.is_onset), key=cost)

    def solve(self, start: Array, weights: Array, max_evaluations: int = 60) -> FittedUnknowns:
        """Minimise the misfits and the distance from the priors, from a first guess."""
        space = self.space
        held = self.held(weights)
        is_free = np.array([name not in held for name in space.names])
        free_count = int(is_free.sum())
        unknowns = start.copy()
        unknowns[~is_free] = list(held.values())
        prior_mean = self._prior_mean[is_free]

        def residuals(free_unknowns: Array) -> Array:
            unknowns[is_free] = free_unknowns
            return np.append(self.misfits(unknowns, weights), free_unknowns - prior_mean)

        solution = least_squares(
            residuals,
            unknowns.clip(space.lower + _INSIDE_BOUND, space.upper - _INSIDE_BOUND)[is_free],
            bounds=(space.lower[is_free], space.upper[is_free]),
            ftol=1e-4,
            xtol=1e-4,
            max_nfev=max_evaluations,
        )
        unknowns[is_free] = solution.x
        unknowns = np.where(unknowns < space.lower + 2 * _INSIDE_BOUND, space.lower, unknowns)

        slopes = solution.jac[:-free_count]
        misfits = solution.fun[:-free_count]
        scatter = max(misfits @ misfits / weights.sum(), 1.0)
        covariance = np.linalg.inv(slopes.T @ slopes / scatter + np.eye(free_count))
        errors = np.ones(len(space.names))
        errors[is_free] = np.sqrt(np.diag(covariance))
        return FittedUnknowns(unknowns, errors)


class CyclingSolution(NamedTuple):
    """A solved `CyclingProblem`, which the ensemble is drawn from.

    Attributes
    ----------
    problem : CyclingProblem
        What was solved.
    unknowns, weights : array
        The best unknowns, and the weight that each test had.
    without : dict
        The unknowns of the fit that left each test out, by the test's index.
    """

    problem: CyclingProblem
    unknowns: Array
    weights: Array
    without: dict[int, Array]
