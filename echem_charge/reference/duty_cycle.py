"""A duty cycle: a schedule as a path of SOC, which a cell of any age can follow.

A schedule asks for powers, and an old cell would end at another SOC under those. So it is played
once, and the SOC that it gave is cut into segments. An old cell follows the same segments, with a
current in proportion to the capacity that it has left.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.schedule import Schedule, Span
from .control import Step

# An old cell needs more voltage to follow a young one's path of SOC.
AGED_HEADROOM_V = 0.3
# A drive at constant power bends in SOC, so it takes this many segments.
_SEGMENTS_IN_DRIVE = 2
# A held voltage is cut into segments over which the current falls by this factor.
_TAPER_FACTOR = 2.5
_MAX_TAPER_SEGMENTS = 5
# A long duty cycle is cut into parts between these lengths, after a rest of this long.
_SHORTEST_PART_S = 18 * 3600.0
_LONGEST_PART_S = 4 * 86400.0
_RESTED_S = 1800.0
# Within these, two parts age a cell alike.
_SAME_SOC = 1e-3
_SAME_DURATION_S = 20.0
_SAME_K = 0.1
# A duty's days have many more segments than a routine's, so fewer are kept where time is short.
_MOST_FIRST_DAYS = 3
# The current with which a cell makes up for lost SOC: C/20.
_CATCH_UP_PER_S = 0.05 / 3600


@dataclass(frozen=True)
class Segment:
    """A stretch of a duty cycle over which the current changes linearly.

    Attributes
    ----------
    duration_s : float
        How long it lasts.
    ambient_k : float
        The temperature of the air.
    rate : float
        The change of SOC in a second, as it begins. Positive charges.
    ramp : float
        The change of that rate in a second.
    rise_k : (float, float) or None
        The cell's imposed temperature above ambient at its start and end, or None if the cell's
        own losses heat it.
    """

    duration_s: float
    ambient_k: float
    rate: float
    ramp: float = 0.0
    rise_k: tuple[float, float] | None = None

    @property
    def change(self) -> float:
        """The change of SOC over the whole segment."""
        return (self.rate + self.ramp * self.duration_s / 2) * self.duration_s

    def making_up(self, lag: float) -> "Segment":
        """Return it for a cell whose SOC is this far below its path, so that it falls back in.

        A move the other way is shortened. Otherwise a little current is added, as in a taper.
        """
        is_opposed = lag * self.rate < 0
        most = max(abs(self.rate) if is_opposed else 0.0, _CATCH_UP_PER_S)
        return replace(self, rate=self.rate + float(np.clip(lag / self.duration_s, -most, most)))

    def step(self, capacity_ah: float, max_v: float) -> Step:
        """Return the step that follows it, for a cell of this capacity and voltage limit."""
        first_k, last_k = self.rise_k or (0.0, 0.0)
        return Step(
            self.duration_s,
            self.ambient_k,
            current_a=3600 * capacity_ah * self.rate,
            ramp_a_per_s=3600 * capacity_ah * self.ramp,
            imposed=self.rise_k is not None,
            rise_k=first_k,
            rise_k_per_s=(last_k - first_k) / self.duration_s,
            max_v=max_v,
        )


class DutyCyclePart(NamedTuple):
    """Segments that a cell follows in one go, from rest at ``soc``.

    With ``catches_up``, the SOC that a voltage limit withholds is made up in the segments after.
    """

    soc: float
    segments: tuple[Segment, ...]
    catches_up: bool = False

    @property
    def signature(self) -> Array:
        """Its numbers, in units within which two parts age a cell alike."""
        numbers = [self.soc / _SAME_SOC]
        soc = self.soc
        for segment in self.segments:
            soc += segment.change
            temperatures_k = (segment.ambient_k, *(segment.rise_k or (0.0, 0.0)))
            numbers += [segment.duration_s / _SAME_DURATION_S, soc / _SAME_SOC]
            numbers += [kelvin / _SAME_K for kelvin in temperatures_k]
        return np.array(numbers)


@dataclass(frozen=True, eq=False)
class DutyCycle:
    """What repeats through a cell's life, such as a day or some weeks.

    Attributes
    ----------
    schedule : Schedule
        What it came from, which gives its length and its first SOC.
    segments : tuple of Segment
        Its path of SOC, in order.
    cuts : tuple of int
        The segments at which a new part begins. With none, it is followed in one go.
    """

    schedule: Schedule
    segments: tuple[Segment, ...]
    cuts: tuple[int, ...] = ()

    def by_days(self) -> "DutyCycle":
        """Cut it about once a day, after a rest, so that an ageing cell stays on its path."""
        cuts = []
        part_s = 0.0
        for index, (segment, following) in enumerate(pairwise(self.segments), 1):
            part_s += segment.duration_s
            has_rested = segment.duration_s > _RESTED_S and abs(segment.change) < _SAME_SOC
            drives_off = following.change < -_SAME_SOC
            is_new_day = part_s > _SHORTEST_PART_S and has_rested and drives_off
            if is_new_day or part_s > _LONGEST_PART_S:
                cuts.append(index)
                part_s = 0.0
        return DutyCycle(self.schedule, self.segments, tuple(cuts))

    def first_parts(self, count: int) -> "DutyCycle":
        """Return it cut short after this many parts. Its schedule stays the whole one."""
        if count > len(self.cuts):
            return self
        segments = self.segments[: self.cuts[count - 1]]
        return DutyCycle(self.schedule, segments, self.cuts[: count - 1])

    @cached_property
    def parts(self) -> list[DutyCyclePart]:
        """Its parts, in order."""
        changes = [segment.change for segment in self.segments]
        soc = (self.schedule.soc_start + np.cumsum([0.0, *changes])).clip(0, 1)
        return [
            DutyCyclePart(float(soc[first]), self.segments[first:last])
            for first, last in pairwise([0, *self.cuts, len(self.segments)])
        ]

    @cached_property
    def distinct_parts(self) -> list[tuple[DutyCyclePart, float]]:
        """Each kind of part, and how many there are of it. Most weeks hold the same days."""
        kinds: list[DutyCyclePart] = []
        signatures: list[Array] = []
        counts: list[float] = []
        for part in self.parts:
            signature = part.signature
            for index, other in enumerate(signatures):
                if signature.shape == other.shape and np.abs(signature - other).max() < 1:
                    counts[index] += 1
                    break
            else:
                kinds.append(part)
                signatures.append(signature)
                counts.append(1)
        return list(zip(kinds, counts, strict=True))


@dataclass(frozen=True, eq=False)
class MeanDay(DutyCycle):
    """A few days that stand for a long duty. One cycle of it is their weighted mean.

    Its schedule gives only the time that this stands for, and its segments are the first day's.

    Attributes
    ----------
    days : tuple of (DutyCyclePart, float)
        Each day with its weight, and those that wear most first. The weights sum to 1.
    """

    days: tuple[tuple[DutyCyclePart, float], ...] = ()

    @classmethod
    def of(cls, days: Sequence[DutyCycle], weights: Array, period_s: float) -> "MeanDay":
        """Make the mean of some days, which have no cuts, to stand for this long."""
        first = days[0]
        schedule = Schedule(
            first.schedule.soc_start, (Span("parked", period_s),), first.schedule.ambient
        )
        parts = [day.parts[0]._replace(catches_up=True) for day in days]
        return cls(schedule, first.segments, days=tuple(zip(parts, weights.tolist(), strict=True)))

    def first_parts(self, count: int) -> "DutyCycle":
        """Return the mean of its first few days alone."""
        kept = self.days[: min(count, _MOST_FIRST_DAYS)]
        total = sum(weight for _, weight in kept)
        return replace(self, days=tuple((day, weight / total) for day, weight in kept))

    @cached_property
    def parts(self) -> list[DutyCyclePart]:
        """Its days, none of which follows on from another."""
        return [day for day, _ in self.days]

    @cached_property
    def distinct_parts(self) -> list[tuple[DutyCyclePart, float]]:
        """Each day, and the share of it that one cycle holds."""
        return list(self.days)


def _segment_through(time_s: Array, soc: Array, ambient_k: float, rise_k: Array | None) -> Segment:
    """The segment with the same duration, change of SOC, mean SOC and mean rise as some samples."""
    duration_s = float(time_s[-1] - time_s[0])
    change = float(soc[-1] - soc[0])
    mean_above_line = float(np.trapezoid(soc - soc[0], time_s)) / duration_s - change / 2
    # At this bound the current starts or ends at zero. Past it, it would change sign.
    bound = abs(change) / 6
    ramp = -12 * float(np.clip(mean_above_line, -bound, bound)) / duration_s**2
    rate = change / duration_s - ramp * duration_s / 2
    if rise_k is None:
        return Segment(duration_s, ambient_k, rate, ramp)
    mean_k = float(np.trapezoid(rise_k, time_s)) / duration_s
    swing_k = float(np.clip((rise_k[-1] - rise_k[0]) / 2, -mean_k, mean_k))
    return Segment(duration_s, ambient_k, rate, ramp, (mean_k - swing_k, mean_k + swing_k))


def played_segments(
    time_s: Array,
    soc: Array,
    current_a: Array,
    holding: Array,
    ambient_k: float,
    rise_k: Array | None,
) -> Iterator[Segment]:
    """Cut one step, as PyBaMM played it, into segments.

    Parameters
    ----------
    time_s, soc, current_a : array
        The step's samples.
    holding : array
        1 where the voltage was held at its limit, and 0 elsewhere.
    ambient_k : float
        The temperature of the air.
    rise_k : array or None
        The imposed temperature above ambient at each sample, or None if none was imposed.
    """
    size_a = np.abs(current_a) + 1e-12
    taper_stage = np.log(size_a.max() / size_a) // np.log(_TAPER_FACTOR)
    stage = holding * (1 + np.minimum(taper_stage, _MAX_TAPER_SEGMENTS))
    cuts = 1 + np.flatnonzero(np.diff(stage))
    for first, last in pairwise([0, *cuts, size_a.size - 1]):
        if time_s[last] - time_s[first] > 1e-3:
            inside = slice(first, last + 1)
            rise_inside_k = None if rise_k is None else rise_k[inside]
            yield _segment_through(time_s[inside], soc[inside], ambient_k, rise_inside_k)


def ideal_segments(
    schedule: Schedule, span_index: int, soc: float, soc_grid: Array, stored_kwh: Array
) -> Iterator[Segment]:
    """Cut a span that has no load to play, which is a rest or an ideal move, into segments.

    Parameters
    ----------
    schedule : Schedule
        It holds the span, the weather and the thermal model.
    span_index : int
        Which of its spans.
    soc : float
        The SOC as the span begins.
    soc_grid, stored_kwh : array
        The pack's open-circuit energy above empty, at each of some SOCs.
    """
    span = schedule.spans[span_index]
    is_short = span.energy_kwh is not None and abs(span.energy_kwh) < stored_kwh[-1] / 4
    bends = span.kind == "driving" and not (span.even_current or is_short)
    cuts_s = schedule.cuts_s(span_index, _SEGMENTS_IN_DRIVE if bends else 1, 1)
    ambients_c = schedule.ambient.means(cuts_s)
    for (start_s, end_s), ambient_c in zip(pairwise(cuts_s), ambients_c, strict=True):
        time_s = np.linspace(start_s, end_s, 33)
        share_done = ((time_s - schedule.edges_s[span_index]) / span.duration_s).clip(0, 1)
        socs = span.soc(soc_grid, stored_kwh, soc, share_done)
        rise_k = None
        if not schedule.thermal.self_heating:
            power_kw = np.ptp(np.interp(socs, soc_grid, stored_kwh)) * 3600 / (end_s - start_s)
            rise_k = np.full(socs.size, schedule.thermal.imposed_rise_k(power_kw))
        segment = _segment_through(time_s, socs, ambient_c + ZERO_CELSIUS_K, rise_k)
        if span.rise_k is not None:
            first_k, last_k = np.interp(share_done[[0, -1]], [0, 1], span.rise_k)
            segment = replace(segment, rise_k=(first_k, last_k))
        yield segment
