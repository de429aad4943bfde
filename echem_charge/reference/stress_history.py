"""The stresses that a cell met over one duty cycle on PyBaMM, sample by sample."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..core.units import HOURS_PER_YEAR, Array
from ..degradation.damage import ProcessTotal
from ..degradation.mechanism import Process, Stresses
from ..degradation.state import DegradationState
from .chemistry import Chemistry
from .engine import Samples


class StressHistory(NamedTuple):
    """Samples of the stresses, along the last axis of each array.

    Attributes
    ----------
    hours : array
        The time that each sample stands for.
    calendar_growth : array
        What calendar ageing added in that time to u^2, the square of the lithium in the SEI.
    c_rate, temperature_k, anode_v, anode_stoichiometry, cathode_stoichiometry : array
        As in `Stresses`, with the electrodes' means and the potential at the separator.
    """

    hours: Array
    calendar_growth: Array
    c_rate: Array
    temperature_k: Array
    anode_v: Array
    anode_stoichiometry: Array
    cathode_stoichiometry: Array

    @classmethod
    def of(cls, samples: Samples, chemistry: Chemistry) -> Self:
        """Take it from a solve.

        ``chemistry`` is that of the cell at its age, with the active material that it has left.
        """
        half_steps_h = np.diff(samples.time_s) / 3600 / 2
        hours = np.append(half_steps_h, 0) + np.append(0, half_steps_h)
        return cls(
            hours=hours,
            calendar_growth=samples.calendar_growth * hours / HOURS_PER_YEAR,
            c_rate=samples.current_a / chemistry.capacity_ah,
            temperature_k=samples.temperature_k,
            anode_v=samples.anode_v,
            anode_stoichiometry=samples.stoichiometry,
            cathode_stoichiometry=chemistry.cathode_for_anode(samples.stoichiometry, samples.lli),
        )

    @classmethod
    def concatenated(cls, histories: Sequence["StressHistory"]) -> Self:
        """Put several histories end to end."""
        return cls(*np.hstack(histories))

    def condensed(self, count: int) -> Self:
        """Merge like neighbours among the samples of one history, until about ``count`` are left.

        The time, the throughput and the calendar growth stay as they are.
        """
        stoichiometry = self.anode_stoichiometry.clip(1e-3)
        # In each of these, a change of 1 moves the steepest law by about as much.
        coordinates = (8 * stoichiometry, np.log(stoichiometry), 15 * self.anode_v.clip(max=0.15))
        distance = np.abs(np.diff([*coordinates, self.c_rate])).sum(axis=0)
        turns = np.diff(np.sign(self.c_rate.round(4))) != 0
        travelled = np.append(0.0, np.cumsum(distance * ~turns))
        group = (count * travelled / (travelled[-1] + 1e-9)).astype(int)
        firsts = np.flatnonzero(np.append(True, turns | (np.diff(group) > 0)))

        weights = self.hours + 1e-12
        hours = np.add.reduceat(weights, firsts)
        means = [np.add.reduceat(values * weights, firsts) / hours for values in self.stresses]
        return type(self)(hours, np.add.reduceat(self.calendar_growth, firsts), *means)

    @property
    def stresses(self) -> Stresses:
        """The stresses alone, as a mechanism takes them."""
        return Stresses(
            c_rate=self.c_rate,
            temperature_k=self.temperature_k,
            anode_v=self.anode_v,
            anode_stoichiometry=self.anode_stoichiometry,
            cathode_stoichiometry=self.cathode_stoichiometry,
        )

    @property
    def full_cycles(self) -> Array:
        """The throughput, in full cycles of the new cell's capacity."""
        return (np.abs(self.c_rate) * self.hours).sum(axis=-1) / 2

    def total_of(
        self, process: Process, state: DegradationState, chemistry: Chemistry
    ) -> ProcessTotal:
        """Sum a process's rate over the samples.

        Parameters
        ----------
        process : Process
            Any arrays among its constants must have an axis for the samples.
        state : DegradationState
            The cell's state, with the shape of a history less its last axis.
        chemistry : Chemistry
            That of the new cell.
        """
        for_samples = state.map(lambda value: np.asarray(value)[..., None])
        amounts = process.rate_per_h(self.stresses, for_samples) * self.hours
        amount = amounts.sum(axis=-1)
        if not process.loses_material:
            return ProcessTotal(amount)
        anode_size, cathode_size = chemistry.electrode_sizes(state)
        divisor = amount + 1e-300
        mean_anode = (amounts * self.anode_stoichiometry).sum(axis=-1) / divisor
        mean_cathode = (amounts * self.cathode_stoichiometry).sum(axis=-1) / divisor
        return ProcessTotal(amount, anode_size * mean_anode, cathode_size * mean_cathode)


class Snapshot(NamedTuple):
    """One duty cycle at one age: the state that it began in, and the stresses that it met."""

    state: DegradationState
    history: StressHistory
