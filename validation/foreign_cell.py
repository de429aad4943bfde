"""`calibrate` on a cell that wears by the depth of its cycles, as none of our laws does.

    python validation/foreign_cell.py

The tests are made from the published equations of Schmalstieg et al. (2014,
doi:10.1016/j.jpowsour.2014.02.012) for a 2.05 Ah NMC cell: calendar fade as time to the power 0.75,
and cycle fade as the root of throughput, by depth and mean voltage. Each series has a rate of its
own and noise. The cell is fitted to 18 tests and checked on 14 others. It is no measurement.
"""

import tempfile
from pathlib import Path

import measure
import numpy as np

import echem_charge as ec
from echem_charge.reference.chemistry import chemistry_of

BASE = "Mohtat2020"
CAPACITY_AH = 2.05
CYCLING_C = 35.0
RATE_SPREAD = 0.04
NOISE = 0.002
LAST_CAPACITY = 0.7
# Temperatures and SOCs of storage, and the ends of cycles at 1C, to fit and to check.
FITTED = (
    [(35, 0.5), (40, 0.5), (50, 0.0), (50, 0.3), (50, 0.5), (50, 0.7), (50, 0.9), (50, 1.0)],
    [
        (0.0, 1.0),
        (0.1, 0.9),
        (0.25, 0.75),
        (0.4, 0.6),
        (0.45, 0.55),
        (0.15, 0.35),
        (0.65, 0.85),
        (0.8, 1.0),
        (0.05, 0.15),
        (0.85, 0.95),
    ],
)
CHECKED = (
    [(35, 0.9), (45, 0.2), (50, 0.1), (50, 0.6), (50, 0.8)],
    [
        (0.05, 0.95),
        (0.2, 0.8),
        (0.35, 0.65),
        (0.475, 0.525),
        (0.2, 0.3),
        (0.7, 0.8),
        (0.9, 1.0),
        (0.5, 0.9),
        (0.1, 0.5),
    ],
)


def calendar_fade(volts, temperature_c, days):
    rate = max(7.543 * volts - 23.75, 0.5) * 1e6 * np.exp(-6976 / (temperature_c + 273.15))
    return rate * days**0.75


def cycle_fade(volts, depth, full_cycles):
    rate = 7.348e-3 * (volts - 3.667) ** 2 + 7.6e-4 + 4.081e-3 * depth
    return rate * np.sqrt(2 * CAPACITY_AH * full_cycles)


def write_tests(folder, stored, cycled, random):
    """Write a table of each kind, and return their paths."""
    chemistry = chemistry_of(ec.Cell.load(BASE))

    def measured(fade):
        speed = 1 + RATE_SPREAD * random.standard_normal()
        return CAPACITY_AH * (1 - speed * fade + NOISE * random.standard_normal(fade.size))

    storage = ["temperature_c,soc,days,capacity_ah"]
    days = np.arange(0.0, 451, 50)
    for temperature_c, soc in stored:
        capacities = measured(calendar_fade(chemistry.ocv_v(soc, 0.0), temperature_c, days))
        for day, capacity_ah in zip(days, capacities, strict=True):
            storage.append(f"{temperature_c},{soc},{day},{capacity_ah:.4f}")
    cycling = ["temperature_c,soc_min,soc_max,charge_c,discharge_c,efc,capacity_ah"]
    full_cycles = np.arange(0.0, 2001, 100)
    for low, high in cycled:
        volts = chemistry.ocv_v(np.linspace(low, high, 21), 0.0).mean()
        fade = calendar_fade(volts, CYCLING_C, full_cycles / 12)
        fade += cycle_fade(volts, high - low, full_cycles)
        for count, capacity_ah in zip(full_cycles, measured(fade), strict=True):
            if capacity_ah > LAST_CAPACITY * CAPACITY_AH:
                cycling.append(f"{CYCLING_C},{low},{high},1,1,{count},{capacity_ah:.4f}")
    folder.mkdir()
    for name, lines in {"storage.csv": storage, "cycling.csv": cycling}.items():
        (folder / name).write_text("\n".join(lines), "utf-8")
    return folder / "storage.csv", folder / "cycling.csv"


def main():
    random = np.random.default_rng(2014)
    with tempfile.TemporaryDirectory() as scratch:
        storage, cycling = write_tests(Path(scratch, "fitted"), *FITTED, random)
        fit = ec.calibrate(BASE, storage, cycling=cycling, capacity_ah=CAPACITY_AH)
        check = ec.check_cell(fit.cell, *write_tests(Path(scratch, "checked"), *CHECKED, random))
    print(f"Kept: {'; '.join(choice.term for choice in fit.terms if choice.kept)}")
    measure.print_header("Test", "RMSE", "Held")
    for name, test in check.tests.items():
        measure.print_row(name, f"{test.rmse_points:.2f}", test.last_check_up.is_held)
    print(f"\nIn storage the mean RMSE is {check.storage.mean_rmse_points:.2f}")
    cycling = check.cycling
    print(f"In cycling the median is {cycling.median_rmse_points:.2f}")
    print(f"and the mean {cycling.mean_rmse_points:.2f}")


if __name__ == "__main__":
    main()
