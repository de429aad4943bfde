"""The report of `routine`."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from ..analysis.routine.result import Answer, HabitResult, RoutineResult
from ..cell.cell import END_OF_LIFE_CAPACITY
from ..usage.routine import USUAL_HABIT, Routine
from .cell import cell_section
from .errors import draw_band, how_sure, intervals_section, lasts, ranged, sum_of
from .life import draw_lives, shares_table
from .page import COLOURS, Section, Table, provenance, render
from .words import MODEL_NAMES, Money, counted, left, years

_AS_WRITTEN = "as written"
_MEANINGS = {
    "to_100": "charge to 100% on arriving",
    "to_80": "charge to 80% on arriving",
    "cheapest_slots": "charge to 80% in the cheapest hours",
    "when_low": "charge to 80% only when the next trip needs it",
    "planned": "follow the plan",
}
_LINES = ("-", "--", ":")


def _money(result: RoutineResult) -> Money:
    sums = (one.total_cost for one in result.habits.values())
    fine = Money.for_sums(sums, result.routine.tariff.currency)
    return Money(max(fine.decimals - 1, 0), fine.currency)


def _meaning(routine: Routine, name: str) -> str:
    for habit in (one for one in routine.routine.habits if one.name == name):
        when = "on arriving" if habit.start is None else f"from {habit.start:%H:%M}"
        days = f" on {', '.join(habit.weekdays)}" * (len(habit.weekdays) < 7)
        return f"charge to {habit.soc_limit:.0%} {when}{days}"
    return _MEANINGS[name]


def _simpler(result: RoutineResult) -> str:
    """How much of the saving two rules get that need no planner."""
    usual, rule = result.habits[USUAL_HABIT].total_cost, result.simple_rule
    shares = {f"A fixed limit of {rule.soc_limit:.0%}": rule.habit}
    if result.recommended != "cheapest_slots":
        shares["charging to 80% in the cheapest hours"] = result.habits["cheapest_slots"]
    got = [max((usual - one.total_cost) / result.saving, 0.0) for one in shares.values()]
    first, *other = shares
    text = f" {first} would get {got[0]:.0%} of that"
    return f"{text}, and {other[0]} {got[1]:.0%}." if other else f"{text}."


def verdict(result: RoutineResult) -> str:
    name, money = result.recommended, _money(result)
    best, usual = result.habits[name], result.habits[USUAL_HABIT]
    what = _meaning(result.routine, name)
    if name == "planned":
        what += f", which keeps the pack at {best.mean_soc:.0%} on average"
    text = f"{what[0].upper()}{what[1:]} ({name})."
    bars = result.intervals
    life = f"lasts {lasts(best.life_years, bars.life_years if bars else None)}"
    saving = sum_of(money, result.saving, bars.saving if bars else None)
    if name == USUAL_HABIT:
        text += (
            f" It costs {money.named(best.total_cost)} a year with wear, and the battery {life}."
        )
    elif result.saving <= 0:
        why = "misses trips" if usual.missed_trips > best.missed_trips else "risks plating"
        text += (
            f" It costs {saving} a year more than charging to 80% on "
            f"arriving, which {why}. The battery {life}."
        )
    else:
        gained = best.life_years - usual.life_years
        more = f"{years(abs(gained))} {'more' if gained >= 0 else 'fewer'}"
        more = f"a gain of {ranged(gained, bars.years_gained)}" if bars else more
        text += (
            f" It saves {saving} a year over charging to 80% on arriving, and "
            f"the battery {life}, {more}."
            f"{_simpler(result)}"
        )
    if best.missed_trips:
        text += f" Even so, {counted(best.missed_trips, 'trip')} cannot keep the reserve."
    battery = result.routine.battery
    return text + left(battery, best.years_left) + how_sure(battery.cell, bars, name)


def _flags(name: str, answer: Answer) -> str:
    habit = answer.habits[name]
    found = {"recommended": name == answer.recommended, "plating risk": not habit.safe}
    return ", ".join(flag for flag, holds in found.items() if holds)


def _figures(habit: HabitResult, against: HabitResult, money: Money) -> list[str]:
    served = habit.missed_trips <= against.missed_trips
    return [
        *map(money, (habit.energy_cost, habit.wear_cost, habit.total_cost)),
        money(against.total_cost - habit.total_cost) if served else "-",
        years(habit.life_years),
        *(f"{soc:.0%}" for soc in (habit.mean_soc, habit.lowest_soc)),
        str(habit.missed_trips),
    ]


_COLUMNS = ("Electricity", "Wear", "Total", "Saving", "Life, y", "Mean SOC", "Lowest", "Missed")


def habits_table(result: RoutineResult) -> Table:
    money, usual = _money(result), result.habits[USUAL_HABIT]
    order = sorted(
        result.habits, key=lambda one: (one != result.recommended, result.habits[one].total_cost)
    )
    rows = [
        [name, _flags(name, result), *_figures(result.habits[name], usual, money)] for name in order
    ]
    rule = result.simple_rule
    rows.append(
        [
            f"{rule.soc_limit:.0%} on arriving",
            "best fixed limit",
            *_figures(rule.habit, usual, money),
        ]
    )
    caption = (
        f"Costs are for a year, in {money.unit}, from the {MODEL_NAMES[result.model]}. Wear is the "
        "battery's price over its life. Saving is against to_80. A trip is missed if it ends below "
        f"the reserve of {result.routine.routine.reserve_soc:.0%}."
    )
    return Table(("Habit", "", *_COLUMNS), rows, caption, [0], 2)


def _answers(result: RoutineResult) -> dict[str, Answer]:
    return {_AS_WRITTEN: result, **result.variants}


def variants_table(result: RoutineResult) -> Table:
    money, first = _money(result), result.habits[result.recommended]
    rows = [
        [name, one.recommended, *_figures(one.habits[one.recommended], first, money)]
        for name, one in _answers(result).items()
    ]
    caption = f"The best habit of each variant. Saving is against the best {_AS_WRITTEN}."
    return Table(("Variant", "Best habit", *_COLUMNS), rows, caption, text_columns=2)


def _variants(result: RoutineResult) -> Section:
    answers, money = _answers(result), _money(result)
    names = list(dict.fromkeys(name for one in answers.values() for name in one.habits))

    def shown(habit: HabitResult | None) -> str:
        return "-" if habit is None else f"{money(habit.total_cost)}, {years(habit.life_years)} y"

    rows = [
        [name, *(shown(one.habits.get(habit)) for habit in names)] for name, one in answers.items()
    ]
    each = Table(("Variant", *names), rows, "Each habit's total cost for a year, and its life.")
    section = Section("Variants", [variants_table(result), each])
    currencies = {
        one.tariff.currency for one in (result.routine, *result.routine.variants.values())
    }
    said = ["The variants are in different currencies, and nothing is converted."] * (
        len(currencies) > 1
    )
    said += [
        f"{name}: {warning}"
        for name, one in result.variants.items()
        for warning in one.warnings
        if warning not in result.warnings
    ]
    section.add(*[said] * bool(said))
    return section


def _habits(result: RoutineResult) -> Section:
    section, money = Section("The habits side by side", [habits_table(result)]), _money(result)
    meanings = "; ".join(f"{name}: {_meaning(result.routine, name)}" for name in result.habits)
    section.add(
        f"{meanings}. Each goes higher when the next trip needs it. plan.csv holds the plan."
    )
    if (planned := result.habits["planned"]).exported_kwh >= 0.5:
        section.add(f"The plan exports {planned.exported_kwh:,.0f} kWh a year.")
    if result.routine.tariff.series is not None:
        section.add(
            f"The plan knows a day's prices from {result.routine.routine.prices_published:%H:%M} "
            "on the day before. Knowing them all would save "
            f"{money.named(result.foresight_saving)} a year more, by the map."
        )
    if 0 < result.reserve_capacity < 1:
        section.add(
            "From full, the longest trip keeps the reserve until the pack is down to "
            f"{result.reserve_capacity:.0%} of its capacity."
        )
    notes: dict[str, list[str]] = {}
    for name, habit in result.habits.items():
        for warning in (one for one in habit.warnings if one not in result.warnings):
            notes.setdefault(warning, []).append(name)
    if notes:
        section.add([f"{', '.join(names)}: {warning}" for warning, names in notes.items()])
    return section


def _styled(
    habits: Mapping[str, HabitResult], best: str
) -> list[tuple[HabitResult, dict[str, Any]]]:
    return [
        (
            habit,
            {
                "label": name,
                "color": COLOURS[at % len(COLOURS)],
                "ls": _LINES[at // len(COLOURS) % len(_LINES)],
                "lw": 2.4 if name == best else 1.0,
            },
        )
        for at, (name, habit) in enumerate(habits.items())
    ]


def _week(result: RoutineResult) -> Section:
    section, weeks = Section("The first week"), result.routine.routine
    days = min(weeks.days, 7)
    midnights_h = np.array([weeks.epoch_s(day) - weeks.span_s[0] for day in range(days + 1)]) / 3600
    caption = "The dotted line is the reserve. Power is drawn for the recommended habit and to_80."
    with section.chart(caption, 6.2, nrows=3, sharex=True, height_ratios=(2, 1, 1.2)) as (
        soc,
        price,
        power,
    ):
        for habit, style in _styled(result.habits, result.recommended):
            soc.plot(habit.week.hours, 100 * habit.week.soc, **style)
            if style["label"] in (result.recommended, USUAL_HABIT):
                power.plot(habit.week.hours, habit.week.power_kw, **style | {"lw": 1.3})
        soc.axhline(100 * weeks.reserve_soc, color="black", ls=":", lw=1)
        bought = result.routine.prices[0].part(0.0, 3600 * midnights_h[-1])
        price.stairs(bought.values, bought.edges_s / 3600, baseline=None, color="black")
        if solar := result.routine.solar_kw:
            solar = solar.part(0.0, 3600 * midnights_h[-1])
            power.stairs(solar.values, solar.edges_s / 3600, fill=True, color="#f0e442", alpha=0.6)
        soc.set(ylabel="SOC, %", ylim=(0, 102), xlim=midnights_h[[0, -1]])
        price.set_ylabel("Price per kWh")
        power.set_ylabel("Power, kW")
        names = (f"{weeks.start + timedelta(days=day):%a %d %b}" for day in range(days))
        power.set_xticks(midnights_h, [*names, ""], ha="left")
        soc.figure.legend(handles=soc.get_lines()[:-1], loc="outside upper center", ncols=5)
    return section


def _years(result: RoutineResult) -> Section:
    section, health = Section("Capacity over the years"), result.routine.battery.state_of_health
    with section.chart("From new, if these weeks repeat.") as axes:
        for habit, style in _styled(result.habits, result.recommended):
            axes.plot(habit.total_years, 100 * habit.total_capacity, **style)
            if style["label"] == result.recommended:
                draw_band(axes, habit.intervals, style["color"], "its 90% interval")
        axes.axhline(100 * END_OF_LIFE_CAPACITY, color="black", ls=":", lw=1)
        axes.set(xlabel="Years", ylabel="Capacity, %", xlim=(0, None))
        axes.legend()
    section.add(shares_table(result.habits, health, "Habit"))
    draw_lives(section, {name: result.habits[name] for name in (result.recommended, USUAL_HABIT)})
    worst = max(abs(one.map_error) for one in result.habits.values())
    section.add(
        f"The map, on which charges are planned, is within {worst:.1%} of each of these lives."
    )
    return section


def routine_report(result: RoutineResult) -> str:
    routine, weeks = result.routine, result.routine.routine
    sections = [_habits(result), *([_variants(result)] if result.variants else [])]
    order = [row[0] for row in habits_table(result).rows]
    cell, money = routine.battery.cell, _money(result)
    sections.append(intervals_section(cell, result.intervals, order, USUAL_HABIT, money))
    sections += [_week(result), _years(result), cell_section(routine.battery.cell)]
    sections.append(provenance(result.versions, routine.model_dump(mode="json"), "The routine"))
    title = (
        f"Routine: {routine.battery.energy_kwh:g} kWh of {routine.battery.cell.name}, "
        f"{counted(weeks.days, 'day')} from {weeks.start}, on PyBaMM's {MODEL_NAMES[result.model]}"
    )
    return render(title, verdict(result), result.warnings, sections)
