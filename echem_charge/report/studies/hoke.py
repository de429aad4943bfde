"""The report of the `hoke` study."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ...studies.hoke import Result
from ...studies.hoke.export import BreakEven, ExportCase
from ...studies.hoke.fleet import first_plug_in
from ...studies.hoke.lives import NAMES
from ...usage.outcome import Outcome
from ..page import COLOURS, Section, Table
from .hoke_verification import verification_section

TITLE = "Charging with wear counted, after Hoke et al. 2011"

_TRENDS = {
    "cheap": ("Charge when it is cheap", "Mean price paid", "the window's mean", "{:.3f}"),
    "slow": ("Charge slowly", "Mean power at a flat price", "full power", "{:.1f} kW"),
    "late": (
        "Charge late",
        "Centre of the charge at a flat price",
        "an even charge",
        "{:.0%} through",
    ),
    "no_export": ("Do not export", "Most that a plan exports", "1% of the pack", "{:.1f} kWh"),
}


def _flags(outcome: Outcome) -> str:
    return " (plating risk)" * (not outcome.safe) + " (off target)" * (not outcome.on_target)


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (min(values), max(values))))


def verdict(result: Result) -> str:
    others = [life for name, life in result.lives.items() if name != "hoke"]
    held = sum(trend.holds for trend in result.trends)
    text = (
        f"The optimised charge changes SEI life by {_span([x.sei_gain for x in others], '+z.1%')} "
        f"against six other ways to charge, and life with cycle wear by "
        f"{_span([x.gain for x in others], '+z.1%')}. Of the paper's trends, {held} of "
        f"{len(result.trends)} hold."
    )
    worn = [case for case in result.export if case.cycle_wear]
    found = [case.break_even for case in worn if case.break_even]
    if any(one.at_flat_price for one in found):
        return f"{text} Export can pay even at a flat price."
    if found:
        prices = _span([one.price_per_kwh for one in found], ".2f")
        return f"{text} Export starts to pay at a peak price of {prices}."
    return f"{text} No peak price that was tried makes export pay." if worn else text


def summary(result: Result) -> Table:
    rows = [
        [
            NAMES[name] + _flags(one),
            f"{one.capacity_life_years:.1f}",
            "-" if one.power_life_years is None else f"{one.power_life_years:.1f}",
            "" if name == "hoke" else f"{life.sei_gain:+z.1%}",
            f"{one.life_years:.2f}",
            "" if name == "hoke" else f"{life.gain:+z.1%}",
            f"{one.peak_temperature_c:.0f}",
            f"{one.min_anode_mv:.0f}",
        ]
        for name, life in result.lives.items()
        for one in [life.outcome]
    ]
    fitted = result.inputs.battery.cell.resistance_calibrated
    header = ["Strategy", "Capacity life, y", f"Power life{'' if fitted else ' (indicative)'}, y"]
    caption = (
        "Years to 80% capacity and to 70% power by SEI growth, then with cycle wear. "
        "Each gain is the optimised charge's, over that row. A dash is past 50% capacity."
    )
    header += ["SEI gain", "With cycling, y", "Gain", "Peak, C", "Anode, mV"]
    return Table(header, rows, caption, marked=[0])


def _clock(result: Result, axes: Any, span_h: float) -> None:
    session = first_plug_in(result.inputs).session
    ticks_h = np.arange(0, span_h + 1e-6, 3) + -session.plug_in.minute % 60 / 60
    times = (session.plug_in + timedelta(hours=hours) for hours in ticks_h)
    axes.set_xticks(ticks_h, [f"{moment.astimezone(session.zone):%H:%M}" for moment in times])


def _fleets(result: Result) -> Section:
    section = Section("The vehicles under each tariff")
    caption = (
        "Prices, each vehicle's plan on Hoke's surrogate, and their summed load (the paper's "
        "figures 6 to 8). Each line spans that vehicle's window."
    )
    layout = {"nrows": 3, "ncols": len(result.fleets), "height_ratios": (1, 2, 2)}
    with section.chart(caption, 6, **layout, squeeze=False, sharex=True, sharey="row") as grid:
        for (price, each, total), (name, fleet) in zip(grid.T, result.fleets.items(), strict=True):
            line = {"baseline": None, "linewidth": 1.5}
            for number, plan in enumerate(fleet.plans, 1):
                price.stairs(plan.price_per_kwh, plan.edges_h, color=COLOURS[6], **line)
                each.stairs(plan.hoke.power_kw, plan.edges_h, label=f"Vehicle {number}", **line)
            total.stairs(fleet.load_kw, fleet.edges_h, fill=True, alpha=0.6, label="Optimised")
            total.stairs(fleet.on_plug_in_load_kw, fleet.edges_h, label="On plug-in", **line)
            price.set_title(name)
            _clock(result, total, fleet.edges_h[-1])
        for axes, label in zip(grid[:, 0], ("Per kWh", "kW", "Summed kW"), strict=True):
            axes.set_ylabel(label)
        grid[2, 0].set_ymargin(0.3)
        grid[2, 0].legend(ncols=2, loc="upper left")
        if len(result.inputs.vehicles) <= len(COLOURS):
            grid[1, 0].legend()
    rows = []
    for name, fleet in result.fleets.items():
        own, mapped, usual = (
            sum(getattr(plan, kind).total_cost for plan in fleet.plans)
            for kind in ("hoke", "map", "on_plug_in")
        )
        rows.append(
            [
                name + "".join(dict.fromkeys(_flags(plan.hoke) for plan in fleet.plans)),
                f"{sum(plan.hoke.energy_cost for plan in fleet.plans):z.2f}",
                f"{sum(plan.hoke.ageing_cost for plan in fleet.plans):.2f}",
                f"{usual - own:z.2f}",
                f"{own - mapped:z.3f}",
                f"{fleet.load_kw.max():.1f}",
                f"{fleet.on_plug_in_load_kw.max():.1f}",
            ]
        )
    header = ["Tariff", "Electricity", "SEI ageing", "Saved against plug-in"]
    section.add(
        Table(
            [*header, "Map would save", "Peak load, kW", "On plug-in, kW"],
            rows,
            f"A day of all vehicles, on PyBaMM's {result.inputs.model.upper()}. The map is a finer "
            "surrogate, so what its plans would save is the price of Hoke's simple form.",
        ),
        Table(
            ["Trend", "Holds", "Measure", "Here", "Against"],
            [
                [
                    name,
                    "yes" if trend.holds else "no",
                    measure,
                    form.format(trend.measured),
                    f"{form.format(trend.without)} ({against})",
                ]
                for trend in result.trends
                for name, measure, against, form in [_TRENDS[trend.name]]
            ],
            "The paper's trends, where these tariffs can show them. Means are weighted by energy.",
            text_columns=3,
        ),
    )
    return section


def _lives(result: Result) -> Section:
    compared, section = result.inputs.lives, Section("Life under seven strategies")
    section.add(f"Vehicle {compared.vehicle} on the tariff {compared.tariff}.", summary(result))
    caption = "Life by SEI growth (the paper's figure 10)."
    titles = {"capacity_life_years": "To 80% capacity", "power_life_years": "To 70% power"}
    if not result.inputs.battery.cell.resistance_calibrated:
        titles["power_life_years"] += " (indicative: it sets no cost)"
    with section.chart(caption, 2.8, ncols=2, sharey=True) as pair:
        for axes, (key, title) in zip(pair, titles.items(), strict=True):
            years = [getattr(life.outcome, key) or np.nan for life in result.lives.values()]
            colours = [COLOURS[0 if name == "hoke" else 5] for name in result.lives]
            axes.barh([NAMES[name] for name in result.lives], years, color=colours)
            axes.set(title=title, xlabel="Years")
        pair[0].invert_yaxis()
    return section


def _break_even(found: BreakEven | None) -> list[str]:
    if found is None:
        return ["none found", "-", "-"]
    checked = found.reference_price_per_kwh
    return [
        "any" if found.at_flat_price else f"{found.price_per_kwh:.3f}",
        "-" if checked is None else f"{checked:.3f}",
        f"{found.peak_export_kw:.1f}",
    ]


def _case(case: ExportCase) -> list[str]:
    wear = "counted" if case.cycle_wear else "left out"
    return [wear, f"{case.rise_k_per_kw:g}", f"{case.vehicle}"]


def _export(result: Result) -> Section:
    export, section = result.inputs.export, Section("Export")
    assert export is not None
    section.add(
        "The paper finds its cycling cost too small to matter. Here the cell's cycle wear "
        "prices every cycle, and that can decide export, so each case is run with "
        "it and without."
    )
    caption = (
        f"Plans on the map from SOC {', '.join(f'{soc:g}' for soc in export.soc_start)}, at "
        f"{export.peak_price_per_kwh:g} from {export.peak_start:%H:%M} to {export.peak_end:%H:%M} "
        f"and otherwise {export.off_peak_price_per_kwh:g} (the paper's figure 9)."
    )
    rises, plans = list(dict.fromkeys(export.rise_k_per_kw)), next(iter(result.fleets.values()))
    layout = {"nrows": 2, "ncols": len(rises), "squeeze": False, "sharex": True, "sharey": True}
    with section.chart(caption, 4.6, **layout) as grid:
        for case in result.export:
            axes = grid[int(not case.cycle_wear), rises.index(case.rise_k_per_kw)]
            power_kw, edges_h = (
                case.two_level.outcome.power_kw,
                plans.plans[case.vehicle - 1].edges_h,
            )
            label = f"Vehicle {case.vehicle}"
            axes.stairs(power_kw, edges_h, baseline=None, linewidth=1.5, label=label)
            axes.set_title(f"{case.rise_k_per_kw:g} K/kW, cycle wear {_case(case)[0]}")
            _clock(result, axes, plans.edges_h[-1])
        for axes in grid[:, 0]:
            axes.set_ylabel("kW")
        if len(result.inputs.vehicles) <= len(COLOURS):
            grid[0, 0].legend()
    rows = [
        [
            *_case(case),
            *(
                text
                for one in (case.two_level, case.flat)
                for text in (f"{one.exported_kwh:.1f}{_flags(one.outcome)}", f"{one.saving:z.3f}")
            ),
            *_break_even(case.break_even),
        ]
        for case in result.export
    ]
    header = ["Cycle wear", "K/kW", "Vehicle", "Two-level, kWh", "Saved", "Flat, kWh", "Saved"]
    caption = (
        "Energy exported from those SOCs, and what PyBaMM finds that it saves against the best "
        "plan with no export. Then, from each vehicle's usual SOC: the peak price at which the "
        "surrogate first exports 1% of the pack (any: even with no peak), the price at which "
        "PyBaMM finds that plan breaks even, and its highest export."
    )
    section.add(Table([*header, "Pays from", "On PyBaMM", "Export, kW"], rows, caption))
    return section


def sections(result: Result) -> Iterator[Section]:
    yield from (_lives(result), _fleets(result))
    if result.export:
        yield _export(result)
    if result.verification and result.inputs.verification:
        yield verification_section(result.verification, result.inputs.verification)
