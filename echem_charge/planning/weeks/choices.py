"""Each habit by name, from the SOC at which it keeps the pack."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...usage.routine import Habit
from ...usage.timeline import Event, Stop
from .habits import USUAL_LIMIT, Simple
from .planned import PlannedPolicy, Tables
from .walk import ChargingPolicy, EventOutcome, RoutineSimulator

_WEEK_S = 7 * 86400.0
_LIMITS = np.arange(30, 91, 10)


@dataclass(frozen=True, eq=False)
class HabitPolicies:
    on_map: RoutineSimulator

    @cached_property
    def _around(self) -> tuple[list[Event], int]:
        """The week before the span and its first week, and how many events come before it."""
        timeline = self.on_map.timeline
        laps = max(int(np.ceil(_WEEK_S / timeline.period_s - 0.02)), 1)
        before = [one for one in timeline.events if one.end_s > timeline.period_s - _WEEK_S + 3601]
        return before * laps + [
            one for one in timeline.events if one.start_s < _WEEK_S
        ] * laps, len(before) * laps

    def _simple(self, habit: Habit | str, events: list[Event], flat: bool) -> Simple:
        own = (
            Habit(name=habit, soc_limit=1.0 if habit == "to_100" else USUAL_LIMIT)
            if isinstance(habit, str)
            else habit
        )
        ways = {"cheapest": habit == "cheapest_slots", "lazy": habit == "when_low", "flat": flat}
        return Simple(self.on_map, events, own, **ways)

    def _warmed(self, policy: ChargingPolicy, soc: float = USUAL_LIMIT) -> list[EventOutcome]:
        events, before = self._around
        return self.on_map.walk(events[:before], policy, soc)

    @cached_property
    def _planning(self) -> tuple[Tables, float]:
        """Wear is priced as in a week that is planned at a flat price, so no price leaks in."""
        on_map, events = self.on_map, self._around[0]

        def near(habit: str) -> Tables:
            steps = self._warmed(self._simple(habit, events, True))
            return Tables(on_map, on_map.totals(steps)[0])

        def week(tables: Tables, soc: float) -> list[EventOutcome]:
            return self._warmed(PlannedPolicy(tables, events, None, flat=True), soc)

        tables = near("when_low")
        steps = week(tables, week(tables, 0.5)[-1].soc_end)
        totals, soc, _ = on_map.totals(steps)
        tables = Tables(on_map, totals, float(np.mean(np.percentile(soc, [5, 95]))))
        tried = [(tables, week(tables, steps[-1].soc_end))]
        if any(isinstance(one, Stop) for one in events):
            # Once a pack plates, more plating looks cheap. So a week with little of it is tried
            # too.
            tables = near("to_100")
            tried.append((tables, week(tables, week(tables, USUAL_LIMIT)[-1].soc_end)))
        tables, steps = min(tried, key=lambda one: self._at_flat_price(*one))
        return tables, steps[-1].soc_end

    def _at_flat_price(self, tables: Tables, steps: list[EventOutcome]) -> float:
        """A week's wear, and what its fast charges cost beyond the same energy at home."""
        on_map = self.on_map
        home = PlannedPolicy(tables, [], None, flat=True).known(0.0)[0][0]
        stops = [(one.event, one.profile) for one in steps if isinstance(one.event, Stop)]
        dearer = sum(
            (stop.fast.price_per_kwh - home) * own.energy_kwh for stop, own in stops if own
        )
        return float(dearer + on_map.night.scenario.battery.price * on_map.costs(steps)[1])

    def policy(self, habit: Habit | str, foresight: bool = False) -> tuple[ChargingPolicy, float]:
        """A habit over the span, and the SOC at its start."""
        timeline = self.on_map.timeline
        soc = timeline.routine.routine.soc_start
        if habit == "planned":
            tables, usual = self._planning
            soc = usual if soc is None else soc
            return PlannedPolicy(tables, timeline.events, soc, foresight=foresight), soc
        if soc is None:
            limit = min(USUAL_LIMIT, habit.soc_limit) if isinstance(habit, Habit) else USUAL_LIMIT
            soc = self._warmed(self._simple(habit, self._around[0], True), limit)[-1].soc_end
        return self._simple(habit, timeline.events, False), soc

    def merit(self, habit: Habit | str, foresight: bool = False) -> tuple[int, float]:
        """The trips that it misses and its total cost over the span, on the surrogate."""
        on_map = self.on_map
        steps = on_map.walk(on_map.timeline.events, *self.policy(habit, foresight))
        paid, life_used = on_map.costs(steps)
        return len(
            on_map.shortfalls_kwh(steps)
        ), paid + on_map.night.scenario.battery.price * life_used

    def best_limit(self) -> Habit:
        """The fixed limit of least cost, for a car that charges on arriving."""
        habits = (
            Habit(name=f"a limit of {limit}%", soc_limit=limit / 100) for limit in _LIMITS.tolist()
        )
        return min(habits, key=self.merit)


Choices = HabitPolicies
