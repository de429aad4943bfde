"""The front of cost against SEI growth, by NSGA-II (Bashash et al. 2011, section 4)."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from ...core.progress import Progress, with_progress
from ...core.units import Array
from .estimate import ChargeChoices, DayEstimates, DayEstimator
from .result import ChargePattern

# Genes range a little past 0 and 1 and are clipped, so that a limit can be met exactly.
_OVERSHOOT = 0.05
# This much short of the anode margin weighs as much as a charge that overruns by an hour.
_MV_PER_OVERRUN_H = 10
# Genes that change nothing, such as the time of no charge, leave copies a rounding apart.
_DISTINCT_DECIMALS = 12


def _objectives(days: DayEstimates) -> Array:
    """Return cost and life used, as (case, objective)."""
    return np.column_stack([days.electricity_cost + days.fuel_cost, days.life_used])


class _ChargingProblem(Problem):
    """A gene for the rate, then one for each trip's SOC, then one for each charge's lateness."""

    def __init__(self, estimator: DayEstimator) -> None:
        genes = 1 + 2 * len(estimator.inputs.trips)
        super().__init__(n_var=genes, n_obj=2, n_ieq_constr=2, xl=-_OVERSHOOT, xu=1 + _OVERSHOOT)
        self.estimator = estimator

    def estimate(self, genes: Array) -> DayEstimates:
        """Estimate the days that genes of (case, gene) stand for."""
        battery = self.estimator.inputs.battery
        charger = self.estimator.inputs.charger
        shares = genes.T.clip(0, 1)
        soc_shares, lateness = np.split(shares[1:], 2)
        c_rate = np.interp(shares[0], [0, 1], [charger.min_c_rate, charger.max_c_rate])
        soc_target = np.interp(soc_shares, [0, 1], [battery.soc_min, battery.soc_max])
        return self.estimator.estimate(ChargeChoices(c_rate, soc_target, lateness))

    def _evaluate(self, x: Array, out: dict[str, Array], *args: object, **kwargs: object) -> None:
        """Give pymoo the objectives, F, and the constraints, G, which hold at 0 or below."""
        days = self.estimate(x)
        short_mv = self.estimator.inputs.battery.anode_margin_mv - days.min_anode_mv
        out["F"] = _objectives(days)
        out["G"] = np.column_stack([days.overrun_h, short_mv / _MV_PER_OVERRUN_H])


def find_front(estimator: DayEstimator, progress: Progress | None) -> list[ChargePattern]:
    """Search for the patterns that no other beats in both cost and SEI growth.

    Each fits its stays and keeps the anode margin. They run from the least SEI growth to the
    least cost.
    """
    search = estimator.inputs.search
    problem = _ChargingProblem(estimator)
    population = np.random.default_rng(search.seed).random((search.population, problem.n_var))
    # A day with no charge breaks no limit, so the search always has one that is allowed.
    population[0] = 0
    algorithm = NSGA2(pop_size=search.population, sampling=population)
    algorithm.setup(problem, termination=("n_gen", search.generations), seed=search.seed)
    for _ in with_progress(range(search.generations), "Searching with NSGA-II", progress):
        algorithm.next()

    days = problem.estimate(algorithm.opt.get("X"))
    rounded = _objectives(days).round(_DISTINCT_DECIMALS)
    # This also sorts them, from the cheapest.
    objectives, cases = np.unique(rounded, axis=0, return_index=True)
    undominated = NonDominatedSorting().do(objectives, only_non_dominated_front=True)
    return [days.pattern(case) for case in reversed(cases[np.sort(undominated)])]
