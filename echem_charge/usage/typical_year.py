"""A typical year of weather or sunshine, which serves for any year."""

from datetime import UTC, datetime

import numpy as np

from ..core.series import Series
from ..core.units import SECONDS_PER_DAY, Array

# A typical year is stored as if it were this common year, with its local standard time as UTC.
TYPICAL_YEAR = 2001
TYPICAL_SPAN_S = (
    datetime(TYPICAL_YEAR, 1, 1, tzinfo=UTC).timestamp(),
    datetime(TYPICAL_YEAR + 1, 1, 1, tzinfo=UTC).timestamp(),
)


def on_dates(typical: Series, start_s: float, end_s: float, offset_s: float) -> Series:
    """Lay a typical year out over the days that a span touches. Its gaps stay gaps.

    It has no 29 February, so 28 February stands in.

    Parameters
    ----------
    typical : Series
        Stored as `TYPICAL_YEAR`.
    start_s, end_s : float
        The span, in seconds since the epoch, as are the times of the result.
    offset_s : float
        The offset from UTC of the standard time that the typical year follows.
    """
    # The last row of the day before may run past midnight.
    first_day = int((start_s + offset_s) // SECONDS_PER_DAY) - 1
    last_day = int((end_s + offset_s) // SECONDS_PER_DAY)
    days = [_one_day(typical, day, offset_s) for day in range(first_day, last_day + 1)]
    starts_s, ends_s, values = np.concatenate(days, axis=1)
    return Series(start_s=starts_s, end_s=ends_s, values=values)


def _one_day(typical: Series, day: int, offset_s: float) -> list[Array]:
    """Return the starts, ends and values of a local day, which counts from the epoch."""
    date = datetime.fromtimestamp(day * SECONDS_PER_DAY, UTC)
    day_of_month = 28 if (date.month, date.day) == (2, 29) else date.day
    stored_s = date.replace(year=TYPICAL_YEAR, day=day_of_month).timestamp()
    rows = (typical.start_s >= stored_s) & (typical.start_s < stored_s + SECONDS_PER_DAY)
    shift_s = day * SECONDS_PER_DAY - offset_s - stored_s
    return [typical.start_s[rows] + shift_s, typical.end_s[rows] + shift_s, typical.values[rows]]
