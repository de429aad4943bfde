"""A logged test as the steps that the cycler was told to run, so that a model can run them too.

A step that the cycler ended at a voltage or a current ends there on the model as well. Replaying
its current instead would drive a model with a little less capacity past its limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ...cell.cycler_tests import CyclerTest
from ...core.errors import InputError
from ...core.units import Array
from ...reference.chemistry import SOC_GRID, Chemistry

# The part of each step whose voltage is scored. Its ends are scored by the charge that it moves.
SCORED = (0.04, 0.94)
_RESTING_C_RATE = 0.002
_LEAST_ROWS = 20
_LEAST_CHARGE = 0.01
_SETTLED_S = 1200.0
_FLAT_V = 0.008
_AT_LIMIT_V = 0.06
_PAST_LIMIT_V = 0.25
_MOST_SEGMENTS = 300
_POINTS_PER_CAPACITY = 48
# A rest voltage fixes the SOC if this doubt in it leaves no more than that.
_DOUBT_V, _MOST_DOUBT = 0.01, 0.12
_MOST_DRIFT_K = 3.0
_ONE_TEMPERATURE_K = 8.0
_RESTING_POINTS = 6
_REST_WEIGHT = 0.35


@dataclass(frozen=True, eq=False)
class Segment:
    """A constant current, up to `end_v` if that ended it, which is then held down to `cutoff_a`.

    The arrays are the measurements that are scored, at times from its start.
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


@dataclass(frozen=True, eq=False)
class Programme:
    """It starts at rest, at `soc` if that is known and otherwise at the voltage `rest_v`."""

    source: str
    segments: tuple[Segment, ...]
    first_c: float
    rest_v: float | None = None
    soc: float | None = None
    held_at_ambient: bool = False
    notes: tuple[str, ...] = ()
    log: CyclerTest | None = None

    @property
    def has_cell_c(self) -> bool:
        return self.segments[0].cell_c is not None


def one_temperature(programmes: Sequence[Programme]) -> bool:
    ambients_c = [one.ambient_c for programme in programmes for one in programme.segments]
    return bool(np.ptp(ambients_c) < _ONE_TEMPERATURE_K)


def _runs(current_a: Array, first: int, last: int, slack_a: float) -> list[int]:
    """The first row of each run of practically one current."""
    firsts = [first]
    for row in range(first + 1, last):
        typical_a = current_a[max(firsts[-1], min(firsts[-1] + 1, row - 1))]
        if abs(current_a[row] - typical_a) > slack_a + 0.03 * abs(typical_a):
            firsts.append(row)
    return firsts


def _hold_begins(current_a: Array, voltage_v: Array) -> int | None:
    """The last row at full current, in rows of one direction that end at a held voltage."""
    size_a, off = np.abs(current_a), np.abs(voltage_v - np.median(voltage_v[-3:])) > _FLAT_V
    first = int(np.flatnonzero(off).max(initial=-1)) + 1
    full_a = size_a[max(first - 1, 0) :].max(initial=0)
    if size_a.size - first < 3 or size_a[-1] > 0.75 * full_a:
        return None
    return int(np.flatnonzero(size_a >= 0.97 * full_a).max())


def _cuts(test: CyclerTest, resting_a: float, slack_a: float) -> dict[int, int | None]:
    """The first row of each step, and the row after which it holds its voltage if it does."""
    way = np.sign(test.current_a) * (np.abs(test.current_a) > resting_a)
    cuts: dict[int, int | None] = {}
    for first, last in pairwise([0, *(1 + np.flatnonzero(np.diff(way))).tolist(), way.size]):
        own = slice(first, last)
        full = _hold_begins(test.current_a[own], test.voltage_v[own]) if way[first] else None
        until = first + 1 if not way[first] else last if full is None else first + full + 1
        firsts = _runs(test.current_a, first, until, slack_a)
        cuts |= dict.fromkeys(firsts) | {firsts[-1]: None if full is None else until}
    return cuts


def _switch_s(time_s: Array, row: int) -> float:
    """When the step that `row` opens began. A row that comes early marks the end of the last."""
    if row in (0, time_s.size):
        return float(time_s[min(row, time_s.size - 1)])
    gap_s = time_s[row] - time_s[row - 1]
    early = row > 1 and time_s[row - 1] - time_s[row - 2] < 0.9 * gap_s
    return float(time_s[row - 1] + (0.0 if early else gap_s / 2))


def _segment(
    test: CyclerTest, chemistry: Chemistry, first: int, last: int, held: int | None, rough: bool
) -> Segment:
    start_s, end_s = _switch_s(test.time_s, first), _switch_s(test.time_s, last)
    time_s, own = test.time_s[first:last] - start_s, slice(first, last)
    current_a, voltage_v, duration_s = test.current_a[own], test.voltage_v[own], end_s - start_s
    charge_ah = (
        np.trapezoid(current_a[np.r_[0, : last - first, -1]], [0, *time_s, duration_s]) / 3600
    )
    mean_a = 3600 * float(charge_ah) / max(duration_s, 1e-9)
    end_v = cutoff_a = None
    if np.abs(current_a).max() <= _RESTING_C_RATE * chemistry.nominal_ah:
        mean_a = charge_ah = 0.0
    elif held is not None:
        mean_a, cutoff_a = float(np.median(test.current_a[first:held])), abs(float(current_a[-1]))
        end_v = float(np.median(test.voltage_v[held:last]))
    elif (
        np.ptp(current_a) < 0.2 * abs(mean_a) + 0.1
        and abs(voltage_v[-1] - (chemistry.max_v if mean_a > 0 else chemistry.min_v)) < _AT_LIMIT_V
    ):
        end_v = float(voltage_v[-1])
    count = _POINTS_PER_CAPACITY * (abs(charge_ah) / chemistry.nominal_ah) ** 0.75
    at_s = duration_s * np.linspace(*SCORED, round(float(np.clip(count, 3, _POINTS_PER_CAPACITY))))
    if not mean_a:
        # Voltage and temperature both relax most at first.
        at_s = duration_s * np.geomspace(*SCORED, _RESTING_POINTS)
    measured_v: Array = np.interp(at_s, time_s, voltage_v)
    if rough and mean_a and np.ptp(time_s):
        # The current is a mean, so only the mean of the voltage can be matched.
        measured_v = np.polyval(np.polyfit(time_s, voltage_v, 1), at_s)
    cell_c = None if test.cell_c is None else np.interp(start_s + at_s, test.time_s, test.cell_c)
    # A rest shows hysteresis, which the model lacks. Near empty, a sliver of charge also moves it.
    slope_v = 2 * _DOUBT_V / max(_soc_doubt(chemistry, float(voltage_v[-1])), 1e-4)
    weight = _REST_WEIGHT / max(slope_v, 1.0)
    if mean_a:
        # A model's errors grow with the current, and would otherwise let one fast step lead.
        weight = min(chemistry.nominal_ah / abs(mean_a), 1.0)
    return Segment(
        start_s,
        duration_s,
        mean_a,
        np.nan,
        float(charge_ah),
        end_v,
        cutoff_a,
        at_s,
        measured_v,
        cell_c,
        weight,
    )


def _segments(test: CyclerTest, chemistry: Chemistry) -> tuple[list[Segment], bool]:
    """Also whether the current changes so often that it had to be averaged."""
    resting_a = _RESTING_C_RATE * chemistry.nominal_ah
    cuts = _cuts(test, resting_a, resting_a)
    if rough := len(cuts) > _MOST_SEGMENTS:
        least_s, kept, rows = test.time_s[-1] / _MOST_SEGMENTS, [0], [*cuts, test.time_s.size - 1]
        for row, following in pairwise(rows[1:]):
            if test.time_s[following] - test.time_s[kept[-1]] > least_s:
                kept.append(row)
        cuts = {row: cuts[row] for row in kept}
    found = [
        _segment(test, chemistry, first, last, cuts[first], rough)
        for first, last in pairwise([*cuts, test.time_s.size])
    ]
    return [one for one in found if one.duration_s > 0.05], rough


def _ambients_c(
    test: CyclerTest, segments: list[Segment], given_c: float | None, spare_c: float | None
) -> Array:
    """For each segment. A cell's own sensor shows it after a rest, without any offset between."""
    if given_c is not None:
        return np.full(len(segments), given_c)
    rests = [one for one in segments if not one.current_a]
    rested_s = [one.start_s + one.duration_s for one in rests if one.duration_s >= _SETTLED_S]
    rested_s = rested_s or [0.0] * (not segments[0].current_a)
    rested_c = np.empty(0) if test.cell_c is None else np.interp(rested_s, test.time_s, test.cell_c)
    if test.ambient_c is not None:
        middles_s = [one.start_s + one.duration_s / 2 for one in segments]
        ambient_c = np.interp(middles_s, test.time_s, test.ambient_c)
        if not rested_c.size:
            return ambient_c
        offset_k = np.min(rested_c - np.interp(rested_s, test.time_s, test.ambient_c))
        return ambient_c + offset_k * (abs(offset_k) < _MOST_DRIFT_K)
    if not rested_c.size:
        if spare_c is not None:
            return np.full(len(segments), spare_c)
        raise InputError(
            "it does not show the temperature of the test. Give it with `temperature_c` or "
            "`--temperature-c`."
        )
    if np.median(np.abs(rested_c - np.median(rested_c))) > _MOST_DRIFT_K or np.ptp(rested_c) > 8:
        raise InputError(
            f"the cell rests at {rested_c.min():.0f} to {rested_c.max():.0f} C, so the chamber "
            "changed. Add a column ambient_c, or give a file for each temperature."
        )
    return np.full(len(segments), np.median(rested_c))


def _check(test: CyclerTest, chemistry: Chemistry) -> None:
    loaded = np.abs(test.current_a) > _RESTING_C_RATE * chemistry.nominal_ah
    moved_ah = np.trapezoid(np.abs(test.current_a), test.time_s) / 3600
    if loaded.sum() < _LEAST_ROWS or moved_ah < _LEAST_CHARGE * chemistry.nominal_ah:
        raise InputError(
            f"it has {loaded.sum()} rows under load, which move {moved_ah:.2g} Ah, so it fixes "
            "nothing of the cell. Give a test with a charge or a discharge."
        )
    low_v, high_v = test.voltage_v.min(), test.voltage_v.max()
    if low_v < chemistry.min_v - _PAST_LIMIT_V or high_v > chemistry.max_v + _PAST_LIMIT_V:
        raise InputError(
            f"its voltage spans {low_v:.2f} to {high_v:.2f} V, and the base's limits are "
            f"{chemistry.min_v:g} to {chemistry.max_v:g} V. Choose a base of this chemistry."
        )
    span_ah = np.ptp(np.cumsum(test.current_a[1:] * np.diff(test.time_s))) / 3600
    if span_ah > 1.4 * chemistry.capacity_ah:
        raise InputError(
            f"it moves {span_ah:.3g} Ah one way, and the base holds {chemistry.capacity_ah:.3g} "
            "Ah. Check the unit of the current, or choose a base of this size."
        )


def _soc_doubt(chemistry: Chemistry, rest_v: float) -> float:
    ocv_v = np.maximum.accumulate(chemistry.ocv_v(SOC_GRID, 0.0))
    return float(np.ptp(np.interp([rest_v - _DOUBT_V, rest_v + _DOUBT_V], ocv_v, SOC_GRID)))


def _rest_v(test: CyclerTest, rest: Segment) -> float:
    """The voltage at its end, from its last rows in case they are noisy."""
    since_s = test.time_s - rest.start_s
    rows = np.flatnonzero((since_s >= 0) & (since_s <= rest.duration_s) & (test.current_a == 0))
    rows = rows[-max(rows.size // 3, 1) :]
    return float(np.mean(test.voltage_v[rows])) if rows.size else float(rest.voltage_v[-1])


def _starts(test: CyclerTest, segments: list[Segment]) -> dict[int, float]:
    """The voltage before each segment that follows a rest. The first rest is trusted if short."""
    starts = (
        {0: float(test.voltage_v[0])} if segments[0].current_a and not test.current_a[0] else {}
    )
    for index, one in enumerate(segments[:-1], 1):
        if not one.current_a and (index == 1 or one.duration_s >= _SETTLED_S):
            starts[index] = _rest_v(test, one)
    return starts


def programme_of(
    test: CyclerTest,
    chemistry: Chemistry,
    temperature_c: float | None = None,
    soc: float | None = None,
    spare_c: float | None = None,
    spare_soc: float | None = None,
) -> Programme:
    """The spare temperature and SOC are used only if the test does not show its own."""
    _check(test, chemistry)
    segments, rough = _segments(test, chemistry)
    ambients_c = _ambients_c(test, segments, temperature_c, spare_c)
    segments = [
        replace(one, ambient_c=float(at_c)) for one, at_c in zip(segments, ambients_c, strict=True)
    ]
    notes = [f"Its current changes too often, and was averaged in {len(segments)} steps."] * rough
    starts, rest_v = _starts(test, segments), None
    first = next((at for at in starts if _soc_doubt(chemistry, starts[at]) < _MOST_DOUBT), None)
    if soc is None and (first is None or first > 1):
        soc = spare_soc
    if soc is None:
        if first is None:
            why = "rests only where the voltage is flat" if starts else "does not start from rest"
            raise InputError(
                f"it {why}, so its starting state is unknown. Give it with `soc` or `--soc`."
            )
        if first > 1:
            notes.append(
                f"Its starting state is unknown, so it is used from {segments[first].start_s:.0f} "
                "s, after a rest. To use it all, give `soc` or `--soc`."
            )
        segments, rest_v = segments[first:], starts[first]
    first_c = segments[0].ambient_c
    if test.cell_c is not None:
        first_c = float(np.interp(segments[0].start_s, test.time_s, test.cell_c))
    said = tuple(f"{test.source}: {note}" for note in notes)
    return Programme(test.source, tuple(segments), first_c, rest_v, soc, notes=said, log=test)
