"""What each strategy costs, and where the saving comes from."""

import numpy as np

from ...analysis.ranking import is_same_soc
from ...analysis.result import USER_CHARGE, USUAL, RunResult, Saving
from ...usage.outcome import Outcome
from ..page import Section, TextTable
from ..words import MODEL_NAMES, cycle_wear_source, group_warnings, join_flags, period_name, years
from .traces import clock_axis
from .verdict import money_of

_MOST_STEPS_LISTED = 12
# Plans that differ by less than this share of the charger's maximum are not drawn apart.
_SAME_POWER = 0.02
_MEANINGS = {
    USER_CHARGE: "your own charge",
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
_LIFE_ENDS_AT = {
    "capacity": "80% capacity",
    "power": "70% power",
    "cell": "80% capacity, or sooner where the cell can no longer do the day's work",
}


def flags(outcome: Outcome, recommended: bool = False) -> str:
    """List what a reader should know of a strategy at a glance, which may be nothing."""
    return join_flags(
        {
            "recommended": recommended,
            "plating risk": not outcome.safe,
            "off target": not outcome.on_target,
        }
    )


def outcomes_best_first(result: RunResult) -> dict[str, Outcome]:
    """Order the strategies: the recommended one, the sound ones by cost, then the rest by cost."""

    def position(name: str) -> tuple[bool, bool, float]:
        outcome = result.strategies[name]
        is_sound = outcome.safe and outcome.on_target
        return name != result.recommended, not is_sound, outcome.total_cost

    return {name: result.strategies[name] for name in sorted(result.strategies, key=position)}


def end_of_life_note(outcome: Outcome) -> str:
    """Say what ends the battery's life, and how far its power life can be trusted."""
    limit = _LIFE_ENDS_AT[outcome.ended_by]
    if outcome.resistance_calibrated:
        return f"Life ends at {limit}. This cell's resistance growth was fitted to measurements."
    return (
        f"Life ends at {limit}. This cell's resistance growth is not calibrated, so power life "
        "is indicative and sets no cost."
    )


def strategy_table(result: RunResult) -> TextTable:
    """Tabulate each strategy's costs, saving and life."""
    money = money_of(result)
    usual = result.strategies[USUAL]
    outcomes = outcomes_best_first(result)
    header = [
        "Strategy",
        "",
        "Electricity",
        "SEI ageing",
        "Cycle wear",
        "Total",
        "Saving",
        "SEI life, y",
        "Life, y",
        "End SOC",
    ]
    rows = []
    for name, outcome in outcomes.items():
        has_saving = is_same_soc(usual.soc_end, outcome.soc_end)
        rows.append(
            [
                name,
                flags(outcome, recommended=name == result.recommended),
                money(outcome.energy_cost),
                money(outcome.ageing_cost),
                money(outcome.cycle_cost),
                money(outcome.total_cost),
                money(usual.total_cost - outcome.total_cost) if has_saving else "-",
                years(outcome.sei_life_years),
                years(outcome.life_years),
                f"{outcome.soc_end:.3f}",
            ]
        )
    caption = (
        f"Costs are for one charge and the {period_name(result.scenario)} around it, in "
        f"{money.unit}, from the {MODEL_NAMES[result.model]}. Saving is in total cost, against "
        f"on_plug_in, for a charge that ends at the same SOC. {cycle_wear_source(usual.empirical)} "
        "SEI life is the years from new to end of life if this repeats; life adds the cycle wear."
    )
    marked = [row for row, name in enumerate(outcomes) if name in (result.recommended, USER_CHARGE)]
    return TextTable(header, rows, caption, marked=marked, text_columns=2)


def _stress_table(result: RunResult) -> TextTable:
    header = [
        "Strategy",
        "",
        "From grid, kWh",
        "Curtailed, kWh",
        "Peak V",
        "Peak C",
        "Lowest anode, mV",
        "Power life, y",
    ]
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
        for name, outcome in outcomes_best_first(result).items()
    ]
    caption = (
        f"The anode margin is {result.scenario.battery.anode_margin_mv:g} mV. Curtailed energy "
        "was asked for but held back by the voltage limit. "
        f"{end_of_life_note(result.strategies[USUAL])}"
    )
    return TextTable(header, rows, caption, text_columns=2)


def _step_list(steps: tuple[str, ...]) -> list[str]:
    listed = list(steps[:_MOST_STEPS_LISTED])
    if len(steps) > _MOST_STEPS_LISTED:
        listed.append(f"and {len(steps) - _MOST_STEPS_LISTED} more")
    return listed


def strategy_section(result: RunResult) -> Section:
    """Make the section that sets the strategies side by side, with each one's warnings."""
    section = Section("Strategies", [strategy_table(result), _stress_table(result)])
    if USER_CHARGE in result.strategies:
        steps = result.strategies[USER_CHARGE].steps
        if steps:
            section.add("Your charge is these steps of one cell, then a rest:", _step_list(steps))
    elif result.plan and result.plan != result.recommended:
        section.add(f"plan.csv holds {result.plan}, the best strategy that is a list of powers.")
    warnings = {name: outcome.warnings for name, outcome in outcomes_best_first(result).items()}
    notes = group_warnings(warnings, already_shown=result.warnings)
    if notes:
        section.add(notes)
    return section


def _saving_table(result: RunResult, saving: Saving) -> TextTable:
    money = money_of(result)
    parts = {
        "Electricity price": saving.price,
        "SOC": saving.soc,
        "Temperature": saving.temperature,
        "Cycle wear": saving.cycling,
        "Total": saving.total,
    }
    caption = (
        f"What {result.recommended} saves over on_plug_in, in {money.unit}. SOC is the SEI "
        "cost saved when both are played with the cell held at ambient, so it includes the "
        "rate of charge. Temperature is the rest of the SEI cost saved."
    )
    return TextTable(
        list(parts), [[money(part) for part in parts.values()]], caption, text_columns=0
    )


def _price_table(result: RunResult) -> TextTable:
    money = money_of(result)
    rows = [
        [
            f"{case.battery_price:g}",
            money(case.energy_cost),
            years(case.life_years),
            "-" if case.saving is None else money(case.saving),
        ]
        for case in result.battery_price_cases
    ]
    caption = "The map plan, made again with the battery's price halved and doubled."
    return TextTable(
        ["Battery price", "Electricity", "Life, y", "Saving"], rows, caption, marked=[1]
    )


def _draw_price_plans(section: Section, result: RunResult) -> None:
    session = result.scenario.session
    # Each line is thinner than the last, so that all show where they overlap.
    styles = ({"lw": 3.5, "ls": "-"}, {"lw": 2, "ls": "-"}, {"lw": 1.2, "ls": "--"})
    edges_h = session.slot_edges_s / 3600
    with section.chart("The map plan at each battery price.", height_in=2.4) as axes:
        for case, style in zip(result.battery_price_cases, styles, strict=True):
            label = f"{case.battery_price:g}"
            axes.stairs(case.power_kw, edges_h, label=label, baseline=None, **style)
        axes.set_ylabel("Power, kW")
        axes.legend(title="Battery price", loc="center left", bbox_to_anchor=(1, 0.5))
        clock_axis(axes, session)


def saving_section(result: RunResult) -> Section:
    """Make the section on the causes of the saving, and on other prices for the battery."""
    section = Section("Where the saving comes from")
    if result.saving is not None:
        section.add(_saving_table(result, result.saving))
    elif result.recommended:
        section.add(f"{result.recommended} and on_plug_in end at different SOCs, so neither saves.")
    section.add(_price_table(result))

    plans_kw = [case.power_kw for case in result.battery_price_cases]
    tolerance_kw = _SAME_POWER * result.scenario.charger.max_kw
    if all(np.allclose(plan_kw, plans_kw[0], atol=tolerance_kw) for plan_kw in plans_kw):
        section.add("The plan is the same at all three prices.")
    else:
        _draw_price_plans(section, result)
    return section
