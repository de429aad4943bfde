"""How far a new cell falls behind a path of SOC, because of its voltage limits."""

import numpy as np

from ..core.errors import SimulationError
from ..core.units import Array
from .duty_cycle import DutyCyclePart
from .simulator import CellSimulator


def soc_lag(simulator: CellSimulator, part: DutyCyclePart) -> Array:
    """Play a part from rest, and return how far from its SOC the cell is after each segment.

    From a segment in which the solver fails, the lag is infinite.
    """
    chemistry = simulator.chemistry
    state = simulator.rested(part.soc, simulator.new_age, part.segments[0].ambient_k)
    wanted_soc = part.soc
    lag = np.full(len(part.segments), np.inf)
    for index, segment in enumerate(part.segments):
        step = segment.step(chemistry.capacity_ah, chemistry.max_v)
        try:
            state, samples = simulator.run(state, step, segment.duration_s, "a duty")
        except SimulationError:
            break
        wanted_soc += segment.change
        # The lithium that a new cell's SEI takes meanwhile is no failure to follow.
        lost = samples.lli[-1] * chemistry.capacity_ah / chemistry.anode_ah
        lag[index] = abs(chemistry.soc(samples.stoichiometry[-1] + lost, 0.0) - wanted_soc)
    return lag
