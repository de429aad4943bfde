"""A routine laid out in time: stays at home, drives and fast charges, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import groupby, pairwise

import numpy as np

from ..core.series import Series
from ..core.units import ZERO_CELSIUS_K, Array
from .absences import Absence, Part, absences_of
from .checks import coarse_slots
from .costs import bill
from .routine import FastCharge, Routine
from .schedule import Schedule, Span

# Weather is taken in runs that span no more than this, since each run is a step of the solver.
_AMBIENT_BAND_K = 2.5
_SAME_S = 0.5


@dataclass(frozen=True, eq=False)
class Event:
    """Times are seconds from the routine's start."""

    start_s: float
    end_s: float
    ambient: Series


@dataclass(frozen=True, eq=False)
class Stay(Event):
    slots: range


@dataclass(frozen=True, eq=False)
class Drive(Event):
    """A trip, or its part before or after a fast charge."""

    label: str
    spans: tuple[Span, ...]

    @property
    def energy_kwh(self) -> float:
        return sum(span.energy_kwh or 0.0 for span in self.spans)


@dataclass(frozen=True, eq=False)
class Stop(Event):
    label: str
    fast: FastCharge


def spans_of(parts: Sequence[Part]) -> tuple[Span, ...]:
    return tuple(
        Span("driving", seconds, energy_kwh=kwh) if kwh else Span("parked", seconds)
        for seconds, kwh in parts
        if seconds > 1e-3 and not isinstance(kwh, FastCharge)
    )


def in_bands(ambient: Series) -> Series:
    firsts, low, high = [0], np.inf, -np.inf
    for at, celsius in enumerate(ambient.values.tolist()):
        low, high = min(low, celsius), max(high, celsius)
        if high - low > _AMBIENT_BAND_K:
            firsts, low, high = [*firsts, at], celsius, celsius
    edges_s = ambient.edges_s[[*firsts, -1]]
    return Series.from_edges(edges_s, ambient.means(edges_s))


class Timeline:
    """Arrays have an entry for each slot at home.

    `known_s` is how far prices are published as a slot begins, and `limit_kw` is 0 where the
    charger may not import.
    """

    def __init__(self, routine: Routine) -> None:
        self.routine, weeks = routine, routine.routine
        self.epoch_s, self.period_s = weeks.span_s[0], weeks.span_s[1] - weeks.span_s[0]
        self.absences, self.warnings = absences_of(routine)
        self.ambient = in_bands(routine.ambient)
        midnights_s = self._each_day(time(0), 2)
        cuts_s, edges = self._cuts_s(midnights_s), list[Array]()
        self.events: list[Event] = []
        home_s, early_s, open_until_s = 0.0, 60 * weeks.finish_minutes_before, list[float]()
        for absence in (*self.absences, None):
            leave_s = min(absence.leave_s, self.period_s) if absence else self.period_s
            if leave_s - home_s > _SAME_S:
                until_s = (leave_s if absence else leave_s + self._first_leave_s) - early_s
                inner_s = np.append(cuts_s[slice(*cuts_s.searchsorted([home_s, leave_s]))], until_s)
                inner_s = inner_s[(inner_s > home_s + _SAME_S) & (inner_s < leave_s - _SAME_S)]
                edges.append(np.r_[home_s, np.unique(inner_s.round(3)), leave_s])
                slots = range(len(open_until_s), len(open_until_s) + edges[-1].size - 1)
                self.events.append(Stay(*self._during(home_s, leave_s), slots))
                open_until_s += [until_s] * len(slots)
            if absence:
                self.events += self._away(absence)
                home_s = absence.back_s
        self.starts_s, self.ends_s = (
            np.concatenate([[], *(one[part] for one in edges)])
            for part in (slice(-1), slice(1, None))
        )
        self.hours = (self.ends_s - self.starts_s) / 3600
        self.open = self.starts_s < np.array(open_until_s) - _SAME_S
        limits_kw = (
            routine.charger.slot_limits_kw(self.epoch_s + one, weeks.zone) for one in edges
        )
        self.limit_kw = np.concatenate([[], *limits_kw]) * self.open
        self.ambient_k = self.ambient.between(self.starts_s, self.ends_s) + ZERO_CELSIUS_K
        self.buy, self.sell = (one.between(self.starts_s, self.ends_s) for one in routine.prices)
        solar = routine.solar_kw
        self.solar_kw = solar.between(self.starts_s, self.ends_s) if solar else 0 * self.hours
        self.known_s = np.full(self.hours.size, self.period_s)
        if routine.tariff.series is not None:
            published_s = self._each_day(weeks.prices_published, 0)
            published = published_s.searchsorted(self.starts_s + _SAME_S)
            self.known_s = midnights_s[published + 1].clip(max=self.period_s)

    def _each_day(self, clock: time, more: int) -> Array:
        weeks = self.routine.routine
        return (
            np.array([weeks.epoch_s(day, clock) for day in range(weeks.days + more)]) - self.epoch_s
        )

    def _cuts_s(self, midnights_s: Array) -> Array:
        """Slots follow the local clock, and begin where prices are published or a timer starts."""
        weeks = self.routine.routine
        days = pairwise(midnights_s)
        cuts_s = [np.arange(first, last - _SAME_S, 60 * weeks.step_minutes) for first, last in days]
        clocks = [habit.start for habit in weeks.habits if habit.start is not None]
        clocks += [weeks.prices_published] * (self.routine.tariff.series is not None)
        return np.unique(np.concatenate(cuts_s + [self._each_day(one, 0) for one in clocks]))

    @property
    def _first_leave_s(self) -> float:
        return max(self.absences[0].leave_s, 0.0) if self.absences else np.inf

    def _during(self, start_s: float, end_s: float) -> tuple[float, float, Series]:
        return start_s, end_s, self.ambient.part(start_s, end_s)

    def _away(self, absence: Absence) -> Iterator[Event]:
        """The part of it that lies in the span."""
        edges_s = absence.leave_s + np.cumsum([0.0, *(seconds for seconds, _ in absence.parts)])
        inside_s = edges_s.clip(0, self.period_s).tolist()
        parts: list[tuple[float, float, float | FastCharge]] = []
        for at, (seconds, what) in enumerate(absence.parts):
            if (left_s := inside_s[at + 1] - inside_s[at]) > 1e-3:
                if isinstance(what, FastCharge):
                    what = what if edges_s[at] >= 0 else 0.0
                else:
                    what *= left_s / seconds
                parts.append((inside_s[at], left_s, what))
        for charging, some in groupby(parts, lambda part: isinstance(part[2], FastCharge)):
            starts_s, seconds_each, what_each = zip(*some, strict=True)
            during = self._during(starts_s[0], starts_s[-1] + seconds_each[-1])
            if charging:
                yield Stop(*during, absence.label, what_each[0])
            else:
                yield Drive(
                    *during, absence.label, spans_of([*zip(seconds_each, what_each, strict=True)])
                )

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(round(self.epoch_s + time_s), self.routine.routine.zone)

    def schedule(self, event: Event, soc: float, *spans: Span) -> Schedule:
        return Schedule(soc, spans, event.ambient, self.routine.thermal.model)

    def bill(self, event: Event, time_s: Array, grid_kwh: Array) -> float:
        """For the net energy drawn by each time since the event began."""
        if isinstance(event, Stop):
            return event.fast.price_per_kwh * float(grid_kwh[-1])
        routine = self.routine
        return bill(routine.prices, event.start_s + time_s, grid_kwh, routine.solar_kw)

    @property
    def coarse(self) -> tuple[str, ...]:
        routine = self.routine
        edges_s = np.append(self._cuts_s(self._each_day(time(0), 2)), self.period_s)
        return coarse_slots(routine.prices[:1], edges_s, routine.routine.step_minutes, 0.0)

    @property
    def mean_price(self) -> float:
        return float(self.routine.prices[0].means(np.array([0.0, self.period_s]))[0])
