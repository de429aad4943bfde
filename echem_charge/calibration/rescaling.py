"""Giving a base of like chemistry the size of the cell that was tested."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ..cell.cell import Cell
from ..cell.cycler_tests import CyclerTest
from ..cell.cycling_tests import CyclingTests
from ..cell.storage_tests import StorageTests
from ..cell.tables import CellThermal
from ..core.errors import InputError
from ..reference.chemistry import Chemistry, chemistry_of
from .cycler.programme import span_ah
from .cycler.segments import NEARLY_EMPTY_SOC

_BORROWED_MARGIN = "Its anode margin is borrowed from"
# The power of the electrodes' area to which each of PyBaMM's parameters is proportional.
_POWERS_OF_AREA = {
    "Electrode width [m]": 1,
    "Nominal cell capacity [A.h]": 1,
    "Current function [A]": 1,
    "Cell volume [m3]": 1,
    "Cell cooling surface area [m2]": 1,
    "Contact resistance [Ohm]": -1,
}
# No single cell is larger, so such a figure is in mAh.
_LARGEST_CELL_AH = 1500.0
# A cell measures within this share of its rating: at a check-up, and in any whole discharge, which
# may be cold or fast.
_CHECK_UP_TOLERANCE = 0.1
_DISCHARGE_TOLERANCE = 0.2
# A capacity that the user gives is refused if it differs from the data's by more than this factor.
_MAX_MISMATCH = 1.5
# A discharge is whole if it runs from above the open-circuit voltage at this SOC to nearly empty.
_NEARLY_FULL_SOC = 0.9


class SizedBase(NamedTuple):
    """A base at the size of the tested cell.

    Attributes
    ----------
    cell : Cell
    cycling : list of CyclingTests
        The cycling tests, read with that cell's nominal capacity.
    notes : tuple of str
        Warnings about a size that had to be taken from the data.
    """

    cell: Cell
    cycling: list[CyclingTests]
    notes: tuple[str, ...]


class _ShownCapacity(NamedTuple):
    """A capacity in the data, its file, and the share by which it may differ from the rating."""

    ah: float
    source: str
    tolerance: float

    def agrees_with(self, nominal_ah: float) -> bool:
        return abs(self.ah / nominal_ah - 1) <= self.tolerance

    def __str__(self) -> str:
        return f"{self.source} shows a cell of {self.ah:.4g} Ah"


def rescaled(base: Cell, capacity_ah: float) -> Cell:
    """Return a cell with another nominal capacity, by changing its electrodes' area.

    Its volume, heat capacity and cooling change in proportion, so at any C-rate its voltage,
    temperature and ageing are the base's.

    Parameters
    ----------
    base : Cell
    capacity_ah : float
        The new nominal capacity.

    Raises
    ------
    InputError
        If the capacity is not one that a cell could have.
    """
    _check_capacity(capacity_ah)
    chemistry = chemistry_of(base)
    ratio = float(capacity_ah) / chemistry.nominal_ah
    if math.isclose(ratio, 1):
        return base
    parameters = dict(base.parameters)
    for name, power in _POWERS_OF_AREA.items():
        value = chemistry.parameters.get(name)
        if isinstance(value, Real) and value:
            parameters[name] = _rounded(float(value) * ratio**power)
    thermal = base.thermal or chemistry.thermal
    thermal = CellThermal(
        heat_capacity_j_per_k=_rounded(thermal.heat_capacity_j_per_k * ratio),
        cooling_w_per_k=_rounded(thermal.cooling_w_per_k * ratio),
    )
    return base.replace(parameters=parameters, thermal=thermal, bundled=None)


def sized_base(
    base: Cell,
    capacity_ah: float | None,
    cycler: Sequence[CyclerTest],
    storage: StorageTests | None,
    read_cycling: Callable[[float], list[CyclingTests]],
) -> SizedBase:
    """Rescale a base to the user's capacity, or else to the data's if that is far from its own.

    Parameters
    ----------
    base : Cell
    capacity_ah : float or None
        The nominal capacity that the user gave.
    cycler : sequence of CyclerTest
    storage : StorageTests or None
    read_cycling : callable
        Reads the cycling tests, given the nominal capacity that turns currents into C-rates.

    Raises
    ------
    InputError
        If the capacity is not one that a cell could have, or is far from the data's.
    """
    chemistry = chemistry_of(base)
    discharge = _largest_whole_discharge(chemistry, cycler)
    shown = _shown_capacity(discharge, [storage])
    nominal_ah = _nominal_ah(chemistry, capacity_ah, shown)
    cycling = read_cycling(nominal_ah)
    if cycling:
        # The cycling tests may show the capacity that is needed to read them.
        read_with_ah = nominal_ah
        shown = _shown_capacity(discharge, [storage, *cycling])
        nominal_ah = _nominal_ah(chemistry, capacity_ah, shown)
        if nominal_ah != read_with_ah:
            cycling = read_cycling(nominal_ah)

    cell = rescaled(base, nominal_ah)
    if abs(nominal_ah / chemistry.nominal_ah - 1) > _CHECK_UP_TOLERANCE:
        # The cycler files behind the base were another cell's.
        cell = cell.replace(identified=None)
    notes = []
    if capacity_ah is None and nominal_ah != chemistry.nominal_ah:
        notes.append(
            f"{shown}, and {base.name} is one of {chemistry.nominal_ah:.4g} Ah, so it was rescaled "
            f"to {nominal_ah:g} Ah. C-rates refer to that. Give the nominal capacity with "
            "`capacity_ah` or `--capacity-ah`."
        )
    return SizedBase(cell, cycling, tuple(notes))


def with_margin_caveat(cell: Cell) -> Cell:
    """Return a cell that says its anode margin is borrowed, if no cycler file is behind it."""
    caveats = [caveat for caveat in cell.caveats if not caveat.startswith(_BORROWED_MARGIN)]
    if cell.identified is None:
        borrowed = (
            f"{_BORROWED_MARGIN} {PurePath(cell.base).name or 'its base'}, since no cycler file of "
            "this cell was fitted. Calibrate with some before trusting a fast or cold charge."
        )
        caveats.insert(0, borrowed)
    return cell.replace(caveats=tuple(caveats))


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")


def _check_capacity(capacity_ah: object) -> None:
    is_number = isinstance(capacity_ah, Real) and not isinstance(capacity_ah, bool)
    if not is_number or not 0 < capacity_ah <= _LARGEST_CELL_AH:  # type: ignore[operator]
        raise InputError(
            f"capacity_ah must be a number above 0 and at most {_LARGEST_CELL_AH:g}, not "
            f"{capacity_ah!r}. Give one cell's nominal capacity in Ah, not in mAh."
        )


def _nominal_ah(base: Chemistry, given_ah: float | None, shown: _ShownCapacity | None) -> float:
    """Choose the user's capacity, or else the base's, unless the data are far from it."""
    if shown is not None and shown.ah > _LARGEST_CELL_AH:
        raise InputError(
            f"{shown}, which no single cell has. Check the unit of the current or of the capacity."
        )
    if given_ah is None:
        if shown is None or shown.agrees_with(base.nominal_ah):
            return base.nominal_ah
        return float(f"{shown.ah:.3g}")
    _check_capacity(given_ah)
    if shown is not None and not 1 / _MAX_MISMATCH < given_ah / shown.ah < _MAX_MISMATCH:
        raise InputError(
            f"capacity_ah is {given_ah:g}, but {shown}. Give one cell's nominal capacity in Ah, "
            "or check that file's units."
        )
    return float(given_ah)


def _shown_capacity(
    discharge: _ShownCapacity | None, tables: Sequence[StorageTests | CyclingTests | None]
) -> _ShownCapacity | None:
    """Prefer a check-up's capacity, unless the cycler files differ, as they hold amperes."""
    for table in tables:
        if table is None or table.capacity_ah is None:
            continue
        if discharge is None or discharge.agrees_with(table.capacity_ah):
            source = table.source or "a table of tests"
            return _ShownCapacity(table.capacity_ah, source, _CHECK_UP_TOLERANCE)
    return discharge


def _largest_whole_discharge(base: Chemistry, tests: Sequence[CyclerTest]) -> _ShownCapacity | None:
    """Find the most charge that any file moves between full and empty, in either direction."""
    empty_v, full_v = base.ocv_v(np.array([NEARLY_EMPTY_SOC, _NEARLY_FULL_SOC]), 0.0)
    shown = []
    for test in tests:
        if test.voltage_v.min() <= empty_v and test.voltage_v.max() >= full_v:
            shown.append(_ShownCapacity(span_ah(test), test.source, _DISCHARGE_TOLERANCE))
    return max(shown, default=None)
