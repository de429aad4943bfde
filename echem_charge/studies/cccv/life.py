"""A pack's life under one strategy, and what its nights cost.

The life comes from `degradation.quadrature`, on the mean wear of the drawn nights at a few ages.
An age is a loss of lithium inventory (LLI).

Only the accounts are the paper's own (section IV-C, table III and figure 7): the nights come in a
random sequence, and each adds its electricity and its ageing cost to a running total.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...core.errors import InputError
from ...core.units import Array
from ...degradation.factors import ROOT_OF_TIME
from ...degradation.quadrature import age_weights, cycles_taken
from ...degradation.state import INITIAL_SEI, lli_from_sei_squared, sei_squared
from .night import CccvNight

# Over 500 years. A longer life comes only from a mistake in the inputs.
_MOST_NIGHTS = 200_000
# The life is integrated up to this many ages, and interpolated between them.
_LIFE_POINTS = 401


class NightlyTotals(NamedTuple):
    """A pack's age and accounts when new, and after each night of its life.

    Attributes
    ----------
    lli : array
        The lithium lost, as a share of the new capacity.
    life_used : array
        The shares of the pack's life that the nights have used, summed. Times the pack's price,
        it is their ageing cost.
    bill, energy_kwh : array
        The cost and the amount of the electricity bought.
    """

    lli: Array
    life_used: Array
    bill: Array
    energy_kwh: Array

    @property
    def cycles(self) -> int:
        """The number of nights that the pack lasts."""
        return self.lli.size - 1


def nightly_totals(
    nights: Sequence[Sequence[CccvNight]],
    ages: Array,
    lli_at_end: float,
    seed: int,
    *,
    with_cycle_wear: bool,
    time_exponent: float = ROOT_OF_TIME,
) -> NightlyTotals:
    """Find how long a pack lasts on the drawn nights, and add up their costs.

    Parameters
    ----------
    nights : sequence of sequence of CccvNight
        One strategy's charges, as (age, drawn night).
    ages : array
        The LLI of each age, from `gauss_ages`.
    lli_at_end : float
        The LLI at the end of the pack's life.
    seed : int
        It fixes the sequence of nights, so that every strategy meets the same one.
    with_cycle_wear : bool
        Whether to count more than SEI growth. Cycle wear then moves the pack along its SEI curve,
        by the share of life that it uses, so that the two add as they do in ``life_years``.
    time_exponent : float
        The power of time that the cell's SEI grows as.

    Returns
    -------
    NightlyTotals

    Raises
    ------
    InputError
        If the pack hardly wears at all.
    """
    # Each of these is (age, drawn night).
    growth = np.array([[night.sei_growth for night in row] for row in nights])
    by_cycling = np.array([[night.cycle_life_used for night in row] for row in nights])
    bill = np.array([[night.energy_cost for night in row] for row in nights])
    energy_kwh = np.array([[night.energy_kwh for night in row] for row in nights])
    if not with_cycle_wear:
        by_cycling = np.zeros_like(by_cycling)

    # (age, 1): the rise in u^2 at each age that would use up a whole life of steady stress.
    power = 1 / time_exponent
    whole_life = (lli_at_end + INITIAL_SEI) ** power - INITIAL_SEI**power
    growth_in_life = 2 * time_exponent * whole_life * (ages[:, None] + INITIAL_SEI) ** (2 - power)
    mean_growth = (growth + by_cycling * growth_in_life).mean(axis=1)
    lli = _lli_after_each_night(ages, mean_growth, lli_at_end, time_exponent)
    sequence = _night_sequence(len(nights[0]), lli.size - 1, seed)

    def along_life(values: Array) -> Array:
        """Give each night of the sequence its value at its age, by the polynomial through all."""
        coefficients = polynomial.polyfit(ages, values, ages.size - 1)
        return polynomial.polyval(lli[:-1], coefficients[:, sequence], tensor=False)

    # As in the quadrature, it is the inverse of growth that is smooth in age. Its polynomial may
    # stray beyond the first and last age, but is not allowed to stray far.
    sei_life_nights = growth_in_life / np.maximum(growth, 1e-30)
    shortest_nights = sei_life_nights.min(axis=0)[sequence] / 2
    by_sei = 1 / np.maximum(along_life(sei_life_nights), shortest_nights)
    return NightlyTotals(
        lli=lli,
        life_used=_running_total(by_sei + along_life(by_cycling)),
        bill=_running_total(along_life(bill)),
        energy_kwh=_running_total(along_life(energy_kwh)),
    )


def _lli_after_each_night(
    ages: Array, growth: Array, lli_at_end: float, time_exponent: float
) -> Array:
    """Return the LLI from new to the end of life, from a night's rise in u^2 at each age."""
    lli = np.linspace(0, lli_at_end, _LIFE_POINTS)
    nights_to_lli = cycles_taken(age_weights(ages, 0.0, lli, time_exponent=time_exponent), growth)
    if nights_to_lli[-1] > _MOST_NIGHTS:
        raise InputError(
            f"The pack outlasts {_MOST_NIGHTS} nights, so it has no life to compare. Check the "
            "cell's SEI constants and nights.ambient_c."
        )
    night_counts = np.arange(math.ceil(nights_to_lli[-1]) + 1)
    # u^2 is interpolated because it is nearly a line in time, where LLI is a square root.
    return lli_from_sei_squared(np.interp(night_counts, nights_to_lli, sei_squared(lli)))


def _night_sequence(draw_count: int, length: int, seed: int) -> Array:
    """Return which drawn night each night of a life is. All recur, shuffled anew each round."""
    # A stream apart from the one that drew the nights.
    random = np.random.default_rng([seed, 1])
    rounds = [random.permutation(draw_count) for _ in range(math.ceil(length / draw_count))]
    return np.concatenate(rounds)[:length]


def _running_total(per_night: Array) -> Array:
    return np.append(0.0, np.cumsum(per_night))
