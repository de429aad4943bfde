"""The night, drawn over time."""

from datetime import datetime
from typing import Any

import numpy as np

from ...analysis.result import OWN, USUAL
from ...analysis.run import Run
from ...usage.profile import CurrentLog
from ...usage.scenario import Session
from ..page import COLOURS, Section

_GREY = "#777777"
_PANELS = {
    "power_kw": "Power, kW",
    "": "Price per kWh",
    "soc": "SOC",
    "voltage_v": "Cell voltage, V",
    "temperature_c": "Temperature, C",
    "anode_mv": "Anode potential, mV",
}


def clock_axis(axes: Any, session: Session) -> None:
    """Label hours from plug-in with the local clock."""
    window_h = session.window_s / 3600
    steps_h = (0.05, 0.25, 0.5, 1, 2, 4, 6, 12, 24, 48, 96, 240, 720)
    step_h = next((step for step in steps_h if window_h / step <= 8), steps_h[-1])
    local = session.plug_in.astimezone(session.zone)
    past_h = (local.hour + local.minute / 60 + local.second / 3600) % min(step_h, 24)
    ticks_h = np.arange(-past_h, window_h + 1e-6, step_h)
    ticks_h = ticks_h[ticks_h >= -1e-6]
    form = "%H:%M" if window_h <= 24 else "%d %b\n%H:%M"
    moments = (
        datetime.fromtimestamp(round(session.start_s + 3600 * h), session.zone) for h in ticks_h
    )
    axes.set_xticks(ticks_h, [moment.strftime(form) for moment in moments])
    axes.set_xlim(0, window_h)


def _draw_prices(axes: Any, run: Run) -> None:
    bought, sold = run.result.scenario.prices
    axes.stairs(bought.values, bought.edges_s / 3600, baseline=None, color="black", label="import")
    if run.result.scenario.charger.export_kw and (bought.values != sold.values).any():
        axes.stairs(
            sold.values, sold.edges_s / 3600, baseline=None, color=_GREY, ls="--", label="export"
        )
        axes.legend()


def _draw_traces(section: Section, run: Run) -> None:
    result = run.result
    first = [name for name in (OWN, result.recommended) if name in run.traces]
    shown = [name for name in dict.fromkeys([*first, "map", "hoke"]) if name and name != USUAL]
    caption = (
        "Power is at the grid, and the rest is one cell. The anode's potential is against lithium "
        "at the separator; the dotted line is the margin against plating."
    )
    with section.chart(caption, height_in=7, nrows=3, ncols=2, sharex=True) as grid:
        for axes, (field, label) in zip(grid.ravel(), _PANELS.items(), strict=True):
            axes.set_ylabel(label)
            if not field:
                _draw_prices(axes, run)
                continue
            for order, name in enumerate([*shown, USUAL]):
                trace = run.traces[name]
                axes.plot(
                    trace.time_s / 3600,
                    getattr(trace, field),
                    color=_GREY if name == USUAL else COLOURS[order],
                    lw=2.4 if order == 0 else 1.1,
                    label=name,
                )
        clock_axis(grid[2, 1], result.scenario.session)
        grid[2, 1].axhline(result.scenario.battery.anode_margin_mv, color="black", ls=":", lw=1)
        handles = grid[0, 0].get_lines()
        grid[0, 0].figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))


def _draw_powers(section: Section, run: Run) -> None:
    traces = run.traces
    caption = "The power that each strategy drew from the grid, all on one scale."
    every_kw = np.concatenate([[0.0], *(trace.power_kw for trace in traces.values())])
    floors_kw = -1.25 * (np.ptp(every_kw) or 1.0) * np.arange(len(traces))
    with section.chart(caption, height_in=0.36 * len(traces) + 0.4) as axes:
        for floor_kw, (name, trace) in zip(floors_kw, traces.items(), strict=True):
            colour = COLOURS[0] if name in (OWN, run.result.recommended) else "#9db4c4"
            drawn_kw = floor_kw + trace.power_kw
            axes.fill_between(trace.time_s / 3600, floor_kw, drawn_kw, color=colour, lw=0)
        axes.set_yticks(floors_kw, list(traces), va="bottom")
        axes.spines["left"].set_visible(False)
        clock_axis(axes, run.result.scenario.session)


def _draw_measured(section: Section, run: Run, log: CurrentLog) -> None:
    trace = run.traces[OWN]
    caption = (
        "The file's measured voltage beside the reference's under the same current. They differ "
        f"by {run.result.voltage_rmse_mv:.0f} mV RMS. The reference starts from soc_start."
    )
    with section.chart(caption, height_in=2.8) as axes:
        time_h = np.divide(np.asarray(log.measured_time_s), 3600)
        axes.plot(time_h, log.measured_voltage_v, color="black", lw=1, label="measured")
        axes.plot(trace.time_s / 3600, trace.voltage_v, label="reference")
        axes.set(xlabel="Hours from plug-in", ylabel="Cell voltage, V")
        axes.legend()


def night_section(run: Run) -> Section:
    section, own = Section("The night"), run.charges.get(OWN)
    _draw_traces(section, run)
    if isinstance(own, CurrentLog) and run.result.voltage_rmse_mv is not None:
        _draw_measured(section, run, own)
    _draw_powers(section, run)
    return section
