"""The global search: dynamic programming over SOC, and over starts where they are bounded.

Ageing is a staircase in SOC and a charger is off or above its minimum, so the cost is not convex
and a local solver alone would miss plans.
"""

from functools import cache, partial

import numpy as np

from ..core.units import Array
from .lattice import Lattice, Standing
from .moves import Moves, Slot
from .night import Night

_NODES = 150
_CLEARANCE = 2e-5
# Rainflow wear does not add up slot by slot. So export is searched under several flat prices per
# unit of SOC, each right for a cycle of one depth inside the day's own and one extension of it.
_CYCLE_GUESSES = ((0.01, 0.01), (0.05, 0.01), (0.15, 0.1), (0.35, 0.1), (0.7, 0.3))


def _span(night: Night) -> tuple[float, float]:
    """The SOCs that a plan may pass through."""
    if night.charger.export_kw:
        return night.floor, night.ceiling
    # A charger with a minimum power may have to overshoot.
    over = night.least_kw * night.hours.max() / night.pack.stored_kwh[-1]
    return night.start.soc, min(max(night.aim + over, night.start.soc), night.ceiling)


def _slots(night: Night, warm: bool) -> list[Slot]:
    wear_prices = night.wear_prices(night.typical_totals)
    span, export_kw = _span(night), night.charger.export_kw
    made = cache(partial(Slot, night, wear_prices, warm, span, export_kw=export_kw))
    # Under changing weather, slots share a table to the kelvin below.
    air_k = night.ambient_k
    air_k = air_k.min() + np.floor(air_k - air_k.min())
    return [made(*kind) for kind in zip(night.hours.round(9), air_k, night.limit_kw, strict=True)]


def _nodes(night: Night, slots: list[Slot]) -> Array:
    """A grid that holds the path of a last-minute charge, where the cost to go has its kinks."""
    low, high = _span(night)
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
    """The cases are the guesses at cycle wear."""

    def __init__(self, night: Night, warm: bool) -> None:
        self.night, self.slots = night, _slots(night, warm)
        self.lattice = Lattice(_nodes(night, self.slots), night.starts_left)
        self.cycle_prices = _cycle_prices(night)

    def _wear(self, soc: Array, moves: Moves, prices: Array) -> Array:
        """A move's wear with its cycling, for `prices` whose last axis is (inside, outside)."""
        if not self.night.charger.export_kw:
            return moves.wear
        low, high = sorted((self.night.scenario.session.soc_start, self.night.aim))
        down = (soc[:, None] - moves.soc).clip(min=0)
        inside = (soc[:, None].clip(low, high) - moves.soc.clip(low, high)).clip(min=0)
        return moves.wear + prices[..., 0] * inside + prices[..., 1] * (down - inside)

    def _cost(self, soc: Array, buy: float, sell: float, moves: Moves) -> Array:
        return self._wear(soc, moves, self.cycle_prices[:, None]) + Night.bill(moves.kwh, buy, sell)

    def best_kw(self) -> Array:
        night, lattice, guesses = self.night, self.lattice, len(self.cycle_prices)

        @cache
        def from_nodes(slot: Slot) -> tuple[Array, ...]:
            moves = lattice.moves(slot)
            wear = self._wear(lattice.nodes, moves, self.cycle_prices[:, None, None, None])
            return wear, moves.kwh.clip(min=0), moves.kwh.clip(max=0)

        priced = list(zip(self.slots, night.buy, night.sell, strict=True))
        to_go = [
            lattice.ending(np.tile(night.penalty * np.abs(lattice.nodes - night.aim), (guesses, 1)))
        ]
        for slot, buy, sell in priced[:0:-1]:
            wear, bought, sold = from_nodes(slot)
            to_go.append(lattice.back(slot, wear + (buy * bought + sell * sold), to_go[-1]))
        now = Standing(
            *(np.full(guesses, one) for one in (night.start.soc, 0, night.start.running))
        )
        power_kw = np.zeros((len(priced), guesses))
        for index, (slot, buy, sell) in enumerate(priced):
            cost_of, tie = partial(self._cost, now.soc, buy, sell), 1e-12 * night.unit_cost
            power_kw[index], now = lattice.forward(slot, cost_of, to_go[-1 - index], now, tie)
        return power_kw


def search(night: Night) -> list[Array]:
    """Powers as (slot, case): one plan, or with export, one for each guess at its cycle wear.

    A cell that warms itself can take more power than the guard allows it at ambient. So where the
    guard binds, a second search takes the cell as warm, and the polish makes its plan safe.
    """
    searches = [_Search(night, warm=False)]
    if night.pack.rise_k_per_kw is None and any(slot.guarded for slot in searches[0].slots):
        searches.append(_Search(night, warm=True))
    return [searching.best_kw() for searching in searches]
