"""Bashash et al. 2011: a plug-in hybrid's daily energy cost against its battery's film growth."""

from concurrent.futures import Executor

import numpy as np

from ...core.progress import Progress
from ...core.versions import versions
from ...execution import mapped
from ...usage.outcome import ANODE_TOLERANCE_MV
from .confirm import played
from .estimate import Choices, Estimator, tuned
from .front import front
from .inputs import Inputs, read
from .result import Findings, Pattern, Played, Result

__all__ = ["Inputs", "Result", "read", "run"]

# The weight on film against cost, each as a share of the front's span.
_SAMPLES = {"Least cost": 0.0, "Least film": 1.0, "Balanced": 0.5, "Mostly health": 0.9}
# A share of the top rate, and lateness.
_HABITS = {
    "Late, top rate": (1.0, 1.0),
    "Late, half rate": (0.5, 1.0),
    "Late, quarter rate": (0.25, 1.0),
    "On arrival, top rate": (1.0, 0.0),
}
_POOR_ERROR = 0.05


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    estimator = Estimator(inputs, tuned(inputs, progress))
    patterns = front(estimator, progress)
    names = _samples(patterns)
    named = [(name, patterns[index]) for index, name in names.items()]
    named += _habits(estimator, patterns[-1])
    split = estimator.split
    jobs = [(inputs, name, one, split and split.played(one)) for name, one in named]
    days = mapped(played, jobs, executor, "Confirming patterns on PyBaMM", progress)
    return Result(
        study="pareto",
        inputs=inputs,
        day_start=inputs.moment(0),
        front=tuple(patterns),
        findings=_findings(patterns),
        samples=tuple(days[: len(names)]),
        habits=tuple(days[len(names) :]),
        assumed=_assumed(inputs),
        warnings=_warnings(inputs, days[: len(names)]),
        versions=versions(),
    )


def _samples(patterns: list[Pattern]) -> dict[int, str]:
    """By weights, not even steps: a front has flat stretches that nobody would choose."""
    scores = np.array([(one.life_used, one.cost) for one in patterns])
    scores /= np.ptp(scores, axis=0) + 1e-30
    names: dict[int, str] = {}
    for name, weight in list(_SAMPLES.items())[: len(patterns)]:
        ranked = np.argsort(scores @ [weight, 1 - weight], kind="stable").tolist()
        names[next(index for index in ranked if index not in names)] = name
    return dict(sorted(names.items()))


def _habits(estimator: Estimator, cheapest: Pattern) -> list[tuple[str, Pattern]]:
    """The cheapest pattern's amounts at other times and rates, where they fit."""
    shares, lateness = np.transpose(list(_HABITS.values()))
    charger, each = estimator.inputs.charger, np.ones((len(cheapest.charges), len(_HABITS)))
    target = np.c_[[one.soc_to if one.duration_h else 0.0 for one in cheapest.charges]]
    days = estimator.days(Choices(charger.max_c_rate * shares, each * target, each * lateness))
    fits = (days.overrun_h == 0) & (days.c_rate >= charger.min_c_rate) & (cheapest.energy_kwh > 0)
    return [(name, days.pattern(case)) for case, name in enumerate(_HABITS) if fits[case]]


def _findings(patterns: list[Pattern]) -> Findings | None:
    total_kwh = sum(pattern.energy_kwh for pattern in patterns)
    if not total_kwh:
        return None
    charges = [charge for pattern in patterns for charge in pattern.charges]
    return Findings(
        idle_h=sum(charge.idle_h * charge.energy_kwh for charge in charges) / total_kwh,
        off_peak_share=sum(charge.off_peak_kwh for charge in charges) / total_kwh,
        c_rate=float(np.median([pattern.c_rate for pattern in patterns if pattern.energy_kwh])),
    )


def _assumed(inputs: Inputs) -> tuple[str, ...]:
    car, charger = inputs.vehicle, inputs.charger
    simple = (
        f"Its drive: {car.drivetrain_efficiency:.0%} efficient, with up to {car.max_electric_kw:g} "
        f"kW from the battery and {car.max_regen_kw:g} kW from braking. The engine is "
        f"{car.engine_efficiency:.0%} efficient on {car.fuel_kwh_per_litre:g} kWh a litre."
    )
    return (
        *(
            f"The trip at {trip.depart:%H:%M}: {drive.distance_km:.1f} km in "
            f"{60 * drive.hours.sum():.0f} min ({trip.speeds.source}), which asks for "
            f"{drive.demand_kwh:.2f} kWh."
            for trip, drive in zip(inputs.trips, inputs.drives, strict=True)
        ),
        f"The car: {car.mass_kg:g} kg, a drag area of {car.drag_area_m2:g} m2, rolling resistance "
        f"{car.rolling_resistance:g} and {car.auxiliary_kw:g} kW of auxiliaries.",
        *(inputs.drivetrain.assumed if inputs.drivetrain else [simple]),
        f"The charger: {charger.efficiency:.0%} efficient, at {charger.min_c_rate:g}C or more, and "
        f"keeping the anode above {inputs.battery.anode_margin_mv:g} mV.",
        f"The pack's temperature: {inputs.day.temperature_c:g} C, and {charger.rise_k_per_kw:g} K "
        "more for each kW of charging.",
        f"The SEI constants: those of {inputs.battery.cell.name}.",
    )


def _warnings(inputs: Inputs, samples: list[Played]) -> tuple[str, ...]:
    battery, found = inputs.battery, []
    dearest = max(abs(day.cost) for day in samples)
    for day in samples:
        if day.min_anode_mv < battery.anode_margin_mv - ANODE_TOLERANCE_MV:
            found.append(
                f"Plating risk in {day.name!r}: on PyBaMM the anode falls to "
                f"{day.min_anode_mv:.0f} mV, short of the {battery.anode_margin_mv:g} mV margin."
                + " Plating losses are not modelled."
                * (not battery.cell.plates)
            )
        cost_off = abs(day.pattern.cost - day.cost) > _POOR_ERROR * dearest
        if cost_off or abs(day.pattern.life_used / day.life_used - 1) > _POOR_ERROR:
            found.append(
                f"The surrogate is over {_POOR_ERROR:.0%} from PyBaMM in {day.name!r}, so the "
                "front near it is rough. The tables give PyBaMM's figures."
            )
    if (cheapest := samples[-1]).life_years < cheapest.sei_life_years / 2:
        found.append(
            "The front counts film growth alone, as the paper does. With cycle wear too, "
            f"the cheapest pattern's pack lasts {cheapest.life_years:.1f} years, not "
            f"{cheapest.sei_life_years:.0f}."
        )
    if not any(day.pattern.energy_kwh for day in samples):
        found.append(
            "No charge is on the front: either electricity saves nothing over fuel, or no rate "
            "keeps battery.anode_margin_mv."
        )
    cool_c, peak_kw = inputs.day.temperature_c, max(day.power_kw.max() for day in samples)
    span_c = cool_c, cool_c + inputs.charger.rise_k_per_kw * float(peak_kw)
    outside = battery.cell.range_warnings(span_c, (battery.soc_min, battery.soc_max))
    return (*found, *inputs.tariff.warnings, *battery.cell.warnings, *outside)
