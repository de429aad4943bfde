"""A life under our own mechanisms, from what one repeat does at a few ages.

It is to them what the quadrature is to the film alone. A repeat's effects are smooth in age once
the film's slowing is taken out, so they are interpolated, and the age is integrated over lithium
lost. The reference, the map and the calibration all use it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from .state import INITIAL_SEI

_STEPS = 24
_MOST_TERMS = 4
# Further past the oldest age than this share of it, a polynomial is not to be trusted.
_REACH = 1.35


class Worn(NamedTuple):
    """Lithium in the film, plated and lost in all, and -ln of each electrode's material left."""

    film: Any
    plated: Any
    lli: Any
    anode: Any
    cathode: Any

    @property
    def filled(self) -> Any:
        return self.film + self.plated


class Repeat(NamedTuple):
    """What one repeat does. Each array is (age, case), or broadcasts to that.

    At the ages with `lost`, the changes but for plating are `slowed` / (2 film) + `steady`. At
    those that are `filled`, it plates `plated`.
    """

    lli: Array
    slowed: Worn
    steady: Worn
    filled: Array
    plated: Array


def _weights(nodes: Array, at: Array) -> Array:
    """(case, point, age): the weight of each age in a low polynomial through them all."""
    scale, powers = nodes[-1][:, None] + 1e-12, np.arange(min(len(nodes), _MOST_TERMS))
    fit = np.linalg.pinv((nodes.T / scale)[..., None] ** powers)
    return np.minimum(at / scale, _REACH)[..., None] ** powers @ fit


def fading(repeat: Repeat, most_lost: float, steps: int = _STEPS) -> tuple[Array, Worn]:
    """The repeats that have passed and the age then, as (point, case), by the midpoint rule."""
    edges = most_lost * np.linspace(0, 1, steps + 1) ** 1.5
    weights = _weights(repeat.lli, (edges[1:] + edges[:-1]) / 2)
    fields = np.broadcast_arrays(*repeat.slowed, *repeat.steady, repeat.lli, repeat.plated[:1])
    terms = (weights @ np.transpose(fields[:10], (2, 1, 0))).transpose(1, 2, 0).clip(min=0)
    slowed, steady, cases = terms[:, :5] / 2, terms[:, 5:], terms.shape[2]
    # Plating rises about exponentially, so its logarithm is a line between ages, and past the last.
    logs = np.log(repeat.plated + 1e-30)
    widths = np.diff(repeat.filled, axis=0)
    slopes, starts = np.diff(logs, axis=0) / widths, repeat.filled[:-1]
    lowest, highest = np.zeros_like(widths), widths.copy()
    lowest[0], highest[-1] = -np.inf, widths[-1] + most_lost / 4

    def per_lost(state: Array, step: int) -> tuple[Array, Array]:
        along = np.minimum(np.maximum(state[0] + state[1] - starts, lowest), highest)
        change = slowed[step] / state[0] + steady[step]
        change[1:3] += np.exp(logs[0] + (slopes * along).sum(axis=0))
        repeats = 1 / (change[2] + 1e-30)
        return change * repeats, repeats

    states, repeats = np.zeros((steps + 1, 5, cases)), np.zeros((steps + 1, cases))
    states[0, 0] = INITIAL_SEI
    slope = per_lost(states[0], 0)[0]
    for step, width in enumerate(np.diff(edges)):
        slope = per_lost(states[step] + width / 2 * slope, step)[0]
        slope, taken = per_lost(states[step] + width / 2 * slope, step)
        states[step + 1] = states[step] + width * slope
        repeats[step + 1] = repeats[step] + width * taken
    return repeats, Worn(*states.transpose(1, 0, 2))


def repeats_until(repeats: Array, left: Array) -> Array:
    """For each case, where `left` first reaches zero. Repeats go about as the square of fade."""
    after, cases = (left[:-1] > 0).cumprod(axis=0).sum(axis=0).clip(1), np.arange(left.shape[1])
    high, low = left[after - 1, cases], left[after, cases]
    before, then = np.sqrt(repeats[after - 1, cases]), np.sqrt(repeats[after, cases])
    return (before + (then - before) * high / np.maximum(high - low, 1e-12)) ** 2


def changes_of(
    constants: Mapping[str, Any], totals: Any, sizes: tuple[Any, Any]
) -> tuple[Worn, Worn]:
    """A repeat's slowed and steady changes, with each electrode's size in new capacities.

    `totals` over the repeat are the film's growth in storage; its breaking, alone and times each
    electrode's stoichiometry; and the anode's fatigue, alone and times its stoichiometry.
    """
    stored, broken, broken_x, broken_y, fatigue, fatigue_x = totals
    anode, cathode = constants["anode_loss_per_lithium"], constants["cathode_loss_per_lithium"]
    # Material that is cut off takes its lithium with it.
    taken = anode * broken_x * sizes[0] + cathode * broken_y * sizes[1]
    slowed = Worn(stored + broken, 0.0, stored + broken + taken, anode * broken, cathode * broken)
    return slowed, Worn(0.0, 0.0, fatigue_x * sizes[0], fatigue, 0.0)
