"""Section V-A, figures 6 to 8: each vehicle's plan under each tariff, and their summed load."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...analysis import evaluate_strategy
from ...core.record import Numbers, Record
from ...core.units import Array
from ...reference import Reference
from ...surrogate import Surrogate
from ...tuning import tune_kinds
from ...usage.outcome import Outcome
from ...usage.session import Session
from .inputs import HokeInputs
from .lives import ComparedLife, compare_lives


class VehiclePlan(Record):
    """One vehicle's charges under one tariff, each as PyBaMM finds it.

    Attributes
    ----------
    edges_h : array
        The edges of its slots, in hours after the fleet's first plug-in.
    price_per_kwh : array
        The price in each slot.
    hoke, map : Outcome
        The cheapest plan on Hoke's surrogate, and on the map.
    on_plug_in : Outcome
        Full power from the moment that it plugs in.
    """

    edges_h: Numbers
    price_per_kwh: Numbers
    hoke: Outcome
    map: Outcome
    on_plug_in: Outcome


class FleetLoad(Record):
    """All the vehicles under one tariff.

    Attributes
    ----------
    plans : tuple of VehiclePlan
        In the order of the study file's vehicles.
    edges_h : array
        The edges of all their slots, in hours after the first plug-in.
    load_kw, on_plug_in_load_kw : array
        Their summed power between those edges: as planned on Hoke's surrogate, and if each
        charges on plug-in.
    """

    plans: tuple[VehiclePlan, ...]
    edges_h: Numbers
    load_kw: Numbers
    on_plug_in_load_kw: Numbers


class VehicleFindings(NamedTuple):
    """All that is worked out from one vehicle's surrogates.

    Attributes
    ----------
    plans : dict of VehiclePlan
        By the tariff's name.
    lives : dict of ComparedLife
        By strategy. It is empty unless this is the vehicle that ``[lives]`` names.
    """

    plans: dict[str, VehiclePlan]
    lives: dict[str, ComparedLife]


def first_session(inputs: HokeInputs) -> Session:
    """Return the session of the vehicle that plugs in first, from which the fleet's hours count."""
    sessions = [night.session for night in inputs.scenarios()]
    return min(sessions, key=lambda session: session.start_s)


def _plan_night(
    reference: Reference, surrogates: Mapping[str, Surrogate], fleet_start_s: float
) -> VehiclePlan:
    session = reference.scenario.session
    _, on_hoke = evaluate_strategy(reference, surrogates, "hoke")
    _, on_map = evaluate_strategy(reference, surrogates, "map")
    _, on_plug_in = evaluate_strategy(reference, surrogates, "on_plug_in")
    return VehiclePlan(
        edges_h=(session.start_s - fleet_start_s + session.slot_edges_s) / 3600,
        price_per_kwh=reference.scenario.prices.buy.means(session.slot_edges_s),
        hoke=on_hoke,
        map=on_map,
        on_plug_in=on_plug_in,
    )


def plan_vehicle(inputs: HokeInputs, vehicle_index: int) -> VehicleFindings:
    """Tune the surrogates for one vehicle, counted from 0, and plan it under each tariff."""
    nights = {
        name: inputs.scenario(vehicle_index, tariff) for name, tariff in inputs.tariffs.items()
    }
    # Wear does not depend on prices, so one tuning serves every tariff.
    tuned_on = Reference(nights[inputs.lives.tariff], inputs.model)
    surrogates = tune_kinds(tuned_on, ["hoke", "map"])
    fleet_start_s = first_session(inputs).start_s
    plans = {
        name: _plan_night(Reference(night, inputs.model), surrogates, fleet_start_s)
        for name, night in nights.items()
    }
    if vehicle_index == inputs.lives.vehicle - 1:
        return VehicleFindings(plans, compare_lives(tuned_on, surrogates))
    return VehicleFindings(plans, lives={})


def _power_at(times_h: Array, edges_h: Array, outcome: Outcome) -> Array:
    """Return a vehicle's power at each time, which is zero before and after its slots."""
    return np.pad(outcome.power_kw, 1)[edges_h.searchsorted(times_h)]


def sum_loads(plans: Sequence[VehiclePlan]) -> FleetLoad:
    """Add up the power of the vehicles' plans under one tariff."""
    # Rounding makes one edge of those that differ only by floating point.
    edges_h = np.unique(np.concatenate([plan.edges_h for plan in plans]).round(9))
    middles_h = (edges_h[:-1] + edges_h[1:]) / 2
    planned_kw = [_power_at(middles_h, plan.edges_h, plan.hoke) for plan in plans]
    on_plug_in_kw = [_power_at(middles_h, plan.edges_h, plan.on_plug_in) for plan in plans]
    return FleetLoad(
        plans=tuple(plans),
        edges_h=edges_h,
        load_kw=np.sum(planned_kw, axis=0),
        on_plug_in_load_kw=np.sum(on_plug_in_kw, axis=0),
    )
