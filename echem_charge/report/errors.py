"""Error bars in words, in tables and on curves."""

import math
from collections.abc import Mapping
from typing import Any

from ..cell.cell import Cell
from ..usage.intervals import LEVEL, Interval, Intervals, LifeIntervals
from .page import Section, Table
from .words import Money, years

AT_LEVEL = f"Ranges are {LEVEL:.0%} intervals"
_MOST_DECIMALS = 4


def _rounded(interval: Interval, *values: float) -> list[str]:
    """To the first digit of the interval's half-width, and no coarser than whole numbers."""
    largest = max(map(abs, (*interval, *values)))
    half = max((interval[1] - interval[0]) / 2, largest / 300, 10.0**-_MOST_DECIMALS)
    decimals = -math.floor(math.log10(half))
    return [f"{round(one, decimals):z,.{max(decimals, 0)}f}" for one in (*values, *interval)]


def span(interval: Interval | None) -> str:
    return "-" if interval is None else " to ".join(dict.fromkeys(_rounded(interval)))


def ranged(value: float, interval: Interval, unit: str = "") -> str:
    middle, low, high = _rounded(interval, value)
    return f"{middle} {unit}".strip() + f" ({low} to {high})" * (low != high)


def about(value: float, interval: Interval | None) -> str:
    """Years, with no more digits than their interval supports."""
    return years(value) if interval is None else _rounded(interval, value)[0]


def lasts(value: float, interval: Interval | None) -> str:
    return f"{years(value)} years" if interval is None else ranged(value, interval, "years")


def sum_of(money: Money, value: float, interval: Interval | None) -> str:
    """Its size. The sentence around it gives its sign."""
    if interval is None:
        return money.named(abs(value))
    low, high = interval if value >= 0 else (-interval[1], -interval[0])
    return ranged(abs(value), (low, high), money.currency)


def unknown(cell: Cell) -> str:
    why = "fails before its end of life" if cell.has_ensemble else "has no ensemble"
    return f" The error of these figures is unknown: {cell.name} {why}."


def doubted(lives: Mapping[str, float], interval: Interval) -> str:
    return "".join(
        f" If {name}, which no range counts, life is {about(life, interval)} years."
        for name, life in lives.items()
    )


def how_sure(cell: Cell, intervals: Intervals | None, best: str) -> str:
    """What follows a verdict."""
    if intervals is None:
        return unknown(cell)
    text = f" {AT_LEVEL}."
    if intervals.ties:
        text += f" In cost it cannot be told from {' or '.join(intervals.ties)}"
        text += f"; {'it' if intervals.simplest == best else intervals.simplest} is the "
        text += "simpler." if len(intervals.ties) == 1 else "simplest."
    lives = {name: one.life_years for name, one in intervals.doubts.items()}
    return text + doubted(lives, intervals.life_years)


def intervals_section(
    cell: Cell, intervals: Intervals | None, order: list[str], usual: str, money: Money
) -> Section:
    """`order` starts with the recommended strategy."""
    section = Section("How sure this is")
    if intervals is None:
        section.add(
            f"{unknown(cell).strip()} `echem-charge calibrate` makes one from ageing tests."
        )
        return section
    rows = [
        [name, span(one.life_years), span(one.saving) if name != usual else "-"]
        for name in order
        if (one := intervals.each.get(name))
    ]
    caption = (
        f"{AT_LEVEL} over the cell's ensemble. The saving is over {usual}, in {money.unit}, and is "
        "taken member by member, so most of the doubt about life cancels in it."
    )
    section.add(
        Table(["", "Life, y", "Saving"], rows, caption, [0]),
        f"{order[0]} is the cheapest on {intervals.chance_cheapest:.0%} of the members, and gains "
        f"{span(intervals.years_gained)} years over {usual}. The ranges stand for the constants, "
        "the form of the laws and their misfit to tests that were left out. They do not cover "
        "prices, the spread between cells, or ageing that speeds up after the tests ended.",
    )
    for name, doubt in intervals.doubts.items():
        saves = "" if doubt.saving is None else f" and saves {money.named(doubt.saving)}"
        section.add(
            f"No test can say whether {name}. If so, {order[0]} lasts "
            f"{about(doubt.life_years, intervals.life_years)} years{saves}."
        )
    return section


def draw_band(axes: Any, life: LifeIntervals | None, colour: str, label: str | None = None) -> None:
    """Around a curve of capacity in percent, down to where that curve ends."""
    if life is not None:
        low, high = (100 * one.clip(min=0.8) for one in (life.capacity_low, life.capacity_high))
        axes.fill_between(life.years, low, high, color=colour, alpha=0.15, lw=0, label=label)
