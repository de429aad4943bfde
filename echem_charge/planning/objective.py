"""The objective of a night's optimisation: what a plan costs, and the merit that ranks plans.

A plan is one grid power for each slot. Its cost is the electricity bill plus the wear of the whole
day. Its merit is that cost plus penalties for any constraint that it breaks. Lower is better.
"""

from dataclasses import dataclass

import numpy as np

from ..core.units import Array
from ..surrogate.trajectory import PackTrajectory
from .night import Night
from .penalties import SOC_PER_ANODE_V

# A plan may miss the aim, or pass the SOC limits, by this much SOC with no penalty.
_SOC_SLACK = 5e-4
# A plan that is yet to be polished may miss the aim by this much, since the polish will close it.
_UNPOLISHED_SOC_SLACK = 0.03
_ANODE_SLACK_V = 2e-4
# Leaving the SOC limits is penalised more than missing the aim, so that the limits come first.
_SOC_LIMIT_WEIGHT = 2


@dataclass(frozen=True)
class ScoredPlans:
    """Plans side by side, with what each does to the pack and what it costs.

    The last axis of every array is the plan. An edge is the start or end of a slot, so there is
    one more edge than there are slots.

    Attributes
    ----------
    power_kw : array (slot, plan)
        The setpoints, at the grid. Positive charges and negative exports.
    soc, temperature_k : array (edge, plan)
        The pack's state.
    anode_v : array (slot, plan)
        The lowest anode potential in each slot, against lithium.
    wear_totals : array (channel, plan)
        The day's integral of each of the surrogate's rates of wear.
    cost : array (plan,)
        Electricity plus wear for the day, in the tariff's currency.
    merit : array (plan,)
        The cost, plus what is charged for missing the aim or breaking a limit.
    trajectory : PackTrajectory
        The pack from the start of the plan to plug-out, in steps that may be shorter than a slot.
    """

    power_kw: Array
    soc: Array
    temperature_k: Array
    anode_v: Array
    wear_totals: Array
    cost: Array
    merit: Array
    trajectory: PackTrajectory

    def select(self, index: int | np.integer) -> "ScoredPlans":
        """Return only the plan at this index. Its arrays keep their last axis, of length 1."""
        column = slice(index, index + 1)
        return ScoredPlans(
            power_kw=self.power_kw[:, column],
            soc=self.soc[:, column],
            temperature_k=self.temperature_k[:, column],
            anode_v=self.anode_v[:, column],
            wear_totals=self.wear_totals[:, column],
            cost=self.cost[column],
            merit=self.merit[column],
            trajectory=PackTrajectory._make(field[:, column] for field in self.trajectory),
        )

    # An earlier name, until its callers have moved.


def energy_cost(grid_kwh: Array, import_price: Array, export_price: Array) -> Array:
    """Price energy that is drawn from the grid (positive) or exported (negative).

    Prices are per kWh, and broadcast against ``grid_kwh``.
    """
    return grid_kwh * np.where(grid_kwh >= 0, import_price, export_price)


def score_plans(
    night: Night,
    power_kw: Array,
    soc_price: float | None = None,
    unpolished: Array | bool = False,
) -> ScoredPlans:
    """Simulate plans on the surrogate, and work out the cost and merit of each.

    Parameters
    ----------
    night : Night
        The charging problem.
    power_kw : array (slot, plan)
        The setpoints, at the grid.
    soc_price : float, optional
        The marginal cost of a unit of SOC at plug-out. A small miss of the aim is settled at this
        price, so that a plan gains nothing by ending a little low. By default it is the mean price
        that the plan pays for its charge.
    unpolished : bool or array (plan,)
        Marks plans that were only roughly sized, for which a larger miss counts as small.

    Returns
    -------
    ScoredPlans
    """
    trajectory = night.run(power_kw)
    first_steps = np.cumsum(night.steps) - night.steps
    last_steps = first_steps + night.steps - 1
    ones = np.ones((1, power_kw.shape[1]))
    soc = np.vstack([night.start.soc * ones, trajectory.soc_end[last_steps]])
    temperature_k = np.vstack([night.start_k * ones, trajectory.temperature_end_k[last_steps]])
    anode_v = np.minimum.reduceat(night.pack.anode_v(trajectory), first_steps)
    grid_kwh = np.add.reduceat(trajectory.grid_kw * trajectory.hours, first_steps)

    bills = energy_cost(grid_kwh, night.import_price[:, None], night.export_price[:, None])
    wear_totals = night.day_wear_totals(trajectory)
    cost = bills.sum(axis=0) + night.battery_price * _life_used(night, wear_totals, soc)

    soc_short = night.aim - soc[-1]
    slack = np.where(unpolished, _UNPOLISHED_SOC_SLACK, _SOC_SLACK)
    small_miss = soc_short.clip(-slack, slack)
    miss_price = _mean_soc_price(night, grid_kwh) if soc_price is None else soc_price
    violation = (
        np.abs(soc_short - small_miss)
        + SOC_PER_ANODE_V * _anode_violation_v(night, power_kw, anode_v)
        + _SOC_LIMIT_WEIGHT * _soc_limit_violation(night, soc)
    )
    return ScoredPlans(
        power_kw=power_kw,
        soc=soc,
        temperature_k=temperature_k,
        anode_v=anode_v,
        wear_totals=wear_totals,
        cost=cost,
        merit=cost + small_miss * miss_price + night.miss_penalty * violation,
        trajectory=trajectory,
    )


def rainflow_soc(night: Night, soc: Array) -> Array:
    """Return the SOCs of a day in which cycles are counted, as if the plan ended at the aim.

    A plan that ends a little low would otherwise be credited with a shallower cycle.

    Parameters
    ----------
    night : Night
        The charging problem.
    soc : array (edge,)
        One plan's SOC at the edges of its slots.

    Returns
    -------
    array (edge + 1,)
        The session's starting SOC, to which the day returns, and then the plan's.
    """
    day_soc = np.append(night.scenario.session.soc_start, soc)
    # Every edge after the last running slot shares the miss.
    last_unfinished = np.flatnonzero(day_soc != day_soc[-1]).max(initial=0)
    day_soc[last_unfinished + 1 :] = night.aim
    return day_soc


def _life_used(night: Night, wear_totals: Array, soc: Array) -> Array:
    """The share of the pack's life that each plan's day uses, with any cycle-life curve's part."""
    wear_model = night.wear_model
    life_used = wear_model.combine(wear_totals)
    if wear_model.cycle_life:
        day_soc = np.transpose([rainflow_soc(night, plan_soc) for plan_soc in soc.T])
        life_used += wear_model.curve_life_used(day_soc)
    return life_used


def _mean_soc_price(night: Night, grid_kwh: Array) -> Array:
    """What each plan pays on average for the electricity of a unit of SOC."""
    import_kwh = grid_kwh.clip(min=0)
    return night.import_price @ import_kwh / (import_kwh.sum(axis=0) + 1e-12) * night.kwh_per_soc


def _anode_violation_v(night: Night, power_kw: Array, anode_v: Array) -> Array:
    """How far each plan's anode falls below its margin, in the worst slot that charges."""
    short_v = np.where(power_kw > 0, night.anode_margin_v - _ANODE_SLACK_V - anode_v, 0)
    return short_v.max(axis=0).clip(min=0)


def _soc_limit_violation(night: Night, soc: Array) -> Array:
    """How far each plan's SOC goes below the floor or above the ceiling."""
    outside = np.maximum(night.soc_floor - soc.min(axis=0), soc.max(axis=0) - night.soc_ceiling)
    return (outside - _SOC_SLACK).clip(min=0)
