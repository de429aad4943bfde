"""Wear by cycling: the particles swell, crack the SEI and lose contact.

The law is empirical, and its form and priors were chosen with the published LG M50 and LFP tests in
view. C is the current in new capacities an hour, so |C| / 2 counts full cycles.

Cracked SEI grows again. That happens most near empty, where an anode's silicon works, and where its
graphite is nearly full. With u the lithium in the SEI and t in hours:

    d(u^2)/dt = |C| / 2 x [(f^2 + f_full^2 s((x - x_full) / 0.04)) A(T)
                           + f_empty^2 s((x_empty - x) / 0.04) A_empty(T)]

x is the anode's mean stoichiometry, s the logistic step and A(T) an Arrhenius factor from 25 C.
Loss of active material (LAM) is in proportion to r, the lithium that this regrowth takes. The anode
also tires with each cycle:

    -d ln(anode)/dt = a_lithium r + a_cycle |C| / 2,    -d ln(cathode)/dt = c_lithium r
"""

from typing import Annotated, Any, ClassVar

from ...core.record import Fraction, NonNegative, Number
from ..factors import arrhenius, limited_by_sei, smooth_step
from ..mechanism import Mechanism, Process, Stresses
from ..prior import Prior
from ..registry import register
from ..state import LAM_ANODE, LAM_CATHODE, SEI, DegradationState

_EMPTY_STOICHIOMETRY = 0.3
_FULL_STOICHIOMETRY = 0.8
_STEP_WIDTH = 0.04


def _share_of_base_rate(spread: float) -> Prior:
    return Prior(1.0, spread, logarithmic=True, relative_to="film_per_sqrt_cycle", role="rate")


@register
class Cracking(Mechanism):
    """SEI cracking under cycling, and the loss of active material that goes with it.

    Attributes
    ----------
    film_per_sqrt_cycle, empty_per_sqrt_cycle, full_per_sqrt_cycle : float
        f, f_empty and f_full: the lithium that the term alone takes in one full cycle at 25 C, as
        a share of the new cell's capacity.
    activation_j_per_mol, empty_activation_j_per_mol : float
        The activation energies of A and of A_empty. One below zero is faster in the cold.
    anode_loss_per_cycle : float
        a_cycle: the share of the anode's material that each full cycle takes.
    anode_loss_per_lithium, cathode_loss_per_lithium : float
        a_lithium and c_lithium: the share of each electrode's material that is lost for each
        capacity of lithium that regrowth takes.
    empty_stoichiometry, full_stoichiometry : float
        x_empty and x_full: the places of the two steps.
    """

    table = "cycling"
    title = "SEI cracking and loss of active material"
    summary = (
        "Cycling cracks the SEI, which grows again, most near empty and near full. Active material "
        "is lost with it."
    )
    always_fitted = True
    optional_terms: ClassVar = {
        "more cracking near empty": {
            "empty_per_sqrt_cycle": 0.0,
            "empty_activation_j_per_mol": 0.0,
            "empty_stoichiometry": _EMPTY_STOICHIOMETRY,
        },
        "more cracking near full": {
            "full_per_sqrt_cycle": 0.0,
            "full_stoichiometry": _FULL_STOICHIOMETRY,
        },
    }
    simpler_forms: ClassVar = {
        "no loss of material by the cycle": {"anode_loss_per_cycle": 0.0},
        "breaking that ignores temperature": {"activation_j_per_mol": 0.0},
    }

    film_per_sqrt_cycle: Annotated[NonNegative, Prior(1.5e-3, 1.5, logarithmic=True, role="rate")]
    activation_j_per_mol: Annotated[Number, Prior(10e3, 20e3)]
    empty_per_sqrt_cycle: Annotated[NonNegative, _share_of_base_rate(spread=1.2)]
    empty_activation_j_per_mol: Annotated[Number, Prior(20e3, 20e3)]
    full_per_sqrt_cycle: Annotated[NonNegative, _share_of_base_rate(spread=1.0)]
    anode_loss_per_cycle: Annotated[NonNegative, Prior(1e-5, 2.0, logarithmic=True, role="rate")]
    anode_loss_per_lithium: Annotated[
        NonNegative, Prior(1.0, 1.0, lowest=0.0, needs="lam_negative")
    ]
    cathode_loss_per_lithium: Annotated[
        NonNegative, Prior(0.5, 1.0, lowest=0.0, needs="lam_positive")
    ]
    empty_stoichiometry: Annotated[
        Fraction, Prior(0.25, 0.12, lowest=0.02, highest=0.5, role="place")
    ] = _EMPTY_STOICHIOMETRY
    full_stoichiometry: Annotated[
        Fraction, Prior(0.72, 0.12, lowest=0.45, highest=0.95, role="place")
    ] = _FULL_STOICHIOMETRY

    def processes(self) -> list[Process]:
        """Describe the regrowth of cracked SEI, and the anode's fatigue."""
        regrowth = Process(
            self.regrowth_per_h,
            yields={
                SEI: 1.0,
                LAM_ANODE: self.anode_loss_per_lithium,
                LAM_CATHODE: self.cathode_loss_per_lithium,
            },
            state_factor=limited_by_sei,
        )
        fatigue = Process(self.fatigue_per_h, yields={LAM_ANODE: 1.0})
        return [regrowth, fatigue]

    def regrowth_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return what cracking adds to d(u^2)/dt, in an hour."""
        temperature_k = stresses.temperature_k
        stoichiometry = stresses.anode_stoichiometry
        is_full = smooth_step((stoichiometry - self.full_stoichiometry) / _STEP_WIDTH)
        is_empty = smooth_step((self.empty_stoichiometry - stoichiometry) / _STEP_WIDTH)

        graphite = self.film_per_sqrt_cycle**2 + self.full_per_sqrt_cycle**2 * is_full
        graphite = graphite * arrhenius(self.activation_j_per_mol, temperature_k)
        silicon = self.empty_per_sqrt_cycle**2 * is_empty
        silicon = silicon * arrhenius(self.empty_activation_j_per_mol, temperature_k)

        full_cycles_per_h = abs(stresses.c_rate) / 2
        return full_cycles_per_h * (graphite + silicon)

    def fatigue_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return the share of the anode's material that cycling alone takes in an hour."""
        return self.anode_loss_per_cycle / 2 * abs(stresses.c_rate)
