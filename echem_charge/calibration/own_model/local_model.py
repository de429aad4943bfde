"""A fast stand-in for the trials near one set of values, and least squares on it.

Each loss is taken as a power of each parameter that is fitted in logarithms. That is exact for a
single mechanism with a power law of time, so a step can be long.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ...core.units import Array
from ..joint.problem import ASSUMED_MISFIT, MEASUREMENTS_IN_CURVE
from ..joint.regime import Regime
from .targets import Targets
from .trial import CAPACITY, LLI
from .unknowns import FitSpace

# A change that is smaller than this follows a straight line, since it may be zero or negative.
_LEAST_CHANGE = 1e-3
# What a dead cell has lost, on top of what its fade would have come to.
_LOST_BY_DEATH = 0.5
# The stand-in gives no change of more than about exp of this, whatever is asked of it.
_MAX_LOG_CHANGE = 20.0
# An error of more than this many times the noise counts for less, so that one test cannot steer.
_ROBUST_NOISES = 2.0
# No error is taken as less than this share of what was measured, which is about the trials' own.
_LEAST_NOISE_SHARE = 0.01
_LEAST_NOISE = 1e-4
# A fit with fewer spare measurements than this shows no noise of its own. It is then assumed to
# miss by `ASSUMED_MISFIT` of their change.
_SPARE_MEASUREMENTS = 3
_SLOPE_STEP = 1e-5
_NOISE_PASSES = 3
# A second start has each size a standard deviation above its prior, and settles early.
_LARGE_OVERHANG_SPREADS = {"overhang_days": -2.0}
# With this reach an unknown stays where it is.
STAYING = 1e-9


def on_log_scale(changes: Array) -> Array:
    """Return the logarithm of large changes, but for a constant, and go smoothly through zero."""
    return np.arcsinh(changes / _LEAST_CHANGE)


@dataclass(frozen=True, eq=False)
class LocalModel:
    """What the trials give for each of some targets, near one set of unknowns.

    Attributes
    ----------
    space : FitSpace
    targets : Targets
    regimes : list of Regime
        How each test was run.
    centre : array
        The unknowns of the trials.
    changes, days : array
        What they gave for each target, and the days by then.
    is_dead : array of bool
        The targets that the cell did not live to.
    slopes : array
        (target, parameter): of the changes, `on_log_scale`.
    bends_down, bends_up : float or array
        Likewise, their terms in the square of a parameter's fall, and of its rise.
    holds_overhang : bool
        Whether a fit leaves the overhang as it is at the centre.
    """

    space: FitSpace
    targets: Targets
    regimes: list[Regime]
    centre: Array
    changes: Array
    days: Array
    is_dead: Array
    slopes: Array
    bends_down: Any = 0.0
    bends_up: Any = 0.0
    holds_overhang: bool = False

    def ageing(self, unknowns: Array) -> Array:
        """Return each target's change by the model's own ageing."""
        step = (unknowns - self.centre)[: self.space.count]
        bends = np.where(step < 0, self.bends_down, self.bends_up)
        moved = on_log_scale(self.changes) + (self.slopes + bends * step) @ step
        return _LEAST_CHANGE * np.sinh(moved.clip(-_MAX_LOG_CHANGE, _MAX_LOG_CHANGE))

    def predicted(self, unknowns: Array) -> Array:
        """Return what would be measured for each target."""
        return self.ageing(unknowns) + self._reversible(unknowns) + _LOST_BY_DEATH * self.is_dead

    def _reversible(self, unknowns: Array) -> Any:
        overhang = self.space.overhang(unknowns)
        if overhang is None:
            return 0.0
        tests = self.targets.test
        mean_soc = np.array([regime.mean_soc for regime in self.regimes])[tests]
        mean_k = np.array([regime.mean_k for regime in self.regimes])[tests]
        is_lithium = np.isin(self.targets.quantity, (CAPACITY, LLI))
        return is_lithium * overhang.loss(self.days, mean_soc, mean_k)

    def slopes_of(self, function: Callable[[Array], Array], unknowns: Array) -> Array:
        """Return the slopes of a function of the unknowns, as (entry, unknown)."""
        here = function(unknowns)
        steps = _SLOPE_STEP * np.where(unknowns < self.space.bounds[1] - _SLOPE_STEP, 1.0, -1.0)
        moved = np.array([function(unknowns + step) for step in np.diag(steps)])
        return (moved - here).T / steps

    def noise(self, unknowns: Array) -> Array:
        """Return each target's error: the misfit of its group, in which each test counts alike."""
        targets = self.targets
        errors = self.predicted(unknowns) - targets.change
        spare = targets.test.size - self.space.count
        noise = np.zeros(errors.size)
        for group in np.unique(targets.group):
            rows = targets.group == group
            weights = 1 / targets.curve_size[rows]
            misfit = np.average(errors[rows] ** 2, weights=weights) ** 0.5
            size = np.average(targets.change[rows] ** 2, weights=weights) ** 0.5
            if spare < _SPARE_MEASUREMENTS:
                misfit = max(misfit, ASSUMED_MISFIT * size)
            else:
                misfit *= (targets.test.size / spare) ** 0.5
            noise[rows] = max(misfit, _LEAST_NOISE_SHARE * size, _LEAST_NOISE)
        return noise

    @property
    def measurements_worth(self) -> Array:
        """Errors within a test move together, so a curve counts as a few measurements at most."""
        size = self.targets.curve_size
        return np.minimum(size, MEASUREMENTS_IN_CURVE) / size

    def residuals(self, unknowns: Array, noise: Array) -> Array:
        """Return what the fit squares and sums: the targets, and then the priors."""
        weights = np.sqrt(self.measurements_worth)
        errors = (self.predicted(unknowns) - self.targets.change) / noise
        softening = np.sqrt(2 / (1 + np.sqrt(1 + (errors / _ROBUST_NOISES) ** 2)))
        return np.append(weights * softening * errors, unknowns)

    def deviance(self, unknowns: Array) -> float:
        """Return what the fit lowers: -2 ln of the posterior, with the noise that fits best."""
        noise = self.noise(unknowns)
        squares = np.sum(self.residuals(unknowns, noise) ** 2)
        return float(squares + 2 * np.sum(self.measurements_worth * np.log(noise)))

    def best_with_noise(self, reach: float) -> Array:
        """Fit the unknowns and the noise in turn, with no parameter over ``reach`` from here."""
        fits = []
        for unknowns in self._starts():
            for _ in range(_NOISE_PASSES):
                residuals = partial(self.residuals, noise=self.noise(unknowns))
                unknowns = self.least(residuals, unknowns, reach)
            fits.append(unknowns)
        return min(fits, key=self.deviance)

    def _starts(self) -> list[Array]:
        """An overhang of no size has no slope in its time constant, so a large one is tried too."""
        if self.holds_overhang or not self.space.has_overhang:
            return [self.centre]
        large = self.centre.copy()
        for index, (name, prior) in enumerate(self.space.priors.items()):
            if name not in self.space.parameters:
                large[index] = _LARGE_OVERHANG_SPREADS.get(name, float(prior.role == "size"))
        return [self.centre, large]

    def least(self, residuals: Callable[[Array], Array], start: Array, reach: float) -> Array:
        """Minimise the squares of a function of the unknowns, within ``reach`` of the centre."""
        reaches = np.full(self.centre.size, STAYING if self.holds_overhang else np.inf)
        reaches[: self.space.count] = reach
        low = np.maximum(self.space.bounds[0], self.centre - reaches)
        high = np.minimum(self.space.bounds[1], self.centre + reaches)
        # The solver sizes its first step by the start's distance from zero, so that is made 1.
        origin = start.clip(low, high) - 1
        solved = least_squares(
            lambda shifted: residuals(origin + shifted),
            np.ones(origin.size).clip(low - origin, high - origin),
            bounds=(low - origin, high - origin),
            ftol=1e-6,
        )
        return origin + solved.x
