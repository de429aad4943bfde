"""A logged test as the programme that the cycler ran, with its temperature and starting state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cell.cycler_tests import CyclerTest
from ...core.errors import InputError
from ...reference.chemistry import Chemistry
from .ambient import ONE_TEMPERATURE_K, with_ambients
from .segments import RESTING_C_RATE, CyclerSegment, split_into_segments
from .start import Start, find_start

# A test with fewer rows under load, or that moves less of the capacity, fixes nothing.
_MIN_LOADED_ROWS = 20
_MIN_SHARE_MOVED = 0.01
# A test that goes this far past the base's voltage limits or its capacity is of another cell.
_MAX_PAST_LIMIT_V = 0.25
_MAX_SHARE_OF_CAPACITY = 1.4


@dataclass(frozen=True, eq=False)
class Programme:
    """The segments of one test, and the rested state that they start from.

    Attributes
    ----------
    source : str
        The test's name, for messages.
    segments : tuple of CyclerSegment
    initial_cell_c : float
        The cell's temperature at the start.
    rest_v : float or None
        The voltage at the start, which sets the state if `soc` is None.
    soc : float or None
        The SOC at the start, if the user gave it or it was estimated.
    soc_is_estimated : bool
        Whether `soc` is only an estimate, which the fit refines.
    held_at_ambient : bool
        Whether the cell is kept at the ambient temperature, and does not heat itself.
    notes : tuple of str
        What had to be assumed or left out.
    log : CyclerTest or None
        The measurements that it was made from, for the report.
    """

    source: str
    segments: tuple[CyclerSegment, ...]
    initial_cell_c: float
    rest_v: float | None = None
    soc: float | None = None
    soc_is_estimated: bool = False
    held_at_ambient: bool = False
    notes: tuple[str, ...] = ()
    log: CyclerTest | None = None

    @property
    def has_cell_c(self) -> bool:
        """Whether the cell's own temperature was measured."""
        return any(segment.cell_c is not None for segment in self.segments)


def at_one_temperature(programmes: Sequence[Programme]) -> bool:
    """Find whether these tests are too close in temperature to show an activation energy."""
    ambients_c = [segment.ambient_c for programme in programmes for segment in programme.segments]
    return bool(np.ptp(ambients_c) < ONE_TEMPERATURE_K)


def span_ah(test: CyclerTest) -> float:
    """Return the charge between the fullest and the emptiest that the cell was in a test."""
    gained_ah = np.cumsum(test.current_a[1:] * np.diff(test.time_s)) / 3600
    return float(np.ptp(np.append(0.0, gained_ah)))


def programme_of(
    test: CyclerTest,
    chemistry: Chemistry,
    temperature_c: float | None = None,
    soc: float | None = None,
    default_temperature_c: float | None = None,
    default_soc: float | None = None,
) -> Programme:
    """Work out from a log what the cycler ran, so that a model can run it too.

    Parameters
    ----------
    test : CyclerTest
    chemistry : Chemistry
        The base cell's.
    temperature_c, soc : float, optional
        The ambient temperature and the starting SOC, whatever the log shows.
    default_temperature_c, default_soc : float, optional
        The ambient temperature and the starting SOC, if the log does not show them.

    Raises
    ------
    InputError
        If the test is too short or does not suit the base, or its temperature or its starting
        state is unknown.
    """
    _check_test(test, chemistry)
    segments, averaged = split_into_segments(test, chemistry)
    notes = []
    if averaged:
        notes.append(f"Its current changes too often, and was averaged in {len(segments)} steps.")
    if temperature_c is None:
        segments, of_ambient = with_ambients(test, segments, default_temperature_c)
        notes += of_ambient
    else:
        segments = [replace(segment, ambient_c=temperature_c) for segment in segments]

    start = Start(soc=soc)
    if soc is None:
        start = find_start(test, segments, chemistry, default_soc)
    segments = segments[start.first_segment :]
    initial_cell_c = segments[0].ambient_c
    if test.cell_c is not None:
        initial_cell_c = float(np.interp(segments[0].start_s, test.time_s, test.cell_c))
    return Programme(
        test.source,
        tuple(segments),
        initial_cell_c,
        start.rest_v,
        start.soc,
        start.soc_is_estimated,
        notes=tuple(f"{test.source}: {note}" for note in (*notes, *start.notes)),
        log=test,
    )


def _check_test(test: CyclerTest, chemistry: Chemistry) -> None:
    loaded_rows = np.sum(np.abs(test.current_a) > RESTING_C_RATE * chemistry.nominal_ah)
    moved_ah = np.trapezoid(np.abs(test.current_a), test.time_s) / 3600
    if loaded_rows < _MIN_LOADED_ROWS or moved_ah < _MIN_SHARE_MOVED * chemistry.nominal_ah:
        raise InputError(
            f"it has {loaded_rows} rows under load, which move {moved_ah:.2g} Ah, so it fixes "
            "nothing of the cell. Give a test with a charge or a discharge."
        )
    low_v = test.voltage_v.min()
    high_v = test.voltage_v.max()
    if low_v < chemistry.min_v - _MAX_PAST_LIMIT_V or high_v > chemistry.max_v + _MAX_PAST_LIMIT_V:
        raise InputError(
            f"its voltage spans {low_v:.2f} to {high_v:.2f} V, and the base's limits are "
            f"{chemistry.min_v:g} to {chemistry.max_v:g} V. Choose a base of this chemistry."
        )
    if span_ah(test) > _MAX_SHARE_OF_CAPACITY * chemistry.capacity_ah:
        raise InputError(
            f"it moves {span_ah(test):.3g} Ah one way, and the base holds "
            f"{chemistry.capacity_ah:.3g} Ah. Check the unit of the current, or give `capacity_ah` "
            "or `--capacity-ah`."
        )
