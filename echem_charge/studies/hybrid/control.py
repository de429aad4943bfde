"""Three ways to share a trip between the engine and the battery.

In each second they all take the option of least cost now and to come. They differ only in their
cost to go, that is, in what they take the battery's charge to be worth.
"""

from dataclasses import replace

import numpy as np

from ...core.units import Array
from .car import OWED_CHARGE_FACTOR, SOC_BAND, CostToGo, DrivenTrips, HybridCar
from .chain import RoadLoadChain
from .drivetrain import PowerFlows
from .road_load import RoadLoad
from .solvers import OptionOutcomes, expected_cost_to_go, known_cost_to_go, locate

# The SOC between nodes. The policy solves for every state of the chain at once, so it has fewer.
_POLICY_SPACING = 0.01
_FORESIGHT_SPACING = 0.002
# Charge that is left over at the end is credited at this share of the fuel that would make it.
_SURPLUS_CHARGE_FACTOR = 0.5


def drive_battery_first(
    car: HybridCar, options: PowerFlows, soc_start: Array, soc_floor: Array | float
) -> DrivenTrips:
    """Deplete the battery, and then sustain its charge.

    Charge is free until `SOC_BAND` above the floor, and at the floor is worth the fuel that would
    make it.

    Parameters
    ----------
    car : HybridCar
        Its prices of electricity and wear are ignored.
    options : PowerFlows
        Arrays are (second, trip, option).
    soc_start : array
        As (trip,).
    soc_floor : float or array
        The SOC to sustain, for all trips or for each.

    Returns
    -------
    DrivenTrips
    """
    free_above = np.reshape(soc_floor, (-1, 1)) + SOC_BAND

    def cost_to_go(second: int, soc_next: Array) -> Array:
        return car.fuel_cost_per_soc * (free_above - soc_next).clip(min=0) ** 2 / (2 * SOC_BAND)

    with_free_battery = replace(car, price_per_stored_kwh=0.0, wear_cost_per_h=None)
    return with_free_battery.drive(options, soc_start, cost_to_go)


class PowerSplitPolicy:
    """The paper's controller, of least expected cost by stochastic dynamic programming.

    It knows only the SOC and this second's speed and power. Making one solves for it.

    Parameters
    ----------
    car : HybridCar
        The car, with the prices to minimise.
    chain : RoadLoadChain
        The trips to expect.
    mean_trip_s : float
        A trip may end in any second, and lasts this long on average. That sets the discount.
    """

    def __init__(self, car: HybridCar, chain: RoadLoadChain, mean_trip_s: float) -> None:
        self.car = car
        self._chain = chain
        nodes = car.soc_nodes(_POLICY_SPACING)
        transitions = chain.transition_matrix()
        discount = 1 - 1 / mean_trip_s
        outcomes = car.outcomes(
            nodes[:, None, None], car.options(chain.states), ..., car.soc_min + SOC_BAND
        )
        cost_to_go = expected_cost_to_go(outcomes, nodes, transitions, discount)
        expected_next = discount * cost_to_go @ transitions.T
        # A second moves SOC far less than a node, so only the slope matters. It is kept as
        # (midpoint, state), to be interpolated and not to jump at each node.
        self._slopes = np.diff(expected_next, axis=0) / _POLICY_SPACING
        self._midpoints = nodes[:-1] + _POLICY_SPACING / 2

    def drive(self, load: RoadLoad, options: PowerFlows, soc_start: Array) -> DrivenTrips:
        """Drive trips under the policy.

        Parameters
        ----------
        load : RoadLoad
            Arrays are (second, trip). A single trip is driven from every starting SOC.
        options : PowerFlows
            The car's options for that load.
        soc_start : array
            As (trip,).

        Returns
        -------
        DrivenTrips
        """
        states = self._chain.state_of(load)

        def cost_to_go(second: int, soc_next: Array) -> Array:
            # The options end so near each other that the first one's slope serves them all.
            below, share = locate(self._midpoints, soc_next[:, 0])
            state = states[second]
            slope = (
                self._slopes[below, state] * (1 - share) + self._slopes[below + 1, state] * share
            )
            return slope[:, None] * soc_next

        return self.car.drive(options, soc_start, cost_to_go)


def drive_with_foresight(
    car: HybridCar, options: PowerFlows, soc_start: Array, soc_end: Array
) -> DrivenTrips:
    """Drive as cheaply as a controller can that knows every second of the trip.

    Parameters
    ----------
    car : HybridCar
        The car, with the prices to minimise.
    options : PowerFlows
        Arrays are (second, trip, option).
    soc_start, soc_end : array
        Where each trip begins, and where it should end, as (trip,).

    Returns
    -------
    DrivenTrips
    """
    return car.drive(options, soc_start, _foresight_cost_to_go(car, options, soc_end))


def _foresight_cost_to_go(car: HybridCar, options: PowerFlows, soc_end: Array) -> CostToGo:
    nodes = car.soc_nodes(_FORESIGHT_SPACING)

    def solve(trip: int) -> Array:
        def outcomes_at(second: int) -> OptionOutcomes:
            return car.outcomes(nodes[:, None], options, (second, trip), car.soc_min - SOC_BAND)

        short = soc_end[trip] - nodes
        owed = np.maximum(OWED_CHARGE_FACTOR * short, _SURPLUS_CHARGE_FACTOR * short)
        seconds = len(options.fuel_kw)
        table = known_cost_to_go(outcomes_at, seconds, nodes, car.fuel_cost_per_soc * owed)
        # Single precision halves the memory of many long trips.
        return table.astype(np.float32)

    tables = np.stack([solve(trip) for trip in range(soc_end.size)], axis=1)
    every_trip = np.arange(soc_end.size)[:, None]

    def cost_to_go(second: int, soc_next: Array) -> Array:
        below, share = locate(nodes, soc_next)
        table = tables[second + 1]
        return table[every_trip, below] * (1 - share) + table[every_trip, below + 1] * share

    return cost_to_go
