"""What a check of a cell against ageing tests found."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from ...cell.cell import Cell
from ...core.record import NonNegative, Numbers, Record
from ...core.units import Array
from ...core.versions import RESULT_FORMAT
from ..check_ups import last_scored_rows

AgeingTestKind = Literal["storage", "cycling"]


def _from_list_with_gaps(values: Any) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("must be an array of numbers") from None
    array.flags.writeable = False
    return array


def _to_list_with_gaps(array: Array) -> list[float | None]:
    return [None if np.isnan(value) else value for value in array.tolist()]


# NaN where nothing was measured, which JSON holds as null.
_NumbersWithGaps = Annotated[
    Array, PlainValidator(_from_list_with_gaps), PlainSerializer(_to_list_with_gaps)
]


class LastScored(NamedTuple):
    """A test at its last scored check-up, as shares of its start. Replicates are averaged.

    Attributes
    ----------
    elapsed : float
        When that was, in the test's own unit.
    measured, predicted : float
        The capacities.
    ageing, by_check_ups, reversible : float
        The parts of the predicted loss.
    low, high : float or None
        The ensemble's 90% interval.
    """

    elapsed: float
    measured: float
    predicted: float
    ageing: float
    by_check_ups: float
    reversible: float
    low: float | None
    high: float | None

    @property
    def is_held(self) -> bool | None:
        """Whether the interval holds the measurement, or None if there is no interval."""
        if self.low is None or self.high is None:
            return None
        return self.low <= self.measured <= self.high


class CheckedTest(Record):
    """One test beside a cell's prediction of it.

    Arrays have an entry for each of the test's rows, its starts too, in the table's order.
    Capacities and losses are shares of that cell's capacity at its start.

    Attributes
    ----------
    kind : {"storage", "cycling"}
    source : str
        The name of its file.
    conditions : dict
        How it was run, under the documented names of the table's columns.
    rmse_points : float or None
        The error in points of capacity, over the rows after the start that measured 80% or more.
        It is None if there are none.
    counted_in : {"days", "cycles", "efc"}
        The unit of ``elapsed``.
    elapsed : array
        How long the cell had been stored or cycled. It is 0 at a start.
    measured : array
        The capacity, which is NaN in a row that measured only something else.
    predicted : array
        The capacity that the cell predicts, with check-ups and the reversible change.
    by_check_ups, reversible : array
        The parts of the predicted loss that check-ups caused, and that is in the anode's overhang.
    low, high : array or None
        The ensemble's 90% interval of ``predicted``.
    """

    kind: AgeingTestKind
    source: str
    conditions: dict[str, float]
    rmse_points: NonNegative | None
    counted_in: Literal["days", "cycles", "efc"]
    elapsed: Numbers
    measured: _NumbersWithGaps
    predicted: Numbers
    by_check_ups: Numbers
    reversible: Numbers
    low: Numbers | None
    high: Numbers | None

    @model_validator(mode="after")
    def _has_an_entry_for_each_row(self) -> Self:
        arrays = (self.measured, self.predicted, self.by_check_ups, self.reversible)
        ends = [end for end in (self.low, self.high) if end is not None]
        if any(array.shape != (self.elapsed.size,) for array in (*arrays, *ends)):
            raise ValueError("its arrays differ in length. Run the check again")
        return self

    @property
    def last_check_up(self) -> LastScored | None:
        """Its last check-up that measured 80% or more, or None if none did."""
        rows = last_scored_rows(self.elapsed, self.measured)
        if not rows.any():
            return None

        def mean(values: Array) -> float:
            return float(values[rows].mean())

        return LastScored(
            elapsed=mean(self.elapsed),
            measured=mean(self.measured),
            predicted=mean(self.predicted),
            ageing=mean(1 - self.predicted - self.by_check_ups - self.reversible),
            by_check_ups=mean(self.by_check_ups),
            reversible=mean(self.reversible),
            low=None if self.low is None else mean(self.low),
            high=None if self.high is None else mean(self.high),
        )


class Agreement(Record):
    """How well a cell predicts some tests, over those with a check-up at 80% or more.

    Attributes
    ----------
    tests : int
        How many those are.
    median_rmse_points, mean_rmse_points : float
        Of their errors.
    with_interval, held : int
        How many have a 90% interval, and how many of those it holds at the last such check-up.
    median_width_points : float or None
        The intervals' width there.
    """

    tests: int
    median_rmse_points: NonNegative
    mean_rmse_points: NonNegative
    with_interval: int
    held: int
    median_width_points: NonNegative | None

    @classmethod
    def of(cls, tests: Iterable[CheckedTest]) -> Self | None:
        """Sum up some tests. With none that can be scored, return None."""
        errors_points = []
        widths_points = []
        held = 0
        for test in tests:
            last = test.last_check_up
            if last is None or test.rmse_points is None:
                continue
            errors_points.append(test.rmse_points)
            if last.low is not None and last.high is not None:
                widths_points.append(100 * (last.high - last.low))
                held += bool(last.is_held)
        if not errors_points:
            return None
        return cls(
            tests=len(errors_points),
            median_rmse_points=float(np.median(errors_points)),
            mean_rmse_points=float(np.mean(errors_points)),
            with_interval=len(widths_points),
            held=held,
            median_width_points=float(np.median(widths_points)) if widths_points else None,
        )


class CellCheck(Record):
    """The result of `check_cell`, as `result.json` holds it.

    Attributes
    ----------
    storage, cycling : Agreement or None
        The errors over each kind of test.
    tests : dict of str to CheckedTest
        Each test by its name. One that shares its name has its file's in front.
    check_up_cycles : float
        The full cycles that each check-up was taken to have.
    warnings : tuple of str
    versions : dict of str to str
        The version of each package that the figures depend on.
    cell : Cell
        The cell that was checked.
    """

    storage: Agreement | None
    cycling: Agreement | None
    tests: dict[str, CheckedTest]
    check_up_cycles: NonNegative
    warnings: tuple[str, ...]
    versions: dict[str, str]
    cell: Cell

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to the plain data of `result.json`."""
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}
