"""A cell's parameters, and its equilibrium as it loses lithium and active material.

Capacity and SOC are defined here. Capacity is the charge between the open-circuit voltage limits,
and SOC is the share of that which the cell holds. Both are solved once over every loss of lithium
inventory (LLI), so that looking one up costs nothing.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pybamm

from ..ageing.equilibrium import (
    SIDES,
    STOICHIOMETRY,
    Equilibrium,
    materials_of,
    potential_v,
    stoichiometry_at,
)
from ..cell.cell import END_OF_LIFE_CAPACITY, Cell
from ..cell.tables import CellThermal
from ..core.memo import Memo
from ..core.units import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K, Array
from ..degradation.factors import REFERENCE_K
from ..degradation.mechanism import Stresses
from ..degradation.state import DegradationState
from .age import Age
from .bases import options_of, refusing, values_of

# No cell is followed past this LLI.
MAX_LLI = 0.6
SOC_GRID = np.linspace(0, 1, 401)
_LLI_GRID = np.linspace(0, MAX_LLI, 1201)

# PyBaMM's LG M50 in still air, per Wh, for bases that have no thermal constants of their own.
_HEAT_CAPACITY_J_PER_K_WH = 2.24
_COOLING_W_PER_K_WH = 0.00278


class _Kinetics(NamedTuple):
    """A half-full electrode's exchange current at 25 C, and the slope of its logarithm in 1/T."""

    exchange_c_rate: float
    log_slope_k: float


class Chemistry:
    """A cell at rest, with all its active material. `at` gives the same cell with less.

    Throughout, ``lli`` is a share of the new cell's capacity, and arrays broadcast.

    Parameters
    ----------
    cell : Cell
        Only its base, and its changes to that, are read.

    Attributes
    ----------
    parameters, options, symbols
        PyBaMM's parameter values, model options and ``LithiumIonParameters``.
    min_v, max_v : float
        The voltage limits.
    nominal_ah : float
        The rated capacity, which C-rates in a user's files refer to.
    cells_in_series : float
        PyBaMM's count, by which the voltages that end an experiment's steps are multiplied.
    capacity_ah, energy_wh, mean_v : float
        The new cell's charge, energy and mean voltage between its open-circuit limits.
    lithium_ah : float
        The lithium in the new cell's particles.
    materials, materials_ah
        Each active material, the anode's first, and its capacity when new.
    anode_ah, cathode_ah : float
        Each electrode's capacity, with the material that is left.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.parameters = values_of(cell)
        self.options = options_of(cell, self.parameters)
        self.symbols = pybamm.LithiumIonParameters(self.options)
        self.materials = materials_of(self.symbols)
        self.min_v = float(self.parameters["Lower voltage cut-off [V]"])
        self.max_v = float(self.parameters["Upper voltage cut-off [V]"])
        self.nominal_ah = float(self.parameters["Nominal cell capacity [A.h]"])
        self.cells_in_series = self.value(self.symbols.n_cells)
        self.materials_ah = np.array(
            [self.value(material.symbols.Q_init) for material in self.materials]
        )
        self.lithium_ah = self.value(self.symbols.Q_Li_particles_init)
        self._read_potentials()

        self.capacity_ah = float(self.equilibrium.capacity_ah(self.lithium_ah, self.materials_ah))
        if not self.capacity_ah > 0.2 * self.nominal_ah:
            raise ValueError("its electrodes hold almost no charge between its voltage limits")
        self._tabulate(self.materials_ah)
        if not self.capacity(MAX_LLI) < END_OF_LIFE_CAPACITY:
            raise ValueError("it has so much spare lithium that SEI growth would not end its life")
        self.energy_wh = float(self.stored_wh(0.0)[-1])
        self.mean_v = self.energy_wh / self.capacity_ah
        # Callers ask for the same few ages many times in a row.
        self._last_aged: Memo[Chemistry] = Memo(max_size=4)

    def _read_potentials(self) -> None:
        initial = [self.value(material.symbols.sto_init_av) for material in self.materials]
        self.equilibrium = Equilibrium(self.parameters, self.symbols, initial)
        self._reference_k = self.value(self.symbols.T_ref)
        # These only ever fall, so they can be inverted. Hysteresis rests between its branches.
        self._monotone_v = [(empty + full) / 2 for empty, full in self.equilibrium.curves_v]
        self._as_given_v = []
        for material, monotone_v in zip(self.materials, self._monotone_v, strict=True):
            if material.has_hysteresis:
                self._as_given_v.append(monotone_v)
            else:
                self._as_given_v.append(potential_v(self.parameters, material, self.symbols.T_ref))

    def _tabulate(self, materials_ah: Array) -> None:
        """Solve for the anode's stoichiometry at empty and at full, over all LLI."""
        in_anode = self.equilibrium.in_anode
        self.anode_ah = materials_ah[in_anode].sum()
        self.cathode_ah = materials_ah[~in_anode].sum()
        self._anode_v = self._electrode_v(materials_ah, np.flatnonzero(in_anode))
        self._cathode_v = self._electrode_v(materials_ah, np.flatnonzero(~in_anode))
        lithium_ah = self.lithium_ah - _LLI_GRID * self.capacity_ah
        self._empty = self.equilibrium.anode_ah_at(False, lithium_ah, materials_ah) / self.anode_ah
        self._full = self.equilibrium.anode_ah_at(True, lithium_ah, materials_ah) / self.anode_ah

    def _electrode_v(self, materials_ah: Array, indices: Array) -> Array:
        """Its potential at each of STOICHIOMETRY. The materials of a blend share one potential."""
        if indices.size == 1:
            return self._as_given_v[indices[0]]
        volts = np.unique([self._monotone_v[index] for index in indices])[::-1]
        of_each = [stoichiometry_at(volts, self._monotone_v[index]) for index in indices]
        mean_stoichiometry = np.average(of_each, axis=0, weights=materials_ah[indices])
        return np.interp(STOICHIOMETRY, mean_stoichiometry, volts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Let a worker make its own, since PyBaMM's parameters may hold any function."""
        return chemistry_of, (self.cell,)

    def at(self, age: Age) -> "Chemistry":
        """Return the cell with the active material that it has left at an age.

        Its ``capacity_ah``, ``energy_wh`` and ``materials_ah`` stay the new cell's.
        """
        if np.abs(age.active - 1).max() < 1e-12:
            return self

        def aged() -> Chemistry:
            copy = object.__new__(Chemistry)
            vars(copy).update(vars(self))
            copy._tabulate(self.materials_ah * age.active.clip(1e-3))
            return copy

        return self._last_aged.get(age.active.tobytes(), aged)

    def value(self, symbol: Any) -> float:
        """Evaluate a PyBaMM expression of the parameters."""
        return float(np.squeeze(self.parameters.evaluate(symbol)))

    def function_at(self, name: str, *arguments: float) -> float:
        """Evaluate a parameter that is a function, at these arguments in PyBaMM's order."""
        inputs = {f"argument {index}": pybamm.Scalar(x) for index, x in enumerate(arguments)}
        return self.value(pybamm.FunctionParameter(name, inputs))

    # SOC and stoichiometry

    def anode_stoichiometry(self, soc: Any, lli: Any) -> Array:
        """Return how full the anode is at an SOC."""
        empty = np.interp(lli, _LLI_GRID, self._empty)
        full = np.interp(lli, _LLI_GRID, self._full)
        return empty + soc * (full - empty)

    def cathode_stoichiometry(self, soc: Any, lli: Any) -> Array:
        """Return how full the cathode is at an SOC."""
        return self.cathode_for_anode(self.anode_stoichiometry(soc, lli), lli)

    def cathode_for_anode(self, anode_stoichiometry: Any, lli: Any) -> Array:
        """Return the cathode's stoichiometry: it holds all the lithium that the anode does not."""
        lithium_ah = self.lithium_ah - lli * self.capacity_ah
        return (lithium_ah - anode_stoichiometry * self.anode_ah) / self.cathode_ah

    def stoichiometries(self, soc: float, lli: float) -> list[float]:
        """Return the stoichiometry of each active material at an SOC."""
        stoichiometries = []
        for material, monotone_v in zip(self.materials, self._monotone_v, strict=True):
            if material.side == "negative":
                mean, electrode_v = self.anode_stoichiometry(soc, lli), self._anode_v
            else:
                mean, electrode_v = self.cathode_stoichiometry(soc, lli), self._cathode_v
            if material.blended:
                volts = np.interp(mean, STOICHIOMETRY, electrode_v)
                stoichiometries.append(float(stoichiometry_at(volts, monotone_v)))
            else:
                stoichiometries.append(float(mean))
        return stoichiometries

    def soc(self, anode_stoichiometry: Any, lli: Any) -> Array:
        """Return the SOC at which the anode is this full."""
        empty = self.anode_stoichiometry(0, lli)
        full = self.anode_stoichiometry(1, lli)
        return (anode_stoichiometry - empty) / (full - empty)

    # Capacity

    def capacity(self, lli: Any) -> Array:
        """Return the capacity as a share of new."""
        span = self.anode_stoichiometry(1, lli) - self.anode_stoichiometry(0, lli)
        return span * self.anode_ah / self.capacity_ah

    def capacities(self, lli: Any, active_left: Array) -> Array:
        """Return the capacity at many ages, given each material's share left along a first axis."""
        materials_ah = [left * ah for left, ah in zip(active_left, self.materials_ah, strict=True)]
        lithium_ah = self.lithium_ah - lli * self.capacity_ah
        return self.equilibrium.capacity_ah(lithium_ah, materials_ah) / self.capacity_ah

    def capacity_in(self, state: DegradationState) -> Array:
        """Return the capacity in a degradation state, or in arrays of them, as a share of new."""
        return self.capacities(state.lli, state.active_left)

    def electrode_sizes(self, state: DegradationState) -> tuple[Any, Any]:
        """Return the anode's and the cathode's capacity in a state, over the new cell's."""
        anode_new_ah, cathode_new_ah = self.materials_ah
        return (
            np.exp(-state.lam_anode) * anode_new_ah / self.capacity_ah,
            np.exp(-state.lam_cathode) * cathode_new_ah / self.capacity_ah,
        )

    def lli_at_capacity(self, capacity: float) -> float:
        """Return the LLI that alone brings the capacity down to this share of new."""
        if capacity >= 1:
            return 0.0
        falling = np.minimum.accumulate(self.capacity(_LLI_GRID))
        return float(np.interp(-capacity, -falling, _LLI_GRID))

    # Potentials

    @cached_property
    def _anode_v_per_k(self) -> Array:
        warmer_v = potential_v(self.parameters, self.materials[0], self.symbols.T_ref + 1)
        return warmer_v - self._as_given_v[0]

    def anode_v(self, anode_stoichiometry: Any, temperature_k: Any = None) -> Array:
        """Return the anode's potential at rest.

        With a temperature it includes the entropic change, which needs an anode of one material.
        """
        anode_v = np.interp(anode_stoichiometry, STOICHIOMETRY, self._anode_v)
        if temperature_k is None:
            return anode_v
        v_per_k = np.interp(anode_stoichiometry, STOICHIOMETRY, self._anode_v_per_k)
        return anode_v + v_per_k * (temperature_k - self._reference_k)

    def ocv_v(self, soc: Any, lli: Any) -> Array:
        """Return the open-circuit voltage."""
        cathode_v = np.interp(self.cathode_stoichiometry(soc, lli), STOICHIOMETRY, self._cathode_v)
        return cathode_v - self.anode_v(self.anode_stoichiometry(soc, lli))

    def stored_wh(self, lli: float) -> Array:
        """Return the open-circuit energy above empty at each SOC of `SOC_GRID`."""
        # Midpoints, because the last sliver at either end rises almost vertically.
        points_per_step = 8
        count = points_per_step * (SOC_GRID.size - 1)
        midpoints = (np.arange(count) + 0.5) / count
        mean_v = self.ocv_v(midpoints, lli).reshape(-1, points_per_step).mean(axis=1)
        step_ah = np.diff(SOC_GRID) * self.capacity_ah * self.capacity(lli)
        return np.append(0.0, np.cumsum(mean_v * step_ah))

    def stresses_at_rest(self, anode_stoichiometry: Any, lli: Any, temperature_k: Any) -> Stresses:
        """Return the stresses in a cell at equilibrium, with an anode of one material."""
        stoichiometry = np.maximum(anode_stoichiometry, 1e-9)
        return Stresses(
            c_rate=0.0,
            temperature_k=temperature_k,
            anode_v=self.anode_v(stoichiometry, temperature_k),
            anode_stoichiometry=stoichiometry,
            cathode_stoichiometry=self.cathode_for_anode(stoichiometry, lli),
        )

    @cached_property
    def _kinetics(self) -> dict[str, _Kinetics]:
        kinetics = {}
        salt_mol_per_m3 = self.value(self.symbols.c_e_init_av)
        cold_k = REFERENCE_K - 15
        for side in SIDES:
            electrode = self.symbols.domain_params[side]
            particle = electrode.prim
            full_mol_per_m3 = self.value(particle.c_max)
            area_per_m3 = 3 * particle.epsilon_s_av / particle.R_typ
            area_m2 = self.value(area_per_m3 * electrode.L * self.symbols.A_cc)
            name = f"{side.title()} electrode exchange-current density [A.m-2]"
            concentrations = (salt_mol_per_m3, full_mol_per_m3 / 2, full_mol_per_m3)
            usual_a_per_m2 = self.function_at(name, *concentrations, REFERENCE_K)
            cold_a_per_m2 = self.function_at(name, *concentrations, cold_k)
            log_slope_k = np.log(cold_a_per_m2 / usual_a_per_m2) / (1 / cold_k - 1 / REFERENCE_K)
            kinetics[side] = _Kinetics(usual_a_per_m2 * area_m2 / self.capacity_ah, log_slope_k)
        return kinetics

    def overpotential_v(
        self, side: str, c_rate: Any, temperature_k: Any, stoichiometry: Any = 0.5
    ) -> Array:
        """Return an electrode's overpotential by Butler and Volmer, if it reacts evenly.

        Parameters
        ----------
        side : {"negative", "positive"}
            The electrode, which must be of one material.
        c_rate : float or array
            The current, in capacities of the new cell an hour.
        temperature_k, stoichiometry : float or array
            The electrode's.
        """
        kinetics = self._kinetics[side]
        warming = np.exp(kinetics.log_slope_k * (1 / temperature_k - 1 / REFERENCE_K))
        filling = 2 * np.sqrt(np.clip(stoichiometry * (1 - stoichiometry), 1e-3, None))
        exchange_c_rate = kinetics.exchange_c_rate * warming * filling
        thermal_v = GAS_J_PER_MOL_K * temperature_k / FARADAY_C_PER_MOL
        return 2 * thermal_v * np.arcsinh(c_rate / (2 * exchange_c_rate))

    # Heat

    @cached_property
    def still_air_thermal(self) -> CellThermal:
        """The thermal constants of an LG M50 in still air, scaled to this cell's energy."""
        return CellThermal(
            heat_capacity_j_per_k=float(f"{_HEAT_CAPACITY_J_PER_K_WH * self.energy_wh:.4g}"),
            cooling_w_per_k=float(f"{_COOLING_W_PER_K_WH * self.energy_wh:.4g}"),
        )

    @cached_property
    def thermal(self) -> CellThermal:
        """The base's own thermal constants, with `still_air_thermal` for any that it lacks."""
        symbols = self.symbols
        constants = dict(self.still_air_thermal)
        with suppress(KeyError):
            j_per_k = self.value(self._heat_capacity_j_per_k_m3() * symbols.V_cell)
            if j_per_k > 0:
                constants["heat_capacity_j_per_k"] = float(f"{j_per_k:.4g}")
        with suppress(KeyError):
            w_per_k = self.value(symbols.h_total * symbols.A_cooling)
            if w_per_k > 0 or self._is_insulated_on_purpose():
                constants["cooling_w_per_k"] = float(f"{w_per_k:.4g}")
        return CellThermal(**constants)

    def _heat_capacity_j_per_k_m3(self) -> Any:
        """That of the whole cell if it is given, unless the user's thermal model passes it over."""
        whole_cell = self.symbols.cell_heat_capacity
        has_thermal_model = self.options.get("thermal", "isothermal") != "isothermal"
        uses_layers = self.options.get("use lumped thermal capacity") != "true"
        if whole_cell.name not in self.parameters or (has_thermal_model and uses_layers):
            return self.symbols.rho_c_p_eff(self.symbols.T_ref)
        return whole_cell

    def _is_insulated_on_purpose(self) -> bool:
        """A base's zero may only stand for cooling that nobody measured. A user's is meant."""
        names = {self.symbols.h_total.name, self.symbols.A_cooling.name}
        return self.cell.ages_by_pybamm or not names.isdisjoint(self.cell.parameters)


_chemistries: Memo[Chemistry] = Memo(max_size=32)


def chemistry_of(cell: Cell) -> Chemistry:
    """Return a cell's chemistry. Cells that differ only in their mechanisms share one.

    Raises
    ------
    InputError
        If PyBaMM cannot use the cell's parameters.
    """

    def make() -> Chemistry:
        with refusing(cell):
            return Chemistry(cell)

    key = repr((cell.base_sha256 or cell.base, cell.ages_by_pybamm, cell.changes_to_base))
    return _chemistries.get(key, make)
