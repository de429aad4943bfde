"""Robust least squares for the constants of cycling and plating, with priors.

The priors, like the form of the laws, were chosen with the published LG M50 and LFP tests in view.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ...core.units import Array
from ...degradation.cycling import CyclingConstants, PlatingConstants
from .forecast import Fast, Forecast
from .shapes import Shape


class Prior(NamedTuple):
    """For a `logarithm`, `spread` is that of the logarithm. `times` names a constant it scales."""

    centre: float
    spread: float
    logarithm: bool = False
    least: float = -np.inf
    times: str = ""


_FILM = "film_per_sqrt_cycle"
PRIORS = {
    _FILM: Prior(1.5e-3, 1.5, logarithm=True),
    "activation_j_per_mol": Prior(10e3, 20e3),
    "empty_per_sqrt_cycle": Prior(1.0, 1.2, logarithm=True, times=_FILM),
    "empty_activation_j_per_mol": Prior(20e3, 20e3),
    "full_per_sqrt_cycle": Prior(1.0, 1.0, logarithm=True, times=_FILM),
    "anode_loss_per_cycle": Prior(1e-5, 2.0, logarithm=True),
    "anode_loss_per_lithium": Prior(1.0, 1.0, least=0.0),
    "cathode_loss_per_lithium": Prior(0.5, 1.0, least=0.0),
    "onset_mv": Prior(-35.0, 30.0),
    "width_mv": Prior(9.0, 0.3, logarithm=True),
    "mv_per_doubling": Prior(20.0, 10.0, least=0.0),
    "mv_per_lithium": Prior(400.0, 150.0, least=0.0),
}
NAMES = tuple(PRIORS)
_NEED_LOSSES = {
    "anode_loss_per_lithium": "lam_negative",
    "cathode_loss_per_lithium": "lam_positive",
}
_NEED_KNEES = ("width_mv", "mv_per_doubling", "mv_per_lithium")

# Each test counts as one measurement, with these errors. Losses come from fits of the voltage.
_CAPACITY, _LOSS, _LOG_LIFE, _PLATED = 0.005, 0.033, 0.17, 0.004
# A test that is further off than this counts for less, so that one odd test cannot steer the fit.
_ROBUST = 0.02
_WIDEST = 6.0


def constants_of(unknowns: Array) -> dict[str, float]:
    """Each unknown is how many spreads its constant lies from its prior."""
    found: dict[str, float] = {}
    for (name, prior), away in zip(PRIORS.items(), unknowns.tolist(), strict=True):
        step = away * prior.spread
        value = prior.centre * np.exp(step) if prior.logarithm else prior.centre + step
        found[name] = max(float(value), prior.least) * found.get(prior.times, 1.0)
    return found


def with_constants(cell: Cell, unknowns: Array) -> Cell:
    """Rounded for a file that people read."""
    values = {name: float(f"{round(one, 9):.4g}") for name, one in constants_of(unknowns).items()}
    cycling, plating = (
        kind.parse({name: values[name] for name in kind.model_fields})
        for kind in (CyclingConstants, PlatingConstants)
    )
    return cell.replace(cycling=cycling, plating=plating)


_LOWEST = np.array(
    [max((one.least - one.centre) / one.spread, -_WIDEST) for one in PRIORS.values()]
)


def _misfit(test: CyclingTest, shape: Shape, forecast: Forecast) -> Array:
    count, worn = test.count[shape.used], forecast.worn
    errors = forecast.at(count, forecast.capacity) - test.capacity[shape.used]
    size = max(errors.size, 1)
    parts = [errors / _CAPACITY / size**0.5 * (1 + errors @ errors / size / _ROBUST**2) ** -0.25]
    losses = (worn.lli, -np.expm1(-worn.anode), -np.expm1(-worn.cathode))
    for modelled, given in zip(
        losses, (test.lli, test.lam_negative, test.lam_positive), strict=True
    ):
        errors = forecast.at(count, modelled) - given[shape.used]
        errors = errors[~np.isnan(errors)]
        parts.append(errors / _LOSS / max(errors.size, 1) ** 0.5)
    if not shape.plates:
        parts.append(forecast.at((count if shape.knee else test.count)[-1:], worn.plated) / _PLATED)
    elif shape.count_to_end:
        parts.append(
            np.log([forecast.count_to(END_OF_LIFE_CAPACITY) / shape.count_to_end]) / _LOG_LIFE
        )
    return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class Problem:
    """`weights` say how many times each test counts, and 0 leaves it out.

    `form` fixes some constants, and `centre` moves the priors.
    """

    fast: Fast
    shapes: Sequence[Shape]
    form: dict[str, float] = field(default_factory=dict)
    centre: Array = field(default_factory=lambda: np.zeros(len(NAMES)))

    def held(self, weights: Array) -> dict[str, float]:
        """The unknowns that these tests can say nothing of, and where each is held."""
        used = np.flatnonzero(weights).tolist()
        held = {
            name: _LOWEST[NAMES.index(name)]
            for name, loss in _NEED_LOSSES.items()
            if all(np.isnan(getattr(self.fast.tests[at], loss)).all() for at in used)
        }
        knees = any(self.shapes[at].plates for at in used)
        priors = dict(zip(NAMES, self.centre.clip(_LOWEST).tolist(), strict=True))
        return held | {name: priors[name] for name in _NEED_KNEES if not knees}

    def misfits(self, unknowns: Array, weights: Array) -> Array:
        forecasts = self.fast(constants_of(unknowns) | self.form)
        each = zip(self.fast.tests, self.shapes, forecasts, strict=True)
        return np.concatenate(
            [
                np.sqrt(weight) * _misfit(*one)
                for one, weight in zip(each, weights, strict=True)
                if weight
            ]
        )

    def start(self, weights: Array) -> Array:
        """The priors, with the best of many onsets: far from it, the misfit has no slope."""
        tried = np.outer(np.arange(-5.5, 2.1, 0.5), np.array(NAMES) == "onset_mv")
        return min(tried, key=lambda one: np.sum(self.misfits(one, weights) ** 2) + one @ one)

    def solve(self, start: Array, weights: Array, steps: int = 60) -> tuple[Array, Array]:
        """The unknowns, and their standard errors if the tests scatter as they do about the fit."""
        held = self.held(weights)
        free = np.array([name not in held for name in NAMES])
        unknowns = np.array([held.get(name, one) for name, one in zip(NAMES, start, strict=True)])

        def residuals(moved: Array) -> Array:
            unknowns[free] = moved
            return np.append(self.misfits(unknowns, weights), moved - self.centre[free])

        first = unknowns.clip(_LOWEST + 1e-3, _WIDEST - 1e-3)[free]
        found = least_squares(
            residuals, first, bounds=(_LOWEST[free], _WIDEST), ftol=1e-4, xtol=1e-4, max_nfev=steps
        )
        unknowns[free], errors = found.x, np.ones(len(NAMES))
        slopes, misfits = found.jac[: -free.sum()], found.fun[: -free.sum()]
        information = slopes.T @ slopes / max(misfits @ misfits / weights.sum(), 1.0)
        errors[free] = np.sqrt(np.diag(np.linalg.inv(information + np.eye(free.sum()))))
        return np.where(unknowns < _LOWEST + 2e-3, _LOWEST, unknowns), errors


class Solved(NamedTuple):
    """`without` has the unknowns of the fit that left each test out."""

    problem: Problem
    unknowns: Array
    weights: Array
    without: dict[int, Array]
