"""The smooth form: the cost of an hour at an SOC, a power and a temperature, for CasADi.

With r the current as SOC per hour, and m = sqrt(r^2 + e^2) its size with the corner rounded,

    cost = calendar(SOC, r, T) + r^2 / m x [s charge(SOC, m, T) + (1 - s) discharge(SOC, m, T)]

where s = (1 + r / m) / 2 is 1 on charge and 0 on discharge. The logarithm of each of the three
surfaces is a sum of products of three bases. Those are steps in SOC, steps in
current, and a hyperbola in 1 / T. So it is plain arithmetic, which has derivatives of every order
and can be generated as C, and outside its range it does not swing as a polynomial would.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...core.record import Numbers, Positive, Record
from ...core.units import ZERO_CELSIUS_K, Array

# Crowded at both ends, where ageing changes most steeply with SOC.
_STEP_EDGES = np.sin(np.linspace(0, np.pi / 2, 25)) ** 2
# Ageing bends over several decades of current. These are shares of the top rate.
_RATE_BENDS = (0.03, 0.2, 0.6, 2.0)
_TEMPERATURE_TERMS = 3
_SHAPE = (_STEP_EDGES.size, 1 + len(_RATE_BENDS), _TEMPERATURE_TERMS)
# e, as a share of the top rate. A smaller one is truer, but harder for an optimiser.
_CORNER_SHARE = 0.002


class SmoothForm(Record):
    """The smooth form's constants, as `result.json` holds them.

    Attributes
    ----------
    top_rate_per_h : float
        The most current that it was fitted for, as SOC per hour.
    temperature_c : (float, float)
        The cell temperatures that it was fitted between.
    calendar, charge, discharge : array of (SOC term, rate term, temperature term)
        The coefficients of each surface's logarithm, in shares of a life.
    """

    top_rate_per_h: Positive
    temperature_c: tuple[float, float]
    calendar: Numbers
    charge: Numbers
    discharge: Numbers

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        shapes = {self.calendar.shape, self.charge.shape, self.discharge.shape}
        if shapes != {_SHAPE} or not self.temperature_c[0] < self.temperature_c[1]:
            raise ValueError("its smooth form is not whole, so the file is damaged")
        return self

    @classmethod
    def through(
        cls, soc: Array, rates: Array, temperatures_c: Array, calendar: Array, cycling: Array
    ) -> Self:
        """Fit it to the life that an hour uses on a grid, by least squares in the logarithm.

        Parameters
        ----------
        soc, rates, temperatures_c : array
            The grid's axes. Rates are SOC per hour, of both signs, and none is zero.
        calendar, cycling : array of (SOC, rate, temperature)
            The life used in an hour by calendar ageing, and by all else. Both are above zero.
        """
        top_rate = float(np.abs(rates).max())
        range_c = (float(temperatures_c[0]), float(temperatures_c[-1]))

        def coefficients(values: Array, at_rates: Array) -> Array:
            bases = (
                _soc_basis(np, soc),
                _rate_basis(np, at_rates, top_rate),
                _temperature_basis(np, temperatures_c, range_c),
            )
            inverses = [np.linalg.pinv(np.transpose(basis), rcond=1e-6) for basis in bases]
            return np.einsum("as,br,ct,srt->abc", *inverses, np.log(values), optimize=True)

        per_soc_moved = cycling / np.abs(rates)[:, None]
        charging = rates > 0
        return cls(
            top_rate_per_h=top_rate,
            temperature_c=range_c,
            calendar=coefficients(calendar, rates),
            charge=coefficients(per_soc_moved[:, charging], rates[charging]),
            discharge=coefficients(per_soc_moved[:, ~charging], -rates[~charging]),
        )

    def function(self, present_kwh: float, price: float) -> Any:
        """Return it as a `casadi.Function`, for a pack of this energy and price."""
        import casadi

        names = ["soc", "power_kw", "temperature_c"]
        soc, power_kw, temperature_c = map(casadi.SX.sym, names)
        rate = power_kw / present_kwh
        size = casadi.sqrt(rate**2 + (_CORNER_SHARE * self.top_rate_per_h) ** 2)
        by_soc = casadi.vertcat(*_soc_basis(casadi, soc))
        by_temperature = _temperature_basis(casadi, temperature_c, self.temperature_c)

        def surface(coefficients: Array, at_rate: Any) -> Any:
            by_rate = _rate_basis(casadi, at_rate, self.top_rate_per_h)
            products = [first * second for first in by_rate for second in by_temperature]
            matrix = casadi.DM(coefficients.reshape(len(coefficients), -1))
            return casadi.exp(by_soc.T @ matrix @ casadi.vertcat(*products))

        charging = (1 + rate / size) / 2
        per_soc_moved = charging * surface(self.charge, size)
        per_soc_moved += (1 - charging) * surface(self.discharge, size)
        life_per_h = surface(self.calendar, rate) + rate**2 / size * per_soc_moved
        inputs = [soc, power_kw, temperature_c]
        return casadi.Function("wear", inputs, [price * life_per_h], names, ["cost_per_h"])


# In each basis, `library` is NumPy or CasADi.


def _soc_basis(library: Any, soc: Any) -> Sequence[Any]:
    middles = ((_STEP_EDGES[1:] + _STEP_EDGES[:-1]) / 2).tolist()
    widths = np.diff(_STEP_EDGES).tolist()
    steps = zip(middles, widths, strict=True)
    return [1 + 0 * soc, *(library.tanh((soc - middle) / width) for middle, width in steps)]


def _rate_basis(library: Any, rate: Any, top_rate: float) -> Sequence[Any]:
    bends = [share * top_rate for share in _RATE_BENDS]
    return [1 + 0 * rate, *(rate / library.sqrt(rate**2 + bend**2) for bend in bends)]


def _temperature_basis(
    library: Any, temperature_c: Any, range_c: tuple[float, float]
) -> Sequence[Any]:
    """Beyond the range, the logarithm becomes a line in 1 / T, as Arrhenius would have it."""
    cold_per_k, hot_per_k = (1 / (end_c + ZERO_CELSIUS_K) for end_c in range_c)
    share = (1 / (temperature_c + ZERO_CELSIUS_K) - cold_per_k) / (hot_per_k - cold_per_k)
    scaled = 2 * share - 1
    return [1 + 0 * scaled, scaled, library.sqrt(1 + scaled**2)]
