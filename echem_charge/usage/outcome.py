"""What the reference reports of a charge: its trace, its day's costs, and the years after."""

from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from ..core.calls import public
from ..core.frames import data_frame
from ..core.record import Numbers, Record
from ..core.units import Array
from .intervals import LifeIntervals
from .profile import CCCV

# A strategy is unsafe once it falls this far short of the anode margin.
ANODE_TOLERANCE_MV = 3.0


_TOTALS = ("total_years", "total_capacity", "total_power")
EndedBy = Literal["capacity", "power", "cell"]


@dataclass(frozen=True, eq=False)
class Trace:
    """The plugged-in window. `power_kw` and `energy_kwh` are at the grid; the rest is one cell.

    Positive charges. Where power steps, the time appears twice. `anode_mv` is the anode's
    potential against lithium at the separator, where it is lowest. For a worn pack, `new_anode_mv`
    is the lowest that a new cell reaches under the same current and over the same SOCs.
    """

    time_s: Array
    power_kw: Array
    energy_kwh: Array
    soc: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array
    anode_mv: Array
    lithium_lost_ah: float
    curtailed_kwh: float
    warnings: tuple[str, ...]
    new_anode_mv: float = np.inf

    @property
    def min_anode_mv(self) -> float:
        return min(float(self.anode_mv.min()), self.new_anode_mv)

    @property
    def coldest_charge_c(self) -> float:
        return float(self.temperature_c[self.power_kw > 1e-6].min(initial=np.inf))

    @property
    def soc_end(self) -> float:
        return float(self.soc[-1])

    def to_frame(self) -> Any:
        return data_frame({field.name: getattr(self, field.name) for field in fields(self)[:8]})

    @public
    def save(self, path: str | PathLike[str]) -> None:
        """Write one cell's trace as Battery Data Format CSV."""
        from ..formats.profiles import save_trace

        save_trace(self, path)


class Outcome(Record):
    """A day on the reference. Costs are for its `period_days`, in the tariff's currency.

    `power_kw` is what a profile asked for, or the slot means of what a current drew.
    `life_used`, `sei_life_years` and the capacity and power lives count SEI growth alone, and
    `total_life_used` and `life_years` all wear. Cycle wear is `empirical` if it comes from a
    cycle-life curve. Power life is None if it lies past 50% capacity, and sets no cost unless
    `resistance_calibrated`. `years_left` and `period_days` are None only in a version 1 file.
    `plating_life_used` is the part of the total that goes when our own plating is taken out, and
    None for other cells.
    """

    power_kw: Numbers
    duration_s: Numbers
    cccv: CCCV | None = None
    steps: tuple[str, ...] = ()
    period_days: float | None = None
    energy_kwh: float
    energy_cost: float
    ageing_cost: float
    cycle_cost: float
    total_cost: float
    life_used: float
    total_life_used: float
    plating_life_used: float | None = None
    sei_life_years: float
    life_years: float
    years_left: float | None
    empirical: bool
    capacity_life_years: float
    power_life_years: float | None
    ended_by: EndedBy
    calibrated: bool
    resistance_calibrated: bool
    soc_end: float
    peak_voltage_v: float
    peak_temperature_c: float
    min_anode_mv: float
    curtailed_kwh: float
    safe: bool
    on_target: bool
    warnings: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_version_1(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "total_life_used" in data:
            return data
        try:
            total = data["life_used"] * data["sei_life_years"] / data["life_years"]
        except (KeyError, TypeError, ZeroDivisionError):
            return data
        return {"total_life_used": total, "years_left": None, "empirical": True, **data}

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Lifetime(Record):
    """Capacity and power, as shares of new, with one day repeated.

    The first three are under SEI growth alone, and the totals under all wear. A cell with our own
    plating also has its curve without that. `intervals` is None for a cell with no ensemble.
    """

    years: Numbers
    capacity: Numbers
    power: Numbers
    total_years: Numbers
    total_capacity: Numbers
    total_power: Numbers
    unplated_years: Numbers | None = None
    unplated_capacity: Numbers | None = None
    outcome: Outcome
    intervals: LifeIntervals | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_version_1(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "total_years" in data:
            return data
        try:
            faster = data["outcome"]["life_years"] / data["outcome"]["sei_life_years"]
            totals = [faster * np.array(data["years"]), data["capacity"], data["power"]]
        except (KeyError, TypeError, ZeroDivisionError):
            return data
        return dict(zip(_TOTALS, totals, strict=True)) | data

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def to_frame(self) -> Any:
        """The curves under SEI growth alone."""
        return data_frame({"years": self.years, "capacity": self.capacity, "power": self.power})
