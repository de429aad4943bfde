"""Running the sizing study."""

from concurrent.futures import Executor
from itertools import product

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...core.progress import Progress
from ...core.versions import versions
from ...execution import run_jobs
from .capability import rated_kw_per_kwh, relative_resistance
from .design import candidate_depths, design_pack
from .duty_cycle import tune_cycle_life
from .fitting import fit_life_model, nothing_lasts_error
from .inputs import SizingInputs
from .result import PackDesign, SizingResult

# The life model's cost may be this far from PyBaMM's before the study warns of it.
_POOR_COST_ERROR = 0.1


def run(inputs: SizingInputs, executor: Executor | None, progress: Progress | None) -> SizingResult:
    """Fit the life model, and design a pack for each vehicle, life and temperature.

    Raises
    ------
    InputError
        If no pack lasts in any of those cases.
    """
    cell = inputs.battery.cell
    duty = inputs.duty
    curve_is_tuned = cell.has_cycle_wear and not inputs.battery.cycle_life
    if curve_is_tuned:
        inputs = inputs.replace(battery={"cycle_life": tune_cycle_life(inputs)})
    fit = fit_life_model(inputs, executor, progress)

    bottom_socs = inputs.battery.soc_max - candidate_depths(inputs)
    new_resistances = [relative_resistance(cell, soc, 0.0) for soc in bottom_socs]
    cases = product(inputs.vehicles, sorted(duty.years), sorted(duty.temperatures_c))
    jobs = [(inputs, fit.model, new_resistances, *case) for case in cases]
    designs = run_jobs(
        design_pack, jobs, executor, "Sizing packs and confirming on PyBaMM", progress
    )
    if not any(design.pack for design in designs):
        raise nothing_lasts_error(inputs)
    return SizingResult(
        study="sizing",
        inputs=inputs,
        life_model=fit.model,
        fit_cycles=fit.cycle_count,
        fit_error=fit.rms_error,
        cell_kw_per_kwh=rated_kw_per_kwh(cell),
        designs=tuple(designs),
        assumed=_assumptions(inputs, curve_is_tuned),
        warnings=(*_design_warnings(inputs, designs), *_cell_warnings(inputs, designs)),
        versions=versions(),
    )


def _assumptions(inputs: SizingInputs, curve_is_tuned: bool) -> tuple[str, ...]:
    sites = inputs.sites
    curve = inputs.battery.curve
    origin = ", which is its life with all wear at 25 C" if curve_is_tuned else ""
    return (
        f"The life model's coefficients: fitted to PyBaMM's {inputs.battery.cell.name} and to the "
        f"cycle-life curve N = (depth / {curve.scale:g})^(-1 / {curve.exponent:g}){origin}.",
        f"The loss of sites: an activation energy of {sites.activation_j_per_mol:g} J/mol, a "
        f"transfer coefficient of {sites.transfer_coefficient:g}, {sites.per_cycle_share:.0%} of "
        f"it by the cycle, and {sites.resistance_per_loss:g}% more resistance for each 1% lost.",
        f"The cycle: constant current each way, with {inputs.duty.parked_full_share:.0%} of the "
        "parked time spent full.",
        "Power: rated new at SOC 0.5 and 25 C, and required at the bottom of the window.",
        f"The cost model's battery size factor: {inputs.cost.size_factor:g}.",
        f"The least capacity that a design may end with: {inputs.battery.least_capacity:.0%}.",
    )


def _design_warnings(inputs: SizingInputs, designs: list[PackDesign]) -> list[str]:
    cell = inputs.battery.cell
    packs = [design.pack for design in designs if design.pack]
    warnings = [
        f"No {design.vehicle} pack keeps {inputs.battery.least_capacity:.0%} of its capacity for "
        f"{design.years:g} years at {design.temperature_c:g} C."
        for design in designs
        if not design.pack
    ]

    low_capacities = [pack.capacity for pack in packs if pack.capacity < END_OF_LIFE_CAPACITY]
    if low_capacities:
        warnings.append(
            f"{len(low_capacities)} of the designs end below 80% capacity, the lowest at "
            f"{min(low_capacities):.0%}. The cycle-life curve stops at 80%, and real cells may "
            "fade faster past it. Set battery.least_capacity = 0.8 to stay above."
        )

    needed_kw_per_kwh = max(pack.power_kw / pack.energy_kwh for pack in packs)
    cell_kw_per_kwh = rated_kw_per_kwh(cell)
    if needed_kw_per_kwh > cell_kw_per_kwh:
        warnings.append(
            f"The designs ask for up to {needed_kw_per_kwh:.1f} kW for each kWh, and {cell.name} "
            f"gives {cell_kw_per_kwh:.1f}. They need a version of it with thinner electrodes, "
            "taken to age alike."
        )

    cost_errors = [
        abs(design.estimate.cost / design.pack.cost - 1)
        for design in designs
        if design.pack and design.estimate
    ]
    if max(cost_errors, default=0) > _POOR_COST_ERROR:
        warnings.append(
            f"The life model's cost is up to {max(cost_errors):.0%} from PyBaMM's. The designs are "
            "PyBaMM's, but the curves of cost against depth are rough."
        )
    return warnings


def _cell_warnings(inputs: SizingInputs, designs: list[PackDesign]) -> list[str]:
    battery = inputs.battery
    deepest = max(design.pack.depth for design in designs if design.pack)
    range_c = (min(inputs.duty.temperatures_c), max(inputs.duty.temperatures_c))
    soc_range = (battery.soc_max - deepest, battery.soc_max)
    return [*battery.cell.warnings, *battery.cell.range_warnings(range_c, soc_range)]
