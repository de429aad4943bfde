"""The SEI growth law, written once for PyBaMM's symbols and NumPy's arrays alike.

One film limits three parallel paths, so the lithium in it, u, as a share of the new cell's
capacity, grows with the square root of time:

    d(u^2)/dt = solvent^2 A(T) + potential^2 A(T) exp(-alpha F (phi - 0.1 V) / RT)
                + lithiation^2 A(T) (x / 0.5)^beta

A(T) is each path's Arrhenius factor from 25 C, phi the anode potential and x the anode's
stoichiometry. The first two are PyBaMM's solvent-diffusion and interstitial-diffusion laws
(Marquis 2020), the second with a free transfer coefficient. The third is empirical: fade keeps
rising with SOC across graphite's plateaus, where the potential does not move.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..core.record import NonNegative, Record
from ..core.units import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K

REFERENCE_K = 298.15
REFERENCE_ANODE_V = 0.1
REFERENCE_STOICHIOMETRY = 0.5
# Growth fades out below about this stoichiometry: an empty anode has no lithium to give.
_EMPTY_STOICHIOMETRY = 1e-3


class SeiConstants(Record):
    """Each `*_per_sqrt_year` is the lithium that one path alone takes in a year at reference."""

    solvent_per_sqrt_year: NonNegative
    solvent_activation_j_per_mol: NonNegative
    potential_per_sqrt_year: NonNegative
    potential_activation_j_per_mol: NonNegative
    transfer_coefficient: Annotated[NonNegative, Field(le=1)]
    lithiation_per_sqrt_year: NonNegative
    lithiation_activation_j_per_mol: NonNegative
    lithiation_exponent: Annotated[NonNegative, Field(ge=1)]


# What a bare parameter set borrows: the first fit to the LG M50. It stays, so that their lives do.
BORROWED = SeiConstants(
    solvent_per_sqrt_year=0.03166,
    solvent_activation_j_per_mol=23850.0,
    potential_per_sqrt_year=0.02808,
    potential_activation_j_per_mol=73940.0,
    transfer_coefficient=0.3625,
    lithiation_per_sqrt_year=0.02887,
    lithiation_activation_j_per_mol=0.0,
    lithiation_exponent=1.0,
)


def growth_per_year(
    constants: Mapping[str, Any],
    temperature_k: Any,
    anode_v: Any,
    stoichiometry: Any,
    exp: Callable[[Any], Any] = np.exp,
) -> Any:
    """d(u^2)/dt, for constants named as in SeiConstants and a positive stoichiometry."""

    def path(name: str) -> Any:
        activation_k = constants[f"{name}_activation_j_per_mol"] / GAS_J_PER_MOL_K
        arrhenius = exp(activation_k * (1 / REFERENCE_K - 1 / temperature_k))
        return constants[f"{name}_per_sqrt_year"] ** 2 * arrhenius

    per_volt = FARADAY_C_PER_MOL / (GAS_J_PER_MOL_K * temperature_k)
    tafel = exp(-constants["transfer_coefficient"] * per_volt * (anode_v - REFERENCE_ANODE_V))
    fullness = (stoichiometry / REFERENCE_STOICHIOMETRY) ** constants["lithiation_exponent"]
    supply = stoichiometry / (stoichiometry + _EMPTY_STOICHIOMETRY)
    return (path("solvent") + path("potential") * tafel + path("lithiation") * fullness) * supply
