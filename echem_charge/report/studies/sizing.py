"""The report of the sizing study."""

from ...studies.sizing.result import Design, Result
from ..page import COLOURS, Section, Table

TITLE = "The cheapest pack that lasts, after Pesaran, Smith and Markel 2009"

_DASHES = ("-", "--", ":", "-.")


def _case(design: Design) -> list[str]:
    return [design.vehicle, f"{design.years:g}", f"{design.temperature_c:g}"]


def verdict(result: Result) -> str:
    found = [(design, design.pack) for design in result.designs if design.pack]
    first, pack = found[0]
    text = (
        f"For {first.years:g} years at {first.temperature_c:g} C, the cheapest {first.vehicle} "
        f"pack of {result.inputs.battery.cell.name} has {pack.energy_kwh:.1f} kWh and "
        f"{pack.power_kw:.0f} kW, uses a depth of {pack.depth:.0%} and costs {pack.cost:,.0f}."
    )
    alike = [one for one in found if (one[0].vehicle, one[0].years) == (first.vehicle, first.years)]
    if len(alike) == 1:
        return text
    hottest, hot = alike[-1]
    return (
        f"{text} At {hottest.temperature_c:g} C it uses {hot.depth:.0%} and costs {hot.cost:,.0f}."
    )


def summary(result: Result) -> Table:
    header = [
        "Vehicle",
        "Years",
        "C",
        "Depth",
        "kWh",
        "kW",
        "Energy margin",
        "Power margin",
        "Cost",
    ]
    rows = []
    for design in result.designs:
        cells = ["none lasts", *[""] * 5]
        if pack := design.pack:
            cells = [
                f"{pack.depth:.0%}",
                f"{pack.energy_kwh:.1f}",
                f"{pack.power_kw:.0f}",
                f"{pack.energy_margin:.0%}",
                f"{pack.power_margin:.0%}",
                f"{pack.cost:,.0f}",
            ]
        rows.append(_case(design) + cells)
    caption = (
        "A margin is what the new pack has beyond the requirement at the end. Film growth and "
        "resistance are PyBaMM's. The loss of sites is from the cycle-life curve that is assumed "
        "below."
    )
    return Table(header, rows, caption)


def sections(result: Result) -> list[Section]:
    return [Section("Designs", [summary(result)]), _costs(result), _ends(result), _model(result)]


def _costs(result: Result) -> Section:
    section, inputs = Section("Cost against depth of discharge"), result.inputs
    names = [vehicle.name for vehicle in inputs.vehicles]
    temperatures_c, years = sorted(inputs.duty.temperatures_c), sorted(inputs.duty.years)
    caption = (
        "Lines are the life model's, and end where a pack no longer lasts. Points are the designs, "
        "on PyBaMM. Where a line is flat, the cost is far surer than the depth."
    )
    with section.chart(caption, 3.8, ncols=len(names), squeeze=False) as grid:
        panels = dict(zip(names, grid.flat, strict=True))
        for design in result.designs:
            axes, colour = (
                panels[design.vehicle],
                COLOURS[temperatures_c.index(design.temperature_c)],
            )
            near = design.costs <= 1.3 * design.costs.min(initial=float("inf"))
            axes.plot(
                100 * design.depths[near],
                design.costs[near],
                _DASHES[years.index(design.years) % len(_DASHES)],
                color=colour,
                label=f"{design.years:g} years, {design.temperature_c:g} C",
            )
            if design.pack:
                axes.plot(100 * design.pack.depth, design.pack.cost, "o", color=colour)
            axes.set(title=design.vehicle, xlabel="Depth of discharge, %", ylabel="Pack cost")
        first = grid[0, 0]
        first.figure.legend(*first.get_legend_handles_labels(), loc="outside right upper")
    return section


def _flat(design: Design) -> str:
    depths = design.depths[design.costs <= 1.01 * design.costs.min(initial=float("inf"))]
    return f"{100 * depths.min():.0f} to {depths.max():.0%}" if depths.size else ""


def _ends(result: Result) -> Section:
    header = ["Vehicle", "Years", "C", "Lithium allows", "Sites allow", "Limited by"]
    header += ["Resistance from film", "From sites", "Flat over", "Life model's error"]
    rows = [
        [
            *_case(design),
            f"{pack.lithium_capacity:.0%}",
            f"{pack.sites_capacity:.0%}",
            pack.limited_by,
            f"{pack.film_resistance_growth:+.0%}",
            f"{pack.sites_resistance_growth:+.0%}",
            _flat(design),
            f"{design.estimate.cost / pack.cost - 1:+.1%}" if design.estimate else "",
        ]
        for design in result.designs
        if (pack := design.pack)
    ]
    caption = (
        "Capacity is the lesser of what lithium and sites allow. The life model's cost is flat, "
        "to 1%, over the depths given. Its error is its least cost against PyBaMM's, at "
        "temperatures that it was not fitted to."
    )
    return Section("Each pack at the end of its years", [Table(header, rows, caption)])


def _model(result: Result) -> Section:
    model = result.life_model
    rows = [
        ("b0, b1, b2", "Lithium lost per root day, by depth", (model.b0, model.b1, model.b2)),
        ("Ea1", "Its activation energy, J/mol", (model.activation_j_per_mol,)),
        (
            "alpha1",
            f"Its voltage factor, from {model.reference_v:g} V",
            (model.transfer_coefficient,),
        ),
        ("c0, c1", "Sites lost per cycle over a1, by depth", (model.c0, model.c1)),
        ("d0, d1", "Capacity against lithium lost", (model.d0, model.d1)),
        ("r1", "Resistance against lithium lost", (model.resistance_per_lithium,)),
    ]
    cells = [[name, what, ", ".join(f"{x:.4g}" for x in values)] for name, what, values in rows]
    return Section(
        "The life model",
        [
            f"It was fitted to {result.fit_cycles} cycles aged on PyBaMM, and matches the lithium "
            f"that those same cycles lose to {result.fit_error:.1%} RMS. Power and energy are "
            "chosen freely, as if electrodes of any thickness aged alike. The cell as modelled has "
            f"{result.cell_kw_per_kwh:.1f} kW for each kWh.",
            Table(["Coefficient", "Meaning", "Value"], cells, text_columns=2),
        ],
    )
