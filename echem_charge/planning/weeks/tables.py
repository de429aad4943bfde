"""The transitions of the routine's dynamic programme: what each slot and trip does from every SOC.

They hold no price of electricity at home, so they are worked out once and serve every new plan.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...usage.schedule import EMPTY_SOC
from ...usage.timeline import Drive, Event, Stop
from ..lattice import NODE_COUNT, Lattice, Stage
from ..moves import INFEASIBLE_COST, Moves, SlotConditions, SlotTable, SocRange
from ..night import HIGHEST_AIM
from .simulator import RESERVE_SLACK, RoutineSimulator

_SOC_RANGE = SocRange(EMPTY_SOC, HIGHEST_AIM)
# Slots share a table if their air is in the same band of this width.
_AMBIENT_BAND_K = 2.0
# Until it is known where the pack cycles, a cycle-life curve is priced as for cycles this deep.
_TYPICAL_DEPTH = 0.3


class AwayTransition(NamedTuple):
    """What a drive or a fast charge does from each node. The planner has no choice in it.

    Attributes
    ----------
    soc_end : array (node,)
        The SOC after it.
    cost : array (node,)
        The cost of its wear, and of a fast charge's electricity.
    shortfall_kwh : array (node,)
        How far a drive falls short of the reserve, or of its target SOC.
    """

    soc_end: Array
    cost: Array
    shortfall_kwh: Array


class TransitionTables:
    """A routine's transitions, for one linearisation of wear.

    Each is made on first use and kept, so there is at most one for each kind of slot or event in
    the routine.

    Parameters
    ----------
    simulator : RoutineSimulator
        The routine and its pack.
    wear_totals : array (channel, 1)
        The wear totals of a typical week, around which the cost of wear is linearised.
    middle_soc : float, optional
        The SOC about which the pack is expected to cycle. A cycle-life curve does not add up slot
        by slot, so it is priced as if every cycle were centred here. By default it is a flat price
        for each unit of SOC.

    Attributes
    ----------
    simulator : RoutineSimulator
        As given.
    lattice : Lattice
        The states: even steps of SOC from empty to full, and the charger's starts in one stay.
    """

    def __init__(
        self, simulator: RoutineSimulator, wear_totals: Array, middle_soc: float | None = None
    ) -> None:
        self.simulator = simulator
        nodes = np.linspace(_SOC_RANGE.low, _SOC_RANGE.high, NODE_COUNT)
        self.lattice = Lattice(nodes, simulator.pack.charger.max_starts)
        self._night = simulator.night
        self._wear_prices = self._night.wear_prices(wear_totals)
        self._middle_soc = middle_soc
        self._slot_tables: dict[SlotConditions, SlotTable] = {}
        self._stages: dict[SlotTable, Stage] = {}
        self._away: dict[Hashable, AwayTransition] = {}

    def slot_table(self, slot: int) -> SlotTable:
        """Return the table of the timeline's slot at this index."""
        timeline = self.simulator.timeline
        coldest_k = timeline.ambient_k.min()
        band = (timeline.ambient_k[slot] - coldest_k) // _AMBIENT_BAND_K
        conditions = SlotConditions(
            hours=round(timeline.hours[slot], 6),
            ambient_k=coldest_k + band * _AMBIENT_BAND_K,
            limit_kw=timeline.limit_kw[slot],
            export_kw=self._night.charger.export_kw if timeline.open[slot] else 0.0,
        )
        if conditions not in self._slot_tables:
            table = SlotTable(self._night, conditions, _SOC_RANGE, self._wear_prices)
            self._slot_tables[conditions] = table
        return self._slot_tables[conditions]

    def stage(self, slot: int) -> Stage:
        """Return the choices from every node in the timeline's slot at this index."""
        table = self.slot_table(slot)
        if table not in self._stages:
            self._stages[table] = self.lattice.stage(table, self.move_wear)
        return self._stages[table]

    def move_wear(self, soc: Array, moves: Moves) -> Array:
        """Price moves' wear, with any cycle-life curve's part, and bar export into the reserve.

        Parameters
        ----------
        soc : array (start,)
            The SOCs that the moves start from.
        moves : Moves
            The moves from each.

        Returns
        -------
        array (start, move)
        """
        cycling = self._cycling_potential(moves.soc_end) - self._cycling_potential(soc)[:, None]
        in_reserve = moves.soc_end < self.simulator.reserve_soc + RESERVE_SLACK
        barred = in_reserve & (moves.grid_kwh < 0)
        return np.where(barred, INFEASIBLE_COST, moves.wear_cost + cycling.clip(min=0))

    def _cycling_potential(self, soc: Array) -> Array:
        """A function of SOC whose rise over a charge is the cost of its wear on the curve."""
        curve = self._night.wear_model.cycle_life
        if curve is None:
            return np.zeros_like(soc)
        price = self._night.battery_price
        if self._middle_soc is None:
            return price * curve.life_used(_TYPICAL_DEPTH) / _TYPICAL_DEPTH * soc
        # A charge from d below the middle to d above it then costs one cycle of depth 2d.
        from_middle = soc - self._middle_soc
        return price * np.sign(from_middle) * curve.life_used(2 * np.abs(from_middle)) / 2

    def away(self, event: Event) -> AwayTransition:
        """Return the transition of a drive or a fast charge.

        Events that differ only in their date, or in their weather by under a kelvin, share one.
        """
        weather = event.ambient.values.round().tobytes()
        key: Hashable
        if isinstance(event, Stop):
            key = (event.end_s - event.start_s, event.fast, weather)
            if key not in self._away:
                self._away[key] = self._fast_charge_transition(event)
        else:
            assert isinstance(event, Drive)
            key = (event.spans, event.soc_target, weather)
            if key not in self._away:
                self._away[key] = self._drive_transition(event)
        return self._away[key]

    def _fast_charge_transition(self, stop: Stop) -> AwayTransition:
        nodes = self.lattice.nodes
        steps = self.simulator.fast_charge(stop, nodes)
        soc_end = steps.trajectory.soc_end[-1]
        bill = stop.fast.price_per_kwh * (steps.power_kw * steps.hours).sum(axis=0)
        cycling = self._cycling_potential(soc_end) - self._cycling_potential(nodes)
        wear_cost = self._night.wear_cost(steps.trajectory, self._wear_prices).sum(axis=0)
        return AwayTransition(soc_end, bill + cycling + wear_cost, np.zeros(nodes.size))

    def _drive_transition(self, drive: Drive) -> AwayTransition:
        simulator = self.simulator
        nodes = self.lattice.nodes
        trajectory = simulator.follow_spans(drive, drive.spans, nodes)
        wear_cost = self._night.wear_cost(trajectory, self._wear_prices).sum(axis=0)
        needed_kwh = simulator.departure_kwh(drive.energy_kwh) if drive.energy_kwh else 0.0
        needed_kwh = np.maximum(needed_kwh, simulator.target_kwh(drive))
        shortfall_kwh = (needed_kwh - simulator.stored_kwh(nodes)).clip(min=0)
        return AwayTransition(trajectory.soc_end[-1], wear_cost, shortfall_kwh)
