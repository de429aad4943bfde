"""Lithium that plates, kept as dead lithium by PyBaMM's submodel (O'Kane et al. 2022)."""

from typing import Any

import pybamm

from ...core.units import FARADAY_C_PER_MOL
from ...degradation.state import PLATED
from ..chemistry import Chemistry
from .rates import SymbolicRates

OPTIONS: dict[str, Any] = {"lithium plating": ("irreversible", "none")}


class PlatedLithiumSubmodel(pybamm.lithium_plating.Plating):
    """PyBaMM's plating submodel, with its rate replaced by our mechanisms'."""

    def __init__(self, model: Any, rates: SymbolicRates) -> None:
        # Lithium plates evenly across the anode, so one averaged state holds it all.
        x_average = True
        super().__init__(model.param, "negative", x_average, model.options, "primary")
        self.rates = rates

    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        """Turn the lithium that plates into a current at the particles' surface."""
        lithium_per_h = self.rates.cycle_wear_per_h(PLATED, variables)
        mol_per_m3_s = self.phase_param.c_Li_typ * lithium_per_h / 3600
        a_per_m3 = pybamm.PrimaryBroadcast(-self.param.F * mol_per_m3_s, "negative electrode")
        area_per_m3 = variables["Negative electrode surface area to volume ratio [m-1]"]
        anode_v = variables["Negative electrode surface potential difference [V]"]
        variables.update(self._get_standard_overpotential_variables(anode_v))
        variables.update(self._get_standard_reaction_variables(a_per_m3 / area_per_m3))
        # This passes over Plating's own rate, to the bookkeeping that all plating models share.
        return super(pybamm.lithium_plating.Plating, self).get_coupled_variables(variables)


def install(model: Any, rates: SymbolicRates) -> None:
    """Put the submodel in the place of PyBaMM's own."""
    model.submodels["negative primary lithium plating"] = PlatedLithiumSubmodel(model, rates)


def parameters(chemistry: Chemistry) -> dict[str, Any]:
    """Return the parameters that make the solver's state the lithium plated, in new capacities."""
    anode_m3 = chemistry.value(chemistry.symbols.n.L * chemistry.symbols.A_cc)
    one_capacity_mol_per_m3 = chemistry.capacity_ah * 3600 / FARADAY_C_PER_MOL / anode_m3
    return {
        "Typical plated lithium concentration [mol.m-3]": one_capacity_mol_per_m3,
        "Initial plated lithium concentration [mol.m-3]": 0.0,
        "Lithium metal partial molar volume [m3.mol-1]": 1.3e-5,
    }
