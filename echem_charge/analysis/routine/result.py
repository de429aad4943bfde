"""The result of a routine, as `result.json` holds it."""

from typing import Any

import numpy as np

from ...cell.cell import ModelName
from ...core.frames import data_frame
from ...core.record import Numbers, Record
from ...core.versions import RESULT_FORMAT
from ...usage.intervals import Intervals, LifeIntervals
from ...usage.profile import Profile
from ...usage.routine import USUAL_HABIT, Routine


class Week(Record):
    """The first seven days of a habit on the reference, at enough points to draw them.

    Attributes
    ----------
    hours : array, shape (points,)
        Hours from the routine's start.
    soc : array, shape (points,)
        The pack's SOC.
    power_kw : array, shape (points,)
        At the grid or the fast charger, and positive on charge. It is 0 on a drive.
    """

    hours: Numbers
    soc: Numbers
    power_kw: Numbers


class HabitResult(Record):
    """A habit of charging, played on the reference over a routine's span, which repeats for life.

    Attributes
    ----------
    energy_cost, wear_cost, total_cost : float
        A year's electricity, its wear, and their sum, in the tariff's currency.
    life_years, sei_life_years : float
        The life of a new pack under all wear, and by SEI growth alone.
    years_left : float
        The part of `life_years` that remains at the battery's state of health.
    life_used, total_life_used : float
        The share of the life that the span uses by SEI growth alone, and by all wear.
    plating_life_used : float or None
        The part of the total that goes when plating is taken out, for a cell with our plating.
    empirical : bool
        Whether cycle wear comes from a cycle-life curve, and not from PyBaMM.
    energy_kwh, exported_kwh : float
        Bought and sold in a year.
    soc_start, mean_soc, lowest_soc, highest_soc : float
        The SOC at the start of the span, its mean over time, and its extremes.
    missed_trips : int
        How many trips of the span end below the reserve, or leave below their target SOC.
    min_anode_mv : float or None
        The anode's lowest potential in a charge at home, or None if there is no such charge.
    safe : bool
        Whether charging at home is safe from plating. Fast charges only give warnings.
    map_error : float
        The map's signed relative error in `total_life_used`.
    warnings : tuple of str
        This habit's own warnings.
    week : Week
        The first seven days.
    years, capacity : array, shape (ages,)
        Capacity as a share of new, by SEI growth alone.
    total_years, total_capacity : array, shape (ages,)
        That curve under all wear.
    unplated_years, unplated_capacity : array or None
        That curve under all wear but plating, for a cell with our plating.
    intervals : LifeIntervals or None
        The error bars on life, or None for a cell with no ensemble.
    """

    energy_cost: float
    wear_cost: float
    total_cost: float
    life_years: float
    years_left: float
    sei_life_years: float
    life_used: float
    total_life_used: float
    plating_life_used: float | None
    empirical: bool
    energy_kwh: float
    exported_kwh: float
    soc_start: float
    mean_soc: float
    lowest_soc: float
    highest_soc: float
    missed_trips: int
    min_anode_mv: float | None
    safe: bool
    map_error: float
    warnings: tuple[str, ...]
    week: Week
    years: Numbers
    capacity: Numbers
    total_years: Numbers
    total_capacity: Numbers
    unplated_years: Numbers | None = None
    unplated_capacity: Numbers | None = None
    intervals: LifeIntervals | None = None


class SimpleRule(Record):
    """The best fixed limit for charging on arriving.

    Attributes
    ----------
    soc_limit : float
        The limit, which was chosen on the map.
    habit : HabitResult
        Charging to it, played on the reference.
    """

    soc_limit: float
    habit: HabitResult


class Answer(Record):
    """All habits side by side, for a routine as written or for one of its variants.

    Attributes
    ----------
    recommended : str
        The habit that misses fewest trips, then is safe, then is cheapest.
    habits : dict of str to HabitResult
        The built-in habits and the user's own, by name.
    simple_rule : SimpleRule
        The best that a fixed limit can do.
    foresight_saving : float
        What knowing every price would add to the saving of "planned" in a year, on the map.
    reserve_capacity : float
        The share of new capacity at which the longest trip, from full, first breaks the reserve.
    intervals : Intervals or None
        The error bars, or None for a cell with no ensemble.
    plan : Profile
        The power at home under "planned", over the whole span.
    warnings : tuple of str
        The warnings of the recommended habit and of the inputs.
    """

    recommended: str
    habits: dict[str, HabitResult]
    simple_rule: SimpleRule
    foresight_saving: float
    reserve_capacity: float
    intervals: Intervals | None = None
    plan: Profile
    warnings: tuple[str, ...]

    @property
    def saving(self) -> float:
        """What the recommended habit saves in a year over charging to 80% on arriving."""
        return self.habits[USUAL_HABIT].total_cost - self.habits[self.recommended].total_cost


class RoutineResult(Answer):
    """The result of `routine`: the Answer for the routine as written, with these beside it.

    Attributes
    ----------
    variants : dict of str to Answer
        The answer for each variant, by name.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    versions : dict of str to str
        The version of each package that the figures depend on.
    routine : Routine
        The inputs.
    """

    variants: dict[str, Answer]
    model: ModelName
    versions: dict[str, str]
    routine: Routine

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns
        -------
        dict
            What `result.json` holds, with its `format_version`.

        Examples
        --------
        >>> text = json.dumps(ec.run_routine("routine.toml").to_dict())
        """
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """Tabulate the habits of the routine as written.

        Returns
        -------
        pandas.DataFrame
            A row for each habit, without its curves, its week and its error bars.

        Raises
        ------
        InputError
            If pandas is not installed.

        Examples
        --------
        >>> life_years = ec.run_routine("routine.toml").to_frame().loc["to_80", "life_years"]
        """
        rows = [
            {name: value for name, value in habit if not isinstance(value, np.ndarray | Record)}
            for habit in self.habits.values()
        ]
        return data_frame(rows, index=list(self.habits))
