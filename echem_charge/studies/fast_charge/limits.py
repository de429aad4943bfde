"""The study's surrogate: the highest safe current at each SOC, and the fastest steps under it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.units import ZERO_CELSIUS_K, Array
from ...reference import simulator_for, sweep
from .inputs import CUTOFF_C_RATE, FastChargeInputs

# A step may end at any of this many SOCs, which are 0.01 apart in a charge from 0.1 to 0.8.
_SOC_NODES = 71
# The currents that are swept rise by this factor, from no less than the slowest to the highest.
_SWEEP_RATIO = 1.4
_SLOWEST_SWEEP_C_RATE = 3 * CUTOFF_C_RATE


@dataclass(frozen=True)
class CurrentLimits:
    """What limits the current of a cell at one state of health and one temperature.

    Attributes
    ----------
    soc : array
        Rising SOCs, from the start of the charge to its target. They are called nodes.
    plating_c_rate : array
        The current that puts the anode at its margin, at each node.
    voltage_c_rate : array
        The current that puts the cell at its upper voltage limit, at each node.
    hours_at_1c : float
        The hours that 1C takes from empty to full: the cell's capacity over its nominal one.
    """

    soc: Array
    plating_c_rate: Array
    voltage_c_rate: Array
    hours_at_1c: float

    @property
    def highest_setpoint(self) -> Array:
        """The highest safe setpoint at each node, as a C-rate.

        It is infinite where the voltage limit alone keeps the current safe.
        """
        return np.where(self.voltage_c_rate < self.plating_c_rate, np.inf, self.plating_c_rate)

    def minutes(self, first_node: int, last_node: int, c_rate: float) -> float:
        """Return the time between two nodes, at this current or what the voltage limit allows."""
        nodes = slice(first_node, last_node + 1)
        flowing_c_rate = np.minimum(c_rate, self.voltage_c_rate[nodes])
        return 60 * self.hours_at_1c * float(np.trapezoid(1 / flowing_c_rate, self.soc[nodes]))


class StepPlan(NamedTuple):
    """The surrogate's fastest stepped charge.

    Attributes
    ----------
    soc_edges : array
        The SOC at the start, and at the end of each step.
    c_rates : array
        The current of each step. They fall.
    minutes : float
        The time that it expects the charge to take.
    """

    soc_edges: Array
    c_rates: Array
    minutes: float


def _rate_at_no_headroom(c_rates: Array, headroom_v: Array) -> Array:
    """Return the rate at which headroom, given as (rate, node), first runs out at each node."""
    falling_v = np.minimum.accumulate(headroom_v, axis=0)
    crossings = [np.interp(0, -at_node_v, c_rates) for at_node_v in falling_v.T]
    return np.array(crossings).clip(min=CUTOFF_C_RATE)


def _sweep_c_rates(max_c_rate: float) -> Array:
    """Return zero, and then rates that rise geometrically to the highest."""
    count = int(np.log(max_c_rate / _SLOWEST_SWEEP_C_RATE) / np.log(_SWEEP_RATIO)) + 1
    return np.append(0, max_c_rate / _SWEEP_RATIO ** np.arange(count)[::-1])


def current_limits(
    inputs: FastChargeInputs, state_of_health: float, temperature_c: float
) -> CurrentLimits:
    """Find a cell's limits from constant-current sweeps across SOC on PyBaMM.

    A sweep knows nothing of a stepped charge's earlier, higher currents, so the limits are only
    estimates. An aged cell is never allowed more current than a new one.

    Parameters
    ----------
    inputs : FastChargeInputs
        The study file.
    state_of_health : float
        The cell's capacity, as a share of the new cell's.
    temperature_c : float
        The temperature at which it is held.

    Returns
    -------
    CurrentLimits
    """
    simulator = simulator_for(inputs.battery.cell, inputs.model)
    chemistry = simulator.chemistry
    age = simulator.age_of(state_of_health)
    capacity = simulator.capacity(age)
    hours_at_1c = chemistry.capacity_ah * capacity / chemistry.nominal_ah
    temperature_k = temperature_c + ZERO_CELSIUS_K
    margin_v = inputs.battery.anode_margin_mv / 1000
    soc = np.linspace(inputs.charge.soc_start, inputs.charge.soc_target, _SOC_NODES)

    c_rates = []
    anode_headroom_v = []
    voltage_headroom_v = []
    for c_rate in _sweep_c_rates(inputs.charge.max_c_rate):
        # A sweep's rate is SOC per hour, which one current makes lower in the larger, new cell.
        soc_per_h = c_rate / hours_at_1c
        aged = sweep(simulator, soc, soc_per_h, age, temperature_k)
        new = sweep(simulator, soc, soc_per_h * capacity, simulator.new_age, temperature_k)
        c_rates.append(c_rate)
        anode_headroom_v.append(np.minimum(aged.anode_v, new.anode_v) - margin_v)
        voltage_headroom_v.append(chemistry.max_v - aged.voltage_v)
        too_fast = np.minimum(anode_headroom_v[-1], voltage_headroom_v[-1]) < 0
        if too_fast.all():
            break
    return CurrentLimits(
        soc=soc,
        plating_c_rate=_rate_at_no_headroom(np.array(c_rates), np.array(anode_headroom_v)),
        voltage_c_rate=_rate_at_no_headroom(np.array(c_rates), np.array(voltage_headroom_v)),
        hours_at_1c=hours_at_1c,
    )


def _quickest_path(step_minutes: Array, step_count: int) -> tuple[list[int], float]:
    """Cross from the first node to the last in at most so many steps, by dynamic programming.

    ``step_minutes`` is (first node, last node). Returns the nodes at which steps end, and the time.
    """
    minutes_to_node = step_minutes[0]
    best_starts = []
    for _ in range(step_count - 1):
        with_another_step = minutes_to_node[:, None] + step_minutes
        best_starts.append(with_another_step.argmin(axis=0))
        minutes_to_node = with_another_step.min(axis=0)

    nodes = [len(step_minutes) - 1]
    for best_start in reversed(best_starts):
        nodes.append(int(best_start[nodes[-1]]))
    # A step of no length is one that was not needed.
    return sorted(set(nodes) - {0}), float(minutes_to_node[-1])


def fastest_steps(limits: Sequence[CurrentLimits], step_count: int, max_c_rate: float) -> StepPlan:
    """Place the steps of the fastest charge whose current never rises.

    Parameters
    ----------
    limits : sequence of CurrentLimits
        The cells on which the charge must be safe. It is timed on the one that holds most.
    step_count : int
        The most steps that it may have.
    max_c_rate : float
        The highest current that is allowed.

    Returns
    -------
    StepPlan
    """
    largest = max(limits, key=lambda cell: cell.hours_at_1c)
    node_count = largest.soc.size
    safe_on_all = np.min([cell.highest_setpoint for cell in limits], axis=0)
    # The current of a step that ends at each node.
    c_rate_up_to = np.minimum.accumulate(safe_on_all).clip(max=max_c_rate)

    step_minutes = np.full((node_count, node_count), np.inf)
    for last in range(node_count):
        for first in range(last + 1):
            step_minutes[first, last] = largest.minutes(first, last, c_rate_up_to[last])
    ends, minutes = _quickest_path(step_minutes, step_count)

    # Neighbouring steps of the same current are one step.
    drops = [end for end, next_end in pairwise(ends) if c_rate_up_to[next_end] < c_rate_up_to[end]]
    ends = [*drops, node_count - 1]
    return StepPlan(largest.soc[[0, *ends]], c_rate_up_to[ends], minutes)
