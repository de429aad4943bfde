"""A cell's parameters, and its equilibrium as lithium and active material are lost.

Capacity and SOC are defined here. They are solved once over all losses of lithium, so that looking
one up costs nothing.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pybamm

from ..ageing.equilibrium import (
    STOICHIOMETRY,
    Equilibrium,
    materials_of,
    potential_v,
    stoichiometry_at,
)
from ..cell.cell import END_OF_LIFE_CAPACITY, Cell, CellThermal
from ..core.units import Array
from .age import Age
from .bases import options_of, refusing, values_of

MAX_LLI = 0.6
SOC_GRID = np.linspace(0, 1, 401)

# PyBaMM's LG M50 in still air, per Wh, for bases that have no thermal constants of their own.
_HEAT_CAPACITY_J_PER_K_WH = 2.24
_COOLING_W_PER_K_WH = 0.00278
_LOST = np.linspace(0, MAX_LLI, 1201)


class Chemistry:
    """`lost` is always lithium lost, as a share of the new cell's capacity.

    It has all its active material. `at` gives the same cell with less.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell, self.parameters = cell, (parameters := values_of(cell))
        self.options = options = options_of(cell, parameters)
        self.symbols = symbols = pybamm.LithiumIonParameters(options)
        self.materials = materials = materials_of(symbols)
        self.min_v = float(parameters["Lower voltage cut-off [V]"])
        self.max_v = float(parameters["Upper voltage cut-off [V]"])
        self.nominal_ah = float(parameters["Nominal cell capacity [A.h]"])
        self.materials_ah = np.array([self.value(one.symbols.Q_init) for one in materials])
        self.lithium_ah = self.value(symbols.Q_Li_particles_init)

        working = [self.value(one.symbols.sto_init_av) for one in materials]
        self.equilibrium = Equilibrium(parameters, symbols, working)
        self._reference_k = self.value(symbols.T_ref)
        # A material with hysteresis rests between its branches.
        self._curves_v = [(empty + full) / 2 for empty, full in self.equilibrium.curves_v]
        self._own_v = [
            curve if one.has_hysteresis else potential_v(parameters, one, symbols.T_ref)
            for one, curve in zip(materials, self._curves_v, strict=True)
        ]
        self.capacity_ah = float(self.equilibrium.capacity_ah(self.lithium_ah, self.materials_ah))
        if not self.capacity_ah > 0.2 * self.nominal_ah:
            raise ValueError("its electrodes hold almost no charge between its voltage limits")
        self._tabulate(self.materials_ah)
        self._worn: dict[bytes, Chemistry] = {}
        if not self.capacity(MAX_LLI) < END_OF_LIFE_CAPACITY:
            raise ValueError("it has so much spare lithium that SEI growth would not end its life")
        self.energy_wh = float(self.stored_wh(0.0)[-1])
        self.mean_v = self.energy_wh / self.capacity_ah

    def _tabulate(self, materials_ah: Array) -> None:
        in_anode = self.equilibrium.in_anode
        self.anode_ah, self.cathode_ah = materials_ah @ np.c_[in_anode, ~in_anode]
        self._anode_v, self._cathode_v = (
            self._electrode_v(materials_ah, np.flatnonzero(side)) for side in (in_anode, ~in_anode)
        )
        left_ah = self.lithium_ah - _LOST * self.capacity_ah
        self._empty, self._full = (
            self.equilibrium.anode_ah_at(full, left_ah, materials_ah) / self.anode_ah
            for full in (False, True)
        )

    def _electrode_v(self, materials_ah: Array, own: Array) -> Array:
        """Its potential at each of STOICHIOMETRY. The materials of a blend share one potential."""
        if own.size == 1:
            return self._own_v[own[0]]
        volts = np.unique([self._curves_v[index] for index in own])[::-1]
        held = [stoichiometry_at(volts, self._curves_v[index]) for index in own]
        return np.interp(STOICHIOMETRY, np.average(held, 0, materials_ah[own]), volts)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker finds its own, since PyBaMM's parameters may hold any function."""
        return chemistry_of, (self.cell,)

    def at(self, age: Age) -> "Chemistry":
        """`capacity_ah` and `energy_wh` stay the new cell's."""
        if np.abs(age.active - 1).max() < 1e-12:
            return self
        key = age.active.tobytes()
        if key not in self._worn:
            worn = object.__new__(Chemistry)
            vars(worn).update(vars(self))
            worn._tabulate(self.materials_ah * age.active.clip(1e-3))
            self._worn.clear()
            self._worn[key] = worn
        return self._worn[key]

    def value(self, symbol: Any) -> float:
        return float(np.squeeze(self.parameters.evaluate(symbol)))

    def function_at(self, name: str, *arguments: float) -> float:
        given = {f"argument {at}": pybamm.Scalar(one) for at, one in enumerate(arguments)}
        return self.value(pybamm.FunctionParameter(name, given))

    @cached_property
    def _anode_v_per_k(self) -> Array:
        warmer_v = potential_v(self.parameters, self.materials[0], self.symbols.T_ref + 1)
        return warmer_v - self._own_v[0]

    def anode_v(self, anode_stoichiometry: Any, temperature_k: Any = None) -> Array:
        """At rest. Only an anode of one material can be asked for at a temperature."""
        anode_v = np.interp(anode_stoichiometry, STOICHIOMETRY, self._anode_v)
        if temperature_k is None:
            return anode_v
        per_k = np.interp(anode_stoichiometry, STOICHIOMETRY, self._anode_v_per_k)
        return anode_v + per_k * (temperature_k - self._reference_k)

    def anode_stoichiometry(self, soc: Any, lli: Any) -> Array:
        empty, full = (np.interp(lli, _LOST, end) for end in (self._empty, self._full))
        return empty + soc * (full - empty)

    def cathode_stoichiometry(self, soc: Any, lli: Any) -> Array:
        in_anode_ah = self.anode_stoichiometry(soc, lli) * self.anode_ah
        return (self.lithium_ah - lli * self.capacity_ah - in_anode_ah) / self.cathode_ah

    def stoichiometries(self, soc: float, lli: float) -> list[float]:
        """Of each material."""
        means = self.anode_stoichiometry(soc, lli), self.cathode_stoichiometry(soc, lli)
        tables_v, found = (self._anode_v, self._cathode_v), []
        for material, curve_v in zip(self.materials, self._curves_v, strict=True):
            side = material.side != "negative"
            volts = np.interp(means[side], STOICHIOMETRY, tables_v[side])
            found.append(stoichiometry_at(volts, curve_v) if material.blended else means[side])
        return [float(one) for one in found]

    def soc(self, anode_stoichiometry: Any, lli: Any) -> Array:
        empty, full = self.anode_stoichiometry(0, lli), self.anode_stoichiometry(1, lli)
        return (anode_stoichiometry - empty) / (full - empty)

    def capacity(self, lli: Any) -> Array:
        """Present capacity as a share of new."""
        span = self.anode_stoichiometry(1, lli) - self.anode_stoichiometry(0, lli)
        return span * self.anode_ah / self.capacity_ah

    def capacities(self, lli: Any, active: Array) -> Array:
        """The same for many ages, with the share left of each material along the first axis."""
        materials_ah = [left * ah for left, ah in zip(active, self.materials_ah, strict=True)]
        lithium_ah = self.lithium_ah - lli * self.capacity_ah
        return self.equilibrium.capacity_ah(lithium_ah, materials_ah) / self.capacity_ah

    def lli_at_capacity(self, capacity: float) -> float:
        if capacity >= 1:
            return 0.0
        return float(np.interp(-capacity, -np.minimum.accumulate(self.capacity(_LOST)), _LOST))

    def ocv_v(self, soc: Any, lli: Any) -> Array:
        cathode_v = np.interp(self.cathode_stoichiometry(soc, lli), STOICHIOMETRY, self._cathode_v)
        return cathode_v - self.anode_v(self.anode_stoichiometry(soc, lli))

    def stored_wh(self, lli: float) -> Array:
        """Open-circuit energy above empty at each SOC of SOC_GRID."""
        # Midpoints, because the last sliver at either end rises almost vertically.
        fine = (np.arange(8 * (SOC_GRID.size - 1)) + 0.5) / (8 * (SOC_GRID.size - 1))
        mean_v = self.ocv_v(fine, lli).reshape(-1, 8).mean(axis=1)
        step_ah = np.diff(SOC_GRID) * self.capacity_ah * self.capacity(lli)
        return np.append(0.0, np.cumsum(mean_v * step_ah))

    @cached_property
    def still_air_thermal(self) -> CellThermal:
        return CellThermal(
            heat_capacity_j_per_k=float(f"{_HEAT_CAPACITY_J_PER_K_WH * self.energy_wh:.4g}"),
            cooling_w_per_k=float(f"{_COOLING_W_PER_K_WH * self.energy_wh:.4g}"),
        )

    @cached_property
    def thermal(self) -> CellThermal:
        """Each of the base's own lumped constants that it has, else the M50's by size."""
        symbols, found = self.symbols, dict(self.still_air_thermal)
        own = {
            "heat_capacity_j_per_k": symbols.rho_c_p_eff(symbols.T_ref) * symbols.V_cell,
            "cooling_w_per_k": symbols.h_total * symbols.A_cooling,
        }
        for name, symbol in own.items():
            with suppress(KeyError):
                found[name] = max(float(f"{self.value(symbol):.4g}"), 0.0) or found[name]
        return CellThermal(**found)


_chemistries: dict[str, Chemistry] = {}


def chemistry_of(cell: Cell) -> Chemistry:
    key = repr((cell.base_sha256 or cell.base, cell.options is None, cell.own))
    if key not in _chemistries:
        if len(_chemistries) >= 32:
            del _chemistries[next(iter(_chemistries))]
        with refusing(cell):
            _chemistries[key] = Chemistry(cell)
    return _chemistries[key]
