"""What a fit of a user's model varies, and what it believes of each before any test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...cell.cell import Cell
from ...core.errors import InputError
from ...core.units import Array
from ...degradation.prior import Prior
from ...degradation.testing import Overhang
from ...reference.own_parameters import is_factor, own_value

# A placeholder for a rate may be off by orders of magnitude. What stands in an exponent is not.
_RATE_SPREAD = math.log(10)
_EXPONENT_SPREAD = math.log(2)
_ACTIVATION_SPREAD_J_PER_MOL = 30e3
_UNITS_IN_AN_EXPONENT = ("[J.mol-1]", "[V]")
# No parameter goes further from its prior than this many standard deviations.
_FURTHEST_SPREADS = 8.0
# These are shares.
_BELOW_ONE = ("transfer coefficient", "porosity", "transference number")


@dataclass(frozen=True, eq=False)
class FitSpace:
    """The unknowns: PyBaMM's parameters, and then any constants of the overhang.

    Each unknown is the distance from its prior's centre, in standard deviations of that prior.

    Attributes
    ----------
    parameters : dict
        The prior of each fitted parameter, by PyBaMM's name.
    factors : tuple of str
        Those that are fitted by a factor.
    has_overhang : bool
    """

    parameters: dict[str, Prior]
    factors: tuple[str, ...]
    has_overhang: bool

    @classmethod
    def of(cls, cell: Cell, names: Sequence[str], has_overhang: bool) -> Self:
        """Put priors at a cell's own values.

        Raises
        ------
        InputError
            If a value gives its prior no scale.
        """
        factors = tuple(name for name in names if is_factor(cell, name))
        priors = {name: _prior(name, own_value(cell, name), name in factors) for name in names}
        return cls(priors, factors, has_overhang)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Those of all the unknowns, in order."""
        return self.parameters | (Overhang.priors() if self.has_overhang else {})

    @property
    def count(self) -> int:
        """How many of the unknowns are PyBaMM's parameters."""
        return len(self.parameters)

    @property
    def is_rate(self) -> Array:
        """Which unknowns are parameters that may be off by orders of magnitude, as rates are."""
        return np.array([prior.role == "rate" for prior in self.priors.values()])

    @cached_property
    def bounds(self) -> Array:
        """(2, unknown): the lowest and the highest."""
        ends = [
            [prior.spreads_to(prior.lowest), prior.spreads_to(prior.highest)]
            for prior in self.priors.values()
        ]
        return np.clip(np.transpose(ends), -_FURTHEST_SPREADS, _FURTHEST_SPREADS)

    def constants(self, unknowns: Array) -> dict[str, float]:
        """Return the value of every unknown, in its own unit."""
        by_name = zip(self.priors.items(), unknowns, strict=True)
        return {name: float(prior.value_at(spreads)) for (name, prior), spreads in by_name}

    def values(self, unknowns: Array) -> dict[str, float]:
        """Return PyBaMM's parameters alone."""
        constants = self.constants(unknowns)
        return {name: constants[name] for name in self.parameters}

    def overhang(self, unknowns: Array) -> Overhang | None:
        """Return the overhang, if it is fitted."""
        return Overhang.unchecked(self.constants(unknowns)) if self.has_overhang else None


def _prior(name: str, value: float, as_factor: bool) -> Prior:
    if value > 0:
        has_unit = name.endswith("]")
        if as_factor or (has_unit and not name.endswith(_UNITS_IN_AN_EXPONENT)):
            return Prior(value, _RATE_SPREAD, logarithmic=True, role="rate")
        highest = 1.0 if value < 1 and name.endswith(_BELOW_ONE) else math.inf
        return Prior(value, _EXPONENT_SPREAD, logarithmic=True, highest=highest)
    if name.endswith("[J.mol-1]"):
        return Prior(value, _ACTIVATION_SPREAD_J_PER_MOL)
    if value < 0:
        return Prior(value, -value)
    raise InputError(
        f"fit: {name!r} is 0, which says nothing of how large it may be. Set it to a first guess "
        "before making the cell."
    )
