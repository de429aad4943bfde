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
    """The first seven days, in hours from the start. Power is at the grid or the fast charger."""

    hours: Numbers
    soc: Numbers
    power_kw: Numbers


class HabitResult(Record):
    """A habit on the reference. Costs and energies are for a year, and life used for the span.

    `safe` speaks of charging at home. `map_error` is the map's in `total_life_used`. The curves
    are as in a lifetime.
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
    """The best fixed limit for charging on arriving. The map chose it, and PyBaMM played it."""

    soc_limit: float
    habit: HabitResult


class Answer(Record):
    """`recommended` misses fewest trips, then is safe, then is cheapest.

    `foresight_saving` is what knowing every price would add to `planned` in a year, on the map.
    `reserve_capacity` is the capacity at which the longest trip first breaks the reserve, from
    full. `intervals` is None for a cell with no ensemble.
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
        """A year, over `to_80`."""
        return self.habits[USUAL_HABIT].total_cost - self.habits[self.recommended].total_cost


class RoutineResult(Answer):
    variants: dict[str, Answer]
    model: ModelName
    versions: dict[str, str]
    routine: Routine

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """One row for each habit."""
        rows = [
            {name: one for name, one in habit if not isinstance(one, np.ndarray | Record)}
            for habit in self.habits.values()
        ]
        return data_frame(rows, index=list(self.habits))
