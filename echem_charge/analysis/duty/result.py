"""The result of a duty, as `result.json` holds it."""

from datetime import datetime
from typing import Any, Literal

import numpy as np

from ...core.frames import data_frame
from ...core.record import Numbers, Record
from ...core.units import HOURS_PER_YEAR
from ...core.versions import RESULT_FORMAT
from ...usage.intervals import LifeIntervals
from ...usage.scenario import Battery, Thermal

DutyModel = Literal["dfn", "spme", "spm", "map"]


class DutyHours(Record):
    """A duty hour by hour, from its start. The last hour may be short.

    Attributes
    ----------
    soc : array, shape (hour + 1,)
        The SOC as each begins, and at the end.
    ambient_c : array, shape (hour,)
        The air's mean temperature.
    full_cycles : array, shape (hour,)
        The throughput, in equivalent full cycles.
    wear_share : array, shape (hour,)
        The share of the duty's wear that each causes, by the map. What these leave of 1 is that of
        the move which joins the last SOC to the first.
    """

    soc: Numbers
    ambient_c: Numbers
    full_cycles: Numbers
    wear_share: Numbers


class RepresentativeDays(Record):
    """The days that stood for a duty.

    Attributes
    ----------
    played, total : int
        The days that were played, and the days in the duty.
    error : float
        The relative error in wear that this is estimated to cause. It joins two parts in
        quadrature: how much a second set of days differs on PyBaMM, and how far off the played
        ones were on the map. With ``model="map"`` it has only the second.
    """

    played: int
    total: int
    error: float


class DutyResult(Record):
    """The life of a battery that repeats a duty. The span is the duty, once.

    Attributes
    ----------
    life_years, sei_life_years : float
        The life of a new pack under all wear, and by calendar ageing alone.
    years_left : float
        The part of `life_years` that remains at the battery's state of health.
    total_life_used, life_used : float
        The share of the life that the span uses by all wear, and by calendar ageing alone.
    plating_life_used : float or None
        The part of the total that goes when plating is taken out, for a cell with our plating.
    wear_cost : float
        The battery's price times `total_life_used`.
    empirical : bool
        Whether cycle wear comes from a cycle-life curve, and not from PyBaMM.
    years, capacity : array, shape (ages,)
        Capacity as a share of new, by calendar ageing alone.
    total_years, total_capacity : array, shape (ages,)
        That curve under all wear.
    unplated_years, unplated_capacity : array or None
        That curve under all wear but plating, for a cell with our plating.
    intervals : LifeIntervals or None
        The error bars on life, or None for a cell with no ensemble.
    representative_days : RepresentativeDays
    map_error : float or None
        The map's signed relative error in `total_life_used`, or None if only the map was used.
    span_h, full_cycles, mean_soc : float
        The span's length, its throughput in equivalent full cycles, and its mean SOC over time.
    min_anode_mv : float or None
        A new cell's lowest anode potential on charge, by the map, or None if it never charges.
    hours : DutyHours
        The duty and its wear, hour by hour.
    start : datetime or None
        When the duty begins, if it is dated.
    source : str
        The name of its file, if it had one.
    warnings : tuple of str
    battery, thermal : Battery, Thermal
        The inputs.
    model : {"dfn", "spme", "spm", "map"}
    versions : dict of str to str
        The version of each package that the figures depend on.
    """

    life_years: float
    sei_life_years: float
    years_left: float
    total_life_used: float
    life_used: float
    plating_life_used: float | None
    wear_cost: float
    empirical: bool
    years: Numbers
    capacity: Numbers
    total_years: Numbers
    total_capacity: Numbers
    unplated_years: Numbers | None = None
    unplated_capacity: Numbers | None = None
    intervals: LifeIntervals | None = None
    representative_days: RepresentativeDays
    map_error: float | None
    span_h: float
    full_cycles: float
    mean_soc: float
    min_anode_mv: float | None
    hours: DutyHours
    start: datetime | None
    source: str
    warnings: tuple[str, ...]
    battery: Battery
    thermal: Thermal
    model: DutyModel
    versions: dict[str, str]

    @property
    def spans_per_year(self) -> float:
        """How many times the duty fits in a year."""
        return HOURS_PER_YEAR / self.span_h

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns
        -------
        dict
            What `result.json` holds, with its `format_version`.

        Examples
        --------
        >>> text = json.dumps(ec.run_duty("duty.csv", battery).to_dict())
        """
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """Tabulate the duty by the hour.

        Returns
        -------
        pandas.DataFrame
            A row for each hour from the start, with its first SOC, its ambient temperature, its
            throughput and the cost of its wear.

        Raises
        ------
        InputError
            If pandas is not installed.

        Examples
        --------
        >>> costliest = ec.run_duty("duty.csv", battery).to_frame().nlargest(10, "wear_cost")
        """
        hours = self.hours
        columns = {
            "soc": hours.soc[:-1],
            "ambient_c": hours.ambient_c,
            "full_cycles": hours.full_cycles,
            "wear_cost": self.wear_cost * hours.wear_share,
        }
        return data_frame(columns, index=np.arange(hours.ambient_c.size))
