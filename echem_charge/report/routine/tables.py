"""A routine's habits and variants, side by side."""

from ...analysis.routine.result import Answer, HabitResult, RoutineResult
from ...usage.routine import USUAL_HABIT
from ..page import Section, TextTable
from ..words import MODEL_NAMES, Money, group_warnings, join_flags, years
from .advice import describe_habit, money_of

# What the routine itself is called among its variants.
_AS_WRITTEN = "as written"
_COLUMNS = ("Electricity", "Wear", "Total", "Saving", "Life, y", "Mean SOC", "Lowest", "Missed")
# Less than this in a year would be written as 0.
_LEAST_EXPORT_KWH = 0.5


def _figures(habit: HabitResult, baseline: HabitResult, money: Money) -> list[str]:
    """Fill the `_COLUMNS`. A habit that misses more trips than the baseline claims no saving."""
    has_saving = habit.missed_trips <= baseline.missed_trips
    return [
        money(habit.energy_cost),
        money(habit.wear_cost),
        money(habit.total_cost),
        money(baseline.total_cost - habit.total_cost) if has_saving else "-",
        years(habit.life_years),
        f"{habit.mean_soc:.0%}",
        f"{habit.lowest_soc:.0%}",
        str(habit.missed_trips),
    ]


def habits_best_first(result: RoutineResult) -> list[str]:
    """Order the habits' names: the recommended one, then the rest by cost."""
    return sorted(
        result.habits, key=lambda name: (name != result.recommended, result.habits[name].total_cost)
    )


def habits_table(result: RoutineResult) -> TextTable:
    """Tabulate each habit's yearly costs and life, and last those of the best fixed limit."""
    money = money_of(result)
    usual = result.habits[USUAL_HABIT]
    rows = []
    for name in habits_best_first(result):
        habit = result.habits[name]
        flags = {"recommended": name == result.recommended, "plating risk": not habit.safe}
        rows.append([name, join_flags(flags), *_figures(habit, usual, money)])
    rule = result.simple_rule
    rule_name = f"{rule.soc_limit:.0%} on arriving"
    rows.append([rule_name, "best fixed limit", *_figures(rule.habit, usual, money)])
    caption = (
        f"Costs are for a year, in {money.unit}, from the {MODEL_NAMES[result.model]}. Wear is the "
        "battery's price over its life. Saving is against to_80. A trip is missed if it ends below "
        f"the reserve of {result.routine.routine.reserve_soc:.0%}."
    )
    if result.routine.routine.has_targets:
        caption += " So is one that leaves below its target SOC."
    return TextTable(("Habit", "", *_COLUMNS), rows, caption, marked=[0], text_columns=2)


def habits_section(result: RoutineResult) -> Section:
    """Make the section that compares the habits and says what each means."""
    routine = result.routine
    section = Section("The habits side by side", [habits_table(result)])
    meanings = "; ".join(f"{name}: {describe_habit(routine, name)}" for name in result.habits)
    section.add(
        f"{meanings}. Each goes higher when the next trip needs it. plan.csv holds the plan."
    )
    exported_kwh = result.habits["planned"].exported_kwh
    if exported_kwh >= _LEAST_EXPORT_KWH:
        section.add(f"The plan exports {exported_kwh:,.0f} kWh a year.")
    if routine.has_day_ahead_prices:
        section.add(
            f"The plan knows a day's prices from {routine.routine.prices_published:%H:%M} "
            "on the day before. Knowing them all would save "
            f"{money_of(result).named(result.foresight_saving)} a year more, by the map."
        )
    if 0 < result.reserve_capacity < 1:
        section.add(
            "From full, the longest trip keeps the reserve until the pack is down to "
            f"{result.reserve_capacity:.0%} of its capacity."
        )
    warnings = {name: habit.warnings for name, habit in result.habits.items()}
    notes = group_warnings(warnings, already_shown=result.warnings)
    if notes:
        section.add(notes)
    return section


def _answers(result: RoutineResult) -> dict[str, Answer]:
    return {_AS_WRITTEN: result, **result.variants}


def variants_table(result: RoutineResult) -> TextTable:
    """Tabulate the recommended habit of the routine as written and of each variant."""
    money = money_of(result)
    baseline = result.habits[result.recommended]
    rows = [
        [name, answer.recommended, *_figures(answer.habits[answer.recommended], baseline, money)]
        for name, answer in _answers(result).items()
    ]
    caption = f"The best habit of each variant. Saving is against the best {_AS_WRITTEN}."
    return TextTable(("Variant", "Best habit", *_COLUMNS), rows, caption, text_columns=2)


def _habits_by_variant_table(result: RoutineResult) -> TextTable:
    money = money_of(result)
    answers = _answers(result)
    # A variant may have habits of its own.
    habit_names = dict.fromkeys(name for answer in answers.values() for name in answer.habits)

    def cost_and_life(habit: HabitResult | None) -> str:
        return "-" if habit is None else f"{money(habit.total_cost)}, {years(habit.life_years)} y"

    rows = [
        [variant, *(cost_and_life(answer.habits.get(name)) for name in habit_names)]
        for variant, answer in answers.items()
    ]
    caption = "Each habit's total cost for a year, and its life."
    return TextTable(("Variant", *habit_names), rows, caption)


def variants_section(result: RoutineResult) -> Section:
    """Make the section that compares the variants, with the warnings that only they have."""
    section = Section("Variants", [variants_table(result), _habits_by_variant_table(result)])
    notes = []
    routines = (result.routine, *result.routine.variants.values())
    if len({routine.tariff.currency for routine in routines}) > 1:
        notes.append("The variants are in different currencies, and nothing is converted.")
    for name, answer in result.variants.items():
        notes += [f"{name}: {text}" for text in answer.warnings if text not in result.warnings]
    if notes:
        section.add(notes)
    return section
