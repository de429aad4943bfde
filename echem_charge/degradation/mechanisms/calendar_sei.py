"""Calendar ageing: growth of the solid electrolyte interphase (SEI) on the anode.

One layer limits three parallel paths, so the lithium in it, u, grows as time to a power z. That is
0.5 if the layer protects in proportion to its thickness, and 1 if it does not protect at all. With
u as a share of the new cell's capacity and t in years:

    d(u^2)/dt = (u / 0.05)^(2 - 1 / z) x [
                k_s^2 A_s(T)                                    solvent
              + k_p^2 A_p(T) exp(-alpha F (phi - 0.1 V) / RT)   potential
              + k_l^2 A_l(T) (x / 0.5)^beta ]                   lithiation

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
from ..factors import ROOT_OF_TIME, arrhenius, faster_than_root, limited_by_sei
from ..mechanism import Mechanism, Process, Stresses
from ..prior import Prior
from ..registry import register
from ..state import SEI, DegradationState

_REFERENCE_ANODE_V = 0.1
_REFERENCE_STOICHIOMETRY = 0.5
# Growth fades out below about this stoichiometry: an empty anode has no lithium to give.
_EMPTY_STOICHIOMETRY = 1e-3

# It is logarithmic, so that no path ignores temperature. One that did would take up whatever fade
# all the tests share, which is the check-ups'.
_ACTIVATION = Prior(55e3, 0.5, logarithmic=True, highest=200e3)


def _rate_prior(activation: str) -> Prior:
    """A fit leaves the rates' common scale to the data, so their ratios are what counts here."""
    return Prior(
        0.02, 3.0, logarithmic=True, lowest=1e-6, highest=3.0, role="rate", activation=activation
    )


@register
class CalendarSei(Mechanism):
    """SEI growth by three parallel paths, at rest and under current.

    Attributes
    ----------
    solvent_per_sqrt_year, potential_per_sqrt_year, lithiation_per_sqrt_year : float
        k: the lithium that the path alone takes in a year, at 25 C with the anode at 0.1 V and
        half full, as a share of the new cell's capacity, if z is 0.5.
    solvent_activation_j_per_mol, potential_activation_j_per_mol, lithiation_activation_j_per_mol
        Each path's activation energy.
    transfer_coefficient : float
        alpha: how strongly the potential path follows the anode's potential, from 0 to 1.
    lithiation_exponent : float
        beta: how strongly the lithiation path follows the anode's stoichiometry, at least 1.
    time_exponent : float
        z: the power of time, from 0.5 to 1. Its prior is from tests of up to 13 years (Lam et al.
        2025, doi:10.1016/j.joule.2024.11.013).
    """

    table = "sei"
    title = "SEI growth by calendar ageing"
    summary = (
        "Lithium is lost to the SEI by three parallel paths, with a power of time: one "
        "that depends on temperature alone (solvent), one that rises as the anode's potential "
        "falls (potential), and one that rises with its lithium content (lithiation)."
    )
    is_calendar = True
    always_fitted = True
    optional_terms: ClassVar = {
        "calendar ageing that is faster than the root of time": {"time_exponent": ROOT_OF_TIME}
    }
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
    time_exponent: Annotated[
        float,
        Field(ge=ROOT_OF_TIME, le=1),
        Prior(0.69, 0.12, lowest=ROOT_OF_TIME, highest=1.0, role="time"),
    ] = ROOT_OF_TIME

    def processes(self) -> list[Process]:
        """Describe its one process, which the layer's own thickness slows."""
        growth = Process(
            self.growth_per_h,
            yields={SEI: 1.0},
            state_factor=limited_by_sei,
            time_exponent=self.time_exponent,
        )
        return [growth]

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
        by_age = faster_than_root(state.sei, self.time_exponent)
        return (solvent + potential + lithiation) * supply * by_age / HOURS_PER_YEAR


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
