"""A model's life used against the reference's, on profiles that it has never seen."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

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
from ..tuning import tune, using_cores_for
from ..tuning.truth import evaluate_cached
from ..usage.checks import is_safe
from ..usage.profile import Profile
from ..usage.schedule import day_of
from .profiles import random_profiles
from .regret import Regret, regret_of
from .soc_correction import plan_with_soc_correction

# How many random charges a check plays by default.
PROFILES = 30
# For each kind of wear, the method of a model that estimates it.
_METHODS = {"sei": "life_used", "total": "total_life_used"}


class Fidelity(Record):
    """How closely a model follows the reference on random charges of one night.

    Errors are fractions of the reference's life used, which is the share of the battery's life
    that one day uses.

    Attributes
    ----------
    profiles, seed : int
        How many charges there were, and the seed that drew them.
    wear : str
        "sei" if calendar ageing by SEI growth was compared, or "total" if all wear was.
    mean_error, max_error : float
        The mean and the largest size of the errors.
    bias : float
        The signed mean of the errors. It is positive if the model overstates wear.
    spread : float
        How far the charges themselves differ on the reference, as (most - least) / mean. A model
        must be well inside it to tell them apart.
    rank_correlation : float or None
        Spearman's. It is None if either side gives every charge the same life.
    worst_power_kw : array, shape (slots,)
        The charge with the largest error.
    reference_life_used, estimated_life_used : array, shape (profiles,)
        The life that each charge uses on the reference, and by the model.
    regret : Regret or None
        What the model's plan costs beyond the best one found, if that was asked for.
    warnings : tuple of str
        The model's warnings, then the scenario's.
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
        """Convert the check to plain data.

        Returns
        -------
        dict
            The attributes by name, ready for `json.dumps`.

        Examples
        --------
        >>> ec.check_fidelity(surrogate, reference).to_dict()["profiles"]
        30
        """
        return self.model_dump(mode="json")

    def to_frame(self) -> Any:
        """Tabulate the life that each charge uses.

        Returns
        -------
        pandas.DataFrame
            A row for each charge, with `reference_life_used` and `estimated_life_used`.

        Raises
        ------
        InputError
            If pandas is not installed.

        Examples
        --------
        >>> ec.check_fidelity(surrogate, reference).to_frame().shape
        (30, 2)
        """
        names = ("reference_life_used", "estimated_life_used")
        return data_frame({name: getattr(self, name) for name in names})


class Comparison(NamedTuple):
    """Several models against the reference, on one set of charges.

    Attributes
    ----------
    fidelity : dict of str to Fidelity
        The check of each model, under the name that it was given.
    is_safe : array of bool, shape (profiles,)
        Whether each charge is safe from plating on the reference.
    """

    fidelity: dict[str, Fidelity]
    is_safe: Array


class _Estimates(NamedTuple):
    """A model's life used for each profile, and what it warned of."""

    life_used: Array
    warnings: tuple[str, ...]


def _checked_number(answer: Any, method: str, profile_number: int) -> float:
    value = np.asarray(answer)
    if value.dtype.kind not in "fiu" or value.size != 1 or not np.isfinite(value).all():
        raise InputError(
            f"The model's {method} gave {answer!r} for profile {profile_number}. It must give one "
            "finite number: the share of the battery's life that the day uses."
        )
    return float(value.item())


def _estimate(model: Any, wear: str, profiles: list[Profile]) -> _Estimates:
    method = _METHODS[wear]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ValidityWarning)
        # A user's subclass may override the method, so only our own kinds are run as a batch.
        if type(model) in KINDS.values():
            powers_kw = [profile.power_kw for profile in profiles]
            life_used = model.life_used_batch(powers_kw, total=wear == "total")
            if not caught:
                return _Estimates(life_used, ())
            # Warnings are counted by the profile, which takes a call for each.
            caught.clear()
        answers = [getattr(model, method)(profile) for profile in profiles]
    numbers = [_checked_number(answer, method, number) for number, answer in enumerate(answers, 1)]
    messages = [str(warning.message) for warning in caught]
    if len(messages) > 1:
        messages = [f"{messages[0]} ({len(messages)} warnings in all.)"]
    return _Estimates(np.array(numbers), tuple(messages))


def _ranks(values: Array) -> Array:
    """Rank the values on a linear scale, where equal values share their mean rank."""
    ordered = np.sort(values)
    return ordered.searchsorted(values) + ordered.searchsorted(values, "right")


def _rank_correlation(first: Array, second: Array) -> float | None:
    """Give Spearman's correlation. SciPy's takes longer to import than a check takes to run."""
    if np.ptp(first) > 0 and np.ptp(second) > 0:
        return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])
    return None


# These two return arrays because that is what the disk cache keeps.
def _sei_life_and_safety(reference: Reference, profile: Profile) -> Array:
    life_used = reference.life_used(profile)
    return np.array([life_used, is_safe(reference.scenario, reference.play(profile))])


def _total_life_and_safety(reference: Reference, profile: Profile) -> Array:
    life_used = reference.total_life_used(profile)
    return np.array([life_used, is_safe(reference.scenario, reference.play(profile))])


def _relative_errors(reference: Reference, estimated: Array, truth: Array) -> Array:
    # A life so long that it counts as no wear is matched by any other that would, and missed by
    # 100% by any other.
    is_endless = estimated < 1 / day_of(reference.scenario).max_cycles
    errors_if_no_wear = np.where(is_endless, 0.0, 1.0)
    return np.where(truth > 0, estimated / np.maximum(truth, 1e-300) - 1, errors_if_no_wear)


def compare_on_profiles(
    models: Mapping[str, Any],
    reference: Reference,
    profiles: list[Profile],
    seed: int = 0,
    progress: Progress | None = None,
    wear: str = "sei",
) -> Comparison:
    """Compare several models with the reference, which plays each given charge once.

    Parameters
    ----------
    models : mapping of str to object
        Surrogates or users' models, by name.
    reference : Reference
        What they are judged by.
    profiles : list of Profile
        The charges, on the scenario's slots.
    seed : int
        The seed that drew the charges. It is only recorded.
    progress : callable, optional
        Called with the stage's name, the charges done and the charges in all.
    wear : {"sei", "total"}
        Whether `life_used` or `total_life_used` is compared.

    Returns
    -------
    Comparison
    """
    # The models go first, so that a faulty one is refused before the slow part.
    estimates = {name: _estimate(model, wear, profiles) for name, model in models.items()}
    play = _sei_life_and_safety if wear == "sei" else _total_life_and_safety
    days = [(reference, profile) for profile in profiles]
    truth, safety = np.transpose(evaluate_cached(play, days, "Checking fidelity", progress))
    checks = {}
    for name, estimate in estimates.items():
        errors = _relative_errors(reference, estimate.life_used, truth)
        checks[name] = Fidelity(
            profiles=len(profiles),
            wear=wear,
            seed=seed,
            mean_error=float(np.abs(errors).mean()),
            max_error=float(np.abs(errors).max()),
            bias=float(errors.mean()),
            spread=float(np.ptp(truth) / (truth.mean() or 1)),
            rank_correlation=_rank_correlation(truth, estimate.life_used),
            worst_power_kw=profiles[int(np.abs(errors).argmax())].power_kw,
            reference_life_used=truth,
            estimated_life_used=estimate.life_used,
            warnings=estimate.warnings + reference.scenario.warnings,
        )
    return Comparison(checks, safety > 0)


def compare_on_random_profiles(
    models: Mapping[str, Any],
    reference: Reference,
    count: int = PROFILES,
    seed: int = 0,
    progress: Progress | None = None,
    wear: str = "sei",
) -> dict[str, Fidelity]:
    """Compare several models with the reference on `count` random charges, on several cores.

    The other parameters are as in `compare_on_profiles`.

    Returns
    -------
    dict of str to Fidelity
        The check of each model, under the name that it was given.
    """
    profiles = random_profiles(reference, count, seed)
    with using_cores_for(reference.scenario, reference.model):
        return compare_on_profiles(models, reference, profiles, seed, progress, wear).fidelity


def _set_to_scenario(model: Any, reference: Reference) -> Any:
    """Set one of our surrogates to the reference's night. A user's model is taken as it is."""
    if type(model).__module__.startswith("echem_charge.") and hasattr(model, "for_scenario"):
        return model.for_scenario(reference.scenario)
    return model


def _check_arguments(model: Any, wear: Any, profiles: Any, seed: Any) -> None:
    if not isinstance(wear, str) or wear not in _METHODS:
        raise InputError(f"unknown wear {wear!r}. {suggest(str(wear), _METHODS)}")
    if not callable(getattr(model, _METHODS[wear], None)):
        raise InputError(
            f"The model needs a method {_METHODS[wear]}(profile) that returns a number."
        )
    if type(profiles) is not int or profiles < 3 or type(seed) is not int or seed < 0:
        raise InputError("profiles must be a whole number from 3, and seed one from 0.")


def _find_regret(
    model: Any, reference: Reference, plan: Profile | None, progress: Progress | None
) -> Regret:
    # The baselines are sized on a surrogate, so a user's model needs one tuned beside it.
    surrogate = model if isinstance(model, Surrogate) else tune(reference, "map", progress=progress)

    def profile_of(strategy: str) -> Profile:
        charge = plan_with_soc_correction(reference, surrogate, strategy).charge
        assert isinstance(charge, Profile)
        return charge

    on_plug_in = profile_of("on_plug_in")
    other_starts = [profile_of("slow"), profile_of("cheapest_slots")]
    return regret_of(reference, plan or profile_of("plan"), on_plug_in, other_starts, progress)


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
    """Compare a surrogate, or a model of your own, with the reference on random charges.

    Parameters
    ----------
    model : Surrogate or object
        Anything with a method `life_used(profile)` that returns the share of the battery's life
        that the day uses.
    reference : Reference
        What the model is judged by. The charges are drawn for its scenario.
    profiles : int
        How many charges to draw, from 3.
    seed : int
        The same seed draws the same charges.
    wear : {"sei", "total"}
        With "total", it is `total_life_used(profile)` that is compared.
    regret : bool
        Whether to search the reference directly too, which takes minutes, and report what the
        surrogate's plan costs beyond the best one found.
    plan : Profile, optional
        The plan whose regret is wanted. A model of your own must give it. It implies `regret`.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    Fidelity
        The errors, as fractions of the reference's life used.

    Raises
    ------
    InputError
        If an argument is wrong, or the model does not return one finite number.
    SimulationError
        If the reference cannot play a charge.

    Examples
    --------
    >>> reference = ec.Reference(ec.Scenario.from_file("night.toml"), "spme")
    >>> check = ec.check_fidelity(ec.tune(reference, "map"), reference)
    >>> check.mean_error < 0.01
    True
    """
    if not isinstance(reference, Reference):
        raise InputError("check_fidelity takes the model first and the Reference second.")
    model = _set_to_scenario(model, reference)
    _check_arguments(model, wear, profiles, seed)
    if regret and plan is None and not isinstance(model, Surrogate):
        raise InputError("Regret needs a plan. Pass the Profile that your model chose as plan=.")
    fidelity = compare_on_random_profiles(
        {"model": model}, reference, profiles, seed, progress, wear
    )["model"]
    if not regret and plan is None:
        return fidelity
    return fidelity.replace(regret=_find_regret(model, reference, plan, progress))
