"""`run_duty` on the map against the DFN, on 20 duties for each fitted cell."""

import warnings

import numpy as np
from measure import finish, print_header, print_machine, print_row, target
from sample_duties import KINDS, sample_duty

import echem_charge as ec

CELLS = ("lfp", "nmc-50ah", "lg-m50", "lg-hg2")
DUTIES = 20
DAYS = (1, 2, 3, 5, 7)


def errors_of(cell):
    """The map's errors on the first duties that keep the anode margin, and on those passed over."""
    battery = {"cell": cell, "energy_kwh": 10, "price": 3500}
    inside, outside = [], []
    seed = 0
    while len(inside) < DUTIES:
        duty = sample_duty(KINDS[seed % len(KINDS)], seed, DAYS[seed % len(DAYS)])
        thermal = {"rise_k_per_kw": 0.5} if seed % 3 == 0 else None
        on_dfn = ec.run_duty(duty, battery, thermal=thermal)
        on_map = ec.run_duty(duty, battery, thermal=thermal, model="map")
        error = on_map.total_life_used / on_dfn.total_life_used - 1
        is_inside = not any(text.startswith("Plating risk") for text in on_dfn.warnings)
        (inside if is_inside else outside).append(abs(error))
        seed += 1
    return 100 * np.array(inside), 100 * np.array(outside)


def main():
    warnings.simplefilter("ignore", ec.ValidityWarning)
    print_machine()
    errors = {cell: errors_of(cell) for cell in CELLS}
    print_header("Cell", "Mean error, %", "Worst, %", "Duties outside the margin", "Their worst, %")
    for cell, (inside, outside) in errors.items():
        worst_outside = f"{outside.max():.1f}" if outside.size else "-"
        print_row(cell, f"{inside.mean():.2f}", f"{inside.max():.2f}", outside.size, worst_outside)
    for cell, (inside, _) in errors.items():
        target(f"the mean error on {cell}, %", inside.mean(), most=1.5)
        target(f"the worst error on {cell}, %", inside.max(), most=5)
    finish()


if __name__ == "__main__":
    main()
