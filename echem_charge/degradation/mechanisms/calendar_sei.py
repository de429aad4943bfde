"""Calendar ageing: growth of the solid electrolyte interphase (SEI) on the anode.

One layer limits three parallel paths, so the lithium in it, u, grows as the square root of time.
With u as a share of the new cell's capacity and t in years:

    d(u^2)/dt = k_s^2 A_s(T)                                    solvent
              + k_p^2 A_p(T) exp(-alpha F (phi - 0.1 V) / RT)   potential
              + k_l^2 A_l(T) (x / 0.5)^beta                     lithiation

A(T) is each path's Arrhenius factor from 25 C, phi the anode's potential and x its stoichiometry.
The first two are PyBaMM's solvent-diffusion and interstitial-diffusion laws (Marquis 2020), the
second with a free transfer coefficient. The third is empirical: measured fade keeps rising with SOC
across graphite's plateaus, where the potential does not move.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.record import NonNegative
from ...core.units import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K, HOURS_PER_YEAR
from ..factors import arrhenius, limited_by_sei
from ..mechanism import Mechanism, Process, Stresses
from ..prior import Prior
from ..registry import register
from ..state import SEI, DegradationState

_REFERENCE_ANODE_V = 0.1
_REFERENCE_STOICHIOMETRY = 0.5
# Growth fades out below about this stoichiometry: an empty anode has no lithium to give.
_EMPTY_STOICHIOMETRY = 1e-3

_ACTIVATION = Prior(50e3, 30e3, lowest=0.0, highest=200e3)


def _rate_prior(activation: str) -> Prior:
    """A storage fit sets the rates' common scale from the data, so only their ratios count here."""
    return Prior(
        1.0, 3.0, logarithmic=True, lowest=1e-6, highest=3.0, role="rate", activation=activation
    )


@register
class CalendarSei(Mechanism):
    """SEI growth by three parallel paths, at rest and under current.

    Attributes
    ----------
    solvent_per_sqrt_year, potential_per_sqrt_year, lithiation_per_sqrt_year : float
        k: the lithium that the path alone takes in a year, at 25 C with the anode at 0.1 V and
        half full, as a share of the new cell's capacity.
    solvent_activation_j_per_mol, potential_activation_j_per_mol, lithiation_activation_j_per_mol
        Each path's activation energy.
    transfer_coefficient : float
        alpha: how strongly the potential path follows the anode's potential, from 0 to 1.
    lithiation_exponent : float
        beta: how strongly the lithiation path follows the anode's stoichiometry, at least 1.
    """

    table = "sei"
    title = "SEI growth by calendar ageing"
    summary = (
        "Lithium is lost to the SEI by three parallel paths, with the square root of time: one "
        "that depends on temperature alone (solvent), one that rises as the anode's potential "
        "falls (potential), and one that rises with its lithium content (lithiation)."
    )
    is_calendar = True
    always_fitted = True
    simpler_forms: ClassVar = {
        "no solvent path": {"solvent_per_sqrt_year": 0.0},
        "no potential path": {"potential_per_sqrt_year": 0.0},
        "no lithiation path": {"lithiation_per_sqrt_year": 0.0},
        "a transfer coefficient of 0.5": {"transfer_coefficient": 0.5},
        "growth in proportion to lithiation": {"lithiation_exponent": 1.0},
    }

    solvent_per_sqrt_year: Annotated[NonNegative, _rate_prior("solvent_activation_j_per_mol")]
    solvent_activation_j_per_mol: Annotated[NonNegative, _ACTIVATION]
    potential_per_sqrt_year: Annotated[NonNegative, _rate_prior("potential_activation_j_per_mol")]
    potential_activation_j_per_mol: Annotated[NonNegative, _ACTIVATION]
    transfer_coefficient: Annotated[
        NonNegative, Field(le=1), Prior(0.5, 0.3, lowest=0.0, highest=1.0)
    ]
    lithiation_per_sqrt_year: Annotated[NonNegative, _rate_prior("lithiation_activation_j_per_mol")]
    lithiation_activation_j_per_mol: Annotated[NonNegative, _ACTIVATION]
    lithiation_exponent: Annotated[
        NonNegative, Field(ge=1), Prior(2.0, 1.5, lowest=1.0, highest=4.0)
    ]

    def processes(self) -> list[Process]:
        """Describe its one process, which the layer's own thickness slows."""
        return [Process(self.growth_per_h, yields={SEI: 1.0}, state_factor=limited_by_sei)]

    def growth_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return d(u^2)/dt, in an hour."""
        temperature_k = stresses.temperature_k
        stoichiometry = stresses.anode_stoichiometry

        def path_per_year(per_sqrt_year: Any, activation_j_per_mol: Any) -> Any:
            return per_sqrt_year**2 * arrhenius(activation_j_per_mol, temperature_k)

        solvent = path_per_year(self.solvent_per_sqrt_year, self.solvent_activation_j_per_mol)

        per_volt = FARADAY_C_PER_MOL / (GAS_J_PER_MOL_K * temperature_k)
        above_reference_v = stresses.anode_v - _REFERENCE_ANODE_V
        tafel = np.exp(-self.transfer_coefficient * per_volt * above_reference_v)
        potential = tafel * path_per_year(
            self.potential_per_sqrt_year, self.potential_activation_j_per_mol
        )

        fullness = (stoichiometry / _REFERENCE_STOICHIOMETRY) ** self.lithiation_exponent
        lithiation = fullness * path_per_year(
            self.lithiation_per_sqrt_year, self.lithiation_activation_j_per_mol
        )

        supply = stoichiometry / (stoichiometry + _EMPTY_STOICHIOMETRY)
        return (solvent + potential + lithiation) * supply / HOURS_PER_YEAR


# What a bare parameter set borrows: the first fit to the LG M50. It stays, so that their lives do.
BORROWED = CalendarSei(
    solvent_per_sqrt_year=0.03166,
    solvent_activation_j_per_mol=23850.0,
    potential_per_sqrt_year=0.02808,
    potential_activation_j_per_mol=73940.0,
    transfer_coefficient=0.3625,
    lithiation_per_sqrt_year=0.02887,
    lithiation_activation_j_per_mol=0.0,
    lithiation_exponent=1.0,
)
NO_GROWTH = BORROWED.replace(
    solvent_per_sqrt_year=0.0, potential_per_sqrt_year=0.0, lithiation_per_sqrt_year=0.0
)
