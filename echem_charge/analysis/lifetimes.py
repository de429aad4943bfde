"""Several ways of charging, each followed to the end of life."""

from collections.abc import Sequence
from typing import Any

from ..cell.cell import ModelName
from ..core.errors import InputError, suggest
from ..core.progress import Progress
from ..core.record import Record
from ..core.versions import RESULT_FORMAT, versions
from ..execution import mapped
from ..fidelity.soc_correction import soc_corrected
from ..reference.reference import Reference, check_reach
from ..surrogate.base import Surrogate
from ..tuning import tune_kinds
from ..tuning.truth import helped
from ..usage.outcome import Lifetime
from ..usage.profile import Charge
from ..usage.scenario import Scenario
from .result import OWN
from .run import STRATEGIES, kind_for


class Lifetimes(Record):
    lifetimes: dict[str, Lifetime]
    warnings: tuple[str, ...]
    model: ModelName
    versions: dict[str, str]
    scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}


def _lifetime(reference: Reference, surrogate: Surrogate, name: str) -> Lifetime:
    return reference.lifetime(soc_corrected(reference, surrogate, name)[0])


def lifetimes(
    scenario: Scenario,
    model: ModelName,
    names: Sequence[str],
    own: Charge | None,
    progress: Progress | None,
) -> Lifetimes:
    for name in names:
        if name not in STRATEGIES:
            raise InputError(f"unknown strategy {name!r}. {suggest(name, STRATEGIES)}")
    reference = Reference(scenario, model)
    found = {} if own is None else {OWN: reference.lifetime(own)}
    if names:
        check_reach(scenario, model)
        with helped(scenario, model):
            surrogates = tune_kinds(reference, sorted(set(map(kind_for, names))), progress)
            jobs = [(reference, surrogates[kind_for(name)], name) for name in dict.fromkeys(names)]
            lives = mapped(_lifetime, jobs, None, "Ageing each strategy", progress)
        found |= zip(dict.fromkeys(names), lives, strict=True)
    own_warnings = (
        f"{name}: {warning}"
        for name, lifetime in found.items()
        for warning in lifetime.outcome.warnings
        if warning not in scenario.warnings
    )
    return Lifetimes(
        lifetimes=found,
        warnings=(*scenario.warnings, *own_warnings),
        model=model,
        versions=versions(),
        scenario=scenario.trimmed(),
    )
