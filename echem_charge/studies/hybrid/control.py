"""Who drives, the engine or the battery. Each way differs only in what it takes SOC to be worth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.units import Array
from ...surrogate.pack import Pack
from ...usage.profile import Profile
from ...usage.road import Vehicle, merged
from .chain import Chain
from .drivetrain import SHORTFALL_FACTOR, Drivetrain, Flows
from .solvers import expected_costs, known_costs, placed

# Battery-first turns from draining to sustaining over this much SOC on either side of its floor.
_BAND = 0.01
_BELOW_FLOOR, _NODE_STEP, _KNOWN_NODE_STEP = 0.04, 0.01, 0.002
# The cost of a second spent a whole band under the floor, in kWh of fuel.
_UNDER_KWH = 2e-3

# The cost from here on, by the second and the next SOCs as (trip, option).
Worth = Callable[[int, Array], Array]


class Driven(NamedTuple):
    """Arrays are (second, trip), and `soc` has a row more."""

    soc: Array
    flows: Flows

    def kwh(self, name: str) -> Array:
        return getattr(self.flows, name).sum(axis=0) / 3600

    def profile(self, trip: int, steps: int) -> Profile:
        kw = self.flows.battery[:, trip]
        hours, kw = merged(np.full(kw.size, 1 / 3600), kw, steps)
        return Profile(power_kw=kw, duration_s=3600 * hours)


@dataclass(frozen=True, eq=False)
class Hybrid:
    """`per_kwh` is the price of stored energy. `wear` is a cost an hour, by SOC and rate."""

    car: Vehicle
    drivetrain: Drivetrain
    pack: Pack
    soc_min: float
    soc_max: float
    per_kwh: float
    wear: Callable[[Array, Array], Array] | None = None

    @cached_property
    def per_fuel_kwh(self) -> float:
        """Never nothing, since it also scales the penalties."""
        return max(self.car.fuel_price_per_litre / self.car.fuel_kwh_per_litre, 1e-6)

    @cached_property
    def per_soc(self) -> float:
        """What the engine would spend to make a unit of SOC."""
        return float(self.per_fuel_kwh / self.car.engine_efficiency * self.pack.stored_kwh[-1])

    def options(self, trips: Array) -> Flows:
        """For rows of speed and power, each of any shape."""
        parts = np.array_split(trips, 1 + trips[0].size // 5000, axis=1)
        found = [self.drivetrain.options(self.car, *part) for part in parts]
        return Flows(*map(np.concatenate, zip(*found, strict=True)))

    def circuit(self, soc: Array, battery_kw: Array) -> tuple[Array, Array]:
        """The paper's equation 5: SOC per hour, and the power that is stored."""
        response = self.pack.response
        ocv_v, ohm_ah = (
            np.interp(soc, response.soc, response.ocv_v),
            response.resistance_ohm * response.capacity_ah,
        )
        root = np.sqrt((ocv_v**2 + 4 * ohm_ah * battery_kw / self.pack.kwh_per_v).clip(min=0))
        rate = (root - ocv_v) / (2 * ohm_ah)
        return rate, rate * ocv_v * self.pack.kwh_per_v

    def _second(self, soc: Array, options: Flows, at: Any, floor: Any) -> tuple[Array, Array]:
        """Each option's cost and next SOC."""
        rate, stored_kw = self.circuit(soc, options.battery[at])
        after, fuel_kw = soc + rate / 3600, options.fuel[at] + SHORTFALL_FACTOR * options.unmet[at]
        per_h = self.per_fuel_kwh * fuel_kw - self.per_kwh * stored_kw
        if self.wear:
            per_h = per_h + self.wear(soc + 0 * rate, rate)
        outside = np.maximum(floor - _BAND - after, after - self.soc_max - 2 * _BAND).clip(min=0)
        # Below the lowest node SOC would be held, which must not be a source of free charge.
        beyond = 3 * self.per_soc * (self.soc_min - _BELOW_FLOOR - after).clip(min=0)
        return per_h / 3600 + self.per_fuel_kwh * _UNDER_KWH * outside / _BAND + beyond, after

    def _nodes(self, step: float) -> Array:
        return np.arange(self.soc_min - _BELOW_FLOOR, self.soc_max + _BELOW_FLOOR, step)

    def drive(self, options: Flows, soc: Array, worth: Worth) -> Driven:
        """`options` are (second, trip, option), where one trip serves every SOC."""
        options = Flows(
            *(np.broadcast_to(one, (len(one), soc.size, one.shape[2])) for one in options)
        )
        socs, chosen, trips = [soc], [], np.arange(soc.size)
        for at in range(len(options.fuel)):
            cost, after = self._second(np.c_[socs[-1]], options, at, 0.0)
            chosen.append((cost + worth(at, after)).argmin(axis=1))
            socs.append(after[trips, chosen[-1]])
        return Driven(np.array(socs), options.chosen(np.array(chosen)))

    def battery_first(self, options: Flows, soc: Array, floor: Any) -> Driven:
        """Charge is free above the floor, and worth its fuel at it."""

        def worth(_: int, after: Array) -> Array:
            return self.per_soc * (np.c_[floor] + _BAND - after).clip(min=0) ** 2 / (2 * _BAND)

        return replace(self, per_kwh=0.0, wear=None).drive(options, soc, worth)

    def policy(self, chain: Chain, mean_trip_s: float) -> Callable[[Array], Worth]:
        """Of least expected cost, where a trip may end at any second. It takes the trips' rows."""
        nodes, demand = self._nodes(_NODE_STEP), chain.transitions()
        options, discount = self.options(np.array([chain.m_per_s, chain.kw])), 1 - 1 / mean_trip_s
        cost, after = self._second(nodes[:, None, None], options, ..., self.soc_min + _BAND)
        ahead = discount * expected_costs(cost, after, nodes, demand, discount) @ demand.T
        # A second moves far less than a node, so the slope is smoothed between nodes.
        slopes, middles = np.diff(ahead, axis=0) / _NODE_STEP, nodes[:-1] + _NODE_STEP / 2

        def on(trips: Array) -> Worth:
            states = chain.states(*trips)

            def worth(at: int, after: Array) -> Array:
                node, share = placed(middles, after[:, 0])
                slope = (
                    slopes[node, states[at]] * (1 - share) + slopes[node + 1, states[at]] * share
                )
                return np.c_[slope] * after

            return worth

        return on

    def foresight(self, options: Flows, soc: Array, soc_end: Array) -> Driven:
        """The cheapest way to these last SOCs, for a driver who knows every second of the trip."""
        nodes, tables = self._nodes(_KNOWN_NODE_STEP), []
        for trip, end in enumerate(soc_end):

            def step(at: int, trip: int = trip) -> tuple[Array, Array]:
                return self._second(np.c_[nodes], options, (at, trip), self.soc_min - _BAND)

            last = self.per_soc * np.maximum(3 * (end - nodes), (end - nodes) / 2)
            tables.append(known_costs(step, len(options.fuel), nodes, last).astype(np.float32))
        values, trips = np.stack(tables, axis=1), np.c_[: soc.size]

        def worth(at: int, after: Array) -> Array:
            node, share = placed(nodes, after)
            return (
                values[at + 1, trips, node] * (1 - share) + values[at + 1, trips, node + 1] * share
            )

        return self.drive(options, soc, worth)

    def costs(self, driven: Driven) -> tuple[Array, Array]:
        """Of the fuel, and of the electricity that puts the battery back."""
        stored_kwh = np.interp(driven.soc[[0, -1]], self.pack.response.soc, self.pack.stored_kwh)
        litres = driven.kwh("fuel") / self.car.fuel_kwh_per_litre
        return litres * self.car.fuel_price_per_litre, self.per_kwh * (
            stored_kwh[0] - stored_kwh[1]
        )

    def imbalance(self, driven: Driven, trips: Array) -> Array:
        """The energy that is not accounted for, as a share of what fuel and battery gave."""
        response, soc = self.pack.response, driven.soc
        rate = 3600 * np.diff(soc, axis=0)
        heat_kw = rate**2 * response.resistance_ohm * response.capacity_ah * self.pack.kwh_per_v
        stored_kwh = np.interp(soc[[0, -1]], response.soc, self.pack.stored_kwh)
        given_kwh = driven.kwh("fuel") + stored_kwh[0] - stored_kwh[1]
        used_kwh = (trips[1] + heat_kw + self.car.auxiliary_kw).sum(axis=0) / 3600
        used_kwh += sum(map(driven.kwh, ("engine_loss", "machine_loss", "gear_loss", "brakes")))
        return np.abs((used_kwh - driven.kwh("unmet")) / given_kwh - 1)
