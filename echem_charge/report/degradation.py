"""The report of `degradation-map`."""

import numpy as np

from ..cell.cell import Cell
from ..formats.csv_out import csv_text
from ..reference.degradation_map import DegradationMap
from .cell import cell_section
from .page import Section, Table, provenance, render
from .words import MODEL_NAMES

_GROWTH = "Lithium lost, % of capacity a year"
_SHOWN_SOC = (0.1, 0.3, 0.5, 0.7, 0.9)


def verdict(result: DegradationMap) -> str:
    stored = result.storage_growth[result.storage_temperatures_c == result.temperature_c][0]
    low, high = np.interp([0.1, 0.9], result.soc, stored)
    text = (
        f"At {result.temperature_c:g} C and {result.state_of_health:.0%} capacity, {result.cell} "
        f"at rest loses lithium at {low:.2g}% a year at SOC 0.1 and {high:.2g}% at SOC 0.9"
    )
    growth = np.array(result.growth, dtype=float)
    if np.isnan(growth).all():
        return f"{text}."
    rate, soc = np.unravel_index(np.nanargmax(growth), growth.shape)
    return (
        f"{text}; the fastest on the map is {growth[rate, soc]:.2g}%, at "
        f"{result.c_rates[rate]:g}C and SOC {result.soc[soc]:g}."
    )


def summary(result: DegradationMap) -> Table:
    columns = [int(np.abs(result.soc - soc).argmin()) for soc in _SHOWN_SOC]
    rows = [
        [f"{c_rate:g}", *("-" if row[at] is None else f"{row[at]:.2f}" for at in columns)]
        for c_rate, row in zip(result.c_rates, result.growth, strict=True)
    ]
    caption = f"{_GROWTH}. Positive rates charge. A dash is past a voltage limit."
    return Table(["C-rate", *(f"SOC {result.soc[at]:g}" for at in columns)], rows, caption)


def map_csv(result: DegradationMap) -> str:
    rows = [
        (result.temperature_c, c_rate, soc, growth, anode_mv)
        for c_rate, *row in zip(
            result.c_rates.tolist(), result.growth, result.anode_mv, strict=True
        )
        for soc, growth, anode_mv in zip(result.soc.tolist(), *row, strict=True)
        if growth is not None
    ]
    header = ("temperature_c", "c_rate", "soc", "lithium_lost_percent_per_year", "anode_mv")
    return csv_text(header, rows)


def degradation_report(result: DegradationMap, cell: Cell) -> str:
    moving = Section("Charge and discharge")
    growth, anode_mv = (np.array(rows, dtype=float) for rows in (result.growth, result.anode_mv))
    caption = (
        "Positive rates charge, and white is past a voltage limit. Above the red line the anode "
        "is below 0 mV, where a real cell plates lithium and ages far faster than this shows."
    )
    with moving.chart(caption, height_in=4) as axes:
        mesh = axes.pcolormesh(
            result.soc, result.c_rates, growth, shading="nearest", rasterized=True
        )
        axes.figure.colorbar(mesh, label=_GROWTH)
        if result.c_rates.size > 1 and (anode_mv < 0).any():
            axes.contour(result.soc, result.c_rates, anode_mv, levels=[0], colors="red")
        axes.set(xlabel="SOC", ylabel="C-rate")
        axes.grid(False)
    moving.add(summary(result))
    resting = Section("In storage")
    with resting.chart(
        "The rate falls as the film thickens, so it holds at this age only."
    ) as axes:
        for celsius, row in zip(result.storage_temperatures_c, result.storage_growth, strict=True):
            axes.plot(result.soc, row, label=f"{celsius:g} C")
        axes.set(xlabel="SOC", ylabel=_GROWTH, ylim=(0, None))
        axes.legend()
    asked = result.model_dump(
        mode="json", include={"model", "temperature_c", "state_of_health", "c_rates"}
    )
    inputs = provenance(result.versions, {**asked, "cell": cell.model_dump(mode="json")})
    title = f"SEI growth in {result.cell}, on PyBaMM's {MODEL_NAMES[result.model]}"
    return render(
        title, verdict(result), result.warnings, [moving, resting, cell_section(cell), inputs]
    )
