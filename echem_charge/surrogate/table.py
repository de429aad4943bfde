"""Quantities tabulated over SOC and rate of charge, and smooth in temperature."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.units import Array

# Each interval between swept rates is cut into this many, on a curve, before lines join them.
_RATE_REFINEMENT = 3
# In half-widths of the tuned range. Further out a polynomial may turn round, so it is held.
_FURTHEST_EXTRAPOLATION = 2.0


class LookupTable:
    """Several quantities, or channels, that are looked up together by SOC, rate and temperature.

    A lookup is bilinear in SOC and rate, and holds the last value beyond them. It is a polynomial
    in 1 / T through the temperatures, so a logarithm is scaled as Arrhenius would have it.

    Parameters
    ----------
    soc, rates, temperatures_k : array
        The axes, each rising. A rate is SOC per hour.
    values : array of (channel, temperature, rate, SOC)
    """

    def __init__(self, soc: Array, rates: Array, temperatures_k: Array, values: Array) -> None:
        indices = np.arange(rates.size)
        fine_indices = np.linspace(0, indices[-1], _RATE_REFINEMENT * indices[-1] + 1)
        self._soc = soc
        self._soc_indices = np.arange(soc.size, dtype=float)
        self._rates = np.interp(fine_indices, indices, rates)
        self._rate_indices = np.arange(self._rates.size, dtype=float)
        values = PchipInterpolator(rates, values, axis=2)(self._rates)

        inverse_k = 1 / temperatures_k
        self._inverse_middle = (inverse_k.max() + inverse_k.min()) / 2
        self._inverse_half_width = np.ptp(inverse_k) / 2
        powers = np.vander((inverse_k - self._inverse_middle) / self._inverse_half_width)
        # The polynomials, as (degree, channel, rate, SOC), with the highest degree first.
        coefficients = np.einsum("dt,ctrs->dcrs", np.linalg.inv(powers), values)
        self._patches = _bilinear_patches(coefficients)

    def __call__(self, soc: Array, rate: Any, temperature_k: Any) -> Array:
        """Look up every channel.

        Parameters
        ----------
        soc : array
        rate, temperature_k : float or array
            They broadcast to the shape of ``soc``. The temperature may have a channel axis in
            front, to read each channel at another one.

        Returns
        -------
        array of (channel, *soc.shape)
        """
        soc_share = np.interp(soc, self._soc, self._soc_indices)
        rate_share = np.interp(rate, self._rates, self._rate_indices)
        column = soc_share.astype(np.intp)
        row = rate_share.astype(np.intp)
        soc_share -= column
        rate_share -= row

        # The planner spends most of its time here. The patches are a copy, so they are summed in
        # place, and they are indexed because unpacking an array is slow.
        patches = self._patches.take(row * self._soc.size + column, axis=-1)
        coefficients = patches[0]
        by_soc = patches[1]
        by_rate = patches[2]
        twist = patches[3]
        by_soc *= soc_share
        twist *= soc_share
        by_rate += twist
        by_rate *= rate_share
        coefficients += by_soc
        coefficients += by_rate

        scaled = (1 / temperature_k - self._inverse_middle) / self._inverse_half_width
        scaled = np.minimum(np.maximum(scaled, -_FURTHEST_EXTRAPOLATION), _FURTHEST_EXTRAPOLATION)
        value = coefficients[0]
        for degree in range(1, len(coefficients)):
            value = value * scaled + coefficients[degree]
        return value


def _bilinear_patches(values: Array) -> Array:
    """Turn (degree, channel, rate, SOC) into (term, degree, channel, rate x SOC).

    The terms are each patch's first corner, its rise with SOC, its rise with rate, and its twist.
    """
    # One more row and column, so that the last point of each axis has a patch of its own.
    values = np.pad(values, ((0, 0), (0, 0), (0, 1), (0, 1)), mode="edge")
    by_soc = np.diff(values, axis=3)
    by_rate = np.diff(values, axis=2)
    twist = np.diff(by_rate, axis=3)
    terms = np.stack([values[..., :-1, :-1], by_soc[:, :, :-1], by_rate[..., :-1], twist])
    return terms.reshape(*terms.shape[:3], -1)
