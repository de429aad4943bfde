"""What each trip does to the pack and the fuel tank, from any SOC at departure.

SOC on the road is that of the paper's equivalent circuit, and the pack is at the day's temperature.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.units import ZERO_CELSIUS_K, Array
from ...surrogate import MapSurrogate, PackTrajectory
from ...usage.profile import Profile
from ..hybrid.car import DrivenTrips, HybridCar
from ..hybrid.chain import RoadLoadChain
from ..hybrid.circuit import EquivalentCircuit
from ..hybrid.control import PowerSplitPolicy
from ..hybrid.drivetrain import Drivetrain
from ..hybrid.road_load import road_load_of, side_by_side
from .inputs import ParetoInputs
from .result import ChargePattern

# Each trip is driven from this many SOCs across the window, and interpolated between them.
_DEPARTURE_SOCS = 131
_SHORTEST_MEAN_TRIP_S = 60.0


class TripOutcome(NamedTuple):
    """One trip, from several SOCs at departure.

    Attributes
    ----------
    soc_end, fuel_litres : array
        As (case,).
    sei_growth : array
        The map's totals, as (age, case).
    """

    soc_end: Array
    fuel_litres: Array
    sei_growth: Array


class PolicyTrip(NamedTuple):
    """One trip as the power-split policy drives it.

    Attributes
    ----------
    battery_power : Profile
        At the pack's terminals.
    fuel_litres : float
        What the engine burns.
    """

    battery_power: Profile
    fuel_litres: float


def unheated_sei_growth(
    inputs: ParetoInputs, surrogate: MapSurrogate, hours: Any, soc: Any, rate_per_h: Any = 0.0
) -> Array:
    """Sum the SEI growth at the day's temperature, as (age, case).

    `hours`, `soc` and `rate_per_h` broadcast to (step, case). By default the pack is at rest.
    """
    kelvin = inputs.day.temperature_c + ZERO_CELSIUS_K
    trajectory = PackTrajectory.at(
        hours=hours, soc=soc, rate=rate_per_h, temperature_k=kelvin, ambient_k=kelvin
    )
    return surrogate.totals(trajectory)


class DayTrips:
    """The day's trips, each driven once from a grid of SOCs so that a search can look it up.

    With a drivetrain the power-split policy drives, on a chain that is fitted to these trips.
    Otherwise the battery drives down to `soc_min`, and the engine does the rest.

    Parameters
    ----------
    inputs : ParetoInputs
        The trips and the car.
    surrogate : MapSurrogate
        Gives the SEI growth, and the circuit's voltage and resistance.
    """

    def __init__(self, inputs: ParetoInputs, surrogate: MapSurrogate) -> None:
        self._inputs = inputs
        self._surrogate = surrogate
        self._circuit = EquivalentCircuit(surrogate.pack())
        self._socs = np.linspace(inputs.battery.soc_min, inputs.battery.soc_max, _DEPARTURE_SOCS)
        self._driver: _PolicyDriver | None = None
        trips = range(len(inputs.trips))
        if inputs.drivetrain:
            self._driver = _PolicyDriver(inputs, inputs.drivetrain, self._circuit)
            self._tables = [self._drive_by_policy(self._driver, trip) for trip in trips]
        else:
            self._tables = [self._drive_battery_first(trip) for trip in trips]

    def soc_after(self, trip: int, soc: Array) -> Array:
        """Return the SOC at the end of the trip with this index, from each SOC at departure."""
        return np.interp(soc, self._socs, self._tables[trip].soc_end)

    def outcome(self, trip: int, soc: Array) -> TripOutcome:
        """Look up the trip with this index, from each SOC at departure."""
        table = self._tables[trip]
        return TripOutcome(
            soc_end=self.soc_after(trip, soc),
            fuel_litres=np.interp(soc, self._socs, table.fuel_litres),
            sei_growth=np.array([np.interp(soc, self._socs, row) for row in table.sei_growth]),
        )

    def policy_trips(self, pattern: ChargePattern) -> list[PolicyTrip] | None:
        """Drive each trip by the policy after a pattern's charges, or return None without one."""
        if self._driver is None:
            return None
        trips = []
        for trip, charge in enumerate(pattern.charges):
            driven = self._driver.drive(trip, np.array([charge.soc_to]))
            battery_power = driven.battery_profile(0, self._inputs.search.steps_per_trip)
            trips.append(PolicyTrip(battery_power, float(self._driver.car.fuel_litres(driven)[0])))
        return trips

    def _sei_growth(self, hours: Any, soc: Any, rate_per_h: Any = 0.0) -> Array:
        return unheated_sei_growth(self._inputs, self._surrogate, hours, soc, rate_per_h)

    def _drive_by_policy(self, driver: "_PolicyDriver", trip: int) -> TripOutcome:
        driven = driver.drive(trip, self._socs)
        mean_soc = (driven.soc[1:] + driven.soc[:-1]) / 2
        return TripOutcome(
            soc_end=driven.soc[-1],
            fuel_litres=driver.car.fuel_litres(driven),
            sei_growth=self._sei_growth(1 / 3600, mean_soc, driven.rate_per_h),
        )

    def _drive_battery_first(self, trip: int) -> TripOutcome:
        """Drive as if the pack had no floor, and keep only the part until it is reached."""
        power = self._inputs.drives[trip]
        soc_min = self._inputs.battery.soc_min
        socs = [self._socs]
        steps = []
        for hours, battery_kw in zip(power.hours, power.battery_kw, strict=True):
            step = self._circuit.take_within_limits(socs[-1], battery_kw)
            steps.append(step)
            socs.append(socs[-1] + step.rate_per_h * hours)
        soc_edges = np.array(socs)
        rate_per_h = np.array([step.rate_per_h for step in steps])
        flowed_kw = np.array([step.power_kw for step in steps])

        step_h = power.hours[:, None]
        mean_soc = soc_edges[1:] - rate_per_h * step_h / 2
        depleting = _share_before_floor(soc_edges, soc_min)
        sustaining_h = power.hours @ (1 - depleting)
        depleting_growth = self._sei_growth(step_h * depleting, mean_soc, rate_per_h)
        return TripOutcome(
            soc_end=np.where((soc_edges[1:] < soc_min).any(axis=0), soc_min, soc_edges[-1]),
            fuel_litres=self._inputs.vehicle.litres(power.engine_kwh(depleting, flowed_kw)),
            sei_growth=depleting_growth + self._sei_growth(sustaining_h, soc_min),
        )


def _share_before_floor(soc_edges: Array, soc_min: float) -> Array:
    """Return the share of each (step, case) that passes before SOC first falls to its floor."""
    soc_before = soc_edges[:-1]
    soc_after = soc_edges[1:]
    has_reached = np.logical_or.accumulate(soc_after < soc_min)
    reaches_now = np.diff(has_reached, axis=0, prepend=False)
    fall = np.where(reaches_now, soc_before - soc_after, 1.0)
    return np.where(reaches_now, (soc_before - soc_min) / fall, np.where(has_reached, 0.0, 1.0))


class _PolicyDriver:
    """The power-split policy for the day's trips, with electricity at the day's lowest price."""

    def __init__(
        self, inputs: ParetoInputs, drivetrain: Drivetrain, circuit: EquivalentCircuit
    ) -> None:
        vehicle = inputs.vehicle
        lowest_price = max(float(inputs.prices.values.min()), 0.0)
        self.car = HybridCar(
            vehicle=vehicle,
            drivetrain=drivetrain,
            battery=circuit,
            soc_min=inputs.battery.soc_min,
            soc_max=inputs.battery.soc_max,
            price_per_stored_kwh=lowest_price / inputs.charger.efficiency,
        )
        loads = [road_load_of(vehicle, trip.speeds, trip.repeats) for trip in inputs.trips]
        mean_trip_s = float(np.mean([load.m_per_s.size for load in loads]))
        chain = RoadLoadChain.fit(vehicle, loads)
        self._policy = PowerSplitPolicy(self.car, chain, max(mean_trip_s, _SHORTEST_MEAN_TRIP_S))
        self._loads = [side_by_side([load]) for load in loads]
        self._options = [self.car.options(load) for load in self._loads]

    def drive(self, trip: int, soc_start: Array) -> DrivenTrips:
        return self._policy.drive(self._loads[trip], self._options[trip], soc_start)
