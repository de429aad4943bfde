"""The report of `lifetime`."""

from typing import Any

import numpy as np

from ..analysis.lifetimes import Lifetimes
from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER
from ..usage.intervals import Interval
from ..usage.outcome import Lifetime, Outcome
from .cell import cell_section
from .error_bars import (
    RANGES_ARE,
    draw_band,
    range_text,
    sensitivity_note,
    unknown_error_note,
    years_with_range,
)
from .life import life_section
from .night.costs import end_of_life_note, flags
from .page import Section, TextTable, draw_limit, provenance, render
from .words import cycle_wear_source, night_title, period_name, years, years_left_note

_END_OF_LIFE = {"capacity": END_OF_LIFE_CAPACITY, "power": END_OF_LIFE_POWER}
# The chart runs to this many times the longest life, to show some of the slower dashed curves.
_LIVES_SHOWN = 1.6


def _outcomes(result: Lifetimes) -> dict[str, Outcome]:
    return {name: lifetime.outcome for name, lifetime in result.lifetimes.items()}


def _life_interval(lifetime: Lifetime) -> Interval | None:
    return lifetime.intervals.life_years if lifetime.intervals else None


def verdict(result: Lifetimes) -> str:
    """Say how long a new battery lasts under the best and the worst of the strategies."""
    order = sorted(result.lifetimes, key=lambda name: -result.lifetimes[name].outcome.life_years)
    extremes = {name: result.lifetimes[name] for name in (order[0], order[-1])}
    lives = " and ".join(
        f"{years_with_range(lifetime.outcome.life_years, _life_interval(lifetime))} under {name}"
        for name, lifetime in extremes.items()
    )
    longest = result.lifetimes[order[0]]
    years_left = years_left_note(result.scenario.battery, longest.outcome.years_left)
    if longest.intervals:
        cases = sensitivity_note(longest.intervals.doubts, longest.intervals.life_years)
        return f"A new battery lasts {lives}.{years_left} {RANGES_ARE}, and move together.{cases}"
    sei_lives = " and ".join(years(life.outcome.sei_life_years) for life in extremes.values())
    return (
        f"A new battery lasts {lives}; by SEI growth alone it would last {sei_lives}.{years_left}"
        f"{unknown_error_note(result.scenario.cell)}"
    )


def summary(result: Lifetimes) -> TextTable:
    """Tabulate each strategy's life by capacity, by power, and with all wear."""
    outcomes = _outcomes(result)
    header = [
        "Strategy",
        "",
        "Ended by",
        "To 80% capacity",
        "To 70% power",
        "SEI life",
        "With all wear",
        "90% interval",
    ]
    rows = [
        [
            name,
            flags(outcome),
            outcome.ended_by,
            years(outcome.capacity_life_years),
            years(outcome.power_life_years),
            years(outcome.sei_life_years),
            years(outcome.life_years),
            range_text(_life_interval(result.lifetimes[name])),
        ]
        for name, outcome in outcomes.items()
    ]
    first = next(iter(outcomes.values()))
    caption = (
        f"Years from new, if the {period_name(result.scenario)} repeats. The first three are by "
        f"SEI growth alone. {cycle_wear_source(first.empirical)} {end_of_life_note(first)}"
    )
    return TextTable(header, rows, caption, text_columns=3)


def _draw_fade(axes: Any, result: Lifetimes, quantity: str) -> None:
    """Draw "capacity" or "power" over the years, for every strategy."""
    limit = _END_OF_LIFE[quantity]
    lowest = limit
    for name, lifetime in result.lifetimes.items():
        by_sei = getattr(lifetime, quantity)
        by_all_wear = getattr(lifetime, f"total_{quantity}")
        (line,) = axes.plot(lifetime.total_years, 100 * by_all_wear, label=name)
        colour = line.get_color()
        axes.plot(lifetime.years, 100 * by_sei, "--", color=colour, lw=1)
        if quantity == "capacity":
            draw_band(axes, lifetime.intervals, colour)
        life_years = lifetime.outcome.life_years
        at_end_of_life = np.interp(life_years, lifetime.total_years, by_all_wear)
        axes.plot(life_years, 100 * at_end_of_life, "o", color=colour)
        lowest = min(lowest, at_end_of_life)
    draw_limit(axes, 100 * limit)
    longest_years = max(outcome.life_years for outcome in _outcomes(result).values())
    axes.set(xlabel="Years", ylabel=f"{quantity.title()}, %")
    axes.set(xlim=(0, _LIVES_SHOWN * longest_years), ylim=(100 * lowest - 4, 101))


def _fade_section(result: Lifetimes) -> Section:
    section = Section("Capacity and power over the years", [summary(result)])
    caption = (
        "As a share of new, with all wear, and dashed by SEI growth alone. Bands are 90% "
        "intervals. Dots mark the end of life, and dotted lines the two limits. Power is from a "
        "10 s, 1C pulse at SOC 0.5 and 25 C."
    )
    with section.chart(caption, height_in=3.8, ncols=2, sharex=True) as (capacity_axes, power_axes):
        _draw_fade(capacity_axes, result, "capacity")
        _draw_fade(power_axes, result, "power")
        capacity_axes.legend()
    return section


def lifetime_report(result: Lifetimes) -> str:
    """Make the HTML page of `lifetime`."""
    scenario = result.scenario
    sections = [
        _fade_section(result),
        life_section(_outcomes(result), result.lifetimes, scenario.battery.state_of_health),
        cell_section(scenario.cell),
        provenance(result.versions, scenario.model_dump(mode="json"), "The scenario"),
    ]
    title = night_title("Lifetime", scenario, result.model)
    return render(title, verdict(result), result.warnings, sections)
