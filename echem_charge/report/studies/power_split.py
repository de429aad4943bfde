"""The report of the power-split study."""

import numpy as np

from ...studies.power_split import DRAWN, FIRST, KNOWN, POLICY, WEAR
from ...studies.power_split.result import Compared, Result
from ..page import Section, Table
from ..words import MODEL_NAMES, years

TITLE = "A power-split hybrid's engine and battery, after Bashash et al. 2011"


def _saved(trip: Compared, way: str) -> float:
    costs = trip.at_equal_soc
    return float(1 - costs[way].mean() / costs[FIRST].mean()) if costs[FIRST].mean() else 0.0


def _less(share: float) -> str:
    return f"{abs(share):.1%} {'less' if share >= 0 else 'more'}"


def verdict(result: Result) -> str:
    drawn, unit = result.trips[0], result.inputs.prices.currency
    ways = drawn.ways
    text = (
        f"On drawn trips of {drawn.distance_km:.0f} km, the policy costs "
        f"{_less(_saved(drawn, POLICY))} than draining the battery first, at equal final SOC, and "
        f"a driver who knew each trip would pay {_less(_saved(drawn, KNOWN))}. A trip costs "
        f"{f'{ways[POLICY].cost:.2f} {unit}'.strip()} by the policy."
    )
    if WEAR in ways:
        before, after = (ways[one].wear_cost or 1e-9 for one in (POLICY, WEAR))
        text += f" Pricing wear too makes the pack wear {_less(1 - after / before)}."
    return text


def summary(result: Result) -> Table:
    rows = [
        [
            trip.name,
            "yes" if trip.fitted else "no",
            f"{trip.distance_km:.0f}",
            *(f"{trip.at_equal_soc[way].mean():.3f}" for way in (FIRST, POLICY, KNOWN)),
            f"{_saved(trip, POLICY):.1%}",
        ]
        for trip in result.trips
    ]
    drawn = result.trips[0].at_equal_soc
    caption = (
        "Fuel and electricity for a trip, with each way made to end at the policy's SOC. Foresight "
        "is dynamic programming that knows the trip, which no car can. The policy is the cheaper "
        f"on {np.sum(drawn[POLICY] <= drawn[FIRST])} of {drawn[POLICY].size} drawn trips. Energy "
        f"balances close to {max(trip.imbalance for trip in result.trips):.3%}."
    )
    header = ["Trip", "Fitted to", "km", "Battery first", "Policy", "Foresight", "Policy saves"]
    return Table(header, rows, caption, text_columns=2)


def _as_driven(result: Result) -> Section:
    rows = [
        [
            trip.name,
            name,
            *(f"{one:.3f}" for one in (way.fuel_cost, way.electricity_cost, way.cost)),
            *(
                ("-", "-")
                if way.wear_cost is None
                else (f"{way.wear_cost:.3f}", f"{way.cost + way.wear_cost:.3f}")
            ),
            f"{way.soc_end:.2f}",
            f"{way.engine_share:.0%}",
        ]
        for trip in result.trips
        for name, way in trip.ways.items()
    ]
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
    caption = (
        "The policy does not know when a trip ends, so it may arrive with cheap charge unused. "
        "Wear is the map's, for the trip and its recharge, beyond that of a parked pack."
    )
    return Section("As each would drive", [Table(header, rows, caption, text_columns=2)])


def _on_pybamm(result: Result) -> Section:
    section = Section(f"The battery's power on the {MODEL_NAMES[result.inputs.model]}")
    rows = [
        [
            day.trip,
            day.way,
            *(f"{soc[-1]:.3f}" for soc in (day.circuit_soc, day.soc)),
            f"{day.lowest_voltage_v:.2f}",
            f"{day.min_anode_mv:.0f}",
            *map(years, (day.sei_life_years, day.life_years)),
        ]
        for day in result.played
    ]
    header = ["Trip", "Way", "End SOC: circuit", "PyBaMM", "Lowest V", "Lowest anode, mV"]
    caption = (
        "Of the drawn trips, the first. Life is with that trip each day, and a 4 h charge before "
        f"it. The power is played as {result.inputs.steps_per_trip} means, which hides the "
        "shortest cycles, so life is somewhat overstated."
    )
    section.add(Table([*header, "SEI life, y", "Life, y"], rows, caption, text_columns=2))
    caption = "The first drawn trip. Lines are PyBaMM's, and dots the circuit's."
    with section.chart(caption, 4.6, nrows=2, sharex=True, height_ratios=(1, 2)) as (speed, soc):
        speed.plot(np.arange(result.speed_km_per_h.size) / 12, result.speed_km_per_h, "k", lw=0.7)
        for day in (one for one in result.played if one.trip == DRAWN):
            (line,) = soc.plot(day.minutes, day.soc, label=day.way)
            soc.plot(day.minutes[::4], day.circuit_soc[::4], ".", color=line.get_color())
        speed.set(ylabel="km/h")
        soc.set(xlabel="Minutes", ylabel="SOC")
        soc.legend()
    return section


def sections(result: Result) -> list[Section]:
    return [
        Section("At equal final SOC", [summary(result)]),
        _as_driven(result),
        _on_pybamm(result),
    ]
