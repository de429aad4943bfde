"""Pesaran, Smith and Markel 2009: the cheapest pack that still meets its requirements when old."""

from concurrent.futures import Executor
from itertools import product

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.units import HOURS_PER_YEAR
from ...core.versions import versions
from ...execution import mapped
from ...reference.chemistry import chemistry_of
from ...reference.health import end_of_life
from ...reference.simulator import PULSE_SOC
from .cycle import Cycle, lithium_lost, own_kw_per_kwh, resistance_at, tuned_curve
from .design import depths_of, design
from .inputs import Inputs, read
from .life import LifeModel, Stress, fit_film, fit_health, fit_sites
from .result import Design, Result

__all__ = ["Inputs", "Result", "read", "run"]

# The top SOC and the depth of each cycle that the model is fitted to, as shares of soc_max. A
# lower top is what tells the effect of voltage from that of depth.
_FIT_WINDOWS = ((1.0, 0.2), (1.0, 0.55), (1.0, 0.9), (0.8, 0.2), (0.8, 0.7))
_FIT_SPARE_K = 3.0
_POOR_COST_ERROR = 0.1


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    cell, duty, asked = inputs.battery.cell, inputs.duty, inputs
    if cell.has_cycle_wear and not inputs.battery.cycle_life:
        inputs = inputs.replace(battery={"cycle_life": tuned_curve(inputs)})
    model, fit_cycles, fit_error = _fitted(inputs, executor, progress)
    bottoms = inputs.battery.soc_max - depths_of(inputs)
    new_resistances = np.array([resistance_at(cell, soc, 0.0) for soc in bottoms])
    cases = product(inputs.vehicles, sorted(duty.years), sorted(duty.temperatures_c))
    jobs = [(inputs, model, new_resistances, *case) for case in cases]
    designs = mapped(design, jobs, executor, "Sizing packs and confirming on PyBaMM", progress)
    if not any(one.pack for one in designs):
        raise _too_harsh(inputs)
    return Result(
        study="sizing",
        inputs=inputs,
        life_model=model,
        fit_cycles=fit_cycles,
        fit_error=fit_error,
        cell_kw_per_kwh=own_kw_per_kwh(cell),
        designs=tuple(designs),
        assumed=_assumed(inputs, tuned=inputs is not asked),
        warnings=_warnings(inputs, designs),
        versions=versions(),
    )


def _too_harsh(inputs: Inputs) -> InputError:
    return InputError(
        f"No depth of discharge leaves {inputs.battery.cell.name} with "
        f"{inputs.battery.least_capacity:.0%} of its capacity. Lower duty.years, "
        "duty.temperatures_c, battery.soc_max or battery.least_capacity."
    )


def _fitted(
    inputs: Inputs, executor: Executor | None, progress: Progress | None
) -> tuple[LifeModel, int, float]:
    """The life model, the count of cycles that it was fitted to, and its RMS error on them."""
    cell, duty, top = inputs.battery.cell, inputs.duty, inputs.battery.soc_max
    ends_c = min(duty.temperatures_c) - _FIT_SPARE_K, max(duty.temperatures_c) + _FIT_SPARE_K
    cycles = [
        Cycle(duty, vehicle, temperature_c, top * high, top * depth)
        for vehicle, temperature_c, (high, depth) in product(inputs.vehicles, ends_c, _FIT_WINDOWS)
    ]
    years = np.linspace(min(duty.years) / 2, max(duty.years), 4)
    jobs = [(inputs, cycle, years) for cycle in cycles]
    lost = np.array(mapped(lithium_lost, jobs, executor, "Ageing the cell on PyBaMM", progress))
    which, when = np.nonzero(np.isfinite(lost))
    if np.unique(which).size <= len(cycles) // 2:
        raise _too_harsh(inputs)
    stress = Stress(*np.array([cycle.stress(cell) for cycle in cycles])[which].T)
    days, lost = years[when] * HOURS_PER_YEAR / 24, lost[which, when]
    chemistry = chemistry_of(cell)
    model = fit_film(stress, days, lost, round(float(chemistry.ocv_v(PULSE_SOC, 0.0)), 3))
    model = fit_health(model, lost, chemistry.capacity(lost), 1 / end_of_life(cell).power_at(lost))
    error = float(np.sqrt(np.mean((model.film(stress, days) / lost - 1) ** 2)))
    return fit_sites(model, inputs.battery.curve, inputs.sites), len(cycles), error


def _assumed(inputs: Inputs, tuned: bool) -> tuple[str, ...]:
    duty, sites, curve = inputs.duty, inputs.sites, inputs.battery.curve
    return (
        f"The life model's coefficients: fitted to PyBaMM's {inputs.battery.cell.name} and to the "
        f"cycle-life curve N = (depth / {curve.scale:g})^(-1 / {curve.exponent:g})"
        f"{', which is its life with all wear at 25 C' * tuned}.",
        f"The loss of sites: an activation energy of {sites.activation_j_per_mol:g} J/mol, a "
        f"transfer coefficient of {sites.transfer_coefficient:g}, {sites.per_cycle_share:.0%} of "
        f"it by the cycle, and {sites.resistance_per_loss:g}% more resistance for each 1% lost.",
        f"The cycle: constant current each way, with {duty.parked_full_share:.0%} of the parked "
        "time spent full.",
        "Power: rated new at SOC 0.5 and 25 C, and required at the bottom of the window.",
        f"The cost model's battery size factor: {inputs.cost.size_factor:g}.",
        f"The least capacity that a design may end with: {inputs.battery.least_capacity:.0%}.",
    )


def _warnings(inputs: Inputs, designs: list[Design]) -> tuple[str, ...]:
    cell, top, temperatures_c = (
        inputs.battery.cell,
        inputs.battery.soc_max,
        inputs.duty.temperatures_c,
    )
    packs = [one.pack for one in designs if one.pack]
    found = [
        f"No {one.vehicle} pack keeps {inputs.battery.least_capacity:.0%} of its capacity for "
        f"{one.years:g} years at {one.temperature_c:g} C."
        for one in designs
        if not one.pack
    ]
    if worn := [pack.capacity for pack in packs if pack.capacity < END_OF_LIFE_CAPACITY]:
        found.append(
            f"{len(worn)} of the designs end below 80% capacity, the lowest at {min(worn):.0%}. "
            "The cycle-life curve stops at 80%, and real cells may fade faster past it. Set "
            "battery.least_capacity = 0.8 to stay above."
        )
    asked, own = max(pack.power_kw / pack.energy_kwh for pack in packs), own_kw_per_kwh(cell)
    if asked > own:
        found.append(
            f"The designs ask for up to {asked:.1f} kW for each kWh, and {cell.name} gives "
            f"{own:.1f}. They need a version of it with thinner electrodes, taken to age alike."
        )
    errors = [abs(d.estimate.cost / d.pack.cost - 1) for d in designs if d.pack and d.estimate]
    if max(errors, default=0) > _POOR_COST_ERROR:
        found.append(
            f"The life model's cost is up to {max(errors):.0%} from PyBaMM's. The designs are "
            "PyBaMM's, but the curves of cost against depth are rough."
        )
    socs = (top - max(pack.depth for pack in packs), top)
    outside = cell.range_warnings((min(temperatures_c), max(temperatures_c)), socs)
    return (*found, *cell.warnings, *outside)
