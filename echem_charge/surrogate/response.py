"""What every surrogate knows of the cell: its voltage, heat and anode potential under load."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ..cell.cell import CellThermal
from ..core.record import Numbers, Positive, Record
from ..core.units import Array
from .table import Table


class Response(Record):
    """One cell at the state of health that it was tuned at. Only `energy_wh` is the new cell's.

    Tables are (temperature, rate, SOC), and a rate is SOC per hour. `heat_v` is heat over current.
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
    def _whole(self) -> Self:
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
        return self.temperatures_k.size, self.rates_per_h.size, self.soc.size

    def table(self, *channels: Array) -> Table:
        return Table(self.soc, self.rates_per_h, self.temperatures_k, np.stack(channels))

    @cached_property
    def load(self) -> Table:
        """Voltage, and heat over current."""
        return self.table(self.voltage_v, self.heat_v)

    @cached_property
    def anode(self) -> Table:
        return self.table(self.anode_v)

    @cached_property
    def stored_wh(self) -> Array:
        """Open-circuit energy above empty at each SOC."""
        steps = np.diff(self.soc) * (self.ocv_v[1:] + self.ocv_v[:-1]) / 2
        return self.capacity_ah * np.append(0.0, np.cumsum(steps))

    @cached_property
    def free_soc(self) -> tuple[float, float]:
        """The SOCs between which no tuned rate comes near a voltage limit."""
        near = (self.voltage_v.max(axis=(0, 1)) > self.max_v - 0.05) & (self.soc > 0)
        low = self.voltage_v.min(axis=(0, 1)) < self.min_v + 0.05
        return float(self.soc[low].max(initial=0)) + 0.01, float(
            self.soc[near].min(initial=1)
        ) - 0.01

    def taper_h(self, soc: Array, direction: Array, temperature_k: Any) -> Array:
        """Return the SOC that is left to full or to empty, over the rate at that voltage limit.

        It is the time constant of a constant-voltage hold, in hours. ``direction`` is 1 on charge
        and -1 on discharge.
        """
        return np.exp(self.taper(soc, direction, temperature_k)[0])

    @cached_property
    def taper(self) -> Table:
        """ln of the hours in which the rate at the voltage limit would close the gap to the end.

        Look it up at a rate of 1 for the upper limit and -1 for the lower.
        """
        sides = []
        for sign, limit_v in ((-1, self.min_v), (1, self.max_v)):
            side = np.flatnonzero(sign * self.rates_per_h >= 0)[::sign]
            rates = sign * self.rates_per_h[side]
            over_v = np.maximum.accumulate(sign * (self.voltage_v[:, side] - self.ocv_v), axis=1)
            room_v = np.maximum(sign * (limit_v - self.ocv_v), 1e-6)
            # Past the fastest sweep, the last segment is carried on.
            above = (over_v < room_v).sum(axis=1, keepdims=True).clip(1, rates.size - 1)
            low_v, high_v = (np.take_along_axis(over_v, above - k, 1)[:, 0] for k in (1, 0))
            low, high = rates[above[:, 0] - 1], rates[above[:, 0]]
            rate = low + (high - low) * (room_v - low_v) / np.maximum(high_v - low_v, 1e-4)
            gap = (1 + sign) / 2 - sign * self.soc
            hours = gap[1:-1] / np.maximum(rate[:, 1:-1], 1e-9)
            sides.append(np.pad(np.log(hours), ((0, 0), (1, 1)), mode="edge"))
        return Table(self.soc, np.array([-1.0, 1.0]), self.temperatures_k, np.stack(sides, 1)[None])
