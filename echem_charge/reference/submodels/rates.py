"""A cell's mechanisms as PyBaMM expressions: the stresses and states they read, and their rates."""

from typing import Any

import pybamm

from ...degradation.mechanism import Mechanism, Stresses
from ...degradation.mechanism_set import MechanismSet
from ...degradation.state import LAM_ANODE, LAM_CATHODE, PLATED, SEI, DegradationState

NEW_CAPACITY = "Capacity of the new cell [A.h]"
SEI_PER_CAPACITY = "SEI concentration holding one capacity of lithium [mol.m-3]"
MEAN_ANODE_STOICHIOMETRY = "Negative electrode mean stoichiometry"


def own_state_variable(name: str) -> str:
    """Return the name of the PyBaMM variable that holds one of a mechanism's own states."""
    return f"Degradation state '{name}'"


def _parameter_name(mechanism: Mechanism, constant: str) -> str:
    """Such as "Plating onset mv" or "SEI transfer coefficient"."""
    table = mechanism.table.capitalize().replace("Sei", "SEI")
    return f"{table} {constant}".replace("_", " ")


def constant_parameters(mechanisms: MechanismSet) -> dict[str, float]:
    """Return every constant of the mechanisms, under its name as a PyBaMM parameter."""
    return {
        _parameter_name(mechanism, constant): value
        for mechanism in mechanisms
        for constant, value in mechanism
    }


def lithium_in_sei(variables: dict[str, Any]) -> Any:
    """Return u at each point of the anode, as a share of the new cell's capacity."""
    return variables["Negative SEI concentration [mol.m-3]"] / pybamm.Parameter(SEI_PER_CAPACITY)


class SymbolicRates:
    """The mechanisms' rates, in terms of a PyBaMM model's variables.

    Every constant becomes a ``pybamm.Parameter``, so that a user can change it there.

    Parameters
    ----------
    mechanisms : MechanismSet
        Those of the cell.
    param : pybamm.LithiumIonParameters
        The model's own symbols.
    """

    def __init__(self, mechanisms: MechanismSet, param: Any) -> None:
        self.param = param
        self.mechanisms = mechanisms.with_constants(
            {
                constant: pybamm.Parameter(_parameter_name(mechanism, constant))
                for mechanism in mechanisms
                for constant in type(mechanism).model_fields
            }
        )

    def calendar_growth_per_year(self, variables: dict[str, Any]) -> Any:
        """Return d(u^2)/dt by calendar ageing, at each point of the anode."""
        # The SEI's ohmic drop, which PyBaMM signs so that adding it gives the particle's side.
        ohmic_drop_v = variables["Negative electrode SEI film overpotential [V]"]
        surface_stoichiometry = variables["Negative particle surface stoichiometry"]
        stresses = Stresses(
            c_rate=self._c_rate(variables),
            temperature_k=variables["Negative electrode temperature [K]"],
            anode_v=variables["Negative electrode surface potential difference [V]"] + ohmic_drop_v,
            anode_stoichiometry=pybamm.maximum(surface_stoichiometry, 1e-9),
            cathode_stoichiometry=_mean_cathode_stoichiometry(variables),
        )
        state = self._state(variables)
        state[SEI] = lithium_in_sei(variables)
        return self.mechanisms.calendar_growth_per_year(stresses, state)

    def cycle_wear_per_h(self, state_name: str, variables: dict[str, Any]) -> Any:
        """Return how fast wear by cycling changes a state, evenly across its electrode."""
        per_h = pybamm.PrimaryBroadcast(pybamm.Scalar(0), "current collector")
        for process in self.mechanisms.cycle_wear.processes:
            if state_name in process.yields:
                speed = process.speed_per_h(self._mean_stresses(variables), self._state(variables))
                per_h = per_h + process.yields[state_name] * speed
        return per_h

    def _c_rate(self, variables: dict[str, Any]) -> Any:
        # PyBaMM's current is positive on discharge.
        discharge_a = variables["Current collector current density [A.m-2]"] * self.param.A_cc
        return -discharge_a / pybamm.Parameter(NEW_CAPACITY)

    def _mean_stresses(self, variables: dict[str, Any]) -> Stresses:
        return Stresses(
            c_rate=self._c_rate(variables),
            temperature_k=variables["X-averaged negative electrode temperature [K]"],
            anode_v=variables[
                "Negative electrode surface potential difference at separator interface [V]"
            ],
            anode_stoichiometry=variables[MEAN_ANODE_STOICHIOMETRY],
            cathode_stoichiometry=_mean_cathode_stoichiometry(variables),
        )

    def _state(self, variables: dict[str, Any]) -> DegradationState:
        """Each state's mean across its electrode. LLI is none of the model's states."""
        state = DegradationState({SEI: pybamm.x_average(lithium_in_sei(variables)), PLATED: 0.0})
        if self.mechanisms.changes(PLATED):
            dead_lithium = variables["X-averaged negative dead lithium concentration [mol.m-3]"]
            state[PLATED] = dead_lithium / self.param.n.prim.c_Li_typ
        for name, side in ((LAM_ANODE, "negative"), (LAM_CATHODE, "positive")):
            left = variables[f"X-averaged {side} electrode active material volume fraction"]
            state[name] = -pybamm.log(left / self.param.domain_params[side].prim.epsilon_s_av)
        for name in self.mechanisms.own_states:
            state[name] = variables[own_state_variable(name)]
        return state


def _mean_cathode_stoichiometry(variables: dict[str, Any]) -> Any:
    return pybamm.x_average(variables["R-averaged positive particle stoichiometry"])
