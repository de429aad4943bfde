"""A run in one sentence."""

import numpy as np

from ...analysis.ranking import cost_tolerance
from ...analysis.result import USER_CHARGE, USUAL, RunResult
from ...analysis.strategies import PLANS
from ...usage.checks import keeps_margin
from ..error_bars import (
    RANGES_ARE,
    amount_with_range,
    size_with_range,
    uncertainty_note,
    years_with_range,
)
from ..words import Money, years, years_left_note

# Electricity and totals set the decimals only where they are this many times the ageing cost.
_LARGER_SUMS = 30


def money_of(result: RunResult) -> Money:
    """Choose a run's format for sums, fine enough to show how the ageing costs differ."""
    sums = []
    for outcome in result.strategies.values():
        sums.append(outcome.ageing_cost)
        sums.append(outcome.total_cost / _LARGER_SUMS)
        sums.append(outcome.energy_cost / _LARGER_SUMS)
    return Money.for_sums(sums, result.scenario.tariff.currency)


def _describe(result: RunResult, name: str) -> str:
    cccv = result.strategies[name].cccv
    if cccv is not None:
        return f"CC-CV at {cccv.c_rate:.3g}C after a delay of {cccv.delay_h:.2f} h"
    return f"the {name} plan" if name in PLANS else f"the {name} baseline"


def _against_plans_clause(result: RunResult, name: str) -> str:
    """Say how a recommended baseline stands beside the best optimised plan."""
    if name in PLANS:
        return ""
    plans = [outcome for other, outcome in result.strategies.items() if other in PLANS]
    plan_costs = [plan.total_cost for plan in plans if plan.safe and plan.on_target]
    if not plan_costs:
        return ", as no optimised plan reaches the target safely"
    baseline = result.strategies[name]
    lead = min(plan_costs) - baseline.total_cost
    if lead > cost_tolerance(baseline):
        return f", which beats the optimised plans by {money_of(result).named(lead)}"
    # With error bars, a later sentence names the ties.
    return ", which ties with the optimised plan" if result.intervals is None else ""


def _life_clause(result: RunResult, name: str) -> str:
    outcome = result.strategies[name]
    if result.intervals and name in result.intervals.each:
        interval = result.intervals.each[name].life_years
        return f"a new battery lasts {years_with_range(outcome.life_years, interval)}"
    return (
        f"a new battery lasts {years(outcome.life_years)} years "
        f"({years(outcome.sei_life_years)} by SEI alone)"
    )


def _user_charge_sentence(result: RunResult) -> str:
    outcome = result.strategies[USER_CHARGE]
    money = money_of(result)
    cost = money.named(outcome.total_cost)
    text = f"Your profile costs {cost} with wear, and {_life_clause(result, USER_CHARGE)}"
    if not outcome.safe and keeps_margin(result.scenario.battery, outcome.min_anode_mv):
        return f"{text}, but it is too cold to call that charge safe."
    if not outcome.safe:
        return f"{text}, but it risks plating, with the anode at {outcome.min_anode_mv:.0f} mV."
    if not outcome.on_target:
        return f"{text}, but it ends at SOC {outcome.soc_end:.3f} and so misses the target."
    if result.recommended is None or not result.strategies[result.recommended].on_target:
        return f"{text}; none of our strategies reaches the target safely."
    extra_cost = outcome.total_cost - result.strategies[result.recommended].total_cost
    best = _describe(result, result.recommended)
    if abs(extra_cost) <= cost_tolerance(outcome):
        return f"{text}; {best}, the best found, costs the same."
    direction = "less" if extra_cost > 0 else "more"
    return f"{text}; {best} costs {money.named(abs(extra_cost))} {direction}."


def _margin_phrase(result: RunResult) -> str:
    return f"the anode {result.scenario.battery.anode_margin_mv:g} mV above lithium"


def _nothing_safe_sentence(result: RunResult) -> str:
    battery = result.scenario.battery
    if any(keeps_margin(battery, outcome.min_anode_mv) for outcome in result.strategies.values()):
        return "It is too cold to call any charge of this cell safe, so none is recommended."
    return f"No strategy keeps {_margin_phrase(result)}, so none is recommended."


def _benefit_clause(result: RunResult, name: str) -> str:
    """Say what a strategy that reaches the target does for cost and life."""
    money = money_of(result)
    intervals = result.intervals
    best = result.strategies[name]
    usual = result.strategies[USUAL]
    saving = usual.total_cost - best.total_cost
    amount = amount_with_range(money, saving, intervals.saving if intervals else None)
    change = f"saves {amount}" if saving >= 0 else f"costs {amount} more"
    if not usual.safe and usual.on_target:
        return f"against charging on plug-in, which risks plating, it {change} a charge"
    if name == USUAL or not usual.on_target:
        return f"it costs {money.named(best.total_cost)}, and {_life_clause(result, name)}"
    if intervals:
        years_gained = best.life_years - usual.life_years
        verb = "gains" if years_gained >= 0 else "loses"
        size = size_with_range(years_gained, intervals.years_gained, "years")
        return (
            f"against charging on plug-in it {change} a charge and {verb} {size}, so that "
            f"{_life_clause(result, name)}"
        )
    return (
        f"it {change} a charge {'over' if saving >= 0 else 'than'} charging on plug-in, and a "
        f"new battery lasts {years(best.life_years)} years instead of {years(usual.life_years)} "
        f"({years(best.sei_life_years)} instead of {years(usual.sei_life_years)} by SEI alone)"
    )


def _recommendation_sentence(result: RunResult, name: str) -> str:
    best = result.strategies[name]
    description = _describe(result, name)
    if not best.on_target:
        return (
            f"SOC {result.scenario.session.soc_target:g} cannot be met safely within the charger's "
            f"limits: use {description}, which keeps {_margin_phrase(result)} and ends at SOC "
            f"{best.soc_end:.3f}."
        )
    if not np.any(best.power_kw):
        return "No charge is needed: the battery is at its target already."
    against_plans = _against_plans_clause(result, name)
    return f"Use {description}{against_plans}: {_benefit_clause(result, name)}."


def verdict(result: RunResult) -> str:
    """Say which strategy to use, or how the user's own charge compares, and how sure that is."""
    battery = result.scenario.battery
    recommended = result.recommended
    if USER_CHARGE in result.strategies:
        text = _user_charge_sentence(result)
        text += years_left_note(battery, result.strategies[USER_CHARGE].years_left)
        if result.intervals:
            return f"{text} {RANGES_ARE}."
    elif recommended is not None:
        text = _recommendation_sentence(result, recommended)
        text += years_left_note(battery, result.strategies[recommended].years_left)
    else:
        text = _nothing_safe_sentence(result)
    if recommended is not None:
        text += uncertainty_note(result.scenario.cell, result.intervals, recommended)
    return text
