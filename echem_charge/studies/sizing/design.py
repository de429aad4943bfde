"""The pack that a depth of discharge needs: by the life model, and on PyBaMM."""

from dataclasses import replace

import numpy as np

from ...core.units import HOURS_PER_YEAR, Array
from ...reference.chemistry import chemistry_of
from ...reference.health import end_of_life
from .cycle import Cycle, lithium_lost, power_share, resistance_at, window_share
from .inputs import Inputs, Vehicle
from .life import LifeModel
from .result import Design, Pack

_LOWEST_SOC = 0.05
_LEAST_DEPTH = 0.1
_DEPTH_STEP = 0.01
# PyBaMM's cost can dip twice, so it is sampled wherever the life model's is this near its least.
_NEAR = 1.04
_SAMPLE_EVERY = 4


def depths_of(inputs: Inputs) -> Array:
    return np.arange(_LEAST_DEPTH, inputs.battery.soc_max - _LOWEST_SOC + 1e-9, _DEPTH_STEP).round(
        2
    )


def _pack(
    inputs: Inputs,
    cycle: Cycle,
    *,
    lost: float,
    lithium_capacity: float,
    film_growth: float,
    empty_resistance: float,
    sites_lost: float,
) -> Pack | None:
    """Energy must last across the window, and power at its bottom."""
    cell, vehicle = inputs.battery.cell, cycle.vehicle
    capacity = min(lithium_capacity, 1 - sites_lost)
    sites_growth = inputs.sites.resistance_per_loss * sites_lost
    power = power_share(cell, cycle.soc_max - cycle.depth, lost, empty_resistance + sites_growth)
    if capacity < inputs.battery.least_capacity or power <= 0:
        return None
    energy = capacity * window_share(cell, cycle.soc_max, cycle.depth, lost)
    energy_kwh, power_kw = float(vehicle.energy_kwh / energy), float(vehicle.power_kw / power)
    return Pack(
        depth=cycle.depth,
        energy_kwh=energy_kwh,
        power_kw=power_kw,
        energy_margin=energy_kwh / vehicle.energy_kwh - 1,
        power_margin=power_kw / vehicle.power_kw - 1,
        cost=inputs.cost.of(power_kw, energy_kwh),
        lithium_capacity=lithium_capacity,
        sites_capacity=1 - sites_lost,
        film_resistance_growth=film_growth,
        sites_resistance_growth=sites_growth,
    )


def _days_and_cycles(inputs: Inputs, years: float) -> tuple[float, float]:
    return years * HOURS_PER_YEAR / 24, years * HOURS_PER_YEAR / inputs.duty.cycle_h


def estimated(
    inputs: Inputs, model: LifeModel, cycle: Cycle, years: float, new_resistance: float
) -> Pack | None:
    """`new_resistance` is the new cell's at the bottom of the window. The film adds in series."""
    stress = cycle.stress(inputs.battery.cell)
    days, cycles = _days_and_cycles(inputs, years)
    film = float(model.film(stress, days))
    if film > end_of_life(inputs.battery.cell).lli[-1]:
        return None
    return _pack(
        inputs,
        cycle,
        lost=film,
        lithium_capacity=float(model.lithium_capacity(film)),
        film_growth=model.resistance_per_lithium * film,
        empty_resistance=new_resistance + model.resistance_per_lithium * film,
        sites_lost=float(model.sites_lost(stress, days, cycles)),
    )


def confirmed(inputs: Inputs, model: LifeModel, cycle: Cycle, years: float) -> Pack | None:
    """PyBaMM grows the film and pulses the aged cell. It has no loss of sites: the curve does."""
    cell = inputs.battery.cell
    exposure = cycle.stress(cell), *_days_and_cycles(inputs, years)
    sites_lost = float(model.sites_lost_on(inputs.battery.curve, *exposure))
    lost = float(lithium_lost(inputs, cycle, np.array([years]))[0])
    if not np.isfinite(lost):
        return None
    return _pack(
        inputs,
        cycle,
        lost=lost,
        lithium_capacity=float(chemistry_of(cell).capacity(lost)),
        film_growth=float(1 / end_of_life(cell).power_at(lost) - 1),
        empty_resistance=resistance_at(cell, cycle.soc_max - cycle.depth, lost),
        sites_lost=sites_lost,
    )


def _cost(pack: Pack | None) -> float:
    return pack.cost if pack else np.inf


def design(
    inputs: Inputs,
    model: LifeModel,
    new_resistances: Array,
    vehicle: Vehicle,
    years: float,
    temperature_c: float,
) -> Design:
    """Try every depth on the life model, then search on PyBaMM among its cheapest."""
    depths = depths_of(inputs)
    whole = Cycle(inputs.duty, vehicle, temperature_c, inputs.battery.soc_max, 0.0)
    cycles = [replace(whole, depth=depth) for depth in depths.tolist()]
    estimates = [
        estimated(inputs, model, cycle, years, resistance)
        for cycle, resistance in zip(cycles, new_resistances.tolist(), strict=True)
    ]
    costs = np.array([_cost(pack) for pack in estimates])
    packs: dict[int, Pack | None] = {}

    def rank(index: int) -> tuple[float, int]:
        if index not in packs:
            packs[index] = confirmed(inputs, model, cycles[index], years)
        # Where nothing lasts, shallower is the way to go.
        return _cost(packs[index]), index

    lasting = np.isfinite(costs)
    sampled = np.flatnonzero(lasting & (costs <= _NEAR * costs.min()))[::_SAMPLE_EVERY]
    best, stride = int(min([int(costs.argmin()), *sampled.tolist()], key=rank)), _SAMPLE_EVERY // 2
    while stride:
        near = min(np.clip([best - stride, best, best + stride], 0, depths.size - 1), key=rank)
        best, stride = int(near), stride // 2 if near == best else stride
    return Design(
        vehicle=vehicle.name,
        years=years,
        temperature_c=temperature_c,
        estimate=estimates[costs.argmin()],
        pack=packs[best],
        depths=depths[lasting],
        costs=costs[lasting].round(2),
    )
