"""The sizing study's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...cell.cell import Cell, CycleLife, ModelName
from ...core.record import Celsius, Fraction, NonNegative, Positive, Record
from ...formats.named_files import with_cell
from ..pack_cost import PackCost


class Battery(Record):
    cell: Cell
    soc_max: Annotated[Fraction, Field(ge=0.5)] = 0.9
    least_capacity: Annotated[Fraction, Field(ge=0.6, le=0.99)] = 0.6
    cycle_life: CycleLife | None = None

    @property
    def curve(self) -> CycleLife:
        return self.cycle_life or self.cell.cycle_life


class Sites(Record):
    """What a cycle-life curve cannot tell of the loss of sites. The curve holds at 25 C."""

    activation_j_per_mol: Annotated[NonNegative, Field(le=200_000)] = 0.0
    transfer_coefficient: Fraction = 0.0
    per_cycle_share: Fraction = 1.0
    resistance_per_loss: NonNegative = 1.0


class Duty(Record):
    years: Annotated[
        tuple[Annotated[Positive, Field(le=50)], ...], Field(min_length=1, max_length=8)
    ]
    temperatures_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=8)]
    cycles_per_day: Annotated[Positive, Field(ge=0.1)] = 1.0
    drive_kw: Positive = 10.0
    charge_kw: Positive = 1.4
    parked_full_share: Fraction = 1.0

    @property
    def cycle_h(self) -> float:
        return 24 / self.cycles_per_day


class Vehicle(Record):
    """What the pack must still deliver at the end of its years."""

    name: str
    energy_kwh: Positive
    power_kw: Positive


class Inputs(Record):
    model: ModelName = "dfn"
    battery: Battery
    duty: Duty
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1, max_length=8)]
    cost: PackCost = PackCost()
    sites: Sites = Sites()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        duty = self.duty
        for key, values in (
            ("vehicles", [vehicle.name for vehicle in self.vehicles]),
            ("duty.years", duty.years),
            ("duty.temperatures_c", duty.temperatures_c),
        ):
            if len(set(values)) < len(values):
                raise ValueError(f"{key} holds one entry twice; remove or rename it")
        for vehicle in self.vehicles:
            busy_h = vehicle.energy_kwh * (1 / duty.drive_kw + 1 / duty.charge_kw)
            if busy_h > duty.cycle_h:
                raise ValueError(
                    f"{vehicle.name} needs {busy_h:.3g} h to drive and charge, and a cycle has "
                    f"{duty.cycle_h:.3g} h. Raise duty.charge_kw or lower duty.cycles_per_day"
                )
        return self


def read(data: Mapping[str, Any], folder: Path) -> Inputs:
    return Inputs.parse(with_cell(data, folder))
