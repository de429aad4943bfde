"""The power-split policy on real speed traces, and the large cell's limits and mesh.

    python validation/hybrid_and_large_cell.py

Needs ECHEM_CHARGE_DATA. The chain is fitted to UDDS and US06, and the drawn trips are unseen.
"""

import tomllib

import measure

from echem_charge import studies
from echem_charge.execution import open_executor


def example(name):
    return tomllib.loads(studies.example_path(name).read_text())


def power_split(executor):
    traces = [
        {"trace": str(measure.data_folder() / "drive" / f"speed_{name}.csv"), "repeats": cycles}
        for name, cycles in (("udds", 5), ("us06", 4))
    ]
    inputs = example("power-split") | {"traces": traces}
    trips = studies.study("power-split", inputs, executor=executor).trips
    ways = ("battery_first", "policy", "foresight")
    measure.print_header("Cost at equal SOC", "km", *ways, "Wear", "Wear, priced", "Unmet kWh")
    for trip in trips:
        costs = [trip.at_equal_soc[way].mean() for way in ways]
        costs += [trip.ways[way].wear_cost for way in ("policy", "wear_policy")]
        figures = (f"{figure:.3f}" for figure in (*costs, trip.ways["policy"].unmet_kwh))
        measure.print_row(trip.name, f"{trip.distance_km:.0f}", *figures)
    first, policy, known = (trips[0].at_equal_soc[way] for way in ways)
    measure.target("the worst energy balance", max(trip.imbalance for trip in trips), most=0.005)
    measure.target("the policy over battery-first", policy.mean() / first.mean(), most=1)
    measure.target("the policy over foresight, at its least", (policy / known).min(), least=1)


def large_cell(executor):
    usual = example("large-cell")
    usual["test"]["discharge_c_rates"] = [2]
    even = usual["design"] | {"radial_w_per_m_k": 1e6, "collector_mohm": 0}
    (coarse, same), (fine, again), (jelly_roll, lumped) = (
        studies.study("large-cell", usual | change, executor=executor).cases[0].fades
        for change in ({}, {"points": 2 * usual["points"]}, {"design": even})
    )
    measure.target("perfect conduction against lumped", abs(jelly_roll / lumped - 1), most=0.01)
    # Each fade is at its own run's last cycle, so the lumped cell's is the yardstick.
    measure.target("a mesh twice as fine", abs(fine / again / (coarse / same) - 1), most=0.02)


if __name__ == "__main__":
    with open_executor() as workers:
        power_split(workers)
        large_cell(workers)
    measure.finish()
