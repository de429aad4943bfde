"""The corrector: what a burst of cycles, solved at the end of a jump, says of that jump.

Nothing is known of a variable but how it behaves. One that accumulates, as SEI does, is summed
again along a trend that includes the burst. One that each cycle pulls back, as a temperature, gets
an implicit correction, which is full where the burst shows no pull and vanishes where it shows a
strong one. The size of these corrections measures the error of the jump.

The fade in a burst's cycles differs in two ways from what the trend says. Scatter is the solver's
noise: the standard deviation of the fade in one cycle, as a share of it. It averages out. Creep is
a steady change through the burst, because it is still settling or the trend bends the wrong way. It
does not average out, and is an error of the jump.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from .cycle import (
    NO_FADE,
    TINY,
    RepeatedCycle,
    SolvedCycle,
    accumulating_entries,
    dot_by_variable,
    fade_between,
    norm_by_variable,
)
from .predictor import PredictedJump
from .trajectory import Checkpoint, Jump, Piece, Trend

# The corrections that are allowed, in tolerances: in the fade, in a variable that accumulates, and
# in one that is pulled back.
_FADE_ALLOWANCE = 3.0
_ACCUMULATING_ALLOWANCE = 10.0
_PULLED_BACK_ALLOWANCE = 6.0
# The creep that is allowed in a burst, in tolerances.
_CREEP_ALLOWANCE = 1.0
# The solver's noise that is allowed over the whole life, in tolerances.
_NOISE_ALLOWANCE = 0.4
# No further cycles in its burst will save a jump whose correction is this many times too large.
_HOPELESS_ERROR_RATIO = 3
# The solver does not resolve a smaller correction of a variable.
_RELATIVE_RESOLUTION = 1e-5
_ABSOLUTE_RESOLUTION = 1e-7
# The share of a correction that is taken to remain as error.
_REMAINING_SHARE = 0.25
# A jump's mean rate may miss the trend's by this share of the change in the rate along it.
_UNSEEN_SHARE = 0.05
# Where fade speeds up by this factor in a jump, so does any error in it, and less is allowed.
_KNEE_SPEED_UP = 1.08
_KNEE_STRICTNESS = 3


def cycles_to_average(scatter: float, tolerance: float) -> float:
    """Return how many cycles of a life must be solved for their noise to average out.

    Parameters
    ----------
    scatter : float
        The solver's noise in one cycle's fade, as a share of that fade.
    tolerance : float
        The error aimed at, as a share of the whole fade.
    """
    return (scatter / (_NOISE_ALLOWANCE * tolerance)) ** 2


class _Curve(NamedTuple):
    """A trend along a jump, with the creep that it leaves in the burst.

    `weights` has that of each checkpoint in the whole jump, newest first, and 0 if it was dropped.
    """

    trend: Trend
    weights: Array
    creep: float


def _unsteadiness(measured: Checkpoint, changes: Array, trend: Trend) -> Array:
    """Find how each change in a burst differs from the one before, beyond a trend's own bend."""
    # The middle of the differences, for a bend that is itself changing.
    cycle = measured.cycle - max(measured.cycles_averaged - 2, 0) / 2
    bend = trend.change_by(cycle) - 2 * trend.change_by(cycle - 1) + trend.change_by(cycle - 2)
    return np.diff(changes[-max(measured.cycles_averaged, 2) :], axis=0) - bend


@dataclass(frozen=True, eq=False)
class Correction:
    """A jump as its burst has corrected it.

    Attributes
    ----------
    piece : Piece
        The life from the start of the jump to the end of the burst.
    error_ratio : float
        The largest correction or creep over what the tolerance allows. The jump is good up to 1.
    scatter : float
        The solver's noise in one cycle's fade, as a share of that fade.
    is_conclusive : bool
        False while more cycles in the burst would improve the correction.
    """

    piece: Piece
    error_ratio: float
    scatter: float
    is_conclusive: bool


@dataclass(frozen=True, eq=False)
class Corrector:
    """Corrects one jump, afresh each time that its burst grows by a cycle.

    Attributes
    ----------
    repeated : RepeatedCycle
        Measures the fade of a state, and says which entries form a variable.
    prediction : PredictedJump
        The jump.
    tolerance : float
        The error aimed at, as a share of the fade.
    share_of_life : float
        The part of the whole life that the jump may be. It must average that part of the noise.
    earlier_scatter : float
        The scatter that earlier bursts showed, or 0 if there were none.
    """

    repeated: RepeatedCycle
    prediction: PredictedJump
    tolerance: float
    share_of_life: float
    earlier_scatter: float

    @property
    def _start(self) -> Checkpoint:
        return self.prediction.history[0]

    @property
    def _allowed_creep(self) -> float:
        return _CREEP_ALLOWANCE * self.tolerance

    def correct(self, burst: Sequence[SolvedCycle]) -> Correction:
        """Correct the jump by its burst: consecutive cycles, solved from the predicted state."""
        repeated = self.repeated
        changes = np.array([solved.end - solved.start for solved in burst])
        measured = self._measure(burst, changes)
        finest_trend = Trend([measured, *self.prediction.history], self._start.cycle)
        unsteadiness = _unsteadiness(measured, changes, finest_trend)
        scatter = self._scatter(measured, unsteadiness)
        trend, weights, creep = self._best_curve(measured, changes, scatter)
        last_unsteadiness = unsteadiness[-1] if len(burst) > 1 else np.zeros_like(measured.state)
        accumulates = accumulating_entries(repeated, burst[-1], last_unsteadiness)
        end = self._corrected(measured, changes, trend, accumulates)
        state = end.state

        summed_change = trend.change_by(end.cycle)
        summed_correction = summed_change - self.prediction.trend.change_by(end.cycle)
        fade_correction = fade_between(repeated, state - summed_correction, state)
        fade_by_chance = self._fade_correction_by_chance(end, weights, scatter)
        fade_ratio = fade_correction / (self._allowed_fade_correction(end) + fade_by_chance)

        corrections = np.where(accumulates, summed_correction, state - measured.state)
        allowed = self._allowed_corrections(end, accumulates, burst[-1].swing, fade_by_chance)
        variable_ratio = float((norm_by_variable(repeated, corrections) / allowed).max())
        correction_ratio = max(fade_ratio, variable_ratio)
        creep_ratio = creep / self._allowed_creep

        # A cycle or two after a jump cannot tell a slow drift from the last of a fast settling.
        is_ambiguous = len(burst) <= 2 and self._may_be_drifting(end, accumulates, allowed)
        cycles_needed = self.share_of_life * cycles_to_average(scatter, self.tolerance)
        is_enough = end.cycles_averaged >= cycles_needed and creep_ratio <= 1 and not is_ambiguous
        is_hopeless = correction_ratio > _HOPELESS_ERROR_RATIO and len(burst) > 2

        fade_at_end_rate = end.fade_per_cycle * (end.cycle - self._start.cycle)
        fade_remaining = _REMAINING_SHARE * max(fade_correction - fade_by_chance / 2, 0.0)
        piece = Piece(
            self._start,
            end,
            trend,
            accumulates,
            # A rate that is off by the creep counts for half of this jump, and half of the next.
            fade_bias=fade_remaining + creep * fade_at_end_rate + self._fade_unseen(end),
            fade_noise=scatter * fade_at_end_rate / end.cycles_averaged**0.5,
        )
        return Correction(
            piece,
            # Creep that is allowed says nothing of how much longer the next jump may be.
            error_ratio=correction_ratio
            if creep_ratio <= 1
            else max(correction_ratio, creep_ratio),
            scatter=scatter,
            is_conclusive=is_enough or is_hopeless,
        )

    def correct_as(self, jump: Jump, burst: Sequence[SolvedCycle]) -> Piece:
        """Correct the jump with the choices that an earlier one made, and judge nothing."""
        changes = np.array([solved.end - solved.start for solved in burst])
        measured = self._measure(burst, changes)
        checkpoints = [measured, *self.prediction.history][: jump.trend_checkpoints]
        trend = Trend(checkpoints, self._start.cycle)
        end = self._corrected(measured, changes, trend, jump.accumulates)
        return Piece(self._start, end, trend, jump.accumulates)

    def _corrected(
        self, measured: Checkpoint, changes: Array, trend: Trend, accumulates: Array
    ) -> Checkpoint:
        summed = self._start.state + trend.change_by(measured.cycle)
        pulled_back = measured.state
        if len(changes) > 1:
            pulled_back = self._implicit_state(measured, changes)
        return replace(measured, state=np.where(accumulates, summed, pulled_back))

    def _measure(self, burst: Sequence[SolvedCycle], changes: Array) -> Checkpoint:
        """Average the burst's changes, without the first cycles, in which it still settles."""
        settling_cycles = max(len(burst) // 3, int(self.repeated.settles))
        count = len(burst) - settling_cycles
        change = changes[-count:].mean(axis=0)
        state = burst[-1].end
        fade_per_cycle = fade_between(self.repeated, state - change, state)
        return Checkpoint(self.prediction.cycle + len(burst), state, change, fade_per_cycle, count)

    def _share_of_fade(self, measured: Checkpoint, difference: Array) -> float:
        """Express a difference between two changes as a share of the fade in a cycle."""
        if measured.fade_per_cycle < NO_FADE:
            return 0.0
        fade = fade_between(self.repeated, measured.state, measured.state + difference)
        return fade / measured.fade_per_cycle

    def _scatter(self, measured: Checkpoint, unsteadiness: Array) -> float:
        count = len(unsteadiness)
        if not count or measured.fade_per_cycle < NO_FADE:
            return 0.0
        if count > 1:
            # What all the differences share is creep.
            unsteadiness = (unsteadiness - unsteadiness.mean(axis=0)) * np.sqrt(count / (count - 1))
        # A difference of two cycles has twice the variance of one.
        variances = [self._share_of_fade(measured, row) ** 2 / 2 for row in unsteadiness]
        if self.earlier_scatter:
            # Two cycles can agree by chance, so the noise met before counts as two more.
            variances += [self.earlier_scatter**2] * 2
        return float(np.sqrt(np.mean(variances)))

    def _creep(self, measured: Checkpoint, unsteadiness: Array, scatter: float) -> float:
        """Find how much further apart the first and last cycles are than noise would put them."""
        first_to_last = self._share_of_fade(measured, unsteadiness.sum(axis=0))
        if len(unsteadiness) == 1:
            # One difference cannot tell creep from noise, unless noise that is known explains it.
            # It counts as the two that could.
            return 2 * max(first_to_last - 2 * self.earlier_scatter, 0.0)
        return max(first_to_last - 2 * np.sqrt(2) * scatter, 0.0)

    def _cycles_averaged(self, newest: Checkpoint) -> Array:
        return np.array([point.cycles_averaged for point in (newest, *self.prediction.history)])

    def _best_curve(self, measured: Checkpoint, changes: Array, scatter: float) -> _Curve:
        """Drop old checkpoints until the trend magnifies no noise, and bends as the burst does."""
        checkpoints = [measured, *self.prediction.history]
        counts = self._cycles_averaged(measured)
        allowed_noise = max(self.tolerance / 2, scatter) * (measured.cycle - self._start.cycle)
        curves = []
        for used in range(len(checkpoints), 1, -1):
            trend = Trend(checkpoints[:used], self._start.cycle)
            weights = np.append(trend.weights(measured.cycle), np.zeros(len(checkpoints) - used))
            if used > 2 and scatter * np.sqrt(np.sum(weights**2 / counts)) > allowed_noise:
                continue
            creep = self._creep(measured, _unsteadiness(measured, changes, trend), scatter)
            curves.append(_Curve(trend, weights, creep))
            if creep <= self._allowed_creep:
                break
        return min(curves, key=lambda curve: curve.creep)

    def _fade_unseen(self, end: Checkpoint) -> float:
        """Allow for a rate that does not follow the trend between the two ends of a jump.

        That is likely over a long stride, and after consecutive cycles that are still settling.
        """
        start = self._start
        history = self.prediction.history
        follows_solved_cycles = start.cycle - history[-1].cycle < len(history)
        stride = min(self.repeated.stride(start.state, end.state), 1.0)
        likelihood = 1.0 if follows_solved_cycles else stride**2
        rate_change = abs(end.fade_per_cycle - start.fade_per_cycle)
        return _UNSEEN_SHARE * likelihood * rate_change * (end.cycle - start.cycle)

    def _implicit_state(self, measured: Checkpoint, changes: Array) -> Array:
        """Correct the entries that are pulled back, by one Newton step on the backward formula.

        The formula is: change per cycle - slope = (state - its prediction) / gain. The step is
        along the direction that the burst last moved in, the only one whose effect is known.
        """
        prediction = self.prediction
        gain = prediction.gain_cycles
        cycles_apart = measured.middle_cycle - self._start.middle_cycle
        drift = (measured.change_per_cycle - self._start.change_per_cycle) / cycles_apart
        direction = changes[-2] - prediction.slope
        excess_change = changes[-1] - prediction.slope
        # How the formula's residual responded when the state moved by `direction`.
        response = excess_change - direction - drift - direction / gain
        off_prediction = measured.state - prediction.state - len(changes) * prediction.slope
        residual = excess_change - off_prediction / gain
        along_response = dot_by_variable(self.repeated, residual, response)
        steps = -along_response / (dot_by_variable(self.repeated, response, response) + TINY)
        return measured.state + steps.clip(0, gain) * direction

    def _fade_correction_by_chance(self, end: Checkpoint, weights: Array, scatter: float) -> float:
        """Return two standard deviations of the correction that noise alone would cause."""
        shift = weights - np.append(0, self.prediction.trend.weights(end.cycle))
        spread_cycles = float(np.sqrt(np.sum(shift**2 / self._cycles_averaged(end))))
        return 2 * scatter * end.fade_per_cycle * spread_cycles

    def _allowed_fade_correction(self, end: Checkpoint) -> float:
        fade_in_jump = fade_between(self.repeated, self._start.state, end.state)
        fade_in_life = fade_between(self.repeated, self.repeated.first, end.state)
        allowed = self.tolerance * _FADE_ALLOWANCE * max(fade_in_jump, fade_in_life / 4) + NO_FADE
        if end.fade_per_cycle > _KNEE_SPEED_UP * self._start.fade_per_cycle:
            return allowed / _KNEE_STRICTNESS
        return allowed

    def _allowed_corrections(
        self, end: Checkpoint, accumulates: Array, swing: Array, fade_by_chance: float
    ) -> Array:
        """Return, for each entry, the largest norm that its variable's correction may have."""
        repeated = self.repeated
        size = norm_by_variable(repeated, end.state)
        accumulated = norm_by_variable(repeated, end.state - repeated.first)
        cycles_by_chance = fade_by_chance / (end.fade_per_cycle + TINY)
        by_chance = cycles_by_chance * norm_by_variable(repeated, end.change_per_cycle)
        if_accumulating = self.tolerance * _ACCUMULATING_ALLOWANCE * accumulated + by_chance
        scale = np.maximum(size, norm_by_variable(repeated, swing))
        if_pulled_back = self.tolerance * _PULLED_BACK_ALLOWANCE * scale
        resolution = _RELATIVE_RESOLUTION * size + _ABSOLUTE_RESOLUTION
        return resolution + np.where(accumulates, if_accumulating, if_pulled_back)

    def _may_be_drifting(self, end: Checkpoint, accumulates: Array, allowed: Array) -> bool:
        """Find whether a variable would need much correction if nothing pulled it back."""
        excess_change = end.change_per_cycle - self.prediction.slope
        if_free = self.prediction.gain_cycles * norm_by_variable(self.repeated, excess_change)
        return bool((~accumulates & (if_free > allowed / 2)).any())
