"""Loss of active material (LAM), kept by PyBaMM's submodel (Sulzer et al. 2021).

That submodel also counts the lithium that goes with the material.
"""

from typing import Any

import pybamm

from ...degradation.state import LAM_ANODE, LAM_CATHODE
from .rates import SymbolicRates

OPTIONS: dict[str, Any] = {"loss of active material": "current-driven"}
_STATE_OF_SIDE = {"negative": LAM_ANODE, "positive": LAM_CATHODE}


class ActiveMaterialSubmodel(pybamm.active_material.LossActiveMaterial):
    """PyBaMM's LAM submodel in one electrode, with its rate replaced by our mechanisms'."""

    def __init__(self, model: Any, side: str, rates: SymbolicRates) -> None:
        super().__init__(model.param, side, model.options, model.x_average, "primary")
        self.rates = rates

    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        """Take the mechanisms' rate as a share of the material that is left."""
        share_per_h = self.rates.cycle_wear_per_h(_STATE_OF_SIDE[self.domain], variables)
        name = f"{self.domain} electrode active material volume fraction"
        if self.x_average:
            left = variables[f"X-averaged {name}"]
        else:
            left = variables[name.capitalize()]
            share_per_h = pybamm.PrimaryBroadcast(share_per_h, f"{self.domain} electrode")
        change_per_s = -left * share_per_h / 3600
        variables.update(self._get_standard_active_material_change_variables(change_per_s))
        return variables

    def set_rhs(self, variables: dict[str, Any]) -> None:
        """Set PyBaMM's equations, with its count of lithium averaged over the current collector."""
        super().set_rhs(variables)
        # PyBaMM leaves that count spread over a current collector that has a dimension.
        for state in [state for state in self.rhs if not state.domain]:
            self.rhs[state] = pybamm.yz_average(self.rhs[state])


def install(model: Any, rates: SymbolicRates) -> None:
    """Put a submodel for each electrode in the place of PyBaMM's own."""
    for side in _STATE_OF_SIDE:
        submodel = ActiveMaterialSubmodel(model, side, rates)
        model.submodels[f"{side} primary active material"] = submodel
