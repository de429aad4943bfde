"""A model's life used against the reference's, on profiles that it has never seen."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.calls import public
from ..core.errors import InputError, ValidityWarning, suggest
from ..core.frames import data_frame
from ..core.progress import Progress
from ..core.record import Numbers, Record
from ..core.units import Array
from ..reference.reference import Reference
from ..surrogate.base import LifeModel, Surrogate
from ..surrogate.file import KINDS
from ..tuning import tune
from ..tuning.truth import helped, of_days
from ..usage.checks import is_safe
from ..usage.profile import Profile
from ..usage.schedule import day_of
from .profiles import random_profiles
from .regret import Regret, regret_of
from .soc_correction import soc_corrected

PROFILES = 30
_METHODS = {"sei": "life_used", "total": "total_life_used"}


class Fidelity(Record):
    """Errors are fractions of the reference's life used. `bias` is their signed mean.

    `spread` is how far the profiles themselves differ, as (most - least) / mean: a model must be
    well inside it to tell them apart. `rank_correlation` is Spearman's, and None if either side
    gives every profile the same life.
    """

    profiles: int
    seed: int
    wear: str = "sei"
    mean_error: float
    max_error: float
    bias: float
    spread: float
    rank_correlation: float | None
    worst_power_kw: Numbers
    reference_life_used: Numbers
    estimated_life_used: Numbers
    regret: Regret | None = None
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def to_frame(self) -> Any:
        names = ("reference_life_used", "estimated_life_used")
        return data_frame({name: getattr(self, name) for name in names})


def _estimates(model: Any, method: str, profiles: list[Profile]) -> tuple[Array, tuple[str, ...]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ValidityWarning)
        if type(model) in KINDS.values():
            powers_kw = [profile.power_kw for profile in profiles]
            at_once = model.life_used_batch(powers_kw, total=method != "life_used")
            if not caught:
                return at_once, ()
            caught.clear()
        answers = [getattr(model, method)(profile) for profile in profiles]
    for number, answer in enumerate(answers, 1):
        value = np.asarray(answer)
        if value.dtype.kind not in "fiu" or value.size != 1 or not np.isfinite(value).all():
            raise InputError(
                f"The model's {method} gave {answer!r} for profile {number}. It must give one "
                "finite number: the share of the battery's life that the day uses."
            )
    said = [str(item.message) for item in caught]
    if len(said) > 1:
        said = [f"{said[0]} ({len(said)} warnings in all.)"]
    return np.array([np.asarray(answer, dtype=float).item() for answer in answers]), tuple(said)


def _spearman(one: Array, other: Array) -> float:
    """SciPy's takes longer to import than a check takes to run."""
    ordered = [(np.sort(values), values) for values in (one, other)]
    ranks = [by.searchsorted(own) + by.searchsorted(own, "right") for by, own in ordered]
    return float(np.corrcoef(ranks)[0, 1])


def _with_safety(reference: Reference, profile: Profile, life_used: float) -> Array:
    return np.array([life_used, is_safe(reference.scenario, reference.play(profile))])


def _by_sei(reference: Reference, profile: Profile) -> Array:
    return _with_safety(reference, profile, reference.life_used(profile))


def _in_total(reference: Reference, profile: Profile) -> Array:
    return _with_safety(reference, profile, reference.total_life_used(profile))


def compare(
    models: Mapping[str, Any],
    reference: Reference,
    count: int = PROFILES,
    seed: int = 0,
    progress: Progress | None = None,
    wear: str = "sei",
) -> dict[str, Fidelity]:
    profiles = random_profiles(reference, count, seed)
    with helped(reference.scenario, reference.model):
        return compared(models, reference, profiles, seed, progress, wear)[0]


def compared(
    models: Mapping[str, Any],
    reference: Reference,
    profiles: list[Profile],
    seed: int = 0,
    progress: Progress | None = None,
    wear: str = "sei",
) -> tuple[dict[str, Fidelity], Array]:
    """Several models on one set of profiles, and whether each profile is safe."""
    method = _METHODS[wear]
    estimates = {name: _estimates(model, method, profiles) for name, model in models.items()}
    days, judge = [(reference, one) for one in profiles], _by_sei if wear == "sei" else _in_total
    truth, safe = np.transpose(of_days(judge, days, "Checking fidelity", progress))
    results = {}
    for name, (estimated, said) in estimates.items():
        # A life that counts as no wear is matched by any other that would.
        endless = estimated < 1 / day_of(reference.scenario).max_cycles
        errors = np.where(truth > 0, estimated / np.maximum(truth, 1e-300) - 1, 1.0 - endless)
        ranked = np.ptp(truth) > 0 and np.ptp(estimated) > 0
        results[name] = Fidelity(
            profiles=len(profiles),
            wear=wear,
            seed=seed,
            mean_error=float(np.abs(errors).mean()),
            max_error=float(np.abs(errors).max()),
            bias=float(errors.mean()),
            spread=float(np.ptp(truth) / (truth.mean() or 1)),
            rank_correlation=_spearman(truth, estimated) if ranked else None,
            worst_power_kw=profiles[int(np.abs(errors).argmax())].power_kw,
            reference_life_used=truth,
            estimated_life_used=estimated,
            warnings=said + reference.scenario.warnings,
        )
    return results, safe > 0


@public
def check_fidelity(
    model: LifeModel,
    reference: Reference,
    *,
    profiles: int = PROFILES,
    seed: int = 0,
    wear: str = "sei",
    regret: bool = False,
    plan: Profile | None = None,
    progress: Progress | None = None,
) -> Fidelity:
    """Compare a surrogate, or any object with `life_used(profile)`, with the reference.

    With `wear="total"` it is `total_life_used(profile)` that is compared.
    `regret` also searches the reference directly, which takes minutes, and reports what the
    surrogate's plan costs beyond the best one found. For a model of your own, give its `plan`.
    """
    if not isinstance(reference, Reference):
        raise InputError("check_fidelity takes the model first and the Reference second.")
    judged: Any = model
    if type(model).__module__.startswith("echem_charge.") and hasattr(model, "for_scenario"):
        judged = judged.for_scenario(reference.scenario)
    if not isinstance(wear, str) or wear not in _METHODS:
        raise InputError(f"unknown wear {wear!r}. {suggest(str(wear), _METHODS)}")
    if not callable(getattr(judged, _METHODS[wear], None)):
        raise InputError(
            f"The model needs a method {_METHODS[wear]}(profile) that returns a number."
        )
    if type(profiles) is not int or profiles < 3 or type(seed) is not int or seed < 0:
        raise InputError("profiles must be a whole number from 3, and seed one from 0.")
    if regret and plan is None and not isinstance(judged, Surrogate):
        raise InputError("Regret needs a plan. Pass the Profile that your model chose as plan=.")
    fidelity = compare({"": judged}, reference, profiles, seed, progress, wear)[""]
    if not regret and plan is None:
        return fidelity
    sizing = judged if isinstance(judged, Surrogate) else tune(reference, "map", progress=progress)
    made: list[Any] = [
        soc_corrected(reference, sizing, name)[0]
        for name in ("on_plug_in", "slow", "cheapest_slots")
    ]
    chosen: Any = plan or soc_corrected(reference, judged)[0]
    return fidelity.replace(regret=regret_of(reference, chosen, made[0], made[1:], progress))
