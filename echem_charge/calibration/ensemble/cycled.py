"""The laws of cycling and plating of each member."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ...cell.cycling_tests import CyclingTest
from ...cell.ensemble import SPLIT, Row
from ...core.progress import Progress
from ...core.units import Array
from ...execution import mapped
from ..cycling.fit import NAMES, PRIORS, Solved, constants_of
from ..cycling.forecast import Fast
from . import draws

_RATES = (*(name for name in NAMES if name.endswith("_per_sqrt_cycle")), "anode_loss_per_cycle")
_FORMS: dict[str, Row] = {
    "breaking only near empty and full": {"film_per_sqrt_cycle": 0.0},
    "no more breaking near empty": {"empty_per_sqrt_cycle": 0.0},
    "no more breaking near full": {"full_per_sqrt_cycle": 0.0},
    "no loss of material by the cycle": {"anode_loss_per_cycle": 0.0},
    "breaking that ignores temperature": {"activation_j_per_mol": 0.0},
}
# A misfit moves the onset of plating by this much for each unit.
_ONSET_MV = 30.0
_STEPS, _LOWEST_SCORED = 10, 0.7


def last_measured(test: CyclingTest) -> tuple[float, float]:
    """The count and the mean capacity of the last check-up before the cells are dead."""
    living = test.count[test.capacity >= _LOWEST_SCORED].max(initial=test.count[0])
    last = np.abs(test.count / living - 1) < 0.03
    return float(test.count[last].mean()), float(test.capacity[last].mean())


def last_capacities(fast: Fast, rows: list[Row]) -> Array:
    """As (member, test)."""
    counts = [last_measured(test)[0] for test in fast.tests]
    return np.array(
        [
            [one.at(count, one.capacity) for one, count in zip(fast.on(row), counts, strict=True)]
            for row in rows
        ]
    )


def widened(rows: list[Row], misfit: float, knees: bool) -> list[Row]:
    """With no knee, the tests only bound the onset from above."""
    moves = misfit * _ONSET_MV * draws.normal(np.random.default_rng(4), 1)[:, 0]
    moves = moves if knees else -3 * np.abs(moves)
    return [
        row | {"onset_mv": row["onset_mv"] + by} if "onset_mv" in row else row
        for row, by in zip(draws.with_misfit(rows, _RATES, misfit, 5), moves.tolist(), strict=True)
    ]


def _refit(
    solved: Solved, given: Row, form: Row, weights: Array, shift: Array
) -> tuple[Row, float]:
    """With the storage law and the split that are `given`. Returns half the sum of squares too."""
    fast = solved.problem.fast
    own = replace(fast, replay=fast.replay.on(fast.cell.constants, fast.cell.constants | given))
    problem, start = (
        replace(solved.problem, fast=own, form=form, centre=shift),
        solved.unknowns.copy(),
    )
    # The onset is known only against the anode's potential, so it starts by moving with that.
    lowest_v = (one.replay.charging.anode_v[0].min() for one in (fast, own))
    start[NAMES.index("onset_mv")] += (
        float(np.diff([*lowest_v])[0]) * 1000 / PRIORS["onset_mv"].spread
    )
    unknowns = problem.solve(start, weights, _STEPS)[0]
    return constants_of(unknowns) | form, float(np.sum(problem.misfits(unknowns, weights) ** 2) / 2)


def drawn(
    solved: Solved,
    stored: draws.Drawn,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> draws.Drawn:
    """`stored` gives each member's storage law and split."""
    random, fast, kept = (
        np.random.default_rng(3),
        solved.problem.fast,
        sorted(solved.without),
    )
    still, least = np.zeros(len(NAMES)), solved.problem.misfits(solved.unknowns, solved.weights)
    jobs: list[tuple[Any, ...]] = [
        (solved, {}, form, solved.weights, still) for form in _FORMS.values()
    ]
    jobs += [(solved, row, {}, solved.weights, still) for row in stored.doubts.values()]
    tried = mapped(_refit, jobs, executor, "Trying other forms of the law", progress)
    # Tests scatter by more than the errors that they are weighted with.
    room = draws.AS_GOOD * max(least @ least / len(kept), 1.0)
    forms = {
        name: form
        for (name, form), (_, cost) in zip(_FORMS.items(), tried, strict=False)
        if cost - least @ least / 2 < room
    }
    weights = np.zeros((draws.SIZE, solved.weights.size))
    weights[:, kept] = draws.resampled(random, len(kept))
    splits = ({name: row[name] for name in SPLIT} for row in stored.wide)
    each = splits, draws.forms_for([*forms.values()]), weights, draws.normal(random, len(NAMES))
    jobs = [(solved, *one) for one in zip(*each, strict=True)]
    rows = [row for row, _ in mapped(_refit, jobs, executor, "Making the ensemble", progress)]

    fitted, knees = fast.cell.constants, any(solved.problem.shapes[at].plates for at in kept)
    centre, *left_out = last_capacities(
        fast,
        [
            fitted | constants_of(one)
            for one in (solved.unknowns, *map(solved.without.__getitem__, kept))
        ],
    )[:, kept]
    unseen = (
        np.array([last_measured(fast.tests[at])[1] for at in kept]) + centre - np.diag(left_out)
    )

    def wide(misfit: float) -> list[Row]:
        return [a | b for a, b in zip(stored.wide, widened(rows, misfit, knees), strict=True)]

    found = draws.widening(
        lambda misfit: last_capacities(fast, wide(misfit))[:, kept], unseen, forms
    )
    refitted = zip(stored.doubts.items(), tried[len(_FORMS) :], strict=True)
    return draws.Drawn(
        [a | b for a, b in zip(stored.narrow, rows, strict=True)],
        wide(found.misfit),
        {name: row | own for (name, row), (own, _) in refitted},
        found,
    )
