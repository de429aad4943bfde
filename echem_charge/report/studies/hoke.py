"""The report of the `hoke` study."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from ...studies.hoke.export import BreakEven, ExportCase, ExportPlan
from ...studies.hoke.fleet import first_session
from ...studies.hoke.inputs import ExportSettings
from ...studies.hoke.lives import STRATEGY_LABELS
from ...studies.hoke.result import HokeResult
from ...usage.outcome import Outcome
from ..page import COLOURS, Section, TextTable
from .hoke_verification import verification_section

TITLE = "Charging with wear counted, after Hoke et al. 2011"

_BLUE = COLOURS[0]
_LIGHT_BLUE = COLOURS[5]
_GREY = COLOURS[6]
# Stairs that are drawn as a line, with no drop to zero at their ends.
_STAIRS = {"baseline": None, "linewidth": 1.5}
_HOURS_BETWEEN_TICKS = 3


class _TrendWording(NamedTuple):
    """A trend's row: its name, its measure, what that is set against, and their format."""

    name: str
    measure: str
    against: str
    template: str


_TRENDS = {
    "cheap": _TrendWording(
        "Charge when it is cheap", "Mean price paid", "the window's mean", "{:.3f}"
    ),
    "slow": _TrendWording("Charge slowly", "Mean power at a flat price", "full power", "{:.1f} kW"),
    "late": _TrendWording(
        "Charge late", "Centre of the charge at a flat price", "an even charge", "{:.0%} through"
    ),
    "no_export": _TrendWording(
        "Do not export", "Most that a plan exports", "1% of the pack", "{:.1f} kWh"
    ),
}


def verdict(result: HokeResult) -> str:
    """Say what life the optimised charge gains, how many trends hold, and when export pays."""
    others = [life for name, life in result.lives.items() if name != "hoke"]
    sei_gains = _range_text([life.sei_gain for life in others], "+z.1%")
    gains = _range_text([life.gain for life in others], "+z.1%")
    holding_count = sum(trend.holds for trend in result.trends)
    text = (
        f"The optimised charge changes SEI life by {sei_gains} against six other ways to charge, "
        f"and life with cycle wear by {gains}. Of the paper's trends, {holding_count} of "
        f"{len(result.trends)} hold."
    )
    with_cycle_wear = [case for case in result.export if case.cycle_wear]
    if not with_cycle_wear:
        return text
    break_evens = [case.break_even for case in with_cycle_wear if case.break_even]
    if not break_evens:
        return f"{text} No peak price that was tried makes export pay."
    if any(break_even.at_flat_price for break_even in break_evens):
        return f"{text} Export can pay even at a flat price."
    prices = _range_text([break_even.price_per_kwh for break_even in break_evens], ".2f")
    return f"{text} Export starts to pay at a peak price of {prices}."


def summary(result: HokeResult) -> TextTable:
    """Tabulate the life that each of the seven strategies gives."""
    calibrated = result.inputs.battery.cell.resistance_calibrated
    header = [
        "Strategy",
        "Capacity life, y",
        "Power life, y" if calibrated else "Power life (indicative), y",
        "SEI gain",
        "With cycling, y",
        "Gain",
        "Peak, C",
        "Anode, mV",
    ]
    rows = []
    for name, life in result.lives.items():
        outcome = life.outcome
        is_optimised = name == "hoke"
        rows.append(
            [
                STRATEGY_LABELS[name] + _flags([outcome]),
                f"{outcome.capacity_life_years:.1f}",
                "-" if outcome.power_life_years is None else f"{outcome.power_life_years:.1f}",
                "" if is_optimised else f"{life.sei_gain:+z.1%}",
                f"{outcome.life_years:.2f}",
                "" if is_optimised else f"{life.gain:+z.1%}",
                f"{outcome.peak_temperature_c:.0f}",
                f"{outcome.min_anode_mv:.0f}",
            ]
        )
    caption = (
        "Years to 80% capacity and to 70% power by SEI growth, then with cycle wear. "
        "Each gain is the optimised charge's, over that row. A dash is past 50% capacity."
    )
    return TextTable(header, rows, caption, marked=[0])


def sections(result: HokeResult) -> list[Section]:
    """Return the page's sections: lives, the fleet, and export and verification if they ran."""
    inputs = result.inputs
    page = [_lives_section(result), _fleet_section(result)]
    if result.export and inputs.export:
        page.append(_export_section(result, inputs.export))
    if result.verification and inputs.verification:
        page.append(verification_section(result.verification, inputs.verification))
    return page


def _flags(outcomes: Sequence[Outcome]) -> str:
    """Return what to add to a label if any of these charges is unsafe or misses its target."""
    flags = ""
    if not all(outcome.safe for outcome in outcomes):
        flags += " (plating risk)"
    if not all(outcome.on_target for outcome in outcomes):
        flags += " (off target)"
    return flags


def _range_text(values: Sequence[float], format_spec: str) -> str:
    lowest = format(min(values), format_spec)
    highest = format(max(values), format_spec)
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _set_clock_ticks(axes: Any, result: HokeResult, span_h: float) -> None:
    """Label an axis of hours after the fleet's first plug-in with whole hours of the day."""
    session = first_session(result.inputs)
    to_whole_hour_h = (-session.plug_in.minute % 60) / 60
    ticks_h = np.arange(0, span_h + 1e-6, _HOURS_BETWEEN_TICKS) + to_whole_hour_h
    moments = [session.plug_in + timedelta(hours=hours) for hours in ticks_h]
    axes.set_xticks(ticks_h, [f"{moment.astimezone(session.zone):%H:%M}" for moment in moments])


def _add_vehicle_legend(axes: Any, result: HokeResult) -> None:
    """Name the vehicles, unless there are so many that they share colours."""
    if len(result.inputs.vehicles) <= len(COLOURS):
        axes.legend()


def _lives_section(result: HokeResult) -> Section:
    compared = result.inputs.lives
    section = Section("Life under seven strategies")
    section.add(f"Vehicle {compared.vehicle} on the tariff {compared.tariff}.", summary(result))

    labels = [STRATEGY_LABELS[name] for name in result.lives]
    colours = [_BLUE if name == "hoke" else _LIGHT_BLUE for name in result.lives]
    capacity_years = [life.outcome.capacity_life_years or np.nan for life in result.lives.values()]
    power_years = [life.outcome.power_life_years or np.nan for life in result.lives.values()]
    power_title = "To 70% power"
    if not result.inputs.battery.cell.resistance_calibrated:
        power_title += " (indicative: it sets no cost)"
    caption = "Life by SEI growth (the paper's figure 10)."
    with section.chart(caption, height_in=2.8, ncols=2, sharey=True) as (capacity_axes, power_axes):
        capacity_axes.barh(labels, capacity_years, color=colours)
        capacity_axes.set(title="To 80% capacity", xlabel="Years")
        power_axes.barh(labels, power_years, color=colours)
        power_axes.set(title=power_title, xlabel="Years")
        capacity_axes.invert_yaxis()
    return section


def _fleet_section(result: HokeResult) -> Section:
    section = Section("The vehicles under each tariff")
    caption = (
        "Prices, each vehicle's plan on Hoke's surrogate, and their summed load (the paper's "
        "figures 6 to 8). Each line spans that vehicle's window."
    )
    with section.chart(
        caption,
        height_in=6,
        nrows=3,
        ncols=len(result.fleets),
        height_ratios=(1, 2, 2),
        squeeze=False,
        sharex=True,
        sharey="row",
    ) as grid:
        for column, (tariff_name, fleet) in zip(grid.T, result.fleets.items(), strict=True):
            price_axes, vehicle_axes, load_axes = column
            for number, plan in enumerate(fleet.plans, start=1):
                label = f"Vehicle {number}"
                price_axes.stairs(plan.price_per_kwh, plan.edges_h, color=_GREY, **_STAIRS)
                vehicle_axes.stairs(plan.hoke.power_kw, plan.edges_h, label=label, **_STAIRS)
            load_axes.stairs(fleet.load_kw, fleet.edges_h, fill=True, alpha=0.6, label="Optimised")
            load_axes.stairs(fleet.on_plug_in_load_kw, fleet.edges_h, label="On plug-in", **_STAIRS)
            price_axes.set_title(tariff_name)
            _set_clock_ticks(load_axes, result, fleet.edges_h[-1])
        price_axes, vehicle_axes, load_axes = grid[:, 0]
        price_axes.set_ylabel("Per kWh")
        vehicle_axes.set_ylabel("kW")
        _add_vehicle_legend(vehicle_axes, result)
        load_axes.set_ylabel("Summed kW")
        load_axes.set_ymargin(0.3)
        load_axes.legend(ncols=2, loc="upper left")
    section.add(_fleet_table(result), _trends_table(result))
    return section


def _fleet_table(result: HokeResult) -> TextTable:
    header = [
        "Tariff",
        "Electricity",
        "SEI ageing",
        "Saved against plug-in",
        "Map would save",
        "Peak load, kW",
        "On plug-in, kW",
    ]
    rows = []
    for tariff_name, fleet in result.fleets.items():
        outcomes = [plan.hoke for plan in fleet.plans]
        hoke_cost = sum(outcome.total_cost for outcome in outcomes)
        map_cost = sum(plan.map.total_cost for plan in fleet.plans)
        on_plug_in_cost = sum(plan.on_plug_in.total_cost for plan in fleet.plans)
        rows.append(
            [
                tariff_name + _flags(outcomes),
                f"{sum(outcome.energy_cost for outcome in outcomes):z.2f}",
                f"{sum(outcome.ageing_cost for outcome in outcomes):.2f}",
                f"{on_plug_in_cost - hoke_cost:z.2f}",
                f"{hoke_cost - map_cost:z.3f}",
                f"{fleet.load_kw.max():.1f}",
                f"{fleet.on_plug_in_load_kw.max():.1f}",
            ]
        )
    caption = (
        f"A day of all vehicles, on PyBaMM's {result.inputs.model.upper()}. The map is a finer "
        "surrogate, so what its plans would save is the price of Hoke's simple form."
    )
    return TextTable(header, rows, caption)


def _trends_table(result: HokeResult) -> TextTable:
    rows = []
    for trend in result.trends:
        wording = _TRENDS[trend.name]
        rows.append(
            [
                wording.name,
                "yes" if trend.holds else "no",
                wording.measure,
                wording.template.format(trend.measured),
                f"{wording.template.format(trend.without)} ({wording.against})",
            ]
        )
    caption = "The paper's trends, where these tariffs can show them. Means are weighted by energy."
    return TextTable(
        ["Trend", "Holds", "Measure", "Here", "Against"], rows, caption, text_columns=3
    )


def _cycle_wear_text(case: ExportCase) -> str:
    return "counted" if case.cycle_wear else "left out"


def _export_section(result: HokeResult, settings: ExportSettings) -> Section:
    section = Section("Export")
    section.add(
        "The paper finds its cycling cost too small to matter. Here the cell's cycle wear "
        "prices every cycle, and that can decide export, so each case is run with "
        "it and without."
    )
    socs = ", ".join(f"{soc:g}" for soc in settings.soc_start)
    caption = (
        f"Plans on the map from SOC {socs}, at {settings.peak_price_per_kwh:g} from "
        f"{settings.peak_start:%H:%M} to {settings.peak_end:%H:%M} and otherwise "
        f"{settings.off_peak_price_per_kwh:g} (the paper's figure 9)."
    )
    rises = list(dict.fromkeys(settings.rise_k_per_kw))
    # A vehicle's slots are the same under every tariff, so any fleet gives their edges.
    fleet = next(iter(result.fleets.values()))
    with section.chart(
        caption, height_in=4.6, nrows=2, ncols=len(rises), squeeze=False, sharex=True, sharey=True
    ) as grid:
        for case in result.export:
            row = 0 if case.cycle_wear else 1
            axes = grid[row, rises.index(case.rise_k_per_kw)]
            power_kw = case.two_level.outcome.power_kw
            edges_h = fleet.plans[case.vehicle - 1].edges_h
            axes.stairs(power_kw, edges_h, label=f"Vehicle {case.vehicle}", **_STAIRS)
            axes.set_title(f"{case.rise_k_per_kw:g} K/kW, cycle wear {_cycle_wear_text(case)}")
            _set_clock_ticks(axes, result, fleet.edges_h[-1])
        for axes in grid[:, 0]:
            axes.set_ylabel("kW")
        _add_vehicle_legend(grid[0, 0], result)
    section.add(_export_table(result))
    return section


def _export_plan_cells(plan: ExportPlan) -> list[str]:
    return [f"{plan.exported_kwh:.1f}{_flags([plan.outcome])}", f"{plan.saving:z.3f}"]


def _break_even_cells(break_even: BreakEven | None) -> list[str]:
    if break_even is None:
        return ["none found", "-", "-"]
    on_pybamm = break_even.reference_price_per_kwh
    return [
        "any" if break_even.at_flat_price else f"{break_even.price_per_kwh:.3f}",
        "-" if on_pybamm is None else f"{on_pybamm:.3f}",
        f"{break_even.peak_export_kw:.1f}",
    ]


def _export_table(result: HokeResult) -> TextTable:
    header = [
        "Cycle wear",
        "K/kW",
        "Vehicle",
        "Two-level, kWh",
        "Saved",
        "Flat, kWh",
        "Saved",
        "Pays from",
        "On PyBaMM",
        "Export, kW",
    ]
    rows = [
        [
            _cycle_wear_text(case),
            f"{case.rise_k_per_kw:g}",
            f"{case.vehicle}",
            *_export_plan_cells(case.two_level),
            *_export_plan_cells(case.flat),
            *_break_even_cells(case.break_even),
        ]
        for case in result.export
    ]
    caption = (
        "Energy exported from those SOCs, and what PyBaMM finds that it saves against the best "
        "plan with no export. Then, from each vehicle's usual SOC: the peak price at which the "
        "surrogate first exports 1% of the pack (any: even with no peak), the price at which "
        "PyBaMM finds that plan breaks even, and its highest export."
    )
    return TextTable(header, rows, caption)
