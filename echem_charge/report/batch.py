"""The report of a batch."""

import numpy as np

from ..batch.check import PLAYED
from ..batch.plan import PLAN, STRATEGIES, USUAL
from ..batch.result import BatchResult, Checked
from .page import COLOURS, Section, Table, provenance, render
from .words import MODEL_NAMES, Money, cycle_wear_source, percent, years

_MANAGER = "cheapest_slots"
_COLOUR = dict(zip(STRATEGIES, COLOURS, strict=False))
_MOST_DRIVERS = 200
_MOST_REASONS = 30


def batch_report(result: BatchResult) -> str:
    sections = [_accounting(result)]
    if result.total.planned:
        sections = [_totals(result), _drivers(result), _load(result), _errors(result), *sections]
    scenario = result.scenario
    inputs = {"sessions": result.source, "seed": result.seed}
    sections.append(provenance(result.versions, inputs | scenario.model_dump(mode="json")))
    title = (
        f"Batch of {result.source}: {scenario.battery.energy_kwh:g} kWh packs of "
        f"{scenario.cell.name} on {scenario.charger.max_kw:g} kW chargers"
    )
    return render(title, verdict(result), result.warnings, sections)


def _money(result: BatchResult) -> Money:
    """Savings are a small part of the totals, and they need figures of their own."""
    sums = [one.total_cost / 100 for one in result.total.strategies.values()]
    money = Money.for_sums(sums, result.scenario.tariff.currency)
    return Money(max(money.decimals - 1, 0), money.currency)


def _saves(saving: float, money: Money) -> str:
    size = money.named(abs(saving))
    return f"saves {size}" if round(saving, money.decimals) >= 0 else f"costs {size} more"


def verdict(result: BatchResult) -> str:
    total = result.total
    if not total.planned:
        return f"None of the {total.rows:,} sessions could be planned to its target."
    money, plan, usual = _money(result), total.strategies[PLAN], total.strategies[USUAL]
    text = (
        f"Planning {total.planned:,} of {total.rows:,} sessions "
        f"{_saves(usual.saving, money)} against "
        f"charging on plug-in, and battery life goes from {years(usual.life_years)} to "
        f"{years(plan.life_years)} years. Against the cheapest slots it "
        f"{_saves(total.strategies[_MANAGER].saving, money)}."
    )
    if sample := result.errors.get("sample"):
        text += (
            f" On a sample of {sample.sessions}, the surrogate's life used is "
            f"{percent(sample.mean_error)} from the {MODEL_NAMES[result.model]}'s on average."
        )
    return text


def totals_table(result: BatchResult) -> Table:
    money = _money(result)
    header = ("Strategy", "Electricity", "SEI ageing", "Cycle wear", "Total", "Plan saves", "kWh")
    costs = ("energy_cost", "ageing_cost", "cycle_cost", "total_cost", "saving")
    rows = [
        [
            name,
            *(money(getattr(one, cost)) for cost in costs),
            f"{one.energy_kwh:,.0f}" if one.energy_kwh >= 100 else f"{one.energy_kwh:.3g}",
            years(one.life_years),
            years(one.sei_life_years),
            str(one.unsafe_sessions),
        ]
        for name, one in result.total.strategies.items()
    ]
    caption = (
        f"Sums over {result.total.days:,.0f} car-days in {money.unit}, on the {result.surrogate} "
        f"surrogate. {cycle_wear_source(not result.scenario.wearing_cell.has_cycle_wear)} Life "
        "counts both kinds of wear, and SEI life only the first. A session is unsafe if its anode "
        "falls short of the margin, and such a charge can look cheaper than the plan."
    )
    return Table((*header, "Life, years", "SEI life, years", "Unsafe"), rows, caption, marked=[0])


def _totals(result: BatchResult) -> Section:
    method = (
        "Each session is played as a day that repeats: its window, a drive of 8 h, then rest. "
        "Those days overlap or leave gaps, so they are not simply added. A driver's SEI wear is "
        "that of the plugged-in windows, plus every other hour from the first session to the last "
        "at the mean pace of those drives and rests. Only the windows differ between strategies, "
        "so savings do not rest on that estimate, but life does. Charges made elsewhere are not "
        "counted."
    )
    return Section("In total", [totals_table(result), method])


def _drivers(result: BatchResult) -> Section:
    money, rows = _money(result), []
    for name, own in sorted(result.drivers.items(), key=lambda item: -item[1].rows)[:_MOST_DRIVERS]:
        cells = ["-"] * 7
        if own.planned:
            plan, usual, manager = (own.strategies[key] for key in (PLAN, USUAL, _MANAGER))
            cells = [f"{own.days:,.0f}", f"{plan.energy_kwh:,.0f}"]
            cells += [money(usual.saving), money(manager.saving)]
            cells += [years(one.life_years) for one in (usual, manager, plan)]
        rows.append([name or "(no name)", str(own.rows), str(own.planned), *cells])
    header = ("Driver", "Rows", "Planned", "Days", "kWh", f"Saved vs {USUAL}", f"vs {_MANAGER}")
    lives = (f"Life, {name}" for name in (USUAL, _MANAGER, PLAN))
    caption = f"Savings are in {money.unit} and life is in years. result.json has every baseline"
    if len(result.drivers) > len(rows):
        caption += f", and all {len(result.drivers):,} drivers"
    return Section("By driver", [Table((*header, *lives), rows, f"{caption}.")])


def _load(result: BatchResult) -> Section:
    section, rows = Section("Load by hour"), []
    caption = "Energy drawn in each hour of the local clock, summed over all planned sessions."
    with section.chart(caption) as axes:
        for name, load in result.load.items():
            # From noon to noon, so that the night is in one piece.
            kwh, bold = np.roll(load.kwh_by_hour_of_day, -12), name in (PLAN, USUAL)
            style = {"lw": 2.4 if bold else 1.0, "zorder": 3 if bold else 2, "baseline": None}
            axes.stairs(kwh, np.arange(12, 37), label=name, color=_COLOUR[name], **style)
        axes.set_xticks(range(12, 37, 2), [f"{hour % 24:02}:00" for hour in range(12, 37, 2)])
        axes.set(xlim=(12, 36), ylabel="kWh")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for name, load in result.load.items():
        kwh = load.kwh_by_hour_of_day
        drawn_kwh = kwh.clip(min=0).sum() or 1.0
        shares = [f"{share / drawn_kwh:.0%}" for share in (kwh.max(), kwh[4:8].clip(min=0).sum())]
        when = load.peak_at[:16].replace("T", " ")
        rows.append([name, f"{kwh.argmax():02}:00", *shares, f"{load.peak_kw:.1f}", when])
    header = ("Strategy", "Busiest hour", "Its share", "Share from 04:00 to 08:00")
    caption = (
        "A battery ages least when it is charged just before it is used, so Hoke and others "
        "expected such plans to gather into a morning peak. Each session is planned alone, with no "
        "limit on the site. The peak is the highest load of all cars together in any one hour."
    )
    section.add(Table((*header, "Peak, kW", "Peak at"), rows, caption, marked=[0]))
    return section


def _savings(checked: Checked) -> tuple[float, float]:
    """On the reference, then on the surrogate."""
    plan, usual = checked.strategies[PLAN], checked.strategies[USUAL]
    reference = usual.reference_total_cost - plan.reference_total_cost
    return reference, usual.total_cost - plan.total_cost


def _errors(result: BatchResult) -> Section:
    model = MODEL_NAMES[result.model]
    section = Section(f"The surrogate against the {model}")
    played = [one for one in result.checked if one.strategies]
    if not played:
        section.add("The reference could play no session, so the surrogate's error is unknown.")
        return section
    savings = [value for group in result.errors.values() for value in group.saving.values()]
    money = Money.for_sums([*savings, 1e-3], result.scenario.tariff.currency)
    rows = [
        [
            name,
            str(group.sessions),
            *map(percent, (group.mean_error, group.max_error, group.bias)),
            *(
                money(one[key])
                for key in PLAYED[1:]
                for one in (group.saving, group.reference_saving)
            ),
        ]
        for name, group in result.errors.items()
    ]
    header = ["Group", "Sessions", "Mean error", "Worst error", "Bias"]
    header += [text for key in PLAYED[1:] for text in (f"Saved vs {key}", f"on the {model}")]
    caption = (
        f"Errors are in life used. The plan, {' and '.join(PLAYED[1:])} of each session were "
        f"played on the {model} just as the surrogate made them. The sample is drawn at random "
        f"from the planned rows with seed {result.seed}."
    )
    section.add(Table(header, rows, caption))
    with section.chart("Each point is a session. Crosses are the extremes.", ncols=2) as both:
        for one in played:
            style = {"marker": "x" if one.extremes else "o", "ms": 4, "ls": ""}
            style["color"] = COLOURS[bool(one.extremes)]
            both[0].plot(one.window_h, 100 * one.strategies[PLAN].error, **style)
            both[1].plot(*_savings(one), **style)
        both[0].axhline(0, color="#555555", lw=0.8)
        both[0].set(
            xscale="log", xlabel="Hours plugged in", ylabel="Error in the plan's life used, %"
        )
        both[0].xaxis.set(major_formatter="{x:g}", minor_formatter="")
        both[1].axline((0, 0), slope=1, color="#555555", lw=0.8)
        both[1].set(xlabel=f"Saved against {USUAL}, on the {model}", ylabel="On the surrogate")
    if extremes := [one for one in played if one.extremes]:
        section.add(_extremes_table(extremes, model, money))
    return section


def _extremes_table(extremes: list[Checked], model: str, money: Money) -> Table:
    rows = [
        [
            ", ".join(one.extremes),
            str(one.row),
            f"{one.window_h:.3g}",
            f"{one.depth:.3f}",
            percent((plan := one.strategies[PLAN]).error),
            *map(money, _savings(one)[::-1]),
            f"{plan.reference_soc_end:.4f}",
            f"{plan.reference_min_anode_mv:.0f}",
        ]
        for one in extremes
    ]
    header = ("Extreme", "Row", "Hours", "Depth", "Error", "Saved", f"on the {model}")
    caption = f"The last two columns are the plan's, on the {model}."
    return Table((*header, "Final SOC", "Lowest anode, mV"), rows, caption)


def reasons_table(result: BatchResult) -> Table:
    rows = [
        [one.status, one.text, f"{one.rows:,}", str(one.first_row)]
        for one in result.reasons[:_MOST_REASONS]
    ]
    caption = "Each reason is that of the first such row. results.csv gives every row its own."
    return Table(("Status", "Reason", "Rows", "First row"), rows, caption, text_columns=2)


def counts_text(result: BatchResult) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in result.counts.items())
    return f"{result.total.rows:,} rows: {counts}."


def _accounting(result: BatchResult) -> Section:
    section = Section("Every row", [counts_text(result)])
    if result.reasons:
        section.add(
            "An off_target row has a plan, but the plan or a baseline misses the target, so "
            "no saving is claimed. A skipped row cannot be planned as given. A failed row is tried "
            "again by the next run.",
            reasons_table(result),
        )
    return section
