"""What a cell's file holds of a fit of PyBaMM's own parameters."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from ..core.record import Number, Record
from .tables import Scaling

if TYPE_CHECKING:
    from .cell import Cell

# Some of PyBaMM's parameters by name. For a function, the value is a factor on it.
Values = Mapping[str, float]


class ParameterFit(Record):
    """The ``[parameter_fit]`` table of a cell file.

    Attributes
    ----------
    model : {"dfn", "spme", "spm"}
        The model that was fitted.
    fitted : dict
        The value of each fitted parameter, by PyBaMM's name.
    factors : tuple of str
        Those that are functions, so that the value is their factor in the cell's ``scaled``.
    members : dict
        Each parameter's value in every ensemble member.
    """

    model: Literal["dfn", "spme", "spm"]
    fitted: dict[str, Number]
    factors: tuple[str, ...] = ()
    members: dict[str, tuple[Number, ...]]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        counts = {len(values) for values in self.members.values()}
        has_every_name = self.members.keys() == self.fitted.keys() >= set(self.factors)
        if not has_every_name or len(counts) != 1 or min(counts) < 2:
            raise ValueError(
                "members must hold equally many values, two or more, of each fitted parameter. "
                "Restore the file, or drop this table"
            )
        return self

    @property
    def member_values(self) -> list[Values]:
        """The parameters of each ensemble member."""
        rows = zip(*(self.members[name] for name in self.fitted), strict=True)
        return [dict(zip(self.fitted, row, strict=True)) for row in rows]

    def is_that_of(self, cell: "Cell") -> bool:
        """Tell whether a cell still has the fitted values."""
        present = dict(cell.parameters)
        for name in self.factors:
            present[name] = cell.scaled.get(name, Scaling()).factor
        return all(present.get(name) == value for name, value in self.fitted.items())

    def ensemble_of(self, cell: "Cell") -> tuple["Cell", ...]:
        """Return the fitted cell with the parameters of each ensemble member."""
        return tuple(
            with_values(cell, values, self.factors).replace(name=f"{cell.name} member {number}")
            for number, values in enumerate(self.member_values, 1)
        )


def with_values(cell: "Cell", values: Values, factors: Collection[str]) -> "Cell":
    """Return a cell with other values of some parameters, and so with no fit of them.

    Parameters
    ----------
    cell : Cell
    values : mapping
    factors : collection of str
        The names whose value is a factor.
    """
    parameters = dict(cell.parameters)
    scaled = dict(cell.scaled)
    for name, value in values.items():
        if name in factors:
            scaled[name] = scaled.get(name, Scaling()).replace(factor=value)
        else:
            parameters[name] = value
    return cell.replace(parameters=parameters, scaled=scaled, parameter_fit=None, bundled=None)
