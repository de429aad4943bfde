"""Section V-A, figure 9: export at each thermal resistance, and the price at which it pays.

These plans are made on the map. Hoke's line in SOC holds only near the SOCs that it was tuned on,
and export leaves them.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...cell.cell import ModelName
from ...core.record import Record
from ...degradation.cycle_life import CycleLife
from ...fidelity import plan_with_soc_correction
from ...planning import Night, plan_profile
from ...reference import Reference, day_cost
from ...surrogate import Surrogate
from ...tuning import tune
from ...usage.costs import energy_cost
from ...usage.outcome import Outcome
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from .inputs import ExportSettings, HokeInputs

# Export counts from this share of the pack's energy.
LEAST_EXPORT_SHARE = 0.01

# A cycle life so long that cycling costs nothing.
_NO_CYCLE_WEAR = CycleLife(scale=1e30)
# The break-even price is sought up to 255 times the file's gap between the peak and off-peak
# prices, and found to within 1/128 of the last step up.
_DOUBLINGS = 8
_HALVINGS = 7
# Charging is scaled by this to learn how the last SOC responds.
_PROBE_SCALE = 1.001


class ExportPlan(Record):
    """The cheapest plan for a vehicle that may export.

    Attributes
    ----------
    outcome : Outcome
        The plan on PyBaMM.
    exported_kwh : float
        The energy that it sends to the grid.
    saving : float
        Its saving in total cost against the best plan with no export, on PyBaMM.
    """

    outcome: Outcome
    exported_kwh: float
    saving: float


class BreakEven(Record):
    """The peak price at which export starts to pay.

    Attributes
    ----------
    price_per_kwh : float
        The lowest peak price at which the surrogate's plan exports.
    reference_price_per_kwh : float or None
        The peak price at which PyBaMM finds that plan as cheap as the best with no export. It is
        None if the two draw nearly the same energy in the peak, so that no price decides.
    at_flat_price : bool
        Whether the plan exports even at the off-peak price. No lower price is tried.
    exported_kwh, peak_export_kw : float
        The energy that the plan exports, and its highest power of export.
    """

    price_per_kwh: float
    reference_price_per_kwh: float | None
    at_flat_price: bool
    exported_kwh: float
    peak_export_kw: float


class ExportCase(Record):
    """Export by one vehicle at one thermal resistance, with or without cycle wear.

    Attributes
    ----------
    rise_k_per_kw : float
        The thermal resistance.
    cycle_wear : bool
        Whether wear by cycling is costed.
    vehicle : int
        The vehicle, counted from 1.
    two_level, flat : ExportPlan
        Its plans from the SOC in ``[export]``: on the two-level tariff, and at the off-peak price
        throughout.
    break_even : BreakEven or None
        From the vehicle's usual SOC, as in the paper. It is None if no price that was tried makes
        the vehicle export, as when it is away for the peak.
    """

    rise_k_per_kw: float
    cycle_wear: bool
    vehicle: int
    two_level: ExportPlan
    flat: ExportPlan
    break_even: BreakEven | None


class _CostLine(NamedTuple):
    """A plan's total cost is a line in the peak price. Its slope is the net energy in the peak."""

    total_cost: float
    peak_kwh: float


def exported_kwh(plan: Outcome | Profile) -> float:
    """Return the energy that a plan sends to the grid."""
    return float((-plan.power_kw).clip(min=0) @ plan.duration_s) / 3600


def tune_for_export(inputs: HokeInputs, settings: ExportSettings) -> Surrogate:
    """Tune one map for every case: that of the hottest, whose range covers the others."""
    hottest = inputs.compared.replace(thermal={"rise_k_per_kw": max(settings.rise_k_per_kw)})
    return tune(Reference(hottest, inputs.model), "map")


def run_export_case(
    inputs: HokeInputs,
    surrogate: Surrogate,
    rise_k_per_kw: float,
    cycle_wear: bool,
    vehicle_index: int,
) -> ExportCase:
    """Plan one vehicle's export, and find the peak price at which it starts to pay.

    Parameters
    ----------
    inputs : HokeInputs
        A study file with an ``[export]`` table.
    surrogate : Surrogate
        The map from `tune_for_export`.
    rise_k_per_kw : float
        The pack's thermal resistance.
    cycle_wear : bool
        Whether wear by cycling is costed.
    vehicle_index : int
        The vehicle, counted from 0.

    Returns
    -------
    ExportCase
    """
    settings = inputs.export
    assert settings is not None
    night = inputs.scenario(vehicle_index, settings.tariff(settings.peak_price_per_kwh)).replace(
        thermal={"rise_k_per_kw": rise_k_per_kw},
        battery={} if cycle_wear else {"cycle_life": _NO_CYCLE_WEAR},
    )
    two_level = night.replace(session={"soc_start": settings.soc_start[vehicle_index]})
    flat = two_level.replace(tariff=settings.tariff(settings.off_peak_price_per_kwh))
    return ExportCase(
        rise_k_per_kw=rise_k_per_kw,
        cycle_wear=cycle_wear,
        vehicle=vehicle_index + 1,
        two_level=_plan_with_export(Reference(two_level, inputs.model), surrogate),
        flat=_plan_with_export(Reference(flat, inputs.model), surrogate),
        break_even=_break_even(settings, night, inputs.model, surrogate),
    )


def _plan_without_export(reference: Reference, surrogate: Surrogate) -> Profile:
    import_only = reference.scenario.replace(charger={"export_kw": 0.0})
    profile, _ = plan_with_soc_correction(Reference(import_only, reference.model), surrogate)
    assert isinstance(profile, Profile)
    return profile


def _plan_with_export(reference: Reference, surrogate: Surrogate) -> ExportPlan:
    profile, _ = plan_with_soc_correction(reference, surrogate)
    outcome = reference.evaluate(profile)
    export_kwh = exported_kwh(outcome)
    saving = 0.0
    if export_kwh > 0:
        _, _, cost_without = day_cost(reference, _plan_without_export(reference, surrogate))
        saving = cost_without - outcome.total_cost
    return ExportPlan(outcome=outcome, exported_kwh=export_kwh, saving=saving)


def _lowest_price(exports_at: Callable[[float], bool], low: float, step: float) -> float | None:
    """Find the lowest price from ``low`` up that brings export, by doubling and then bisection."""
    if exports_at(low):
        return low
    for _ in range(_DOUBLINGS):
        high = low + step
        if exports_at(high):
            break
        low = high
        step *= 2
    else:
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if exports_at(middle):
            high = middle
        else:
            low = middle
    return high


def _break_even(
    settings: ExportSettings, night: Scenario, model: ModelName, surrogate: Surrogate
) -> BreakEven | None:
    off_peak_price = settings.off_peak_price_per_kwh
    threshold_kwh = LEAST_EXPORT_SHARE * night.battery.energy_kwh

    def night_at(peak_price: float) -> Scenario:
        return night.replace(tariff=settings.tariff(peak_price))

    @lru_cache(maxsize=1 + _DOUBLINGS + _HALVINGS)
    def plan_at(peak_price: float) -> Profile:
        return plan_profile(Night(night_at(peak_price), surrogate))

    def exports_at(peak_price: float) -> bool:
        return exported_kwh(plan_at(peak_price)) >= threshold_kwh

    price = _lowest_price(exports_at, off_peak_price, settings.peak_price_per_kwh - off_peak_price)
    if price is None:
        return None

    reference = Reference(night_at(price), model)
    import_only = _plan_without_export(reference, surrogate)
    # The usual SOC correction plans again, which at the very threshold may drop the export.
    exporting = _scale_to_soc(reference, plan_at(price), reference.play(import_only).soc_end)

    dearer_night = night_at(price + 1)
    import_only_line = _cost_line(reference, dearer_night, import_only)
    exporting_line = _cost_line(reference, dearer_night, exporting)
    saving = import_only_line.total_cost - exporting_line.total_cost
    shifted_kwh = import_only_line.peak_kwh - exporting_line.peak_kwh
    lines_cross = shifted_kwh > threshold_kwh / 2
    return BreakEven(
        price_per_kwh=price,
        reference_price_per_kwh=price - saving / shifted_kwh if lines_cross else None,
        at_flat_price=price == off_peak_price,
        exported_kwh=exported_kwh(exporting),
        peak_export_kw=-exporting.power_kw.min(),
    )


def _cost_line(reference: Reference, dearer_night: Scenario, profile: Profile) -> _CostLine:
    """Cost a plan on PyBaMM. ``dearer_night`` is the reference's, with a peak price 1 higher."""
    trace, _, total_cost = day_cost(reference, profile)
    bill = energy_cost(reference.scenario, trace.time_s, trace.energy_kwh)
    dearer_bill = energy_cost(dearer_night, trace.time_s, trace.energy_kwh)
    return _CostLine(total_cost, peak_kwh=dearer_bill - bill)


def _scale_to_soc(reference: Reference, plan: Profile, soc_end: float) -> Profile:
    """Scale a plan's charging slightly, so that it keeps its shape and ends at this SOC."""
    probe = plan.replace(power_kw=np.where(plan.power_kw > 0, _PROBE_SCALE, 1.0) * plan.power_kw)
    plan_soc = reference.play(plan).soc_end
    probe_soc = reference.play(probe).soc_end
    if probe_soc <= plan_soc:
        return plan
    share = (soc_end - plan_soc) / (probe_soc - plan_soc)
    return plan.replace(power_kw=plan.power_kw + share * (probe.power_kw - plan.power_kw))
