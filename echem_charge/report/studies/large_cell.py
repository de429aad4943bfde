"""The report of the large-cell study."""

from typing import Any

import numpy as np

from ...core.units import Array
from ...studies.large_cell.result import CyclingLife, LargeCellResult
from ..page import COLOURS, Section, TextTable
from ..words import MODEL_NAMES

TITLE = "Uneven ageing in a large jelly-roll cell, after Smith, Kim and Pesaran 2009"


def verdict(result: LargeCellResult) -> str:
    """Say in a few sentences how unevenly the cell ages at the fastest discharge."""
    case = result.cases[-1]
    holding = sum(conclusion.holds for conclusion in result.conclusions)
    core_percent, *_, wall_percent = 100 * (1 - case.capacity[-1])
    return (
        f"At {case.c_rate:g}C the cell spreads by up to "
        f"{_spread(case.temperature_c).max():.1f} K, and by the end its core has lost "
        f"{core_percent:.1f}% and its wall {wall_percent:.1f}%. It lasts {_cycles(case.wound)} "
        f"cycles, where a lumped cell lasts {_cycles(case.lumped)}. Of the poster's "
        f"{len(result.conclusions)} conclusions, {holding} hold here."
    )


def summary(result: LargeCellResult) -> TextTable:
    """Tabulate the life and temperature of both cells at each rate."""
    header = [
        "Discharge",
        "Cycles, jelly roll",
        "Lumped",
        "Fade over lumped",
        "Peak C, jelly roll",
        "Lumped",
        "Spread, K",
    ]
    rows = [
        [
            f"{case.c_rate:g}C",
            _cycles(case.wound),
            _cycles(case.lumped),
            f"{np.divide(case.fades.jelly_roll, case.fades.lumped) - 1:+.1%}",
            f"{case.temperature_c.max():.1f}",
            f"{case.lumped_peak_c:.1f}",
            f"{_spread(case.temperature_c).max():.1f}",
        ]
        for case in result.cases
    ]
    caption = (
        f"Cycles to {result.inputs.test.until_capacity:.0%} capacity, on the "
        f"{MODEL_NAMES[result.inputs.model]}. The lumped cell has the same heat capacity and total "
        "cooling."
    )
    return TextTable(header, rows, caption)


def sections(result: LargeCellResult) -> list[Section]:
    """Build the body of the report."""
    return [
        Section("Life", [summary(result), _conclusions_table(result)]),
        _profiles_section(result),
        _through_life_section(result),
    ]


def _cycles(life: CyclingLife) -> str:
    return f"{life.cycles:,.0f}" if life.cycles else f"over {life.curve_cycles[-1]:,.0f}"


def _spread(profiles: Array) -> Array:
    """Return the highest less the lowest over the cell, in each shown cycle."""
    return np.ptp(profiles, axis=1)


def _conclusions_table(result: LargeCellResult) -> TextTable:
    rows = [
        [conclusion.claim, "yes" if conclusion.holds else "no", conclusion.evidence]
        for conclusion in result.conclusions
    ]
    caption = f"At {result.cases[-1].c_rate:g}C. A change is from the third cycle to the last."
    return TextTable(["The poster concludes", "Here", ""], rows, caption, text_columns=3)


def _profiles_section(result: LargeCellResult) -> Section:
    section = Section("Over the cell, early and late")
    caption = (
        "Dashed is the third cycle, and solid the last. Temperature is at the cycle's hottest. The "
        f"tabs are at the {result.inputs.design.tabs}."
    )
    with section.chart(caption, ncols=3, sharex=True) as (temperature, throughput, capacity):
        for case, colour in zip(result.cases, COLOURS, strict=False):
            label = f"{case.c_rate:g}C"
            relative_capacity = case.capacity / case.capacity.mean(axis=1, keepdims=True)
            _plot_early_and_late(temperature, case.temperature_c, colour, label)
            _plot_early_and_late(throughput, 100 * case.throughput, colour, label)
            _plot_early_and_late(capacity, 100 * relative_capacity, colour, label)
        temperature.set_ylabel("Temperature, C")
        throughput.set_ylabel("Throughput, % of the mean")
        capacity.set_ylabel("Capacity, % of the mean")
        for axes in (temperature, throughput, capacity):
            axes.set_xticks([0, 1], ["core", "wall"])
        throughput.legend()
    return section


def _plot_early_and_late(axes: Any, profiles: Array, colour: str, label: str) -> None:
    points = profiles.shape[1]
    share_of_radius = (np.arange(points) + 0.5) / points
    axes.plot(share_of_radius, profiles[0], "--", color=colour)
    axes.plot(share_of_radius, profiles[-1], color=colour, label=label)


def _through_life_section(result: LargeCellResult) -> Section:
    section = Section("Through life")
    caption = "The highest less the lowest over the cell."
    with section.chart(caption, 3.0, ncols=3) as (temperature, throughput, capacity):
        for case in result.cases:
            label = f"{case.c_rate:g}C"
            temperature.plot(case.shown_cycles, _spread(case.temperature_c), ".-", label=label)
            throughput.plot(case.shown_cycles, 100 * _spread(case.throughput), ".-", label=label)
            capacity.plot(case.shown_cycles, 100 * _spread(case.capacity), ".-", label=label)
        temperature.set(title="Temperature", ylabel="K")
        throughput.set(title="Throughput", ylabel="% of the mean")
        capacity.set(title="Capacity", ylabel="points")
        for axes in (temperature, throughput, capacity):
            axes.set(xlabel="Cycle", ylim=(0, None))
        capacity.legend()
    with section.chart("Solid is the jelly roll, and dashed the lumped cell.", 3.0) as axes:
        for case, colour in zip(result.cases, COLOURS, strict=False):
            _plot_fade(axes, case.wound, color=colour, label=f"{case.c_rate:g}C")
            _plot_fade(axes, case.lumped, color=colour, ls="--")
        axes.set(xlabel="Cycle", ylabel="Capacity, %")
        axes.legend()
    return section


def _plot_fade(axes: Any, life: CyclingLife, **style: Any) -> None:
    axes.plot(life.curve_cycles, 100 * life.curve_capacity, **style)
