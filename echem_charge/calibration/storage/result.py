"""What storage tests said. Errors are model less measurement, in points (% of the new cell's)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from ...degradation.sei import SeiConstants
from .series import Series


def rmse_points(errors: Array) -> float:
    """Over the errors that are not NaN."""
    return 100 * float(np.sqrt(np.nanmean(errors**2)))


def _rmse_if_any(errors: Array) -> float | None:
    return None if np.isnan(errors).all() else rmse_points(errors)


@dataclass(frozen=True, eq=False)
class Condition:
    """One series, and PyBaMM's capacity and resistance on `days`, which include its check-ups.

    `resistance` is NaN unless it was fitted to this series. `sei_without` is the fit that left
    this series out, and `held_out_points` its RMSE here.
    """

    series: Series
    days: Array
    capacity: Array
    resistance: Array
    excluded: bool
    outlying: bool
    sei_without: SeiConstants | None
    held_out_points: float | None

    @property
    def capacity_errors(self) -> Array:
        return np.interp(self.series.days, self.days, self.capacity) - self.series.capacity

    @property
    def resistance_errors(self) -> Array:
        return np.interp(self.series.days, self.days, self.resistance) - self.series.resistance

    def summary(self) -> dict[str, Any]:
        return {
            "label": self.series.label,
            "temperature_c": self.series.temperature_c,
            "soc": self.series.soc,
            "check_ups": self.series.days.size,
            "days": float(self.series.days[-1]),
            "rmse_points": _rmse_if_any(self.capacity_errors),
            "held_out_rmse_points": self.held_out_points,
            "resistance_rmse_points": _rmse_if_any(self.resistance_errors),
            "excluded": self.excluded,
            "outlying": self.outlying,
        }


@dataclass(frozen=True)
class Estimate:
    """`low` to `high` is two standard errors each way, cut to what the fit allows."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Constant(Estimate):
    """A rate's `standard_error` is that of its natural logarithm."""

    standard_error: float
    unfixed: bool
    at_bound: bool


@dataclass(frozen=True)
class StorageLife:
    temperature_c: float
    soc: float
    years: Estimate
    extrapolated: bool
