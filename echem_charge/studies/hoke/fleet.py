"""Section V-A, figures 6 to 8: each vehicle's plan under each tariff, and the four trends."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...analysis.run import strategy
from ...core.record import Numbers, Record
from ...core.units import Array
from ...reference.reference import Reference
from ...tuning import tune_kinds
from ...usage.outcome import Outcome
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from .inputs import Inputs
from .lives import Life, lives_of

# A trend holds if its measure is this far, as a share, from that of a charge that ignores it.
_CLEAR = 0.05
# Export counts from this share of the pack's energy.
LEAST_EXPORT = 0.01


class Plan(Record):
    """One vehicle under one tariff, on the reference. `hoke` and `map` name the surrogate.

    `edges_h` are hours after the fleet's first plug-in, and `price_per_kwh` lies between them.
    """

    edges_h: Numbers
    price_per_kwh: Numbers
    hoke: Outcome
    map: Outcome
    on_plug_in: Outcome


class Fleet(Record):
    """A tariff's plans in the order of the vehicles, and their summed load between `edges_h`."""

    plans: tuple[Plan, ...]
    edges_h: Numbers
    load_kw: Numbers
    on_plug_in_load_kw: Numbers


class Trend(Record):
    """`measured` on the plans of Hoke's surrogate, and what a charge `without` the trend gives."""

    name: Literal["cheap", "slow", "late", "no_export"]
    measured: float
    without: float
    holds: bool


def plan_vehicle(inputs: Inputs, vehicle: int) -> tuple[dict[str, Plan], dict[str, Life]]:
    """Its plan under each tariff, and every strategy's life if it is the one that is compared."""
    nights = {name: inputs.scenario(vehicle, tariff) for name, tariff in inputs.tariffs.items()}
    usual = Reference(nights[inputs.lives.tariff], inputs.model)
    surrogates = tune_kinds(usual, ["hoke", "map"])
    first_s = first_plug_in(inputs).session.start_s
    plans = {}
    for name, night in nights.items():
        reference, session = Reference(night, inputs.model), night.session
        plans[name] = Plan(
            edges_h=(session.start_s - first_s + session.slot_edges_s) / 3600,
            price_per_kwh=night.prices[0].means(session.slot_edges_s),
            **{
                kind: strategy(reference, surrogates, kind)[1]
                for kind in ("hoke", "map", "on_plug_in")
            },
        )
    return plans, lives_of(usual, surrogates) if vehicle == inputs.lives.vehicle - 1 else {}


def first_plug_in(inputs: Inputs) -> Scenario:
    tariff = inputs.tariffs[inputs.lives.tariff]
    nights = (inputs.scenario(vehicle, tariff) for vehicle in range(len(inputs.vehicles)))
    return min(nights, key=lambda night: night.session.start_s)


def fleet_of(plans: Sequence[Plan]) -> Fleet:
    edges_h = np.unique(np.concatenate([plan.edges_h for plan in plans]).round(9))
    middle_h = (edges_h[:-1] + edges_h[1:]) / 2

    def load_kw(kind: str) -> Array:
        each = [
            np.pad(getattr(p, kind).power_kw, 1)[p.edges_h.searchsorted(middle_h)] for p in plans
        ]
        return np.sum(each, axis=0)

    return Fleet(
        plans=tuple(plans),
        edges_h=edges_h,
        load_kw=load_kw("hoke"),
        on_plug_in_load_kw=load_kw("on_plug_in"),
    )


def exported_kwh(plan: Outcome | Profile) -> float:
    return float((-plan.power_kw).clip(min=0) @ plan.duration_s) / 3600


def _by_energy(outcomes: Sequence[Outcome], values: Sequence[Array]) -> float:
    """The mean of a value in each slot, over the energy that is bought."""
    kwh = np.concatenate([one.power_kw.clip(min=0) * one.duration_s for one in outcomes])
    return float(np.concatenate(values) @ kwh / max(kwh.sum(), 1e-12))


def trends_of(inputs: Inputs, plans: Sequence[Plan]) -> tuple[Trend, ...]:
    """Those that these tariffs can show. Slow and late are judged where price plays no part."""
    found = []
    if varied := [plan for plan in plans if np.ptp(plan.price_per_kwh) > 0]:
        prices = [plan.price_per_kwh for plan in varied]
        paid = _by_energy([plan.hoke for plan in varied], prices)
        hours = np.concatenate([np.diff(plan.edges_h) for plan in varied])
        mean = float(np.average(np.concatenate(prices), weights=hours))
        holds = paid < mean - _CLEAR * abs(mean)
        found.append(Trend(name="cheap", measured=paid, without=mean, holds=holds))
    if flat := [plan for plan in plans if np.ptp(plan.price_per_kwh) == 0]:
        own, hasty = [plan.hoke for plan in flat], [plan.on_plug_in for plan in flat]
        kw, full_kw = (_by_energy(some, [one.power_kw for one in some]) for some in (own, hasty))
        holds = kw < (1 - _CLEAR) * full_kw
        found.append(Trend(name="slow", measured=kw, without=full_kw, holds=holds))
        shares = [(plan.edges_h - plan.edges_h[0]) / np.ptp(plan.edges_h) for plan in flat]
        when = _by_energy(own, [(share[:-1] + share[1:]) / 2 for share in shares])
        found.append(Trend(name="late", measured=when, without=0.5, holds=when > 0.5 + _CLEAR))
    if inputs.charger.export_kw:
        most_kwh = max(exported_kwh(plan.hoke) for plan in plans)
        least_kwh = LEAST_EXPORT * inputs.battery.energy_kwh
        holds = most_kwh < least_kwh
        found.append(Trend(name="no_export", measured=most_kwh, without=least_kwh, holds=holds))
    return tuple(found)
