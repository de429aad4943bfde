"""The report of the climate study."""

import numpy as np

from ...studies.climate.fade import MONTHS
from ...studies.climate.result import Exposure, Place, Result
from ..page import COLOURS, Section, Table

TITLE = "A parked car's fade and what cooling is worth, after Pesaran, Smith and Markel 2009"


def _ways(place: Place) -> dict[str, Exposure]:
    cooled = f"cooled to {place.worth.cap_c:g} C"
    return {"air only": place.ambient, "in the sun": place.solar, cooled: place.cooled}


def verdict(result: Result) -> str:
    place, years = min(result.places, key=lambda one: one.solar.sei_life_years), result.inputs.years
    text = (
        f"Parked in the sun in {place.name}, {result.inputs.battery.cell.name} loses "
        f"{1 - place.solar.capacity[-1]:.0%} of its capacity and {1 - place.solar.power[-1]:.0%} "
        f"of its power by year {years}."
    )
    if place.worth.net <= 0:
        return f"{text} No cap that was tried pays for its electricity."
    return (
        f"{text} Cooling it to {place.worth.cap_c:g} C cuts that to "
        f"{1 - place.cooled.capacity[-1]:.0%} and {1 - place.cooled.power[-1]:.0%} for "
        f"{place.worth.electricity_cost:,.0f} of electricity. That saves "
        f"{place.smaller_pack_saves:,.0f} as a smaller pack, or "
        f"{place.worth.ageing_cost_saved:,.0f} if worn packs are replaced."
    )


def summary(result: Result) -> Table:
    header = [
        "Climate",
        "Pack",
        "Mean C",
        "Peak C",
        "Capacity lost",
        "Power lost",
        "SEI life, years",
    ]
    rows = [
        [
            place.name,
            name,
            f"{way.mean_c:.1f}",
            f"{way.peak_c:.1f}",
            f"{1 - way.capacity[-1]:.1%}",
            f"{1 - way.power[-1]:.1%}",
            f"{way.sei_life_years:.1f}",
        ]
        for place in result.places
        for name, way in _ways(place).items()
    ]
    error = max(way.surrogate_error for place in result.places for way in _ways(place).values())
    caption = (
        f"PyBaMM's, with losses at year {result.inputs.years} and no driving. The surrogate's "
        f"lithium lost and life are within {error:.1%} of these. Both use the one SEI law, so that "
        "checks the sums and not the law."
    )
    return Table(header, rows, caption, text_columns=2)


def sections(result: Result) -> list[Section]:
    fade = Section("Fade", [summary(result)])
    caption = "The pack's temperature through the year, and its capacity and power on PyBaMM."
    with fade.chart(
        caption, 6.8, nrows=3, ncols=len(result.places), squeeze=False, sharey="row"
    ) as grid:
        for place, (heat, capacity, power) in zip(result.places, grid.T, strict=True):
            for colour, (name, way) in zip((6, 1, 0), _ways(place).items(), strict=True):
                years, style = np.arange(way.capacity.size) / MONTHS, {"color": COLOURS[colour]}
                heat.plot(way.percentiles_c[::-1], label=name, **style)
                capacity.plot(years, 100 * way.capacity, **style)
                power.plot(years, 100 * way.power, **style)
            heat.set(title=place.name, xlabel="Share of the year that is hotter, %")
            heat.legend(loc="lower left")
            power.set_xlabel("Years")
        for axes, label in zip(grid[:, 0], ("Pack, C", "Capacity, %", "Power, %"), strict=True):
            axes.set_ylabel(label)
    return [fade, _cooling(result)]


def _cooling(result: Result) -> Section:
    header = ["Climate", "Cap, C", "Peak cooling, W", "kWh a year", "Ageing cost saved"]
    header += ["Electricity", "Net worth", "Or: a smaller pack saves"]
    rows = [
        [
            place.name,
            f"{place.worth.cap_c:g}",
            f"{place.worth.peak_cooling_w:.0f}",
            f"{place.worth.electricity_kwh_per_year:.0f}",
            f"{round(place.worth.ageing_cost_saved):,}",
            f"{place.worth.electricity_cost:,.0f}",
            f"{round(place.worth.net):,}",
            f"{round(place.smaller_pack_saves):,}",
        ]
        for place in result.places
    ]
    caption = (
        f"Sums to year {result.inputs.years}, not discounted. Ageing cost is the pack's price, "
        f"{result.pack_price:,.0f}, times the life used, as if worn packs were replaced. Net worth "
        "is then the most that the cooler should cost. The last column instead keeps one pack "
        "throughout, and buys it smaller to end with the same energy and power; electricity must "
        "still come out of it."
    )
    section = Section("What cooling is worth", [Table(header, rows, caption)])
    with section.chart("Lines are the surrogate's. Rings are the best caps on PyBaMM.") as axes:
        for colour, place in zip(COLOURS, result.places, strict=False):
            caps_c, nets = np.transpose([(cap.cap_c, cap.net) for cap in place.caps])
            axes.plot(caps_c, nets, ".-", color=colour, label=place.name)
            axes.plot(place.worth.cap_c, place.worth.net, "o", color=colour, mfc="none", ms=10)
        axes.set(xlabel="Cap on the pack's temperature, C", ylabel="Net worth")
        axes.legend()
    return section
