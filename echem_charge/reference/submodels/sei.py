"""Lithium that goes into the SEI, kept by PyBaMM's SEI submodel (Marquis 2020)."""

from typing import Any

import pybamm

from ...core.units import FARADAY_C_PER_MOL, HOURS_PER_YEAR
from ...degradation.state import INITIAL_SEI, SEI, TRAPPED
from ..chemistry import Chemistry
from ..control import CALENDAR_GROWTH
from .rates import (
    MEAN_ANODE_STOICHIOMETRY,
    NEW_CAPACITY,
    SEI_PER_CAPACITY,
    SymbolicRates,
    lithium_in_sei,
    own_state_variable,
)

OPTIONS: dict[str, Any] = {"SEI": ("solvent-diffusion limited", "none")}
_MOLAR_VOLUME_M3 = 9.585e-5
_LITHIUM_PER_SEI = 2.0


class SeiSubmodel(pybamm.sei.SEIGrowth):
    """PyBaMM's SEI submodel on the anode, with its reaction rate replaced by our mechanisms'.

    Where the cell wears by cycling, it also holds the anode's mean stoichiometry. As an unknown of
    its own, that keeps every particle out of the Jacobian's other rows.

    Trapped lithium leaves the particles by the same current, and PyBaMM counts it as lost to the
    SEI, so that its balance of lithium holds. But it adds nothing to the layer.
    """

    def __init__(self, model: Any, rates: SymbolicRates) -> None:
        super().__init__(model.param, "negative", model.options)
        self.rates = rates
        self.holds_mean = bool(rates.mechanisms.cycle_wear)
        self.traps = rates.mechanisms.changes(TRAPPED)

    def get_fundamental_variables(self) -> dict[str, Any]:
        """Declare the submodel's unknowns."""
        variables: dict[str, Any] = super().get_fundamental_variables()
        if self.holds_mean:
            mean = pybamm.Variable(MEAN_ANODE_STOICHIOMETRY, "current collector")
            variables[MEAN_ANODE_STOICHIOMETRY] = mean
        return variables

    def get_coupled_variables(self, variables: dict[str, Any]) -> dict[str, Any]:
        """Turn the lithium that the SEI takes into a current at the particles' surface."""
        sei = lithium_in_sei(variables)
        if self.rates.mechanisms.calendar:
            growth_per_year = self.rates.calendar_growth_per_year(variables)
        else:
            # The solver reports this variable, and cannot report a plain zero.
            growth_per_year = 1e-30 * sei
        variables[CALENDAR_GROWTH] = pybamm.yz_average(pybamm.x_average(growth_per_year))
        lithium_per_h = growth_per_year / HOURS_PER_YEAR / (2 * sei)
        if self.rates.mechanisms.cycle_wear.changes(SEI):
            by_cycling = self.rates.cycle_wear_per_h(SEI, variables)
            lithium_per_h += pybamm.PrimaryBroadcast(by_cycling, "negative electrode")

        if self.traps:
            trapped_per_h = self.rates.cycle_wear_per_h(TRAPPED, variables)
            lithium_per_h += pybamm.PrimaryBroadcast(trapped_per_h, "negative electrode")
            self._count_trapped_lithium(variables)

        mol_per_m3_s = pybamm.Parameter(SEI_PER_CAPACITY) * lithium_per_h / 3600
        area_per_m3 = variables["Negative electrode surface area to volume ratio [m-1]"]
        a_per_m2 = -self.param.F * self.phase_param.z_sei * mol_per_m3_s / area_per_m3
        variables.update(self._get_standard_reaction_variables(a_per_m2))
        # This passes over SEIGrowth's own rate, to the bookkeeping that all SEI models share.
        return super(pybamm.sei.SEIGrowth, self).get_coupled_variables(variables)

    def _count_trapped_lithium(self, variables: dict[str, Any]) -> None:
        trapped = pybamm.yz_average(variables[own_state_variable(TRAPPED)])
        trapped_ah = trapped * pybamm.Parameter(NEW_CAPACITY)
        variables["Loss of capacity to negative SEI [A.h]"] += trapped_ah
        variables["Loss of lithium to negative SEI [mol]"] += trapped_ah * 3600 / self.param.F

    def set_rhs(self, variables: dict[str, Any]) -> None:
        """Grow the layer by PyBaMM's equation, less the part of the current that is trapped."""
        super().set_rhs(variables)
        if self.traps:
            trapped_per_s = self.rates.cycle_wear_per_h(TRAPPED, variables) / 3600
            for concentration in self.rhs:
                self.rhs[concentration] -= pybamm.Parameter(SEI_PER_CAPACITY) * trapped_per_s

    def set_algebraic(self, variables: dict[str, Any]) -> None:
        """Tie the mean stoichiometry to the particles."""
        if self.holds_mean:
            mean = variables[MEAN_ANODE_STOICHIOMETRY]
            of_particles = variables["R-averaged negative particle stoichiometry"]
            self.algebraic[mean] = mean - pybamm.x_average(of_particles)

    def set_initial_conditions(self, variables: dict[str, Any]) -> None:
        """Start the SEI as PyBaMM does, and the mean where the particles start."""
        super().set_initial_conditions(variables)
        if self.holds_mean:
            mean = variables[MEAN_ANODE_STOICHIOMETRY]
            self.initial_conditions[mean] = self.param.n.prim.sto_init_av


def install(model: Any, rates: SymbolicRates) -> None:
    """Put the submodel in the place of PyBaMM's own."""
    model.submodels["negative primary sei"] = SeiSubmodel(model, rates)


def parameters(chemistry: Chemistry, resistivity_ohm_m: Any) -> dict[str, Any]:
    """Return the parameters that turn a share of the capacity into a thickness and a resistance."""
    anode = chemistry.symbols.n
    area_per_m3 = 3 * chemistry.value(anode.prim.epsilon_s_av / anode.prim.R_typ)
    sei_mol = chemistry.capacity_ah * 3600 / (FARADAY_C_PER_MOL * _LITHIUM_PER_SEI)
    mol_per_m3 = sei_mol / chemistry.value(anode.L * chemistry.symbols.A_cc)
    return {
        NEW_CAPACITY: chemistry.capacity_ah,
        SEI_PER_CAPACITY: mol_per_m3,
        "Initial SEI thickness [m]": INITIAL_SEI * mol_per_m3 * _MOLAR_VOLUME_M3 / area_per_m3,
        "SEI partial molar volume [m3.mol-1]": _MOLAR_VOLUME_M3,
        "Ratio of lithium moles to SEI moles": _LITHIUM_PER_SEI,
        "SEI open-circuit potential [V]": 0.4,
        "SEI resistivity [Ohm.m]": resistivity_ohm_m,
    }
