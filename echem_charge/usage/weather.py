"""Ambient temperature that changes with time."""

from datetime import tzinfo
from typing import Self

from pydantic import model_validator

from ..core.clock import ZoneName, standard_offset_s, zone
from ..core.record import Record, check_celsius
from ..core.series import Series
from .typical_year import on_dates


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
        dated = on_dates(self.series, start_s, end_s, offset_s)
        return dated.over(start_s, end_s, "temperatures")
