"""The predictor: a first estimate of the state many cycles ahead, from the cycles behind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.units import Array
from .cycle import NO_FADE, RepeatedCycle, fade_between
from .trajectory import Checkpoint, Trend


@dataclass(frozen=True, eq=False)
class PredictedJump:
    """Where a jump over cycles is expected to end.

    Attributes
    ----------
    history : sequence of Checkpoint
        Those that it was made from, newest first. The jump starts at the first.
    cycle : int
        How many cycles have passed at the end of the jump.
    state : ndarray, shape (entry,)
        The estimate of the state there.
    trend : Trend
        The curve through the history, which the entries that accumulate followed.
    slope : ndarray, shape (entry,)
        The change per cycle that the other entries followed.
    gain_cycles : float
        How far the state at the end should move for each unit by which the change per cycle
        there differs from `slope`, by the second-order backward differentiation formula.
    """

    history: Sequence[Checkpoint]
    cycle: int
    state: Array
    trend: Trend
    slope: Array
    gain_cycles: float


def predict(
    repeated: RepeatedCycle, history: Sequence[Checkpoint], accumulates: Array, cycle: int
) -> PredictedJump:
    """Extrapolate the state from the newest checkpoint to a later cycle.

    An entry that accumulates, as SEI thickness does, gains the sum of its changes per cycle. One
    that each cycle pulls back, as a temperature, would amplify the solver's noise that way. It
    moves on from its last two values instead, in step with the fade.

    Parameters
    ----------
    repeated : RepeatedCycle
        Measures the fade of a state.
    history : sequence of Checkpoint
        One to three, newest first.
    accumulates : ndarray of bool, shape (entry,)
        Which entries accumulate.
    cycle : int
        How many cycles will have passed at the end of the jump.
    """
    newest = history[0]
    older = history[1] if len(history) > 1 else newest
    cycles_ahead = cycle - newest.cycle
    cycles_behind = max(newest.cycle - older.cycle, 1)
    trend = Trend(history, newest.cycle)
    summed_change = trend.change_by(cycle)

    # How many times the change from `older` to `newest` is still to come.
    multiple = cycles_ahead / cycles_behind
    fade_behind = fade_between(repeated, older.state, newest.state)
    if fade_behind > NO_FADE:
        fade_ahead = fade_between(repeated, newest.state, newest.state + summed_change)
        multiple = min(fade_ahead / fade_behind, 2 * multiple)
    slope = multiple * (newest.state - older.state) / cycles_ahead

    state = newest.state + np.where(accumulates, summed_change, cycles_ahead * slope)
    gain_cycles = cycles_ahead * (cycles_behind + cycles_ahead) / (cycles_behind + 2 * cycles_ahead)
    return PredictedJump(history, cycle, state, trend, slope, gain_cycles)
