"""What each strategy costs, and where the saving comes from."""

import numpy as np

from ...analysis.result import OWN, USUAL, RunResult
from ...analysis.run import comparable
from ...usage.outcome import Outcome
from ..page import Section, Table
from ..words import MODEL_NAMES, cycle_wear_source, period, years
from .traces import clock_axis
from .verdict import money_of

_MOST_STEPS = 12
_MEANINGS = {
    OWN: "your own charge",
    "map": "optimised on the map surrogate",
    "hoke": "optimised on Hoke's surrogate",
    "cccv": "the best single current and delay",
    "on_plug_in": "full power at once",
    "delayed": "full power from midnight",
    "late": "full power, ending at plug-out",
    "slow": "one low power all night",
    "last_8h": "one power over the last 8 h",
    "cheapest_slots": "full power in the cheapest slots",
}


def flags(outcome: Outcome) -> str:
    found = {"plating risk": not outcome.safe, "off target": not outcome.on_target}
    return ", ".join(flag for flag, holds in found.items() if holds)


def ranked(result: RunResult) -> list[tuple[str, Outcome]]:
    return sorted(
        result.strategies.items(),
        key=lambda item: (item[0] != result.recommended, bool(flags(item[1])), item[1].total_cost),
    )


def strategy_table(result: RunResult) -> Table:
    money, usual, order = money_of(result), result.strategies[USUAL], ranked(result)
    rows = [
        [
            name,
            ", ".join(filter(None, ["recommended" * (name == result.recommended), flags(outcome)])),
            *map(money, (outcome.energy_cost, outcome.ageing_cost, outcome.cycle_cost)),
            money(outcome.total_cost),
            money(usual.total_cost - outcome.total_cost) if comparable(usual, outcome) else "-",
            *map(years, (outcome.sei_life_years, outcome.life_years)),
            f"{outcome.soc_end:.3f}",
        ]
        for name, outcome in order
    ]
    header = ["Strategy", "", "Electricity", "SEI ageing", "Cycle wear", "Total", "Saving"]
    caption = (
        f"Costs are for one charge and the {period(result.scenario)} around it, in {money.unit}, "
        f"from the {MODEL_NAMES[result.model]}. Saving is in total cost, against on_plug_in, for "
        f"a charge that ends at the same SOC. {cycle_wear_source(usual.empirical)} SEI life is "
        "the years from new to end of life if this repeats; life adds the cycle wear."
    )
    marked = [row for row, (name, _) in enumerate(order) if name in (result.recommended, OWN)]
    return Table([*header, "SEI life, y", "Life, y", "End SOC"], rows, caption, marked, 2)


def end_of_life(outcome: Outcome) -> str:
    limit = {
        "capacity": "80% capacity",
        "power": "70% power",
        "cell": "80% capacity, or sooner where the cell can no longer do the day's work",
    }[outcome.ended_by]
    if outcome.resistance_calibrated:
        return f"Life ends at {limit}. This cell's resistance growth was fitted to measurements."
    return (
        f"Life ends at {limit}. This cell's resistance growth is not calibrated, so power life "
        "is indicative and sets no cost."
    )


def _runs(steps: tuple[str, ...]) -> list[str]:
    more = [f"and {len(steps) - _MOST_STEPS} more"] * (len(steps) > _MOST_STEPS)
    return [*steps[:_MOST_STEPS], *more]


def strategy_section(result: RunResult) -> Section:
    rows = [
        [
            name,
            _MEANINGS[name],
            f"{outcome.energy_kwh:.4g}",
            f"{outcome.curtailed_kwh:.2f}",
            f"{outcome.peak_voltage_v:.3f}",
            f"{outcome.peak_temperature_c:.1f}",
            f"{outcome.min_anode_mv:.0f}",
            years(outcome.power_life_years),
        ]
        for name, outcome in ranked(result)
    ]
    header = ["Strategy", "", "From grid, kWh", "Curtailed, kWh", "Peak V", "Peak C"]
    caption = (
        f"The anode margin is {result.scenario.battery.anode_margin_mv:g} mV. Curtailed energy "
        f"was asked for but held back by the voltage limit. {end_of_life(result.strategies[USUAL])}"
    )
    stresses = Table([*header, "Lowest anode, mV", "Power life, y"], rows, caption, text_columns=2)
    section = Section("Strategies", [strategy_table(result), stresses])
    if OWN in result.strategies and (steps := result.strategies[OWN].steps):
        section.add("Your charge is these steps of one cell, then a rest:", _runs(steps))
    if result.plan != result.recommended and result.plan and OWN not in result.strategies:
        section.add(f"plan.csv holds {result.plan}, the best strategy that is a list of powers.")
    notes: dict[str, list[str]] = {}
    for name, outcome in ranked(result):
        for warning in outcome.warnings:
            if warning not in result.warnings:
                notes.setdefault(warning, []).append(name)
    if notes:
        section.add([f"{', '.join(names)}: {warning}" for warning, names in notes.items()])
    return section


def saving_section(result: RunResult) -> Section:
    section, money, saving = Section("Where the saving comes from"), money_of(result), result.saving
    if saving is not None:
        parts = (saving.price, saving.soc, saving.temperature, saving.cycling, saving.total)
        caption = (
            f"What {result.recommended} saves over on_plug_in, in {money.unit}. SOC is the SEI "
            "cost saved when both are played with the cell held at ambient, so it includes the "
            "rate of charge. Temperature is the rest of the SEI cost saved."
        )
        header = ["Electricity price", "SOC", "Temperature", "Cycle wear", "Total"]
        section.add(Table(header, [list(map(money, parts))], caption, text_columns=0))
    elif result.recommended:
        section.add(f"{result.recommended} and on_plug_in end at different SOCs, so neither saves.")

    cases = result.battery_price_cases
    rows = [
        [
            f"{case.battery_price:g}",
            money(case.energy_cost),
            years(case.life_years),
            "-" if case.saving is None else money(case.saving),
        ]
        for case in cases
    ]
    section.add(
        Table(
            ["Battery price", "Electricity", "Life, y", "Saving"],
            rows,
            "The map plan, made again with the battery's price halved and doubled.",
            marked=[1],
        )
    )
    edges_h = result.scenario.session.slot_edges_s / 3600
    same = all(
        np.allclose(case.power_kw, cases[0].power_kw, atol=0.02 * result.scenario.charger.max_kw)
        for case in cases
    )
    if same:
        section.add("The plan is the same at all three prices.")
        return section
    with section.chart("The map plan at each battery price.", height_in=2.4) as axes:
        for case, width, style in zip(cases, (3.5, 2, 1.2), ("-", "-", "--"), strict=True):
            label = f"{case.battery_price:g}"
            axes.stairs(case.power_kw, edges_h, lw=width, ls=style, label=label, baseline=None)
        axes.set_ylabel("Power, kW")
        axes.legend(title="Battery price", loc="center left", bbox_to_anchor=(1, 0.5))
        clock_axis(axes, result.scenario.session)
    return section
