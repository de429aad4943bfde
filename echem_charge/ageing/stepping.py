"""Stepping a state over many repeats of a cycle, of which few are solved.

This is projective integration (Gear and Kevrekidis 2003) with an Adams method. The change in one
cycle is a derivative: predict the state far ahead, solve a short burst of cycles there, and correct
the prediction with what they changed. The size of the correction controls the next jump.
"""

from collections.abc import Callable

import numpy as np

from ..core.units import Array
from .corrector import (
    Corrector,
    CycleFailed,
    Predictor,
    RepeatedCycle,
    SolvedCycle,
    accumulating,
    cycles_to_average,
    faded,
)
from .trajectory import Piece, Sample, Trajectory, Trend

# The first cycle starts from a state that no later one does, and the second may still show it.
_FIRST_CYCLES = 4
_SHORTEST_JUMP = 3
_MOST_GROWTH = 3.0
_LONGEST_BURST = 24

LifeLeft = Callable[[Array], Array]


class _Stepper:
    def __init__(self, repeated: RepeatedCycle, limit: int, tolerance: float) -> None:
        self.repeated, self.limit, self.tolerance = repeated, limit, tolerance
        self.course = Trajectory(repeated.first)
        self.samples = [Sample(0, repeated.first, 0 * repeated.first, 0.0)]
        self.near: SolvedCycle | None = None
        self.summed = np.zeros(repeated.first.size, dtype=bool)
        self.scatter = 0.0

    def _keep(self, piece: Piece, solved: SolvedCycle, count: int) -> None:
        self.course.pieces.append(piece)
        self.course.solved += range(piece.end.cycle - count + 1, piece.end.cycle + 1)
        self.samples.append(piece.end)
        self.near = solved

    def next_cycle(self) -> None:
        repeated, last, near = self.repeated, self.samples[-1], self.near
        try:
            solved = repeated.solve(last.state, near)
        except CycleFailed:
            if near is None or last.state is near.end:
                raise
            # The correction may be at fault. Only a cycle that follows a solved one shows death.
            solved = repeated.solve(near.end, near)
        change = solved.end - solved.start
        pace = faded(repeated, solved.end, solved.start)
        sample = Sample(last.cycle + 1, solved.end, change, pace)
        # The root of time alone slows a film by up to this share from one cycle to the next.
        self.summed = accumulating(repeated, solved, change - last.change, 1 / sample.cycle)
        self._keep(Piece(last, sample), solved, 1)

    def behind(self, length: int) -> list[Sample]:
        """Up to three samples, newest first, far enough apart for noise not to grow much."""
        chosen = [self.samples[-1]]
        for sample in self.samples[:1:-1]:
            if chosen[-1].middle - sample.middle >= min(length, chosen[-1].cycle) / 5:
                chosen.append(sample)
                if len(chosen) == 3:
                    break
        return chosen

    def jump(self, cycle: int) -> float:
        """Try a burst that starts after `cycle`. Returns its error, and keeps it if small."""
        repeated, length = self.repeated, cycle - self.samples[-1].cycle
        # The cell may die long before the limit.
        share = length / min(self.limit, 4 * cycle)
        jump = Predictor(repeated, self.behind(length), self.summed, cycle, share, self.scatter)
        burst = [repeated.solve(jump.state, self.near)]
        while True:
            if len(burst) > repeated.settles:
                landing = Corrector(jump, burst, self.tolerance)
                hopeless = landing.error > 3 and len(burst) > 2
                if landing.settled or hopeless or len(burst) >= self._longest(cycle, length):
                    break
            burst.append(repeated.solve(burst[-1].end, burst[-1]))
        if landing.error <= 1:
            self._keep(landing.piece, burst[-1], len(burst))
            self.summed, self.scatter = landing.piece.summed, landing.scatter
        return landing.error

    def _longest(self, cycle: int, length: int) -> int:
        return min(_LONGEST_BURST, self.limit - cycle, max(length, 3))

    def spare(self, length: float) -> int:
        """The cycles to leave for the burst that ends the life."""
        wanted = length / self.limit * cycles_to_average(self.scatter, self.tolerance)
        return int(min(1.5 * wanted + 2 + self.repeated.settles, _LONGEST_BURST))

    def aim(self, length: float, barrier: float, left: LifeLeft) -> int:
        """How far to jump: not far past the end, and not leaving a short jump to the limit."""
        now = self.samples[-1]
        if now.cycle < _FIRST_CYCLES or (self.near and self.near.erratic):
            return 0
        if self.scatter > self.tolerance:
            # The solver errs alike in neighbouring cycles, so long bursts alone will not do.
            length = min(length, max(now.cycle / 4, self.limit / 50))
        remaining = self.limit - self.spare(length) - now.cycle
        if remaining < 2 * length:
            length = remaining if remaining < 1.2 * length else remaining / 2
        length = int(min(length, (barrier - now.cycle) / 2))
        if length < _SHORTEST_JUMP:
            return 0
        lengths = np.unique(np.linspace(_SHORTEST_JUMP, length, 32).round())
        ahead = left(now.state + Trend(self.behind(length), now.cycle)(now.cycle + lengths))
        return int(np.append(lengths[ahead <= 0], length)[0])


def skip_cycles(
    repeated: RepeatedCycle,
    limit: int,
    left: LifeLeft,
    tolerance: float,
    *,
    skipping: bool = True,
    death_within: float = 0.0,
    watch: Callable[[int], None] | None = None,
) -> Trajectory:
    """Step to cycle `limit`, to where `left` of a row of states is no longer positive, or to death.

    The course may run some cycles past the point where nothing is left. Death is found to the
    cycle, or to the share of the life that is `death_within`.
    """
    stepper = _Stepper(repeated, limit, tolerance)
    length, barrier = 2.0 * _FIRST_CYCLES, np.inf
    while (now := stepper.samples[-1]).cycle < limit and left(now.state[None])[0] > 0:
        if watch:
            watch(now.cycle)
        barrier = barrier if barrier > now.cycle else np.inf
        if skipping and (aim := stepper.aim(length, barrier, left)):
            try:
                error = stepper.jump(now.cycle + aim)
            except CycleFailed as failure:
                if aim < death_within * now.cycle:
                    stepper.course.death = str(failure)
                    break
                # Either the cell dies before there or the jump was too long. Halving finds out.
                barrier = now.cycle + aim
                continue
            growth = float(np.clip(0.85 * max(error, 1e-6) ** (-1 / 3), 0.2, _MOST_GROWTH))
            length = growth * (aim + 2) if error <= 1 else min(growth, 0.7) * aim
            continue
        try:
            stepper.next_cycle()
        except CycleFailed as error:
            stepper.course.death = str(error)
            break
        length = length if length >= _SHORTEST_JUMP else max(length, 1.0) * 1.2
    return stepper.course
