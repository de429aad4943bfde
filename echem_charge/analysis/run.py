"""The main job: tune on the reference, plan on the surrogates, validate on the reference."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..cell.cell import ModelName
from ..core.calls import public, warn_caller
from ..core.progress import Progress
from ..core.versions import versions
from ..execution import run_jobs
from ..reference import Reference, as_charge, check_model_name, check_reach
from ..surrogate import HokeSurrogate, Surrogate
from ..tuning import tune_kinds, using_cores_for
from ..usage.outcome import Lifetime, Outcome, Trace
from ..usage.profile import Charge, Profile
from ..usage.scenario import Scenario, check_scenario
from .ranking import recommend, recommendation_intervals
from .result import USER_CHARGE, USUAL, RunResult
from .savings import OTHER_PRICE_FACTORS, RepricedPlan, plan_at_price, price_cases, split_saving
from .strategies import (
    STRATEGIES,
    ValidatedCharge,
    surrogate_kind,
    validate_charge,
    validate_strategy,
)
from .surrogate_checks import SurrogateChecks, check_surrogates, hoke_tuning_of, voltage_rmse_mv


@dataclass(frozen=True)
class Run:
    """A result, with what the report and the other output files need beside it.

    Attributes
    ----------
    result : RunResult
        What `result.json` holds.
    charges : dict of str to Charge
        Each strategy's charge.
    traces : dict of str to Trace
        Each strategy's plugged-in window on the reference.
    surrogates : dict of str to Surrogate
        The tuned surrogates, by kind.
    lives : dict of str to Lifetime
        The lives that the report draws: under the user's charge, the recommended strategy and
        `on_plug_in`.
    """

    result: RunResult
    charges: dict[str, Charge]
    traces: dict[str, Trace]
    surrogates: dict[str, Surrogate]
    lives: dict[str, Lifetime]


def _plan_and_validate(
    reference: Reference, surrogates: Mapping[str, Surrogate], progress: Progress | None
) -> tuple[dict[str, ValidatedCharge], dict[float, RepricedPlan]]:
    """Give every strategy by name, and the map's plan by the factor on the battery's price."""
    price_jobs = [
        (plan_at_price, reference, surrogates["map"], factor) for factor in OTHER_PRICE_FACTORS
    ]
    strategy_jobs = [
        (validate_strategy, reference, surrogates[surrogate_kind(name)], name)
        for name in STRATEGIES
    ]
    # One list keeps every worker busy. Plans take longest, so they go before the baselines.
    jobs = [*price_jobs, *strategy_jobs]
    results = run_jobs(operator.call, jobs, None, "Planning and validating", progress)
    repriced = dict(zip(OTHER_PRICE_FACTORS, results[: len(price_jobs)], strict=True))
    validated = dict(zip(STRATEGIES, results[len(price_jobs) :], strict=True))
    return validated, repriced


def _warnings(outcomes: Mapping[str, Outcome], recommended: str, plan: str) -> tuple[str, ...]:
    """Gather the warnings of the charges that the user will act on. The others keep their own."""
    if USER_CHARGE in outcomes:
        return outcomes[USER_CHARGE].warnings
    warnings = outcomes[recommended].warnings
    return warnings + tuple(
        f"plan.csv holds {plan}: {warning}"
        for warning in outcomes[plan].warnings
        if warning not in warnings
    )


def _summarise(
    reference: Reference,
    validated: Mapping[str, ValidatedCharge],
    repriced: Mapping[float, RepricedPlan],
    checks: SurrogateChecks,
    hoke: HokeSurrogate,
) -> RunResult:
    scenario = reference.scenario
    outcomes = {name: validation.lifetime.outcome for name, validation in validated.items()}
    # The user's own charge is compared but never recommended, and CC-CV is no list of powers.
    recommended = recommend(scenario, {name: outcomes[name] for name in STRATEGIES})
    plan = recommend(scenario, {name: outcomes[name] for name in STRATEGIES if name != "cccv"})

    saving = None
    intervals = None
    if recommended is not None:
        saving = split_saving(reference, validated[USUAL], validated[recommended])
        ensembles = {name: validation.ensemble for name, validation in validated.items()}
        intervals = recommendation_intervals(scenario, outcomes, ensembles, recommended)
    rmse_mv = None
    if USER_CHARGE in validated:
        rmse_mv = voltage_rmse_mv(validated[USER_CHARGE].charge, validated[USER_CHARGE].trace)

    return RunResult(
        recommended=recommended,
        plan=plan,
        strategies=outcomes,
        fidelity=checks.sei,
        total_fidelity=checks.total,
        saving=saving,
        intervals=intervals,
        battery_price_cases=price_cases(scenario, outcomes, repriced),
        hoke_tuning=hoke_tuning_of(hoke),
        hoke_avoidable_costs={
            name: hoke.avoidable_costs(validation.charge)
            for name, validation in validated.items()
            if isinstance(validation.charge, Profile)
        },
        voltage_rmse_mv=rmse_mv,
        warnings=_warnings(outcomes, recommended or "map", plan or "map") + checks.warnings,
        model=reference.model,
        versions=versions(),
        scenario=scenario.for_storing(),
    )


def full_run(
    scenario: Scenario, model: ModelName, user_charge: Charge | None, progress: Progress | None
) -> Run:
    """Do what `run` does, and keep the charges, traces and surrogates too.

    Parameters
    ----------
    scenario : Scenario
        The night.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    user_charge : Charge or None
        A charge to validate beside the strategies.
    progress : callable or None
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    Run
        Its warnings are in its result, and are not issued.
    """
    check_scenario(scenario, "run")
    check_model_name(model)
    with using_cores_for(scenario, model):
        reference = Reference(scenario, model)
        validated = {}
        if user_charge is None:
            check_reach(scenario, model)
        else:
            # The user's charge is worth a report even if no charge could reach the target.
            validated[USER_CHARGE] = validate_charge(reference, as_charge(user_charge, scenario))
        surrogates = tune_kinds(reference, ["hoke", "map"], progress)
        strategies, repriced = _plan_and_validate(reference, surrogates, progress)
        validated |= strategies
        checks = check_surrogates(reference, surrogates, progress)
        hoke = surrogates["hoke"]
        assert isinstance(hoke, HokeSurrogate)
        result = _summarise(reference, validated, repriced, checks, hoke)

    drawn = [
        name for name in (USER_CHARGE, result.recommended, USUAL) if name and name in validated
    ]
    return Run(
        result=result,
        charges={name: validation.charge for name, validation in validated.items()},
        traces={name: validation.trace for name, validation in validated.items()},
        surrogates=surrogates,
        lives={name: validated[name].lifetime for name in drawn},
    )


@public
def run(
    scenario: Scenario,
    model: ModelName = "dfn",
    *,
    profile: Any = None,
    progress: Progress | None = None,
) -> RunResult:
    """Find the cheapest way to charge in one night, once the battery's wear is counted.

    Two surrogates are tuned on the reference, and charges are planned on them. Those plans and
    the simple ways to charge are then played on the reference, which gives every cost.

    Parameters
    ----------
    scenario : Scenario
        The battery, charger, tariff and session.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    profile : optional
        A charge of your own: a Profile, a CCCV, a `pybamm.Experiment`, or what `read_profile`
        gives. It is validated beside the others under the name "profile".
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    RunResult
        The recommended strategy, and the outcome of each.

    Raises
    ------
    InputError
        If an argument is wrong, or if no `profile` is given and full power cannot reach the
        target.
    SimulationError
        If PyBaMM cannot play a charge.

    Warns
    -----
    ValidityWarning
        For each of the result's `warnings`.

    Examples
    --------
    >>> result = ec.run(ec.Scenario.from_file("night.toml"), "spme")
    >>> life_years = result.strategies[result.recommended].life_years
    >>> plan = result.profile()
    """
    result = full_run(scenario, model, profile, progress).result
    warn_caller(result.warnings)
    return result
