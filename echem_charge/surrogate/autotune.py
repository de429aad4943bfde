"""Hoke et al. 2011, appendix B: L(T) = a exp(b / T) from three charges of one energy.

A charge of t hours, in a window of t_max hours, uses

    (t / L(T_ambient + rise x energy / t) + (t_max - t) / L(T_ambient)) / 8760

of the battery's life. The ratio H of the differences between three such points is free of a.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..core.calls import public
from ..core.errors import InputError
from ..core.record import Celsius, Positive, Record
from ..core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array

# The ratio's root is sought up to an activation energy of 830 kJ/mol, several times any battery's,
# and least squares up to 250 kJ/mol.
_LARGEST_ROOT_B_K = 1e5
_LARGEST_FITTED_B_K = 3e4
_ROOT_GRID_POINTS = 4000
# The ratio's slope is measured between its root and this multiple of it.
_NUDGE = 1.0001
# Keeps the exponential finite at the far end of the search.
_LARGEST_EXPONENT = 300
# The ratio is trusted if an error of this size in a point, or the misfit if that is larger,
# moves b by no more than the share below.
_POINT_ERROR = 1e-3
_STABLE_SHARE = 0.1


class ArrheniusFit(Record):
    """A life as a function of temperature, ``L(T) = a exp(b / T)``, and how it was fitted.

    Attributes
    ----------
    a_years, b_k : float
        The constants.
    method : {"ratio", "least squares"}
        Whether b is from the published ratio.
    points : dict
        The life used in the window, by hours of charging.
    residuals : dict
        The fit's relative error on each point.
    ratio_b_k : float or None
        The b that the published ratio gives, or None where it has no physical root.
    condition : float or None
        The most that ``ratio_b_k`` moves, relatively, for a relative change in one point.
    """

    a_years: Positive
    b_k: float
    method: Literal["ratio", "least squares"]
    points: dict[float, float]
    residuals: dict[float, float]
    ratio_b_k: float | None
    condition: float | None

    def life_years(self, temperature_k: Any) -> Any:
        """Return the life of a cell that is held at this temperature."""
        return self.a_years * np.exp(self.b_k / temperature_k)


class ProbeConditions(Record):
    """The conditions that the three points share.

    Attributes
    ----------
    energy_kwh : float
        The energy of each charge.
    window_h : float
        The time plugged in, of which each charge takes a part.
    ambient_c : float
        The temperature of the air.
    rise_k_per_kw : float
        How far each kW of charging puts the cell above ambient.
    """

    energy_kwh: Positive
    window_h: Positive
    ambient_c: Celsius
    rise_k_per_kw: float

    @property
    def ambient_k(self) -> float:
        """The temperature of the air, in K."""
        return self.ambient_c + ZERO_CELSIUS_K

    def rise_k(self, hours: Any) -> Any:
        """Return how far above ambient the cell is during a charge of this length."""
        return self.rise_k_per_kw * self.energy_kwh / hours

    def extra_h(self, hours: Array, b_k: Any) -> Array:
        """Return the hours at ambient that the heat of a charge of this length is worth."""
        inverse_gap = 1 / self.ambient_k - 1 / (self.ambient_k + self.rise_k(hours))
        return hours * np.expm1(np.minimum(b_k * inverse_gap, _LARGEST_EXPONENT))

    def life_used(self, hours: Array, a_years: float, b_k: float) -> Array:
        """Return the share of a life that the window uses, with a charge of this length in it."""
        life_at_ambient_h = HOURS_PER_YEAR * a_years * np.exp(b_k / self.ambient_k)
        return (self.window_h + self.extra_h(hours, b_k)) / life_at_ambient_h


class _Root(NamedTuple):
    """The b that solves the published ratio, and its condition number."""

    b_k: float
    condition: float


@public
def autotune(
    points: Mapping[float, float],
    *,
    energy_kwh: float,
    window_h: float,
    ambient_c: float,
    rise_k_per_kw: float,
) -> ArrheniusFit:
    """Fit ``L(T) = a exp(b / T)`` to three charges, by the ratio of Hoke et al. 2011, appendix B.

    The ratio is ill-conditioned, so look at the fit's ``condition`` before trusting its b.

    Parameters
    ----------
    points : dict
        Three of {hours of charging: share of the life that the whole window uses}.
    energy_kwh : float
        The energy of each charge.
    window_h : float
        The time plugged in. After the charge, the cell rests at ambient.
    ambient_c : float
        The temperature of the air.
    rise_k_per_kw : float
        How far each kW of charging puts the cell above ambient.

    Returns
    -------
    ArrheniusFit

    Raises
    ------
    InputError
        If there are not three valid points, there is no rise, or heat alone cannot explain them.

    Examples
    --------
    >>> points = {2: 1.3451e-4, 4: 1.3127e-4, 10: 1.2959e-4}
    >>> fit = ec.autotune(points, energy_kwh=15, window_h=12, ambient_c=25, rise_k_per_kw=2)
    >>> fit.method
    'ratio'
    """
    charges = ProbeConditions.parse(
        {
            "energy_kwh": energy_kwh,
            "window_h": window_h,
            "ambient_c": ambient_c,
            "rise_k_per_kw": rise_k_per_kw,
        }
    )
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
    a_years = float(np.mean(charges.life_used(hours, 1.0, root.b_k) / used))
    return _record_fit(charges, points, a_years, root.b_k, root)


def fit_twins(
    charges: ProbeConditions, points: Mapping[float, float], unheated: float
) -> ArrheniusFit:
    """Fit L(T) by the published ratio if it is stable on these points, or else by least squares.

    Parameters
    ----------
    charges : Charges
        The conditions of the points.
    points : dict
        Three of {hours of charging: life used in the window}.
    unheated : float
        The life that the window uses with no rise. It fixes L at ambient, which is what makes
        least squares well conditioned.

    Returns
    -------
    ArrheniusFit
    """
    hours, used = np.array(sorted(points.items())).T

    def misfit(b_k: float) -> Array:
        return unheated * (1 + charges.extra_h(hours, b_k) / charges.window_h) / used - 1

    best = minimize_scalar(
        lambda b_k: np.sum(misfit(b_k) ** 2), bounds=(0, _LARGEST_FITTED_B_K), method="bounded"
    )
    b_k = float(best.x)
    root = _ratio_root(charges, hours, used)
    point_error = max(_POINT_ERROR, float(np.abs(misfit(b_k)).max()))
    if root is not None and root.condition * point_error <= _STABLE_SHARE:
        return autotune(points, **charges.model_dump())
    a_years = charges.window_h / (HOURS_PER_YEAR * unheated * np.exp(b_k / charges.ambient_k))
    return _record_fit(charges, points, float(a_years), b_k, root)


def _ratio_root(charges: ProbeConditions, hours: Array, used: Array) -> _Root | None:
    """Solve the ratio for b, from points in rising hours. None if it has no physical root."""
    if not used[0] > used[1] > used[2]:
        return None
    fast_to_middle = used[0] - used[1]
    middle_to_slow = used[1] - used[2]
    measured = middle_to_slow / fast_to_middle

    def ratio(b_k: Any) -> Array:
        fast = charges.extra_h(hours[0], b_k)
        middle = charges.extra_h(hours[1], b_k)
        slow = charges.extra_h(hours[2], b_k)
        physical = (fast > middle) & (middle > slow)
        return np.where(physical, (middle - slow) / np.where(physical, fast - middle, 1), np.nan)

    # Below about twice the temperature, longer charges would age more: the spurious branch.
    grid_k = np.geomspace(charges.ambient_k, _LARGEST_ROOT_B_K, _ROOT_GRID_POINTS)
    excess = ratio(grid_k) - measured
    crossings = np.flatnonzero((excess[:-1] >= 0) & (excess[1:] < 0))
    if not crossings.size:
        return None
    last = crossings[-1]
    b_k = brentq(lambda b: ratio(b) - measured, grid_k[last], grid_k[last + 1], rtol=1e-14)

    # Both are slopes of ln(ratio). The middle point is in both differences, so it matters most.
    by_b = float(np.log(ratio(b_k * _NUDGE) / measured) / np.log(_NUDGE))
    by_middle_point = used[1] / fast_to_middle + used[1] / middle_to_slow
    return _Root(b_k, condition=float(abs(by_middle_point / by_b)))


def _record_fit(
    charges: ProbeConditions,
    points: Mapping[float, float],
    a_years: float,
    b_k: float,
    root: _Root | None,
) -> ArrheniusFit:
    hours, used = np.array(sorted(points.items())).T
    errors = charges.life_used(hours, a_years, b_k) / used - 1
    return ArrheniusFit(
        a_years=a_years,
        b_k=b_k,
        method="ratio" if root and root.b_k == b_k else "least squares",
        points=dict(zip(hours.tolist(), used.tolist(), strict=True)),
        residuals=dict(zip(hours.tolist(), errors.tolist(), strict=True)),
        ratio_b_k=root.b_k if root else None,
        condition=root.condition if root else None,
    )
