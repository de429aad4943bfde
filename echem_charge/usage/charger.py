"""The charger: its limits, and the losses between the grid and the battery."""

from datetime import datetime, tzinfo
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from ..core.clock import ClockSpan, clock_edges_s
from ..core.frozen import read_only
from ..core.record import Count, NonNegative, Positive, Record
from ..core.units import Array

# Bocca et al., section IV-A: a cubic in cell amperes, fitted from 1.5 to 7.5 A.
_BOCCA_CUBIC = (0.000217, -0.00593, 0.0563, 0.736)
_BOCCA_RANGE_A = (1.5, 7.5)

# With no minimum power, a trickle would join two runs into one and dodge max_starts.
_LEAST_RUNNING_KW = 0.1
# Efficiency changes slowly with power, so a few fixed-point iterations invert a curve.
_INVERSION_STEPS = 6


def bocca_efficiency(cell_current_a: Array) -> Array:
    """Return the charger's efficiency in Bocca et al., section IV-A, at one cell's current."""
    return np.polyval(_BOCCA_CUBIC, cell_current_a)


def _parse_efficiency(value: Any) -> Any:
    if value == "bocca":
        return value
    cure = 'must be a fraction such as 0.92, "bocca", or pairs of [kW, fraction] in rising kW'
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not 0 < value <= 1:
            raise ValueError(f"{cure}, not {value}")
        return float(value)
    try:
        grid_kw, efficiency = np.array(value, dtype=float).reshape(len(value), 2).T
    except (TypeError, ValueError):
        raise ValueError(f"{cure}, not {value!r}") from None
    in_range = np.isfinite(grid_kw) & (grid_kw >= 0) & (efficiency > 0) & (efficiency <= 1)
    if grid_kw.size < 2 or not (in_range.all() and (np.diff(grid_kw) > 0).all()):
        raise ValueError(cure)
    if (np.diff(grid_kw * efficiency) <= 0).any():
        raise ValueError("the curve gives the battery less power for more at the grid; correct it")
    return tuple(zip(grid_kw.tolist(), efficiency.tolist(), strict=True))


class Limit(ClockSpan):
    """A lower import limit during a `ClockSpan`, as when the house needs the supply.

    Attributes
    ----------
    max_kw : float
        The limit, at the grid connection. 0 forbids charging.
    """

    max_kw: NonNegative


class Charger(Record):
    """The charger: a scenario's ``[charger]`` table. Its powers are at the grid connection.

    Attributes
    ----------
    max_kw : float
        The import limit.
    min_kw : float
        Power is zero or at least this, in both directions.
    export_kw : float
        The vehicle-to-grid limit. At 0 the car never exports.
    efficiency : float, "bocca" or tuple of (float, float)
        In both directions. Give a fraction; or pairs of grid kW and fraction, which are linear
        between and flat beyond; or "bocca" for the cubic of Bocca et al., from 0.81 at low power to
        0.92 at ``max_kw``.
    max_starts : int or None
        The most times that a plan may switch on.
    limits : tuple of Limit
        Lower import limits for parts of the day.
    """

    max_kw: Positive
    min_kw: NonNegative = 0.0
    export_kw: NonNegative = 0.0
    efficiency: Annotated[
        float | Literal["bocca"] | tuple[tuple[float, float], ...],
        PlainValidator(_parse_efficiency),
        PlainSerializer(lambda value: value),
    ] = 1.0
    max_starts: Count | None = None
    limits: tuple[Limit, ...] = ()

    @model_validator(mode="after")
    def _check_minimum(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}; lower it")
        if 0 < self.export_kw < self.min_kw:
            raise ValueError(f"export_kw {self.export_kw:g} is below min_kw; raise it or set 0")
        return self

    @property
    def least_kw(self) -> float:
        """The lowest power at which a plan may run."""
        floor_kw = min(_LEAST_RUNNING_KW, self.max_kw) if self.max_starts else 0.0
        return max(self.min_kw, floor_kw)

    @cached_property
    def efficiency_curve(self) -> tuple[Array, Array]:
        """Rising powers at the grid in kW, and the efficiency at each.

        It is linear between them, and beyond its ends the end values hold.
        """
        if isinstance(self.efficiency, float):
            grid_kw = np.array([0.0, 1e9])
            efficiency = np.full(2, self.efficiency)
        elif self.efficiency == "bocca":
            current_a = np.linspace(*_BOCCA_RANGE_A, 61)
            efficiency = bocca_efficiency(current_a)
            # The paper's top current is this charger's full load.
            drawn_a = current_a / efficiency
            grid_kw = self.max_kw * drawn_a / drawn_a[-1]
        else:
            grid_kw, efficiency = np.array(self.efficiency).T
        return read_only(grid_kw), read_only(efficiency)

    def battery_kw(self, grid_kw: Any) -> Array:
        """Convert power at the grid to power at the pack's terminals. Positive charges."""
        efficiency = np.interp(np.abs(grid_kw), *self.efficiency_curve)
        return np.where(grid_kw >= 0, grid_kw * efficiency, grid_kw / efficiency)

    def grid_kw(self, battery_kw: Any) -> Array:
        """Convert power at the pack's terminals to power at the grid. Positive charges."""
        curve_kw, curve_efficiency = self.efficiency_curve
        size_kw = np.abs(battery_kw)
        charging = battery_kw >= 0
        grid_kw = np.where(
            charging,
            battery_kw / np.interp(size_kw, curve_kw * curve_efficiency, curve_efficiency),
            battery_kw * np.interp(size_kw, curve_kw / curve_efficiency, curve_efficiency),
        )
        if isinstance(self.efficiency, float):
            return grid_kw
        # Efficiency is linear in grid power, not in battery power, so a curve needs refining.
        for _ in range(_INVERSION_STEPS):
            efficiency = np.interp(np.abs(grid_kw), curve_kw, curve_efficiency)
            grid_kw = np.where(charging, battery_kw / efficiency, battery_kw * efficiency)
        return grid_kw

    def slot_limits_kw(self, edges_s: Array, local_zone: tzinfo) -> Array:
        """Return the import limit of each slot.

        Parameters
        ----------
        edges_s : array, shape (slot + 1,)
            The slots' boundaries, in seconds since the epoch.
        local_zone : tzinfo
            The clock that ``limits`` follow.

        Returns
        -------
        array, shape (slot,)
            The lowest limit that touches the slot, or 0 if the charger cannot run that low.
        """
        limit_kw = np.full(edges_s.size - 1, self.max_kw)
        if self.limits:
            changes_s = clock_edges_s(self.limits, edges_s[0], edges_s[-1], local_zone)
            for start_s, end_s in pairwise(changes_s):
                middle = datetime.fromtimestamp((start_s + end_s) / 2, local_zone)
                touched = (edges_s[:-1] < end_s) & (edges_s[1:] > start_s)
                for limit in self.limits:
                    if limit.contains(middle):
                        limit_kw[touched] = np.minimum(limit_kw[touched], limit.max_kw)
        return np.where(limit_kw >= self.least_kw, limit_kw, 0.0)
