"""The report of `duty`."""

from typing import Any

import numpy as np

from ..analysis.duty.result import DutyResult
from ..core.units import SECONDS_PER_HOUR, Array
from ..usage.duty import time_name
from .cell import cell_section
from .error_bars import (
    RANGES_ARE,
    range_text,
    sensitivity_note,
    unknown_error_note,
    years_with_range,
)
from .life import draw_lives, shares_of, shares_table
from .page import COLOURS, Section, TextTable, provenance, render
from .words import MODEL_NAMES, significant_figures, years, years_left_note

_COSTLIEST_HOURS = 10
_COSTLIEST_SHARE = 0.1
_HOURS_IN_DAY = 24
_HOURS_IN_WEEK = 7 * _HOURS_IN_DAY
# Below this throughput in an hour, in full cycles, the battery is resting.
_RESTING_CYCLES = 1e-3


def _span_name(result: DutyResult) -> str:
    if result.span_h < 2 * _HOURS_IN_DAY:
        return f"{result.span_h:.3g} h"
    return f"{round(result.span_h / _HOURS_IN_DAY, 1):,g} days"


def _model_name(result: DutyResult) -> str:
    return "the map" if result.model == "map" else f"PyBaMM's {MODEL_NAMES[result.model]}"


def _wear_cost_range(result: DutyResult) -> str:
    if result.intervals is None:
        return "-"
    short, long = result.intervals.life_years
    price = result.battery.price
    return f"{significant_figures(price / long, 2)} to {significant_figures(price / short, 2)}"


def verdict(result: DutyResult) -> str:
    """Say how long a new battery lasts under the duty, and what its wear costs."""
    intervals = result.intervals
    life = years_with_range(result.life_years, intervals.life_years if intervals else None)
    text = (
        f"A new battery that repeats this duty lasts {life}. Its wear costs "
        f"{significant_figures(result.wear_cost * result.spans_per_year)} a year, of which "
        f"{shares_of(result).calendar:.0%} is calendar ageing."
        f"{years_left_note(result.battery, result.years_left)}"
    )
    if intervals is None:
        return text + unknown_error_note(result.battery.ageing_cell)
    return f"{text} {RANGES_ARE}.{sensitivity_note(intervals.doubts, intervals.life_years)}"


def summary(result: DutyResult) -> TextTable:
    """Tabulate the life, the cost of wear and the use."""
    life_range = range_text(result.intervals.life_years if result.intervals else None)
    yearly_cost = result.wear_cost * result.spans_per_year
    rows = [
        ["Life, years", years(result.life_years), life_range],
        ["Cost of wear in a year", significant_figures(yearly_cost), _wear_cost_range(result)],
        [f"Cost of wear in its {_span_name(result)}", significant_figures(result.wear_cost), ""],
        [
            "Full cycles in a year",
            significant_figures(result.full_cycles * result.spans_per_year),
            "",
        ],
        ["Mean SOC", f"{result.mean_soc:.0%}", ""],
        ["Mean air temperature, C", f"{result.hours.ambient_c.mean():z.0f}", ""],
    ]
    caption = (
        f"Wear is priced as depreciation: the battery's price of {result.battery.price:,g} times "
        "the share of its life that is used."
    )
    return TextTable(["", "Value", "90% interval"], rows, caption)


def _draw_hours(panels: Any, result: DutyResult, hours: range) -> None:
    soc_axes, cost_axes = panels
    edges_h = np.minimum(np.arange(hours.start, hours.stop + 1), result.span_h)
    cost = result.wear_cost * result.hours.wear_share[hours.start : hours.stop]
    soc_axes.plot(edges_h, 100 * result.hours.soc[hours.start : hours.stop + 1])
    soc_axes.set(ylabel="SOC on the hour, %", ylim=(0, 102), xlim=edges_h[[0, -1]])
    cost_axes.stairs(cost, edges_h, fill=True, color=COLOURS[1])
    cost_axes.set(ylabel="Cost of the hour", xlabel="Hours from the start")


def _by_day(values: Array) -> Array:
    return np.add.reduceat(values, np.arange(0, values.size, _HOURS_IN_DAY))


def _add_days_chart(section: Section, result: DutyResult) -> None:
    hours = result.hours
    hours_in_each = _by_day(np.ones(hours.ambient_c.size))
    edges = np.arange(hours_in_each.size + 1)
    with section.chart("The whole duty, by the day.", 4.6, nrows=3, sharex=True) as panels:
        cost_axes, cycles_axes, air_axes = panels
        cost_axes.stairs(
            result.wear_cost * _by_day(hours.wear_share), edges, fill=True, color=COLOURS[1]
        )
        cycles_axes.stairs(_by_day(hours.full_cycles), edges, fill=True)
        air_axes.stairs(
            _by_day(hours.ambient_c) / hours_in_each, edges, baseline=None, color="black"
        )
        cost_axes.set(ylabel="Cost of the day")
        cycles_axes.set(ylabel="Full cycles")
        air_axes.set(ylabel="Air, C", xlabel="Days from the start", xlim=(0, edges[-1]))


def _costliest_table(result: DutyResult) -> TextTable:
    hours = result.hours
    rows = []
    for hour in np.argsort(-hours.wear_share, kind="stable")[:_COSTLIEST_HOURS].tolist():
        first, last = 100 * hours.soc[hour : hour + 2]
        rows.append(
            [
                time_name(result.start, hour * SECONDS_PER_HOUR),
                f"{first:.0f} to {last:.0f}",
                f"{hours.full_cycles[hour]:.2f}",
                f"{hours.ambient_c[hour]:z.0f}",
                significant_figures(result.wear_cost * hours.wear_share[hour], 2),
                f"{hours.wear_share[hour] / hours.wear_share.mean():.1f}",
            ]
        )
    header = ["The hour from", "SOC, %", "Full cycles", "Air, C", "Cost", "Times the mean"]
    caption = (
        "The total is shared among the hours by the map, at the life that a little more of each "
        "cause would use. Wear from a cycle-life curve, or from a model of your own, goes by "
        "throughput."
    )
    return TextTable(header, rows, caption)


def _hours_section(result: DutyResult) -> Section:
    section = Section("Which hours cost most")
    shares = result.hours.wear_share
    resting = result.hours.full_cycles < _RESTING_CYCLES
    text = (
        f"The battery rests in {resting.mean():.0%} of the hours, which cause "
        f"{shares[resting].sum():.0%}."
    )
    if shares.size * _COSTLIEST_SHARE >= 1:
        costliest = np.sort(shares)[-round(shares.size * _COSTLIEST_SHARE) :].sum()
        text = f"The costliest tenth of the hours causes {costliest:.0%} of the wear. {text}"
    section.add(text, _costliest_table(result))
    first = int(
        np.clip(shares.argmax() - _HOURS_IN_WEEK // 2, 0, max(shares.size - _HOURS_IN_WEEK, 0))
    )
    shown = range(first, min(first + _HOURS_IN_WEEK, shares.size))
    is_long = shares.size > _HOURS_IN_WEEK
    caption = "The week about the costliest hour." if is_long else "The duty, hour by hour."
    with section.chart(caption, 4.0, nrows=2, sharex=True) as panels:
        _draw_hours(panels, result, shown)
    if is_long:
        _add_days_chart(section, result)
    return section


def _method_section(result: DutyResult) -> Section:
    days = result.representative_days
    where = _model_name(result)
    if days.played == days.total:
        played = f"The whole duty was played on {where}"
    else:
        played = (
            f"Of the duty's {days.total:,} days, {days.played} stood for the rest on {where}, "
            "with weights that make them add up to it in each cause of wear"
        )
    error = f"about {days.error:.1%}" if days.error >= 1e-3 else "under 0.1%"
    text = f"{played}. The error of that is {error} of the wear."
    if result.map_error is not None:
        text += f" The map, which chose the days, is {result.map_error:+z.1%} off in the wear."
    return Section("How it was played", [text])


def duty_report(result: DutyResult) -> str:
    """Make the HTML page of `duty`."""
    battery = result.battery
    name = result.source or "This duty"
    fade = Section("The fade, and its causes")
    fade.add(shares_table({name: result}, battery.state_of_health, "Duty"))
    draw_lives(fade, {name: result})
    inputs = result.model_dump(mode="json", include={"source", "model", "battery", "thermal"})
    sections = [
        Section("Life and cost", [summary(result)]),
        fade,
        _hours_section(result),
        _method_section(result),
        cell_section(battery.cell),
        provenance(result.versions, inputs),
    ]
    where = _model_name(result)
    title = (
        f"Duty: {battery.energy_kwh:g} kWh of {battery.cell.name}, {_span_name(result)}, on {where}"
    )
    return render(title, verdict(result), result.warnings, sections)
