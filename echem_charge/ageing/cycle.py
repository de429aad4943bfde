"""What the cycle skipper needs of a cycle, and the measures that it takes of a state.

A cycle is whatever repeats through a life: a charge and a discharge, a day, or a week. A state is
a vector of all that passes from one cycle to the next. Its entries belong to variables: a lumped
temperature has one entry, and an SEI thickness has one for each mesh point. Fade is whatever must
come out right, such as the shares of lithium and of active material that are lost.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.errors import SimulationError
from ..core.units import Array

# A fade this small is rounding error.
NO_FADE = 1e-10
# Added to a divisor that may be zero.
TINY = 1e-300
# A variable accumulates if its net change in a cycle is at least this share of its swing, ...
_MIN_NET_SHARE_OF_SWING = 0.05
# ... and that change differs from the cycle before's by at most this share of itself.
_MAX_UNSTEADY_SHARE = 0.15


class CycleFailed(SimulationError):
    """The cycle cannot run from this state. The message is the cause."""


@dataclass(frozen=True, eq=False)
class SolvedCycle:
    """One cycle that was solved in full.

    Attributes
    ----------
    start, end : ndarray, shape (entry,)
        The state before and after the cycle.
    swing : ndarray, shape (entry,)
        How far each entry ranged within the cycle, from its lowest to its highest.
    tallies : ndarray of bool, shape (entry,)
        The entries that are known to be running totals, such as time or charge throughput.
    erratic : bool
        Whether the cycle says little of the next, so that none may be skipped after it.
    regime : object
        How the cycle went, such as which limit ended each step. Ageing is smooth only while this
        stays equal, so no jump may cross a change in it.
    context : object
        Whatever else `RepeatedCycle.solve` needs of this cycle to solve a later one.
    """

    start: Array
    end: Array
    swing: Array
    tallies: Array
    erratic: bool = False
    regime: Any = None
    context: Any = None


class RepeatedCycle(Protocol):
    """A cycle that can be solved from any state.

    Attributes
    ----------
    first : ndarray, shape (entry,)
        The state at the start of the life.
    variables : ndarray of int, shape (entry,)
        The number of the variable that each entry belongs to.
    settles : bool
        Whether the state holds fast variables, such as concentrations, which need a cycle to
        settle after a jump. It is False if every cycle sets those itself.
    """

    first: Array
    variables: Array
    settles: bool

    def solve(self, state: Array, previous: SolvedCycle | None, /) -> SolvedCycle:
        """Solve the cycle that follows a state.

        Parameters
        ----------
        state : ndarray, shape (entry,)
            If it is not `previous.end` itself, it is an estimate, and is first made consistent.
        previous : SolvedCycle or None
            The latest cycle that was solved before this state, or None at the start of the life.

        Raises
        ------
        CycleFailed
            If the cell cannot run the cycle from this state.
        """

    def fade(self, states: Array, /) -> Array:
        """Turn states, shape (row, entry), into the shares that are lost, shape (row, kind)."""

    def stride(self, before: Array, after: Array, /) -> float:
        """Measure the way between two states, in the longest jumps that cannot miss a feature.

        A jump sees the rate of ageing only at its ends. If the state moves far, as a drifting SOC
        does across an electrode's plateaus, the rate may do anything between them.
        """


def fade_between(repeated: RepeatedCycle, before: Array, after: Array) -> float:
    """Return the largest change in any kind of fade from one state to another, without its sign."""
    fades = repeated.fade(np.array([before, after]))
    return float(np.abs(fades[1] - fades[0]).max())


def dot_by_variable(repeated: RepeatedCycle, first: Array, second: Array) -> Array:
    """Take the dot product of two vectors over each variable's entries.

    Returns
    -------
    ndarray, shape (entry,)
        For each entry, the product over the variable that it belongs to.
    """
    return np.bincount(repeated.variables, first * second)[repeated.variables]


def norm_by_variable(repeated: RepeatedCycle, vector: Array) -> Array:
    """Return, for each entry, the Euclidean norm of the vector over that entry's variable."""
    return np.sqrt(dot_by_variable(repeated, vector, vector))


def accumulating_entries(
    repeated: RepeatedCycle, solved: SolvedCycle, unsteadiness: Array, allowance: float = 0.0
) -> Array:
    """Find the entries that add up over the cycles, as SEI does and a temperature does not.

    Parameters
    ----------
    repeated : RepeatedCycle
        Says which variable each entry belongs to. A variable is judged as a whole.
    solved : SolvedCycle
        The cycle to judge by.
    unsteadiness : ndarray, shape (entry,)
        How far the change in this cycle differs from what the cycle before suggested.
    allowance : float
        Further unsteadiness that is to be expected, as a share of the change.

    Returns
    -------
    ndarray of bool, shape (entry,)
    """
    net_change = norm_by_variable(repeated, solved.end - solved.start)
    max_unsteadiness = (_MAX_UNSTEADY_SHARE + allowance) * net_change
    is_steady = norm_by_variable(repeated, unsteadiness) <= max_unsteadiness
    stays = net_change >= _MIN_NET_SHARE_OF_SWING * norm_by_variable(repeated, solved.swing)
    return solved.tallies | (is_steady & stays)
