"""A cell's ensemble as its file holds it: a line of constants for each member."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..core.frozen import FrozenDict
from ..core.record import Record
from ..degradation.mechanism import Mechanism
from ..degradation.prior import FittedConstants
from ..degradation.registry import known_mechanisms
from ..degradation.testing import CheckUpLoss, Overhang

# The constants of all a cell's mechanisms and of its testing, and its REACTION_FACTORS, by name.
Constants = dict[str, float]

# Members also differ in a factor on each electrode's rate of reaction. That moves overpotential
# from one electrode to the other, which a cell's voltage cannot tell apart.
ANODE_REACTION = "anode_reaction"
CATHODE_REACTION = "cathode_reaction"
REACTION_FACTORS = {
    ANODE_REACTION: "Negative electrode exchange-current density [A.m-2]",
    CATHODE_REACTION: "Positive electrode exchange-current density [A.m-2]",
}


class Spread(Record):
    """The ``[spread]`` table of a cell file. Each line has a number for each of ``names``.

    Attributes
    ----------
    names : str
        The names of the constants, with spaces between.
    fitted : str
        The line of the cell that the ensemble lies around.
    members : tuple of str
        A line for each ensemble member.
    doubts : dict
        Sensitivity cases by name: lines for other readings of the tests. No interval counts them.
    """

    names: str
    fitted: str
    members: Annotated[tuple[str, ...], Field(min_length=2, max_length=1000)]
    doubts: dict[str, str] = Field(default_factory=FrozenDict)

    @classmethod
    def of(
        cls,
        fitted: Constants,
        members: Sequence[Constants],
        sensitivity_cases: Mapping[str, Constants],
    ) -> Self:
        """Write the lines. All but the fitted cell's are rounded to four figures."""

        def line_of(constants: Constants) -> str:
            # Adding zero turns -0.0 into 0.0.
            rounded = [float(f"{constants[name]:.4g}") + 0.0 for name in fitted]
            return " ".join(f"{value:g}" for value in rounded)

        return cls(
            names=" ".join(fitted),
            fitted=" ".join(map(repr, fitted.values())),
            members=tuple(map(line_of, members)),
            doubts={name: line_of(constants) for name, constants in sensitivity_cases.items()},
        )

    @property
    def centre(self) -> Constants:
        """The constants of the cell that the ensemble was made for."""
        return self._read(self.fitted)

    @cached_property
    def member_constants(self) -> tuple[Constants, ...]:
        """The constants of each ensemble member."""
        return tuple(map(self._read, self.members))

    @property
    def sensitivity_cases(self) -> Mapping[str, Constants]:
        """The constants of each sensitivity case, by its name."""
        return FrozenDict({name: self._read(line) for name, line in self.doubts.items()})

    @property
    def dormant_mechanisms(self) -> list[Mechanism]:
        """The mechanisms that the fit left out, at their rates of zero. Some members have them."""
        centre = self.centre
        kinds = [kind for kind in _kinds_with(set(centre)) if issubclass(kind, Mechanism)]
        mechanisms = [kind.from_constants(centre) for kind in kinds]
        return [mechanism for mechanism in mechanisms if mechanism.is_dormant]

    @model_validator(mode="after")
    def _holds_valid_constants(self) -> Self:
        names = set(self.centre)
        kinds = _kinds_with(names)
        if names - {*REACTION_FACTORS, *(name for kind in kinds for name in kind.model_fields)}:
            raise _damaged(self.fitted)
        for constants in (self.centre, *self.member_constants, *self.sensitivity_cases.values()):
            for kind in kinds:
                kind.from_constants(constants)
        return self

    def _read(self, line: str) -> Constants:
        try:
            constants = dict(zip(self.names.split(), map(float, line.split()), strict=True))
        except ValueError:
            raise _damaged(line) from None
        has_factors = all(constants.get(name, 0.0) > 0 for name in REACTION_FACTORS)
        if not (has_factors and all(map(math.isfinite, constants.values()))):
            raise _damaged(line)
        for kind in _kinds_with(set(constants)):
            constants = kind.defaults() | constants
        return FrozenDict(constants)


def _kinds_with(names: set[str]) -> list[type[FittedConstants]]:
    every_kind: list[type[FittedConstants]] = [*known_mechanisms().values(), Overhang, CheckUpLoss]
    return [kind for kind in every_kind if names & kind.model_fields.keys()]


def _damaged(line: str) -> ValueError:
    return ValueError(
        f"the line {line[:30]!r} is not a number for each constant in names. Restore the "
        "file, or drop this table"
    )
