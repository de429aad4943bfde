"""One cell's cycling test, by skipping cycles on PyBaMM, with profiles along its radius."""

from typing import Any, NamedTuple

import numpy as np

from ...ageing import age, quietly
from ...core.units import ZERO_CELSIUS_K, Array
from ...reference import LOCAL_LITHIUM, Chemistry, chemistry_of, jelly_roll_simulation
from .inputs import LargeCellInputs
from .result import CyclingLife

# The error aimed at in skipping cycles, as a share of the fade. It is tight, because the study
# compares two cells that fade nearly alike.
_TOLERANCE = 0.002
_PROFILE_SHARES_OF_LIFE = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 1.0])
# The first cycle starts from rest at ambient, as no later one does.
_FIRST_SETTLED_CYCLE = 3
_CURVE_POINTS = 60


class CycledCell(NamedTuple):
    """A cell that has been through the test. Profiles are (shown cycle, point).

    Attributes
    ----------
    life : CyclingLife
        The whole cell's fade.
    shown_cycles : tuple of int
        The cycles that have profiles.
    temperature_c, throughput, capacity : array
        The profiles, as in `DischargeRateCase`. A lumped cell has one point.
    warnings : tuple of str
        Those of `age`.
    """

    life: CyclingLife
    shown_cycles: tuple[int, ...]
    temperature_c: Array
    throughput: Array
    capacity: Array
    warnings: tuple[str, ...]


def cycle_cell(inputs: LargeCellInputs, c_rate: float, lumped: bool) -> CycledCell:
    """Cycle the large cell until the test stops.

    Parameters
    ----------
    inputs : LargeCellInputs
        The cell and the test.
    c_rate : float
        The rate of discharge.
    lumped : bool
        Whether the cell is one lump, and not a jelly roll with `inputs.points` along its radius.

    Returns
    -------
    CycledCell
    """
    cell = inputs.battery.cell
    test = inputs.test
    points = 1 if lumped else inputs.points
    with quietly():
        simulation = jelly_roll_simulation(cell, inputs.model, inputs.design, test, c_rate, points)
    life = age(simulation, test.most_cycles, test.until_capacity, test.soc_high, _TOLERANCE)

    shown_cycles = _shown_cycles(int(life.cycles[-1]))
    solutions = [life.solution(cycle) for cycle in shown_cycles]
    chemistry = chemistry_of(cell)
    return CycledCell(
        life=_cycling_life(life, test.until_capacity),
        shown_cycles=shown_cycles,
        temperature_c=np.array([_temperature_c(solution) for solution in solutions]),
        throughput=np.array([_throughput(solution) for solution in solutions]),
        capacity=np.array([_capacity(solution, chemistry) for solution in solutions]),
        warnings=life.warnings,
    )


def _shown_cycles(last_cycle: int) -> tuple[int, ...]:
    first_cycle = min(_FIRST_SETTLED_CYCLE, last_cycle)
    cycles = np.round(last_cycle * _PROFILE_SHARES_OF_LIFE).clip(first_cycle, last_cycle)
    return tuple(np.unique(cycles.astype(int)).tolist())


def _cycling_life(life: Any, until_capacity: float) -> CyclingLife:
    """Summarise what `age` returned."""

    def at_end_of_life(values: Array) -> float | None:
        if life.stopped != "capacity":
            return None
        # The last cycle crosses the limit. Capacity falls, and interp needs an axis that rises.
        return float(np.interp(-until_capacity, -life.capacity[-2:], values[-2:]))

    # Fade is fastest at first, so the points lie closest there.
    shares_of_life = np.linspace(0, 1, _CURVE_POINTS) ** 2
    curve_cycles = np.unique((int(life.cycles[-1]) * shares_of_life).astype(int))
    return CyclingLife(
        cycles=at_end_of_life(life.cycles),
        days=at_end_of_life(life.days),
        curve_cycles=curve_cycles,
        curve_capacity=life.capacity[curve_cycles].round(6),
    )


def _variable(solution: Any, name: str) -> Array:
    """Return a PyBaMM variable as (point, time), for a lumped cell too."""
    return np.reshape(solution[name].entries, (-1, solution.t.size))


def _temperature_c(solution: Any) -> Array:
    celsius = _variable(solution, "X-averaged cell temperature [K]") - ZERO_CELSIUS_K
    hottest_instant = celsius.max(axis=0).argmax()
    return celsius[:, hottest_instant]


def _throughput(solution: Any) -> Array:
    current_density = _variable(solution, "Current collector current density [A.m-2]")
    charge = np.trapezoid(np.abs(current_density), solution.t)
    return charge / charge.mean()


def _capacity(solution: Any, chemistry: Chemistry) -> Array:
    """Find each point's capacity from its loss of lithium inventory and of active material."""
    area_m2 = chemistry.value(chemistry.symbols.A_cc)
    lithium_ah = _variable(solution, LOCAL_LITHIUM)[:, -1] * area_m2
    lli = (chemistry.lithium_ah - lithium_ah) / chemistry.capacity_ah
    active_shares = []
    for material in chemistry.materials:
        name = f"X-averaged {material.side} electrode active material volume fraction"
        new_fraction = chemistry.value(material.symbols.epsilon_s_av)
        active_shares.append(_variable(solution, name)[:, -1] / new_fraction)
    return chemistry.capacities(lli, np.array(active_shares))
