"""The report of the Pareto study."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...studies.pareto.result import Pattern, Played, Result
from ..page import COLOURS, Section, Table
from ..words import cycle_wear_source

TITLE = "A plug-in hybrid's energy cost against film growth, after Bashash et al. 2011"

_GROWTH = "Film growth, % of a life each year"


def _money(result: Result, amount: float) -> str:
    return f"{amount:.2f} {result.inputs.tariff.currency}".strip()


def verdict(result: Result) -> str:
    kindest, cheapest, found = result.samples[0], result.samples[-1], result.findings
    if found is None:
        return f"No charge is on the front. The day costs {_money(result, kindest.cost)} in fuel."
    return (
        f"Charging cuts the day's cost from {kindest.cost:.2f} to {_money(result, cheapest.cost)}, "
        f"and film grows {cheapest.life_used / kindest.life_used:.2f} times as fast. The best "
        f"patterns charge at a median of {found.c_rate:.2f}C and take {found.off_peak_share:.0%} "
        "of their energy at the lowest price. On average they finish within "
        f"{1 + int(60 * found.idle_h)} min of the car leaving or the price rising."
    )


def _charges(result: Result, pattern: Pattern) -> str:
    # Half a minute later, since the clock's format rounds down.
    said = [
        f"{result.inputs.moment(one.start_h + 1 / 120):%H:%M}\u00a0{one.soc_to - one.soc_from:+.0%}"
        for one in pattern.charges
        if one.duration_h
    ]
    return ", ".join(said) or "none"


def _table(result: Result, days: Sequence[Played], caption: str) -> Table:
    header = ["Pattern", "Charges: start, SOC", "C-rate", "Electricity", "Fuel", "Cost"]
    header += ["Film, micro-ohm a day", "SEI life, years", "With cycle wear", "Lowest anode, mV"]
    rows = [
        [
            day.name,
            _charges(result, day.pattern),
            f"{day.pattern.c_rate:.2f}" if day.pattern.energy_kwh else "",
            *(f"{amount:.2f}" for amount in (day.electricity_cost, day.fuel_cost, day.cost)),
            f"{day.film_micro_ohm:.3f}",
            f"{day.sei_life_years:.1f}",
            f"{day.life_years:.1f}",
            f"{day.min_anode_mv:.0f}",
        ]
        for day in days
    ]
    return Table(header, rows, caption, text_columns=2)


def summary(result: Result) -> Table:
    days = result.samples + result.habits
    cost = max(abs(day.pattern.cost - day.cost) for day in days)
    growth = max(abs(day.pattern.life_used / day.life_used - 1) for day in days)
    return _table(
        result,
        result.samples,
        f"PyBaMM's figures for a day. Over every pattern played, the surrogate is within "
        f"{_money(result, cost)} of its cost and {growth:.1%} of its film growth. Film is a cell's "
        "mean gain in resistance over its life. The front does not count cycle wear. "
        + cycle_wear_source(not result.inputs.battery.cell.has_cycle_wear),
    )


def sections(result: Result) -> list[Section]:
    found = [Section("Patterns from the front", [summary(result)]), _front(result), _days(result)]
    if result.habits:
        caption = (
            "The cheapest pattern's amounts, on PyBaMM, whatever the price or the plating margin. "
            "Late charges end at departure. A rate that does not fit is left out."
        )
        found.append(Section("What time and rate do", [_table(result, result.habits, caption)]))
    return found


def _front(result: Result) -> Section:
    section, front = Section("The front"), result.front
    growth = np.array([100 / one.sei_life_years for one in front])
    with section.chart("Points are the surrogate's. Rings are PyBaMM's.", 3.8) as axes:
        axes.plot(growth, [one.cost for one in front], ".")
        for day in result.samples:
            point = 100 / day.sei_life_years, day.cost
            axes.plot(*point, "o", color=COLOURS[1], mfc="none", ms=10)
            axes.annotate(day.name, point, (7, 7), textcoords="offset points")
        axes.set(xlabel=_GROWTH, ylabel=f"Daily cost {result.inputs.tariff.currency}".strip())
        axes.margins(0.1)
    caption = "How much each pattern on the front charges before each trip, and how fast."
    with section.chart(caption, 3.2, ncols=2, sharex=True) as (amounts, rates):
        added = np.array([[100 * (c.soc_to - c.soc_from) for c in one.charges] for one in front])
        for trip, column in zip(result.inputs.trips, added.T, strict=True):
            amounts.plot(growth, column, ".", label=f"before {trip.depart:%H:%M}")
        amounts.plot(growth, added.sum(axis=1), color=COLOURS[6], lw=1, label="in all")
        amounts.set(xlabel=_GROWTH, ylabel="SOC added, %")
        amounts.legend()
        rates.plot(growth, [one.c_rate if one.energy_kwh else np.nan for one in front], ".")
        rates.set(xlabel=_GROWTH, ylabel="C-rate", ylim=(0, 1.1 * result.inputs.charger.max_c_rate))
    return section


def _days(result: Result) -> Section:
    section, days = Section("Their days, on PyBaMM"), result.samples
    caption = "Grey is driving. Yellow is dearer than the day's lowest price."
    shape = {"nrows": len(days), "ncols": 2, "sharex": True, "sharey": "col", "squeeze": False}
    with section.chart(caption, 0.5 + 1.5 * len(days), **shape) as grid:
        for day, (soc, power) in zip(days, grid, strict=True):
            soc.plot(day.time_h, day.soc)
            soc.set(title=day.name, ylabel="SOC", ylim=(0, 1))
            power.plot(day.time_h, day.power_kw, color=COLOURS[1])
            power.set(ylabel="Grid, kW")
        for axes in grid.flat:
            _shade(result, axes)
    return section


def _shade(result: Result, axes: Any) -> None:
    inputs, prices, start = result.inputs, result.inputs.prices, result.day_start
    dear = prices.values > prices.values.min()
    for start_s, end_s in zip(prices.start_s[dear], prices.end_s[dear], strict=True):
        axes.axvspan(start_s / 3600, end_s / 3600, color=COLOURS[4], alpha=0.15, lw=0)
    for depart_h, drive in zip(inputs.departures_h, inputs.drives, strict=True):
        axes.axvspan(depart_h, depart_h + drive.hours.sum(), color=COLOURS[6], alpha=0.25, lw=0)
    clock_h = np.arange(0, 24, 4)
    ticks_h = (clock_h - start.hour - start.minute / 60) % 24
    axes.set_xticks(ticks_h, [f"{hour:02}:00" for hour in clock_h])
    axes.set_xlim(0, 24)
