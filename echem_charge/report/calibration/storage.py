"""What storage tests said of a cell's ageing."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np

from ...calibration import Calibration
from ...calibration.storage.result import Condition, Constant, Estimate
from ...cell.evidence import Evidence
from ..page import Section, TextTable
from ..words import count_with_noun, remarks, significant_figures

_PANELS_ACROSS = 4
_MOST_PANELS = 12
# Viridis without its palest end, which does not show on white.
_SOC_COLOURS = matplotlib.colors.ListedColormap(
    matplotlib.colormaps["viridis"](np.linspace(0, 0.88, 101))
)


def sections(result: Calibration) -> list[Section]:
    """Return the report's sections on the storage tests."""
    return [
        capacity_section(result),
        _constants(result),
        _predictions(result),
        _resistance(result),
        conditions_section(result),
    ]


def _evidence(result: Calibration) -> Evidence:
    assert result.cell.evidence is not None
    return result.cell.evidence


def verdict(result: Calibration) -> str:
    """Return a sentence on how well the cell follows its storage tests."""
    evidence = _evidence(result)
    name = result.cell.name
    data = count_with_noun(evidence.measurements, "capacity measurement")
    if not evidence.tested:
        return f"{name} is anchored to {data}, too few to test its ageing law."
    conditions = count_with_noun(evidence.conditions, "condition")
    text = (
        f"On PyBaMM, {name} matches {data} at {conditions} with an "
        f"RMSE of {evidence.rmse_points:.2f} points of capacity"
    )
    held_out = evidence.cross_validated_rmse_points
    if held_out is None:
        return f"{text}; there are too few conditions to cross-validate."
    return f"{text}, and predicts a condition that it has not seen with {held_out:.2f}."


def _draw(section: Section, conditions: Sequence[Condition], quantity: str, caption: str) -> None:
    """A panel for each temperature, or for a run of them where there are very many."""
    temperatures_c = np.unique([condition.series.temperature_c for condition in conditions])
    groups = np.array_split(temperatures_c, min(temperatures_c.size, _MOST_PANELS))
    rows = math.ceil(len(groups) / _PANELS_ACROSS)
    columns = min(len(groups), _PANELS_ACROSS)
    marked = [
        f"{condition.series.label} ({_status(condition)})"
        for condition in conditions
        if _status(condition)
    ]
    if marked:
        caption += f" In orange: {', '.join(marked)}."
    with section.chart(
        caption, 0.3 + 3.3 * rows, nrows=rows, ncols=columns, squeeze=False, sharex=True
    ) as grid:
        for axes, group in zip(grid.flat, groups, strict=False):
            for condition in conditions:
                if condition.series.temperature_c in group:
                    _draw_series(axes, condition, quantity)
            span = " to ".join(f"{end:g}" for end in dict.fromkeys(group[[0, -1]]))
            axes.set(title=f"{span} C", xlabel="Days in storage")
        for axes in grid.flat[len(groups) :]:
            axes.set_visible(False)
        for axes in grid[:, 0]:
            axes.set_ylabel(f"{quantity.capitalize()}, % of day 0")
        scale = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(0, 1), _SOC_COLOURS)
        grid[0, 0].figure.colorbar(scale, ax=grid, label="Storage SOC", aspect=30, pad=0.015)


def _draw_series(axes: Any, condition: Condition, quantity: str) -> None:
    series = condition.series
    marked = condition.excluded or condition.outlying
    colour = "#d55e00" if marked else _SOC_COLOURS(series.soc)
    marker = "x" if marked else "o"
    size = 4 if marked or series.days.size < 5 else 2.2
    measured = 100 * getattr(series, quantity)
    modelled = 100 * getattr(condition, quantity)
    axes.plot(series.days, measured, marker, color=colour, ms=size)
    axes.plot(condition.days, modelled, color=colour, lw=1)


def _name(condition: Condition) -> str:
    series = condition.series
    return ", ".join(dict.fromkeys([series.label, series.condition]))


def _status(condition: Condition) -> str:
    return "excluded" if condition.excluded else "outlying, kept" if condition.outlying else ""


def capacity_section(result: Calibration) -> Section:
    """Return the charts of each series' capacity."""
    section = Section("Capacity in storage")
    _draw(
        section,
        [condition for condition in result.conditions if condition.series.has_capacity.any()],
        "capacity",
        "Points are measured. Lines are PyBaMM's, with the SOC reset at least every 30 days, and "
        "with what the tests themselves did. Each panel has its own scale.",
    )
    return section


def _interval(estimate: Estimate, digits: int = 2) -> str:
    low = significant_figures(estimate.low, digits)
    high = significant_figures(estimate.high, digits)
    return f"{low} to {high}"


def _range(estimate: Estimate) -> str:
    """An interval this wide is past where its linearisation means anything."""
    return "not fixed by the data" if estimate.high > 10 * estimate.value else _interval(estimate)


def constant_rows(constants: Mapping[str, Constant], caption: str) -> TextTable:
    """Return a table of fitted constants, with those marked that the data do not fix."""
    rows = [
        (
            name,
            significant_figures(constant.value, 4),
            _interval(constant),
            remarks(constant.unfixed, constant.at_bound),
        )
        for name, constant in constants.items()
    ]
    marked = [index for index, constant in enumerate(constants.values()) if constant.unfixed]
    return TextTable(("Constant", "Value", "Two standard errors", "Remark"), rows, caption, marked)


def constants_table(result: Calibration) -> TextTable:
    """Return the fitted constants of calendar ageing."""
    return constant_rows(
        result.constants,
        "A rate is the share of capacity that its path alone takes as lithium in a year at 25 C, "
        "with the anode at 0.1 V and half full, under the root of time. The standard error is the "
        "larger of the linearised one and the jackknife over tests. The paths can stand in for "
        "each other, so their sum is better known than any one of them.",
    )


def _constants(result: Calibration) -> Section:
    laws = " ".join(mechanism.summary for mechanism in result.cell.mechanisms.calendar)
    method = (
        f"{laws} The constants were fitted on a fast form, from which PyBaMM differs by at most "
        f"{max(result.closed_form_gap_points or 0, 0.001):.3f} points."
    )
    return Section("SEI constants", [method, constants_table(result)])


def _predictions(result: Calibration) -> Section:
    by_temperature: dict[float, list[str]] = {}
    for life in result.storage_life:
        text = f"{significant_figures(life.years.value, 2)} ({_range(life.years)})"
        if life.extrapolated:
            text += "*"
        by_temperature.setdefault(life.temperature_c, []).append(text)
    socs = dict.fromkeys(life.soc for life in result.storage_life)
    evidence = _evidence(result)
    factor = result.charging_factor
    assert factor is not None
    table = TextTable(
        ("Years to 80% capacity", *(f"SOC {soc:g}" for soc in socs)),
        [(f"Stored at {at_c:g} C", *row) for at_c, row in by_temperature.items()],
        "By calendar ageing alone, with no check-ups. In brackets, two standard errors from the "
        "constants alone; * is outside the conditions tested. The tests reached "
        f"{evidence.longest_days / 365:.1f} years and {evidence.lowest_capacity:.0%} capacity. "
        "Beyond that, fade is taken to go on as time to the power "
        f"{result.cell.mechanisms.time_exponent:.2f}. The error bars of other results allow for "
        "other powers, and these do not.",
    )
    charging = (
        "Charging lowers the anode's potential. At 0 V, where plating begins, SEI grows "
        f"{significant_figures(factor.value, 2)} times as fast as at rest ({_range(factor)}), "
        "at SOC 0.5 and 25 C. Storage tests never reach that potential, so this is an "
        "extrapolation."
    )
    return Section("What the constants predict", [table, charging])


def _resistance(result: Calibration) -> Section:
    sei_resistance = result.cell.film
    section = Section("Resistance")
    assert sei_resistance is not None
    outcome = "Power life is indicative and sets no cost."
    if sei_resistance.fitted:
        outcome = (
            f"The RMSE is {sei_resistance.rmse_points:.1f} points of the new cell's resistance. "
            "Life ends at 70% power if that comes before 80% capacity."
        )
    section.add(
        f"The SEI's resistivity is {sei_resistance.resistivity_ohm_m:,.0f} ohm m. "
        f"{sei_resistance.basis} {outcome}"
    )
    pulsed = [
        condition for condition in result.conditions if np.isfinite(condition.resistance).any()
    ]
    if pulsed:
        _draw(
            section,
            pulsed,
            "resistance",
            "Points are measured. Lines are the DFN's 10 s, 1C discharge pulse at SOC 0.5 and "
            "25 C, at the age that the fitted law gives.",
        )
    return section


def conditions_section(result: Calibration) -> Section:
    """Return the table of each series' errors, fitted and left out."""
    errors = {
        "rmse_points": "Capacity RMSE",
        "held_out_rmse_points": "When left out",
        "resistance_rmse_points": "Resistance RMSE",
    }
    summaries = [condition.summary() for condition in result.conditions]
    shown = [key for key in errors if any(summary[key] is not None for summary in summaries)]
    rows = [
        (
            _name(condition),
            _status(condition),
            str(summary["check_ups"]),
            f"{summary['days']:.0f}",
            *("-" if summary[key] is None else f"{summary[key]:.2f}" for key in shown),
        )
        for condition, summary in zip(result.conditions, summaries, strict=True)
    ]
    table = TextTable(
        ("Condition", "", "Check-ups", "Days", *(errors[key] for key in shown)),
        rows,
        "Errors are in points: per cent of the value on day 0, which is itself never scored.",
        marked=[index for index, row in enumerate(rows) if row[1]],
        text_columns=2,
    )
    return Section("Each condition", [table])
