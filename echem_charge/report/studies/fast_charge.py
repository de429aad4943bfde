"""The report of the `fast-charge` study."""

from collections.abc import Iterator

import numpy as np

from ...studies.fast_charge import Case, Result, band_name
from ...studies.fast_charge.jiang import objective
from ...studies.fast_charge.protocols import Protocol
from ..page import COLOURS, Section, Table

TITLE = "Fast charging by state of health, after Jiang et al. 2013"

_ROOM_C = 25.0


def _nearest_room(result: Result) -> Case:
    return min(result.cases, key=lambda case: (case.band, abs(case.temperature_c - _ROOM_C)))


def verdict(result: Result) -> str:
    inputs, case = result.inputs, _nearest_room(result)
    where = (
        f"At {case.temperature_c:g} C and {band_name(inputs, case.band)} health, "
        f"{inputs.battery.cell.name}"
    )
    if case.stepped is None:
        found = f"{where} has no charge that keeps the plating margin."
    else:
        single = f"{case.cccv.minutes:.0f} by CC-CV" if case.cccv else "not at all by CC-CV"
        found = (
            f"{where} charges from SOC {inputs.charge.soc_start:g} to {case.stepped.soc_end:.2f} "
            f"within the plating margin in {case.stepped.minutes:.0f} minutes in steps, and "
            f"{single}."
        )
    unsafe = sum(not case.jiang.safe for case in result.cases)
    return (
        f"{found} The rate chosen from the cycle-life table breaks the margin in {unsafe} of "
        f"{len(result.cases)} cases."
    )


def _minutes(protocol: Protocol | None) -> str:
    if protocol is None:
        return "none safe"
    return f"{protocol.minutes:.1f}{'' if protocol.on_target else ' (ends short)'}"


def summary(result: Result) -> Table:
    rows = [
        [
            band_name(result.inputs, case.band),
            f"{case.temperature_c:g}",
            f"{case.jiang.c_rates[0]:.2f}",
            _minutes(case.jiang),
            f"{case.jiang.min_anode_mv:.0f}{'' if case.jiang.safe else ' (unsafe)'}",
            f"{case.cccv.c_rates[0]:g}" if case.cccv else "-",
            _minutes(case.cccv),
            _minutes(case.stepped),
        ]
        for case in result.cases
    ]
    header = ["Health", "Cell, C", "Jiang's C-rate", "Jiang, min", "Jiang's anode, mV"]
    return Table(
        [*header, "Safe C-rate", "CC-CV, min", "Stepped, min"],
        rows,
        f"On PyBaMM's {result.inputs.model.upper()}. Each figure is the worse of the band's two "
        "ends. C-rates are of the new cell's nominal capacity.",
    )


def _weights(result: Result) -> Section:
    inputs, fit, section = result.inputs, result.fit, Section("Jiang's choice of rate")
    tested = "" if fit.r_squared is None else f", with R squared {fit.r_squared:.4f} on ln N"
    section.add(
        f"The table is fitted by N = {fit.cycles_at_rest:.0f} exp(-{fit.decay_per_c_rate:.3f} C)"
        f"{tested}. With x = C / {fit.base_c_rate:.3f} and y = 1 - x, the peak of x^m y^n is at "
        "x = m / (m + n). These cycle lives are of the cell that the table was measured on.",
        Table(
            ["Health", "m", "n", "x", "C-rate", "60 / C, min", "Cycles"],
            [
                [
                    band_name(inputs, index),
                    f"{band.m:g}",
                    f"{band.n:g}",
                    f"{choice.x:.2f}",
                    f"{choice.c_rate:.2f}",
                    f"{choice.minutes:.0f}",
                    f"{choice.cycles:.0f}{' (extrapolated)' * choice.extrapolated}",
                ]
                for index, (band, choice) in enumerate(
                    zip(inputs.bands, result.choices, strict=True)
                )
            ],
            "Compare the paper's tables II and III.",
        ),
    )
    caption = "The fit, and each band's objective over its peak (the paper's figures 2 and 6)."
    with section.chart(caption, ncols=2) as (life, weighed):
        x = np.linspace(0, 1, 201)
        life.semilogy(x * fit.base_c_rate, fit.cycles(x * fit.base_c_rate), label="Fit")
        life.plot(inputs.cycle_life.c_rate, inputs.cycle_life.cycles, "o", label="Table")
        life.set(xlabel="C-rate", ylabel="Cycles")
        life.yaxis.set_major_formatter("{x:.0f}")
        life.tick_params(axis="y", which="minor", labelleft=False)
        life.legend()
        for index, (band, choice) in enumerate(zip(inputs.bands, result.choices, strict=True)):
            share = objective(x, band.m, band.n) / objective(choice.x, band.m, band.n)
            weighed.plot(x * fit.base_c_rate, share, label=band_name(inputs, index))
        weighed.set(xlabel="C-rate", ylabel="Objective over its peak")
        weighed.legend(title="Health", loc="upper left", bbox_to_anchor=(1, 1))
    return section


def _fastest(result: Result) -> Section:
    inputs, section = result.inputs, Section("The fastest safe charges")
    section.add(summary(result))
    with section.chart("Time to the target in each band.", ncols=2, sharey=True) as pair:
        for axes, kind, title in zip(pair, ("cccv", "stepped"), ("CC-CV", "Stepped"), strict=True):
            for band in range(len(inputs.bands)):
                found = [getattr(case, kind) for case in result.cases if case.band == band]
                minutes = [one.minutes if one else np.nan for one in found]
                label = band_name(inputs, band)
                axes.plot(inputs.charge.temperatures_c, minutes, "o-", label=label)
            axes.set(title=title, xlabel="Cell temperature, C")
        pair[0].set(ylabel="Minutes", ylim=(0, None))
        pair[1].legend(title="Health")
    section.add(
        "The aged cell has lost lithium to SEI and gained the film's resistance, and nothing else. "
        "It holds less and its anode is emptier at a given SOC, so it can be the quicker to charge."
    )
    return section


def _steps(result: Result) -> Section:
    inputs, section, shown = result.inputs, Section("The steps"), _nearest_room(result)
    caption = (
        f"At {shown.temperature_c:g} C and {band_name(inputs, shown.band)} health, on the end of "
        "the band whose anode falls lower."
    )
    with section.chart(caption, ncols=3) as (limit, current, anode):
        limit.plot(shown.soc, shown.plating_c_rate, color=COLOURS[6], label="Surrogate's limit")
        protocols = {"CC-CV": shown.cccv, "Stepped": shown.stepped, "Jiang's rate": shown.jiang}
        for colour, (name, one) in zip(COLOURS, protocols.items(), strict=False):
            if one is not None:
                edges = [inputs.charge.soc_start, *one.up_to_soc]
                limit.stairs(one.c_rates, edges, baseline=None, color=colour, linewidth=1.5)
                current.plot(one.curve_minutes, one.curve_c_rate, color=colour, label=name)
                anode.plot(one.curve_minutes, one.curve_anode_mv, color=colour)
        anode.axhline(inputs.battery.anode_margin_mv, color=COLOURS[6], ls="--", label="Margin")
        limit.set(xlabel="SOC", ylabel="C-rate asked", ylim=(0, None))
        current.set(xlabel="Minutes", ylabel="C-rate drawn", ylim=(0, None))
        anode.set(xlabel="Minutes", ylabel="Anode against lithium, mV")
        for axes in (limit, current, anode):
            axes.legend()
    rows = [
        [
            band_name(inputs, case.band).replace(" ", "\N{NO-BREAK SPACE}"),
            f"{case.temperature_c:g}",
            ", ".join(
                f"{c_rate:g}C to {soc:g}"
                for c_rate, soc in zip(one.c_rates, one.up_to_soc, strict=True)
            ),
            f"{one.surrogate_minutes:.1f}",
            _minutes(one),
            f"{one.min_anode_mv:.1f}",
            f"{one.peak_voltage_v:.2f}",
        ]
        for case in result.cases
        if (one := case.stepped)
    ]
    header = ["Health", "Cell, C", "Current, and the SOC at which it ends", "Surrogate, min"]
    caption = (
        "The surrogate places the steps. PyBaMM then sets each current to the highest that keeps "
        "the margin at both ends of the band, and no higher than the step before."
    )
    section.add(Table([*header, "PyBaMM, min", "Anode, mV", "Peak, V"], rows, caption, (), 3))
    return section


def sections(result: Result) -> Iterator[Section]:
    yield from (_fastest(result), _steps(result), _weights(result))
