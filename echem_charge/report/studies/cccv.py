"""The report of the `cccv` study."""

from collections.abc import Iterator

import numpy as np

from ...studies.cccv import Life, Result
from ...usage.outcome import Outcome
from ..page import COLOURS, Section, Table

TITLE = "Standard against cost-optimal CC-CV charging, after Bocca et al."

_NAMES = {"standard": "Standard delayed", "timer": "Timer", "optimal": "Cost-optimal"}
_WEARS = {"life": "With all wear", "sei_life": "SEI alone"}
_LINES = {"standard": "-", "timer": "-", "optimal": "--"}


def _lives(result: Result, wear: str) -> dict[str, Life]:
    return {name: getattr(result.strategies[name], wear) for name in _NAMES}


def _money(result: Result, label: str) -> str:
    currency = result.inputs.tariff.currency
    return f"{label}, {currency}" if currency else label


def verdict(result: Result) -> str:
    standard, timer, optimal = _lives(result, "life").values()
    sei_standard, sei_timer, sei_optimal = _lives(result, "sei_life").values()
    saving = f"{optimal.saving:z.0f} {result.inputs.tariff.currency}".strip()
    text = (
        f"The cost-optimal charge lasts {optimal.cycles} cycles against the standard's "
        f"{standard.cycles} ({optimal.cycles / standard.cycles - 1:+z.1%}, or "
        f"{sei_optimal.cycles / sei_standard.cycles - 1:+z.1%} by SEI alone), and saves {saving}. "
        f"Against a timer it gains {optimal.cycles / timer.cycles - 1:+z.1%} "
        f"({sei_optimal.cycles / sei_timer.cycles - 1:+z.1%})."
    )
    c_rates = [result.strategies[name].c_rate for name in ("optimal", "standard")]
    if np.allclose(c_rates[0], c_rates[1], rtol=0.01, atol=0):
        text += " Full current is the cheapest on every night."
    if unsafe := result.strategies["standard"].unsafe_share:
        text += (
            f" The standard charge risks plating on {unsafe:.0%} of nights"
            f"{', which is not costed' * (not result.inputs.battery.cell.plates)}."
        )
    return text


def summary(result: Result) -> Table:
    rows = []
    for wear, label in _WEARS.items():
        lives = _lives(result, wear)
        rows += [
            [
                label,
                _NAMES[name],
                f"{life.cycles}",
                f"{life.cycles / lives['standard'].cycles - 1:+z.1%}",
                f"{life.bill:z.0f}",
                f"{life.shared_bill:z.0f}",
                f"{life.saving:z.0f}",
            ]
            for name, life in lives.items()
        ]
    money = [_money(result, label) for label in ("Bill over life", "Bill, same nights", "Saving")]
    end = "80% capacity" if result.ended_by == "capacity" else "70% power"
    return Table(
        ["Wear counted", "Charge", "Cycles", "Gain", *money],
        rows,
        f"A cycle a night to {end}; compare the paper's table III. The last two columns count the "
        "nights of the shortest life. The saving is against the standard charge, in electricity "
        "plus the battery's price times the share of its life used.",
        text_columns=2,
    )


def _life(result: Result) -> Section:
    section = Section("Life and cost")
    section.add(
        "The standard charge and the timer both run at full current in the cheapest hours. The "
        "standard ends as late as that allows, and the timer starts as early. The cost-optimal "
        "charge chooses its current and its start each night.",
        summary(result),
    )
    caption = (
        "Fade (the paper's figure 6). Cycle wear is drawn by moving the pack along its SEI curve, "
        "so the end of life is right and a knee does not show."
    )
    with section.chart(caption, ncols=2, sharey=True) as pair:
        for axes, (wear, title) in zip(pair, _WEARS.items(), strict=True):
            for name, life in _lives(result, wear).items():
                axes.plot(life.night, 100 * (1 - life.capacity), _LINES[name], label=_NAMES[name])
            axes.set(title=title, xlabel="Cycles")
        pair[0].set_ylabel("Capacity lost, %")
        pair[0].legend()
    caption = "Saving against the standard charge, with both kinds of wear (the paper's figure 7)."
    with section.chart(caption, ncols=2, sharey=True) as pair:
        for axes, name in zip(pair, ("optimal", "timer"), strict=True):
            life = result.strategies[name].life
            axes.plot(life.shared_night, life.cumulative_saving, label="Electricity and wear")
            axes.plot(life.shared_night, life.cumulative_bill_saving, label="Electricity alone")
            axes.set(title=_NAMES[name], xlabel="Cycles", ylabel=_money(result, "Saving"))
        pair[0].legend()
    return section


def _c_rate(outcome: Outcome) -> float:
    assert outcome.cccv is not None
    return outcome.cccv.c_rate


def _current(result: Result) -> Section:
    section, typical = Section("What the current changes"), result.typical
    swept, chosen = typical.by_current, typical.optimal
    text = (
        f"On the median night and a new pack, the surrogate chooses {_c_rate(chosen):.3f}C, which "
        f"costs {chosen.total_cost:.4f} on PyBaMM."
    )
    if sound := [one for one in swept if one.safe and one.on_target]:
        best = min(sound, key=lambda one: one.total_cost)
        lives = [one.sei_life_years for one in sound]
        text += (
            f" The paper's search, run on PyBaMM itself over {len(swept)} currents that each end "
            f"at plug-out, finds {_c_rate(best):.3f}C at {best.total_cost:.4f}. Across those that "
            f"are safe and finish, SEI life spans {min(lives):.1f} to {max(lives):.1f} years."
        )
    section.add(text)
    caption = (
        f"The night's costs against its current. The total holds cycle wear, which is "
        f"{chosen.cycle_cost:.2f} at the chosen current. A cross risks plating or does not "
        "finish, and a ring is the surrogate's choice."
    )
    costs = {"energy_cost": "Electricity", "ageing_cost": "SEI ageing", "total_cost": "Total"}
    with section.chart(caption, 3.0, ncols=3) as panels:
        for axes, (key, label) in zip(panels, costs.items(), strict=True):
            axes.plot([_c_rate(one) for one in swept], [getattr(one, key) for one in swept], ".-")
            for one in swept:
                if not (one.safe and one.on_target):
                    axes.plot(_c_rate(one), getattr(one, key), "x", color=COLOURS[1])
            axes.plot(_c_rate(chosen), getattr(chosen, key), "o", ms=10, mfc="none", mec=COLOURS[2])
            axes.set(title=_money(result, label), xlabel="C-rate")
    return section


def _nights(result: Result) -> Section:
    section = Section("The nights")
    healths = ", ".join(f"{health:.0%}" for health in result.healths)
    section.add(
        f"{result.window_h.size} nights were drawn with the seed {result.inputs.nights.seed}. Each "
        f"was planned on the {result.inputs.surrogate} surrogate and played on PyBaMM's "
        f"{result.inputs.model.upper()} at {healths} capacity. They recur in one random order for "
        "all three charges, and ages in between are interpolated.",
        Table(
            ["Charge", "Mean C-rate", "Mean start before plug-out, h", "Anode, mV", "Unsafe"],
            [
                [
                    label,
                    f"{np.mean(one.c_rate):.3f}",
                    f"{np.mean(one.start_h):.2f}",
                    f"{one.min_anode_mv:.0f}",
                    f"{one.unsafe_share:.0%}",
                ]
                for name, label in _NAMES.items()
                for one in [result.strategies[name]]
            ],
        ),
    )
    caption = "The draws (the paper's figure 5), and the current that is chosen for each."
    with section.chart(caption, 3.0, ncols=3) as (soc, window, current):
        soc.hist(result.soc_start, bins=12)
        soc.set(xlabel="SOC on arrival", ylabel="Nights")
        window.hist(result.window_h, bins=12)
        window.set(xlabel="Hours plugged in")
        for health, c_rate in zip(result.healths, result.strategies["optimal"].c_rate, strict=True):
            current.plot(result.soc_start, c_rate, ".", label=f"{health:.0%} capacity")
        full = result.strategies["standard"].c_rate.max()
        current.axhline(full, color=COLOURS[6], ls="--", label="Standard")
        current.set(xlabel="SOC on arrival", ylabel="Cost-optimal C-rate", ylim=(0, 1.15 * full))
        current.legend()
    return section


def sections(result: Result) -> Iterator[Section]:
    yield from (_life(result), _current(result), _nights(result))
