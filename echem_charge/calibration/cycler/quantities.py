"""What can be fitted to a cycler's files, and how a fit changes a cell.

An unknown is the logarithm of a factor on the base's value, or an activation energy that is added
to the base's. So it is zero at the base, where its prior is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cell.cell import Cell, Scaling
from ...core.errors import InputError, suggest
from ...core.units import GAS_J_PER_MOL_K
from ...degradation.sei import REFERENCE_K
from ...reference.chemistry import Chemistry, chemistry_of
from ...reference.engine_model import ACTIVATION_UNIT_J_PER_MOL as J_PER_MOL

_ACTIVE = "electrode active material volume fraction"


@dataclass(frozen=True)
class Quantity:
    """`prior` is its standard deviation. `loose` is that without holding to a published anode."""

    parameter: str
    unit: str
    prior: float
    loose: float = 0.0

    @property
    def way(self) -> Any:
        """Which of a scaling's fields it sets."""
        return {"kJ/mol": "activation_j_per_mol", "": "exponent"}.get(self.unit, "factor")

    @property
    def is_energy(self) -> bool:
        return self.unit == "kJ/mol"

    @property
    def is_rate(self) -> bool:
        return self.parameter.endswith("]")


def _pair(name: str, parameter: str, unit: str, *priors: float) -> dict[str, Quantity]:
    return {
        name: Quantity(parameter, unit, *priors[::2]),
        f"{name}_activation": Quantity(parameter, "kJ/mol", *priors[1::2]),
    }


_DIFFUSIVITY = "particle diffusivity [m2.s-1]"
_REACTION = "electrode exchange-current density [A.m-2]"
QUANTITIES = {
    **_pair("anode_diffusivity", f"Negative {_DIFFUSIVITY}", "m2/s", 0.4, 3.0, 1.5, 3.0),
    "anode_diffusivity_exponent": Quantity(f"Negative {_DIFFUSIVITY}", "", 1.5),
    **_pair("cathode_diffusivity", f"Positive {_DIFFUSIVITY}", "m2/s", 1.5, 3.0),
    **_pair("anode_reaction", f"Negative {_REACTION}", "A/m2", 0.1, 0.3, 1.0, 2.0),
    **_pair("cathode_reaction", f"Positive {_REACTION}", "A/m2", 1.0, 2.0),
    **_pair("electrolyte_diffusivity", "Electrolyte diffusivity [m2.s-1]", "m2/s", 0.5, 1.5),
    **_pair("electrolyte_conductivity", "Electrolyte conductivity [S.m-1]", "S/m", 0.5, 1.5),
    "lithium": Quantity("", "Ah", 0.1),
    "anode_active": Quantity(f"Negative {_ACTIVE}", "by volume", 0.025, 0.1),
    "cathode_active": Quantity(f"Positive {_ACTIVE}", "by volume", 0.1),
}
# The electrolyte would take up any stray resistance, and move the plating margin with it.
DEFAULT = tuple(name for name in QUANTITIES if "electrolyte" not in name)
# These are fitted wherever a file has the cell's temperature. Each such test has its own cooling.
HEAT_CAPACITY = Quantity("", "J/K", 0.7)
# A rest voltage is never quite the open-circuit one, so each test's start may move a little too.
OF_A_TEST = {"cooling": Quantity("", "W/K", 1.5), "start_v": Quantity("", "V", 0.001, 0.02)}


def chosen(names: Sequence[str] | str | None, one_temperature: bool) -> tuple[str, ...]:
    """A cell's own heat cannot tell an effect of temperature from one of current."""
    usual = [name for name in DEFAULT if not (one_temperature and QUANTITIES[name].is_energy)]
    listed = [names] if isinstance(names, str) else names or usual
    asked = [part.strip() for name in listed for part in str(name).split(",")]
    for name in asked:
        if name not in QUANTITIES:
            raise InputError(f"{name!r} cannot be fitted. {suggest(name, QUANTITIES)}")
    return tuple(name for name in QUANTITIES if name in asked)


def _rate_at(chemistry: Chemistry, parameter: str, temperature_k: float) -> float:
    """Half full, in the electrolyte as it was made."""
    values, arguments = chemistry.parameters, [temperature_k]
    salt = values["Initial concentration in electrolyte [mol.m-3]"]
    if parameter.endswith(_REACTION):
        most = values[f"Maximum concentration in {parameter[:8].lower()} electrode [mol.m-3]"]
        arguments = [salt, most / 2, most, *arguments]
    else:
        arguments = [0.5 if parameter.endswith(_DIFFUSIVITY) else salt, *arguments]
    return chemistry.function_at(parameter, *arguments)


def base_value(chemistry: Chemistry, name: str) -> float:
    """In the quantity's unit, and at 25 C."""
    quantity = QUANTITIES[name]
    if quantity.is_energy:
        cold, warm = (_rate_at(chemistry, quantity.parameter, REFERENCE_K + k) for k in (-10, 10))
        per_k = 1 / (REFERENCE_K - 10) - 1 / (REFERENCE_K + 10)
        return float(GAS_J_PER_MOL_K * np.log(warm / cold) / per_k / 1000) + 0.0
    if quantity.way == "exponent":
        low, high = (chemistry.function_at(quantity.parameter, x, REFERENCE_K) for x in (0.1, 0.9))
        return float(np.log(high / low) / np.log(1.792 / 0.208))
    if quantity.is_rate:
        return _rate_at(chemistry, quantity.parameter, REFERENCE_K)
    return chemistry.lithium_ah if name == "lithium" else chemistry.parameters[quantity.parameter]


def value_of(quantity: Quantity, base: float, unknown: Any) -> Any:
    if quantity.way == "factor":
        return base * np.exp(unknown)
    return np.round(base + unknown * (J_PER_MOL / 1000 if quantity.is_energy else 1.0), 6) + 0.0


def equilibrium_of(chemistry: Chemistry, unknowns: Mapping[str, float]) -> tuple[float, Any]:
    """The lithium, and the capacity of each electrode, in Ah."""
    lithium, *active = (
        unknowns.get(name, 0.0) for name in ("lithium", "anode_active", "cathode_active")
    )
    return chemistry.lithium_ah * np.exp(lithium), chemistry.materials_ah * np.exp(active)


def stoichiometries(
    chemistry: Chemistry, unknowns: Mapping[str, float], soc: float | None, rest_v: float | None
) -> Any:
    """Of each electrode, at this SOC or else at this voltage."""
    lithium_ah, materials_ah = equilibrium_of(chemistry, unknowns)
    at = chemistry.equilibrium.anode_ah_at
    if soc is None:
        anode_ah = at(True, lithium_ah, materials_ah, rest_v)
    else:
        anode_ah = (1 - soc) * at(False, lithium_ah, materials_ah) + soc * at(
            True, lithium_ah, materials_ah
        )
    return np.array([anode_ah, lithium_ah - anode_ah]) / materials_ah


def _rounded(value: float, figures: int = 4) -> float:
    return float(f"{value:.{figures}g}")


def changed(cell: Cell, unknowns: Mapping[str, float]) -> Cell:
    """The cell with these unknowns written into it. It starts at the SOC that its base does."""
    chemistry, scaled, numbers = chemistry_of(cell), dict(cell.scaled), dict(cell.parameters)
    values = chemistry.parameters
    for name, quantity in QUANTITIES.items():
        if name not in unknowns or name == "lithium":
            continue
        if not quantity.is_rate:
            active = _rounded(values[quantity.parameter] * np.exp(unknowns[name]))
            pores = quantity.parameter.replace(_ACTIVE, "electrode porosity")
            numbers[quantity.parameter] = active
            numbers |= {pores: _rounded(1 - active)} if active + values[pores] > 1 else {}
            continue
        was = scaled.get(quantity.parameter, Scaling())
        change = {"factor": _rounded(was.factor * np.exp(unknowns[name]))}
        if quantity.is_energy:
            change = {
                "activation_j_per_mol": round(
                    was.activation_j_per_mol + J_PER_MOL * unknowns[name], -1
                )
            }
        elif quantity.way == "exponent":
            change = {"exponent": round(was.exponent + unknowns[name], 3)}
        scaled[quantity.parameter] = was.replace(**change)
    if unknowns.keys() & {"lithium", "anode_active", "cathode_active"}:
        first = chemistry.value(chemistry.materials[0].symbols.sto_init_av)
        soc = float(np.clip(chemistry.soc(first, 0.0), 0.001, 0.999))
        held = stoichiometries(chemistry, unknowns, soc, None)
        for material, share in zip(chemistry.materials, held, strict=True):
            where = f"concentration in {material.side} electrode [mol.m-3]"
            numbers[f"Initial {where}"] = _rounded(share * values[f"Maximum {where}"], 6)
    thermal = cell.thermal or chemistry.thermal
    heat_capacity = thermal.heat_capacity_j_per_k * np.exp(unknowns.get("heat_capacity", 0.0))
    thermal = thermal.replace(heat_capacity_j_per_k=_rounded(heat_capacity))
    return cell.replace(scaled=scaled, parameters=numbers, thermal=thermal)
