"""A routine's habits, drawn over the first week and over the years."""

from datetime import timedelta
from typing import Any

import numpy as np

from ...analysis.routine.result import RoutineResult
from ...cell.cell import END_OF_LIFE_CAPACITY
from ...usage.routine import USUAL_HABIT, Routine
from ..error_bars import draw_band
from ..life import draw_lives, shares_table
from ..page import COLOURS, Section, draw_limit

# Once the colours run out, they come round again in the next style.
_LINE_STYLES = ("-", "--", ":")
_SOLAR_YELLOW = "#f0e442"


def _line_styles(result: RoutineResult) -> dict[str, dict[str, Any]]:
    """Give each habit, by name, the Matplotlib keywords that it has in every chart."""
    styles = {}
    for index, name in enumerate(result.habits):
        round_of_colours, colour = divmod(index, len(COLOURS))
        styles[name] = {
            "label": name,
            "color": COLOURS[colour],
            "ls": _LINE_STYLES[round_of_colours % len(_LINE_STYLES)],
            "lw": 2.4 if name == result.recommended else 1.0,
        }
    return styles


def _draw_prices(axes: Any, routine: Routine, end_s: float) -> None:
    bought, sold = routine.prices
    prices = bought.part(0.0, end_s)
    axes.stairs(prices.values, prices.edges_s / 3600, baseline=None, color="black", label="import")
    axes.set_ylabel("Price per kWh")
    if routine.uses_export_price and bought != sold:
        prices = sold.part(0.0, end_s)
        hours = prices.edges_s / 3600
        axes.stairs(prices.values, hours, baseline=None, color="grey", ls="--", label="export")
        axes.legend()


def _draw_solar(axes: Any, routine: Routine, end_s: float) -> None:
    if routine.solar_kw:
        solar = routine.solar_kw.part(0.0, end_s)
        axes.stairs(solar.values, solar.edges_s / 3600, fill=True, color=_SOLAR_YELLOW, alpha=0.6)


def week_section(result: RoutineResult) -> Section:
    """Make the section that draws SOC, price and power over the first seven days."""
    section = Section("The first week")
    weeks = result.routine.routine
    days = min(weeks.days, 7)
    midnights_s = np.array([weeks.epoch_s(day) - weeks.span_s[0] for day in range(days + 1)])
    midnights_h = midnights_s / 3600
    day_names = [f"{weeks.start + timedelta(days=day):%a %d %b}" for day in range(days)]
    caption = "The dotted line is the reserve. Power is drawn for the recommended habit and to_80."
    with section.chart(caption, 6.2, nrows=3, sharex=True, height_ratios=(2, 1, 1.2)) as panels:
        soc_axes, price_axes, power_axes = panels
        for name, style in _line_styles(result).items():
            week = result.habits[name].week
            soc_axes.plot(week.hours, 100 * week.soc, **style)
            if name in (result.recommended, USUAL_HABIT):
                power_axes.plot(week.hours, week.power_kw, **(style | {"lw": 1.3}))
        habit_lines = soc_axes.get_lines()
        draw_limit(soc_axes, 100 * weeks.reserve_soc)
        _draw_prices(price_axes, result.routine, midnights_s[-1])
        _draw_solar(power_axes, result.routine, midnights_s[-1])
        soc_axes.set(ylabel="SOC, %", ylim=(0, 102), xlim=(midnights_h[0], midnights_h[-1]))
        power_axes.set_ylabel("Power, kW")
        power_axes.set_xticks(midnights_h, [*day_names, ""], ha="left")
        soc_axes.figure.legend(handles=habit_lines, loc="outside upper center", ncols=5)
    return section


def years_section(result: RoutineResult) -> Section:
    """Make the section on each habit's capacity over the years, and where its life goes."""
    section = Section("Capacity over the years")
    with section.chart("From new, if these weeks repeat.") as axes:
        for name, style in _line_styles(result).items():
            habit = result.habits[name]
            axes.plot(habit.total_years, 100 * habit.total_capacity, **style)
            if name == result.recommended:
                draw_band(axes, habit.intervals, style["color"], "its 90% interval")
        draw_limit(axes, 100 * END_OF_LIFE_CAPACITY)
        axes.set(xlabel="Years", ylabel="Capacity, %", xlim=(0, None))
        axes.legend()
    section.add(shares_table(result.habits, result.routine.battery.state_of_health, "Habit"))
    draw_lives(section, {name: result.habits[name] for name in (result.recommended, USUAL_HABIT)})
    worst_error = max(abs(habit.map_error) for habit in result.habits.values())
    section.add(
        f"The map, on which charges are planned, is within {worst_error:.1%} of each of these "
        "lives."
    )
    return section
