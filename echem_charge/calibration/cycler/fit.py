"""Least squares on whole tests, with priors, and how well the tests fix each unknown.

A test is named by its index among the problem's programmes.
"""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ...cell.cell import Cell
from ...core.progress import Progress, with_progress
from ...core.units import Array
from ...execution import run_jobs
from ...reference.chemistry import chemistry_of
from ...reference.engine_model import ACTIVATION_UNIT_J_PER_MOL
from .bench import SimulatedSegment, simulate_programme
from .open_circuit import breaches
from .programme import Programme, at_one_temperature
from .quantities import AUXILIARY_QUANTITIES, QUANTITIES, Quantity, base_value
from .residuals import EMPHASISED, FAILED_V, PLAIN, weighted_residuals_v

# In loose standard deviations: the step of a finite difference, and how far an unknown may go.
_FINITE_DIFFERENCE_SD = 0.012
_BOUND_SD = 4.0
# The most of an electrode's volume that may be active material.
_MAX_ACTIVE_FRACTION = 0.9
# A prior that keeps an unknown at the base's value.
_PINNED_SD = 1e-3
_MAX_ROUNDS = 12
_MAX_PLAIN_ROUNDS = 8
_STEPS_PER_ROUND = 8
# A step that raises the cost is tried again with more damping, by this factor.
_DAMPING_FACTOR = 2.5
# Steps that failed on updated slopes should not hold back those on new ones.
_MAX_FIRST_DAMPING = 4.0
# A gain in cost that is inside one standard error.
_NEGLIGIBLE_GAIN = 0.5
# Once a round gains less than this, the fit is near enough to emphasise what fits worst.
_ROUGH_GAIN = 10.0
# How many neighbouring residuals are taken to err together. Intervals allow for a whole segment.
_CORRELATED_POINTS = {EMPHASISED: 12, PLAIN: 48}
# The mesh and a noisy end leave a whole segment off by a fraction of a millivolt, which the fit
# takes up and so cannot show.
_MIN_NOISE_V = {EMPHASISED: 5e-4, PLAIN: 6e-3}


class CyclerUnknown(NamedTuple):
    """One entry of the vector that is fitted.

    Attributes
    ----------
    name : str
    quantity : Quantity
    test : int or None
        The test that it belongs to, or None if it is the cell's and so shared by all.
    """

    name: str
    quantity: Quantity
    test: int | None = None


@dataclass(frozen=True, eq=False)
class LinearisedFit:
    """The residuals of some tests at one value of the unknowns, and their slopes there.

    Attributes
    ----------
    unknowns : ndarray, shape (unknown,)
    residuals_v : dict
        By test, arrays of shape (weighting, residual). A weighting is EMPHASISED or PLAIN.
    jacobians_v : dict
        By test, arrays of shape (weighting, residual, unknown).
    """

    unknowns: Array
    residuals_v: dict[int, Array]
    jacobians_v: dict[int, Array]

    @property
    def tests(self) -> list[int]:
        """The tests that it holds."""
        return list(self.residuals_v)

    def without(self, left_out: int) -> "LinearisedFit":
        """Return it with one test left out, and the unknowns as they are."""
        tests = [test for test in self.tests if test != left_out]
        residuals_v = {test: self.residuals_v[test] for test in tests}
        jacobians_v = {test: self.jacobians_v[test] for test in tests}
        return LinearisedFit(self.unknowns, residuals_v, jacobians_v)

    def noise_v(self, weighting: int) -> float:
        """Return the independent noise that would tell as little as these correlated errors do."""
        by_test = [residuals_v[weighting] for residuals_v in self.residuals_v.values()]
        blocks = []
        for residuals_v in by_test:
            count = math.ceil(residuals_v.size / _CORRELATED_POINTS[weighting])
            blocks += np.array_split(residuals_v, count)
        block_variance = np.mean([block.sum() ** 2 / block.size for block in blocks])
        point_variance = np.mean(np.concatenate(by_test) ** 2)
        return float(np.sqrt(max(block_variance, point_variance, _MIN_NOISE_V[weighting] ** 2)))

    def in_noise_units(self, weighting: int) -> tuple[Array, Array]:
        """Join all tests' residuals, and their Jacobians, and divide both by the noise."""
        noise_v = self.noise_v(weighting)
        residuals_v = np.hstack(list(self.residuals_v.values()))[weighting]
        jacobian_v = np.hstack(list(self.jacobians_v.values()))[weighting]
        return residuals_v / noise_v, jacobian_v / noise_v


class LoosePosterior(NamedTuple):
    """What the tests say of the unknowns under the loose priors, with the anode set free.

    Attributes
    ----------
    mean : ndarray, shape (unknown,)
    covariance : ndarray, shape (unknown, unknown)
    """

    mean: Array
    covariance: Array


def _list_unknowns(names: tuple[str, ...], programmes: Sequence[Programme]) -> list[CyclerUnknown]:
    def auxiliary(name: str, test: int | None = None) -> CyclerUnknown:
        return CyclerUnknown(name, AUXILIARY_QUANTITIES[name], test)

    unknowns = [CyclerUnknown(name, QUANTITIES[name]) for name in names]
    if any(programme.has_cell_c for programme in programmes):
        unknowns.append(auxiliary("heat_capacity"))
    for test, programme in enumerate(programmes):
        if programme.has_cell_c:
            unknowns.append(auxiliary("cooling", test))
    for test, programme in enumerate(programmes):
        if programme.soc is None:
            unknowns.append(auxiliary("start_v", test))
        elif programme.soc_is_estimated:
            unknowns.append(auxiliary("start_soc", test))
    return unknowns


class CyclerProblem:
    """The fit of one cell to several tests.

    Parameters
    ----------
    cell : Cell
        The base cell.
    names : tuple of str
        The `QUANTITIES` to fit.
    programmes : sequence of Programme
        The tests.
    executor : Executor or None
        Where to run the simulations, if not on this package's own workers.

    Attributes
    ----------
    layout : list of CyclerUnknown
        What each unknown is: `names`, then the heat capacity, then the tests' coolings and starts.
    loose_sd : ndarray, shape (unknown,)
        The loose prior's standard deviations, which are also the unknowns' scales.
    lower_bounds, upper_bounds : ndarray, shape (unknown,)
    """

    def __init__(
        self,
        cell: Cell,
        names: tuple[str, ...],
        programmes: Sequence[Programme],
        executor: Executor | None,
    ) -> None:
        self.cell = cell
        self.names = names
        self.programmes = programmes
        self._executor = executor
        # A log may have a million rows, which no worker needs.
        self._without_logs = [replace(programme, log=None) for programme in programmes]
        self.layout = _list_unknowns(names, programmes)
        self.loose_sd = np.array([unknown.quantity.loose_sd for unknown in self.layout])
        self.lower_bounds, self.upper_bounds = self._bounds()

    def by_name(self, unknowns: Array, test: int | None = None) -> dict[str, float]:
        """Pick out of a vector of unknowns the cell's, and one test's if it is given."""
        return {self.layout[column].name: float(unknowns[column]) for column in self._columns(test)}

    def nudge_each(self, unknowns: Array) -> Array:
        """Return a row for each unknown, in which that one is a finite difference higher."""
        return unknowns + np.diag(_FINITE_DIFFERENCE_SD * self.loose_sd)

    def simulate(
        self, cases: Sequence[tuple[Programme, Mapping[str, float]]]
    ) -> list[list[SimulatedSegment]]:
        """Play each programme with its unknowns by name, in parallel, and return their segments."""
        jobs = [(self.cell, self.names, programme, unknowns) for programme, unknowns in cases]
        return run_jobs(simulate_programme, jobs, self._executor, "", None)

    def linearise_at_base(self) -> LinearisedFit:
        """Compare all tests with the base cell, as the start of a fit."""
        unknowns = np.zeros(len(self.layout))
        tests = range(len(self.programmes))
        return self._linearise(unknowns, self._residuals_by_test(tests, unknowns))

    def solve(
        self,
        start: LinearisedFit,
        stage: str,
        progress: Progress | None,
        max_rounds: int = _MAX_ROUNDS,
    ) -> LinearisedFit:
        """Minimise the residuals and the prior's errors, by Levenberg and Marquardt's method.

        Slopes by finite differences take a simulation for each unknown. So each round takes them
        once, and then makes several steps, from each of which it updates them by Broyden's rule.

        Parameters
        ----------
        start : LinearisedFit
            Where to start. Only the tests that it holds are fitted.
        stage : str
            What to call this work in `progress`.
        progress : callable or None
        max_rounds : int, optional

        Returns
        -------
        LinearisedFit
            Its slopes are the updated ones, which are too rough for intervals.
        """
        fit = start
        prior_sd = self._prior_sd(fit.tests)
        damping = 1.0
        # Far from a fit, emphasis would let the worst segment lead it into a false minimum.
        weighting = EMPHASISED if fit.unknowns.any() else PLAIN
        for number in with_progress(range(max_rounds), stage, progress):
            if number:
                fit = self.relinearise(fit)
            fit, damping, gain = self._descend(fit, weighting, prior_sd, damping)
            if weighting == PLAIN and (gain < _ROUGH_GAIN or number + 1 == _MAX_PLAIN_ROUNDS):
                weighting = EMPHASISED
            elif gain < _NEGLIGIBLE_GAIN:
                break
        return fit

    def relinearise(self, fit: LinearisedFit) -> LinearisedFit:
        """Return a fit with its slopes taken anew, by finite differences."""
        return self._linearise(fit.unknowns, fit.residuals_v)

    def loose_posterior(self, fit: LinearisedFit) -> LoosePosterior:
        """Estimate, by linearising at a fit, the unknowns and their errors under loose priors."""
        _, jacobian = fit.in_noise_units(PLAIN)
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag(self.loose_sd**-2.0))
        mean = fit.unknowns + self._best_step(fit, PLAIN, self.loose_sd)
        return LoosePosterior(mean, covariance)

    def _descend(
        self, fit: LinearisedFit, weighting: int, prior_sd: Array, damping: float
    ) -> tuple[LinearisedFit, float, float]:
        """Make one round's steps, and return the fit, the damping and the fall in cost."""
        noise_v = fit.noise_v(weighting)
        first_cost = self._cost(fit, weighting, noise_v, prior_sd)
        cost = first_cost
        for _ in range(_STEPS_PER_ROUND):
            trial = fit.unknowns + self._best_step(fit, weighting, prior_sd, damping)
            moved = self._moved_to(fit, trial)
            trial_cost = self._cost(moved, weighting, noise_v, prior_sd)
            if abs(cost - trial_cost) < _NEGLIGIBLE_GAIN / _STEPS_PER_ROUND**2:
                break
            if trial_cost < cost:
                fit = moved
                cost = trial_cost
                damping /= _DAMPING_FACTOR
            else:
                damping = max(_DAMPING_FACTOR * damping, 1.0)
        return fit, min(damping, _MAX_FIRST_DAMPING), first_cost - cost

    def _moved_to(self, fit: LinearisedFit, unknowns: Array) -> LinearisedFit:
        """Simulate other unknowns, and change the slopes as little as will explain the result."""
        residuals_v = self._residuals_by_test(fit.tests, unknowns)
        jacobians_v = {}
        for test, jacobian_v in fit.jacobians_v.items():
            columns = self._columns(test)
            step = np.zeros_like(unknowns)
            step[columns] = (unknowns - fit.unknowns)[columns]
            unexplained_v = residuals_v[test] - fit.residuals_v[test] - jacobian_v @ step
            direction = step / self.loose_sd**2
            direction /= max(direction @ step, 1e-12)
            jacobians_v[test] = jacobian_v + np.multiply.outer(unexplained_v, direction)
        return LinearisedFit(unknowns, residuals_v, jacobians_v)

    def _breaches(self, unknowns: Array) -> Array:
        return breaches(chemistry_of(self.cell), self.by_name(unknowns))

    def _cost(self, fit: LinearisedFit, weighting: int, noise_v: float, prior_sd: Array) -> float:
        """Sum the squares of residuals in units of the noise, of prior errors and of breaches."""
        residuals = np.hstack(list(fit.residuals_v.values()))[weighting] / noise_v
        breached = np.maximum(self._breaches(fit.unknowns), 0)
        return float(np.sum(np.concatenate([residuals, fit.unknowns / prior_sd, breached]) ** 2))

    def _bounds(self) -> tuple[Array, Array]:
        lower = -_BOUND_SD * self.loose_sd
        upper = _BOUND_SD * self.loose_sd
        chemistry = chemistry_of(self.cell)
        for column, name in enumerate(self.names):
            if QUANTITIES[name].is_energy:
                # No rate may fall with temperature.
                base_j_per_mol = 1000 * base_value(chemistry, name)
                lower[column] = min(-base_j_per_mol / ACTIVATION_UNIT_J_PER_MOL, 0.0)
            elif name == "anode_diffusivity_exponent":
                # An anode that slows as it fills can mimic a discharge, and then takes no charge.
                lower[column] = min(-base_value(chemistry, name), 0.0)
            elif QUANTITIES[name].is_active_fraction:
                highest = np.log(_MAX_ACTIVE_FRACTION / base_value(chemistry, name))
                upper[column] = np.clip(highest, 0, upper[column])
        for column, unknown in enumerate(self.layout):
            if unknown.name == "start_soc" and unknown.test is not None:
                soc = self.programmes[unknown.test].soc or 0.0
                lower[column] = max(lower[column], -soc)
                upper[column] = min(upper[column], 1 - soc)
        return lower, upper

    def _prior_sd(self, tests: list[int]) -> Array:
        """Give the priors. Tests at one temperature, out of several, fit no activation energy."""
        prior_sd = np.array([unknown.quantity.prior_sd for unknown in self.layout])
        programmes = [self.programmes[test] for test in tests]
        if at_one_temperature(programmes) and not at_one_temperature(self.programmes):
            is_energy = [unknown.quantity.is_energy for unknown in self.layout]
            return np.where(is_energy, _PINNED_SD, prior_sd)
        return prior_sd

    def _columns(self, test: int | None) -> list[int]:
        """List the unknowns that a test depends on."""
        return [
            column for column, unknown in enumerate(self.layout) if unknown.test in (None, test)
        ]

    def _residuals(self, cases: Sequence[tuple[int, Array]]) -> list[Array]:
        """Simulate each test with its vector of unknowns, in parallel."""
        jobs = [
            (self.cell, self.names, self._without_logs[test], self.by_name(unknowns, test))
            for test, unknowns in cases
        ]
        return run_jobs(weighted_residuals_v, jobs, self._executor, "", None)

    def _residuals_by_test(self, tests: Sequence[int], unknowns: Array) -> dict[int, Array]:
        residuals_v = self._residuals([(test, unknowns) for test in tests])
        return dict(zip(tests, residuals_v, strict=True))

    def _linearise(self, unknowns: Array, residuals_v: dict[int, Array]) -> LinearisedFit:
        """Add slopes, by finite differences, to the residuals that tests have at these unknowns."""
        nudged = self.nudge_each(unknowns)
        jacobians_v = {
            test: np.zeros((*values.shape, unknowns.size)) for test, values in residuals_v.items()
        }
        cases = [(test, column) for test in residuals_v for column in self._columns(test)]
        all_nudged_v = self._residuals([(test, nudged[column]) for test, column in cases])
        for (test, column), nudged_v in zip(cases, all_nudged_v, strict=True):
            change_v = nudged_v - residuals_v[test]
            # So large a change is a failure of the solver, and no slope.
            if np.abs(change_v[PLAIN]).max() < FAILED_V / 2:
                nudge = _FINITE_DIFFERENCE_SD * self.loose_sd[column]
                jacobians_v[test][..., column] = change_v / nudge
        return LinearisedFit(unknowns, residuals_v, jacobians_v)

    def _best_step(
        self, fit: LinearisedFit, weighting: int, prior_sd: Array, damping: float = 0.0
    ) -> Array:
        """Find the step, inside the bounds, to the least of the linearised cost."""
        residuals, jacobian = fit.in_noise_units(weighting)
        # Rows for the data, for the prior, and for the damping, which penalises the step itself.
        matrix = np.vstack([jacobian, np.diag(1 / prior_sd), np.diag(damping / self.loose_sd)])
        errors = np.concatenate([residuals, fit.unknowns / prior_sd, np.zeros_like(prior_sd)])
        breached = self._breaches(fit.unknowns)
        changes = [self._breaches(nudged) - breached for nudged in self.nudge_each(fit.unknowns)]
        breach_slopes = np.transpose(changes) / (_FINITE_DIFFERENCE_SD * self.loose_sd)
        # Each limit gets a slack that cannot be negative, so that only a breach of it costs.
        slack = np.eye(breached.size)
        no_slack = np.zeros((errors.size, breached.size))
        matrix = np.block(
            [[matrix * self.loose_sd, no_slack], [breach_slopes * self.loose_sd, slack]]
        )
        lower = (self.lower_bounds - fit.unknowns - 1e-12) / self.loose_sd
        upper = (self.upper_bounds - fit.unknowns) / self.loose_sd
        bounds = (
            np.append(lower, np.zeros(breached.size)),
            np.append(upper, np.full(breached.size, np.inf)),
        )
        solution = lsq_linear(matrix, -np.append(errors, breached), bounds, method="bvls").x
        return solution[: fit.unknowns.size] * self.loose_sd
