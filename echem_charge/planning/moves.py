"""Where one slot can take the pack from any SOC, and at what cost.

A move is one slot at one power. These are the choices of the dynamic programme in `lattice`. A
`SlotTable` simulates a grid of starting SOCs and powers once, and from then on moves are
interpolated in it.
"""

from typing import NamedTuple

import numpy as np

from ..core.units import Array
from ..surrogate.trajectory import PackTrajectory
from .night import Night

# The cost of a move that is not allowed. It is finite, so that it can be interpolated.
INFEASIBLE_COST = 1e30

_CHARGE = 1
_EXPORT = -1
# A table's starting SOCs are about this far apart, but closer above `_STEEP_SOC`.
_START_SOC_STEP = 0.012
_STEEP_SOC = 0.98
# Its powers are spaced so that the SOCs which they reach are about this far apart.
_POWER_SOC_STEP = 0.015
_FEWEST_POWERS = 7
_MOST_POWERS = 30


class SocRange(NamedTuple):
    """An interval of SOC.

    Attributes
    ----------
    low, high : float
        Its ends.
    """

    low: float
    high: float


class SlotConditions(NamedTuple):
    """All that tells one slot from another, apart from its prices.

    Attributes
    ----------
    hours : float
        Its length.
    ambient_k : float
        The temperature of the air.
    limit_kw, export_kw : float
        The most that the charger may draw, and export. Neither is negative.
    """

    hours: float
    ambient_k: float
    limit_kw: float
    export_kw: float


class Moves(NamedTuple):
    """The moves that are open from several starting SOCs. Each field is (start, move).

    Attributes
    ----------
    soc_end : array
        The SOC that the move ends at.
    power_kw : array
        Its setpoint at the grid, which is negative for export.
    grid_kwh : array
        The energy that flows. At a voltage limit it is less than the setpoint would give.
    wear_cost : array
        The cost of its wear, or `INFEASIBLE_COST` if it is not allowed.
    """

    soc_end: Array
    power_kw: Array
    grid_kwh: Array
    wear_cost: Array


class GridPosition(NamedTuple):
    """Where values lie on a grid, for linear interpolation.

    Attributes
    ----------
    below : array of int
        The index of the grid's point below each value.
    share : array
        How far the value lies from that point to the next, from 0 to 1.
    """

    below: Array
    share: Array


def locate(grid: Array, values: Array) -> GridPosition:
    """Find values on a rising grid. Those outside it are put at its ends."""
    position = np.interp(values, grid, np.arange(grid.size))
    below = position.astype(np.intp).clip(max=grid.size - 2)
    return GridPosition(below, position - below)


class _SlotResults(NamedTuple):
    """What a slot does, as (starting SOC, power)."""

    soc_end: Array
    grid_kwh: Array
    wear_cost: Array
    anode_v: Array  # the lowest in the slot


class _Direction(NamedTuple):
    """The half of a table that charges, or the half that exports."""

    sign: int
    power_kw: Array  # (power,), from the smallest in size to the largest
    # The fields of `_SlotResults` on a first axis, so that they are interpolated together.
    stacked_results: Array


class SlotTable:
    """What a slot does at each power from each starting SOC, for a cell that starts at ambient.

    Temperature is no state of the dynamic programme. So the heat that a slot leaves behind is
    charged to that slot as extra wear, and only the polish follows the true temperature.

    Parameters
    ----------
    night : Night
        Gives the pack, its wear, the charger's minimum power and the anode margin.
    conditions : SlotConditions
        The slot's length, air and limits.
    soc_range : SocRange
        The starting SOCs to cover.
    wear_prices : array (channel,)
        The linearised cost of wear, from `Night.wear_prices`.
    prewarmed : bool
        Take the anode potential as that of a cell which has already run one such slot. A warm cell
        can be charged faster.

    Attributes
    ----------
    guard_binds : bool
        Whether the anode falls below its margin anywhere in the table.
    """

    def __init__(
        self,
        night: Night,
        conditions: SlotConditions,
        soc_range: SocRange,
        wear_prices: Array,
        prewarmed: bool = False,
    ) -> None:
        self._anode_margin_v = night.anode_margin_v
        self._start_soc = _start_socs(night, soc_range)
        powers_kw = {
            sign: _power_levels(night, conditions.hours, sign * most_kw)
            for sign, most_kw in ((_CHARGE, conditions.limit_kw), (_EXPORT, conditions.export_kw))
            if most_kw
        }
        # Rest comes first, and all powers are simulated together.
        every_kw = np.concatenate([[0.0], *powers_kw.values()])
        results = _simulate(night, conditions, self._start_soc, every_kw, wear_prices, prewarmed)
        self.guard_binds = bool(results.anode_v.min() < self._anode_margin_v)
        self._rest_cost = results.wear_cost[:, 0]

        stacked = np.array(results)
        self._directions = []
        first = 1
        for sign, power_kw in powers_kw.items():
            columns = slice(first, first + power_kw.size)
            self._directions.append(_Direction(sign, power_kw, stacked[:, :, columns]))
            first = columns.stop

        # The SOCs that the slowest and the fastest safe charge reach from each start.
        self._slowest_end: Array | None = None
        self._fastest_end = self._start_soc
        if _CHARGE in powers_kw:
            charging = _SlotResults(*self._directions[0].stacked_results)
            self._slowest_end = charging.soc_end[:, 0]
            self._fastest_end = np.maximum(self._fastest_safe_end(charging), self._start_soc)

    def rest_cost(self, soc: Array) -> Array:
        """Return the cost of the wear of resting through the slot at these SOCs."""
        return np.interp(soc, self._start_soc, self._rest_cost)

    def lowest_start(self, soc_end: float) -> float:
        """Return the lowest SOC from which the slot can safely reach this one."""
        return float(np.interp(soc_end, np.maximum.accumulate(self._fastest_end), self._start_soc))

    def highest_start(self, soc_end: float) -> float:
        """Return the highest SOC from which the slot's slowest charge does not pass this one."""
        if self._slowest_end is None:
            return soc_end
        return float(np.interp(soc_end, np.maximum.accumulate(self._slowest_end), self._start_soc))

    def moves(self, soc: Array, nodes: Array) -> Moves:
        """List the moves from some SOCs: the least and most power each way, and those to a node.

        Resting is not among them. Every start has the same number of moves, so some are repeated.

        Parameters
        ----------
        soc : array (start,)
            The SOCs at the start of the slot.
        nodes : array (node,)
            The lattice's rising SOCs. No move is allowed to go beyond them.

        Returns
        -------
        Moves
        """
        if not self._directions:
            zeros = np.zeros((soc.size, 1))
            return Moves(soc[:, None], zeros, zeros, wear_cost=zeros + INFEASIBLE_COST)
        row, share = locate(self._start_soc, soc)
        share = share[:, None]
        by_direction = []
        for direction in self._directions:
            stacked = direction.stacked_results
            results = _SlotResults(*(stacked[:, row] * (1 - share) + stacked[:, row + 1] * share))
            by_direction.append(self._moves_one_way(direction, results, nodes))
        if len(by_direction) == 1:
            return by_direction[0]
        return Moves._make(np.hstack(field) for field in zip(*by_direction, strict=True))

    def _fastest_safe_end(self, charging: _SlotResults) -> Array:
        """The highest SOC that each start reaches with the anode margin kept.

        Where even the slowest charge breaks the margin, it is below where that charge ends.
        """
        spare_v = np.minimum.accumulate(charging.anode_v, axis=1) - self._anode_margin_v
        if spare_v[:, -1].min() >= 0:
            return charging.soc_end[:, -1]
        # The share of each step between two powers that is safe, summed over the powers.
        safe_share = spare_v[:, :-1] / np.maximum(spare_v[:, :-1] - spare_v[:, 1:], 1e-12)
        safe_rise = (safe_share.clip(0, 1) * np.diff(charging.soc_end, axis=1)).sum(axis=1)
        slowest_end = charging.soc_end[:, 0]
        return np.where(spare_v[:, 0] >= 0, slowest_end + safe_rise, slowest_end - 1.0)

    def _moves_one_way(self, direction: _Direction, results: _SlotResults, nodes: Array) -> Moves:
        # Export is charge in a mirror: with SOC negated, more power again ends higher.
        sign = direction.sign
        nodes = sign * nodes[::sign]
        reached = sign * results.soc_end
        nearest = reached[:, 0]
        furthest = self._fastest_safe_end(results) if sign == _CHARGE else reached[:, -1]
        furthest = np.minimum(furthest, nodes[-1])
        allowed = nearest <= furthest + 1e-12
        targets = _nodes_between(nodes, nearest, np.maximum(furthest, nearest))

        position = _find_in_rows(reached, targets)
        indices = np.arange(reached.size)
        wear_cost = np.interp(position, indices, results.wear_cost.ravel())
        return Moves(
            soc_end=sign * targets,
            power_kw=np.interp(position, indices, np.tile(direction.power_kw, len(reached))),
            grid_kwh=np.interp(position, indices, results.grid_kwh.ravel()),
            wear_cost=np.where(allowed[:, None], wear_cost, INFEASIBLE_COST),
        )


def _nodes_between(nodes: Array, low: Array, high: Array) -> Array:
    """For each start: `low`, the nodes between, and `high` repeated to make rows of one length."""
    first = nodes.searchsorted(low, "right") - 1
    count = int((nodes.searchsorted(high) - first).max()) + 1
    around = nodes.take(first[:, None] + np.arange(count), mode="clip")
    return np.minimum(np.maximum(around, low[:, None]), high[:, None])


def _find_in_rows(soc: Array, targets: Array) -> Array:
    """Where each row of `soc` reaches its row of `targets`, as fractional indices into it, flat."""
    # A full pack ends at the same SOC whatever the power, so each row is made to rise strictly.
    rising = np.maximum.accumulate(soc, axis=1) + 1e-10 * np.arange(soc.shape[1])
    # Rows are set end to end, further apart than any two SOCs, so that one call inverts them all.
    row_offset = 4.0 * np.arange(len(soc))[:, None]
    return np.interp(targets + row_offset, (rising + row_offset).ravel(), np.arange(soc.size))


def _start_socs(night: Night, soc_range: SocRange) -> Array:
    """The starting SOCs of a table: the ends of the range, and some of the surrogate's own grid."""
    grid = night.pack.response.soc
    inside = grid[(grid > soc_range.low) & (grid < soc_range.high)]
    # That grid crowds where voltage is steep. Elsewhere half of it is enough.
    first_in_step = np.diff(inside // _START_SOC_STEP, prepend=-1) > 0
    thinned = inside[first_in_step | (inside > _STEEP_SOC)]
    return np.concatenate([[soc_range.low], thinned, [soc_range.high + 1e-9]])


def _power_levels(night: Night, hours: float, largest_kw: float) -> Array:
    """Powers from the charger's minimum to `largest_kw`, all with its sign."""
    soc_moved = abs(largest_kw) * hours / night.pack.stored_kwh[-1]
    count = int(np.clip(soc_moved / _POWER_SOC_STEP, _FEWEST_POWERS, _MOST_POWERS))
    shares = np.linspace(0, 1, count)
    if soc_moved > 1:
        # A charger that could fill the pack in one slot is mostly used far below its top.
        shares = shares**2.5
    return np.interp(shares, [0, 1], [np.sign(largest_kw) * night.least_kw, largest_kw])


def _simulate(
    night: Night,
    conditions: SlotConditions,
    start_soc: Array,
    power_kw: Array,
    wear_prices: Array,
    prewarmed: bool,
) -> _SlotResults:
    """Run the slot on the surrogate from every starting SOC at every power."""
    pack = night.pack
    air_k = conditions.ambient_k
    hours = np.array([conditions.hours])
    case_soc = np.repeat(start_soc, power_kw.size)
    case_kw = np.tile(power_kw, start_soc.size)
    trajectory = pack.run_power(
        case_soc, air_k, case_kw[None], np.array([air_k]), hours, pack.steps_in(hours)
    )
    wear_cost = night.wear_cost(trajectory, wear_prices).sum(axis=0)
    if pack.thermal.self_heating:
        wear_cost += _leftover_heat_cost(night, trajectory, air_k, wear_prices)
    if prewarmed:
        # The heat of a slot before this one fades as this one runs.
        elapsed_h = np.cumsum(trajectory.hours, axis=0)
        fading = pack.thermal.step(
            pack.response.thermal, trajectory.temperature_end_k[-1], air_k, elapsed_h
        )
        trajectory = trajectory._replace(peak_k=trajectory.peak_k + (fading.end_k - air_k))
    shape = (start_soc.size, power_kw.size)
    return _SlotResults(
        soc_end=trajectory.soc_end[-1].reshape(shape),
        grid_kwh=(trajectory.grid_kw * trajectory.hours).sum(axis=0).reshape(shape),
        wear_cost=wear_cost.reshape(shape),
        anode_v=pack.anode_v(trajectory).min(axis=0).reshape(shape),
    )


def _leftover_heat_cost(
    night: Night, trajectory: PackTrajectory, ambient_k: float, wear_prices: Array
) -> Array:
    """The extra wear of each case as it cools after the slot.

    Half the rise for two time constants has the same integral as the true decay.
    """
    half_risen_k = (trajectory.temperature_end_k[-1] + ambient_k) / 2
    warm_and_cool_rests = PackTrajectory.at(
        hours=2 * night.pack.time_constant_h,
        soc=trajectory.soc_end[-1],
        rate=0.0,
        temperature_k=np.stack([half_risen_k, np.full_like(half_risen_k, ambient_k)]),
        ambient_k=ambient_k,
    )
    warm_cost, cool_cost = night.wear_cost(warm_and_cool_rests, wear_prices)
    return warm_cost - cool_cost
