"""Least squares for the constants of calendar ageing, and how well the data determine them.

The unknowns are a vector with an entry for each constant, in the order of `CalendarUnknowns.names`.
A rate is there as its natural logarithm, and any other constant in its own unit. Capacities and
their errors are shares of the new cell's capacity. A series is the check-ups of one storage
condition.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...cell.ensemble import Constants
from ...core.errors import SimulationError
from ...core.progress import Progress, with_progress
from ...core.units import Array
from ...reference.chemistry import Chemistry
from .closed_form import lli_at_check_ups
from .series import StorageSeries
from .unknowns import CalendarUnknowns

# The noise is estimated from the misfit, which needs this many more series than the constants use
# up. Each series short of that is assumed to miss by the share of its fade below, which is about
# what the published M50 and LFP tests show.
_SPARE_SERIES = 3
_ASSUMED_MISFIT = 0.1
_LEAST_NOISE = 1e-4
_LEAST_TO_CROSS_VALIDATE = 3
_MAX_EVALUATIONS = 400
_MAX_UNEXPLAINED = 0.5
# The noise sets the priors' weight and the fit sets the noise, so the two are found in turns.
_NOISE_ROUNDS = 3


class Optimum(NamedTuple):
    """Where least squares ended, and half its sum of squares there, the priors' included."""

    unknowns: Array
    cost: float


class StorageProblem:
    """Some storage series, and the calendar ageing that is to be fitted to their capacities.

    Parameters
    ----------
    chemistry : Chemistry
        That of the new cell.
    space : CalendarUnknowns
        The constants to fit.
    series : sequence of StorageSeries
        The measurements.
    held : dict, optional
        Constants that keep a given value, which gives a simpler form of the law. The values are as
        in a cell file, and never logarithms.
    """

    def __init__(
        self,
        chemistry: Chemistry,
        space: CalendarUnknowns,
        series: Sequence[StorageSeries],
        held: Constants | None = None,
    ) -> None:
        self.chemistry = chemistry
        self.space = space
        self.series = series
        self.held = held
        self.is_measured = np.concatenate([test.has_capacity for test in series])
        self.capacity = np.concatenate([test.capacity for test in series])[self.is_measured]
        self.counts = np.array([test.has_capacity.sum() for test in series])
        typical_fade = np.sqrt(np.mean((1 - self.capacity) ** 2))
        # A series' errors move together, so n check-ups count as one, each with sqrt(n) the noise.
        self.assumed_noise = _ASSUMED_MISFIT * typical_fade * np.sqrt(self.counts.mean())

    def errors(self, unknowns: Array) -> Array:
        """Return model less measurement at each check-up, for a vector of unknowns or each row."""
        mechanisms = self.space.mechanisms(unknowns, self.held)
        lli = lli_at_check_ups(self.chemistry, mechanisms, self.series)
        return self.chemistry.capacity(lli[..., self.is_measured]) - self.capacity

    def slopes(self, function: Callable[[Array], Array], unknowns: Array) -> Array:
        """Return the Jacobian of a function of the unknowns, by central differences in one call.

        ``function`` maps (row, unknown) to (row, value), and the result is (value, unknown).
        """
        steps = 1e-4 * self.space.prior_sd
        values = function(unknowns + np.vstack([np.diag(steps), -np.diag(steps)]))
        return (values[: steps.size] - values[steps.size :]).T / (2 * steps)

    def starts(self) -> list[Array]:
        """Return several first guesses at the unknowns, because the misfit has several minima.

        The SEI grows by parallel paths, whose rates add. In the first guess they are equal, and in
        each other guess one path is a few times faster than the rest. Every guess is then scaled to
        fit the data as well as it can.
        """
        is_parallel = self.space.is_parallel
        path_count = int(is_parallel.sum())
        log_scales = np.log(np.geomspace(1e-4, 1, 40))[:, None]
        starts = []
        one_path_leading = np.where(np.eye(path_count, dtype=bool), 0.5, -1.0)
        for log_lead in (np.zeros(path_count), *one_path_leading):
            trials = np.tile(self.space.prior_mean, (len(log_scales), 1))
            trials[:, is_parallel] += log_scales + log_lead
            starts.append(trials[np.argmin(np.sum(self.errors(trials) ** 2, axis=1))])
        return starts

    def solve(
        self, start: Array, noise: Any, name: str = "The fit", prior_shift: Any = 0.0
    ) -> Optimum:
        """Minimise the squared errors and the priors' residuals.

        Parameters
        ----------
        start : array of (unknown,)
            The first guess.
        noise : float or array
            The standard deviation of a capacity, or one for each check-up that measured capacity.
        name : str
            Names this fit in an error.
        prior_shift : float or array of (unknown,)
            Moves the priors, in standard deviations. The ensemble draws it at random, so that its
            members differ in constants on which the data are silent.

        Raises
        ------
        SimulationError
            If it does not converge.
        """
        space = self.space
        prior_mean = space.prior_mean + prior_shift * space.prior_sd

        # It is solved in units of the priors, because the unknowns differ in size by five decades.
        def residuals(scaled: Array) -> Array:
            unknowns = scaled * space.prior_sd
            # Each of these has a standard deviation of 1 under the priors.
            of_priors = space.prior_matrix @ (unknowns - prior_mean)
            return np.append(self.errors(unknowns) / noise, of_priors)

        def jacobian(scaled: Array) -> Array:
            slopes = self.slopes(self.errors, scaled * space.prior_sd) / np.reshape(noise, (-1, 1))
            return np.vstack([slopes, space.prior_matrix]) * space.prior_sd

        bounds = (space.lower / space.prior_sd, space.upper / space.prior_sd)
        solution = least_squares(
            residuals,
            np.clip(start / space.prior_sd, *bounds),
            jacobian,
            bounds,
            ftol=1e-7,
            xtol=1e-6,
            max_nfev=_MAX_EVALUATIONS,
        )
        unknowns = solution.x * space.prior_sd
        if not solution.success:
            cause = f"{solution.nfev} steps were not enough"
        elif (unknowns > space.upper - 1e-2)[space.is_rate].any():
            cause = "a rate ran away"
        else:
            return Optimum(unknowns, solution.cost)
        raise SimulationError(
            f"{name} did not converge: {cause}. Check the units of time and capacity, and "
            "exclude any series that does not fade smoothly."
        )

    def covariance(self, unknowns: Array, noise: float) -> tuple[Array, float]:
        """Return the unknowns' covariance, and how many of them the data and not the priors set."""
        prior_sd = self.space.prior_sd
        slopes = self.slopes(self.errors, unknowns) * prior_sd / noise
        information = slopes.T @ slopes
        prior = self.space.prior_matrix * prior_sd
        try:
            covariance = np.linalg.inv(information + prior.T @ prior)
        except np.linalg.LinAlgError:
            raise SimulationError(
                "The fit did not converge: no constant changes the capacity at these check-ups. "
                "Store the cells for longer, or choose another base."
            ) from None
        return covariance * np.outer(prior_sd, prior_sd), np.trace(covariance @ information)

    def effective_noise(self, unknowns: Array, last_noise: float) -> float:
        """Return the independent noise that would tell as little as these correlated errors do.

        Errors within a series move together, so it is set by the scatter of the series' means.
        ``last_noise`` is the estimate of the round before, with which ``unknowns`` were fitted.
        """
        errors = self.errors(unknowns)
        series_sums = np.add.reduceat(errors, np.cumsum(self.counts) - self.counts)
        _, set_by_data = self.covariance(unknowns, last_noise)
        spare_series = max(len(self.series) - set_by_data, 0.0)
        lacking = max(_SPARE_SERIES - spare_series, 0.0)
        between_series = np.sum(series_sums**2 / self.counts) + lacking * self.assumed_noise**2
        variance = max(between_series / (spare_series + lacking), np.mean(errors**2))
        return max(float(np.sqrt(variance)), _LEAST_NOISE)


@dataclass(frozen=True, eq=False)
class Fold:
    """The fit that left one series out.

    Attributes
    ----------
    unknowns : array
        What it found.
    errors, other_errors : array
        Its error in capacity at each check-up of that series, and of the others end to end.
    """

    unknowns: Array
    errors: Array
    other_errors: Array


@dataclass(frozen=True, eq=False)
class StorageFit:
    """A solved `StorageProblem`.

    Attributes
    ----------
    problem : StorageProblem
        What was solved.
    unknowns, covariance : array
        The best unknowns, and their linearised covariance.
    noise : float
        The standard deviation that each capacity was given.
    folds : dict
        The fit that left each series out, by its label. It is empty where there are too few.
    """

    problem: StorageProblem
    unknowns: Array
    covariance: Array
    noise: float
    folds: dict[str, Fold]

    @property
    def constants(self) -> Constants:
        """The fitted constants, as a cell file holds them."""
        return self.problem.space.rounded(self.unknowns)

    def uncertainty(self, function: Callable[[Array], Array]) -> Array:
        """Return a function's standard error: the larger of the linearised and the jackknife.

        ``function`` takes rows of unknowns, and returns a row of values for each.
        """
        slopes = self.problem.slopes(function, self.unknowns)
        variance = np.sum((slopes @ self.covariance) * slopes, axis=-1)
        if self.folds:
            refitted = function(np.array([fold.unknowns for fold in self.folds.values()]))
            variance = np.maximum(variance, (len(self.folds) - 1) * refitted.var(axis=0))
        return np.sqrt(variance)

    @property
    def standard_errors(self) -> Array:
        """The standard error of each unknown. For a rate it is that of the logarithm."""
        return self.uncertainty(lambda unknowns: unknowns)

    @property
    def unfixed(self) -> tuple[str, ...]:
        """The names of the constants that the data hardly determine.

        Those are nearly as uncertain as their priors, or for a rate, uncertain by a factor of two.
        """
        space = self.problem.space
        limits = np.where(space.is_rate, np.log(2), 0.7 * space.prior_sd)
        return tuple(np.array(space.names)[self.standard_errors > limits].tolist())


def fit_constants(
    chemistry: Chemistry,
    space: CalendarUnknowns,
    series: Sequence[StorageSeries],
    progress: Progress | None = None,
    folds: bool = True,
) -> StorageFit:
    """Fit calendar ageing to storage series, from several starts.

    Parameters
    ----------
    chemistry, space, series
        As in `StorageProblem`.
    progress : callable, optional
        Told of each round and each fold.
    folds : bool
        Whether to fit again without each series, if there are enough.

    Raises
    ------
    SimulationError
        If the fit does not converge, or explains less than half of the fade's sum of squares.
    """
    series = [test for test in series if test.has_capacity.any()]
    problem = StorageProblem(chemistry, space, series)
    noise = problem.assumed_noise
    candidates = problem.starts()
    for _ in with_progress(range(_NOISE_ROUNDS), "Fitting", progress):
        optima = [problem.solve(start, noise) for start in candidates]
        candidates = [optimum.unknowns for optimum in optima]
        best = min(optima, key=lambda optimum: optimum.cost).unknowns
        noise = problem.effective_noise(best, noise)
    best = problem.solve(best, noise).unknowns
    if np.sum(problem.errors(best) ** 2) > _MAX_UNEXPLAINED * np.sum((1 - problem.capacity) ** 2):
        raise SimulationError(
            "The fit did not converge: SEI growth on this base explains less than half of the "
            "measured fade. Check the data, or choose a base that fades as it loses lithium."
        )

    by_label = {}
    if folds and len(series) >= _LEAST_TO_CROSS_VALIDATE:
        for left_out in with_progress(series, "Leaving out each condition", progress):
            others = [test for test in series if test is not left_out]
            without = StorageProblem(chemistry, space, others)
            unknowns = without.solve(best, noise, f"The fit without {left_out.label}").unknowns
            errors = StorageProblem(chemistry, space, [left_out]).errors(unknowns)
            by_label[left_out.label] = Fold(unknowns, errors, without.errors(unknowns))
    covariance, _ = problem.covariance(best, noise)
    return StorageFit(problem, best, covariance, noise, by_label)
