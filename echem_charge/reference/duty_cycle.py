"""A schedule as a path of SOC, which a cell of any age can follow."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.schedule import Schedule
from .control import Step

# An old cell needs more voltage to follow a young one's SOC path, which defines its day.
AGED_HEADROOM_V = 0.3
_MOVING_LEGS = 2
# A held voltage is cut into legs over which the current falls by this factor.
_TAPER_FACTOR = 2.5
_RESTED_S, _SHORTEST_PART_S, _LONGEST_PART_S = 1800.0, 18 * 3600.0, 4 * 86400.0
_SAME_SOC = 1e-3


@dataclass(frozen=True)
class Segment:
    """A stretch over which the rate of charge, in SOC per second, changes linearly.

    `rise_k` is the imposed rise at its start and end, or None for the lumped thermal model.
    """

    duration_s: float
    ambient_k: float
    rate: float
    ramp: float = 0.0
    rise_k: tuple[float, float] | None = None

    @property
    def change(self) -> float:
        return (self.rate + self.ramp * self.duration_s / 2) * self.duration_s

    def step(self, capacity_ah: float, max_v: float) -> Step:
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


@dataclass(frozen=True, eq=False)
class DutyCycle:
    """The legs of one repeat of a schedule. A long one is followed in parts, between `cuts`."""

    schedule: Schedule
    segments: tuple[Segment, ...]
    cuts: tuple[int, ...] = ()

    def by_days(self) -> "DutyCycle":
        """Cut about once a day, after a rest, so that no part drifts from its path as it ages."""
        cuts, lasted_s = list[int](), 0.0
        for at, (segment, following) in enumerate(pairwise(self.segments), 1):
            lasted_s += segment.duration_s
            rested = segment.duration_s > _RESTED_S and abs(segment.change) < _SAME_SOC
            leaving = following.change < -_SAME_SOC
            if (lasted_s > _SHORTEST_PART_S and rested and leaving) or lasted_s > _LONGEST_PART_S:
                cuts, lasted_s = [*cuts, at], 0.0
        return DutyCycle(self.schedule, self.segments, tuple(cuts))

    @cached_property
    def parts(self) -> list["DutyCyclePart"]:
        soc = self.schedule.soc_start + np.cumsum(
            [0.0, *(segment.change for segment in self.segments)]
        )
        ends = pairwise([0, *self.cuts, len(self.segments)])
        return [
            DutyCyclePart(float(soc[first].clip(0, 1)), self.segments[first:last])
            for first, last in ends
        ]

    @cached_property
    def distinct(self) -> list[tuple["DutyCyclePart", int]]:
        """Each kind of part, and how many there are of it. Most weeks hold the same days."""
        kinds: list[tuple[DutyCyclePart, Array]] = []
        counts: list[int] = []
        for part in self.parts:
            own = part.signature
            alike = (
                own.shape == other.shape and np.abs(own - other).max() < 1 for _, other in kinds
            )
            if (at := next((at for at, same in enumerate(alike) if same), None)) is None:
                kinds, counts = [*kinds, (part, own)], [*counts, 1]
            else:
                counts[at] += 1
        return [(part, count) for (part, _), count in zip(kinds, counts, strict=True)]


class DutyCyclePart(NamedTuple):
    soc: float
    segments: tuple[Segment, ...]

    @property
    def signature(self) -> Array:
        """In units within which two parts wear a cell alike."""
        rows = [
            (segment.duration_s, segment.change, segment.ambient_k, *(segment.rise_k or (0, 0)))
            for segment in self.segments
        ]
        table = np.array(rows)
        table[:, 1] = self.soc + table[:, 1].cumsum()
        return np.append(table / (20.0, _SAME_SOC, 0.1, 0.1, 0.1), self.soc / _SAME_SOC)


def _leg(time_s: Array, soc: Array, ambient_k: float, rise_k: Array | None) -> Segment:
    """The leg with the same duration, change of SOC, mean SOC and mean rise as these samples."""
    duration_s, change = float(time_s[-1] - time_s[0]), float(soc[-1] - soc[0])
    bulge = float(np.trapezoid(soc - soc[0], time_s)) / duration_s - change / 2
    # At this bound the current starts or ends at zero. Past it, it would change sign.
    ramp = -12 * float(np.clip(bulge, -abs(change) / 6, abs(change) / 6)) / duration_s**2
    ends_k = None
    if rise_k is not None:
        mean_k = float(np.trapezoid(rise_k, time_s)) / duration_s
        swing_k = float(np.clip((rise_k[-1] - rise_k[0]) / 2, -mean_k, mean_k))
        ends_k = (mean_k - swing_k, mean_k + swing_k)
    return Segment(duration_s, ambient_k, change / duration_s - ramp * duration_s / 2, ramp, ends_k)


def played_segments(
    time_s: Array,
    soc: Array,
    current_a: Array,
    holding: Array,
    ambient_k: float,
    rise_k: Array | None,
) -> Iterator[Segment]:
    """Those of one step as it was played."""
    size_a = np.abs(current_a) + 1e-12
    halvings = np.minimum(np.log(size_a.max() / size_a) // np.log(_TAPER_FACTOR), 5)
    cuts = 1 + np.flatnonzero(np.diff(holding * (1 + halvings)))
    for first, last in pairwise([0, *cuts, size_a.size - 1]):
        part = slice(first, last + 1)
        if time_s[last] - time_s[first] > 1e-3:
            yield _leg(time_s[part], soc[part], ambient_k, None if rise_k is None else rise_k[part])


def ideal_segments(
    schedule: Schedule, index: int, soc: float, grid: Array, stored_kwh: Array
) -> Iterator[Segment]:
    """Those of a span with no load, from this SOC. `stored_kwh` is the energy at each of `grid`."""
    span, per_kw = (
        schedule.spans[index],
        (None if schedule.thermal.self_heating else schedule.thermal.imposed_rise_k(1.0)),
    )
    small = span.energy_kwh is not None and abs(span.energy_kwh) < stored_kwh[-1] / 4
    bends = span.kind == "driving" and not (span.even_current or small)
    cuts_s = schedule.cuts_s(index, _MOVING_LEGS if bends else 1, 1)
    for (start_s, end_s), ambient_c in zip(
        pairwise(cuts_s), schedule.ambient.means(cuts_s), strict=True
    ):
        time_s = np.linspace(start_s, end_s, 33)
        share = ((time_s - schedule.edges_s[index]) / span.duration_s).clip(0, 1)
        path = span.soc(grid, stored_kwh, soc, share)
        kw = np.ptp(np.interp(path, grid, stored_kwh)) * 3600 / (end_s - start_s)
        rise_k = None if per_kw is None else np.full(path.size, per_kw * kw)
        segment = _leg(time_s, path, ambient_c + ZERO_CELSIUS_K, rise_k)
        if span.rise_k is not None:
            first_k, last_k = np.interp(share[[0, -1]], [0, 1], span.rise_k)
            segment = Segment(
                segment.duration_s, segment.ambient_k, segment.rate, segment.ramp, (first_k, last_k)
            )
        yield segment
