"""What the steps of reading ageing tests pass to each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError
from ...core.units import Array
from ..table import Column, Table
from .headers import LOSSES

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Names = NDArray[np.str_]

# A check-up by cycle 1 or day 1 is the start, since many labs and cyclers count from 1.
LATEST_START = 1.0
_MEASUREMENTS = ("capacity", "resistance", *LOSSES)


@dataclass(eq=False)
class StatedColumn(Column):
    """A condition that is stated outside a table's columns. ``origin`` says where, for messages."""

    origin: str = ""


class CellSize(NamedTuple):
    """What a file shows of its cells' capacity in Ah. Each is None where it does not."""

    stated_ah: float | None
    measured_ah: float | None


@dataclass(frozen=True)
class AgeingKind:
    """What sets storage tests or cycling tests apart.

    Attributes
    ----------
    age_unit : {"day", "cycle"}
        What messages count a test's progress in.
    age_patterns : tuple of str
        The headers of the column that holds it.
    condition_groups : tuple of tuple of str
        The keys of the conditions. Those of one group are written, or left out, together.
    read_conditions : callable
        Takes a table and the `CellSize`, and returns each condition's values, NaN if not written.
    check_conditions : callable
        Takes the `CheckUps` once the conditions are filled in, and raises if a row lacks one.
    read_progress : callable
        Takes the same, and returns the "age" and any other columns of this kind.
    label : callable
        Names a test by its conditions.
    base_ah : float or None
        The base's nominal capacity, if it is known.
    """

    age_unit: str
    age_patterns: tuple[str, ...]
    condition_groups: tuple[tuple[str, ...], ...]
    read_conditions: Callable[[Table, CellSize], dict[str, Array]]
    check_conditions: Callable[["CheckUps"], None]
    read_progress: Callable[[Table, CellSize], dict[str, Array]]
    label: Callable[[Mapping[str, float]], str]
    base_ah: float | None = None

    @property
    def is_cycling(self) -> bool:
        """Whether the cells were cycled, so that "1C" is a rate and not a temperature."""
        return self.age_unit == "cycle"


@dataclass(eq=False)
class FilePart:
    """A plain table with a row for each check-up: a file, a sheet, or a series of a wide table.

    Attributes
    ----------
    table : Table
    title : str
        The name of its sheet or its series, if the file has several.
    location : str
        Where it is in the file, for messages, if the file has several.
    stated : list of Column
        Conditions from outside its columns, the most trusted first.
    """

    table: Table
    title: str = ""
    location: str = ""
    stated: list[Column] = field(default_factory=list)

    def with_stated(self) -> Table:
        """Return its table, with what is stated around it as further columns."""
        return replace(self.table, columns=[*self.table.columns, *self.stated])


@dataclass(eq=False)
class CheckUps:
    """All the check-ups in a file. Arrays have an entry for each, in the file's order.

    That order is sheet by sheet, and in a wide table series by series.

    Attributes
    ----------
    parts : sequence of FilePart
    part, index : array of int
        The number of the check-up's part, and its row's index there.
    test, cell : array of str
        Its names. A cell may have none.
    age : array
        Days or cycles, which are 0 at the cell's start.
    conditions : dict of str to array
        How it was stored or cycled. A condition that does not apply is NaN.
    values : dict of str to array
        "capacity" and "resistance" as ratios to the start, and its kind's other columns.
    warnings : list of str
        What had to be assumed.
    counts : array of int
        How many check-ups its cell had had before it.
    capacity_ah : float or None
        The cells' size, if the file shows it.
    """

    parts: Sequence[FilePart]
    part: Indices
    index: Indices
    test: Names
    cell: Names
    age: Array
    conditions: dict[str, Array]
    values: dict[str, Array]
    warnings: list[str]
    counts: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    capacity_ah: float | None = None

    @property
    def is_measured(self) -> Mask:
        """Which rows hold a measurement of any kind."""
        measurements = [self.values[name] for name in _MEASUREMENTS if name in self.values]
        return ~np.logical_and.reduce(np.isnan(measurements))

    @property
    def lines(self) -> Indices:
        """Each check-up's line in the file, or its row in its sheet."""
        return np.concatenate([np.array(part.table.rows, dtype=np.int64) for part in self.parts])

    def place(self, row: int) -> str:
        """Say where a check-up is in the file, as in "sheet 'hot', row 12"."""
        part = self.parts[self.part[row]]
        place = part.table.place(int(self.index[row]))
        return f"{part.location}, {place}" if part.location else place

    def error(self, row: int, text: str) -> InputError:
        """Return an error to raise, which starts with a check-up's place."""
        return InputError(f"{self.place(row)}: {text}")

    def refuse(self, bad: Mask, explain: Callable[[int], str]) -> None:
        """Raise `InputError` for the first bad row, with the text that ``explain`` gives it."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(row, explain(row))

    def conditions_at(self, row: int) -> dict[str, float]:
        """Return the conditions that apply to a check-up."""
        every = {key: float(values[row]) for key, values in self.conditions.items()}
        return {key: value for key, value in every.items() if not np.isnan(value)}

    def warnings_naming(self, file_name: str) -> tuple[str, ...]:
        """Return each warning once, with the file's name in front."""
        return tuple(f"{file_name}: {warning}" for warning in dict.fromkeys(self.warnings))


def group_numbers(*keys: ArrayLike) -> Indices:
    """Number the rows from 0, so that those which agree in every key share a number."""
    codes = [np.unique(key, return_inverse=True)[1] for key in map(np.asarray, keys)]
    group = codes[0]
    for code in codes[1:]:
        _, group = np.unique(group * (code.max() + 1) + code, return_inverse=True)
    return group


def rows_by_group(group: Indices) -> list[Indices]:
    """Return the rows of each group, with the groups in the order in which they first come."""
    order = np.argsort(group, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    return sorted(groups, key=lambda rows: rows[0])
