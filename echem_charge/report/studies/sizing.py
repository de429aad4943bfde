"""The report of the sizing study."""

from typing import Any

import numpy as np

from ...core.units import Array
from ...studies.sizing.result import PackDesign, SizedPack, SizingResult
from ..page import COLOURS, Section, TextTable

TITLE = "The cheapest pack that lasts, after Pesaran, Smith and Markel 2009"

_CASE_HEADER = ("Vehicle", "Years", "C")
_DASHES = ("-", "--", ":", "-.")
# As multiples of a design's least cost: the dearest that is plotted, and that counts as flat.
_PLOTTED_COST = 1.3
_FLAT_COST = 1.01


def verdict(result: SizingResult) -> str:
    """Describe the first design that lasts, and the same pack at the hottest temperature."""
    lasting = _lasting(result)
    first, pack = lasting[0]
    text = (
        f"For {first.years:g} years at {first.temperature_c:g} C, the cheapest {first.vehicle} "
        f"pack of {result.inputs.battery.cell.name} has {pack.energy_kwh:.1f} kWh and "
        f"{pack.power_kw:.0f} kW, uses a depth of {pack.depth:.0%} and costs {pack.cost:,.0f}."
    )
    hotter = [
        (design, hot_pack)
        for design, hot_pack in lasting[1:]
        if design.vehicle == first.vehicle and design.years == first.years
    ]
    if not hotter:
        return text
    hottest, hot_pack = hotter[-1]
    return (
        f"{text} At {hottest.temperature_c:g} C it uses {hot_pack.depth:.0%} and costs "
        f"{hot_pack.cost:,.0f}."
    )


def summary(result: SizingResult) -> TextTable:
    """Tabulate each design's size, margins and cost."""
    header = [*_CASE_HEADER, "Depth", "kWh", "kW", "Energy margin", "Power margin", "Cost"]
    rows = [_case_columns(design) + _size_columns(design.pack) for design in result.designs]
    caption = (
        "A margin is what the new pack has beyond the requirement at the end. SEI growth and "
        "resistance are PyBaMM's. The loss of sites is from the cycle-life curve that is assumed "
        "below."
    )
    return TextTable(header, rows, caption)


def sections(result: SizingResult) -> list[Section]:
    """Build the body of the report."""
    return [
        Section("Designs", [summary(result)]),
        _costs_section(result),
        _end_of_life_section(result),
        _life_model_section(result),
    ]


def _lasting(result: SizingResult) -> list[tuple[PackDesign, SizedPack]]:
    return [(design, design.pack) for design in result.designs if design.pack]


def _case_columns(design: PackDesign) -> list[str]:
    return [design.vehicle, f"{design.years:g}", f"{design.temperature_c:g}"]


def _size_columns(pack: SizedPack | None) -> list[str]:
    if pack is None:
        return ["none lasts", "", "", "", "", ""]
    return [
        f"{pack.depth:.0%}",
        f"{pack.energy_kwh:.1f}",
        f"{pack.power_kw:.0f}",
        f"{pack.energy_margin:.0%}",
        f"{pack.power_margin:.0%}",
        f"{pack.cost:,.0f}",
    ]


def _near_least_cost(design: PackDesign, factor: float) -> Array:
    """Mark the depths at which the life model's cost is within a factor of its least."""
    return design.costs <= factor * design.costs.min(initial=np.inf)


def _costs_section(result: SizingResult) -> Section:
    section = Section("Cost against depth of discharge")
    names = [vehicle.name for vehicle in result.inputs.vehicles]
    temperatures_c = sorted(result.inputs.duty.temperatures_c)
    years = sorted(result.inputs.duty.years)
    caption = (
        "Lines are the life model's, and end where a pack no longer lasts. Points are the designs, "
        "on PyBaMM. Where a line is flat, the cost is far surer than the depth."
    )
    with section.chart(caption, 3.8, ncols=len(names), squeeze=False) as grid:
        panels = dict(zip(names, grid.flat, strict=True))
        for design in result.designs:
            colour = COLOURS[temperatures_c.index(design.temperature_c)]
            dashes = _DASHES[years.index(design.years) % len(_DASHES)]
            _plot_costs(panels[design.vehicle], design, colour, dashes)
        first = grid[0, 0]
        first.figure.legend(*first.get_legend_handles_labels(), loc="outside right upper")
    return section


def _plot_costs(axes: Any, design: PackDesign, colour: str, dashes: str) -> None:
    shown = _near_least_cost(design, _PLOTTED_COST)
    label = f"{design.years:g} years, {design.temperature_c:g} C"
    axes.plot(100 * design.depths[shown], design.costs[shown], dashes, color=colour, label=label)
    if design.pack:
        axes.plot(100 * design.pack.depth, design.pack.cost, "o", color=colour)
    axes.set(title=design.vehicle, xlabel="Depth of discharge, %", ylabel="Pack cost")


def _flat_depths(design: PackDesign) -> str:
    depths = design.depths[_near_least_cost(design, _FLAT_COST)]
    return f"{100 * depths.min():.0f} to {depths.max():.0%}" if depths.size else ""


def _end_of_life_section(result: SizingResult) -> Section:
    header = [
        *_CASE_HEADER,
        "Lithium allows",
        "Sites allow",
        "Limited by",
        "Resistance from SEI",
        "From sites",
        "Flat over",
        "Life model's error",
    ]
    rows = [
        [
            *_case_columns(design),
            f"{pack.lithium_capacity:.0%}",
            f"{pack.sites_capacity:.0%}",
            pack.limited_by,
            f"{pack.film_resistance_growth:+.0%}",
            f"{pack.sites_resistance_growth:+.0%}",
            _flat_depths(design),
            f"{design.estimate.cost / pack.cost - 1:+.1%}" if design.estimate else "",
        ]
        for design, pack in _lasting(result)
    ]
    caption = (
        "Capacity is the lesser of what lithium and sites allow. The life model's cost is flat, "
        "to 1%, over the depths given. Its error is its least cost against PyBaMM's, at "
        "temperatures that it was not fitted to."
    )
    return Section("Each pack at the end of its years", [TextTable(header, rows, caption)])


def _life_model_section(result: SizingResult) -> Section:
    model = result.life_model

    def row(symbols: str, meaning: str, *values: float) -> list[str]:
        return [symbols, meaning, ", ".join(f"{value:.4g}" for value in values)]

    voltage_meaning = f"Its voltage factor, from {model.reference_v:g} V"
    rows = [
        row("b0, b1, b2", "Lithium lost per root day, by depth", model.b0, model.b1, model.b2),
        row("Ea1", "Its activation energy, J/mol", model.activation_j_per_mol),
        row("alpha1", voltage_meaning, model.transfer_coefficient),
        row("c0, c1", "Sites lost per cycle over a1, by depth", model.c0, model.c1),
        row("d0, d1", "Capacity against lithium lost", model.d0, model.d1),
        row("r1", "Resistance against lithium lost", model.resistance_per_lithium),
    ]
    text = (
        f"It was fitted to {result.fit_cycles} cycles aged on PyBaMM, and matches the lithium "
        f"that those same cycles lose to {result.fit_error:.1%} RMS. Power and energy are "
        "chosen freely, as if electrodes of any thickness aged alike. The cell as modelled has "
        f"{result.cell_kw_per_kwh:.1f} kW for each kWh."
    )
    table = TextTable(["Coefficient", "Meaning", "Value"], rows, text_columns=2)
    return Section("The life model", [text, table])
