"""The constants of wear by cycling as a vector of unknowns."""

import numpy as np

from ...cell.cell import Cell
from ...cell.ensemble import Constants
from ...core.units import Array
from ...degradation.mechanism import Mechanism
from ..mechanisms import priors_of

# No constant may move further from its prior than this many standard deviations.
_WIDEST = 6.0


class CyclingUnknowns:
    """How a cycling fit sees some mechanisms.

    Each unknown is how many standard deviations its constant lies above its prior, so a vector of
    zeros is the priors themselves.

    Parameters
    ----------
    kinds : list of Mechanism classes
        The mechanisms of wear by cycling that are fitted.

    Attributes
    ----------
    priors : dict
        The prior of each constant, in the order of the unknowns.
    lower, upper : array
        The unknowns' bounds.
    is_onset : array of bool
        Which constants are an anode potential at which a mechanism sets in.
    """

    def __init__(self, kinds: list[type[Mechanism]]) -> None:
        self.kinds = kinds
        self.priors = priors_of(kinds)
        self.names = tuple(self.priors)
        priors = self.priors.values()
        self.lower = np.array([max(prior.spreads_to(prior.lowest), -_WIDEST) for prior in priors])
        self.upper = np.array([min(prior.spreads_to(prior.highest), _WIDEST) for prior in priors])
        self.spreads = np.array([prior.spread for prior in priors])
        self.is_onset = np.array([prior.role == "onset" for prior in priors])

    def zeros(self) -> Array:
        """Return the unknowns of the priors."""
        return np.zeros(len(self.names))

    def constants(self, unknowns: Array) -> Constants:
        """Return the constants that the unknowns stand for."""
        constants: Constants = {}
        for (name, prior), spreads in zip(self.priors.items(), unknowns.tolist(), strict=True):
            constants[name] = prior.value_at(spreads)
            if prior.relative_to:
                constants[name] *= constants[prior.relative_to]
        return constants

    def rounded(self, unknowns: Array) -> Constants:
        """Return the constants for a file that people read."""
        constants = self.constants(unknowns)
        return {name: float(f"{round(value, 9):.4g}") for name, value in constants.items()}

    def cell_with(self, cell: Cell, unknowns: Array) -> Cell:
        """Return a cell with its own calendar ageing, and with these mechanisms of wear."""
        constants = self.rounded(unknowns)
        fitted = [kind.from_constants(constants) for kind in self.kinds]
        return cell.with_mechanisms([*cell.mechanisms.calendar, *fitted])
