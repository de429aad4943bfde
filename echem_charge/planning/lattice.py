"""Dynamic programming over SOC, and over starts where they are bounded: one slot's step each way.

A cost to go is (case, starts used, node), once for a charger that is off and once for one that is
on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from .moves import BARRED, Moves, Slot

ToGo = tuple[Array, Array]


class Standing(NamedTuple):
    """For each case: the SOC, the starts used, and whether the charger is on."""

    soc: Array
    used: Array
    on: Array


class Lattice:
    def __init__(self, nodes: Array, starts: int | None) -> None:
        self.nodes, self.starts, self.bounded = nodes, starts or 0, starts is not None
        self._from_nodes: dict[Slot, tuple[Moves, Array, Array, Array]] = {}

    def placed(self, soc: Array) -> tuple[Array, Array]:
        place = np.interp(soc, self.nodes, np.arange(self.nodes.size))
        node = place.astype(np.intp).clip(max=self.nodes.size - 2)
        return node, place - node

    def ending(self, cost: Array) -> ToGo:
        """From a cost as (case, node), whatever the charger has done."""
        whole = np.broadcast_to(cost[:, None], (len(cost), self.starts + 1, self.nodes.size))
        return whole, whole

    def moves(self, slot: Slot) -> Moves:
        if slot not in self._from_nodes:
            moves = slot.moves(self.nodes, self.nodes)
            self._from_nodes[slot] = moves, *self.placed(moves.soc), slot.rest_wear(self.nodes)
        return self._from_nodes[slot][0]

    def back(self, slot: Slot, cost: Array, to_go: ToGo) -> ToGo:
        """`cost` is that of each of `moves(slot)`, and broadcasts to (case, 1, node, move)."""
        (off, on), (_, node, share, rest_wear) = to_go, self._from_nodes[slot]
        running = (on.take(node, axis=2) + share * np.diff(on).take(node, axis=2) + cost).min(
            axis=3
        )
        resting = off + rest_wear
        on = np.minimum(running, resting)
        if not self.bounded:
            return on, on
        started = np.concatenate([running[:, 1:], np.full_like(running[:, :1], BARRED)], axis=1)
        return np.minimum(started, resting), on

    def forward(
        self, slot: Slot, cost_of: Callable[[Moves], Array], to_go: ToGo, now: Standing, tie: float
    ) -> tuple[Array, Standing]:
        """The best power from the true SOC, which need not be on a node. Rest wins a `tie`."""
        cases, moves = np.arange(now.soc.size), slot.moves(now.soc, self.nodes)

        def value(table: Array, starts: Array, at: Array) -> Array:
            (node, share), which = self.placed(at), (cases[:, None], starts[:, None])
            return table[*which, node] * (1 - share) + table[*which, node + 1] * share

        then_used = now.used + (~now.on & self.bounded)
        spent = then_used > self.starts
        cost = cost_of(moves) + value(to_go[1], then_used - spent, moves.soc)
        best = cases, cost.argmin(axis=1)
        resting = slot.rest_wear(now.soc) + value(to_go[0], now.used, now.soc[:, None])[:, 0]
        on = (cost[best] < resting - tie) & ~spent
        after = Standing(
            np.where(on, moves.soc[best], now.soc), np.where(on, then_used, now.used), on
        )
        return np.where(on, moves.power_kw[best], 0.0), after
