"""Ambient temperature that changes with time."""

from datetime import UTC, datetime, tzinfo
from typing import Self

import numpy as np
from pydantic import model_validator

from ..core.clock import ZoneName, standard_offset_s, zone
from ..core.record import Record, check_celsius
from ..core.series import Series
from ..core.units import SECONDS_PER_DAY, Array

# A typical year is stored as if it were this common year, with its local standard time as UTC.
TYPICAL_YEAR = 2001


class Weather(Record):
    """Air temperatures: dated, or a typical year that serves for any year.

    Attributes
    ----------
    series : Series
        Degrees Celsius, over seconds since the epoch.
    typical_year : bool
        Whether the series is a typical year, stored as `TYPICAL_YEAR`. That has no 29 February, so
        28 February stands in.
    timezone : str or None
        The zone whose standard time a typical year follows. By default, the session's.
    source : str
        The file that it came from.
    warnings : tuple of str
        What the reader had to assume.
    """

    series: Series
    typical_year: bool = False
    timezone: ZoneName | None = None
    source: str = ""
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_celsius(self) -> Self:
        if not self.series.values.size:
            raise ValueError("holds no temperatures")
        check_celsius(float(self.series.values.max()))
        check_celsius(float(self.series.values.min()))
        return self

    def over(self, start_s: float, end_s: float, local: tzinfo) -> Series:
        """Return the temperatures that cover a span exactly, in degrees Celsius.

        Parameters
        ----------
        start_s, end_s : float
            The span, in seconds since the epoch, as are the times of the result.
        local : tzinfo
            The zone that a typical year follows if it names none.

        Raises
        ------
        InputError
            If part of the span has no temperature, or two.
        """
        if not self.typical_year:
            return self.series.over(start_s, end_s, "temperatures")
        offset_s = standard_offset_s(zone(self.timezone) if self.timezone else local, start_s)
        first_day = int((start_s + offset_s) // SECONDS_PER_DAY)
        last_day = int((end_s + offset_s) // SECONDS_PER_DAY)
        days = [self._typical_day(day, offset_s) for day in range(first_day, last_day + 1)]
        starts_s, ends_s, values = np.concatenate(days, axis=1)
        dated = Series(start_s=starts_s, end_s=ends_s, values=values)
        return dated.over(start_s, end_s, "temperatures")

    def _typical_day(self, day: int, offset_s: float) -> list[Array]:
        """Return the starts, ends and values of a local day, which counts from the epoch."""
        date = datetime.fromtimestamp(day * SECONDS_PER_DAY, UTC)
        day_of_month = 28 if (date.month, date.day) == (2, 29) else date.day
        stored_s = date.replace(year=TYPICAL_YEAR, day=day_of_month).timestamp()
        series = self.series
        rows = (series.start_s >= stored_s) & (series.start_s < stored_s + SECONDS_PER_DAY)
        shift_s = day * SECONDS_PER_DAY - offset_s - stored_s
        return [series.start_s[rows] + shift_s, series.end_s[rows] + shift_s, series.values[rows]]
