"""Averaging a log's many short steps into a few, since each step restarts the solver."""

import numpy as np

from ..core.units import SECONDS_PER_HOUR, Array
from .profile import Charge, CurrentLog, Profile

# A load is thinned if it changes at least this often, and most steps are shorter than this.
_MANY_CHANGES = 100
_SHORT_STEP_S = 300.0
# How far the charge passed may stray from the log's, as a share of the capacity.
_MAX_DRIFT = 2e-4
# Beyond these, a run holds pulses and not noise: the RMS and the largest deviation from its mean,
# as shares of that mean.
_MAX_RIPPLE = 0.08
_MAX_SPIKE = 0.25
# Noise about zero is measured against this share of the log's peak, and not against its mean.
_IDLE_SHARE = 0.05


def _cut_in_run(values: Array, duration_s: Array, max_drift: float, idle: float) -> int | None:
    """Return the step at which to split a run, or None if its mean can stand for it."""
    mean = np.average(values, weights=duration_s)
    deviation = values - mean
    drift = np.abs(np.cumsum(deviation * duration_s))[:-1]
    if not drift.size:
        return None
    if drift.max() > max_drift:
        return 1 + int(drift.argmax())

    scale = max(abs(mean), idle)
    has_ripple = np.average(deviation**2, weights=duration_s) > (_MAX_RIPPLE * scale) ** 2
    if has_ripple or np.abs(deviation).max() > _MAX_SPIKE * scale:
        # Taking the largest jump in the middle half keeps the two parts of similar length.
        quarter = drift.size // 4
        jumps = np.abs(np.diff(deviation))[quarter : drift.size - quarter]
        return 1 + quarter + int(jumps.argmax())
    return None


def _run_starts(values: Array, duration_s: Array, max_drift: float) -> list[int]:
    """Return the first step of each run that can be averaged, in order.

    A run is split where the charge strays most from a line, as in Douglas and Peucker 1973.
    ``max_drift`` is in the values' unit times seconds.
    """
    idle = _IDLE_SHARE * np.abs(values).max()
    starts = []
    pending = [(0, values.size)]
    while pending:
        first, last = pending.pop()
        cut = _cut_in_run(values[first:last], duration_s[first:last], max_drift, idle)
        if cut is None:
            starts.append(first)
        else:
            pending += [(first + cut, last), (first, first + cut)]
    return starts


def thin_log(load: Charge | None, pack_kwh: float, cell_ah: float) -> Charge | None:
    """Average a finely logged power or current into fewer steps, keeping its pulses.

    Parameters
    ----------
    load : Profile, CCCV, CurrentLog, Protocol or None
        Anything but a profile or current log of many short steps is returned as it is.
    pack_kwh, cell_ah : float
        The pack's energy and one cell's capacity, which set how closely the log is followed.

    Returns
    -------
    Profile, CCCV, CurrentLog, Protocol or None
        A load of the same type and length, with the same net energy or charge.
    """
    if isinstance(load, Profile):
        field = "power_kw"
        capacity = pack_kwh
    elif isinstance(load, CurrentLog):
        field = "current_a"
        capacity = cell_ah
    else:
        return load
    values = getattr(load, field)
    duration_s = load.duration_s
    if np.count_nonzero(np.diff(values)) < _MANY_CHANGES or np.median(duration_s) >= _SHORT_STEP_S:
        return load
    starts = _run_starts(values, duration_s, SECONDS_PER_HOUR * _MAX_DRIFT * capacity)
    run_s = np.add.reduceat(duration_s, starts)
    means = np.add.reduceat(values * duration_s, starts) / run_s
    return load.replace(**{field: means, "duration_s": run_s})
