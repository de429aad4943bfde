"""What a fit of PyBaMM's own parameters found, beyond what any calibration does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from ..storage.result import rmse_points


@dataclass(frozen=True, eq=False)
class LossFit:
    """One test's measurements of one quantity other than capacity, with the fitted cell's.

    Attributes
    ----------
    label : str
        The test's name.
    quantity : {"lli", "lam_negative", "lam_positive", "resistance"}
    measured, fitted : array
        The change from new at each row that measured it with 80% of the capacity left, as shares.
    held_out : array or None
        The same by the fit that left this test out.
    """

    label: str
    quantity: str
    measured: Array
    fitted: Array
    held_out: Array | None

    def summary(self) -> dict[str, Any]:
        """Return its row in the calibration's result."""
        held_out = self.held_out
        return {
            "label": self.label,
            "quantity": self.quantity,
            "rmse_points": rmse_points(self.fitted - self.measured),
            "held_out_rmse_points": None
            if held_out is None
            else rmse_points(held_out - self.measured),
        }


@dataclass(frozen=True, eq=False)
class OwnModelFit:
    """The part of a calibration that is particular to a user's own model.

    Attributes
    ----------
    model : {"dfn", "spme", "spm"}
        The model that was fitted.
    started_at : dict
        The base's own value of each parameter, where its prior is.
    indistinguishable : tuple of tuple of str
        Groups of parameters that the tests cannot tell apart.
    losses : tuple of LossFit
    rounds : int
        How many times the search took slopes.
    dfn_gap_points : float or None
        If another model was fitted, the most that the DFN's capacity differs from that one's in
        the hardest cycling tests.
    """

    model: str
    started_at: dict[str, float]
    indistinguishable: tuple[tuple[str, ...], ...]
    losses: tuple[LossFit, ...]
    rounds: int
    dfn_gap_points: float | None

    def median_points(self, quantity: str, key: str) -> float | None:
        """Return the median over the tests of one of a quantity's errors in `LossFit.summary`."""
        errors = [loss.summary()[key] for loss in self.losses if loss.quantity == quantity]
        known = [points for points in errors if points is not None]
        return float(np.median(known)) if known else None

    def to_dict(self) -> dict[str, Any]:
        """Return it as plain data."""
        return {
            "model": self.model,
            "started_at": self.started_at,
            "indistinguishable": [list(group) for group in self.indistinguishable],
            "losses": [loss.summary() for loss in self.losses],
            "rounds": self.rounds,
            "dfn_gap_points": self.dfn_gap_points,
        }
