"""One pattern on PyBaMM: played on a new cell, then its path of SOC followed at a few ages."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...domain.costs import cycle_life_used, energy_cost
from ...domain.profile import CCCV
from ...domain.units import ZERO_CELSIUS_K, Array
from ...reference.ageing import Leg, day_legs
from ...reference.engine import Step, engine_for
from ...reference.health import health_of
from ...reference.window import Window
from ..repeated_day import life_days
from .estimate import stay
from .inputs import Inputs
from .result import Pattern, Played


class _Part(NamedTuple):
    """A stay or a trip. What it `used` is money for the first and litres for the second."""

    legs: list[Leg]
    time_h: Array
    soc: Array
    power_kw: Array
    used: float
    min_anode_mv: float = np.inf


def _parked(inputs: Inputs, index: int, pattern: Pattern, soc: float) -> _Part:
    charge, arrive_h = pattern.charges[index], inputs.arrivals_h[index]
    charging = charge.duration_h > 0
    scenario = stay(inputs, index, soc, max(soc, charge.soc_to) if charging else soc)
    window = Window(engine_for(inputs.battery.cell, inputs.model), scenario)
    delay_h = max(0.0, float(charge.start_h - arrive_h)) if charging else 0.0
    stretches = window.play(CCCV(c_rate=pattern.c_rate, delay_h=delay_h))
    trace, legs = window.trace(stretches), day_legs(window, stretches)
    # A night's own drive and rest follow its window, and the trip takes their place.
    within = np.cumsum([leg.duration_s for leg in legs]) < scenario.session.window_s + 1
    return _Part(
        legs[: within.sum()],
        arrive_h + trace.time_s / 3600,
        trace.soc,
        trace.power_kw,
        energy_cost(scenario, trace.time_s, trace.energy_kwh),
        float(trace.anode_mv.min()),
    )


def _driven(inputs: Inputs, index: int, soc: float) -> _Part:
    cell, drive, floor = inputs.battery.cell, inputs.drives[index], inputs.battery.soc_min
    engine, kelvin = engine_for(cell, inputs.model), inputs.day.temperature_c + ZERO_CELSIUS_K
    cell_w_per_kw = engine.chemistry.energy_wh / inputs.battery.energy_kwh
    state = engine.rested(soc, 0.0, kelvin, health_of(cell).resistivity_ohm_m)
    depleting, flowed_kw = np.zeros((2, drive.hours.size, 1))
    resting = Leg(0.0, kelvin, 0.0, rise_k=(0.0, 0.0))
    socs, legs = [soc], []
    for at, (step_s, kw) in enumerate(zip(3600 * drive.hours, drive.battery_kw, strict=True)):
        if socs[-1] <= floor:
            break
        step = Step(step_s, kelvin, power_w=kw * cell_w_per_kw, imposed=True)
        state, samples = engine.run(state, step, step_s, f"trip {index + 1} at {kw:.3g} kW")
        after = float(engine.chemistry.soc(samples.stoichiometry[-1], samples.lost[-1]))
        flowed_kw[at] = (
            (samples.energy_wh[-1] - samples.energy_wh[0]) / cell_w_per_kw * 3600 / step_s
        )
        share = 1.0 if after > floor else (socs[-1] - floor) / (socs[-1] - after)
        depleting[at] = share
        legs.append(replace(resting, duration_s=share * step_s, rate=(after - socs[-1]) / step_s))
        socs.append(max(after, floor))
    legs.append(replace(resting, duration_s=3600 * float(drive.hours @ (1 - depleting[:, 0]))))
    time_h = inputs.departures_h[index] + np.cumsum([0, *(leg.duration_s for leg in legs)]) / 3600
    litres = float(inputs.vehicle.litres(drive.engine_kwh(depleting, flowed_kw))[0])
    lasting = [leg for leg in legs if leg.duration_s > 1e-2]
    return _Part(lasting, time_h, np.array([*socs, socs[-1]]), 0 * time_h, litres)


def played(inputs: Inputs, name: str, pattern: Pattern) -> Played:
    cell, soc_start = inputs.battery.cell, pattern.charges[0].soc_from
    parts: list[_Part] = []
    for index in range(len(inputs.trips)):
        parts.append(_parked(inputs, index, pattern, parts[-1].soc[-1] if parts else soc_start))
        parts.append(_driven(inputs, index, parts[-1].soc[-1]))
    legs = [leg for part in parts for leg in part.legs]
    life_used, health = 1 / life_days(cell, inputs.model, soc_start, legs), health_of(cell)
    gain_ohm = health.new_ohm * float(1 / health.power_at(health.lost_at_end) - 1)
    cycled = cycle_life_used(cell.cycle_life, np.array([part.soc[-1] for part in parts]))
    litres = sum(part.used for part in parts[1::2])
    time_h, soc, power_kw = np.hstack([(part.time_h, part.soc, part.power_kw) for part in parts])
    # A rest needs only its ends.
    busy = np.abs(np.diff(soc)) + np.abs(np.diff(power_kw)) > 1e-4
    kept = np.append(True, busy) | np.append(busy, True)
    return Played(
        name=name,
        pattern=pattern,
        electricity_cost=sum(part.used for part in parts[::2]),
        fuel_cost=litres * inputs.vehicle.fuel_price_per_litre,
        fuel_litres=litres,
        life_used=life_used,
        film_micro_ohm=1e6 * gain_ohm * life_used,
        life_years=1 / (365 * (life_used + cycled)),
        min_anode_mv=min(part.min_anode_mv for part in parts),
        time_h=time_h[kept].round(4),
        soc=soc[kept].round(4),
        power_kw=power_kw[kept].round(3),
    )
