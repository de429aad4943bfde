"""Least squares for the SEI constants, with weak priors, and how well the data fix them.

The unknowns are the constants in the order of SeiConstants, with each rate as its logarithm.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ...core.errors import SimulationError
from ...core.progress import Progress, tracked
from ...core.units import Array
from ...degradation.sei import SeiConstants
from ...reference.chemistry import Chemistry
from .closed_form import lost_in_storage
from .series import Series

NAMES = tuple(SeiConstants.model_fields)
IS_RATE = np.array([name.endswith("_per_sqrt_year") for name in NAMES])

# By the end of the name: lower bound, upper bound, the prior's mean and its standard deviation.
_RANGES = {
    "per_sqrt_year": (np.log(1e-6), np.log(3.0), 0.0, 3.0),
    "j_per_mol": (0.0, 200e3, 50e3, 30e3),
    "coefficient": (0.0, 1.0, 0.5, 0.3),
    "exponent": (1.0, 4.0, 2.0, 1.5),
}
LOWER, UPPER, _PRIOR_MEAN, _PRIOR_SD = np.array(
    [next(row for end, row in _RANGES.items() if name.endswith(end)) for name in NAMES]
).T
# The prior draws the rates towards each other, and leaves their common scale to the data.
_PRIOR = (np.eye(len(NAMES)) - np.outer(IS_RATE, IS_RATE) / IS_RATE.sum()) / _PRIOR_SD
# Unfixed: nearly as uncertain as with no data, or for a rate, uncertain by a factor of two.
_UNFIXED_SD = np.where(IS_RATE, np.log(2), 0.7 * _PRIOR_SD)

# Too few series leave no misfit to measure, so the spare ones lacking are given this share of
# their fade, which is about what the published M50 and LFP tests show.
_SPARE_SERIES = 3
_ASSUMED_MISFIT = 0.1
_LEAST_NOISE = 1e-4
_LEAST_TO_CROSS_VALIDATE = 3
_MOST_EVALUATIONS = 400
_MOST_UNEXPLAINED = 0.5


def constants_of(unknowns: Array) -> dict[str, Any]:
    """One set of unknowns, or one per row, as the columns that the closed forms take."""
    values = np.where(IS_RATE, np.exp(unknowns * IS_RATE), unknowns)
    return {name: values[..., at, None] for at, name in enumerate(NAMES)}


def as_sei(unknowns: Array) -> SeiConstants:
    """Rounded for a file that people read, with a value at its bound put exactly on it."""
    for bound in (LOWER, UPPER):
        unknowns = np.where(np.abs(unknowns - bound) < 1e-3 * _PRIOR_SD, bound, unknowns)
    values = constants_of(unknowns)
    return SeiConstants.parse({name: float(f"{values[name][0]:.4g}") for name in NAMES})


def _slopes(function: Callable[[Array], Array], unknowns: Array) -> Array:
    steps = 1e-4 * _PRIOR_SD
    values = function(unknowns + np.vstack([np.diag(steps), -np.diag(steps)]))
    return (values[: steps.size] - values[steps.size :]).T / (2 * steps)


@dataclass(frozen=True, eq=False)
class Fold:
    """The fit without one series, and its errors on that series and on the others."""

    unknowns: Array
    errors: Array
    other_errors: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """`folds` is by the label of the series left out, and empty where there are too few."""

    unknowns: Array
    covariance: Array
    folds: dict[str, Fold]
    problem: "Problem"
    noise: float

    def uncertainty(self, function: Callable[[Array], Array]) -> Array:
        """The standard error of any function of the unknowns: linearised, or jackknife if more."""
        slopes = _slopes(function, self.unknowns)
        variance = np.sum((slopes @ self.covariance) * slopes, axis=-1)
        if self.folds:
            refitted = function(np.array([fold.unknowns for fold in self.folds.values()]))
            variance = np.maximum(variance, (len(self.folds) - 1) * refitted.var(axis=0))
        return np.sqrt(variance)

    @property
    def standard_errors(self) -> Array:
        return self.uncertainty(lambda unknowns: unknowns)

    @property
    def unfixed(self) -> tuple[str, ...]:
        return tuple(np.array(NAMES)[self.standard_errors > _UNFIXED_SD].tolist())


class Problem:
    """`form` fixes some constants."""

    def __init__(
        self, chemistry: Chemistry, series: Sequence[Series], form: dict[str, float] | None = None
    ) -> None:
        self.chemistry, self.series, self.form = chemistry, series, form or {}
        self.measured = np.concatenate([one.has_capacity for one in series])
        self.capacity = np.concatenate([one.capacity for one in series])[self.measured]
        self.counts = np.array([one.has_capacity.sum() for one in series])
        fade = np.sqrt(np.mean((1 - self.capacity) ** 2))
        self.assumed_noise = _ASSUMED_MISFIT * fade * np.sqrt(self.counts.mean())

    def errors(self, unknowns: Array) -> Array:
        lli = lost_in_storage(self.chemistry, constants_of(unknowns) | self.form, self.series)
        return self.chemistry.capacity(lli[..., self.measured]) - self.capacity

    def starts(self) -> list[Array]:
        """Equal paths, then each path in the lead, all scaled to the data."""
        starts = []
        for lead in (np.zeros(3), *(1.5 * np.eye(3) - 1.0)):
            scaled = np.tile(_PRIOR_MEAN, (40, 1))
            scaled[:, IS_RATE] = np.log(np.geomspace(1e-4, 1, 40))[:, None] + lead
            starts.append(scaled[np.argmin(np.sum(self.errors(scaled) ** 2, axis=1))])
        return starts

    def solve(
        self, start: Array, noise: Any, what: str = "The fit", shift: Any = 0.0
    ) -> tuple[float, Array]:
        """`noise` may be by check-up. `shift` moves the priors, in standard deviations."""
        mean = _PRIOR_MEAN + shift * _PRIOR_SD

        # Solved in units of the prior, because the unknowns differ in size by five decades.
        def residuals(scaled: Array) -> Array:
            unknowns = scaled * _PRIOR_SD
            return np.append(self.errors(unknowns) / noise, _PRIOR @ (unknowns - mean))

        def jacobian(scaled: Array) -> Array:
            slopes = _slopes(self.errors, scaled * _PRIOR_SD) / np.reshape(noise, (-1, 1))
            return np.vstack([slopes, _PRIOR]) * _PRIOR_SD

        bounds = (LOWER / _PRIOR_SD, UPPER / _PRIOR_SD)
        found = least_squares(
            residuals,
            np.clip(start / _PRIOR_SD, *bounds),
            jacobian,
            bounds,
            ftol=1e-7,
            xtol=1e-6,
            max_nfev=_MOST_EVALUATIONS,
        )
        unknowns = found.x * _PRIOR_SD
        if not found.success or (unknowns > UPPER - 1e-2)[IS_RATE].any():
            cause = "a rate ran away" if found.success else f"{found.nfev} steps were not enough"
            raise SimulationError(
                f"{what} did not converge: {cause}. Check the units of time and capacity, and "
                "exclude any series that does not fade smoothly."
            )
        return found.cost, unknowns

    def spread(self, unknowns: Array, noise: float) -> tuple[Array, float]:
        """The covariance of the unknowns, and how many of them the data rather than priors set."""
        slopes = _slopes(self.errors, unknowns) * _PRIOR_SD / noise
        prior, information = _PRIOR * _PRIOR_SD, slopes.T @ slopes
        try:
            covariance = np.linalg.inv(information + prior.T @ prior)
        except np.linalg.LinAlgError:
            raise SimulationError(
                "The fit did not converge: no constant changes the capacity at these check-ups. "
                "Store the cells for longer, or choose another base."
            ) from None
        return covariance * np.outer(_PRIOR_SD, _PRIOR_SD), np.trace(covariance @ information)

    def noise(self, unknowns: Array, noise: float) -> float:
        """The independent noise that would tell as little as these correlated errors do.

        Errors within a series move together, so it is set by the scatter of the series' means.
        """
        errors = self.errors(unknowns)
        sums = np.add.reduceat(errors, np.cumsum(self.counts) - self.counts)
        spare = max(len(self.series) - self.spread(unknowns, noise)[1], 0.0)
        lacking = max(_SPARE_SERIES - spare, 0.0)
        between = np.sum(sums**2 / self.counts) + lacking * self.assumed_noise**2
        return float(np.sqrt(max(between / (spare + lacking), np.mean(errors**2), _LEAST_NOISE**2)))


def fit_constants(
    chemistry: Chemistry,
    series: Sequence[Series],
    progress: Progress | None = None,
    folds: bool = True,
) -> Fit:
    series = [one for one in series if one.has_capacity.any()]
    problem = Problem(chemistry, series)
    noise, candidates = problem.assumed_noise, problem.starts()
    for _ in tracked(range(3), "Fitting", progress):
        solved = [problem.solve(start, noise) for start in candidates]
        candidates = [unknowns for _, unknowns in solved]
        best = min(solved, key=lambda pair: pair[0])[1]
        noise = problem.noise(best, noise)
    best = problem.solve(best, noise)[1]
    if np.sum(problem.errors(best) ** 2) > _MOST_UNEXPLAINED * np.sum((1 - problem.capacity) ** 2):
        raise SimulationError(
            "The fit did not converge: SEI growth on this base explains less than half of the "
            "measured fade. Check the data, or choose a base that fades as it loses lithium."
        )

    found = {}
    if folds and len(series) >= _LEAST_TO_CROSS_VALIDATE:
        for one in tracked(series, "Leaving out each condition", progress):
            others = Problem(chemistry, [other for other in series if other is not one])
            unknowns = others.solve(best, noise, f"The fit without {one.label}")[1]
            errors = Problem(chemistry, [one]).errors(unknowns)
            found[one.label] = Fold(unknowns, errors, others.errors(unknowns))
    return Fit(best, problem.spread(best, noise)[0], found, problem, noise)
