"""A limited pool of active material that low SOC uses up, as it does an anode's silicon.

Silicon works only while the anode is nearly empty. It swells severalfold, and comes loose with its
lithium (Kirkaldy et al. 2022, doi:10.1021/acsaem.2c02047). So deep discharges cost much at first,
and little once the pool is gone. The law is empirical. With q the share of the pool that is left,
C the current in new capacities an hour, x the anode's mean stoichiometry and t in hours:

    -dq/dt = q k A(T) |C| / (2 x_pool) / (1 + (x / x_pool)^5)

A(T) is an Arrhenius factor from 25 C. The lithium of what is lost is trapped, and does not thicken
the SEI.
"""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from ...core.record import NonNegative, Number, Positive
from ..factors import arrhenius
from ..mechanism import Mechanism, Process, Stresses
from ..prior import Prior
from ..registry import register
from ..state import LAM_ANODE, TRAPPED, DegradationState

POOL_LEFT = "pool_left"
# The step's width is in proportion to its place, so that it can lie in the last per cent of SOC.
_STEEPNESS = 5


def _share_left(state: DegradationState) -> Any:
    """Never below zero, to which a long step of a fast model could take it."""
    return (state[POOL_LEFT] + abs(state[POOL_LEFT])) / 2


@register
class Pool(Mechanism):
    """Loss of a limited pool of anode material, by throughput near empty.

    Attributes
    ----------
    pool_size : float
        The lithium that the whole pool takes with it, as a share of the new cell's capacity.
    pool_stoichiometry : float
        x_pool: the anode's stoichiometry below which the pool works.
    pool_loss_per_cycle : float
        k: about the share of what is left that a cycle to an empty anode takes at 25 C.
    pool_activation_j_per_mol : float
        The activation energy of A. One below zero is faster in the cold.
    pool_anode_per_lithium : float
        The share of the anode's material that is lost for each capacity of trapped lithium.
    """

    table = "pool"
    title = "a limited pool of material"
    summary = (
        "Throughput near empty uses up a limited pool of the anode's material, as it does silicon. "
        "Deep discharges cost much at first, and little once the pool is gone."
    )
    always_fitted = True
    own_states: ClassVar = {POOL_LEFT: 1.0}
    optional_terms: ClassVar = {
        "a limited pool of material that low SOC uses up": {
            "pool_size": 0.0,
            "pool_stoichiometry": 0.12,
            "pool_loss_per_cycle": 0.0,
            "pool_activation_j_per_mol": 0.0,
            "pool_anode_per_lithium": 1.0,
        }
    }

    pool_size: Annotated[NonNegative, Field(le=1), Prior(0.06, 0.8, logarithmic=True, highest=0.3)]
    pool_stoichiometry: Annotated[
        Positive, Prior(0.12, 0.8, logarithmic=True, lowest=0.02, highest=0.45, role="place")
    ]
    pool_loss_per_cycle: Annotated[
        NonNegative, Prior(0.01, 1.3, logarithmic=True, highest=0.2, role="rate")
    ]
    pool_activation_j_per_mol: Annotated[Number, Prior(0.0, 20e3)]
    pool_anode_per_lithium: Annotated[
        NonNegative, Prior(1.2, 0.7, lowest=1.0, needs="lam_negative")
    ]

    def processes(self) -> list[Process]:
        """Describe its one process, which slows as the pool runs out."""
        yields = {
            TRAPPED: self.pool_size,
            LAM_ANODE: self.pool_size * self.pool_anode_per_lithium,
            POOL_LEFT: -1.0,
        }
        return [Process(self.use_per_h, yields, state_factor=_share_left)]

    def use_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return the share of what is left of the pool that is lost in an hour."""
        fullness = stresses.anode_stoichiometry / self.pool_stoichiometry
        is_working = 1 / (1 + abs(fullness) ** _STEEPNESS)
        cycles_per_h = abs(stresses.c_rate) / (2 * self.pool_stoichiometry) * is_working
        warmth = arrhenius(self.pool_activation_j_per_mol, stresses.temperature_k)
        return self.pool_loss_per_cycle * warmth * cycles_per_h
