"""Splitting a cycler's log into the segments that it ran: rests, constant currents and holds.

A segment that the cycler ended at a voltage or a current ends there on the model as well. Replaying
its current instead would drive a model with a little less capacity past its limits.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...cell.cycler_tests import CyclerTest
from ...core.units import Array
from ...reference.chemistry import SOC_GRID, Chemistry

# A smaller current is a rest.
RESTING_C_RATE = 0.002
# The part of each segment whose voltage is scored. Its ends are scored by the charge that it moves.
_SCORED_SHARES = (0.04, 0.94)
# The points that are scored: in a whole charge or discharge, in the shortest one, and in a rest.
_POINTS_PER_CAPACITY = 48
MIN_POINTS = 3
_RESTING_POINTS = 6
# A current within this share of a segment's is still that segment's.
_SAME_CURRENT_SHARE = 0.03
# A voltage that stays this close is held, and one that ends this close to a limit was ended by it.
_HELD_WITHIN_V = 0.008
_AT_LIMIT_V = 0.06
# A long discharge that ends below the open-circuit voltage at this SOC was ended by its voltage.
NEARLY_EMPTY_SOC = 0.03
# Up to this current, a cell is close to its open-circuit voltage.
SLOW_C_RATE = 0.11
# A log with more segments, such as a drive cycle, is averaged into about this many.
_MAX_SEGMENTS = 300
_MIN_SEGMENT_S = 0.05
# A rest this long lets the cell settle.
_SETTLED_S = 1200.0
# How far a voltage at rest may be from the open-circuit voltage.
_REST_UNCERTAINTY_V = 0.01
# A rest shows hysteresis, which the model lacks, so it counts less.
_REST_WEIGHT = 0.35
# Hysteresis also parts a slow charge from a slow discharge, so that no one curve fits both. The
# discharge leads, since capacity is measured by it.
_SLOW_CHARGE_WEIGHT = 0.35


@dataclass(frozen=True, eq=False)
class CyclerSegment:
    """A rest, or a constant current that may end in a voltage hold, and what was measured in it.

    Attributes
    ----------
    start_s, duration_s : float
        By the log's clock.
    current_a : float
        Positive on charge, and 0 in a rest.
    ambient_c : float
    charge_ah : float
        The charge that went into the cell, with that of the hold.
    end_v : float or None
        The voltage that ended the constant current, or None if time did.
    cutoff_a : float or None
        The size of the current down to which `end_v` was then held, or None if it was not.
    time_s : ndarray, shape (point,)
        When the model is compared with the log, from the start of the segment.
    voltage_v : ndarray, shape (point,)
        The measured voltage at those times.
    cell_c : ndarray, shape (point,), or None
        The cell's measured temperature then, if the log has it.
    weight : float
        How much its errors count in the fit, up to 1.
    """

    start_s: float
    duration_s: float
    current_a: float
    ambient_c: float
    charge_ah: float = 0.0
    end_v: float | None = None
    cutoff_a: float | None = None
    time_s: Array = field(default_factory=lambda: np.empty(0))
    voltage_v: Array = field(default_factory=lambda: np.empty(0))
    cell_c: Array | None = None
    weight: float = 1.0

    @property
    def end_s(self) -> float:
        """When it ended, by the log's clock."""
        return self.start_s + self.duration_s

    @property
    def settles(self) -> bool:
        """Whether it is a rest that leaves the cell at its open-circuit voltage and at ambient."""
        return not self.current_a and self.duration_s >= _SETTLED_S


class _SegmentRows(NamedTuple):
    """A segment's rows of the log: its first, the one after its last, and its hold's first."""

    first: int
    stop: int
    hold: int | None


class _Setpoints(NamedTuple):
    """What the cycler was told to do in a segment, as in `CyclerSegment`."""

    current_a: float
    end_v: float | None = None
    cutoff_a: float | None = None


def split_into_segments(test: CyclerTest, chemistry: Chemistry) -> tuple[list[CyclerSegment], bool]:
    """Find the segments in a log.

    Parameters
    ----------
    test : CyclerTest
    chemistry : Chemistry
        The base cell's, for its capacity, voltage limits and open-circuit voltage.

    Returns
    -------
    segments : list of CyclerSegment
        In order. Their `ambient_c` is NaN, and is for the caller to fill in.
    averaged : bool
        Whether the current changes so often that it had to be averaged.
    """
    hold_by_first_row = _find_first_rows(test, RESTING_C_RATE * chemistry.nominal_ah)
    first_rows = list(hold_by_first_row)
    averaged = len(first_rows) > _MAX_SEGMENTS
    if averaged:
        first_rows = _merge_short_segments(test.time_s, first_rows)
    segments = []
    for first, stop in pairwise([*first_rows, test.time_s.size]):
        rows = _SegmentRows(first, stop, hold_by_first_row[first])
        segment = _measure_segment(test, chemistry, rows, averaged)
        if segment.duration_s > _MIN_SEGMENT_S:
            segments.append(segment)
    return segments, averaged


def soc_uncertainty(chemistry: Chemistry, rest_v: float) -> float:
    """Return the width of the range of SOC that a new cell at rest at this voltage may be in."""
    ocv_v = np.maximum.accumulate(chemistry.ocv_v(SOC_GRID, 0.0))
    range_v = [rest_v - _REST_UNCERTAINTY_V, rest_v + _REST_UNCERTAINTY_V]
    return float(np.ptp(np.interp(range_v, ocv_v, SOC_GRID)))


def _find_first_rows(test: CyclerTest, resting_a: float) -> dict[int, int | None]:
    """Map the first row of each segment to the first row of its voltage hold, if it has one."""
    direction = np.sign(test.current_a) * (np.abs(test.current_a) > resting_a)
    reversals = (1 + np.flatnonzero(np.diff(direction))).tolist()
    hold_by_first_row: dict[int, int | None] = {}
    for first, stop in pairwise([0, *reversals, direction.size]):
        if not direction[first]:
            hold_by_first_row[first] = None
            continue
        rows_before_hold = _rows_before_hold(test.current_a[first:stop], test.voltage_v[first:stop])
        hold = None if rows_before_hold is None else first + rows_before_hold
        first_rows = _constant_current_runs(test.current_a, first, hold or stop, resting_a)
        hold_by_first_row.update(dict.fromkeys(first_rows))
        hold_by_first_row[first_rows[-1]] = hold
    return hold_by_first_row


def _rows_before_hold(current_a: Array, voltage_v: Array) -> int | None:
    """Count the rows up to the last at full current, if a charge or discharge ends in a hold."""
    size_a = np.abs(current_a)
    is_off_final_voltage = np.abs(voltage_v - np.median(voltage_v[-3:])) > _HELD_WITHIN_V
    first_flat_row = int(np.flatnonzero(is_off_final_voltage).max(initial=-1)) + 1
    full_a = size_a[max(first_flat_row - 1, 0) :].max(initial=0)
    # A voltage may also be flat on a plateau, but then the current does not fall.
    if size_a.size - first_flat_row < 3 or size_a[-1] > 0.75 * full_a:
        return None
    return int(np.flatnonzero(size_a >= (1 - _SAME_CURRENT_SHARE) * full_a).max()) + 1


def _constant_current_runs(current_a: Array, first: int, stop: int, noise_a: float) -> list[int]:
    """Find the first row of each run of practically one current, among these rows."""
    first_rows = [first]
    for row in range(first + 1, stop):
        # A run's first row may have caught the current on its way, so its second is typical.
        typical_a = current_a[min(first_rows[-1] + 1, row - 1)]
        if abs(current_a[row] - typical_a) > noise_a + _SAME_CURRENT_SHARE * abs(typical_a):
            first_rows.append(row)
    return first_rows


def _merge_short_segments(time_s: Array, first_rows: list[int]) -> list[int]:
    """Drop first rows, so that each short segment joins the one before it."""
    min_duration_s = time_s[-1] / _MAX_SEGMENTS
    merged = [0]
    for row, next_row in pairwise([*first_rows[1:], time_s.size - 1]):
        if time_s[next_row] - time_s[merged[-1]] > min_duration_s:
            merged.append(row)
    return merged


def _switch_time_s(time_s: Array, row: int) -> float:
    """Estimate when the segment that `row` opens began: by default, midway from the row before."""
    if row in (0, time_s.size):
        return float(time_s[min(row, time_s.size - 1)])
    gap_s = time_s[row] - time_s[row - 1]
    # A row that comes early was logged because a segment ended.
    if row > 1 and time_s[row - 1] - time_s[row - 2] < 0.9 * gap_s:
        return float(time_s[row - 1])
    return float(time_s[row - 1] + gap_s / 2)


def _measure_segment(
    test: CyclerTest, chemistry: Chemistry, rows: _SegmentRows, averaged: bool
) -> CyclerSegment:
    start_s = _switch_time_s(test.time_s, rows.first)
    duration_s = _switch_time_s(test.time_s, rows.stop) - start_s
    time_s = test.time_s[rows.first : rows.stop] - start_s
    current_a = test.current_a[rows.first : rows.stop]
    voltage_v = test.voltage_v[rows.first : rows.stop]

    if np.abs(current_a).max() <= RESTING_C_RATE * chemistry.nominal_ah:
        charge_ah = 0.0
        setpoints = _Setpoints(0.0)
    else:
        padded_a = np.pad(current_a, 1, mode="edge")
        charge_ah = float(np.trapezoid(padded_a, [0, *time_s, duration_s]) / 3600)
        mean_a = 3600 * charge_ah / max(duration_s, 1e-9)
        setpoints = _infer_setpoints(test, chemistry, rows, mean_a)

    is_rest = not setpoints.current_a
    scored_s = duration_s * _scored_shares(is_rest, abs(charge_ah) / chemistry.nominal_ah)
    if averaged and not is_rest and np.ptp(time_s):
        # The current is a mean, so only the mean of the voltage can be matched.
        scored_v = np.polyval(np.polyfit(time_s, voltage_v, 1), scored_s)
    else:
        scored_v = np.interp(scored_s, time_s, voltage_v)
    scored_c = None
    if test.cell_c is not None:
        scored_c = np.interp(start_s + scored_s, test.time_s, test.cell_c)
    return CyclerSegment(
        start_s=start_s,
        duration_s=duration_s,
        current_a=setpoints.current_a,
        ambient_c=np.nan,
        charge_ah=charge_ah,
        end_v=setpoints.end_v,
        cutoff_a=setpoints.cutoff_a,
        time_s=scored_s,
        voltage_v=scored_v,
        cell_c=scored_c,
        weight=_weight(chemistry, setpoints.current_a, float(voltage_v[-1])),
    )


def _infer_setpoints(
    test: CyclerTest, chemistry: Chemistry, rows: _SegmentRows, mean_a: float
) -> _Setpoints:
    """Work out a charge's or a discharge's current, and what ended it."""
    if rows.hold is not None:
        return _Setpoints(
            current_a=float(np.median(test.current_a[rows.first : rows.hold])),
            end_v=float(np.median(test.voltage_v[rows.hold : rows.stop])),
            cutoff_a=abs(float(test.current_a[rows.stop - 1])),
        )
    final_v = float(test.voltage_v[rows.stop - 1])
    limit_v = chemistry.max_v if mean_a > 0 else chemistry.min_v
    is_steady = np.ptp(test.current_a[rows.first : rows.stop]) < 0.2 * abs(mean_a) + 0.1
    emptied = mean_a < 0 and _empties_the_cell(test, chemistry, rows)
    if is_steady and (emptied or abs(final_v - limit_v) < _AT_LIMIT_V):
        return _Setpoints(mean_a, end_v=final_v)
    return _Setpoints(mean_a)


def _empties_the_cell(test: CyclerTest, chemistry: Chemistry, rows: _SegmentRows) -> bool:
    """Tell whether a discharge ran to a cut-off of the lab's own, which need not be the base's."""
    span = slice(rows.first, rows.stop)
    moved_ah = abs(np.trapezoid(test.current_a[span], test.time_s[span])) / 3600
    ends_low = test.voltage_v[rows.stop - 1] <= chemistry.ocv_v(NEARLY_EMPTY_SOC, 0.0)
    return bool(ends_low and moved_ah > chemistry.nominal_ah / 2)


def _scored_shares(is_rest: bool, share_of_capacity: float) -> Array:
    """Choose when to compare the model with the log, as shares of the segment's duration."""
    if is_rest:
        # Voltage and temperature both relax most at first.
        return np.geomspace(*_SCORED_SHARES, _RESTING_POINTS)
    count = _POINTS_PER_CAPACITY * share_of_capacity**0.75
    count = np.clip(count, MIN_POINTS, _POINTS_PER_CAPACITY)
    return np.linspace(*_SCORED_SHARES, round(float(count)))


def _weight(chemistry: Chemistry, current_a: float, final_v: float) -> float:
    if 0 < current_a <= SLOW_C_RATE * chemistry.nominal_ah:
        return _SLOW_CHARGE_WEIGHT
    if current_a:
        # A model's errors grow with the current, and would otherwise let one fast segment lead.
        return min(chemistry.nominal_ah / abs(current_a), 1.0)
    # Near empty, a sliver of charge moves the voltage at rest a long way.
    v_per_soc = 2 * _REST_UNCERTAINTY_V / max(soc_uncertainty(chemistry, final_v), 1e-4)
    return _REST_WEIGHT / max(v_per_soc, 1.0)
