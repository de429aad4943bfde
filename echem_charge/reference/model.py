"""PyBaMM's models and parameters with this package's SEI law inside."""

from typing import Any

import pybamm

from ..domain import sei
from ..domain.cell import Cell
from ..domain.errors import InputError, suggest
from ..domain.units import FARADAY_C_PER_MOL, HOURS_PER_YEAR
from .chemistry import chemistry_of

MODELS = {
    "dfn": pybamm.lithium_ion.DFN,
    "spme": pybamm.lithium_ion.SPMe,
    "spm": pybamm.lithium_ion.SPM,
}
GROWTH = "X-averaged SEI growth [year-1]"

_THICKNESS_PER_CAPACITY = "SEI thickness holding one capacity of lithium [m]"
_MOLAR_VOLUME_M3 = 9.585e-5
_LITHIUM_PER_SEI = 2.0
_CONSTANTS = {name: f"SEI {name.replace('_', ' ')}" for name in sei.SeiConstants.model_fields}
# They only add a trace of ohmic heat, and some bases leave them out.
_COLLECTORS = {
    "Negative current collector thickness [m]": 1.2e-5,
    "Positive current collector thickness [m]": 1.6e-5,
    "Negative current collector conductivity [S.m-1]": 5.8411e7,
    "Positive current collector conductivity [S.m-1]": 3.6914e7,
}


class ThreePathSEI(pybamm.sei.SEIGrowth):
    """PyBaMM's SEI bookkeeping, with the reaction current of `domain.sei`."""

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
        variables[GROWTH] = pybamm.x_average(growth)
        return super(pybamm.sei.SEIGrowth, self).get_coupled_variables(variables)


def check_model_name(name: str) -> None:
    if name not in MODELS:
        raise InputError(f"unknown model {name!r}. {suggest(str(name), MODELS)}")


def build_model(name: str, *, lumped: bool = False, control: Any = "current") -> Any:
    check_model_name(name)
    options = {
        "SEI": ("solvent-diffusion limited", "none"),
        "heat of mixing": "false",
        "operating mode": control,
    }
    if lumped:
        options |= {"thermal": "lumped", "use lumped thermal capacity": "true"}
    model = MODELS[name](options, build=False)
    model.submodels["negative primary sei"] = ThreePathSEI(model.param, "negative", model.options)
    model.build_model()
    return model


def build_parameters(cell: Cell, resistivity_ohm_m: Any) -> Any:
    chemistry = chemistry_of(cell)
    symbols, parameters = chemistry.symbols, chemistry.parameters.copy()
    surface_m2 = (
        3
        * chemistry.value(symbols.n.prim.epsilon_s_av / symbols.n.prim.R_typ)
        * chemistry.value(symbols.n.L * symbols.A_cc)
    )
    sei_mol = chemistry.capacity_ah * 3600 / (FARADAY_C_PER_MOL * _LITHIUM_PER_SEI)
    full_m = sei_mol * _MOLAR_VOLUME_M3 / surface_m2
    thermal = cell.thermal or chemistry.thermal
    volume_m3 = parameters.get("Cell volume [m3]") or chemistry.value(symbols.L_x * symbols.A_cc)
    area_m2 = parameters.get("Cell cooling surface area [m2]") or 6 * volume_m3 ** (2 / 3)
    parameters.update(
        {
            **{key: value for key, value in _COLLECTORS.items() if not parameters.get(key)},
            **{_CONSTANTS[name]: value for name, value in cell.sei},
            _THICKNESS_PER_CAPACITY: full_m,
            "Initial SEI thickness [m]": sei.INITIAL_FILM * full_m,
            "SEI partial molar volume [m3.mol-1]": _MOLAR_VOLUME_M3,
            "Ratio of lithium moles to SEI moles": _LITHIUM_PER_SEI,
            "SEI resistivity [Ohm.m]": resistivity_ohm_m,
            "SEI open-circuit potential [V]": 0.4,
            "Cell volume [m3]": volume_m3,
            "Cell cooling surface area [m2]": area_m2,
            "Cell heat capacity [J.K-1.m-3]": thermal.heat_capacity_j_per_k / volume_m3,
            "Total heat transfer coefficient [W.m-2.K-1]": thermal.cooling_w_per_k / area_m2,
        }
    )
    return parameters
