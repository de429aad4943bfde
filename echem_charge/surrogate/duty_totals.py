"""A duty of any length on a surrogate: its totals, hour by hour, in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.units import SECONDS_PER_HOUR, ZERO_CELSIUS_K, Array
from ..usage.duty import Duty
from .base import Surrogate
from .pack import Pack
from .trajectory import PackTrajectory

# Finer than a night's steps, because a duty may reach the last few per cent of SOC.
SOC_STEP = 0.025
# Steps at a time: enough to hide Python's overhead, and few enough to stay in cache.
_CHUNK_STEPS = 4000
# A slower charge than this is a rest, as far as plating goes.
_RESTING_RATE_PER_H = 1e-3
# Plating rises by about a factor of e for each fall of this size in the anode's potential.
_PLATING_V = 0.02
# The rows of `DutyTotals.exposure` that hold throughput.
THROUGHPUT_ROWS = slice(0, 3)


@dataclass(frozen=True, eq=False)
class DutyTotals:
    """What a duty adds up to in each of its hours, and its extremes.

    Attributes
    ----------
    wear, calendar : array of (channel, hour)
        The totals of the surrogate's model of all wear, and of its calendar ageing alone.
    exposure : array of (row, hour)
        What might wear a cell by laws that the surrogate does not hold. The rows are the SOC moved
        at low, middle and high SOC, by `soc_shares`, the square of the current, and the charge
        that goes in at a low anode potential.
    temperature_c : (float, float)
        The cell's lowest and highest.
    coldest_charge_c, min_anode_mv : float
        The lowest temperature and anode potential on charge, or infinity if there is none.
    min_anode_s : float
        When the anode is that low.
    """

    wear: Array
    calendar: Array
    exposure: Array
    temperature_c: tuple[float, float]
    coldest_charge_c: float
    min_anode_mv: float
    min_anode_s: float

    @property
    def throughput(self) -> Array:
        """(hour,): the SOC moved, in and out."""
        return self.exposure[THROUGHPUT_ROWS].sum(axis=0)


def soc_shares(soc: Array) -> Array:
    """Return how far each SOC is low, middle and high, as (3, ...) shares that sum to 1."""
    low = np.interp(soc, [0.1, 0.5], [1.0, 0.0])
    high = np.interp(soc, [0.5, 0.9], [0.0, 1.0])
    return np.array([low, 1 - low - high, high])


def follow_duty(pack: Pack, duty: Duty, soc_step: float = SOC_STEP) -> Iterator[PackTrajectory]:
    """Step a pack along a duty, from the air's temperature, and yield it a stretch at a time.

    Each stretch has one case. No step moves more than ``soc_step``.
    """
    counts = np.ceil(np.abs(np.diff(duty.soc)) / soc_step - 1e-9).astype(int).clip(min=1)
    points_before = np.append(0, np.cumsum(counts))
    step_h = np.diff(duty.time_s) / SECONDS_PER_HOUR / counts
    cell_k = duty.ambient_c[:1] + ZERO_CELSIUS_K
    for first in range(0, points_before[-1], _CHUNK_STEPS):
        points = np.arange(first, min(first + _CHUNK_STEPS, points_before[-1]) + 1)
        rows = points_before.searchsorted(points[:-1], "right") - 1
        # Only the rows in reach, so that the time stays in proportion to the duty's length.
        near = slice(rows[0], rows[-1] + 2)
        soc = np.interp(points, points_before[near], duty.soc[near])
        ambient_k = duty.ambient_c[rows, None] + ZERO_CELSIUS_K
        path = pack.follow_soc(soc[:, None], cell_k, ambient_k, step_h[rows, None])
        cell_k = path.temperature_end_k[-1]
        yield path


def duty_totals(surrogate: Surrogate, duty: Duty, edges_s: Array | None = None) -> DutyTotals:
    """Add up a duty on a surrogate.

    Parameters
    ----------
    surrogate : Surrogate
    duty : Duty
    edges_s : array, optional
        The edges of the hours, or of other stretches, from 0 to its end. By default there is one.
    """
    if edges_s is None:
        edges_s = np.array([0.0, duty.span_s])
    pack = surrogate.pack()
    wear = surrogate.wear()
    sums: list[Array] = []
    temperatures_k = []
    lowest_anode = (np.inf, 0.0)
    coldest_charge_k = np.inf
    clock_s = 0.0
    for path in follow_duty(pack, duty.with_points_at(edges_s)):
        step_s = SECONDS_PER_HOUR * path.hours[:, 0]
        end_s = clock_s + np.cumsum(step_s)
        clock_s = float(end_s[-1])
        anode_v = _charging_anode_v(pack, path)
        rates = [wear.rates(path), surrogate.rates(path), _exposure_per_h(path, anode_v)]
        sums = sums or [np.zeros((len(channels), edges_s.size - 1)) for channels in rates]
        hours, firsts = np.unique(edges_s[1:-1].searchsorted(end_s - step_s / 2), return_index=True)
        for totals, channels in zip(sums, rates, strict=True):
            totals[:, hours] += np.add.reduceat((channels * path.hours)[..., 0], firsts, axis=1)

        temperatures_k += [path.temperature_end_k.min(), path.temperature_end_k.max()]
        lowest_anode = min(lowest_anode, (float(anode_v.min()), float(end_s[anode_v.argmin()])))
        charging_k = path.temperature_k[np.isfinite(anode_v)]
        coldest_charge_k = charging_k.min(initial=coldest_charge_k)
    return DutyTotals(
        wear=sums[0],
        calendar=sums[1],
        exposure=sums[2],
        temperature_c=(min(temperatures_k) - ZERO_CELSIUS_K, max(temperatures_k) - ZERO_CELSIUS_K),
        coldest_charge_c=float(coldest_charge_k - ZERO_CELSIUS_K),
        min_anode_mv=1000 * lowest_anode[0],
        min_anode_s=lowest_anode[1],
    )


def _charging_anode_v(pack: Pack, path: PackTrajectory) -> Array:
    """The anode's potential as each step of charge ends, and infinity in the other steps."""
    charging = path.rate > _RESTING_RATE_PER_H
    soc = path.soc_end[charging]
    cell_k = path.temperature_k[charging]
    # Near full, the voltage limit holds the current below that of the path.
    rate_at_limit = (1 - soc) / pack.response.taper_h(soc, np.ones_like(soc), cell_k)
    anode_v = np.full(charging.shape, np.inf)
    rate = np.minimum(path.rate[charging], rate_at_limit)
    anode_v[charging] = pack.response.anode(soc, rate, cell_k)[0]
    return anode_v


def _exposure_per_h(path: PackTrajectory, anode_v: Array) -> Array:
    speed = np.abs(path.rate)
    near_plating = speed * np.exp(-anode_v.clip(min=-5 * _PLATING_V) / _PLATING_V)
    return np.array([*(speed * soc_shares(path.soc)), speed**2, near_plating])
