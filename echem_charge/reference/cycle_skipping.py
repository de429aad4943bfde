"""A duty cycle as something that `ageing` can repeat through a life, solving few of its cycles."""

from collections.abc import Callable

import numpy as np

from ..ageing.cycle import CycleFailed, SolvedCycle
from ..ageing.stepping import LifeLeft, skip_cycles
from ..ageing.trajectory import Trajectory
from ..core.errors import SimulationError
from ..core.units import Array
from .age import Age
from .engine import Engine

# Strategies differ by a percent of their life or less, so skipping must err by far less.
TOLERANCE = 1e-3

# Solves one duty cycle from an age. Returns the age after it, and how far each slow state ranged.
Follow = Callable[[Age], tuple[Age, Array]]


def skipped_trajectory(
    engine: Engine,
    follow: Follow,
    max_cycles: int,
    life_left: LifeLeft,
    tolerance: float = TOLERANCE,
) -> Trajectory:
    """Repeat a duty cycle from new, until the life ends, the cell fails or the cycles run out.

    Parameters
    ----------
    engine : Engine
        The cell's built model.
    follow : callable
        Solves one duty cycle.
    max_cycles : int
        The most duty cycles.
    life_left : callable
        Takes ages as rows of `Age.vector`, and returns a measure that is zero at end of life.
    tolerance : float
        The error aimed at, as a share of the fade, and of the life if the cell fails.

    Returns
    -------
    Trajectory
        Its states are rows of `Age.vector`.
    """
    repeated = RepeatedDutyCycle(engine, follow)
    return skip_cycles(repeated, max_cycles, life_left, tolerance, death_within=tolerance)


class RepeatedDutyCycle:
    """A `RepeatedCycle`. Each starts from rest, so only the age passes from one to the next.

    Parameters
    ----------
    engine, follow
        As for `skipped_trajectory`.
    """

    settles = False

    def __init__(self, engine: Engine, follow: Follow) -> None:
        self._engine = engine
        self._follow = follow
        # An age starts with its losses: the lithium's, and then each material's.
        self._loss_count = 1 + engine.new.active.size
        self.first = engine.new.vector
        self.variables = np.append(
            np.arange(self._loss_count), self._loss_count + engine.slow_variables
        )

    def solve(self, state: Array, near: SolvedCycle | None) -> SolvedCycle:
        """Solve the duty cycle that follows an age. See `RepeatedCycle.solve`."""
        before = self._engine.consistent(self._engine.new.like(state))
        try:
            after, slow_ranges = self._follow(before)
        except SimulationError as error:
            if near is None:
                # A new cell that fails is the user's to hear of. An old one has died.
                raise
            raise CycleFailed(str(error).partition(" A lower power")[0]) from None
        loss_ranges = np.abs(after.vector - before.vector)[: self._loss_count]
        is_loss = self.variables < self._loss_count
        return SolvedCycle(
            before.vector, after.vector, np.append(loss_ranges, slow_ranges), is_loss
        )

    def fade(self, states: Array) -> Array:
        """Return the LLI and each material's loss, for ages as rows."""
        return states[:, : self._loss_count] - self.first[: self._loss_count]

    def stride(self, before: Array, after: Array) -> float:
        """Return 0: the path of SOC is the same at every age, so nothing drifts."""
        return 0.0
