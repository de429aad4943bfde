"""Prices of wear in use: what they foresee on their own plans, and what they earn in PyPSA."""

import warnings

import numpy as np
from measure import finish, print_header, print_machine, print_row, target
from optimisers import EFFICIENCY, agile_prices, earnings, linear_plan, pypsa_plan, smooth_plan

import echem_charge as ec

CELLS = ("lfp", "nmc-50ah", "lg-m50", "lg-hg2")
WITH_TARGETS = ("lfp", "nmc-50ah")
ENERGY_KWH = 10
POWER_KW = 4
SOC_RANGE = (0.1, 0.9)
AMBIENT_C = 22
# The smooth form takes the cell's temperature, so for its plans the cell is held at the air's.
HELD = {"rise_k_per_kw": 0}
# A week of each month, and none of those that the method was shaped on.
FIRST_DAYS = (14, 38, 68, 99)
FLAT_PRICES_PER_KWH = (0.01, 0.02, 0.025, 0.03, 0.035, 0.04, 0.05, 0.07, 0.1, 0.14)


def pack_of(cell):
    return {"cell": cell, "energy_kwh": ENERGY_KWH, "price": 3500}


def priced(cell, thermal=None, soc_range=SOC_RANGE):
    limits = {"ambient_c": AMBIENT_C, "soc_range": soc_range, "power_kw": POWER_KW}
    return ec.wear_prices(pack_of(cell), thermal=thermal, **limits)


def true_wear(cell, duty, thermal=None):
    return ec.run_duty(duty, pack_of(cell), ambient_c=AMBIENT_C, thermal=thermal).wear_cost


def foresight():
    print_header(
        "Cell",
        "Convex: its error, %",
        "On its plans, %",
        "Smooth: its error, %",
        "On its plans, %",
        "Keep to",
    )
    worst = {}
    for cell in CELLS:
        prices, held = priced(cell), priced(cell, HELD)
        linear, smooth = [], []
        for first_day in FIRST_DAYS if cell in WITH_TARGETS else FIRST_DAYS[:2]:
            tariff = agile_prices(first_day, 7)
            duty, foreseen = linear_plan(tariff, prices)
            linear.append(100 * (foreseen / true_wear(cell, duty) - 1))
            duty, foreseen = smooth_plan(tariff, held, AMBIENT_C)
            smooth.append(100 * (foreseen / true_wear(cell, duty, HELD) - 1))
        print_row(
            cell,
            f"{100 * prices.error:.1f}",
            f"{min(linear):+.1f} to {max(linear):+.1f}",
            f"{100 * held.smooth_error:.1f}",
            f"{min(smooth):+.1f} to {max(smooth):+.1f}",
            "{:g} to {:g}".format(*prices.advised_soc_range),
        )
        worst[cell] = np.abs(linear).max(), np.abs(smooth).max()
    for cell in WITH_TARGETS:
        target(f"the convex form's worst error on {cell}, %", worst[cell][0], most=10)
        target(f"the smooth form's worst error on {cell}, %", worst[cell][1], most=5)


def arbitrage(cell):
    """April 2020 in PyPSA. The flat prices are for a kWh of discharge."""
    tariff = agile_prices(31, 30)

    def profit(soc_range=SOC_RANGE, **costs):
        duty = pypsa_plan(tariff, ENERGY_KWH, POWER_KW, soc_range, **costs)
        return earnings(tariff, duty, ENERGY_KWH) - true_wear(cell, duty)

    prices = priced(cell)
    unpriced = profit()
    flat = {price: profit(marginal_cost=1000 * price) for price in FLAT_PRICES_PER_KWH}
    best = max(flat, key=flat.get)
    ours = profit(**prices.to_pypsa(EFFICIENCY))
    advised = "-"
    if prices.advised_soc_range != SOC_RANGE:
        narrower = priced(cell, soc_range=prices.advised_soc_range)
        advised = f"{profit(narrower.soc_range, **narrower.to_pypsa(EFFICIENCY)):.2f}"
    print_row(cell, f"{unpriced:.2f}", f"{flat[best]:.2f}, at {best:g}", f"{ours:.2f}", advised)
    return ours - flat[best]


def main():
    warnings.simplefilter("ignore", ec.ValidityWarning)
    warnings.filterwarnings("ignore", category=FutureWarning, module="pypsa")
    print_machine()
    foresight()
    print_header("Cell", "No price", "The best flat price", "Ours", "Ours, in the range to keep to")
    gains = {cell: arbitrage(cell) for cell in WITH_TARGETS}
    for cell, gain in gains.items():
        target(f"the gain over the best flat price on {cell}", gain, least=0)
    finish()


if __name__ == "__main__":
    main()
