"""Dynamic programming over SOC, for a demand that is random or known."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core.errors import SimulationError
from ...core.units import Array

_MOST_ROUNDS = 60


def placed(nodes: Array, soc: Array) -> tuple[Any, Array]:
    """On even nodes: the one below, and the share of the way to the next."""
    place = ((soc - nodes[0]) / (nodes[1] - nodes[0])).clip(0, nodes.size - 1)
    below = place.astype(np.intp).clip(max=nodes.size - 2)
    return below, place - below


def expected_costs(
    cost: Array, soc_next: Array, nodes: Array, demand: Any, discount: float
) -> Array:
    """The paper's equation 9, by policy iteration. Returns the least cost from (node, state).

    `cost` and `soc_next` are (node, state, option), and `demand` is the states' transitions.
    """
    (below, share), (count, states, _) = placed(nodes, soc_next), cost.shape
    state, size = np.arange(states), count * states
    onward = sparse.kron(sparse.eye(count), demand, format="csr")
    policy = cost.argmin(axis=-1)[..., None]
    for _ in range(_MOST_ROUNDS):
        paid, node, part = (
            np.take_along_axis(one, policy, -1)[..., 0] for one in (cost, below, share)
        )
        columns = np.ravel([node * states + state, (node + 1) * states + state])
        moves = sparse.csr_array(
            (np.ravel([1 - part, part]), (np.tile(np.arange(size), 2), columns)), (size, size)
        )
        system = sparse.csc_matrix(sparse.eye(size) - discount * moves @ onward)
        value = spsolve(system, paid.ravel(), permc_spec="NATURAL").reshape(count, states)
        ahead = discount * value @ demand.T
        each = (
            cost + ahead[below, np.c_[state]] * (1 - share) + ahead[below + 1, np.c_[state]] * share
        )
        better = each.min(axis=-1) < value - 1e-10 * np.abs(value).max()
        if not better.any():
            return value
        policy = np.where(better, each.argmin(axis=-1), policy[..., 0])[..., None]
    raise SimulationError("The policy did not settle. Try a shorter mean_trip_minutes.")


def known_costs(
    step: Callable[[int], tuple[Array, Array]], steps: int, nodes: Array, last: Array
) -> Array:
    """The least cost from (step, node). `step` gives costs and next SOCs as (node, option)."""
    values = [last]
    for at in reversed(range(steps)):
        cost, soc_next = step(at)
        values.append((cost + np.interp(soc_next, nodes, values[-1])).min(axis=1))
    return np.array(values[::-1])
