"""Error bars: the middle 90% of what a cell's ensemble gives."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.record import Numbers, Record
from ..core.units import Array

LEVEL = 0.9
Interval = tuple[float, float]


def ends(values: Array) -> Array:
    """Low and high, over the first axis."""
    return np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)


def interval(values: Array) -> Interval:
    low, high = ends(values).tolist()
    return low, high


class LifeIntervals(Record):
    """With a band of capacity over `years`. `doubts` is the life under each named doubt."""

    life_years: Interval
    years: Numbers
    capacity_low: Numbers
    capacity_high: Numbers
    doubts: dict[str, float]


class Ranges(Record):
    """There is no saving where the usual way ends at another SOC."""

    life_years: Interval
    saving: Interval | None


class SensitivityCase(Record):
    life_years: float
    saving: float | None


class Intervals(Ranges):
    """For the recommended strategy. Differences from the usual one are taken member by member.

    `ties` are those that the ensemble cannot tell from it in cost, and `simplest` is the simplest
    of it and them. `each` has the ranges of every strategy.
    """

    chance_cheapest: float
    years_gained: Interval
    ties: tuple[str, ...]
    simplest: str
    each: dict[str, Ranges]
    doubts: dict[str, SensitivityCase]


class Scores(NamedTuple):
    """A strategy on each member, and then under each doubt."""

    cost: Array
    life_years: Array


def intervals_of(
    scores: Mapping[str, Scores],
    doubts: Sequence[str],
    best: str,
    usual: str,
    rivals: Mapping[str, float],
    saving: Collection[str],
    tie: float,
    wins_ties: bool = False,
) -> Intervals:
    """`rivals` could have been recommended. They come simplest first, each with its handicap.

    `saving` names the strategies that have one. Costs within `tie` are not told apart.
    """
    members = slice(scores[best].cost.size - len(doubts))
    saved = {name: scores[usual].cost - scores[name].cost for name in saving}
    each = {
        name: Ranges(
            life_years=interval(one.life_years[members]),
            saving=interval(saved[name][members]) if name in saved else None,
        )
        for name, one in scores.items()
    }
    dearer = {
        name: (scores[name].cost + handicap - scores[best].cost - rivals[best])[members]
        for name, handicap in rivals.items()
    }
    alike = [name for name in rivals if interval(dearer[name])[0] <= tie]
    wins = np.min(list(dearer.values()), axis=0) >= -tie * (1.0 if wins_ties else 1e-3)
    return Intervals(
        **dict(each[best]),
        chance_cheapest=float(wins.mean()),
        years_gained=interval((scores[best].life_years - scores[usual].life_years)[members]),
        ties=tuple(name for name in alike if name != best),
        simplest=alike[0],
        each=each,
        doubts={
            name: SensitivityCase(
                life_years=scores[best].life_years[at],
                saving=saved[best][at] if best in saved else None,
            )
            for at, name in enumerate(doubts, members.stop)
        },
    )
