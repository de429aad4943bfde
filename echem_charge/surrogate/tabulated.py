"""A large batch of charges, from tables of what one slot does at each SOC, power and warmth.

A slot then costs one lookup, where the pack takes several steps through several tables. Warmth is
the cell's temperature above ambient, and its effect is taken as linear.
"""

from collections.abc import Callable

import numpy as np

from ..core.units import ZERO_CELSIUS_K, Array
from .pack import Pack, PackTrajectory

_SOCS, _POWERS, _WARMER_K = 200, 24, 1.0
# Each length of slot and each ambient needs a table of its own.
_MOST_TABLES = 3
_CASES = 2500
_SOC = np.linspace(0, 1, _SOCS + 1)

Totals = Callable[[PackTrajectory], Array]


def _cells(pack: Pack, totals: Totals, kw: Array, hours: float, air_k: float) -> Array:
    """(cell, term x output). The outputs are the rise in SOC, the last warmth, and the totals."""
    warmths = [0.0, _WARMER_K][: 1 + (pack.rise_k_per_kw is None)]
    warmth, power, soc = (one.ravel() for one in np.meshgrid(warmths, kw, _SOC, indexing="ij"))
    span_h = np.array([hours])
    steps = pack.steps_in(span_h, float(np.abs(kw).max())).clip(1)
    path = pack.run(soc, air_k + warmth, power[None], np.array([air_k]), span_h, steps)
    found = np.vstack([path.soc_end[-1] - soc, path.temperature_end_k[-1] - air_k, totals(path)])
    found = found.reshape(len(found), len(warmths), kw.size, _SOC.size)
    cold, by_warmth = found[:, 0], (found[:, -1] - found[:, 0]) / _WARMER_K
    by_soc, by_kw = np.diff(cold, axis=2), np.diff(cold, axis=1)
    middle = (by_warmth[:, :-1, :-1] + by_warmth[:, 1:, 1:]) / 2
    terms = np.array([cold[:, :-1, :-1], by_soc[:, :-1], by_kw[..., :-1], np.diff(by_kw), middle])
    return np.ascontiguousarray(terms.reshape(5 * len(found), -1).T, dtype=np.float32)


def _through(tables: list[Array], soc_start: float, places: Array, cooler_k: Array) -> Array:
    """The last SOC and warmth, and the window's totals. `places` are powers, counted in cells."""
    summed = np.zeros((tables[0].shape[1] // 5, places.shape[1]), np.float32)
    summed[0], rows = soc_start, places.astype(np.intp)
    ups = (places - rows).astype(np.float32)
    for table, row, up, fall_k in zip(tables, rows * _SOCS, ups, cooler_k.tolist(), strict=True):
        across = (summed[0] * _SOCS).clip(0, _SOCS - 1e-3)
        column = np.floor(across)
        across -= column
        terms = table.take(row + column.astype(np.intp), axis=0).T.copy()
        base, by_soc, by_kw, twist, by_warmth = terms.reshape(5, *summed.shape)
        base += across * by_soc + up * (by_kw + across * twist) + (summed[1] + fall_k) * by_warmth
        summed[1] = 0
        summed += base
    return summed


def tabulated(pack: Pack, totals: Totals, power_kw: Array) -> tuple[Array, Array] | None:
    """For powers as (slot, case): the day's totals, and the cases at each extreme.

    None if the night would need too many tables.
    """
    session = pack.scenario.session
    hours = np.diff(session.slot_edges_s) / 3600
    air_k = session.ambient[0].means(session.slot_edges_s) + ZERO_CELSIUS_K
    kinds = list(zip(hours.round(9).tolist(), air_k.round(6).tolist(), strict=True))
    if len(set(kinds)) > _MOST_TABLES:
        return None
    least_kw, most_kw = power_kw.min(axis=0), power_kw.max(axis=0)
    low, high = min(least_kw.min(), 0.0), max(most_kw.max(), 0.0)
    step_kw = max(high, -low) / _POWERS or 1.0
    kw = step_kw * np.arange(np.floor(low / step_kw), np.floor(high / step_kw + 1e-6) + 2)
    made = {kind: _cells(pack, totals, kw, *kind) for kind in set(kinds)}
    tables, cooler_k = [made[kind] for kind in kinds], -np.diff(air_k, prepend=air_k[0])
    soc, warmth, *window = np.hstack(
        [
            _through(tables, session.soc_start, (part - kw[0]) / step_kw, cooler_k)
            for part in np.array_split(power_kw, 1 + power_kw.shape[1] // _CASES, axis=1)
        ]
    )
    ends = np.linspace(soc.min(), soc.max() + 1e-6, _SOCS).clip(0, 1)
    end_k = air_k[-1] + np.repeat([0.0, _WARMER_K], ends.size)
    tails = totals(pack.tail(np.tile(ends, 2), end_k)).reshape(-1, 2, ends.size)
    cold, warm = ([np.interp(soc, ends, one) for one in side] for side in tails.swapaxes(0, 1))
    day = np.add(window, cold) + warmth / _WARMER_K * np.subtract(warm, cold)
    extremes = [least_kw.argmin(), most_kw.argmax(), soc.argmin(), soc.argmax(), warmth.argmax()]
    return day, np.array([*extremes, *day.argmax(axis=1)])
