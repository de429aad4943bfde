"""Years of one repeated day, given as legs, on PyBaMM."""

import numpy as np

from ..domain.ages import AGES, age_weights, days_taken, gauss_ages
from ..domain.cell import Cell
from ..domain.units import Array
from ..reference.ageing import Leg, growth_at
from ..reference.engine import engine_for
from ..reference.health import health_of


def days_to(cell: Cell, model: str, soc: float, legs: list[Leg], lost: Array) -> Array:
    """How many of these days, each from this SOC, take a new cell to each rising `lost`."""
    ages = gauss_ages(0.0, float(lost[-1]), AGES)
    growth = growth_at(engine_for(cell, model), health_of(cell).resistivity_ohm_m, soc, legs, ages)
    return days_taken(age_weights(ages, 0.0, lost), growth)


def life_days(cell: Cell, model: str, soc: float, legs: list[Leg]) -> float:
    return float(days_to(cell, model, soc, legs, np.array([health_of(cell).lost_at_end]))[0])


def lost_after(cell: Cell, model: str, soc: float, legs: list[Leg], days: Array) -> Array:
    """Lithium lost after each count of days. It is infinite past the ages that are followed."""
    health = health_of(cell)
    most, last = float(health.lost[-1]), health.lost_at_end / 2
    for _ in range(8):
        lost = np.linspace(0, last, 201)
        taken = days_to(cell, model, soc, legs, lost)
        # Growth is near the square root of time, which says where the span should have ended.
        wanted = last * float(np.sqrt(np.max(days) / taken[-1]))
        if 0.6 * last <= wanted <= last or (wanted > last == most):
            break
        last = min(1.15 * wanted, most)
    return np.interp(np.sqrt(days), np.sqrt(taken), lost, right=np.inf)
