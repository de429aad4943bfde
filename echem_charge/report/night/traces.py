"""The night, drawn over time."""

from datetime import datetime
from typing import Any

import numpy as np

from ...analysis.result import USER_CHARGE, USUAL
from ...analysis.run import Run
from ...usage.profile import CurrentLog
from ...usage.scenario import Scenario
from ...usage.session import Session
from ..page import COLOURS, Section, draw_limit

_GREY = "#777777"
_PALE_BLUE = "#9db4c4"
# A clock axis takes the first of these steps that needs no more than the most ticks.
_TICK_STEPS_H = (0.05, 0.25, 0.5, 1, 2, 4, 6, 12, 24, 48, 96, 240, 720)
_MOST_TICKS = 8
_ROUNDING_H = 1e-6


def clock_axis(axes: Any, session: Session) -> None:
    """Label an x axis of hours from plug-in with round times on the session's local clock."""
    window_h = session.window_s / 3600
    wide_enough_h = [step_h for step_h in _TICK_STEPS_H if window_h / step_h <= _MOST_TICKS]
    step_h = min(wide_enough_h, default=_TICK_STEPS_H[-1])
    plug_in = session.plug_in.astimezone(session.zone)
    plug_in_h = plug_in.hour + plug_in.minute / 60 + plug_in.second / 3600
    since_round_time_h = plug_in_h % min(step_h, 24)
    ticks_h = np.arange(-since_round_time_h, window_h + _ROUNDING_H, step_h)
    ticks_h = ticks_h[ticks_h >= -_ROUNDING_H]

    time_format = "%H:%M" if window_h <= 24 else "%d %b\n%H:%M"
    labels = []
    for tick_h in ticks_h:
        moment = datetime.fromtimestamp(round(session.start_s + 3600 * tick_h), session.zone)
        labels.append(moment.strftime(time_format))
    axes.set_xticks(ticks_h, labels)
    axes.set_xlim(0, window_h)


def _draw_prices(axes: Any, scenario: Scenario) -> None:
    bought, sold = scenario.prices
    axes.set_ylabel("Price per kWh")
    axes.stairs(bought.values, bought.edges_s / 3600, baseline=None, color="black", label="import")
    if scenario.charger.export_kw and (bought.values != sold.values).any():
        axes.stairs(
            sold.values, sold.edges_s / 3600, baseline=None, color=_GREY, ls="--", label="export"
        )
        axes.legend()


def _drawn_strategies(run: Run) -> list[str]:
    """Pick the few strategies to draw in full, from the one that matters most to `on_plug_in`."""
    candidates = dict.fromkeys([USER_CHARGE, run.result.recommended, "map", "hoke"])
    others = [name for name in candidates if name and name in run.traces and name != USUAL]
    return [*others, USUAL]


def _draw_quantity(axes: Any, run: Run, attribute: str, label: str) -> None:
    """Draw one attribute of the strategies' traces."""
    axes.set_ylabel(label)
    for index, name in enumerate(_drawn_strategies(run)):
        trace = run.traces[name]
        axes.plot(
            trace.time_s / 3600,
            getattr(trace, attribute),
            color=_GREY if name == USUAL else COLOURS[index],
            lw=2.4 if index == 0 else 1.1,
            label=name,
        )


def _draw_traces(section: Section, run: Run) -> None:
    scenario = run.result.scenario
    caption = (
        "Power is at the grid, and the rest is one cell. The anode's potential is against lithium "
        "at the separator; the dotted line is the margin against plating."
    )
    with section.chart(caption, height_in=7, nrows=3, ncols=2, sharex=True) as panels:
        power_axes, price_axes, soc_axes, voltage_axes, temperature_axes, anode_axes = panels.flat
        _draw_quantity(power_axes, run, "power_kw", "Power, kW")
        _draw_prices(price_axes, scenario)
        _draw_quantity(soc_axes, run, "soc", "SOC")
        _draw_quantity(voltage_axes, run, "voltage_v", "Cell voltage, V")
        _draw_quantity(temperature_axes, run, "temperature_c", "Temperature, C")
        _draw_quantity(anode_axes, run, "anode_mv", "Anode potential, mV")
        clock_axis(anode_axes, scenario.session)
        draw_limit(anode_axes, scenario.battery.anode_margin_mv)
        lines = power_axes.get_lines()
        power_axes.figure.legend(handles=lines, loc="outside upper center", ncols=len(lines))


def _draw_powers(section: Section, run: Run) -> None:
    """Stack every strategy's power in one chart, each above a zero line of its own."""
    traces = run.traces
    caption = "The power that each strategy drew from the grid, all on one scale."
    all_powers_kw = np.concatenate([[0.0], *(trace.power_kw for trace in traces.values())])
    zero_lines_kw = -1.25 * (np.ptp(all_powers_kw) or 1.0) * np.arange(len(traces))
    with section.chart(caption, height_in=0.36 * len(traces) + 0.4) as axes:
        for zero_kw, (name, trace) in zip(zero_lines_kw, traces.items(), strict=True):
            colour = COLOURS[0] if name in (USER_CHARGE, run.result.recommended) else _PALE_BLUE
            shifted_kw = zero_kw + trace.power_kw
            axes.fill_between(trace.time_s / 3600, zero_kw, shifted_kw, color=colour, lw=0)
        axes.set_yticks(zero_lines_kw, list(traces), va="bottom")
        axes.spines["left"].set_visible(False)
        clock_axis(axes, run.result.scenario.session)


def _draw_measured_voltage(section: Section, run: Run, log: CurrentLog) -> None:
    trace = run.traces[USER_CHARGE]
    caption = (
        "The file's measured voltage beside the reference's under the same current. They differ "
        f"by {run.result.voltage_rmse_mv:.0f} mV RMS. The reference starts from soc_start."
    )
    with section.chart(caption, height_in=2.8) as axes:
        time_h = np.asarray(log.measured_time_s) / 3600
        axes.plot(time_h, log.measured_voltage_v, color="black", lw=1, label="measured")
        axes.plot(trace.time_s / 3600, trace.voltage_v, label="reference")
        axes.set(xlabel="Hours from plug-in", ylabel="Cell voltage, V")
        axes.legend()


def night_section(run: Run) -> Section:
    """Make the section that draws the strategies from plug-in to plug-out."""
    section = Section("The night")
    _draw_traces(section, run)
    user_charge = run.charges.get(USER_CHARGE)
    if isinstance(user_charge, CurrentLog) and run.result.voltage_rmse_mv is not None:
        _draw_measured_voltage(section, run, user_charge)
    _draw_powers(section, run)
    return section
