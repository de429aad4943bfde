"""Section V-A: whether the plans charge when it is cheap, slowly and late, and do not export."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...core.record import Record
from ...core.units import Array
from ...usage.outcome import Outcome
from .export import LEAST_EXPORT_SHARE, exported_kwh
from .fleet import VehiclePlan
from .inputs import HokeInputs

# A trend holds if its measure is this far, as a share, from that of a charge that ignores it.
_CLEARANCE = 0.05


class ChargingTrend(Record):
    """One of the paper's four trends, judged on the plans of Hoke's surrogate.

    Attributes
    ----------
    name : str
        Which trend it is.
    measured, without : float
        The trend's measure on the plans, and what that is set against. Means are weighted by the
        energy bought.

        - "cheap": the mean price paid, against the mean price of the window
        - "slow": the mean power in kW, against that of charging on plug-in
        - "late": the mean time as a share of the window, against 0.5
        - "no_export": the most kWh that a plan exports, against the least that counts as export
    holds : bool
        Whether the plans show the trend.
    """

    name: Literal["cheap", "slow", "late", "no_export"]
    measured: float
    without: float
    holds: bool


def judge_trends(inputs: HokeInputs, plans: Sequence[VehiclePlan]) -> tuple[ChargingTrend, ...]:
    """Judge each trend that these plans can show.

    Parameters
    ----------
    inputs : HokeInputs
        The study file. Export is judged only if its charger can export.
    plans : sequence of VehiclePlan
        Cheap charging is judged on those whose price varies. Slow and late charging are judged on
        the others, where price plays no part.

    Returns
    -------
    tuple of ChargingTrend
    """
    at_varying_price = [plan for plan in plans if np.ptp(plan.price_per_kwh) > 0]
    at_flat_price = [plan for plan in plans if np.ptp(plan.price_per_kwh) == 0]
    trends = []
    if at_varying_price:
        trends.append(_cheap_trend(at_varying_price))
    if at_flat_price:
        trends.append(_slow_trend(at_flat_price))
        trends.append(_late_trend(at_flat_price))
    if inputs.charger.export_kw:
        trends.append(_no_export_trend(plans, inputs.battery.energy_kwh))
    return tuple(trends)


def _mean_by_energy(outcomes: Sequence[Outcome], slot_values: Sequence[Array]) -> float:
    """Average a value of each outcome's slots, weighted by the energy bought in them."""
    bought_kj = np.concatenate(
        [outcome.power_kw.clip(min=0) * outcome.duration_s for outcome in outcomes]
    )
    return float(np.concatenate(slot_values) @ bought_kj / max(bought_kj.sum(), 1e-12))


def _mean_power_kw(outcomes: Sequence[Outcome]) -> float:
    return _mean_by_energy(outcomes, [outcome.power_kw for outcome in outcomes])


def _cheap_trend(plans: Sequence[VehiclePlan]) -> ChargingTrend:
    prices = [plan.price_per_kwh for plan in plans]
    price_paid = _mean_by_energy([plan.hoke for plan in plans], prices)
    slot_hours = np.concatenate([np.diff(plan.edges_h) for plan in plans])
    mean_price = float(np.average(np.concatenate(prices), weights=slot_hours))
    holds = price_paid < mean_price - _CLEARANCE * abs(mean_price)
    return ChargingTrend(name="cheap", measured=price_paid, without=mean_price, holds=holds)


def _slow_trend(plans: Sequence[VehiclePlan]) -> ChargingTrend:
    planned_kw = _mean_power_kw([plan.hoke for plan in plans])
    full_kw = _mean_power_kw([plan.on_plug_in for plan in plans])
    holds = planned_kw < (1 - _CLEARANCE) * full_kw
    return ChargingTrend(name="slow", measured=planned_kw, without=full_kw, holds=holds)


def _late_trend(plans: Sequence[VehiclePlan]) -> ChargingTrend:
    slot_middles = []
    for plan in plans:
        share_of_window = (plan.edges_h - plan.edges_h[0]) / np.ptp(plan.edges_h)
        slot_middles.append((share_of_window[:-1] + share_of_window[1:]) / 2)
    centre = _mean_by_energy([plan.hoke for plan in plans], slot_middles)
    return ChargingTrend(name="late", measured=centre, without=0.5, holds=centre > 0.5 + _CLEARANCE)


def _no_export_trend(plans: Sequence[VehiclePlan], pack_kwh: float) -> ChargingTrend:
    most_kwh = max(exported_kwh(plan.hoke) for plan in plans)
    threshold_kwh = LEAST_EXPORT_SHARE * pack_kwh
    holds = most_kwh < threshold_kwh
    return ChargingTrend(name="no_export", measured=most_kwh, without=threshold_kwh, holds=holds)
