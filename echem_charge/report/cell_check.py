"""The report of `check-cell`. A calibration's report shares its table of each loss's parts."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.check.result import Agreement, CellCheck, CheckedTest, LastScored
from ..cell.cell import END_OF_LIFE_CAPACITY
from .page import COLOURS, Section, TextTable, draw_limit, provenance, render
from .words import count_with_noun, or_dash

_PANELS_ACROSS = 4
# A figure's layout slows down faster than its panels grow in number.
_PANELS_IN_A_CHART = 20
_LONGEST_TITLE = 32
_UNITS = {"days": "Days", "cycles": "Cycles", "efc": "Full cycles"}
# A panel spans at least this many points, so that noise does not look like a miss.
_LEAST_SPAN_POINTS = 4.0
# A panel shows predictions down to this far under its lowest measurement.
_DEEPEST_MISS_POINTS = 15.0
# A smaller part of the loss than this does not show in a chart.
_VISIBLE_SHARE = 5e-4


def verdict(result: CellCheck) -> str:
    """Say how far off the cell is in each kind of test, and whether its intervals hold."""
    sentences = []
    for kind, agreement in (("storage", result.storage), ("cycling", result.cycling)):
        if agreement:
            sentences.append(_error_sentence(result.cell.name, kind, agreement))
            sentences.append(_interval_sentence(agreement))
    if not sentences:
        return f"No test measured a capacity of 80% or more, so {result.cell.name} has no score."
    if not any(sentences[1::2]):
        sentences.append("It gives no interval for these tests.")
    return " ".join(filter(None, sentences))


def _error_sentence(name: str, kind: str, agreement: Agreement) -> str:
    opening = f"On {count_with_noun(agreement.tests, f'{kind} test')}, {name} has"
    median = f"{agreement.median_rmse_points:.2f} points of capacity"
    if agreement.tests == 1:
        return f"{opening} an RMSE of {median}."
    return f"{opening} a median RMSE of {median}, and a mean of {agreement.mean_rmse_points:.2f}."


def _interval_sentence(agreement: Agreement) -> str:
    if agreement.median_width_points is None:
        return ""
    return (
        f"Its 90% interval holds {agreement.held} of {agreement.with_interval} at the last "
        f"check-up above 80%, where its median width is {agreement.median_width_points:.1f} points."
    )


def _conditions_text(test: CheckedTest) -> str:
    given = test.conditions
    temperature = f"{given['temperature_c']:g} C"
    if test.kind == "storage":
        return f"{temperature}, stored at {100 * given['soc']:.3g}%"

    def end(which: str) -> str:
        if f"soc_{which}" in given:
            return f"{100 * given[f'soc_{which}']:.3g}%"
        return f"{given[f'v_{which}']:g} V"

    rates = f"{given['charge_c']:.3g}C/{given['discharge_c']:.3g}C"
    return f"{temperature}, {end('min')} to {end('max')}, {rates}"


def errors_table(tests: Mapping[str, CheckedTest]) -> TextTable:
    """Return each test's error, and its last check-up beside the prediction and the interval."""
    rows = []
    missed = []
    for index, (name, test) in enumerate(tests.items()):
        row = [name, _conditions_text(test), or_dash(test.rmse_points, ".2f")]
        last = test.last_check_up
        if last is None:
            rows.append([*row, "-", "-", "-", "-", "-"])
            continue
        row.append(f"{last.elapsed:,.0f} {_UNITS[test.counted_in].lower()}")
        row += [f"{100 * last.measured:.1f}", f"{100 * last.predicted:.1f}"]
        if last.low is None or last.high is None:
            row += ["-", "-"]
        else:
            row.append(f"{100 * last.low:.1f} to {100 * last.high:.1f}")
            row.append("yes" if last.is_held else "no")
        rows.append(row)
        if last.is_held is False:
            missed.append(index)
    header = (
        "Test",
        "Conditions",
        "RMSE",
        "After",
        "Measured",
        "Predicted",
        "90% interval",
        "Held",
    )
    caption = (
        "RMSE is in points of capacity, over the check-ups after the start that measured 80% or "
        "more. The other columns are of the last of those, in percent of the start, with "
        "replicates averaged. Rates are of charge, then discharge."
    )
    return TextTable(header, rows, caption, missed, text_columns=2)


def parts_table(last_check_ups: Iterable[tuple[str, LastScored | None]]) -> TextTable:
    """Return how much of each named test's predicted loss is ageing, check-ups and overhang."""
    rows = []
    for name, last in last_check_ups:
        if last is None:
            rows.append([name, "-", "-", "-", "-", "-"])
            continue
        losses = (1 - last.measured, 1 - last.predicted)
        parts = (last.ageing, last.by_check_ups, last.reversible)
        rows.append([name, *(f"{100 * loss:z.1f}" for loss in (*losses, *parts))])
    header = ("Test", "Measured loss", "Predicted loss", "Ageing", "Check-ups", "Overhang")
    caption = (
        "Points of capacity, at the last check-up above 80%. The three parts add up to the "
        "predicted loss. Only ageing would have happened untested: check-ups wear the cell by "
        "cycling it, and lithium in the anode's overhang comes back. A negative loss is a gain."
    )
    return TextTable(header, rows, caption)


def draw_test(axes: Any, name: str, test: CheckedTest) -> None:
    """Draw one test's measurements, its prediction and the band, on Matplotlib axes."""
    order = np.argsort(test.elapsed, kind="stable")
    # A table of shares may have no row for the start.
    elapsed = np.append(0.0, test.elapsed[order])

    def percent(shares: Any) -> Any:
        return 100 * np.append(1.0, shares[order])

    lines = [percent(test.predicted)]
    if test.low is not None and test.high is not None:
        band = (percent(test.low), percent(test.high))
        axes.fill_between(elapsed, *band, color=COLOURS[0], alpha=0.18, lw=0, label="90% interval")
        lines += band
    of_the_test = test.by_check_ups + test.reversible
    if np.abs(of_the_test).max() > _VISIBLE_SHARE:
        lines.append(percent(test.predicted + of_the_test))
        axes.plot(elapsed, lines[-1], "--", lw=1, c=COLOURS[1], label="ageing alone")
    axes.plot(elapsed, lines[0], lw=1.3, c=COLOURS[0], label="predicted")
    axes.plot(test.elapsed, 100 * test.measured, "o", ms=2.5, c="k", label="measured")

    measured = percent(test.measured)
    lowest = max(np.nanmin([measured, *lines]), np.nanmin(measured) - _DEEPEST_MISS_POINTS)
    highest = np.nanmax([measured, *lines])
    lowest = min(lowest, highest - _LEAST_SPAN_POINTS)
    if lowest < 100 * END_OF_LIFE_CAPACITY:
        draw_limit(axes, 100 * END_OF_LIFE_CAPACITY)
    margin = 0.05 * (highest - lowest)
    axes.set(xlabel=_UNITS[test.counted_in], ylim=(lowest - margin, highest + margin))
    # Names that share a file's differ at their ends.
    title = name if len(name) <= _LONGEST_TITLE else f"...{name[3 - _LONGEST_TITLE :]}"
    axes.set_title(title, fontsize=8)
    axes.locator_params(nbins=4)


def draw_tests(section: Section, tests: Mapping[str, CheckedTest]) -> None:
    """Add to a section a small chart of each test."""
    caption = (
        "Capacity in percent of the start. Predictions are of the check-ups, and are joined by "
        "straight lines. Measurements under the dotted line at 80% are not scored."
    )
    every_name = list(tests)
    for first in range(0, len(every_name), _PANELS_IN_A_CHART):
        names = every_name[first : first + _PANELS_IN_A_CHART]
        rows = math.ceil(len(names) / _PANELS_ACROSS)
        columns = min(len(every_name), _PANELS_ACROSS)
        height_in = 0.5 + 1.9 * rows
        with section.chart(caption, height_in, nrows=rows, ncols=columns, squeeze=False) as grid:
            handles: dict[str, Any] = {}
            for axes, name in zip(grid.flat, names, strict=False):
                draw_test(axes, name, tests[name])
                drawn, labels = axes.get_legend_handles_labels()
                handles.update(zip(labels, drawn, strict=True))
            for axes in grid.flat[len(names) :]:
                axes.set_visible(False)
            figure = grid[0, 0].figure
            figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=4)


def check_up_sentence(cycles: float) -> str:
    """Say what each check-up was taken to be."""
    if not cycles:
        return "Check-ups were taken to do no wear, so any that they did counts as ageing."
    noun = "full cycle" if cycles == 1 else "full cycles"
    return f"Each check-up was taken to be {cycles:g} {noun} at C/3 and 25 C."


def _parts_section(result: CellCheck) -> Section:
    table = parts_table((name, test.last_check_up) for name, test in result.tests.items())
    taken = check_up_sentence(result.check_up_cycles)
    return Section("Ageing, check-ups and overhang", [taken, table])


def cell_check_report(result: CellCheck) -> str:
    """Make the HTML page of a check."""
    sections = []
    for kind in ("storage", "cycling"):
        tests = {name: test for name, test in result.tests.items() if test.kind == kind}
        if tests:
            section = Section(f"Capacity in {kind}", [errors_table(tests)])
            draw_tests(section, tests)
            sections.append(section)
    sections.append(_parts_section(result))
    cell = result.cell
    if cell.sources:
        sections.append(Section("The cell's sources", [list(cell.sources)]))
    files = list(dict.fromkeys(test.source for test in result.tests.values() if test.source))
    inputs = {
        "files": files,
        "check_up_cycles": result.check_up_cycles,
        # A base may be a file, whose folder is no business of the report's readers.
        "cell": cell.model_dump(mode="json") | {"base": Path(cell.base).name},
    }
    sections.append(provenance(result.versions, inputs, "The files and the cell"))
    title = f"Check of {cell.name} against {', '.join(files) or 'ageing tests'}"
    return render(title, verdict(result), result.warnings, sections)
