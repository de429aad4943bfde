"""Hoke et al. 2011, appendix B: L(T) = a exp(b / T) from three charges of one energy.

A charge of t hours, in a window of t_max hours, uses

    (t / L(T_ambient + rise x energy / t) + (t_max - t) / L(T_ambient)) / 8760

of the battery's life. The ratio H of the differences between three such points is free of a.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..core.calls import public
from ..core.errors import InputError
from ..core.record import Celsius, Positive, Record
from ..core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array

# Up to an activation energy of 830 kJ/mol, several times any battery's.
_LARGEST_B_K = 1e5
# The ratio is trusted if an error of this size in a point, or the misfit if that is larger,
# moves b by no more than the share below.
_POINT_ERROR = 1e-3
_STABLE_SHARE = 0.1


class ArrheniusFit(Record):
    """`points` maps hours to life used, and `residuals` are the fit's relative errors on them.

    `condition` is the most that the published ratio's b moves, relatively, for a relative change
    in one point. It and `ratio_b_k` are None where the ratio has no physical root.
    """

    a_years: Positive
    b_k: float
    method: Literal["ratio", "least squares"]
    points: dict[float, float]
    residuals: dict[float, float]
    ratio_b_k: float | None
    condition: float | None

    def life_years(self, temperature_k: Any) -> Any:
        return self.a_years * np.exp(self.b_k / temperature_k)


class Charges(Record):
    """The conditions that three points share."""

    energy_kwh: Positive
    window_h: Positive
    ambient_c: Celsius
    rise_k_per_kw: float

    @property
    def ambient_k(self) -> float:
        return self.ambient_c + ZERO_CELSIUS_K

    def rise_k(self, hours: Any) -> Any:
        return self.rise_k_per_kw * self.energy_kwh / hours

    def extra_h(self, hours: Array, b_k: Any) -> Array:
        """The hours at ambient that a charge's heat is worth."""
        warmer = 1 / self.ambient_k - 1 / (self.ambient_k + self.rise_k(hours))
        return hours * np.expm1(np.minimum(b_k * warmer, 300))

    def life_used(self, hours: Array, a_years: float, b_k: float) -> Array:
        at_ambient = HOURS_PER_YEAR * a_years * np.exp(b_k / self.ambient_k)
        return (self.window_h + self.extra_h(hours, b_k)) / at_ambient


def _ratio_root(charges: Charges, hours: Array, used: Array) -> tuple[float, float] | None:
    """The physical root for b and its condition number, if there is one."""
    if not used[0] > used[1] > used[2]:
        return None
    wanted = (used[1] - used[2]) / (used[0] - used[1])

    def ratio(b_k: Any) -> Array:
        fast, middle, slow = (charges.extra_h(np.asarray(t), b_k) for t in hours)
        physical = (fast > middle) & (middle > slow)
        return np.where(physical, (middle - slow) / np.where(physical, fast - middle, 1), np.nan)

    # Below about twice the temperature, longer charges would age more: the spurious branch.
    grid = np.geomspace(charges.ambient_k, _LARGEST_B_K, 4000)
    off = ratio(grid) - wanted
    crossings = np.flatnonzero((off[:-1] >= 0) & (off[1:] < 0))
    if not crossings.size:
        return None
    b_k = brentq(lambda b: ratio(b) - wanted, *grid[crossings[-1] + np.arange(2)], rtol=1e-14)
    slope = float(np.log(ratio(b_k * 1.0001) / wanted) / np.log(1.0001))
    first, second = used[0] - used[1], used[1] - used[2]
    by_point = used[1] / first + used[1] / second
    return b_k, float(abs(by_point / slope))


def _fit(
    charges: Charges,
    points: Mapping[float, float],
    a_years: float,
    b_k: float,
    root: tuple[float, float] | None,
) -> ArrheniusFit:
    hours, used = np.array(sorted(points.items())).T
    errors = charges.life_used(hours, a_years, b_k) / used - 1
    return ArrheniusFit(
        a_years=a_years,
        b_k=b_k,
        method="ratio" if root and root[0] == b_k else "least squares",
        points=dict(zip(hours.tolist(), used.tolist(), strict=True)),
        residuals=dict(zip(hours.tolist(), errors.tolist(), strict=True)),
        ratio_b_k=root[0] if root else None,
        condition=root[1] if root else None,
    )


@public
def autotune(
    points: Mapping[float, float],
    *,
    energy_kwh: float,
    window_h: float,
    ambient_c: float,
    rise_k_per_kw: float,
) -> ArrheniusFit:
    """Fit a and b to three points of {hours of charging: life used in the window}, as published.

    The ratio is ill-conditioned, so look at the fit's `condition` before trusting its b.
    """
    given = {"energy_kwh": energy_kwh, "window_h": window_h, "ambient_c": ambient_c}
    charges = Charges.parse({**given, "rise_k_per_kw": rise_k_per_kw})
    try:
        hours, used = np.array(sorted(points.items()), dtype=float).reshape(3, 2).T
    except (AttributeError, TypeError, ValueError):
        raise InputError("autotune needs a dict of exactly three {hours: life used}.") from None
    if not (np.isfinite(used).all() and used.min() > 0 and 0 < hours[0] <= hours[2] <= window_h):
        raise InputError("Life used must be positive, and hours between 0 and window_h.")
    if charges.rise_k_per_kw <= 0:
        raise InputError(
            "rise_k_per_kw must be above 0: charges at one temperature say nothing of b."
        )
    root = _ratio_root(charges, hours, used)
    if root is None:
        raise InputError(
            "These points have no physical root for b: heat alone cannot explain how they differ. "
            "Life used must fall as the charge gets longer, and by less each time. Make points "
            "that differ only in temperature, as `tune` does."
        )
    a_years = float(np.mean(charges.life_used(hours, 1.0, root[0]) / used))
    return _fit(charges, points, a_years, root[0], root)


def fit_twins(charges: Charges, points: Mapping[float, float], unheated: float) -> ArrheniusFit:
    """The published ratio if it is stable on these points, and otherwise least squares.

    `unheated` is the life that the window uses with no rise. It fixes L at ambient, which is what
    makes least squares well conditioned.
    """
    hours, used = np.array(sorted(points.items())).T

    def misfit(b_k: float) -> Array:
        return unheated * (1 + charges.extra_h(hours, b_k) / charges.window_h) / used - 1

    best = minimize_scalar(lambda b: np.sum(misfit(b) ** 2), bounds=(0, 3e4), method="bounded")
    b_k, root = float(best.x), _ratio_root(charges, hours, used)
    error = max(_POINT_ERROR, float(np.abs(misfit(b_k)).max()))
    if root and root[1] * error <= _STABLE_SHARE:
        return autotune(points, **charges.model_dump())
    a_years = charges.window_h / (HOURS_PER_YEAR * unheated * np.exp(b_k / charges.ambient_k))
    return _fit(charges, points, float(a_years), b_k, root)
