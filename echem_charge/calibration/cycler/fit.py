"""Least squares on whole tests, with priors, and how well the tests fix each unknown."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from scipy.optimize import lsq_linear

from ...cell.cell import Cell
from ...core.progress import Progress, tracked
from ...core.units import Array
from ...execution import mapped
from ...reference.chemistry import chemistry_of
from ...reference.engine_model import ACTIVATION_UNIT_J_PER_MOL as J_PER_MOL
from .bench import SimulatedTest, play
from .quantities import HEAT_CAPACITY, OF_A_TEST, QUANTITIES, base_value
from .segments import Programme, Segment, one_temperature

# What counts as much as a volt of error: in charge over the nominal capacity, and in kelvin.
_V_PER_CHARGE = 3.0
_V_PER_K = 0.012
_LARGE_RISE_K = 10.0
_BAD_V = 0.032
_FAILED_V = 0.5
# In standard deviations of the loose prior.
_NUDGE = 0.012
_FURTHEST = 4.0
_MOST_ROUNDS = 20
# A gain in cost that is far inside one standard error.
_SETTLED = 0.2
_MOST_ACTIVE = 0.9
# The row of residuals that leads the fit, and the one that gives its intervals.
_LEADING, _PLAIN = 0, 1
# For each, how many neighbours are taken to err together. Intervals allow for a whole step.
_BLOCKS = (12, 48)
# The mesh and a noisy end leave a whole step off by a fraction of a millivolt, which the fit takes
# up and so cannot show.
_LEAST_NOISE_V = (5e-4, 6e-3)


def errors_v(programme: Programme, played: list[SimulatedTest]) -> list[Array]:
    """Model less measurement, for each segment. One that failed is given a large error."""
    found = [
        np.interp(segment.time_s, one.time_s, one.voltage_v) - segment.voltage_v
        for segment, one in zip(programme.segments, played, strict=False)
    ]
    return found + [_FAILED_V + 0 * segment.time_s for segment in programme.segments[len(found) :]]


def _emphasis(error_v: Array) -> float:
    """A step that fits badly counts more, so that none is given up for the sake of the others."""
    bad = (np.mean(error_v**2) / _BAD_V**2) ** 2
    return float(1 + 9 * bad / (1 + bad))


def _end_errors_ah(segment: Segment, played: SimulatedTest) -> Array:
    """In the charge that a step moved, and in the time that its hold took."""
    if segment.end_v is None:
        return np.empty(0)
    late = played.time_s[-1] / segment.duration_s - 1
    errors_ah = [played.charge_ah - segment.charge_ah, late * abs(segment.charge_ah)]
    return segment.weight * np.array(errors_ah[: 1 + bool(segment.cutoff_a)])


def residuals_v(cell: Cell, names: tuple[str, ...], programme: Programme, unknowns: dict) -> Array:
    """Every error of one test, weighted as volts: a row with emphasis, and a plain one."""
    played, segments = play(cell, names, programme, unknowns), programme.segments
    volts = [one.weight * v for one, v in zip(segments, errors_v(programme, played), strict=True)]
    kelvins, charges = [], []
    for segment, one in zip_longest(segments, played):
        one = one or SimulatedTest(
            np.zeros(1), np.zeros(1), np.array([segment.ambient_c]), 0.0, 0.0
        )
        charges.append(_V_PER_CHARGE * _end_errors_ah(segment, one) / chemistry_of(cell).nominal_ah)
        if segment.cell_c is not None:
            error_k = np.interp(segment.time_s, one.time_s, one.cell_c) - segment.cell_c
            rise_k = np.abs(segment.cell_c - segment.ambient_c).max()
            kelvins.append(_V_PER_K * error_k / (1 + rise_k / _LARGE_RISE_K))
    emphasised = [one * _emphasis(one) for one in volts]
    return np.array([np.concatenate([*own, *kelvins, *charges]) for own in (emphasised, volts)])


@dataclass(frozen=True, eq=False)
class Fit:
    """For each test, its two rows of residuals and their slopes in each unknown."""

    unknowns: Array
    residuals: list[Array]
    slopes: list[Array]

    def of(self, tests: Sequence[int]) -> "Fit":
        residuals, slopes = ([own[test] for test in tests] for own in (self.residuals, self.slopes))
        return Fit(self.unknowns, residuals, slopes)

    def noise_v(self, row: int) -> float:
        """The independent noise that would tell as little as errors that move together do."""
        own = [one[row] for one in self.residuals]
        blocks = [part for one in own for part in np.array_split(one, -(-one.size // _BLOCKS[row]))]
        together = np.mean([part.sum() ** 2 / part.size for part in blocks])
        return float(
            np.sqrt(max(together, np.mean(np.concatenate(own) ** 2), _LEAST_NOISE_V[row] ** 2))
        )

    def scaled(self, row: int) -> tuple[Array, Array]:
        """All tests' residuals and slopes, in units of their noise."""
        noise_v = self.noise_v(row)
        return np.hstack(self.residuals)[row] / noise_v, np.hstack(self.slopes)[row] / noise_v


class Problem:
    """The unknowns are `names`, then the heat capacity, then each test's cooling and start."""

    def __init__(
        self,
        cell: Cell,
        names: tuple[str, ...],
        programmes: Sequence[Programme],
        executor: Executor | None,
    ) -> None:
        self.cell, self.names, self.programmes, self.executor = cell, names, programmes, executor
        # A log may have a million rows, which no worker needs.
        self._light = [replace(one, log=None) for one in programmes]
        self.own = [(at, "cooling") for at, one in enumerate(programmes) if one.has_cell_c]
        self.shared = (*names, *["heat_capacity"] * bool(self.own))
        self.own += [(at, "start_v") for at, one in enumerate(programmes) if one.soc is None]
        self.quantities = [QUANTITIES.get(name, HEAT_CAPACITY) for name in self.shared]
        self.quantities += [OF_A_TEST[name] for _, name in self.own]
        self.prior = np.array([one.prior for one in self.quantities])
        self.loose = np.array([one.loose or one.prior for one in self.quantities])
        self.lowest, self.highest = -_FURTHEST * self.loose, _FURTHEST * self.loose
        chemistry = chemistry_of(cell)
        for at, name in enumerate(names):
            if QUANTITIES[name].is_energy:
                self.lowest[at] = min(-1000 * base_value(chemistry, name) / J_PER_MOL, 0.0)
            elif name.endswith("_active"):
                most = np.log(_MOST_ACTIVE / base_value(chemistry, name))
                self.highest[at] = np.clip(most, 0, self.highest[at])

    def columns(self, test: int) -> list[int]:
        """The unknowns that a test depends on."""
        own = [column for column, (at, _) in enumerate(self.own, len(self.shared)) if at == test]
        return [*range(len(self.shared)), *own]

    def named(self, unknowns: Array, test: int = -1) -> dict[str, float]:
        names = (*self.shared, *(name for _, name in self.own))
        return {names[column]: float(unknowns[column]) for column in self.columns(test)}

    def _residuals(self, cases: Sequence[tuple[int, Array]]) -> list[Array]:
        jobs = [
            (self.cell, self.names, self._light[test], self.named(unknowns, test))
            for test, unknowns in cases
        ]
        return mapped(residuals_v, jobs, self.executor, "", None)

    def nudged(self, unknowns: Array) -> Array:
        """A row for each unknown, with that one a little higher."""
        return unknowns + np.diag(_NUDGE * self.loose)

    def _linearised(self, tests: Sequence[int], unknowns: Array, here: list[Array]) -> Fit:
        nudged, slopes = (
            self.nudged(unknowns),
            [np.zeros((*one.shape, unknowns.size)) for one in here],
        )
        cases = [(at, column) for at, test in enumerate(tests) for column in self.columns(test)]
        found = self._residuals([(tests[at], nudged[column]) for at, column in cases])
        for (at, column), there in zip(cases, found, strict=True):
            # So large a change is a failure of the solver, and no slope.
            if np.abs(there - here[at])[_PLAIN].max() < _FAILED_V / 2:
                slopes[at][..., column] = (there - here[at]) / (_NUDGE * self.loose[column])
        return Fit(unknowns, here, slopes)

    def _step(self, fit: Fit, row: int, prior: Array, damping: float = 0.0) -> Array:
        """To the least of the linearised cost, inside the bounds."""
        unknowns, (residuals, slopes) = fit.unknowns, fit.scaled(row)
        rows = np.vstack([slopes, np.diag(1 / prior), np.diag(damping / self.loose)])
        wanted = np.concatenate([residuals, unknowns / prior, 0 * prior])
        bounds = (self.lowest - unknowns - 1e-12, self.highest - unknowns)
        return lsq_linear(rows, -wanted, bounds, method="bvls").x

    def solve(
        self, tests: Sequence[int], fit: Fit | None, stage: str, progress: Progress | None
    ) -> Fit:
        """By Levenberg and Marquardt, from the base or from a `fit` of these tests."""
        if fit is None:
            unknowns = np.zeros(self.prior.size)
            fit = self._linearised(tests, unknowns, self._residuals([(t, unknowns) for t in tests]))
        damping, prior = 1.0, self.prior
        if one_temperature([self.programmes[t] for t in tests]) > one_temperature(self.programmes):
            # As a fit to these tests alone would.
            prior = np.where([one.is_energy for one in self.quantities], 1e-3, prior)

        def cost(unknowns: Array, residuals: Array) -> float:
            return float(np.sum(residuals**2) + np.sum((unknowns / prior) ** 2))

        for _ in tracked(range(_MOST_ROUNDS), stage, progress):
            (residuals, slopes), step = fit.scaled(_LEADING), self._step(fit, _LEADING, prior)
            before = cost(fit.unknowns, residuals)
            if before - cost(fit.unknowns + step, residuals + slopes @ step) < _SETTLED:
                break
            for _ in range(6):
                unknowns = fit.unknowns + self._step(fit, _LEADING, prior, damping)
                here = self._residuals([(test, unknowns) for test in tests])
                after = cost(unknowns, np.hstack(here)[_LEADING] / fit.noise_v(_LEADING))
                if after < before:
                    break
                damping = max(2.5 * damping, 1.0)
            else:
                break
            fit, damping = self._linearised(tests, unknowns, here), damping / 2.5
            if before - after < _SETTLED / 2:
                break
        return fit

    def spread(self, fit: Fit) -> tuple[Array, Array]:
        """Where the unknowns would be with the anode set free, and their covariance then."""
        slopes = fit.scaled(_PLAIN)[1]
        covariance = np.linalg.inv(slopes.T @ slopes + np.diag(self.loose**-2.0))
        return fit.unknowns + self._step(fit, _PLAIN, self.loose), covariance
