"""The times that a user gives to choose a part of a plan, read on the plan's own clock."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np

from ..core.clock import localise, zone
from ..core.errors import InputError
from .files import FilePath
from .profiles import is_plan
from .table import Options, open_table
from .table.row_times import row_times
from .table.time_columns import time_columns

# Python would read the offset in 2026-03-02+01:00 as a time of day.
_DATE_THEN_OFFSET = re.compile(r"^(\d{4}-\d\d-\d\d) ?(?=[Z+-])")


def time_in_plan(text: str, flag: str, plan: FilePath, **layout: Any) -> datetime:
    """Read a date, with or without a time and an offset, as an instant.

    Parameters
    ----------
    text : str
        In ISO 8601. A date alone means the midnight that begins it.
    flag : str
        Names it in errors.
    plan : str or path
        The plan's file. A time with no offset takes that of the row in which it falls, unless
        there is a ``timezone`` option.
    **layout
        The options with which the plan is read.

    Raises
    ------
    InputError
        If it is no such date, or a clock change skips or repeats it.
    """
    try:
        moment = datetime.fromisoformat(_DATE_THEN_OFFSET.sub(r"\1T00:00", text.strip()))
    except ValueError:
        raise InputError(
            f"{flag} {text!r} is not a date. Write it like 2026-03-02, 2026-03-02T19:00 or "
            "2026-03-02T19:00+01:00."
        ) from None
    if moment.tzinfo is not None:
        return moment
    options = Options(**layout)
    if options.timezone:
        try:
            return localise(moment, zone(options.timezone))
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
    return moment.replace(tzinfo=timezone(_offset_of_row_at(moment, plan, options)))


def _offset_of_row_at(wall_clock: datetime, plan: FilePath, options: Options) -> timedelta:
    """Return the offset of the last row to start by this time, or else that of the first row."""
    with open_table(plan, options, is_plan) as table:
        row_count = len(table.columns[0].cells)
        times = row_times(table, time_columns(table), np.zeros(row_count))
    assert times.start_s is not None
    order = np.argsort(times.start_s)
    offsets_s = times.offset_s[order]
    has_started = times.start_s[order] + offsets_s <= wall_clock.replace(tzinfo=UTC).timestamp()
    return timedelta(seconds=float(offsets_s[np.flatnonzero(has_started).max(initial=0)]))
