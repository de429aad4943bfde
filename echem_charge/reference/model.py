"""A cell's PyBaMM model, and the parameters that go with it."""

from typing import Any

import pybamm

from ..cell.cell import Cell
from ..core.errors import InputError, suggest
from .bases import check_overrides, refusing
from .chemistry import chemistry_of
from .mechanisms import film, mechanisms_of

MODELS = {
    "dfn": pybamm.lithium_ion.DFN,
    "spme": pybamm.lithium_ion.SPMe,
    "spm": pybamm.lithium_ion.SPM,
}
_THERMALS = ("isothermal", "lumped")
# They only add a trace of ohmic heat, and some bases leave them out.
_COLLECTORS = {
    "Negative current collector thickness [m]": 1.2e-5,
    "Positive current collector thickness [m]": 1.6e-5,
    "Negative current collector conductivity [S.m-1]": 5.8411e7,
    "Positive current collector conductivity [S.m-1]": 3.6914e7,
}


def check_model_name(name: str) -> None:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"unknown model {name!r}. {suggest(str(name), MODELS)}")


def build_model(
    cell: Cell,
    name: str,
    thermal: str | None = None,
    control: Any = "current",
    more: dict[str, Any] | None = None,
) -> Any:
    """With no `thermal`, it is isothermal unless the cell's own options say otherwise."""
    check_model_name(name)
    if thermal not in (None, *_THERMALS):
        raise InputError(f"unknown thermal model {thermal!r}. {suggest(str(thermal), _THERMALS)}")
    options = {**chemistry_of(cell).options, "operating mode": control}
    for mechanism in mechanisms_of(cell):
        options |= mechanism.OPTIONS
    if thermal:
        lumped = str(thermal == "lumped").lower()
        options |= {"thermal": thermal, "use lumped thermal capacity": lumped}
        options |= {"surface temperature": "ambient"}
    with refusing(cell):
        model = MODELS[name](options | (more or {}), build=False)
        for mechanism in mechanisms_of(cell):
            mechanism.install(model, cell)
        model.build_model()
    if cell.base and not cell.functions:
        check_overrides(cell, model)
    return model


def build_parameters(cell: Cell, resistivity_ohm_m: Any) -> Any:
    chemistry = chemistry_of(cell)
    symbols, parameters = chemistry.symbols, chemistry.parameters.copy()
    thermal = cell.thermal or chemistry.thermal
    volume_m3 = parameters.get("Cell volume [m3]") or chemistry.value(symbols.L_x * symbols.A_cc)
    area_m2 = parameters.get("Cell cooling surface area [m2]") or 6 * volume_m3 ** (2 / 3)
    parameters.update(
        {
            **{key: value for key, value in _COLLECTORS.items() if not parameters.get(key)},
            **({film.RESISTIVITY: resistivity_ohm_m} if cell.sei else {}),
            "Cell volume [m3]": volume_m3,
            "Cell cooling surface area [m2]": area_m2,
            "Cell heat capacity [J.K-1.m-3]": thermal.heat_capacity_j_per_k / volume_m3,
            "Total heat transfer coefficient [W.m-2.K-1]": thermal.cooling_w_per_k / area_m2,
        }
    )
    for mechanism in mechanisms_of(cell):
        parameters.update(mechanism.parameters(cell, chemistry))
    return parameters
