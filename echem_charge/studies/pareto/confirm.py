"""One pattern on PyBaMM: played on a new cell, then its path of SOC followed at a few ages."""

import numpy as np

from ...reference.health import end_of_life
from ...reference.life import calendar_life_cycles
from ...reference.player import SchedulePlayer
from ...reference.simulator import simulator_for
from ...reference.wear import DutyCycleWear
from ...usage.costs import cycle_life_used, energy_cost
from ...usage.outcome import Trace
from ...usage.profile import CCCV, Profile
from ...usage.schedule import Schedule, Span
from ...usage.thermal import ImposedThermal
from .estimate import stay
from .inputs import Inputs
from .result import Pattern, Played

Trips = list[tuple[Profile, float]] | None


def _schedule(inputs: Inputs, pattern: Pattern, split: Trips) -> Schedule:
    """Each stay, then its trip."""
    spans: list[Span] = []
    for charge, drive, arrive_h, depart_h in zip(
        pattern.charges, inputs.drives, inputs.arrivals_h, inputs.departures_h, strict=True
    ):
        charging = charge.duration_h > 0
        delay_h = max(0.0, float(charge.start_h - arrive_h)) if charging else 0.0
        cccv, target = CCCV(c_rate=pattern.c_rate, delay_h=delay_h), charge.soc_to * charging
        trip = Profile(power_kw=drive.battery_kw, duration_s=3600 * drive.hours)
        trip, floor = (split[len(spans) // 2][0], None) if split else (trip, inputs.battery.soc_min)
        spans += [
            Span("plugged", 3600 * float(depart_h - arrive_h), cccv, target),
            Span("driving", float(trip.edges_s[-1]), trip, floor, rise_k=(0, 0)),
        ]
    held = Schedule.held_at(inputs.day.temperature_c, pattern.charges[0].soc_from, *spans)
    return Schedule(
        held.soc_start, held.spans, held.ambient, ImposedThermal(inputs.charger.rise_k_per_kw)
    )


def _litres(inputs: Inputs, index: int, trace: Trace) -> float:
    """The engine takes over where the pack drops out."""
    drive = inputs.drives[index]
    edges_s = np.append(0, np.cumsum(3600 * drive.hours))
    until_s = edges_s[-1]
    if trace.soc_end < inputs.battery.soc_min + 1e-3:
        until_s = trace.time_s[trace.power_kw != 0].max(initial=0.0)
    depleting_s = np.diff(edges_s.clip(max=until_s))
    flowed_kwh = np.diff(np.interp(edges_s, trace.time_s, trace.energy_kwh))
    flowed_kw = 3600 * flowed_kwh / np.maximum(depleting_s, 1e-9)
    engine_kwh = drive.engine_kwh(np.c_[depleting_s / np.diff(edges_s)], np.c_[flowed_kw])
    return float(inputs.vehicle.litres(engine_kwh)[0])


def played(inputs: Inputs, name: str, pattern: Pattern, split: Trips = None) -> Played:
    cell, schedule = inputs.battery.cell, _schedule(inputs, pattern, split)
    stays = [stay(inputs, index, 0.5, 0.5) for index in range(len(inputs.trips))]
    simulator, health = simulator_for(cell, inputs.model), end_of_life(cell)
    day = SchedulePlayer(simulator, stays[0].battery, stays[0].charger).play(schedule)
    traces = list(day.traces.values())
    by_curve = cycle_life_used(cell.cycle_life, np.array([trace.soc_end for trace in traces]))
    wear = DutyCycleWear(simulator, day.duty_cycle, by_curve)
    life_used = wear.life_used or 1 / calendar_life_cycles(
        simulator_for(cell.calendar_only, inputs.model), day.duty_cycle
    )
    gain_ohm = health.new_ohm * float(1 / health.power_at(health.lli_at_end) - 1)
    litres = sum(
        split[index][1] if split else _litres(inputs, index, trace)
        for index, trace in enumerate(traces[1::2])
    )
    time_h, soc, power_kw = np.hstack(
        [
            ((start_s + one.time_s) / 3600, one.soc, one.power_kw * (span.kind == "plugged"))
            for start_s, span, one in zip(schedule.edges_s, schedule.spans, traces, strict=False)
        ]
    )
    # A rest needs only its ends.
    busy = np.abs(np.diff(soc)) + np.abs(np.diff(power_kw)) > 1e-4
    kept = np.append(True, busy) | np.append(busy, True)
    return Played(
        name=name,
        pattern=pattern,
        electricity_cost=sum(
            energy_cost(night, trace.time_s, trace.energy_kwh)
            for night, trace in zip(stays, traces[::2], strict=True)
        ),
        fuel_cost=litres * inputs.vehicle.fuel_price_per_litre,
        fuel_litres=litres,
        life_used=life_used,
        film_micro_ohm=1e6 * gain_ohm * life_used,
        life_years=1 / (365 * (life_used + wear.cycle_life_used)),
        min_anode_mv=min(float(trace.anode_mv.min()) for trace in traces[::2]),
        time_h=(inputs.arrivals_h[0] + time_h[kept]).round(4),
        soc=soc[kept].round(4),
        power_kw=power_kw[kept].round(3),
    )
