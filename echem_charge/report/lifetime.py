"""The report of `lifetime`."""

import numpy as np

from ..analysis.lifetimes import Lifetimes
from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER
from ..usage.intervals import Interval
from .cell import cell_section
from .errors import AT_LEVEL, doubted, draw_band, lasts, span, unknown
from .life import life_section
from .night.costs import end_of_life, flags
from .page import Section, Table, provenance, render
from .words import cycle_wear_source, left, night_title, period, years


def _interval(result: Lifetimes, name: str) -> Interval | None:
    return own.life_years if (own := result.lifetimes[name].intervals) else None


def verdict(result: Lifetimes) -> str:
    outcomes = {name: lifetime.outcome for name, lifetime in result.lifetimes.items()}
    order = sorted(outcomes, key=lambda name: -outcomes[name].life_years)
    ends = {name: outcomes[name] for name in (order[0], order[-1])}
    whole = " and ".join(
        f"{lasts(one.life_years, _interval(result, name))} under {name}"
        for name, one in ends.items()
    )
    now = left(result.scenario.battery, outcomes[order[0]].years_left)
    if longest := result.lifetimes[order[0]].intervals:
        doubts = doubted(longest.doubts, longest.life_years)
        return f"A new battery lasts {whole}.{now} {AT_LEVEL}, and move together.{doubts}"
    sei = " and ".join(years(one.sei_life_years) for one in ends.values())
    return (
        f"A new battery lasts {whole}; by SEI growth alone it would last {sei}.{now}"
        f"{unknown(result.scenario.cell)}"
    )


def summary(result: Lifetimes) -> Table:
    outcomes = {name: lifetime.outcome for name, lifetime in result.lifetimes.items()}
    rows = [
        [
            name,
            flags(outcome),
            outcome.ended_by,
            *map(years, (outcome.capacity_life_years, outcome.power_life_years)),
            *map(years, (outcome.sei_life_years, outcome.life_years)),
            span(_interval(result, name)),
        ]
        for name, outcome in outcomes.items()
    ]
    header = ["Strategy", "", "Ended by", "To 80% capacity", "To 70% power", "SEI life"]
    first = next(iter(outcomes.values()))
    caption = (
        f"Years from new, if the {period(result.scenario)} repeats. The first three are by SEI "
        f"growth alone. {cycle_wear_source(first.empirical)} {end_of_life(first)}"
    )
    return Table([*header, "With all wear", "90% interval"], rows, caption, text_columns=3)


def lifetime_report(result: Lifetimes) -> str:
    section = Section("Capacity and power over the years", [summary(result)])
    caption = (
        "As a share of new, with all wear, and dashed by SEI growth alone. Bands are 90% "
        "intervals. Dots mark the end of life, and dotted lines the two limits. Power is from a "
        "10 s, 1C pulse at SOC 0.5 and 25 C."
    )
    shown_years = 1.6 * max(one.outcome.life_years for one in result.lifetimes.values())
    with section.chart(caption, height_in=3.8, ncols=2, sharex=True) as panels:
        limits = {"capacity": END_OF_LIFE_CAPACITY, "power": END_OF_LIFE_POWER}
        for axes, (quantity, limit) in zip(panels, limits.items(), strict=True):
            lowest = limit
            for name, one in result.lifetimes.items():
                kept, end = getattr(one, f"total_{quantity}"), one.outcome.life_years
                colour = axes.plot(one.total_years, 100 * kept, label=name)[0].get_color()
                axes.plot(one.years, 100 * getattr(one, quantity), "--", color=colour, lw=1)
                draw_band(axes, one.intervals if quantity == "capacity" else None, colour)
                at_end = np.interp(end, one.total_years, kept)
                axes.plot(end, 100 * at_end, "o", color=colour)
                lowest = min(lowest, at_end)
            axes.axhline(100 * limit, color="black", ls=":", lw=1)
            axes.set(xlabel="Years", ylabel=f"{quantity.title()}, %")
            axes.set(xlim=(0, shown_years), ylim=(100 * lowest - 4, 101))
        panels[0].legend()
    scenario = result.scenario
    outcomes = {name: lifetime.outcome for name, lifetime in result.lifetimes.items()}
    sections = [
        section,
        life_section(outcomes, result.lifetimes, scenario.battery.state_of_health),
        cell_section(scenario.cell),
        provenance(result.versions, scenario.model_dump(mode="json"), "The scenario"),
    ]
    title = night_title("Lifetime", scenario, result.model)
    return render(title, verdict(result), result.warnings, sections)
