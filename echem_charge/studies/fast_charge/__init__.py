"""Jiang et al. 2013: a rate of charge for each state of health, and the fastest that is safe."""

from concurrent.futures import Executor
from typing import Literal

import numpy as np

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.record import Numbers, Record
from ...core.versions import versions
from ...execution import mapped
from ...reference.simulator import simulator_for
from ..base import StudyResult
from ..charging import merged
from .inputs import CUTOFF_C_RATE, Inputs, read
from .jiang import Choice, LifeFit, choose, fit_life
from .limits import fastest_steps, limits_of
from .protocols import Bench, Protocol

__all__ = ["Inputs", "Result", "read", "run"]

_POOR_FIT = 0.9


class Case(Record):
    """One band at one temperature. `cccv` and `stepped` are None if no charge is safe.

    `jiang` is CC-CV at the band's weighted rate, or at `max_c_rate` if that is lower.
    `plating_c_rate` is the surrogate's limit at each `soc`, the lower of the band's two ends.
    """

    band: int
    temperature_c: float
    jiang: Protocol
    cccv: Protocol | None
    stepped: Protocol | None
    soc: Numbers
    plating_c_rate: Numbers


class Result(StudyResult):
    """`choices` follow the bands, and a case's `band` counts them from 0."""

    study: Literal["fast-charge"] = "fast-charge"
    fit: LifeFit
    choices: tuple[Choice, ...]
    cases: tuple[Case, ...]
    inputs: Inputs


def band_name(inputs: Inputs, band: int) -> str:
    high, low = inputs.band_ends[band]
    return f"{100 * high:g} to {100 * low:g}%"


def _check_margin(inputs: Inputs) -> None:
    simulator, margin_mv = (
        simulator_for(inputs.battery.cell, inputs.model),
        inputs.battery.anode_margin_mv,
    )
    target, resting_mv = inputs.charge.soc_target, np.inf
    for age in map(simulator.age_of, np.unique(inputs.band_ends).tolist()):
        worn = simulator.chemistry.at(age)
        resting_mv = min(
            resting_mv, 1000 * float(worn.anode_v(worn.anode_stoichiometry(target, age.lli)))
        )
    if resting_mv <= margin_mv:
        raise InputError(
            f"charge.soc_target {target:g} is out of reach: even at rest the anode is at "
            f"{resting_mv:.0f} mV there, within the {margin_mv:g} mV margin. Lower soc_target or "
            "battery.anode_margin_mv."
        )


def _case(inputs: Inputs, band: int, temperature_c: float, jiang_c_rate: float) -> Case:
    healths, charge = inputs.band_ends[band], inputs.charge
    limits = [limits_of(inputs, health, temperature_c) for health in healths]
    bench = Bench(inputs, healths, temperature_c)

    def fastest(count: int) -> Protocol | None:
        edges, c_rates, minutes = fastest_steps(limits, count, charge.max_c_rate)
        found = bench.play(edges.round(4).tolist(), c_rates.tolist(), correct=True)
        expected = {"surrogate_c_rates": c_rates.tolist(), "surrogate_minutes": minutes}
        return found.replace(**expected) if found.safe else None

    cccv = fastest(1)
    # One step is a stepped charge too, and wins where more steps have nothing to gain.
    safe = [one for one in (cccv, fastest(charge.steps)) if one is not None]
    c_rate = float(np.clip(jiang_c_rate, 1.5 * CUTOFF_C_RATE, charge.max_c_rate))
    return Case(
        band=band,
        temperature_c=temperature_c,
        jiang=bench.play([charge.soc_start, charge.soc_target], [c_rate], correct=False),
        cccv=cccv,
        stepped=min(safe, key=lambda one: one.minutes, default=None),
        soc=limits[0].soc.round(4),
        plating_c_rate=np.min([one.plating for one in limits], axis=0).round(4),
    )


def _case_warnings(inputs: Inputs, case: Case) -> list[str]:
    said = []
    if case.cccv is None:
        said.append("No CC-CV charge keeps the anode margin. Warm the cell or lower soc_target.")
    short = [one.soc_end for one in (case.cccv, case.stepped) if one and not one.on_target]
    if short:
        said.append(
            f"The current falls to {CUTOFF_C_RATE:g}C at SOC {min(short):.3f}, short of the target."
        )
    if not case.jiang.safe:
        said.append(
            f"Plating risk: Jiang's {case.jiang.c_rates[0]:.2f}C takes the anode to "
            f"{case.jiang.min_anode_mv:.0f} mV, short of the {inputs.battery.anode_margin_mv:g} mV "
            "margin."
        )
    return said


def _warnings(
    inputs: Inputs, fit: LifeFit, choices: list[Choice], cases: list[Case]
) -> tuple[str, ...]:
    table, general = inputs.cycle_life, [*inputs.battery.cell.warnings]
    if fit.r_squared is None:
        general.append("The table has only two rates, so nothing tests the exponential law.")
    elif fit.r_squared < _POOR_FIT:
        general.append(f"An exponential fits the table poorly: R squared is {fit.r_squared:.2f}.")
    if inputs.model != "dfn":
        general.append(
            f"The {inputs.model.upper()} does not resolve the anode at the separator, where "
            'plating starts, so these currents may be too high. Use model = "dfn".'
        )
    general += inputs.battery.cell.cold_warnings(min(one.temperature_c for one in cases))
    span = f"{min(table.c_rate):g} to {max(table.c_rate):g}C"
    said = [
        (
            f"Health {band_name(inputs, band)}",
            [f"{choice.c_rate:.2f}C is outside the table's {span}, so its life is extrapolated."],
        )
        for band, choice in enumerate(choices)
        if choice.extrapolated
    ]
    said += [
        (
            f"Health {band_name(inputs, case.band)} at {case.temperature_c:g} C",
            _case_warnings(inputs, case),
        )
        for case in cases
    ]
    return merged(said, [*general, *table.warnings])


def _assumed(inputs: Inputs) -> tuple[str, ...]:
    charge, battery = inputs.charge, inputs.battery
    bands = "; ".join(
        f"{band_name(inputs, index)}: m = {band.m:g}, n = {band.n:g}"
        for index, band in enumerate(inputs.bands)
    )
    return (
        "The points of cycle life, which the paper only plots: "
        f"{inputs.cycle_life.source or 'those in the study file'}.",
        f"The bands' edges, and the weights of each: {bands}.",
        f"The cell on PyBaMM, {battery.cell.name}. The paper's has a titanate anode and no model.",
        f"A charge from SOC {charge.soc_start:g} to {charge.soc_target:g}, at up to "
        f"{charge.max_c_rate:g}C in up to {charge.steps} steps, with the anode "
        f"{battery.anode_margin_mv:g} mV above lithium.",
        f"The cell is held at {', '.join(f'{c:g}' for c in charge.temperatures_c)} C.",
    )


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    _check_margin(inputs)
    table = inputs.cycle_life
    fit = fit_life(table.c_rate, table.cycles)
    choices = [choose(fit, band.m, band.n, table.c_rate) for band in inputs.bands]
    jobs = [
        (inputs, band, temperature_c, choice.c_rate)
        for band, choice in enumerate(choices)
        for temperature_c in inputs.charge.temperatures_c
    ]
    cases = mapped(_case, jobs, executor, "Finding the fastest safe charges", progress)
    return Result(
        assumed=_assumed(inputs),
        warnings=_warnings(inputs, fit, choices, cases),
        versions=versions(),
        fit=fit,
        choices=tuple(choices),
        cases=tuple(cases),
        inputs=inputs,
    )
