"""How well the tests fix a user's parameters: intervals, left-out fits and an ensemble."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import lsq_linear
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from ...core.units import Array
from ...usage.intervals import LEVEL
from ..check_ups import last_scored_rows
from ..ensemble import draws
from ..ensemble.result import Widening
from ..ensemble.widening import ASSUMED_MISFITS, least_misfit
from ..joint.fit import estimate_of
from ..storage.result import Constant
from .local_model import LocalModel
from .search import Found, Search
from .trial import CAPACITY

# Distances are in standard deviations of the priors. No refit goes further than this from the fit.
_REACH = 2.5
# Where two standard errors are under the first, the slopes serve. No trial goes past the second.
_PROBED_SPREADS = (0.2, 2.0)
# With fewer tests, none is left out; and the left-out ones do not size the ensemble.
_LEAST_TO_LEAVE_OUT = 2
_LEAST_TO_WIDEN = 3
# The jackknife needs this many more tests than parameters. With fewer, one test may alone fix a
# parameter, and leaving it out shows only the prior.
_SPARE_TESTS = 3
# A parameter trades against others if they make its error this many times larger, and that error
# is over this share of its prior's. Its partners are those that are this well correlated with it.
_TANGLED_INFLATION = 3.0
_TANGLED_ERROR = 0.1
_TANGLED_CORRELATION = 0.7
_STANDARD_ERRORS_IN_INTERVAL = float(ndtri((1 + LEVEL) / 2))


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the tests leave open, around the best fit.

    Attributes
    ----------
    model : LocalModel
        Its centre is the best fit.
    """

    model: LocalModel

    @classmethod
    def around(cls, search: Search, found: Found) -> Self:
        """Play further trials, at both ends of each interval that is too wide for slopes alone.

        A mechanism that does nothing at its fitted rate has no slope, but would do harm at a
        hundred times that.
        """
        model = found.model
        count = model.space.count
        two_errors = 2 * np.sqrt(np.diag(cls(model).covariance()))
        least, most = _PROBED_SPREADS
        distances = np.where(two_errors > least, np.minimum(two_errors, most), 0.0)
        bends = []
        for direction in (-1, 1):
            ends = np.clip(model.centre + direction * distances, *model.space.bounds)
            steps = (ends - model.centre)[:count]
            steps[np.abs(steps) < least] = 0.0
            moves = search.moves(model, found.outcomes, steps, "Trying the ends of the intervals")
            beyond_slope = moves - model.slopes * steps
            bends.append(beyond_slope / np.where(steps, steps, 1.0) ** 2)
        return cls(replace(model, bends_down=bends[0], bends_up=bends[1]))

    @property
    def best(self) -> Array:
        """The unknowns that fit best."""
        return self.model.centre

    @cached_property
    def _noise(self) -> Array:
        return self.model.noise(self.best)

    @cached_property
    def _weights(self) -> Array:
        """Each curve counts as only one measurement, since all its rows share its start's error."""
        return 1 / (self._noise * np.sqrt(self.model.targets.curve_size))

    @cached_property
    def _slopes(self) -> Array:
        return self.model.slopes_of(self.model.predicted, self.best)

    def covariance(self, without_test: int = -1) -> Array:
        """Return the unknowns' linearised covariance, with a test left out if one is given."""
        weights = self._weights * (self.model.targets.test != without_test)
        weighted = weights[:, None] * self._slopes
        return np.linalg.inv(weighted.T @ weighted + np.eye(self.best.size))

    @cached_property
    def folds(self) -> list[Array]:
        """The unknowns of the fit without each test in turn. With too few tests there are none.

        Each is linearised, since far from the fit the local model has optima that are not real.
        The search stops a little short of its end, so only the shift that a test causes counts.
        """
        model = self.model
        test_count = len(model.regimes)
        if test_count < _LEAST_TO_LEAVE_OUT:
            return []
        residuals = model.residuals(self.best, self._noise)
        slopes = model.slopes_of(lambda unknowns: model.residuals(unknowns, self._noise), self.best)
        # The priors' rows come last, and belong to no test.
        test_of_row = np.append(model.targets.test, np.full(self.best.size, -1))
        room = model.space.bounds - self.best

        def step_by(rows: Array) -> Array:
            return lsq_linear(slopes[rows], -residuals[rows], tuple(room), method="bvls").x

        with_all = step_by(np.arange(residuals.size))
        shifts = [step_by(test_of_row != test) - with_all for test in range(test_count)]
        return [self.best + shift.clip(*room).clip(-_REACH, _REACH) for shift in shifts]

    def estimates(self) -> dict[str, Constant]:
        """Return each unknown with two standard errors each way."""
        space = self.model.space
        variance = np.diag(self.covariance())
        if len(self.folds) >= space.count + _SPARE_TESTS:
            variance = np.maximum(variance, (len(self.folds) - 1) * np.var(self.folds, axis=0))
        estimates = {}
        for index, (name, prior) in enumerate(space.priors.items()):
            error = math.sqrt(variance[index])
            low, value, high = prior.value_at(self.best[index] + error * np.array([-2, 0, 2]))
            at_bound = bool(np.isclose(self.best[index], space.bounds[:, index], atol=1e-3).any())
            estimates[name] = estimate_of(prior, value, (low, high), error, at_bound)
        return estimates

    def tangled(self) -> tuple[tuple[str, ...], ...]:
        """Return the groups of parameters that can stand in for each other."""
        space = self.model.space
        covariance = self.covariance()[: space.count, : space.count]
        errors = np.sqrt(np.diag(covariance))
        errors_if_alone = 1 / np.sqrt(np.diag(np.linalg.inv(covariance)))
        trades = (errors > _TANGLED_INFLATION * errors_if_alone) & (errors > _TANGLED_ERROR)
        correlation = np.abs(covariance / np.outer(errors, errors)) - np.eye(space.count)
        closest = np.minimum(correlation.max(axis=1, keepdims=True), _TANGLED_CORRELATION)
        are_partners = trades[:, None] & (correlation >= closest)
        _, group_of = connected_components(are_partners, directed=False)
        names = np.array(list(space.parameters))
        groups = [tuple(names[group_of == group].tolist()) for group in np.unique(group_of)]
        return tuple(group for group in groups if len(group) > 1)

    def widening(self, left_out_changes: Array) -> Widening | None:
        """Find the misfit with which the interval holds nine left-out tests in ten.

        Parameters
        ----------
        left_out_changes : array
            For each target, what the fit without its test predicts.

        Returns
        -------
        Widening or None
            None if there are too few tests.
        """
        targets = self.model.targets
        misses = []
        variances = []
        losses = []
        for test in range(len(self.folds)):
            rows = np.flatnonzero((targets.test == test) & (targets.quantity == CAPACITY))
            last = rows[last_scored_rows(targets.counts[rows], 1 - targets.change[rows])]
            if last.size:
                slopes = self._slopes[last].mean(axis=0)
                misses.append(abs(np.mean(left_out_changes[last] - targets.change[last])))
                variances.append(slopes @ self.covariance(without_test=test) @ slopes)
                losses.append(left_out_changes[last].mean())
        if len(misses) < _LEAST_TO_WIDEN:
            return None

        def held_and_width(misfit: float) -> tuple[int, float]:
            errors = np.sqrt(np.array(variances) + (misfit * np.array(losses)) ** 2)
            half_widths = _STANDARD_ERRORS_IN_INTERVAL * errors
            return int(np.sum(np.array(misses) <= half_widths)), 200 * float(half_widths.mean())

        enough = math.ceil(LEVEL * len(misses) - 1e-9)
        misfit = least_misfit(lambda misfit: held_and_width(misfit)[0] >= enough)
        held_before, width_before = held_and_width(0.0)
        held, width = held_and_width(misfit)
        return Widening(len(misses), misfit, held_before, held, width_before, width, forms=())

    def members(self, widening: Widening | None) -> list[dict[str, float]]:
        """Return the parameters of each ensemble member.

        Each is a refit, with its priors moved, to the fitted curves with noise on them and with
        all their ageing faster or slower by the misfit. So it needs no knowledge of which
        parameter is a rate.
        """
        model = self.model
        misfit = widening.misfit if widening else max(ASSUMED_MISFITS.values())
        random = np.random.default_rng(0)
        speeds = np.exp(misfit * draws.normal(random, 1))
        noises = draws.normal(random, model.targets.test.size)
        prior_shifts = draws.normal(random, self.best.size)
        members = []
        for speed, noise, prior_shift in zip(speeds, noises, prior_shifts, strict=True):
            curves = model.predicted(self.best) + (speed - 1) * model.ageing(self.best)
            members.append(model.space.values(self._refitted(curves, noise, prior_shift)))
        return members

    def _refitted(self, curves: Array, noise: Array, prior_shift: Array) -> Array:
        def residuals(unknowns: Array) -> Array:
            errors = self._weights * (self.model.predicted(unknowns) - curves) - noise
            return np.append(errors, unknowns - self.best - prior_shift)

        return self.model.least(residuals, self.best, _REACH)
