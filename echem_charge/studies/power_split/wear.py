"""The price of the pack's wear on the road, from the map surrogate."""

import numpy as np
from scipy.ndimage import map_coordinates

from ...core.units import Array
from ...planning import Night
from ...surrogate import PackTrajectory
from ...usage.scenario import Scenario
from .inputs import PowerSplitInputs

_TABLE_POINTS = 101
# What a trip takes out is taken to be charged again at this rate, at SOC 0.5.
_RECHARGE_RATE_PER_H = 0.2
# A scenario's charger must have some power, even for a car that cannot regenerate.
_LEAST_CHARGER_KW = 0.1


def recharge_scenario(inputs: PowerSplitInputs) -> Scenario:
    """Describe a night that refills the pack.

    Its charger is as wide as the battery's limits on the road, so that a map which is tuned on it
    covers every trip.
    """
    battery = inputs.battery
    vehicle = inputs.vehicle
    return Scenario.parse(
        {
            "battery": {
                "cell": battery.cell,
                "energy_kwh": battery.energy_kwh,
                "price": inputs.prices.battery or 0.0,
            },
            "thermal": {"rise_k_per_kw": 0.0},
            "charger": {
                "max_kw": max(vehicle.max_regen_kw, _LEAST_CHARGER_KW),
                "export_kw": vehicle.max_electric_kw,
            },
            "session": {
                "plug_in": "2000-01-01T00:00Z",
                "plug_out": "2000-01-01T08:00Z",
                "soc_start": battery.soc_min,
                "soc_target": battery.soc_max,
                "ambient_c": inputs.temperature_c,
            },
            "tariff": {"price_per_kwh": 0.0},
        }
    )


class RoadWearTable:
    """What an hour on the road costs in wear, beyond an hour parked at `soc_min`.

    It includes the wear of charging again what the hour takes out. It is a table because a
    controller prices every option in every second.

    Parameters
    ----------
    night : Night
        The `recharge_scenario` on its map. Wear is priced as a small change to that day's.
    """

    def __init__(self, night: Night) -> None:
        self._lowest_rate, self._highest_rate = night.surrogate.valid.rate_per_h
        socs = np.linspace(0, 1, _TABLE_POINTS)
        rates = np.linspace(self._lowest_rate, self._highest_rate, _TABLE_POINTS)
        table = _wear_cost_per_h(night, *np.meshgrid(socs, rates, indexing="ij"))

        # A discharge owes the wear of its recharge, and a charge on the road saves some of it.
        at_half = table[_TABLE_POINTS // 2]
        beyond_rest = at_half - np.interp(0, rates, at_half)
        recharge_per_h = np.interp(_RECHARGE_RATE_PER_H, rates, beyond_rest)
        self._table = table - rates * recharge_per_h / _RECHARGE_RATE_PER_H

    def cost_per_h(self, soc: Array, rate_per_h: Array) -> Array:
        """Interpolate the cost at SOCs and their changes in an hour. Arrays broadcast."""
        rate_share = (rate_per_h - self._lowest_rate) / (self._highest_rate - self._lowest_rate)
        indices = (_TABLE_POINTS - 1) * np.array(np.broadcast_arrays(soc, rate_share))
        return map_coordinates(self._table, indices, order=1, mode="nearest")


def _wear_cost_per_h(night: Night, soc: Array, rate_per_h: Array) -> Array:
    """Price an hour at each SOC and rate, less an hour at rest at the bottom of the window."""
    session = night.scenario.session
    prices = night.wear_prices(night.typical_totals)

    def on_map(soc: Array | float, rate_per_h: Array | float) -> Array:
        hour = PackTrajectory.at(
            hours=1.0,
            soc=soc,
            rate=rate_per_h,
            temperature_k=night.start_k,
            ambient_k=night.start_k,
        )
        return night.wear_cost(hour, prices)

    cost_per_h = on_map(soc, rate_per_h) - on_map(session.soc_start, 0.0)
    curve = night.wear_model.cycle_life
    if curve:
        # The map has no cycle wear. Spread that of a whole cycle over the SOC moved, in and out.
        depth = session.soc_target - session.soc_start
        cycle_cost = night.scenario.battery.price * curve.life_used(depth)
        cost_per_h += cycle_cost / depth * np.abs(rate_per_h) / 2
    return cost_per_h
