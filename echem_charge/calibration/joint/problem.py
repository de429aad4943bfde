"""Robust least squares for the constants of ageing, with their priors.

Errors within a test move together, so each test counts as a few measurements of its capacity,
however many check-ups it has. Capacities and their errors are shares of the new cell's capacity.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares

from ...cell.ensemble import Constants
from ...core.units import Array
from ..cycling.shapes import FadeShape
from .forecast import Forecaster, Points, Trials
from .measurements import CAPACITY, MeasuredValues
from .regime import AgeingTest
from .unknowns import Unknowns

# A test that is further off than this counts for less, so that one odd test cannot steer the fit.
_ROBUST_CAPACITY = 0.02
_INSIDE_BOUND = 1e-3
_SLOPE_STEP = 1e-3
# The noise is estimated from the misfit, which needs this many more tests than the constants use
# up. Each test short of that is assumed to miss by the share of its fade below, which is about
# what published tests show.
_SPARE_TESTS = 3
ASSUMED_MISFIT = 0.1
_LEAST_NOISE = 3e-5
# A test's curve tells about this many independent things, such as its level, slope and bend.
MEASUREMENTS_IN_CURVE = 4
# With more noise than this a fit leans on the priors, which keeps its misfit and so its noise up.
_MAX_NOISE = 0.006
# Tests with a knee from plating together count for half of the other cycling tests, but each for no
# more than this many.
_MAX_EMPHASIS = 3.0


class Optimum(NamedTuple):
    """Where least squares ended, and half its sum of squares there, the priors' included."""

    unknowns: Array
    cost: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Some ageing tests, and the laws that are to be fitted to them.

    Attributes
    ----------
    space : Unknowns
        Every constant that the cell may have.
    forecaster : Forecaster
        It predicts the tests.
    tests, shapes : sequence
        The tests, and for each that was cycled the shape of its fade.
    weights : array
        How many times each test counts. A 0 leaves it out.
    noise : array
        For each test, the error that its capacity is given.
    terms : frozenset of str
        The optional terms that are in the fit.
    given : dict
        Constants that are held: a base's calendar ageing, say, or a simpler form of a law.
    prior_shift : float or array
        Moves the priors, in standard deviations. The ensemble draws it at random, so that its
        members differ in constants on which the data are silent.
    """

    space: Unknowns
    forecaster: Forecaster
    tests: Sequence[AgeingTest]
    shapes: Sequence[FadeShape | None]
    weights: Array
    noise: Array
    terms: frozenset[str] = frozenset()
    given: Constants = field(default_factory=dict)
    prior_shift: Any = 0.0

    def without(self, tests: Collection[int]) -> Self:
        """Return the problem that leaves out the tests with these indices."""
        weights = self.weights.copy()
        weights[list(tests)] = 0.0
        return replace(self, weights=weights)

    @cached_property
    def measured(self) -> MeasuredValues:
        """What is to be matched."""
        return MeasuredValues.of(self.tests, self.shapes, self.has_knees)

    @cached_property
    def fixed(self) -> Constants:
        """The constants that are not fitted: those given, left out, or beyond these tests."""
        return self._unseen | self.left_out_constants | self.given

    @cached_property
    def left_out_constants(self) -> Constants:
        """The constants of the optional terms that are not in the fit."""
        constants: Constants = {}
        for name, when_left_out in self.space.optional_terms.items():
            if name not in self.terms:
                constants |= when_left_out
        return constants

    @cached_property
    def is_cycled(self) -> Array:
        """Which tests were cycled. The others were stored."""
        return np.array([shape is not None for shape in self.shapes])

    @cached_property
    def plates(self) -> Array:
        """Which tests have a knee that is laid to plating."""
        return np.array([shape is not None and shape.plates for shape in self.shapes])

    @property
    def has_knees(self) -> bool:
        """Whether a test that is fitted has such a knee."""
        return bool(self.weights[self.plates].any())

    @cached_property
    def _unseen(self) -> Constants:
        """The constants that need something that no fitted test shows, and where each is held."""
        by_test = zip(self.tests, self.shapes, self.weights, strict=True)
        cycled = [test for test, shape, weight in by_test if shape and weight]
        shifts = self.space.zeros() + self.prior_shift
        unseen = {}
        for (name, prior), shift in zip(self.space.priors.items(), shifts, strict=True):
            if prior.needs == "knee":
                if not self.has_knees:
                    unseen[name] = float(prior.value_at(shift))
            elif prior.needs and all(np.isnan(getattr(test, prior.needs)).all() for test in cycled):
                unseen[name] = prior.lowest
        return unseen

    @cached_property
    def is_free(self) -> Array:
        """Which unknowns are fitted."""
        return ~self.space.among(self.fixed)

    def trials(self, unknowns: Array) -> Trials:
        """Return the constants that a vector of unknowns, or each row of them, stands for."""
        constants = self.space.constants(np.atleast_2d(unknowns), self.fixed)
        return Trials.of(self.space.kinds, constants)

    def constants(self, unknowns: Array) -> Constants:
        """Return the constants for a cell file."""
        return self.space.rounded(unknowns, self.fixed)

    def errors(self, unknowns: Array) -> Array:
        """Return (trial, measurement): forecast less measurement, for each row of unknowns."""
        return self.measured.errors(self._forecaster.readings(self.trials(unknowns), self._points))

    def mean_squares(self, errors: Array) -> Array:
        """Return (trial, test): the mean square of each test's `errors` in capacity."""
        return errors**2 @ self._capacity_means

    def misfits(self, unknowns: Array) -> Array:
        """Return (trial, measurement): the weighted residuals of the tests, without the priors'."""
        errors = self.errors(unknowns)
        return errors * self._scales(errors)

    def costs(self, unknowns: Array) -> Array:
        """Return half the sum of squares, the priors' included, for each row of unknowns."""
        of_priors = self._prior_residuals(np.atleast_2d(unknowns)[:, self.is_free])
        return (np.sum(self.misfits(unknowns) ** 2, axis=1) + np.sum(of_priors**2, axis=1)) / 2

    def solve(self, start: Array, max_evaluations: int = 40) -> Optimum:
        """Minimise the misfits and the distance from the priors, from a first guess."""
        lower = self.space.lower[self.is_free]
        upper = self.space.upper[self.is_free]

        def whole(free_unknowns: Array) -> Array:
            unknowns = start.copy()
            unknowns[self.is_free] = free_unknowns
            return unknowns

        def residuals(free_unknowns: Array) -> Array:
            misfits = self.misfits(whole(free_unknowns))[0]
            return np.append(misfits, self._prior_residuals(free_unknowns))

        def jacobian(free_unknowns: Array) -> Array:
            return np.vstack([self.slopes(whole(free_unknowns))[1], self._prior_matrix])

        solution = least_squares(
            residuals,
            start[self.is_free].clip(lower + _INSIDE_BOUND, upper - _INSIDE_BOUND),
            jacobian,
            (lower, upper),
            ftol=1e-3,
            xtol=1e-3,
            max_nfev=max_evaluations,
        )
        best = np.where(solution.x < lower + 5 * _INSIDE_BOUND, lower, solution.x)
        best = np.where(best > upper - 5 * _INSIDE_BOUND, upper, best)
        return Optimum(whole(best), float(solution.cost))

    def slopes(self, unknowns: Array) -> tuple[Array, Array]:
        """Return the misfits, and as (measurement, free unknown) their slopes, by one forecast."""
        steps = np.where(unknowns + _SLOPE_STEP > self.space.upper, -_SLOPE_STEP, _SLOPE_STEP)
        moved = unknowns + np.diag(steps)[self.is_free]
        misfits = self.misfits(np.vstack([unknowns, moved]))
        return misfits[0], (misfits[1:] - misfits[0]).T / steps[self.is_free]

    def covariance(self, unknowns: Array) -> Array:
        """Return the unknowns' linearised covariance. Fixed ones have none."""
        _, slopes = self.slopes(unknowns)
        covariance = np.zeros((unknowns.size, unknowns.size))
        covariance[np.ix_(self.is_free, self.is_free)] = np.linalg.inv(self._curvature(slopes))
        return covariance

    def left_out_errors(self, unknowns: Array) -> Array:
        """Estimate each measurement's error by a fit without its test, from the fit with them all.

        That fit is one step of Gauss and Newton away, and its forecast is linearised too. Laws
        that stand in for each other do so along a curve, so a full forecast after a straight step
        errs by more than most terms gain.
        """
        misfits, slopes = self.slopes(unknowns)
        inside = (unknowns > self.space.lower) & (unknowns < self.space.upper)
        # A straight line says nothing of how a knee would move, so that is held where it is.
        inside &= ~self.space.is_of_knee
        curvature = self._curvature(slopes)[np.ix_(inside[self.is_free], inside[self.is_free])]
        slopes = slopes[:, inside[self.is_free]]
        errors = self.errors(unknowns)[0]
        scales = self._scales(errors[None])[0]
        for test in np.flatnonzero(self.weights):
            own = self.measured.test == test
            pull = slopes[own].T @ misfits[own]
            move = np.linalg.solve(curvature - slopes[own].T @ slopes[own], pull)
            errors[own] += slopes[own] @ move / scales[own]
        return errors

    def shape_errors(self, errors: Array) -> Array:
        """Return what is left of some errors once each test's forecast fade is scaled to fit it."""
        fade = 1 - self.measured.value
        forecast = fade - errors
        means = self._capacity_means
        scales = (fade * forecast) @ means / (forecast**2 @ means + 1e-30)
        return fade - scales[self.measured.test] * forecast

    def with_assumed_noise(self) -> Self:
        """Return it with the noise that such tests usually have, for a first fit."""
        noise = self.noise.copy()
        for of_kind in self._kinds_of_test:
            noise[of_kind] = self._assumed_scatter(of_kind & (self.weights > 0))
        return replace(self, noise=np.minimum(noise / MEASUREMENTS_IN_CURVE**0.5, _MAX_NOISE))

    def with_noise_of(self, unknowns: Array) -> Self:
        """Return it with the noise that a fit's own errors show."""
        noise = self.scatter(unknowns) / MEASUREMENTS_IN_CURVE**0.5
        return replace(self, noise=noise.clip(_LEAST_NOISE, _MAX_NOISE))

    def scatter(self, unknowns: Array) -> Array:
        """Return for each test how far those of its kind scatter about a fit, each as a whole."""
        _, slopes = self.slopes(unknowns)
        leverage = np.sum(slopes * np.linalg.solve(self._curvature(slopes), slopes.T).T, axis=1)
        errors = self.errors(unknowns)
        mean_squares = self.mean_squares(errors)[0]
        squared_means = (errors @ self._capacity_means)[0] ** 2
        robust = (1 + mean_squares / _ROBUST_CAPACITY**2) ** -0.5
        scatter = self.noise.copy()
        for of_kind in self._kinds_of_test:
            used = of_kind & (self.weights > 0)
            is_own_capacity = used[self.measured.test] & (self.measured.kind == CAPACITY)
            set_by_data = leverage[is_own_capacity].sum()
            spare = max(used.sum() - set_by_data, 0.0)
            lacking = max(_SPARE_TESTS - spare, 0.0)
            assumed = lacking * self._assumed_scatter(used) ** 2
            between = (np.sum((robust * squared_means)[used]) + assumed) / (spare + lacking)
            # Curves that cross their measurements have no mean error, but are not thereby exact.
            within = np.mean((robust * mean_squares)[used]) / MEASUREMENTS_IN_CURVE
            scatter[of_kind] = max(np.sqrt(max(between, within)), _LEAST_NOISE)
        return scatter

    def _scales(self, errors: Array) -> Array:
        """(trial, measurement): what turns these errors into misfits."""
        test = self.measured.test
        robust = (1 + self.mean_squares(errors) / _ROBUST_CAPACITY**2) ** -0.25
        of_capacity = np.where(self.measured.kind == CAPACITY, (robust / self.noise)[:, test], 1.0)
        times_counted = (self.weights * self._emphasis)[test]
        return of_capacity * self.measured.weight * np.sqrt(times_counted)

    def _assumed_scatter(self, tests: Array) -> float:
        fade = (1 - self.measured.value) ** 2 @ self._capacity_means
        return max(ASSUMED_MISFIT * float(np.sqrt(fade[tests].mean())), _LEAST_NOISE)

    @cached_property
    def _emphasis(self) -> Array:
        """A few knees must not be outvoted by the many tests that say nothing of plating."""
        knees = self.plates.sum()
        others = self.is_cycled.sum() - knees
        of_knee = np.clip(others / 2 / max(knees, 1), 1.0, _MAX_EMPHASIS)
        return np.where(self.plates, of_knee, 1.0)

    @cached_property
    def _kinds_of_test(self) -> list[Array]:
        """Which tests were stored, and which cycled, if any of that kind is fitted."""
        kinds = (~self.is_cycled, self.is_cycled)
        return [of_kind for of_kind in kinds if self.weights[of_kind].any()]

    @cached_property
    def _forecaster(self) -> Forecaster:
        """It stops at each test's last measurement, so that no steps are spent on a dead cell."""
        ends = [progress.max(initial=1e-9) for progress in self._progress_by_test]
        return self.forecaster.ending_at(np.array(ends))

    @cached_property
    def _progress_by_test(self) -> list[Array]:
        measured = self.measured
        return [measured.progress[measured.test == test] for test in range(len(self.tests))]

    @cached_property
    def _points(self) -> Points:
        return self._forecaster.points(self._progress_by_test)

    @cached_property
    def _capacity_means(self) -> Array:
        """(measurement, test): it turns measurements into each test's mean over its capacities."""
        measured = self.measured
        belongs = measured.test[:, None] == np.arange(len(self.tests))
        return belongs * np.where(measured.kind == CAPACITY, measured.weight**2, 0.0)[:, None]

    @cached_property
    def _prior_matrix(self) -> Array:
        return self.space.prior_matrix(self.is_free)

    def _prior_residuals(self, free_unknowns: Array) -> Array:
        prior_mean = (self.space.zeros() + self.prior_shift)[self.is_free]
        return (free_unknowns - prior_mean) @ self._prior_matrix.T

    def _curvature(self, slopes: Array) -> Array:
        return slopes.T @ slopes + self._prior_matrix.T @ self._prior_matrix
