"""The SEI law of `domain.sei`, in PyBaMM's bookkeeping of a film (Marquis 2020)."""

from typing import Any

import pybamm

from ...domain import sei
from ...domain.cell import Cell
from ...domain.units import FARADAY_C_PER_MOL, HOURS_PER_YEAR
from ..chemistry import Chemistry

_THICKNESS_PER_CAPACITY = "SEI thickness holding one capacity of lithium [m]"
_MOLAR_VOLUME_M3 = 9.585e-5
_LITHIUM_PER_SEI = 2.0
_CONSTANTS = {name: f"SEI {name.replace('_', ' ')}" for name in sei.SeiConstants.model_fields}


class ThreePathSEI(pybamm.sei.SEIGrowth):
    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        thickness_m = variables["Negative SEI thickness [m]"]
        # The film's ohmic drop, which PyBaMM signs so that adding it gives the particle's side.
        film_v = variables["Negative electrode SEI film overpotential [V]"]
        growth = sei.growth_per_year(
            {name: pybamm.Parameter(label) for name, label in _CONSTANTS.items()},
            variables["Negative electrode temperature [K]"],
            variables["Negative electrode surface potential difference [V]"] + film_v,
            pybamm.maximum(variables["Negative particle surface stoichiometry"], 1e-9),
            pybamm.exp,
        )
        full_m = pybamm.Parameter(_THICKNESS_PER_CAPACITY)
        m_per_s = full_m**2 * growth / (2 * thickness_m * 3600 * HOURS_PER_YEAR)
        charge_per_m3 = self.param.F * self.phase_param.z_sei / self.phase_param.V_bar_sei
        variables.update(self._get_standard_reaction_variables(-charge_per_m3 * m_per_s))
        variables["X-averaged SEI growth [year-1]"] = pybamm.x_average(growth)
        return super(pybamm.sei.SEIGrowth, self).get_coupled_variables(variables)


def install(model: Any, cell: Cell) -> None:
    model.submodels["negative primary sei"] = ThreePathSEI(model.param, "negative", model.options)


def parameters(cell: Cell, chemistry: Chemistry, resistivity_ohm_m: Any) -> dict[str, Any]:
    symbols = chemistry.symbols
    surface_m2 = (
        3
        * chemistry.value(symbols.n.prim.epsilon_s_av / symbols.n.prim.R_typ)
        * chemistry.value(symbols.n.L * symbols.A_cc)
    )
    sei_mol = chemistry.capacity_ah * 3600 / (FARADAY_C_PER_MOL * _LITHIUM_PER_SEI)
    full_m = sei_mol * _MOLAR_VOLUME_M3 / surface_m2
    return {
        **{_CONSTANTS[name]: value for name, value in cell.law},
        _THICKNESS_PER_CAPACITY: full_m,
        "Initial SEI thickness [m]": sei.INITIAL_FILM * full_m,
        "SEI partial molar volume [m3.mol-1]": _MOLAR_VOLUME_M3,
        "Ratio of lithium moles to SEI moles": _LITHIUM_PER_SEI,
        "SEI resistivity [Ohm.m]": resistivity_ohm_m,
        "SEI open-circuit potential [V]": 0.4,
    }
