"""The plating of `domain.cycling`, kept as dead lithium by PyBaMM's submodel (O'Kane et al. 2022).

PyBaMM's own rate plates at rest too, and has no knee unless the pores close and the solver fails.
"""

from typing import Any

import pybamm

from ...cell.cell import Cell
from ...core.units import FARADAY_C_PER_MOL
from ...degradation import cycling
from ..chemistry import Chemistry
from . import stresses

OPTIONS: dict[str, Any] = {"lithium plating": ("irreversible", "none")}
_CONSTANTS = stresses.labels("Plating", cycling.PlatingConstants)


class OnsetPlating(pybamm.lithium_plating.Plating):
    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        per_capacity = self.phase_param.c_Li_typ
        plated = (
            variables["X-averaged negative dead lithium concentration [mol.m-3]"] / per_capacity
        )
        per_h = cycling.plating_per_h(
            stresses.symbols(_CONSTANTS),
            stresses.rate(variables, self.param),
            variables["Negative electrode surface potential difference at separator interface [V]"],
            pybamm.x_average(stresses.film(variables)) + plated,
        )
        a_per_m3 = pybamm.PrimaryBroadcast(
            -self.param.F * per_capacity * per_h / 3600, "negative electrode"
        )
        per_m = variables["Negative electrode surface area to volume ratio [m-1]"]
        anode_v = variables["Negative electrode surface potential difference [V]"]
        variables.update(self._get_standard_overpotential_variables(anode_v))
        variables.update(self._get_standard_reaction_variables(a_per_m3 / per_m))
        return super(pybamm.lithium_plating.Plating, self).get_coupled_variables(variables)


def install(model: Any, cell: Cell) -> None:
    # It plates evenly across the anode, so one state holds it all.
    submodel = OnsetPlating(model.param, "negative", True, model.options, "primary")
    model.submodels["negative primary lithium plating"] = submodel


def parameters(cell: Cell, chemistry: Chemistry) -> dict[str, Any]:
    anode_m3 = chemistry.value(chemistry.symbols.n.L * chemistry.symbols.A_cc)
    per_capacity = chemistry.capacity_ah * 3600 / FARADAY_C_PER_MOL / anode_m3
    return {
        **{_CONSTANTS[name]: value for name, value in cell.plating or ()},
        # So that the state is the lithium plated, in new capacities.
        "Typical plated lithium concentration [mol.m-3]": per_capacity,
        "Initial plated lithium concentration [mol.m-3]": 0.0,
        "Lithium metal partial molar volume [m3.mol-1]": 1.3e-5,
    }
