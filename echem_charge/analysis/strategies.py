"""The ways to charge in a night, each made on a surrogate and validated on the reference."""

from collections.abc import Mapping
from typing import NamedTuple

from ..fidelity import plan_with_soc_correction
from ..planning import BASELINES
from ..reference import EnsembleLives, Reference, day_wear
from ..surrogate import Surrogate
from ..usage.outcome import Lifetime, Outcome, Trace
from ..usage.profile import Charge

# The optimised strategies. The baselines are simple rules.
PLANS = ("map", "hoke", "cccv")
STRATEGIES = PLANS + BASELINES


class EvaluatedCharge(NamedTuple):
    """A charge, and its day on the reference.

    Attributes
    ----------
    charge : Charge
        What was played.
    outcome : Outcome
        The day's costs and the life that they lead to.
    """

    charge: Charge
    outcome: Outcome


class ValidatedCharge(NamedTuple):
    """A charge, followed on the reference through its night and on to the end of life.

    Attributes
    ----------
    charge : Charge
        What was played.
    trace : Trace
        The plugged-in window.
    lifetime : Lifetime
        Capacity and power over the years, with the day's outcome.
    ensemble : EnsembleLives or None
        The life on each ensemble member, if the cell has an ensemble.
    """

    charge: Charge
    trace: Trace
    lifetime: Lifetime
    ensemble: EnsembleLives | None


def surrogate_kind(strategy_name: str) -> str:
    """Name the kind of surrogate that a strategy is made on."""
    return "hoke" if strategy_name == "hoke" else "map"


def _with_planner_warnings(outcome: Outcome, planner_warnings: tuple[str, ...]) -> Outcome:
    """Put the planner's warnings before the reference's, with none twice."""
    return outcome.replace(warnings=tuple(dict.fromkeys(planner_warnings + outcome.warnings)))


def evaluate_strategy(
    reference: Reference, surrogates: Mapping[str, Surrogate], name: str
) -> EvaluatedCharge:
    """Make a strategy's charge, with its SOC correction, and evaluate it on the reference.

    Parameters
    ----------
    reference : Reference
        Gives the scenario, and plays the charge.
    surrogates : mapping of str to Surrogate
        By kind. The strategy "hoke" needs Hoke's surrogate, and all others the map.
    name : str
        One of `STRATEGIES`.

    Returns
    -------
    EvaluatedCharge
        Its outcome holds the planner's warnings too.
    """
    charge, warnings = plan_with_soc_correction(reference, surrogates[surrogate_kind(name)], name)
    return EvaluatedCharge(charge, _with_planner_warnings(reference.evaluate(charge), warnings))


def validate_charge(
    reference: Reference, charge: Charge, planner_warnings: tuple[str, ...] = ()
) -> ValidatedCharge:
    """Play a charge on the reference, and age the cell as if that day repeated for life.

    Returns
    -------
    ValidatedCharge
        Its outcome holds the `planner_warnings` first.
    """
    lifetime = reference.lifetime(charge)
    outcome = _with_planner_warnings(lifetime.outcome, planner_warnings)
    trace, wear = day_wear(reference, charge)
    return ValidatedCharge(charge, trace, lifetime.replace(outcome=outcome), wear.ensemble)


def validate_strategy(reference: Reference, surrogate: Surrogate, name: str) -> ValidatedCharge:
    """Make the named strategy's charge on a surrogate, with its SOC correction, and validate it."""
    charge, warnings = plan_with_soc_correction(reference, surrogate, name)
    return validate_charge(reference, charge, warnings)
