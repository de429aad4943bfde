"""Which rows share their conditions, where those were measured and so wander."""

from typing import NamedTuple

import numpy as np

from ...core.units import Array
from .model import LATEST_START, CheckUps, Indices, Mask, group_numbers, rows_by_group


class _Wander(NamedTuple):
    """The most that readings of one set point lie from their nearest neighbour."""

    amount: float
    is_relative: bool = False


# By the first word of a condition's key. A chamber holds about 1 K, and an SOC is set to a point.
_WANDER = {
    "temperature": _Wander(2.0),
    "soc": _Wander(0.02),
    "v": _Wander(0.04),
    "charge": _Wander(0.08, is_relative=True),
    "discharge": _Wander(0.08, is_relative=True),
    "cutoff": _Wander(0.16, is_relative=True),
}
# In units of the wander: the widest that one set point's readings spread, and the least gap
# between two set points. A test's name is evidence that its rows belong together.
_WIDEST_SPREAD = 2.0
_LEAST_GAP = 0.249
_LEAST_GAP_IN_A_NAMED_TEST = 0.499
# Two cells' first check-ups are within this share of each other's age.
_SAME_AGE = 0.1


def may_be_one_set_point(key: str, first: Array, second: Array) -> Mask:
    """Tell where two readings of a condition differ by no more than it may wander."""
    return np.abs(_in_wanders(key, first) - _in_wanders(key, second)) <= 1


def _in_wanders(key: str, values: Array) -> Array:
    amount, is_relative = _WANDER["cutoff" if "cutoff" in key else key.split("_")[0]]
    return (np.log(np.maximum(values, 1e-9)) if is_relative else values) / amount


def settle_conditions(check_ups: CheckUps) -> None:
    """Give all the readings of one set point their median, and warn of it.

    Readings that are far apart are different set points. So are near ones, if each has cells of
    its own, or a series of check-ups of its own.
    """
    conditions = check_ups.conditions
    scaled = np.column_stack([_in_wanders(key, values) for key, values in conditions.items()])
    cell = group_numbers(check_ups.part, check_ups.cell)
    pools = group_numbers(check_ups.test, *np.isnan(scaled).T)
    scaled = np.nan_to_num(scaled)
    pending = rows_by_group(pools)
    while pending:
        rows = pending.pop(0)
        least_gap = _LEAST_GAP_IN_A_NAMED_TEST if check_ups.test[rows[0]] else _LEAST_GAP
        is_lower = _far_apart(scaled[rows])
        if is_lower is None:
            is_lower = _separate_series(scaled[rows], cell[rows], check_ups.age[rows], least_gap)
        if is_lower is None:
            _merge(check_ups, rows)
        else:
            pending += [rows[is_lower], rows[~is_lower]]


def _gaps(values: Array) -> list[tuple[float, float]]:
    """Return the size of each gap between readings and the reading below it, widest first."""
    distinct = np.unique(values)
    return sorted(zip(np.diff(distinct).tolist(), distinct.tolist(), strict=False), reverse=True)


def _far_apart(scaled: Array) -> Mask | None:
    """Return the rows below a gap that no wander explains, if there is one."""
    for values in scaled.T:
        if np.ptp(values) > 1:
            gap, below = _gaps(values)[0]
            if gap > 1 or np.ptp(values) > _WIDEST_SPREAD:
                return values <= below
    return None


def _separate_series(scaled: Array, cell: Indices, age: Array, least_gap: float) -> Mask | None:
    """Return the rows below a small gap that cuts no cell's series in two, if there is one."""
    for values in scaled.T:
        for gap, below in _gaps(values):
            if gap < least_gap:
                break
            is_lower = values <= below
            on_both_sides = np.intersect1d(cell[is_lower], cell[~is_lower])
            if all(
                _are_two_series(age[is_lower & (cell == number)], age[~is_lower & (cell == number)])
                for number in on_both_sides
            ):
                return is_lower
    return None


def _are_two_series(first_ages: Array, second_ages: Array) -> bool:
    """Two series each begin at about the same age, and each goes beyond the start."""
    beginnings = (first_ages.min(), second_ages.min())
    begin_alike = np.isclose(*beginnings, rtol=_SAME_AGE, atol=LATEST_START)
    return bool(begin_alike and min(first_ages.max(), second_ages.max()) > LATEST_START)


def _merge(check_ups: CheckUps, rows: Indices) -> None:
    for key, values in check_ups.conditions.items():
        readings = values[rows]
        if np.ptp(readings) > 0:
            values[rows] = round(float(np.median(readings)), 9)
            check_ups.warnings.append(
                f"From {check_ups.place(rows[0])}, {key} varies between {readings.min():g} and "
                f"{readings.max():g}, and was read as one set point of {values[rows[0]]:g}. If "
                "they are different tests, name them in a column test."
            )
