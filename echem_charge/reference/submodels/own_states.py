"""The states that mechanisms add. PyBaMM integrates them, and they hold no lithium."""

from typing import Any

import pybamm

from .rates import SymbolicRates, own_state_variable


class OwnStatesSubmodel(pybamm.BaseSubModel):
    """One ordinary differential equation for each state that a mechanism declares."""

    def __init__(self, model: Any, rates: SymbolicRates) -> None:
        super().__init__(model.param, options=model.options)
        self.rates = rates

    def get_fundamental_variables(self) -> dict[str, Any]:
        """Declare each state."""
        names = map(own_state_variable, self.rates.mechanisms.own_states)
        return {name: pybamm.Variable(name, "current collector") for name in names}

    def set_rhs(self, variables: dict[str, Any]) -> None:
        """Change each state at its mechanisms' rate."""
        for name in self.rates.mechanisms.own_states:
            per_h = self.rates.cycle_wear_per_h(name, variables)
            self.rhs[variables[own_state_variable(name)]] = per_h / 3600

    def set_initial_conditions(self, variables: dict[str, Any]) -> None:
        """Start each state at its value in a new cell."""
        for name, value in self.rates.mechanisms.own_states.items():
            self.initial_conditions[variables[own_state_variable(name)]] = pybamm.Scalar(value)


def install(model: Any, rates: SymbolicRates) -> None:
    """Add the submodel to the model."""
    model.submodels["degradation states"] = OwnStatesSubmodel(model, rates)
