"""The planned habit: the nights and the SOCs of least electricity plus wear.

It plans again whenever prices are published. Each later day is priced as each of the last seven
was, as if that became known a day ahead, so that waiting for a cheap night has its value.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...core.units import Array
from ...usage.profile import Profile
from ...usage.schedule import EMPTY_SOC
from ...usage.timeline import Drive, Event, Stay, Stop
from ..lattice import Lattice, Standing, ToGo
from ..moves import BARRED, Moves, Slot
from ..night import HIGHEST_AIM
from .walk import RESERVE_SLACK, RoutineSimulator, compact_profile

_NODES = 150
_DAYS_AHEAD, _DAYS_BEHIND = 8, 7
_AMBIENT_STEP_K = 2.0
# A kWh short of the reserve costs this many times the dearest that a kWh could.
_PENALTY = 20.0
_DEAREST_CYCLE = 2e-3


class Tables:
    """What each slot and trip does from every SOC, with wear priced as near `totals`.

    A cycle-life curve does not add up slot by slot. It is taken for cycles about `middle_soc`.
    """

    def __init__(
        self, on_map: RoutineSimulator, totals: Array, middle_soc: float | None = None
    ) -> None:
        self.on_map, self.middle_soc = on_map, middle_soc
        self.wear_prices = on_map.night.wear_prices(totals)
        nodes = np.linspace(EMPTY_SOC, HIGHEST_AIM, _NODES)
        self.lattice = Lattice(nodes, on_map.pack.charger.max_starts)
        self.slots: dict[tuple[float, ...], Slot] = {}
        self.costs: dict[Slot, tuple[Array, Array, Array]] = {}
        self.aways: dict[Any, tuple[Array, Array, Array]] = {}

    def slot(self, index: int) -> Slot:
        timeline, night = self.on_map.timeline, self.on_map.night
        coldest_k = timeline.ambient_k.min()
        air_k = (
            coldest_k + (timeline.ambient_k[index] - coldest_k) // _AMBIENT_STEP_K * _AMBIENT_STEP_K
        )
        export_kw = night.charger.export_kw * timeline.open[index]
        kind = round(timeline.hours[index], 6), air_k, timeline.limit_kw[index], export_kw
        if kind not in self.slots:
            self.slots[kind] = Slot(night, self.wear_prices, False, (EMPTY_SOC, HIGHEST_AIM), *kind)
        return self.slots[kind]

    def _cycled(self, soc: Array) -> Array:
        """A charge's wear on the curve is the rise in this."""
        if (curve := self.on_map.wearing.cycle_life) is None:
            return 0 * soc
        price = self.on_map.night.scenario.battery.price
        if self.middle_soc is None:
            return price * curve.life_used(0.3) / 0.3 * soc
        away = soc - self.middle_soc
        return price * np.sign(away) * curve.life_used(2 * np.abs(away)) / 2

    def wear(self, soc: Array, moves: Moves) -> Array:
        cycled = (self._cycled(moves.soc) - self._cycled(soc)[:, None]).clip(min=0)
        drained = (moves.kwh < 0) & (moves.soc < self.on_map.reserve + RESERVE_SLACK)
        return np.where(drained, BARRED, moves.wear + cycled)

    def from_nodes(self, slot: Slot) -> tuple[Array, Array, Array]:
        """Each move's wear, and the energy that it buys and sells."""
        if slot not in self.costs:
            moves = self.lattice.moves(slot)
            wear = self.wear(self.lattice.nodes, moves)
            self.costs[slot] = wear, moves.kwh.clip(min=0), moves.kwh.clip(max=0)
        return self.costs[slot]

    def away(self, event: Event) -> tuple[Array, Array, Array]:
        """From each node: the SOC after it, its cost, and its kWh short of the reserve."""
        on_map, nodes = self.on_map, self.lattice.nodes
        what = (
            event.spans
            if isinstance(event, Drive)
            else (event.end_s - event.start_s, vars(event)["fast"])
        )
        if (key := (what, event.ambient.values.round().tobytes())) not in self.aways:
            paid, short_kwh = 0 * nodes, 0 * nodes
            if isinstance(event, Stop):
                power_kw, hours, path = on_map.stopped(event, nodes)
                paid = event.fast.price_per_kwh * (power_kw * hours).sum(axis=0)
                paid += self._cycled(path.soc_end[-1]) - self._cycled(nodes)
            else:
                assert isinstance(event, Drive)
                path = on_map.driven(event, event.spans, nodes)
                needed_kwh = on_map.stored_kwh(on_map.reserve + RESERVE_SLACK) + event.energy_kwh
                short_kwh = (needed_kwh - on_map.stored_kwh(nodes)).clip(min=0) * bool(
                    event.energy_kwh
                )
            wear = on_map.night.wear(path, self.wear_prices).sum(axis=0)
            self.aways[key] = path.soc_end[-1], paid + wear, short_kwh
        return self.aways[key]


def _bill(bought: Array, sold: Array, solar_kwh: float, buy: Array, sell: Array) -> Array:
    if not solar_kwh:
        return buy * bought + sell * sold if sold.any() else buy * bought
    own = np.minimum(bought, solar_kwh)
    return buy * (bought - own) + sell * (sold + own)


class PlannedPolicy:
    """With `flat` it sees one price, and with `foresight` all. It ends near any `soc_end`."""

    def __init__(
        self,
        tables: Tables,
        events: Sequence[Event],
        soc_end: float | None,
        *,
        flat: bool = False,
        foresight: bool = False,
    ) -> None:
        self.tables, self.events, self.soc_end, self.flat = tables, events, soc_end, flat
        self.on_map, self.timeline = tables.on_map, tables.on_map.timeline
        self.known_s = self.timeline.known_s.clip(min=self.timeline.period_s * (flat or foresight))
        # A slot at home, or an event that is not a stay.
        self.items: list[int | Event] = []
        self.firsts = []
        for event in events:
            self.firsts.append(len(self.items))
            self.items += event.slots if isinstance(event, Stay) else [event]
        self.to_go: dict[int, ToGo] = {}
        self.planned_with_s = -1.0

    def known(self, known_s: float) -> tuple[Array, float]:
        """The mean import and export prices so far, and the dearest. Flat ones are of day one."""
        known_s = min(self.timeline.known_s.min(), 86400.0) if self.flat else known_s
        bought, sold = (one.part(0.0, known_s) for one in self.timeline.routine.prices)
        dearest = max(np.abs(bought.values).max(), np.abs(sold.values).max())
        span_s = np.array([0.0, known_s])
        return np.append(bought.means(span_s), sold.means(span_s)), float(dearest)

    def _prices(self, slot: int, known_s: float, means: Array) -> tuple[Array, Array, float]:
        """Import and export prices for each case, and the slot's solar energy."""
        timeline = self.timeline
        solar_kwh = float(timeline.solar_kw[slot] * timeline.hours[slot])
        if self.flat:
            return np.abs(means[:1]), means[1:].clip(0, abs(means[0])), solar_kwh
        if (end_s := timeline.ends_s[slot]) <= known_s + 1:
            return timeline.buy[[slot]], timeline.sell[[slot]], solar_kwh
        days = np.arange(np.clip(known_s // 86400, 1, _DAYS_BEHIND))
        ends_s = end_s - 86400 * (np.ceil((end_s - known_s) / 86400) + days)
        ends_s = ends_s.clip(min=3600 * timeline.hours[slot])
        buy, sell = (
            one.between(ends_s - 3600 * timeline.hours[slot], ends_s)
            for one in timeline.routine.prices
        )
        return buy, sell, solar_kwh

    def _plan(self, now: int, known_s: float) -> None:
        tables, on_map, lattice = self.tables, self.on_map, self.tables.lattice
        (means, dearest), last = self.known(known_s), now
        mean, horizon_s = float(means[0]), known_s + 86400 * _DAYS_AHEAD
        while last < len(self.items) and (
            not isinstance(item := self.items[last], int)
            or self.timeline.starts_s[item] < horizon_s
        ):
            last += 1
        grid_kwh = on_map.grid_kwh(on_map.stored_kwh(lattice.nodes))
        wear = on_map.night.scenario.battery.price * _DEAREST_CYCLE / grid_kwh[-1]
        penalty = _PENALTY * (1.5 * dearest + wear) or 1.0
        # Energy left at the end is settled at the mean price, which must not become a trade.
        ending = -max(mean, 0.0) / 2 * grid_kwh
        if last == len(self.items) and self.soc_end is not None:
            ending = abs(mean) * np.abs(grid_kwh - on_map.grid_kwh(on_map.stored_kwh(self.soc_end)))
        to_go, self.to_go, published_s = lattice.ending(ending[None]), {}, np.inf
        for at in range(last - 1, now - 1, -1):
            if isinstance(item := self.items[at], Event):
                soc, cost, short_kwh = tables.away(item)
                (node, share), after = lattice.placed(soc), to_go[0][:, 0]
                cost = cost + penalty * short_kwh + after[:, node] + share * np.diff(after)[:, node]
                to_go = lattice.ending(cost)
                continue
            if self.known_s[item] < published_s:
                to_go = to_go[0].mean(axis=0)[None], to_go[1].mean(axis=0)[None]
                published_s = self.known_s[item]
            if published_s <= known_s:
                self.to_go[at] = to_go
            slot, (buy, sell, solar_kwh) = tables.slot(item), self._prices(item, known_s, means)
            wear, bought, sold = tables.from_nodes(slot)
            prices = buy[:, None, None, None], sell[:, None, None, None]
            to_go = lattice.back(slot, wear + _bill(bought, sold, solar_kwh, *prices), to_go)
        self.planned_with_s, self.means, self.tie = known_s, means, 1e-9 * penalty

    def _cost(self, item: int, soc: Array, moves: Moves) -> Array:
        buy, sell, solar_kwh = self._prices(item, self.planned_with_s, self.means)
        paid = _bill(moves.kwh.clip(min=0), moves.kwh.clip(max=0), solar_kwh, buy[0], sell[0])
        return self.tables.wear(soc, moves) + paid

    def charge(self, at: int, soc: float) -> Profile:
        stay, timeline, charger = self.events[at], self.timeline, self.on_map.pack.charger
        assert isinstance(stay, Stay)
        now, power_kw = Standing(np.array([soc]), np.zeros(1, int), np.zeros(1, bool)), []
        for index, item in enumerate(stay.slots, self.firsts[at]):
            if self.known_s[item] != self.planned_with_s:
                self._plan(index, float(self.known_s[item]))
            cost_of, slot = partial(self._cost, item, now.soc), self.tables.slot(item)
            kw, now = self.tables.lattice.forward(slot, cost_of, self.to_go[index], now, self.tie)
            top_kw = timeline.limit_kw[item] if kw[0] > 0 else charger.export_kw
            size_kw = round(abs(float(kw[0])), 3)
            power_kw.append(
                np.sign(kw[0]) * (size_kw and min(max(size_kw, charger.least_kw), top_kw))
            )
        return compact_profile(power_kw, 3600 * timeline.hours[stay.slots])


Planned = PlannedPolicy
