"""The study file of `fast-charge`. C-rates are of the new cell's nominal capacity."""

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

# The current at which a held voltage is given up.
CUTOFF_C_RATE = 0.02
# The slowest charge that is tried. It is clear of the cut-off, which would end it at once.
SLOWEST_C_RATE = 1.5 * CUTOFF_C_RATE


class FastChargeBattery(Record):
    """The ``[battery]`` table.

    Attributes
    ----------
    cell : Cell
        The cell that is charged on PyBaMM.
    anode_margin_mv : float
        How far above lithium the anode must stay for a charge to be safe from plating.
    """

    cell: Cell
    anode_margin_mv: Annotated[Number, Field(ge=-1000, le=200)] = 20.0


class CycleLifeTable(Record):
    """The ``[cycle_life]`` table: measured cycle life against the rate of charge.

    Attributes
    ----------
    c_rate, cycles : tuple of float
        The rate of each test, and the cycles that its cell lasted.
    source : str
        The name of the file that they were read from, if any.
    warnings : tuple of str
        The warnings from reading that file.
    """

    c_rate: tuple[Annotated[Positive, Field(le=100)], ...]
    cycles: tuple[Annotated[Number, Field(ge=1, le=1e9)], ...]
    source: str = ""
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        fit_life(self.c_rate, self.cycles)
        return self


class _CycleLifeFile(Record):
    """A ``[cycle_life]`` table that names a file, with the options for reading it."""

    file: str | Path
    column: str | tuple[str, ...] | None = None
    decimal: str | None = None
    sheet: str | None = None


class HealthBand(Record):
    """One of ``[[bands]]``: a range of state of health that shares one way to charge.

    Attributes
    ----------
    down_to : float
        Its lowest state of health. It starts where the band before ends, or from new.
    m, n : float
        The paper's weights of speed and of life.
    """

    down_to: Health
    m: Annotated[Positive, Field(le=100)]
    n: Annotated[Positive, Field(le=100)]


class FastChargeSettings(Record):
    """The ``[charge]`` table.

    Attributes
    ----------
    soc_start, soc_target : float
        Where each charge begins and ends.
    temperatures_c : tuple of float
        The temperatures at which the cell is held, in rising order. Each is a case of its own.
    max_c_rate : float
        The most that the charger or the cell's maker allows.
    steps : int
        The most currents in a stepped charge.
    """

    soc_start: Fraction
    soc_target: Fraction
    temperatures_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=20)]
    max_c_rate: Annotated[Number, Field(ge=0.1, le=10)] = 3.0
    steps: Annotated[Count, Field(le=12)] = 5

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.soc_target < self.soc_start + 0.05:
            raise ValueError("soc_target must be at least 0.05 above soc_start; raise it")
        if self.soc_target > 0.99:
            raise ValueError("a held voltage only creeps up on SOC 1; lower soc_target to 0.99")
        if any(before >= after for before, after in pairwise(self.temperatures_c)):
            raise ValueError("temperatures_c must rise; sort them and drop duplicates")
        return self


class FastChargeInputs(Record):
    """A checked study file of `fast-charge`.

    Attributes
    ----------
    model : str
        The PyBaMM model: "dfn", "spme" or "spm".
    battery, cycle_life, bands, charge
        The file's tables of those names. The bands run from new downwards.
    """

    model: ModelName = "dfn"
    battery: FastChargeBattery
    cycle_life: CycleLifeTable
    bands: Annotated[tuple[HealthBand, ...], Field(min_length=1, max_length=20)]
    charge: FastChargeSettings

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if any(highest <= lowest for highest, lowest in self.band_ends):
            raise ValueError("bands: each down_to must be below 1 and below the one before it")
        return self

    @property
    def band_ends(self) -> list[tuple[float, float]]:
        """The highest and lowest state of health of each band."""
        return list(pairwise([1.0, *(band.down_to for band in self.bands)]))


def band_name(inputs: FastChargeInputs, band: int) -> str:
    """Return a label such as "100 to 96%" for a band, counted from 0."""
    highest, lowest = inputs.band_ends[band]
    return f"{100 * highest:g} to {100 * lowest:g}%"


def _load_cycle_life(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Turn a ``[cycle_life]`` table that names a file into one that holds its numbers."""
    if "c_rate" in table or "cycles" in table:
        raise InputError("give either file or c_rate and cycles, and not both.")
    options = dict(_CycleLifeFile.parse(table))
    path = folder / options.pop("file")
    c_rate, cycles, warnings = read_cycle_life(path, **options)
    return {
        "c_rate": c_rate.tolist(),
        "cycles": cycles.tolist(),
        "source": path.name,
        "warnings": warnings,
    }


def read(data: Mapping[str, Any], folder: Path) -> FastChargeInputs:
    """Check a study file's tables, and load the cell and cycle lives they name from ``folder``."""
    tables = with_cell(data, folder)
    cycle_life = tables.get("cycle_life")
    if isinstance(cycle_life, Mapping) and "file" in cycle_life:
        with naming("cycle_life"):
            tables["cycle_life"] = _load_cycle_life(cycle_life, folder)
    return FastChargeInputs.parse(tables)
