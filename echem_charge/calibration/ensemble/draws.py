"""What storage and cycling share: the random draws, and how far to widen them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...cell.ensemble import Row
from ...core.units import Array
from ...usage.intervals import LEVEL, ends
from .result import Widening

SIZE = 24
# A form of the law is as good as the whole if half its sum of squares is within this.
AS_GOOD = 2.0
# About what the published M50 and LFP tests show. It stands in where nothing could be left out.
ASSUMED_MISFIT = 0.12
_LEAST_MISFIT, _MOST_MISFIT, _SPARE = 0.02, 0.8, 1.05


@dataclass(frozen=True)
class Drawn:
    """A law's constants for each member, as refitted and as widened, and under each doubt."""

    narrow: list[Row]
    wide: list[Row]
    doubts: dict[str, Row]
    widening: Widening | None = None


def normal(random: np.random.Generator, columns: int) -> Array:
    """Each column holds the same even quantiles, so that few members still fill the tails."""
    quantiles = ndtri((np.arange(SIZE) + 0.5) / SIZE)
    return np.transpose([random.permutation(quantiles) for _ in range(columns)])


def resampled(random: np.random.Generator, conditions: int) -> Array:
    """Weights of whole conditions, by the Bayesian bootstrap (Rubin 1981), which drops none."""
    return conditions * random.dirichlet(np.ones(conditions), SIZE)


def forms_for(others: Sequence[Row]) -> list[Row]:
    """Half of the members have the whole law, and the rest share the others."""
    return [others[at // 2 % len(others)] if at % 2 and others else {} for at in range(SIZE)]


def with_misfit(rows: Sequence[Row], rates: Sequence[str], misfit: float, seed: int) -> list[Row]:
    """The rates err partly together and partly each on its own."""
    common, *own = normal(np.random.default_rng(seed), 1 + len(rates)).T
    factors = np.exp(misfit * (0.85 * common + 0.53 * np.array(own))).T
    return [
        row | {name: row[name] * factor for name, factor in zip(rates, some, strict=True)}
        for row, some in zip(rows, factors.tolist(), strict=True)
    ]


def widening(
    capacities: Callable[[float], Array], unseen: Array, forms: Mapping[str, Row]
) -> Widening:
    """The least misfit at which the interval holds its share of the tests.

    `capacities` gives (member, test). `unseen` is each measurement, moved by as much as the fit
    moves when it leaves that test out.
    """

    def tried(misfit: float) -> tuple[int, float]:
        low, high = ends(capacities(misfit))
        return int(np.sum((low <= unseen) & (unseen <= high))), 100 * float(np.mean(high - low))

    low, high = _LEAST_MISFIT, _MOST_MISFIT
    for _ in range(7):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if tried(middle)[0] >= LEVEL * unseen.size else (middle, high)
    misfit = round(_SPARE * high, 3)
    (held_before, width_before), (held, width) = tried(0.0), tried(misfit)
    return Widening(unseen.size, misfit, held_before, held, width_before, width, tuple(forms))
