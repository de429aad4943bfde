"""Bocca et al., equation 1: a cycle's ageing as a product of one factor for each stress.

    life used = hours x exp(c0) x exp(c1 T) x exp(c2 SOC) x exp(c3 depth) x exp(c4 I_charge)
                x exp(c5 I_discharge)

The paper prints neither the factors nor their coefficients, so each is taken as an exponential
of the day's mean stress and fitted to the reference.
"""

from typing import Literal

import numpy as np

from ..core.units import ZERO_CELSIUS_K, Array
from .base import Surrogate
from .pack import PackTrajectory

STRESSES = ("constant", "temperature", "soc", "depth", "charge_rate", "discharge_rate")


class BoccaSurrogate(Surrogate):
    """`coefficients` follow STRESSES. `residuals` are relative errors on the fitted runs."""

    kind: Literal["bocca"] = "bocca"
    coefficients: tuple[float, float, float, float, float, float]
    residuals: tuple[float, ...] = ()

    def rates(self, path: PackTrajectory) -> Array:
        charge, discharge = path.rate.clip(min=0), (-path.rate).clip(min=0)
        warmth = (path.temperature_k - ZERO_CELSIUS_K - 25) / 10
        one = np.ones_like(warmth)
        return np.stack([one, warmth, path.soc, charge, charge**2, discharge, discharge**2])

    @staticmethod
    def stresses(totals: Array) -> Array:
        """Temperature in tens of kelvin above 25 C, mean SOC, SOC charged, and mean rates."""
        hours, warmth, soc, charged, charged_squared, discharged, discharged_squared = totals
        charge_rate = charged_squared / (charged + 1e-3)
        discharge_rate = discharged_squared / (discharged + 1e-3)
        one = np.ones_like(hours)
        return np.stack([one, warmth / hours, soc / hours, charged, charge_rate, discharge_rate])

    def combine(self, totals: Array) -> Array:
        return totals[0] * np.exp(np.array(self.coefficients) @ self.stresses(totals))
