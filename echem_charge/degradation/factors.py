"""Factors that the mechanisms' laws share. Each takes numbers, arrays or symbols."""

from typing import Any

import numpy as np

from ..core.units import GAS_J_PER_MOL_K
from .state import DegradationState

# The temperature at which every rate constant is stated: 25 C.
REFERENCE_K = 298.15
# Growth through a layer that limits it goes as time to this power.
ROOT_OF_TIME = 0.5
# The lithium in the SEI at which a rate of calendar ageing is stated, whatever its law of time.
REFERENCE_SEI = 0.05


def arrhenius(activation_j_per_mol: Any, temperature_k: Any) -> Any:
    """Return how many times faster a reaction is than at 25 C: exp(E / R (1 / T_ref - 1 / T))."""
    return np.exp(activation_j_per_mol / GAS_J_PER_MOL_K * (1 / REFERENCE_K - 1 / temperature_k))


def smooth_step(x: Any) -> Any:
    """Return the logistic function 1 / (1 + exp(-x)), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(x / 2)


def limited_by_sei(state: DegradationState) -> Any:
    """Return 1 / (2 u), the state factor of growth that must pass through the SEI.

    With u the lithium in the SEI, a process with this factor has the rate d(u^2)/dt. Under a
    steady stress u then grows as the square root of time.
    """
    return 0.5 / state.sei


def faster_than_root(sei: Any, time_exponent: Any) -> Any:
    """Return (u / `REFERENCE_SEI`)^(2 - 1 / z), with u the lithium in the SEI.

    If d(u^2)/dt has this factor, u grows under a steady stress as time to the power z. It is 1 for
    the root of time.
    """
    return (sei / REFERENCE_SEI) ** (2 - 1 / time_exponent)
