"""What the ensemble's two halves share: the random draws, and how far to widen them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...cell.ensemble import Constants
from ...core.units import Array
from ...degradation.prior import Prior
from ...usage.intervals import LEVEL, interval_ends
from .result import Widening

MEMBER_COUNT = 24
# A form of the law is as good as the whole if half its sum of squares is within this.
AS_GOOD = 2.0
# About what the published M50 and LFP tests show. It stands in where nothing could be left out.
ASSUMED_MISFIT = 0.12
# The misfit is sought between these, and then given a little to spare.
_LEAST_MISFIT = 0.02
_MAX_MISFIT = 0.8
_SPARE = 1.05
# The rates err partly together and partly each on its own. The squares of these add up to 1.
_COMMON_SHARE = 0.85
_OWN_SHARE = 0.53


@dataclass(frozen=True)
class DrawnMembers:
    """The constants of an ensemble's members.

    Attributes
    ----------
    narrow : list of dict
        Each member as it was refitted to resampled tests.
    wide : list of dict
        Each with the misfit added, so that the intervals hold tests that were left out.
    sensitivity_cases : dict
        The constants under other readings of the tests, by name.
    widening : Widening or None
        How the misfit was chosen, if it was not assumed.
    """

    narrow: list[Constants]
    wide: list[Constants]
    sensitivity_cases: dict[str, Constants]
    widening: Widening | None = None


def overlaid(under: Sequence[Constants], over: Sequence[Constants]) -> list[Constants]:
    """Return each member of ``under`` with the constants of its twin in ``over`` put on top."""
    return [{**first, **second} for first, second in zip(under, over, strict=True)]


def normal(random: np.random.Generator, columns: int) -> Array:
    """Draw (member, column) standard normals, at even quantiles so that few fill the tails."""
    quantiles = ndtri((np.arange(MEMBER_COUNT) + 0.5) / MEMBER_COUNT)
    return np.transpose([random.permutation(quantiles) for _ in range(columns)])


def bootstrap_weights(random: np.random.Generator, test_count: int) -> Array:
    """Draw (member, test) weights by the Bayesian bootstrap (Rubin 1981), which drops no test."""
    return test_count * random.dirichlet(np.ones(test_count), MEMBER_COUNT)


def forms_by_member(simpler_forms: Sequence[Constants]) -> list[Constants]:
    """Return the constants that each member has fixed. Half have none, and the rest take turns."""
    forms: list[Constants] = [{} for _ in range(MEMBER_COUNT)]
    if simpler_forms:
        for turn, member in enumerate(range(1, MEMBER_COUNT, 2)):
            forms[member] = simpler_forms[turn % len(simpler_forms)]
    return forms


def with_misfit(
    members: Sequence[Constants], priors: Mapping[str, Prior], misfit: float, seed: int
) -> list[Constants]:
    """Multiply each member's rates by a log-normal factor, of standard deviation ``misfit``."""
    rates = [name for name, prior in priors.items() if prior.role == "rate"]
    normals = normal(np.random.default_rng(seed), 1 + len(rates))
    factors = np.exp(misfit * (_COMMON_SHARE * normals[:, :1] + _OWN_SHARE * normals[:, 1:]))
    widened = [dict(constants) for constants in members]
    for constants, own_factors in zip(widened, factors.tolist(), strict=True):
        for name, factor in zip(rates, own_factors, strict=True):
            constants[name] *= factor
    return widened


def widening(
    capacities: Callable[[float], Array], unseen: Array, forms: Mapping[str, Constants]
) -> Widening:
    """Find the least misfit at which the 90% interval holds its share of the tests.

    Parameters
    ----------
    capacities : callable
        Takes a misfit, and returns the last capacity of each test as (member, test).
    unseen : array
        Each test's last measurement, moved by as much as the fit moves when it leaves that test
        out. So the test is judged as if the fit had not seen it.
    forms : mapping
        The simpler forms that some members have, whose names are recorded.
    """

    def held_and_width(misfit: float) -> tuple[int, float]:
        low, high = interval_ends(capacities(misfit))
        return int(np.sum((low <= unseen) & (unseen <= high))), 100 * float(np.mean(high - low))

    too_little = _LEAST_MISFIT
    enough = _MAX_MISFIT
    for _ in range(7):
        middle = math.sqrt(too_little * enough)
        held, _ = held_and_width(middle)
        if held >= LEVEL * unseen.size:
            enough = middle
        else:
            too_little = middle
    misfit = round(_SPARE * enough, 3)
    held_before, width_before = held_and_width(0.0)
    held, width = held_and_width(misfit)
    return Widening(unseen.size, misfit, held_before, held, width_before, width, tuple(forms))
