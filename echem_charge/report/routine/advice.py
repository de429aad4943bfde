"""A routine's answer in a few sentences."""

from ...analysis.routine.result import HabitResult, RoutineResult
from ...usage.routine import USUAL_HABIT, Routine
from ..error_bars import amount_with_range, size_with_range, uncertainty_note, years_with_range
from ..words import Money, count_with_noun, years, years_left_note

_BUILT_IN_HABITS = {
    "to_100": "charge to 100% on arriving",
    "to_80": "charge to 80% on arriving",
    "cheapest_slots": "charge to 80% in the cheapest hours",
    "when_low": "charge to 80% only when the next trip needs it",
    "planned": "follow the plan",
}


def money_of(result: RoutineResult) -> Money:
    """Choose a routine's format for sums, which shows three figures of a year's cost."""
    totals = [habit.total_cost for habit in result.habits.values()]
    return Money.for_sums(totals, result.routine.tariff.currency).coarser()


def describe_habit(routine: Routine, name: str) -> str:
    """Put a built-in habit, or one of the routine's own, as an instruction in lower case."""
    for habit in routine.routine.habits:
        if habit.name == name:
            when = "on arriving" if habit.start is None else f"from {habit.start:%H:%M}"
            if len(habit.weekdays) < 7:
                when += f" on {', '.join(habit.weekdays)}"
            return f"charge to {habit.soc_limit:.0%} {when}"
    return _BUILT_IN_HABITS[name]


def _instruction_sentence(result: RoutineResult) -> str:
    name = result.recommended
    instruction = describe_habit(result.routine, name)
    if name == "planned":
        instruction += f", which keeps the pack at {result.habits[name].mean_soc:.0%} on average"
    return f"{instruction[0].upper()}{instruction[1:]} ({name})."


def _simple_rules_sentence(result: RoutineResult) -> str:
    """Say how much of the saving two rules get that need no planner."""

    def share_of_saving(habit: HabitResult) -> float:
        saving = result.habits[USUAL_HABIT].total_cost - habit.total_cost
        return max(saving / result.saving, 0.0)

    rule = result.simple_rule
    text = (
        f"A fixed limit of {rule.soc_limit:.0%} would get {share_of_saving(rule.habit):.0%} of that"
    )
    if result.recommended == "cheapest_slots":
        return f"{text}."
    share = share_of_saving(result.habits["cheapest_slots"])
    return f"{text}, and charging to 80% in the cheapest hours {share:.0%}."


def _benefit_sentences(result: RoutineResult) -> str:
    """Say what the recommended habit does for cost and life."""
    money = money_of(result)
    intervals = result.intervals
    best = result.habits[result.recommended]
    usual = result.habits[USUAL_HABIT]
    life = years_with_range(best.life_years, intervals.life_years if intervals else None)
    if result.recommended == USUAL_HABIT:
        cost = money.named(best.total_cost)
        return f"It costs {cost} a year with wear, and the battery lasts {life}."

    amount = amount_with_range(money, result.saving, intervals.saving if intervals else None)
    if result.saving <= 0:
        drawback = "misses trips" if usual.missed_trips > best.missed_trips else "risks plating"
        return (
            f"It costs {amount} a year more than charging to 80% on arriving, which {drawback}. "
            f"The battery lasts {life}."
        )

    years_gained = best.life_years - usual.life_years
    if intervals:
        noun = "gain" if years_gained >= 0 else "loss"
        change = f"a {noun} of {size_with_range(years_gained, intervals.years_gained)}"
    else:
        change = f"{years(abs(years_gained))} {'more' if years_gained >= 0 else 'fewer'}"
    return (
        f"It saves {amount} a year over charging to 80% on arriving, and the battery lasts {life}, "
        f"{change}. {_simple_rules_sentence(result)}"
    )


def verdict(result: RoutineResult) -> str:
    """Say which habit to keep, what it saves, and how sure that is."""
    best = result.habits[result.recommended]
    battery = result.routine.battery
    text = f"{_instruction_sentence(result)} {_benefit_sentences(result)}"
    if best.missed_trips:
        or_target = " or leave at the target SOC" if result.routine.routine.has_targets else ""
        trips = count_with_noun(best.missed_trips, "trip")
        text += f" Even so, {trips} cannot keep the reserve{or_target}."
    text += years_left_note(battery, best.years_left)
    return text + uncertainty_note(battery.cell, result.intervals, result.recommended)
