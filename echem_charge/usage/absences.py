"""When a routine's car is away from home, and what it does meanwhile."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from .road import drive
from .routine import Log, LoggedSession, Routine, Weeks
from .session import DRIVE_H
from .trip import FastCharge, Trip

# Without a driving time, a trip is driven at about 60 km/h, and for a minute at least.
_USUAL_DRIVING_KW = 10.0
_SHORTEST_DRIVE_S = 60.0
# A trip that draws more than this has a mistake in its energy or its driving time.
_MAX_DRIVING_KW_PER_KWH = 4.0
# The most that a log's car is taken to draw, on average, between two sessions.
_LOGGED_KW_PER_KWH = 0.6
# A car that is plugged in again this soon never left.
_REPLUGGED_S = 300.0
# A speed trace is merged into this many steps. `drive` would split those that move over 2% of the
# pack, so it is told of a pack this many times larger.
_TRACE_STEPS = 10
_UNSPLIT_PACK_FACTOR = 50


class Activity(NamedTuple):
    """A stretch of an absence: driving, parked, or at a fast charger.

    Attributes
    ----------
    duration_s : float
    energy_kwh : float
        What driving takes from the pack. It is 0 otherwise, and negative when braking.
    fast_charge : FastCharge or None
        The charge that is made as the stretch begins.
    """

    duration_s: float
    energy_kwh: float = 0.0
    fast_charge: FastCharge | None = None


@dataclass(frozen=True)
class Absence:
    """The time from leaving home to coming back.

    Attributes
    ----------
    label : str
        Names it in messages.
    leave_s, back_s : float
        Seconds from the routine's start.
    activities : tuple of Activity
        What the car does, in order. They fill the time.
    soc_target : float or None
        The least SOC to leave with, if the trip has one.
    """

    label: str
    leave_s: float
    back_s: float
    activities: tuple[Activity, ...]
    soc_target: float | None = None

    @property
    def energy_kwh(self) -> float:
        """The most energy that the car takes from the pack between two charges."""
        between_charges_kwh = [0.0]
        for activity in self.activities:
            if activity.fast_charge:
                between_charges_kwh.append(0.0)
            else:
                between_charges_kwh[-1] += activity.energy_kwh
        return max(between_charges_kwh)


def absences_of(routine: Routine) -> tuple[list[Absence], list[str]]:
    """Work out when a routine's car is away, from its trips or its log.

    Returns
    -------
    absences : list of Absence
        In order. The first and the last may reach past the routine's span.
    warnings : list of str

    Raises
    ------
    InputError
        If trips or sessions overlap, or leave too little time for their driving.
    """
    if routine.routine.log:
        return _absences_from_log(routine, routine.routine.log), []
    return _absences_from_trips(routine)


def drive_then_rest(duration_s: float, energy_kwh: float) -> tuple[Activity, ...]:
    """Fill the time between two sessions as a scenario's day does: a long drive, then rest.

    Parameters
    ----------
    duration_s : float
        The time from one plug-out to the next plug-in.
    energy_kwh : float
        What the drive takes from the pack.
    """
    driving_s = min(SECONDS_PER_HOUR * DRIVE_H, duration_s)
    return Activity(driving_s, energy_kwh), Activity(duration_s - driving_s)


def _absences_from_trips(routine: Routine) -> tuple[list[Absence], list[str]]:
    weeks = routine.routine
    absences = []
    warnings = []
    for index, trip in enumerate(weeks.trips):
        key = f"routine.trips.{index}"
        occurrences = _occurrences(routine, trip, key)
        absences += occurrences
        if len(occurrences) < max(len(set(trip.dates)), 1):
            warnings.append(
                f"{key} has a day outside the {weeks.days} days from {weeks.start}, and that trip "
                "was left out."
            )
    if weeks.days % 7 and any(0 < len(trip.weekdays or ()) < 7 for trip in weeks.trips):
        warnings.append(
            f"The routine repeats every {weeks.days} days, so some weekdays count more than "
            "others. Make days a multiple of 7."
        )
    absences.sort(key=lambda absence: absence.leave_s)
    for first, second in pairwise(absences):
        if second.leave_s < first.back_s:
            raise InputError(
                f"The trip of {second.label} leaves before that of {first.label} is back. Move "
                "one, or take that day out of its weekdays."
            )
    return absences, warnings


def _occurrences(routine: Routine, trip: Trip, key: str) -> list[Absence]:
    """Return an absence for each time that a trip touches the routine's span."""
    weeks = routine.routine
    start_s, end_s = weeks.span_s
    one_way = _one_way(routine, trip)
    absences = []
    # A trip that leaves before the start may still be away when the routine begins.
    for day in range(-trip.nights, weeks.days):
        date = weeks.start + timedelta(days=day)
        if not trip.falls_on(date):
            continue
        leave_s = weeks.epoch_s(day, trip.leave)
        back_s = weeks.epoch_s(day + trip.nights, trip.back)
        if back_s <= max(start_s, leave_s) or leave_s >= end_s:
            continue
        label = f"{date} ({key})"
        try:
            activities = _round_trip(routine, trip, back_s - leave_s, one_way)
        except InputError as error:
            raise InputError(f"The trip of {label}: {error}") from None
        absences.append(
            Absence(label, leave_s - start_s, back_s - start_s, activities, trip.soc_target)
        )
    return absences


def _away_by_the_clock_s(trip: Trip) -> float:
    """Return how long a trip is away when the clocks do not change."""
    leave = datetime.combine(datetime.min, trip.leave)
    back = datetime.combine(datetime.min, trip.back)
    return (back - leave).total_seconds() + SECONDS_PER_DAY * trip.nights


def _one_way(routine: Routine, trip: Trip) -> list[Activity]:
    """Return the driving from home to the far end. The way back is the same."""
    if trip.trace is not None:
        pack_kwh = _UNSPLIT_PACK_FACTOR * routine.battery.energy_kwh
        power = drive(routine.routine.vehicle, trip.trace, trip.repeats, _TRACE_STEPS, pack_kwh)
        step_kwh = -power.battery_kw * power.hours
        if trip.energy_kwh is not None:
            step_kwh *= trip.energy_kwh / 2 / step_kwh.sum()
        step_s = SECONDS_PER_HOUR * power.hours
        return list(map(Activity, step_s.tolist(), step_kwh.tolist()))

    energy_kwh = (trip.energy_kwh or 0.0) / 2
    if trip.driving_minutes:
        return [Activity(60 * trip.driving_minutes / 2, energy_kwh)]
    usual_s = max(SECONDS_PER_HOUR * energy_kwh / _USUAL_DRIVING_KW, _SHORTEST_DRIVE_S)
    # The time away must hold both ways, and a third of it is kept for any fast charge.
    longest_s = _away_by_the_clock_s(trip) / (3 if trip.fast_charge else 2)
    return [Activity(min(usual_s, longest_s), energy_kwh)]


def _round_trip(
    routine: Routine, trip: Trip, away_s: float, one_way: list[Activity]
) -> tuple[Activity, ...]:
    """Fit the way out, the stay at the far end and the way back into the time away."""
    driving_s = 2 * sum(step.duration_s for step in one_way)
    clocks_change = away_s % SECONDS_PER_DAY != _away_by_the_clock_s(trip) % SECONDS_PER_DAY
    if clocks_change and 0 < driving_s - away_s <= SECONDS_PER_HOUR:
        # The hour that the clock change takes comes out of the driving.
        one_way = [
            Activity(step.duration_s * away_s / driving_s, step.energy_kwh) for step in one_way
        ]
        driving_s = away_s

    needed_s = driving_s
    needs = "its driving"
    if trip.fast_charge:
        needed_s += SECONDS_PER_HOUR * trip.fast_charge.kwh / trip.fast_charge.kw
        needs += " and its fast charge"
    if needed_s > away_s + 1e-3:
        raise InputError(
            f"it is away for {away_s / 60:.0f} minutes, and {needs} take {needed_s / 60:.0f}. "
            "Move back, or set nights_away."
        )
    peak_kw = max(SECONDS_PER_HOUR * abs(step.energy_kwh) / step.duration_s for step in one_way)
    if peak_kw > _MAX_DRIVING_KW_PER_KWH * routine.battery.energy_kwh:
        raise InputError(
            f"it draws {peak_kw:.0f} kW, over {_MAX_DRIVING_KW_PER_KWH:g} times the pack's kWh. "
            "Check energy_kwh and driving_minutes."
        )
    far_end = Activity(away_s - driving_s, fast_charge=trip.fast_charge)
    return (*one_way, far_end, *one_way)


def _absences_from_log(routine: Routine, log: Log) -> list[Absence]:
    """Return the gaps between sessions. In each, the car used what the next session put in."""
    weeks = routine.routine
    start_s, end_s = weeks.span_s
    period_s = end_s - start_s
    sessions = _sessions_in_order(log)
    backs_s = [max(session.plug_in_s - start_s, 0.0) for session in sessions]
    plug_outs_s = [min(session.plug_out_s, end_s) - start_s for session in sessions]
    # The routine repeats, so the first session follows the last.
    leaves_s = [plug_outs_s[-1] - period_s, *plug_outs_s[:-1]]

    charger = routine.charger
    efficiency = float(charger.battery_kw(np.array(charger.max_kw))) / charger.max_kw
    charged_kwh = [
        efficiency * session.energy_kwh if session.plug_in_s >= start_s else 0.0
        for session in sessions
    ]
    gaps_s = np.subtract(backs_s, leaves_s)
    gaps_h = np.where(gaps_s < _REPLUGGED_S, 0, gaps_s) / SECONDS_PER_HOUR
    room_kwh = gaps_h * _LOGGED_KW_PER_KWH * routine.battery.energy_kwh
    driven_kwh = _spread_over_gaps(charged_kwh, room_kwh.tolist())
    if np.subtract(driven_kwh, room_kwh).max() > 1e-6:
        raise InputError(
            f"{log.source}: the car is hardly ever unplugged, so it could not have used this "
            "energy. Check the times, or choose other days."
        )

    absences = []
    for session, leave_s, back_s, kwh in zip(sessions, leaves_s, backs_s, driven_kwh, strict=True):
        if back_s - leave_s >= _REPLUGGED_S:
            activities = drive_then_rest(back_s - leave_s, kwh)
            absences.append(Absence(_gap_label(weeks, session), leave_s, back_s, activities))
    if absences and absences[0].leave_s < 0:
        # It straddles the start, so its first part falls at the end of the span.
        first = absences[0]
        absences.append(
            replace(first, leave_s=first.leave_s + period_s, back_s=first.back_s + period_s)
        )
    return absences


def _sessions_in_order(log: Log) -> list[LoggedSession]:
    sessions = sorted(log.sessions, key=lambda session: session.plug_in_s)
    for first, second in pairwise(sessions):
        if second.plug_in_s < first.plug_out_s:
            raise InputError(
                f"{log.source}: the session in row {second.row} begins before that in row "
                f"{first.row} has ended. Correct one, or choose one car with routine.driver."
            )
    return sessions


def _spread_over_gaps(charged_kwh: list[float], room_kwh: list[float]) -> list[float]:
    """Return the energy driven in each gap. What a gap has no room for passes to the one before."""
    driven_kwh = list(charged_kwh)
    # The first gap passes its excess round to the last, so a second pass is needed.
    for _ in range(2):
        for gap in reversed(range(len(driven_kwh))):
            excess_kwh = max(driven_kwh[gap] - room_kwh[gap], 0.0)
            driven_kwh[gap] -= excess_kwh
            driven_kwh[gap - 1] += excess_kwh
    return driven_kwh


def _gap_label(weeks: Weeks, next_session: LoggedSession) -> str:
    date = datetime.fromtimestamp(next_session.plug_in_s, weeks.zone).date()
    return f"{date} (before row {next_session.row})"
