"""Active material that cycling cuts off, as in `domain.cycling`.

PyBaMM's own submodel keeps the books, and counts the lithium that goes with it (Sulzer et al.
2021).
"""

from typing import Any

import pybamm

from ...cell.cell import Cell
from ...degradation import cycling
from ..chemistry import Chemistry
from . import stresses
from .film import CYCLING

OPTIONS: dict[str, Any] = {"loss of active material": "current-driven"}


class CutOff(pybamm.active_material.LossActiveMaterial):
    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        constants, anode = stresses.symbols(CYCLING), self.domain == "negative"
        per_h = variables[stresses.REGROWTH]
        per_h *= constants["anode_loss_per_lithium" if anode else "cathode_loss_per_lithium"]
        if anode:
            per_h += cycling.fatigue_per_h(constants, stresses.rate(variables, self.param))
        name = f"{self.domain} electrode active material volume fraction"
        if self.x_average:
            left = variables[f"X-averaged {name}"]
        else:
            left = variables[name.capitalize()]
            per_h = pybamm.PrimaryBroadcast(per_h, f"{self.domain} electrode")
        variables.update(self._get_standard_active_material_change_variables(-left * per_h / 3600))
        return variables

    def set_rhs(self, variables: dict[str, Any]) -> None:
        super().set_rhs(variables)
        # PyBaMM leaves its count of lithium spread over a current collector that has a dimension.
        for state in [one for one in self.rhs if not one.domain]:
            self.rhs[state] = pybamm.yz_average(self.rhs[state])


def install(model: Any, cell: Cell) -> None:
    for side in ("negative", "positive"):
        submodel = CutOff(model.param, side, model.options, model.x_average, "primary")
        model.submodels[f"{side} primary active material"] = submodel


def parameters(cell: Cell, chemistry: Chemistry) -> dict[str, Any]:
    return {CYCLING[name]: value for name, value in cell.cycling or ()}
