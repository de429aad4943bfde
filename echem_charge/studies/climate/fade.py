"""A cell at rest through years of weather: by the SEI law at equilibrium, and on PyBaMM."""

import numpy as np

from ...calibration.closed_form import growth_at_rest
from ...domain import sei
from ...domain.cell import Cell
from ...domain.units import ZERO_CELSIUS_K, Array
from ...reference.ageing import Leg, follow
from ...reference.chemistry import chemistry_of
from ...reference.engine import engine_for
from ...reference.health import health_of
from ..repeated_day import life_days

MONTHS = 12
# Shares of the sorted hours. They crowd at the hot end, where most of the film grows.
_CUTS = np.array([0.15, 0.5, 0.8, 0.95])


def estimated(cell: Cell, soc: float, temperature_c: Array, years: float) -> tuple[float, float]:
    """Lithium lost after these years, infinite past the ages that are followed, and the life."""
    chemistry, health = chemistry_of(cell), health_of(cell)
    levels_c, hours = np.unique(temperature_c.round(1), return_counts=True)
    lost = health.lost
    stoichiometry = chemistry.anode_stoichiometry(soc, (lost[1:] + lost[:-1]) / 2)
    growth = growth_at_rest(chemistry, dict(cell.sei), levels_c, np.c_[stoichiometry])
    mean = np.maximum(np.average(growth, axis=1, weights=hours), 1e-30)
    taken = np.append(0.0, np.cumsum(np.diff(sei.film_squared(lost)) / mean))
    life_years = float(np.interp(health.lost_at_end, lost, taken))
    return float(np.interp(years, taken, lost, right=np.inf)), life_years


def sorted_legs(temperature_c: Array, duration_s: float) -> list[Leg]:
    """Hours from coldest to hottest, as a few ramps. At rest their order does not matter."""
    legs = []
    for part_c in np.split(np.sort(temperature_c), (_CUTS * temperature_c.size).astype(int)):
        swing_k, mean_c = np.polyfit(np.linspace(-1, 1, part_c.size), part_c, 1).tolist()
        part_s = duration_s * part_c.size / temperature_c.size
        legs.append(Leg(part_s, mean_c + ZERO_CELSIUS_K, 0.0, rise_k=(-swing_k, swing_k)))
    return legs


def lost_over(cell: Cell, soc: float, periods: list[list[Leg]]) -> Array:
    """Lithium lost when new and after each period. Each starts back at `soc`, as in storage."""
    engine, ohm_m, lost = engine_for(cell, "dfn"), health_of(cell).resistivity_ohm_m, [0.0]
    for legs in periods:
        rested = engine.rested(soc, lost[-1], legs[0].ambient_k, ohm_m)
        grown = follow(engine, rested, legs, lost[-1])[1]
        lost.append(float(sei.lithium_lost(sei.film_squared(lost[-1]) + grown)))
    return np.array(lost)


def played(cell: Cell, soc: float, temperature_c: Array, years: int) -> tuple[Array, float]:
    """PyBaMM's lithium lost month by month, and the life, from the whole year played as one day."""
    months = [sorted_legs(month, 3600.0 * month.size) for month in np.split(temperature_c, MONTHS)]
    life_years = life_days(cell, "dfn", soc, sorted_legs(temperature_c, 86400.0)) / 365
    return lost_over(cell, soc, months * years), life_years
