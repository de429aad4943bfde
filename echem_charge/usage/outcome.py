"""What the reference reports of a charge: its trace, its day's costs, and the years after."""

from dataclasses import dataclass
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
# Above this power the pack is charging, and not resting with some rounding error.
_CHARGING_KW = 1e-6
_TRACE_COLUMNS = (
    "time_s",
    "power_kw",
    "energy_kwh",
    "soc",
    "voltage_v",
    "current_a",
    "temperature_c",
    "anode_mv",
)

EndedBy = Literal["capacity", "power", "cell"]


@dataclass(frozen=True, eq=False)
class Trace:
    """What the pack and one of its cells did from plug-in to plug-out.

    `Reference.play` returns it. Arrays have an entry for each sample. Where the power steps, the
    time appears twice, with the values before and after. Positive charges.

    Attributes
    ----------
    time_s : array
        Seconds since plug-in.
    power_kw : array
        The whole pack's power, at the grid.
    energy_kwh : array
        The net energy drawn from the grid since plug-in.
    soc : array
        The state of charge, as a fraction.
    voltage_v, current_a : array
        At one cell's terminals.
    temperature_c : array
        The cell's temperature, in degrees Celsius.
    anode_mv : array
        The anode's potential against lithium at the separator, where it is lowest. Lithium can
        plate below 0 mV.
    lithium_lost_ah : float
        The lithium that one cell lost over the window.
    curtailed_kwh : float
        The energy of the charge that the voltage limit held back.
    warnings : tuple of str
        What to know about this charge, such as a risk of plating or a missed target.
    new_anode_mv : float
        For an aged pack, the lowest anode potential that a new cell reaches under the same current
        and over the same SOCs. Otherwise infinite.

    Examples
    --------
    >>> trace = ec.Reference(scenario, "spme").play(ec.CCCV(c_rate=0.3))  # doctest: +SKIP
    >>> trace.soc_end, trace.voltage_v.max()  # doctest: +SKIP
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
        """The lowest anode potential, of this cell or of a new one under the same current."""
        return min(float(self.anode_mv.min()), self.new_anode_mv)

    @property
    def coldest_charge_c(self) -> float:
        """The cell's lowest temperature while charging, or infinity if it never charges."""
        return float(self.temperature_c[self.power_kw > _CHARGING_KW].min(initial=np.inf))

    @property
    def soc_end(self) -> float:
        """The SOC at plug-out."""
        return float(self.soc[-1])

    def to_frame(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row for each sample and a column for each array.

        Raises
        ------
        InputError
            If pandas is not installed.

        Examples
        --------
        >>> trace.to_frame().plot(x="time_s", y="anode_mv")  # doctest: +SKIP
        """
        return data_frame({name: getattr(self, name) for name in _TRACE_COLUMNS})

    @public
    def save(self, path: str | PathLike[str]) -> None:
        """Write one cell's trace as CSV in the Battery Data Format.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> trace.save("trace.csv")  # doctest: +SKIP
        """
        from ..formats.profiles import save_trace

        save_trace(self, path)


class Outcome(Record):
    """What one way of charging costs for a day, and how long the pack lasts if every day is alike.

    `Reference.evaluate` returns it. A day is the plugged-in window, a drive back to the starting
    SOC, and rest. Costs are for that day, in the tariff's currency. Lives count from new. "Calendar
    ageing" is growth of the SEI (solid electrolyte interphase) alone, and "all wear" adds cycling
    and plating.

    Attributes
    ----------
    power_kw, duration_s : array, shape (step,)
        A profile's setpoints at the grid. For any other charge, the mean power in each slot.
    cccv : CCCV or None
        The charge, if it was CC-CV.
    steps : tuple of str
        The steps as text, if the charge was a protocol.
    period_days : float or None
        The length of the day: over 1 if the window needs it. None only in a version 1 file.
    energy_kwh : float
        The net energy from the grid.
    energy_cost : float
        The cost of electricity, less what export earned.
    ageing_cost : float
        The pack's price times ``life_used``.
    cycle_cost : float
        The cost of all other wear.
    total_cost : float
        The sum of those three.
    life_used, total_life_used : float
        The share of the pack's life that the day uses, by calendar ageing and by all wear.
    plating_life_used : float or None
        The part of ``total_life_used`` that goes when plating is taken out. None for a cell without
        this package's plating.
    sei_life_years, life_years : float
        The pack's life, by calendar ageing and by all wear.
    years_left : float or None
        What remains of ``life_years`` at the scenario's state of health. None only in a version 1
        file.
    empirical : bool
        Whether cycle wear comes from a cycle-life curve, and not from PyBaMM.
    capacity_life_years : float
        The years to 80% capacity, by calendar ageing.
    power_life_years : float or None
        The years to 70% power, by calendar ageing, or None if that lies past 50% capacity. It sets
        no cost unless ``resistance_calibrated``.
    ended_by : {"capacity", "power", "cell"}
        What ends the life. "cell" means that the cell fails before either limit.
    calibrated, resistance_calibrated : bool
        Whether the cell's capacity fade and its resistance growth were fitted to data.
    soc_end : float
        The SOC at plug-out.
    peak_voltage_v, peak_temperature_c : float
        One cell's highest over the window, in volts and degrees Celsius.
    min_anode_mv : float
        The lowest anode potential against lithium, as in `Trace.min_anode_mv`.
    curtailed_kwh : float
        The energy of the charge that the voltage limit held back.
    safe : bool
        Whether the anode keeps its margin to within 3 mV, at temperatures where the cell's model
        is trusted.
    on_target : bool
        Whether it ends within 0.005 of the target SOC.
    warnings : tuple of str
        What to know before relying on these figures.

    Examples
    --------
    >>> outcome = ec.Reference(scenario, "spme").evaluate(ec.CCCV(c_rate=0.3))  # doctest: +SKIP
    >>> outcome.total_cost, outcome.life_years  # doctest: +SKIP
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
        """Fill in what a version 1 file lacks. Bad data is left for the fields to refuse."""
        if not isinstance(data, dict) or "total_life_used" in data:
            return data
        try:
            total = data["life_used"] * data["sei_life_years"] / data["life_years"]
        except (KeyError, TypeError, ZeroDivisionError):
            return data
        return {"total_life_used": total, "years_left": None, "empirical": True, **data}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data that can be edited, or written as JSON."""
        return self.model_dump(mode="json")


class Lifetime(Record):
    """How a pack's capacity and power fade over the years, with one day repeated.

    `Reference.lifetime` returns it. Each curve has its own times, in years from new. Capacity and
    power are shares of the new pack's.

    Attributes
    ----------
    years, capacity, power : array
        The curves under calendar ageing alone.
    total_years, total_capacity, total_power : array
        The curves under all wear.
    unplated_years, unplated_capacity : array or None
        The curve under all wear but plating. None for a cell without this package's plating.
    outcome : Outcome
        The day's costs, and the lives that these curves give.
    intervals : LifeIntervals or None
        The error bars. None for a cell with no ensemble.

    Examples
    --------
    >>> life = ec.Reference(scenario, "spme").lifetime(ec.CCCV(c_rate=0.3))  # doctest: +SKIP
    >>> np.interp(8, life.total_years, life.total_capacity)  # doctest: +SKIP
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
        """Give a version 1 file its total curves, as the calendar curves on a shorter time."""
        if not isinstance(data, dict) or "total_years" in data:
            return data
        try:
            life_ratio = data["outcome"]["life_years"] / data["outcome"]["sei_life_years"]
            totals = {
                "total_years": life_ratio * np.array(data["years"]),
                "total_capacity": data["capacity"],
                "total_power": data["power"],
            }
        except (KeyError, TypeError, ZeroDivisionError):
            return data
        return totals | data

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data that can be edited, or written as JSON."""
        return self.model_dump(mode="json")

    def to_frame(self) -> Any:
        """Return a ``pandas.DataFrame`` of ``years``, ``capacity`` and ``power``.

        These are the curves under calendar ageing alone.

        Raises
        ------
        InputError
            If pandas is not installed.

        Examples
        --------
        >>> life.to_frame().plot(x="years", y="capacity")  # doctest: +SKIP
        """
        return data_frame({"years": self.years, "capacity": self.capacity, "power": self.power})
