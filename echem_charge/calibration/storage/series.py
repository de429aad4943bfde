"""Storage tests as one series per condition, checked for what a fit needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...cell.storage_tests import StorageTests, condition_label
from ...core.errors import InputError
from ...core.units import Array

# Below this, fade cannot be told from the repeatability of a capacity check.
_LEAST_FADE = 0.002
_LONGEST_DAYS = 36525
_LABEL = re.compile(r"(-?\d+(?:\.\d+)?)\xb0?C[/,](\d+(?:\.\d+)?)%", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class StorageSeries:
    """The check-ups after day 0 at one condition. Day 0 is 1 by definition and is never scored.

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
    """

    temperature_c: float
    soc: float
    days: Array
    capacity: Array
    resistance: Array
    row: NDArray[np.int64]

    @property
    def label(self) -> str:
        """Its name in reports and in ``exclude``, such as "45C/90%"."""
        return condition_label(self.temperature_c, 100 * self.soc)

    @property
    def has_capacity(self) -> NDArray[np.bool_]:
        """Which check-ups measured the capacity."""
        return ~np.isnan(self.capacity)


def split(tests: StorageTests) -> list[StorageSeries]:
    """Return a series for each temperature and SOC, coldest first."""
    _check_rows(tests)
    is_usable = (tests.days > 0) & ~(np.isnan(tests.capacity) & np.isnan(tests.resistance))
    conditions = np.column_stack([tests.temperature_c, tests.soc])
    every_series = []
    for temperature_c, soc in np.unique(conditions[is_usable], axis=0):
        is_here = (tests.temperature_c == temperature_c) & (tests.soc == soc)
        rows = np.flatnonzero(is_usable & is_here)
        rows = rows[np.argsort(tests.days[rows], kind="stable")]
        series = StorageSeries(
            temperature_c=float(temperature_c),
            soc=float(soc),
            days=tests.days[rows],
            capacity=tests.capacity[rows],
            resistance=tests.resistance[rows],
            row=tests.row[rows],
        )
        every_series.append(series)
    return every_series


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
    """Return the labels that the user's texts name, or raise an InputError for an unknown one."""
    known = [test.label for test in series]
    named = set()
    for text in exclude:
        match = _LABEL.fullmatch("".join(str(text).split()))
        label = match and condition_label(float(match[1]), float(match[2]))
        if label not in known:
            raise InputError(f"there is no series {text!r} to exclude. It has {', '.join(known)}.")
        named.add(label)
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
