"""What cycler files said of a cell's electrochemistry."""

from typing import Any

import numpy as np

from ...calibration.cycler.bench import SimulatedTest
from ...calibration.cycler.result import Identification, Scored
from ...cell.cell import Cell
from ..page import COLOURS, Section, Table
from ..words import counted, figure, remarks


def verdict(cell: Cell, found: Identification) -> str:
    assert cell.identified is not None
    text = (
        f"On the DFN, {cell.name} matches the voltage of {counted(len(found.tests), 'cycler file')}"
        f" with an RMSE of {cell.identified.rmse_mv:.0f} mV"
    )
    if not (left_out := found.held_out_mv):
        return f"{text}, on the data that it was fitted to."
    worst = "a failure of the solver" if np.isinf(max(left_out)) else f"{max(left_out):.0f}"
    return f"{text}; a file left out of the fit gets from {min(left_out):.0f} mV to {worst}."


def tests_table(found: Identification) -> Table:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    rows = [
        [
            one["source"],
            f"SOC {one['starting_soc']:g}"
            if one["starting_voltage_v"] is None
            else f"{one['starting_voltage_v']:.3f} V",
            f"{one['temperature_c']:z.1f}",
            shown(one["cooling_w_per_k"], ".2g"),
            *(
                "fails" if name in one["failed"] else shown(one[f"{name}_rmse_mv"], ".1f")
                for name in ("before", "fitted", "held_out")
            ),
        ]
        for one in map(Scored.summary, found.tests)
    ]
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
        "get wrong without this kind of test. The cooling is the chamber's, and is not kept."
    )
    return Table(header, rows, caption, text_columns=2)


def parameters_table(found: Identification) -> Table:
    rows = [
        [
            name,
            one.unit,
            *(figure(value) for value in (one.base, one.value)),
            f"{figure(one.low)} to {figure(one.high)}",
            remarks(one.unfixed, one.at_bound),
        ]
        for name, one in found.parameters.items()
    ]
    caption = (
        "At 25 C and half full. The interval is two standard errors, and spans the fits with and "
        "without the anode held near its published values. These are effective values: they also "
        "take up what the model lacks, such as hysteresis, and so may not suit short pulses."
    )
    marked = [at for at, one in enumerate(found.parameters.values()) if one.unfixed]
    header = ("Parameter", "Unit", "Base", "Fitted", "Interval", "Remark")
    return Table(header, rows, caption, marked, 2)


def _curve(test: Scored, played: list[SimulatedTest], quantity: str) -> tuple[Any, Any]:
    """Each step from when the measured one began, so that one late end does not shift the rest."""
    parts = [
        (np.append(segment.start_s + one.time_s, np.nan), np.append(getattr(one, quantity), np.nan))
        for segment, one in zip(test.programme.segments, played, strict=False)
    ]
    time_s, values = np.concatenate([np.empty((2, 0)), *parts], axis=1)
    return time_s / 3600, values


def _draw(section: Section, found: Identification) -> None:
    caption = (
        "Each step starts where the measured one did, and ends at its own voltage or current if "
        "the cycler's did."
    )
    grid = {"nrows": len(found.tests), "ncols": 2, "squeeze": False, "width_ratios": (2.4, 1)}
    with section.chart(caption, 0.4 + 2.1 * len(found.tests), **grid) as panels:
        for row, test in zip(panels, found.tests, strict=True):
            log = test.programme.log
            assert log is not None
            for axes, quantity in zip(row, ("voltage_v", "cell_c"), strict=True):
                if (measured := getattr(log, quantity)) is not None:
                    every = slice(None, None, 1 + measured.size // 3000)
                    axes.plot(
                        log.time_s[every] / 3600, measured[every], "k", lw=2, label="measured"
                    )
                axes.plot(
                    *_curve(test, test.before, quantity), color=COLOURS[4], lw=1, label="base"
                )
                axes.plot(
                    *_curve(test, test.after, quantity), color=COLOURS[5], lw=1, label="fitted"
                )
            row[0].set(title=test.programme.source, ylabel="Voltage, V")
            row[1].set(ylabel="Cell, C")
        for axes in panels[-1]:
            axes.set_xlabel("Hours")
        lines = panels[0, 0].get_lines()
        panels[0, 0].figure.legend(handles=lines, loc="outside upper center", ncols=3)


def _margins(found: Identification) -> Section:
    rows = [
        [
            f"{one.c_rate:g}C at {one.temperature_c:g} C",
            *(f"{mv:+z.0f}" for mv in (one.before_mv, one.mv)),
            f"{one.low_mv:+z.0f} to {one.high_mv:+z.0f}",
        ]
        for one in found.margins
    ]
    text = (
        "A full cell's voltage hardly tells the anode from the cathode, and the plating margin "
        "depends on that split. So the fit keeps the anode near its published values unless the "
        "data insist. Only a reference electrode would settle it."
    )
    caption = (
        "The anode's lowest potential in mV, in a CC-CV charge from SOC 0.1 with the cell held at "
        "the temperature. The range is two standard errors, with the anode as free as the cathode."
    )
    return Section(
        "The plating margin", [text, Table(("Charge", "Base", "Fitted", "Could be"), rows, caption)]
    )


def sections(found: Identification) -> list[Section]:
    voltage = Section("Voltage in the cycler files", [tests_table(found)])
    _draw(voltage, found)
    return [
        voltage,
        Section("Electrochemical parameters", [parameters_table(found)]),
        _margins(found),
    ]
