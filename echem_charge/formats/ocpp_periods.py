"""A plan as the few periods that a charger takes, each of whole seconds and whole watts."""

from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.units import SECONDS_PER_HOUR, Array
from ..usage.limits import MAX_SLOTS
from ..usage.profile import Profile

# A plan does not say when the car is away, so it may be in any pause that lasts this long.
LONG_PAUSE_H = 2


class Periods(NamedTuple):
    """Powers that follow one another.

    Attributes
    ----------
    duration_s, watts : array, shape (period,)
        Negative powers export.
    stays_off : array of bool, shape (period,)
        True for a pause into which merging must move no energy.
    """

    duration_s: Array
    watts: Array
    stays_off: Array

    @property
    def size(self) -> int:
        """The number of periods."""
        return self.watts.size

    @property
    def edges_s(self) -> Array:
        """The n + 1 boundaries of the n periods, in seconds from the start."""
        return np.append(0.0, np.cumsum(self.duration_s))

    @property
    def least_size(self) -> int:
        """The fewest periods to merge into: each pause that stays off, and each stretch between."""
        follows_pause = np.append(True, self.stays_off[:-1])
        return int(np.sum(self.stays_off | follows_pause))

    @property
    def lowest_running_w(self) -> float:
        """The smallest size of a power that is not zero."""
        return float(np.abs(self.watts[self.watts != 0]).min(initial=np.inf))

    def with_watts(self, watts: Array) -> "Periods":
        """Return the same times at other powers, with equal neighbours joined."""
        return _join_equal(self._replace(watts=watts))

    def part(self, start_s: float, end_s: float) -> "Periods":
        """Cut out a span. What is left of a long pause stays off, however short it is."""
        return _join_equal(self._replace(duration_s=np.diff(self.edges_s.clip(start_s, end_s))))

    def then_off(self, duration_s: float) -> "Periods":
        """Return these periods followed by a pause. It stays off, with any pause that it joins."""
        closed = _join_equal(
            Periods(
                duration_s=np.append(self.duration_s, duration_s),
                watts=np.append(self.watts, 0.0),
                stays_off=np.append(self.stays_off, False),
            )
        )
        closed.stays_off[-1] = closed.watts[-1] == 0
        return closed


def plan_periods(profile: Profile) -> Periods:
    """Round a plan to whole seconds and whole watts, never above its peak."""
    duration_s = np.diff(np.round(profile.edges_s))
    if not duration_s.any():
        raise InputError("The plan lasts under a second. Check its times.")
    peak_w = max(np.floor(1000 * profile.power_kw.max() + 1e-6), 0.0)
    watts = np.minimum(np.round(1000 * profile.power_kw), peak_w)
    periods = _join_equal(Periods(duration_s, watts, np.zeros(watts.size, dtype=bool)))
    is_long = periods.duration_s >= LONG_PAUSE_H * SECONDS_PER_HOUR
    return periods._replace(stays_off=is_long & (periods.watts == 0))


def merge_down(periods: Periods, max_periods: int) -> Periods:
    """Merge periods until there are at most this many, which must be ``least_size`` or more.

    Each stretch between two pauses that stay off keeps its own net energy.
    """
    if periods.size <= max_periods:
        return periods
    if periods.size > MAX_SLOTS + 1:
        raise InputError(f"The plan has over {MAX_SLOTS} periods to merge. Use longer steps.")
    while periods.size > max_periods:
        periods = _join_equal(_simplify_once(periods))
    return periods.with_watts(np.round(periods.watts))


def _join_equal(periods: Periods) -> Periods:
    """Drop empty periods, and join neighbours of equal power."""
    lasts = periods.duration_s > 0
    watts = periods.watts[lasts]
    firsts = np.flatnonzero(np.append(True, np.diff(watts) != 0))
    return Periods(
        duration_s=np.add.reduceat(periods.duration_s[lasts], firsts),
        watts=watts[firsts],
        stays_off=np.logical_or.reduceat(periods.stays_off[lasts], firsts),
    )


def _simplify_once(periods: Periods) -> Periods:
    """Make the one change that moves the least energy over the least time.

    Two neighbours may take their mean. A short pause may instead trade places with the run of
    charging beside it, and so join another pause: chargers cannot hold the low power that a mean
    with zero may give. Such a mean is the last resort.
    """
    duration_s, watts, stays_off = periods
    energy = watts * duration_s
    means = (energy[:-1] + energy[1:]) / (duration_s[:-1] + duration_s[1:])
    mean_costs = np.abs(np.diff(watts)) * duration_s[:-1] * duration_s[1:] / 2
    mean_costs[stays_off[:-1] | stays_off[1:]] = np.inf
    too_low = np.abs(means) < periods.lowest_running_w * (1 - 1e-12)
    usable_mean_costs = np.where(too_low, np.inf, mean_costs)

    swap_cost, order = _cheapest_swap(periods)
    if swap_cost < usable_mean_costs.min():
        return Periods(duration_s[order], watts[order], stays_off[order])
    if np.isfinite(usable_mean_costs).any():
        mean_costs = usable_mean_costs
    first = int(mean_costs.argmin())
    watts = watts.copy()
    watts[first : first + 2] = means[first]
    return Periods(duration_s, watts, stays_off)


def _cheapest_swap(periods: Periods) -> tuple[float, Array]:
    """Return the cost of the best trade of a short pause with a run, and the periods' new order."""
    order = np.arange(periods.size)
    pauses = np.flatnonzero(periods.watts == 0)
    at_an_end = (pauses == 0) | (pauses == periods.size - 1)
    # A pause at an end gains nothing by crossing the only run, and could cross back for ever.
    if pauses.size == 0 or (pauses.size == 1 and at_an_end[0]):
        return np.inf, order

    # Run k lies before pause k, and the last run after the last pause. The outer two may be empty.
    bounds = np.concatenate([[0], pauses, [periods.size]])
    energy = np.abs(periods.watts) * periods.duration_s
    run_energy = np.diff(np.append(0.0, np.cumsum(energy))[bounds])
    # Row 0 moves each pause before the run that precedes it, and row 1 after the run that follows.
    costs = np.stack([run_energy[:-1], run_energy[1:]]) * periods.duration_s[pauses]
    costs[:, periods.stays_off[pauses]] = np.inf
    costs[0, pauses == 0] = np.inf
    costs[1, pauses == periods.size - 1] = np.inf

    moves_later, pause = divmod(int(costs.argmin()), pauses.size)
    if moves_later:
        moving = slice(pauses[pause], bounds[pause + 2])
        order[moving] = np.roll(order[moving], -1)
    else:
        run_start = pauses[pause - 1] + 1 if pause else 0
        moving = slice(run_start, pauses[pause] + 1)
        order[moving] = np.roll(order[moving], 1)
    return float(costs.min()), order
