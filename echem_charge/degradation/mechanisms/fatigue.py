"""Fatigue: repeated swelling breaks pieces of both electrodes loose, with their lithium.

The strain in a particle rises with the current, and in the cold, where lithium diffuses slowly
(Reniers, Mulder and Howey 2019, doi:10.1149/2.0281914jes). The law is empirical, and its loss is
linear in throughput. With C the current in new capacities an hour, x the anode's mean
stoichiometry and t in hours:

    -d ln(material)/dt = k A(T) |C|^(1 + n) / 2 x exp(a d + b d^2) x (1 on charge, g on discharge)
    d = 2 x - 1

A(T) is an Arrhenius factor from 25 C. No cycle is counted: a deep one wears more because it reaches
the ends of the anode's range, where b weights the throughput.
"""

from typing import Annotated, Any, ClassVar

import numpy as np

from ...core.record import NonNegative, Number
from ..factors import arrhenius
from ..mechanism import Mechanism, Process, Stresses
from ..prior import Prior
from ..registry import register
from ..state import LAM_ANODE, LAM_CATHODE, DegradationState

# Keeps the slope of the power of the current finite at rest.
_LEAST_C_RATE = 1e-3


@register
class Fatigue(Mechanism):
    """Loss of active material in both electrodes, by weighted throughput.

    Attributes
    ----------
    fatigue_per_cycle : float
        k: the share of the material that a full cycle at 1C and 25 C takes, before any weighting.
    fatigue_activation_j_per_mol : float
        The activation energy of A. One below zero is faster in the cold.
    fatigue_rate_exponent : float
        n: the loss in a cycle rises as the current to this power.
    fatigue_tilt, fatigue_at_ends : float
        a and b: how much more a full anode tires than an empty one, and both than a half-full one.
    fatigue_on_discharge : float
        g: the loss on discharge, over that on a like charge.
    """

    table = "fatigue"
    title = "fatigue of active material"
    summary = (
        "Both electrodes lose material in proportion to throughput, which counts for more at a "
        "high current, in the cold, and towards the ends of the anode's range."
    )
    always_fitted = True
    optional_terms: ClassVar = {
        "fatigue that depends on stoichiometry, rate and cold": {
            "fatigue_per_cycle": 0.0,
            "fatigue_activation_j_per_mol": 0.0,
            "fatigue_rate_exponent": 0.0,
            "fatigue_tilt": 0.0,
            "fatigue_at_ends": 0.0,
            "fatigue_on_discharge": 1.0,
        }
    }

    fatigue_per_cycle: Annotated[NonNegative, Prior(2e-5, 1.7, logarithmic=True, role="rate")]
    fatigue_activation_j_per_mol: Annotated[Number, Prior(-15e3, 20e3)]
    fatigue_rate_exponent: Annotated[NonNegative, Prior(0.4, 0.6, lowest=0.0, highest=2.5)]
    fatigue_tilt: Annotated[Number, Prior(0.0, 1.8, role="place")]
    fatigue_at_ends: Annotated[NonNegative, Prior(1.0, 2.0, lowest=0.0)]
    fatigue_on_discharge: Annotated[NonNegative, Prior(0.7, 1.0, logarithmic=True)]

    def processes(self) -> list[Process]:
        """Describe its one process, which takes like shares of both electrodes."""
        return [Process(self.loss_per_h, yields={LAM_ANODE: 1.0, LAM_CATHODE: 1.0})]

    def loss_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return the share of each electrode's material that is lost in an hour."""
        size_c = abs(stresses.c_rate)
        charge_c = (size_c + stresses.c_rate) / 2
        discharge_c = size_c - charge_c
        cycles_per_h = (charge_c + self.fatigue_on_discharge * discharge_c) / 2

        off_centre = 2 * stresses.anode_stoichiometry - 1
        by_place = np.exp(self.fatigue_tilt * off_centre + self.fatigue_at_ends * off_centre**2)
        by_rate = (size_c + _LEAST_C_RATE) ** self.fatigue_rate_exponent
        by_warmth = arrhenius(self.fatigue_activation_j_per_mol, stresses.temperature_k)
        return self.fatigue_per_cycle * by_place * by_rate * by_warmth * cycles_per_h
