"""The simple habits: full power up to a limit of SOC.

Each obeys the charger's limits and knows nothing of the battery. Each goes above its limit, or
starts before its time, when the next trip needs that to keep the reserve or meet its target SOC.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.clock import DAYS
from ...core.units import Array
from ...usage.profile import Profile
from ...usage.routine import Habit
from ...usage.timeline import Drive, Event, Stay, Stop
from ..baselines import usable_slots
from ..night import HIGHEST_AIM
from .simulator import RESERVE_SLACK, RoutineSimulator, compact_profile

# A timer still starts for a car that comes home this long after its time.
_TIMER_GRACE = timedelta(hours=6)
# The charger does not start for less SOC than this.
_SMALLEST_CHARGE = 2e-3
# The share of a fast charge that is stored. The rest is heat.
_FAST_CHARGE_EFFICIENCY = 0.93
# A charge is simulated over slots that can give this multiple of the energy that it should take.
_ENERGY_HEADROOM = 1.2
# And above this SOC over some hours more, for the taper at the voltage limit.
_TAPER_SOC = 0.85
_TAPER_H = 4


class _NextTrip(NamedTuple):
    """What lies ahead of a car that has just come home."""

    slots: Array  # the timeline's indices of the slots until it leaves
    needed_soc: float  # to set out with, or 0 if the trip uses no energy and has no target


class SimplePolicy:
    """A habit of charging at full power to a limit, as a `ChargingPolicy`.

    Parameters
    ----------
    simulator : RoutineSimulator
        The routine and its pack.
    events : sequence of Event
        The events that it will be asked about. After the last, the first comes again.
    habit : Habit
        The limit, and the time and days at which charging may start.
    cheapest_slots : bool
        Charge in the cheapest slots before the next trip, whatever the habit's time and days.
    only_when_needed : bool
        Charge only if the next trip would otherwise break the reserve, or miss its target SOC.
    ignore_prices : bool
        Take all slots as equally cheap, so that ``cheapest_slots`` picks the latest.
    """

    def __init__(
        self,
        simulator: RoutineSimulator,
        events: Sequence[Event],
        habit: Habit,
        *,
        cheapest_slots: bool = False,
        only_when_needed: bool = False,
        ignore_prices: bool = False,
    ) -> None:
        self._simulator = simulator
        self._timeline = simulator.timeline
        self._pack = simulator.pack
        self._events = events
        self._habit = habit
        self._cheapest_slots = cheapest_slots
        self._only_when_needed = only_when_needed
        self._ignore_prices = ignore_prices

    def charge(self, event_index: int, soc: float) -> Profile:
        """Choose the setpoints of the stay at this index, for a pack that arrives at this SOC."""
        stay = self._events[event_index]
        assert isinstance(stay, Stay)
        trip = self._next_trip(event_index)
        trip_needs_charge = soc < trip.needed_soc - RESERVE_SLACK
        trip_target = min(trip.needed_soc, HIGHEST_AIM) if trip_needs_charge else 0.0
        if self._only_when_needed and not trip_needs_charge:
            target = 0.0
        else:
            target = max(min(self._habit.soc_limit, HIGHEST_AIM), trip_target)

        if self._cheapest_slots:
            hours_on = self._in_cheapest_slots(trip.slots, soc, target)
        else:
            hours_on = self._on_timer(trip.slots, soc, target, trip_target)
        return self._profile(stay, hours_on)

    def _next_trip(self, event_index: int) -> _NextTrip:
        """Look ahead from a stay. The last stay of the span goes on into the first."""
        slots: list[int] = []
        used_kwh = 0.0
        most_used_kwh = 0.0
        needed_kwh = 0.0
        for ahead in range(len(self._events)):
            event = self._events[(event_index + ahead) % len(self._events)]
            if isinstance(event, Drive):
                if event.soc_target is not None:
                    # It may follow another trip, with no time at home between them.
                    needed_kwh = max(needed_kwh, used_kwh + self._simulator.target_kwh(event))
                # A drive that uses nothing must still count as having left.
                used_kwh += event.energy_kwh + 1e-12
                most_used_kwh = max(most_used_kwh, used_kwh)
            elif isinstance(event, Stop):
                hours = (event.end_s - event.start_s) / 3600
                used_kwh -= _FAST_CHARGE_EFFICIENCY * min(event.fast.kwh, event.fast.kw * hours)
            elif isinstance(event, Stay) and not most_used_kwh:
                slots += event.slots
            else:
                break
        if most_used_kwh > 1e-9:
            needed_kwh = max(needed_kwh, float(self._simulator.departure_kwh(most_used_kwh)))
        needed_soc = float(self._pack.soc_at(needed_kwh)) if needed_kwh else 0.0
        return _NextTrip(np.array(slots), needed_soc)

    def _on_timer(self, slots: Array, soc: float, target: float, trip_target: float) -> Array:
        """The hours that the charger runs in each slot, from the habit's day and time on."""
        first = self._slots_before_timer(slots)
        from_timer = np.arange(first, slots.size)
        hours_on = self._hours_to_reach(slots, from_timer, soc, target)
        if first == 0:
            return hours_on
        # A trip that needs it starts the charge early.
        then_earlier = np.append(from_timer, np.arange(first)[::-1])
        return np.maximum(hours_on, self._hours_to_reach(slots, then_earlier, soc, trip_target))

    def _slots_before_timer(self, slots: Array) -> int:
        """How many of these slots pass before the habit's day and time."""
        habit = self._habit
        for count, slot in enumerate(slots):
            now = self._timeline.local(self._timeline.starts_s[slot]).replace(tzinfo=None)
            last_timer = now if habit.start is None else datetime.combine(now.date(), habit.start)
            if last_timer > now:
                last_timer -= timedelta(days=1)
            if now - last_timer < _TIMER_GRACE and DAYS[last_timer.weekday()] in habit.weekdays:
                return count
        return len(slots)

    def _in_cheapest_slots(self, slots: Array, soc: float, target: float) -> Array:
        """The hours that the charger runs in each slot, chosen anew as prices are published."""
        timeline = self._timeline
        routine = timeline.routine
        price = np.zeros(slots.size)
        published_until_s = np.full(slots.size, timeline.period_s)
        if not self._ignore_prices:
            price = self._price_at_full_power(slots)
            # This habit never exports, so it waits for export prices only as the cost of solar.
            if routine.tariff.series is not None or routine.solar_kw is not None:
                published_until_s = np.maximum.accumulate(timeline.known_s[slots])

        hours_on = np.zeros(slots.size)
        publications = np.flatnonzero(np.diff(published_until_s, prepend=-1))
        for first, end in pairwise([*publications.tolist(), slots.size]):
            ahead = np.arange(first, slots.size)
            is_published = timeline.ends_s[slots[ahead]] <= published_until_s[first] + 1
            ahead = ahead[np.logical_and.accumulate(is_published)]
            cheapest_first = ahead[np.lexsort((-ahead, price[ahead]))]
            chosen_h = self._hours_to_reach(slots, cheapest_first, soc, target, hours_on[:first])
            # The choice holds only until the next prices come.
            hours_on[first:end] = chosen_h[first:end]
            if end < slots.size and hours_on[first:end].any():
                soc = self._soc_after(slots[first:end], hours_on[first:end], soc)
        return hours_on

    def _price_at_full_power(self, slots: Array) -> Array:
        """Each slot's mean price per kWh. Solar surplus costs what exporting it would earn."""
        timeline = self._timeline
        limit_kw = np.maximum(timeline.limit_kw[slots], 1e-9)
        solar_share = (timeline.solar_kw[slots] / limit_kw).clip(max=1)
        return (1 - solar_share) * timeline.buy[slots] + solar_share * timeline.sell[slots]

    def _soc_after(self, slots: Array, hours_on: Array, soc: float) -> float:
        """The SOC after running at full power for these hours of these slots."""
        power_kw = self._timeline.limit_kw[slots]
        ambient_k = self._timeline.ambient_k[slots]
        steps = self._pack.steps_in(hours_on).clip(min=1)
        trajectory = self._pack.run_power(
            soc, ambient_k[0], power_kw[:, None], ambient_k, hours_on.clip(min=1e-9), steps
        )
        return float(trajectory.soc_end[-1, 0])

    def _hours_to_reach(
        self,
        slots: Array,
        order: Array,
        soc: float,
        target: float,
        past_hours_on: Array | None = None,
    ) -> Array:
        """The hours that the charger runs in each of `slots`, to go from `soc` to `target`.

        `order` holds positions in `slots`, which are filled in that order. `past_hours_on` is what
        has already run in the first of the slots, and counts against the charger's starts.
        """
        timeline = self._timeline
        hours_on = np.zeros(slots.size)
        if target < soc + _SMALLEST_CHARGE:
            return hours_on
        order = self._within_starts(slots, order, past_hours_on)
        if not order.size:
            return hours_on
        order = order[: self._slots_to_simulate(slots[order], soc, target)]
        power_kw = timeline.limit_kw[slots[order]]
        hours = timeline.hours[slots[order]]
        ambient_k = timeline.ambient_k[slots[order]]
        # Steps are halved, since the moment of reaching the target is interpolated between them.
        steps = self._pack.steps_in(2 * hours).clip(min=1)
        trajectory = self._pack.run_power(
            soc, ambient_k[0], power_kw[:, None], ambient_k, hours, steps
        )
        soc_reached = np.maximum.accumulate(np.append(soc, trajectory.soc_end))
        total_h = np.interp(target, soc_reached, np.append(0, trajectory.hours.cumsum()))
        earlier_h = np.cumsum(hours) - hours
        hours_on[order] = (total_h - earlier_h).clip(0, hours)
        return hours_on

    def _within_starts(self, slots: Array, order: Array, past_hours_on: Array | None) -> Array:
        """The positions of `order` that can be filled without starting the charger too often."""
        was_on = np.zeros(0, dtype=bool) if past_hours_on is None else past_hours_on > 0
        starts_left = self._pack.charger.max_starts
        if starts_left is not None:
            starts_left -= int(np.sum(np.diff(np.append(0, was_on)) > 0))
        running = bool(was_on.size and was_on[-1])
        limit_kw = self._timeline.limit_kw[slots]
        return usable_slots(order, limit_kw, starts_left, running, first_slot=was_on.size)

    def _slots_to_simulate(self, slots: Array, soc: float, target: float) -> int:
        """How many of these slots, at full power, are surely enough to reach the target."""
        power_kw = self._timeline.limit_kw[slots]
        to_store_kwh = self._pack.kwh_at(target) - self._pack.kwh_at(soc)
        enough_kwh = _ENERGY_HEADROOM * self._simulator.night.grid_kwh(to_store_kwh)
        if target > _TAPER_SOC:
            enough_kwh += _TAPER_H * power_kw.max()
        return 1 + int(np.sum(np.cumsum(power_kw * self._timeline.hours[slots]) < enough_kwh))

    def _profile(self, stay: Stay, hours_on: Array) -> Profile:
        """The stay's setpoints, from the hours that the charger runs in each slot."""
        count = len(stay.slots)
        # A slot that runs only in part does so at its end, if that joins it to the next run.
        runs = np.pad(hours_on > 0, 1)
        runs_at_end = (runs[2:] & ~runs[:-2])[:count]
        on_h = hours_on[:count]
        off_h = self._timeline.hours[stay.slots] - on_h
        # Each slot is three steps: off, on and off.
        hours = np.column_stack(
            [np.where(runs_at_end, off_h, 0.0), on_h, np.where(runs_at_end, 0.0, off_h)]
        )
        power_kw = np.outer(self._timeline.limit_kw[stay.slots], [0, 1, 0])
        return compact_profile(power_kw.ravel(), 3600 * hours.ravel())
