"""Where a pack's life goes: to calendar ageing, to cycling and to plating."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..analysis.duty.result import DutyResult
from ..analysis.routine.result import HabitResult
from ..cell.cell import END_OF_LIFE_CAPACITY
from ..core.units import Array
from ..usage.outcome import Lifetime, Outcome
from .error_bars import draw_band
from .page import COLOURS, Section, TextTable, draw_limit
from .words import cycle_wear_source, or_dash, years

LifeCurves = Lifetime | HabitResult | DutyResult

_WEAR_COLOURS = {"calendar ageing": COLOURS[5], "cycling": COLOURS[0], "plating": COLOURS[1]}
_PANELS_IN_A_ROW = 3
_CURVE_POINTS = 120


class WearShares(NamedTuple):
    """The shares of the life used, which sum to 1.

    Attributes
    ----------
    calendar : float
        What calendar ageing alone would use.
    cycling : float
        What is neither of the other two.
    plating : float or None
        What goes when plating is taken out, or None where it is not told apart.
    """

    calendar: float
    cycling: float
    plating: float | None


def shares_of(outcome: Outcome | HabitResult | DutyResult) -> WearShares:
    """Split the life that a night, a habit or a duty uses among the kinds of wear."""
    # With no wear at all, every share is 0.
    total = outcome.total_life_used or 1.0
    calendar = outcome.life_used / total
    plating = None if outcome.plating_life_used is None else outcome.plating_life_used / total
    cycling = outcome.total_life_used / total - calendar - (plating or 0.0)
    return WearShares(calendar, cycling, plating)


def shares_table(
    outcomes: Mapping[str, Outcome | HabitResult | DutyResult],
    state_of_health: float,
    name_header: str = "Strategy",
) -> TextTable:
    """Tabulate the shares of wear, the life and the years left under each way of charging.

    Parameters
    ----------
    outcomes : mapping of str to Outcome, HabitResult or DutyResult
        A row for each, under its name.
    state_of_health : float
        The capacity that the years left are counted from, as a share of new.
    name_header : str
        The heading of the column of names.

    Returns
    -------
    Table
    """
    rows = [
        [
            name,
            *(or_dash(share, "z.0%") for share in shares_of(outcome)),
            years(outcome.life_years),
            years(outcome.years_left),
        ]
        for name, outcome in outcomes.items()
    ]
    first = next(iter(outcomes.values()))
    if first.plating_life_used is None:
        other_wear = cycle_wear_source(first.empirical)
    else:
        other_wear = "Plating is what goes when it alone is taken out, and cycling is the rest."
    caption = (
        f"Shares of the life used. Calendar ageing is what SEI growth alone would use. "
        f"{other_wear} Years left are from the pack's state of health of {state_of_health:.0%}."
    )
    header = [name_header, "Calendar ageing", "Cycling", "Plating", "Life, y", "Left, y"]
    return TextTable(header, rows, caption)


def _curves_by_wear(life: LifeCurves) -> dict[str, tuple[Array, Array]]:
    """Give years and capacity for each kind of wear, together with all the kinds before it."""
    curves = {"calendar ageing": (life.years, life.capacity)}
    if life.unplated_years is None or life.unplated_capacity is None:
        curves["cycling"] = (life.total_years, life.total_capacity)
    else:
        curves["cycling"] = (life.unplated_years, life.unplated_capacity)
        curves["plating"] = (life.total_years, life.total_capacity)
    return curves


def _draw_life(axes: Any, life: LifeCurves) -> None:
    """Stack a band for each kind of wear, from full capacity down."""
    # Early fade goes as the root of time, so the points and the interpolation do too.
    shown_years = life.total_years[-1] * np.linspace(0, 1, _CURVE_POINTS) ** 2
    top = np.full(shown_years.size, 100.0)
    for wear, (curve_years, capacity) in _curves_by_wear(life).items():
        curve = 100 * np.interp(np.sqrt(shown_years), np.sqrt(curve_years), capacity)
        bottom = np.minimum(curve, top)
        colour = _WEAR_COLOURS[wear]
        axes.fill_between(shown_years, top, bottom, color=colour, alpha=0.75, lw=0, label=wear)
        top = bottom
    axes.plot(shown_years, top, color="black", lw=1.2)
    draw_band(axes, life.intervals, "black", "90% interval")
    draw_limit(axes, 100 * END_OF_LIFE_CAPACITY)
    axes.set(xlabel="Years", xlim=(0, None))


def _last_year(life: LifeCurves) -> float:
    return life.intervals.years[-1] if life.intervals else life.total_years[-1]


def draw_lives(section: Section, lives: Mapping[str, LifeCurves]) -> None:
    """Add a chart to the section, with a panel of capacity over the years for each named life."""
    caption = "Capacity over the years, and what each kind of wear has taken of it."
    rows = math.ceil(len(lives) / _PANELS_IN_A_ROW)
    columns = min(len(lives), _PANELS_IN_A_ROW)
    grid = {"nrows": rows, "ncols": columns, "sharex": True, "sharey": True, "squeeze": False}
    with section.chart(caption, 0.3 + 2.7 * rows, **grid) as panels:
        for axes, (name, life) in zip(panels.flat, lives.items(), strict=False):
            _draw_life(axes, life)
            axes.set_title(name)
        for axes in panels.flat[len(lives) :]:
            axes.set_visible(False)
        for axes in panels[:, 0]:
            axes.set_ylabel("Capacity, %")
        panels[0, 0].set_xlim(0, 1.03 * max(map(_last_year, lives.values())))
        panels[0, 0].legend(loc="upper right")


def life_section(
    outcomes: Mapping[str, Outcome], lives: Mapping[str, Lifetime], state_of_health: float
) -> Section:
    """Make the section on where life goes: a row for each outcome, and a panel for each life."""
    section = Section("Where life goes", [shares_table(outcomes, state_of_health)])
    draw_lives(section, lives)
    return section
