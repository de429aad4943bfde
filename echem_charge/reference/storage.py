"""A cell at rest: its calendar ageing at equilibrium, and a storage test on PyBaMM."""

from typing import Any

import numpy as np

from ..cell.cell import Cell
from ..core.units import SECONDS_PER_DAY, ZERO_CELSIUS_K, Array
from ..degradation.mechanism_set import MechanismSet
from ..degradation.quadrature import cycles_taken, midpoint_weights
from ..degradation.state import DegradationState, lli_from_sei_squared, sei_squared
from .chemistry import Chemistry
from .control import Step
from .simulator import CellSimulator

# Check-ups put the cell back at its SOC, which SEI growth would otherwise drain.
RESET_DAYS = 30.0
# At rest an age costs no solve, so there can be enough to follow the steps in graphite's potential.
_AGES_AT_REST = 200


def growth_at_rest(
    chemistry: Chemistry,
    mechanisms: MechanismSet,
    temperature_c: Any,
    anode_stoichiometry: Any,
    lli: Any,
) -> Any:
    """Return d(u^2)/dt in a year at equilibrium, where u is the lithium in the SEI.

    Parameters
    ----------
    chemistry : Chemistry
        The cell's, with an anode of one material.
    mechanisms : MechanismSet
        Those of calendar ageing count. Their constants broadcast with the other arrays.
    temperature_c, anode_stoichiometry : float or array
        The conditions of storage.
    lli : float or array
        The loss of lithium inventory so far, as a share of the new cell's capacity.
    """
    stresses = chemistry.stresses_at_rest(anode_stoichiometry, lli, temperature_c + ZERO_CELSIUS_K)
    return mechanisms.calendar_growth_per_year(stresses, DegradationState.with_sei_alone(lli))


def years_at_rest(
    chemistry: Chemistry,
    mechanisms: MechanismSet,
    temperature_c: Any,
    soc: float,
    lli: Any,
    time_shares: Array | None = None,
) -> Array:
    """Return the years until a cell that is held at an SOC has lost some lithium.

    Parameters
    ----------
    chemistry, mechanisms
        As in `growth_at_rest`. Constants may be columns of alternatives, if ``lli`` is one number.
    temperature_c : float or array
        One temperature, or several that the cell is at in turn.
    soc : float
        The SOC at which it is held.
    lli : float or array
        The losses to reach, rising.
    time_shares : array, optional
        With several temperatures, the time at each, in any unit.
    """
    edges_lli = np.linspace(0.0, float(np.max(lli)), _AGES_AT_REST + 1)
    ages = (edges_lli[1:] + edges_lli[:-1]) / 2
    stoichiometry = chemistry.anode_stoichiometry(soc, ages)
    if time_shares is None:
        growth = growth_at_rest(chemistry, mechanisms, temperature_c, stoichiometry, ages)
    else:
        at_each = growth_at_rest(chemistry, mechanisms, temperature_c[:, None], stoichiometry, ages)
        growth = np.average(at_each, axis=0, weights=time_shares)
    return cycles_taken(midpoint_weights(edges_lli, lli), growth)


def lost_in_storage(
    cell: Cell, temperature_c: float, soc: float, days: Array, model: str = "spm"
) -> Array:
    """Play a storage test on PyBaMM, with the SOC reset every `RESET_DAYS`.

    No current crosses a resting cell, so every model gives the same answer, and the SEI's
    resistance plays no part.

    Returns
    -------
    array
        The loss of lithium inventory by each of ``days``, as a share of the new cell's capacity.
    """
    simulator = CellSimulator(cell, model, sei_resistivity_ohm_m=0.0)
    temperature_k = temperature_c + ZERO_CELSIUS_K
    step = Step(RESET_DAYS * SECONDS_PER_DAY, temperature_k, imposed=True)
    age = simulator.new_age
    sampled_days = [np.zeros(1)]
    sampled_lli = [np.zeros(1)]
    for first_day in np.arange(0, np.max(days), RESET_DAYS):
        label = f"storage at {temperature_c:g} C and SOC {soc:g} from day {first_day:g}"
        state = simulator.rested(soc, age, temperature_k)
        state, samples = simulator.run(state, step, SECONDS_PER_DAY, label)
        age = simulator.engine.age(state, float(samples.lli[-1]))
        sampled_days.append(first_day + samples.time_s[1:] / SECONDS_PER_DAY)
        sampled_lli.append(samples.lli[1:])
    # The square is nearly a straight line in time, and so is what is interpolated.
    squares = sei_squared(np.concatenate(sampled_lli))
    return lli_from_sei_squared(np.interp(days, np.concatenate(sampled_days), squares))
