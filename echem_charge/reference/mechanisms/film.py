"""The film of `domain.sei`, broken as in `domain.cycling`, in PyBaMM's books (Marquis 2020)."""

from typing import Any

import pybamm

from ...cell.cell import Cell
from ...core.units import FARADAY_C_PER_MOL, HOURS_PER_YEAR
from ...degradation import cycling, sei
from ...degradation.state import INITIAL_SEI
from ..chemistry import Chemistry
from ..control import CALENDAR_GROWTH
from . import stresses

OPTIONS: dict[str, Any] = {"SEI": ("solvent-diffusion limited", "none")}
RESISTIVITY = "SEI resistivity [Ohm.m]"
CYCLING = stresses.labels("Cycling", cycling.CyclingConstants)
_STORAGE = stresses.labels("SEI", sei.SeiConstants)
_MEAN = "Negative electrode mean stoichiometry"
_MOLAR_VOLUME_M3 = 9.585e-5
_LITHIUM_PER_SEI = 2.0


class ThreePathSEI(pybamm.sei.SEIGrowth):
    breaks = False

    def get_fundamental_variables(self) -> dict[str, Any]:
        variables: dict[str, Any] = super().get_fundamental_variables()
        if self.breaks:
            # As an unknown of its own, it keeps every particle out of the Jacobian's other rows.
            variables[_MEAN] = pybamm.Variable(_MEAN, "current collector")
        return variables

    def set_algebraic(self, variables: dict[str, Any]) -> None:
        if self.breaks:
            mean = pybamm.x_average(variables["R-averaged negative particle stoichiometry"])
            self.algebraic[variables[_MEAN]] = variables[_MEAN] - mean

    def set_initial_conditions(self, variables: dict[str, Any]) -> None:
        super().set_initial_conditions(variables)
        if self.breaks:
            self.initial_conditions[variables[_MEAN]] = self.param.n.prim.sto_init_av

    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        # The film's ohmic drop, which PyBaMM signs so that adding it gives the particle's side.
        film_v = variables["Negative electrode SEI film overpotential [V]"]
        growth = sei.growth_per_year(
            stresses.symbols(_STORAGE),
            variables["Negative electrode temperature [K]"],
            variables["Negative electrode surface potential difference [V]"] + film_v,
            pybamm.maximum(variables["Negative particle surface stoichiometry"], 1e-9),
            pybamm.exp,
        )
        variables[CALENDAR_GROWTH] = pybamm.yz_average(pybamm.x_average(growth))
        film = stresses.film(variables)
        per_h = growth / HOURS_PER_YEAR / (2 * film)
        if self.breaks:
            breaking = cycling.breaking_per_h(
                stresses.symbols(CYCLING),
                stresses.rate(variables, self.param),
                variables["X-averaged negative electrode temperature [K]"],
                variables[_MEAN],
            )
            variables[stresses.REGROWTH] = breaking / (2 * pybamm.x_average(film))
            per_h += pybamm.PrimaryBroadcast(variables[stresses.REGROWTH], "negative electrode")
        mol_per_m3_s = pybamm.Parameter(stresses.FILM_PER_CAPACITY) * per_h / 3600
        per_m = variables["Negative electrode surface area to volume ratio [m-1]"]
        a_per_m2 = -self.param.F * self.phase_param.z_sei * mol_per_m3_s / per_m
        variables.update(self._get_standard_reaction_variables(a_per_m2))
        return super(pybamm.sei.SEIGrowth, self).get_coupled_variables(variables)


def install(model: Any, cell: Cell) -> None:
    submodel = ThreePathSEI(model.param, "negative", model.options)
    submodel.breaks = cell.cycling is not None
    model.submodels["negative primary sei"] = submodel


def parameters(cell: Cell, chemistry: Chemistry) -> dict[str, Any]:
    anode = chemistry.symbols.n
    per_m = 3 * chemistry.value(anode.prim.epsilon_s_av / anode.prim.R_typ)
    sei_mol = chemistry.capacity_ah * 3600 / (FARADAY_C_PER_MOL * _LITHIUM_PER_SEI)
    mol_per_m3 = sei_mol / chemistry.value(anode.L * chemistry.symbols.A_cc)
    return {
        **{_STORAGE[name]: value for name, value in cell.law},
        stresses.CAPACITY: chemistry.capacity_ah,
        stresses.FILM_PER_CAPACITY: mol_per_m3,
        "Initial SEI thickness [m]": INITIAL_SEI * mol_per_m3 * _MOLAR_VOLUME_M3 / per_m,
        "SEI partial molar volume [m3.mol-1]": _MOLAR_VOLUME_M3,
        "Ratio of lithium moles to SEI moles": _LITHIUM_PER_SEI,
        "SEI open-circuit potential [V]": 0.4,
    }
