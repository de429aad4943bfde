"""Driving the same trips with each controller, and setting their costs side by side."""

from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ..hybrid.car import DrivenTrips, HybridCar, WearCost, energy_kwh
from ..hybrid.control import PowerSplitPolicy, drive_battery_first, drive_with_foresight
from ..hybrid.drivetrain import PowerFlows
from ..hybrid.road_load import RoadLoad
from .result import BATTERY_FIRST, FORESIGHT, POLICY, ControllerOutcome, TripComparison

# Battery-first ends near its floor but not on it. So its floor is moved, this many times and
# within this much SOC, until it ends where the policy does.
_FLOOR_TRIES = 3
_FLOOR_RANGE = 0.05


class TripSet(NamedTuple):
    """Trips of one length, which are driven at once and reported together.

    Attributes
    ----------
    name : str
        What the result calls them.
    fitted : bool
        Whether the chain was fitted to them.
    load : RoadLoad
        Arrays are (second, trip).
    """

    name: str
    fitted: bool
    load: RoadLoad


class ComparedTrips(NamedTuple):
    """A set of trips under every controller.

    Attributes
    ----------
    comparison : TripComparison
        The figures for the result.
    driven : dict of DrivenTrips
        By controller, the seconds behind `comparison.ways`.
    """

    comparison: TripComparison
    driven: dict[str, DrivenTrips]


def compare_controllers(
    trips: TripSet, policies: dict[str, PowerSplitPolicy], wear_cost_per_h: WearCost | None
) -> ComparedTrips:
    """Drive trips from a full pack with each controller.

    Parameters
    ----------
    trips : TripSet
        What is driven.
    policies : dict of PowerSplitPolicy
        By name. The car of the one named `POLICY` also serves the other controllers.
    wear_cost_per_h : callable or None
        Prices every controller's wear, whether or not that controller heeds it.

    Returns
    -------
    ComparedTrips
    """
    car = policies[POLICY].car
    load = trips.load
    options = car.options(load)
    soc_start = np.full(load.m_per_s.shape[1], car.soc_max)
    driven = {name: policy.drive(load, options, soc_start) for name, policy in policies.items()}
    driven[BATTERY_FIRST] = drive_battery_first(car, options, soc_start, car.soc_min)
    comparison = TripComparison(
        name=trips.name,
        fitted=trips.fitted,
        distance_km=load.m_per_s.sum(axis=0).mean() / 1000,
        ways={name: _outcome(car, drive, wear_cost_per_h) for name, drive in driven.items()},
        at_equal_soc=_costs_at_equal_soc(car, options, driven[POLICY]),
        imbalance=max(car.energy_imbalance(drive, load).max() for drive in driven.values()),
    )
    return ComparedTrips(comparison, driven)


def _outcome(
    car: HybridCar, driven: DrivenTrips, wear_cost_per_h: WearCost | None
) -> ControllerOutcome:
    wear_cost = None
    if wear_cost_per_h:
        wear_cost = wear_cost_per_h(driven.soc[:-1], driven.rate_per_h).sum(axis=0).mean() / 3600
    return ControllerOutcome(
        fuel_cost=car.fuel_cost(driven).mean(),
        electricity_cost=car.electricity_cost(driven).mean(),
        wear_cost=wear_cost,
        soc_end=driven.soc[-1].mean(),
        engine_share=(driven.flows.fuel_kw > 0).mean(),
        unmet_kwh=energy_kwh(driven.flows.unmet_kw).mean(),
    )


def _costs_at_equal_soc(
    car: HybridCar, options: PowerFlows, by_policy: DrivenTrips
) -> dict[str, Array]:
    """Return each trip's cost by controller, with all made to end at the policy's SOC."""
    soc_start = by_policy.soc[0]
    soc_end = by_policy.soc[-1]
    driven = {
        POLICY: by_policy,
        BATTERY_FIRST: _battery_first_ending_at(car, options, soc_start, soc_end),
        FORESIGHT: drive_with_foresight(car, options, soc_start, soc_end),
    }
    # What is left of a gap in SOC is closed by the engine, which spares that much electricity.
    cost_per_soc = car.fuel_cost_per_soc - car.price_per_stored_kwh * car.battery.full_kwh
    costs = {}
    for name, drive in driven.items():
        gap_cost = cost_per_soc * (soc_end - drive.soc[-1])
        costs[name] = car.fuel_cost(drive) + car.electricity_cost(drive) + gap_cost
    return costs


def _battery_first_ending_at(
    car: HybridCar, options: PowerFlows, soc_start: Array, soc_end: Array
) -> DrivenTrips:
    soc_floor = soc_end
    for _ in range(_FLOOR_TRIES):
        driven = drive_battery_first(car, options, soc_start, soc_floor)
        soc_floor = soc_floor + soc_end - driven.soc[-1]
        soc_floor = soc_floor.clip(soc_end - _FLOOR_RANGE, soc_end + _FLOOR_RANGE)
    return driven
