"""The fast life where calendar ageing is all that acts, and so needs no stepping.

The only state is then the loss of lithium inventory (LLI). A duty cycle adds g(LLI) to u^2, where
u is the lithium in the SEI, so

    duty cycles = integral of 2 u / g d(LLI)

That is smooth, and Gaussian quadrature over a few ages gives it. Where growth is known to be
``parabolic``, going as the root of time, 1 / g is smoother still, and 2 u is taken as the weight.
Where it goes as another known power of time, g's factor for that is put into the weight too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, legendre

from ..core.units import Array
from .factors import ROOT_OF_TIME
from .state import INITIAL_SEI, sei_squared

# How many ages are enough for a life, where each costs a PyBaMM solve.
AGES = 3
# A polynomial through more ages than this loses its digits to rounding.
_MAX_AGES = 12
_MAX_SPAN_TRIES = 8


def gauss_ages(first_lli: float, last_lli: float, count: int, parabolic: bool = True) -> Array:
    """Choose the ages at which to find a duty cycle's growth.

    Parameters
    ----------
    first_lli, last_lli : float
        The span of life to cover.
    count : int
        How many ages.
    parabolic : bool
        Whether the SEI is known to grow about as the root of time.

    Returns
    -------
    array
        The LLI of each age, rising.
    """
    if parabolic and first_lli == 0:
        # From new, the weight u is nearly 1 + x, whose Gauss-Jacobi nodes are Radau's.
        radau = legendre.Legendre([0] * count + [1, 1])
        nodes = np.sort(radau.roots().real)[1:]
    else:
        nodes = legendre.leggauss(count)[0]
    return first_lli + (last_lli - first_lli) * (nodes + 1) / 2


def age_weights(
    ages: Array,
    first_lli: float,
    last_lli: Any,
    parabolic: bool = True,
    time_exponent: float = ROOT_OF_TIME,
) -> Array:
    """Return the weights that `cycles_taken` needs.

    Parameters
    ----------
    ages : array
        The LLI of each age at which the growth is known.
    first_lli : float
        Where the count of duty cycles starts.
    last_lli : float or array
        Where it ends, or several such ends.
    parabolic : bool
        As given to `gauss_ages`.
    time_exponent : float
        The power of time that the SEI is known to grow as, if ``parabolic``.

    Returns
    -------
    array
        (..., age), with the shape of ``last_lli`` first.

    Raises
    ------
    ValueError
        If there are too many ages for one polynomial. `midpoint_weights` takes any number.
    """
    if len(ages) > _MAX_AGES:
        raise ValueError(f"{len(ages)} ages are too many for one polynomial. Use midpoint_weights.")
    # The time that a steady stress takes goes as u to this power, less the polynomial's part.
    power = 1 / time_exponent if parabolic else 1.0
    sei = ages + INITIAL_SEI
    first_sei = first_lli + INITIAL_SEI
    last_sei = np.asarray(last_lli)[..., None] + INITIAL_SEI
    weights = []
    for index, own_sei in enumerate(sei):
        # The polynomial in u that is 1 at this age and 0 at the others, times 2 u^(power - 1).
        polynomial = Polynomial([2 * own_sei ** (2 - power)])
        for other_sei in np.delete(sei, index):
            polynomial *= Polynomial([-other_sei, 1.0]) / (own_sei - other_sei)
        powers = power + np.arange(len(ages))
        weights.append((last_sei**powers - first_sei**powers) / powers @ polynomial.coef)
    return np.stack(weights, axis=-1)


def midpoint_weights(edges_lli: Array, last_lli: Any) -> Array:
    """Return weights as `age_weights` does, for growth that is cheap to find but not smooth.

    The growth is taken as constant between each two of ``edges_lli``, which rise from where the
    count starts. The ages are their midpoints.
    """
    edges_reached = np.minimum(edges_lli, np.asarray(last_lli)[..., None])
    return np.diff(sei_squared(edges_reached), axis=-1)


def cycles_taken(weights: Array, growth: Array) -> Array:
    """Count duty cycles, from `age_weights` and what one adds to u^2 at each age (last axis)."""
    return (weights / np.maximum(growth, 1e-30)).sum(axis=-1)


def lli_after(
    cycles: Any, cycles_to: Callable[[Array], Array], first_guess: float, max_lli: float
) -> Array:
    """Find the LLI after some duty cycles, over a span of ages that is fitted to them.

    Parameters
    ----------
    cycles : float or array
        The counts of duty cycles.
    cycles_to : callable
        Takes rising values of LLI from zero, and returns the duty cycles until each.
    first_guess : float
        Of the LLI at the largest count.
    max_lli : float
        The oldest age that may be tried.

    Returns
    -------
    array
        The LLI after each count. It is infinite past ``max_lli``.
    """
    span = first_guess
    for _ in range(_MAX_SPAN_TRIES):
        lli = np.linspace(0, span, 201)
        cycles_to_each = cycles_to(lli)
        # Growth is near the root of time, which says where the span should have ended.
        wanted_span = span * float(np.sqrt(np.max(cycles) / cycles_to_each[-1]))
        out_of_reach = wanted_span > span and span == max_lli
        if 0.6 * span <= wanted_span <= span or out_of_reach:
            break
        span = min(1.15 * wanted_span, max_lli)
    return np.interp(np.sqrt(cycles), np.sqrt(cycles_to_each), lli, right=np.inf)
