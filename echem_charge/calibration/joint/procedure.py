"""From ageing tests to constants: stresses, the choice of terms, the fit, and its folds."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest
from ...cell.ensemble import Constants
from ...cell.tables import SeiResistance
from ...core.errors import InputError, SimulationError
from ...core.progress import Progress
from ...core.units import Array
from ...degradation.mechanism import Mechanism
from ...degradation.prior import FittedConstants
from ...degradation.state import INITIAL_SEI
from ...degradation.testing import CheckUpLoss, Overhang, Testing
from ...execution import run_jobs
from ..cycling.resistivity import resistance_from_cycling, takes_cycled_resistance
from ..cycling.shapes import FadeShape, shapes_of
from ..mechanisms import kinds_to_fit
from ..storage.resistivity import resistance_from_storage
from ..storage.series import StorageSeries
from . import selection
from .curves import forecasts_by, trial_of
from .fit import Fold, JointFit
from .forecast import Forecaster, Trials
from .measurements import CAPACITY
from .problem import Problem
from .regime import AgeingTest, Regime
from .stresses import FEW_AGES, forecaster_for
from .unknowns import Unknowns

_STEPS = 28
# Before any constant is known, one age after new is as good as several.
_FIRST_AGES = (0.85,)
# The noise sets the priors' weight and the fit sets the noise, so the two are found in turns.
_NOISE_ROUNDS = 3
# Tests share folds if there are more than this. A fit to storage tests alone is far quicker.
_MAX_FOLDS = 12
_MAX_STORAGE_FOLDS = 40
_FOLD_EVALUATIONS = 20
_FIRST_EVALUATIONS = 15
_MAX_UNEXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class Campaign:
    """The tests to fit, the cell to fit them on, and where to do the work.

    Attributes
    ----------
    base : Cell
        It gives the electrochemistry, and without storage tests the calendar ageing too.
    stored : sequence of StorageSeries
    cycled : sequence of CyclingTest
    check_up_cycles : float
        The full cycles in each check-up. With 0, neither they nor the overhang are fitted.
    executor, progress
        As for `run_jobs`.
    pulsed : sequence of StorageSeries
        Those whose resistance counts: ``stored``, and any that measured nothing else.
    """

    base: Cell
    stored: Sequence[StorageSeries]
    cycled: Sequence[CyclingTest]
    check_up_cycles: float
    executor: Executor | None = None
    progress: Progress | None = None
    pulsed: Sequence[StorageSeries] = ()

    @property
    def tests(self) -> list[AgeingTest]:
        """All the tests, in the order that a fit has them."""
        return [*self.stored, *self.cycled]

    @property
    def kinds(self) -> list[type[FittedConstants]]:
        """All that the fitted cell may have."""
        kinds: list[type[FittedConstants]] = []
        if self.stored:
            kinds += kinds_to_fit(self.base, calendar=True)
        else:
            kinds += [type(mechanism) for mechanism in self.base.mechanisms.calendar]
        if self.cycled:
            kinds += kinds_to_fit(self.base, calendar=False)
        if self.check_up_cycles:
            kinds.append(Overhang)
            if not self.cycled:
                kinds.append(CheckUpLoss)
        return kinds

    @property
    def given(self) -> Constants:
        """The constants that only storage tests can tell. Without any they are the base's."""
        if self.stored:
            return {}
        given = self.base.mechanisms.calendar.constants
        if self.check_up_cycles and self.base.testing:
            given |= dict(self.base.testing.overhang)
        return given

    @property
    def terms_on_offer(self) -> list[str]:
        """The optional terms of the laws that are fitted."""
        terms = Unknowns(self.kinds).optional_terms.items()
        return [term for term, constants in terms if constants.keys().isdisjoint(self.given)]

    def cell_with(self, constants: Constants, sei_resistance: SeiResistance | None) -> Cell:
        """Return the base with a fit's constants, and no mechanism that the fit left out."""
        laws = {kind: kind.from_constants(constants) for kind in self.kinds}
        mechanisms = [law for law in laws.values() if isinstance(law, Mechanism)]
        testing = None
        if self.check_up_cycles:
            testing = Testing.parse(
                {
                    "check_up_cycles": self.check_up_cycles,
                    "overhang": laws[Overhang],
                    "check_up_loss": laws.get(CheckUpLoss),
                }
            )
        return self.base.with_mechanisms(
            [mechanism for mechanism in mechanisms if not mechanism.is_dormant],
            film=sei_resistance,
            testing=testing,
            spread=None,
        )


def bench_of(campaign: Campaign) -> Cell:
    """Return the cell whose DFN gives the stresses all through a fit, with typical constants.

    One cycle's stresses hardly depend on those, and so its model need be built only once.
    """
    space = Unknowns(campaign.kinds)
    typical = space.rounded(selection.without_knee(space), space.root_of_time | campaign.given)
    return campaign.cell_with(typical, campaign.base.film)


def fit_ageing(campaign: Campaign) -> tuple[JointFit, SeiResistance | None]:
    """Fit every law that the tests can tell, to all of them at once.

    Returns
    -------
    fit : JointFit
    sei_resistance : SeiResistance or None
        From the tests' resistances, or the base's if they have none.

    Raises
    ------
    InputError
        If no cycling test has a check-up that can be fitted.
    SimulationError
        If the DFN cannot play a test, or the laws explain too little of the fade.
    """
    space = Unknowns(campaign.kinds)
    bench = bench_of(campaign)
    forecaster = _forecaster(campaign, bench, trial_of(bench), _FIRST_AGES, 1)
    problem = _first_problem(campaign, space, forecaster)
    unknowns = _first_fit(problem, campaign.progress)
    for _ in range(_NOISE_ROUNDS):
        problem = problem.with_noise_of(unknowns)
        unknowns = problem.solve(unknowns).unknowns
    _check_explained(problem, unknowns)

    if campaign.cycled:
        bench, problem, unknowns = _on_new_stresses(campaign, bench, problem, unknowns, 2)
    problem, unknowns, choices = selection.select(
        problem, unknowns, campaign.executor, campaign.progress
    )
    if campaign.cycled:
        bench, problem, unknowns = _on_new_stresses(campaign, bench, problem, unknowns, 3)
        sei_resistance = bench.film
    else:
        sei_resistance = _sei_resistance(campaign, bench, problem, unknowns)
    return JointFit(problem, unknowns, choices, _folds(campaign, problem, unknowns)), sei_resistance


def _forecaster(
    campaign: Campaign, bench: Cell, trial: Trials, capacities: Sequence[float], number: int
) -> Forecaster:
    return forecaster_for(
        bench,
        trial,
        campaign.tests,
        campaign.check_up_cycles,
        capacities,
        _STEPS,
        campaign.executor,
        campaign.progress,
        f"Fitting wear by cycling, round {number} of 3",
    )


def fade_shapes(cycled: Sequence[CyclingTest], forecaster: Forecaster) -> list[FadeShape]:
    """Classify the fade of the cycling tests that a forecaster holds."""
    if forecaster.cycles is None:
        return []
    efc_per_count = forecaster.cycles.history.full_cycles[0]
    return shapes_of(cycled, efc_per_count, forecaster.cycles.lowest_anode_v)


def _first_problem(campaign: Campaign, space: Unknowns, forecaster: Forecaster) -> Problem:
    """It has every optional term that the tests can judge."""
    shapes = fade_shapes(campaign.cycled, forecaster)
    if shapes and not any(shape.used.any() or shape.plates for shape in shapes):
        raise InputError(
            "No cycling test has a check-up above 80% capacity. Add earlier check-ups."
        )
    ones = np.ones(len(campaign.tests))
    every_shape = [*[None] * len(campaign.stored), *shapes]
    problem = Problem(
        space, forecaster, campaign.tests, every_shape, ones, ones, given=campaign.given
    )
    terms = frozenset(selection.testable_terms(problem))
    return replace(problem, terms=terms).with_assumed_noise()


def _first_fit(problem: Problem, progress: Progress | None) -> Array:
    if progress:
        progress("Fitting", 0, 1)
    guess = selection.first_guess(problem)
    starts = selection.starts_around(problem, guess, problem.is_free)
    # The paths of calendar ageing can stand in for each other, so each is tried in the lead.
    is_path = problem.space.is_calendar_rate & problem.is_free
    for leading in np.eye(guess.size)[is_path]:
        starts.append(guess + 0.5 * leading - 0.33 * is_path)
    return selection.best_of(problem, starts, _FIRST_EVALUATIONS).unknowns


def _on_new_stresses(
    campaign: Campaign, bench: Cell, problem: Problem, unknowns: Array, number: int
) -> tuple[Cell, Problem, Array]:
    """Solve the cycles again in the states that the fit leads to, and fit again on those."""
    bench = bench.replace(film=_sei_resistance(campaign, bench, problem, unknowns))
    forecaster = _forecaster(campaign, bench, problem.trials(unknowns), FEW_AGES, number)
    problem = replace(problem, forecaster=forecaster)
    starts = [unknowns]
    other_onset = selection.best_onset(problem, unknowns)
    if (other_onset != unknowns).any():
        starts.append(other_onset)
    return bench, problem, selection.best_of(problem, starts).unknowns


def _sei_resistance(
    campaign: Campaign, bench: Cell, problem: Problem, unknowns: Array
) -> SeiResistance | None:
    """Stored cells show the SEI alone, so a fit to them is preferred to one to cycled cells."""
    trial = problem.trials(unknowns)
    forecaster = problem.forecaster
    sei_resistance = campaign.base.film
    if campaign.pulsed:
        regimes = [Regime.of(series, forecaster.chemistry) for series in campaign.pulsed]
        forecasts = forecasts_by(replace(forecaster, regimes=regimes, cycles=None), trial)
        grown = [
            forecast.at(series.days, forecast.state.sei - INITIAL_SEI)
            for series, forecast in zip(campaign.pulsed, forecasts, strict=True)
        ]
        sei_resistance = resistance_from_storage(bench.calendar_only, campaign.pulsed, grown)
    if campaign.cycled and takes_cycled_resistance(sei_resistance):
        of_cycled = forecasts_by(forecaster, trial)[len(campaign.stored) :]
        return resistance_from_cycling(bench, campaign.cycled, of_cycled) or sei_resistance
    return sei_resistance


def _check_explained(problem: Problem, unknowns: Array) -> None:
    """With storage alone, the effects of testing could hide a base that cannot fade at all."""
    if CheckUpLoss in problem.space.kinds:
        priors = (Overhang.priors() | CheckUpLoss.priors()).items()
        no_effect = {name: 0.0 for name, prior in priors if prior.role in ("size", "offset")}
        problem = replace(problem, given=problem.given | no_effect)
        unknowns = problem.solve(selection.first_guess(problem)).unknowns
    measured = problem.measured
    used = ~problem.is_cycled[measured.test] & (measured.kind == CAPACITY)
    unexplained = np.sum(problem.errors(unknowns)[0, used] ** 2)
    if unexplained > _MAX_UNEXPLAINED * np.sum((1 - measured.value[used]) ** 2):
        raise SimulationError(
            "The fit did not converge: SEI growth on this base explains less than half of the "
            "measured fade. Check the data, or choose a base that fades as it loses lithium."
        )


def _folds(campaign: Campaign, problem: Problem, unknowns: Array) -> tuple[Fold, ...]:
    """Tests of each kind are dealt out in turn, so every fold keeps most of both."""
    stored_count = len(campaign.stored)
    indices: list[int] = []
    for of_kind in (range(stored_count), range(stored_count, len(campaign.tests))):
        if len(of_kind) >= selection.LEAST_TO_LEAVE_OUT:
            indices += of_kind
    count = min(len(indices), _MAX_FOLDS if campaign.cycled else _MAX_STORAGE_FOLDS)
    jobs = [(problem, unknowns, tuple(indices[fold::count])) for fold in range(count)]
    stage = "Leaving out each test"
    return tuple(run_jobs(_fold, jobs, campaign.executor, stage, campaign.progress))


def _fold(problem: Problem, start: Array, left_out: tuple[int, ...]) -> Fold:
    without = problem.without(left_out)
    unknowns = without.solve(start, _FOLD_EVALUATIONS).unknowns
    return Fold(left_out, unknowns, without.constants(unknowns))
