"""One pattern on PyBaMM: played on a new cell, and then repeated for the cell's life."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...cell.cell import Cell
from ...core.units import Array
from ...reference import (
    DutyCycle,
    DutyCycleWear,
    SchedulePlayer,
    calendar_life_cycles,
    end_of_life,
    simulator_for,
)
from ...usage.costs import cycle_life_used, energy_cost
from ...usage.outcome import Trace
from ...usage.profile import CCCV, Profile
from ...usage.schedule import Schedule, Span
from ...usage.thermal import ImposedThermal
from .inputs import ParetoInputs
from .result import ChargePattern, ConfirmedPattern
from .stays import stay_scenario
from .trips import PolicyTrip

# Only the charger warms the pack, so a trip begins and ends with no rise.
_NO_RISE_K = (0, 0)
# A stay's scenario gives only the pack, the charger and the prices, so any SOC serves.
_ANY_SOC = 0.5
# A trip that ends this near to `soc_min` has reached it.
_AT_FLOOR_SOC = 1e-3
# Samples whose SOC and kW together change by less than this are at rest.
_RESTING_CHANGE = 1e-4


class _DayCurves(NamedTuple):
    time_h: Array
    soc: Array
    grid_kw: Array


def confirm_pattern(
    inputs: ParetoInputs,
    name: str,
    pattern: ChargePattern,
    policy_trips: list[PolicyTrip] | None = None,
) -> ConfirmedPattern:
    """Work out a pattern's costs and life on PyBaMM.

    Parameters
    ----------
    inputs : ParetoInputs
        The day.
    name : str
        What to call the pattern.
    pattern : ChargePattern
        The charges.
    policy_trips : list of PolicyTrip, optional
        Each trip as the power-split policy drives it. Without them the battery drives down to
        `soc_min`.

    Returns
    -------
    ConfirmedPattern
    """
    cell = inputs.battery.cell
    stays = [stay_scenario(inputs, trip, _ANY_SOC, _ANY_SOC) for trip in range(len(inputs.trips))]
    schedule = _schedule(inputs, pattern, policy_trips)
    simulator = simulator_for(cell, inputs.model)
    day = SchedulePlayer(simulator, stays[0].battery, stays[0].charger).play(schedule)
    traces = list(day.traces.values())
    stay_traces = traces[::2]
    trip_traces = traces[1::2]

    turning_socs = np.array([trace.soc_end for trace in traces])
    wear = DutyCycleWear(simulator, day.duty_cycle, cycle_life_used(cell.cycle_life, turning_socs))
    life_used = _sei_life_used(inputs, wear, day.duty_cycle)
    if policy_trips:
        fuel_litres = sum(trip.fuel_litres for trip in policy_trips)
    else:
        fuel_litres = sum(_fuel_litres(inputs, *indexed) for indexed in enumerate(trip_traces))
    electricity_cost = sum(
        energy_cost(stay, trace.time_s, trace.energy_kwh)
        for stay, trace in zip(stays, stay_traces, strict=True)
    )
    curves = _day_curves(schedule, traces)
    return ConfirmedPattern(
        name=name,
        pattern=pattern,
        electricity_cost=electricity_cost,
        fuel_cost=fuel_litres * inputs.vehicle.fuel_price_per_litre,
        fuel_litres=fuel_litres,
        life_used=life_used,
        film_micro_ohm=1e6 * _lifetime_resistance_gain_ohm(cell) * life_used,
        life_years=1 / (365 * (life_used + wear.cycle_life_used)),
        min_anode_mv=min(float(trace.anode_mv.min()) for trace in stay_traces),
        time_h=curves.time_h.round(4),
        soc=curves.soc.round(4),
        power_kw=curves.grid_kw.round(3),
    )


def _schedule(
    inputs: ParetoInputs, pattern: ChargePattern, policy_trips: list[PolicyTrip] | None
) -> Schedule:
    """Lay out each stay, and then its trip."""
    spans = []
    for trip in range(len(inputs.trips)):
        spans.append(_stay_span(inputs, pattern, trip))
        if policy_trips:
            spans.append(_trip_span(policy_trips[trip].battery_power, soc_floor=None))
        else:
            power = inputs.drives[trip]
            profile = Profile(power_kw=power.battery_kw, duration_s=3600 * power.hours)
            spans.append(_trip_span(profile, soc_floor=inputs.battery.soc_min))
    schedule = Schedule.held_at(inputs.day.temperature_c, pattern.charges[0].soc_from, *spans)
    return replace(schedule, thermal=ImposedThermal(inputs.charger.rise_k_per_kw))


def _stay_span(inputs: ParetoInputs, pattern: ChargePattern, trip: int) -> Span:
    charge = pattern.charges[trip]
    arrive_h = inputs.arrivals_h[trip]
    duration_s = 3600 * float(inputs.departures_h[trip] - arrive_h)
    if charge.duration_h > 0:
        delay_h = max(0.0, float(charge.start_h - arrive_h))
        soc_target = charge.soc_to
    else:
        # A target that is already met charges nothing, and the stay still gets a trace.
        delay_h = 0.0
        soc_target = 0.0
    return Span("plugged", duration_s, CCCV(c_rate=pattern.c_rate, delay_h=delay_h), soc_target)


def _trip_span(battery_power: Profile, soc_floor: float | None) -> Span:
    duration_s = float(battery_power.edges_s[-1])
    return Span("driving", duration_s, battery_power, soc_floor, rise_k=_NO_RISE_K)


def _sei_life_used(inputs: ParetoInputs, wear: DutyCycleWear, duty_cycle: DutyCycle) -> float:
    if wear.life_used:
        return wear.life_used
    # The reference counts a life beyond its longest as no wear, but the front needs a figure.
    simulator = simulator_for(inputs.battery.cell.calendar_only, inputs.model)
    return 1 / calendar_life_cycles(simulator, duty_cycle)


def _lifetime_resistance_gain_ohm(cell: Cell) -> float:
    health = end_of_life(cell)
    return health.new_ohm * float(1 / health.power_at(health.lli_at_end) - 1)


def _fuel_litres(inputs: ParetoInputs, trip: int, trace: Trace) -> float:
    """Burn fuel for what the battery did not give, and for all the trip after it dropped out."""
    power = inputs.drives[trip]
    edges_s = np.append(0, np.cumsum(3600 * power.hours))
    if trace.soc_end < inputs.battery.soc_min + _AT_FLOOR_SOC:
        drop_out_s = trace.time_s[trace.power_kw != 0].max(initial=0.0)
    else:
        drop_out_s = edges_s[-1]
    depleting_s = np.diff(edges_s.clip(max=drop_out_s))
    depleting = depleting_s / np.diff(edges_s)
    flowed_kwh = np.diff(np.interp(edges_s, trace.time_s, trace.energy_kwh))
    flowed_kw = 3600 * flowed_kwh / np.maximum(depleting_s, 1e-9)
    engine_kwh = power.engine_kwh(depleting[:, None], flowed_kw[:, None])
    return float(inputs.vehicle.litres(engine_kwh)[0])


def _day_curves(schedule: Schedule, traces: list[Trace]) -> _DayCurves:
    """Join the spans' traces, and keep only the two ends of each rest."""
    times_h = []
    grid_powers_kw = []
    for start_s, span, trace in zip(schedule.edges_s[:-1], schedule.spans, traces, strict=True):
        times_h.append((start_s + trace.time_s) / 3600)
        plugged = span.kind == "plugged"
        grid_powers_kw.append(trace.power_kw if plugged else np.zeros_like(trace.power_kw))
    soc = np.concatenate([trace.soc for trace in traces])
    grid_kw = np.concatenate(grid_powers_kw)
    changes = np.abs(np.diff(soc)) + np.abs(np.diff(grid_kw)) > _RESTING_CHANGE
    keep = np.append(True, changes) | np.append(changes, True)
    return _DayCurves(np.concatenate(times_h)[keep], soc[keep], grid_kw[keep])
