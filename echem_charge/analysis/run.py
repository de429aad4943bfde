"""The main job: tune on the reference, plan on the surrogates, validate on the reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..cell.cell import ModelName
from ..core.calls import public, tell
from ..core.progress import Progress
from ..core.units import Array
from ..core.versions import versions
from ..execution import mapped
from ..fidelity.check import PROFILES, Fidelity, compared
from ..fidelity.profiles import random_profiles
from ..fidelity.soc_correction import soc_corrected
from ..planning.baselines import BASELINES
from ..planning.night import aim_of
from ..reference.ensemble import EnsembleLives
from ..reference.experiment import as_charge
from ..reference.model import check_model_name
from ..reference.reference import Reference, check_reach, day_wear
from ..surrogate.base import Surrogate
from ..surrogate.hoke import HokeSurrogate
from ..tuning import tune_kinds
from ..tuning.truth import helped
from ..usage.costs import energy_cost
from ..usage.intervals import Intervals, intervals_of
from ..usage.outcome import Lifetime, Outcome, Trace
from ..usage.profile import Charge, CurrentLog, Profile
from ..usage.scenario import SOC_TOLERANCE, Scenario, check_scenario
from .result import OWN, USUAL, HokeTuning, PriceCase, RunResult, Saving

PLANS = ("map", "hoke", "cccv")
STRATEGIES = PLANS + BASELINES
_SIMPLEST_FIRST = BASELINES + PLANS[::-1]
_TIE = 2e-4
_PRICE_FACTORS = (0.5, 1.0, 2.0)
# A strategy that ends this far short is charged for the rest before it is ranked.
_EQUAL_SOC = 3e-4
_POOR_MAP = 0.02
_TOTAL_PROFILES = 5


@dataclass(frozen=True)
class Run:
    """A result, with what the report and the other output files need beside it."""

    result: RunResult
    charges: dict[str, Charge]
    traces: dict[str, Trace]
    surrogates: dict[str, Surrogate]
    lives: dict[str, Lifetime]


def kind_for(name: str) -> str:
    """The surrogate that a strategy is made on."""
    return "hoke" if name == "hoke" else "map"


def strategy(
    reference: Reference, surrogates: Mapping[str, Surrogate], name: str
) -> tuple[Charge, Outcome]:
    """One of STRATEGIES, landed on the reference."""
    charge, said = soc_corrected(reference, surrogates[kind_for(name)], name)
    outcome = reference.evaluate(charge)
    return charge, outcome.replace(warnings=tuple(dict.fromkeys(said + outcome.warnings)))


class _Followed(NamedTuple):
    charge: Charge
    trace: Trace
    life: Lifetime
    members: EnsembleLives | None


class _Priced(NamedTuple):
    power_kw: Array
    energy_cost: float
    life_years: float
    total_cost: float
    soc_end: float


def _followed(reference: Reference, charge: Charge, said: tuple[str, ...] = ()) -> _Followed:
    life, (trace, wear) = reference.lifetime(charge), day_wear(reference, charge)
    warnings = tuple(dict.fromkeys(said + life.outcome.warnings))
    return _Followed(charge, trace, life.replace(outcome={"warnings": warnings}), wear.ensemble)


def _job(reference: Reference, surrogate: Surrogate, asked: str | float) -> Any:
    """A strategy by name, or what a price case needs of the map's plan at a battery price."""
    if isinstance(asked, str):
        return _followed(reference, *soc_corrected(reference, surrogate, asked))
    other = Reference(reference.scenario.replace(battery={"price": asked}), reference.model)
    charge = soc_corrected(other, surrogate, "map")[0]
    assert isinstance(charge, Profile)
    trace, wear = day_wear(other, charge)
    bill = energy_cost(other.scenario, trace.time_s, trace.energy_kwh)
    years = wear.schedule.life_years(wear.total_life_used)
    return _Priced(charge.power_kw, bill, years, bill + asked * wear.total_life_used, trace.soc_end)


def _ranks(scenario: Scenario, outcomes: Mapping[str, Outcome]) -> dict[str, tuple[float, float]]:
    """Of each safe strategy: how far it misses the target, and its cost."""
    aim = aim_of(scenario)

    def rank(outcome: Outcome) -> tuple[float, float]:
        short, depth = aim - outcome.soc_end, outcome.soc_end - scenario.session.soc_start
        per_soc = (abs(outcome.energy_cost) + 1.5 * outcome.cycle_cost) / max(depth, 0.01)
        cost = outcome.total_cost + per_soc * short * (short > _EQUAL_SOC)
        return 0.0 if outcome.on_target else round(abs(short), 3), cost

    return {name: rank(outcome) for name, outcome in outcomes.items() if outcome.safe}


def recommend(scenario: Scenario, outcomes: Mapping[str, Outcome]) -> str | None:
    ranks = _ranks(scenario, outcomes)
    return min(ranks, key=ranks.__getitem__, default=None)


def tie_of(outcome: Outcome) -> float:
    """Costs this close to the outcome's are not told apart."""
    return _TIE * (abs(outcome.energy_cost) + outcome.ageing_cost + outcome.cycle_cost)


def _intervals(
    scenario: Scenario,
    outcomes: Mapping[str, Outcome],
    members: Mapping[str, EnsembleLives | None],
    best: str,
) -> Intervals | None:
    scores = {
        name: one.scores(outcomes[name].energy_cost, scenario.battery.price)
        for name, one in members.items()
        if one
    }
    if not (own := members[best]) or USUAL not in scores:
        return None
    ranks = _ranks(scenario, {name: outcomes[name] for name in _SIMPLEST_FIRST if name in scores})
    rivals = {
        name: cost - outcomes[name].total_cost
        for name, (miss, cost) in ranks.items()
        if miss == ranks[best][0]
    }
    saving = [name for name in scores if comparable(outcomes[USUAL], outcomes[name])]
    return intervals_of(scores, own.doubts, best, USUAL, rivals, saving, tie_of(outcomes[best]))


def comparable(one: Outcome, other: Outcome | _Priced) -> bool:
    return abs(one.soc_end - other.soc_end) <= SOC_TOLERANCE


def _saving(
    reference: Reference, charges: Mapping[str, Charge], outcomes: Mapping[str, Outcome], name: str
) -> Saving | None:
    usual, best = outcomes[USUAL], outcomes[name]
    if not comparable(usual, best):
        return None
    unheated = Reference(
        reference.scenario.replace(thermal={"rise_k_per_kw": 0.0}), reference.model
    )
    used = mapped(Reference.life_used, [(unheated, charges[one]) for one in (USUAL, name)])
    from_soc = reference.scenario.battery.price * (used[0] - used[1])
    return Saving(
        total=usual.total_cost - best.total_cost,
        price=usual.energy_cost - best.energy_cost,
        soc=from_soc,
        temperature=usual.ageing_cost - best.ageing_cost - from_soc,
        cycling=usual.cycle_cost - best.cycle_cost,
    )


def _price_case(scenario: Scenario, usual: Outcome, factor: float, outcome: _Priced) -> PriceCase:
    usual_cost = usual.energy_cost + factor * (usual.ageing_cost + usual.cycle_cost)
    return PriceCase(
        battery_price=factor * scenario.battery.price,
        power_kw=outcome.power_kw,
        energy_cost=outcome.energy_cost,
        life_years=outcome.life_years,
        saving=usual_cost - outcome.total_cost if comparable(usual, outcome) else None,
    )


def voltage_rmse_mv(charge: Charge, trace: Trace) -> float | None:
    if not isinstance(charge, CurrentLog) or charge.measured_time_s is None:
        return None
    time_s, measured_v = charge.measured_time_s, np.asarray(charge.measured_voltage_v)
    error_v = np.interp(time_s, trace.time_s, trace.voltage_v) - measured_v
    # Loggers sample faster where things change, so each sample counts for the time around it.
    weights = np.gradient(time_s) if np.ptp(time_s) else None
    return 1000 * float(np.sqrt(np.average(error_v**2, weights=weights)))


def _warnings(outcomes: Mapping[str, Outcome], recommended: str, plan: str) -> tuple[str, ...]:
    """Those of the charges that the user will act on. The others keep theirs in their outcomes."""
    if OWN in outcomes:
        return outcomes[OWN].warnings
    said = outcomes[recommended].warnings
    return said + tuple(
        f"plan.csv holds {plan}: {warning}"
        for warning in outcomes[plan].warnings
        if warning not in said
    )


def _poor_map(fidelity: Fidelity) -> tuple[str, ...]:
    if fidelity.mean_error <= _POOR_MAP:
        return ()
    return (
        f"The map follows this cell only to {fidelity.mean_error:.1%}, so a cheaper plan may "
        "exist. Every cost here is still the reference's own.",
    )


def _few(profiles: list[Profile], are_safe: Array) -> list[Profile]:
    """From early to late, and those that keep the margin if enough do, as plans must."""
    safe = list(compress(profiles, are_safe))
    pool = safe if len(safe) >= _TOTAL_PROFILES else profiles
    return [pool[at] for at in np.linspace(0, len(pool) - 1, _TOTAL_PROFILES).astype(int)]


def full_run(
    scenario: Scenario, model: ModelName, own: Charge | None, progress: Progress | None
) -> Run:
    check_scenario(scenario, "run")
    check_model_name(model)
    with helped(scenario, model):
        return _full_run(scenario, model, own, progress)


def _full_run(
    scenario: Scenario, model: ModelName, own: Charge | None, progress: Progress | None
) -> Run:
    # A charge of one's own is worth a report even if no charge could reach the target.
    if own is None:
        check_reach(scenario, model)
    reference = Reference(scenario, model)
    followed = {} if own is None else {OWN: _followed(reference, as_charge(own, scenario))}
    surrogates = tune_kinds(reference, ["hoke", "map"], progress)
    # Plans take longest, so they go first.
    factors = [factor for factor in _PRICE_FACTORS if factor != 1]
    jobs: list[Any] = [
        (reference, surrogates["map"], one * scenario.battery.price) for one in factors
    ]
    jobs += [(reference, surrogates[kind_for(name)], name) for name in STRATEGIES]
    done = mapped(_job, jobs, None, "Planning and validating", progress)
    priced = dict(zip(factors, done, strict=False))
    followed |= zip(STRATEGIES, done[len(factors) :], strict=True)
    charges = {name: one.charge for name, one in followed.items()}
    traces = {name: one.trace for name, one in followed.items()}
    outcomes = {name: one.life.outcome for name, one in followed.items()}
    profiles = random_profiles(reference, PROFILES, 0)
    fidelity, safe = compared(surrogates, reference, profiles, progress=progress)
    total_fidelity: dict[str, Fidelity] = {}
    if scenario.wearing_cell.has_cycle_wear:
        total_fidelity = compared(surrogates, reference, _few(profiles, safe), wear="total")[0]

    ours = {name: outcomes[name] for name in STRATEGIES}
    recommended = recommend(scenario, ours)
    members = {name: one.members for name, one in followed.items()}
    same = _Priced(*(getattr(outcomes["map"], name) for name in _Priced._fields))
    hoke = surrogates["hoke"]
    assert isinstance(hoke, HokeSurrogate)
    plan = recommend(scenario, {name: ours[name] for name in ours if name != "cccv"})
    result = RunResult(
        recommended=recommended,
        plan=plan,
        strategies=outcomes,
        fidelity=fidelity,
        total_fidelity=total_fidelity,
        saving=_saving(reference, charges, outcomes, recommended) if recommended else None,
        intervals=_intervals(scenario, outcomes, members, recommended) if recommended else None,
        battery_price_cases=tuple(
            _price_case(scenario, outcomes[USUAL], factor, priced.get(factor, same))
            for factor in _PRICE_FACTORS
        ),
        hoke_tuning=HokeTuning.parse(
            {name: getattr(hoke, name) for name in HokeTuning.model_fields}
            | {"cycle_life": hoke.tuned_cycle_life}
        ),
        hoke_avoidable_costs={
            name: hoke.avoidable_costs(charge)
            for name, charge in charges.items()
            if isinstance(charge, Profile)
        },
        voltage_rmse_mv=None if own is None else voltage_rmse_mv(charges[OWN], traces[OWN]),
        warnings=_warnings(outcomes, recommended or "map", plan or "map")
        + _poor_map((total_fidelity or fidelity)["map"]),
        model=model,
        versions=versions(),
        scenario=scenario.trimmed(),
    )
    drawn = [name for name in (OWN, recommended, USUAL) if name in charges]
    return Run(
        result,
        charges,
        traces,
        surrogates,
        {name: followed[name].life for name in drawn if name},
    )


@public
def run(
    scenario: Scenario,
    model: ModelName = "dfn",
    *,
    profile: Any = None,
    progress: Progress | None = None,
) -> RunResult:
    """The whole loop. A `profile`, any charge of your own, is validated beside the others."""
    result = full_run(scenario, model, profile, progress).result
    tell(result.warnings)
    return result
