"""Tests as a check takes them: how each was run, kept apart from what it measured."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...cell.cycling_tests import CyclingRows, CyclingTest, CyclingTests
from ...cell.storage_tests import StorageTests
from ...core.errors import InputError
from ...core.units import Array
from ..check_ups import scored_rows
from ..prediction import Prediction
from ..storage.result import rmse_points
from ..storage.series import StorageSeries, split
from .result import CheckedTest

# The fields of a `CyclingDuty` that a table's columns call otherwise.
_COLUMN_NAMES = {"cell_c": "cell_temperature_c"}


@dataclass(frozen=True, eq=False)
class CheckCase:
    """One test to predict.

    Attributes
    ----------
    blind : StorageSeries or CyclingTest
        Its check-ups after the start with every measurement NaN, so that none can sway a
        prediction. Its label is the test's name.
    source : str
        The name of its file.
    elapsed, measured : array
        The days or the count, and the capacity, of each of its rows in the table's order.
    rows : array of int
        Which of those rows each check-up of ``blind`` is.
    """

    blind: StorageSeries | CyclingTest
    source: str
    elapsed: Array
    measured: Array
    rows: NDArray[np.intp]

    @property
    def conditions(self) -> dict[str, float]:
        """How it was run, by the names of the table's columns."""
        if isinstance(self.blind, StorageSeries):
            return {"temperature_c": self.blind.temperature_c, "soc": self.blind.soc}
        fields = asdict(self.blind.duty).items()
        return {_COLUMN_NAMES.get(name, name): value for name, value in fields if value is not None}

    def beside(self, prediction: Prediction) -> CheckedTest:
        """Put a prediction of ``blind`` beside the measurements, row by row."""

        def by_row(values: Array, at_start: float) -> Array:
            every_row = np.full(self.elapsed.size, at_start)
            every_row[self.rows] = values
            return every_row

        counted_in: Literal["days", "cycles", "efc"] = "days"
        if isinstance(self.blind, CyclingTest):
            counted_in = self.blind.counted_in
        predicted = by_row(prediction.capacity, 1.0)
        errors = (predicted - self.measured)[scored_rows(self.elapsed, self.measured)]
        return CheckedTest(
            kind="storage" if counted_in == "days" else "cycling",
            source=self.source,
            conditions=self.conditions,
            rmse_points=rmse_points(errors) if errors.size else None,
            counted_in=counted_in,
            elapsed=self.elapsed,
            measured=self.measured,
            predicted=predicted,
            by_check_ups=by_row(prediction.by_check_ups, 0.0),
            reversible=by_row(prediction.reversible, 0.0),
            low=None if prediction.low is None else by_row(prediction.low, 1.0),
            high=None if prediction.high is None else by_row(prediction.high, 1.0),
        )


def check_cases(storage: StorageTests | None, cycling: Sequence[CyclingTests]) -> list[CheckCase]:
    """Return every test with a row after its start, each under a name of its own.

    Raises
    ------
    InputError
        If a row is out of range, or a file is given twice.
    """
    cases = _storage_cases(storage) if storage else []
    cases += [_cycling_case(test, file.source) for file in cycling for test in file.tests]
    return _with_distinct_names(cases)


def _storage_cases(tests: StorageTests) -> list[CheckCase]:
    names = tests.test_names
    # `split` leaves out the rows that measured nothing, but those are predicted too.
    with_every_row = replace(tests, resistance=np.ones(names.size))
    by_first_row = {}
    for series in split(with_every_row):
        assert series.position is not None
        positions = np.flatnonzero(names == series.label)
        unknown = np.full(series.days.size, np.nan)
        by_first_row[positions[0]] = CheckCase(
            blind=replace(series, capacity=unknown, resistance=unknown),
            source=tests.source,
            elapsed=tests.days[positions],
            measured=tests.capacity[positions],
            rows=np.searchsorted(positions, series.position),
        )
    return [by_first_row[first_row] for first_row in sorted(by_first_row)]


def _cycling_case(test: CyclingTest, source: str) -> CheckCase:
    table = test.table_rows or CyclingRows(
        test.count, test.days, test.capacity, test.check_up_counts, test.row, test.cell
    )
    rows = np.flatnonzero(table.count > 0)
    rows = rows[np.argsort(table.count[rows], kind="stable")]
    unknown = np.full(rows.size, np.nan)
    blind = CyclingTest(
        label=test.label,
        duty=test.duty,
        counted_in=test.counted_in,
        count=table.count[rows],
        days=table.days[rows],
        capacity=unknown,
        resistance=unknown,
        lli=unknown,
        lam_negative=unknown,
        lam_positive=unknown,
        row=table.row[rows],
        cell=None if table.cell is None else table.cell[rows],
        check_ups=table.check_ups[rows],
    )
    return CheckCase(blind, source, table.count, table.capacity, rows)


def _with_distinct_names(cases: Sequence[CheckCase]) -> list[CheckCase]:
    """A shared name gets its file's in front, and then a number if the files share theirs too."""
    uses = Counter(case.blind.label for case in cases)
    by_name: dict[str, CheckCase] = {}
    for case in cases:
        label = case.blind.label
        if uses[label] > 1 and case.source:
            label = f"{case.source}: {label}"
        name = label
        number = 1
        while name in by_name:
            if _are_alike(case, by_name[name]):
                raise InputError(f"The test {label!r} is given twice. Give its file once.")
            number += 1
            name = f"{label} ({number})"
        by_name[name] = replace(case, blind=replace(case.blind, label=name))
    return list(by_name.values())


def _are_alike(first: CheckCase, second: CheckCase) -> bool:
    return (
        first.conditions == second.conditions
        and np.array_equal(first.elapsed, second.elapsed)
        and np.array_equal(first.measured, second.measured, equal_nan=True)
    )
