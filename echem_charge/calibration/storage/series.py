"""Storage tests as one series for each test, checked for what a fit needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...cell.check_up_counts import Counts, counted_check_ups
from ...cell.storage_tests import StorageTests, condition_label
from ...core.errors import InputError
from ...core.units import Array

# Below this, fade cannot be told from the repeatability of a capacity check.
_LEAST_FADE = 0.002
_LONGEST_DAYS = 36525
# Temperatures or SOCs that differ by no more than rounding.
_SAME_CONDITION = 1e-4
_LABEL = re.compile(r"(-?\d+(?:\.\d+)?)\xb0?C[/,](\d+(?:\.\d+)?)%", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class StorageSeries:
    """The check-ups after day 0 of one test. Day 0 is 1 by definition and is never scored.

    Attributes
    ----------
    temperature_c, soc : float
        The condition of storage.
    days : array
        When each check-up was, rising.
    capacity, resistance : array
        Ratios to day 0, and NaN where not measured.
    row : array
        Each check-up's line in its file.
    label : str
        The test's name in reports and in ``exclude``. By default it is its `condition`.
    check_ups : array of int
        How many check-ups its cell had had before each. By default they are counted from 1.
    position : array of int, optional
        Each check-up's index in the arrays of its `StorageTests`.
    """

    temperature_c: float
    soc: float
    days: Array
    capacity: Array
    resistance: Array
    row: NDArray[np.int64]
    label: str = ""
    check_ups: Counts = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    position: NDArray[np.int64] | None = None

    def __post_init__(self) -> None:
        if not self.label:
            object.__setattr__(self, "label", self.condition)
        if not self.check_ups.size:
            object.__setattr__(self, "check_ups", counted_check_ups(self.days))

    @property
    def condition(self) -> str:
        """Its temperature and SOC, such as "45C/90%", which other tests may share."""
        return condition_label(self.temperature_c, 100 * self.soc)

    @property
    def has_capacity(self) -> NDArray[np.bool_]:
        """Which check-ups measured the capacity."""
        return ~np.isnan(self.capacity)


def split(tests: StorageTests) -> list[StorageSeries]:
    """Return a series for each test, coldest first, then by SOC, then in the table's order."""
    _check_rows(tests)
    is_usable = (tests.days > 0) & ~(np.isnan(tests.capacity) & np.isnan(tests.resistance))
    names = tests.test_names
    check_ups = tests.check_up_counts
    every_series = []
    for name in dict.fromkeys(names[is_usable].tolist()):
        rows = np.flatnonzero(is_usable & (names == name))
        rows = rows[np.argsort(tests.days[rows], kind="stable")]
        if max(np.ptp(tests.temperature_c[rows]), np.ptp(tests.soc[rows])) > _SAME_CONDITION:
            raise InputError(
                f"the test {name!r} has more than one temperature or SOC. Give each its own name."
            )
        series = StorageSeries(
            temperature_c=float(tests.temperature_c[rows[0]]),
            soc=float(tests.soc[rows[0]]),
            days=tests.days[rows],
            capacity=tests.capacity[rows],
            resistance=tests.resistance[rows],
            row=tests.row[rows],
            label=name,
            check_ups=check_ups[rows],
            position=rows,
        )
        every_series.append(series)
    return sorted(every_series, key=lambda series: (series.temperature_c, series.soc))


def _check_rows(tests: StorageTests) -> None:
    """Tests built in Python have not been through the file reader's checks."""
    rules = (
        (tests.temperature_c, -40, 80, True, "a temperature from -40 to 80 degrees Celsius"),
        (tests.soc, 0, 1, True, "an SOC from 0 to 1"),
        (tests.days, 0, _LONGEST_DAYS, True, f"a time from 0 to {_LONGEST_DAYS} days"),
        (tests.capacity, 0.05, 1.2, False, "a capacity from 0.05 to 1.2 times that on day 0"),
        (tests.resistance, 0.5, 50, False, "a resistance from 0.5 to 50 times that on day 0"),
    )
    for values, low, high, required, what in rules:
        bad = (values < low) | (values > high) | (np.isnan(values) & required)
        if bad.any():
            first = int(bad.argmax())
            raise InputError(
                f"row {tests.row[first]}: {values[first]:g} is not {what}. Correct it."
            )


def excluded_labels(series: Sequence[StorageSeries], exclude: Sequence[str]) -> tuple[str, ...]:
    """Return the labels that the user's texts name, or raise an InputError for an unknown one.

    A text is a test's name, or a condition such as "45C/90%", which names every test at it.
    """
    known = [test.label for test in series]
    named = set()
    for text in exclude:
        match = _LABEL.fullmatch("".join(str(text).split()))
        condition = match and condition_label(float(match[1]), float(match[2]))
        labels = [
            test.label
            for test in series
            if test.label == str(text).strip() or test.condition == condition
        ]
        if not labels:
            raise InputError(f"there is no series {text!r} to exclude. It has {', '.join(known)}.")
        named.update(labels)
    return tuple(label for label in known if label in named)


def check_fade(series: Sequence[StorageSeries], lowest_capacity: float) -> None:
    """Refuse series that the SEI law could only pretend to fit."""
    capacities = [test.capacity[test.has_capacity] for test in series if test.has_capacity.any()]
    if not capacities:
        raise InputError("no capacity after day 0 is left to fit. Add check-ups, or exclude less.")
    for test in series:
        below = test.capacity < lowest_capacity
        if below.any():
            first = int(below.argmax())
            raise InputError(
                f"row {test.row[first]}: a capacity of {test.capacity[first]:.0%} is below the "
                f"{lowest_capacity:.0%} down to which SEI growth is followed. Remove such rows, "
                f"or exclude the series {test.label}."
            )
    lowest_late_mean = min(capacity[capacity.size // 2 :].mean() for capacity in capacities)
    if 1 - lowest_late_mean < _LEAST_FADE:
        raise InputError(
            f"no series has lost {_LEAST_FADE:.1%} of its capacity, so there is no ageing to fit. "
            "Store the cells for longer, or hotter."
        )
