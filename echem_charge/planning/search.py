"""The global search: dynamic programming over SOC, and over starts where they are bounded.

Ageing is a staircase in SOC and a charger is off or above its minimum, so the cost is not convex
and a local solver alone would miss plans.
"""

from functools import cache

import numpy as np

from ..domain.units import Array
from .moves import BARRED, Moves, Slot, search_span
from .night import Night

_NODES = 150
_CLEARANCE = 2e-5
# Rainflow wear does not add up slot by slot. So export is searched under several flat prices per
# unit of SOC, each right for a cycle of one depth inside the day's own and one extension of it.
_CYCLE_GUESSES = ((0.01, 0.01), (0.05, 0.01), (0.15, 0.1), (0.35, 0.1), (0.7, 0.3))


def _slots(night: Night, warm: bool) -> list[Slot]:
    wear_prices = night.wear_prices(night.typical_totals)
    made = cache(lambda *kind: Slot(night, wear_prices, warm, *kind))
    # Under changing weather, slots share a table to the kelvin below.
    air_k = night.ambient_k
    air_k = air_k.min() + np.floor(air_k - air_k.min())
    return [made(*kind) for kind in zip(night.hours.round(9), air_k, night.limit_kw, strict=True)]


def _nodes(night: Night, slots: list[Slot]) -> Array:
    """A grid that holds the path of a last-minute charge, where the cost to go has its kinks."""
    low, high = search_span(night)
    spacing = max(high - low, 1e-3) / _NODES
    marks, tops = [low, high, night.start.soc], [night.aim]
    if night.least_kw:
        # A slot at the charger's minimum overshoots from just above these SOCs.
        for slot in dict.fromkeys(slots[:-3:-1]):
            tops.append(slot.highest_start(night.aim) - _CLEARANCE)
        tops.append(slots[-1].highest_start(tops[-1]) - _CLEARANCE)
    for top, soc in enumerate(tops):
        marks.append(soc)
        for slot in slots[::-1]:
            soc = min(slot.lowest_start(soc), soc)
            if marks[-1] - soc > (3 * spacing if top else spacing / 3):
                marks.append(soc)
    ends = np.unique(np.clip(marks, low, high).round(9))
    if ends.size == 1:
        return np.array([low, low + 1e-9])
    pieces = np.ceil(np.diff(ends) / spacing - 0.2).clip(1)
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), ends)


def _cycle_prices(night: Night) -> Array:
    """(guess, 2): the price of exporting a unit of SOC inside and outside the day's own range."""
    if not night.charger.export_kw:
        return np.zeros((1, 2))
    if night.wearing.cycle_life is None:
        # The map prices cycling slot by slot, but as on a day with no export, so it may be off.
        usual = night.scenario.battery.price * night.wearing.combine(night.typical_totals)[0]
        return np.c_[[-usual / 5, 0.0, usual / 5, night.unit_cost]] * np.ones(2)
    used = night.wearing.cycle_life.life_used
    depth = abs(night.aim - night.scenario.session.soc_start)
    per_soc = [
        (used(inside) / inside, (used(depth + outside) - used(depth)) / outside)
        for inside, outside in _CYCLE_GUESSES
    ]
    return np.vstack([night.scenario.battery.price * np.array(per_soc), [night.unit_cost] * 2])


class _Search:
    """The cost to go is (guess, starts used, node), once for a charger off and once for one on."""

    def __init__(self, night: Night, warm: bool) -> None:
        self.night, self.slots = night, _slots(night, warm)
        self.nodes = _nodes(night, self.slots)
        self.cycle_prices = _cycle_prices(night)
        self.bounded = night.starts_left is not None

    def _placed(self, soc: Array) -> tuple[Array, Array]:
        place = np.interp(soc, self.nodes, np.arange(self.nodes.size))
        node = place.astype(np.intp).clip(max=self.nodes.size - 2)
        return node, place - node

    def _wear(self, soc: Array, moves: Moves, prices: Array) -> Array:
        """A move's wear with its cycling, for `prices` whose last axis is (inside, outside)."""
        if not self.night.charger.export_kw:
            return moves.wear
        low, high = sorted((self.night.scenario.session.soc_start, self.night.aim))
        down = (soc[:, None] - moves.soc).clip(min=0)
        inside = (soc[:, None].clip(low, high) - moves.soc.clip(low, high)).clip(min=0)
        return moves.wear + prices[..., 0] * inside + prices[..., 1] * (down - inside)

    def _one_more_start(self, to_go: Array) -> Array:
        if not self.bounded:
            return to_go
        return np.concatenate([to_go[:, 1:], np.full_like(to_go[:, :1], BARRED)], axis=1)

    def backward(self) -> list[tuple[Array, Array]]:
        night, nodes = self.night, self.nodes

        @cache
        def from_nodes(slot: Slot) -> tuple[Array, ...]:
            moves = slot.moves(nodes, nodes)
            wear = self._wear(nodes, moves, self.cycle_prices[:, None, None, None])
            sold, bought = moves.kwh.clip(max=0), moves.kwh.clip(min=0)
            return *self._placed(moves.soc), wear, bought, sold, slot.rest_wear(nodes)

        shape = (len(self.cycle_prices), (night.starts_left or 0) + 1, nodes.size)
        off = on = np.broadcast_to(night.penalty * np.abs(nodes - night.aim), shape)
        to_go = [(off, on)]
        for slot, buy, sell in zip(
            self.slots[::-1], night.buy[::-1], night.sell[::-1], strict=True
        ):
            node, share, wear, bought, sold, rest_wear = from_nodes(slot)
            after = on.take(node, axis=2) + share * np.diff(on).take(node, axis=2)
            running = (after + wear + (buy * bought + sell * sold)).min(axis=3)
            resting = off + rest_wear
            on = np.minimum(running, resting)
            off = np.minimum(self._one_more_start(running), resting) if self.bounded else on
            to_go.append((off, on))
        return to_go[::-1]

    def forward(self, to_go: list[tuple[Array, Array]]) -> Array:
        """Follow the cost to go from the true SOC, which need not be on a node."""
        night, guess = self.night, np.arange(len(self.cycle_prices))
        soc, power_kw = (
            np.full(guess.size, night.start.soc),
            np.zeros((len(self.slots), guess.size)),
        )
        used, was_on = np.zeros_like(guess), np.full(guess.size, night.start.running)

        def value(table: Array, starts: Array, at: Array) -> Array:
            node, share = self._placed(at)
            which = guess[:, None], starts[:, None]
            return table[*which, node] * (1 - share) + table[*which, node + 1] * share

        for index, (slot, (off, on)) in enumerate(zip(self.slots, to_go[1:], strict=True)):
            moves = slot.moves(soc, self.nodes)
            then_used = used + (~was_on & self.bounded)
            spent = then_used > (night.starts_left or 0)
            cost = self._wear(soc, moves, self.cycle_prices[:, None])
            cost = cost + night.bill(moves.kwh, night.buy[index], night.sell[index])
            cost += value(on, then_used - spent, moves.soc)
            best = guess, cost.argmin(axis=1)
            resting = slot.rest_wear(soc) + value(off, used, soc[:, None])[:, 0]
            was_on = (cost[best] < resting - 1e-12 * night.unit_cost) & ~spent
            power_kw[index] = np.where(was_on, moves.power_kw[best], 0.0)
            soc, used = np.where(was_on, moves.soc[best], soc), np.where(was_on, then_used, used)
        return power_kw


def search(night: Night) -> list[Array]:
    """Powers as (slot, case): one plan, or with export, one for each guess at its cycle wear.

    A cell that warms itself can take more power than the guard allows it at ambient. So where the
    guard binds, a second search takes the cell as warm, and the polish makes its plan safe.
    """
    searches = [_Search(night, warm=False)]
    if night.pack.rise_k_per_kw is None and any(slot.guarded for slot in searches[0].slots):
        searches.append(_Search(night, warm=True))
    return [searching.forward(searching.backward()) for searching in searches]
