"""Mending a log whose SOC was rounded.

Logged each minute in whole per cent, a steady 0.1C reads as five minutes of rest and then one at
0.6C. Wear is not linear in the current, so that would be another duty. The rows at which the value
changes are all the same fraction of a quantum from the truth, so lines between them have the true
mean current.
"""

from dataclasses import replace

import numpy as np

from ...core.units import SECONDS_PER_HOUR, Array
from ...usage.duty import Duty
from ..table.readings import usual_step_s

# What loggers round an SOC to, coarsest first.
_QUANTA = (0.01, 0.005, 0.001)
# A multiple of a quantum is within this share of one, even in single precision.
_ON_QUANTUM = 1e-3
# Ten minutes, with room for a logger's jitter. Slower rows are taken as they are.
_SLOWEST_STEP_S = 610.0
# A value that stays this many times as long as its neighbours marks a rest.
_REST_RATIO = 3.0
# Beyond this it need only outlast one neighbour so, since the other may be a rest too.
_LONG_DWELL_S = SECONDS_PER_HOUR
# Flipping between two values is worth a warning if it is this share of the throughput.
_FLICKER_SHARE = 0.1


def without_staircase(duty: Duty, warnings: list[str]) -> Duty:
    """Return a duty with the false rests and bursts of rounding taken out, if it has any.

    Its ends, its throughput and the mean of its ambient stay as they are.

    Parameters
    ----------
    duty : Duty
    warnings : list of str
        What was done is added to it.
    """
    if usual_step_s(np.diff(duty.time_s)) > _SLOWEST_STEP_S:
        return duty
    quantum = _quantum(duty.soc)
    if quantum is None:
        return duty
    jumps = np.round(np.diff(duty.soc) / quantum)
    steps = np.flatnonzero(jumps)
    if steps.size < 2:
        return duty
    _warn_of_flicker(jumps[steps], quantum, warnings)
    time_s, soc = _corners(duty, steps, jumps[steps])
    if np.abs(np.interp(duty.time_s, time_s, soc) - duty.soc).max() < _ON_QUANTUM * quantum:
        return duty
    warnings.append(
        f"The SOC is rounded to {100 * quantum:g}%, which makes a staircase of false rests and "
        "bursts. Only the rows where it changes were kept, so that the current is the mean one. "
        "Long rests are still rests."
    )
    return _with_ambient_of(duty, time_s, soc)


def _quantum(soc: Array) -> float | None:
    for quantum in _QUANTA:
        multiples = soc / quantum
        if np.abs(multiples - np.round(multiples)).max() < _ON_QUANTUM:
            return quantum
    return None


def _warn_of_flicker(jumps: Array, quantum: float, warnings: list[str]) -> None:
    undoes = (np.abs(jumps[1:]) == 1) & (jumps[1:] == -jumps[:-1])
    # At a true turn, one jump undoes the last. Two in a row are a flicker.
    share = np.count_nonzero(undoes[1:] & undoes[:-1]) / np.abs(jumps).sum()
    if share > _FLICKER_SHARE:
        warnings.append(
            f"{share:.0%} of the throughput is the SOC flipping to and fro by {100 * quantum:g}%. "
            "It was counted as cycling. If it is the sensor's noise, smooth the SOC first."
        )


def _corners(duty: Duty, steps: Array, jumps: Array) -> tuple[Array, Array]:
    """Return the times and SOCs to join by lines, from the steps in which the value jumps."""
    arrival_s = duty.time_s[steps + 1]
    # How long the value before each jump had lasted.
    dwell_s = np.diff(arrival_s, prepend=0.0)
    is_rest, ramp_s = _rests_and_ramps(dwell_s)
    step_s = np.diff(duty.time_s)[steps]
    is_single = np.abs(jumps) == 1
    # A larger jump is not made by rounding, so it keeps its own step.
    ramp_s = np.where(is_single, np.maximum(ramp_s, step_s), step_s)
    departs = ramp_s < dwell_s - _ON_QUANTUM * step_s
    arrives = ~_is_cut_short(jumps, dwell_s, is_stair=~is_rest & (dwell_s > step_s))

    time_s = np.column_stack([arrival_s - ramp_s, arrival_s])
    soc = np.column_stack([duty.soc[steps], duty.soc[steps + 1]])
    kept = np.column_stack([departs, arrives])
    time_s = np.append(0.0, time_s[kept])
    soc = np.append(duty.soc[0], soc[kept])
    if time_s[-1] < duty.span_s:
        return np.append(time_s, duty.span_s), np.append(soc, duty.soc[-1])
    return time_s, soc


def _rests_and_ramps(dwell_s: Array) -> tuple[Array, Array]:
    """Mark the dwells that hold a true rest, and return how long each one's jump truly took."""
    before_s = np.append(dwell_s[1], dwell_s[:-1])
    after_s = np.append(dwell_s[1:], dwell_s[-2])
    shorter_s = np.minimum(before_s, after_s)
    pace_s = np.where(dwell_s > _LONG_DWELL_S, shorter_s, np.maximum(before_s, after_s))
    is_rest = dwell_s > _REST_RATIO * pace_s
    # The jump that ends a rest goes at the pace of those that follow it.
    rest_follows = np.append(is_rest[1:], True)
    after_rest_s = np.where(rest_follows, shorter_s, np.minimum(after_s, dwell_s))
    return is_rest, np.where(is_rest, after_rest_s, dwell_s)


def _is_cut_short(jumps: Array, dwell_s: Array, is_stair: Array) -> Array:
    """Mark the jumps, at the start or after a turn, that came after only part of a quantum.

    Alone, each would be a burst, so it shares a line with the next. ``is_stair`` marks the jumps
    that end a false rest.
    """
    begins = np.append(True, jumps[1:] * jumps[:-1] < 0)
    goes_on = (np.abs(jumps[:-1]) == 1) & (jumps[1:] == jumps[:-1]) & is_stair[1:]
    return begins & np.append(goes_on & (dwell_s[:-1] < dwell_s[1:]), False)


def _with_ambient_of(duty: Duty, time_s: Array, soc: Array) -> Duty:
    """Give a new path of SOC the mean of a duty's ambient in each of its steps."""
    first_c = float(duty.ambient_c[0])
    path = replace(duty, time_s=time_s, soc=soc, ambient_c=np.full(time_s.size - 1, first_c))
    if not np.ptp(duty.ambient_c):
        return path
    # Wear is not linear in the temperature either, so a long rest keeps its warm and cold hours.
    path = path.with_points_at(np.arange(0.0, duty.span_s, SECONDS_PER_HOUR))
    integral = np.append(0.0, np.cumsum((duty.ambient_c - first_c) * np.diff(duty.time_s)))
    mean_c = first_c + np.diff(np.interp(path.time_s, duty.time_s, integral)) / np.diff(path.time_s)
    return replace(path, ambient_c=np.clip(mean_c, duty.ambient_c.min(), duty.ambient_c.max()))
