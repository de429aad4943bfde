"""What cycling tests said of a cell's wear."""

import math
from typing import Any

import numpy as np

from ...calibration.cycling.result import CyclingFit, CyclingTestFit
from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ..page import COLOURS, Section, TextTable
from ..words import count_with_noun, significant_figures
from .storage import constant_rows

_PANELS_ACROSS = 4
_MOST_PANELS = 40
_UNITS = {"cycles": "Cycles", "efc": "Full cycles"}


def verdict(cell: Cell, model: str = "dfn") -> str:
    """Return a sentence on how well the cell follows its cycling tests."""
    evidence = cell.cycling_evidence
    assert evidence is not None
    text = (
        f"Over {count_with_noun(evidence.conditions, 'cycling test')}, the median RMSE of "
        f"{cell.name} on the {model.upper()} is {evidence.rmse_points:.2f} points of capacity"
    )
    held_out = evidence.cross_validated_rmse_points
    if held_out is None:
        return f"{text}, on the data that it was fitted to."
    return f"{text}, and {held_out:.2f} on a test that the fit has not seen."


def _status(result: CyclingTestFit) -> str:
    if result.excluded:
        return "excluded"
    if result.shape.knee:
        return "knee, fitted" if result.shape.plates else "knee, not fitted"
    return "early dip, not fitted" if result.shape.dips else ""


def tests_table(fit: CyclingFit, model: str = "dfn") -> TextTable:
    """Return each test's errors and lives, fitted and left out."""

    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    rows = []
    for result in fit.tests:
        summary = result.summary()
        row = [
            summary["label"],
            _status(result),
            f"{summary['lowest_anode_mv']:+z.0f}",
            shown(summary["rmse_points"], ".1f"),
            shown(summary["held_out_rmse_points"], ".1f"),
            shown(summary["measured_life"], ",.0f"),
            shown(summary["fitted_life"], ",.0f"),
            shown(summary["held_out_life"], ",.0f"),
        ]
        rows.append(row)
    header = ("Test", "", "Anode, mV", "RMSE", "Left out", "Life", "Fitted", "Left out")
    caption = (
        f"RMSE is in points of capacity, on the {model.upper()}, over every check-up above 80%. "
        "Life is to 80%, in the test's own count. Left out is a fit of the same laws to other "
        "tests. The anode's potential is the lowest of a new cell."
    )
    return TextTable(header, rows, caption, [index for index, row in enumerate(rows) if row[1]], 2)


def constants_table(fit: CyclingFit) -> TextTable:
    """Return the fitted constants of wear by cycling."""
    caption = (
        "Lithium and material are shares of the new cell's. The standard error is the larger of "
        "the linearised one and the jackknife over tests. Terms can stand in for each other, so "
        "the wear is better known than any one constant."
    )
    return constant_rows(fit.constants, caption)


def _draw_test(axes: Any, result: CyclingTestFit) -> None:
    test = result.test
    used = result.shape.used & (not result.excluded)
    count = test.count[-1] * 1.05 * np.linspace(0, 1, 120) ** 1.5
    for rows, colour, label in (
        (used, "k", "measured"),
        (~used, "#aaaaaa", "measured, not fitted"),
    ):
        axes.plot(test.count[rows], 100 * test.capacity[rows], "o", ms=2.5, c=colour, label=label)
    lines = ((result.fitted, "-", "fitted"), (result.held_out, "--", "left out"))
    for colour, (forecast, style, label) in zip(COLOURS, lines, strict=False):
        if forecast:
            shown = count[count <= forecast.counts[-1]]
            left = 100 * forecast.at(shown, forecast.capacity)
            axes.plot(shown, left, style, lw=1.2, c=colour, label=label)
    lowest = 100 * max(min(test.capacity.min(), END_OF_LIFE_CAPACITY + 0.05), 0.7) - 3
    axes.set(xlabel=_UNITS[test.counted_in], ylim=(lowest, 101))
    axes.set_title(test.label[:34], fontsize=8)
    axes.locator_params(nbins=4)


def _draw(section: Section, fit: CyclingFit, model: str) -> None:
    tests = fit.tests[:_MOST_PANELS]
    rows = math.ceil(len(tests) / _PANELS_ACROSS)
    columns = min(len(tests), _PANELS_ACROSS)
    caption = f"Capacity in percent of the first check-up. Lines are the {model.upper()}'s."
    if len(fit.tests) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} tests."
    with section.chart(caption, 0.5 + 1.9 * rows, nrows=rows, ncols=columns, squeeze=False) as grid:
        for axes, result in zip(grid.flat, tests, strict=False):
            _draw_test(axes, result)
        for axes in grid.flat[len(tests) :]:
            axes.set_visible(False)
        lines = max((axes.get_lines() for axes in grid.flat), key=len)
        grid[0, 0].figure.legend(handles=lines, loc="outside upper center", ncols=4)


def capacity_section(fit: CyclingFit, model: str = "dfn") -> Section:
    """Return the table and the charts of each test's capacity, fitted and left out."""
    section = Section("Capacity in cycling", [tests_table(fit, model)])
    _draw(section, fit, model)
    return section


def sections(cell: Cell, fit: CyclingFit) -> list[Section]:
    """Return the report's sections on the cycling tests."""
    laws = [
        f"{mechanism.title[0].upper()}{mechanism.title[1:]}: {mechanism.summary}"
        for mechanism in cell.mechanisms.cycle_wear
    ]
    caveat = (
        "The form of the laws and their priors were chosen with the bundled cells' tests in view, "
        "so on those even a test left out is not wholly unseen."
    )
    constants = Section("Constants of cycling and plating", [laws, caveat, constants_table(fit)])
    if cell.film and cell.film.fitted:
        constants.add(
            f"The SEI's resistivity is {significant_figures(cell.film.resistivity_ohm_m)} ohm m. "
            f"{cell.film.basis} Its RMSE there is {cell.film.rmse_points:.1f} points."
        )
    return [capacity_section(fit), constants]
