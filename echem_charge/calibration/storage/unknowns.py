"""The constants of calendar ageing as a vector of unknowns, with their bounds and priors."""

import numpy as np

from ...cell.ensemble import Constants
from ...core.units import Array
from ...degradation.mechanism import Mechanism
from ...degradation.mechanism_set import MechanismSet
from ..mechanisms import priors_of


class CalendarUnknowns:
    """How a storage fit sees some mechanisms. A logarithmic constant is its logarithm here.

    Parameters
    ----------
    kinds : list of Mechanism classes
        The mechanisms of calendar ageing that are fitted.

    Attributes
    ----------
    names : tuple of str
        The constant that each unknown stands for.
    lower, upper, prior_mean, prior_sd : array
        Each unknown's bounds and prior.
    is_logarithm, is_rate : array of bool
        Which unknowns are logarithms, and which of those scale their mechanism's speed.
    is_parallel : array of bool
        The rates of a mechanism that has several. Their prior draws them towards each other, and
        leaves their common scale to the data.
    prior_matrix : array
        Times the unknowns less ``prior_mean``, it gives the prior's residuals.
    """

    def __init__(self, kinds: list[type[Mechanism]]) -> None:
        self.kinds = kinds
        self.priors = priors_of(kinds)
        self.names = tuple(self.priors)
        priors = self.priors.values()
        self.lower = np.array([prior.on_fitted_scale(prior.lowest) for prior in priors])
        self.upper = np.array([prior.on_fitted_scale(prior.highest) for prior in priors])
        self.prior_mean = np.array([prior.on_fitted_scale(prior.centre) for prior in priors])
        self.prior_sd = np.array([prior.spread for prior in priors])
        self.is_logarithm = np.array([prior.logarithmic for prior in priors])
        self.is_rate = self.is_logarithm & [prior.role == "rate" for prior in priors]

        self.is_parallel = np.zeros(len(self.names), dtype=bool)
        projection = np.eye(len(self.names))
        for kind in kinds:
            rates = self.is_rate & np.isin(self.names, list(kind.model_fields))
            if rates.sum() > 1:
                self.is_parallel |= rates
                projection -= np.outer(rates, rates) / rates.sum()
        self.prior_matrix = projection / self.prior_sd

    def columns(self, unknowns: Array) -> dict[str, Array]:
        """Return the constants for a vector of unknowns, or for rows of them, as columns."""
        values = np.where(self.is_logarithm, np.exp(unknowns * self.is_logarithm), unknowns)
        return {name: values[..., index, None] for index, name in enumerate(self.names)}

    def mechanisms(self, unknowns: Array, fixed: Constants | None = None) -> MechanismSet:
        """Return the mechanisms with `columns` for their constants, but for any that are fixed."""
        constants = {**self.columns(unknowns), **(fixed or {})}
        return MechanismSet(kind.unchecked(constants) for kind in self.kinds)

    def rounded(self, unknowns: Array) -> Constants:
        """Return the constants for a cell file. One at its bound is put exactly on it."""
        for bound in (self.lower, self.upper):
            unknowns = np.where(np.abs(unknowns - bound) < 1e-3 * self.prior_sd, bound, unknowns)
        return {name: float(f"{column[0]:.4g}") for name, column in self.columns(unknowns).items()}
