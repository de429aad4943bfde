"""A cell at rest through years of weather: by the SEI law at equilibrium, and on PyBaMM."""

import numpy as np

from ...calibration.storage.closed_form import growth_at_rest
from ...cell.cell import Cell
from ...core.units import Array
from ...degradation.state import sei_squared
from ...reference.chemistry import chemistry_of
from ...reference.health import end_of_life
from ...reference.life import calendar_life_cycles
from ...reference.simulator import simulator_for
from ...usage.schedule import Schedule, Span

MONTHS = 12
# Shares of the sorted hours. They crowd at the hot end, where most of the film grows.
_CUTS = np.array([0.15, 0.5, 0.8, 0.95])


def estimated(cell: Cell, soc: float, temperature_c: Array, years: float) -> tuple[float, float]:
    """Lithium lost after these years, infinite past the ages that are followed, and the life."""
    chemistry, health = chemistry_of(cell), end_of_life(cell)
    levels_c, hours = np.unique(temperature_c.round(1), return_counts=True)
    lli = health.lli
    stoichiometry = chemistry.anode_stoichiometry(soc, (lli[1:] + lli[:-1]) / 2)
    growth = growth_at_rest(chemistry, dict(cell.law), levels_c, np.c_[stoichiometry])
    mean = np.maximum(np.average(growth, axis=1, weights=hours), 1e-30)
    taken = np.append(0.0, np.cumsum(np.diff(sei_squared(lli)) / mean))
    life_years = float(np.interp(health.lli_at_end, lli, taken))
    return float(np.interp(years, taken, lli, right=np.inf)), life_years


def sorted_hours(soc: float, temperature_c: Array, duration_s: float) -> Schedule:
    """Hours from coldest to hottest, as a few ramps. At rest their order does not matter."""
    spans = []
    for part_c in np.split(np.sort(temperature_c), (_CUTS * temperature_c.size).astype(int)):
        swing_k, mean_c = np.polyfit(np.linspace(-1, 1, part_c.size), part_c, 1).tolist()
        part_s = duration_s * part_c.size / temperature_c.size
        spans.append(Span("parked", part_s, rise_k=(mean_c - swing_k, mean_c + swing_k)))
    return Schedule.held_at(0.0, soc, *spans)


def lost_over(cell: Cell, periods: list[Schedule]) -> Array:
    """Lithium lost when new and after each period. Each starts back at its SOC, as in storage."""
    simulator = simulator_for(cell.calendar_only, "dfn")
    ages = [simulator.engine.new]
    for period in periods:
        ages.append(simulator.follower.follow(simulator.duty_cycle(period), ages[-1])[0])
    return np.array([age.lli for age in ages])


def played(cell: Cell, soc: float, temperature_c: Array, years: int) -> tuple[Array, float]:
    """PyBaMM's lithium lost month by month, and the life, from the whole year played as one day."""
    simulator, months = simulator_for(cell.calendar_only, "dfn"), np.split(temperature_c, MONTHS)
    periods = [sorted_hours(soc, month, 3600.0 * month.size) for month in months]
    life_days = calendar_life_cycles(
        simulator, simulator.duty_cycle(sorted_hours(soc, temperature_c, 86400.0))
    )
    return lost_over(cell, periods * years), life_days / 365
