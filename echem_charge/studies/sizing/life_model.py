"""NREL's life model. It is the paper's own: Pesaran, Smith and Markel 2009, "Life Model Summary".

These are closed forms, so nothing here integrates a life. SEI growth causes the loss of lithium
inventory (LLI), and cycling the loss of active sites:

    a1 = (b0 + b1 (1 - DoD)^b2) k1(T) exp(alpha1 F V / RT)
    a2 = a1(DoD) max(0, c0 + c1 DoD) k2(T) exp(alpha2 F V / RT)
    LLI = a1 t^1/2                 sites = a2 ((1 - alpha_N) t + alpha_N N)
    R / R0 = 1 + r1 LLI + r2 sites
    Q = min(1, d0 + d1 LLI, 1 - sites)

The paper counts both terms in resistance and scales them to capacity. Here they are counted in
lithium and in sites and scaled to resistance, which is the same model and also serves a cell whose
SEI has no resistance. t is in days, N in cycles, T counts from 25 C, and V, the cycle's mean
open-circuit voltage, from `reference_v`.
"""

from typing import Any, NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...core.record import Number, Record
from ...core.units import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K, HOURS_PER_YEAR, ZERO_CELSIUS_K
from ...degradation.cycle_life import CycleLife
from .inputs import SiteLoss

_REFERENCE_K = ZERO_CELSIUS_K + 25


class CycleStress(NamedTuple):
    """All that the life model knows of a cycle. Each field is a number or an array.

    Attributes
    ----------
    temperature_k : float or array
        The cell's temperature.
    voltage_v : float or array
        The open-circuit voltage, averaged over the cycle's time.
    depth : float or array
        The depth of discharge, in SOC.
    """

    temperature_k: Any
    voltage_v: Any
    depth: Any


def days_in(years: Any) -> Any:
    """Convert years to the model's unit of time."""
    return years * HOURS_PER_YEAR / 24


def site_loss_per_cycle(curve: CycleLife, depth: Any) -> Any:
    """Return the share of sites lost in a cycle, if that loss ends life where the curve does."""
    return (1 - END_OF_LIFE_CAPACITY) * curve.life_used(depth)


class NrelLifeModel(Record):
    """The coefficients of the module's equations, under the paper's symbols.

    Attributes
    ----------
    reference_v : float
        The voltage at which the voltage factors are 1.
    b0, b1, b2 : float
        How LLI in each square root of a day depends on depth.
    activation_j_per_mol, transfer_coefficient : float
        The activation energy in k1, and alpha1.
    c0, c1 : float
        How the loss of sites in a cycle, over a1, depends on depth.
    d0, d1 : float
        Capacity as a line in LLI.
    resistance_per_lithium : float
        The coefficient r1.
    sites : SiteLoss
        The activation energy in k2, and alpha2, alpha_N and r2.
    """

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
    sites: SiteLoss = SiteLoss()

    def reference_a1(self, depth: Any) -> Any:
        """Return a1 at 25 C and the reference voltage."""
        return self.b0 + self.b1 * (1 - depth) ** self.b2

    def lli(self, stress: CycleStress, days: Any) -> Any:
        """Return the lithium lost after some days, as a share of the new capacity."""
        factor = self._acceleration(stress, self.activation_j_per_mol, self.transfer_coefficient)
        return self.reference_a1(stress.depth) * factor * np.sqrt(days)

    def lithium_capacity(self, lli: Any) -> Any:
        """Return the share of the new capacity that the remaining lithium allows."""
        return np.minimum(1.0, self.d0 + self.d1 * lli)

    def site_loss(self, stress: CycleStress, days: Any, cycles: Any) -> Any:
        """Return the share of active sites lost after some days, which hold some cycles."""
        a2 = self.reference_a1(stress.depth) * np.maximum(0, self.c0 + self.c1 * stress.depth)
        return a2 * self._equivalent_cycles(stress, days, cycles)

    def site_loss_on_curve(
        self, curve: CycleLife, stress: CycleStress, days: Any, cycles: Any
    ) -> Any:
        """Return `site_loss` with a2 from a cycle-life curve, and not from the line through it."""
        a2 = site_loss_per_cycle(curve, stress.depth)
        return a2 * self._equivalent_cycles(stress, days, cycles)

    def _equivalent_cycles(self, stress: CycleStress, days: Any, cycles: Any) -> Any:
        """Count the daily cycles at 25 C and the reference voltage that lose as many sites."""
        sites = self.sites
        factor = self._acceleration(stress, sites.activation_j_per_mol, sites.transfer_coefficient)
        return factor * ((1 - sites.per_cycle_share) * days + sites.per_cycle_share * cycles)

    def _acceleration(self, stress: CycleStress, activation_j_per_mol: float, alpha: float) -> Any:
        """Return k(T) exp(alpha F V / RT)."""
        kelvin = stress.temperature_k
        arrhenius = activation_j_per_mol * (1 / _REFERENCE_K - 1 / kelvin)
        tafel = alpha * FARADAY_C_PER_MOL * (stress.voltage_v - self.reference_v) / kelvin
        return np.exp((arrhenius + tafel) / GAS_J_PER_MOL_K)
