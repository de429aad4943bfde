"""What storage tests said. Errors are model less measurement, in points (% of the new cell's)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from .series import StorageSeries


def rmse_points(errors: Array) -> float:
    """Return the root mean square of the errors that are not NaN, in per cent."""
    return 100 * float(np.sqrt(np.nanmean(errors**2)))


def _rmse_if_any(errors: Array) -> float | None:
    return None if np.isnan(errors).all() else rmse_points(errors)


@dataclass(frozen=True, eq=False)
class Condition:
    """One storage series, with what the fitted cell does in it on PyBaMM.

    Attributes
    ----------
    series : StorageSeries
        The measurements.
    days, capacity, resistance : array
        The model's curves, on days that include the check-ups. ``resistance`` is NaN unless it was
        fitted to this series.
    excluded, outlying : bool
        Whether the user left it out of the fit, and whether it stands out from the others.
    constants_without : dict or None
        The constants of the fit that left this series out.
    held_out_points : float or None
        The RMSE of that fit here.
    by_check_ups, reversible : array
        The parts of the model's loss that are wear by check-ups and lithium in the overhang.
    """

    series: StorageSeries
    days: Array
    capacity: Array
    resistance: Array
    excluded: bool
    outlying: bool
    constants_without: dict[str, float] | None
    held_out_points: float | None
    by_check_ups: Array
    reversible: Array

    @property
    def capacity_errors(self) -> Array:
        """The error in capacity at each check-up."""
        return np.interp(self.series.days, self.days, self.capacity) - self.series.capacity

    @property
    def resistance_errors(self) -> Array:
        """The error in R / R0 at each check-up."""
        return np.interp(self.series.days, self.days, self.resistance) - self.series.resistance

    def summary(self) -> dict[str, Any]:
        """Return its row in the calibration's result."""
        return {
            "label": self.series.label,
            "temperature_c": self.series.temperature_c,
            "soc": self.series.soc,
            "check_ups": self.series.days.size,
            "days": float(self.series.days[-1]),
            "rmse_points": _rmse_if_any(self.capacity_errors),
            "held_out_rmse_points": self.held_out_points,
            "resistance_rmse_points": _rmse_if_any(self.resistance_errors),
            "last_loss_points": 100 * float(1 - self.capacity[-1]),
            "by_check_ups_points": 100 * float(self.by_check_ups[-1]),
            "reversible_points": 100 * float(self.reversible[-1]),
            "excluded": self.excluded,
            "outlying": self.outlying,
        }


@dataclass(frozen=True)
class Estimate:
    """A fitted ``value``, with two standard errors each way, cut to what the fit allows."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Constant(Estimate):
    """The estimate of one of a mechanism's constants.

    Attributes
    ----------
    standard_error : float
        For a rate, it is that of the natural logarithm.
    unfixed : bool
        True if the data leave it nearly as uncertain as its prior.
    at_bound : bool
        True if the fit stopped at the end of its range.
    """

    standard_error: float
    unfixed: bool
    at_bound: bool


@dataclass(frozen=True)
class StorageLife:
    """The ``years`` to 80% capacity at one condition, which is ``extrapolated`` if untested."""

    temperature_c: float
    soc: float
    years: Estimate
    extrapolated: bool
