"""A base parameter set, and its equilibrium as lithium is lost.

Capacity and SOC are defined here, by the same equations as PyBaMM's electrode state of health,
solved once over all ages so that looking one up costs nothing.
"""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pybamm
from pydantic import ValidationError

from ..domain.cell import END_OF_LIFE_CAPACITY, Cell, CellThermal
from ..domain.errors import InputError
from ..domain.scenario import Scenario
from ..domain.units import Array
from ..formats.bpx_file import read_bpx

MOST_LITHIUM_LOST = 0.6
SOC_GRID = np.linspace(0, 1, 401)

# PyBaMM's LG M50 in still air, per Wh, for bases that have no thermal constants of their own.
_HEAT_CAPACITY_J_PER_K_WH = 2.24
_COOLING_W_PER_K_WH = 0.00278
# It would run, because PyBaMM gives its parameters the same names as a lithium-ion cell's.
_SODIUM_ION = "Chayambuka2022"


class Chemistry:
    """`lost` is always lithium lost, as a share of the new cell's capacity."""

    def __init__(self, base: str, parameters: Any) -> None:
        self.base = base
        self.parameters = parameters
        self.symbols = symbols = pybamm.LithiumIonParameters()
        self.min_v = float(parameters["Lower voltage cut-off [V]"])
        self.max_v = float(parameters["Upper voltage cut-off [V]"])
        self.nominal_ah = float(parameters["Nominal cell capacity [A.h]"])
        self.anode_ah = self.value(symbols.n.Q_init)
        self.cathode_ah = self.value(symbols.p.Q_init)
        self.lithium_ah = self.value(symbols.Q_Li_particles_init)

        # Potentials are steep at both ends of an electrode, where this grid crowds.
        self._grid = np.sin(np.linspace(0, np.pi / 2, 20_001)[1:-1]) ** 2
        self._reference_k = self.value(symbols.T_ref)
        self._anode_v, warmer_v, cathode_v = (
            np.ravel(parameters.evaluate(side.prim.U(pybamm.Vector(self._grid), symbols.T_ref + k)))
            for side, k in ((symbols.n, 0), (symbols.n, 1), (symbols.p, 0))
        )
        self._anode_v_per_k = warmer_v - self._anode_v
        # Some fitted potentials have poles outside the working range, with false roots beyond.
        working = np.searchsorted(self._grid, self.value(symbols.p.prim.sto_init_av))
        too_high = np.flatnonzero(cathode_v[:working] > self.max_v + 1)
        too_low = np.flatnonzero(cathode_v[working:] < self.min_v - 1) + working
        cathode_v[: too_high.max(initial=0)] = self.max_v + 1
        cathode_v[too_low.min(initial=cathode_v.size) :] = self.min_v - 1
        self._cathode_v = cathode_v
        limits_v = [
            float(parameters[f"Open-circuit voltage at {soc}% SOC [V]"]) for soc in (0, 100)
        ]
        empty, full = (self._stoichiometry_at(v, np.array([self.lithium_ah]))[0] for v in limits_v)
        self.capacity_ah = float(full - empty) * self.anode_ah
        if not self.capacity_ah > 0.2 * self.nominal_ah:
            raise ValueError("its electrodes hold almost no charge between its voltage limits")
        self._lost = np.linspace(0, MOST_LITHIUM_LOST, 1201)
        left_ah = self.lithium_ah - self._lost * self.capacity_ah
        self._empty, self._full = (self._stoichiometry_at(v, left_ah) for v in limits_v)
        if not self.capacity(MOST_LITHIUM_LOST) < END_OF_LIFE_CAPACITY:
            raise ValueError("it has so much spare lithium that SEI growth would not end its life")

    def value(self, symbol: Any) -> float:
        return float(np.squeeze(self.parameters.evaluate(symbol)))

    def anode_v(self, anode_stoichiometry: Any, temperature_k: Any = None) -> Array:
        """At rest, and by default at the base's reference temperature."""
        anode_v = np.interp(anode_stoichiometry, self._grid, self._anode_v)
        if temperature_k is None:
            return anode_v
        per_k = np.interp(anode_stoichiometry, self._grid, self._anode_v_per_k)
        return anode_v + per_k * (temperature_k - self._reference_k)

    def _ocv_v(self, anode_stoichiometry: Any, lithium_ah: Any) -> Array:
        cathode = (lithium_ah - anode_stoichiometry * self.anode_ah) / self.cathode_ah
        return np.interp(cathode, self._grid, self._cathode_v) - self.anode_v(anode_stoichiometry)

    def _stoichiometry_at(self, voltage_v: float, lithium_ah: Array) -> Array:
        low = np.maximum((lithium_ah - self.cathode_ah) / self.anode_ah, 0)
        high = np.minimum(lithium_ah / self.anode_ah, 1)
        for _ in range(48):
            middle = (low + high) / 2
            below = self._ocv_v(middle, lithium_ah) < voltage_v
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def anode_stoichiometry(self, soc: Any, lost: Any) -> Array:
        empty, full = (np.interp(lost, self._lost, end) for end in (self._empty, self._full))
        return empty + soc * (full - empty)

    def cathode_stoichiometry(self, soc: float, lost: float) -> float:
        in_anode_ah = float(self.anode_stoichiometry(soc, lost)) * self.anode_ah
        return (self.lithium_ah - lost * self.capacity_ah - in_anode_ah) / self.cathode_ah

    def soc(self, anode_stoichiometry: Any, lost: Any) -> Array:
        empty, full = self.anode_stoichiometry(0, lost), self.anode_stoichiometry(1, lost)
        return (anode_stoichiometry - empty) / (full - empty)

    def capacity(self, lost: Any) -> Array:
        """Present capacity as a share of new."""
        span = self.anode_stoichiometry(1, lost) - self.anode_stoichiometry(0, lost)
        return span * self.anode_ah / self.capacity_ah

    def lost_at_capacity(self, capacity: float) -> float:
        if capacity >= 1:
            return 0.0
        falling = np.minimum.accumulate(self.capacity(self._lost))
        return float(np.interp(-capacity, -falling, self._lost))

    def ocv_v(self, soc: Any, lost: Any) -> Array:
        left_ah = self.lithium_ah - lost * self.capacity_ah
        return self._ocv_v(self.anode_stoichiometry(soc, lost), left_ah)

    def stored_wh(self, lost: float) -> Array:
        """Open-circuit energy above empty at each SOC of SOC_GRID."""
        # Midpoints, because the last sliver at either end rises almost vertically.
        fine = (np.arange(8 * (SOC_GRID.size - 1)) + 0.5) / (8 * (SOC_GRID.size - 1))
        mean_v = self.ocv_v(fine, lost).reshape(-1, 8).mean(axis=1)
        step_ah = np.diff(SOC_GRID) * self.capacity_ah * self.capacity(lost)
        return np.append(0.0, np.cumsum(mean_v * step_ah))

    def pack_kwh(self, scenario: Scenario) -> Array:
        """`stored_wh` for a scenario's whole pack, at its state of health."""
        lost = self.lost_at_capacity(scenario.battery.state_of_health)
        return self.stored_wh(lost) * scenario.battery.energy_kwh / self.energy_wh

    @cached_property
    def energy_wh(self) -> float:
        return float(self.stored_wh(0.0)[-1])

    @cached_property
    def still_air_thermal(self) -> CellThermal:
        return CellThermal(
            heat_capacity_j_per_k=float(f"{_HEAT_CAPACITY_J_PER_K_WH * self.energy_wh:.4g}"),
            cooling_w_per_k=float(f"{_COOLING_W_PER_K_WH * self.energy_wh:.4g}"),
        )

    @cached_property
    def thermal(self) -> CellThermal:
        """The base's own lumped constants where it has them all, else the M50's by size."""
        symbols = self.symbols
        try:
            per_m3 = self.value(symbols.rho_c_p_eff(symbols.T_ref))
            heat_capacity = per_m3 * self.value(symbols.V_cell)
            cooling = self.value(symbols.h_total * symbols.A_cooling)
        except KeyError:
            return self.still_air_thermal
        if cooling <= 0 or heat_capacity <= 0:
            return self.still_air_thermal
        return CellThermal(
            heat_capacity_j_per_k=float(f"{heat_capacity:.4g}"),
            cooling_w_per_k=float(f"{cooling:.4g}"),
        )


def chemistry_of(cell: Cell) -> Chemistry:
    return load_chemistry(cell.base, cell.base_sha256)


@lru_cache(maxsize=16)
def load_chemistry(base: str, checksum: str | None) -> Chemistry:
    bpx = read_bpx(base, checksum) if checksum else None
    with refusing(base):
        if base == _SODIUM_ION:
            raise ValueError("it is a sodium-ion cell")
        if bpx:
            parameters = pybamm.ParameterValues.create_from_bpx_obj(bpx)
        else:
            parameters = pybamm.ParameterValues(base)
        if any(key.startswith("Primary: ") for key in parameters):
            raise ValueError("it has a blended electrode, and the SEI law is for one material")
        if "Exchange-current density for lithium metal electrode [A.m-2]" in parameters:
            raise ValueError("it is a half cell, with no porous anode for SEI to grow on")
        return Chemistry(base, parameters)


@contextmanager
def refusing(base: str) -> Iterator[None]:
    """Turn whatever PyBaMM raises about a base that it cannot use into a reason."""
    level = pybamm.logger.level
    pybamm.logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except ValidationError as error:
        faults = (f"{' / '.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:3])
        raise InputError(f"{base} is not valid BPX. {'; '.join(faults)}. Correct it.") from None
    except Exception as error:
        reason = " ".join(str(error).split())[:300].rstrip(".")
        if isinstance(error, KeyError) and (key := re.search(r"'(.+?)' not found", reason)):
            reason = f"it has no {key[1]!r}"
        raise InputError(
            f"{base} cannot serve as a cell: {reason}. Use a lithium-ion full cell with DFN "
            "parameters and one material in each electrode."
        ) from error
    finally:
        pybamm.logger.setLevel(level)
