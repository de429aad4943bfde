"""A trip's battery power on PyBaMM, in a day that charges slowly and just before it."""

from dataclasses import replace

import numpy as np

from ...domain.costs import cycle_life_used
from ...domain.profile import Profile
from ...domain.scenario import Scenario
from ...domain.schedule import Schedule, Span
from ...domain.units import Array
from ...reference.legs import Route
from ...reference.player import Player
from ...reference.rig import rig_for
from ...reference.wear import Wear
from .result import Played

_CHARGE_S, _POINTS = 4 * 3600.0, 120


def played(
    night: Scenario, model: str, names: tuple[str, str], trip: Profile, soc: Array
) -> Played:
    """`soc` is the circuit's, each second."""
    rig, trip_s, celsius = (
        rig_for(night.cell, model),
        float(trip.edges_s[-1]),
        night.session.ambient_c or 0.0,
    )
    player, first = Player(rig, night.battery, night.charger, counting=True), float(soc[0])
    driving = Span("driving", trip_s, trip)
    driven = player.play(Schedule.held_at(celsius, first, driving))
    trace, parked_s = driven.traces[0], -(trip_s + _CHARGE_S) % 86400
    after = Span("parked", parked_s), Span("plugged", _CHARGE_S, soc_end=first)
    rest = player.play(Schedule.held_at(celsius, trace.soc_end, *after)).route
    day = replace(rest.schedule, soc_start=first, spans=(driving, *after))
    wear = Wear(
        rig,
        Route(day, driven.route.legs + rest.legs),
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
