"""Running the `hoke` study: the fleet, the lives, export and the verification."""

from concurrent.futures import Executor

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.versions import versions
from ...execution import run_jobs
from ..charging import merge_warnings, require_reach
from .export import LEAST_EXPORT_SHARE, ExportCase, run_export_case, tune_for_export
from .fleet import FleetLoad, plan_vehicle, sum_loads
from .inputs import HokeInputs
from .lives import STRATEGY_LABELS, ComparedLife
from .result import HokeResult
from .trends import judge_trends
from .verification import (
    VerificationResult,
    fit_soc_line,
    night_at_depth,
    possible_hours,
    tune_at_base_depth,
    verify_depth,
)


def run(inputs: HokeInputs, executor: Executor | None, progress: Progress | None) -> HokeResult:
    """Plan each vehicle under each tariff, and run the other parts that the study file asks for.

    Parameters
    ----------
    inputs : HokeInputs
        The study file.
    executor : Executor or None
        The workers that share the vehicles and cases, or None for this process.
    progress : callable or None
        Called with each stage's name, the items done and the items in all.

    Returns
    -------
    HokeResult
    """
    _check_reach(inputs)
    jobs = [(inputs, index) for index in range(len(inputs.vehicles))]
    vehicles = run_jobs(plan_vehicle, jobs, executor, "Planning each vehicle", progress)
    fleets = {
        name: sum_loads([vehicle.plans[name] for vehicle in vehicles]) for name in inputs.tariffs
    }
    all_plans = [plan for fleet in fleets.values() for plan in fleet.plans]
    lives = vehicles[inputs.lives.vehicle - 1].lives
    export = _run_export(inputs, executor, progress)
    verification = _run_verification(inputs, executor, progress)
    return HokeResult(
        assumed=_assumptions(inputs),
        warnings=_warnings(inputs, fleets, lives, export),
        versions=versions(),
        fleets=fleets,
        trends=judge_trends(inputs, all_plans),
        lives=lives,
        export=tuple(export),
        verification=verification,
        inputs=inputs,
    )


def _check_reach(inputs: HokeInputs) -> None:
    """Refuse any target that is out of reach, before time is spent on tuning."""
    for index, night in enumerate(inputs.scenarios()):
        require_reach(night, inputs.model, f"vehicle {index + 1}", "night")
        if inputs.export:
            export_night = night.replace(session={"soc_start": inputs.export.soc_start[index]})
            require_reach(export_night, inputs.model, f"export, vehicle {index + 1}", "night")
    if inputs.verification:
        charge_hours = inputs.verification.hours
        for depth in inputs.verification.depths:
            if not possible_hours(night_at_depth(inputs, depth), charge_hours):
                raise InputError(
                    f"verification: the charger cannot give a depth of {depth:g} in "
                    f"{max(charge_hours):g} h. Add longer hours, or drop that depth."
                )


def _run_export(
    inputs: HokeInputs, executor: Executor | None, progress: Progress | None
) -> list[ExportCase]:
    settings = inputs.export
    if settings is None:
        return []
    # This is one job, so it is run here, and `run_jobs` only reports its progress.
    (surrogate,) = run_jobs(
        tune_for_export, [(inputs, settings)], None, "Tuning for export", progress
    )
    jobs = [
        (inputs, surrogate, rise_k_per_kw, cycle_wear, vehicle_index)
        for cycle_wear in (True, False)
        for rise_k_per_kw in settings.rise_k_per_kw
        for vehicle_index in range(len(inputs.vehicles))
    ]
    return run_jobs(run_export_case, jobs, executor, "Finding where export pays", progress)


def _run_verification(
    inputs: HokeInputs, executor: Executor | None, progress: Progress | None
) -> VerificationResult | None:
    settings = inputs.verification
    if settings is None:
        return None
    tuning_jobs = [(inputs, settings, cold) for cold in (False, True)]
    warm_base, cold_base = run_jobs(
        tune_at_base_depth, tuning_jobs, executor, "Tuning at the base depth", progress
    )

    depths = sorted(set(settings.depths))
    warm_jobs = [(inputs, settings, depth, warm_base, False) for depth in depths]
    cold_jobs = [(inputs, settings, depth, cold_base, True) for depth in depths]
    days_by_job = run_jobs(
        verify_depth, warm_jobs + cold_jobs, executor, "Checking the surrogates", progress
    )
    warm_days = [day for days in days_by_job[: len(warm_jobs)] for day in days]
    cold_days = [day for days in days_by_job[len(warm_jobs) :] for day in days]
    day_h = inputs.compared.session.day_s / 3600
    return VerificationResult(
        by_time=tuple(warm_days),
        by_soc=tuple(cold_days),
        soc_line=fit_soc_line(cold_days, day_h),
        day_h=day_h,
    )


def _warnings(
    inputs: HokeInputs,
    fleets: dict[str, FleetLoad],
    lives: dict[str, ComparedLife],
    export: list[ExportCase],
) -> tuple[str, ...]:
    general = list(inputs.battery.cell.warnings)
    for tariff in inputs.tariffs.values():
        general += tariff.warnings

    by_case = []
    for tariff_name, fleet in fleets.items():
        for number, plan in enumerate(fleet.plans, start=1):
            label = f"Vehicle {number} on {tariff_name}"
            by_case.append((label, plan.hoke.warnings + plan.map.warnings))
    for name, life in lives.items():
        by_case.append((STRATEGY_LABELS[name], life.outcome.warnings))
    for case in export:
        label = f"Export by vehicle {case.vehicle} at {case.rise_k_per_kw:g} K/kW"
        by_case.append((label, case.two_level.outcome.warnings + case.flat.outcome.warnings))
    return merge_warnings(by_case, general)


def _assumptions(inputs: HokeInputs) -> tuple[str, ...]:
    battery = inputs.battery
    night = inputs.night
    export = inputs.export
    windows = ", ".join(
        f"{vehicle.plug_in:%H:%M} to {vehicle.plug_out:%H:%M}" for vehicle in inputs.vehicles
    )
    sentences = [
        f"The cell, {battery.cell.name}. The paper uses NREL's life model of an NCA cell, "
        "whose constants it does not print.",
        f"The battery's price, {battery.price:g}.",
        f"The vehicles' times, which the paper only draws: {windows}.",
        "The levels and hours of every tariff but the flat 0.12, which the paper only draws.",
        f"The anode stays {battery.anode_margin_mv:g} mV above lithium in every plan, and SOC "
        f"within {night.soc_min:g} to {night.soc_max:g}.",
    ]
    if export:
        sentences.append(
            f"For export: {export.peak_price_per_kwh:g} from {export.peak_start:%H:%M} to "
            f"{export.peak_end:%H:%M}, and otherwise {export.off_peak_price_per_kwh:g}. Export "
            f"earns the import price, and counts from {LEAST_EXPORT_SHARE:.0%} of the pack's "
            "energy."
        )
    if inputs.verification:
        sentences.append(
            "In the paper's figures 3 to 5, where each charge sits in its window: here it ends at "
            f"plug-out and SOC {night.soc_target:g}, and the cold days also charge on plug-in."
        )
    return tuple(sentences)
