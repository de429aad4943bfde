"""Our mechanisms inside a PyBaMM model.

The mechanisms give the rates. What is here is only PyBaMM's bookkeeping, such as where lost lithium
goes, with one submodel for each kind of loss. No mechanism is named.
"""

from typing import Any

from ...degradation.mechanism_set import MechanismSet
from ...degradation.state import LAM_ANODE, LAM_CATHODE, PLATED
from ..chemistry import Chemistry
from . import active_material, own_states, plated_lithium, sei
from .rates import SymbolicRates, constant_parameters


def _loses_material(mechanisms: MechanismSet) -> bool:
    return mechanisms.changes(LAM_ANODE) or mechanisms.changes(LAM_CATHODE)


def model_options(mechanisms: MechanismSet) -> dict[str, Any]:
    """Return the options that make PyBaMM keep the states that the mechanisms change."""
    options = dict(sei.OPTIONS)
    if _loses_material(mechanisms):
        options |= active_material.OPTIONS
    if mechanisms.changes(PLATED):
        options |= plated_lithium.OPTIONS
    return options


def install(model: Any, mechanisms: MechanismSet) -> None:
    """Put our submodels into a PyBaMM model that has `model_options` and is not yet built."""
    rates = SymbolicRates(mechanisms, model.param)
    sei.install(model, rates)
    if _loses_material(mechanisms):
        active_material.install(model, rates)
    if mechanisms.changes(PLATED):
        plated_lithium.install(model, rates)
    if mechanisms.own_states:
        own_states.install(model, rates)


def parameters(
    mechanisms: MechanismSet, chemistry: Chemistry, sei_resistivity_ohm_m: Any
) -> dict[str, Any]:
    """Return the PyBaMM parameters that `install`'s submodels read."""
    values = constant_parameters(mechanisms) | sei.parameters(chemistry, sei_resistivity_ohm_m)
    if mechanisms.changes(PLATED):
        values |= plated_lithium.parameters(chemistry)
    return values
