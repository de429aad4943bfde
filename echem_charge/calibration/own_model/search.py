"""The search for the parameters that fit best: Gauss and Newton's method, in a trust region."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.errors import SimulationError
from ...core.progress import Progress
from ...core.units import Array
from ...execution import run_jobs
from .local_model import STAYING, LocalModel, on_log_scale
from .targets import Targets
from .trial import Trial, TrialOutcome, play
from .unknowns import FitSpace

# Distances are in standard deviations of the priors, so for a rate 1 is a factor of ten.
_FIRST_REACH = 1.0
_MAX_REACH = 2.0
_LEAST_REACH = 0.02
_RETREATS = (0.0, 2.0, 4.0, 6.0)
# A slope is taken downwards, since a slower cell is less likely to fail.
_SLOPE_STEP = -0.04
# The search has ended when a step is this short, or would lower the deviance this little.
_SHORT_STEP = 0.005
_SMALL_GAIN = 0.2
# Skipping's own error moves the deviance by about this much for each measurement.
_GAIN_BY_CHANCE = 0.005
_MAX_ROUNDS = 15
# The overhang could take the place of an SEI that starts far too slow, and leave that no slope. So
# it is held at its prior until the steps are this short.
_NEARLY_THERE = 0.2


class Found(NamedTuple):
    """The end of a search.

    Attributes
    ----------
    model : LocalModel
        Around the best parameters. Its ``centre`` has the best overhang too.
    outcomes : list of TrialOutcome
        The trials there.
    rounds : int
        How many times slopes were taken.
    has_converged : bool
    """

    model: LocalModel
    outcomes: list[TrialOutcome]
    rounds: int
    has_converged: bool


@dataclass(frozen=True, eq=False)
class Search:
    """Some tests, and the parameters that are to fit them.

    Attributes
    ----------
    space : FitSpace
    trials : sequence of Trial
        One for each test.
    targets : Targets
    executor, progress
        As for `run_jobs`.
    """

    space: FitSpace
    trials: Sequence[Trial]
    targets: Targets
    executor: Executor | None
    progress: Progress | None

    def run(self) -> Found:
        """Search from the cell's own values.

        Raises
        ------
        SimulationError
            If the cell cannot even begin any test, with those values or with far slower rates.
        """
        model, outcomes = self._living_start()
        reach = _FIRST_REACH
        holds_overhang = self.space.has_overhang
        for rounds in range(1, _MAX_ROUNDS + 1):
            steps = np.full(self.space.count, _SLOPE_STEP)
            moves = self.moves(model, outcomes, steps, f"Round {rounds}: taking slopes")
            model = replace(model, slopes=moves / steps, holds_overhang=holds_overhang)
            if holds_overhang:
                to_go = np.abs(model.best_with_noise(reach) - model.centre).max()
                holds_overhang = to_go > _NEARLY_THERE and rounds < _MAX_ROUNDS / 2
                model = replace(model, holds_overhang=holds_overhang)
            better, reach = self._step(model, reach, f"Round {rounds}: trying a step")
            if better is None and holds_overhang:
                holds_overhang = False
                model = replace(model, holds_overhang=False)
                better, reach = self._step(model, _FIRST_REACH, f"Round {rounds}: trying a step")
            if better is None or rounds == _MAX_ROUNDS:
                break
            model, outcomes = better
        settled = model.best_with_noise(STAYING)
        settled[: self.space.count] = model.centre[: self.space.count]
        return Found(replace(model, centre=settled), outcomes, rounds, better is None)

    def moves(
        self, model: LocalModel, outcomes: Sequence[TrialOutcome], steps: Array, stage: str
    ) -> Array:
        """Return how each target moves on the log scale, when each parameter takes its step alone.

        The result is (target, parameter). The trials make the jumps that ``outcomes`` made.
        """
        stepped = np.flatnonzero(steps)
        jobs = []
        for parameter in stepped:
            unknowns = model.centre.copy()
            unknowns[parameter] += steps[parameter]
            values = self.space.values(unknowns)
            by_test = zip(self.trials, outcomes, strict=True)
            jobs += [(trial, values, outcome.jumps) for trial, outcome in by_test]
        played = run_jobs(play, jobs, self.executor, stage, self.progress)
        moves = np.zeros((self.targets.test.size, steps.size))
        test_count = len(self.trials)
        for number, parameter in enumerate(stepped):
            changes = self.targets.read(played[number * test_count : (number + 1) * test_count])
            moves[:, parameter] = on_log_scale(changes) - on_log_scale(model.changes)
        return moves

    def _living_start(self) -> tuple[LocalModel, list[TrialOutcome]]:
        """A cell that fails at once gives no slope, so its rates are lowered until it does not."""
        for spreads in _RETREATS:
            start = -spreads * self.space.is_rate
            model, outcomes = self._tried(start, "Trying the first values")
            if any(outcome.jumps for outcome in outcomes):
                return model, outcomes
        raise SimulationError(
            "The cell fails as each test begins, even with the fitted rates a million times "
            "slower. Check its other parameters of ageing."
        )

    def _step(
        self, model: LocalModel, reach: float, stage: str
    ) -> tuple[tuple[LocalModel, list[TrialOutcome]] | None, float]:
        """Find a better point, or None if there is none to speak of, and the next step's reach."""
        parameters = slice(self.space.count)
        deviance = model.deviance(model.best_with_noise(STAYING))
        least_gain = max(_SMALL_GAIN, _GAIN_BY_CHANCE * model.measurements_worth.sum())
        while reach >= _LEAST_REACH:
            unknowns = model.best_with_noise(reach)
            length = np.abs(unknowns - model.centre)[parameters].max()
            foreseen = deviance - model.deviance(unknowns)
            if length < _SHORT_STEP or foreseen < least_gain:
                break
            moved, outcomes = self._tried(unknowns, stage)
            moved = replace(moved, holds_overhang=model.holds_overhang)
            gain = deviance - moved.deviance(moved.best_with_noise(STAYING))
            if gain > 0:
                next_reach = 2 * max(length, reach / 2) if gain > foreseen / 2 else length
                return (moved, outcomes), float(np.clip(next_reach, _LEAST_REACH, _MAX_REACH))
            reach = length / 3
        return None, reach

    def _tried(self, unknowns: Array, stage: str) -> tuple[LocalModel, list[TrialOutcome]]:
        """Play every test. The model has no slopes yet."""
        targets = self.targets
        jobs = [(trial, self.space.values(unknowns)) for trial in self.trials]
        outcomes = run_jobs(play, jobs, self.executor, stage, self.progress)
        model = LocalModel(
            self.space,
            targets,
            regimes=[trial.protocol.regime for trial in self.trials],
            centre=unknowns,
            changes=targets.read(outcomes),
            days=targets.days(outcomes),
            is_dead=targets.after_death(outcomes),
            slopes=np.zeros((targets.test.size, self.space.count)),
        )
        return model, outcomes
