"""What a burst of solved cycles says of the jump before it.

Nothing is known of a variable but how it behaves. One that accumulates, as a film does, is the sum
of its changes. One that each cycle pulls back, as a temperature, would amplify the solver's noise
that way. It follows its own past values, with an implicit correction that is full where the burst
shows no pull and vanishes where it shows a strong one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.errors import SimulationError
from ..core.units import Array
from .trajectory import Piece, Sample, Trend

# A variable accumulates if this share of its swing in a cycle stays, and that changes this little.
_KEPT_SHARE = 0.05
_STEADY = 0.15
# In tolerances: the corrections allowed in the fade, in what accumulates and in the rest, and the
# solver's noise allowed over the whole life.
_FADE_ROOM = 3.0
_SUMMED_ROOM = 10.0
_PULLED_ROOM = 6.0
_NOISE_ROOM = 0.4
# The share of a correction that is taken to remain as error.
_LEFT = 0.25
# Where the fade speeds up by this much in a jump, so does any error in it.
_KNEE = 1.08
NO_FADE = 1e-10


class CycleFailed(SimulationError):
    """The cycle cannot run from this state. The message is the cause."""


@dataclass(frozen=True, eq=False)
class SolvedCycle:
    """The state before and after a cycle, and how far each entry ranged within it.

    `tallies` marks entries that are known to accumulate. No cycle is skipped after an `erratic`
    one. `rest` is whatever else the next cycle needs of this one.
    """

    start: Array
    end: Array
    swing: Array
    tallies: Array
    erratic: bool = False
    rest: Any = None


class RepeatedCycle(Protocol):
    """A cycle that can be solved from any state.

    `variables` numbers the variable of each entry of a state. `settles` is False if each cycle
    sets its own fast states, so that the first after a jump is already typical.
    """

    first: Array
    variables: Array
    settles: bool

    def solve(self, state: Array, near: SolvedCycle | None) -> SolvedCycle:
        """Raises CycleFailed. A state that is not the end of `near` is first made consistent."""

    def fade(self, states: Array) -> Array:
        """For each row of states, the shares lost of whatever must come out right."""


def faded(repeated: RepeatedCycle, after: Array, before: Array) -> float:
    ends = repeated.fade(np.array([before, after]))
    return float(np.abs(ends[1] - ends[0]).max())


def cycles_to_average(scatter: float, tolerance: float) -> float:
    """Over a whole life, for the solver's noise to fall inside the tolerance."""
    return (scatter / (_NOISE_ROOM * tolerance)) ** 2


def _dot(repeated: RepeatedCycle, one: Array, other: Array) -> Array:
    """Over each variable, given again for each of its entries."""
    return np.bincount(repeated.variables, one * other)[repeated.variables]


def _size(repeated: RepeatedCycle, entries: Array) -> Array:
    return np.sqrt(_dot(repeated, entries, entries))


def accumulating(
    repeated: RepeatedCycle, solved: SolvedCycle, unsteady: Array, room: float = 0.0
) -> Array:
    kept = _size(repeated, solved.end - solved.start)
    steady = _size(repeated, unsteady) <= (_STEADY + room) * kept
    return solved.tallies | (steady & (kept >= _KEPT_SHARE * _size(repeated, solved.swing)))


class Predictor:
    """From the first of the samples `behind` to the end of `cycle`.

    `share` is the part of the whole life that it may be, and `scatter` the solver's noise so far,
    as a share of one cycle's fade.
    """

    def __init__(
        self,
        repeated: RepeatedCycle,
        behind: Sequence[Sample],
        summed: Array,
        cycle: int,
        share: float,
        scatter: float,
    ) -> None:
        self.repeated, self.behind, self.cycle = repeated, behind, cycle
        self.share, self.scatter = share, scatter
        last, past = behind[0], behind[min(1, len(behind) - 1)]
        length, before = cycle - last.cycle, max(last.cycle - past.cycle, 1)
        self.trend = Trend(behind, last.cycle)
        total = self.trend(cycle)
        # What the cycle pulls back is carried along by the fade.
        gone, ahead = faded(repeated, last.state, past.state), length / before
        if gone > NO_FADE:
            ahead = min(faded(repeated, last.state + total, last.state) / gone, 2 * ahead)
        self.slope = ahead * (last.state - past.state) / length
        self.state = last.state + np.where(summed, total, length * self.slope)
        # As in the second-order backward formula.
        self.gain = length * (before + length) / (before + 2 * length)


class Corrector:
    """`error` is 1 where the tolerance is just met. Until `settled`, more cycles would help."""

    def __init__(self, jump: Predictor, burst: Sequence[SolvedCycle], tolerance: float) -> None:
        repeated, last, solved = jump.repeated, jump.behind[0], burst[-1]
        cycle, length = jump.cycle + len(burst), jump.cycle + len(burst) - last.cycle
        changes = np.array([one.end - one.start for one in burst])
        count = len(burst) - max(len(burst) // 3, repeated.settles)
        change = changes[-count:].mean(axis=0)
        pace = faded(repeated, solved.end, solved.end - change)
        seen = Sample(cycle, solved.end, change, pace, count)
        trend = Trend([seen, *jump.behind], last.cycle)
        bend = trend(cycle) - 2 * trend(cycle - 1) + trend(cycle - 2)
        unsteady = np.diff(changes[-max(count, 2) :], axis=0) - bend
        self.scatter = self._scatter(jump, solved.end, unsteady, pace)
        # A curve through close samples magnifies their noise, so it may need fewer of them.
        samples = [seen, *jump.behind]
        counts, allowed = np.array([one.count for one in samples]), max(tolerance / 2, self.scatter)
        for used in range(len(samples), 1, -1):
            trend = Trend(samples[:used], last.cycle)
            weights = np.append(trend.weights(cycle), np.zeros(len(samples) - used))
            if self.scatter * np.sqrt(np.sum(weights**2 / counts)) <= allowed * length:
                break
        total = trend(cycle)

        summed = accumulating(repeated, solved, unsteady[-1] if burst[1:] else 0 * bend)
        pulled = solved.end
        if burst[1:]:
            drift = (change - last.change) / (seen.middle - last.middle)
            pulled = _pulled(jump, solved.end, changes, drift)
        state = np.where(summed, last.state + total, pulled)

        shift = weights - np.append(0, jump.trend.weights(cycle))
        by_chance = 2 * self.scatter * pace * float(np.sqrt(np.sum(shift**2 / counts)))
        moved = total - jump.trend(cycle)
        correction = faded(repeated, state, state - moved)
        gained, fade = faded(repeated, state, last.state), faded(repeated, state, repeated.first)
        room = tolerance * _FADE_ROOM * max(gained, fade / 4) + NO_FADE
        if pace > _KNEE * last.pace:
            room /= 3

        size = _size(repeated, state)
        others_room = 1e-5 * size + 1e-7
        others_room += np.where(
            summed,
            (tolerance * _SUMMED_ROOM) * _size(repeated, state - repeated.first)
            + by_chance / (pace + 1e-300) * _size(repeated, change),
            tolerance * _PULLED_ROOM * np.maximum(size, _size(repeated, solved.swing)),
        )
        others = _size(repeated, np.where(summed, moved, state - solved.end)) / others_room
        self.error = max(correction / (room + by_chance), float(others.max()))

        # One cycle after a jump cannot tell a slow drift from the last of a fast settling.
        hidden = ~summed & (jump.gain * _size(repeated, change - jump.slope) > others_room / 2)
        averaged = count >= jump.share * cycles_to_average(self.scatter, tolerance)
        self.settled = averaged and (len(burst) > 2 or not hidden.any())
        self.piece = Piece(
            last,
            Sample(cycle, state, change, pace, count),
            trend,
            summed,
            bias=_LEFT * max(correction - by_chance / 2, 0.0),
            noise=self.scatter * pace * length / count**0.5,
        )

    @staticmethod
    def _scatter(jump: Predictor, state: Array, unsteady: Array, pace: float) -> float:
        if not unsteady.size or pace < NO_FADE:
            return 0.0
        steps = [faded(jump.repeated, state + one, state) / pace for one in unsteady]
        squares = [step**2 / 2 for step in steps]
        # Two cycles can agree by chance, so the noise met before counts as two more.
        return float(np.sqrt(np.mean(squares + [jump.scatter**2] * 2 * bool(jump.scatter))))


def _pulled(jump: Predictor, end: Array, changes: Array, drift: Array) -> Array:
    """One Newton step on the backward formula, along the direction that the burst last moved in.

    The formula is: change - slope = (state - its prediction) / gain.
    """
    before, residual = changes[-2:] - jump.slope
    response = residual - before - drift - before / jump.gain
    residual = residual - (end - jump.state - len(changes) * jump.slope) / jump.gain
    repeated = jump.repeated
    steps = -_dot(repeated, residual, response) / (_dot(repeated, response, response) + 1e-300)
    return end + steps.clip(0, jump.gain) * before
