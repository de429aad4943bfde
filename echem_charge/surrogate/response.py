"""What every surrogate knows of the cell: its voltage, heat and anode potential under load."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ..cell.tables import CellThermal
from ..core.record import Numbers, Positive, Record
from ..core.units import Array
from .table import LookupTable

# A step is checked against a voltage limit from this far, in voltage and then in SOC, before it.
_NEAR_LIMIT_V = 0.05
_NEAR_LIMIT_SOC = 0.01


class Response(Record):
    """One cell under steady currents, at the state of health that it was tuned at.

    Attributes
    ----------
    energy_wh : float
        The energy of the cell when new, by which it is scaled to a pack.
    capacity_ah, nominal_ah : float
        Its present capacity, and the nominal one that C-rates refer to.
    resistance_ohm : float
        Its pulse resistance.
    min_v, max_v : float
        Its voltage limits.
    thermal : CellThermal
        Its heat capacity and cooling.
    soc, rates_per_h, temperatures_k : array
        The axes of the tables. A rate is a current as SOC per hour, positive on charge.
    ocv_v : array of (SOC,)
        The open-circuit voltage.
    voltage_v, heat_v, anode_v : array of (temperature, rate, SOC)
        The terminal voltage, heat divided by current, and the anode's potential against lithium.
    """

    energy_wh: Positive
    capacity_ah: Positive
    nominal_ah: Positive
    resistance_ohm: Positive
    min_v: Positive
    max_v: Positive
    thermal: CellThermal
    soc: Numbers
    rates_per_h: Numbers
    temperatures_k: Numbers
    ocv_v: Numbers
    voltage_v: Numbers
    heat_v: Numbers
    anode_v: Numbers

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        for axis in (self.soc, self.rates_per_h, self.temperatures_k):
            if axis.ndim != 1 or axis.size < 3 or (np.diff(axis) <= 0).any():
                raise ValueError("an axis of its tables does not rise, so the file is damaged")
        shapes = {table.shape for table in (self.voltage_v, self.heat_v, self.anode_v)}
        if shapes != {self.shape} or self.ocv_v.shape != self.soc.shape:
            raise ValueError("its tables do not match their axes, so the file is damaged")
        if min(self.ocv_v.min(), self.voltage_v.min(), self.temperatures_k[0]) <= 0:
            raise ValueError("a voltage or temperature is not positive, so the file is damaged")
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of temperatures, rates and SOCs in a table."""
        return self.temperatures_k.size, self.rates_per_h.size, self.soc.size

    def table(self, *channels: Array) -> LookupTable:
        """Make a lookup table of quantities on these axes, each as (temperature, rate, SOC)."""
        return LookupTable(self.soc, self.rates_per_h, self.temperatures_k, np.stack(channels))

    @cached_property
    def load(self) -> LookupTable:
        """The lookup of two channels: `voltage_v` and `heat_v`."""
        return self.table(self.voltage_v, self.heat_v)

    @cached_property
    def anode(self) -> LookupTable:
        """The lookup of one channel, `anode_v`."""
        return self.table(self.anode_v)

    @cached_property
    def stored_wh(self) -> Array:
        """The open-circuit energy above empty at each SOC."""
        steps = np.diff(self.soc) * (self.ocv_v[1:] + self.ocv_v[:-1]) / 2
        return self.capacity_ah * np.append(0.0, np.cumsum(steps))

    @cached_property
    def free_soc(self) -> tuple[float, float]:
        """The SOCs between which no tuned rate comes near a voltage limit."""
        near_min = self.voltage_v.min(axis=(0, 1)) < self.min_v + _NEAR_LIMIT_V
        near_max = (self.voltage_v.max(axis=(0, 1)) > self.max_v - _NEAR_LIMIT_V) & (self.soc > 0)
        low = float(self.soc[near_min].max(initial=0)) + _NEAR_LIMIT_SOC
        high = float(self.soc[near_max].min(initial=1)) - _NEAR_LIMIT_SOC
        return low, high

    def taper_h(self, soc: Array, direction: Array, temperature_k: Any) -> Array:
        """Return the SOC that is left to full or to empty, over the rate at that voltage limit.

        It is the time constant of a constant-voltage hold, in hours. ``direction`` is 1 on charge
        and -1 on discharge.
        """
        return np.exp(self._log_taper_h(soc, direction, temperature_k)[0])

    @cached_property
    def _log_taper_h(self) -> LookupTable:
        """The logarithm of `taper_h`, with the direction in the place of a rate."""
        sides = []
        for direction, soc_left in ((-1, self.soc), (1, 1 - self.soc)):
            # At empty and at full the ratio may be 0 / 0, so those take their neighbours' values.
            hours = soc_left[1:-1] / np.maximum(self._rate_at_limit(direction)[:, 1:-1], 1e-9)
            sides.append(np.pad(np.log(hours), ((0, 0), (1, 1)), mode="edge"))
        return LookupTable(
            self.soc, np.array([-1.0, 1.0]), self.temperatures_k, np.stack(sides, 1)[None]
        )

    def _rate_at_limit(self, direction: int) -> Array:
        """Return the size of the rate that puts the cell at a limit, as (temperature, SOC)."""
        limit_v = self.max_v if direction > 0 else self.min_v
        headroom_v = np.maximum(direction * (limit_v - self.ocv_v), 1e-6)
        from_rest = np.flatnonzero(direction * self.rates_per_h >= 0)[::direction]
        rates = direction * self.rates_per_h[from_rest]
        overpotential_v = direction * (self.voltage_v[:, from_rest] - self.ocv_v)
        overpotential_v = np.maximum.accumulate(overpotential_v, axis=1)
        # Interpolate between the sweeps on either side. Past the fastest, carry the last line on.
        above = (overpotential_v < headroom_v).sum(axis=1, keepdims=True).clip(1, rates.size - 1)
        slower_v = np.take_along_axis(overpotential_v, above - 1, axis=1)[:, 0]
        faster_v = np.take_along_axis(overpotential_v, above, axis=1)[:, 0]
        slower = rates[above[:, 0] - 1]
        faster = rates[above[:, 0]]
        rise_v = np.maximum(faster_v - slower_v, 1e-4)
        return slower + (faster - slower) * (headroom_v - slower_v) / rise_v
