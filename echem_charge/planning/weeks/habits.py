"""The simple habits. Each obeys the charger's limits, and knows nothing of the battery."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...core.clock import DAYS
from ...core.units import Array
from ...usage.profile import Profile
from ...usage.routine import Habit
from ...usage.timeline import Drive, Event, Stay, Stop
from ..baselines import usable
from ..night import HIGHEST_AIM
from .walk import RESERVE_SLACK, RoutineSimulator, compact_profile

USUAL_LIMIT = 0.8
# A timer still starts for a car that comes home this long after its time.
_TIMER_WAITS = timedelta(hours=6)
_LEAST_CHARGE = 2e-3
# The rest of a fast charge is heat.
_KEPT_FAST = 0.93


class Simple:
    """Full power to a limit. With `cheapest` it picks its slots, and `lazy` it waits for a need."""

    def __init__(
        self,
        on_map: RoutineSimulator,
        events: Sequence[Event],
        habit: Habit,
        *,
        cheapest: bool = False,
        lazy: bool = False,
        flat: bool = False,
    ) -> None:
        self.on_map, self.timeline, self.events, self.habit = on_map, on_map.timeline, events, habit
        self.cheapest, self.lazy, self.flat = cheapest, lazy, flat

    def _ahead(self, at: int) -> tuple[Any, float]:
        """The slots until the next departure, and the SOC that its trip needs.

        The last stay of the span goes on into the first.
        """
        events, slots, kwh, used_kwh = self.events, list[int](), 0.0, 0.0
        for ahead in range(len(events)):
            event = events[(at + ahead) % len(events)]
            if isinstance(event, Drive):
                used_kwh += event.energy_kwh + 1e-12
                kwh = max(kwh, used_kwh)
            elif isinstance(event, Stop):
                hours = (event.end_s - event.start_s) / 3600
                used_kwh -= _KEPT_FAST * min(event.fast.kwh, event.fast.kw * hours)
            elif kwh or not isinstance(event, Stay):
                break
            else:
                slots += event.slots
        on_map = self.on_map
        floor_kwh = on_map.stored_kwh(on_map.reserve + RESERVE_SLACK)
        return np.array(slots), float(on_map.soc_at(floor_kwh + kwh)) if kwh > 1e-9 else 0.0

    def _first_allowed(self, slots: Any) -> int:
        """How many slots pass before the habit's day and time."""
        habit = self.habit
        for index, slot in enumerate(slots):
            now = self.timeline.local(self.timeline.starts_s[slot]).replace(tzinfo=None)
            began = now if habit.start is None else datetime.combine(now.date(), habit.start)
            began -= timedelta(days=began > now)
            if now - began < _TIMER_WAITS and DAYS[began.weekday()] in habit.weekdays:
                return index
        return len(slots)

    def _hours_on(self, slots: Any, order: Any, soc: float, target: float, used: Array) -> Array:
        """Of each slot, if they are filled in this order. `used` is what has run already."""
        timeline, pack, on_h = self.timeline, self.on_map.pack, np.zeros(slots.size)
        most = pack.charger.max_starts
        left = most and most - int(np.sum(np.diff(np.append(0, used > 0)) > 0))
        order = usable(order, timeline.limit_kw[slots], left, bool(used[-1:].any()), used.size)
        if target < soc + _LEAST_CHARGE or not order.size:
            return on_h
        kw, hours = timeline.limit_kw[slots[order]], timeline.hours[slots[order]]
        # The taper near full takes hours more.
        needed_kwh = 1.2 * self.on_map.grid_kwh(
            np.ptp(self.on_map.stored_kwh(np.array([soc, target])))
        )
        count = 1 + int(np.sum(np.cumsum(kw * hours) < needed_kwh + 4 * kw.max() * (target > 0.85)))
        kw, hours, air_k = kw[:count], hours[:count], timeline.ambient_k[slots[order[:count]]]
        path = pack.run(soc, air_k[0], kw[:, None], air_k, hours, pack.steps_in(2 * hours).clip(1))
        reached, clock_h = np.append(soc, path.soc_end), np.append(0, path.hours.cumsum())
        taken_h = np.interp(target, np.maximum.accumulate(reached), clock_h)
        on_h[order[:count]] = (taken_h - (np.cumsum(hours) - hours)).clip(0, hours)
        return on_h

    def _when_cheapest(self, slots: Any, soc: float, target: float) -> Array:
        """Chosen again whenever prices are published."""
        timeline, on_h = self.timeline, np.zeros(slots.size)
        solar = (timeline.solar_kw[slots] / np.maximum(timeline.limit_kw[slots], 1e-9)).clip(max=1)
        price = (1 - solar) * timeline.buy[slots] + solar * timeline.sell[slots]
        known_s = np.maximum.accumulate(timeline.known_s[slots]) + 1e30 * self.flat
        firsts = np.flatnonzero(np.diff(known_s, prepend=-1)).tolist()
        for first, last in zip(firsts, [*firsts[1:], slots.size], strict=True):
            ahead = np.arange(first, slots.size)
            ahead = ahead[
                np.logical_and.accumulate(timeline.ends_s[slots[ahead]] <= known_s[first] + 1)
            ]
            order = ahead[np.lexsort((-ahead, price[ahead] * (not self.flat)))]
            on_h[first:last] = self._hours_on(slots, order, soc, target, on_h[:first])[first:last]
            if last < slots.size and on_h[first:last].any():
                part = slots[first:last]
                kw, air_k, hours = (
                    timeline.limit_kw[part],
                    timeline.ambient_k[part],
                    on_h[first:last],
                )
                pack = self.on_map.pack
                path = pack.run(
                    soc,
                    air_k[0],
                    kw[:, None],
                    air_k,
                    hours.clip(1e-9),
                    pack.steps_in(hours).clip(1),
                )
                soc = float(path.soc_end[-1, 0])
        return on_h

    def charge(self, at: int, soc: float) -> Profile:
        (slots, needed), stay, timeline = self._ahead(at), self.events[at], self.timeline
        assert isinstance(stay, Stay)
        limit = 0.0 if self.lazy and soc >= needed - RESERVE_SLACK else self.habit.soc_limit
        needed *= soc < needed - RESERVE_SLACK
        target, every = min(max(limit, needed), HIGHEST_AIM), np.arange(slots.size)
        if self.cheapest:
            on_h = self._when_cheapest(slots, soc, target)
        else:
            first = self._first_allowed(slots)
            on_h = self._hours_on(slots, every[first:], soc, target, np.zeros(0))
            if first:
                # A trip that needs it starts the charge early.
                order = np.append(every[first:], every[:first][::-1])
                for_trip_h = self._hours_on(
                    slots, order, soc, min(needed, HIGHEST_AIM), np.zeros(0)
                )
                on_h = np.maximum(on_h, for_trip_h)
        # A part of a slot joins the neighbour that runs.
        running = np.pad(on_h > 0, 1)
        late = (running[2:] & ~running[:-2])[: len(stay.slots)]
        on_h, slots = on_h[: len(stay.slots)], slots[: len(stay.slots)]
        off_h, kw = timeline.hours[slots] - on_h, timeline.limit_kw[slots]
        hours = np.c_[off_h * late, on_h, off_h * ~late].ravel()
        return compact_profile(np.c_[0 * kw, kw, 0 * kw].ravel(), 3600 * hours)
