"""A quantity that is constant over intervals of time: prices, temperatures, limits."""

from datetime import UTC, datetime
from typing import Self

import numpy as np
from pydantic import model_validator

from .errors import InputError
from .record import Numbers, Record
from .units import Array

# Two values for one interval that differ by no more than this agree.
_SAME_VALUE = 1e-12
# An edge this close to the end of a part would leave a sliver of an interval.
_SLIVER_S = 1e-3
# Equal prices must stay equal after averaging, because ties between slots are broken by time.
_MEAN_DECIMALS = 10


def utc_text(epoch_s: float) -> str:
    """Write seconds since the epoch as an ISO 8601 time in UTC."""
    return datetime.fromtimestamp(epoch_s, UTC).isoformat()


class Series(Record):
    """A value for each of some intervals of time.

    As read from a file, the intervals may be in any order, with gaps and clashes. Those become
    errors only when `over` is asked for a span that holds one. A series from `over`, `from_edges`
    or `constant` is contiguous: in order and with no gaps, as the other methods need.

    Attributes
    ----------
    start_s, end_s : array, shape (interval,)
        Seconds since the epoch, or since whatever origin the series' owner states.
    values : array, shape (interval,)
    """

    start_s: Numbers
    end_s: Numbers
    values: Numbers

    @model_validator(mode="after")
    def _check_intervals(self) -> Self:
        if not self.start_s.shape == self.end_s.shape == self.values.shape == (self.values.size,):
            raise ValueError("start_s, end_s and values must be lists of one length")
        if (self.end_s <= self.start_s).any():
            raise ValueError("an interval must end after it starts")
        return self

    @classmethod
    def from_edges(cls, edges_s: Array, values: Array) -> Self:
        """Build a contiguous series from n + 1 rising edges and the n values between them."""
        return cls(start_s=edges_s[:-1], end_s=edges_s[1:], values=values)

    @classmethod
    def constant(cls, value: float, duration_s: float) -> Self:
        """Build a series that has one value from 0 s to ``duration_s``."""
        return cls.from_edges(np.array([0.0, duration_s]), np.array([value]))

    @property
    def edges_s(self) -> Array:
        """The n + 1 boundaries of a contiguous series."""
        return np.append(self.start_s, self.end_s[-1])

    def over(self, start_s: float, end_s: float, what: str) -> Self:
        """Return the contiguous series that covers a span exactly, on the same clock.

        Parameters
        ----------
        start_s, end_s : float
            The span.
        what : str
            A plural, such as "prices", that names the values in errors.

        Raises
        ------
        InputError
            If part of the span has no value, or two different ones.
        """
        inside = (self.end_s > start_s) & (self.start_s < end_s)
        starts_s = np.maximum(self.start_s[inside], start_s)
        ends_s = np.minimum(self.end_s[inside], end_s)
        edges_s = np.unique(np.concatenate([[start_s, end_s], starts_s, ends_s]))
        values = np.full(edges_s.size - 1, np.nan)
        firsts = edges_s.searchsorted(starts_s)
        lasts = edges_s.searchsorted(ends_s)
        for first, last, value in zip(firsts, lasts, self.values[inside], strict=True):
            clashes = np.flatnonzero(np.abs(values[first:last] - value) > _SAME_VALUE)
            if clashes.size:
                clash = first + clashes[0]
                raise InputError(
                    f"{what} clash from {utc_text(edges_s[clash])} to "
                    f"{utc_text(edges_s[clash + 1])}: both {values[clash]:g} and {value:g} are "
                    "given. Keep one."
                )
            values[first:last] = value
        missing = np.isnan(values)
        if missing.any():
            raise InputError(self._describe_first_gap(edges_s, missing, what))
        return self.from_edges(edges_s, values)

    def _describe_first_gap(self, edges_s: Array, missing: Array, what: str) -> str:
        first = int(missing.argmax())
        last = first + int(np.append(missing[first:], False).argmin())
        gap = f"from {utc_text(edges_s[first])} to {utc_text(edges_s[last])}"
        if edges_s[first] == self.end_s.max(initial=-np.inf):
            gap += f", after row {self.end_s.argmax() + 1} of the values"
        return f"{what} are missing {gap}. Give values for that span, or move the session."

    def part(self, start_s: float, end_s: float) -> Self:
        """Cut a span out of a contiguous series, and count its times from ``start_s``."""
        first = max(int(self.start_s.searchsorted(start_s + _SLIVER_S)) - 1, 0)
        last = max(int(self.start_s.searchsorted(end_s - _SLIVER_S)), first + 1)
        edges_s = np.concatenate([[start_s], self.start_s[first + 1 : last], [end_s]])
        return self.from_edges(edges_s - start_s, self.values[first:last])

    def at(self, time_s: Array) -> Array:
        """Return a contiguous series' value at each time. An edge belongs to what follows it."""
        return self.values[(self.start_s.searchsorted(time_s, "right") - 1).clip(0)]

    def between(self, starts_s: Array, ends_s: Array) -> Array:
        """Return the time-weighted mean of a contiguous series from each start to its end."""
        edges_s = self.edges_s
        integral = np.append(0.0, np.cumsum(self.values * np.diff(edges_s)))
        areas = np.interp(ends_s, edges_s, integral) - np.interp(starts_s, edges_s, integral)
        return np.round(areas / (ends_s - starts_s), _MEAN_DECIMALS)

    def means(self, edges_s: Array) -> Array:
        """Return the n time-weighted means of a contiguous series between n + 1 edges."""
        return self.between(edges_s[:-1], edges_s[1:])
