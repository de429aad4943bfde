"""A state as a function of the cycle, from its change in a few solved cycles."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.units import Array

# Powers of the cycle that a state may follow, in the order in which further samples allow them.
# The root comes early because a film that limits its own growth follows it.
_POWERS = np.array([1.0, 0.5, 2.0, 1.5])


@dataclass(frozen=True, eq=False)
class Sample:
    """The state at the end of `cycle`, and its mean change in the last `count` cycles.

    `pace` is the fade that such a change adds.
    """

    cycle: int
    state: Array
    change: Array
    pace: float
    count: int = 1

    @property
    def middle(self) -> float:
        return self.cycle - (self.count - 1) / 2


class Trend:
    """The sum of the changes after cycle `since`, by the curve through every sample's change."""

    def __init__(self, samples: Sequence[Sample], since: int) -> None:
        ends, counts = np.array([(one.cycle, one.count) for one in samples], dtype=float).T
        self._since, self._powers = since, _POWERS[: len(samples)]
        self._offset, self._scale = _offset(samples), ends.max()
        means = (self._terms(ends) - self._terms(ends - counts)) / counts[:, None]
        # Samples that are too close together to show a bend give a curve with fewer terms.
        self._weights = np.linalg.pinv(means, rtol=1e-9)
        self._changes = np.array([sample.change for sample in samples])

    def _terms(self, cycles: Any) -> Array:
        shifted = (np.asarray(cycles)[..., None] + self._offset) / (self._scale + self._offset)
        return shifted**self._powers

    def weights(self, cycles: Any) -> Array:
        """How many times each sample's change counts."""
        return (self._terms(cycles) - self._terms(self._since)) @ self._weights

    def __call__(self, cycles: Any, columns: Any = slice(None)) -> Array:
        return self.weights(cycles) @ self._changes[:, columns]


def _offset(samples: Sequence[Sample]) -> float:
    """The cycles' worth of film that a new cell has, if the fade follows the root of time."""
    first, last = (pick(samples, key=lambda sample: sample.cycle) for pick in (min, max))
    most = 4.0 * last.cycle
    if not 0 < last.pace < first.pace:
        return most
    ratio = (first.pace / last.pace) ** 2
    return float(np.clip((last.middle - first.middle) / (ratio - 1) - first.middle + 0.5, 0, most))


@dataclass(frozen=True, eq=False)
class Piece:
    """From one sample to the next. Entries that are `summed` bend as the trend does.

    A jump may have put the fade off by `bias`, and by `noise` at random.
    """

    start: Sample
    end: Sample
    trend: Trend | None = None
    summed: Any = None
    bias: float = 0.0
    noise: float = 0.0

    def at(self, cycles: Array, columns: Any = slice(None)) -> Array:
        share = np.c_[(cycles - self.start.cycle) / (self.end.cycle - self.start.cycle)]
        states = (1 - share) * self.start.state[columns] + share * self.end.state[columns]
        if self.trend is not None:
            bend = self.trend(cycles, columns) - share * self.trend(self.end.cycle, columns)
            states += bend * self.summed[columns]
        return states


@dataclass(eq=False)
class Trajectory:
    """A life so far. `death` says why the cycle after the last could not run."""

    first: Array
    pieces: list[Piece] = field(default_factory=list)
    solved: list[int] = field(default_factory=list)
    death: str = ""

    @property
    def cycles(self) -> int:
        return self.pieces[-1].end.cycle if self.pieces else 0

    def piece_at(self, cycle: float) -> Piece:
        index = bisect_left(self.pieces, cycle, key=lambda piece: piece.end.cycle)
        return self.pieces[min(index, len(self.pieces) - 1)]

    def at(self, cycles: Any, columns: Any = slice(None)) -> Array:
        """A row for each of these rising cycles, which need not be whole."""
        cycles = np.atleast_1d(np.asarray(cycles, dtype=float))
        states = np.tile(self.first[columns], (cycles.size, 1))
        cuts = cycles.searchsorted([0, *(piece.end.cycle for piece in self.pieces)], "right")
        cuts[-1] = cycles.size
        for piece, first, last in zip(self.pieces, cuts, cuts[1:], strict=False):
            if last > first:
                states[first:last] = piece.at(cycles[first:last], columns)
        return states

    def error(self, cycle: int) -> float:
        """The most that the fade may be off, up to this cycle.

        An error puts the cell some cycles ahead or behind, so it grows wherever the pace does.
        """
        worst = slip = variance = 0.0
        for piece in self.pieces:
            if piece.start.cycle >= cycle:
                break
            pace = max(piece.start.pace, piece.end.pace) + 1e-300
            slip, variance = slip + piece.bias / pace, variance + (piece.noise / pace) ** 2
            worst = max(worst, (slip + 2 * variance**0.5) * pace)
        return worst
