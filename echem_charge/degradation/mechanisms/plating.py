"""Lithium plating: some of the charging current plates on the anode for good.

The law is empirical, and its form and priors were chosen with the published LG M50 tests in view.
PyBaMM's own rate (O'Kane et al. 2022) plates at rest too, and has no knee unless the pores close
and the solver fails. With p the lithium plated, u that in the SEI, and t in hours:

    dp/dt = 0.01 C s((onset - phi) / width),  on charge
    onset = onset_0 + k_rate log2(C / 0.5) + k_fill (u + p)

C is the current in new capacities an hour, phi the anode's potential at the separator, and s the
logistic step. SEI and plated lithium fill the pores and raise the onset, which makes the knee.
"""

import math
from typing import Annotated, Any

import numpy as np

from ...core.record import NonNegative, Number, Positive
from ..factors import smooth_step
from ..mechanism import Knee, Mechanism, Process, Stresses
from ..prior import Prior
from ..registry import register
from ..state import PLATED, DegradationState

# Past their knees, cycled LG M50 cells lost up to half of this share of each charge.
MAX_SHARE_PLATED = 0.01
_REFERENCE_C_RATE = 0.5
# Keeps the logarithm finite at rest.
_LEAST_C_RATE = 1e-3


def _lithium_in_pores(state: DegradationState) -> Any:
    return state.sei + state.plated


@register
class Plating(Mechanism):
    """Irreversible plating, once the anode's potential nears an onset that rises with age.

    Attributes
    ----------
    onset_mv : float
        onset_0: the anode potential at which a cell with empty pores, charged at half a capacity
        an hour, plates half of `MAX_SHARE_PLATED`.
    width_mv : float
        Well above the onset, plating grows by a factor of e for each fall of this size.
    mv_per_doubling : float
        k_rate: how far the onset rises when the current doubles.
    mv_per_lithium : float
        k_fill: how far it rises for each capacity of lithium in the pores.
    """

    table = "plating"
    title = "lithium plating"
    summary = (
        "Lithium plates once the anode nears an onset that rises as the cell ages, which makes a "
        "knee."
    )
    always_fitted = True

    onset_mv: Annotated[Number, Prior(-35.0, 30.0, role="onset")]
    width_mv: Annotated[Positive, Prior(9.0, 0.3, logarithmic=True, needs="knee")]
    mv_per_doubling: Annotated[NonNegative, Prior(20.0, 10.0, lowest=0.0, needs="knee")]
    mv_per_lithium: Annotated[NonNegative, Prior(400.0, 150.0, lowest=0.0, needs="knee")]

    def processes(self) -> list[Process]:
        """Describe its one process, which makes a knee."""
        knee = Knee(
            driver=_lithium_in_pores,
            log_slope=self.mv_per_lithium / self.width_mv,
            volts_per_log_current=(self.mv_per_doubling / math.log(2) + self.width_mv) / 1000,
        )
        return [Process(self.plating_per_h, yields={PLATED: 1.0}, knee=knee, charging_only=True)]

    def plating_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return the lithium that plates in an hour, as a share of the new cell's capacity."""
        charge_c_rate = (stresses.c_rate + abs(stresses.c_rate)) / 2
        log_current = np.log((charge_c_rate + _LEAST_C_RATE) / _REFERENCE_C_RATE)
        onset_mv = (
            self.onset_mv
            + self.mv_per_doubling / math.log(2) * log_current
            + self.mv_per_lithium * _lithium_in_pores(state)
        )
        below_onset_mv = onset_mv - 1000 * stresses.anode_v
        return MAX_SHARE_PLATED * charge_c_rate * smooth_step(below_onset_mv / self.width_mv)
