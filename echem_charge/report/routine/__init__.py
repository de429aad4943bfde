"""The report of `routine`."""

from ...analysis.routine.result import RoutineResult
from ...usage.routine import USUAL_HABIT
from ..cell import cell_section
from ..error_bars import intervals_section
from ..page import provenance, render
from ..words import MODEL_NAMES, count_with_noun
from .advice import money_of, verdict
from .charts import week_section, years_section
from .tables import (
    habits_best_first,
    habits_section,
    habits_table,
    variants_section,
    variants_table,
)

__all__ = ["habits_table", "routine_report", "variants_table", "verdict"]


def routine_report(result: RoutineResult) -> str:
    """Make the HTML page of `routine`."""
    battery = result.routine.battery
    weeks = result.routine.routine
    sections = [habits_section(result)]
    if result.variants:
        sections.append(variants_section(result))
    order = habits_best_first(result)
    sections += [
        intervals_section(battery.cell, result.intervals, order, USUAL_HABIT, money_of(result)),
        week_section(result),
        years_section(result),
        cell_section(battery.cell),
        provenance(result.versions, result.routine.model_dump(mode="json"), "The routine"),
    ]
    title = (
        f"Routine: {battery.energy_kwh:g} kWh of {battery.cell.name}, "
        f"{count_with_noun(weeks.days, 'day')} from {weeks.start}, "
        f"on PyBaMM's {MODEL_NAMES[result.model]}"
    )
    return render(title, verdict(result), result.warnings, sections)
