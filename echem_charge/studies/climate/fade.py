"""A cell at rest through years of weather: by the SEI law at equilibrium, and on PyBaMM."""

import numpy as np

from ...calibration.storage.closed_form import growth_at_rest
from ...domain import sei
from ...domain.cell import Cell
from ...domain.schedule import Schedule, Span
from ...domain.units import Array
from ...reference.chemistry import chemistry_of
from ...reference.health import health_of
from ...reference.life import repeats_to_end
from ...reference.rig import rig_for

MONTHS = 12
# Shares of the sorted hours. They crowd at the hot end, where most of the film grows.
_CUTS = np.array([0.15, 0.5, 0.8, 0.95])


def estimated(cell: Cell, soc: float, temperature_c: Array, years: float) -> tuple[float, float]:
    """Lithium lost after these years, infinite past the ages that are followed, and the life."""
    chemistry, health = chemistry_of(cell), health_of(cell)
    levels_c, hours = np.unique(temperature_c.round(1), return_counts=True)
    lost = health.lost
    stoichiometry = chemistry.anode_stoichiometry(soc, (lost[1:] + lost[:-1]) / 2)
    growth = growth_at_rest(chemistry, dict(cell.law), levels_c, np.c_[stoichiometry])
    mean = np.maximum(np.average(growth, axis=1, weights=hours), 1e-30)
    taken = np.append(0.0, np.cumsum(np.diff(sei.film_squared(lost)) / mean))
    life_years = float(np.interp(health.lost_at_end, lost, taken))
    return float(np.interp(years, taken, lost, right=np.inf)), life_years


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
    rig = rig_for(cell.sei_alone, "dfn")
    ages = [rig.engine.new]
    for period in periods:
        ages.append(rig.follower.follow(rig.route(period), ages[-1])[0])
    return np.array([age.lost for age in ages])


def played(cell: Cell, soc: float, temperature_c: Array, years: int) -> tuple[Array, float]:
    """PyBaMM's lithium lost month by month, and the life, from the whole year played as one day."""
    rig, months = rig_for(cell.sei_alone, "dfn"), np.split(temperature_c, MONTHS)
    periods = [sorted_hours(soc, month, 3600.0 * month.size) for month in months]
    life_days = repeats_to_end(rig, rig.route(sorted_hours(soc, temperature_c, 86400.0)))
    return lost_over(cell, periods * years), life_days / 365
