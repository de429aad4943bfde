"""A hybrid car with its prices: what each second costs, and driving it through trips."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.units import Array
from ...usage.profile import Profile
from ...usage.road import Vehicle, merge_steps
from .circuit import EquivalentCircuit
from .drivetrain import SHORTFALL_FACTOR, Drivetrain, PowerFlows, join_flows
from .road_load import RoadLoad
from .solvers import OptionOutcomes

# The limits of SOC are soft, and take hold over a band this wide.
SOC_BAND = 0.01
# A second that is spent a whole band outside them costs as much as this much fuel.
_OUTSIDE_BAND_FUEL_KWH = 2e-3
# The nodes of dynamic programming reach this far past the limits.
_NODE_MARGIN = 0.04
# Charge that a controller owes is priced at this many times the fuel that would make it.
OWED_CHARGE_FACTOR = 3
# Options are worked out for this many seconds at a time, which bounds the memory.
_SECONDS_AT_ONCE = 5000

# From the second's index and the next SOCs as (trip, option), the cost of the rest of the trip.
# Only the differences between options matter.
CostToGo = Callable[[int, Array], Array]
# From SOC and its change in an hour, the cost of an hour's wear.
WearCost = Callable[[Array, Array], Array]


def energy_kwh(power_kw: Array) -> Array:
    """Sum powers of (second, trip) to each trip's energy."""
    return power_kw.sum(axis=0) / 3600


class DrivenTrips(NamedTuple):
    """What happened on some trips.

    Attributes
    ----------
    soc : array
        At the start and after each second, as (second + 1, trip).
    flows : PowerFlows
        Arrays are (second, trip).
    """

    soc: Array
    flows: PowerFlows

    @property
    def rate_per_h(self) -> Array:
        """The change of SOC in an hour, as (second, trip)."""
        return 3600 * np.diff(self.soc, axis=0)

    def battery_profile(self, trip: int, steps: int) -> Profile:
        """Return one trip's battery power, averaged into at most this many steps."""
        battery_kw = self.flows.battery_kw[:, trip]
        hours, mean_kw = merge_steps(np.full(battery_kw.size, 1 / 3600), battery_kw, steps)
        return Profile(power_kw=mean_kw, duration_s=3600 * hours)


@dataclass(frozen=True, eq=False)
class HybridCar:
    """A plug-in hybrid, and the prices that its controller weighs.

    Attributes
    ----------
    vehicle : Vehicle
        The body, the battery's limits of power, and the price of fuel.
    drivetrain : Drivetrain
        The engine, machines and gears.
    battery : EquivalentCircuit
        The pack.
    soc_min, soc_max : float
        The window in which the pack is used.
    price_per_stored_kwh : float
        The price of electricity, with the charger's losses.
    wear_cost_per_h : callable or None
        The cost of wear, from SOC and its change in an hour. With None, wear is free.
    """

    vehicle: Vehicle
    drivetrain: Drivetrain
    battery: EquivalentCircuit
    soc_min: float
    soc_max: float
    price_per_stored_kwh: float
    wear_cost_per_h: WearCost | None = None

    @cached_property
    def price_per_fuel_kwh(self) -> float:
        """The price of fuel's energy. It is never zero, since it also scales the penalties."""
        return max(self.vehicle.fuel_price_per_litre / self.vehicle.fuel_kwh_per_litre, 1e-6)

    @cached_property
    def fuel_cost_per_soc(self) -> float:
        """What the engine would spend to charge the pack from SOC 0 to 1."""
        return self.price_per_fuel_kwh / self.vehicle.engine_efficiency * self.battery.full_kwh

    def soc_nodes(self, spacing: float) -> Array:
        """Return a grid of SOC for dynamic programming, a little wider than the window."""
        return np.arange(self.soc_min - _NODE_MARGIN, self.soc_max + _NODE_MARGIN, spacing)

    def options(self, load: RoadLoad) -> PowerFlows:
        """Return the drivetrain's operating points, in the load's shape with an axis of options."""
        count = 1 + load.m_per_s.size // _SECONDS_AT_ONCE
        speeds = np.array_split(load.m_per_s, count)
        powers = np.array_split(load.wheel_kw, count)
        parts = [
            self.drivetrain.options(self.vehicle, RoadLoad(m_per_s, wheel_kw))
            for m_per_s, wheel_kw in zip(speeds, powers, strict=True)
        ]
        return join_flows(parts, axis=0)

    def outcomes(
        self, soc: Array, options: PowerFlows, index: Any, soc_floor: float
    ) -> OptionOutcomes:
        """Work out one second's cost and the next SOC, for each option.

        Parameters
        ----------
        soc : array
            As the second begins. It broadcasts against the indexed options.
        options : PowerFlows
            From `options`.
        index : int, tuple or Ellipsis
            Picks out of the options the seconds and trips that are meant.
        soc_floor : float
            Ending more than `SOC_BAND` below this is penalised.

        Returns
        -------
        OptionOutcomes
            The cost is of fuel, electricity and any wear, with penalties.
        """
        rate_per_h, stored_kw = self.battery.take(soc, options.battery_kw[index])
        soc_next = soc + rate_per_h / 3600
        fuel_kw = options.fuel_kw[index] + SHORTFALL_FACTOR * options.unmet_kw[index]
        cost_per_h = self.price_per_fuel_kwh * fuel_kw - self.price_per_stored_kwh * stored_kw
        if self.wear_cost_per_h:
            cost_per_h = cost_per_h + self.wear_cost_per_h(soc, rate_per_h)

        too_low = soc_floor - SOC_BAND - soc_next
        too_high = soc_next - self.soc_max - 2 * SOC_BAND
        outside = np.maximum(too_low, too_high).clip(min=0)
        outside_cost = self.price_per_fuel_kwh * _OUTSIDE_BAND_FUEL_KWH * outside / SOC_BAND
        # The solvers hold SOC at their lowest node, which must not be a source of free charge.
        below_nodes = (self.soc_min - _NODE_MARGIN - soc_next).clip(min=0)
        owed_cost = OWED_CHARGE_FACTOR * self.fuel_cost_per_soc * below_nodes
        return OptionOutcomes(cost_per_h / 3600 + outside_cost + owed_cost, soc_next)

    def drive(self, options: PowerFlows, soc_start: Array, cost_to_go: CostToGo) -> DrivenTrips:
        """Drive trips, taking in each second the option of least cost now and to come.

        Parameters
        ----------
        options : PowerFlows
            Arrays are (second, trip, option). A single trip is driven from every starting SOC.
        soc_start : array
            As (trip,).
        cost_to_go : callable
            The controller: see `CostToGo`.

        Returns
        -------
        DrivenTrips
        """
        seconds, _, option_count = options.fuel_kw.shape
        shape = (seconds, soc_start.size, option_count)
        options = PowerFlows(*(np.broadcast_to(flow, shape) for flow in options))
        trip = np.arange(soc_start.size)
        socs = [soc_start]
        choices = []
        for second in range(seconds):
            # Keeping to the floor is left to the controller.
            cost, soc_next = self.outcomes(socs[-1][:, None], options, second, soc_floor=0.0)
            choice = (cost + cost_to_go(second, soc_next)).argmin(axis=1)
            choices.append(choice)
            socs.append(soc_next[trip, choice])
        return DrivenTrips(np.array(socs), options.select(np.array(choices)))

    def fuel_litres(self, driven: DrivenTrips) -> Array:
        """Return the fuel that each trip burned."""
        return energy_kwh(driven.flows.fuel_kw) / self.vehicle.fuel_kwh_per_litre

    def fuel_cost(self, driven: DrivenTrips) -> Array:
        """Return the cost of each trip's fuel."""
        return self.fuel_litres(driven) * self.vehicle.fuel_price_per_litre

    def electricity_cost(self, driven: DrivenTrips) -> Array:
        """Return the cost of charging the battery back to where each trip began."""
        return self.price_per_stored_kwh * self._discharged_kwh(driven)

    def energy_imbalance(self, driven: DrivenTrips, load: RoadLoad) -> Array:
        """Return each trip's unaccounted energy, as a share of what fuel and battery gave."""
        flows = driven.flows
        supplied_kwh = energy_kwh(flows.fuel_kw) + self._discharged_kwh(driven)
        useful_kw = load.wheel_kw - flows.unmet_kw + self.vehicle.auxiliary_kw
        lost_kw = (
            self.battery.heat_kw(driven.rate_per_h)
            + flows.engine_loss_kw
            + flows.machine_loss_kw
            + flows.gear_loss_kw
            + flows.brakes_kw
        )
        return np.abs(energy_kwh(useful_kw + lost_kw) / supplied_kwh - 1)

    def _discharged_kwh(self, driven: DrivenTrips) -> Array:
        return self.battery.stored_kwh(driven.soc[0]) - self.battery.stored_kwh(driven.soc[-1])
