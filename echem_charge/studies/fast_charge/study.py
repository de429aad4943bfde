"""Running the `fast-charge` study: three ways to charge each band at each temperature."""

from concurrent.futures import Executor

import numpy as np

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.versions import versions
from ...execution import run_jobs
from ...reference import simulator_for
from ..charging import merge_warnings
from .inputs import CUTOFF_C_RATE, SLOWEST_C_RATE, FastChargeInputs, band_name
from .jiang import CycleLifeFit, WeightedRate, choose_rate, fit_life
from .limits import StepPlan, current_limits, fastest_steps
from .protocols import BandSimulator
from .result import FastChargeCase, FastChargeResult, SteppedCharge

# A fit of cycle life with a lower R squared than this gets a warning.
_POOR_R_SQUARED = 0.9


def run(
    inputs: FastChargeInputs, executor: Executor | None, progress: Progress | None
) -> FastChargeResult:
    """Choose the paper's rate for each band, and set it beside the fastest safe charges.

    Parameters
    ----------
    inputs : FastChargeInputs
        The study file.
    executor : Executor or None
        The workers that share the cases, or None for this process.
    progress : callable or None
        Called with each stage's name, the items done and the items in all.

    Returns
    -------
    FastChargeResult
    """
    _check_margin_at_rest(inputs)
    table = inputs.cycle_life
    fit = fit_life(table.c_rate, table.cycles)
    choices = [choose_rate(fit, band.m, band.n, table.c_rate) for band in inputs.bands]
    jobs = [
        (inputs, band, temperature_c, choice.c_rate)
        for band, choice in enumerate(choices)
        for temperature_c in inputs.charge.temperatures_c
    ]
    cases = run_jobs(_run_case, jobs, executor, "Finding the fastest safe charges", progress)
    return FastChargeResult(
        assumed=_assumptions(inputs),
        warnings=_warnings(inputs, fit, choices, cases),
        versions=versions(),
        fit=fit,
        choices=tuple(choices),
        cases=tuple(cases),
        inputs=inputs,
    )


def _check_margin_at_rest(inputs: FastChargeInputs) -> None:
    """Refuse a target SOC at which the anode is within its margin even with no current."""
    simulator = simulator_for(inputs.battery.cell, inputs.model)
    margin_mv = inputs.battery.anode_margin_mv
    soc_target = inputs.charge.soc_target
    lowest_mv = np.inf
    for health in np.unique(inputs.band_ends).tolist():
        age = simulator.age_of(health)
        chemistry = simulator.chemistry.at(age)
        anode_v = chemistry.anode_v(chemistry.anode_stoichiometry(soc_target, age.lli))
        lowest_mv = min(lowest_mv, 1000 * float(anode_v))
    if lowest_mv <= margin_mv:
        raise InputError(
            f"charge.soc_target {soc_target:g} is out of reach: even at rest the anode is at "
            f"{lowest_mv:.0f} mV there, within the {margin_mv:g} mV margin. Lower soc_target or "
            "battery.anode_margin_mv."
        )


def _confirm(simulator: BandSimulator, plan: StepPlan) -> SteppedCharge | None:
    """Correct the surrogate's currents on PyBaMM. Return None if no currents are safe."""
    guessed_c_rates = plan.c_rates.tolist()
    charge = simulator.charge_at_margin(plan.soc_edges.round(4).tolist(), guessed_c_rates)
    if not charge.safe:
        return None
    return charge.replace(surrogate_c_rates=guessed_c_rates, surrogate_minutes=plan.minutes)


def _run_case(
    inputs: FastChargeInputs, band: int, temperature_c: float, jiang_c_rate: float
) -> FastChargeCase:
    settings = inputs.charge
    healths = inputs.band_ends[band]
    limits = [current_limits(inputs, health, temperature_c) for health in healths]
    simulator = BandSimulator(inputs, healths, temperature_c)

    cccv = _confirm(simulator, fastest_steps(limits, 1, settings.max_c_rate))
    in_steps = _confirm(simulator, fastest_steps(limits, settings.steps, settings.max_c_rate))
    # One step is a stepped charge too, and wins where more steps have nothing to gain.
    safe_charges = [charge for charge in (cccv, in_steps) if charge is not None]
    allowed_c_rate = float(np.clip(jiang_c_rate, SLOWEST_C_RATE, settings.max_c_rate))
    return FastChargeCase(
        band=band,
        temperature_c=temperature_c,
        jiang=simulator.charge([settings.soc_start, settings.soc_target], [allowed_c_rate]),
        cccv=cccv,
        stepped=min(safe_charges, key=lambda charge: charge.minutes, default=None),
        soc=limits[0].soc.round(4),
        plating_c_rate=np.min([cell.plating_c_rate for cell in limits], axis=0).round(4),
    )


def _case_warnings(inputs: FastChargeInputs, case: FastChargeCase) -> list[str]:
    warnings = []
    if case.cccv is None:
        warnings.append(
            "No CC-CV charge keeps the anode margin. Warm the cell or lower soc_target."
        )
    short_socs = [
        charge.soc_end for charge in (case.cccv, case.stepped) if charge and not charge.on_target
    ]
    if short_socs:
        warnings.append(
            f"The current falls to {CUTOFF_C_RATE:g}C at SOC {min(short_socs):.3f}, short of the "
            "target."
        )
    if not case.jiang.safe:
        warnings.append(
            f"Plating risk: Jiang's {case.jiang.c_rates[0]:.2f}C takes the anode to "
            f"{case.jiang.min_anode_mv:.0f} mV, short of the {inputs.battery.anode_margin_mv:g} mV "
            "margin."
        )
    return warnings


def _general_warnings(inputs: FastChargeInputs, fit: CycleLifeFit) -> list[str]:
    cell = inputs.battery.cell
    warnings = list(cell.warnings)
    if fit.r_squared is None:
        warnings.append("The table has only two rates, so nothing tests the exponential law.")
    elif fit.r_squared < _POOR_R_SQUARED:
        warnings.append(f"An exponential fits the table poorly: R squared is {fit.r_squared:.2f}.")
    if inputs.model != "dfn":
        warnings.append(
            f"The {inputs.model.upper()} does not resolve the anode at the separator, where "
            'plating starts, so these currents may be too high. Use model = "dfn".'
        )
    warnings += cell.cold_warnings(min(inputs.charge.temperatures_c))
    warnings += inputs.cycle_life.warnings
    return warnings


def _warnings(
    inputs: FastChargeInputs,
    fit: CycleLifeFit,
    choices: list[WeightedRate],
    cases: list[FastChargeCase],
) -> tuple[str, ...]:
    tested = f"{min(inputs.cycle_life.c_rate):g} to {max(inputs.cycle_life.c_rate):g}C"
    by_case = []
    for band, choice in enumerate(choices):
        if choice.extrapolated:
            warning = (
                f"{choice.c_rate:.2f}C is outside the table's {tested}, so its life is "
                "extrapolated."
            )
            by_case.append((f"Health {band_name(inputs, band)}", [warning]))
    for case in cases:
        label = f"Health {band_name(inputs, case.band)} at {case.temperature_c:g} C"
        by_case.append((label, _case_warnings(inputs, case)))
    return merge_warnings(by_case, _general_warnings(inputs, fit))


def _assumptions(inputs: FastChargeInputs) -> tuple[str, ...]:
    battery = inputs.battery
    settings = inputs.charge
    bands = "; ".join(
        f"{band_name(inputs, index)}: m = {band.m:g}, n = {band.n:g}"
        for index, band in enumerate(inputs.bands)
    )
    temperatures = ", ".join(f"{temperature_c:g}" for temperature_c in settings.temperatures_c)
    return (
        "The points of cycle life, which the paper only plots: "
        f"{inputs.cycle_life.source or 'those in the study file'}.",
        f"The bands' edges, and the weights of each: {bands}.",
        f"The cell on PyBaMM, {battery.cell.name}. The paper's has a titanate anode and no model.",
        f"A charge from SOC {settings.soc_start:g} to {settings.soc_target:g}, at up to "
        f"{settings.max_c_rate:g}C in up to {settings.steps} steps, with the anode "
        f"{battery.anode_margin_mv:g} mV above lithium.",
        f"The cell is held at {temperatures} C.",
    )
