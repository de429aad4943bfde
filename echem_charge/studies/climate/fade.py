"""A cell at rest through years of weather: estimated at equilibrium, and played on PyBaMM."""

from functools import partial

import numpy as np

from ...cell.cell import Cell
from ...core.units import Array
from ...degradation.quadrature import lli_after
from ...reference import (
    calendar_life_cycles,
    chemistry_of,
    end_of_life,
    follow,
    simulator_for,
    years_at_rest,
)
from ...usage.schedule import Schedule, Span

MONTHS = 12
# Where the sorted hours are cut into ramps. The cuts crowd at the hot end, where most SEI grows.
_CUT_SHARES = np.array([0.15, 0.5, 0.8, 0.95])


def estimate_fade(
    cell: Cell, soc: float, temperature_c: Array, years: float
) -> tuple[float, float]:
    """Estimate calendar ageing with no solve, for a cell that is held at an SOC.

    Parameters
    ----------
    cell : Cell
        One with our own mechanisms.
    soc : float
        The SOC at which it stands.
    temperature_c : array
        Its temperature in each hour of a year that repeats.
    years : float
        How long it stands.

    Returns
    -------
    lli : float
        The loss of lithium inventory by then, or infinity past the ages that are followed.
    life_years : float
        The years to the end of its life.
    """
    cell.require_our_mechanisms()
    limits = end_of_life(cell)
    levels_c, hours = np.unique(temperature_c.round(1), return_counts=True)
    years_to = partial(
        years_at_rest, chemistry_of(cell), cell.mechanisms, levels_c, soc, time_shares=hours
    )
    lli = lli_after(years, years_to, limits.lli_at_end / 2, float(limits.lli[-1]))
    return float(lli), float(years_to(limits.lli_at_end))


def sorted_hours(soc: float, temperature_c: Array, duration_s: float) -> Schedule:
    """Return a rest of this length through some hourly temperatures, from coldest to hottest.

    At rest their order does not matter, and sorted they make a few ramps that are quick to solve.
    """
    spans = []
    cuts = (_CUT_SHARES * temperature_c.size).astype(int)
    for ramp_c in np.split(np.sort(temperature_c), cuts):
        swing_k, mean_c = np.polyfit(np.linspace(-1, 1, ramp_c.size), ramp_c, 1).tolist()
        ramp_s = duration_s * ramp_c.size / temperature_c.size
        spans.append(Span("parked", ramp_s, rise_k=(mean_c - swing_k, mean_c + swing_k)))
    # Above an ambient of 0 C, a rise is the temperature itself.
    return Schedule.held_at(0.0, soc, *spans)


def lli_after_periods(cell: Cell, periods: list[Schedule]) -> Array:
    """Return the lithium lost when new and after each period. Each starts back at its SOC."""
    simulator = simulator_for(cell.calendar_only, "dfn")
    ages = [simulator.new_age]
    for period in periods:
        age, _ = follow(simulator, simulator.duty_cycle(period), ages[-1])
        ages.append(age)
    return np.array([age.lli for age in ages])


def simulate_fade(cell: Cell, soc: float, temperature_c: Array, years: int) -> tuple[Array, float]:
    """Play on PyBaMM what `estimated` estimates, from the same arguments.

    Returns
    -------
    lli : array
        The loss of lithium inventory when new, and after each month.
    life_years : float
        The life, from the year's temperatures played as one day.
    """
    simulator = simulator_for(cell.calendar_only, "dfn")
    months = [
        sorted_hours(soc, month_c, 3600.0 * month_c.size)
        for month_c in np.split(temperature_c, MONTHS)
    ]
    year_as_a_day = simulator.duty_cycle(sorted_hours(soc, temperature_c, 86400.0))
    life_days = calendar_life_cycles(simulator, year_as_a_day)
    return lli_after_periods(cell, months * years), life_days / 365
