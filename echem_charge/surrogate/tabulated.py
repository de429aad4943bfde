"""A large batch of charges, from tables of what one slot does at each SOC, power and warmth.

A slot then costs one lookup, where the pack takes several steps through several tables. Warmth is
the cell's temperature above ambient, and its effect is taken as linear.

A slot's *outputs* are its rise in SOC, the warmth that it ends with, and the surrogate's totals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.units import ZERO_CELSIUS_K, Array
from .pack import Pack
from .trajectory import PackTrajectory

# A table has this many intervals from empty to full, and from rest to the largest power.
_SOC_INTERVALS = 200
_POWER_INTERVALS = 24
_SOC = np.linspace(0, 1, _SOC_INTERVALS + 1)
# The effect of warmth is measured over this much.
_WARMER_K = 1.0
# Each length of slot and each ambient needs a table of its own.
_MOST_TABLES = 3
# Cases at a time, so that the arrays stay in the processor's cache.
_CHUNK_CASES = 2500
# The rows of the outputs, and how many terms interpolate each.
_SOC_ROW = 0
_WARMTH_ROW = 1
_TOTALS_ROWS = slice(2, None)
_TERMS = 5

Totals = Callable[[PackTrajectory], Array]


class TabulatedDays(NamedTuple):
    """Interpolated totals of many days.

    Attributes
    ----------
    totals : array of (channel, case)
    extreme_cases : array of int
        The cases with the extremes of power, final SOC, warmth and each total. They are the
        likeliest to be wrong, or outside the valid range.
    """

    totals: Array
    extreme_cases: Array


def tabulated_totals(pack: Pack, totals: Totals, power_kw: Array) -> TabulatedDays | None:
    """Interpolate a surrogate's totals over the scenario's day, for many charges.

    Parameters
    ----------
    pack : Pack
        The pack, with its scenario.
    totals : callable
        The surrogate's `totals`.
    power_kw : array of (slot, case)
        The setpoints at the grid.

    Returns
    -------
    TabulatedDays or None
        None if the night would need too many tables.
    """
    session = pack.scenario.session
    hours = np.diff(session.slot_edges_s) / 3600
    ambient_k = session.ambient[0].means(session.slot_edges_s) + ZERO_CELSIUS_K
    conditions = list(zip(hours.round(9).tolist(), ambient_k.round(6).tolist(), strict=True))
    if len(set(conditions)) > _MOST_TABLES:
        return None

    least_kw = power_kw.min(axis=0)
    most_kw = power_kw.max(axis=0)
    levels_kw, interval_kw = _power_axis(least_kw.min(), most_kw.max())
    tables = {key: _slot_table(pack, totals, levels_kw, *key) for key in set(conditions)}
    slot_tables = [tables[key] for key in conditions]
    ambient_fall_k = -np.diff(ambient_k, prepend=ambient_k[0])
    chunks = []
    for chunk_kw in np.array_split(power_kw, 1 + power_kw.shape[1] // _CHUNK_CASES, axis=1):
        positions = (chunk_kw - levels_kw[0]) / interval_kw
        chunks.append(_step_slots(slot_tables, session.soc_start, positions, ambient_fall_k))
    window = np.hstack(chunks)

    soc = window[_SOC_ROW]
    warmth_k = window[_WARMTH_ROW]
    day = window[_TOTALS_ROWS] + _tail_totals(pack, totals, soc, warmth_k, ambient_k[-1])
    extremes = [least_kw.argmin(), most_kw.argmax(), soc.argmin(), soc.argmax(), warmth_k.argmax()]
    return TabulatedDays(day, np.array([*extremes, *day.argmax(axis=1)]))


def _power_axis(least_kw: float, most_kw: float) -> tuple[Array, float]:
    """Return even levels that hold 0 and pass these powers, and the interval between them."""
    low_kw = min(least_kw, 0.0)
    high_kw = max(most_kw, 0.0)
    interval_kw = max(high_kw, -low_kw) / _POWER_INTERVALS or 1.0
    first = np.floor(low_kw / interval_kw)
    last = np.floor(high_kw / interval_kw + 1e-6) + 1
    return interval_kw * np.arange(first, last + 1), interval_kw


def _slot_table(
    pack: Pack, totals: Totals, levels_kw: Array, hours: float, ambient_k: float
) -> Array:
    """Tabulate one slot, as (interval of power x interval of SOC, term x output).

    The terms are those of a bilinear interpolation, and then the slope in warmth.
    """
    warmths_k = [0.0, _WARMER_K] if pack.thermal.self_heating else [0.0]
    grid = np.meshgrid(warmths_k, levels_kw, _SOC, indexing="ij")
    warmth_k, power_kw, soc = np.reshape(grid, (3, -1))
    slot_h = np.array([hours])
    steps = pack.steps_in(slot_h, float(np.abs(levels_kw).max())).clip(1)
    start_k = ambient_k + warmth_k
    path = pack.run_power(soc, start_k, power_kw[None], np.array([ambient_k]), slot_h, steps)
    outputs = np.vstack(
        [path.soc_end[-1] - soc, path.temperature_end_k[-1] - ambient_k, totals(path)]
    ).reshape(-1, len(warmths_k), levels_kw.size, _SOC.size)

    # Each of these is (output, power, SOC).
    at_ambient = outputs[:, 0]
    by_soc = np.diff(at_ambient, axis=2)
    by_power = np.diff(at_ambient, axis=1)
    by_warmth = (outputs[:, -1] - at_ambient) / _WARMER_K
    terms = np.array(
        [
            at_ambient[:, :-1, :-1],
            by_soc[:, :-1],
            by_power[..., :-1],
            np.diff(by_power),
            (by_warmth[:, :-1, :-1] + by_warmth[:, 1:, 1:]) / 2,
        ]
    )
    return np.ascontiguousarray(terms.reshape(_TERMS * len(outputs), -1).T, dtype=np.float32)


def _step_slots(
    tables: list[Array], soc_start: float, positions: Array, ambient_fall_k: Array
) -> Array:
    """Return the SOC and warmth at plug-out and the window's totals, as (output, case).

    ``positions`` is (slot, case), and holds powers in intervals from the start of their axis.
    ``ambient_fall_k`` is how much colder the air is in each slot than in the one before.
    """
    state = np.zeros((tables[0].shape[1] // _TERMS, positions.shape[1]), np.float32)
    state[_SOC_ROW] = soc_start
    power_intervals = positions.astype(np.intp)
    power_shares = (positions - power_intervals).astype(np.float32)
    first_rows = power_intervals * _SOC_INTERVALS
    for slot, table in enumerate(tables):
        soc_share = (state[_SOC_ROW] * _SOC_INTERVALS).clip(0, _SOC_INTERVALS - 1e-3)
        soc_interval = np.floor(soc_share)
        soc_share -= soc_interval
        terms = table.take(first_rows[slot] + soc_interval.astype(np.intp), axis=0).T.copy()
        outputs, by_soc, by_power, twist, by_warmth = terms.reshape(_TERMS, *state.shape)
        warmth_k = state[_WARMTH_ROW] + float(ambient_fall_k[slot])
        outputs += (
            soc_share * by_soc
            + power_shares[slot] * (by_power + soc_share * twist)
            + warmth_k * by_warmth
        )
        # SOC and the totals accumulate, but a slot gives the warmth itself.
        state[_WARMTH_ROW] = 0
        state += outputs
    return state


def _tail_totals(
    pack: Pack, totals: Totals, soc: Array, warmth_k: Array, ambient_k: float
) -> Array:
    """Interpolate the totals after plug-out, as (channel, case), from each case's state then."""
    nodes = np.linspace(soc.min(), soc.max() + 1e-6, _SOC_INTERVALS).clip(0, 1)
    start_k = ambient_k + np.repeat([0.0, _WARMER_K], nodes.size)
    at_nodes = totals(pack.tail(np.tile(nodes, 2), start_k)).reshape(-1, 2, nodes.size)
    at_ambient = np.array([np.interp(soc, nodes, channel) for channel in at_nodes[:, 0]])
    when_warm = np.array([np.interp(soc, nodes, channel) for channel in at_nodes[:, 1]])
    return at_ambient + warmth_k / _WARMER_K * (when_warm - at_ambient)
