"""Cutting a duty into days, and a day into few enough steps for a solver to follow."""

import heapq

import numpy as np

from ..core.units import Array
from .duty import Duty

_HOURS_IN_DAY = 24
# A day may end this many hours before or after its time, to end at rest.
_LEEWAY_H = 6
# Among hours that are as quiet, to this much SOC, the nearest is taken.
_AS_QUIET_SOC = 1e-4
# A path may be straightened by this much SOC, and the air's temperature evened by this much.
_SOC_TOLERANCE = 5e-4
_AMBIENT_TOLERANCE_K = 1.0


def day_starts(throughput: Array) -> Array:
    """Choose the hour at which each day begins, from the SOC that is moved in each hour.

    A day is played from rest, so each begins after the quietest hour near its time.
    """
    offsets = np.arange(-_LEEWAY_H, _LEEWAY_H + 1)
    due = np.arange(_HOURS_IN_DAY, throughput.size - _HOURS_IN_DAY // 2 + 1, _HOURS_IN_DAY)
    candidates = due[:, None] + offsets
    unrest = throughput[candidates - 1] + _AS_QUIET_SOC * np.abs(offsets + 0.1)
    return np.append(0, due + offsets[unrest.argmin(axis=1)])


def simplified(duty: Duty, most_steps: int) -> Duty:
    """Return a duty with the fewest of its points that keep its path, and no more steps than this.

    A step is split where the SOC strays most from its line, as in Douglas and Peucker 1973, or
    where the air's temperature strays from its mean.
    """
    last_point = duty.time_s.size - 1
    kept = [0, last_point]
    pending = [_worst_point(duty, 0, last_point)]
    while len(kept) <= most_steps and pending[0][0] < -1:
        _, first, point, last = heapq.heappop(pending)
        kept.append(point)
        heapq.heappush(pending, _worst_point(duty, first, point))
        heapq.heappush(pending, _worst_point(duty, point, last))
    kept.sort()
    time_s = duty.time_s[kept]
    return Duty(time_s, duty.soc[kept], duty.ambient.means(time_s))


def _worst_point(duty: Duty, first: int, last: int) -> tuple[float, int, int, int]:
    """How many tolerances a stretch is off, as a negative, and its first, worst and last point."""
    if last - first < 2:
        return 0.0, first, first, last
    time_s = duty.time_s[first : last + 1]
    soc = duty.soc[first : last + 1]
    off_line = np.abs(soc - np.interp(time_s, time_s[[0, -1]], soc[[0, -1]]))[1:-1]
    by_soc = off_line.max() / _SOC_TOLERANCE

    step_s = np.diff(time_s)
    ambient_c = duty.ambient_c[first:last]
    off_mean_k = ambient_c - np.average(ambient_c, weights=step_s)
    by_air = np.sqrt(np.average(off_mean_k**2, weights=step_s)) / _AMBIENT_TOLERANCE_K
    if by_soc >= by_air:
        return -by_soc, first, first + 1 + int(off_line.argmax()), last
    drift = np.abs(np.cumsum(off_mean_k * step_s))[:-1]
    return -by_air, first, first + 1 + int(drift.argmax()), last
