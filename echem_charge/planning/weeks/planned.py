"""The planned habit: the nights and the SOCs of least electricity plus wear.

This is stochastic dynamic programming on a receding horizon. Whenever prices are published, the
cost-to-go is solved again from eight days beyond them. Each of those days may be priced as any of
the last seven was, and is taken to become known a day ahead. So waiting for a cheap night has its
value, and no price is used before it is published.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...usage.profile import Profile
from ...usage.timeline import Event, Stay
from ..lattice import ChargingState, CostToGo, SlotPrices
from ..moves import locate
from ..penalties import PENALTY_FACTOR, PRICE_HEADROOM, WORST_CYCLE_LIFE_USED
from .forecast import FlatForecast, PriceForecast
from .simulator import compact_profile
from .tables import TransitionTables

# How far beyond the published prices a plan looks.
_HORIZON_S = 8 * 86400.0
# As a share of the penalty for a kWh. A smaller gain from running is only rounding.
_LEAST_GAIN = 1e-9


class _Solution(NamedTuple):
    """The dynamic programme as it was solved after one publication of prices."""

    published_until_s: float
    forecast: PriceForecast
    # At the end of each slot until the next publication, by the slot's index among the periods.
    cost_to_go: dict[int, CostToGo]
    shortfall_penalty: float  # for a kWh short of the reserve, or of a trip's target


class PlannedPolicy:
    """The habit that minimises electricity plus wear, as a `ChargingPolicy`.

    It alone exports, and keeps the anode margin. Stays must be asked for in order.

    Parameters
    ----------
    tables : TransitionTables
        What each slot and trip does to the pack.
    events : sequence of Event
        The events that it will be asked about.
    soc_end : float or None
        The SOC near which to end the last event, or None to leave that free.
    ignore_prices : bool
        Plan as if electricity always cost the first day's mean.
    foresight : bool
        Plan as if every price were published from the start.
    """

    def __init__(
        self,
        tables: TransitionTables,
        events: Sequence[Event],
        soc_end: float | None,
        *,
        ignore_prices: bool = False,
        foresight: bool = False,
    ) -> None:
        self._tables = tables
        self._lattice = tables.lattice
        self._night = tables.simulator.night
        self._timeline = tables.simulator.timeline
        self._events = events
        self._soc_end = soc_end
        self._ignore_prices = ignore_prices
        # For each of the timeline's slots, how far prices are known as it begins.
        self._published_until_s = self._timeline.known_s
        if ignore_prices or foresight:
            self._published_until_s = self._published_until_s.clip(min=self._timeline.period_s)
        # A period is a step of the programme: a slot at home, by its index, or an event away.
        self._periods: list[int | Event] = []
        self._first_period_of_event = []
        for event in events:
            self._first_period_of_event.append(len(self._periods))
            self._periods += event.slots if isinstance(event, Stay) else [event]
        self._solution: _Solution | None = None

    def charge(self, event_index: int, soc: float) -> Profile:
        """Choose the setpoints of the stay at this index, for a pack that arrives at this SOC."""
        stay = self._events[event_index]
        assert isinstance(stay, Stay)
        state = ChargingState.initial(soc)
        setpoints_kw = []
        for period, slot in enumerate(stay.slots, self._first_period_of_event[event_index]):
            published_until_s = float(self._published_until_s[slot])
            if self._solution is None or self._solution.published_until_s != published_until_s:
                self._solution = self._solve(period, published_until_s)
            prices = self._solution.forecast.slot_prices(slot)
            power_kw, state = self._lattice.step_forward(
                state,
                self._tables.slot_table(slot),
                self._tables.move_wear,
                SlotPrices(prices.import_price[0], prices.export_price[0], prices.solar_kwh),
                self._solution.cost_to_go[period],
                least_gain=_LEAST_GAIN * self._solution.shortfall_penalty,
            )
            setpoints_kw.append(self._round_setpoint(float(power_kw[0]), slot))
        return compact_profile(setpoints_kw, 3600 * self._timeline.hours[stay.slots])

    def _round_setpoint(self, power_kw: float, slot: int) -> float:
        """Round to a watt, within the charger's limits."""
        size_kw = round(abs(power_kw), 3)
        if not size_kw:
            return 0.0
        charger = self._night.charger
        size_kw = max(size_kw, charger.least_kw)
        if power_kw > 0:
            return min(size_kw, self._timeline.limit_kw[slot])
        return -min(size_kw, charger.export_kw)

    def _solve(self, first_period: int, published_until_s: float) -> _Solution:
        """Step backward from the horizon to the period that is about to begin."""
        forecast = (
            FlatForecast(self._timeline)
            if self._ignore_prices
            else PriceForecast(self._timeline, published_until_s)
        )
        penalty = self._shortfall_penalty(forecast)
        end_period = self._first_period_after(published_until_s + _HORIZON_S, first_period)
        cost_to_go = self._terminal_cost(forecast, is_last=end_period == len(self._periods))
        usable_now = {}
        # How far prices will be known in the slot that was last stepped through.
        then_published_s = np.inf
        for period in reversed(range(first_period, end_period)):
            slot_or_event = self._periods[period]
            if isinstance(slot_or_event, Event):
                cost_to_go = self._step_back_away(slot_or_event, cost_to_go, penalty)
                continue
            slot = slot_or_event
            if self._published_until_s[slot] < then_published_s:
                # Before a publication its scenario is not known, so the cost is the expected one.
                cost_to_go = CostToGo(
                    off=cost_to_go.off.mean(axis=0, keepdims=True),
                    on=cost_to_go.on.mean(axis=0, keepdims=True),
                )
                then_published_s = self._published_until_s[slot]
            if then_published_s <= published_until_s:
                usable_now[period] = cost_to_go
            stage = self._tables.stage(slot)
            cost_to_go = self._lattice.step_back(stage, forecast.slot_prices(slot), cost_to_go)
        return _Solution(published_until_s, forecast, usable_now, penalty)

    def _first_period_after(self, time_s: float, first_period: int) -> int:
        """The first slot from `first_period` on that starts at or after a time, or else the end."""
        for period in range(first_period, len(self._periods)):
            slot = self._periods[period]
            if isinstance(slot, int) and self._timeline.starts_s[slot] >= time_s:
                return period
        return len(self._periods)

    def _grid_kwh_from_empty(self, soc: Array | float) -> Array:
        return self._night.grid_kwh(self._night.pack.kwh_at(soc))

    def _shortfall_penalty(self, forecast: PriceForecast) -> float:
        """The penalty for a kWh short of the reserve. It is never 0."""
        full_kwh = self._grid_kwh_from_empty(self._lattice.nodes[-1])
        wear_per_kwh = self._night.battery_price * WORST_CYCLE_LIFE_USED / full_kwh
        return (
            float(PENALTY_FACTOR * (PRICE_HEADROOM * forecast.dearest_price + wear_per_kwh)) or 1.0
        )

    def _terminal_cost(self, forecast: PriceForecast, is_last: bool) -> CostToGo:
        """The cost-to-go at the horizon. `is_last` says that the events end there too."""
        grid_kwh = self._grid_kwh_from_empty(self._lattice.nodes)
        if is_last and self._soc_end is not None:
            gap_kwh = np.abs(grid_kwh - self._grid_kwh_from_empty(self._soc_end))
            cost = abs(forecast.mean_import_price) * gap_kwh
        else:
            # Energy that is left is credited at only half the mean price, so that it is no trade.
            cost = -max(forecast.mean_import_price, 0.0) / 2 * grid_kwh
        return self._lattice.cost_to_go_by_soc(cost[None])

    def _step_back_away(self, event: Event, after: CostToGo, shortfall_penalty: float) -> CostToGo:
        """The cost-to-go before a drive or a fast charge, from that after it."""
        transition = self._tables.away(event)
        # The car comes home with the charger off and no starts used. This is (scenario, node).
        on_return = after.off[:, 0]
        node, share = locate(self._lattice.nodes, transition.soc_end)
        cost = transition.cost + shortfall_penalty * transition.shortfall_kwh
        cost = cost + on_return[:, node] + share * np.diff(on_return)[:, node]
        return self._lattice.cost_to_go_by_soc(cost)
