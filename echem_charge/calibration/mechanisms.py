"""Which mechanisms a calibration fits."""

from ..cell.cell import Cell
from ..degradation.mechanism import Mechanism
from ..degradation.prior import Prior
from ..degradation.registry import known_mechanisms


def kinds_to_fit(base: Cell, calendar: bool) -> list[type[Mechanism]]:
    """Return the mechanisms that every cell is given, and any others that the base has.

    Parameters
    ----------
    base : Cell
        The cell that the calibration starts from.
    calendar : bool
        True for those that storage tests fit, and False for those that cycling tests do.
    """
    of_base = {mechanism.table for mechanism in base.mechanisms}
    return [
        kind
        for table, kind in known_mechanisms().items()
        if kind.is_calendar == calendar and (kind.always_fitted or table in of_base)
    ]


def priors_of(kinds: list[type[Mechanism]]) -> dict[str, Prior]:
    """Return the prior of every constant of some mechanisms, in order."""
    return {name: prior for kind in kinds for name, prior in kind.priors().items()}


def simpler_forms_of(kinds: list[type[Mechanism]]) -> dict[str, dict[str, float]]:
    """Return every simpler form of some mechanisms, as the constants that it fixes."""
    return {name: dict(form) for kind in kinds for name, form in kind.simpler_forms.items()}
