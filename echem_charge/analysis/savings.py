"""Where a night's saving comes from, and how it changes with the battery's price."""

from collections.abc import Mapping
from typing import NamedTuple

from ..core.units import Array
from ..execution import run_jobs
from ..fidelity import plan_with_soc_correction
from ..reference import Reference, day_wear
from ..surrogate import Surrogate
from ..usage.costs import energy_cost
from ..usage.outcome import Outcome
from ..usage.profile import Profile
from ..usage.scenario import Scenario
from .ranking import is_same_soc
from .result import USUAL, PriceCase, Saving
from .strategies import ValidatedCharge

# The plan is made again with the battery's price multiplied by each of these.
OTHER_PRICE_FACTORS = (0.5, 2.0)


class RepricedPlan(NamedTuple):
    """The few fields of an Outcome that a price case needs, which are quicker to get.

    Attributes
    ----------
    power_kw : array, shape (slots,)
        The plan, at the grid.
    energy_cost, total_cost : float
        The day's electricity, and that with all wear at the case's battery price.
    life_years : float
        The life of a new pack under all wear.
    soc_end : float
        The SOC at plug-out.
    """

    power_kw: Array
    energy_cost: float
    total_cost: float
    life_years: float
    soc_end: float


def plan_at_price(reference: Reference, surrogate: Surrogate, price_factor: float) -> RepricedPlan:
    """Make and play the cheapest plan for a battery that costs `price_factor` times as much."""
    price = price_factor * reference.scenario.battery.price
    repriced = Reference(reference.scenario.replace(battery={"price": price}), reference.model)
    plan = plan_with_soc_correction(repriced, surrogate, "map").charge
    assert isinstance(plan, Profile)
    trace, wear = day_wear(repriced, plan)
    bill = energy_cost(repriced.scenario, trace.time_s, trace.energy_kwh)
    return RepricedPlan(
        power_kw=plan.power_kw,
        energy_cost=bill,
        total_cost=bill + price * wear.total_life_used,
        life_years=wear.schedule.life_years(wear.total_life_used),
        soc_end=trace.soc_end,
    )


def price_cases(
    scenario: Scenario, outcomes: Mapping[str, Outcome], repriced: Mapping[float, RepricedPlan]
) -> tuple[PriceCase, ...]:
    """Set the map's plan beside charging on plug-in, at each battery price.

    Parameters
    ----------
    scenario : Scenario
        The night, at its own battery price.
    outcomes : mapping of str to Outcome
        Each strategy at that price.
    repriced : mapping of float to RepricedPlan
        The map's plan at other prices, by their factor on the scenario's.

    Returns
    -------
    tuple of PriceCase
        From the lowest price to the highest, with the scenario's own among them.
    """
    usual = outcomes[USUAL]
    plans: dict[float, RepricedPlan | Outcome] = {1.0: outcomes["map"], **repriced}
    cases = []
    for factor in sorted(plans):
        plan = plans[factor]
        saving = None
        if is_same_soc(usual.soc_end, plan.soc_end):
            usual_cost = usual.energy_cost + factor * (usual.ageing_cost + usual.cycle_cost)
            saving = usual_cost - plan.total_cost
        cases.append(
            PriceCase(
                battery_price=factor * scenario.battery.price,
                power_kw=plan.power_kw,
                energy_cost=plan.energy_cost,
                life_years=plan.life_years,
                saving=saving,
            )
        )
    return tuple(cases)


def split_saving(
    reference: Reference, usual: ValidatedCharge, best: ValidatedCharge
) -> Saving | None:
    """Split what the `best` charge saves over the `usual` one into its causes.

    Both are played again with the cell held at ambient, which tells SOC from temperature.

    Returns
    -------
    Saving or None
        None if the two end at different SOCs.
    """
    usual_outcome = usual.lifetime.outcome
    best_outcome = best.lifetime.outcome
    if not is_same_soc(usual_outcome.soc_end, best_outcome.soc_end):
        return None
    scenario = reference.scenario
    unheated = Reference(scenario.replace(thermal={"rise_k_per_kw": 0.0}), reference.model)
    jobs = [(unheated, usual.charge), (unheated, best.charge)]
    usual_life_used, best_life_used = run_jobs(Reference.life_used, jobs)
    saved_by_soc = scenario.battery.price * (usual_life_used - best_life_used)
    return Saving(
        total=usual_outcome.total_cost - best_outcome.total_cost,
        price=usual_outcome.energy_cost - best_outcome.energy_cost,
        soc=saved_by_soc,
        temperature=usual_outcome.ageing_cost - best_outcome.ageing_cost - saved_by_soc,
        cycling=usual_outcome.cycle_cost - best_outcome.cycle_cost,
    )
