"""Each ensemble member's constants: a refit to resampled tests, at times with another law."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...cell.ensemble import ANODE_REACTION, Constants
from ...core.progress import Progress
from ...core.units import Array
from ...execution import run_jobs
from ..joint.fit import JointFit
from ..joint.problem import MEASUREMENTS_IN_CURVE, Problem
from . import draws

# A refit starts from the whole fit, and so needs few steps.
_MAX_EVALUATIONS = 12
# A form of the law is as good as the whole if half its sum of squares is within this.
_AS_GOOD = 2.0 * MEASUREMENTS_IN_CURVE


class Form(NamedTuple):
    """How a member's laws differ from the fit's.

    Attributes
    ----------
    terms : frozenset of str
        Optional terms that it has, though the fit left them out.
    given : dict
        Constants that it holds.
    """

    terms: frozenset[str]
    given: Constants


def forms_as_good(
    fit: JointFit, executor: Executor | None, progress: Progress | None
) -> dict[str, Constants]:
    """Return the simpler forms that the tests cannot tell from the whole law, and that differ."""
    problem = fit.problem
    forms = {
        name: fixed
        for name, fixed in problem.space.simpler_forms.items()
        if not fixed.items() <= fit.constants.items() and fixed.keys().isdisjoint(problem.fixed)
    }
    jobs = [(problem, fit.unknowns, fixed) for fixed in forms.values()]
    misfits = run_jobs(_misfit_with, jobs, executor, "Trying other forms of the law", progress)
    least = float(np.sum(problem.misfits(fit.unknowns) ** 2) / 2)
    by_form = zip(forms.items(), misfits, strict=True)
    return {name: fixed for (name, fixed), misfit in by_form if misfit - least < _AS_GOOD}


def _misfit_with(problem: Problem, start: Array, fixed: Constants) -> float:
    simpler = replace(problem, given=problem.given | fixed)
    unknowns = simpler.solve(start, _MAX_EVALUATIONS).unknowns
    return float(np.sum(simpler.misfits(unknowns) ** 2) / 2)


def _forms_by_member(fit: JointFit, simpler_forms: list[Constants]) -> list[Form]:
    """Deal out the other forms.

    A third of the members have a term that the fit left out, as large as the tests allow, and a
    third have a simpler form. Every other member has an exponent of time from tests of ten years
    and more, since a year or two cannot tell how fade goes on.
    """
    problem = fit.problem
    space = problem.space
    exponents = {
        name: prior
        for name, prior in space.priors.items()
        if prior.role == "time" and name not in problem.given
    }
    left_out = [
        term
        for term, constants in space.optional_terms.items()
        if term not in problem.terms and constants.keys().isdisjoint({*exponents, *problem.given})
    ]
    quantiles = draws.even_quantiles(draws.MEMBER_COUNT // 2)
    quantiles = np.random.default_rng(6).permutation(quantiles)
    forms = []
    for member in range(draws.MEMBER_COUNT):
        turn, place = divmod(member, 3)
        terms: frozenset[str] = frozenset()
        given: Constants = {}
        if place == 0 and left_out:
            terms = frozenset([left_out[turn % len(left_out)]])
        if place == 1 and simpler_forms:
            given |= simpler_forms[turn % len(simpler_forms)]
        if member % 2:
            for name, prior in exponents.items():
                given[name] = round(float(prior.value_at(quantiles[member // 2])), 3)
        forms.append(Form(terms, given))
    return forms


def refitted_members(
    fit: JointFit,
    simpler_forms: list[Constants],
    reaction_factors: list[Constants],
    executor: Executor | None,
    progress: Progress | None,
) -> list[Constants]:
    """Refit for each member, with the tests reweighted and the priors moved.

    Parameters
    ----------
    fit : JointFit
    simpler_forms : list of dict
        Those that some members are to have.
    reaction_factors : list of dict
        Each member's.
    executor, progress
        As for `run_jobs`.
    """
    problem = fit.problem
    random = np.random.default_rng(1)
    is_cycled = problem.is_cycled
    weights = np.zeros((draws.MEMBER_COUNT, is_cycled.size))
    for of_kind in (~is_cycled, is_cycled):
        if of_kind.any():
            weights[:, of_kind] = draws.bootstrap_weights(random, int(of_kind.sum()))
    prior_shifts = draws.normal(random, len(problem.space.names))
    jobs: list[Any] = []
    for member, form in enumerate(_forms_by_member(fit, simpler_forms)):
        own_problem = replace(
            problem,
            weights=weights[member],
            terms=problem.terms | form.terms,
            given=problem.given | form.given,
            prior_shift=prior_shifts[member],
        )
        # What the fit left out starts from its own prior, but small, so that the tests can hold it.
        is_new = own_problem.is_free & ~problem.is_free
        afresh = prior_shifts[member] - problem.space.with_role("rate")
        start = np.where(is_new, afresh, fit.unknowns)
        jobs.append((own_problem, start, reaction_factors[member][ANODE_REACTION]))
    refits = run_jobs(_refit, jobs, executor, "Making the ensemble", progress)
    return draws.overlaid(refits, reaction_factors)


def _refit(problem: Problem, start: Array, anode_reaction: float) -> Constants:
    solved = problem.forecaster
    if solved.cycles is not None:
        own = solved.adjusted_to(problem.trials(start), anode_reaction)
        assert own.cycles is not None
        # An onset is known only against the anode's potential, so it starts by moving with that.
        moved_mv = 1000 * (own.cycles.lowest_anode_v.min() - solved.cycles.lowest_anode_v.min())
        spreads = np.array([prior.spread for prior in problem.space.priors.values()])
        start = start + problem.space.with_role("onset") * moved_mv / spreads
        problem = replace(problem, forecaster=own)
    return problem.constants(problem.solve(start, _MAX_EVALUATIONS).unknowns)
