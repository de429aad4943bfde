"""A cell's state at every cycle of its life, from its change in the few that were solved."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from .cycle import TINY, CycleFailed, SolvedCycle

# Powers of the cycle number that a state may follow. Each further checkpoint allows one more.
# The root comes early because SEI that limits its own growth follows it.
_POWERS = np.array([1.0, 0.5, 2.0, 1.5])
# With a head start of this many times the life so far, the root is nearly a straight line.
_MAX_HEAD_START = 4.0
_ALL_ENTRIES = slice(None)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A point of the life at which cycles were solved, so that the rate of ageing is known.

    Attributes
    ----------
    cycle : int
        How many cycles have passed.
    state : ndarray, shape (entry,)
        The state at the end of that cycle.
    change_per_cycle : ndarray, shape (entry,)
        The mean change of the state in the last `cycles_averaged` cycles.
    fade_per_cycle : float
        The fade that such a change adds.
    cycles_averaged : int
        How many solved cycles the mean is over.
    """

    cycle: int
    state: Array
    change_per_cycle: Array
    fade_per_cycle: float
    cycles_averaged: int = 1

    @property
    def middle_cycle(self) -> float:
        """The middle of the cycles that were averaged, where the mean change applies."""
        return self.cycle - (self.cycles_averaged - 1) / 2


class Trend:
    """A smooth curve of the state against the cycle, with each checkpoint's change per cycle.

    It is a sum of powers of the cycle number, with as many terms as there are checkpoints.

    Parameters
    ----------
    checkpoints : sequence of Checkpoint
        One to four, in any order. Their states are not used.
    origin_cycle : int
        The cycle from which changes are summed.
    """

    def __init__(self, checkpoints: Sequence[Checkpoint], origin_cycle: int) -> None:
        end_cycles = np.array([point.cycle for point in checkpoints], dtype=float)
        counts = np.array([point.cycles_averaged for point in checkpoints], dtype=float)
        self._origin_cycle = origin_cycle
        self._powers = _POWERS[: len(checkpoints)]
        self._head_start = _head_start_cycles(checkpoints)
        self._last_cycle = end_cycles.max()
        # Axes (checkpoint, term): what each term gains per cycle, over the averaged cycles.
        slopes = (self._terms(end_cycles) - self._terms(end_cycles - counts)) / counts[:, None]
        # Checkpoints that are too close together to show a bend give a curve with fewer terms.
        self._inverse_slopes = np.linalg.pinv(slopes, rtol=1e-9)
        self._changes = np.array([point.change_per_cycle for point in checkpoints])

    @property
    def checkpoint_count(self) -> int:
        """How many checkpoints it was drawn through."""
        return self._powers.size

    def _terms(self, cycles: Any) -> Array:
        """Evaluate each power, along a new last axis. They are scaled to stay near 1."""
        shifted = np.asarray(cycles)[..., None] + self._head_start
        return (shifted / (self._last_cycle + self._head_start)) ** self._powers

    def weights(self, cycles: Any) -> Array:
        """Return how many times each checkpoint's change per cycle counts in `change_by`.

        Parameters
        ----------
        cycles : float or ndarray
            Cycle numbers, which need not be whole.

        Returns
        -------
        ndarray, shape (..., checkpoint)
        """
        return (self._terms(cycles) - self._terms(self._origin_cycle)) @ self._inverse_slopes

    def change_by(self, cycles: Any, entries: slice = _ALL_ENTRIES) -> Array:
        """Return the whole change of the state from the origin to each of these cycles.

        Parameters
        ----------
        cycles : float or ndarray
            Cycle numbers, which need not be whole.
        entries : slice
            The part of the state that is wanted.

        Returns
        -------
        ndarray, shape (..., entry)
        """
        return self.weights(cycles) @ self._changes[:, entries]


def _head_start_cycles(checkpoints: Sequence[Checkpoint]) -> float:
    """Estimate the cycles' worth of SEI in a new cell, if fade follows the root of time."""
    first = min(checkpoints, key=lambda point: point.cycle)
    last = max(checkpoints, key=lambda point: point.cycle)
    longest = _MAX_HEAD_START * last.cycle
    if not 0 < last.fade_per_cycle < first.fade_per_cycle:
        return longest
    # The rate of a root, squared, is inversely proportional to the cycle plus the head start.
    ratio = (first.fade_per_cycle / last.fade_per_cycle) ** 2
    cycles_apart = last.middle_cycle - first.middle_cycle
    return float(np.clip(cycles_apart / (ratio - 1) - first.middle_cycle + 0.5, 0, longest))


class Jump(NamedTuple):
    """Every choice that was made in a jump, so that a slightly different cell can make the same.

    Attributes
    ----------
    skipped_cycles, burst_cycles : int
        The cycles that it passed over, and those that were then solved.
    history_cycles : tuple of int
        The checkpoints that it was predicted from, newest first.
    trend_checkpoints : int
        How many of those, with the burst's own, the corrected trend went through.
    accumulated_before, accumulates : ndarray of bool, shape (entry,)
        The entries that were summed in the prediction, and in the correction.
    """

    skipped_cycles: int
    burst_cycles: int
    history_cycles: tuple[int, ...]
    trend_checkpoints: int
    accumulated_before: Array
    accumulates: Array


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of a life from one checkpoint to the next: a jump, or one solved cycle.

    Attributes
    ----------
    start, end : Checkpoint
    trend : Trend or None
        The curve along a jump, from its start. It is None for one solved cycle.
    accumulates : ndarray of bool, shape (entry,), or None
        The entries that bend as the trend does. The others follow a straight line.
    fade_bias : float
        The systematic error that the jump may have left in the fade.
    fade_noise : float
        The standard deviation of the random error that it left there.
    """

    start: Checkpoint
    end: Checkpoint
    trend: Trend | None = None
    accumulates: Any = None
    fade_bias: float = 0.0
    fade_noise: float = 0.0

    def at(self, cycles: Array, entries: slice = _ALL_ENTRIES) -> Array:
        """Interpolate these entries of the state at each cycle, into shape (cycle, entry)."""
        share = ((cycles - self.start.cycle) / (self.end.cycle - self.start.cycle))[:, None]
        states = (1 - share) * self.start.state[entries] + share * self.end.state[entries]
        if self.trend is not None:
            straight = share * self.trend.change_by(self.end.cycle, entries)
            bend = self.trend.change_by(cycles, entries) - straight
            states += bend * self.accumulates[entries]
        return states


@dataclass(eq=False)
class Trajectory:
    """A life so far, as the state at any cycle.

    Attributes
    ----------
    initial_state : ndarray, shape (entry,)
    pieces : list of Piece
        In order, each starting where the one before ends.
    solved_cycles : list of int
        The cycles that were solved and not skipped, counted from 1.
    regimes : dict
        Each `SolvedCycle.regime` that the life went through, by the cycle that it began in.
    jumps : list of Jump or None
        How each piece was made. It is None for one solved cycle.
    interludes : dict
        What else the cell went through, by the cycle that it followed. The state at that cycle is
        the one after it.
    failure : CycleFailed or None
        What kept the cell from running the cycle after the last, if anything did.
    """

    initial_state: Array
    pieces: list[Piece] = field(default_factory=list)
    solved_cycles: list[int] = field(default_factory=list)
    regimes: dict[int, Any] = field(default_factory=dict)
    jumps: list[Jump | None] = field(default_factory=list)
    interludes: dict[int, SolvedCycle] = field(default_factory=dict)
    failure: CycleFailed | None = None

    @property
    def death(self) -> str:
        """Why the cell could not run the cycle after the last, or "" if it did not fail."""
        return str(self.failure or "")

    @property
    def cycles(self) -> int:
        """How many cycles have passed at its end."""
        return self.pieces[-1].end.cycle if self.pieces else 0

    def piece_at(self, cycle: float) -> Piece:
        """Return the piece that holds a cycle, or the last piece for a cycle beyond the end."""
        index = bisect_left(self.pieces, cycle, key=lambda piece: piece.end.cycle)
        return self.pieces[min(index, len(self.pieces) - 1)]

    def regime_at(self, cycle: int) -> Any:
        """Return the regime of a cycle, counted from 1."""
        return self.regimes[max(first for first in self.regimes if first <= cycle)]

    def at(self, cycles: Any, entries: slice = _ALL_ENTRIES) -> Array:
        """Return the state after each of these numbers of cycles.

        Parameters
        ----------
        cycles : float or array_like
            In rising order. They need not be whole, and beyond the end the last piece goes on.
        entries : slice
            The part of the state that is wanted.

        Returns
        -------
        ndarray, shape (cycle, entry)
        """
        cycles = np.atleast_1d(np.asarray(cycles, dtype=float))
        states = np.tile(self.initial_state[entries], (cycles.size, 1))
        boundaries = [0, *(piece.end.cycle for piece in self.pieces)]
        first_rows = cycles.searchsorted(boundaries, "right")
        first_rows[-1] = cycles.size
        for piece, first, stop in zip(self.pieces, first_rows, first_rows[1:], strict=False):
            if stop > first:
                states[first:stop] = piece.at(cycles[first:stop], entries)
        if self.interludes:
            for row in np.flatnonzero(np.isin(cycles, list(self.interludes))):
                states[row] = self.interludes[int(cycles[row])].end[entries]
        return states

    def fade_error(self, cycle: int) -> float:
        """Estimate the most that skipping has put the fade off, up to a cycle.

        An error puts the cell some cycles ahead or behind, so it grows wherever fade speeds up.
        The estimate is the sum of the jumps' biases, and two standard deviations of their noise.
        """
        worst = 0.0
        bias_cycles = 0.0
        variance_cycles = 0.0
        for piece in self.pieces:
            if piece.start.cycle >= cycle:
                break
            fade_per_cycle = max(piece.start.fade_per_cycle, piece.end.fade_per_cycle) + TINY
            bias_cycles += piece.fade_bias / fade_per_cycle
            variance_cycles += (piece.fade_noise / fade_per_cycle) ** 2
            worst = max(worst, (bias_cycles + 2 * variance_cycles**0.5) * fade_per_cycle)
        return worst
