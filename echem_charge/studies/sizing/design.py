"""The pack that each depth of discharge needs, and the search for the cheapest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...reference import chemistry_of, end_of_life
from .capability import relative_power, relative_resistance, window_energy_share
from .duty_cycle import DesignCycle, simulate_lli
from .inputs import SizingInputs, VehicleRequirement
from .life_model import NrelLifeModel, days_in
from .result import PackDesign, SizedPack

_LOWEST_SOC = 0.05
_LEAST_DEPTH = 0.1
_DEPTH_STEP = 0.01
# PyBaMM's cost can dip twice, so it is sampled at every few depths wherever the life model's cost
# is within this factor of its least.
_NEAR_LEAST_COST = 1.04
_SAMPLE_EVERY = 4


class _AgedCell(NamedTuple):
    """A cell at the end of its years. Each figure is a share of the new cell's.

    `lli` is its loss of lithium inventory. `sei_resistance_growth` is at SOC 0.5, and
    `bottom_resistance` at the bottom of the window. Neither counts the loss of sites.
    """

    lli: float
    lithium_capacity: float
    sei_resistance_growth: float
    bottom_resistance: float
    site_loss: float


def candidate_depths(inputs: SizingInputs) -> Array:
    """Return the depths of discharge that are tried, from the shallowest."""
    deepest = inputs.battery.soc_max - _LOWEST_SOC
    return np.arange(_LEAST_DEPTH, deepest + 1e-9, _DEPTH_STEP).round(2)


def size_on_life_model(
    inputs: SizingInputs,
    model: NrelLifeModel,
    cycle: DesignCycle,
    years: float,
    new_resistance: float,
) -> SizedPack | None:
    """Size the pack for one cycle, with the cell aged by the life model.

    Parameters
    ----------
    inputs : SizingInputs
        The cell, its limits and the costs.
    model : NrelLifeModel
        The fitted life model.
    cycle : DesignCycle
        The vehicle, temperature and depth.
    years : float
        How long the pack must last.
    new_resistance : float
        The new cell's at the bottom of the window, over its rated one. The SEI adds in series.

    Returns
    -------
    SizedPack or None
        None if no pack of this depth lasts.
    """
    cell = inputs.battery.cell
    stress = cycle.stress(cell)
    days = days_in(years)
    lli = float(model.lli(stress, days))
    if lli > end_of_life(cell).lli[-1]:
        return None
    sei_resistance_growth = model.resistance_per_lithium * lli
    aged = _AgedCell(
        lli=lli,
        lithium_capacity=float(model.lithium_capacity(lli)),
        sei_resistance_growth=sei_resistance_growth,
        bottom_resistance=new_resistance + sei_resistance_growth,
        site_loss=float(model.site_loss(stress, days, inputs.duty.cycles_in(years))),
    )
    return _size_pack(inputs, cycle, aged)


def size_on_pybamm(
    inputs: SizingInputs, model: NrelLifeModel, cycle: DesignCycle, years: float
) -> SizedPack | None:
    """Size the pack for one cycle, with the SEI grown and the aged cell pulsed on PyBaMM.

    The loss of sites comes from the cycle-life curve, with the `model`'s factors for temperature
    and voltage. Returns None if no pack of this depth lasts for these `years`.
    """
    cell = inputs.battery.cell
    lli = float(simulate_lli(inputs, cycle, np.array([years]))[0])
    if not np.isfinite(lli):
        return None
    site_loss = model.site_loss_on_curve(
        inputs.battery.curve, cycle.stress(cell), days_in(years), inputs.duty.cycles_in(years)
    )
    aged = _AgedCell(
        lli=lli,
        lithium_capacity=float(chemistry_of(cell).capacity(lli)),
        sei_resistance_growth=float(1 / end_of_life(cell).power_at(lli) - 1),
        bottom_resistance=relative_resistance(cell, cycle.soc_min, lli),
        site_loss=float(site_loss),
    )
    return _size_pack(inputs, cycle, aged)


def _size_pack(inputs: SizingInputs, cycle: DesignCycle, aged: _AgedCell) -> SizedPack | None:
    """Scale up the aged cell until it has the energy across the window, and the power below it."""
    cell = inputs.battery.cell
    vehicle = cycle.vehicle
    capacity = min(aged.lithium_capacity, 1 - aged.site_loss)
    sites_resistance_growth = inputs.sites.resistance_per_loss * aged.site_loss
    resistance = aged.bottom_resistance + sites_resistance_growth
    power_share = relative_power(cell, cycle.soc_min, aged.lli, resistance)
    if capacity < inputs.battery.least_capacity or power_share <= 0:
        return None
    energy_share = capacity * window_energy_share(cell, cycle.soc_min, cycle.soc_max, aged.lli)
    energy_kwh = float(vehicle.energy_kwh / energy_share)
    power_kw = float(vehicle.power_kw / power_share)
    return SizedPack(
        depth=cycle.depth,
        energy_kwh=energy_kwh,
        power_kw=power_kw,
        energy_margin=energy_kwh / vehicle.energy_kwh - 1,
        power_margin=power_kw / vehicle.power_kw - 1,
        cost=inputs.cost.of(power_kw, energy_kwh),
        lithium_capacity=aged.lithium_capacity,
        sites_capacity=1 - aged.site_loss,
        film_resistance_growth=aged.sei_resistance_growth,
        sites_resistance_growth=sites_resistance_growth,
    )


def design_pack(
    inputs: SizingInputs,
    model: NrelLifeModel,
    new_resistances: list[float],
    vehicle: VehicleRequirement,
    years: float,
    temperature_c: float,
) -> PackDesign:
    """Try every depth on the life model, then search on PyBaMM among its cheapest.

    Parameters
    ----------
    inputs : SizingInputs
        The cell, its duty and the costs.
    model : NrelLifeModel
        The fitted life model.
    new_resistances : list of float
        The new cell's relative resistance at the bottom of each of `candidate_depths`.
    vehicle : VehicleRequirement
        What the pack must deliver at the end.
    years, temperature_c : float
        How long it must last, and at what temperature.

    Returns
    -------
    PackDesign
    """
    depths = candidate_depths(inputs)
    cycles = [
        DesignCycle(inputs.duty, vehicle, temperature_c, inputs.battery.soc_max, depth)
        for depth in depths.tolist()
    ]
    estimates = [
        size_on_life_model(inputs, model, cycle, years, resistance)
        for cycle, resistance in zip(cycles, new_resistances, strict=True)
    ]
    costs = np.array([_cost(pack) for pack in estimates])
    pack = _search_depths(costs, lambda index: size_on_pybamm(inputs, model, cycles[index], years))
    lasting = np.isfinite(costs)
    return PackDesign(
        vehicle=vehicle.name,
        years=years,
        temperature_c=temperature_c,
        estimate=estimates[costs.argmin()],
        pack=pack,
        depths=depths[lasting],
        costs=costs[lasting].round(2),
    )


def _cost(pack: SizedPack | None) -> float:
    return pack.cost if pack else np.inf


def _search_depths(
    estimated_costs: Array, size_at: Callable[[int], SizedPack | None]
) -> SizedPack | None:
    """Find the cheapest pack with few calls of `size_at`, which takes the index of a depth."""
    packs: dict[int, SizedPack | None] = {}

    def rank(index: int) -> tuple[float, int]:
        if index not in packs:
            packs[index] = size_at(index)
        # Where nothing lasts, shallower is the way to go.
        return _cost(packs[index]), index

    near_least = estimated_costs <= _NEAR_LEAST_COST * estimated_costs.min()
    samples = np.flatnonzero(np.isfinite(estimated_costs) & near_least)[::_SAMPLE_EVERY]
    best = min([int(estimated_costs.argmin()), *samples.tolist()], key=rank)

    # Walk downhill from the best sample, and halve the stride when neither side is cheaper.
    stride = _SAMPLE_EVERY // 2
    while stride:
        shallower = max(best - stride, 0)
        deeper = min(best + stride, estimated_costs.size - 1)
        cheapest = min([shallower, best, deeper], key=rank)
        if cheapest == best:
            stride //= 2
        best = cheapest
    return packs[best]
