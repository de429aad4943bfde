"""The temperature of a parked car's pack, hour by hour through a year.

The cabin and the pack are each one thermal lump. The sun heats the cabin, and the pack exchanges
heat with the cabin and with the air.
"""

from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...usage.thermal import relax
from .inputs import Climate, ParkedCar, StandbyCooling

_SOLAR_CONSTANT_W_PER_M2 = 1361.0
_EARTH_TILT_DEG = 23.45
# Sunlight above the atmosphere swings by this share as the Earth's distance from the sun changes.
_ORBIT_SWING = 0.033
# The cooler starts and stops within an hour, so the lumps take shorter steps than the weather.
_STEPS_PER_HOUR = 6
# After this many time constants, a lump has forgotten the temperature that it started at.
_SETTLING_TIME_CONSTANTS = 10


class ParkedYear(NamedTuple):
    """A parked pack's year. Each field has a value for each of the 8,760 hours.

    Attributes
    ----------
    temperature_c : array
        The pack's mean temperature.
    cooling_w : array
        The mean heat that the cooler removes.
    running_share : array
        The share of the hour for which the cooler runs.
    """

    temperature_c: Array
    cooling_w: Array
    running_share: Array

    def electricity_kwh(self, cooling: StandbyCooling) -> float:
        """Return the electricity that this cooler uses in the year."""
        compressor_w = self.cooling_w / cooling.coefficient_of_performance
        return float(np.sum(compressor_w + cooling.running_w * self.running_share)) / 1000


class _LumpYear(NamedTuple):
    """A lump's mean temperature by hour, and how far cooling lowers its steady one (hour, step)."""

    mean_c: Array
    steady_lowered_k: Array


def sunlight_w_per_m2(climate: Climate) -> Array:
    """Return the sunlight on level ground in each hour of the year.

    It is the light above the atmosphere, by Cooper's declination, times the climate's clearness.
    """
    days = climate.solar_days
    latitude = np.radians(climate.latitude_deg)
    declination = np.radians(_EARTH_TILT_DEG) * np.sin(2 * np.pi * (284.5 + days) / 365)
    # Days begin at solar midnight, half a turn from the noon that the hour angle counts from.
    cos_hour_angle = -np.cos(2 * np.pi * days)
    cos_zenith = (
        np.sin(latitude) * np.sin(declination)
        + np.cos(latitude) * np.cos(declination) * cos_hour_angle
    )
    orbit_factor = 1 + _ORBIT_SWING * np.cos(2 * np.pi * days / 365)
    return climate.clearness * _SOLAR_CONSTANT_W_PER_M2 * orbit_factor * cos_zenith.clip(min=0)


def _follow_lump(steady_c: Array, time_constant_h: float, cap_c: float = np.inf) -> _LumpYear:
    """Follow a lump towards each hour's steady temperature, below a cap, in a year that recurs."""
    # The lump is linear and all steps are alike, so each leaves this share of any gap.
    decay = float(relax(1.0, 0.0, 1 / _STEPS_PER_HOUR, time_constant_h).end_k)
    targets_c = np.repeat(steady_c, _STEPS_PER_HOUR).tolist()
    # The end of the year is run first, so that the year begins as it ends.
    settling_steps = 1 + int(_SETTLING_TIME_CONSTANTS * time_constant_h * _STEPS_PER_HOUR)
    settling_steps = min(settling_steps, len(targets_c))

    temperature_c = min(float(steady_c.mean()), cap_c)
    step_ends_c = []
    for target_c in targets_c[-settling_steps:] + targets_c:
        temperature_c = target_c + (temperature_c - target_c) * decay
        step_ends_c.append(temperature_c)
        temperature_c = min(temperature_c, cap_c)

    # Both are at the edges of the year's steps: before and after the cooler has acted on each.
    uncooled_c = np.array(step_ends_c[settling_steps - 1 :])
    cooled_c = np.minimum(uncooled_c, cap_c)
    step_means_c = (cooled_c[1:] + cooled_c[:-1]) / 2
    overshoot_k = (uncooled_c - cooled_c)[1:]
    return _LumpYear(
        mean_c=step_means_c.reshape(-1, _STEPS_PER_HOUR).mean(axis=1),
        steady_lowered_k=overshoot_k.reshape(-1, _STEPS_PER_HOUR) / (1 - decay),
    )


def parked_year(
    car: ParkedCar, air_c: Array, sun_w_per_m2: Array, cap_c: float = np.inf
) -> ParkedYear:
    """Work out the temperature and the cooling of a parked car's pack through a year.

    The pack is taken not to cool the cabin, which loses far more heat to the air.

    Parameters
    ----------
    car : ParkedCar
        The heat capacities and conductances.
    air_c, sun_w_per_m2 : array
        The air's temperature, and the sunlight on level ground, in each hour.
    cap_c : float, optional
        The temperature that the cooler holds the pack below. By default there is no cooling.

    Returns
    -------
    ParkedYear
    """
    cabin_steady_c = air_c + car.solar_area_m2 * sun_w_per_m2 / car.cabin_to_air_w_per_k
    cabin = _follow_lump(cabin_steady_c, car.cabin_j_per_k / car.cabin_to_air_w_per_k / 3600)

    pack_w_per_k = car.pack_to_air_w_per_k + car.pack_to_cabin_w_per_k
    pack_steady_c = (
        car.pack_to_air_w_per_k * air_c + car.pack_to_cabin_w_per_k * cabin.mean_c
    ) / pack_w_per_k
    pack = _follow_lump(pack_steady_c, car.pack_j_per_k / pack_w_per_k / 3600, cap_c)
    return ParkedYear(
        temperature_c=pack.mean_c,
        cooling_w=pack_w_per_k * pack.steady_lowered_k.mean(axis=1),
        running_share=(pack.steady_lowered_k > 0).mean(axis=1),
    )
