"""The large-cell study's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ...cell.cell import Cell, ModelName
from ...cell.jelly_roll import JellyRoll, JellyRollTest
from ...core.record import Count, Record
from ...formats.named_files import with_cell


class LargeCellBattery(Record):
    """The `[battery]` table.

    Attributes
    ----------
    cell : Cell
        The cell whose electrodes and ageing the large cell has.
    """

    cell: Cell


class LargeCellInputs(Record):
    """A large cell, and the cycling test that ages it.

    Attributes
    ----------
    model : str
        PyBaMM's model of the electrodes at each point.
    points : int
        How many points lie between the core and the wall.
    battery : LargeCellBattery
        The electrodes.
    design : JellyRoll
        The large cell's size, conduction and tabs.
    test : JellyRollTest
        The cycle, the cooling, and when to stop.
    """

    model: ModelName = "spme"
    points: Annotated[Count, Field(ge=3, le=64)] = 8
    battery: LargeCellBattery
    design: JellyRoll = JellyRoll()
    test: JellyRollTest


def read(data: Mapping[str, Any], folder: Path) -> LargeCellInputs:
    """Check a study file's tables. Paths in them are relative to `folder`."""
    inputs = LargeCellInputs.parse(with_cell(data, folder))
    inputs.battery.cell.require_our_mechanisms()
    return inputs
