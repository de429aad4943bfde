"""A duty: any stretch of a battery's use, as a path of SOC, which repeats for its life."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np

from ..core.series import Series
from ..core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from .schedule import SHORTEST_SPAN_S, Schedule, Span, closing_s
from .thermal import ThermalModel

# Taken, with a warning, where no temperature is given.
ASSUMED_AMBIENT_C = 25.0
# Ends that are this near in SOC need no move to join them.
_SAME_SOC = 1e-6
_SUSTAINED_S = 60.0
# Less than this left over is part of the hour before.
_LEAST_LAST_HOUR_S = 0.5


@dataclass(frozen=True, eq=False)
class Duty:
    """A battery's SOC over time, joined by straight lines. A step lies between two points.

    Attributes
    ----------
    time_s : array, shape (step + 1,)
        Seconds from the start. They begin at 0, and always rise.
    soc : array, shape (step + 1,)
        From 0 to 1, of the capacity that the battery has at the time.
    ambient_c : array, shape (step,)
        The temperature of the air in each step.
    start : datetime or None
        When it begins, if it is dated. Without a zone it is a plain wall clock.
    source : str
        The name of its file, if it had one.
    warnings : tuple of str
        What had to be assumed in reading it.
    """

    time_s: Array
    soc: Array
    ambient_c: Array
    start: datetime | None = None
    source: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def at_ambient(cls, time_s: Array, soc: Array, ambient_c: float) -> Self:
        """Make a duty in air of one temperature."""
        return cls(time_s, soc, np.full(time_s.size - 1, ambient_c))

    @property
    def span_s(self) -> float:
        """Its length."""
        return float(self.time_s[-1])

    @property
    def rate_per_h(self) -> Array:
        """(step,): the current, as SOC per hour. It is positive on charge."""
        return SECONDS_PER_HOUR * np.diff(self.soc) / np.diff(self.time_s)

    @property
    def full_cycles(self) -> float:
        """Its throughput, in equivalent full cycles."""
        return float(np.abs(np.diff(self.soc)).sum() / 2)

    @property
    def ambient(self) -> Series:
        """The temperature of the air, in degrees Celsius."""
        return Series.from_edges(self.time_s, self.ambient_c)

    @property
    def sustained_rate_per_h(self) -> Array:
        """(step,): as `rate_per_h`, but over at least the last minute, which evens out spikes."""
        end_s = self.time_s[1:]
        start_s = np.minimum(self.time_s[:-1], end_s - _SUSTAINED_S)
        return SECONDS_PER_HOUR * (self.soc[1:] - self.soc_at(start_s)) / (end_s - start_s)

    @property
    def mean_soc(self) -> float:
        """Its SOC, as a mean over time."""
        return float(np.trapezoid(self.soc, self.time_s)) / self.span_s

    @property
    def hour_edges_s(self) -> Array:
        """The start of each of its hours, and its end. The last hour may be short."""
        starts_s = np.arange(0, self.span_s - _LEAST_LAST_HOUR_S, SECONDS_PER_HOUR)
        return np.append(starts_s, self.span_s)

    def soc_at(self, time_s: Array | float) -> Array:
        """Return the SOC at some times."""
        return np.asarray(np.interp(time_s, self.time_s, self.soc))

    def when(self, time_s: float) -> str:
        """Name a time for a message, as `time_name` does."""
        return time_name(self.start, time_s)

    def schedule(self, thermal: ThermalModel) -> Schedule:
        """Return it as a schedule, with an ideal move at constant current for each step."""
        steps = zip(np.diff(self.time_s).tolist(), self.soc[1:].tolist(), strict=True)
        spans = tuple(Span("plugged", duration_s, soc_end=soc) for duration_s, soc in steps)
        return Schedule(float(self.soc[0]), spans, self.ambient, thermal)

    def closed(self) -> Self:
        """Return it with a last move back to its first SOC, so that it can repeat."""
        gap = float(self.soc[0] - self.soc[-1])
        if abs(gap) <= _SAME_SOC:
            return self
        return replace(
            self,
            time_s=np.append(self.time_s, self.span_s + closing_s(gap)),
            soc=np.append(self.soc, self.soc[0]),
            ambient_c=np.append(self.ambient_c, self.ambient_c[-1]),
        )

    def repeated(self, times: int) -> Self:
        """Return a closed duty so many times, end to end."""
        starts_s = self.span_s * np.arange(times)[:, None]
        return replace(
            self,
            time_s=np.append(0.0, starts_s + self.time_s[1:]),
            soc=np.append(self.soc[0], np.tile(self.soc[1:], times)),
            ambient_c=np.tile(self.ambient_c, times),
        )

    def with_points_at(self, times_s: Array) -> Self:
        """Return the same path with more points, at those of these times that lie inside it."""
        inside_s = times_s[(times_s > 0) & (times_s < self.span_s)]
        after = self.time_s.searchsorted(inside_s)
        room_s = np.minimum(self.time_s[after] - inside_s, inside_s - self.time_s[after - 1])
        time_s = np.union1d(self.time_s, inside_s[room_s > SHORTEST_SPAN_S])
        steps = self.time_s.searchsorted(time_s[:-1], "right") - 1
        return replace(
            self, time_s=time_s, soc=self.soc_at(time_s), ambient_c=self.ambient_c[steps]
        )

    def between(self, start_s: float, end_s: float) -> "Duty":
        """Return the stretch from one time to a later one, with no date."""
        first = max(int(self.time_s.searchsorted(start_s + SHORTEST_SPAN_S)) - 1, 0)
        last = max(int(self.time_s.searchsorted(end_s - SHORTEST_SPAN_S)), first + 1)
        time_s = np.concatenate([[start_s], self.time_s[first + 1 : last], [end_s]])
        return Duty(time_s - start_s, self.soc_at(time_s), self.ambient_c[first:last])


def time_name(start: datetime | None, time_s: float) -> str:
    """Name a time in a duty that begins at ``start``, or that has no date if that is None."""
    if start is None:
        hours = f"{round(time_s / SECONDS_PER_HOUR, 2):g} h"
        if time_s >= 2 * SECONDS_PER_DAY:
            return f"{time_s:.0f} s ({hours}, on day {1 + int(time_s // SECONDS_PER_DAY)})"
        return f"{time_s:.0f} s ({hours})"
    elapsed = timedelta(seconds=round(time_s))
    if start.tzinfo is None:
        return f"{start + elapsed:%Y-%m-%d %H:%M}"
    # Adding to a time in a named zone would go by the wall clock.
    moment = (start.astimezone(UTC) + elapsed).astimezone(start.tzinfo)
    return moment.isoformat(sep=" ", timespec="minutes")
