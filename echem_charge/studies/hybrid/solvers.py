"""Dynamic programming over SOC, for a trip that is random or known.

SOC is a grid of evenly spaced nodes, and costs are interpolated between them. The cost to go is
the least cost from some point onwards.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core.errors import SimulationError
from ...core.units import Array

_MOST_ITERATIONS = 60
# A smaller gain than this share of the largest cost is rounding, and changes no choice.
_LEAST_GAIN = 1e-10


class OptionOutcomes(NamedTuple):
    """What each option leads to in one step. The option is the last axis.

    Attributes
    ----------
    cost : array
        The cost of the step.
    soc_next : array
        The SOC at its end.
    """

    cost: Array
    soc_next: Array


def locate(nodes: Array, soc: Array) -> tuple[Array, Array]:
    """Place SOCs on evenly spaced nodes. One outside them is placed on the nearest.

    Returns
    -------
    below : array of int
        The index of the node below.
    share : array
        The share of the way from it to the next.
    """
    position = ((soc - nodes[0]) / (nodes[1] - nodes[0])).clip(0, nodes.size - 1)
    below = position.astype(np.intp).clip(max=nodes.size - 2)
    return below, position - below


def expected_cost_to_go(
    outcomes: OptionOutcomes, nodes: Array, transitions: sparse.csr_array, discount: float
) -> Array:
    """Minimise the expected discounted cost by policy iteration (Bashash et al. 2011, eq. 9).

    Parameters
    ----------
    outcomes : OptionOutcomes
        Arrays are (node, state, option), where a state is one of a Markov chain's.
    nodes : array
        The SOC at each node.
    transitions : sparse array
        The chain's chances, as (state, next state).
    discount : float
        What a cost is worth if it comes one step later. It is below 1.

    Returns
    -------
    array
        The cost to go, as (node, state).

    Raises
    ------
    SimulationError
        If the policy keeps changing.
    """
    cost = outcomes.cost
    below, share = locate(nodes, outcomes.soc_next)
    state = np.arange(cost.shape[1])[:, None]
    chain_moves = sparse.kron(sparse.eye(nodes.size), transitions, format="csr")
    policy = cost.argmin(axis=-1)
    for _ in range(_MOST_ITERATIONS):
        # What the policy costs: V = c + discount P V, over every node and state at once.
        soc_moves = _soc_moves(_under(policy, below), _under(policy, share))
        system = sparse.csc_matrix(sparse.eye(policy.size) - discount * soc_moves @ chain_moves)
        cost_to_go = spsolve(system, _under(policy, cost).ravel(), permc_spec="NATURAL")
        cost_to_go = cost_to_go.reshape(policy.shape)

        # Whether any other option would do better for one step.
        ahead = discount * cost_to_go @ transitions.T
        by_option = cost + ahead[below, state] * (1 - share) + ahead[below + 1, state] * share
        improves = by_option.min(axis=-1) < cost_to_go - _LEAST_GAIN * np.abs(cost_to_go).max()
        if not improves.any():
            return cost_to_go
        policy = np.where(improves, by_option.argmin(axis=-1), policy)
    raise SimulationError("The policy did not settle. Try a shorter mean_trip_minutes.")


def _under(policy: Array, by_option: Array) -> Array:
    """Keep the option that the policy takes at each node and state."""
    return np.take_along_axis(by_option, policy[..., None], -1)[..., 0]


def _soc_moves(below: Array, share: Array) -> sparse.csr_array:
    """Share each (node, state) between the two nodes around its next SOC, in the same state."""
    states = below.shape[1]
    state = np.arange(states)
    rows = np.tile(np.arange(below.size), 2)
    columns = np.ravel([below * states + state, (below + 1) * states + state])
    weights = np.ravel([1 - share, share])
    return sparse.csr_array((weights, (rows, columns)), (below.size, below.size))


def known_cost_to_go(
    outcomes_at: Callable[[int], OptionOutcomes], steps: int, nodes: Array, final_cost: Array
) -> Array:
    """Minimise the cost of a known trip, working backwards from its end.

    Parameters
    ----------
    outcomes_at : callable
        Gives the outcomes of a step from its index, as (node, option).
    steps : int
        The trip's length.
    nodes : array
        The SOC at each node.
    final_cost : array
        The cost of ending at each node.

    Returns
    -------
    array
        The cost to go, as (step, node), with `final_cost` as one more row.
    """
    backwards = [final_cost]
    for step in reversed(range(steps)):
        cost, soc_next = outcomes_at(step)
        backwards.append((cost + np.interp(soc_next, nodes, backwards[-1])).min(axis=1))
    return np.array(backwards[::-1])
