"""Storage tests as one series per condition, checked for what a fit needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...cell.storage_tests import StorageTests
from ...core.errors import InputError
from ...core.units import Array

# Below this, fade cannot be told from the repeatability of a capacity check.
_LEAST_FADE = 0.002
_LONGEST_DAYS = 36525
_LABEL = re.compile(r"(-?\d+(?:\.\d+)?)\xb0?C[/,](\d+(?:\.\d+)?)%", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Series:
    """The check-ups after day 0 at one condition. Day 0 is 1 by definition and is never scored."""

    temperature_c: float
    soc: float
    days: Array
    capacity: Array
    resistance: Array
    row: NDArray[np.int64]

    @property
    def label(self) -> str:
        return _label(self.temperature_c, 100 * self.soc)

    @property
    def has_capacity(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.capacity)


def _label(temperature_c: float, soc_percent: float) -> str:
    return f"{temperature_c + 0.0:g}C/{soc_percent:g}%"


def split(tests: StorageTests) -> list[Series]:
    _check_rows(tests)
    later = (tests.days > 0) & ~(np.isnan(tests.capacity) & np.isnan(tests.resistance))
    found = []
    for temperature_c, soc in np.unique(np.c_[tests.temperature_c, tests.soc][later], axis=0):
        at = np.flatnonzero(later & (tests.temperature_c == temperature_c) & (tests.soc == soc))
        at = at[np.argsort(tests.days[at], kind="stable")]
        columns = (tests.days[at], tests.capacity[at], tests.resistance[at], tests.row[at])
        found.append(Series(float(temperature_c), float(soc), *columns))
    return found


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
            at = int(bad.argmax())
            raise InputError(f"row {tests.row[at]}: {values[at]:g} is not {what}. Correct it.")


def excluded_labels(series: Sequence[Series], exclude: Sequence[str]) -> tuple[str, ...]:
    known = [one.label for one in series]
    asked = set()
    for text in exclude:
        match = _LABEL.fullmatch("".join(str(text).split()))
        label = match and _label(float(match[1]), float(match[2]))
        if label not in known:
            raise InputError(f"there is no series {text!r} to exclude. It has {', '.join(known)}.")
        asked.add(label)
    return tuple(label for label in known if label in asked)


def check_fade(series: Sequence[Series], lowest_capacity: float) -> None:
    """Refuse series that the SEI law could only pretend to fit."""
    capacities = [one.capacity[one.has_capacity] for one in series if one.has_capacity.any()]
    if not capacities:
        raise InputError("no capacity after day 0 is left to fit. Add check-ups, or exclude less.")
    for one in series:
        if (below := one.capacity < lowest_capacity).any():
            at = int(below.argmax())
            raise InputError(
                f"row {one.row[at]}: a capacity of {one.capacity[at]:.0%} is below the "
                f"{lowest_capacity:.0%} down to which SEI growth is followed. Remove such rows, "
                f"or exclude the series {one.label}."
            )
    if 1 - min(capacity[capacity.size // 2 :].mean() for capacity in capacities) < _LEAST_FADE:
        raise InputError(
            f"no series has lost {_LEAST_FADE:.1%} of its capacity, so there is no ageing to fit. "
            "Store the cells for longer, or hotter."
        )
