"""Which optional terms a cell gets: those with which it predicts left-out tests better.

More terms are not safer. A steep one that the tests only touch fits them no worse, and invents a
knee just outside them.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...core.progress import Progress
from ...core.units import Array
from ...execution import run_jobs
from .problem import Optimum, Problem
from .unknowns import Unknowns

# With fewer tests of its kind, none can be left out, so no optional term can be judged.
LEAST_TO_LEAVE_OUT = 3
# A term must lower the left-out error by this many standard errors, and by at least this share.
_STANDARD_ERRORS = 0.5
_LEAST_GAIN = 0.02
# No test's error counts for more than this, and errors below the second are as good as none.
_MAX_ERROR = 0.08
_LEAST_ERROR = 0.003
# The onsets that are tried first, and the places of steps, in standard deviations from the prior.
_ONSET_SCAN = np.arange(-5.5, 2.1, 0.5)
_PLACES = (-1.3, 0.0, 1.3)
_SCALE_SCAN = np.arange(-1.5, 1.1, 0.125)
_MAX_EVALUATIONS = 25


@dataclass(frozen=True)
class TermChoice:
    """Whether an optional term was kept.

    Attributes
    ----------
    term : str
        Its name.
    kept : bool
    with_points, without_points : dict
        The mean RMSE of the "storage" and of the "cycling" tests, each as a fit without it would
        see it, with and without the term. They are empty if the tests are too few to tell.
    """

    term: str
    kept: bool
    with_points: dict[str, float] = field(default_factory=dict)
    without_points: dict[str, float] = field(default_factory=dict)


class Candidate(NamedTuple):
    """The fit with some terms.

    Attributes
    ----------
    unknowns : array
    errors, shape_errors : array
        Each test's RMSE if it is left out, and the same once its level is put right.
    """

    unknowns: Array
    errors: Array
    shape_errors: Array

    @classmethod
    def of(cls, problem: Problem, unknowns: Array) -> "Candidate":
        """Judge a fit by its left-out tests."""
        errors = problem.left_out_errors(unknowns)
        both = np.sqrt(problem.mean_squares(np.array([errors, problem.shape_errors(errors)])))
        return cls(unknowns, *both)


class Selection(NamedTuple):
    """The problem with the terms that were kept, its best unknowns, and the choice on each."""

    problem: Problem
    unknowns: Array
    choices: tuple[TermChoice, ...]


def without_knee(space: Unknowns) -> Array:
    """Return the priors, with any onset so low that nothing sets in."""
    return _ONSET_SCAN[0] * space.with_role("onset")


def first_guess(problem: Problem) -> Array:
    """Return the priors, with the best of many scales of calendar ageing and of many onsets.

    Far from those, the misfit has no slope.
    """
    space = problem.space
    trials = without_knee(space) + np.outer(_SCALE_SCAN, space.is_calendar_rate)
    unknowns = trials[np.argmin(problem.costs(trials))]
    return best_onset(problem, unknowns)


def best_onset(problem: Problem, unknowns: Array) -> Array:
    """Return some unknowns with whichever onset fits best, of theirs and many others."""
    is_onset = problem.space.with_role("onset")
    trials = np.vstack([unknowns, np.where(is_onset, _ONSET_SCAN[:, None], unknowns)])
    return trials[np.argmin(problem.costs(trials))]


def best_of(problem: Problem, starts: Sequence[Array], first_evaluations: int = 7) -> Optimum:
    """Go some way from each start, since the misfit has several minima, and finish the best."""
    start = starts[0]
    if len(starts) > 1:
        optima = [problem.solve(start, first_evaluations) for start in starts]
        start = min(optima, key=lambda optimum: optimum.cost).unknowns
    return problem.solve(start, _MAX_EVALUATIONS)


def starts_around(problem: Problem, unknowns: Array, moved: Array) -> list[Array]:
    """Return some unknowns with the steps among ``moved`` at each of several places."""
    is_place = problem.space.with_role("place") & problem.is_free & moved
    if not is_place.any():
        return [unknowns]
    return [np.where(is_place, place, unknowns) for place in _PLACES]


def judgeable_terms(problem: Problem) -> list[str]:
    """Return the optional terms that the problem has enough tests to judge."""
    is_cycled = np.array([shape is not None for shape in problem.shapes])
    terms: list[str] = []
    for kind in problem.space.kinds:
        needed = ~is_cycled if getattr(kind, "is_calendar", False) else is_cycled
        if np.count_nonzero(problem.weights[needed]) >= LEAST_TO_LEAVE_OUT:
            terms += kind.optional_terms
    return terms


def select(
    problem: Problem, with_all: Array, executor: Executor | None, progress: Progress | None
) -> Selection:
    """Choose the terms.

    From the fit with all of them, it drops the idlest, one at a time. When none is idle, it takes
    back any that has become useful.

    Parameters
    ----------
    problem : Problem
        Its ``terms`` are those to choose from.
    with_all : array
        The unknowns of the fit with all of them, which is one start of every other fit.
    executor, progress
        As for `run_jobs`.
    """
    offered = [term for term in problem.space.optional_terms if term in problem.terms]
    kept = problem.terms
    tried = {kept: Candidate.of(problem, with_all)}
    been_at = set()
    while offered:
        been_at.add(kept)
        to_try = [term for term in offered if term in kept and kept - {term} not in tried]
        tried |= _neighbours(problem, kept, tried, to_try, executor, progress)
        gains = {term: _gain(problem, term, tried[kept - {term}], tried[kept]) for term in kept}
        if all(gain > 0 for gain in gains.values()):
            to_try = [term for term in offered if kept | {term} not in tried]
            tried |= _neighbours(problem, kept, tried, to_try, executor, progress)
            gains = {
                term: _gain(problem, term, tried[kept - {term}], tried[kept | {term}])
                for term in offered
            }
        idle = [term for term in offered if term in kept and gains[term] <= 0]
        useful = [term for term in offered if term not in kept and gains.get(term, 0.0) > 0]
        changes = sorted(idle, key=gains.__getitem__) + sorted(useful, key=lambda t: -gains[t])
        unvisited = [kept ^ {term} for term in changes if kept ^ {term} not in been_at]
        if not unvisited:
            break
        kept = unvisited[0]

    def mean_points(terms: frozenset[str]) -> dict[str, float]:
        errors = np.minimum(tried[terms].errors, _MAX_ERROR)
        judges = _judges(problem).items()
        return {kind: round(100 * float(errors[tests].mean()), 3) for kind, tests in judges}

    choices = []
    for term in problem.space.optional_terms:
        if term in offered and kept ^ {term} in tried:
            errors = (mean_points(kept | {term}), mean_points(kept - {term}))
            choices.append(TermChoice(term, term in kept, *errors))
        else:
            choices.append(TermChoice(term, term in kept))
    return Selection(replace(problem, terms=kept), tried[kept].unknowns, tuple(choices))


def _neighbours(
    problem: Problem,
    kept: frozenset[str],
    tried: Mapping[frozenset[str], Candidate],
    changed_terms: Sequence[str],
    executor: Executor | None,
    progress: Progress | None,
) -> dict[frozenset[str], Candidate]:
    """The fits that each differ from ``kept`` in one term."""
    if not changed_terms:
        return {}
    starts = (tried[kept].unknowns, tried[problem.terms].unknowns)
    jobs = [(replace(problem, terms=kept ^ {term}), *starts, term) for term in changed_terms]
    stage = f"Choosing the terms of the laws, from {len(kept)}"
    candidates = run_jobs(_candidate, jobs, executor, stage, progress)
    return {kept ^ {term}: found for term, found in zip(changed_terms, candidates, strict=True)}


def _candidate(problem: Problem, nearest: Array, with_all: Array, changed_term: str) -> Candidate:
    """Fit from the nearest fit, and from that with its steps elsewhere.

    A term that is added starts as in the fit with all terms, and afresh. When one is dropped, the
    others may have to move a long way to stand in for it.
    """
    moved = problem.is_free
    starts = [nearest]
    if changed_term in problem.terms:
        moved = problem.space.among(problem.space.optional_terms[changed_term])
        starts = [with_all]
        nearest = np.where(moved, 0.0, nearest)
    starts += starts_around(problem, nearest, moved)
    return Candidate.of(problem, best_of(problem, starts).unknowns)


def _judges(problem: Problem) -> dict[str, Array]:
    """The tests of each kind that judge a term. No term is there to follow a knee from plating."""
    is_cycled = np.array([shape is not None for shape in problem.shapes])
    plates = np.array([shape is not None and shape.plates for shape in problem.shapes])
    has_a_say = (problem.weights > 0) & ~plates
    judges = {"storage": has_a_say & ~is_cycled, "cycling": has_a_say & is_cycled}
    return {kind: tests for kind, tests in judges.items() if tests.sum() > 1}


def _gain(problem: Problem, term: str, without: Candidate, with_term: Candidate) -> float:
    """An exponent of time may also earn its place by the shape of the storage tests' curves."""
    judges = _judges(problem)
    gain = _share_gained(list(judges.values()), without.errors, with_term.errors)
    if problem.space.optional_terms[term] != problem.space.root_of_time:
        return gain
    by_shape = _share_gained([judges["storage"]], without.shape_errors, with_term.shape_errors)
    return max(gain, by_shape)


def _share_gained(judges: Sequence[Array], without: Array, with_term: Array) -> float:
    """By what share a term lowers the left-out error, less what chance or rounding would give.

    The shares of storage and of cycling tests are added, so that neither kind outvotes the other.
    """
    gain = 0.0
    variance = 0.0
    for tests in judges:
        errors = np.minimum([without[tests], with_term[tests]], _MAX_ERROR)
        gains = (errors[0] - errors[1]) / (errors.mean() + _LEAST_ERROR)
        gain += gains.mean()
        variance += gains.var(ddof=1) / gains.size
    return float(gain - max(_STANDARD_ERRORS * np.sqrt(variance), _LEAST_GAIN))
