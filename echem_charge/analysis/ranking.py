"""Which strategy to recommend for a night, and how sure the cell's ensemble is of that."""

from collections.abc import Mapping
from typing import NamedTuple

from ..planning import BASELINES, aim_of
from ..reference import EnsembleLives
from ..usage.intervals import Intervals, intervals_of
from ..usage.outcome import Outcome
from ..usage.scenario import Scenario
from ..usage.session import SOC_TOLERANCE
from .result import USUAL
from .strategies import PLANS

_SIMPLEST_FIRST = BASELINES + PLANS[::-1]
# Two costs tie if they differ by less than this share of one's electricity and wear.
_TIE_SHARE = 2e-4
# A strategy that ends this far short in SOC is charged for the rest before it is ranked.
_EQUAL_SOC = 3e-4
# Cycle wear grows faster than depth, so the last of a charge wears more than its mean.
_MARGINAL_CYCLE_WEAR = 1.5
# A shallower charge says too little of what a unit of SOC costs.
_LEAST_DEPTH = 0.01


class _Rank(NamedTuple):
    """Lower is better, and the miss counts before the cost."""

    # How far the final SOC is from the target, or 0 if on target.
    soc_miss: float
    # The total cost, with what the SOC that is missing would have cost.
    cost: float


def _rank(scenario: Scenario, outcome: Outcome) -> _Rank:
    soc_short = aim_of(scenario) - outcome.soc_end
    cost = outcome.total_cost
    if soc_short > _EQUAL_SOC:
        depth = max(outcome.soc_end - scenario.session.soc_start, _LEAST_DEPTH)
        cost_of_depth = abs(outcome.energy_cost) + _MARGINAL_CYCLE_WEAR * outcome.cycle_cost
        cost += cost_of_depth / depth * soc_short
    return _Rank(0.0 if outcome.on_target else round(abs(soc_short), 3), cost)


def _rank_safe_strategies(scenario: Scenario, outcomes: Mapping[str, Outcome]) -> dict[str, _Rank]:
    return {name: _rank(scenario, outcome) for name, outcome in outcomes.items() if outcome.safe}


def recommend(scenario: Scenario, outcomes: Mapping[str, Outcome]) -> str | None:
    """Choose among strategies by their outcomes on the reference.

    Returns
    -------
    str or None
        The cheapest safe strategy that reaches the target, or else the safe one that gets
        closest. It is None if none is safe.
    """
    ranks = _rank_safe_strategies(scenario, outcomes)
    return min(ranks, key=lambda name: ranks[name], default=None)


def cost_tolerance(outcome: Outcome) -> float:
    """Give how close another cost must be to this outcome's for the two to tie."""
    return _TIE_SHARE * (abs(outcome.energy_cost) + outcome.ageing_cost + outcome.cycle_cost)


def is_same_soc(first_soc: float, second_soc: float) -> bool:
    """Tell whether two charges end close enough for one to count as saving over the other."""
    return abs(first_soc - second_soc) <= SOC_TOLERANCE


def recommendation_intervals(
    scenario: Scenario,
    outcomes: Mapping[str, Outcome],
    ensembles: Mapping[str, EnsembleLives | None],
    recommended: str,
) -> Intervals | None:
    """Put error bars on the recommended strategy's life and saving.

    Parameters
    ----------
    scenario : Scenario
        The night.
    outcomes : mapping of str to Outcome
        Each strategy on the reference.
    ensembles : mapping of str to EnsembleLives or None
        Each strategy's life on each ensemble member.
    recommended : str
        The strategy that `recommend` chose.

    Returns
    -------
    Intervals or None
        None if that strategy or `on_plug_in` has no lives on an ensemble.
    """
    scores = {
        name: ensemble.scores(outcomes[name].energy_cost, scenario.battery.price)
        for name, ensemble in ensembles.items()
        if ensemble is not None
    }
    ensemble = ensembles[recommended]
    if ensemble is None or USUAL not in scores:
        return None
    simplest_first = {name: outcomes[name] for name in _SIMPLEST_FIRST if name in scores}
    ranks = _rank_safe_strategies(scenario, simplest_first)
    # A rival gets as close to the target, and carries the surcharge that its rank did.
    surcharges = {
        name: rank.cost - outcomes[name].total_cost
        for name, rank in ranks.items()
        if rank.soc_miss == ranks[recommended].soc_miss
    }
    usual_soc = outcomes[USUAL].soc_end
    with_saving = [name for name in scores if is_same_soc(usual_soc, outcomes[name].soc_end)]
    tolerance = cost_tolerance(outcomes[recommended])
    return intervals_of(
        scores, ensemble.case_names, recommended, USUAL, surcharges, with_saving, tolerance
    )
