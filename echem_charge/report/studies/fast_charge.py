"""The report of the `fast-charge` study."""

import numpy as np

from ...studies.fast_charge.inputs import band_name
from ...studies.fast_charge.jiang import objective
from ...studies.fast_charge.result import FastChargeCase, FastChargeResult, SteppedCharge
from ..page import COLOURS, Section, TextTable

TITLE = "Fast charging by state of health, after Jiang et al. 2013"

_ROOM_TEMPERATURE_C = 25.0
_GREY = COLOURS[6]


def verdict(result: FastChargeResult) -> str:
    """Say how fast a new cell charges safely near 25 C, and how often Jiang's rate is unsafe."""
    inputs = result.inputs
    headline = _headline_case(result)
    subject = (
        f"At {headline.temperature_c:g} C and {band_name(inputs, headline.band)} health, "
        f"{inputs.battery.cell.name}"
    )
    if headline.stepped is None:
        fastest = f"{subject} has no charge that keeps the plating margin."
    else:
        by_cccv = f"{headline.cccv.minutes:.0f}" if headline.cccv else "not at all"
        fastest = (
            f"{subject} charges from SOC {inputs.charge.soc_start:g} to "
            f"{headline.stepped.soc_end:.2f} within the plating margin in "
            f"{headline.stepped.minutes:.0f} minutes in steps, and {by_cccv} by CC-CV."
        )
    unsafe_count = sum(not case.jiang.safe for case in result.cases)
    return (
        f"{fastest} The rate chosen from the cycle-life table breaks the margin in {unsafe_count} "
        f"of {len(result.cases)} cases."
    )


def summary(result: FastChargeResult) -> TextTable:
    """Tabulate Jiang's rate and the fastest safe charges, for each band and temperature."""
    header = [
        "Health",
        "Cell, C",
        "Jiang's C-rate",
        "Jiang, min",
        "Jiang's anode, mV",
        "Safe C-rate",
        "CC-CV, min",
        "Stepped, min",
    ]
    rows = [
        [
            band_name(result.inputs, case.band),
            f"{case.temperature_c:g}",
            f"{case.jiang.c_rates[0]:.2f}",
            _minutes_text(case.jiang),
            f"{case.jiang.min_anode_mv:.0f}{'' if case.jiang.safe else ' (unsafe)'}",
            f"{case.cccv.c_rates[0]:g}" if case.cccv else "-",
            _minutes_text(case.cccv),
            _minutes_text(case.stepped),
        ]
        for case in result.cases
    ]
    caption = (
        f"On PyBaMM's {result.inputs.model.upper()}. Each figure is the worse of the band's two "
        "ends. C-rates are of the new cell's nominal capacity."
    )
    return TextTable(header, rows, caption)


def sections(result: FastChargeResult) -> list[Section]:
    """Return the page's sections: the fastest charges, their steps, and Jiang's choice of rate."""
    return [_fastest_section(result), _steps_section(result), _jiang_section(result)]


def _headline_case(result: FastChargeResult) -> FastChargeCase:
    """Return the newest band's case that is nearest to room temperature."""
    newest = [case for case in result.cases if case.band == 0]
    return min(newest, key=lambda case: abs(case.temperature_c - _ROOM_TEMPERATURE_C))


def _minutes_text(charge: SteppedCharge | None) -> str:
    if charge is None:
        return "none safe"
    if not charge.on_target:
        return f"{charge.minutes:.1f} (ends short)"
    return f"{charge.minutes:.1f}"


def _fastest_section(result: FastChargeResult) -> Section:
    inputs = result.inputs
    section = Section("The fastest safe charges", [summary(result)])
    with section.chart("Time to the target in each band.", ncols=2, sharey=True) as panels:
        cccv_axes, stepped_axes = panels
        for band in range(len(inputs.bands)):
            cases = [case for case in result.cases if case.band == band]
            cccv_minutes = [case.cccv.minutes if case.cccv else np.nan for case in cases]
            stepped_minutes = [case.stepped.minutes if case.stepped else np.nan for case in cases]
            label = band_name(inputs, band)
            cccv_axes.plot(inputs.charge.temperatures_c, cccv_minutes, "o-", label=label)
            stepped_axes.plot(inputs.charge.temperatures_c, stepped_minutes, "o-", label=label)
        cccv_axes.set(title="CC-CV", xlabel="Cell temperature, C", ylabel="Minutes", ylim=(0, None))
        stepped_axes.set(title="Stepped", xlabel="Cell temperature, C")
        stepped_axes.legend(title="Health")
    section.add(
        "The aged cell is in the state that the standard day leaves it in. "
        "It holds less and its anode is emptier at a given SOC, so it can be the quicker to charge."
    )
    return section


def _steps_section(result: FastChargeResult) -> Section:
    inputs = result.inputs
    case = _headline_case(result)
    section = Section("The steps")
    caption = (
        f"At {case.temperature_c:g} C and {band_name(inputs, case.band)} health, on the end of "
        "the band whose anode falls lower."
    )
    charges = {"CC-CV": case.cccv, "Stepped": case.stepped, "Jiang's rate": case.jiang}
    with section.chart(caption, ncols=3) as panels:
        setpoint_axes, current_axes, anode_axes = panels
        setpoint_axes.plot(case.soc, case.plating_c_rate, color=_GREY, label="Surrogate's limit")
        for colour, (label, charge) in zip(COLOURS, charges.items(), strict=False):
            if charge is None:
                continue
            edges = [inputs.charge.soc_start, *charge.up_to_soc]
            setpoint_axes.stairs(charge.c_rates, edges, baseline=None, color=colour, linewidth=1.5)
            current_axes.plot(charge.curve_minutes, charge.curve_c_rate, color=colour, label=label)
            anode_axes.plot(charge.curve_minutes, charge.curve_anode_mv, color=colour)
        anode_axes.axhline(inputs.battery.anode_margin_mv, color=_GREY, ls="--", label="Margin")
        setpoint_axes.set(xlabel="SOC", ylabel="C-rate setpoint", ylim=(0, None))
        current_axes.set(xlabel="Minutes", ylabel="C-rate drawn", ylim=(0, None))
        anode_axes.set(xlabel="Minutes", ylabel="Anode against lithium, mV")
        for axes in panels:
            axes.legend()
    section.add(_steps_table(result))
    return section


def _steps_table(result: FastChargeResult) -> TextTable:
    header = [
        "Health",
        "Cell, C",
        "Current, and the SOC at which it ends",
        "Surrogate, min",
        "PyBaMM, min",
        "Anode, mV",
        "Peak, V",
    ]
    rows = []
    for case in result.cases:
        charge = case.stepped
        if charge is None:
            continue
        steps = zip(charge.c_rates, charge.up_to_soc, strict=True)
        rows.append(
            [
                band_name(result.inputs, case.band).replace(" ", "\N{NO-BREAK SPACE}"),
                f"{case.temperature_c:g}",
                ", ".join(f"{c_rate:g}C to {soc:g}" for c_rate, soc in steps),
                f"{charge.surrogate_minutes:.1f}",
                _minutes_text(charge),
                f"{charge.min_anode_mv:.1f}",
                f"{charge.peak_voltage_v:.2f}",
            ]
        )
    caption = (
        "The surrogate places the steps. PyBaMM then sets each current to the highest that keeps "
        "the margin at both ends of the band, and no higher than the step before."
    )
    return TextTable(header, rows, caption, text_columns=3)


def _jiang_section(result: FastChargeResult) -> Section:
    inputs = result.inputs
    fit = result.fit
    section = Section("Jiang's choice of rate")
    quality = "" if fit.r_squared is None else f", with R squared {fit.r_squared:.4f} on ln N"
    section.add(
        f"The table is fitted by N = {fit.cycles_at_rest:.0f} exp(-{fit.decay_per_c_rate:.3f} C)"
        f"{quality}. With x = C / {fit.base_c_rate:.3f} and y = 1 - x, the peak of x^m y^n is at "
        "x = m / (m + n). These cycle lives are of the cell that the table was measured on.",
        _choices_table(result),
    )
    caption = "The fit, and each band's objective over its peak (the paper's figures 2 and 6)."
    x = np.linspace(0, 1, 201)
    c_rates = x * fit.base_c_rate
    with section.chart(caption, ncols=2) as (life_axes, objective_axes):
        life_axes.semilogy(c_rates, fit.cycles(c_rates), label="Fit")
        life_axes.plot(inputs.cycle_life.c_rate, inputs.cycle_life.cycles, "o", label="TextTable")
        life_axes.set(xlabel="C-rate", ylabel="Cycles")
        life_axes.yaxis.set_major_formatter("{x:.0f}")
        life_axes.tick_params(axis="y", which="minor", labelleft=False)
        life_axes.legend()
        for index, band in enumerate(inputs.bands):
            peak = objective(result.choices[index].x, band.m, band.n)
            share_of_peak = objective(x, band.m, band.n) / peak
            objective_axes.plot(c_rates, share_of_peak, label=band_name(inputs, index))
        objective_axes.set(xlabel="C-rate", ylabel="Objective over its peak")
        objective_axes.legend(title="Health", loc="upper left", bbox_to_anchor=(1, 1))
    return section


def _choices_table(result: FastChargeResult) -> TextTable:
    header = ["Health", "m", "n", "x", "C-rate", "60 / C, min", "Cycles"]
    rows = []
    for index, band in enumerate(result.inputs.bands):
        choice = result.choices[index]
        rows.append(
            [
                band_name(result.inputs, index),
                f"{band.m:g}",
                f"{band.n:g}",
                f"{choice.x:.2f}",
                f"{choice.c_rate:.2f}",
                f"{choice.minutes:.0f}",
                f"{choice.cycles:.0f}{' (extrapolated)' if choice.extrapolated else ''}",
            ]
        )
    return TextTable(header, rows, "Compare the paper's tables II and III.")
