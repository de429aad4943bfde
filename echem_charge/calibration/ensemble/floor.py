"""A sensitivity case for a fit that takes no account of check-ups: that they cause the floor.

Cells that are cold and empty should hardly age. If they fade all the same, the check-ups are the
likely cause, and calendar ageing is then much slower than such a fit says.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cell.ensemble import Constants
from ...core.units import Array
from ..joint.fit import JointFit
from ..joint.selection import best_of, first_guess
from ..storage.series import StorageSeries

FLOOR = "check-ups cause the floor of fade"
# Cells this cold and empty show a floor if they lose this share of the median series' fade.
_COLD_C = 10.0
_EMPTY_SOC = 0.05
_FLOOR_SHARE = 0.25
_LEAST_SERIES_FOR_FLOOR = 8


def _last_fade(series: StorageSeries) -> float:
    days = series.days[series.has_capacity]
    return 1 - float(series.capacity[series.has_capacity][days == days[-1]].mean())


def without_floor(series: Sequence[StorageSeries]) -> list[StorageSeries]:
    """Return each series less the fade of the coldest and emptiest, or none if those show none."""
    if len(series) < _LEAST_SERIES_FOR_FLOOR:
        return []
    coldest_c = min(*(test.temperature_c for test in series), _COLD_C)
    mildest = [
        test for test in series if test.temperature_c <= coldest_c and test.soc <= _EMPTY_SOC
    ]
    usual_fade = np.median(list(map(_last_fade, series)))
    if not mildest or np.mean(list(map(_last_fade, mildest))) < _FLOOR_SHARE * usual_fade:
        return []

    def floor_on(days: Array) -> Array:
        fades = [
            np.interp(days, test.days[test.has_capacity], 1 - test.capacity[test.has_capacity])
            for test in mildest
        ]
        return np.mean(fades, axis=0)

    return [replace(test, capacity=test.capacity + floor_on(test.days)) for test in series]


def floor_cases(fit: JointFit) -> dict[str, Constants]:
    """Return the constants of a fit to the tests less their floor, by name, if they show one."""
    problem = fit.problem
    stored = [test for test in problem.tests if isinstance(test, StorageSeries)]
    lifted = without_floor(stored)
    if problem.forecaster.check_up_cycles or not lifted:
        return {}
    problem = replace(problem, tests=[*lifted, *problem.tests[len(stored) :]])
    unknowns = best_of(problem, [fit.unknowns, first_guess(problem)]).unknowns
    return {FLOOR: problem.constants(unknowns)}
