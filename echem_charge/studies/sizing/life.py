"""The NREL life model. Pesaran, Smith and Markel 2009, "Life Model Summary".

    a1 = (b0 + b1 (1 - DoD)^b2) k1(T) exp(alpha1 F V / RT)
    a2 = a1(DoD) max(0, c0 + c1 DoD) k2(T) exp(alpha2 F V / RT)
    film = a1 t^1/2                sites = a2 ((1 - alpha_N) t + alpha_N N)
    R / R0 = 1 + r1 film + r2 sites
    Q = min(1, d0 + d1 film, 1 - sites)

The paper counts both terms in resistance and scales them to capacity. Here they are counted in
lithium and in sites and scaled to resistance, which is the same model and also serves a cell whose
film has no resistance. t is in days, T counts from 25 C, and V, the cycle's mean open-circuit
voltage, from `reference_v`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...cell.cell import END_OF_LIFE_CAPACITY, CycleLife
from ...core.errors import SimulationError
from ...core.record import Number, Record
from ...core.units import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K, Array
from ...degradation.sei import REFERENCE_K
from .inputs import Sites

# The line through a cycle-life curve is fitted where packs are designed.
_DESIGN_DEPTHS = np.linspace(0.4, 0.85, 10)
_SITES_AT_END = 1 - END_OF_LIFE_CAPACITY


class Stress(NamedTuple):
    temperature_k: Any
    voltage_v: Any
    depth: Any


def _speed_up(activation_j_per_mol: float, alpha: float, stress: Stress, from_v: float) -> Any:
    kelvin = stress.temperature_k
    warmer = activation_j_per_mol * (1 / REFERENCE_K - 1 / kelvin)
    fuller = alpha * FARADAY_C_PER_MOL * (stress.voltage_v - from_v) / kelvin
    return np.exp((warmer + fuller) / GAS_J_PER_MOL_K)


class LifeModel(Record):
    reference_v: Number
    b0: Number
    b1: Number
    b2: Number
    activation_j_per_mol: Number
    transfer_coefficient: Number
    c0: Number = 0.0
    c1: Number = 0.0
    d0: Number = 1.0
    d1: Number = -1.0
    resistance_per_lithium: Number = 0.0
    sites: Sites = Sites()

    def _a1(self, depth: Any) -> Any:
        return self.b0 + self.b1 * (1 - depth) ** self.b2

    def film(self, stress: Stress, days: Any) -> Any:
        """Lithium lost, as a share of the new capacity."""
        constants = self.activation_j_per_mol, self.transfer_coefficient
        speed_up = _speed_up(*constants, stress, self.reference_v)
        return self._a1(stress.depth) * speed_up * np.sqrt(days)

    def sites_lost(self, stress: Stress, days: Any, cycles: Any) -> Any:
        a2 = self._a1(stress.depth) * np.maximum(0, self.c0 + self.c1 * stress.depth)
        return a2 * self._exposure(stress, days, cycles)

    def sites_lost_on(self, curve: CycleLife, stress: Stress, days: Any, cycles: Any) -> Any:
        """The same from the cycle-life curve itself, in place of the line fitted to it."""
        return _SITES_AT_END * curve.life_used(stress.depth) * self._exposure(stress, days, cycles)

    def _exposure(self, stress: Stress, days: Any, cycles: Any) -> Any:
        sites, share = self.sites, self.sites.per_cycle_share
        constants = sites.activation_j_per_mol, sites.transfer_coefficient
        speed_up = _speed_up(*constants, stress, self.reference_v)
        return speed_up * ((1 - share) * days + share * cycles)

    def lithium_capacity(self, film: Any) -> Any:
        return np.minimum(1.0, self.d0 + self.d1 * film)


def fit_film(stress: Stress, days: Array, lost: Array, reference_v: float) -> LifeModel:
    """The square-root term, by least squares on the relative error of lithium lost."""
    level = float(np.median(lost / np.sqrt(days)))

    def model(x: Array) -> LifeModel:
        deep, shallow, b2, activation, alpha = x.tolist()
        return LifeModel(
            reference_v=reference_v,
            b0=level * deep,
            b1=level * (shallow - deep),
            b2=b2,
            activation_j_per_mol=1e4 * activation,
            transfer_coefficient=alpha,
        )

    fit = least_squares(
        lambda x: np.log(model(x).film(stress, days) / lost),
        [1, 1, 1, 2, 0.05],
        bounds=([1e-3, 1e-3, 0.5, -20, -2], [100, 100, 4, 20, 2]),
    )
    if not fit.success:
        raise SimulationError(f"The life model could not be fitted to PyBaMM: {fit.message}")
    return model(fit.x)


def fit_health(model: LifeModel, lost: Array, capacity: Array, resistance: Array) -> LifeModel:
    """Capacity and R / R0 as lines in lithium lost. Spare lithium makes d0 greater than 1."""
    fading = capacity < 0.98
    d1, d0 = np.polyfit(lost[fading], capacity[fading], 1) if fading.sum() > 1 else (0.0, 1.0)
    slope = lost @ (resistance - 1) / (lost @ lost)
    return model.replace(d0=float(d0), d1=float(d1), resistance_per_lithium=float(slope))


def fit_sites(model: LifeModel, curve: CycleLife, sites: Sites) -> LifeModel:
    """c0 and c1, so that a cell cycled once a day is down to 80% after N(depth) cycles."""
    ratio = _SITES_AT_END * curve.life_used(_DESIGN_DEPTHS) / model._a1(_DESIGN_DEPTHS)
    c1, c0 = np.polyfit(_DESIGN_DEPTHS, ratio, 1, w=1 / ratio)
    return model.replace(c0=float(c0), c1=float(c1), sites=sites)
