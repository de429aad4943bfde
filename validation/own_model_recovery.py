"""Recover known parameters of PyBaMM's submodels from plain PyBaMM's tests, and time the fit.

Give "exact", "noisy" or "trial" to run only that part.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import finish, print_header, print_machine, print_row, target
from plain_tests import (
    ACTIVATION,
    ANODE_LAM,
    CATHODE_LAM,
    CONDITIONS,
    DEAD_LITHIUM,
    SOLVENT,
    TRUTH,
    cell_with,
    plain_test,
    write_table,
)

import echem_charge as ec
from echem_charge.calibration.own_model.curves import protocol_of
from echem_charge.calibration.own_model.trial import Trial, play
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.usage.intervals import interval

THREE = [SOLVENT, DEAD_LITHIUM, ANODE_LAM]
FIVE = [*THREE, CATHODE_LAM, ACTIVATION]
SEEDS = range(10)
NOISE = 0.002


def fitted(table, names, seed=0):
    """Start three times off, too high and too low in turn. The seed's bits flip each."""
    starts = {
        name: TRUTH[name] * 3.0 ** (-1) ** (index + (seed >> index))
        for index, name in enumerate(names)
    }
    return ec.calibrate(cell_with(starts), cycling=table, fit=names, model="spm", check_up_cycles=0)


def without_noise(path, tests):
    print_header("Parameters", "Measured", "Each over its truth", "Minutes")
    worst = 0.0
    minutes = []
    for names, with_losses in ((THREE, False), (FIVE, False), (FIVE, True)):
        began_s = time.perf_counter()
        fit = fitted(write_table(path, tests, with_losses), names)
        minutes.append((time.perf_counter() - began_s) / 60)
        values = fit.cell.pybamm_parameters()
        ratios = np.array([values[name] / TRUTH[name] for name in names])
        worst = max(worst, np.abs(ratios - 1).max())
        measured = "Capacity and losses" if with_losses else "Capacity"
        shown = ", ".join(f"{ratio:.3f}" for ratio in ratios)
        print_row(len(names), measured, shown, f"{minutes[-1]:.1f}")
    print()
    target("the worst error with no noise, in percent", 100 * worst, most=10)
    target("the minutes for three parameters on four tests of 300 cycles", minutes[0], most=5)


def with_noise(path, tests):
    """Even seeds fit three parameters to capacity, and odd ones five to the losses too."""
    print_header("Seed", "Each over its truth, with two standard errors")
    by_errors = []
    by_ensemble = []
    for seed in SEEDS:
        names = FIVE if seed % 2 else THREE
        fit = fitted(write_table(path, tests, names is FIVE, NOISE, seed), names, seed)
        shown = []
        for name in names:
            constant = fit.constants[name]
            value, low, high = np.array([constant.value, constant.low, constant.high]) / TRUTH[name]
            by_errors.append(low <= 1 <= high)
            shown.append(f"{value:.2f} ({low:.2f} to {high:.2f})")
            low, high = interval(np.array([cell.parameters[name] for cell in fit.cell.ensemble]))
            by_ensemble.append(low <= TRUTH[name] <= high)
        print_row(seed, ", ".join(shown))
    print()
    count = len(by_errors)
    target(f"the share of {count} that two standard errors hold", np.mean(by_errors), least=0.8)
    target("the share that the ensemble's 90% interval holds", np.mean(by_ensemble), least=0.8)


def one_trial(path):
    """Both include building the model. The rates are a quarter, so that the cells last."""
    print_header("Test", "Capacity lost", "Solved", "Error, points", "Plain, s", "Speed-up")
    slower = {name: TRUTH[name] / 4 for name in FIVE if name != ACTIVATION}
    speed_ups = []
    for condition in CONDITIONS:
        began_s = time.process_time()
        truth = plain_test(condition, 1000, 10, changes=slower)
        plain_s = time.process_time() - began_s
        (test,) = read_cycling_tests(write_table(path, [truth]), 5.0).tests
        cell = cell_with(slower)
        began_s = time.process_time()
        trial = Trial(cell, "spm", protocol_of(test, cell, "spm", slower, 0), 1000)
        outcome = play(trial, slower)
        speed_ups.append(plain_s / (time.process_time() - began_s))
        errors = np.interp(test.count, outcome.counts, outcome.capacity) - test.capacity
        print_row(
            test.label,
            f"{1 - test.capacity[-1]:.1%}",
            sum(jump.burst_cycles if jump else 1 for jump in outcome.jumps),
            f"{100 * np.abs(errors).max():.2f}",
            f"{plain_s:.0f}",
            f"{speed_ups[-1]:.0f}",
        )
    print()
    target("the least speed-up of one trial of 1,000 cycles", min(speed_ups), least=20)


def main():
    print_machine()
    parts = sys.argv[1:] or ["exact", "noisy", "trial"]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "cycling.csv"
        if parts != ["trial"]:
            with ProcessPoolExecutor(2) as pool:
                tests = list(pool.map(plain_test, CONDITIONS, [300] * 4, [10] * 4))
        if "exact" in parts:
            without_noise(path, tests)
        if "noisy" in parts:
            with_noise(path, tests)
        if "trial" in parts:
            one_trial(path)
    finish()


if __name__ == "__main__":
    main()
