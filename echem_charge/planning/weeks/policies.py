"""The policy of each habit, and the SOC at which that habit starts the routine.

A habit keeps the pack at a level of its own, and a routine repeats. So unless the routine gives a
starting SOC, each habit starts from where a warm-up week of that habit leaves it. The warm-up
ignores prices, so that none has an effect before it is published.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...usage.routine import Habit
from ...usage.timeline import Event, Stop
from .forecast import FlatForecast
from .planned import PlannedPolicy
from .simple import SimplePolicy
from .simulator import ChargingPolicy, EventOutcome, RoutineSimulator
from .tables import TransitionTables

_WEEK_S = 7 * 86400.0
# A week in which the clocks change is an hour short.
_CLOCK_CHANGE_S = 3600
_USUAL_SOC_LIMIT = 0.8
_FIXED_LIMITS_PERCENT = range(30, 91, 10)


class HabitMerit(NamedTuple):
    """How well a habit does over the routine's span. Merits compare in this order: lower is better.

    Attributes
    ----------
    missed_trips : int
        The trips that end below the reserve, or leave below their target SOC.
    total_cost : float
        Electricity plus wear, on the surrogate.
    """

    missed_trips: int
    total_cost: float


class _WarmUp(NamedTuple):
    """The events of the week before the span, and of the week after for a policy to look into."""

    events: list[Event]
    count_before: int


class _PlannedWeek(NamedTuple):
    """A warm-up week of the planned habit, with the tables that it was planned on."""

    tables: TransitionTables
    outcomes: list[EventOutcome]

    @property
    def soc_end(self) -> float:
        return self.outcomes[-1].soc_end


@dataclass(frozen=True, eq=False)
class HabitPolicies:
    """Makes and compares the policies of one routine's habits.

    A habit is a `Habit` of the user's, or one of these names:

    ==================  ==================================================================
    ``to_100``          Full power on arriving, until full
    ``to_80``           Full power on arriving, to 80%
    ``when_low``        The same, but only when the next trip needs it
    ``cheapest_slots``  Full power in the cheapest slots before the next trip, to 80%
    ``planned``         Whenever and as far as costs least, wear included
    ==================  ==================================================================

    Attributes
    ----------
    simulator : RoutineSimulator
        The routine and its pack.
    """

    simulator: RoutineSimulator

    def policy(self, habit: Habit | str, foresight: bool = False) -> tuple[ChargingPolicy, float]:
        """Make a habit's policy for the routine's events.

        Parameters
        ----------
        habit : Habit or str
            The habit, or its name.
        foresight : bool
            Let the planned habit know every price from the start. Other habits ignore this.

        Returns
        -------
        policy : ChargingPolicy
            It serves for one walk through the events.
        soc_start : float
            The SOC at which to start that walk.
        """
        timeline = self.simulator.timeline
        soc_start = timeline.routine.routine.soc_start
        if habit == "planned":
            week = self._planned_warm_up
            if soc_start is None:
                soc_start = week.soc_end
            policy = PlannedPolicy(week.tables, timeline.events, soc_start, foresight=foresight)
            return policy, soc_start
        if soc_start is None:
            soc_start = self._simple_warm_up(habit)[-1].soc_end
        return self._simple_policy(habit, timeline.events, ignore_prices=False), soc_start

    def merit(self, habit: Habit | str, foresight: bool = False) -> HabitMerit:
        """Simulate a habit over the span on the surrogate. The arguments are those of `policy`."""
        simulator = self.simulator
        policy, soc_start = self.policy(habit, foresight)
        outcomes = simulator.walk(simulator.timeline.events, policy, soc_start)
        costs = simulator.costs(outcomes)
        return HabitMerit(
            missed_trips=simulator.missed_trip_count(outcomes),
            total_cost=costs.bill + simulator.night.battery_price * costs.life_used,
        )

    def best_limit(self) -> Habit:
        """Return the best fixed limit for charging on arriving, from 30% to 90% in steps of 10."""
        habits = [
            Habit(name=f"a limit of {percent}%", soc_limit=percent / 100)
            for percent in _FIXED_LIMITS_PERCENT
        ]
        return min(habits, key=self.merit)

    @cached_property
    def _warm_up(self) -> _WarmUp:
        """The routine repeats, so the week before it is its last. A shorter one is repeated."""
        timeline = self.simulator.timeline
        # The slack keeps a week that is an hour short from being taken twice.
        repeats = max(int(np.ceil(_WEEK_S / timeline.period_s - 0.02)), 1)
        last_week_s = timeline.period_s - _WEEK_S + _CLOCK_CHANGE_S + 1
        before = repeats * [event for event in timeline.events if event.end_s > last_week_s]
        after = repeats * [event for event in timeline.events if event.start_s < _WEEK_S]
        return _WarmUp(before + after, count_before=len(before))

    def _walk_warm_up(self, policy: ChargingPolicy, soc: float) -> list[EventOutcome]:
        return self.simulator.walk(self._warm_up.events[: self._warm_up.count_before], policy, soc)

    def _simple_policy(
        self, habit: Habit | str, events: list[Event], ignore_prices: bool
    ) -> SimplePolicy:
        return SimplePolicy(
            self.simulator,
            events,
            _as_habit(habit),
            cheapest_slots=habit == "cheapest_slots",
            only_when_needed=habit == "when_low",
            ignore_prices=ignore_prices,
        )

    def _simple_warm_up(self, habit: Habit | str) -> list[EventOutcome]:
        policy = self._simple_policy(habit, self._warm_up.events, ignore_prices=True)
        return self._walk_warm_up(policy, min(_USUAL_SOC_LIMIT, _as_habit(habit).soc_limit))

    @cached_property
    def _planned_warm_up(self) -> _PlannedWeek:
        """The planned habit's warm-up, which also settles how its wear is linearised.

        The prices of wear depend on how the pack is used, and its use on those prices. So a week
        is planned with the wear of a simple habit, and then again with the wear of that week.
        """
        first_pass = self._plan_week_like("when_low", soc=0.5)
        totals = self.simulator.totals(first_pass.outcomes)
        middle_soc = float(np.mean(np.percentile(totals.soc, [5, 95])))
        tables = TransitionTables(self.simulator, totals.wear_totals, middle_soc)
        week = self._plan_week(tables, first_pass.soc_end)
        if not any(isinstance(event, Stop) for event in self._warm_up.events):
            return week
        # Once a pack plates, more plating looks cheap. So a week with little of it is tried too:
        # a pack that sets out full takes little from a fast charger.
        gentler_week = self._plan_week_like("to_100", soc=_USUAL_SOC_LIMIT)
        # But while its knee comes after the end of life, plating looks free. It is dearest
        # somewhere between the two.
        gentlest = self.simulator.totals(self._simple_warm_up("to_100")).wear_totals
        between = np.sqrt(gentlest * self.simulator.totals(week.outcomes).wear_totals)
        wary_week = self._plan_week(TransitionTables(self.simulator, between), _USUAL_SOC_LIMIT)
        return min(week, gentler_week, wary_week, key=self._cost_at_flat_price)

    def _plan_week(self, tables: TransitionTables, soc: float) -> _PlannedWeek:
        policy = PlannedPolicy(tables, self._warm_up.events, soc_end=None, ignore_prices=True)
        return _PlannedWeek(tables, self._walk_warm_up(policy, soc))

    def _plan_week_like(self, habit: str, soc: float) -> _PlannedWeek:
        """Plan with wear linearised around a simple habit's, twice so that `soc` is forgotten."""
        wear_totals = self.simulator.totals(self._simple_warm_up(habit)).wear_totals
        tables = TransitionTables(self.simulator, wear_totals)
        return self._plan_week(tables, self._plan_week(tables, soc).soc_end)

    def _cost_at_flat_price(self, week: _PlannedWeek) -> float:
        """A week's wear, and what its fast charges cost beyond the same energy at home."""
        home_price = FlatForecast(self.simulator.timeline).mean_import_price
        surcharge = sum(
            (outcome.event.fast.price_per_kwh - home_price) * outcome.profile.energy_kwh
            for outcome in week.outcomes
            if isinstance(outcome.event, Stop) and outcome.profile is not None
        )
        life_used = self.simulator.costs(week.outcomes).life_used
        return float(surcharge + self.simulator.night.battery_price * life_used)


def _as_habit(habit: Habit | str) -> Habit:
    """A named simple habit's limit, as a `Habit`."""
    if isinstance(habit, Habit):
        return habit
    return Habit(name=habit, soc_limit=1.0 if habit == "to_100" else _USUAL_SOC_LIMIT)
