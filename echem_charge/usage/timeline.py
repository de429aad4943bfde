"""A routine laid out in time: stays at home, drives and fast charges, in order.

Times are seconds from the routine's start, unless they are said to be since the epoch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import groupby, pairwise

import numpy as np

from ..core.series import Series
from ..core.units import SECONDS_PER_HOUR, ZERO_CELSIUS_K, Array
from .absences import Absence, Activity, absences_of
from .checks import coarse_slot_warnings
from .costs import bill
from .routine import Routine
from .schedule import SHORTEST_SPAN_S, Schedule, Span
from .trip import FastCharge

# Weather is taken in runs that span no more than this, since each run is a step of the solver.
_AMBIENT_BAND_K = 2.5
# Times this close are the same instant, and no slot lies between them.
_SAME_INSTANT_S = 0.5


@dataclass(frozen=True, eq=False)
class Event:
    """A stretch of a routine.

    Attributes
    ----------
    start_s, end_s : float
        Seconds from the routine's start.
    ambient : Series
        The air temperature in degrees Celsius, over seconds from the event's own start.
    """

    start_s: float
    end_s: float
    ambient: Series


@dataclass(frozen=True, eq=False)
class Stay(Event):
    """An event in which the car is at home and plugged in.

    Attributes
    ----------
    slots : range
        Its slots, as indices into the arrays of the `Timeline`.
    """

    slots: range


@dataclass(frozen=True, eq=False)
class Drive(Event):
    """A trip, or its part before or after a fast charge.

    Attributes
    ----------
    label : str
        Names the trip in messages.
    spans : tuple of Span
        Its driving and parking, in order.
    soc_target : float or None
        The least SOC to begin it with. Only a drive that leaves home may have one.
    """

    label: str
    spans: tuple[Span, ...]
    soc_target: float | None = None

    @property
    def energy_kwh(self) -> float:
        """The net energy that it takes from the pack."""
        return sum(span.energy_kwh or 0.0 for span in self.spans)


@dataclass(frozen=True, eq=False)
class Stop(Event):
    """The time at the far end of a trip, which begins with a fast charge.

    Attributes
    ----------
    label : str
        Names the trip in messages.
    fast : FastCharge
    """

    label: str
    fast: FastCharge


def spans_of(activities: Sequence[Activity]) -> tuple[Span, ...]:
    """Convert driving and parking to a schedule's spans. Fast charges are left out."""
    spans = []
    for activity in activities:
        if activity.fast_charge or activity.duration_s <= SHORTEST_SPAN_S:
            continue
        if activity.energy_kwh:
            spans.append(Span("driving", activity.duration_s, energy_kwh=activity.energy_kwh))
        else:
            spans.append(Span("parked", activity.duration_s))
    return tuple(spans)


def in_bands(ambient: Series) -> Series:
    """Replace each run of temperatures that stays within 2.5 K by its mean."""
    run_starts = [0]
    coldest_c = np.inf
    warmest_c = -np.inf
    for index, celsius in enumerate(ambient.values.tolist()):
        coldest_c = min(coldest_c, celsius)
        warmest_c = max(warmest_c, celsius)
        if warmest_c - coldest_c > _AMBIENT_BAND_K:
            run_starts.append(index)
            coldest_c = warmest_c = celsius
    edges_s = ambient.edges_s[[*run_starts, -1]]
    return Series.from_edges(edges_s, ambient.means(edges_s))


def _join(arrays: Sequence[Array]) -> Array:
    """Concatenate arrays, of which there may be none if the car is never at home."""
    return np.concatenate([[], *arrays])


class Timeline:
    """A routine's events, and the slots in which its car can charge at home.

    Parameters
    ----------
    routine : Routine

    Attributes
    ----------
    routine : Routine
    epoch_s : float
        The routine's start, in seconds since the epoch.
    period_s : float
        Its length.
    absences : list of Absence
    warnings : list of str
        What to know about its trips.
    ambient : Series
        The air temperature in degrees Celsius, averaged by `in_bands`.
    events : list of Event
        Every `Stay`, `Drive` and `Stop`, in order.
    starts_s, ends_s, hours : array, shape (slot,)
        The ends and the length of each slot at home.
    open : array of bool, shape (slot,)
        False where the slot is too near departure for the charger to run.
    limit_kw : array, shape (slot,)
        The import limit at the grid, which is 0 where the charger may not import.
    ambient_k, solar_kw : array, shape (slot,)
        The mean air temperature and surplus solar power.
    buy, sell : array, shape (slot,)
        The mean import and export price per kWh.
    known_s : array, shape (slot,)
        The time up to which prices have been published as the slot begins.

    Raises
    ------
    InputError
        If trips or sessions overlap, or leave too little time for their driving.
    """

    def __init__(self, routine: Routine) -> None:
        self.routine = routine
        self._weeks = routine.routine
        self.epoch_s, end_epoch_s = self._weeks.span_s
        self.period_s = end_epoch_s - self.epoch_s
        self.absences, self.warnings = absences_of(routine)
        self.ambient = in_bands(routine.ambient)
        # Prices that are published on the last day reach to the end of the day after it.
        self._midnights_s = self._daily_s(time(0), extra_days=2)
        self._cuts_s = self._slot_cuts_s()

        self.events: list[Event] = []
        # For each stay, its slots' boundaries. For each slot, when charging must have ended.
        self._stay_edges_s: list[Array] = []
        self._deadlines_s: list[float] = []
        self._lay_out_events()

        self.starts_s = _join([edges_s[:-1] for edges_s in self._stay_edges_s])
        self.ends_s = _join([edges_s[1:] for edges_s in self._stay_edges_s])
        self.hours = (self.ends_s - self.starts_s) / SECONDS_PER_HOUR
        self.open = self.starts_s < np.array(self._deadlines_s) - _SAME_INSTANT_S
        self.limit_kw = np.where(self.open, self._charger_limits_kw(), 0.0)
        self.ambient_k = self._slot_means(self.ambient) + ZERO_CELSIUS_K
        self.buy = self._slot_means(routine.prices.buy)
        self.sell = self._slot_means(routine.prices.sell)
        self.solar_kw = np.zeros(self.hours.size)
        if routine.solar_kw is not None:
            self.solar_kw = self._slot_means(routine.solar_kw)
        self.known_s = self._prices_known_s()

    def local(self, time_s: float) -> datetime:
        """Convert seconds from the routine's start to the local date and time."""
        return datetime.fromtimestamp(round(self.epoch_s + time_s), self._weeks.zone)

    def schedule(self, event: Event, soc: float, *spans: Span) -> Schedule:
        """Make a schedule of some spans in an event's weather, starting from an SOC."""
        return Schedule(soc, spans, event.ambient, self.routine.thermal.model)

    def bill(self, event: Event, time_s: Array, grid_kwh: Array) -> float:
        """Return what an event's electricity costs, at home or at a fast charger.

        Parameters
        ----------
        event : Event
        time_s : array, shape (sample,)
            Seconds since the event began.
        grid_kwh : array, shape (sample,)
            The net energy drawn by each time.
        """
        if isinstance(event, Stop):
            return event.fast.price_per_kwh * float(grid_kwh[-1])
        return bill(self.routine.prices, event.start_s + time_s, grid_kwh, self.routine.solar_kw)

    @property
    def coarse_slot_warnings(self) -> tuple[str, ...]:
        """A warning if a price that counts changes inside a slot, or else none."""
        edges_s = np.append(self._cuts_s, self.period_s)
        prices = [self.routine.prices.buy]
        if self.routine.uses_export_price:
            prices.append(self.routine.prices.sell)
        return coarse_slot_warnings(prices, edges_s, self._weeks.step_minutes, hour_s=0.0)

    @property
    def mean_price(self) -> float:
        """The import price per kWh, averaged over the routine's whole time."""
        return float(self.routine.prices.buy.means(np.array([0.0, self.period_s]))[0])

    def _daily_s(self, clock: time, extra_days: int = 0) -> Array:
        """Return when the local clock shows a time, on each day of the routine."""
        days = range(self._weeks.days + extra_days)
        return np.array([self._weeks.epoch_s(day, clock) for day in days]) - self.epoch_s

    def _slot_cuts_s(self) -> Array:
        """Return where slots begin: by the local clock, at timers, and as prices are published."""
        weeks = self._weeks
        cuts_s = [
            np.arange(midnight_s, next_midnight_s - _SAME_INSTANT_S, 60 * weeks.step_minutes)
            for midnight_s, next_midnight_s in pairwise(self._midnights_s)
        ]
        cuts_s += [self._daily_s(habit.start) for habit in weeks.habits if habit.start is not None]
        if self.routine.has_day_ahead_prices:
            cuts_s.append(self._daily_s(weeks.prices_published))
        return np.unique(np.concatenate(cuts_s))

    def _lay_out_events(self) -> None:
        arrive_s = 0.0
        for absence in self.absences:
            leave_s = min(absence.leave_s, self.period_s)
            self._add_stay(arrive_s, leave_s, departure_s=leave_s)
            self.events += self._events_away(absence)
            arrive_s = absence.back_s
        # The routine repeats, so the last stay runs on until the first departure.
        first_leave_s = max(self.absences[0].leave_s, 0.0) if self.absences else np.inf
        self._add_stay(arrive_s, self.period_s, departure_s=self.period_s + first_leave_s)

    def _add_stay(self, start_s: float, end_s: float, departure_s: float) -> None:
        """Add a stay at home and its slots, unless it takes no time."""
        if end_s - start_s <= _SAME_INSTANT_S:
            return
        deadline_s = departure_s - 60 * self._weeks.finish_minutes_before
        first_cut, last_cut = self._cuts_s.searchsorted([start_s, end_s])
        cuts_s = np.append(self._cuts_s[first_cut:last_cut], deadline_s)
        inside = (cuts_s > start_s + _SAME_INSTANT_S) & (cuts_s < end_s - _SAME_INSTANT_S)
        edges_s = np.concatenate([[start_s], np.unique(cuts_s[inside].round(3)), [end_s]])

        first_slot = len(self._deadlines_s)
        slots = range(first_slot, first_slot + edges_s.size - 1)
        self.events.append(Stay(start_s, end_s, self.ambient.part(start_s, end_s), slots))
        self._stay_edges_s.append(edges_s)
        self._deadlines_s += [deadline_s] * len(slots)

    def _events_away(self, absence: Absence) -> Iterator[Event]:
        """Yield the drives and stops of an absence, as far as they lie in the routine's span."""
        timed = self._activities_in_span(absence)
        # A trip that is under way as the routine begins has no departure in the span.
        soc_target = absence.soc_target if absence.leave_s >= 0 else None
        for fast_charge, group in groupby(timed, key=lambda pair: pair[1].fast_charge):
            starts_s, activities = zip(*group, strict=True)
            start_s = starts_s[0]
            end_s = starts_s[-1] + activities[-1].duration_s
            ambient = self.ambient.part(start_s, end_s)
            if fast_charge:
                yield Stop(start_s, end_s, ambient, absence.label, fast_charge)
            else:
                yield Drive(
                    start_s, end_s, ambient, absence.label, spans_of(activities), soc_target
                )
            soc_target = None

    def _activities_in_span(self, absence: Absence) -> Iterator[tuple[float, Activity]]:
        """Yield each activity with its start, cut down to its part in the routine's span."""
        durations_s = [activity.duration_s for activity in absence.activities]
        edges_s = absence.leave_s + np.cumsum([0.0, *durations_s])
        clipped_s = edges_s.clip(0, self.period_s).tolist()
        for index, activity in enumerate(absence.activities):
            inside_s = clipped_s[index + 1] - clipped_s[index]
            if inside_s <= SHORTEST_SPAN_S:
                continue
            energy_kwh = activity.energy_kwh * (inside_s / activity.duration_s)
            # A fast charge is made on arriving, so one from before the start is not made again.
            fast_charge = activity.fast_charge if edges_s[index] >= 0 else None
            yield clipped_s[index], Activity(inside_s, energy_kwh, fast_charge)

    def _charger_limits_kw(self) -> Array:
        charger = self.routine.charger
        local_zone = self._weeks.zone
        return _join(
            [
                charger.slot_limits_kw(self.epoch_s + edges_s, local_zone)
                for edges_s in self._stay_edges_s
            ]
        )

    def _slot_means(self, series: Series) -> Array:
        return series.between(self.starts_s, self.ends_s)

    def _prices_known_s(self) -> Array:
        """Return how far ahead prices are known. Only a price file comes out a day at a time."""
        if not self.routine.has_day_ahead_prices:
            return np.full(self.hours.size, self.period_s)
        publications_s = self._daily_s(self._weeks.prices_published)
        published_count = publications_s.searchsorted(self.starts_s + _SAME_INSTANT_S)
        return self._midnights_s[published_count + 1].clip(max=self.period_s)
