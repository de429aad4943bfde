"""Several ways of charging, each followed to the end of life."""

from collections.abc import Sequence
from typing import Any

from ..cell.cell import ModelName
from ..core.errors import InputError, suggest
from ..core.progress import Progress
from ..core.record import Record
from ..core.versions import RESULT_FORMAT, versions
from ..execution import run_jobs
from ..fidelity import plan_with_soc_correction
from ..reference import Reference, check_reach
from ..surrogate import Surrogate
from ..tuning import tune_kinds, using_cores_for
from ..usage.outcome import Lifetime
from ..usage.profile import Charge
from ..usage.scenario import Scenario
from .result import USER_CHARGE
from .strategies import STRATEGIES, surrogate_kind


class Lifetimes(Record):
    """The result of `lifetime`, as `result.json` holds it.

    Attributes
    ----------
    lifetimes : dict of str to Lifetime
        Capacity and power over the years, by strategy. The user's charge is "profile".
    warnings : tuple of str
        The scenario's warnings, then each strategy's under its name.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    versions : dict of str to str
        The version of each package that the figures depend on.
    scenario : Scenario
        The night that repeats.
    """

    lifetimes: dict[str, Lifetime]
    warnings: tuple[str, ...]
    model: ModelName
    versions: dict[str, str]
    scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to the plain data of `result.json`."""
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}


def _strategy_lifetime(reference: Reference, surrogate: Surrogate, name: str) -> Lifetime:
    return reference.lifetime(plan_with_soc_correction(reference, surrogate, name).charge)


def _strategy_lifetimes(
    reference: Reference, names: Sequence[str], progress: Progress | None
) -> dict[str, Lifetime]:
    check_reach(reference.scenario, reference.model)
    kinds = sorted({surrogate_kind(name) for name in names})
    with using_cores_for(reference.scenario, reference.model):
        surrogates = tune_kinds(reference, kinds, progress)
        jobs = [(reference, surrogates[surrogate_kind(name)], name) for name in names]
        lives = run_jobs(_strategy_lifetime, jobs, None, "Ageing each strategy", progress)
    return dict(zip(names, lives, strict=True))


def lifetimes(
    scenario: Scenario,
    model: ModelName,
    names: Sequence[str],
    user_charge: Charge | None,
    progress: Progress | None,
) -> Lifetimes:
    """Age a new pack under each way of charging, as if its day repeated for life.

    Parameters
    ----------
    scenario : Scenario
        The night.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    names : sequence of str
        Which of `STRATEGIES` to follow. With none, no surrogate is tuned.
    user_charge : Charge or None
        A charge to follow beside them.
    progress : callable or None
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    Lifetimes
    """
    for name in names:
        if name not in STRATEGIES:
            raise InputError(f"unknown strategy {name!r}. {suggest(name, STRATEGIES)}")
    reference = Reference(scenario, model)
    lives = {}
    if user_charge is not None:
        lives[USER_CHARGE] = reference.lifetime(user_charge)
    if names:
        lives |= _strategy_lifetimes(reference, list(dict.fromkeys(names)), progress)
    strategy_warnings = [
        f"{name}: {warning}"
        for name, lifetime in lives.items()
        for warning in lifetime.outcome.warnings
        if warning not in scenario.warnings
    ]
    return Lifetimes(
        lifetimes=lives,
        warnings=(*scenario.warnings, *strategy_warnings),
        model=model,
        versions=versions(),
        scenario=scenario.for_storing(),
    )
