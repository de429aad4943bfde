"""The front of cost against film growth, by NSGA-II. Bashash et al., section 4."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from ...core.progress import Progress, tracked
from ...core.units import Array
from .estimate import Choices, Days, Estimator
from .result import Pattern

# Genes range a little past their limits and are clipped, so that a limit can be met exactly.
_OVERSHOOT = 0.05


def _objectives(days: Days) -> Array:
    return np.c_[days.electricity_cost + days.fuel_cost, days.life_used]


class _Charging(Problem):
    """A gene for the rate, then one for each trip's SOC, then one for each charge's time."""

    def __init__(self, estimator: Estimator) -> None:
        genes = 1 + 2 * len(estimator.inputs.trips)
        super().__init__(n_var=genes, n_obj=2, n_ieq_constr=2, xl=-_OVERSHOOT, xu=1 + _OVERSHOOT)
        self.estimator = estimator

    def days(self, genes: Array) -> Days:
        battery, charger = self.estimator.inputs.battery, self.estimator.inputs.charger
        shares = genes.T.clip(0, 1)
        amounts, lateness = np.split(shares[1:], 2)
        c_rate = np.interp(shares[0], [0, 1], [charger.min_c_rate, charger.max_c_rate])
        target = np.interp(amounts, [0, 1], [battery.soc_min, battery.soc_max])
        return self.estimator.days(Choices(c_rate, target, lateness))

    def _evaluate(self, x: Array, out: dict[str, Array], *args: object, **kwargs: object) -> None:
        days = self.days(x)
        short_mv = self.estimator.inputs.battery.anode_margin_mv - days.min_anode_mv
        out["F"], out["G"] = _objectives(days), np.c_[days.overrun_h, short_mv / 10]


def front(estimator: Estimator, progress: Progress | None) -> list[Pattern]:
    """From the least film to the least cost."""
    search, problem = estimator.inputs.search, _Charging(estimator)
    first = np.random.default_rng(search.seed).random((search.population, problem.n_var))
    # A day with no charge breaks no limit, so the search always has one that is allowed.
    first[0] = 0
    algorithm = NSGA2(pop_size=search.population, sampling=first)
    algorithm.setup(problem, termination=("n_gen", search.generations), seed=search.seed)
    for _ in tracked(range(search.generations), "Searching with NSGA-II", progress):
        algorithm.next()
    days = problem.days(algorithm.opt.get("X"))
    # Genes that change nothing, such as the time of no charge, leave copies a rounding apart.
    scores, cases = np.unique(_objectives(days).round(12), axis=0, return_index=True)
    best = NonDominatedSorting().do(scores, only_non_dominated_front=True)
    return [days.pattern(case) for case in cases[np.sort(best)][::-1]]
