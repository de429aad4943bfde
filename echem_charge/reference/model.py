"""A cell's PyBaMM model, and the parameters that go with it."""

from typing import Any

import pybamm

from ..cell.cell import Cell
from ..core.errors import InputError, suggest
from . import submodels
from .bases import check_overrides, refusing
from .chemistry import chemistry_of

MODELS = {
    "dfn": pybamm.lithium_ion.DFN,
    "spme": pybamm.lithium_ion.SPMe,
    "spm": pybamm.lithium_ion.SPM,
}
_THERMAL_OPTIONS = ("isothermal", "lumped")
# They only add a trace of ohmic heat, and some bases leave them out.
_DEFAULT_COLLECTORS = {
    "Negative current collector thickness [m]": 1.2e-5,
    "Positive current collector thickness [m]": 1.6e-5,
    "Negative current collector conductivity [S.m-1]": 5.8411e7,
    "Positive current collector conductivity [S.m-1]": 3.6914e7,
}


def check_model_name(name: str) -> None:
    """Raise an InputError unless the name is "dfn", "spme" or "spm"."""
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"unknown model {name!r}. {suggest(str(name), MODELS)}")


def build_model(
    cell: Cell,
    name: str,
    thermal: str | None = None,
    control: Any = "current",
    extra_options: dict[str, Any] | None = None,
) -> Any:
    """Build a PyBaMM model that ages as the cell does.

    Parameters
    ----------
    cell : Cell
        It gives the mechanisms, or PyBaMM's own ageing options.
    name : {"dfn", "spme", "spm"}
        Which of PyBaMM's models.
    thermal : {"isothermal", "lumped"}, optional
        By default it is isothermal, unless the cell's own options say otherwise.
    control : str or callable
        PyBaMM's "operating mode".
    extra_options : dict, optional
        Further options of PyBaMM's, which override all others.

    Returns
    -------
    pybamm.lithium_ion.BaseModel
    """
    check_model_name(name)
    if thermal not in (None, *_THERMAL_OPTIONS):
        choices = suggest(str(thermal), _THERMAL_OPTIONS)
        raise InputError(f"unknown thermal model {thermal!r}. {choices}")
    options = {**chemistry_of(cell).options, "operating mode": control}
    if cell.mechanisms:
        options |= submodels.model_options(cell.mechanisms)
    if thermal:
        options["thermal"] = thermal
        options["use lumped thermal capacity"] = "true" if thermal == "lumped" else "false"
        options["surface temperature"] = "ambient"
    with refusing(cell):
        model = MODELS[name](options | (extra_options or {}), build=False)
        if cell.mechanisms:
            submodels.install(model, cell.mechanisms)
        model.build_model()
    if cell.base and not cell.functions:
        check_overrides(cell, model)
    return model


def build_parameters(cell: Cell, sei_resistivity_ohm_m: Any) -> Any:
    """Return new ``pybamm.ParameterValues`` for `build_model`'s model.

    Parameters
    ----------
    cell : Cell
        It gives the base, its changes, the thermal constants and the mechanisms' constants.
    sei_resistivity_ohm_m : float or pybamm.InputParameter
        It is used only by a cell with our own mechanisms.
    """
    chemistry = chemistry_of(cell)
    symbols = chemistry.symbols
    values = chemistry.parameters.copy()
    values.update(
        {name: value for name, value in _DEFAULT_COLLECTORS.items() if not values.get(name)}
    )

    # PyBaMM wants the thermal lump for each m3 and m2, so a base with no size is given one.
    thermal = cell.thermal or chemistry.thermal
    volume_m3 = values.get("Cell volume [m3]") or chemistry.value(symbols.L_x * symbols.A_cc)
    area_m2 = values.get("Cell cooling surface area [m2]") or 6 * volume_m3 ** (2 / 3)
    values.update(
        {
            "Cell volume [m3]": volume_m3,
            "Cell cooling surface area [m2]": area_m2,
            "Cell heat capacity [J.K-1.m-3]": thermal.heat_capacity_j_per_k / volume_m3,
            "Total heat transfer coefficient [W.m-2.K-1]": thermal.cooling_w_per_k / area_m2,
        }
    )
    if cell.mechanisms:
        values.update(submodels.parameters(cell.mechanisms, chemistry, sei_resistivity_ohm_m))
    return values
