"""The report of the Pareto study."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...studies.pareto.result import ChargePattern, ConfirmedPattern, DayObjectives, ParetoResult
from ..page import COLOURS, Section, TextTable
from ..words import cycle_wear_source

TITLE = "A plug-in hybrid's energy cost against SEI growth, after Bashash et al. 2011"

_GROWTH_LABEL = "SEI growth, % of a life each year"
_ACCENT = COLOURS[1]
_YELLOW = COLOURS[4]
_GREY = COLOURS[6]
# The clock's format rounds down, so this is added to show the nearest minute.
_HALF_MINUTE_H = 1 / 120
_NO_BREAK_SPACE = "\u00a0"


def verdict(result: ParetoResult) -> str:
    """Say what charging saves, what it costs in life, and how it is best done."""
    kindest = result.samples[0]
    cheapest = result.samples[-1]
    findings = result.findings
    if findings is None:
        return f"No charge is on the front. The day costs {_money(result, kindest.cost)} in fuel."
    return (
        f"Charging cuts the day's cost from {kindest.cost:.2f} to {_money(result, cheapest.cost)}, "
        f"and the SEI grows {cheapest.life_used / kindest.life_used:.2f} times as fast. The best "
        f"patterns charge at a median of {findings.c_rate:.2f}C and take "
        f"{findings.off_peak_share:.0%} of their energy at the lowest price. On average they "
        f"finish within {1 + int(60 * findings.idle_h)} min of the car leaving or the price rising."
    )


def summary(result: ParetoResult) -> TextTable:
    """Tabulate PyBaMM's figures for the samples of the front."""
    days = result.samples + result.habits
    cost_error = max(abs(day.pattern.cost - day.cost) for day in days)
    growth_error = max(abs(day.pattern.life_used / day.life_used - 1) for day in days)
    caption = (
        "PyBaMM's figures for a day. Over every pattern played, the surrogate is within "
        f"{_money(result, cost_error)} of its cost and {growth_error:.1%} of its SEI growth. SEI "
        "is a cell's mean gain in resistance over its life. The front does not count cycle wear. "
        + cycle_wear_source(not result.inputs.battery.cell.has_cycle_wear)
    )
    return _patterns_table(result, result.samples, caption)


def sections(result: ParetoResult) -> list[Section]:
    """Build the body of the report."""
    body = [
        Section("Patterns from the front", [summary(result)]),
        _front_section(result),
        _days_section(result),
    ]
    if result.habits:
        caption = (
            "The cheapest pattern's amounts, on PyBaMM, whatever the price or the plating margin. "
            "Late charges end at departure. A rate that does not fit is left out."
        )
        table = _patterns_table(result, result.habits, caption)
        body.append(Section("What time and rate do", [table]))
    return body


def _money(result: ParetoResult, amount: float) -> str:
    return f"{amount:.2f} {result.inputs.tariff.currency}".strip()


def _growth_percent_per_year(day: DayObjectives) -> float:
    return 100 / day.sei_life_years


def _describe_charges(result: ParetoResult, pattern: ChargePattern) -> str:
    descriptions = []
    for charge in pattern.charges:
        if charge.duration_h:
            start = result.inputs.moment(charge.start_h + _HALF_MINUTE_H)
            soc_added = charge.soc_to - charge.soc_from
            descriptions.append(f"{start:%H:%M}{_NO_BREAK_SPACE}{soc_added:+.0%}")
    return ", ".join(descriptions) or "none"


def _patterns_table(
    result: ParetoResult, days: Sequence[ConfirmedPattern], caption: str
) -> TextTable:
    header = [
        "Pattern",
        "Charges: start, SOC",
        "C-rate",
        "Electricity",
        "Fuel",
        "Cost",
        "SEI, micro-ohm a day",
        "SEI life, years",
        "With cycle wear",
        "Lowest anode, mV",
    ]
    rows = [
        [
            day.label,
            _describe_charges(result, day.pattern),
            f"{day.pattern.c_rate:.2f}" if day.pattern.energy_kwh else "",
            f"{day.electricity_cost:.2f}",
            f"{day.fuel_cost:.2f}",
            f"{day.cost:.2f}",
            f"{day.film_micro_ohm:.3f}",
            f"{day.sei_life_years:.1f}",
            f"{day.life_years:.1f}",
            f"{day.min_anode_mv:.0f}",
        ]
        for day in days
    ]
    return TextTable(header, rows, caption, text_columns=2)


def _front_section(result: ParetoResult) -> Section:
    section = Section("The front")
    growth = [_growth_percent_per_year(pattern) for pattern in result.front]
    with section.chart("Points are the surrogate's. Rings are PyBaMM's.", 3.8) as axes:
        _plot_costs(axes, result, growth)
    caption = "How much each pattern on the front charges before each trip, and how fast."
    with section.chart(caption, 3.2, ncols=2, sharex=True) as (amounts, rates):
        _plot_amounts(amounts, result, growth)
        _plot_rates(rates, result, growth)
    return section


def _plot_costs(axes: Any, result: ParetoResult, growth: list[float]) -> None:
    axes.plot(growth, [pattern.cost for pattern in result.front], ".")
    for day in result.samples:
        point = (_growth_percent_per_year(day), day.cost)
        axes.plot(*point, "o", color=_ACCENT, mfc="none", ms=10)
        axes.annotate(day.label, point, (7, 7), textcoords="offset points")
    axes.set(xlabel=_GROWTH_LABEL, ylabel=f"Daily cost {result.inputs.tariff.currency}".strip())
    axes.margins(0.1)


def _plot_amounts(axes: Any, result: ParetoResult, growth: list[float]) -> None:
    total_percent = np.zeros(len(result.front))
    for index, trip in enumerate(result.inputs.trips):
        charges = [pattern.charges[index] for pattern in result.front]
        added_percent = [100 * (charge.soc_to - charge.soc_from) for charge in charges]
        axes.plot(growth, added_percent, ".", label=f"before {trip.depart:%H:%M}")
        total_percent += added_percent
    axes.plot(growth, total_percent, color=_GREY, lw=1, label="in all")
    axes.set(xlabel=_GROWTH_LABEL, ylabel="SOC added, %")
    axes.legend()


def _plot_rates(axes: Any, result: ParetoResult, growth: list[float]) -> None:
    c_rates = [pattern.c_rate if pattern.energy_kwh else np.nan for pattern in result.front]
    axes.plot(growth, c_rates, ".")
    axes.set(xlabel=_GROWTH_LABEL, ylabel="C-rate")
    axes.set_ylim(0, 1.1 * result.inputs.charger.max_c_rate)


def _days_section(result: ParetoResult) -> Section:
    section = Section("Their days, on PyBaMM")
    rows = len(result.samples)
    caption = "Grey is driving. Yellow is dearer than the day's lowest price."
    with section.chart(
        caption, 0.5 + 1.5 * rows, nrows=rows, ncols=2, sharex=True, sharey="col", squeeze=False
    ) as grid:
        for day, (soc, power) in zip(result.samples, grid, strict=True):
            soc.plot(day.time_h, day.soc)
            soc.set(title=day.label, ylabel="SOC", ylim=(0, 1))
            power.plot(day.time_h, day.power_kw, color=_ACCENT)
            power.set(ylabel="Grid, kW")
        for axes in grid.flat:
            _shade_prices_and_trips(axes, result)
            _label_clock_times(axes, result)
    return section


def _shade_prices_and_trips(axes: Any, result: ParetoResult) -> None:
    prices = result.inputs.prices
    dear = prices.values > prices.values.min()
    for start_s, end_s in zip(prices.start_s[dear], prices.end_s[dear], strict=True):
        axes.axvspan(start_s / 3600, end_s / 3600, color=_YELLOW, alpha=0.15, lw=0)
    for depart_h, power in zip(result.inputs.departures_h, result.inputs.drives, strict=True):
        axes.axvspan(depart_h, depart_h + power.hours.sum(), color=_GREY, alpha=0.25, lw=0)


def _label_clock_times(axes: Any, result: ParetoResult) -> None:
    clock_h = np.arange(0, 24, 4)
    ticks_h = (clock_h - result.day_start.hour - result.day_start.minute / 60) % 24
    axes.set_xticks(ticks_h, [f"{hour:02}:00" for hour in clock_h])
    axes.set_xlim(0, 24)
