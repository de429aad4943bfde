"""Quantities tabulated over SOC and rate of charge, and smooth in temperature."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.units import Array

_REFINE = 3
# In half-widths of the tuned range. Further out a polynomial may turn round, so it is held.
_FURTHEST = 2.0


class Table:
    """`values` is (channel, temperature, rate, SOC).

    A lookup is bilinear in SOC and rate, and a polynomial in 1 / T through the temperatures, so a
    logarithm is scaled as Arrhenius would have it.
    """

    def __init__(self, soc: Array, rates: Array, temperatures_k: Array, values: Array) -> None:
        coarse = np.arange(rates.size)
        fine = np.interp(np.linspace(0, coarse[-1], _REFINE * coarse[-1] + 1), coarse, rates)
        values = PchipInterpolator(rates, values, axis=2)(fine)
        inverse = 1 / temperatures_k
        self._middle, self._half = (inverse.max() + inverse.min()) / 2, np.ptp(inverse) / 2
        powers = np.vander((inverse - self._middle) / self._half)
        terms = np.einsum("dt,ctrs->dcrs", np.linalg.inv(powers), values)
        # One more row and column, so that the last point of each axis has a cell of its own.
        terms = np.pad(terms, ((0, 0), (0, 0), (0, 1), (0, 1)), mode="edge")
        by_soc, by_rate = np.diff(terms, axis=3), np.diff(terms, axis=2)
        corners = [terms[..., :-1, :-1], by_soc[:, :, :-1], by_rate[..., :-1], np.diff(by_rate)]
        self._cells = np.stack(corners).reshape(4, *terms.shape[:2], -1)
        self._soc = (soc, np.arange(soc.size, dtype=float))
        self._rates = (fine, np.arange(fine.size, dtype=float))

    def __call__(self, soc: Array, rate: Any, temperature_k: Any) -> Array:
        """(channel, *soc.shape). `temperature_k` may have a channel axis in front."""
        across, up = np.interp(soc, *self._soc), np.interp(rate, *self._rates)
        column, row = across.astype(np.intp), up.astype(np.intp)
        across -= column
        up -= row
        base, by_soc, by_rate, twist = self._cells.take(row * self._soc[0].size + column, axis=-1)
        terms = base + across * by_soc + up * (by_rate + across * twist)
        scaled = (1 / temperature_k - self._middle) / self._half
        scaled = np.minimum(np.maximum(scaled, -_FURTHEST), _FURTHEST)
        value = terms[0]
        for term in terms[1:]:
            value = value * scaled + term
        return value
