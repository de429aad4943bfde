"""A trip as the drivetrain sees it: speed and power at the wheels, second by second."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...usage.road import Car, SpeedTrace, wheel_kw


class RoadLoad(NamedTuple):
    """Speed and power at the wheels, as (second,) for one trip or (second, trip) for several.

    Attributes
    ----------
    m_per_s : array
        The mean speed in each second.
    wheel_kw : array
        The power that the wheels need. It is negative while braking.
    """

    m_per_s: Array
    wheel_kw: Array


def road_load_of(car: Car, trace: SpeedTrace, repeats: int = 1) -> RoadLoad:
    """Resample a speed trace to whole seconds, keeping its distance and its energy.

    Parameters
    ----------
    car : Car
        Its mass, drag and rolling resistance set the power.
    trace : SpeedTrace
        Speeds at any rising times.
    repeats : int
        How many times the trace is driven, back to back.

    Returns
    -------
    RoadLoad
        Arrays are (second,).
    """
    time_s = trace.time_s - trace.time_s[0]
    whole_seconds = np.arange(np.ceil(time_s[-1]) + 1)

    def mean_in_each_second(between_samples: Array) -> Array:
        integral = np.append(0, (between_samples * np.diff(time_s)).cumsum())
        return np.tile(np.diff(np.interp(whole_seconds, time_s, integral)), repeats)

    mean_m_per_s = (trace.speed_m_per_s[1:] + trace.speed_m_per_s[:-1]) / 2
    return RoadLoad(mean_in_each_second(mean_m_per_s), mean_in_each_second(wheel_kw(car, trace)))


def side_by_side(trips: Sequence[RoadLoad]) -> RoadLoad:
    """Stack trips of one length as (second, trip), so that they can be driven at once."""
    return RoadLoad(
        m_per_s=np.stack([trip.m_per_s for trip in trips], axis=-1),
        wheel_kw=np.stack([trip.wheel_kw for trip in trips], axis=-1),
    )


def end_to_end(trips: Sequence[RoadLoad]) -> RoadLoad:
    """Join trips into one long trip."""
    return RoadLoad(
        m_per_s=np.concatenate([trip.m_per_s for trip in trips]),
        wheel_kw=np.concatenate([trip.wheel_kw for trip in trips]),
    )
