"""What can be fitted to a cycler's files, and how a fit changes a cell.

Each quantity has an unknown: the logarithm of a factor on the base cell's value, or an activation
energy, an exponent or a potential that is added to the base's. So it is zero at the base, where its
prior is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cell.cell import Cell
from ...cell.tables import Scaling
from ...core.errors import InputError, suggest
from ...core.units import GAS_J_PER_MOL_K
from ...degradation.factors import REFERENCE_K
from ...reference.chemistry import Chemistry, chemistry_of
from ...reference.engine_model import ACTIVATION_UNIT_J_PER_MOL, ScalingField
from .open_circuit import (
    CATHODE_POTENTIAL,
    KNOT_NAMES,
    base_shifts_mv,
    fitted_correction,
    rested_stoichiometries,
)

ENERGY_UNIT = "kJ/mol"
DIP = "anode_diffusivity_dip"
_POTENTIAL_UNIT = "mV"
_LAYER_THICKNESSES = (
    "Negative electrode thickness [m]",
    "Separator thickness [m]",
    "Positive electrode thickness [m]",
)
# The ends of PyBaMM's names.
_ACTIVE_FRACTION = "electrode active material volume fraction"
_DIFFUSIVITY = "particle diffusivity [m2.s-1]"
_REACTION = "electrode exchange-current density [A.m-2]"
ANODE_DIFFUSIVITY = f"Negative {_DIFFUSIVITY}"
_ELECTROLYTE_DIFFUSIVITY = "Electrolyte diffusivity [m2.s-1]"
_ELECTROLYTE_CONDUCTIVITY = "Electrolyte conductivity [S.m-1]"
_RATES = (_DIFFUSIVITY, _REACTION, _ELECTROLYTE_DIFFUSIVITY, _ELECTROLYTE_CONDUCTIVITY)


@dataclass(frozen=True)
class Quantity:
    """Something that can be fitted.

    Attributes
    ----------
    parameter : str
        The PyBaMM parameter that it changes, or "" if it is no single one.
    unit : str
        That of its reported value.
    prior_sd : float
        The standard deviation of its unknown before any data.
    unanchored_sd : float or None
        A wider one, where `prior_sd` holds the fit near a value that the data can hardly check,
        such as a published anode's. The intervals use it.
    """

    parameter: str
    unit: str
    prior_sd: float
    unanchored_sd: float | None = None

    @property
    def loose_sd(self) -> float:
        """The wider of its two standard deviations."""
        return self.unanchored_sd or self.prior_sd

    @property
    def is_energy(self) -> bool:
        """Whether it is an activation energy."""
        return self.unit == ENERGY_UNIT

    @property
    def scaling_field(self) -> ScalingField:
        """The field of a `Scaling` that its unknown sets."""
        if self.is_energy:
            return "activation_j_per_mol"
        return "factor" if self.unit else "exponent"

    @property
    def changes_a_rate(self) -> bool:
        """Whether its parameter is a diffusivity, a conductivity or an exchange current."""
        return self.parameter.endswith(_RATES)

    @property
    def is_active_fraction(self) -> bool:
        """Whether it is the share of an electrode's volume that is active material."""
        return self.parameter.endswith(_ACTIVE_FRACTION)

    def value(self, base: float, unknown: Any) -> Any:
        """Return the value, in `unit`, that an unknown or an array of them makes of the base's."""
        if self.unit == _POTENTIAL_UNIT:
            return base + 1000 * unknown
        if self.scaling_field == "factor":
            return base * np.exp(unknown)
        per_unknown = ACTIVATION_UNIT_J_PER_MOL / 1000 if self.is_energy else 1.0
        # Adding zero turns -0.0 into 0.0.
        return np.round(base + unknown * per_unknown, 6) + 0.0


# What a user may choose to fit, by name.
QUANTITIES = {
    "anode_diffusivity": Quantity(ANODE_DIFFUSIVITY, "m2/s", 0.4, 1.5),
    "anode_diffusivity_activation": Quantity(ANODE_DIFFUSIVITY, ENERGY_UNIT, 3.0),
    "anode_diffusivity_exponent": Quantity(ANODE_DIFFUSIVITY, "", 1.5),
    DIP: Quantity("", "", 2.0),
    "cathode_diffusivity": Quantity(f"Positive {_DIFFUSIVITY}", "m2/s", 1.5),
    "cathode_diffusivity_activation": Quantity(f"Positive {_DIFFUSIVITY}", ENERGY_UNIT, 3.0),
    "anode_reaction": Quantity(f"Negative {_REACTION}", "A/m2", 0.1, 1.0),
    "anode_reaction_activation": Quantity(f"Negative {_REACTION}", ENERGY_UNIT, 0.3, 2.0),
    "cathode_reaction": Quantity(f"Positive {_REACTION}", "A/m2", 1.0),
    "cathode_reaction_activation": Quantity(f"Positive {_REACTION}", ENERGY_UNIT, 2.0),
    "electrolyte_diffusivity": Quantity(_ELECTROLYTE_DIFFUSIVITY, "m2/s", 0.5),
    "electrolyte_diffusivity_activation": Quantity(_ELECTROLYTE_DIFFUSIVITY, ENERGY_UNIT, 1.5),
    "electrolyte_conductivity": Quantity(_ELECTROLYTE_CONDUCTIVITY, "S/m", 0.5),
    "electrolyte_conductivity_activation": Quantity(_ELECTROLYTE_CONDUCTIVITY, ENERGY_UNIT, 1.5),
    "lithium": Quantity("", "Ah", 0.1),
    "anode_active": Quantity(f"Negative {_ACTIVE_FRACTION}", "by volume", 0.04, 0.1),
    "cathode_active": Quantity(f"Positive {_ACTIVE_FRACTION}", "by volume", 0.1),
    "thickness": Quantity("", "um", 0.35),
    **dict.fromkeys(KNOT_NAMES, Quantity("", _POTENTIAL_UNIT, 0.025)),
}
# The knots of the cathode's potential are chosen together.
CHOICES = (*(name for name in QUANTITIES if name not in KNOT_NAMES), CATHODE_POTENTIAL)
# What is fitted wherever the files call for it. The heat capacity, and a cooling for each test, are
# fitted where a file has the cell's temperature. A voltage at rest is never quite the open-circuit
# one, so each test that starts from one may move it a little, by "start_v". One
# that starts under load may move its estimated SOC, by "start_soc".
AUXILIARY_QUANTITIES = {
    "heat_capacity": Quantity("Cell heat capacity [J.K-1.m-3]", "J/K", 0.7),
    "cooling": Quantity("Total heat transfer coefficient [W.m-2.K-1]", "W/K", 1.5),
    "start_v": Quantity("", "V", 0.001, 0.02),
    "start_soc": Quantity("", "", 0.05),
}


def names_to_fit(names: Sequence[str] | str | None, one_temperature: bool) -> tuple[str, ...]:
    """Check the user's choice of `QUANTITIES`, or make the usual one.

    Parameters
    ----------
    names : str or sequence of str, or None
        Each may hold several names between commas.
    one_temperature : bool
        Whether all tests are at one temperature. The usual choice then has no activation energy,
        as a cell's own heat cannot tell an effect of temperature from one of current.

    Returns
    -------
    tuple of str
        In the order of `QUANTITIES`.
    """
    if isinstance(names, str):
        names = [names]
    if not names:
        # The electrolyte would take up any stray resistance, and move the plating margin with it.
        return tuple(
            name
            for name, quantity in QUANTITIES.items()
            if "electrolyte" not in name and not (one_temperature and quantity.is_energy)
        )
    requested = [name.strip() for listed in names for name in str(listed).split(",")]
    for name in requested:
        if name not in CHOICES:
            raise InputError(f"{name!r} cannot be fitted. {suggest(name, CHOICES)}")
    if CATHODE_POTENTIAL in requested:
        requested += KNOT_NAMES
    return tuple(name for name in QUANTITIES if name in requested)


def _rate_at(chemistry: Chemistry, parameter: str, temperature_k: float) -> float:
    """Evaluate a rate for a particle that is half full, in the electrolyte as it was made."""
    values = chemistry.parameters
    salt = values["Initial concentration in electrolyte [mol.m-3]"]
    if parameter.endswith(_REACTION):
        side = parameter.split()[0].lower()
        maximum = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        return chemistry.function_at(parameter, salt, maximum / 2, maximum, temperature_k)
    if parameter.endswith(_DIFFUSIVITY):
        return chemistry.function_at(parameter, 0.5, temperature_k)
    return chemistry.function_at(parameter, salt, temperature_k)


def base_value(chemistry: Chemistry, name: str) -> float:
    """Return a cell's own value of one of `QUANTITIES`, in its unit, at 25 C and half full."""
    quantity = QUANTITIES[name]
    parameter = quantity.parameter
    if name == DIP:
        return chemistry.cell.scaled.get(ANODE_DIFFUSIVITY, Scaling()).dip
    if quantity.is_energy:
        cold_k = REFERENCE_K - 10
        warm_k = REFERENCE_K + 10
        ratio = _rate_at(chemistry, parameter, warm_k) / _rate_at(chemistry, parameter, cold_k)
        return float(GAS_J_PER_MOL_K * np.log(ratio) / (1 / cold_k - 1 / warm_k) / 1000) + 0.0
    if quantity.scaling_field == "exponent":
        low = chemistry.function_at(parameter, 0.1, REFERENCE_K)
        high = chemistry.function_at(parameter, 0.9, REFERENCE_K)
        # A `Scaling` raises 0.01 + 1.98 x stoichiometry to the exponent.
        return float(np.log(high / low) / np.log(1.792 / 0.208))
    if quantity.changes_a_rate:
        return _rate_at(chemistry, parameter, REFERENCE_K)
    if name == "lithium":
        return chemistry.lithium_ah
    if name == "thickness":
        return 1e6 * sum(chemistry.parameters[layer] for layer in _LAYER_THICKNESSES)
    if name in KNOT_NAMES:
        return float(base_shifts_mv(chemistry)[KNOT_NAMES.index(name)])
    return chemistry.parameters[parameter]


def apply_unknowns(cell: Cell, unknowns: Mapping[str, float]) -> Cell:
    """Write fitted unknowns into a cell, rounded for its file. It starts at its base's SOC."""
    chemistry = chemistry_of(cell)
    scalings = dict(cell.scaled)
    parameters = dict(cell.parameters)
    for name, quantity in QUANTITIES.items():
        if name not in unknowns:
            continue
        if quantity.changes_a_rate:
            scaling = scalings.get(quantity.parameter, Scaling())
            scalings[quantity.parameter] = _rescale(scaling, quantity, unknowns[name])
        elif name == DIP:
            scaling = scalings.get(ANODE_DIFFUSIVITY, Scaling())
            dip = round(scaling.dip + unknowns[name], 3) + 0.0
            scalings[ANODE_DIFFUSIVITY] = scaling.replace(dip=dip)
        elif quantity.is_active_fraction:
            parameters |= _volume_fractions(chemistry, quantity.parameter, unknowns[name])
    if unknowns.keys() & {"lithium", "anode_active", "cathode_active"}:
        parameters |= _initial_concentrations(chemistry, unknowns)
    if "thickness" in unknowns:
        parameters |= _dimensions(chemistry, unknowns["thickness"])
    if KNOT_NAMES[0] in unknowns:
        cell = cell.replace(cathode_correction=fitted_correction(chemistry, unknowns))
    thermal = cell.thermal or chemistry.thermal
    j_per_k = thermal.heat_capacity_j_per_k * np.exp(unknowns.get("heat_capacity", 0.0))
    thermal = thermal.replace(heat_capacity_j_per_k=_round_figures(j_per_k))
    return cell.replace(scaled=scalings, parameters=parameters, thermal=thermal)


def _round_figures(value: float, figures: int = 4) -> float:
    return float(f"{value:.{figures}g}")


def _rescale(scaling: Scaling, quantity: Quantity, unknown: float) -> Scaling:
    if quantity.is_energy:
        j_per_mol = scaling.activation_j_per_mol + ACTIVATION_UNIT_J_PER_MOL * unknown
        return scaling.replace(activation_j_per_mol=round(j_per_mol, -1))
    if quantity.scaling_field == "exponent":
        return scaling.replace(exponent=round(scaling.exponent + unknown, 3))
    return scaling.replace(factor=_round_figures(scaling.factor * np.exp(unknown)))


def _volume_fractions(chemistry: Chemistry, parameter: str, unknown: float) -> dict[str, float]:
    """Scale an electrode's active material, and shrink its pores if both no longer fit."""
    active = _round_figures(chemistry.parameters[parameter] * np.exp(unknown))
    fractions = {parameter: active}
    porosity = parameter.replace(_ACTIVE_FRACTION, "electrode porosity")
    if active + chemistry.parameters[porosity] > 1:
        fractions[porosity] = _round_figures(1 - active)
    return fractions


def _dimensions(chemistry: Chemistry, unknown: float) -> dict[str, float]:
    """Thicken the electrodes and the separator, and shrink their area to keep the capacity."""
    factor = np.exp(unknown)
    dimensions_m = {name: chemistry.parameters[name] * factor for name in _LAYER_THICKNESSES}
    dimensions_m["Electrode width [m]"] = chemistry.parameters["Electrode width [m]"] / factor
    return {name: _round_figures(metres, 6) for name, metres in dimensions_m.items()}


def _initial_concentrations(
    chemistry: Chemistry, unknowns: Mapping[str, float]
) -> dict[str, float]:
    """Set the cell's lithium, which PyBaMM knows only by the concentrations at the start."""
    base_stoichiometry = chemistry.value(chemistry.materials[0].symbols.sto_init_av)
    soc = float(np.clip(chemistry.soc(base_stoichiometry, 0.0), 0.001, 0.999))
    stoichiometries = rested_stoichiometries(chemistry, unknowns, soc, None)
    concentrations = {}
    for material, stoichiometry in zip(chemistry.materials, stoichiometries, strict=True):
        name = f"concentration in {material.side} electrode [mol.m-3]"
        maximum = chemistry.parameters[f"Maximum {name}"]
        concentrations[f"Initial {name}"] = _round_figures(stoichiometry * maximum, 6)
    return concentrations
