"""A storage test played on PyBaMM."""

import numpy as np

from ..cell.cell import Cell
from ..core.units import ZERO_CELSIUS_K, Array
from ..degradation.state import lli_from_sei_squared, sei_squared
from .control import Step
from .simulator import CellSimulator

# Check-ups put the cell back at its SOC, which SEI growth would otherwise drain.
RESET_DAYS = 30.0
_DAY_S = 86400.0


def lost_in_storage(
    cell: Cell, temperature_c: float, soc: float, days: Array, model: str = "spm"
) -> Array:
    """Lithium lost by each of `days`, as a share of the new cell's capacity.

    No current crosses a resting cell, so every model gives the same answer and the film's
    resistance plays no part.
    """
    simulator, temperature_k = CellSimulator(cell, model, ohm_m=0.0), temperature_c + ZERO_CELSIUS_K
    step = Step(RESET_DAYS * _DAY_S, temperature_k, imposed=True)
    age, times, lli = simulator.engine.new, [np.zeros(1)], [np.zeros(1)]
    for start in np.arange(0, np.max(days), RESET_DAYS):
        label = f"storage at {temperature_c:g} C and SOC {soc:g} from day {start:g}"
        state, samples = simulator.engine.run(
            simulator.rested(soc, age, temperature_k), step, _DAY_S, label
        )
        age = simulator.engine.age(state, float(samples.lli[-1]))
        times.append(start + samples.time_s[1:] / _DAY_S)
        lli.append(samples.lli[1:])
    squares = sei_squared(np.concatenate(lli))
    return lli_from_sei_squared(np.interp(days, np.concatenate(times), squares))
