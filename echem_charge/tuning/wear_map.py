"""Tuning the map of all wear, from sweeps at three ages in the slowest charge's life."""

from typing import Any

import numpy as np

from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER
from ..core.progress import Progress
from ..core.units import ZERO_CELSIUS_K, Array
from ..degradation.factors import ROOT_OF_TIME
from ..degradation.quadrature import AGES, gauss_ages
from ..degradation.state import INITIAL_SEI, SEI, DegradationState
from ..reference.age import Age
from ..reference.chemistry import MAX_LLI, Chemistry
from ..reference.simulator import CellSimulator, simulator_for
from ..reference.sweeps import sweep
from ..surrogate.rate_map import MapSurrogate
from ..surrogate.wear_map import LAM_STEP, WearMap
from ..usage.schedule import day_of
from .runs import tuning_night
from .sweeps import Sweeps, with_surface_lag

# The end of life is tabulated up to these losses of active material, as -ln of the share left.
_MAX_LAM_ANODE = 0.6
_MAX_LAM_CATHODE = 0.3
# A larger error than this is no bias, and would not carry over to other charges.
_MAX_BIAS = 0.03
# A life that ends with this share of the SEI that ends power life needs that limit found again.
_NEAR_POWER_END = 0.6


def with_all_wear(
    surrogate: MapSurrogate, sweeps: Sweeps, lag_h: float, progress: Progress | None
) -> MapSurrogate:
    """Add what a cell's mechanisms of wear by cycling need to a map of calendar ageing.

    Parameters
    ----------
    surrogate : MapSurrogate
        The map of calendar ageing alone.
    sweeps : Sweeps
        The reference's sweeps for the night.
    lag_h : float
        How long a particle's surface takes to follow a change of current.
    progress : callable, optional
        Told of each sweep.
    """
    simulator = sweeps.simulator
    fade = sweeps.slow_wear.total
    trajectory = DegradationState.stacked([simulator.layout.state_of(age) for age in fade.ages])
    states = trajectory.interpolated(gauss_ages(0.0, fade.lli[-1], AGES), fade.lli)
    ages = [simulator.layout.age_of(state) for state in states.unstacked()]
    tables_by_age = sweeps.tables(simulator, ages, "Mapping all wear", progress)
    fields = _fields_of_states(simulator, states)
    log_growth = np.log([tables["growth_per_year"] for tables in tables_by_age])
    wear_map = WearMap.parse(
        {
            **fields,
            "heat_ratios": list(map(sweeps.heat_ratio, tables_by_age, fields["capacity"])),
            "log_growth": with_surface_lag(sweeps.response, log_growth, lag_h),
            "anode_v": [_anode_v_at_limit(sweeps, tables) for tables in tables_by_age],
            "lost_at_end": _lli_at_end_of_life(simulator.chemistry),
            "film_at_end": _sei_at_power_end(simulator, trajectory.unstacked()[-1]),
            "states": states if simulator.cell.extra_mechanisms else {},
            "sei_alone": _sei_alone(sweeps),
        }
    )
    return _anchored(surrogate.replace(whole=wear_map), fade.life_used)


def _fields_of_states(simulator: CellSimulator, states: DegradationState) -> dict[str, Any]:
    """The fields of a `WearMap` that follow from its ages, with no solve."""
    ages = [simulator.layout.age_of(state) for state in states.unstacked()]
    return {
        "lost": states.lli,
        "filled": states.sei + states.plated,
        "capacity": [simulator.capacity(age) for age in ages],
        "anode_left": states.active_left[0],
        "ends": [_stoichiometry_windows(simulator.chemistry, age) for age in ages],
        "sizes": np.transpose(simulator.chemistry.electrode_sizes(states)),
    }


def with_ages_along(
    surrogate: MapSurrogate, trajectory: DegradationState, end_lli: float
) -> MapSurrogate:
    """Move a map's ages onto another life, at the same loss of lithium, with no sweep.

    Another use wears the electrodes in other shares, which moves their windows of stoichiometry.
    The tables get the new ages' values at rest, and keep what a current adds to those. That life
    ends at ``end_lli``.
    """
    whole = surrogate.whole
    assert whole is not None
    simulator = simulator_for(surrogate.scenario.ageing_cell, surrogate.model)
    response = surrogate.response
    states = trajectory.interpolated(whole.lost, trajectory.lli)
    # As (age, temperature, 1, SOC).
    resting_growth = np.empty_like(whole.log_growth[:, :, :1])
    resting_v = np.empty_like(resting_growth)
    for index, state in enumerate(states.unstacked()):
        age = simulator.layout.age_of(state)
        rests = [
            sweep(simulator, response.soc, 0.0, age, kelvin) for kelvin in response.temperatures_k
        ]
        resting_growth[index, :, 0] = [rest.growth_per_year for rest in rests]
        resting_v[index, :, 0] = [rest.anode_v for rest in rests]
    last = trajectory.interpolated(end_lli, trajectory.lli)
    film_at_end = whole.film_at_end
    if film_at_end and last.sei > _NEAR_POWER_END * film_at_end:
        film_at_end = _sei_at_power_end(simulator, last)
    at_rest = response.rates_per_h == 0
    moved = whole.replace(
        **_fields_of_states(simulator, states),
        log_growth=whole.log_growth - whole.log_growth[:, :, at_rest] + np.log(resting_growth),
        anode_v=whole.anode_v - whole.anode_v[:, :, at_rest] + resting_v,
        film_at_end=film_at_end,
        states=states,
    )
    return surrogate.model_copy(update={"whole": moved})


def _sei_alone(sweeps: Sweeps) -> Array | None:
    if sweeps.simulator.cell.mechanisms.time_exponent == ROOT_OF_TIME:
        return None
    return INITIAL_SEI + gauss_ages(0.0, sweeps.health.lli_at_end, AGES)


def _anchored(surrogate: MapSurrogate, true_life_used: float) -> MapSurrogate:
    """Record how the map fares on the slow charge that set its ages."""
    on_night = surrogate.for_scenario(tuning_night(surrogate.scenario))
    day = day_of(on_night.scenario)
    start_k = day.ambient.values[:1] + ZERO_CELSIUS_K
    path = on_night.pack().follow_schedule(day, np.array([day.soc_start]), start_k)
    totals = on_night.wear().totals(path)
    wear = on_night.mechanism_wear()
    assert wear is not None
    scale = true_life_used / float(wear.combine(totals)[0])
    scale = round(float(np.clip(scale, 1 - _MAX_BIAS, 1 + _MAX_BIAS)), 5)
    return with_anode_loss_of(surrogate.replace(whole={"scale": scale}), totals)


def with_anode_loss_of(surrogate: MapSurrogate, totals: Array) -> MapSurrogate:
    """Record how much anode the day that set a map's ages loses, from its totals on that map."""
    wear = surrogate.mechanism_wear()
    assert wear is not None and surrogate.whole is not None
    whole = surrogate.whole.replace(anode_per_lost=float(wear.anode_per_lli(totals)[0]))
    return surrogate.model_copy(update={"whole": whole})


def _stoichiometry_windows(chemistry: Chemistry, age: Age) -> list[Array]:
    aged = chemistry.at(age)
    empty_and_full = np.array([0.0, 1.0])
    return [
        aged.anode_stoichiometry(empty_and_full, age.lli),
        aged.cathode_stoichiometry(empty_and_full, age.lli),
    ]


def _lli_at_end_of_life(chemistry: Chemistry) -> Array:
    """By bisection, over a grid of the anode's and the cathode's loss of material."""
    lam_anode = np.arange(0, _MAX_LAM_ANODE + 1e-9, LAM_STEP)
    lam_cathode = np.arange(0, _MAX_LAM_CATHODE + 1e-9, LAM_STEP)
    active_left = np.exp(-np.array(np.meshgrid(lam_anode, lam_cathode, indexing="ij")))
    lli = np.full(active_left.shape[1:], MAX_LLI / 2)
    step = MAX_LLI / 4
    for _ in range(16):
        lli += step * np.sign(chemistry.capacities(lli, active_left) - END_OF_LIFE_CAPACITY)
        step /= 2
    return lli.round(5)


def _sei_at_power_end(simulator: CellSimulator, last: DegradationState) -> float | None:
    """The SEI that ends power life. It is a resistor in series, so two pulses place it."""
    if not simulator.cell.resistance_calibrated:
        return None
    with_half_the_sei = DegradationState(last | {SEI: last.sei / 2})
    ages = [simulator.new_age, *map(simulator.layout.age_of, (with_half_the_sei, last))]
    new_ohm, half_ohm, last_ohm = map(simulator.pulse_ohm, ages)
    sei_ohm = max(2 * (last_ohm - half_ohm), 1e-9)
    share_more = (new_ohm / END_OF_LIFE_POWER - last_ohm) / sei_ohm
    return float(last.sei * np.clip(1 + share_more, 0.5, 100))


def _anode_v_at_limit(sweeps: Sweeps, tables: dict[str, Array]) -> Array:
    """The anode's potential, corrected where the voltage limit holds the current down.

    An old cell meets the limit at rates that a young one can take. There the table gets the
    potential at which the rate that is asked for does the harm of the rate that would flow.
    """
    processes = sweeps.simulator.cell.mechanisms.processes
    volts_per_log_current = max(
        (process.knee.volts_per_log_current for process in processes if process.knee), default=0.0
    )
    rates = sweeps.rates
    max_v = sweeps.response.max_v
    charging = rates >= 0
    anode_v = tables["anode_v"].copy()
    voltage_v = np.maximum.accumulate(tables["voltage_v"][:, charging], axis=1)
    for temperature, soc in np.argwhere(voltage_v[:, -1] > max_v):
        held_rate = max(np.interp(max_v, voltage_v[temperature, :, soc], rates[charging]), 1e-3)
        held_v = np.interp(held_rate, rates, anode_v[temperature, :, soc])
        too_fast = rates > held_rate
        offset_v = volts_per_log_current * np.log(rates[too_fast] / held_rate)
        anode_v[temperature, too_fast, soc] = held_v + offset_v
    return anode_v.round(5)
