"""A quantity that is constant over intervals of time: prices, temperatures, limits."""

from datetime import UTC, datetime
from typing import Self

import numpy as np
from pydantic import model_validator

from .errors import InputError
from .record import Numbers, Record
from .units import Array


def utc_text(epoch_s: float) -> str:
    return datetime.fromtimestamp(epoch_s, UTC).isoformat()


class Series(Record):
    """Intervals in seconds since the epoch, in any order.

    Gaps and clashes are kept as the file had them. They become errors only when a span that
    holds one is asked for.
    """

    start_s: Numbers
    end_s: Numbers
    values: Numbers

    @model_validator(mode="after")
    def _intervals(self) -> Self:
        if not self.start_s.shape == self.end_s.shape == self.values.shape == (self.values.size,):
            raise ValueError("start_s, end_s and values must be lists of one length")
        if (self.end_s <= self.start_s).any():
            raise ValueError("an interval must end after it starts")
        return self

    @classmethod
    def from_edges(cls, edges_s: Array, values: Array) -> Self:
        return cls(start_s=edges_s[:-1], end_s=edges_s[1:], values=values)

    @classmethod
    def constant(cls, value: float, duration_s: float) -> Self:
        return cls.from_edges(np.array([0.0, duration_s]), np.array([value]))

    @property
    def edges_s(self) -> Array:
        """The boundaries of a series that came from `over` or `from_edges`."""
        return np.append(self.start_s, self.end_s[-1])

    def over(self, start_s: float, end_s: float, what: str) -> Self:
        """The part that covers a span exactly, in order. `what` names it in errors."""
        inside = (self.end_s > start_s) & (self.start_s < end_s)
        starts = np.maximum(self.start_s[inside], start_s)
        ends = np.minimum(self.end_s[inside], end_s)
        edges = np.unique(np.concatenate([[start_s, end_s], starts, ends]))
        values = np.full(edges.size - 1, np.nan)
        pieces = zip(
            edges.searchsorted(starts), edges.searchsorted(ends), self.values[inside], strict=True
        )
        for first, last, value in pieces:
            clash = np.flatnonzero(np.abs(values[first:last] - value) > 1e-12)
            if clash.size:
                at = first + clash[0]
                raise InputError(
                    f"{what} clash from {utc_text(edges[at])} to {utc_text(edges[at + 1])}: "
                    f"both {values[at]:g} and {value:g} are given. Keep one."
                )
            values[first:last] = value
        missing = np.isnan(values)
        if missing.any():
            first = int(missing.argmax())
            last = first + int(np.append(missing[first:], False).argmin())
            ended = edges[first] == self.end_s.max(initial=-np.inf)
            raise InputError(
                f"{what} are missing from {utc_text(edges[first])} to {utc_text(edges[last])}"
                f"{f', after row {self.end_s.argmax() + 1} of the values' if ended else ''}. "
                "Give values for that span, or move the session."
            )
        return self.from_edges(edges, values)

    def part(self, start_s: float, end_s: float) -> Self:
        """Of a series with no gaps, in seconds from the part's own start."""
        first = max(int(self.start_s.searchsorted(start_s + 1e-3)) - 1, 0)
        last = max(int(self.start_s.searchsorted(end_s - 1e-3)), first + 1)
        edges_s = np.r_[start_s, self.start_s[first + 1 : last], end_s] - start_s
        return self.from_edges(edges_s, self.values[first:last])

    def between(self, starts_s: Array, ends_s: Array) -> Array:
        """The time-weighted mean over each span, for a series with no gaps."""
        own = self.edges_s
        integral = np.append(0.0, np.cumsum(self.values * np.diff(own)))
        taken = np.interp(ends_s, own, integral) - np.interp(starts_s, own, integral)
        # Equal prices must stay equal, because ties between slots are broken by time.
        return np.round(taken / (ends_s - starts_s), 10)

    def means(self, edges_s: Array) -> Array:
        return self.between(edges_s[:-1], edges_s[1:])
