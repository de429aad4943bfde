"""Running the large-cell study."""

from concurrent.futures import Executor

from ...core.progress import Progress
from ...core.versions import versions
from ...execution import run_jobs
from ..charging import merge_warnings
from .conclusions import try_conclusions
from .cycling import CycledCell, cycle_cell
from .inputs import LargeCellInputs
from .result import DischargeRateCase, LargeCellResult

_PROFILE_DECIMALS = 5


def run(
    inputs: LargeCellInputs, executor: Executor | None, progress: Progress | None
) -> LargeCellResult:
    """Age a jelly roll and a lumped cell at each rate, and try the poster's conclusions."""
    c_rates = sorted(set(inputs.test.discharge_c_rates))
    jobs = [(inputs, c_rate, lumped) for lumped in (False, True) for c_rate in c_rates]
    cells = run_jobs(cycle_cell, jobs, executor, "Ageing each cell", progress)
    jelly_rolls = cells[: len(c_rates)]
    lumped_cells = cells[len(c_rates) :]
    cases = tuple(map(_case, c_rates, jelly_rolls, lumped_cells))
    cell_warnings = [
        (f"{'Lumped' if lumped else 'Jelly roll'}, at {c_rate:g}C", cell.warnings)
        for (_, c_rate, lumped), cell in zip(jobs, cells, strict=True)
    ]
    return LargeCellResult(
        study="large-cell",
        inputs=inputs,
        cases=cases,
        conclusions=try_conclusions(cases[-1], inputs.design.tabs),
        assumed=_assumptions(inputs),
        warnings=merge_warnings(cell_warnings, _general_warnings(inputs, cases)),
        versions=versions(),
    )


def _case(c_rate: float, jelly_roll: CycledCell, lumped: CycledCell) -> DischargeRateCase:
    return DischargeRateCase(
        c_rate=c_rate,
        wound=jelly_roll.life,
        lumped=lumped.life,
        shown_cycles=jelly_roll.shown_cycles,
        temperature_c=jelly_roll.temperature_c.round(_PROFILE_DECIMALS),
        throughput=jelly_roll.throughput.round(_PROFILE_DECIMALS),
        capacity=jelly_roll.capacity.round(_PROFILE_DECIMALS),
        lumped_peak_c=lumped.temperature_c.max(),
    )


def _assumptions(inputs: LargeCellInputs) -> tuple[str, ...]:
    design = inputs.design
    return (
        f"The electrodes and their ageing are those of {inputs.battery.cell.name}, and it is "
        f"charged at {inputs.test.charge_c_rate:g}C.",
        "One dimension of a slab stands for the radius. Each point has an equal share of the "
        "cell, which gives the core more weight than it has in a cylinder.",
        f"Heat crosses the windings at {design.radial_w_per_m_k:g} W/m/K and leaves by the "
        f"wall alone. The cell holds {design.heat_capacity_j_per_k:g} J/K.",
        f"Both tabs are at the {design.tabs}, and the foils drop {design.collector_mohm:g} mV "
        "for each ampere. The lumped cell has their mean drop.",
        "Each discharge takes the same charge, so it ends lower as the cell fades.",
    )


def _general_warnings(inputs: LargeCellInputs, cases: tuple[DischargeRateCase, ...]) -> list[str]:
    cell = inputs.battery.cell
    test = inputs.test
    range_c = (test.ambient_c, max(case.temperature_c.max() for case in cases))
    soc_range = (test.soc_low, test.soc_high)
    c_rate_range = (-max(test.discharge_c_rates), test.charge_c_rate)
    warnings = [
        *cell.warnings,
        *cell.range_warnings(range_c, soc_range),
        *cell.cold_warnings(test.ambient_c),
        *cell.cycling_warnings(range_c, soc_range, c_rate_range),
    ]
    if not cell.has_cycle_wear:
        warnings.append(f"{cell.name} ages by SEI growth alone here, so its life is overstated.")
    return warnings
