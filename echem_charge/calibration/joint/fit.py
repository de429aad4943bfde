"""A finished fit, and how well the tests determine it."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...cell.ensemble import Constants
from ...core.units import Array
from ...degradation.prior import Prior
from ..storage.result import Constant
from .problem import Problem
from .selection import TermChoice

# A constant is not fixed by the data if it keeps this share of its prior's standard deviation.
_UNFIXED_SHARE = 0.7
_SLOPE_STEP = 1e-4


class Fold(NamedTuple):
    """The fit that left some tests out.

    Attributes
    ----------
    left_out : tuple of int
        Their indices.
    unknowns : array
    constants : dict
        The same, as a cell file would hold them.
    """

    left_out: tuple[int, ...]
    unknowns: Array
    constants: Constants


@dataclass(frozen=True, eq=False)
class JointFit:
    """A solved `Problem`.

    Attributes
    ----------
    problem : Problem
        What was solved, with the terms that were kept.
    unknowns : array
        The best unknowns.
    choices : tuple of TermChoice
        Why each optional term is in the fit or not.
    folds : tuple of Fold
        Each test of a kind that has enough is left out of one.
    """

    problem: Problem
    unknowns: Array
    choices: tuple[TermChoice, ...]
    folds: tuple[Fold, ...]

    @property
    def constants(self) -> Constants:
        """Every constant, as a cell file holds it."""
        return self.problem.constants(self.unknowns)

    def fold_without(self, test: int) -> Fold | None:
        """Return the fold that left out the test with this index, if any did."""
        return next((fold for fold in self.folds if test in fold.left_out), None)

    @cached_property
    def _covariance(self) -> Array:
        """With each test as only one measurement, which errs on the safe side."""
        cautious = replace(self.problem, noise=self.problem.scatter(self.unknowns))
        return cautious.covariance(self.unknowns)

    def uncertainty(self, function: Callable[[Array], Array]) -> Array:
        """Return a function's standard error: the larger of the linearised and the jackknife.

        ``function`` takes rows of unknowns, and returns a row of values for each.
        """
        steps = _SLOPE_STEP * np.where(self.unknowns < self.problem.space.upper, 1.0, -1.0)
        values = function(np.vstack([self.unknowns, self.unknowns + np.diag(steps)]))
        slopes = (values[1:] - values[0]).T / steps
        variance = np.sum((slopes @ self._covariance) * slopes, axis=-1)
        if self.folds:
            refitted = function(np.array([fold.unknowns for fold in self.folds]))
            variance = np.maximum(variance, (len(self.folds) - 1) * refitted.var(axis=0))
        return np.sqrt(variance)

    def estimates(self, names: Collection[str]) -> dict[str, Constant]:
        """Return some constants with two standard errors each way, inside their bounds.

        Those of terms that were left out are passed over.
        """
        problem = self.problem
        space = problem.space
        errors = np.where(problem.is_free, self.uncertainty(lambda unknowns: unknowns), 1.0)
        values = self.constants
        estimates = {}
        for index, (name, prior) in enumerate(space.priors.items()):
            if name not in names or name in problem.left_out_constants:
                continue
            fixed = {other: value for other, value in problem.fixed.items() if other != name}
            two_errors = 2 * errors[index] * space.among([name])
            centre = self.unknowns * (problem.is_free | ~space.among([name]))
            is_held = name in problem.fixed
            low = space.constants(centre - two_errors, fixed)[name]
            high = space.constants(centre + two_errors, fixed)[name]
            at_bound = not is_held and values[name] in (prior.lowest, prior.highest)
            estimates[name] = estimate_of(prior, values[name], (low, high), errors[index], at_bound)
        return estimates


def estimate_of(
    prior: Prior, value: float, interval: tuple[float, float], error: float, at_bound: bool
) -> Constant:
    """Judge a fitted constant, whose standard ``error`` is a share of its prior's."""
    is_vague = error > _UNFIXED_SHARE
    if prior.logarithmic:
        is_vague |= error * prior.spread > math.log(2)
    low, high = interval
    return Constant(
        value=float(value),
        low=float(low),
        high=float(high),
        standard_error=float(error * prior.spread),
        unfixed=bool(is_vague),
        at_bound=at_bound,
    )
