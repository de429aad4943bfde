"""The random draws of an ensemble."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ...cell.ensemble import Constants
from ...core.units import Array

MEMBER_COUNT = 24


def overlaid(under: Sequence[Constants], over: Sequence[Constants]) -> list[Constants]:
    """Return each member of ``under`` with the constants of its twin in ``over`` put on top."""
    return [{**first, **second} for first, second in zip(under, over, strict=True)]


def even_quantiles(count: int) -> Array:
    """Return standard normals at even quantiles, so that a few fill the tails as well as many."""
    return ndtri((np.arange(count) + 0.5) / count)


def normal(random: np.random.Generator, columns: int) -> Array:
    """Draw (member, column) standard normals, each column a shuffle of the `even_quantiles`."""
    quantiles = even_quantiles(MEMBER_COUNT)
    return np.transpose([random.permutation(quantiles) for _ in range(columns)])


def bootstrap_weights(random: np.random.Generator, test_count: int) -> Array:
    """Draw (member, test) weights by the Bayesian bootstrap (Rubin 1981), which drops no test."""
    return test_count * random.dirichlet(np.ones(test_count), MEMBER_COUNT)
