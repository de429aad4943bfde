"""A log's many short steps as few means, since each step is a restart of the solver."""

import numpy as np

from ..core.units import Array
from .profile import Charge, CurrentLog, Profile

_MANY, _SHORT_S = 100, 300.0
# How far the charge may stray, as a share of the capacity.
_STRAY = 2e-4
# A pulse is no noise: these are its RMS and its most, as shares of the run's mean.
_RIPPLE, _SPIKE = 0.08, 0.25
_IDLE = 0.05


def _firsts(values: Array, duration_s: Array, most_stray: float) -> list[int]:
    """Runs are halved where the charge strays most from a line, as in Douglas and Peucker 1973."""
    firsts, waiting, idle = [], [(0, values.size)], _IDLE * np.abs(values).max()
    while waiting:
        first, last = waiting.pop()
        weights = duration_s[first:last]
        mean = np.average(values[first:last], weights=weights)
        off, size = values[first:last] - mean, max(abs(mean), idle)
        stray = np.abs(np.cumsum(off * weights))[:-1]
        noisy = np.average(off**2, weights=weights) > (_RIPPLE * size) ** 2
        if stray.max(initial=0) > most_stray:
            cut = first + 1 + int(stray.argmax())
        elif stray.size and (noisy or np.abs(off).max() > _SPIKE * size):
            edge = stray.size // 4
            jumps = np.abs(np.diff(off))[edge : stray.size - edge]
            cut = first + 1 + edge + int(jumps.argmax())
        else:
            firsts.append(first)
            continue
        waiting += [(cut, last), (first, cut)]
    return firsts


def thinned(load: Charge | None, pack_kwh: float, cell_ah: float) -> Charge | None:
    if not isinstance(load, Profile | CurrentLog):
        return load
    name, held = ("power_kw", pack_kwh) if isinstance(load, Profile) else ("current_a", cell_ah)
    values, duration_s = getattr(load, name), load.duration_s
    if np.count_nonzero(np.diff(values)) < _MANY or np.median(duration_s) >= _SHORT_S:
        return load
    firsts = _firsts(values, duration_s, 3600 * _STRAY * held)
    lasting_s = np.add.reduceat(duration_s, firsts)
    means = np.add.reduceat(values * duration_s, firsts) / lasting_s
    return load.replace(**{name: means, "duration_s": lasting_s})
