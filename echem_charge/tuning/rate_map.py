"""Tuning the map, from sweeps at the reference's own ages and from two designed days."""

import numpy as np

from ..core.progress import Progress
from ..core.units import Array
from ..degradation.quadrature import AGES, age_weights, gauss_ages
from ..surrogate.rate_map import MapSurrogate
from .runs import block_charge, reference_life_used, tuning_night
from .sweeps import Sweeps, with_surface_lag
from .wear_map import with_all_wear

_TRIAL_LAG_H = 0.05
_LONGEST_LAG_H = 0.15
# Days on which the trial lag moves life by less than this share say little about it.
_NOISE = 1e-3


def tune_map(sweeps: Sweeps, progress: Progress | None) -> MapSurrogate:
    """Fit the map to the reference.

    Parameters
    ----------
    sweeps : Sweeps
        The reference's sweeps for the night.
    progress : callable, optional
        Told of each sweep.
    """
    simulator = sweeps.calendar_simulator
    end_lli = sweeps.health.lli_at_end
    parabolic = not simulator.cell.ages_by_pybamm
    time_exponent = simulator.cell.mechanisms.time_exponent
    ages_lli = gauss_ages(0.0, end_lli, AGES, parabolic)
    ages = [simulator.age_at(lli) for lli in ages_lli]
    tables_by_age = sweeps.tables(simulator, ages, "Mapping SEI growth", progress)
    capacities = simulator.chemistry.capacity(ages_lli)
    without_lag = MapSurrogate(
        **sweeps.shared_fields(),
        log_growth=np.log([tables["growth_per_year"] for tables in tables_by_age]),
        age_weights=age_weights(ages_lli, 0.0, end_lli, parabolic, time_exponent),
        heat_ratios=np.array(list(map(sweeps.heat_ratio, tables_by_age, capacities))),
    )
    lag_h = _fitted_lag_h(without_lag)
    surrogate = _with_lag(without_lag, lag_h)
    if sweeps.simulator.cell.mechanisms.cycle_wear:
        return with_all_wear(surrogate, sweeps, lag_h, progress)
    return surrogate


def _with_lag(surrogate: MapSurrogate, lag_h: float) -> MapSurrogate:
    return surrogate.replace(
        log_growth=with_surface_lag(surrogate.response, surrogate.log_growth, lag_h)
    )


def _fitted_lag_h(without_lag: MapSurrogate) -> float:
    """How long a particle's surface lags the current: by least squares, on two designed days."""
    night = tuning_night(without_lag.scenario)
    # At full power, as early and as late as can be.
    profiles = [block_charge(without_lag, night, place, 0.0) for place in (0.0, 1.0)]

    def log_life_used(surrogate: MapSurrogate) -> Array:
        on_night = surrogate.for_scenario(night)
        life_used = []
        for profile in profiles:
            window, tail = on_night.day(profile.power_kw[:, None], profile.edges_s)
            life_used.append(on_night.combine(on_night.totals(window) + on_night.totals(tail))[0])
        return np.log(life_used)

    estimate = log_life_used(without_lag)
    truth = reference_life_used([(night, profile) for profile in profiles], without_lag.model)
    error = np.log(truth) - estimate
    effect = log_life_used(_with_lag(without_lag, _TRIAL_LAG_H)) - estimate
    lag_h = _TRIAL_LAG_H * (effect @ error) / (effect @ effect + _NOISE**2)
    return float(np.clip(lag_h, 0, _LONGEST_LAG_H))
