"""Night after night, from a new pack to the end of its life."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from ...degradation.state import lli_from_sei_squared, sei_squared
from .night import Played

_MOST_NIGHTS = 200_000


def night_order(count: int, seed: int) -> Iterator[int]:
    """The drawn nights over and over, shuffled anew each time. Every strategy meets this order."""
    random = np.random.default_rng([seed, 1])
    while True:
        yield from random.permutation(count).tolist()


def march(
    played: Sequence[Sequence[Played]], ages: Array, lli_at_end: float, seed: int, cycling: bool
) -> tuple[Array, Array, Array, Array]:
    """Lithium lost, the share of life used, the bill and the energy, from night 0 to the last.

    `played` is (age, night). Between ages it is a polynomial, as in the reference's own jumps.
    With `cycling`, a cycle moves the pack on by its share of the film at the end of life, so
    that the two kinds of wear add as they do in `life_years`.
    """
    values = np.array(
        [
            [
                (1 / max(one.growth, 1e-30), one.cycled, one.energy_cost, one.energy_kwh)
                for one in row
            ]
            for row in played
        ]
    )
    terms = np.einsum("da,anq->ndq", np.linalg.inv(np.vander(ages / lli_at_end)), values)
    powers = np.arange(ages.size)[::-1]
    new = sei_squared(0.0)
    whole = sei_squared(lli_at_end) - new
    rows = [np.zeros(4)]
    for night in itertools.islice(night_order(len(terms), seed), _MOST_NIGHTS):
        lost, used, bill, kwh = rows[-1]
        days, cycled, cost, energy = (lost / lli_at_end) ** powers @ terms[night]
        # A polynomial may stray beyond the first and last age, but never far.
        days = max(days, values[:, night, 0].min() / 2)
        used += 1 / (days * whole) + cycling * cycled
        rows.append(
            np.array([lli_from_sei_squared(new + used * whole), used, bill + cost, kwh + energy])
        )
        if used >= 1:
            lost, used, bill, kwh = np.transpose(rows)
            return lost, used, bill, kwh
    raise InputError(
        f"The pack outlasts {_MOST_NIGHTS} nights, so it has no life to compare. Check the cell's "
        "SEI constants and nights.ambient_c."
    )
