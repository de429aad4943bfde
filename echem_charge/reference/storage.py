"""A storage test played on PyBaMM."""

import numpy as np

from ..domain import sei
from ..domain.cell import Cell
from ..domain.units import ZERO_CELSIUS_K, Array
from .engine import Step, engine_for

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
    engine, temperature_k = engine_for(cell, model), temperature_c + ZERO_CELSIUS_K
    step = Step(RESET_DAYS * _DAY_S, temperature_k, imposed=True)
    times, squares = [np.zeros(1)], [np.array([sei.film_squared(0.0)])]
    for start in np.arange(0, np.max(days), RESET_DAYS):
        lost = float(sei.lithium_lost(squares[-1][-1]))
        label = f"storage at {temperature_c:g} C and SOC {soc:g} from day {start:g}"
        _, samples = engine.run(engine.rested(soc, lost, temperature_k, 0.0), step, _DAY_S, label)
        times.append(start + samples.time_s[1:] / _DAY_S)
        squares.append(squares[-1][-1] + samples.grown[1:])
    return sei.lithium_lost(np.interp(days, np.concatenate(times), np.concatenate(squares)))
