"""Where one slot can take the battery from any SOC, and at what cost: the steps of the search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from ..surrogate.pack import PackTrajectory
from .night import Night

BARRED = 1e30
_ROW_STEP = 0.012
_LEVEL_STEP = 0.015


class Moves(NamedTuple):
    """Each field is (start, move). `wear` is BARRED where the move is not allowed."""

    soc: Array
    power_kw: Array
    kwh: Array
    wear: Array


@dataclass(frozen=True)
class _Side:
    """Charge or export, by rising size: `table` is (SOC reached, kWh, wear, anode; row, level)."""

    sign: int
    power_kw: Array
    table: Array


class Slot:
    """One kind of slot, played from a cell at ambient.

    The heat that a slot leaves behind is charged to it as extra wear. The polish follows the true
    temperature. If `warm`, the anode is that of a cell which has already run one such slot.
    """

    def __init__(
        self,
        night: Night,
        wear_prices: Array,
        warm: bool,
        span: tuple[float, float],
        hours: float,
        ambient_k: float,
        limit_kw: float,
        export_kw: float,
    ) -> None:
        self.night, self._warm = night, warm
        low, high = span
        cell_soc = night.pack.response.soc
        inner = cell_soc[(cell_soc > low) & (cell_soc < high)]
        # The cell's own grid crowds where voltage is steep; elsewhere half of it is enough.
        keep = (np.diff(inner // _ROW_STEP, prepend=-1) > 0) | (inner > 0.98)
        self._rows = rows = np.concatenate([[low], inner[keep], [high + 1e-9]])

        levels_kw = [np.zeros(1)]
        for top_kw in (limit_kw, -export_kw):
            if top_kw:
                reach = abs(top_kw) * hours / night.pack.stored_kwh[-1]
                count = int(np.clip(reach / _LEVEL_STEP, 7, 30))
                # A charger that could fill the pack in one slot is mostly used far below its top.
                shares = np.linspace(0, 1, count) ** (2.5 if reach > 1 else 1)
                least_kw = np.sign(top_kw) * night.least_kw
                levels_kw.append(np.interp(shares, [0, 1], [least_kw, top_kw]))
        every_kw = np.concatenate(levels_kw)
        table = self._played(every_kw, wear_prices, hours, ambient_k)
        self._rest_wear = table[2, :, 0]
        self.guarded = bool(table[3].min() < night.margin_v)
        tables = np.split(table, np.cumsum([kw.size for kw in levels_kw[:-1]]), axis=2)
        self._sides = [
            _Side(int(np.sign(kw[-1])), kw, part)
            for kw, part in zip(levels_kw[1:], tables[1:], strict=True)
        ]
        self._top_soc = self._range(self._sides[0], self._sides[0].table)[1] if limit_kw else rows

    def _played(self, power_kw: Array, wear_prices: Array, hours: float, air_k: float) -> Array:
        night, pack = self.night, self.night.pack
        soc, grid_kw = (grid.ravel() for grid in np.meshgrid(self._rows, power_kw, indexing="ij"))
        span_h = np.array([hours])
        path = pack.run(soc, air_k, grid_kw[None], np.array([air_k]), span_h, pack.steps_in(span_h))
        wear = night.wear(path, wear_prices).sum(axis=0)
        if pack.rise_k_per_kw is None:
            end = path.soc_end[-1]
            kelvin = np.stack([(path.temperature_end_k[-1] + air_k) / 2, np.full(soc.size, air_k)])
            fields = (2 * pack.lag_h, air_k, end, 0.0, kelvin, 0.0, end, kelvin, end, 0.0, kelvin)
            warm, cool = night.wear(PackTrajectory(*np.broadcast_arrays(*fields)), wear_prices)
            wear += warm - cool
        if self._warm:
            left_k = (path.temperature_end_k[-1] - air_k) * np.exp(
                -np.cumsum(path.hours, axis=0) / pack.lag_h
            )
            path = path._replace(peak_k=path.peak_k + left_k)
        kwh = (path.grid_kw * path.hours).sum(axis=0)
        columns = [path.soc_end[-1], kwh, wear, pack.anode_v(path).min(axis=0)]
        return np.reshape(columns, (4, self._rows.size, power_kw.size))

    def lowest_start(self, soc: float) -> float:
        """The lowest SOC from which the slot can safely reach this one."""
        reach = np.maximum.accumulate(np.maximum(self._top_soc, self._rows))
        return float(np.interp(soc, reach, self._rows))

    def highest_start(self, soc: float) -> float:
        """The highest SOC from which the slot, at its least power, ends no higher than this one."""
        if not self._sides or self._sides[0].sign < 0:
            return soc
        reach = np.maximum.accumulate(self._sides[0].table[0, :, 0])
        return float(np.interp(soc, reach, self._rows))

    def rest_wear(self, soc: Array) -> Array:
        return np.interp(soc, self._rows, self._rest_wear)

    def _range(self, side: _Side, table: Array) -> tuple[Array, Array]:
        """The nearest and furthest SOC of each row. The second is behind the first if unsafe."""
        reached = table[0]
        if side.sign < 0:
            return reached[:, 0], reached[:, -1]
        spare_v = np.minimum.accumulate(table[3], axis=1) - self.night.margin_v
        if spare_v[:, -1].min() >= 0:
            return reached[:, 0], reached[:, -1]
        # The share of each step between levels that is safe, summed along the row.
        share = spare_v[:, :-1] / np.maximum(spare_v[:, :-1] - spare_v[:, 1:], 1e-12)
        furthest = reached[:, 0] + (share.clip(0, 1) * np.diff(reached, axis=1)).sum(axis=1)
        return reached[:, 0], np.where(spare_v[:, 0] >= 0, furthest, reached[:, 0] - 1.0)

    def moves(self, soc: Array, nodes: Array) -> Moves:
        """From each SOC: the least and most power each way, and every power that ends on a node."""
        place = np.interp(soc, self._rows, np.arange(self._rows.size))
        row = place.astype(np.intp).clip(max=self._rows.size - 2)
        share = (place - row)[:, None]
        if not self._sides:
            stay = soc[:, None]
            return Moves(stay, 0 * stay, 0 * stay, np.full_like(stay, BARRED))
        found = []
        for side in self._sides:
            table = side.table[:, row] * (1 - share) + side.table[:, row + 1] * share
            found.append(self._side_moves(side, table, nodes))
        return Moves(*map(np.hstack, zip(*found, strict=True))) if found[1:] else found[0]

    def _side_moves(self, side: _Side, table: Array, nodes: Array) -> Moves:
        # Export is charge in a mirror.
        sign = side.sign
        nodes = sign * nodes[::sign]
        nearest, furthest = (sign * soc for soc in self._range(side, table))
        furthest = np.minimum(furthest, nodes[-1])
        allowed = nearest <= furthest + 1e-12
        furthest = np.maximum(furthest, nearest)
        first = nodes.searchsorted(nearest, "right") - 1
        width = int((nodes.searchsorted(furthest) - first).max()) + 1
        targets = nodes.take(first[:, None] + np.arange(width), mode="clip")
        targets = np.minimum(np.maximum(targets, nearest[:, None]), furthest[:, None])
        # Rows are set end to end, so that one call inverts them all.
        apart = 4.0 * np.arange(nearest.size)[:, None]
        reached = np.maximum.accumulate(sign * table[0], axis=1) + 1e-10 * np.arange(table.shape[2])
        along = np.arange(reached.size)
        level = np.interp(targets + apart, (reached + apart).ravel(), along)
        kwh, wear = (np.interp(level, along, column.ravel()) for column in table[1:3])
        power_kw = np.interp(level, along, np.tile(side.power_kw, nearest.size))
        return Moves(sign * targets, power_kw, kwh, np.where(allowed[:, None], wear, BARRED))
