"""Whether `calibrate` tells calendar ageing from what the test did, on cells whose truth is known.

    python validation/recovery.py [--seeds 10]

Each seed's cell has its own exponent of time, and is stored on PyBaMM for two years. Its check-ups
and overhang follow simpler laws than the fit's, and each series has noise, an error in its start
and a rate of its own. Exits 1 if the intervals hold the truth too seldom.
"""

import argparse
from itertools import product

import measure
import numpy as np

import echem_charge as ec
from echem_charge.cell.storage_tests import StorageTests
from echem_charge.execution import open_executor, run_jobs
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.storage import lost_in_storage

# Each is off its prior's centre, so that returning the prior would not pass for recovery.
TRUTH = {
    "solvent_per_sqrt_year": 0.012,
    "solvent_activation_j_per_mol": 35e3,
    "potential_per_sqrt_year": 0.025,
    "potential_activation_j_per_mol": 70e3,
    "transfer_coefficient": 0.35,
    "lithiation_per_sqrt_year": 0.016,
    "lithiation_activation_j_per_mol": 25e3,
    "lithiation_exponent": 3.0,
}
DESIGNS = {
    "18 conditions": list(product((10.0, 25.0, 45.0), (0.05, 0.2, 0.4, 0.6, 0.8, 1.0))),
    "6 conditions": list(product((25.0, 45.0), (0.2, 0.5, 0.9))),
}
DAYS = np.arange(60.0, 721, 60)
CHECK_UP_NOISE = 0.001
RATE_SPREAD = 0.03
# Where the fade at ten years is judged. No test has this temperature or SOC.
JUDGED_AT = (20.0, 0.7)
TEN_YEARS_DAYS = 3650.0
# Two standard errors hold 95% of a normal. The rest allows for a finite number of seeds.
LEAST_CONSTANTS_HELD = 0.9
LEAST_FADES_HELD = 0.8


def calendar_fade(cell, temperature_c, soc, days):
    return 1 - chemistry_of(cell).capacity(lost_in_storage(cell, temperature_c, soc, days))


def simulated_tests(cell, conditions, random):
    """Return storage tests of a cell, with a loss at each check-up, an overhang and errors."""
    loss_per_check_up = random.uniform(0.0005, 0.002)
    overhang_per_soc = random.uniform(0.01, 0.04)
    overhang_days = random.uniform(15, 60)
    capacities = []
    for temperature_c, soc in conditions:
        speed = 1 + RATE_SPREAD * random.standard_normal()
        loss = speed * calendar_fade(cell, temperature_c, soc, DAYS)
        loss += loss_per_check_up * np.arange(1, DAYS.size + 1)
        loss += overhang_per_soc * (soc - 0.3) * (1 - np.exp(-DAYS / overhang_days))
        measured = 1 - loss + CHECK_UP_NOISE * random.standard_normal(DAYS.size)
        capacities.append(measured / (1 + CHECK_UP_NOISE * random.standard_normal()))
    temperature_c, soc = np.repeat(conditions, DAYS.size, axis=0).T
    return StorageTests(
        temperature_c,
        soc,
        days=np.tile(DAYS, len(conditions)),
        capacity=np.concatenate(capacities),
        resistance=np.full(soc.size, np.nan),
        row=np.arange(soc.size),
    )


def fade_at_ten_years(cell):
    """Return the calendar fade that `check_cell` predicts at `JUDGED_AT`, and its interval."""
    one = np.ones(1)
    tests = StorageTests(*np.outer(JUDGED_AT, one), TEN_YEARS_DAYS * one, one, one, one.astype(int))
    # Without its testing, the cell has no overhang either.
    (test,) = ec.check_cell(cell.replace(testing=None), tests).tests.values()
    return 1 - test.predicted[-1], 1 - test.high[-1], 1 - test.low[-1]


def trial(conditions, seed, time_exponent):
    """Return the true fade at ten years, the fit's with its interval, and the constants held."""
    cell = ec.Cell.load("Chen2020").replace(sei=TRUTH | {"time_exponent": time_exponent})
    tests = simulated_tests(cell, conditions, np.random.default_rng(seed))
    fit = ec.calibrate("Chen2020", tests)
    (true_fade,) = calendar_fade(cell, *JUDGED_AT, np.array([TEN_YEARS_DAYS]))
    held = [fit.constants[name].low <= TRUTH[name] <= fit.constants[name].high for name in TRUTH]
    return true_fade, *fade_at_ten_years(fit.cell), fit.cell.sei.time_exponent, np.mean(held)


def recover(title, conditions, seeds, executor):
    exponents = np.linspace(0.5, 0.85, seeds).round(2).tolist()
    jobs = [(conditions, seed, exponent) for seed, exponent in enumerate(exponents)]
    trials = np.array(run_jobs(trial, jobs, executor))
    measure.print_header(f"{title}: exponent", "Fitted", "True fade, %", "Fitted", "From", "To")
    for exponent, row in zip(exponents, trials, strict=True):
        measure.print_row(exponent, f"{row[4]:.2f}", *(f"{100 * fade:.1f}" for fade in row[:4]))
    true, fitted, low, high, _, constants_held = trials.T
    print(f"\nMedian error {np.median(np.abs(fitted / true - 1)):.0%} of the true fade, and")
    print(f"median width {np.median((high - low) / true):.0%} of it")
    share_held = np.mean((low <= true) & (true <= high))
    measure.target("the share of fades at ten years held", share_held, least=LEAST_FADES_HELD)
    measure.target("the share of constants held", constants_held.mean(), least=LEAST_CONSTANTS_HELD)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    measure.print_machine()
    with open_executor() as executor:
        for title, conditions in DESIGNS.items():
            recover(title, conditions, seeds, executor)
    measure.finish()


if __name__ == "__main__":
    # Workers find a job's function by its module's name.
    import recovery

    recovery.main()
