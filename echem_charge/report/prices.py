"""The report of `wear-prices`."""

import numpy as np

from ..analysis.prices.result import WearPrices
from ..formats.files import json_text
from .cell import cell_section
from .error_bars import unknown_error_note
from .page import COLOURS, Listing, Section, TextTable, provenance, render
from .words import MODEL_NAMES, significant_figures

_SETTING_DIGITS = 4


def verdict(prices: WearPrices) -> str:
    """Say what a kWh and an hour cost, and how far to trust that."""
    low, high = prices.soc_range
    text = (
        f"Wear costs {significant_figures(prices.charge_per_kwh, 2)} for each kWh in and each kWh "
        f"out, plus {significant_figures(prices.holding_per_h[0], 2)} an hour at SOC {low:.2g} and "
        f"{significant_figures(prices.holding_per_h[-1], 2)} at {high:.2g}. On unseen duties that "
        f"is within {prices.error:.1%} of PyBaMM on average."
    )
    if prices.advised_soc_range != (round(low, 3), round(high, 3)):
        text += " Keep to SOC {:g} to {:g}.".format(*prices.advised_soc_range)
    if prices.interval is None:
        return text + unknown_error_note(prices.battery.ageing_cell)
    least, most = prices.interval
    return (
        f"{text} The cell's tests leave all the prices open by a factor of {least:.2g} to "
        f"{most:.2g}, as a 90% interval."
    )


def summary(prices: WearPrices) -> TextTable:
    """Tabulate the convex form."""
    rows = [
        ["A kWh in", significant_figures(prices.charge_per_kwh)],
        ["A kWh out", significant_figures(prices.discharge_per_kwh)],
    ]
    for soc, cost in zip(prices.soc, prices.holding_per_h, strict=True):
        rows.append([f"An hour at SOC {soc:.3g}", significant_figures(cost)])
    caption = (
        f"A kWh is one of SOC x {prices.battery.energy_kwh:g} kWh. The price is depreciation: the "
        f"battery's price of {prices.battery.price:,g} times the share of its life that is used. "
        "It is too high for a battery that will outlive its use."
    )
    return TextTable(["", "Cost"], rows, caption)


def _prices_section(prices: WearPrices) -> Section:
    section = Section("The prices", [summary(prices)])
    caption = (
        "Left: the cost of holding. Right: what a kWh truly adds in each narrow band of SOC, at "
        "full power, beside the one price. Any shaded end wears much faster."
    )
    with section.chart(caption, ncols=2, sharex=True) as (holding_axes, cycling_axes):
        holding_axes.plot(100 * prices.soc, prices.holding_per_h, "o-")
        holding_axes.set(xlabel="SOC, %", ylabel="Cost of an hour", ylim=(0, None))
        bands = prices.cycling_cost
        cycling_axes.stairs(bands.per_kwh, 100 * bands.soc, baseline=None, label="in that band")
        cycling_axes.axhline(prices.charge_per_kwh, color=COLOURS[1], ls="--", label="the price")
        for end, advised in zip(prices.soc_range, prices.advised_soc_range, strict=True):
            cycling_axes.axvspan(100 * end, 100 * advised, color=COLOURS[1], alpha=0.12, lw=0)
        cycling_axes.set(xlabel="SOC, %", ylabel="Cost of a kWh in or out", ylim=(0, None))
        cycling_axes.legend()
    return section


def _checks_section(prices: WearPrices) -> Section:
    checks = prices.checks
    rows = [
        [
            f"{checks.full_cycles[index]:.2f}",
            f"{checks.mean_soc[index]:.0%}",
            significant_figures(checks.reference[index]),
            f"{checks.convex[index] / checks.reference[index] - 1:+z.1%}",
            f"{checks.smooth[index] / checks.reference[index] - 1:+z.1%}",
        ]
        for index in np.argsort(checks.reference)
    ]
    kind = "plans of arbitrage on random prices"
    if prices.around_duty:
        kind = "stretches of your duty with their swings made larger or smaller"
    caption = (
        f"These are {kind}, which no fit saw. The mean errors are {prices.error:.1%} and "
        f"{prices.smooth_error:.1%}. An optimiser seeks out where a price is too low, so check its "
        "schedule with `echem-charge duty`."
    )
    header = [
        "Full cycles a day",
        "Mean SOC",
        "A day's wear on PyBaMM",
        "Convex form",
        "Smooth form",
    ]
    return Section("On unseen duties", [TextTable(header, rows, caption, text_columns=0)])


def _settings_section(prices: WearPrices) -> Section:
    section = Section("Settings for other tools")
    tools = {"EMHASS": prices.to_emhass(), "PyPSA's StorageUnit": prices.to_pypsa()}
    rows = [
        [tool, key, f"{value:.{_SETTING_DIGITS}g}"]
        for tool, settings in tools.items()
        for key, value in settings.items()
    ]
    caption = (
        "In each tool's own units, for an inverter with no loss. Divide PyPSA's marginal_cost by "
        "its efficiency_dispatch. Both take a simpler cost of holding than the one above."
    )
    section.add(TextTable(["Tool", "Setting", "Value"], rows, caption, text_columns=2))
    section.add(Listing("As JSON", json_text(tools)))
    return section


def prices_report(prices: WearPrices) -> str:
    """Make the HTML page of `wear-prices`."""
    battery = prices.battery
    inputs = prices.model_dump(
        mode="json", include={"power_kw", "ambient_c", "model", "battery", "thermal"}
    )
    sections = [
        _prices_section(prices),
        _checks_section(prices),
        _settings_section(prices),
        cell_section(battery.cell),
        provenance(prices.versions, {"soc_range": prices.soc_range, **inputs}),
    ]
    title = (
        f"Prices of wear: {battery.energy_kwh:g} kWh of {battery.cell.name}, up to "
        f"{prices.power_kw:.3g} kW, at {prices.ambient_c:z.0f} C, on PyBaMM's "
        f"{MODEL_NAMES[prices.model]}"
    )
    return render(title, verdict(prices), prices.warnings, sections)
