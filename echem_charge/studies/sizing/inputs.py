"""The sizing study's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...cell.cell import Cell, ModelName
from ...core.record import Celsius, Fraction, NonNegative, Positive, Record
from ...core.units import HOURS_PER_YEAR
from ...degradation.cycle_life import CycleLife
from ...formats.named_files import with_cell
from ..pack_cost import PackCost

_Years = Annotated[Positive, Field(le=50)]


class SizingBattery(Record):
    """The `[battery]` table.

    Attributes
    ----------
    cell : Cell
        The cell that every pack is made of.
    soc_max : float
        The top of the window of SOC. A deeper design reaches further down from it.
    least_capacity : float
        The share of its new capacity that a pack must keep.
    cycle_life : CycleLife or None
        The curve that sets the loss of sites, in place of the cell's.
    """

    cell: Cell
    soc_max: Annotated[Fraction, Field(ge=0.5)] = 0.9
    least_capacity: Annotated[Fraction, Field(ge=0.6, le=0.99)] = 0.6
    cycle_life: CycleLife | None = None

    @property
    def curve(self) -> CycleLife:
        """The cycle-life curve that is in force."""
        return self.cycle_life or self.cell.cycle_life


class SiteLoss(Record):
    """The `[sites]` table: what a cycle-life curve cannot tell of the loss of active sites.

    The curve is taken to hold at 25 C, with one cycle a day.

    Attributes
    ----------
    activation_j_per_mol : float
        The activation energy of its Arrhenius factor.
    transfer_coefficient : float
        The paper's alpha2, which sets how voltage speeds it.
    per_cycle_share : float
        The share of it that goes with the count of cycles. The rest goes with time.
    resistance_per_loss : float
        The relative gain in resistance for each share of sites that is lost.
    """

    activation_j_per_mol: Annotated[NonNegative, Field(le=200_000)] = 0.0
    transfer_coefficient: Fraction = 0.0
    per_cycle_share: Fraction = 1.0
    resistance_per_loss: NonNegative = 1.0


class SizingDuty(Record):
    """The `[duty]` table: how a pack is used, and for how long.

    Attributes
    ----------
    years, temperatures_c : tuple of float
        A pack is designed for each life at each temperature.
    cycles_per_day : float
        How often it is driven down and charged again.
    drive_kw, charge_kw : float
        The mean powers, which set how long driving and charging take.
    parked_full_share : float
        The share of the parked time that comes after the charge, and not before it.
    """

    years: Annotated[tuple[_Years, ...], Field(min_length=1, max_length=8)]
    temperatures_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=8)]
    cycles_per_day: Annotated[Positive, Field(ge=0.1)] = 1.0
    drive_kw: Positive = 10.0
    charge_kw: Positive = 1.4
    parked_full_share: Fraction = 1.0

    @property
    def cycle_h(self) -> float:
        """The length of one cycle."""
        return 24 / self.cycles_per_day

    def cycles_in(self, years: Any) -> Any:
        """Return the count of cycles in some years, for a number or an array."""
        return years * HOURS_PER_YEAR / self.cycle_h


class VehicleRequirement(Record):
    """What a vehicle's pack must still deliver at the end of its years.

    Attributes
    ----------
    name : str
        Labels its designs.
    energy_kwh : float
        The energy across the window of SOC.
    power_kw : float
        The pulse power at the bottom of the window.
    """

    name: str
    energy_kwh: Positive
    power_kw: Positive


class SizingInputs(Record):
    """The vehicles to size packs for, and the cell and duty that they share.

    Attributes
    ----------
    model : str
        The PyBaMM model on which the cell is aged.
    battery : SizingBattery
        The cell and its limits.
    duty : SizingDuty
        The cycle, lives and temperatures.
    vehicles : tuple of VehicleRequirement
        What each pack must deliver.
    cost : PackCost
        What a pack costs to make.
    sites : SiteLoss
        The assumed constants of the loss of sites.
    """

    model: ModelName = "dfn"
    battery: SizingBattery
    duty: SizingDuty
    vehicles: Annotated[tuple[VehicleRequirement, ...], Field(min_length=1, max_length=8)]
    cost: PackCost = PackCost()
    sites: SiteLoss = SiteLoss()

    @model_validator(mode="after")
    def _check_no_duplicates(self) -> Self:
        for key, values in (
            ("vehicles", [vehicle.name for vehicle in self.vehicles]),
            ("duty.years", self.duty.years),
            ("duty.temperatures_c", self.duty.temperatures_c),
        ):
            if len(set(values)) < len(values):
                raise ValueError(f"{key} holds one entry twice; remove or rename it")
        return self

    @model_validator(mode="after")
    def _check_cycle_fits(self) -> Self:
        duty = self.duty
        for vehicle in self.vehicles:
            busy_h = vehicle.energy_kwh * (1 / duty.drive_kw + 1 / duty.charge_kw)
            if busy_h > duty.cycle_h:
                raise ValueError(
                    f"{vehicle.name} needs {busy_h:.3g} h to drive and charge, and a cycle has "
                    f"{duty.cycle_h:.3g} h. Raise duty.charge_kw or lower duty.cycles_per_day"
                )
        return self


def read(data: Mapping[str, Any], folder: Path) -> SizingInputs:
    """Check a study file's tables. Paths in them are relative to `folder`."""
    return SizingInputs.parse(with_cell(data, folder))
