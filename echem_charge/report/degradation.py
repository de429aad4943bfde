"""The report of `degradation-map`."""

import numpy as np

from ..cell.cell import Cell
from ..formats.csv_out import csv_text
from ..reference.degradation_map import DegradationMap
from .cell import cell_section
from .page import Section, TextTable, provenance, render
from .words import MODEL_NAMES, or_dash

_GROWTH_LABEL = "Lithium lost, % of capacity a year"
_TABLE_SOCS = (0.1, 0.3, 0.5, 0.7, 0.9)


def verdict(result: DegradationMap) -> str:
    """Say in a sentence how fast the cell loses lithium at rest, and where it does so fastest."""
    at_rest = result.storage_growth[result.storage_temperatures_c == result.temperature_c][0]
    at_low_soc, at_high_soc = np.interp([0.1, 0.9], result.soc, at_rest)
    text = (
        f"At {result.temperature_c:g} C and {result.state_of_health:.0%} capacity, {result.cell} "
        f"at rest loses lithium at {at_low_soc:.2g}% a year at SOC 0.1 and {at_high_soc:.2g}% at "
        "SOC 0.9"
    )
    growth = np.array(result.growth, dtype=float)
    if np.isnan(growth).all():
        return f"{text}."
    row, column = np.unravel_index(np.nanargmax(growth), growth.shape)
    return (
        f"{text}; the fastest on the map is {growth[row, column]:.2g}%, at "
        f"{result.c_rates[row]:g}C and SOC {result.soc[column]:g}."
    )


def summary(result: DegradationMap) -> TextTable:
    """Tabulate SEI growth at each C-rate and a few SOCs."""
    columns = [int(np.abs(result.soc - soc).argmin()) for soc in _TABLE_SOCS]
    header = ["C-rate", *(f"SOC {result.soc[column]:g}" for column in columns)]
    rows = [
        [f"{c_rate:g}", *(or_dash(growth[column], ".2f") for column in columns)]
        for c_rate, growth in zip(result.c_rates, result.growth, strict=True)
    ]
    caption = f"{_GROWTH_LABEL}. Positive rates charge. A dash is past a voltage limit."
    return TextTable(header, rows, caption)


def map_csv(result: DegradationMap) -> str:
    """Write the map as CSV, with a row for each C-rate and SOC inside the voltage limits."""
    rows = []
    for row, c_rate in enumerate(result.c_rates.tolist()):
        for column, soc in enumerate(result.soc.tolist()):
            growth = result.growth[row][column]
            anode_mv = result.anode_mv[row][column]
            if growth is not None:
                rows.append((result.temperature_c, c_rate, soc, growth, anode_mv))
    header = ("temperature_c", "c_rate", "soc", "lithium_lost_percent_per_year", "anode_mv")
    return csv_text(header, rows)


def _under_load_section(result: DegradationMap) -> Section:
    section = Section("Charge and discharge")
    # None, which is past a voltage limit, becomes NaN.
    growth = np.array(result.growth, dtype=float)
    anode_mv = np.array(result.anode_mv, dtype=float)
    caption = (
        "Positive rates charge, and white is past a voltage limit. Above the red line the anode "
        "is below 0 mV, where a real cell plates lithium and ages far faster than this shows."
    )
    with section.chart(caption, height_in=4) as axes:
        mesh = axes.pcolormesh(
            result.soc, result.c_rates, growth, shading="nearest", rasterized=True
        )
        axes.figure.colorbar(mesh, label=_GROWTH_LABEL)
        if result.c_rates.size > 1 and (anode_mv < 0).any():
            axes.contour(result.soc, result.c_rates, anode_mv, levels=[0], colors="red")
        axes.set(xlabel="SOC", ylabel="C-rate")
        axes.grid(False)
    section.add(summary(result))
    return section


def _storage_section(result: DegradationMap) -> Section:
    section = Section("In storage")
    curves = zip(result.storage_temperatures_c, result.storage_growth, strict=True)
    with section.chart("The rate falls as the SEI thickens, so it holds at this age only.") as axes:
        for temperature_c, growth in curves:
            axes.plot(result.soc, growth, label=f"{temperature_c:g} C")
        axes.set(xlabel="SOC", ylabel=_GROWTH_LABEL, ylim=(0, None))
        axes.legend()
    return section


def degradation_report(result: DegradationMap, cell: Cell) -> str:
    """Make the HTML page of a degradation map, given the cell that it was made for."""
    settings = result.model_dump(
        mode="json", include={"model", "temperature_c", "state_of_health", "c_rates"}
    )
    sections = [
        _under_load_section(result),
        _storage_section(result),
        cell_section(cell),
        provenance(result.versions, {**settings, "cell": cell.model_dump(mode="json")}),
    ]
    title = f"SEI growth in {result.cell}, on PyBaMM's {MODEL_NAMES[result.model]}"
    return render(title, verdict(result), result.warnings, sections)
