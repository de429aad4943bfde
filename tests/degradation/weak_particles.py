"""An invented mechanism: a high current cracks the anode's weak particles, until none are left.

With C the current in new capacities an hour, w the share of weak particles left and t in hours:

    -d ln(anode)/dt = k C^2 w,    dw/dt = -k C^2 w / 0.3
"""

from typing import Annotated, ClassVar

from echem_charge.core.record import NonNegative
from echem_charge.degradation.mechanism import Mechanism, Process
from echem_charge.degradation.prior import Prior
from echem_charge.degradation.registry import register
from echem_charge.degradation.state import LAM_ANODE

# The loss of anode once every weak particle has gone.
MAX_LAM = 0.3


def weak_left(state):
    return state["weak_left"]


@register
class WeakParticles(Mechanism):
    table = "weak_particles"
    title = "cracking of weak particles"
    summary = "A high current cracks the anode's weak particles, until none are left."
    own_states: ClassVar = {"weak_left": 1.0}

    weak_loss_per_h: Annotated[NonNegative, Prior(3e-5, 1.5, logarithmic=True, role="rate")]

    def processes(self):
        yields = {LAM_ANODE: 1.0, "weak_left": -1 / MAX_LAM}
        return [Process(self.cracking_per_h, yields, state_factor=weak_left)]

    def cracking_per_h(self, stresses, state):
        return self.weak_loss_per_h * stresses.c_rate**2
