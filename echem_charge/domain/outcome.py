"""What the reference reports of a charge: its trace, its day's costs, and the years after."""

from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, Literal

from .errors import InputError
from .profile import CCCV
from .record import Numbers, Record
from .units import Array

# A strategy is unsafe once it falls this far short of the anode margin.
ANODE_TOLERANCE_MV = 3.0


def data_frame(*arguments: Any, **options: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("Frames need pandas. Install it, or the extra [pandas].") from None
    return pandas.DataFrame(*arguments, **options)


@dataclass(frozen=True, eq=False)
class Trace:
    """The plugged-in window. `power_kw` and `energy_kwh` are at the grid; the rest is one cell.

    Positive charges. Where power steps, the time appears twice. `anode_mv` is the anode's
    potential against lithium at the separator, where it is lowest.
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

    @property
    def soc_end(self) -> float:
        return float(self.soc[-1])

    def to_frame(self) -> Any:
        return data_frame({field.name: getattr(self, field.name) for field in fields(self)[:8]})

    def save(self, path: str | PathLike[str]) -> None:
        """Write one cell's trace as Battery Data Format CSV."""
        from ..formats.files import write_text
        from ..formats.profiles import bdf_csv

        write_text(path, bdf_csv(self.time_s, self.voltage_v, self.current_a, self.temperature_c))


class Outcome(Record):
    """A day on the reference. Costs are per day, in the tariff's currency.

    `power_kw` is what a profile asked for, or the slot means of what a current drew.
    `life_used`, `sei_life_years` and the capacity and power lives count SEI growth alone, and
    `life_years` adds the empirical cycle wear. Power life is None if it lies past 50% capacity,
    and sets no cost unless `resistance_calibrated`.
    """

    power_kw: Numbers
    duration_s: Numbers
    cccv: CCCV | None = None
    energy_kwh: float
    energy_cost: float
    ageing_cost: float
    cycle_cost: float
    total_cost: float
    life_used: float
    sei_life_years: float
    life_years: float
    capacity_life_years: float
    power_life_years: float | None
    ended_by: Literal["capacity", "power"]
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

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Lifetime(Record):
    """Capacity and power, as shares of new, under SEI growth from one day repeated."""

    years: Numbers
    capacity: Numbers
    power: Numbers
    outcome: Outcome

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def to_frame(self) -> Any:
        return data_frame({"years": self.years, "capacity": self.capacity, "power": self.power})
