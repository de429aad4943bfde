"""Which optional terms a cell gets: those with which it predicts left-out tests better.

More terms are not safer. A steep one that the tests only touch fits them no worse, and invents a
knee just outside them.
"""

from collections.abc import Sequence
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
# Falls in half the sum of squares. Chance gives one constant the first in one fit of six, and the
# second in one of two hundred.
_BETTER_FIT = 1.0
_FAR_BETTER_FIT = 4.0
# No test's error counts for more than this, and errors below the second are as good as none.
_MAX_ERROR = 0.08
_LEAST_ERROR = 0.003
# The onsets that are tried first, and the places of steps, in standard deviations from the prior.
_ONSET_SCAN = np.arange(-5.5, 2.1, 0.5)
_PLACES = (-1.3, 0.0, 1.3)
# Each term is also started this many standard deviations faster than its prior.
_FAST_START = 2.0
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
    cost : float
        Half the sum of squares, the priors' included.
    errors, shape_errors : array
        Each test's RMSE if it is left out, and the same once its level is put right.
    """

    unknowns: Array
    cost: float
    errors: Array
    shape_errors: Array

    @classmethod
    def of(cls, problem: Problem, unknowns: Array) -> "Candidate":
        """Judge a fit by its left-out tests."""
        errors = problem.left_out_errors(unknowns)
        both = np.sqrt(problem.mean_squares(np.array([errors, problem.shape_errors(errors)])))
        return cls(unknowns, float(problem.costs(unknowns)[0]), *both)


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


def testable_terms(problem: Problem) -> list[str]:
    """Return the optional terms that the problem has enough tests to judge."""
    is_cycled = problem.is_cycled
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
    search = _Search(problem, _best_of_fast_starts(problem, with_all), executor, progress)
    kept = problem.terms
    visited = {kept}
    while True:
        ahead = [kept - {term} for term in search.idle(kept)]
        if visited.issuperset(ahead):
            ahead = [kept | {term} for term in search.useful(kept)]
        unvisited = [terms for terms in ahead if terms not in visited]
        if not unvisited:
            break
        kept = unvisited[0]
        visited.add(kept)
    choices = tuple(search.choice_on(term, kept) for term in problem.space.optional_terms)
    return Selection(replace(problem, terms=kept), search.fits[kept].unknowns, choices)


def _best_of_fast_starts(problem: Problem, unknowns: Array) -> Array:
    """Fit again with each term far too fast in turn, and take any fit that is far better.

    While a term is slow its shape has no slope, so it cannot learn to pick out the harsh tests.
    """
    space = problem.space
    best = Optimum(unknowns, float(problem.costs(unknowns)[0]))
    for constants in space.optional_terms.values():
        is_rate = space.among(constants) & space.with_role("rate") & problem.is_free
        if not is_rate.any():
            continue
        optimum = problem.solve(np.where(is_rate, _FAST_START, best.unknowns), _MAX_EVALUATIONS)
        if optimum.cost < best.cost - _FAR_BETTER_FIT:
            best = optimum
    return best.unknowns


class _Search:
    """The fits with each set of terms that has been tried. Its parameters are those of `select`."""

    def __init__(
        self,
        problem: Problem,
        with_all: Array,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        self._problem = problem
        self._executor = executor
        self._progress = progress
        self._offered = [term for term in problem.space.optional_terms if term in problem.terms]
        self.fits = {problem.terms: Candidate.of(problem, with_all)}

    def idle(self, kept: frozenset[str]) -> list[str]:
        """Return the kept terms that do not earn their place, the idlest first."""
        gains = self._gains(kept, [term for term in self._offered if term in kept])
        return sorted((term for term in gains if gains[term] <= 0), key=lambda term: gains[term])

    def useful(self, kept: frozenset[str]) -> list[str]:
        """Return the other terms that would earn a place, the most useful first."""
        gains = self._gains(kept, [term for term in self._offered if term not in kept])
        return sorted((term for term in gains if gains[term] > 0), key=lambda term: -gains[term])

    def choice_on(self, term: str, kept: frozenset[str]) -> TermChoice:
        """Return the record of one term, once `idle` and `useful` have tried them all."""
        if term not in self._offered:
            return TermChoice(term, kept=False)
        errors = (self._mean_points(kept | {term}), self._mean_points(kept - {term}))
        return TermChoice(term, term in kept, *errors)

    def _gains(self, kept: frozenset[str], terms: Sequence[str]) -> dict[str, float]:
        """What each term gains beside the other kept ones. It makes the fits that are lacking."""
        untried = [term for term in terms if kept ^ {term} not in self.fits]
        if untried:
            starts = (self.fits[kept].unknowns, self.fits[self._problem.terms].unknowns)
            jobs = [
                (replace(self._problem, terms=kept ^ {term}), *starts, term) for term in untried
            ]
            stage = f"Choosing the terms of the laws, from {len(kept)}"
            found = run_jobs(_candidate, jobs, self._executor, stage, self._progress)
            self.fits |= {kept ^ {term}: fit for term, fit in zip(untried, found, strict=True)}
        return {
            term: _gain(self._problem, term, self.fits[kept - {term}], self.fits[kept | {term}])
            for term in terms
        }

    def _mean_points(self, terms: frozenset[str]) -> dict[str, float]:
        errors = np.minimum(self.fits[terms].errors, _MAX_ERROR)
        by_kind = _tests_by_kind(self._problem).items()
        return {kind: round(100 * float(errors[tests].mean()), 3) for kind, tests in by_kind}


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


def _tests_by_kind(problem: Problem) -> dict[str, Array]:
    """The tests of each kind that judge a term. No term is there to follow a knee from plating."""
    is_cycled = problem.is_cycled
    has_a_say = (problem.weights > 0) & ~problem.plates
    by_kind = {"storage": has_a_say & ~is_cycled, "cycling": has_a_say & is_cycled}
    return {kind: tests for kind, tests in by_kind.items() if tests.sum() > 1}


def _gain(problem: Problem, term: str, without: Candidate, with_term: Candidate) -> float:
    """By what share a term lowers the left-out error, beyond what is asked of it.

    A few odd tests can hide a real gain. So a term that fits the tests far better is only asked
    not to predict them worse, and one that fits them no better gains nothing.
    """
    by_kind = _tests_by_kind(problem)
    share, by_chance = _share_gained(list(by_kind.values()), without.errors, with_term.errors)
    fits_better_by = without.cost - with_term.cost
    if fits_better_by > _FAR_BETTER_FIT:
        gain = share + by_chance
    elif fits_better_by > _BETTER_FIT:
        gain = share - by_chance
    else:
        gain = min(share, 0.0) - by_chance
    if problem.space.optional_terms[term] != problem.space.root_of_time:
        return gain
    # An exponent of time may also earn its place by the shape of the storage tests' curves.
    shapes = (without.shape_errors, with_term.shape_errors)
    share, by_chance = _share_gained([by_kind["storage"]], *shapes)
    return max(gain, share - by_chance)


def _share_gained(kinds: Sequence[Array], without: Array, with_term: Array) -> tuple[float, float]:
    """By what share a term lowers some errors, and what chance or rounding would give.

    The shares of storage and of cycling tests are added, so that neither kind outvotes the other.
    """
    share = 0.0
    variance = 0.0
    for tests in kinds:
        errors = np.minimum([without[tests], with_term[tests]], _MAX_ERROR)
        shares = (errors[0] - errors[1]) / (errors.mean() + _LEAST_ERROR)
        share += shares.mean()
        variance += shares.var(ddof=1) / shares.size
    return float(share), max(_STANDARD_ERRORS * variance**0.5, _LEAST_GAIN)
