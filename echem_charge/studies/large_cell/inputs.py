"""The large-cell study's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ...domain.cell import Cell, ModelName
from ...domain.record import Count, Record
from ...domain.wound import Design, Test
from ...formats.named_files import with_cell


class Battery(Record):
    cell: Cell


class Inputs(Record):
    model: ModelName = "spme"
    points: Annotated[Count, Field(ge=3, le=64)] = 8
    battery: Battery
    design: Design = Design()
    test: Test


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    inputs = Inputs.parse(with_cell(data, folder))
    _ = inputs.battery.cell.law
    return inputs
