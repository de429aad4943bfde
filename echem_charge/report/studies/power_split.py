"""The report of the power-split study."""

from typing import Any

import numpy as np

from ...studies.power_split.result import (
    BATTERY_FIRST,
    DRAWN,
    FORESIGHT,
    POLICY,
    SPEED_SAMPLE_S,
    WEAR_POLICY,
    ControllerOutcome,
    PowerSplitResult,
    TripComparison,
)
from ..page import Section, TextTable
from ..words import MODEL_NAMES, years

TITLE = "A power-split hybrid's engine and battery, after Bashash et al. 2011"

# The circuit's SOC is plotted as a dot at every few of its points.
_DOT_EVERY = 4


def verdict(result: PowerSplitResult) -> str:
    """Say in a few sentences what the policy saves on the drawn trips."""
    drawn = result.trips[0]
    cost = f"{drawn.ways[POLICY].cost:.2f} {result.inputs.prices.currency}".strip()
    text = (
        f"On drawn trips of {drawn.distance_km:.0f} km, the policy costs "
        f"{_less_or_more(_saving(drawn, POLICY))} than draining the battery first, at equal final "
        f"SOC, and a driver who knew each trip would pay {_less_or_more(_saving(drawn, FORESIGHT))}"
        f". A trip costs {cost} by the policy."
    )
    if WEAR_POLICY in drawn.ways:
        # A trip that wears nothing must not divide by zero.
        unpriced = drawn.ways[POLICY].wear_cost or 1e-9
        priced = drawn.ways[WEAR_POLICY].wear_cost or 1e-9
        text += f" Pricing wear too makes the pack wear {_less_or_more(1 - priced / unpriced)}."
    return text


def summary(result: PowerSplitResult) -> TextTable:
    """Tabulate each controller's cost on each trip, at equal final SOC."""
    header = ["Trip", "Fitted to", "km", "Battery first", "Policy", "Foresight", "Policy saves"]
    rows = [
        [
            trip.name,
            "yes" if trip.fitted else "no",
            f"{trip.distance_km:.0f}",
            f"{trip.at_equal_soc[BATTERY_FIRST].mean():.3f}",
            f"{trip.at_equal_soc[POLICY].mean():.3f}",
            f"{trip.at_equal_soc[FORESIGHT].mean():.3f}",
            f"{_saving(trip, POLICY):.1%}",
        ]
        for trip in result.trips
    ]
    drawn_costs = result.trips[0].at_equal_soc
    policy_wins = drawn_costs[POLICY] <= drawn_costs[BATTERY_FIRST]
    caption = (
        "Fuel and electricity for a trip, with each way made to end at the policy's SOC. Foresight "
        "is dynamic programming that knows the trip, which no car can. The policy is the cheaper "
        f"on {policy_wins.sum()} of {policy_wins.size} drawn trips. Energy balances close to "
        f"{max(trip.imbalance for trip in result.trips):.3%}."
    )
    return TextTable(header, rows, caption, text_columns=2)


def sections(result: PowerSplitResult) -> list[Section]:
    """Build the body of the report."""
    return [
        Section("At equal final SOC", [summary(result)]),
        Section("As each would drive", [_as_driven_table(result)]),
        _pybamm_section(result),
    ]


def _saving(trip: TripComparison, controller: str) -> float:
    """Return the share of battery-first's cost that a controller saves, at equal final SOC."""
    battery_first = trip.at_equal_soc[BATTERY_FIRST].mean()
    if not battery_first:
        return 0.0
    return float(1 - trip.at_equal_soc[controller].mean() / battery_first)


def _less_or_more(saving: float) -> str:
    return f"{abs(saving):.1%} {'less' if saving >= 0 else 'more'}"


def _wear_columns(outcome: ControllerOutcome) -> list[str]:
    if outcome.wear_cost is None:
        return ["-", "-"]
    return [f"{outcome.wear_cost:.3f}", f"{outcome.cost + outcome.wear_cost:.3f}"]


def _as_driven_table(result: PowerSplitResult) -> TextTable:
    header = [
        "Trip",
        "Way",
        "Fuel",
        "Electricity",
        "Both",
        "Wear",
        "With wear",
        "End SOC",
        "Engine on",
    ]
    rows = [
        [
            trip.name,
            controller,
            f"{outcome.fuel_cost:.3f}",
            f"{outcome.electricity_cost:.3f}",
            f"{outcome.cost:.3f}",
            *_wear_columns(outcome),
            f"{outcome.soc_end:.2f}",
            f"{outcome.engine_share:.0%}",
        ]
        for trip in result.trips
        for controller, outcome in trip.ways.items()
    ]
    caption = (
        "The policy does not know when a trip ends, so it may arrive with cheap charge unused. "
        "Wear is the map's, for the trip and its recharge, beyond that of a parked pack."
    )
    return TextTable(header, rows, caption, text_columns=2)


def _pybamm_section(result: PowerSplitResult) -> Section:
    section = Section(f"The battery's power on the {MODEL_NAMES[result.inputs.model]}")
    section.add(_pybamm_table(result))
    caption = "The first drawn trip. Lines are PyBaMM's, and dots the circuit's."
    with section.chart(caption, 4.6, nrows=2, sharex=True, height_ratios=(1, 2)) as (speed, soc):
        minutes = np.arange(result.speed_km_per_h.size) * SPEED_SAMPLE_S / 60
        speed.plot(minutes, result.speed_km_per_h, "k", lw=0.7)
        speed.set(ylabel="km/h")
        _plot_drawn_socs(soc, result)
    return section


def _pybamm_table(result: PowerSplitResult) -> TextTable:
    header = [
        "Trip",
        "Way",
        "End SOC: circuit",
        "PyBaMM",
        "Lowest V",
        "Lowest anode, mV",
        "SEI life, y",
        "Life, y",
    ]
    rows = [
        [
            confirmed.trip,
            confirmed.way,
            f"{confirmed.circuit_soc[-1]:.3f}",
            f"{confirmed.soc[-1]:.3f}",
            f"{confirmed.lowest_voltage_v:.2f}",
            f"{confirmed.min_anode_mv:.0f}",
            years(confirmed.sei_life_years),
            years(confirmed.life_years),
        ]
        for confirmed in result.played
    ]
    caption = (
        "Of the drawn trips, the first. Life is with that trip each day, and a 4 h charge before "
        f"it. The power is played as {result.inputs.steps_per_trip} means, which hides the "
        "shortest cycles, so life is somewhat overstated."
    )
    return TextTable(header, rows, caption, text_columns=2)


def _plot_drawn_socs(axes: Any, result: PowerSplitResult) -> None:
    dots = slice(None, None, _DOT_EVERY)
    for confirmed in result.played:
        if confirmed.trip == DRAWN:
            (line,) = axes.plot(confirmed.minutes, confirmed.soc, label=confirmed.way)
            colour = line.get_color()
            axes.plot(confirmed.minutes[dots], confirmed.circuit_soc[dots], ".", color=colour)
    axes.set(xlabel="Minutes", ylabel="SOC")
    axes.legend()
