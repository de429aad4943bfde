"""A fitted user's model beside its tests: fitted, left out, and on the DFN."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...cell.parameter_fit import with_values
from ...core.units import Array
from ...execution import run_jobs
from ..check_ups import scored_rows
from ..cycling.result import CyclingTestFit
from ..cycling.shapes import FadeShape, count_to
from ..joint.curves import Forecast
from ..joint.regime import AgeingTest
from ..joint.scoring import Score
from ..storage.procedure import condition_of
from ..storage.result import Condition
from ..storage.series import StorageSeries
from .curves import forecast_of, played_both_ways
from .result import LossFit
from .search import Search
from .targets import counts_of, fitted_rows, measured_changes
from .trial import CAPACITY, LLI, QUANTITIES, RESISTANCE, Trial, TrialOutcome, play
from .uncertainty import Posterior


class Replay(NamedTuple):
    """A test as one set of values plays it, and what a lab would have measured of that."""

    values: dict[str, float]
    outcome: TrialOutcome
    forecast: Forecast

    def measured(self, counts: Array, quantity: int) -> Array:
        """Return a quantity's change by some counts, with the overhang's part."""
        forecast = self.forecast
        if quantity == CAPACITY:
            return 1 - forecast.at(counts, forecast.capacity)
        reversible = forecast.at(counts, forecast.reversible) if quantity == LLI else 0.0
        return self.outcome.at(counts, quantity) + reversible


class ReplayedTest(NamedTuple):
    """One test, as the fitted cell plays it and as a fit without it does.

    Attributes
    ----------
    test : StorageSeries or CyclingTest
    trial : Trial
    excluded : bool
        Whether the user kept it out of the fit.
    fitted : Replay
    held_out : Replay or None
    """

    test: AgeingTest
    trial: Trial
    excluded: bool
    fitted: Replay
    held_out: Replay | None

    @property
    def dies(self) -> bool:
        """Whether the fitted cell fails before the last row that is fitted."""
        return bool(
            self.fitted.outcome.last_count < counts_of(self.test)[fitted_rows(self.test)][-1]
        )

    def score(self) -> Score:
        """Return it as any calibration scores a test."""
        values, _, forecast = self.held_out or (None, None, None)
        return Score(self.fitted.forecast, 0.0, self.excluded, values, forecast, others={})

    def condition(self) -> Condition:
        """Return the result of a storage test."""
        assert isinstance(self.test, StorageSeries)
        resistance = 1 + self.fitted.outcome.changes[RESISTANCE] if self.trial.pulses else None
        return condition_of(self.test, self.score(), resistance)

    def cycling(self, factors: Sequence[str]) -> CyclingTestFit:
        """Return the result of a cycling test. ``factors`` are as in `with_values`."""
        test = self.test
        cycle = self.trial.protocol.cycle
        assert isinstance(test, CyclingTest) and cycle is not None
        measured_life = count_to(test, END_OF_LIFE_CAPACITY)
        shape = FadeShape(fitted_rows(test), False, False, False, measured_life)
        lowest_anode_mv = 1000 * self.fitted.outcome.lowest_anode_v
        fitted = self.fitted.forecast
        result = CyclingTestFit(test, cycle, shape, lowest_anode_mv, self.excluded, fitted)
        if self.held_out is None:
            return result
        without = with_values(self.trial.cell, self.held_out.values, factors)
        return replace(result, without=without, held_out=self.held_out.forecast)

    def losses(self) -> list[LossFit]:
        """Return each quantity other than capacity that it measured."""
        counts = counts_of(self.test)
        is_scored = scored_rows(counts, np.nan_to_num(self.test.capacity, nan=1.0))
        losses = []
        for quantity in range(LLI, len(QUANTITIES)):
            changes = measured_changes(self.test, quantity)
            rows = is_scored & ~np.isnan(changes)
            if rows.any():
                fitted = self.fitted.measured(counts[rows], quantity)
                held_out = self.held_out.measured(counts[rows], quantity) if self.held_out else None
                name = QUANTITIES[quantity]
                losses.append(LossFit(self.test.label, name, changes[rows], fitted, held_out))
        return losses


def scored_tests(
    search: Search, posterior: Posterior, tests: Sequence[AgeingTest], trials: Sequence[Trial]
) -> list[ReplayedTest]:
    """Play every test to its end, and a cycled cell on to its end of life.

    ``tests`` and ``trials`` start with those of the search. Any others were excluded.
    """
    space = search.space
    whole = [
        replace(
            trial,
            length=trial.protocol.regime.progress[-1],
            to_end_of_life=trial.protocol.regime.is_cycled,
        )
        for trial in trials
    ]
    values = space.values(posterior.best)
    jobs = [(trial, values) for trial in whole]
    fitted = run_jobs(played_both_ways, jobs, search.executor, "Scoring the fit", search.progress)
    jobs = [
        (trial, space.values(fold)) for trial, fold in zip(whole, posterior.folds, strict=False)
    ]
    left_out = run_jobs(play, jobs, search.executor, "Predicting left-out tests", search.progress)

    def replay(
        index: int, unknowns: Array, outcome: TrialOutcome, unchecked: TrialOutcome | None = None
    ) -> Replay:
        regime = whole[index].protocol.regime
        forecast = forecast_of(outcome, regime, space.overhang(unknowns), unchecked)
        return Replay(space.values(unknowns), outcome, forecast)

    scored = []
    for index, test in enumerate(tests):
        held_out = None
        if index < len(left_out):
            held_out = replay(index, posterior.folds[index], left_out[index])
        by_the_fit = replay(index, posterior.best, *fitted[index])
        is_excluded = index >= len(search.trials)
        scored.append(ReplayedTest(test, whole[index], is_excluded, by_the_fit, held_out))
    return scored


def left_out_changes(search: Search, scored: Sequence[ReplayedTest]) -> Array:
    """Return, for each target of capacity, what the fit without its test predicts."""
    targets = search.targets
    changes = np.full(targets.test.size, np.nan)
    for index, result in enumerate(scored):
        if result.held_out:
            rows = (targets.test == index) & (targets.quantity == CAPACITY)
            changes[rows] = result.held_out.measured(targets.counts[rows], CAPACITY)
    return changes


def dfn_gap_points(search: Search, scored: Sequence[ReplayedTest]) -> float | None:
    """Return how far the DFN is from a simpler model that was fitted, or None if that is no matter.

    Models differ only while current flows. So the DFN plays the test that brings the anode nearest
    to lithium, and the one with the fastest discharge.
    """
    cycled = {
        index: result
        for index, result in enumerate(scored[: len(search.trials)])
        if isinstance(result.test, CyclingTest)
    }
    if not cycled or search.trials[0].model == "dfn":
        return None

    def lowest_anode_v(index: int) -> float:
        return cycled[index].fitted.outcome.lowest_anode_v

    def discharge(index: int) -> tuple[float, float]:
        return cycled[index].test.duty.discharge_c, -lowest_anode_v(index)  # type: ignore[union-attr]

    hardest = sorted({min(cycled, key=lowest_anode_v), max(cycled, key=discharge)})
    jobs = [
        (replace(search.trials[index], model="dfn", pulses=False), cycled[index].fitted.values)
        for index in hardest
    ]
    on_dfn = run_jobs(play, jobs, search.executor, "Comparing with the DFN", search.progress)
    gaps = []
    for index, outcome in zip(hardest, on_dfn, strict=True):
        fitted = cycled[index].fitted.outcome
        gaps.append(outcome.capacity - np.interp(outcome.counts, fitted.counts, fitted.capacity))
    return 100 * float(np.abs(np.concatenate(gaps)).max())
