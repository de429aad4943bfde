"""Many days of charging and driving at once, on the map surrogate. Each day is a case.

The search breaks ties on the last digit of these figures, so summing them in another order gives
another front, as another seed does.
"""

from typing import NamedTuple

import numpy as np

from ...core.series import Series
from ...core.units import ZERO_CELSIUS_K, Array
from ...surrogate import MapSurrogate, PackTrajectory
from .inputs import ParetoInputs
from .result import ChargePattern, TripCharge
from .stays import full_charge_scenario
from .trips import DayTrips, unheated_sei_growth

# The share of a charge that is still to come at each edge of its steps, as (edge, 1). The steps
# shorten near the end, where the current tapers.
_SHARE_LEFT = np.linspace(1, 0, 33)[:, None] ** 1.5
# Power sets the temperature, which in turn moves the power a little. It settles in a few passes.
_WARMING_PASSES = 3
# A charge of less SOC than this is none.
_LEAST_CHARGE = 0.005
# Stands for the anode's potential where nothing charges. It is far above any margin.
_NO_CHARGE_ANODE_V = 1.0


class ChargeChoices(NamedTuple):
    """What the search chooses, for many days.

    Attributes
    ----------
    c_rate : array
        The constant current of all a day's charges, as (case,).
    soc_target : array
        The SOC to charge to before each trip, as (trip, case). A fuller pack is not charged.
    lateness : array
        As (trip, case). At 0 a charge begins on arrival, and at 1 it ends at departure.
    """

    c_rate: Array
    soc_target: Array
    lateness: Array


class StayEstimate(NamedTuple):
    """The stay before one trip. Arrays are (case,) unless said otherwise.

    Attributes
    ----------
    start_h, duration_h, soc_from, soc_to, energy_kwh, off_peak_kwh, idle_h : array
        The charge, as in `TripCharge`.
    electricity_cost : array
        What it costs.
    sei_growth_until_charged, sei_growth_once_charged : array
        The map's totals up to the charge's end, and from then to departure, as (age, case).
    min_anode_v : array
        The anode's lowest potential while charging.
    overrun_h : array
        How much longer the charge is than the stay, or 0 if it fits.
    """

    start_h: Array
    duration_h: Array
    soc_from: Array
    soc_to: Array
    energy_kwh: Array
    off_peak_kwh: Array
    idle_h: Array
    electricity_cost: Array
    sei_growth_until_charged: Array
    sei_growth_once_charged: Array
    min_anode_v: Array
    overrun_h: Array

    def charge(self, case: int) -> TripCharge:
        """Return one case's charge."""
        fields = {name: float(getattr(self, name)[case]) for name in TripCharge.model_fields}
        return TripCharge(**fields)


class DayEstimates(NamedTuple):
    """The surrogate's figures for many days. Arrays are (case,).

    Attributes
    ----------
    c_rate : array
        The constant current of each day's charges.
    stays : list of StayEstimate
        One before each trip.
    electricity_cost, fuel_cost, life_used : array
        As in `DayObjectives`.
    min_anode_mv : array
        The anode's lowest potential while charging.
    overrun_h : array
        The hours by which the charges fail to fit their stays.
    """

    c_rate: Array
    stays: list[StayEstimate]
    electricity_cost: Array
    fuel_cost: Array
    life_used: Array
    min_anode_mv: Array
    overrun_h: Array

    def pattern(self, case: int) -> ChargePattern:
        """Return one case's day."""
        return ChargePattern(
            c_rate=float(self.c_rate[case]),
            charges=tuple(stay.charge(case) for stay in self.stays),
            electricity_cost=float(self.electricity_cost[case]),
            fuel_cost=float(self.fuel_cost[case]),
            life_used=float(self.life_used[case]),
        )


class DayEstimator:
    """Scores choices of charging by the day's cost and its SEI growth.

    Parameters
    ----------
    inputs : ParetoInputs
        The day.
    surrogate : MapSurrogate
        From `tune_day_map`.

    Attributes
    ----------
    trips : DayTrips
        What each trip does, from any SOC.
    """

    def __init__(self, inputs: ParetoInputs, surrogate: MapSurrogate) -> None:
        self.inputs = inputs
        self.surrogate = surrogate
        self.trips = DayTrips(inputs, surrogate)
        # The map was tuned behind a wider charger, and this pack has the study's own.
        self._pack = surrogate.for_scenario(full_charge_scenario(inputs)).pack()

    def estimate(self, choices: ChargeChoices) -> DayEstimates:
        """Estimate the day that each choice settles into when it is repeated."""
        stays = []
        cases = choices.c_rate.size
        sei_growth = np.zeros((self.surrogate.age_weights.size, cases))
        fuel_litres = np.zeros(cases)
        soc = self._soc_at_day_start(choices.soc_target)
        for trip, soc_target in enumerate(choices.soc_target):
            soc_to = _soc_at_departure(soc, soc_target)
            stay = self._stay(trip, soc, soc_to, choices.c_rate, choices.lateness[trip])
            driven = self.trips.outcome(trip, soc_to)
            stays.append(stay)
            sei_growth += stay.sei_growth_until_charged
            sei_growth += stay.sei_growth_once_charged + driven.sei_growth
            fuel_litres += driven.fuel_litres
            soc = driven.soc_end
        return DayEstimates(
            c_rate=choices.c_rate,
            stays=stays,
            electricity_cost=np.sum([stay.electricity_cost for stay in stays], axis=0),
            fuel_cost=fuel_litres * self.inputs.vehicle.fuel_price_per_litre,
            life_used=self.surrogate.combine(sei_growth),
            min_anode_mv=1000 * np.min([stay.min_anode_v for stay in stays], axis=0),
            overrun_h=np.sum([stay.overrun_h for stay in stays], axis=0),
        )

    def _soc_at_day_start(self, soc_targets: Array) -> Array:
        """Drive one day from empty. Every day uses charge, so the second already repeats."""
        soc = np.full(soc_targets.shape[1], self.inputs.battery.soc_min)
        for trip, soc_target in enumerate(soc_targets):
            soc = self.trips.soc_after(trip, _soc_at_departure(soc, soc_target))
        return soc

    def _stay(
        self, trip: int, soc_from: Array, soc_to: Array, c_rate: Array, lateness: Array
    ) -> StayEstimate:
        """Wait, charge, and wait again until the trip."""
        prices = self.inputs.prices
        arrive_h = self.inputs.arrivals_h[trip]
        depart_h = self.inputs.departures_h[trip]
        charge = self._charge(soc_from, soc_to, c_rate)
        duration_h = charge.hours.sum(axis=0)
        spare_h = depart_h - arrive_h - duration_h
        before_h = lateness * spare_h.clip(min=0)
        after_h = spare_h.clip(min=0) - before_h
        start_h = arrive_h + before_h
        edges_h = np.vstack([start_h, start_h + charge.hours.cumsum(axis=0)])

        growth_before = unheated_sei_growth(self.inputs, self.surrogate, before_h, soc_from)
        growth_after = unheated_sei_growth(self.inputs, self.surrogate, after_h, soc_to)
        is_off_peak = prices.values == prices.values.min()
        deadline_h = _next_price_rise_h(prices, start_h + duration_h / 2).clip(max=depart_h)
        lowest_anode_v = self._pack.anode_v(charge).min(axis=0)
        return StayEstimate(
            start_h=start_h,
            duration_h=duration_h,
            soc_from=soc_from,
            soc_to=soc_to,
            energy_kwh=(charge.grid_kw * charge.hours).sum(axis=0),
            off_peak_kwh=_weighted_energy(prices, is_off_peak, edges_h, charge.grid_kw),
            idle_h=(deadline_h - edges_h[-1]).clip(min=0),
            electricity_cost=_weighted_energy(prices, prices.values, edges_h, charge.grid_kw),
            sei_growth_until_charged=growth_before + self.surrogate.totals(charge),
            sei_growth_once_charged=growth_after,
            min_anode_v=np.where(duration_h > 0, lowest_anode_v, _NO_CHARGE_ANODE_V),
            overrun_h=(-spare_h).clip(min=0),
        )

    def _charge(self, soc_from: Array, soc_to: Array, c_rate: Array) -> PackTrajectory:
        """Charge by CC-CV. The temperature is imposed, so all the steps are taken at once."""
        response = self._pack.response
        rate_per_h = c_rate * response.nominal_ah / response.capacity_ah
        soc_edges = soc_to - (soc_to - soc_from) * _SHARE_LEFT
        ambient_k = self.inputs.day.temperature_c + ZERO_CELSIUS_K
        cell_k = np.full_like(_SHARE_LEFT[1:], ambient_k)
        passes = _WARMING_PASSES if self.inputs.charger.rise_k_per_kw else 1
        for _ in range(passes):
            charge = self._pack.current_step(
                soc_edges[:-1], soc_edges[1:], rate_per_h, cell_k, ambient_k
            )
            cell_k = charge.temperature_k
        return charge


def _soc_at_departure(soc: Array, soc_target: Array) -> Array:
    return np.where(soc_target > soc + _LEAST_CHARGE, soc_target, soc)


def _weighted_energy(prices: Series, weights: Array, edges_h: Array, grid_kw: Array) -> Array:
    """Sum the kWh of steps between (edge, case), with a weight for each period of the prices."""
    period_edges_h = prices.edges_s / 3600
    integral = np.append(0.0, np.cumsum(weights * np.diff(period_edges_h)))
    weighted_h = np.diff(np.interp(edges_h, period_edges_h, integral), axis=0)
    return (grid_kw * weighted_h).sum(axis=0)


def _next_price_rise_h(prices: Series, now_h: Array) -> Array:
    """Return when the price is next higher than at each time, or infinity if it never is."""
    starts_h = prices.start_s / 3600
    price_now = prices.values[starts_h.searchsorted(now_h, "right") - 1]
    later_and_dearer = (starts_h[:, None] > now_h) & (prices.values[:, None] > price_now)
    return np.where(later_and_dearer, starts_h[:, None], np.inf).min(axis=0)
