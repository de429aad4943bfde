"""Which optional terms a cell gets: those with which it predicts left-out tests better.

More terms are not safer. A steep one that the tests only touch fits them no worse, and invents a
knee just outside them.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.progress import Progress
from ...core.units import Array
from ...execution import run_jobs
from .problem import Optimum, Problem
from .unknowns import Unknowns

# With fewer tests of its kind, none can be left out, so no optional term can be judged.
LEAST_TO_LEAVE_OUT = 3
# A term must lower the left-out tests' score by this many standard errors, and by at least this.
_STANDARD_ERRORS = 0.5
_LEAST_GAIN = 0.005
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
    error_with_points, error_without_points : float or None
        The mean RMSE over all tests, each as a fit without it would see it, with and without the
        term and with the other kept terms. They are None if the tests are too few to tell.
    """

    term: str
    kept: bool
    error_with_points: float | None = None
    error_without_points: float | None = None


class Candidate(NamedTuple):
    """The fit with some terms: its unknowns, and each test's RMSE if it is left out."""

    unknowns: Array
    errors: Array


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

    It starts with those that the fit with all of them cannot do without. Then it drops any that is
    idle, or else adds the most useful, until neither is left.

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
    tried = {problem.terms: Candidate(with_all, problem.left_out_errors(with_all))}
    been_at: set[frozenset[str]] = set()

    def gains_around(kept: frozenset[str]) -> dict[str, float]:
        """Each term's gain, from the fits that differ from ``kept`` in that term alone."""
        been_at.add(kept)
        if kept not in tried:
            tried[kept] = _candidate(replace(problem, terms=kept), with_all, with_all, "")
        to_try = [term for term in offered if kept ^ {term} not in tried]
        nearest = tried[kept].unknowns
        jobs = [(replace(problem, terms=kept ^ {term}), nearest, with_all, term) for term in to_try]
        stage = f"Choosing the terms of the laws, step {len(been_at)}"
        candidates = run_jobs(_candidate, jobs, executor, stage, progress) if jobs else []
        tried.update({kept ^ {term}: found for term, found in zip(to_try, candidates, strict=True)})
        return {
            term: _gain(problem, tried[kept - {term}], tried[kept | {term}]) for term in offered
        }

    kept = frozenset(term for term, gain in gains_around(problem.terms).items() if gain > 0)
    while True:
        gains = gains_around(kept)
        idle = [term for term in offered if term in kept and gains[term] <= 0]
        useful = [term for term in offered if term not in kept and gains[term] > 0]
        changes = sorted(idle, key=gains.__getitem__) + sorted(useful, key=lambda t: -gains[t])
        unvisited = [kept ^ {term} for term in changes if kept ^ {term} not in been_at]
        if not unvisited:
            break
        kept = unvisited[0]

    def mean_points(terms: frozenset[str]) -> float:
        return round(100 * float(tried[terms].errors[problem.weights > 0].mean()), 3)

    choices = []
    for term in problem.space.optional_terms:
        if term in offered:
            errors = (mean_points(kept | {term}), mean_points(kept - {term}))
            choices.append(TermChoice(term, term in kept, *errors))
        else:
            choices.append(TermChoice(term, kept=False))
    return Selection(replace(problem, terms=kept), tried[kept].unknowns, tuple(choices))


def _candidate(problem: Problem, nearest: Array, with_all: Array, changed_term: str) -> Candidate:
    """Fit from the fit with all terms, and from the nearest fit with the changed term afresh."""
    starts = [with_all]
    if changed_term and nearest is not with_all:
        of_term = problem.space.among(problem.space.optional_terms[changed_term])
        starts += starts_around(problem, np.where(of_term, 0.0, nearest), of_term)
    unknowns = best_of(problem, starts).unknowns
    return Candidate(unknowns, problem.left_out_errors(unknowns))


def _gain(problem: Problem, without: Candidate, with_term: Candidate) -> float:
    """How much a term lowers the tests' mean score, beyond what chance or rounding would.

    The score is the logarithm of the error, once that is above the noise. So storage and cycling
    tests count alike, and one test that neither fit can follow does not decide.
    """
    plates = np.array([shape is not None and shape.plates for shape in problem.shapes])
    used = (problem.weights > 0) & ~plates
    noise = problem.noise[used]
    gains = np.log((noise + without.errors[used]) / (noise + with_term.errors[used]))
    standard_error = gains.std(ddof=1) / np.sqrt(gains.size)
    return float(gains.mean() - max(_STANDARD_ERRORS * standard_error, _LEAST_GAIN))
