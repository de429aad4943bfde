"""The rows of a duty in order of time, each once, with what is needed to name one in a message."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ...core.errors import InputError
from ...core.units import SECONDS_PER_HOUR, Array
from ...usage.duty import time_name
from ..table import Column, Table
from ..table.elapsed import time_order
from ..table.readings import usual_step_s
from ..table.selection import check_one_series
from .times import DutyTimes

# Times are kept to a microsecond, which is about all that seconds since 1970 hold.
_TIME_DECIMALS = 6
# A log is even but for its gaps if this share of its steps are within the jitter of the usual one.
_EVEN_SHARE = 0.8
_JITTER = 0.1


@dataclass(frozen=True)
class Rows:
    """A table's rows in order of time, without duplicates.

    Attributes
    ----------
    table : Table
    indices : array of int, shape (row,)
        Where each is in the table.
    time_s : array, shape (row,)
        Seconds from the first. They always rise.
    end_s : array, shape (row,), or None
        When each ends, if the table says.
    start : datetime or None
        The date of the first, if they have dates.
    clock_change_s : float
        How far the local clock is put forward between the first and the last.
    """

    table: Table
    indices: Array
    time_s: Array
    end_s: Array | None
    start: datetime | None
    clock_change_s: float

    def when(self, time_s: float) -> str:
        """Name a time for a message."""
        return time_name(self.start, float(time_s))

    def place(self, row: int) -> str:
        """Say where one of these rows is in the table, as in "line 12"."""
        return self.table.place(int(self.indices[row]))

    def error(self, row: int, text: str) -> InputError:
        """Return an error to raise, which starts with the place of one of these rows."""
        return InputError(f"{self.place(row)}: {text}")

    def filled(self, values: Array, what: str, count: int | None = None) -> Array:
        """Put a column's values in order of time, and refuse a missing one.

        Parameters
        ----------
        values : array
            One for each row of the table.
        what : str
            Names them in a message.
        count : int, optional
            How many of the first rows are needed. By default, all.
        """
        ordered = values[self.indices[:count]]
        missing = np.isnan(ordered)
        if missing.any():
            row = int(missing.argmax())
            raise self.error(
                row,
                f"{what} has no value at {self.when(self.time_s[row])}. Fill it in or delete the "
                "row.",
            )
        return ordered

    def warn_of_gaps(self, least_steps: float, treatment: str) -> None:
        """Warn if an otherwise even log has gaps.

        Parameters
        ----------
        least_steps : float
            How many of the usual steps make a gap.
        treatment : str
            What was done across a gap.
        """
        steps_s = np.diff(self.time_s)
        usual_s = usual_step_s(steps_s)
        is_even = np.mean(np.abs(steps_s - usual_s) <= _JITTER * usual_s) >= _EVEN_SHARE
        gaps = np.count_nonzero(steps_s > least_steps * usual_s)
        if not (is_even and gaps):
            return
        row = int(steps_s.argmax())
        others = f" It is the longest of {gaps} gaps." if gaps > 1 else ""
        self.table.warnings.append(
            f"Its rows are {usual_s:g} s apart, but there is a gap of "
            f"{steps_s[row] / SECONDS_PER_HOUR:.3g} h after {self.when(self.time_s[row])} "
            f"({self.place(row)}), across which {treatment}.{others}"
        )


def ordered_rows(table: Table, times: DutyTimes, column: Column, values: list[Array]) -> Rows:
    """Sort a table's rows by time, and drop those that only repeat another.

    Parameters
    ----------
    table : Table
    times : DutyTimes
        With a start for every row.
    column : Column
        The SOC or the power.
    values : list of array
        All that is read from each row, which must be the same in two rows at one time.

    Raises
    ------
    InputError
        If a time has two values, an elapsed clock starts again, or no time passes.
    """
    assert times.rows.start_s is not None
    first_s = float(times.rows.start_s.min())
    time_s = np.round(times.rows.start_s - first_s, _TIME_DECIMALS)
    end_s = None
    if times.rows.end_s is not None:
        end_s = np.round(times.rows.end_s - first_s, _TIME_DECIMALS)
        values = [*values, end_s]
    order = np.argsort(time_s, kind="stable")
    clock_change_s = float(times.rows.offset_s[order[-1]] - times.rows.offset_s[order[0]])
    rows = Rows(table, order, time_s[order], None, times.date_at(first_s), clock_change_s)
    is_repeat = np.append(False, np.diff(rows.time_s) == 0)
    if is_repeat.any():
        _refuse_clashes(rows, times, column, values, is_repeat)
    kept = order[~is_repeat]
    if kept.size < 2 and end_s is None:
        raise InputError("it has fewer than two rows at different times. Add rows.")
    if times.dates is None and (np.diff(kept) < 0).any():
        # Sorting must not hide a clock that starts again.
        as_written = np.sort(kept)
        places = np.asarray(table.rows)[as_written].tolist()
        time_order(replace(table, rows=places), time_s[as_written])
    kept_end_s = None if end_s is None else end_s[kept]
    return replace(rows, indices=kept, time_s=time_s[kept], end_s=kept_end_s)


def _refuse_clashes(
    rows: Rows, times: DutyTimes, column: Column, values: list[Array], is_repeat: Array
) -> None:
    repeats = np.flatnonzero(is_repeat)
    by_row = np.column_stack(values)[rows.indices]
    same = np.isclose(by_row[repeats], by_row[repeats - 1], rtol=0, atol=0, equal_nan=True)
    clashes = repeats[~same.all(axis=1)]
    if not clashes.size:
        return
    cure = "Keep one, and give a clock that does not restart."
    if times.dates:
        check_one_series(rows.table, times.dates, column)
        option = rows.table.options.spell("timezone")
        cure = (
            "Keep one." if times.zone else f"Keep one; or if the clocks change then, set {option}."
        )
    row = int(clashes[0])
    raise rows.error(
        row,
        f"it has the time of {rows.place(row - 1)}, {rows.when(rows.time_s[row])}, and another "
        f"value. {cure}",
    )
