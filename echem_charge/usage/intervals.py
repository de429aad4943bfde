"""Error bars: the middle 90% of what the members of a cell's ensemble give.

A sensitivity case is a named change to the cell's model that the ensemble leaves out. Results store
those cases under the key ``doubts``.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.record import Numbers, Record
from ..core.units import Array

# The share of the ensemble that lies inside an interval.
LEVEL = 0.9
# Where ties are not wins, a strategy may still lose by this share of a tie, which is rounding.
_ROUNDING_SHARE_OF_TIE = 1e-3

# The low and the high end.
Interval = tuple[float, float]


def interval_ends(values: Array) -> Array:
    """Return the low and high ends, shape (2, ...), of values of shape (member, ...)."""
    return np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)


def interval(values: Array) -> Interval:
    """Return the low and high ends of one value for each ensemble member."""
    low, high = interval_ends(values).tolist()
    return low, high


class LifeIntervals(Record):
    """The error bars of one strategy's life and of its capacity curve.

    Attributes
    ----------
    life_years : (float, float)
        The life by all wear.
    years : array
        The times of the band, from new.
    capacity_low, capacity_high : array
        The band of capacity at those times, as shares of new.
    doubts : mapping of str to float
        The life in years in each sensitivity case.
    """

    life_years: Interval
    years: Numbers
    capacity_low: Numbers
    capacity_high: Numbers
    doubts: dict[str, float]


class Ranges(Record):
    """The error bars of one strategy.

    Attributes
    ----------
    life_years : (float, float)
        The life by all wear.
    saving : (float, float) or None
        How much less it costs than the usual strategy, in the tariff's currency. None where the
        two end at different SOCs.
    """

    life_years: Interval
    saving: Interval | None


class SensitivityCase(Record):
    """The recommended strategy in one sensitivity case.

    Attributes
    ----------
    life_years : float
        The life by all wear.
    saving : float or None
        How much less it costs than the usual strategy, if they can be compared.
    """

    life_years: float
    saving: float | None


class Intervals(Ranges):
    """The error bars of a recommendation. ``life_years`` and ``saving`` are the recommended one's.

    Differences between strategies are taken on each ensemble member, so savings are far tighter
    than lives.

    Attributes
    ----------
    chance_cheapest : float
        The share of the ensemble on which the recommended strategy costs least.
    years_gained : (float, float)
        Its life less that of the usual strategy.
    ties : tuple of str
        The strategies that the ensemble cannot tell from it in cost.
    simplest : str
        The simplest of it and those.
    each : mapping of str to Ranges
        The error bars of every strategy.
    doubts : mapping of str to SensitivityCase
        What the intervals leave out.
    """

    chance_cheapest: float
    years_gained: Interval
    ties: tuple[str, ...]
    simplest: str
    each: dict[str, Ranges]
    doubts: dict[str, SensitivityCase]


class Scores(NamedTuple):
    """How one strategy does on each ensemble member, and then in each sensitivity case.

    Attributes
    ----------
    cost : array, shape (member + case,)
        Electricity and wear, in the tariff's currency.
    life_years : array, shape (member + case,)
    """

    cost: Array
    life_years: Array


def intervals_of(
    scores: Mapping[str, Scores],
    case_names: Sequence[str],
    best: str,
    usual: str,
    rivals: Mapping[str, float],
    comparable: Collection[str],
    tie: float,
    wins_ties: bool = False,
) -> Intervals:
    """Put error bars on a recommendation.

    Parameters
    ----------
    scores : mapping of str to Scores
        For every strategy, by name.
    case_names : sequence of str
        The sensitivity cases at the end of each array of scores.
    best, usual : str
        The recommended strategy, and the one that savings are measured from.
    rivals : mapping of str to float
        The strategies that could have been recommended, ``best`` included, simplest first. Each
        has a handicap, which is added to its cost when they are compared.
    comparable : collection of str
        The strategies that have a saving, because they can be compared with the usual one.
    tie : float
        Costs this close are not told apart.
    wins_ties : bool
        Whether ``best`` counts as cheapest on a member where it ties.
    """
    member_count = scores[best].cost.size - len(case_names)
    members = slice(member_count)
    savings = {name: scores[usual].cost - scores[name].cost for name in comparable}
    ranges = {
        name: Ranges(
            life_years=interval(score.life_years[members]),
            saving=interval(savings[name][members]) if name in savings else None,
        )
        for name, score in scores.items()
    }
    cases = {
        name: SensitivityCase(
            life_years=scores[best].life_years[index],
            saving=savings[best][index] if best in savings else None,
        )
        for index, name in enumerate(case_names, start=member_count)
    }

    extra_cost = {
        name: (scores[name].cost + handicap - scores[best].cost - rivals[best])[members]
        for name, handicap in rivals.items()
    }
    as_cheap = [name for name in rivals if interval(extra_cost[name])[0] <= tie]
    allowed_loss = tie if wins_ties else tie * _ROUNDING_SHARE_OF_TIE
    best_wins = np.min(list(extra_cost.values()), axis=0) >= -allowed_loss
    years_gained = scores[best].life_years - scores[usual].life_years
    return Intervals(
        life_years=ranges[best].life_years,
        saving=ranges[best].saving,
        chance_cheapest=float(best_wins.mean()),
        years_gained=interval(years_gained[members]),
        ties=tuple(name for name in as_cheap if name != best),
        simplest=as_cheap[0],
        each=ranges,
        doubts=cases,
    )
