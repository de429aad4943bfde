"""The cycle skipper: stepping a state over many cycles, of which few are solved.

This is projective integration (Gear and Kevrekidis 2003) with an Adams method. The change in one
cycle is a derivative: predict the state far ahead, solve a short burst of cycles there, and correct
the prediction with what they changed. The size of the correction controls the next jump.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from .corrector import Correction, Corrector, cycles_to_average
from .cycle import CycleFailed, RepeatedCycle, SolvedCycle, accumulating_entries, fade_between
from .predictor import predict
from .trajectory import Checkpoint, Jump, Piece, Trajectory, Trend

# The first cycle of a regime starts from a state that no later one does, and the second may still
# show it.
_CYCLES_BEFORE_JUMPING = 4
_FIRST_JUMP_CYCLES = 8.0
# A shorter jump would save no more cycles than its burst costs.
_MIN_JUMP_CYCLES = 3
_MIN_JUMP_CYCLES_IF_SETTLING = 6
_MAX_BURST_CYCLES = 24
# The checkpoints that a prediction is made from.
_MAX_HISTORY = 3
# From one jump to the next, the length changes by a factor between these. It aims a little short
# of what the error allows, and a rejected jump is always shortened.
_MIN_GROWTH = 0.2
_MAX_GROWTH = 3.0
_SAFETY_FACTOR = 0.85
_MAX_GROWTH_AFTER_REJECTION = 0.7
# While jumps are too short to take, each solved cycle brings the next attempt closer.
_GROWTH_PER_SOLVED_CYCLE = 1.2
# The points along a jump at which the end of the life is looked for.
_LOOK_AHEAD_POINTS = 32

# Turns states, shape (row, entry), into a number for each that is positive until the life ends.
LifeLeft = Callable[[Array], Array]


class Interlude(NamedTuple):
    """Something else that the cell goes through after each block of cycles, such as a check-up.

    Attributes
    ----------
    every : int
        The cycles in a block.
    solve : callable
        Like `RepeatedCycle.solve`.
    """

    every: int
    solve: Callable[[Array, SolvedCycle], SolvedCycle]


def skip_cycles(
    repeated: RepeatedCycle,
    max_cycles: int,
    life_left: LifeLeft,
    tolerance: float,
    *,
    skipping: bool = True,
    death_within: float = 0.0,
    interlude: Interlude | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> Trajectory:
    """Repeat a cycle until a limit, the end of the life or the cell's failure, solving few cycles.

    Parameters
    ----------
    repeated : RepeatedCycle
        The cycle, and the state that the life starts from.
    max_cycles : int
        The most cycles to run.
    life_left : callable
        Takes states, shape (row, entry), and returns a number for each. The life ends where that
        is no longer positive.
    tolerance : float
        The error aimed at, as a share of the fade.
    skipping : bool
        If False, every cycle is solved.
    death_within : float
        How closely to find the cycle that fails, as a share of the life. At 0 it is found exactly.
    interlude : Interlude, optional
        It is always solved, and no jump crosses it.
    on_progress : callable, optional
        Called before each jump or solved cycle, with the number of cycles so far.

    Returns
    -------
    Trajectory
        It may run some cycles past the end of the life. Its `death` says why the cell failed.
    """
    skipper = _CycleSkipper(repeated, max_cycles, life_left, tolerance, death_within)
    while not skipper.has_finished():
        if on_progress:
            on_progress(skipper.newest.cycle)
        if interlude:
            blocks = len(skipper.trajectory.interludes) + 1
            skipper.stop_cycle = min(blocks * interlude.every, max_cycles)
        length = skipper.next_jump_length() if skipping else 0
        if length:
            skipper.try_jump(length)
        else:
            skipper.solve_next_cycle()
        if interlude and skipper.newest.cycle == blocks * interlude.every:
            skipper.solve_interlude(interlude)
    return skipper.trajectory


def repeat_jumps(repeated: RepeatedCycle, jumps: Sequence[Jump | None]) -> Trajectory:
    """Take a cell through the very jumps that `skip_cycles` chose for one much like it.

    Both lives then have nearly the same error, so their difference is smooth in the cells'
    parameters, as the slopes of a fit must be.

    Parameters
    ----------
    repeated : RepeatedCycle
        Its states have the same entries as the other's.
    jumps : sequence of Jump or None
        The other's `Trajectory.jumps`.

    Returns
    -------
    Trajectory
        It ends early, with a `death`, if the cell fails.
    """
    skipper = _CycleSkipper(repeated, max_cycles=0, life_left=np.ones_like, tolerance=0.0)
    for jump in jumps:
        if jump is None:
            skipper.solve_next_cycle()
        else:
            skipper.repeat_jump(jump)
        if skipper.trajectory.failure:
            break
    return skipper.trajectory


class _RegimeChanged(Exception):
    """A cycle at the end of a jump went another way than those before it."""


class _CycleSkipper:
    """A life in the making, and the control of the length of its jumps."""

    def __init__(
        self,
        repeated: RepeatedCycle,
        max_cycles: int,
        life_left: LifeLeft,
        tolerance: float,
        death_within: float = 0.0,
    ) -> None:
        self.repeated = repeated
        self.max_cycles = max_cycles
        # The next cycle that no jump or burst may pass.
        self.stop_cycle = max_cycles
        self.life_left = life_left
        self.tolerance = tolerance
        self.death_within = death_within
        self.min_length = _MIN_JUMP_CYCLES_IF_SETTLING if repeated.settles else _MIN_JUMP_CYCLES
        self.trajectory = Trajectory(repeated.first)
        self.checkpoints = [Checkpoint(0, repeated.first, np.zeros_like(repeated.first), 0.0)]
        self.last_solved: SolvedCycle | None = None
        # Which entries of the state add up over the cycles.
        self.accumulates = np.zeros(repeated.first.size, dtype=bool)
        # The solver's noise in one cycle's fade, as a share of that fade.
        self.scatter = 0.0
        # The length of jump, in cycles, that the errors so far allow.
        self.trusted_length = _FIRST_JUMP_CYCLES
        # The end of the latest jump from which the cycle failed, or went another way.
        self.failed_cycle = 0
        # Which of the checkpoints the present regime began at.
        self.regime_start = 0

    @property
    def newest(self) -> Checkpoint:
        """The checkpoint that the life has reached."""
        return self.checkpoints[-1]

    def has_finished(self) -> bool:
        """Find whether the cell has failed, reached the limit or come to the end of its life."""
        if self.trajectory.failure or self.newest.cycle >= self.max_cycles:
            return True
        return not self.life_left(self.newest.state[None])[0] > 0

    def next_jump_length(self) -> int:
        """Choose how many cycles to jump over, or 0 if the next one should be solved."""
        cycle = self.newest.cycle
        if cycle < self.checkpoints[self.regime_start].cycle + _CYCLES_BEFORE_JUMPING:
            return 0
        if self.last_solved and self.last_solved.erratic:
            return 0
        length = self.trusted_length
        if self.scatter > self.tolerance:
            # The solver errs alike in neighbouring cycles, so long bursts alone will not do.
            length = min(length, max(cycle / 4, self.max_cycles / 50))
        # Leave no short jump before the limit: go all the way, or half of it.
        remaining = self.stop_cycle - self._final_burst_cycles(length) - cycle
        if remaining < 1.2 * length:
            length = remaining
        elif remaining < 2 * length:
            length = remaining / 2
        if self.failed_cycle > cycle:
            # Either that happens before there or the jump was too long. Halving finds out.
            length = min(length, (self.failed_cycle - cycle) / 2)
        if length >= self.min_length:
            length = self._shorten_to_stride(int(length))
        if length < self.min_length:
            return 0
        return self._shorten_to_end_of_life(int(length))

    def try_jump(self, length: int) -> None:
        """Jump over this many cycles, and keep the result if its error is small enough."""
        start_cycle = self.newest.cycle
        try:
            burst, correction = self._solve_burst(length)
        except CycleFailed as failure:
            self.failed_cycle = start_cycle + length
            if length < self.death_within * start_cycle:
                self.trajectory.failure = failure
            return
        except _RegimeChanged:
            self.failed_cycle = start_cycle + length
            return
        # The error grows as the cube of the length.
        growth = _SAFETY_FACTOR * max(correction.error_ratio, 1e-6) ** (-1 / 3)
        growth = float(np.clip(growth, _MIN_GROWTH, _MAX_GROWTH))
        if correction.error_ratio <= 1:
            self._extend(correction.piece, burst, self._choices(length, burst, correction.piece))
            self.accumulates = correction.piece.accumulates
            self.scatter = correction.scatter
            # The error was that of the jump together with a burst of about two cycles.
            self.trusted_length = growth * (length + 2)
        else:
            self.trusted_length = min(growth, _MAX_GROWTH_AFTER_REJECTION) * length

    def repeat_jump(self, jump: Jump) -> None:
        """Make a jump as another life did, whatever its error, or record that the cell fails."""
        by_cycle = {checkpoint.cycle: checkpoint for checkpoint in self.checkpoints}
        history = [by_cycle[cycle] for cycle in jump.history_cycles]
        cycle = self.newest.cycle + jump.skipped_cycles
        prediction = predict(self.repeated, history, jump.accumulated_before, cycle)
        try:
            burst = [self.repeated.solve(prediction.state, self.last_solved)]
            while len(burst) < jump.burst_cycles:
                burst.append(self.repeated.solve(burst[-1].end, burst[-1]))
        except CycleFailed as failure:
            self.trajectory.failure = failure
            return
        corrector = Corrector(self.repeated, prediction, self.tolerance, 0.0, self.scatter)
        self._extend(corrector.correct_as(jump, burst), burst, jump)

    def solve_next_cycle(self) -> None:
        """Add one solved cycle to the life, or record that the cell cannot run it."""
        start = self.newest
        try:
            solved = self._solve_from_newest(self.repeated.solve)
        except CycleFailed as failure:
            self.trajectory.failure = failure
            return
        change = solved.end - solved.start
        fade = fade_between(self.repeated, solved.start, solved.end)
        end = Checkpoint(start.cycle + 1, solved.end, change, fade)
        # The root of time alone slows SEI growth by up to this share from one cycle to the next.
        slowing = 1 / end.cycle
        unsteadiness = change - start.change_per_cycle
        self.accumulates = accumulating_entries(self.repeated, solved, unsteadiness, slowing)
        if self.last_solved is None or solved.regime != self.last_solved.regime:
            self._begin_regime(solved.regime)
        self._extend(Piece(start, end), [solved], jump=None)
        if self.trusted_length < self.min_length:
            self.trusted_length = max(self.trusted_length, 1.0) * _GROWTH_PER_SOLVED_CYCLE

    def solve_interlude(self, interlude: Interlude) -> None:
        """Put the cell through an interlude, or record that it cannot run it."""
        try:
            solved = self._solve_from_newest(interlude.solve)
        except CycleFailed as failure:
            self.trajectory.failure = failure
            return
        assert self.last_solved is not None
        self.trajectory.interludes[self.newest.cycle] = solved
        self.last_solved = replace(solved, regime=self.last_solved.regime)
        # The cycles must settle again, though the length of jump that was trusted still holds.
        self.checkpoints.append(replace(self.newest, state=solved.end))
        self.regime_start = len(self.checkpoints) - 1

    def _begin_regime(self, regime: Any) -> None:
        """Forget the trend so far, which says nothing of the cycles from the newest on."""
        self.trajectory.regimes[self.newest.cycle + 1] = regime
        self.regime_start = len(self.checkpoints) - 1
        self.trusted_length = _FIRST_JUMP_CYCLES
        self.failed_cycle = 0
        self.scatter = 0.0

    def _solve_from_newest(self, solve: Callable[[Array, Any], SolvedCycle]) -> SolvedCycle:
        previous = self.last_solved
        try:
            return solve(self.newest.state, previous)
        except CycleFailed:
            if previous is None or self.newest.state is previous.end:
                raise
            # The correction may be at fault. Only a cycle that follows a solved one shows failure.
            return solve(previous.end, previous)

    def _solve_burst(self, length: int) -> tuple[list[SolvedCycle], Correction]:
        """Solve cycles from the end of a jump, until more would not change what they say of it."""
        repeated = self.repeated
        cycle = self.newest.cycle + length
        prediction = predict(repeated, self._history(length), self.accumulates, cycle)
        # The cell may fail long before the limit.
        share_of_life = length / min(self.max_cycles, 4 * cycle)
        corrector = Corrector(repeated, prediction, self.tolerance, share_of_life, self.scatter)
        max_burst = min(_MAX_BURST_CYCLES, self.stop_cycle - cycle, length)
        burst = [self._solve_in_regime(prediction.state, self.last_solved)]
        if repeated.settles:
            burst.append(self._solve_in_regime(burst[-1].end, burst[-1]))
        while True:
            correction = corrector.correct(burst)
            if correction.is_conclusive or len(burst) >= max_burst:
                return burst, correction
            burst.append(self._solve_in_regime(burst[-1].end, burst[-1]))

    def _solve_in_regime(self, state: Array, previous: SolvedCycle | None) -> SolvedCycle:
        solved = self.repeated.solve(state, previous)
        if previous and solved.regime != previous.regime:
            raise _RegimeChanged
        return solved

    def _history(self, length: int) -> list[Checkpoint]:
        """Choose checkpoints, newest first, far enough apart for such a jump not to grow noise."""
        history = [self.newest]
        # A regime's start and its first cycle are not typical.
        for checkpoint in reversed(self.checkpoints[self.regime_start + 2 :]):
            min_spacing = min(length, history[-1].cycle) / 5
            if history[-1].middle_cycle - checkpoint.middle_cycle >= min_spacing:
                history.append(checkpoint)
                if len(history) == _MAX_HISTORY:
                    break
        return history

    def _final_burst_cycles(self, length: float) -> int:
        """Return the cycles to leave before the limit, for the burst of a jump of this length."""
        to_average = length / self.max_cycles * cycles_to_average(self.scatter, self.tolerance)
        return int(min(1.5 * to_average + 2 + int(self.repeated.settles), _MAX_BURST_CYCLES))

    def _shorten_to_stride(self, length: int) -> float:
        """Cut a jump short if the state would move far enough to miss a change in the rate."""
        newest = self.newest
        ahead = predict(
            self.repeated, self._history(length), self.accumulates, newest.cycle + length
        )
        return length / max(self.repeated.stride(newest.state, ahead.state), 1.0)

    def _shorten_to_end_of_life(self, length: int) -> int:
        """Cut a jump short just past where the trend says that the life ends."""
        newest = self.newest
        lengths = np.unique(np.linspace(self.min_length, length, _LOOK_AHEAD_POINTS).round())
        trend = Trend(self._history(length), newest.cycle)
        has_ended = self.life_left(newest.state + trend.change_by(newest.cycle + lengths)) <= 0
        return int(lengths[has_ended][0]) if has_ended.any() else length

    def _choices(self, length: int, burst: list[SolvedCycle], piece: Piece) -> Jump:
        """Record how a jump from the newest checkpoint was made."""
        assert piece.trend is not None
        return Jump(
            skipped_cycles=length,
            burst_cycles=len(burst),
            history_cycles=tuple(checkpoint.cycle for checkpoint in self._history(length)),
            trend_checkpoints=piece.trend.checkpoint_count,
            accumulated_before=self.accumulates,
            accumulates=piece.accumulates,
        )

    def _extend(self, piece: Piece, solved: list[SolvedCycle], jump: Jump | None) -> None:
        """Add a piece to the life, with the solved cycles that it ends in."""
        stop = piece.end.cycle + 1
        self.trajectory.pieces.append(piece)
        self.trajectory.jumps.append(jump)
        self.trajectory.solved_cycles.extend(range(stop - len(solved), stop))
        self.checkpoints.append(piece.end)
        self.last_solved = solved[-1]
