"""Each ensemble member's wear by cycling."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...cell.cycling_tests import CyclingTest
from ...cell.ensemble import REACTION_FACTORS, Constants
from ...core.progress import Progress
from ...core.units import Array
from ...degradation.prior import Prior
from ...execution import run_jobs
from ..cycling.fit import CyclingSolution
from ..cycling.forecast import ReplayForecaster
from ..mechanisms import simpler_forms_of
from . import draws

# A misfit of 1 moves an onset by this much.
_ONSET_MV = 30.0
# A refit starts from the whole fit, and so needs few steps.
_MAX_EVALUATIONS = 10
# Below this capacity a cell is dead, and its check-ups say nothing of the law.
_LOWEST_SCORED = 0.7


class LastCheckUp(NamedTuple):
    """A test's last check-up before its cells are dead: the count, and their mean capacity."""

    count_at: float
    capacity: float


def last_measured(test: CyclingTest) -> LastCheckUp:
    """Return the check-up on which a test's interval is judged."""
    last_count = test.count[test.capacity >= _LOWEST_SCORED].max(initial=test.count[0])
    rows = np.abs(test.count / last_count - 1) < 0.03
    return LastCheckUp(float(test.count[rows].mean()), float(test.capacity[rows].mean()))


def last_capacities(forecaster: ReplayForecaster, members: Sequence[Constants]) -> Array:
    """Return (member, test): the predicted capacity at each test's `last_measured` check-up."""
    counts = [last_measured(test).count_at for test in forecaster.tests]
    capacities = []
    for constants in members:
        by_test = zip(forecaster.member_forecasts(constants), counts, strict=True)
        capacities.append([forecast.at(count, forecast.capacity) for forecast, count in by_test])
    return np.array(capacities)


def widened(
    members: Sequence[Constants], priors: Mapping[str, Prior], misfit: float, has_knees: bool
) -> list[Constants]:
    """Add a misfit to the members' rates and onsets.

    Tests with no knee only bound an onset from above, so it is then moved down alone, and further.
    """
    moves_mv = misfit * _ONSET_MV * draws.normal(np.random.default_rng(4), 1)[:, 0]
    if not has_knees:
        moves_mv = -3 * np.abs(moves_mv)
    wide = draws.with_misfit(members, priors, misfit, seed=5)
    for constants, move_mv in zip(wide, moves_mv.tolist(), strict=True):
        for name, prior in priors.items():
            if prior.role == "onset":
                constants[name] += move_mv
    return wide


class _Refit(NamedTuple):
    """The constants of a refit, and half its sum of squares."""

    constants: Constants
    cost: float


def _refit(
    solution: CyclingSolution, given: Constants, fixed: Constants, weights: Array, prior_shift: Any
) -> _Refit:
    """Fit again, for a cell with the calendar ageing and reaction factors that are ``given``."""
    space = solution.problem.space
    forecaster = solution.problem.forecaster
    replay = forecaster.replay.adjusted({**forecaster.cell.constants, **given})
    problem = replace(
        solution.problem,
        forecaster=replace(forecaster, replay=replay),
        fixed=fixed,
        prior_shift=prior_shift,
    )
    # An onset is known only against the anode's potential, so it starts by moving with that.
    moved_mv = 1000 * (replay.lowest_anode_v.min() - forecaster.replay.lowest_anode_v.min())
    start = solution.unknowns + np.where(space.is_onset, moved_mv / space.spreads, 0.0)
    unknowns = problem.solve(start, weights, _MAX_EVALUATIONS).unknowns
    cost = float(np.sum(problem.misfits(unknowns, weights) ** 2) / 2)
    return _Refit(space.constants(unknowns) | fixed, cost)


def _unseen(solution: CyclingSolution, kept: list[int]) -> Array:
    """Each test's last capacity, moved by as much as the fit moves when it leaves that test out."""
    forecaster = solution.problem.forecaster
    fits = [solution.unknowns, *(solution.without[index] for index in kept)]
    constants = [forecaster.cell.constants | solution.problem.space.constants(fit) for fit in fits]
    with_all, *without_each = last_capacities(forecaster, constants)[:, kept]
    measured = np.array([last_measured(forecaster.tests[index]).capacity for index in kept])
    return measured + with_all - np.diag(without_each)


def draw_members(
    solution: CyclingSolution,
    calendar: draws.DrawnMembers,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> draws.DrawnMembers:
    """Add wear by cycling to an ensemble.

    Parameters
    ----------
    solution : CyclingSolution
        A fit with enough tests to leave each out.
    calendar : DrawnMembers
        Each member's calendar ageing and reaction factors.
    executor : Executor, optional
        Where to run the refits.
    progress : callable, optional
        Told of each refit.
    """
    problem = solution.problem
    space = problem.space
    kept = sorted(solution.without)

    simpler_forms = simpler_forms_of(space.kinds)
    jobs: list[Any] = [
        (solution, {}, fixed, solution.weights, 0.0) for fixed in simpler_forms.values()
    ]
    for constants in calendar.sensitivity_cases.values():
        jobs.append((solution, constants, {}, solution.weights, 0.0))
    refits = run_jobs(_refit, jobs, executor, "Trying other forms of the law", progress)
    case_refits = zip(calendar.sensitivity_cases.items(), refits[len(simpler_forms) :], strict=True)
    sensitivity_cases = {name: {**given, **refit.constants} for (name, given), refit in case_refits}

    misfits = problem.misfits(solution.unknowns, solution.weights)
    sum_of_squares = misfits @ misfits
    # Tests scatter by more than the errors that they are weighted with.
    allowance = draws.AS_GOOD * max(sum_of_squares / len(kept), 1.0)
    forms = {
        name: fixed
        for (name, fixed), refit in zip(simpler_forms.items(), refits, strict=False)
        if refit.cost - sum_of_squares / 2 < allowance
    }

    random = np.random.default_rng(3)
    weights = np.zeros((draws.MEMBER_COUNT, solution.weights.size))
    weights[:, kept] = draws.bootstrap_weights(random, len(kept))
    prior_shifts = draws.normal(random, len(space.names))
    jobs = []
    for member, fixed in enumerate(draws.forms_by_member(list(forms.values()))):
        factors = {name: calendar.wide[member][name] for name in REACTION_FACTORS}
        jobs.append((solution, factors, fixed, weights[member], prior_shifts[member]))
    refits = run_jobs(_refit, jobs, executor, "Making the ensemble", progress)
    narrow = [refit.constants for refit in refits]

    has_knees = any(problem.shapes[index].plates for index in kept)

    def wide(misfit: float) -> list[Constants]:
        return draws.overlaid(calendar.wide, widened(narrow, space.priors, misfit, has_knees))

    def capacities(misfit: float) -> Array:
        return last_capacities(problem.forecaster, wide(misfit))[:, kept]

    widening = draws.widening(capacities, _unseen(solution, kept), forms)
    return draws.DrawnMembers(
        draws.overlaid(calendar.narrow, narrow), wide(widening.misfit), sensitivity_cases, widening
    )
