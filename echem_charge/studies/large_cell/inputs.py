"""The large-cell study's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ...cell.cell import Cell, ModelName
from ...cell.jelly_roll import JellyRoll, JellyRollTest
from ...core.record import Count, Record
from ...formats.named_files import with_cell


class Battery(Record):
    cell: Cell


class Inputs(Record):
    model: ModelName = "spme"
    points: Annotated[Count, Field(ge=3, le=64)] = 8
    battery: Battery
    design: JellyRoll = JellyRoll()
    test: JellyRollTest


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    inputs = Inputs.parse(with_cell(data, folder))
    _ = inputs.battery.cell.law
    return inputs
