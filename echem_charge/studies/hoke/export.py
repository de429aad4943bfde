"""Section V-A, figure 9: export at each thermal resistance, and the price at which it pays.

These plans are made on the map. Hoke's line in SOC holds only near the SOCs that it was tuned on,
and export leaves them.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...cell.cell import CycleLife
from ...core.record import Record
from ...core.units import Array
from ...fidelity.soc_correction import soc_corrected
from ...planning.night import Night
from ...planning.planner import plan_profile
from ...reference.reference import Reference, day_cost
from ...surrogate.base import Surrogate
from ...tuning import tune
from ...usage.costs import energy_cost
from ...usage.outcome import Outcome
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from .fleet import LEAST_EXPORT, exported_kwh
from .inputs import Export, Inputs

_NO_CYCLE_WEAR = CycleLife(scale=1e30)
_DOUBLINGS = 8
_HALVINGS = 7


class Exported(Record):
    """A plan that may export, on the reference. `saving` is against the best that may not."""

    outcome: Outcome
    exported_kwh: float
    saving: float


class BreakEven(Record):
    """The lowest peak price at which the surrogate's plan exports, and what that plan exports.

    `reference_price_per_kwh` is the peak price at which the reference finds that same plan as cheap
    as the best with no export. Where export pays `at_flat_price`, no lower price is tried.
    """

    price_per_kwh: float
    reference_price_per_kwh: float | None
    at_flat_price: bool
    exported_kwh: float
    peak_export_kw: float


class ExportCase(Record):
    """`two_level` and `flat`, at the off-peak price, start from the export table's SOCs.

    `break_even` starts from the vehicle's own, as in the paper. It is None if no price that was
    tried makes the vehicle export, as when it is away for the peak. `vehicle` counts from 1.
    """

    rise_k_per_kw: float
    cycle_wear: bool
    vehicle: int
    two_level: Exported
    flat: Exported
    break_even: BreakEven | None


def tune_for_export(inputs: Inputs, export: Export) -> Surrogate:
    """The hottest case's map covers the others."""
    hottest = inputs.compared.replace(thermal={"rise_k_per_kw": max(export.rise_k_per_kw)})
    return tune(Reference(hottest, inputs.model), "map")


def _without_export(reference: Reference, surrogate: Surrogate) -> Profile:
    barred = Reference(reference.scenario.replace(charger={"export_kw": 0.0}), reference.model)
    profile = soc_corrected(barred, surrogate)[0]
    assert isinstance(profile, Profile)
    return profile


def _exported(reference: Reference, surrogate: Surrogate) -> Exported:
    outcome, saving = reference.evaluate(soc_corrected(reference, surrogate)[0]), 0.0
    if kwh := exported_kwh(outcome):
        saving = day_cost(reference, _without_export(reference, surrogate))[2] - outcome.total_cost
    return Exported(outcome=outcome, exported_kwh=kwh, saving=saving)


def _lowest(exports: Callable[[float], bool], low: float, step: float) -> float | None:
    """The lowest price from `low` up at which this holds, by doubling and then bisection."""
    if exports(low):
        return low
    for _ in range(_DOUBLINGS):
        if exports(high := low + step):
            break
        low, step = high, 2 * step
    else:
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if exports(middle) else (middle, high)
    return high


def _break_even(
    inputs: Inputs, export: Export, night: Scenario, surrogate: Surrogate
) -> BreakEven | None:
    flat, least_kwh = export.off_peak_price_per_kwh, LEAST_EXPORT * night.battery.energy_kwh

    @cache
    def plan_at(price: float) -> Profile:
        return plan_profile(Night(night.replace(tariff=export.tariff(price)), surrogate))

    price = _lowest(
        lambda one: exported_kwh(plan_at(one)) >= least_kwh, flat, export.peak_price_per_kwh - flat
    )
    if price is None:
        return None
    priced, dearer = (night.replace(tariff=export.tariff(one)) for one in (price, price + 1))
    reference = Reference(priced, inputs.model)
    kept = _without_export(reference, surrogate)
    # Landing plans again, which at the very threshold may drop the export. This keeps its shape.
    plan = _ending_with(reference, plan_at(price), reference.play(kept).soc_end)

    def line(profile: Profile) -> Array:
        """A plan's cost is a line in the peak price, whose slope is its net energy in the peak."""
        trace, _, cost = day_cost(reference, profile)
        bills = [energy_cost(one, trace.time_s, trace.energy_kwh) for one in (priced, dearer)]
        return np.array([cost, bills[1] - bills[0]])

    saving, shifted_kwh = line(kept) - line(plan)
    crosses = shifted_kwh > least_kwh / 2
    return BreakEven(
        price_per_kwh=price,
        reference_price_per_kwh=price - saving / shifted_kwh if crosses else None,
        at_flat_price=price == flat,
        exported_kwh=exported_kwh(plan),
        peak_export_kw=-plan.power_kw.min(),
    )


def _ending_with(reference: Reference, plan: Profile, soc_end: float) -> Profile:
    """The plan with its charging scaled, by a hair, to end at this SOC on the reference."""
    scaled = plan.replace(power_kw=np.where(plan.power_kw > 0, 1.001, 1.0) * plan.power_kw)
    own, more = (reference.play(one).soc_end for one in (plan, scaled))
    share = (soc_end - own) / (more - own) if more > own else 0.0
    return plan.replace(power_kw=plan.power_kw + share * (scaled.power_kw - plan.power_kw))


def export_case(
    inputs: Inputs, surrogate: Surrogate, rise_k_per_kw: float, cycle_wear: bool, vehicle: int
) -> ExportCase:
    export = inputs.export
    assert export is not None
    night = inputs.scenario(vehicle, export.tariff(export.peak_price_per_kwh)).replace(
        thermal={"rise_k_per_kw": rise_k_per_kw},
        battery={} if cycle_wear else {"cycle_life": _NO_CYCLE_WEAR},
    )
    fuller = night.replace(session={"soc_start": export.soc_start[vehicle]})
    flat = fuller.replace(tariff=export.tariff(export.off_peak_price_per_kwh))
    return ExportCase(
        rise_k_per_kw=rise_k_per_kw,
        cycle_wear=cycle_wear,
        vehicle=vehicle + 1,
        two_level=_exported(Reference(fuller, inputs.model), surrogate),
        flat=_exported(Reference(flat, inputs.model), surrogate),
        break_even=_break_even(inputs, export, night, surrogate),
    )
