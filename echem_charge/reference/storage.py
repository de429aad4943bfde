"""A storage test played on PyBaMM."""

import numpy as np

from ..domain import sei
from ..domain.cell import Cell
from ..domain.units import ZERO_CELSIUS_K, Array
from .control import Step
from .rig import Rig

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
    rig, temperature_k = Rig(cell, model, ohm_m=0.0), temperature_c + ZERO_CELSIUS_K
    step = Step(RESET_DAYS * _DAY_S, temperature_k, imposed=True)
    age, times, lost = rig.engine.new, [np.zeros(1)], [np.zeros(1)]
    for start in np.arange(0, np.max(days), RESET_DAYS):
        label = f"storage at {temperature_c:g} C and SOC {soc:g} from day {start:g}"
        state, samples = rig.engine.run(rig.rested(soc, age, temperature_k), step, _DAY_S, label)
        age = rig.engine.age(state, float(samples.lost[-1]))
        times.append(start + samples.time_s[1:] / _DAY_S)
        lost.append(samples.lost[1:])
    squares = sei.film_squared(np.concatenate(lost))
    return sei.lithium_lost(np.interp(days, np.concatenate(times), squares))
