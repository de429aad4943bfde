"""Ambient temperature that changes with time."""

from datetime import UTC, datetime, tzinfo
from typing import Self

import numpy as np
from pydantic import model_validator

from ..core.clock import ZoneName, standard_offset_s, zone
from ..core.record import Record, check_celsius
from ..core.series import Series

# A typical year is stored as if it were this common year, with its local standard time as UTC.
TYPICAL_YEAR = 2001


class Weather(Record):
    """Temperatures in degrees Celsius: dated, or a typical year that serves any year.

    A typical year follows the standard time of `timezone`, or of the session if it names none.
    It has no 29 February, so 28 February stands in.
    """

    series: Series
    typical_year: bool = False
    timezone: ZoneName | None = None
    source: str = ""
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _in_celsius(self) -> Self:
        if not self.series.values.size:
            raise ValueError("holds no temperatures")
        check_celsius(float(self.series.values.max()))
        check_celsius(float(self.series.values.min()))
        return self

    def over(self, start_s: float, end_s: float, local: tzinfo) -> Series:
        if not self.typical_year:
            return self.series.over(start_s, end_s, "temperatures")
        offset_s = standard_offset_s(zone(self.timezone) if self.timezone else local, start_s)
        own = self.series
        parts = []
        for day in range(int((start_s + offset_s) // 86400), int((end_s + offset_s) // 86400) + 1):
            date = datetime.fromtimestamp(day * 86400, UTC)
            day_of_month = 28 if (date.month, date.day) == (2, 29) else date.day
            stored_s = date.replace(year=TYPICAL_YEAR, day=day_of_month).timestamp()
            rows = (own.start_s >= stored_s) & (own.start_s < stored_s + 86400)
            shift_s = day * 86400 - offset_s - stored_s
            parts.append([own.start_s[rows] + shift_s, own.end_s[rows] + shift_s, own.values[rows]])
        starts, ends, values = np.concatenate(parts, axis=1)
        return Series(start_s=starts, end_s=ends, values=values).over(
            start_s, end_s, "temperatures"
        )
