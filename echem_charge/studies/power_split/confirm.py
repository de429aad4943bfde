"""A trip's battery power on PyBaMM, in a day that charges slowly and just before it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.units import SECONDS_PER_DAY, Array
from ...reference import DutyCycle, DutyCycleWear, SchedulePlayer, simulator_for
from ...usage.costs import cycle_life_used
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from ...usage.schedule import Schedule, Span
from .result import ConfirmedTrip

_RECHARGE_S = 4 * 3600.0
_CURVE_POINTS = 120


class CircuitTrip(NamedTuple):
    """One trip as a controller drove it on the equivalent circuit.

    Attributes
    ----------
    name, controller : str
        What the result calls the trip and the controller.
    battery_power : Profile
        At the pack's terminals.
    soc : array
        At the start and after each second.
    """

    name: str
    controller: str
    battery_power: Profile
    soc: Array


def confirm_trip(recharge: Scenario, model: str, trip: CircuitTrip) -> ConfirmedTrip:
    """Play a trip on a new cell, and find the cell's life if it is driven every day.

    Parameters
    ----------
    recharge : Scenario
        From `recharge_scenario`. It gives the pack and its temperature.
    model : str
        The name of the PyBaMM model.
    trip : CircuitTrip
        What is played.

    Returns
    -------
    ConfirmedTrip
    """
    simulator = simulator_for(recharge.cell, model)
    player = SchedulePlayer(simulator, recharge.battery, recharge.charger, coulomb_counting=True)
    temperature_c = recharge.session.ambient_c or 0.0
    soc_start = float(trip.soc[0])
    trip_s = float(trip.battery_power.edges_s[-1])

    driving = Span("driving", trip_s, trip.battery_power)
    on_road = player.play(Schedule.held_at(temperature_c, soc_start, driving))
    trace = on_road.traces[0]

    # The rest of the day starts from wherever PyBaMM ended the trip.
    parked = Span("parked", -(trip_s + _RECHARGE_S) % SECONDS_PER_DAY)
    charging = Span("plugged", _RECHARGE_S, soc_end=soc_start)
    off_road = player.play(Schedule.held_at(temperature_c, trace.soc_end, parked, charging))
    day = replace(
        off_road.duty_cycle.schedule, soc_start=soc_start, spans=(driving, parked, charging)
    )
    duty_cycle = DutyCycle(day, on_road.duty_cycle.segments + off_road.duty_cycle.segments)
    curve_life_used = cycle_life_used(recharge.cycle_life, trace.soc)
    wear = DutyCycleWear(simulator, duty_cycle, curve_life_used, with_power=False)

    curve_s = np.linspace(0, trip_s, _CURVE_POINTS)
    return ConfirmedTrip(
        trip=trip.name,
        way=trip.controller,
        minutes=(curve_s / 60).round(2),
        soc=np.interp(curve_s, trace.time_s, trace.soc).round(4),
        circuit_soc=np.interp(curve_s, np.arange(trip.soc.size), trip.soc).round(4),
        lowest_voltage_v=float(trace.voltage_v.min()),
        min_anode_mv=trace.min_anode_mv,
        curtailed_kwh=trace.curtailed_kwh,
        life_years=day.life_years(wear.total_life_used),
        sei_life_years=day.life_years(wear.life_used),
    )
