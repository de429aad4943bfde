"""Dynamic programming over SOC: one slot's step backward, and one slot's step forward.

The state is the SOC, on a grid of nodes. Where a charger may start only so many times, it also
holds the starts that are used and whether the charger is on. In each slot the choice is to rest, or
to make one of the moves of that slot's `SlotTable`.

A planner first steps backward from the last slot, to find the cost-to-go: the least cost from each
state to the end. It then steps forward from the pack's true state, and takes in each slot the
choice for which the slot's cost plus the cost-to-go is least.

Several cases are solved at once, which differ only in their prices. Both the night's search and
the routine's planner are built on this module.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from .moves import INFEASIBLE_COST, GridPosition, Moves, SlotTable, locate

# About how many SOCs a lattice has.
NODE_COUNT = 150

# From SOCs as (start,) and the moves from them, to the whole cost of each move's wear. With this a
# planner adds the wear that a slot's table does not hold.
MoveWear = Callable[[Array, Moves], Array]


class CostToGo(NamedTuple):
    """The least cost from one edge of a slot to the end, as (case, starts used, node).

    Attributes
    ----------
    off : array
        If the charger was off in the slot before, so that running takes a start.
    on : array
        If it was on. Where starts are not limited, the two are the same.
    """

    off: Array
    on: Array


class ChargingState(NamedTuple):
    """The state of each case as it is stepped forward.

    Attributes
    ----------
    soc : array (case,)
        The pack's SOC, which need not be on a node.
    starts_used : array (case,) of int
        How often the charger has started. It stays 0 where starts are not limited.
    running : array (case,) of bool
        Whether the charger was on in the slot before.
    """

    soc: Array
    starts_used: Array
    running: Array

    @classmethod
    def initial(cls, soc: float, running: bool = False, cases: int = 1) -> "ChargingState":
        """Return the same state for each of ``cases``, with no starts used."""
        return cls(np.full(cases, soc), np.zeros(cases, dtype=int), np.full(cases, running))


class SlotPrices(NamedTuple):
    """What electricity costs in one slot.

    Attributes
    ----------
    import_price, export_price : float or array (case,)
        Per kWh.
    solar_kwh : float
        The solar surplus in the slot. Charging from it costs what exporting it would have earned.
    """

    import_price: Any
    export_price: Any
    solar_kwh: float = 0.0

    def bill(self, import_kwh: Array, export_kwh: Array) -> Array:
        """Price the energy that moves draw (0 or more) and export (0 or less)."""
        if self.solar_kwh:
            from_solar_kwh = np.minimum(import_kwh, self.solar_kwh)
            import_kwh = import_kwh - from_solar_kwh
            export_kwh = export_kwh + from_solar_kwh
        elif not export_kwh.any():
            return self.import_price * import_kwh
        return self.import_price * import_kwh + self.export_price * export_kwh


class Stage(NamedTuple):
    """A slot's choices from every node. It holds no price of electricity, so like slots share one.

    Attributes
    ----------
    destination : GridPosition (node, move)
        Where among the nodes each move ends.
    wear_cost : array that broadcasts to (case, 1, node, move)
        The cost of each move's wear.
    import_kwh, export_kwh : array (node, move)
        The energy that each move draws (0 or more) and exports (0 or less).
    rest_cost : array (node,)
        The cost of the wear of resting through the slot.
    """

    destination: GridPosition
    wear_cost: Array
    import_kwh: Array
    export_kwh: Array
    rest_cost: Array


class Lattice:
    """The grid of states on which the cost-to-go is held. Between nodes it is linear in SOC.

    Parameters
    ----------
    nodes : array (node,)
        Rising SOCs.
    max_starts : int or None
        How many times the charger may start, or None if there is no limit.
    """

    def __init__(self, nodes: Array, max_starts: int | None) -> None:
        self.nodes = nodes
        self._counts_starts = max_starts is not None
        self._max_starts = max_starts or 0

    def cost_to_go_by_soc(self, cost: Array) -> CostToGo:
        """Make a cost-to-go that depends on SOC alone, from costs as (case, node).

        That is so wherever the car is unplugged, since past starts then no longer matter.
        """
        shape = (len(cost), self._max_starts + 1, self.nodes.size)
        for_any_starts = np.broadcast_to(cost[:, None], shape)
        return CostToGo(off=for_any_starts, on=for_any_starts)

    def stage(self, table: SlotTable, move_wear: MoveWear) -> Stage:
        """Work out a slot's choices from every node, for `step_back`.

        Parameters
        ----------
        table : SlotTable
            What the slot can do.
        move_wear : callable
            Takes the nodes and the moves from them. It returns the cost of the moves' wear, in a
            shape that broadcasts to (case, 1, node, move).
        """
        moves = table.moves(self.nodes, self.nodes)
        return Stage(
            destination=locate(self.nodes, moves.soc_end),
            wear_cost=move_wear(self.nodes, moves),
            import_kwh=moves.grid_kwh.clip(min=0),
            export_kwh=moves.grid_kwh.clip(max=0),
            rest_cost=table.rest_cost(self.nodes),
        )

    def step_back(self, stage: Stage, prices: SlotPrices, after: CostToGo) -> CostToGo:
        """Apply Bellman's equation to one slot.

        Parameters
        ----------
        stage : Stage
            The slot's choices.
        prices : SlotPrices
            The slot's prices.
        after : CostToGo
            The cost-to-go at the end of the slot.

        Returns
        -------
        CostToGo
            The cost-to-go at its start.
        """
        by_case = SlotPrices(
            np.reshape(prices.import_price, (-1, 1, 1, 1)),
            np.reshape(prices.export_price, (-1, 1, 1, 1)),
            prices.solar_kwh,
        )
        move_cost = stage.wear_cost + by_case.bill(stage.import_kwh, stage.export_kwh)
        node, share = stage.destination
        # (case, starts used, node, move)
        move_total = after.on.take(node, axis=2) + share * np.diff(after.on).take(node, axis=2)
        running = (move_total + move_cost).min(axis=3)
        resting = after.off + stage.rest_cost
        if_on = np.minimum(running, resting)
        if not self._counts_starts:
            return CostToGo(off=if_on, on=if_on)
        # A charger that was off runs on with one more start used, unless it has none left.
        none_left = np.full_like(running[:, :1], INFEASIBLE_COST)
        starting = np.concatenate([running[:, 1:], none_left], axis=1)
        return CostToGo(off=np.minimum(starting, resting), on=if_on)

    def step_forward(
        self,
        state: ChargingState,
        table: SlotTable,
        move_wear: MoveWear,
        prices: SlotPrices,
        after: CostToGo,
        least_gain: float,
    ) -> tuple[Array, ChargingState]:
        """Choose one slot's power for each case.

        Parameters
        ----------
        state : ChargingState
            The state at the start of the slot.
        table : SlotTable
            What the slot can do.
        move_wear : callable
            Takes the cases' SOCs and the moves from them. It returns the cost of the moves' wear,
            as (case, move).
        prices : SlotPrices
            The slot's prices, which are the same for every case.
        after : CostToGo
            The cost-to-go at the end of the slot.
        least_gain : float
            The charger runs only if that is cheaper than resting by more than this.

        Returns
        -------
        power_kw : array (case,)
            The setpoint at the grid.
        state : ChargingState
            The state at the end of the slot.
        """
        starts_if_running = state.starts_used + (~state.running & self._counts_starts)
        may_run = starts_if_running <= self._max_starts
        starts_if_running = np.minimum(starts_if_running, self._max_starts)

        moves = table.moves(state.soc, self.nodes)
        bill = prices.bill(moves.grid_kwh.clip(min=0), moves.grid_kwh.clip(max=0))
        move_cost = move_wear(state.soc, moves) + bill
        move_total = move_cost + self._look_up(after.on, starts_if_running, moves.soc_end)
        best = (np.arange(state.soc.size), move_total.argmin(axis=1))
        after_resting = self._look_up(after.off, state.starts_used, state.soc[:, None])[:, 0]
        rest_total = table.rest_cost(state.soc) + after_resting

        runs = may_run & (move_total[best] < rest_total - least_gain)
        next_state = ChargingState(
            soc=np.where(runs, moves.soc_end[best], state.soc),
            starts_used=np.where(runs, starts_if_running, state.starts_used),
            running=runs,
        )
        return np.where(runs, moves.power_kw[best], 0.0), next_state

    def _look_up(self, costs: Array, starts_used: Array, soc: Array) -> Array:
        """Interpolate (case, starts used, node) at each case's starts, and SOCs as (case, move)."""
        node, share = locate(self.nodes, soc)
        case = np.arange(starts_used.size)[:, None]
        starts = starts_used[:, None]
        return costs[case, starts, node] * (1 - share) + costs[case, starts, node + 1] * share
