"""One trial: a test played on a user's model, with some values of its parameters.

LLI is the loss of lithium inventory, and LAM the loss of active material.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...ageing.stepping import repeat_jumps, skip_cycles
from ...ageing.trajectory import Jump, Trajectory
from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.parameter_fit import Values
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.health import pulse_at
from ...reference.own_parameters import varied_simulator
from ...reference.simulator import LOWEST_CAPACITY, CellSimulator
from ..joint.regime import step_edges
from .lab_protocol import COUNT, DAYS, LabProtocol, RepeatedTest

# What a trial gives, by the names of the table's columns. Each is a change from the new cell.
QUANTITIES = ("capacity", "lli", "lam_negative", "lam_positive", "resistance")
CAPACITY, LLI, LAM_NEGATIVE, LAM_POSITIVE, RESISTANCE = range(len(QUANTITIES))

# A cell that fails is a bad fit, and it is not worth many solves to find just when it does.
_DEATH_WITHIN = 0.05
# A worn cell moves less charge, so full cycles take it up to this many times the new cell's cycles.
_SPARE_PERIODS = 4
_CURVE_STEPS = 40
_PERIODS_SEARCHED = np.linspace(0, 1.1, 441) ** 2
_PULSED_SHARES = np.linspace(0, 1, 6) ** 2


class TrialOutcome(NamedTuple):
    """What one trial gave.

    Attributes
    ----------
    counts, days : array
        Rising counts in the test's own unit, which include its rows, and the days by each.
    changes : array
        (quantity, count): the loss of capacity, LLI and each electrode's LAM, as shares, and the
        growth of resistance. Past ``last_count`` they go on at their mean rate, so that a fit can
        tell which way to go.
    last_count : float
        Where the cell failed or came to the lowest capacity that is followed, or else infinity.
    lowest_anode_v : float
        The new cell's lowest anode potential in the test's cycle.
    jumps : list
        Those of its trajectory.
    """

    counts: Array
    days: Array
    changes: Array
    last_count: float
    lowest_anode_v: float
    jumps: list[Jump | None]

    def at(self, counts: Array, quantity: int) -> Array:
        """Return a quantity's change by some counts."""
        return np.interp(counts, self.counts, self.changes[quantity])

    @property
    def capacity(self) -> Array:
        """The capacity at each count. A failed cell must not pass for one that stopped fading."""
        living = np.maximum(1 - self.changes[CAPACITY], LOWEST_CAPACITY)
        return np.where(self.counts > self.last_count, LOWEST_CAPACITY, living)


@dataclass(frozen=True, eq=False)
class Trial:
    """A test to play on a cell.

    Attributes
    ----------
    cell : Cell
        It ages by PyBaMM's submodels.
    model : {"dfn", "spme", "spm"}
    protocol : LabProtocol
    length : float
        The count to play it to.
    pulses : bool
        Whether resistance is wanted. If not, its growth is 0.
    to_end_of_life : bool
        Whether to go on past ``length`` until the capacity is down to 80%, for up to about 1,000
        times as long.
    tolerance : float
        The error aimed at, as a share of the fade. Cells of one batch differ by many times that.
    """

    cell: Cell
    model: str
    protocol: LabProtocol
    length: float
    pulses: bool = False
    to_end_of_life: bool = False
    tolerance: float = 0.005

    @property
    def counts(self) -> Array:
        """Where its outcome is given."""
        rows = self.protocol.regime.progress
        curve = self.length * step_edges(_CURVE_STEPS, self.to_end_of_life)
        return np.union1d(rows[rows <= curve[-1]], curve)


def play(trial: Trial, values: Values, jumps: Sequence[Jump | None] | None = None) -> TrialOutcome:
    """Play a trial. A cell that fails, even when it is new, gives an outcome like any other.

    Parameters
    ----------
    trial : Trial
    values : mapping
        The parameters that differ from the cell's.
    jumps : sequence, optional
        Those of the same trial with nearby values, to keep skipping's own error out of the
        difference between the two.
    """
    simulator = varied_simulator(trial.cell, trial.model, values)
    repeated = RepeatedTest(simulator, trial.protocol)
    counts = trial.counts
    try:
        if jumps is None:
            trajectory = _skipped(trial, simulator, repeated)
        else:
            trajectory = repeat_jumps(repeated, jumps)
    except SimulationError:
        trajectory = Trajectory(repeated.first)
    if not trajectory.pieces:
        all_lost = np.ones((len(QUANTITIES), counts.size))
        return TrialOutcome(counts, np.zeros(counts.size), all_lost, 0.0, math.nan, [])

    reached = float(trajectory.at(trajectory.cycles)[0, COUNT])
    # The same jumps take a slightly different cell to a slightly different count of full cycles.
    was_cut_short = trajectory.failure is not None or reached < 0.95 * trial.length
    known_to = trial.length if not was_cut_short and reached < trial.length else reached
    states = _states_at(trajectory, np.minimum(counts, known_to))
    changes = _changes(simulator, states)
    if trial.pulses:
        pulsed_to = min(known_to, trial.length)
        changes[RESISTANCE] = _resistance_growth(simulator, trajectory, pulsed_to, counts)
    times_longer = np.maximum(counts / known_to, 1.0)
    return TrialOutcome(
        counts=counts,
        days=states[:, DAYS] * times_longer,
        changes=changes * times_longer,
        last_count=reached if was_cut_short else math.inf,
        lowest_anode_v=repeated.lowest_anode_v,
        jumps=trajectory.jumps,
    )


def _skipped(trial: Trial, simulator: CellSimulator, repeated: RepeatedTest) -> Trajectory:
    def life_left(states: Array) -> Array:
        capacity = simulator.capacities(states)
        left = 1 - states[:, COUNT] / trial.length
        if trial.to_end_of_life:
            left = np.maximum(left, capacity - END_OF_LIFE_CAPACITY)
        return np.minimum(left, capacity - LOWEST_CAPACITY)

    periods = _SPARE_PERIODS * math.ceil(trial.counts[-1] / trial.protocol.count_per_period)
    return skip_cycles(repeated, periods, life_left, trial.tolerance, death_within=_DEATH_WITHIN)


def _states_at(trajectory: Trajectory, counts: Array) -> Array:
    periods = trajectory.cycles * _PERIODS_SEARCHED
    counts_by_period = np.maximum.accumulate(trajectory.at(periods)[:, COUNT])
    return trajectory.at(np.interp(counts, counts_by_period, periods))


def _changes(simulator: CellSimulator, states: Array) -> Array:
    chemistry = simulator.chemistry
    in_anode = chemistry.equilibrium.in_anode
    active_left = states[:, 1 : 1 + in_anode.size]
    changes = np.zeros((len(QUANTITIES), len(states)))
    changes[CAPACITY] = 1 - simulator.capacities(states)
    changes[LLI] = states[:, 0]
    for quantity, materials in ((LAM_NEGATIVE, in_anode), (LAM_POSITIVE, ~in_anode)):
        sizes_ah = chemistry.materials_ah[materials]
        changes[quantity] = 1 - np.average(active_left[:, materials], axis=1, weights=sizes_ah)
    return changes


def _resistance_growth(
    simulator: CellSimulator, trajectory: Trajectory, last_count: float, counts: Array
) -> Array:
    """R / R0 - 1 at some counts, from pulses at a few ages."""
    pulsed_counts = last_count * _PULSED_SHARES
    ages = [
        simulator.engine.consistent(simulator.new_age.like(state[:COUNT]))
        for state in _states_at(trajectory, pulsed_counts)
    ]
    try:
        resistances_ohm, _ = pulse_at(simulator, ages)
    except SimulationError:
        return np.ones(counts.size)
    growth = PchipInterpolator(np.sqrt(pulsed_counts), resistances_ohm / resistances_ohm[0] - 1)
    return growth(np.sqrt(np.minimum(counts, last_count)))
