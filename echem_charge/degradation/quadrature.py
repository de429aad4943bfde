"""Days of life from one day's film growth at a few ages.

A day adds g(lost) to the film's u^2, with u = lost + the initial film, so life is the integral of
2 u / g over lithium lost. That is smooth, so Gaussian quadrature needs few ages. Where the film is
known to be `rooted`, growing as the root of time, 1 / g is smoother still and 2 u is the weight.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ..core.units import Array
from .state import INITIAL_SEI

AGES = 3


def gauss_ages(first: float, last: float, count: int, rooted: bool = True) -> Array:
    """The lithium lost at each age to simulate, for the span between two ages."""
    roots = np.polynomial.legendre.leggauss(count)[0]
    if rooted and first == 0:
        # From new, the weight u is nearly 1 + x, whose Gauss-Jacobi nodes are Radau's.
        radau = np.polynomial.Legendre([0] * count + [1, 1])
        roots = np.sort(radau.roots().real)[1:]
    return first + (last - first) * (roots + 1) / 2


def age_weights(ages: Array, first: float, last: Any, rooted: bool = True) -> Array:
    """Days from age `first` to age `last` are these weights over the daily growth at `ages`."""
    weights = []
    for index, age in enumerate(ages):
        basis = Polynomial([2 * INITIAL_SEI, 2.0] if rooted else [2 * (age + INITIAL_SEI)])
        for other in np.delete(ages, index):
            basis *= Polynomial([-other, 1.0]) / (age - other)
        integral = basis.integ()
        weights.append(integral(last) - integral(first))
    return np.stack(weights, axis=-1)


def days_taken(weights: Array, growth_per_day: Array) -> Array:
    return (weights / np.maximum(growth_per_day, 1e-30)).sum(axis=-1)
