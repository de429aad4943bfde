"""The report of the large-cell study."""

import numpy as np

from ...studies.large_cell import fades
from ...studies.large_cell.result import Life, Result
from ..page import COLOURS, Section, Table
from ..words import MODEL_NAMES

TITLE = "Uneven ageing in a large wound cell, after Smith, Kim and Pesaran 2009"

_QUANTITIES = {
    "temperature_c": ("Temperature, C", "K", 1),
    "throughput": ("Throughput, % of the mean", "% of the mean", 100),
    "capacity": ("Capacity, % of the mean", "points", 100),
}


def _cycles(life: Life) -> str:
    return f"{life.cycles:,.0f}" if life.cycles else f"over {life.curve_cycles[-1]:,.0f}"


def verdict(result: Result) -> str:
    case, held = result.cases[-1], sum(one.holds for one in result.conclusions)
    core, wall = 100 * (1 - case.capacity[-1, [0, -1]])
    return (
        f"At {case.c_rate:g}C the cell spreads by up to "
        f"{np.ptp(case.temperature_c, axis=1).max():.1f} K, and by the end its core has lost "
        f"{core:.1f}% and its wall {wall:.1f}%. It lasts {_cycles(case.wound)} cycles, where a "
        f"lumped cell lasts {_cycles(case.lumped)}. Of the poster's {len(result.conclusions)} "
        f"conclusions, {held} hold here."
    )


def summary(result: Result) -> Table:
    rows = [
        [
            f"{case.c_rate:g}C",
            _cycles(case.wound),
            _cycles(case.lumped),
            f"{np.divide(*fades(case)) - 1:+.1%}",
            f"{case.temperature_c.max():.1f}",
            f"{case.lumped_peak_c:.1f}",
            f"{np.ptp(case.temperature_c, axis=1).max():.1f}",
        ]
        for case in result.cases
    ]
    header = ["Discharge", "Cycles, wound", "Lumped", "Fade over lumped", "Peak C, wound", "Lumped"]
    caption = (
        f"Cycles to {result.inputs.test.until_capacity:.0%} capacity, on the "
        f"{MODEL_NAMES[result.inputs.model]}. The lumped cell has the same heat capacity and total "
        "cooling."
    )
    return Table([*header, "Spread, K"], rows, caption)


def _profiles(result: Result) -> Section:
    section, points = Section("Over the cell, early and late"), result.inputs.points
    caption = (
        "Dashed is the third cycle, and solid the last. Temperature is at the cycle's hottest. The "
        f"tabs are at the {result.inputs.design.tabs}."
    )
    with section.chart(caption, ncols=3, sharex=True) as panels:
        for axes, (name, (label, _, factor)) in zip(panels, _QUANTITIES.items(), strict=True):
            for case, colour in zip(result.cases, COLOURS, strict=False):
                rows, place = getattr(case, name), (np.arange(points) + 0.5) / points
                rows = rows / rows.mean(axis=1, keepdims=True) if name == "capacity" else rows
                axes.plot(place, factor * rows[0], "--", color=colour)
                axes.plot(place, factor * rows[-1], color=colour, label=f"{case.c_rate:g}C")
            axes.set_ylabel(label)
            axes.set_xticks([0, 1], ["core", "wall"])
        panels[1].legend()
    return section


def _growth(result: Result) -> Section:
    section = Section("Through life")
    with section.chart("The highest less the lowest over the cell.", 3.0, ncols=3) as panels:
        for axes, (name, (label, unit, factor)) in zip(panels, _QUANTITIES.items(), strict=True):
            for case in result.cases:
                spread = factor * np.ptp(getattr(case, name), axis=1)
                axes.plot(case.shown_cycles, spread, ".-", label=f"{case.c_rate:g}C")
            axes.set(title=label.partition(",")[0], xlabel="Cycle", ylabel=unit, ylim=(0, None))
        panels[2].legend()
    with section.chart("Solid is the wound cell, and dashed the lumped.", 3.0) as axes:
        for case, colour in zip(result.cases, COLOURS, strict=False):
            for life, style in (
                (case.wound, {"label": f"{case.c_rate:g}C"}),
                (case.lumped, {"ls": "--"}),
            ):
                axes.plot(life.curve_cycles, 100 * life.curve_capacity, color=colour, **style)
        axes.set(xlabel="Cycle", ylabel="Capacity, %")
        axes.legend()
    return section


def sections(result: Result) -> list[Section]:
    rows = [[one.claim, "yes" if one.holds else "no", one.evidence] for one in result.conclusions]
    caption = f"At {result.cases[-1].c_rate:g}C. A change is from the third cycle to the last."
    conclusions = Table(["The poster concludes", "Here", ""], rows, caption, text_columns=3)
    return [Section("Life", [summary(result), conclusions]), _profiles(result), _growth(result)]
