"""Hoke et al. 2011: optimised charging of several vehicles, export, and the life that it gains."""

from collections.abc import Iterator
from concurrent.futures import Executor
from itertools import product
from typing import Literal

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.versions import versions
from ...execution import mapped
from ..base import StudyResult
from ..charging import merged, require_reach
from .export import ExportCase, export_case, tune_for_export
from .fleet import Fleet, Trend, fleet_of, plan_vehicle, trends_of
from .inputs import Inputs, read
from .lives import NAMES, Life
from .verification import Verified, night_at, points_at, possible_hours, tune_base, verified

__all__ = ["Inputs", "Result", "read", "run"]


class Result(StudyResult):
    """`fleets` is by tariff and `lives` by strategy. A table left out of the file is not run."""

    study: Literal["hoke"] = "hoke"
    fleets: dict[str, Fleet]
    trends: tuple[Trend, ...]
    lives: dict[str, Life]
    export: tuple[ExportCase, ...]
    verification: Verified | None
    inputs: Inputs


def _check_reach(inputs: Inputs) -> None:
    for index in range(len(inputs.vehicles)):
        night = inputs.scenario(index, inputs.compared.tariff)
        require_reach(night, inputs.model, f"vehicle {index + 1}", "night")
        if inputs.export:
            fuller = night.replace(session={"soc_start": inputs.export.soc_start[index]})
            require_reach(fuller, inputs.model, f"export, vehicle {index + 1}", "night")
    if check := inputs.verification:
        for depth in check.depths:
            if not possible_hours(night_at(inputs, depth), check.hours):
                raise InputError(
                    f"verification: the charger cannot give a depth of {depth:g} in "
                    f"{max(check.hours):g} h. Add longer hours, or drop that depth."
                )


def _export(
    inputs: Inputs, executor: Executor | None, progress: Progress | None
) -> list[ExportCase]:
    if inputs.export is None:
        return []
    (surrogate,) = mapped(
        tune_for_export, [(inputs, inputs.export)], None, "Tuning for export", progress
    )
    cases = product((True, False), inputs.export.rise_k_per_kw, range(len(inputs.vehicles)))
    jobs = [(inputs, surrogate, rise, wear, vehicle) for wear, rise, vehicle in cases]
    return mapped(export_case, jobs, executor, "Finding where export pays", progress)


def _verification(
    inputs: Inputs, executor: Executor | None, progress: Progress | None
) -> Verified | None:
    if (check := inputs.verification) is None:
        return None
    airs = [(inputs, check.base_depth, cold_c) for cold_c in (None, check.cold_c)]
    bases = mapped(tune_base, airs, executor, "Tuning at the base depth", progress)
    depths = sorted(set(check.depths))
    jobs = [(inputs, check, one, bases[cold], cold) for cold in (False, True) for one in depths]
    points = mapped(points_at, jobs, executor, "Checking the surrogates", progress)
    warm, cold = points[: len(depths)], points[len(depths) :]
    return verified(
        [point for some in warm for point in some],
        [point for some in cold for point in some],
        inputs.compared.session.day_s / 3600,
    )


def _said(
    fleets: dict[str, Fleet], lives: dict[str, Life], export: list[ExportCase]
) -> Iterator[tuple[str, tuple[str, ...]]]:
    for name, fleet in fleets.items():
        for number, plan in enumerate(fleet.plans, 1):
            yield f"Vehicle {number} on {name}", plan.hoke.warnings + plan.map.warnings
    for name, life in lives.items():
        yield NAMES[name], life.outcome.warnings
    for case in export:
        label = f"Export by vehicle {case.vehicle} at {case.rise_k_per_kw:g} K/kW"
        yield label, case.two_level.outcome.warnings + case.flat.outcome.warnings


def _assumed(inputs: Inputs) -> tuple[str, ...]:
    battery, night = inputs.battery, inputs.night
    times = ", ".join(f"{one.plug_in:%H:%M} to {one.plug_out:%H:%M}" for one in inputs.vehicles)
    said = [
        f"The cell, {battery.cell.name}. The paper uses NREL's life model of an NCA cell, "
        "whose constants it does not print.",
        f"The battery's price, {battery.price:g}.",
        f"The vehicles' times, which the paper only draws: {times}.",
        "The levels and hours of every tariff but the flat 0.12, which the paper only draws.",
        f"The anode stays {battery.anode_margin_mv:g} mV above lithium in every plan, and SOC "
        f"within {night.soc_min:g} to {night.soc_max:g}.",
    ]
    if export := inputs.export:
        said.append(
            f"For export: {export.peak_price_per_kwh:g} from {export.peak_start:%H:%M} to "
            f"{export.peak_end:%H:%M}, and otherwise {export.off_peak_price_per_kwh:g}. Export "
            "earns the import price, and counts from 1% of the pack's energy."
        )
    if inputs.verification:
        said.append(
            "In the paper's figures 3 to 5, where each charge sits in its window: here it ends at "
            f"plug-out and SOC {night.soc_target:g}, and the cold days also charge on plug-in."
        )
    return tuple(said)


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    _check_reach(inputs)
    jobs = [(inputs, vehicle) for vehicle in range(len(inputs.vehicles))]
    planned = mapped(plan_vehicle, jobs, executor, "Planning each vehicle", progress)
    fleets = {name: fleet_of([plans[name] for plans, _ in planned]) for name in inputs.tariffs}
    lives, export = planned[inputs.lives.vehicle - 1][1], _export(inputs, executor, progress)
    shared = [said for tariff in inputs.tariffs.values() for said in tariff.warnings]
    return Result(
        assumed=_assumed(inputs),
        warnings=merged(_said(fleets, lives, export), [*inputs.battery.cell.warnings, *shared]),
        versions=versions(),
        fleets=fleets,
        trends=trends_of(inputs, [plan for fleet in fleets.values() for plan in fleet.plans]),
        lives=lives,
        export=tuple(export),
        verification=_verification(inputs, executor, progress),
        inputs=inputs,
    )
