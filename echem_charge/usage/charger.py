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


def bocca_efficiency(cell_current_a: Array) -> Array:
    return np.polyval(_BOCCA_CUBIC, cell_current_a)


def _efficiency(value: Any) -> Any:
    if value == "bocca":
        return value
    cure = 'must be a fraction such as 0.92, "bocca", or pairs of [kW, fraction] in rising kW'
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not 0 < value <= 1:
            raise ValueError(f"{cure}, not {value}")
        return float(value)
    try:
        kw, share = np.array(value, dtype=float).reshape(len(value), 2).T
    except (TypeError, ValueError):
        raise ValueError(f"{cure}, not {value!r}") from None
    in_range = np.isfinite(kw) & (kw >= 0) & (share > 0) & (share <= 1)
    if kw.size < 2 or not (in_range.all() and (np.diff(kw) > 0).all()):
        raise ValueError(cure)
    if (np.diff(kw * share) <= 0).any():
        raise ValueError("the curve gives the battery less power for more at the grid; correct it")
    return tuple(zip(kw.tolist(), share.tolist(), strict=True))


class Limit(ClockSpan):
    """A lower import limit for part of the day, as when the house needs the supply."""

    max_kw: NonNegative


class Charger(Record):
    """Powers are at the grid connection. `min_kw` and `efficiency` hold in both directions."""

    max_kw: Positive
    min_kw: NonNegative = 0.0
    export_kw: NonNegative = 0.0
    efficiency: Annotated[
        float | Literal["bocca"] | tuple[tuple[float, float], ...],
        PlainValidator(_efficiency),
        PlainSerializer(lambda value: value),
    ] = 1.0
    max_starts: Count | None = None
    limits: tuple[Limit, ...] = ()

    @model_validator(mode="after")
    def _ordered(self) -> Self:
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
        """Grid kW and efficiency. Beyond its ends the end values hold."""
        if isinstance(self.efficiency, float):
            return read_only(np.array([0.0, 1e9])), read_only(np.full(2, self.efficiency))
        if self.efficiency == "bocca":
            # The paper's top current is this charger's full load.
            current_a = np.linspace(*_BOCCA_RANGE_A, 61)
            share = bocca_efficiency(current_a)
            return read_only(
                self.max_kw * (current_a / share) / (current_a[-1] / share[-1])
            ), read_only(share)
        kw, share = np.array(self.efficiency).T
        return read_only(kw), read_only(share)

    def battery_kw(self, grid_kw: Any) -> Array:
        share = np.interp(np.abs(grid_kw), *self.efficiency_curve)
        return np.where(grid_kw >= 0, grid_kw * share, grid_kw / share)

    def grid_kw(self, battery_kw: Any) -> Array:
        kw, share = self.efficiency_curve
        size_kw = np.abs(battery_kw)
        grid_kw = np.where(
            battery_kw >= 0,
            battery_kw / np.interp(size_kw, kw * share, share),
            battery_kw * np.interp(size_kw, kw / share, share),
        )
        # Efficiency is linear in grid power, not in battery power, so a curve needs refining.
        for _ in range(0 if isinstance(self.efficiency, float) else 6):
            at = np.interp(np.abs(grid_kw), kw, share)
            grid_kw = np.where(battery_kw >= 0, battery_kw / at, battery_kw * at)
        return grid_kw

    def slot_limits_kw(self, edges_s: Array, where: tzinfo) -> Array:
        """The import limit of each slot: the lowest that holds in it, or 0 if it cannot run."""
        limit_kw = np.full(edges_s.size - 1, self.max_kw)
        if self.limits:
            for start, end in pairwise(clock_edges_s(self.limits, edges_s[0], edges_s[-1], where)):
                local = datetime.fromtimestamp((start + end) / 2, where)
                slots = (edges_s[:-1] < end) & (edges_s[1:] > start)
                for limit in self.limits:
                    if limit.contains(local):
                        limit_kw[slots] = np.minimum(limit_kw[slots], limit.max_kw)
        return np.where(limit_kw >= self.least_kw, limit_kw, 0.0)
