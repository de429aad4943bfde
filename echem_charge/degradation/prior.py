"""What is believed of a mechanism's constant before any test, and how it may be fitted."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Prior:
    """A normal or log-normal prior on one constant, in that constant's own unit.

    Attributes
    ----------
    centre : float
        The most likely value.
    spread : float
        The standard deviation, or for a logarithmic prior that of the natural logarithm.
    logarithmic : bool
        Whether the constant is fitted as its logarithm, which keeps it positive.
    lowest, highest : float
        Bounds on the fit.
    relative_to : str
        An earlier constant of the same mechanism. The prior is then on the ratio to that one.
        Only fits to cycling tests use it.
    role : {"shape", "rate", "onset"}
        A rate scales how fast its mechanism is, so the ensemble's widening multiplies it. An
        onset is an anode potential in mV below which the mechanism sets in. A fit scans it first,
        because far from the onset the misfit has no slope.
    needs : {"", "lam_negative", "lam_positive", "knee"}
        What some cycling test must show for the constant to be fitted. Without that loss
        measured it is held at its lowest, and without a knee at its centre.
    activation : str
        For a rate of calendar ageing, the constant that is its activation energy.
    """

    centre: float
    spread: float
    logarithmic: bool = False
    lowest: float = -math.inf
    highest: float = math.inf
    relative_to: str = ""
    role: Literal["shape", "rate", "onset"] = "shape"
    needs: Literal["", "lam_negative", "lam_positive", "knee"] = ""
    activation: str = ""

    def on_fitted_scale(self, value: float) -> float:
        """Return a value as a fit sees it: its logarithm, if the prior is logarithmic."""
        if not self.logarithmic:
            return value
        if value <= 0:
            return -math.inf
        return math.log(value)

    def spreads_to(self, value: float) -> float:
        """Return how many standard deviations a value lies above the centre."""
        return (self.on_fitted_scale(value) - self.on_fitted_scale(self.centre)) / self.spread

    def value_at(self, spreads: float) -> float:
        """Return the value this many standard deviations above the centre, inside the bounds."""
        if self.logarithmic:
            value = self.centre * math.exp(spreads * self.spread)
        else:
            value = self.centre + spreads * self.spread
        return min(max(value, self.lowest), self.highest)
