"""The constants of a fit as a vector of unknowns."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...cell.ensemble import Constants
from ...core.units import Array
from ...degradation.factors import ROOT_OF_TIME
from ...degradation.prior import FittedConstants

# No constant may move further from its prior than this many standard deviations.
_WIDEST = 6.0
# The common scale of parallel rates has a prior that is this many times wider than their ratios'.
_COMMON_SCALE_WIDTH = 4.0


class Unknowns:
    """How a fit sees some mechanisms, and the effects of testing.

    Each unknown is how many standard deviations its constant lies above its prior, so a vector of
    zeros is the priors themselves.

    Parameters
    ----------
    kinds : sequence of FittedConstants classes
        All that the fitted cell may have.

    Attributes
    ----------
    priors : dict
        The prior of each constant, in the order of the unknowns.
    lower, upper : array
        The unknowns' bounds.
    optional_terms, simpler_forms : dict
        Those of every kind, each as the constants that it fixes.
    """

    def __init__(self, kinds: Sequence[type[FittedConstants]]) -> None:
        self.kinds = tuple(kinds)
        self.priors = {name: prior for kind in kinds for name, prior in kind.priors().items()}
        self.names = tuple(self.priors)
        priors = self.priors.values()
        self.lower = np.array([max(prior.spreads_to(prior.lowest), -_WIDEST) for prior in priors])
        self.upper = np.array([min(prior.spreads_to(prior.highest), _WIDEST) for prior in priors])
        self.optional_terms = {
            name: dict(term) for kind in kinds for name, term in kind.optional_terms.items()
        }
        self.simpler_forms = {
            name: dict(form) for kind in kinds for name, form in kind.simpler_forms.items()
        }

    def zeros(self) -> Array:
        """Return the unknowns of the priors."""
        return np.zeros(len(self.names))

    def among(self, names: Collection[str]) -> Array:
        """Tell for each unknown whether it is one of these constants."""
        return np.array([name in names for name in self.names])

    def with_role(self, *roles: str) -> Array:
        """Tell for each unknown whether its prior has one of these roles."""
        return np.array([prior.role in roles for prior in self.priors.values()])

    @property
    def is_calendar_rate(self) -> Array:
        """Which unknowns are the rates of calendar ageing's parallel paths."""
        return self.among([name for name, prior in self.priors.items() if prior.activation])

    @property
    def root_of_time(self) -> Constants:
        """The constants that make calendar ageing grow as the root of time."""
        return {name: ROOT_OF_TIME for name, prior in self.priors.items() if prior.role == "time"}

    @property
    def is_of_knee(self) -> Array:
        """Which unknowns place or shape a knee."""
        shaping = [name for name, prior in self.priors.items() if prior.needs == "knee"]
        return self.with_role("onset") | self.among(shaping)

    def prior_matrix(self, is_free: Array) -> Array:
        """Return what turns the free unknowns into the priors' residuals.

        The rates of parallel paths are drawn towards each other, and hardly to any one size.
        """
        parallel = self.is_calendar_rate[is_free]
        mean_of_parallel = np.outer(parallel, parallel) / max(parallel.sum(), 1)
        return np.eye(parallel.size) - (1 - 1 / _COMMON_SCALE_WIDTH) * mean_of_parallel

    def constants(self, unknowns: Array, fixed: Constants) -> dict[str, Any]:
        """Return the constants that a vector of unknowns, or each row of them, stands for.

        Those that are ``fixed`` keep their values, whatever their unknowns.
        """
        constants: dict[str, Any] = {}
        for (name, prior), spreads in zip(self.priors.items(), unknowns.T, strict=True):
            value = prior.value_at(spreads)
            if prior.relative_to:
                value = value * constants[prior.relative_to]
            constants[name] = fixed.get(name, value)
        return constants

    def rounded(self, unknowns: Array, fixed: Constants) -> Constants:
        """Return the constants for a file that people read."""
        constants = self.constants(unknowns, fixed)
        rounded = {name: float(f"{round(value, 10):.4g}") for name, value in constants.items()}
        return {name: fixed.get(name, value + 0.0) for name, value in rounded.items()}
