"""The global search for a night's plan, by dynamic programming over SOC.

Ageing is a staircase in SOC and a charger is off or above its minimum, so the cost is not convex
and a local solver alone would miss plans. The search sees every plan, but on a simpler model: wear
is linearised, and temperature is not a state. The polish then refines its result on the surrogate.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from .lattice import NODE_COUNT, ChargingState, Lattice, SlotPrices
from .moves import Moves, SlotConditions, SlotTable, SocRange
from .night import Night

# A node is put this far below an SOC at which the cost-to-go jumps, to be on its cheap side.
_CLEARANCE_SOC = 2e-5
# Pairs of depths of SOC: of a cycle inside the day's own range, and of an extension of that range.
_EXPORT_DEPTH_GUESSES = ((0.01, 0.01), (0.05, 0.01), (0.15, 0.1), (0.35, 0.1), (0.7, 0.3))
# As a share of `Night.soc_cost_bound`. A smaller gain from running is only rounding.
_LEAST_GAIN = 1e-12


class _ExportWearPrices(NamedTuple):
    """The cost of the cycle wear of exporting a unit of SOC, for each of several guesses.

    Rainflow wear does not add up slot by slot, as dynamic programming needs. So export is searched
    under several flat prices, and the plans that result are scored in full.
    """

    inside: Array  # between the day's starting SOC and its aim
    outside: Array  # beyond them, where export deepens the day's main cycle


def search(night: Night) -> list[Array]:
    """Find the cheapest plans on the search's model, as starting points for the polish.

    A cell that warms itself can take more power than the plating guard allows it at ambient. So
    where the guard binds, a second search takes the cell as warm, and the polish makes its plan
    safe.

    Parameters
    ----------
    night : Night
        The charging problem.

    Returns
    -------
    list of array (slot, plan)
        Setpoints in kW from the search at ambient, and from the warm search if there is one. Each
        array holds one plan, or where the charger can export, one for each guess at the wear of
        exporting. The last guess is so dear that it all but rules export out.
    """
    tables = _slot_tables(night, prewarmed=False)
    plans_kw = [_solve(night, tables)]
    if night.pack.thermal.self_heating and any(table.guard_binds for table in tables):
        plans_kw.append(_solve(night, _slot_tables(night, prewarmed=True)))
    return plans_kw


def _solve(night: Night, tables: list[SlotTable]) -> Array:
    """Step backward and then forward through the slots. Returns powers as (slot, guess)."""
    lattice = Lattice(_nodes(night, tables), night.starts_left)
    slot_prices = list(map(SlotPrices, night.import_price, night.export_price))
    export_wear = _export_wear_prices(night)
    guess_count = export_wear.inside.size

    # The guesses are the lattice's cases, whose axis comes first.
    wear_from_nodes = partial(_move_wear, night, export_wear, (guess_count, 1, 1, 1))
    stages = {table: lattice.stage(table, wear_from_nodes) for table in set(tables[1:])}
    miss_cost = night.miss_penalty * np.abs(lattice.nodes - night.aim)
    cost_to_go = lattice.cost_to_go_by_soc(np.tile(miss_cost, (guess_count, 1)))
    after_slot = {len(tables) - 1: cost_to_go}
    for slot in range(len(tables) - 1, 0, -1):
        cost_to_go = lattice.step_back(stages[tables[slot]], slot_prices[slot], cost_to_go)
        after_slot[slot - 1] = cost_to_go

    wear_from_state = partial(_move_wear, night, export_wear, (guess_count, 1))
    least_gain = _LEAST_GAIN * night.soc_cost_bound
    state = ChargingState.initial(night.start.soc, night.start.running, guess_count)
    power_kw = np.zeros((len(tables), guess_count))
    for slot, table in enumerate(tables):
        power_kw[slot], state = lattice.step_forward(
            state, table, wear_from_state, slot_prices[slot], after_slot[slot], least_gain
        )
    return power_kw


def _soc_range(night: Night) -> SocRange:
    """The SOCs that a plan may pass through."""
    if night.charger.export_kw:
        return SocRange(night.soc_floor, night.soc_ceiling)
    # A charger with a minimum power may have to overshoot.
    overshoot = night.least_kw * night.hours.max() / night.pack.stored_kwh[-1]
    highest = min(max(night.aim + overshoot, night.start.soc), night.soc_ceiling)
    return SocRange(night.start.soc, highest)


def _slot_tables(night: Night, prewarmed: bool) -> list[SlotTable]:
    """A table for each slot. Slots with the same conditions share one object."""
    wear_prices = night.wear_prices(night.typical_totals)
    soc_range = _soc_range(night)
    # Under changing weather, slots share a table to the kelvin below.
    coldest_k = night.ambient_k.min()
    ambient_k = coldest_k + np.floor(night.ambient_k - coldest_k)
    slot_conditions = [
        SlotConditions(hours, air_k, limit_kw, night.charger.export_kw)
        for hours, air_k, limit_kw in zip(
            night.hours.round(9), ambient_k, night.limit_kw, strict=True
        )
    ]
    tables = {
        conditions: SlotTable(night, conditions, soc_range, wear_prices, prewarmed)
        for conditions in set(slot_conditions)
    }
    return [tables[conditions] for conditions in slot_conditions]


def _nodes(night: Night, tables: list[SlotTable]) -> Array:
    """The lattice's SOCs: the kinks of the cost-to-go, with even steps between them.

    The kinks lie on the path of a last-minute charge, below which the aim is out of reach.
    """
    low, high = _soc_range(night)
    spacing = max(high - low, 1e-3) / NODE_COUNT
    kinks = [low, high, night.start.soc, *_last_minute_path(tables, night.aim, spacing / 3)]
    if night.least_kw:
        for soc in _overshoot_thresholds(tables, night.aim):
            kinks += _last_minute_path(tables, soc, 3 * spacing)
    edges = np.unique(np.clip(kinks, low, high).round(9))
    if edges.size == 1:
        return np.array([low, low + 1e-9])
    # A gap may be a fifth of a spacing too wide before it takes another node.
    step_counts = np.ceil(np.diff(edges) / spacing - 0.2).clip(min=1)
    edge_indices = np.append(0, step_counts.cumsum())
    return np.interp(np.arange(step_counts.sum() + 1), edge_indices, edges)


def _last_minute_path(tables: list[SlotTable], soc_end: float, least_gap: float) -> list[float]:
    """Falling SOCs, back through the fastest safe charge that reaches `soc_end` at plug-out."""
    path = [soc_end]
    soc = soc_end
    for table in reversed(tables):
        soc = min(table.lowest_start(soc), soc)
        if path[-1] - soc > least_gap:
            path.append(soc)
    return path


def _overshoot_thresholds(tables: list[SlotTable], aim: float) -> list[float]:
    """The SOCs from just above which one or two slots at the charger's minimum pass the aim."""
    # The last slot may be cut short, so the one before it is tried too.
    last_tables = dict.fromkeys(reversed(tables[-2:]))
    thresholds = [table.highest_start(aim) - _CLEARANCE_SOC for table in last_tables]
    return [*thresholds, tables[-1].highest_start(thresholds[-1]) - _CLEARANCE_SOC]


def _export_wear_prices(night: Night) -> _ExportWearPrices:
    """The guesses at the cycle wear of export. With no export there is one, which is never used."""
    if not night.charger.export_kw:
        return _ExportWearPrices(inside=np.zeros(1), outside=np.zeros(1))
    prohibitive = night.soc_cost_bound
    curve = night.wear_model.cycle_life
    if curve is None:
        # The map prices cycling slot by slot, but as on a day with no export, so it may be off.
        day_cost = night.battery_price * night.wear_model.combine(night.typical_totals)[0]
        corrections = np.array([-day_cost / 5, 0.0, day_cost / 5, prohibitive])
        return _ExportWearPrices(inside=corrections, outside=corrections)
    day_depth = abs(night.aim - night.scenario.session.soc_start)
    inside = []
    outside = []
    for depth, extension in _EXPORT_DEPTH_GUESSES:
        inside.append(night.battery_price * (curve.life_used(depth) / depth))
        extra_life = curve.life_used(day_depth + extension) - curve.life_used(day_depth)
        outside.append(night.battery_price * (extra_life / extension))
    return _ExportWearPrices(np.append(inside, prohibitive), np.append(outside, prohibitive))


def _move_wear(
    night: Night, prices: _ExportWearPrices, guess_shape: tuple[int, ...], soc: Array, moves: Moves
) -> Array:
    """The cost of moves' wear, with the cycling of any export. Guesses are put in `guess_shape`."""
    if not night.charger.export_kw:
        return moves.wear_cost
    low, high = sorted((night.scenario.session.soc_start, night.aim))
    exported = (soc[:, None] - moves.soc_end).clip(min=0)
    exported_inside = (soc[:, None].clip(low, high) - moves.soc_end.clip(low, high)).clip(min=0)
    return (
        moves.wear_cost
        + prices.inside.reshape(guess_shape) * exported_inside
        + prices.outside.reshape(guess_shape) * (exported - exported_inside)
    )
