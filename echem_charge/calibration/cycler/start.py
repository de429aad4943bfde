"""The state in which a logged test begins, from its rests or from its first rows."""

from typing import NamedTuple

import numpy as np

from ...cell.cycler_tests import CyclerTest
from ...core.errors import InputError
from ...reference.chemistry import SOC_GRID, Chemistry
from .ambient import shows_first_ambient
from .segments import SLOW_C_RATE, CyclerSegment, soc_uncertainty

# A voltage at rest fixes the SOC if it leaves a range narrower than this.
_MAX_SOC_UNCERTAINTY = 0.12
# At a slow current, a cell that is not cold is within a few millivolts of its open-circuit voltage
# once a typical resistance is allowed for.
_TYPICAL_V_PER_C_RATE = 0.15
_COLD_C = 15.0
# Charge is counted back from a rest over no more than this many capacities, as the count drifts.
_MAX_COUNTED_CAPACITIES = 2.5


class Start(NamedTuple):
    """Where a test is played from, and the cell's state there, as in `Programme`.

    Attributes
    ----------
    first_segment : int
        The index of the first segment that can be used.
    rest_v, soc : float or None
    soc_is_estimated : bool
    notes : tuple of str
    """

    first_segment: int = 0
    rest_v: float | None = None
    soc: float | None = None
    soc_is_estimated: bool = False
    notes: tuple[str, ...] = ()


def find_start(
    test: CyclerTest, segments: list[CyclerSegment], chemistry: Chemistry, default_soc: float | None
) -> Start:
    """Find the earliest state of a test that can be known.

    Parameters
    ----------
    test : CyclerTest
    segments : list of CyclerSegment
        All of the test's, with their ambient temperatures.
    chemistry : Chemistry
        The base cell's.
    default_soc : float or None
        The SOC at the start, if the test does not open with a rest that shows it.

    Raises
    ------
    InputError
        If no state in it is known.
    """
    rest_v_before = _rest_voltages(test, segments)
    known = [index for index, rest_v in rest_v_before.items() if _fixes_soc(chemistry, rest_v)]
    if known and not any(segment.current_a for segment in segments[: known[0]]):
        return Start(known[0], rest_v_before[known[0]])
    if default_soc is not None:
        return Start(soc=default_soc)
    if slow_start := _start_at_slow_current(test, segments[0], chemistry):
        return slow_start
    if not known:
        why = (
            "rests only where the voltage is flat" if rest_v_before else "does not start from rest"
        )
        raise InputError(
            f"it {why}, so its starting state is unknown. Give it with `soc` or `--soc`."
        )

    first = known[0]
    rest_v = rest_v_before[first]
    moved_ah = sum(abs(segment.charge_ah) for segment in segments[:first])
    can_count = moved_ah < _MAX_COUNTED_CAPACITIES * chemistry.capacity_ah
    if can_count and segments[0].current_a and shows_first_ambient(test, segments[0]):
        return _start_counted_back(segments[:first], rest_v, chemistry)
    note = (
        f"Its starting state is unknown, so it is used from {segments[first].start_s:.0f} s, "
        "after a rest. To use it all, give `soc` or `--soc`."
    )
    return Start(first, rest_v, notes=(note,))


def _fixes_soc(chemistry: Chemistry, rest_v: float) -> bool:
    return soc_uncertainty(chemistry, rest_v) < _MAX_SOC_UNCERTAINTY


def _start_at_slow_current(
    test: CyclerTest, first: CyclerSegment, chemistry: Chemistry
) -> Start | None:
    c_rate = first.current_a / chemistry.nominal_ah
    rest_v = float(test.voltage_v[0]) - _TYPICAL_V_PER_C_RATE * c_rate
    is_slow = 0 < abs(c_rate) <= SLOW_C_RATE and first.ambient_c >= _COLD_C
    if not (is_slow and _fixes_soc(chemistry, rest_v)):
        return None
    note = (
        f"It starts under a small load, so it is taken to start from rest at {rest_v:.3f} V. If "
        "you know its SOC, give `soc` or `--soc`."
    )
    return Start(rest_v=rest_v, notes=(note,))


def _start_counted_back(before: list[CyclerSegment], rest_v: float, chemistry: Chemistry) -> Start:
    """Estimate the first SOC from the voltage at a later rest, and the charge moved until then."""
    ocv_v = np.maximum.accumulate(chemistry.ocv_v(SOC_GRID, 0.0))
    gained = sum(segment.charge_ah for segment in before) / chemistry.capacity_ah
    soc = float(np.clip(np.interp(rest_v, ocv_v, SOC_GRID) - gained, 0, 1))
    note = (
        f"It starts under load, so its first SOC is fitted, from {soc:.2f} by the charge moved "
        "before a later rest. If you know it, give `soc` or `--soc`."
    )
    return Start(soc=soc, soc_is_estimated=True, notes=(note,))


def _rest_voltages(test: CyclerTest, segments: list[CyclerSegment]) -> dict[int, float]:
    """Map the index of each segment that starts from a settled cell to the voltage before it."""
    rest_v_before = {}
    if segments[0].current_a and not test.current_a[0]:
        rest_v_before[0] = float(test.voltage_v[0])
    for index, before in enumerate(segments[:-1], 1):
        # The first rest is trusted even if it is short.
        if before.settles or (index == 1 and not before.current_a):
            rest_v_before[index] = _final_voltage_v(test, before)
    return rest_v_before


def _final_voltage_v(test: CyclerTest, rest: CyclerSegment) -> float:
    """Average the last third of a rest's rows, in case they are noisy."""
    since_s = test.time_s - rest.start_s
    rows = np.flatnonzero((since_s >= 0) & (since_s <= rest.duration_s) & (test.current_a == 0))
    if not rows.size:
        return float(rest.voltage_v[-1])
    return float(np.mean(test.voltage_v[rows[-max(rows.size // 3, 1) :]]))
