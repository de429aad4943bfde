"""A cell's ensemble as its file holds it: a line of constants for each member."""

import math
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..core.record import Record
from ..degradation.cycling import CyclingConstants, PlatingConstants
from ..degradation.sei import SeiConstants

Row = dict[str, float]

LAWS: dict[str, type[Record]] = {
    "sei": SeiConstants,
    "cycling": CyclingConstants,
    "plating": PlatingConstants,
}
# Factors on each electrode's rate of reaction, which move overpotential from one to the other.
SPLIT = {
    "anode_reaction": "Negative electrode exchange-current density [A.m-2]",
    "cathode_reaction": "Positive electrode exchange-current density [A.m-2]",
}
_KNOWN = {*SPLIT, *(name for law in LAWS.values() for name in law.model_fields)}


def part_of(row: Row, law: str) -> Row:
    return {name: row[name] for name in LAWS[law].model_fields if name in row}


class Spread(Record):
    """Each line has a number for each of `names`. `fitted` is the cell that they lie around.

    `doubts` are cells on another reading of the tests, by name. They are no members.
    """

    names: str
    fitted: str
    members: Annotated[tuple[str, ...], Field(min_length=2, max_length=1000)]
    doubts: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def of(cls, fitted: Row, members: list[Row], doubts: dict[str, Row]) -> Self:
        def line(row: Row) -> str:
            return " ".join(f"{float(f'{row[name]:.4g}') + 0.0:g}" for name in fitted)

        return cls(
            names=" ".join(fitted),
            fitted=" ".join(map(repr, fitted.values())),
            members=tuple(map(line, members)),
            doubts={name: line(row) for name, row in doubts.items()},
        )

    def _row(self, line: str) -> Row:
        try:
            row = dict(zip(self.names.split(), map(float, line.split()), strict=True))
        except ValueError:
            row = {}
        if not (
            SPLIT.keys() <= row.keys() <= _KNOWN
            and all(map(math.isfinite, row.values()))
            and all(row[name] > 0 for name in SPLIT)
        ):
            raise ValueError(
                f"the line {line[:30]!r} is not a number for each constant in names. Restore the "
                "file, or drop this table"
            )
        return row

    @cached_property
    def centre(self) -> Row:
        return self._row(self.fitted)

    @cached_property
    def rows(self) -> list[Row]:
        """The members, and then the doubts."""
        return [self._row(line) for line in (*self.members, *self.doubts.values())]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for row in (self.centre, *self.rows):
            for law in (law for law in LAWS if part_of(row, law)):
                LAWS[law].model_validate(part_of(row, law))
        return self
