"""Which mechanisms a calibration fits."""

from ..cell.cell import Cell
from ..degradation.mechanism import Mechanism
from ..degradation.registry import known_mechanisms


def kinds_to_fit(base: Cell, calendar: bool) -> list[type[Mechanism]]:
    """Return the mechanisms that are tried on every cell, and any others that the base has.

    Parameters
    ----------
    base : Cell
        The cell that the calibration starts from.
    calendar : bool
        True for those that need storage tests, and False for those that need cycling tests.
    """
    of_base = {mechanism.table for mechanism in base.mechanisms}
    return [
        kind
        for table, kind in known_mechanisms().items()
        if kind.is_calendar == calendar and (kind.always_fitted or table in of_base)
    ]
