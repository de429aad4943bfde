"""The ambient temperature of each segment of a test, as the cell's own sensor would read it."""

from dataclasses import replace

import numpy as np

from ...cell.cycler_tests import CyclerTest
from ...core.errors import InputError
from ...core.units import Array
from .segments import CyclerSegment

# A chamber's drift, or an offset between two sensors, is smaller than this.
_MAX_DRIFT_K = 3.0
# Temperatures within this range count as one.
ONE_TEMPERATURE_K = 8.0


def with_ambients(
    test: CyclerTest, segments: list[CyclerSegment], default_c: float | None
) -> tuple[list[CyclerSegment], list[str]]:
    """Fill in each segment's ambient temperature.

    Parameters
    ----------
    test : CyclerTest
    segments : list of CyclerSegment
        All of the test's.
    default_c : float or None
        The ambient temperature, if the test does not show it.

    Returns
    -------
    segments : list of CyclerSegment
    notes : list of str
        What had to be assumed.

    Raises
    ------
    InputError
        If the temperature is unknown.
    """
    settled_s = _settled_times_s(segments)
    settled_c = np.empty(0)
    if test.cell_c is not None:
        settled_c = np.interp(settled_s, test.time_s, test.cell_c)
    if test.ambient_c is not None:
        middles_s = [segment.start_s + segment.duration_s / 2 for segment in segments]
        ambients_c = np.interp(middles_s, test.time_s, test.ambient_c)
        if settled_c.size:
            offset_k = np.min(settled_c - np.interp(settled_s, test.time_s, test.ambient_c))
            if abs(offset_k) < _MAX_DRIFT_K:
                ambients_c += offset_k
    elif not settled_c.size:
        if default_c is None:
            raise InputError(
                "it does not show the temperature of the test. Give it with `temperature_c` or "
                "`--temperature-c`."
            )
        ambients_c = np.full(len(segments), default_c)
    elif _chamber_changed(settled_c):
        return _in_changing_chamber(test, segments, settled_c)
    else:
        ambients_c = np.full(len(segments), np.median(settled_c))
    pairs = zip(segments, ambients_c.tolist(), strict=True)
    return [replace(segment, ambient_c=ambient_c) for segment, ambient_c in pairs], []


def shows_first_ambient(test: CyclerTest, first: CyclerSegment) -> bool:
    """Tell whether the cell's first temperature bears out the ambient of the first segment."""
    return test.cell_c is None or abs(test.cell_c[0] - first.ambient_c) < ONE_TEMPERATURE_K


def _settled_times_s(segments: list[CyclerSegment]) -> list[float]:
    """Find when the cell is at ambient: after each long rest, or else at a start from rest."""
    times_s = [segment.end_s for segment in segments if segment.settles]
    if not times_s and not segments[0].current_a:
        return [0.0]
    return times_s


def _chamber_changed(settled_c: Array) -> bool:
    typical_drift_k = np.median(np.abs(settled_c - np.median(settled_c)))
    return bool(typical_drift_k > _MAX_DRIFT_K or np.ptp(settled_c) > ONE_TEMPERATURE_K)


def _in_changing_chamber(
    test: CyclerTest, segments: list[CyclerSegment], settled_c: Array
) -> tuple[list[CyclerSegment], list[str]]:
    """Take the chamber to change in the long rests, each of which sets the ambient after it."""
    assert test.cell_c is not None
    ambient_c = float(test.cell_c[0])
    if segments[0].current_a:
        # Under load the cell is warmer than the air, so a rest in the same air shows it better.
        ambient_c = float(settled_c[np.abs(settled_c - ambient_c).argmin()])
    filled = []
    for segment in segments:
        before_c = ambient_c
        if segment.settles:
            ambient_c = float(test.cell_c[test.time_s <= segment.end_s][-1])
        # The chamber takes its own time to change, so the cell's lag then says nothing of the cell.
        cell_c = None if abs(ambient_c - before_c) > _MAX_DRIFT_K else segment.cell_c
        filled.append(replace(segment, ambient_c=ambient_c, cell_c=cell_c))
    note = (
        f"The cell rests at {settled_c.min():z.0f} to {settled_c.max():z.0f} C, so the chamber "
        "changed. It is taken to change only in the long rests. If it did not, add a column "
        "ambient_c."
    )
    return filled, [note]
