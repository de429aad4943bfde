"""The map, from sweeps at the reference's own ages and two designed days."""

import numpy as np

from ..core.progress import Progress
from ..core.units import Array
from ..degradation.quadrature import AGES, age_weights, gauss_ages
from ..surrogate.rate_map import MapSurrogate
from .runs import block, true_lives, tuning_night
from .sweeps import Sweeps, lagged
from .wear_map import with_whole_wear

_TRIAL_LAG_H = 0.05
_LONGEST_LAG_H = 0.15
# Days on which the trial lag moves life by less than this say little about it.
_NOISE = 1e-3


def _lagged(steady: MapSurrogate, lag_h: float) -> MapSurrogate:
    return steady.replace(log_growth=lagged(steady.response, steady.log_growth, lag_h))


def _lag_h(steady: MapSurrogate) -> float:
    """By least squares on an early and a late charge at full power."""
    night = tuning_night(steady.scenario)
    days = [block(steady, night, place, 0.0) for place in (0.0, 1.0)]

    def log_lives(surrogate: MapSurrogate) -> Array:
        own = surrogate.for_scenario(night)
        paths = (own.day(day.power_kw[:, None], day.edges_s) for day in days)
        return np.log([own.combine(own.totals(a) + own.totals(b))[0] for a, b in paths])

    without = log_lives(steady)
    error = np.log(true_lives([(night, day) for day in days], steady.model)) - without
    effect = log_lives(_lagged(steady, _TRIAL_LAG_H)) - without
    lag_h = _TRIAL_LAG_H * (effect @ error) / (effect @ effect + _NOISE**2)
    return float(np.clip(lag_h, 0, _LONGEST_LAG_H))


def tune_map(sweeps: Sweeps, progress: Progress | None) -> MapSurrogate:
    simulator, end = sweeps.calendar_simulator, sweeps.health.lli_at_end
    rooted = not simulator.cell.ages_by_pybamm
    ages = gauss_ages(0.0, end, AGES, rooted)
    aged = sweeps.tables(
        simulator, list(map(simulator.age_at, ages)), "Mapping SEI growth", progress
    )
    steady = MapSurrogate(
        **sweeps.shared_fields(),
        log_growth=np.log([tables["growth_per_year"] for tables in aged]),
        age_weights=age_weights(ages, 0.0, end, rooted),
        heat_ratios=np.array([*map(sweeps.heat_ratio, aged, simulator.chemistry.capacity(ages))]),
    )
    lag_h = _lag_h(steady)
    surrogate = _lagged(steady, lag_h)
    return (
        with_whole_wear(surrogate, sweeps, lag_h, progress)
        if sweeps.simulator.cell.cycling
        else surrogate
    )
