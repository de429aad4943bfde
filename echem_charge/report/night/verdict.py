"""A run in one sentence."""

import numpy as np

from ...analysis.result import OWN, USUAL, RunResult
from ...analysis.run import PLANS, tie_of
from ...usage.checks import keeps_margin
from ..errors import AT_LEVEL, how_sure, lasts, ranged, sum_of
from ..words import Money, left, years


def money_of(result: RunResult) -> Money:
    """Fine enough to show how the ageing costs differ."""
    sums = (
        cost
        for outcome in result.strategies.values()
        for cost in (outcome.ageing_cost, outcome.total_cost / 30, outcome.energy_cost / 30)
    )
    return Money.for_sums(sums, result.scenario.tariff.currency)


def _called(result: RunResult, name: str) -> str:
    if cccv := result.strategies[name].cccv:
        return f"CC-CV at {cccv.c_rate:.3g}C after a delay of {cccv.delay_h:.2f} h"
    return f"the {name} plan" if name in PLANS else f"the {name} baseline"


def _against_plans(result: RunResult, name: str) -> str:
    """How a recommended baseline stands beside the best optimised plan."""
    best, outcomes = result.strategies[name], map(result.strategies.get, PLANS)
    costs = [plan.total_cost for plan in outcomes if plan and plan.safe and plan.on_target]
    if name in PLANS:
        return ""
    if not costs:
        return ", as no optimised plan reaches the target safely"
    lead = min(costs) - best.total_cost
    if lead <= tie_of(best):
        return ", which ties with the optimised plan" * (result.intervals is None)
    return f", which beats the optimised plans by {money_of(result).named(lead)}"


def _lasts(result: RunResult, name: str) -> str:
    outcome = result.strategies[name]
    if own := result.intervals and result.intervals.each.get(name):
        return f"a new battery lasts {lasts(outcome.life_years, own.life_years)}"
    return (
        f"a new battery lasts {years(outcome.life_years)} years "
        f"({years(outcome.sei_life_years)} by SEI alone)"
    )


def _own_verdict(result: RunResult) -> str:
    own, money = result.strategies[OWN], money_of(result)
    text = f"Your profile costs {money.named(own.total_cost)} with wear, and {_lasts(result, OWN)}"
    if not own.safe and keeps_margin(result.scenario.battery, own.min_anode_mv):
        return f"{text}, but it is too cold to call that charge safe."
    if not own.safe:
        return f"{text}, but it risks plating, with the anode at {own.min_anode_mv:.0f} mV."
    if not own.on_target:
        return f"{text}, but it ends at SOC {own.soc_end:.3f} and so misses the target."
    if result.recommended is None or not result.strategies[result.recommended].on_target:
        return f"{text}; none of our strategies reaches the target safely."
    extra = own.total_cost - result.strategies[result.recommended].total_cost
    other = _called(result, result.recommended)
    if abs(extra) <= tie_of(own):
        return f"{text}; {other}, the best found, costs the same."
    return f"{text}; {other} costs {money.named(abs(extra))} {'less' if extra > 0 else 'more'}."


def verdict(result: RunResult) -> str:
    name = OWN if OWN in result.strategies else result.recommended
    text = _own_verdict(result) if name == OWN else _our_verdict(result)
    scenario, best = result.scenario, result.recommended
    text += left(scenario.battery, result.strategies[name].years_left if name else None)
    if name == OWN and result.intervals:
        return f"{text} {AT_LEVEL}."
    return text + (how_sure(scenario.cell, result.intervals, best) if best else "")


def _our_verdict(result: RunResult) -> str:
    name, money, scenario = result.recommended, money_of(result), result.scenario
    margin = f"the anode {scenario.battery.anode_margin_mv:g} mV above lithium"
    if name is None:
        if any(
            keeps_margin(scenario.battery, one.min_anode_mv) for one in result.strategies.values()
        ):
            return "It is too cold to call any charge of this cell safe, so none is recommended."
        return f"No strategy keeps {margin}, so none is recommended."
    best, usual, called = result.strategies[name], result.strategies[USUAL], _called(result, name)
    if best.on_target and not np.any(best.power_kw):
        return "No charge is needed: the battery is at its target already."
    if not best.on_target:
        return (
            f"SOC {scenario.session.soc_target:g} cannot be met safely within the charger's "
            f"limits: use {called}, which keeps {margin} and ends at SOC {best.soc_end:.3f}."
        )
    text, saving = f"Use {called}{_against_plans(result, name)}", usual.total_cost - best.total_cost
    bars = result.intervals
    size = sum_of(money, saving, bars.saving if bars else None)
    change = f"{'saves' if saving >= 0 else 'costs'} {size}"
    if not usual.safe and usual.on_target:
        return f"{text}: against charging on plug-in, which risks plating, it {change} a charge."
    if name == USUAL or not usual.on_target:
        return f"{text}: it costs {money.named(best.total_cost)}, and {_lasts(result, name)}."
    if bars:
        gained = ranged(best.life_years - usual.life_years, bars.years_gained, "years")
        return (
            f"{text}: against charging on plug-in it {change} a charge and gains {gained}, so that "
            f"{_lasts(result, name)}."
        )
    return (
        f"{text}: it saves {money.named(saving)} a charge over charging on plug-in, and a "
        f"new battery lasts {years(best.life_years)} years instead of {years(usual.life_years)} "
        f"({years(best.sei_life_years)} instead of {years(usual.sei_life_years)} by SEI alone)."
    )
