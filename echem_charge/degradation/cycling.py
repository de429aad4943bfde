"""The laws of wear by cycling and plating, written once for PyBaMM's symbols and NumPy's arrays.

Both are empirical, and both vanish at rest. `rate` is the current in new capacities an hour,
positive on charge, and a cycle is one capacity in and one out.

Swelling breaks the film, which then grows again. That adds to the storage law's d(u^2)/dt, most
where an anode's silicon works, near empty, and where its graphite is nearly full:

    d(u^2)/dt = |rate| / 2 x (film^2 A(T) + empty^2 A_empty(T) s(0.3 - x) + full^2 A(T) s(x - 0.8))

x is the anode's mean stoichiometry, and s a smooth step. Active material is cut off in proportion
to the lithium that this film takes, and the anode's also by the cycle.

A share of the charging current plates for good once the anode's potential at the separator nears
an onset. The onset rises as film and plated lithium fill the pores, which makes the knee.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.record import NonNegative, Number, Positive, Record
from ..core.units import GAS_J_PER_MOL_K
from .sei import REFERENCE_K

_EMPTY, _FULL, _STEP_WIDTH = 0.3, 0.8, 0.04
# Past their knees, cycled LG M50 cells lost up to half of this in each cycle.
MOST_PLATED = 0.01
_ONSET_RATE = 0.5


class CyclingConstants(Record):
    """Each `*_per_sqrt_cycle` is the lithium that its term alone takes in one cycle at 25 C."""

    film_per_sqrt_cycle: NonNegative
    activation_j_per_mol: Number
    empty_per_sqrt_cycle: NonNegative
    empty_activation_j_per_mol: Number
    full_per_sqrt_cycle: NonNegative
    anode_loss_per_cycle: NonNegative
    anode_loss_per_lithium: NonNegative
    cathode_loss_per_lithium: NonNegative


class PlatingConstants(Record):
    """At `onset_mv`, a new cell at half a capacity an hour plates half of MOST_PLATED."""

    onset_mv: Number
    width_mv: Positive
    mv_per_doubling: NonNegative
    mv_per_lithium: NonNegative


def _step(x: Any) -> Any:
    return 0.5 + 0.5 * np.tanh(x / 2)


def breaking_per_h(constants: Mapping[str, Any], rate: Any, temperature_k: Any, x: Any) -> Any:
    """What cycling adds to d(u^2)/dt."""
    warmer = (1 / REFERENCE_K - 1 / temperature_k) / GAS_J_PER_MOL_K
    full = constants["full_per_sqrt_cycle"] ** 2 * _step((x - _FULL) / _STEP_WIDTH)
    usual = (constants["film_per_sqrt_cycle"] ** 2 + full) * np.exp(
        constants["activation_j_per_mol"] * warmer
    )
    empty = constants["empty_per_sqrt_cycle"] ** 2 * _step((_EMPTY - x) / _STEP_WIDTH)
    return (
        abs(rate) / 2 * (usual + empty * np.exp(constants["empty_activation_j_per_mol"] * warmer))
    )


def fatigue_per_h(constants: Mapping[str, Any], rate: Any) -> Any:
    """The share of the anode's material that is lost by the cycle."""
    return constants["anode_loss_per_cycle"] * abs(rate) / 2


def plating_per_h(constants: Mapping[str, Any], rate: Any, anode_v: Any, filled: Any) -> Any:
    """Lithium, in new capacities. `filled` is the lithium in the film and already plated."""
    charging = (rate + abs(rate)) / 2
    onset_mv = (
        constants["onset_mv"]
        + constants["mv_per_doubling"] / np.log(2) * np.log((charging + 1e-3) / _ONSET_RATE)
        + constants["mv_per_lithium"] * filled
    )
    return MOST_PLATED * charging * _step((onset_mv - 1000 * anode_v) / constants["width_mv"])
