"""Representative days: the few that are played on PyBaMM in place of a long duty.

The map says how much each day wears the cell by each cause. Days that are alike in that are put
in a group, and the most typical of each group is played. Its weight starts as the group's size, and
is then adjusted until the chosen days add up, on the map, to the whole duty in every cause.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ...core.units import Array
from ...surrogate import DutyTotals, duty_totals
from ...usage.duty import Duty
from ...usage.duty_days import day_starts, simplified
from .estimate import MapEstimate

_MOST_DAYS = 12
# The steps of all the played days together, and the least that each may have.
_MOST_STEPS = 600
_LEAST_STEPS_A_DAY = 96
# Days whose causes differ by less than this share of a mean day's wear are the same.
_SAME_SHARE = 2e-3
# A mismatch of this share of the wear counts as much as doubling a weight.
_WEIGHT_STIFFNESS = 0.03
# How much each kind of exposure counts, as a share of the wear: little where the map holds the
# cell's laws, and much where it cannot.
_EXPOSURE_IF_MAPPED = 0.02
_EXPOSURE_IF_UNMAPPED = 0.3


@dataclass(frozen=True, eq=False)
class ChosenDays:
    """Days that stand for a duty.

    Attributes
    ----------
    days : tuple of Duty
        Those that wear most, with their weights, come first.
    weights : array
        They sum to 1.
    share : float
        The share of the duty that their weighted mean stands for.
    mismatch : float
        How far off their wear was on the map, as a share, before ``share`` corrected that.
    calendar_bias : float
        Their calendar ageing over the duty's on the map, after that correction.
    """

    days: tuple[Duty, ...]
    weights: Array
    share: float
    mismatch: float
    calendar_bias: float


class DayChooser:
    """Groups the days of a duty, and chooses one from each group.

    Parameters
    ----------
    estimate : MapEstimate
        The duty on the map.

    Attributes
    ----------
    day_count : int
        The days in the duty.
    is_exact : bool
        Whether all the days of each group are the same, so that none is left out.
    """

    def __init__(self, estimate: MapEstimate) -> None:
        self._estimate = estimate
        cell = estimate.surrogate.scenario.ageing_cell
        # An empirical curve is counted on the whole duty, and needs no day to stand for it.
        self._with_curve = cell.has_cycle_wear
        importance = _EXPOSURE_IF_UNMAPPED if cell.has_unmapped_wear else _EXPOSURE_IF_MAPPED
        self._exposure_scale = importance / (estimate.totals.exposure.sum(axis=1)[:, None] + 1e-12)
        by_cause = estimate.life_by_cause(estimate.totals, self._with_curve)
        self._cause_count = len(by_cause)
        self._life_used = max(float(by_cause.sum()), 1e-300)

        starts = day_starts(estimate.totals.throughput)
        self._edges_s = estimate.edges_s[np.append(starts, -1)]
        self.day_count = starts.size
        self._features = np.add.reduceat(self._features_of(estimate.totals), starts, axis=1).T
        self._groups = _grouped(self._features, _MOST_DAYS)
        self.is_exact = all(_is_uniform(self._features, group) for group in self._groups)

    def _features_of(self, totals: DutyTotals) -> Array:
        """(feature, hour): the wear by each cause, then each exposure, as shares of the whole."""
        by_cause = self._estimate.life_by_cause(totals, self._with_curve) / self._life_used
        return np.vstack([by_cause, self._exposure_scale * totals.exposure])

    def choose(self, rank: int = 0) -> ChosenDays:
        """Take the most typical day of each group, or with a rank of 1 the next, if it has one."""
        most_steps = max(_MOST_STEPS // len(self._groups), _LEAST_STEPS_A_DAY)
        days = []
        for group in self._groups:
            index = group[min(rank, group.size - 1)]
            whole = self._estimate.duty.between(*self._edges_s[index : index + 2])
            days.append(simplified(whole, most_steps))
        surrogate = self._estimate.surrogate
        totals = [duty_totals(surrogate, day) for day in days]
        features = np.hstack([self._features_of(each) for each in totals])
        sizes = np.array([group.size for group in self._groups], dtype=float)
        counts = sizes if self.is_exact else _adjusted(sizes, features, self._features.sum(axis=0))

        wear_shares = counts * features[: self._cause_count].sum(axis=0)
        # A cell that does not age on the map has no wear to go by.
        covered = float(wear_shares.sum()) or 1.0
        played_calendar = np.hstack([each.calendar for each in totals]) @ counts
        whole_calendar = self._estimate.totals.calendar.sum(axis=1)
        played, whole = surrogate.combine(np.column_stack([played_calendar, whole_calendar]))
        order = [index for index in np.argsort(-wear_shares, kind="stable") if counts[index] > 0]
        return ChosenDays(
            days=tuple(days[index] for index in order),
            weights=counts[order] / counts.sum(),
            share=covered / float(counts.sum()),
            mismatch=covered - 1,
            calendar_bias=float(played / whole / covered),
        )


def _scatter(features: Array, group: Array) -> Array:
    """(day, feature): how far a group's days are from their mean."""
    return features[group] - features[group].mean(axis=0)


def _is_uniform(features: Array, group: Array) -> bool:
    return bool(np.abs(_scatter(features, group)).max() * len(features) < _SAME_SHARE)


def _grouped(features: Array, most_groups: int) -> list[Array]:
    """Split the most scattered group in two across its longest axis, until there are enough.

    ``features`` is (day, feature). Each group lists its days from the most typical to the least.
    """
    groups = [np.arange(len(features))]
    while len(groups) < most_groups:
        scatters = [
            0.0 if _is_uniform(features, group) else np.sum(_scatter(features, group) ** 2)
            for group in groups
        ]
        if not any(scatters):
            break
        group = groups.pop(int(np.argmax(scatters)))
        scatter = _scatter(features, group)
        longest_axis = np.linalg.eigh(scatter.T @ scatter).eigenvectors[:, -1]
        groups += _halves(group, scatter @ longest_axis)
    distances = [np.linalg.norm(_scatter(features, group), axis=1) for group in groups]
    return [
        group[np.argsort(distance, kind="stable")]
        for group, distance in zip(groups, distances, strict=True)
    ]


def _halves(group: Array, places: Array) -> list[Array]:
    """Cut a group where that leaves the least scatter in its places, whose mean is zero."""
    order = np.argsort(places, kind="stable")
    below = np.arange(1, group.size)
    explained = np.cumsum(places[order])[:-1] ** 2 / (below * (group.size - below))
    return np.split(group[order], [1 + int(explained.argmax())])


def _adjusted(sizes: Array, features: Array, wanted: Array) -> Array:
    """Counts near the groups' sizes, with which (feature, day) adds up to what is wanted."""
    stiffness = _WEIGHT_STIFFNESS * np.sqrt(sizes / sizes.sum())
    factors, _ = nnls(
        np.vstack([features * sizes, np.diag(stiffness)]), np.append(wanted, stiffness)
    )
    return factors * sizes
