"""A trip's battery power on PyBaMM, in a day that charges slowly and just before it."""

from dataclasses import replace

import numpy as np

from ...core.units import Array
from ...reference.duty_cycle import DutyCycle
from ...reference.player import SchedulePlayer
from ...reference.simulator import simulator_for
from ...reference.wear import DutyCycleWear
from ...usage.costs import cycle_life_used
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from ...usage.schedule import Schedule, Span
from .result import Played

_CHARGE_S, _POINTS = 4 * 3600.0, 120


def played(
    night: Scenario, model: str, names: tuple[str, str], trip: Profile, soc: Array
) -> Played:
    """`soc` is the circuit's, each second."""
    simulator, trip_s, celsius = (
        simulator_for(night.cell, model),
        float(trip.edges_s[-1]),
        night.session.ambient_c or 0.0,
    )
    player, first = (
        SchedulePlayer(simulator, night.battery, night.charger, counting=True),
        float(soc[0]),
    )
    driving = Span("driving", trip_s, trip)
    driven = player.play(Schedule.held_at(celsius, first, driving))
    trace, parked_s = driven.traces[0], -(trip_s + _CHARGE_S) % 86400
    after = Span("parked", parked_s), Span("plugged", _CHARGE_S, soc_end=first)
    rest = player.play(Schedule.held_at(celsius, trace.soc_end, *after)).duty_cycle
    day = replace(rest.schedule, soc_start=first, spans=(driving, *after))
    wear = DutyCycleWear(
        simulator,
        DutyCycle(day, driven.duty_cycle.segments + rest.segments),
        cycle_life_used(night.cycle_life, trace.soc),
        with_power=False,
    )
    shown_s = np.linspace(0, trip_s, _POINTS)
    return Played(
        trip=names[0],
        way=names[1],
        minutes=(shown_s / 60).round(2),
        soc=np.interp(shown_s, trace.time_s, trace.soc).round(4),
        circuit_soc=np.interp(shown_s, range(soc.size), soc).round(4),
        lowest_voltage_v=float(trace.voltage_v.min()),
        min_anode_mv=trace.min_anode_mv,
        curtailed_kwh=trace.curtailed_kwh,
        life_years=day.life_years(wear.total_life_used),
        sei_life_years=day.life_years(wear.life_used),
    )
