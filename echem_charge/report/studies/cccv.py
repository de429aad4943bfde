"""The report of the `cccv` study."""

import numpy as np

from ...studies.cccv.result import CccvLife, CccvResult
from ...usage.outcome import Outcome
from ..page import COLOURS, Section, TextTable
from ..words import Money

TITLE = "Standard against cost-optimal CC-CV charging, after Bocca et al."

_STRATEGY_LABELS = {"standard": "Standard delayed", "timer": "Timer", "optimal": "Cost-optimal"}
# The optimal charge is dashed, because it often lies on top of the standard one.
_LINE_STYLES = {"standard": "-", "timer": "-", "optimal": "--"}
_COST_LABELS = {"energy_cost": "Electricity", "ageing_cost": "SEI ageing", "total_cost": "Total"}
_ORANGE = COLOURS[1]
_GREEN = COLOURS[2]
_GREY = COLOURS[6]


def verdict(result: CccvResult) -> str:
    """Say what the cost-optimal charge gains over the standard charge and over a timer."""
    standard = result.strategies["standard"]
    timer = result.strategies["timer"]
    optimal = result.strategies["optimal"]
    saving = Money(0, result.inputs.tariff.currency).saving_phrase(optimal.life.saving)
    text = (
        f"The cost-optimal charge lasts {optimal.life.cycles} cycles against the standard's "
        f"{standard.life.cycles} ({_gain_text(optimal.life, standard.life)}, or "
        f"{_gain_text(optimal.sei_life, standard.sei_life)} by SEI alone), and {saving}. "
        f"Against a timer it {_change_phrase(optimal.life, timer.life)} "
        f"({_gain_text(optimal.sei_life, timer.sei_life)} by SEI alone)."
    )
    if np.allclose(optimal.c_rate, standard.c_rate, rtol=0.01, atol=0):
        text += " Full current is the cheapest on every night."
    if standard.unsafe_share > 0:
        caveat = "" if result.inputs.battery.cell.plates else ", which is not costed"
        text += (
            f" The standard charge risks plating on {standard.unsafe_share:.0%} of nights{caveat}."
        )
    return text


def summary(result: CccvResult) -> TextTable:
    """Tabulate each strategy's cycles, bill and saving, with all wear and by SEI alone."""
    header = [
        "Wear counted",
        "Charge",
        "Cycles",
        "Gain",
        _with_currency(result, "Bill over life"),
        _with_currency(result, "Bill, same nights"),
        _with_currency(result, "Saving"),
    ]
    rows = [
        [
            wear_label,
            _STRATEGY_LABELS[name],
            f"{life.cycles}",
            _gain_text(life, lives["standard"]),
            f"{life.bill:z.0f}",
            f"{life.shared_bill:z.0f}",
            f"{life.saving:z.0f}",
        ]
        for wear_label, lives in _lives_by_wear(result).items()
        for name, life in lives.items()
    ]
    end = "80% capacity" if result.ended_by == "capacity" else "70% power"
    caption = (
        f"A cycle a night to {end}; compare the paper's table III. The last two columns count the "
        "nights of the shortest life. The saving is against the standard charge, in electricity "
        "plus the battery's price times the share of its life used."
    )
    return TextTable(header, rows, caption, text_columns=2)


def sections(result: CccvResult) -> list[Section]:
    """Return the page's sections: life and cost, the effect of the current, and the nights."""
    return [_life_section(result), _current_section(result), _nights_section(result)]


def _lives_by_wear(result: CccvResult) -> dict[str, dict[str, CccvLife]]:
    """Return each strategy's life by its name, under a label for the wear that is counted."""
    return {
        "With all wear": {name: result.strategies[name].life for name in _STRATEGY_LABELS},
        "SEI alone": {name: result.strategies[name].sei_life for name in _STRATEGY_LABELS},
    }


def _gain_text(life: CccvLife, baseline: CccvLife) -> str:
    return f"{life.cycles / baseline.cycles - 1:+z.1%}"


def _change_phrase(life: CccvLife, baseline: CccvLife) -> str:
    gain = life.cycles / baseline.cycles - 1
    verb = "gains" if gain >= 0 else "loses"
    return f"{verb} {abs(gain):.1%}"


def _with_currency(result: CccvResult, label: str) -> str:
    currency = result.inputs.tariff.currency
    return f"{label}, {currency}" if currency else label


def _c_rate(outcome: Outcome) -> float:
    assert outcome.cccv is not None
    return outcome.cccv.c_rate


def _is_acceptable(outcome: Outcome) -> bool:
    return outcome.safe and outcome.on_target


def _life_section(result: CccvResult) -> Section:
    section = Section("Life and cost")
    section.add(
        "The standard charge and the timer both run at full current in the cheapest hours. The "
        "standard ends as late as that allows, and the timer starts as early. The cost-optimal "
        "charge chooses its current and its start each night.",
        summary(result),
    )
    _add_fade_chart(section, result)
    _add_saving_chart(section, result)
    return section


def _add_fade_chart(section: Section, result: CccvResult) -> None:
    caption = (
        "Fade (the paper's figure 6). Cycle wear is drawn by moving the pack along its SEI curve, "
        "so the end of life is right and a knee does not show."
    )
    with section.chart(caption, ncols=2, sharey=True) as panels:
        for axes, (wear_label, lives) in zip(panels, _lives_by_wear(result).items(), strict=True):
            for name, life in lives.items():
                fade_percent = 100 * (1 - life.capacity)
                axes.plot(
                    life.night, fade_percent, _LINE_STYLES[name], label=_STRATEGY_LABELS[name]
                )
            axes.set(title=wear_label, xlabel="Cycles")
        panels[0].set_ylabel("Capacity lost, %")
        panels[0].legend()


def _add_saving_chart(section: Section, result: CccvResult) -> None:
    caption = "Saving against the standard charge, with both kinds of wear (the paper's figure 7)."
    saving_label = _with_currency(result, "Saving")
    with section.chart(caption, ncols=2, sharey=True) as panels:
        for axes, name in zip(panels, ("optimal", "timer"), strict=True):
            life = result.strategies[name].life
            axes.plot(life.shared_night, life.cumulative_saving, label="Electricity and wear")
            axes.plot(life.shared_night, life.cumulative_bill_saving, label="Electricity alone")
            axes.set(title=_STRATEGY_LABELS[name], xlabel="Cycles", ylabel=saving_label)
        panels[0].legend()


def _search_text(result: CccvResult) -> str:
    """Set the surrogate's choice on the median night beside the paper's search on PyBaMM."""
    swept = result.typical.by_current
    chosen = result.typical.optimal
    text = (
        f"On the median night and a new pack, the surrogate chooses {_c_rate(chosen):.3f}C, which "
        f"costs {chosen.total_cost:.4f} on PyBaMM."
    )
    acceptable = [outcome for outcome in swept if _is_acceptable(outcome)]
    if not acceptable:
        return text
    best = min(acceptable, key=lambda outcome: outcome.total_cost)
    life_years = [outcome.sei_life_years for outcome in acceptable]
    return (
        f"{text} The paper's search, run on PyBaMM itself over {len(swept)} currents that each end "
        f"at plug-out, finds {_c_rate(best):.3f}C at {best.total_cost:.4f}. Across those that are "
        f"safe and finish, SEI life spans {min(life_years):.1f} to {max(life_years):.1f} years."
    )


def _current_section(result: CccvResult) -> Section:
    swept = result.typical.by_current
    chosen = result.typical.optimal
    section = Section("What the current changes", [_search_text(result)])
    caption = (
        f"The night's costs against its current. The total holds cycle wear, which is "
        f"{chosen.cycle_cost:.2f} at the chosen current. A cross risks plating or does not "
        "finish, and a ring is the surrogate's choice."
    )
    c_rates = [_c_rate(outcome) for outcome in swept]
    with section.chart(caption, height_in=3.0, ncols=3) as panels:
        for axes, (field, label) in zip(panels, _COST_LABELS.items(), strict=True):
            axes.plot(c_rates, [getattr(outcome, field) for outcome in swept], ".-")
            for outcome in swept:
                if not _is_acceptable(outcome):
                    axes.plot(_c_rate(outcome), getattr(outcome, field), "x", color=_ORANGE)
            axes.plot(_c_rate(chosen), getattr(chosen, field), "o", ms=10, mfc="none", mec=_GREEN)
            axes.set(title=_with_currency(result, label), xlabel="C-rate")
    return section


def _charges_table(result: CccvResult) -> TextTable:
    header = ["Charge", "Mean C-rate", "Mean start before plug-out, h", "Anode, mV", "Unsafe"]
    rows = []
    for name, label in _STRATEGY_LABELS.items():
        strategy = result.strategies[name]
        rows.append(
            [
                label,
                f"{np.mean(strategy.c_rate):.3f}",
                f"{np.mean(strategy.start_h):.2f}",
                f"{strategy.min_anode_mv:.0f}",
                f"{strategy.unsafe_share:.0%}",
            ]
        )
    return TextTable(header, rows)


def _nights_section(result: CccvResult) -> Section:
    section = Section("The nights")
    healths = ", ".join(f"{health:.0%}" for health in result.healths)
    section.add(
        f"{result.window_h.size} nights were drawn with the seed {result.inputs.nights.seed}. Each "
        f"was planned on the {result.inputs.surrogate} surrogate and played on PyBaMM's "
        f"{result.inputs.model.upper()} at {healths} capacity. They recur in one random order for "
        "all three charges, and ages in between are interpolated.",
        _charges_table(result),
    )
    caption = "The draws (the paper's figure 5), and the current that is chosen for each."
    optimal_c_rates = result.strategies["optimal"].c_rate
    full_c_rate = result.strategies["standard"].c_rate.max()
    with section.chart(caption, height_in=3.0, ncols=3) as (soc_axes, window_axes, current_axes):
        soc_axes.hist(result.soc_start, bins=12)
        soc_axes.set(xlabel="SOC on arrival", ylabel="Nights")
        window_axes.hist(result.window_h, bins=12)
        window_axes.set(xlabel="Hours plugged in")
        for health, c_rates in zip(result.healths, optimal_c_rates, strict=True):
            current_axes.plot(result.soc_start, c_rates, ".", label=f"{health:.0%} capacity")
        current_axes.axhline(full_c_rate, color=_GREY, ls="--", label="Standard")
        current_axes.set(
            xlabel="SOC on arrival", ylabel="Cost-optimal C-rate", ylim=(0, 1.15 * full_c_rate)
        )
        current_axes.legend()
    return section
