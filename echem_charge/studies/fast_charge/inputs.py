"""The study file of `fast-charge`."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...cell.cell import Cell, ModelName
from ...core.errors import InputError
from ...core.record import Celsius, Count, Fraction, Number, Positive, Record
from ...formats.cycle_life import read_cycle_life
from ...formats.files import naming
from ...formats.named_files import with_cell
from ...usage.scenario import Health
from .jiang import fit_life

# The current at which a held voltage is given up, and so the slowest charge that is tried.
CUTOFF_C_RATE = 0.02


class FastBattery(Record):
    cell: Cell
    anode_margin_mv: Annotated[Number, Field(ge=-1000, le=200)] = 20.0


class LifeTable(Record):
    """`source` and `warnings` come from a file, where there was one."""

    c_rate: tuple[Annotated[Positive, Field(le=100)], ...]
    cycles: tuple[Annotated[Number, Field(ge=1, le=1e9)], ...]
    source: str = ""
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _fits(self) -> Self:
        fit_life(self.c_rate, self.cycles)
        return self


class _LifeFile(Record):
    file: str | Path
    column: str | tuple[str, ...] | None = None
    decimal: str | None = None
    sheet: str | None = None


class Band(Record):
    """It runs from the band before, or from new, down to `down_to` of the new capacity."""

    down_to: Health
    m: Annotated[Positive, Field(le=100)]
    n: Annotated[Positive, Field(le=100)]


class FastCharge(Record):
    soc_start: Fraction
    soc_target: Fraction
    temperatures_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=20)]
    max_c_rate: Annotated[Number, Field(ge=0.1, le=10)] = 3.0
    steps: Annotated[Count, Field(le=12)] = 5

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.soc_target < self.soc_start + 0.05:
            raise ValueError("soc_target must be at least 0.05 above soc_start; raise it")
        if self.soc_target > 0.99:
            raise ValueError("a held voltage only creeps up on SOC 1; lower soc_target to 0.99")
        if any(low >= high for low, high in pairwise(self.temperatures_c)):
            raise ValueError("temperatures_c must rise; sort them and drop repeats")
        return self


class Inputs(Record):
    model: ModelName = "dfn"
    battery: FastBattery
    cycle_life: LifeTable
    bands: Annotated[tuple[Band, ...], Field(min_length=1, max_length=20)]
    charge: FastCharge

    @model_validator(mode="after")
    def _falling(self) -> Self:
        if any(high <= low for high, low in self.band_ends):
            raise ValueError("bands: each down_to must be below 1 and below the one before it")
        return self

    @property
    def band_ends(self) -> list[tuple[float, float]]:
        """The highest and lowest state of health of each band."""
        return list(pairwise([1.0, *(band.down_to for band in self.bands)]))


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    tables = with_cell(data, folder)
    table = tables.get("cycle_life")
    if isinstance(table, Mapping) and "file" in table:
        with naming("cycle_life"):
            if "c_rate" in table or "cycles" in table:
                raise InputError("give either file or c_rate and cycles, and not both.")
            options = dict(_LifeFile.parse(table))
            path = folder / options.pop("file")
            c_rate, cycles, said = read_cycle_life(path, **options)
        read = {"c_rate": c_rate.tolist(), "cycles": cycles.tolist()}
        tables["cycle_life"] = {**read, "source": path.name, "warnings": said}
    return Inputs.parse(tables)
