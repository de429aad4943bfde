"""The report of the `climate` study."""

import numpy as np

from ...studies.climate.fade import MONTHS
from ...studies.climate.result import ClimateResult, Exposure, PlaceResult
from ..page import COLOURS, Section, TextTable

TITLE = "A parked car's fade and what cooling is worth, after Pesaran, Smith and Markel 2009"

# Grey for the pack at the air's temperature, orange in the sun, and blue when cooled.
_EXPOSURE_COLOURS = (COLOURS[6], COLOURS[1], COLOURS[0])


def verdict(result: ClimateResult) -> str:
    """Say how far the pack fades in the harshest climate, and what cooling is worth there."""
    place = min(result.places, key=lambda place: place.solar.sei_life_years)
    fade = (
        f"Parked in the sun in {place.name}, {result.inputs.battery.cell.name} loses "
        f"{1 - place.solar.capacity[-1]:.0%} of its capacity and {1 - place.solar.power[-1]:.0%} "
        f"of its power by year {result.inputs.years}."
    )
    if place.worth.net <= 0:
        return f"{fade} No cap that was tried pays for its electricity."
    return (
        f"{fade} Cooling it to {place.worth.cap_c:g} C cuts that to "
        f"{1 - place.cooled.capacity[-1]:.0%} and {1 - place.cooled.power[-1]:.0%} for "
        f"{place.worth.electricity_cost:,.0f} of electricity. That saves "
        f"{place.smaller_pack_saves:,.0f} as a smaller pack, or "
        f"{place.worth.ageing_cost_saved:,.0f} if spent packs are replaced."
    )


def summary(result: ClimateResult) -> TextTable:
    """Tabulate the pack's temperature, fade and life in each climate and exposure."""
    header = [
        "Climate",
        "Pack",
        "Mean C",
        "Peak C",
        "Capacity lost",
        "Power lost",
        "SEI life, years",
    ]
    rows = []
    worst_error = 0.0
    for place in result.places:
        for label, exposure in _exposures(place).items():
            rows.append(
                [
                    place.name,
                    label,
                    f"{exposure.mean_c:.1f}",
                    f"{exposure.peak_c:.1f}",
                    f"{1 - exposure.capacity[-1]:.1%}",
                    f"{1 - exposure.power[-1]:.1%}",
                    f"{exposure.sei_life_years:.1f}",
                ]
            )
            worst_error = max(worst_error, exposure.surrogate_error)
    caption = (
        f"PyBaMM's, with losses at year {result.inputs.years} and no driving. The surrogate's "
        f"lithium lost and life are within {worst_error:.1%} of these. Both use the one SEI law, "
        "so that checks the sums and not the law."
    )
    return TextTable(header, rows, caption, text_columns=2)


def sections(result: ClimateResult) -> list[Section]:
    """Return the page's sections: the fade, and what cooling is worth."""
    return [_fade_section(result), _cooling_section(result)]


def _exposures(place: PlaceResult) -> dict[str, Exposure]:
    """Return a place's three exposures, by their labels."""
    return {
        "air only": place.ambient,
        "in the sun": place.solar,
        f"cooled to {place.worth.cap_c:g} C": place.cooled,
    }


def _fade_section(result: ClimateResult) -> Section:
    section = Section("Fade", [summary(result)])
    caption = "The pack's temperature through the year, and its capacity and power on PyBaMM."
    with section.chart(
        caption, height_in=6.8, nrows=3, ncols=len(result.places), squeeze=False, sharey="row"
    ) as grid:
        for place, (heat_axes, capacity_axes, power_axes) in zip(
            result.places, grid.T, strict=True
        ):
            exposures = _exposures(place).items()
            for colour, (label, exposure) in zip(_EXPOSURE_COLOURS, exposures, strict=True):
                years = np.arange(exposure.capacity.size) / MONTHS
                heat_axes.plot(exposure.percentiles_c[::-1], label=label, color=colour)
                capacity_axes.plot(years, 100 * exposure.capacity, color=colour)
                power_axes.plot(years, 100 * exposure.power, color=colour)
            heat_axes.set(title=place.name, xlabel="Share of the year that is hotter, %")
            heat_axes.legend(loc="lower left")
            power_axes.set_xlabel("Years")
        for axes, label in zip(grid[:, 0], ("Pack, C", "Capacity, %", "Power, %"), strict=True):
            axes.set_ylabel(label)
    return section


def _cooling_table(result: ClimateResult) -> TextTable:
    header = [
        "Climate",
        "Cap, C",
        "Peak cooling, W",
        "kWh a year",
        "Ageing cost saved",
        "Electricity",
        "Net worth",
        "Or: a smaller pack saves",
    ]
    rows = [
        [
            place.name,
            f"{place.worth.cap_c:g}",
            f"{place.worth.peak_cooling_w:.0f}",
            f"{place.worth.electricity_kwh_per_year:.0f}",
            f"{place.worth.ageing_cost_saved:z,.0f}",
            f"{place.worth.electricity_cost:,.0f}",
            f"{place.worth.net:z,.0f}",
            f"{place.smaller_pack_saves:z,.0f}",
        ]
        for place in result.places
    ]
    caption = (
        f"Sums to year {result.inputs.years}, not discounted. Ageing cost is the pack's price, "
        f"{result.pack_price:,.0f}, times the life used, as if spent packs were replaced. Net "
        "worth is then the most that the cooler should cost. The last column instead keeps one "
        "pack throughout, and buys it smaller to end with the same energy and power; electricity "
        "must still come out of it."
    )
    return TextTable(header, rows, caption)


def _cooling_section(result: ClimateResult) -> Section:
    section = Section("What cooling is worth", [_cooling_table(result)])
    with section.chart("Lines are the surrogate's. Rings are the best caps on PyBaMM.") as axes:
        for colour, place in zip(COLOURS, result.places, strict=False):
            caps_c = [worth.cap_c for worth in place.caps]
            net_worths = [worth.net for worth in place.caps]
            axes.plot(caps_c, net_worths, ".-", color=colour, label=place.name)
            axes.plot(place.worth.cap_c, place.worth.net, "o", color=colour, mfc="none", ms=10)
        axes.set(xlabel="Cap on the pack's temperature, C", ylabel="Net worth")
        axes.legend()
    return section
