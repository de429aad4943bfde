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
from .trajectory import PackTrajectory

STRESSES = ("constant", "temperature", "soc", "depth", "charge_rate", "discharge_rate")
# The temperature stress is counted in tens of kelvin above 25 C, so that it is of order 1.
_REFERENCE_C = 25
_UNIT_K = 10
# A day that moves much less SOC than this has a mean rate of 0, and not 0 / 0.
_LEAST_SOC_MOVED = 1e-3


class BoccaSurrogate(Surrogate):
    """Bocca's model of the life that a day uses.

    Attributes
    ----------
    coefficients : tuple of float
        c0 to c5, in the order of `STRESSES`.
    residuals : tuple of float
        The relative errors on the runs that they were fitted to.
    """

    kind: Literal["bocca"] = "bocca"
    coefficients: tuple[float, float, float, float, float, float]
    residuals: tuple[float, ...] = ()

    def rates(self, path: PackTrajectory) -> Array:
        """Return 1, temperature, SOC, and each direction's rate and its square, as channels."""
        charge = path.rate.clip(min=0)
        discharge = (-path.rate).clip(min=0)
        warmth = (path.temperature_k - ZERO_CELSIUS_K - _REFERENCE_C) / _UNIT_K
        ones = np.ones_like(warmth)
        return np.stack([ones, warmth, path.soc, charge, charge**2, discharge, discharge**2])

    @staticmethod
    def stresses(totals: Array) -> Array:
        """Turn a day's totals, as (channel, case), into its `STRESSES`, as (stress, case).

        Temperature and SOC are means over time, the depth is all the SOC charged, and each rate
        is a mean over the charge that it moves.
        """
        hours, warmth, soc, charged, charged_squared, discharged, discharged_squared = totals
        charge_rate = charged_squared / (charged + _LEAST_SOC_MOVED)
        discharge_rate = discharged_squared / (discharged + _LEAST_SOC_MOVED)
        ones = np.ones_like(hours)
        return np.stack([ones, warmth / hours, soc / hours, charged, charge_rate, discharge_rate])

    def combine(self, totals: Array) -> Array:
        """Return each case's life used, by equation 1."""
        hours = totals[0]
        return hours * np.exp(np.array(self.coefficients) @ self.stresses(totals))
