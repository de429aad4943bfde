"""A logged test as the programme that the cycler ran, with its temperature and starting state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cell.cycler_tests import CyclerTest
from ...core.errors import InputError
from ...core.units import Array
from ...reference.chemistry import Chemistry
from .segments import RESTING_C_RATE, CyclerSegment, soc_uncertainty, split_into_segments

# A test with fewer rows under load, or that moves less of the capacity, fixes nothing.
_MIN_LOADED_ROWS = 20
_MIN_SHARE_MOVED = 0.01
# A test that goes this far past the base's voltage limits or its capacity is of another cell.
_MAX_PAST_LIMIT_V = 0.25
_MAX_SHARE_OF_CAPACITY = 1.4
# After so long a rest, the cell is at its open-circuit voltage and at the ambient temperature.
_SETTLED_S = 1200.0
# A voltage at rest fixes the SOC if it leaves a range narrower than this.
_MAX_SOC_UNCERTAINTY = 0.12
# A chamber's drift, or an offset between two sensors, is smaller than this.
_MAX_DRIFT_K = 3.0
# Temperatures within this range count as one.
_ONE_TEMPERATURE_K = 8.0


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
        The SOC at the start, if the user gave it.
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
    held_at_ambient: bool = False
    notes: tuple[str, ...] = ()
    log: CyclerTest | None = None

    @property
    def has_cell_c(self) -> bool:
        """Whether the cell's own temperature was measured."""
        return self.segments[0].cell_c is not None


def at_one_temperature(programmes: Sequence[Programme]) -> bool:
    """Find whether these tests are too close in temperature to show an activation energy."""
    ambients_c = [segment.ambient_c for programme in programmes for segment in programme.segments]
    return bool(np.ptp(ambients_c) < _ONE_TEMPERATURE_K)


def span_ah(test: CyclerTest) -> float:
    """Return the charge between the fullest and the emptiest that the cell was in a test."""
    return float(np.ptp(np.cumsum(test.current_a[1:] * np.diff(test.time_s)))) / 3600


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
    if temperature_c is None:
        ambients_c = _ambients_c(test, segments, default_temperature_c)
    else:
        ambients_c = np.full(len(segments), temperature_c)
    segments = [
        replace(segment, ambient_c=float(ambient_c))
        for segment, ambient_c in zip(segments, ambients_c, strict=True)
    ]
    notes = []
    if averaged:
        notes.append(f"Its current changes too often, and was averaged in {len(segments)} steps.")

    rest_v_before = _rest_voltages(test, segments)
    first = _first_with_known_soc(chemistry, rest_v_before)
    # At most a first rest comes before it.
    shows_its_start = first is not None and first <= 1
    if soc is None and not shows_its_start:
        soc = default_soc
    rest_v = None
    if soc is None:
        if first is None:
            raise _unknown_start_error(has_rests=bool(rest_v_before))
        if not shows_its_start:
            notes.append(
                f"Its starting state is unknown, so it is used from {segments[first].start_s:.0f} "
                "s, after a rest. To use it all, give `soc` or `--soc`."
            )
        rest_v = rest_v_before[first]
        segments = segments[first:]

    initial_cell_c = segments[0].ambient_c
    if test.cell_c is not None:
        initial_cell_c = float(np.interp(segments[0].start_s, test.time_s, test.cell_c))
    return Programme(
        test.source,
        tuple(segments),
        initial_cell_c,
        rest_v,
        soc,
        notes=tuple(f"{test.source}: {note}" for note in notes),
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


def _settled_times_s(segments: list[CyclerSegment]) -> list[float]:
    """Find when the cell is at ambient: after each long rest, or else at a start from rest."""
    times_s = [
        segment.start_s + segment.duration_s
        for segment in segments
        if not segment.current_a and segment.duration_s >= _SETTLED_S
    ]
    if not times_s and not segments[0].current_a:
        return [0.0]
    return times_s


def _ambients_c(test: CyclerTest, segments: list[CyclerSegment], default_c: float | None) -> Array:
    """Find each segment's ambient temperature, as the cell's own sensor would read it."""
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
                return ambients_c + offset_k
        return ambients_c
    if not settled_c.size:
        if default_c is not None:
            return np.full(len(segments), default_c)
        raise InputError(
            "it does not show the temperature of the test. Give it with `temperature_c` or "
            "`--temperature-c`."
        )
    median_c = np.median(settled_c)
    typical_drift_k = np.median(np.abs(settled_c - median_c))
    if typical_drift_k > _MAX_DRIFT_K or np.ptp(settled_c) > _ONE_TEMPERATURE_K:
        raise InputError(
            f"the cell rests at {settled_c.min():.0f} to {settled_c.max():.0f} C, so the chamber "
            "changed. Add a column ambient_c, give a file for each temperature, or keep the span "
            "at one with `from_s` and `to_s`, or `--from-s` and `--to-s`."
        )
    return np.full(len(segments), median_c)


def _rest_voltages(test: CyclerTest, segments: list[CyclerSegment]) -> dict[int, float]:
    """Map the index of each segment that starts from a settled cell to the voltage before it."""
    rest_v_before = {}
    if segments[0].current_a and not test.current_a[0]:
        rest_v_before[0] = float(test.voltage_v[0])
    for index, before in enumerate(segments[:-1], 1):
        # The first rest is trusted even if it is short.
        if not before.current_a and (index == 1 or before.duration_s >= _SETTLED_S):
            rest_v_before[index] = _final_voltage_v(test, before)
    return rest_v_before


def _final_voltage_v(test: CyclerTest, rest: CyclerSegment) -> float:
    """Average the last third of a rest's rows, in case they are noisy."""
    since_s = test.time_s - rest.start_s
    rows = np.flatnonzero((since_s >= 0) & (since_s <= rest.duration_s) & (test.current_a == 0))
    if not rows.size:
        return float(rest.voltage_v[-1])
    return float(np.mean(test.voltage_v[rows[-max(rows.size // 3, 1) :]]))


def _first_with_known_soc(chemistry: Chemistry, rest_v_before: dict[int, float]) -> int | None:
    for index, rest_v in rest_v_before.items():
        if soc_uncertainty(chemistry, rest_v) < _MAX_SOC_UNCERTAINTY:
            return index
    return None


def _unknown_start_error(has_rests: bool) -> InputError:
    why = "rests only where the voltage is flat" if has_rests else "does not start from rest"
    return InputError(f"it {why}, so its starting state is unknown. Give it with `soc` or `--soc`.")
