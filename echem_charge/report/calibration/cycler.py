"""What cycler files showed of a cell's electrochemistry."""

from typing import Any

import numpy as np

from ...calibration.cycler.bench import SimulatedSegment
from ...calibration.cycler.result import Identification, ScoredTest
from ...cell.cell import Cell
from ...core.units import Array
from ..page import COLOURS, Section, TextTable
from ..words import count_with_noun, or_dash, remarks, significant_figures

# A long log is thinned to about this many points, to keep the page small.
_MOST_POINTS = 3000


def verdict(cell: Cell, fit: Identification) -> str:
    """Say how closely the fitted cell matches the files' voltage, and a file that was left out."""
    assert cell.identified is not None
    files = count_with_noun(len(fit.tests), "cycler file")
    text = (
        f"On the DFN, {cell.name} matches the voltage of {files}"
        f" with an RMSE of {cell.identified.rmse_mv:.0f} mV"
    )
    held_out_mv = fit.held_out_mv
    if not held_out_mv:
        return f"{text}, on the data that it was fitted to."
    worst = "a failure of the solver" if np.isinf(max(held_out_mv)) else f"{max(held_out_mv):.0f}"
    return f"{text}; a file left out of the fit gets from {min(held_out_mv):.0f} mV to {worst}."


def _test_row(test: ScoredTest) -> list[str]:
    summary = test.summary()
    if summary["starting_voltage_v"] is None:
        start = f"SOC {summary['starting_soc']:.3g}"
    else:
        start = f"{summary['starting_voltage_v']:.3f} V"
    errors = [
        "fails" if stage in summary["failed"] else or_dash(summary[f"{stage}_rmse_mv"], ".1f")
        for stage in ("before", "fitted", "held_out")
    ]
    return [
        summary["source"],
        start,
        f"{summary['temperature_c']:z.1f}",
        or_dash(summary["cooling_w_per_k"], ".2g"),
        *errors,
    ]


def tests_table(fit: Identification) -> TextTable:
    """Tabulate each file's voltage error on the base, on the fitted cell, and when left out."""
    header = (
        "File",
        "From",
        "Ambient, C",
        "Cooling, W/K",
        "Base, mV",
        "Fitted, mV",
        "Left out, mV",
    )
    caption = (
        "Voltage RMSE over 4 to 94% of each step under load, with the test played whole. Left out "
        "is a fit to the other files, with this file's own cooling: it shows what the cell would "
        "get wrong without this kind of test. The cooling is the chamber's, and is not kept. "
        "Where the chamber changed, the ambient is that of the fastest step."
    )
    return TextTable(header, [_test_row(test) for test in fit.tests], caption, text_columns=2)


def parameters_table(fit: Identification) -> TextTable:
    """Tabulate the fitted parameters, and mark those that the data do not fix."""
    header = ("Parameter", "Unit", "Base", "Fitted", "Interval", "Remark")
    rows = [
        [
            name,
            parameter.unit,
            significant_figures(parameter.base),
            significant_figures(parameter.value),
            f"{significant_figures(parameter.low)} to {significant_figures(parameter.high)}",
            remarks(parameter.unfixed, parameter.at_bound),
        ]
        for name, parameter in fit.parameters.items()
    ]
    caption = (
        "At 25 C and half full. The interval is two standard errors, and spans the fits with and "
        "without the anode held near its published values. These are effective values: they also "
        "take up what the model lacks, such as hysteresis, and so may not suit short pulses. "
        "The thickness is that of both electrodes and the separator, at constant capacity. Each "
        "cathode_potential is a shift of the cathode's curve, from full to empty."
    )
    marked = [row for row, parameter in enumerate(fit.parameters.values()) if parameter.unfixed]
    return TextTable(header, rows, caption, marked=marked, text_columns=2)


def _simulated_curve(
    test: ScoredTest, simulated: list[SimulatedSegment], quantity: str
) -> tuple[Array, Array]:
    """Join the simulated steps into hours and values, with a NaN after each to break the line.

    Each step starts when the measured one did, so that one late end does not shift the rest.
    """
    times_s = [np.empty(0)]
    values = [np.empty(0)]
    # There are fewer simulated steps than measured ones if the solver failed.
    for segment, step in zip(test.programme.segments, simulated, strict=False):
        times_s.append(np.append(segment.start_s + step.time_s, np.nan))
        values.append(np.append(getattr(step, quantity), np.nan))
    return np.concatenate(times_s) / 3600, np.concatenate(values)


def _draw_quantity(axes: Any, test: ScoredTest, quantity: str) -> None:
    """Draw "voltage_v" or "cell_c" as measured, on the base, and on the fitted cell."""
    log = test.programme.log
    assert log is not None
    measured = getattr(log, quantity)
    if measured is not None:
        stride = 1 + measured.size // _MOST_POINTS
        axes.plot(log.time_s[::stride] / 3600, measured[::stride], "k", lw=2, label="measured")
    axes.plot(*_simulated_curve(test, test.before, quantity), color=COLOURS[4], lw=1, label="base")
    axes.plot(*_simulated_curve(test, test.after, quantity), color=COLOURS[5], lw=1, label="fitted")


def _voltage_section(fit: Identification) -> Section:
    section = Section("Voltage in the cycler files", [tests_table(fit)])
    caption = (
        "Each step starts where the measured one did, and ends at its own voltage or current if "
        "the cycler's did."
    )
    grid = {"nrows": len(fit.tests), "ncols": 2, "squeeze": False, "width_ratios": (2.4, 1)}
    with section.chart(caption, 0.4 + 2.1 * len(fit.tests), **grid) as panels:
        for (voltage_axes, temperature_axes), test in zip(panels, fit.tests, strict=True):
            _draw_quantity(voltage_axes, test, "voltage_v")
            _draw_quantity(temperature_axes, test, "cell_c")
            voltage_axes.set(title=test.programme.source, ylabel="Voltage, V")
            temperature_axes.set(ylabel="Cell, C")
        for axes in panels[-1]:
            axes.set_xlabel("Hours")
        lines = panels[0, 0].get_lines()
        panels[0, 0].figure.legend(handles=lines, loc="outside upper center", ncols=3)
    return section


def _margin_section(fit: Identification) -> Section:
    text = (
        "A full cell's voltage hardly tells the anode from the cathode, and the plating margin "
        "depends on that split. So the fit keeps the anode near its published values unless the "
        "data insist. Only a reference electrode would settle it."
    )
    rows = [
        [
            f"{margin.c_rate:g}C at {margin.temperature_c:g} C",
            f"{margin.before_mv:+z.0f}",
            f"{margin.mv:+z.0f}",
            f"{margin.low_mv:+z.0f} to {margin.high_mv:+z.0f}",
        ]
        for margin in fit.margins
    ]
    caption = (
        "The anode's lowest potential in mV, in a CC-CV charge from SOC 0.1 with the cell held at "
        "the temperature. The range is two standard errors, with the anode as free as the cathode."
    )
    table = TextTable(("Charge", "Base", "Fitted", "Could be"), rows, caption)
    return Section("The plating margin", [text, table])


def sections(fit: Identification) -> list[Section]:
    """Make the sections on the files' voltage, the fitted parameters and the plating margin."""
    return [
        _voltage_section(fit),
        Section("Electrochemical parameters", [parameters_table(fit)]),
        _margin_section(fit),
    ]
