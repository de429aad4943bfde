"""The `[battery]` table of a plug-in hybrid's study file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...cell.cell import Cell
from ...core.record import Fraction, Number, Positive, Record

_NARROWEST_WINDOW = 0.05


class HybridBattery(Record):
    """A plug-in hybrid's pack, and the window of SOC in which it is used.

    Attributes
    ----------
    cell : Cell
        The cell that it is made of.
    energy_kwh : float
        The new pack's energy.
    soc_min : float
        Here the engine takes over.
    soc_max : float
        No charge goes higher.
    anode_margin_mv : float
        How far above the potential of lithium the anode should stay, so that none plates.
    """

    cell: Cell
    energy_kwh: Annotated[Positive, Field(ge=0.5, le=1000)]
    soc_min: Annotated[Fraction, Field(ge=0.05)] = 0.25
    soc_max: Annotated[Fraction, Field(le=0.98)] = 0.9
    anode_margin_mv: Annotated[Number, Field(ge=-1000, le=200)] = 20.0

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.soc_min + _NARROWEST_WINDOW > self.soc_max:
            raise ValueError(
                f"soc_min {self.soc_min:g} must be {_NARROWEST_WINDOW} or more below soc_max"
            )
        return self
