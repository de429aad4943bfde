"""A batch's sessions, summed in total, by driver and by the hour of the day."""

import numpy as np

from ...batch.plan import PLAN, STRATEGIES, USUAL
from ...batch.result import BatchResult, GridLoad, SessionTotals
from ..page import COLOURS, Section, TextTable
from ..words import Money, cycle_wear_source, years

# The baseline that stands for a smart charger that knows nothing of wear.
CHEAPEST = "cheapest_slots"

_STRATEGY_COLOURS = dict(zip(STRATEGIES, COLOURS, strict=False))
_MOST_DRIVERS = 200
_MORNING_HOURS = slice(4, 8)


def money_of(result: BatchResult) -> Money:
    """Choose the format for sums, fine enough for savings that are small beside the totals."""
    hundredths = [total.total_cost / 100 for total in result.total.strategies.values()]
    return Money.for_sums(hundredths, result.scenario.tariff.currency).coarser()


def totals_table(result: BatchResult) -> TextTable:
    """Tabulate each strategy's costs and life over all the planned sessions."""
    money = money_of(result)
    header = (
        "Strategy",
        "Electricity",
        "SEI ageing",
        "Cycle wear",
        "Total",
        "Plan saves",
        "kWh",
        "Life, years",
        "SEI life, years",
        "Unsafe",
    )
    rows = [
        [
            name,
            money(total.energy_cost),
            money(total.ageing_cost),
            money(total.cycle_cost),
            money(total.total_cost),
            money(total.saving),
            f"{total.energy_kwh:,.0f}" if total.energy_kwh >= 100 else f"{total.energy_kwh:.3g}",
            years(total.life_years),
            years(total.sei_life_years),
            str(total.unsafe_sessions),
        ]
        for name, total in result.total.strategies.items()
    ]
    caption = (
        f"Sums over {result.total.days:,.0f} car-days in {money.unit}, on the {result.surrogate} "
        f"surrogate. {cycle_wear_source(not result.scenario.ageing_cell.has_cycle_wear)} Life "
        "counts both kinds of wear, and SEI life only the first. A session is unsafe if its anode "
        "falls short of the margin, and such a charge can look cheaper than the plan."
    )
    return TextTable(header, rows, caption, marked=[0])


def totals_section(result: BatchResult) -> Section:
    """Make the section of totals, which also says how sessions are added up."""
    method = (
        "Each session is played as a day that repeats: its window, a drive of 8 h, then rest. "
        "Those days overlap or leave gaps, so they are not simply added. A driver's SEI wear is "
        "that of the plugged-in windows, plus every other hour from the first session to the last "
        "at the mean pace of those drives and rests. Only the windows differ between strategies, "
        "so savings do not rest on that estimate, but life does. Charges made elsewhere are not "
        "counted."
    )
    return Section("In total", [totals_table(result), method])


def _driver_figures(driver: SessionTotals, money: Money) -> list[str]:
    plan = driver.strategies[PLAN]
    usual = driver.strategies[USUAL]
    cheapest = driver.strategies[CHEAPEST]
    return [
        f"{driver.days:,.0f}",
        f"{plan.energy_kwh:,.0f}",
        money(usual.saving),
        money(cheapest.saving),
        years(usual.life_years),
        years(cheapest.life_years),
        years(plan.life_years),
    ]


def drivers_section(result: BatchResult) -> Section:
    """Make the section with a row for each driver, from the one with most sessions down."""
    money = money_of(result)
    figure_names = (
        "Days",
        "kWh",
        f"Saved vs {USUAL}",
        f"vs {CHEAPEST}",
        f"Life, {USUAL}",
        f"Life, {CHEAPEST}",
        f"Life, {PLAN}",
    )
    names = sorted(result.drivers, key=lambda name: -result.drivers[name].rows)
    rows = []
    for name in names[:_MOST_DRIVERS]:
        driver = result.drivers[name]
        figures = _driver_figures(driver, money) if driver.planned else ["-" for _ in figure_names]
        rows.append([name or "(no name)", str(driver.rows), str(driver.planned), *figures])
    caption = f"Savings are in {money.unit} and life is in years. result.json has every baseline"
    if len(names) > _MOST_DRIVERS:
        caption += f", and all {len(names):,} drivers"
    header = ("Driver", "Rows", "Planned", *figure_names)
    return Section("By driver", [TextTable(header, rows, f"{caption}.")])


def _draw_load(section: Section, result: BatchResult) -> None:
    caption = "Energy drawn in each hour of the local clock, summed over all planned sessions."
    # From noon to noon, so that the night is in one piece.
    edges_h = np.arange(12, 37)
    ticks_h = edges_h[::2]
    with section.chart(caption) as axes:
        for name, load in result.load.items():
            is_bold = name in (PLAN, USUAL)
            axes.stairs(
                np.roll(load.kwh_by_hour_of_day, -12),
                edges_h,
                label=name,
                color=_STRATEGY_COLOURS[name],
                lw=2.4 if is_bold else 1.0,
                zorder=3 if is_bold else 2,
                baseline=None,
            )
        axes.set_xticks(ticks_h, [f"{hour % 24:02}:00" for hour in ticks_h])
        axes.set(xlim=(edges_h[0], edges_h[-1]), ylabel="kWh")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _load_row(name: str, load: GridLoad) -> list[str]:
    kwh = load.kwh_by_hour_of_day
    imported_kwh = kwh.clip(min=0)
    total_kwh = imported_kwh.sum() or 1.0
    peak_to_the_minute = load.peak_at[: len("YYYY-MM-DDThh:mm")].replace("T", " ")
    return [
        name,
        f"{kwh.argmax():02}:00",
        f"{kwh.max() / total_kwh:.0%}",
        f"{imported_kwh[_MORNING_HOURS].sum() / total_kwh:.0%}",
        f"{load.peak_kw:.1f}",
        peak_to_the_minute,
    ]


def load_section(result: BatchResult) -> Section:
    """Make the section on when in the day each strategy draws its energy."""
    section = Section("Load by hour")
    _draw_load(section, result)
    header = (
        "Strategy",
        "Busiest hour",
        "Its share",
        "Share from 04:00 to 08:00",
        "Peak, kW",
        "Peak at",
    )
    rows = [_load_row(name, load) for name, load in result.load.items()]
    caption = (
        "A battery ages least when it is charged just before it is used, so Hoke and others "
        "expected such plans to gather into a morning peak. Each session is planned alone, with no "
        "limit on the site. The peak is the highest load of all cars together in any one hour."
    )
    section.add(TextTable(header, rows, caption, marked=[0]))
    return section
