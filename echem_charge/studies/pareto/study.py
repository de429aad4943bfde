"""Running the Pareto study."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...core.progress import Progress
from ...core.versions import versions
from ...execution import run_jobs
from ...usage.outcome import ANODE_TOLERANCE_MV
from .confirm import confirm_pattern
from .estimate import ChargeChoices, DayEstimator
from .front import find_front
from .inputs import ParetoInputs
from .result import ChargePattern, ConfirmedPattern, FrontFindings, ParetoResult
from .stays import tune_day_map


class _ChargingHabit(NamedTuple):
    share_of_top_rate: float
    lateness: float


# Each sample's weight on SEI growth against cost, both as shares of the front's span. Where two
# would pick the same pattern, the earlier has it.
_SAMPLE_WEIGHTS = {"Least cost": 0.0, "Least film": 1.0, "Balanced": 0.5, "Mostly health": 0.9}
_HABITS = {
    "Late, top rate": _ChargingHabit(share_of_top_rate=1.0, lateness=1.0),
    "Late, half rate": _ChargingHabit(share_of_top_rate=0.5, lateness=1.0),
    "Late, quarter rate": _ChargingHabit(share_of_top_rate=0.25, lateness=1.0),
    "On arrival, top rate": _ChargingHabit(share_of_top_rate=1.0, lateness=0.0),
}
# The surrogate may be this far from PyBaMM before the study warns of it.
_POOR_ERROR = 0.05


def run(inputs: ParetoInputs, executor: Executor | None, progress: Progress | None) -> ParetoResult:
    """Find the front on the map surrogate, and confirm some patterns on PyBaMM."""
    estimator = DayEstimator(inputs, tune_day_map(inputs, progress))
    front = find_front(estimator, progress)
    samples = _pick_samples(front)
    habits = _habit_patterns(estimator, cheapest=front[-1])
    jobs = [
        (inputs, name, pattern, estimator.trips.policy_trips(pattern))
        for name, pattern in (samples | habits).items()
    ]
    confirmed = run_jobs(confirm_pattern, jobs, executor, "Confirming patterns on PyBaMM", progress)
    confirmed_samples = confirmed[: len(samples)]
    return ParetoResult(
        study="pareto",
        inputs=inputs,
        day_start=inputs.moment(0),
        front=tuple(front),
        findings=_findings(front),
        samples=tuple(confirmed_samples),
        habits=tuple(confirmed[len(samples) :]),
        assumed=_assumptions(inputs),
        warnings=(
            *_sample_warnings(inputs, confirmed_samples),
            *_front_warnings(confirmed_samples),
            *inputs.tariff.warnings,
            *_cell_warnings(inputs, confirmed_samples),
        ),
        versions=versions(),
    )


def _pick_samples(front: list[ChargePattern]) -> dict[str, ChargePattern]:
    """Pick by weights, not by even steps: a front has flat stretches that nobody would choose."""
    objectives = np.array([(pattern.life_used, pattern.cost) for pattern in front])
    objectives /= np.ptp(objectives, axis=0) + 1e-30
    names: dict[int, str] = {}
    for name, weight in list(_SAMPLE_WEIGHTS.items())[: len(front)]:
        best_first = np.argsort(objectives @ [weight, 1 - weight], kind="stable").tolist()
        best_free = next(index for index in best_first if index not in names)
        names[best_free] = name
    return {names[index]: front[index] for index in sorted(names)}


def _habit_patterns(estimator: DayEstimator, cheapest: ChargePattern) -> dict[str, ChargePattern]:
    """Charge the cheapest pattern's amounts at other times and rates, where they fit."""
    if not cheapest.energy_kwh > 0:
        return {}
    charger = estimator.inputs.charger
    habits = list(_HABITS.values())
    soc_targets = [charge.soc_to if charge.duration_h else 0.0 for charge in cheapest.charges]
    choices = ChargeChoices(
        c_rate=np.array([charger.max_c_rate * habit.share_of_top_rate for habit in habits]),
        soc_target=np.array([[soc_target for _ in habits] for soc_target in soc_targets]),
        lateness=np.array([[habit.lateness for habit in habits] for _ in soc_targets]),
    )
    days = estimator.estimate(choices)
    fits = (days.overrun_h == 0) & (days.c_rate >= charger.min_c_rate)
    return {name: days.pattern(case) for case, name in enumerate(_HABITS) if fits[case]}


def _findings(front: list[ChargePattern]) -> FrontFindings | None:
    total_kwh = sum(pattern.energy_kwh for pattern in front)
    if not total_kwh:
        return None
    charges = [charge for pattern in front for charge in pattern.charges]
    return FrontFindings(
        idle_h=sum(charge.idle_h * charge.energy_kwh for charge in charges) / total_kwh,
        off_peak_share=sum(charge.off_peak_kwh for charge in charges) / total_kwh,
        c_rate=float(np.median([pattern.c_rate for pattern in front if pattern.energy_kwh])),
    )


def _assumptions(inputs: ParetoInputs) -> tuple[str, ...]:
    vehicle = inputs.vehicle
    charger = inputs.charger
    trips = [
        f"The trip at {trip.depart:%H:%M}: {power.distance_km:.1f} km in "
        f"{60 * power.hours.sum():.0f} min ({trip.speeds.source}), which asks for "
        f"{power.demand_kwh:.2f} kWh."
        for trip, power in zip(inputs.trips, inputs.drives, strict=True)
    ]
    if inputs.drivetrain:
        drivetrain = inputs.drivetrain.assumptions
    else:
        drivetrain = (
            f"Its drive: {vehicle.drivetrain_efficiency:.0%} efficient, with up to "
            f"{vehicle.max_electric_kw:g} kW from the battery and {vehicle.max_regen_kw:g} kW from "
            f"braking. The engine is {vehicle.engine_efficiency:.0%} efficient on "
            f"{vehicle.fuel_kwh_per_litre:g} kWh a litre.",
        )
    return (
        *trips,
        f"The car: {vehicle.mass_kg:g} kg, a drag area of {vehicle.drag_area_m2:g} m2, rolling "
        f"resistance {vehicle.rolling_resistance:g} and {vehicle.auxiliary_kw:g} kW of "
        "auxiliaries.",
        *drivetrain,
        f"The charger: {charger.efficiency:.0%} efficient, at {charger.min_c_rate:g}C or more, and "
        f"keeping the anode above {inputs.battery.anode_margin_mv:g} mV.",
        f"The pack's temperature: {inputs.day.temperature_c:g} C, and {charger.rise_k_per_kw:g} K "
        "more for each kW of charging.",
        f"The SEI constants: those of {inputs.battery.cell.name}.",
    )


def _sample_warnings(inputs: ParetoInputs, samples: list[ConfirmedPattern]) -> list[str]:
    """Warn where PyBaMM does not bear the surrogate out."""
    margin_mv = inputs.battery.anode_margin_mv
    plating_note = "" if inputs.battery.cell.plates else " Plating losses are not modelled."
    dearest = max(abs(sample.cost) for sample in samples)
    warnings = []
    for sample in samples:
        if sample.min_anode_mv < margin_mv - ANODE_TOLERANCE_MV:
            warnings.append(
                f"Plating risk in {sample.label!r}: on PyBaMM the anode falls to "
                f"{sample.min_anode_mv:.0f} mV, short of the {margin_mv:g} mV margin.{plating_note}"
            )
        cost_is_off = abs(sample.pattern.cost - sample.cost) > _POOR_ERROR * dearest
        life_is_off = abs(sample.pattern.life_used / sample.life_used - 1) > _POOR_ERROR
        if cost_is_off or life_is_off:
            warnings.append(
                f"The surrogate is over {_POOR_ERROR:.0%} from PyBaMM in {sample.label!r}, so the "
                "front near it is rough. The tables give PyBaMM's figures."
            )
    return warnings


def _front_warnings(samples: list[ConfirmedPattern]) -> list[str]:
    warnings = []
    cheapest = samples[-1]
    if cheapest.life_years < cheapest.sei_life_years / 2:
        warnings.append(
            "The front counts SEI growth alone, as the paper does. With cycle wear too, "
            f"the cheapest pattern's pack lasts {cheapest.life_years:.1f} years, not "
            f"{cheapest.sei_life_years:.0f}."
        )
    if not any(sample.pattern.energy_kwh for sample in samples):
        warnings.append(
            "No charge is on the front: either electricity saves nothing over fuel, or no rate "
            "keeps battery.anode_margin_mv."
        )
    return warnings


def _cell_warnings(inputs: ParetoInputs, samples: list[ConfirmedPattern]) -> list[str]:
    battery = inputs.battery
    ambient_c = inputs.day.temperature_c
    peak_kw = float(max(sample.power_kw.max() for sample in samples))
    range_c = (ambient_c, ambient_c + inputs.charger.rise_k_per_kw * peak_kw)
    soc_range = (battery.soc_min, battery.soc_max)
    return [*battery.cell.warnings, *battery.cell.range_warnings(range_c, soc_range)]
