"""Sheets that only repeat another: a copy, an extract, a summary, or the same values as shares."""

from collections.abc import Sequence

import numpy as np

from ..table import Column
from . import headers
from .columns import names_of_cells
from .measurements import Measurements
from .model import CheckUps, FilePart, Indices, group_numbers

# A share that was worked out from Ah may be rounded to a tenth of a percent.
_ROUNDING = 0.00051
_OWN_NAME = rf"^(?:{headers.CELL_WORDS}|{headers.TEST_WORDS}|rep|channel|ch) (?:\w?\d+|\w)$"


def repeated_parts(check_ups: CheckUps, capacities: Sequence[Measurements]) -> list[FilePart]:
    """Return the parts whose every check-up is also on another sheet, and would count twice.

    Parameters
    ----------
    check_ups : CheckUps
    capacities : sequence of Measurements
        For each part, before they were compared with their starts.
    """
    sheet = np.array([part.table.name for part in check_ups.parts])[check_ups.part]
    if (sheet == sheet[0]).all():
        return []
    written = np.concatenate([measurements.values for measurements in capacities])
    is_share = np.array([measurements.is_share for measurements in capacities])[check_ups.part]
    ratio = check_ups.values["capacity"]
    cell = np.array([name for part in check_ups.parts for name in names_of_cells(part.table)])
    occasion = group_numbers(check_ups.age, *check_ups.conditions.values())

    def is_repeated(row: int, among: Indices) -> bool:
        others = among[occasion[among] == occasion[row]]
        others = others[(cell[others] == cell[row]) | (cell[others] == "") | (cell[row] == "")]
        same_value = np.isclose(written[others], written[row], rtol=1e-9, atol=0)
        same_ratio = np.abs(ratio[others] - ratio[row]) <= _ROUNDING
        return bool(np.where(is_share[others] == is_share[row], same_value, same_ratio).any())

    is_kept = (check_ups.age > 0) & ~np.isnan(ratio)
    repeated = []
    for number in _least_complete_first(check_ups):
        part = check_ups.parts[number]
        rows = np.flatnonzero(is_kept & (check_ups.part == number)).tolist()
        elsewhere = np.flatnonzero(is_kept & (sheet != part.table.name))
        if rows and not _names_its_own(part) and all(is_repeated(row, elsewhere) for row in rows):
            repeated.append(part)
            is_kept[rows] = False
    return repeated


def _least_complete_first(check_ups: CheckUps) -> list[int]:
    """Order the parts by how many values they hold, and equal ones from the last."""
    measured = sum(~np.isnan(values) for values in check_ups.values.values())
    counts = np.bincount(check_ups.part, measured)
    return sorted(range(counts.size), key=lambda number: (counts[number], -number))


def _names_its_own(part: FilePart) -> bool:
    """A sheet called "Cell 2" is a replicate, even if its rounded values are those of another."""
    return Column(part.table.name, []).named(_OWN_NAME)
