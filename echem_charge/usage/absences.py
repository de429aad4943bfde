"""When a routine's car is away from home, and what it does meanwhile."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from ..core.errors import InputError
from .road import drive
from .routine import FastCharge, Routine, Trip
from .scenario import DRIVE_H

# Without a driving time, a trip is driven at about 60 km/h.
_USUAL_KW = 10.0
_MOST_KW_PER_KWH = 4.0
# A log does not say when its car drove. A gap that is too short passes energy to the one before.
_LOGGED_KW_PER_KWH = 0.6
_REPLUGGED_S = 300.0
_TRACE_STEPS = 10

# Seconds, and the kWh that they take from the pack or the charge that is made in them.
Part = tuple[float, float | FastCharge]


@dataclass(frozen=True)
class Absence:
    """Times are seconds from the routine's start, and `label` names it in messages."""

    label: str
    leave_s: float
    back_s: float
    parts: tuple[Part, ...]

    @property
    def energy_kwh(self) -> float:
        """The most that it takes between two charges."""
        used = [0.0]
        for _, kwh in self.parts:
            used = [*used, 0.0] if isinstance(kwh, FastCharge) else [*used[:-1], used[-1] + kwh]
        return max(used)


def unlogged(seconds: float, kwh: float) -> tuple[Part, ...]:
    """The time between two sessions, spent as in a scenario's day: a long drive, then rest."""
    driving_s = min(3600 * DRIVE_H, seconds)
    return (driving_s, kwh), (seconds - driving_s, 0.0)


def _one_way(routine: Routine, trip: Trip, away_s: float) -> list[Part]:
    if trip.trace is None:
        kwh = (trip.energy_kwh or 0.0) / 2
        usual_s = min(max(3600 * kwh / _USUAL_KW, 60.0), away_s / (3 if trip.fast_charge else 2))
        return [(30 * trip.driving_minutes if trip.driving_minutes else usual_s, kwh)]
    vehicle = routine.routine.vehicle
    driven = drive(vehicle, trip.trace, trip.repeats, _TRACE_STEPS, 50 * routine.battery.energy_kwh)
    kwh_each = -driven.battery_kw * driven.hours
    if trip.energy_kwh is not None:
        kwh_each *= trip.energy_kwh / 2 / kwh_each.sum()
    return list(zip((3600 * driven.hours).tolist(), kwh_each.tolist(), strict=True))


def _parts(routine: Routine, trip: Trip, away_s: float, way: list[Part]) -> tuple[Part, ...]:
    driving_s = 2 * sum(seconds for seconds, _ in way)
    # The hour that a clock change takes may come out of the driving.
    if 0 < driving_s - away_s <= 3600 and away_s % 86400 != _by_the_clock_s(trip) % 86400:
        way, driving_s = [(seconds * away_s / driving_s, kwh) for seconds, kwh in way], away_s
    fast = trip.fast_charge
    if (needed_s := driving_s + (3600 * fast.kwh / fast.kw if fast else 0)) > away_s + 1e-3:
        raise InputError(
            f"it is away for {away_s / 60:.0f} minutes, and its driving"
            f"{' and its fast charge' * bool(fast)} take {needed_s / 60:.0f}. Move back, or set "
            "nights_away."
        )
    top_kw = max(3600 * abs(kwh) / seconds for seconds, kwh in way if isinstance(kwh, float))
    if top_kw > _MOST_KW_PER_KWH * routine.battery.energy_kwh:
        raise InputError(
            f"it draws {top_kw:.0f} kW, over {_MOST_KW_PER_KWH:g} times the pack's kWh. Check "
            "energy_kwh and driving_minutes."
        )
    return (*way, (away_s - driving_s, fast or 0.0), *way)


def _by_the_clock_s(trip: Trip) -> float:
    leave, back = (datetime.combine(datetime.min, one) for one in (trip.leave, trip.back))
    return (back - leave).total_seconds() + 86400 * trip.nights


def _of_trips(routine: Routine, said: list[str]) -> list[Absence]:
    weeks, (start_s, end_s), found = routine.routine, routine.routine.span_s, list[Absence]()
    for index, trip in enumerate(weeks.trips):
        days = range(-trip.nights, weeks.days)
        way, before = _one_way(routine, trip, _by_the_clock_s(trip)), len(found)
        for day in (one for one in days if trip.falls_on(weeks.start + timedelta(days=one))):
            label = f"{weeks.start + timedelta(days=day)} (routine.trips.{index})"
            leave_s, back_s = (
                weeks.epoch_s(day, trip.leave),
                weeks.epoch_s(day + trip.nights, trip.back),
            )
            if back_s > max(start_s, leave_s) and leave_s < end_s:
                try:
                    parts = _parts(routine, trip, back_s - leave_s, way)
                except InputError as error:
                    raise InputError(f"The trip of {label}: {error}") from None
                found.append(Absence(label, leave_s - start_s, back_s - start_s, parts))
        if len(found) - before < max(len(set(trip.dates)), 1):
            said.append(
                f"routine.trips.{index} has a day outside the {weeks.days} days from "
                f"{weeks.start}, and that trip was left out."
            )
    if weeks.days % 7 and any(0 < len(trip.weekdays or ()) < 7 for trip in weeks.trips):
        said.append(
            f"The routine repeats every {weeks.days} days, so some weekdays count more than "
            "others. Make days a multiple of 7."
        )
    found.sort(key=lambda one: one.leave_s)
    for first, second in pairwise(found):
        if second.leave_s < first.back_s:
            raise InputError(
                f"The trip of {second.label} leaves before that of {first.label} is back. Move "
                "one, or take that day out of its weekdays."
            )
    return found


def _of_log(routine: Routine) -> list[Absence]:
    """Before each session the car used what it then took. The first's absence wraps round."""
    weeks, charger = routine.routine, routine.charger
    assert weeks.log is not None
    (start_s, end_s), sessions = (
        weeks.span_s,
        sorted(weeks.log.sessions, key=lambda one: one.plug_in_s),
    )
    for first, second in pairwise(sessions):
        if second.plug_in_s < first.plug_out_s:
            raise InputError(
                f"{weeks.log.source}: the session in row {second.row} begins before that in row "
                f"{first.row} has ended. Correct one, or choose one car with routine.driver."
            )
    period_s, kept = (
        end_s - start_s,
        float(charger.battery_kw(np.array(charger.max_kw))) / charger.max_kw,
    )
    backs_s = [max(one.plug_in_s - start_s, 0.0) for one in sessions]
    leaves_s = [min(one.plug_out_s, end_s) - start_s for one in sessions]
    leaves_s = [leaves_s[-1] - period_s, *leaves_s[:-1]]
    owed = [kept * one.energy_kwh * (one.plug_in_s >= start_s) for one in sessions]
    gaps_s = np.subtract(backs_s, leaves_s)
    room = (
        np.where(gaps_s < _REPLUGGED_S, 0, gaps_s)
        / 3600
        * _LOGGED_KW_PER_KWH
        * routine.battery.energy_kwh
    )
    for at in 2 * list(range(len(sessions)))[::-1]:
        over = max(owed[at] - float(room[at]), 0.0)
        owed[at] -= over
        owed[at - 1] += over
    if max(np.subtract(owed, room)) > 1e-6:
        raise InputError(
            f"{weeks.log.source}: the car is hardly ever unplugged, so it could not have used this "
            "energy. Check the times, or choose other days."
        )
    found = []
    for one, leave_s, back_s, kwh in zip(sessions, leaves_s, backs_s, owed, strict=True):
        if back_s - leave_s >= _REPLUGGED_S:
            label = (
                f"{datetime.fromtimestamp(one.plug_in_s, weeks.zone).date()} (before row {one.row})"
            )
            found.append(Absence(label, leave_s, back_s, unlogged(back_s - leave_s, kwh)))
    if found and (wraps := found[0]).leave_s < 0:
        found.append(
            replace(wraps, leave_s=wraps.leave_s + period_s, back_s=wraps.back_s + period_s)
        )
    return found


def absences_of(routine: Routine) -> tuple[list[Absence], list[str]]:
    """In order, with what should be said of them. The first and last may reach past the span."""
    said: list[str] = []
    return _of_log(routine) if routine.routine.log else _of_trips(routine, said), said
