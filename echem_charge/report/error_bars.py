"""Error bars in words, in tables and on curves.

A function named for a note gives whole sentences that start with a space, to follow a verdict.
"""

import math
from collections.abc import Mapping
from typing import Any

from ..cell.cell import END_OF_LIFE_CAPACITY, Cell
from ..usage.intervals import LEVEL, Interval, Intervals, LifeIntervals
from .page import Section, TextTable
from .words import Money, years

RANGES_ARE = f"Ranges are {LEVEL:.0%} intervals"

# However narrow an interval is, a number gets no more decimals than this, and its last digit is
# no finer than the order of this fraction of it.
_MOST_DECIMALS = 4
_FINEST_FRACTION = 300


def _format_to_precision(interval: Interval, *values: float) -> list[str]:
    """Format the values, then the interval's ends, to the first digit of its half-width."""
    low, high = interval
    numbers = (*values, low, high)
    largest = max(map(abs, numbers))
    resolution = max((high - low) / 2, largest / _FINEST_FRACTION, 10.0**-_MOST_DECIMALS)
    decimals = -math.floor(math.log10(resolution))
    return [f"{round(number, decimals):z,.{max(decimals, 0)}f}" for number in numbers]


def range_text(interval: Interval | None) -> str:
    """Write an interval as "low to high", or as one number if they round alike. None is a dash."""
    if interval is None:
        return "-"
    low, high = _format_to_precision(interval)
    return low if low == high else f"{low} to {high}"


def with_range(value: float, interval: Interval, unit: str = "") -> str:
    """Write a value with its interval, as in "12 years (9 to 15)"."""
    middle, low, high = _format_to_precision(interval, value)
    text = f"{middle} {unit}".strip()
    return text if low == high else f"{text} ({low} to {high})"


def _rough_years(life_years: float, interval: Interval) -> str:
    """Write years with no more digits than an interval supports."""
    return _format_to_precision(interval, life_years)[0]


def years_with_range(life_years: float, interval: Interval | None) -> str:
    """Write a life with its unit, and with its interval if it has one."""
    if interval is None:
        return f"{years(life_years)} years"
    return with_range(life_years, interval, "years")


def amount_with_range(money: Money, value: float, interval: Interval | None) -> str:
    """Write the size of a sum, with its interval if it has one. Its sign is left out."""
    if interval is None:
        return money.named(abs(value))
    return size_with_range(value, interval, money.currency)


def size_with_range(value: float, interval: Interval, unit: str = "") -> str:
    """Write a change without its sign, for words that say its direction, with its interval."""
    low, high = interval
    if value < 0:
        return with_range(-value, (-high, -low), unit)
    return with_range(value, interval, unit)


def life_change_phrase(interval: Interval) -> str:
    """Say how many years are gained or lost, as in "loses 2 to 5 years"."""
    low, high = interval
    if low >= 0:
        return f"gains {range_text(interval)} years"
    if high <= 0:
        return f"loses {range_text((-high, -low))} years"
    loss, gain = (end.removeprefix("-") for end in _format_to_precision(interval))
    return f"loses up to {loss} or gains up to {gain} years"


def unknown_error_note(cell: Cell) -> str:
    """Say why a result on this cell has no error bars."""
    why = "fails before its end of life" if cell.has_ensemble else "has no ensemble"
    if cell.has_ensemble and cell.ages_by_pybamm:
        why = "never reaches its end of life, or fails on the SPM as it begins"
    return f" The error of these figures is unknown: {cell.name} {why}."


def sensitivity_note(life_years: Mapping[str, float], interval: Interval) -> str:
    """Give the life in each sensitivity case, by its name, as precisely as the interval allows."""
    return "".join(
        f" If {case}, which no range counts, life is {_rough_years(life, interval)} years."
        for case, life in life_years.items()
    )


def uncertainty_note(cell: Cell, intervals: Intervals | None, recommended: str) -> str:
    """Say what the ranges mean, what ties with the recommended strategy, and what they omit."""
    if intervals is None:
        return unknown_error_note(cell)
    text = f" {RANGES_ARE}."
    if intervals.ties:
        rivals = " or ".join(intervals.ties)
        simplest = "it" if intervals.simplest == recommended else intervals.simplest
        degree = "simpler" if len(intervals.ties) == 1 else "simplest"
        text += f" In cost it cannot be told from {rivals}; {simplest} is the {degree}."
    life_years = {name: case.life_years for name, case in intervals.doubts.items()}
    return text + sensitivity_note(life_years, intervals.life_years)


def _ranges_table(intervals: Intervals, order: list[str], usual: str, money: Money) -> TextTable:
    rows = []
    for name in order:
        if name in intervals.each:
            ranges = intervals.each[name]
            saving = "-" if name == usual else range_text(ranges.saving)
            rows.append([name, range_text(ranges.life_years), saving])
    caption = (
        f"{RANGES_ARE} over the cell's ensemble. The saving is over {usual}, in {money.unit}, and "
        "is taken on each ensemble member, so most of the uncertainty about life cancels in it."
    )
    return TextTable(["", "Life, y", "Saving"], rows, caption, marked=[0])


def intervals_section(
    cell: Cell, intervals: Intervals | None, order: list[str], usual: str, money: Money
) -> Section:
    """Make the section on a result's error bars.

    Parameters
    ----------
    cell : Cell
        Named where there are no error bars.
    intervals : Intervals or None
        The error bars.
    order : list of str
        The strategies or habits as they should be listed, with the recommended one first.
    usual : str
        The one that savings are measured from.
    money : Money
        The page's format for sums.

    Returns
    -------
    Section
    """
    section = Section("How sure this is")
    if intervals is None:
        why = unknown_error_note(cell).strip()
        section.add(f"{why} `echem-charge calibrate` makes one from ageing tests.")
        return section
    recommended = order[0]
    section.add(
        _ranges_table(intervals, order, usual, money),
        f"{recommended} is the cheapest on {intervals.chance_cheapest:.0%} of the ensemble "
        f"members. Against {usual} it {life_change_phrase(intervals.years_gained)}. The ranges "
        "stand for the constants, the form of the laws and their misfit to tests that were left "
        "out. They do not cover prices, the spread between cells, or ageing that speeds up after "
        "the tests ended.",
    )
    for name, case in intervals.doubts.items():
        life = _rough_years(case.life_years, intervals.life_years)
        saves = "" if case.saving is None else f" and {money.saving_phrase(case.saving)}"
        section.add(
            f"No test can say whether {name}. If so, {recommended} lasts {life} years{saves}."
        )
    return section


def draw_band(axes: Any, life: LifeIntervals | None, colour: str, label: str | None = None) -> None:
    """Shade a life's interval, if it has one, on axes of capacity in percent against years.

    The band stops at the end of life's capacity, as the curve inside it does.
    """
    if life is None:
        return
    low = 100 * life.capacity_low.clip(min=END_OF_LIFE_CAPACITY)
    high = 100 * life.capacity_high.clip(min=END_OF_LIFE_CAPACITY)
    axes.fill_between(life.years, low, high, color=colour, alpha=0.15, lw=0, label=label)
