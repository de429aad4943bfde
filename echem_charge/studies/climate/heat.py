"""The temperature of a parked car's pack, hour by hour through a year."""

from typing import NamedTuple

import numpy as np

from ...core.units import Array
from .inputs import Car, Climate, Cooling

_SOLAR_CONSTANT_W_PER_M2 = 1361.0
_STEPS_AN_HOUR = 6


class Year(NamedTuple):
    """Hourly means. `cooling_w` is the heat taken out, and `running` the share of time spent so."""

    temperature_c: Array
    cooling_w: Array
    running: Array

    def electricity_kwh(self, cooling: Cooling) -> float:
        pumping_w = self.cooling_w / cooling.coefficient_of_performance
        return float(np.sum(pumping_w + cooling.running_w * self.running)) / 1000


def sunlight_w_per_m2(climate: Climate) -> Array:
    """On level ground: the light above the atmosphere, by Cooper's declination, times clearness."""
    days, latitude = climate.solar_days, np.radians(climate.latitude_deg)
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284.5 + days) / 365)
    overhead = np.sin(latitude) * np.sin(declination)
    overhead -= np.cos(latitude) * np.cos(declination) * np.cos(2 * np.pi * days)
    nearness = 1 + 0.033 * np.cos(2 * np.pi * days / 365)
    return climate.clearness * _SOLAR_CONSTANT_W_PER_M2 * nearness * overhead.clip(min=0)


def _lagging(steady_c: Array, lag_s: float, cap_c: float = np.inf) -> tuple[Array, Array]:
    """A lump that chases `steady_c` through a year that repeats, and is held below a cap.

    Returns its hourly mean, and for each short step how far the cooling lowers `steady_c`.
    """
    kept = float(np.exp(-3600 / _STEPS_AN_HOUR / lag_s))
    steps_c = np.repeat(steady_c, _STEPS_AN_HOUR).tolist()
    settling = min(len(steps_c), 1 + int(10 * lag_s * _STEPS_AN_HOUR / 3600))
    now_c, free = min(float(steady_c.mean()), cap_c), []
    for towards_c in steps_c[-settling:] + steps_c:
        now_c = towards_c + (now_c - towards_c) * kept
        free.append(now_c)
        now_c = min(now_c, cap_c)
    free_c = np.array(free[settling - 1 :])
    held_c = np.minimum(free_c, cap_c)
    mean_c = ((held_c[1:] + held_c[:-1]) / 2).reshape(-1, _STEPS_AN_HOUR).mean(axis=1)
    return mean_c, (free_c - held_c)[1:].reshape(-1, _STEPS_AN_HOUR) / (1 - kept)


def parked(car: Car, air_c: Array, sun_w_per_m2: Array, cap_c: float = np.inf) -> Year:
    """The pack is taken not to cool the cabin, which loses far more heat to the air."""
    sunny_c = air_c + car.solar_area_m2 * sun_w_per_m2 / car.cabin_to_air_w_per_k
    cabin_c = _lagging(sunny_c, car.cabin_j_per_k / car.cabin_to_air_w_per_k)[0]
    w_per_k = car.pack_to_air_w_per_k + car.pack_to_cabin_w_per_k
    steady_c = (car.pack_to_air_w_per_k * air_c + car.pack_to_cabin_w_per_k * cabin_c) / w_per_k
    pack_c, held_k = _lagging(steady_c, car.pack_j_per_k / w_per_k, cap_c)
    return Year(pack_c, w_per_k * held_k.mean(axis=1), (held_k > 0).mean(axis=1))
