"""Whether the 90% intervals hold what they should, and what scoring the ensemble costs.

    python validation/error_bars.py [storage] [cycling] [simulated] [scoring]

Needs ECHEM_CHARGE_DATA. A left-out test has no part in the fit, the members or their widening.
"""

import sys
import time
from typing import NamedTuple

import measure
import numpy as np
import recovery
from batches import EXAMPLE
from cycling_fit import CELLS

import echem_charge as ec
from echem_charge.analysis.run import full_run
from echem_charge.calibration.cycling.procedure import calibrate_cycling
from echem_charge.calibration.ensemble import calendar as calendar_ensemble
from echem_charge.calibration.ensemble import cycling as cycling_ensemble
from echem_charge.calibration.ensemble.procedure import draw_members
from echem_charge.calibration.mechanisms import kinds_to_fit
from echem_charge.calibration.storage.fit import fit_constants
from echem_charge.calibration.storage.procedure import usable_series
from echem_charge.calibration.storage.unknowns import CalendarUnknowns
from echem_charge.execution import run_jobs, using_cores
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.reference import day_wear
from echem_charge.usage.intervals import interval_ends

# Each cell's file of storage tests, and the series that its fit leaves out.
STORAGE_TESTS = {
    "lg-m50": ("lg_m50_storage.csv", ["45C/90%"]),
    "lfp": ("sony_lfp_storage.csv", []),
}
FOLDS = 4
SEEDS = 30
# How many of a cell's ensemble members are solved on the DFN, to check their fast scores.
MEMBERS = 5


class Trial(NamedTuple):
    """A 90% interval, and the truth that it should hold."""

    low: float
    high: float
    true: float


def print_coverage(what, trials):
    """Print a row, and return whether each trial held, and their mean width in per cent."""
    low, high, true = np.transpose(trials)
    held = (low <= true) & (true <= high)
    width = 100 * np.mean(high - low)
    measure.print_row(what, len(trials), held.sum(), f"{held.mean():.0%}", f"{width:.1f}")
    return held, width


def calendar_members(cell, series):
    """Fit calendar ageing to some series, and return each ensemble member's constants."""
    space = CalendarUnknowns(kinds_to_fit(cell, calendar=True))
    fit = fit_constants(chemistry_of(cell), space, series)
    return calendar_ensemble.draw_members(fit, with_sensitivity_cases=False).wide


def storage_trial(cell, every_series, index):
    """Predict the last capacity of one series from all the others."""
    left_out = every_series[index]
    members = calendar_members(cell, [series for series in every_series if series is not left_out])
    capacities = calendar_ensemble.last_capacities(
        chemistry_of(cell), cell.mechanisms, members, [left_out]
    )
    low, high = interval_ends(capacities[:, 0])
    return Trial(low, high, calendar_ensemble.last_measured(left_out))


def cycling_trials(cell, files, labels):
    """Predict the last capacity of the tests with some labels from all the others."""
    fitted, _, solution = calibrate_cycling(cell, files, labels, executor=None, progress=None)
    members, _ = draw_members(cell, fitted, storage_fit=None, cycling_solution=solution)
    forecaster = solution.problem.forecaster
    low, high = interval_ends(cycling_ensemble.last_capacities(forecaster, members.wide))
    return [
        Trial(low[index], high[index], cycling_ensemble.last_measured(test).capacity)
        for index, test in enumerate(forecaster.tests)
        if test.label in labels
    ]


def storage():
    """Check the intervals on measured storage series, each left out in turn."""
    measure.print_header("Storage, left out", "Tests", "Held", "Share", "Mean width, points")
    all_held = []
    widths = []
    for name, (file, excluded) in STORAGE_TESTS.items():
        cell = ec.Cell.load(name)
        tests = read_storage_tests(measure.data_folder() / "ageing" / file)
        _, series = usable_series(cell, tests, excluded)
        trials = run_jobs(storage_trial, [(cell, series, index) for index in range(len(series))])
        held, width = print_coverage(name, trials)
        all_held.extend(held)
        widths.append(width)
    measure.target("the share of storage tests held", np.mean(all_held), least=0.8, most=0.97)
    measure.target("the wider mean width", max(widths), most=5)


def cycling():
    """Check the intervals on measured cycling tests, left out a fold at a time."""
    measure.print_header("Cycling, left out", "Tests", "Held", "Share", "Mean width, points")
    folder = measure.data_folder() / "ageing"
    all_held = []
    for name, (_, file_names) in CELLS.items():
        cell = ec.Cell.load(name)
        nominal_ah = chemistry_of(cell).nominal_ah
        files = [read_cycling_tests(folder / file_name, nominal_ah) for file_name in file_names]
        labels = [test.label for file in files for test in file.tests]
        jobs = [(cell, files, labels[fold::FOLDS]) for fold in range(FOLDS)]
        trials = [trial for fold in run_jobs(cycling_trials, jobs) for trial in fold]
        held, _ = print_coverage(name, trials)
        all_held.extend(held)
    measure.target("the share of cycling tests held", np.mean(all_held), least=0.8, most=0.97)


def lives_of(cell, tests):
    """Predict the storage life, over the true one, at a temperature and SOC that no test has."""
    _, series = usable_series(cell, tests, ())
    years = [
        recovery.storage_life_years(cell, constants, 20.0, 0.7)
        for constants in calendar_members(cell, series)
    ]
    true_years = recovery.storage_life_years(cell, recovery.TRUTH, 20.0, 0.7)
    low, high = interval_ends(np.array(years) / true_years)
    return Trial(low, high, 1.0)


def simulated():
    """Check the intervals on the life of a simulated cell, whose constants are known."""
    measure.print_header("Simulated cells", "Seeds", "Held", "Share", "Mean width, % of life")
    cell = ec.Cell.load("Chen2020").replace(sei=recovery.TRUTH)
    for title, conditions in recovery.DESIGNS.items():
        fade = recovery.true_fade(cell, conditions)
        jobs = [(cell, recovery.noisy(conditions, fade, seed)) for seed in range(SEEDS)]
        held, _ = print_coverage(title, run_jobs(lives_of, jobs))
        measure.target(f"the share of true lives held, on {title}", held.mean(), least=0.8)


def fast_scores(scenario, charges):
    """Return the life that each charge uses for each member, and the CPU time of finding it."""
    reference = ec.Reference(scenario)
    wears = {}
    for strategy, charge in charges.items():
        _, wear = day_wear(reference, charge)
        # The fitted cell's life is needed anyway, so it is found before the timing starts.
        _ = wear.total
        wears[strategy] = wear
    began_s = time.process_time()
    life_used = {strategy: wear.ensemble.life_used for strategy, wear in wears.items()}
    return life_used, time.process_time() - began_s


def check_scoring(name):
    """Compare a cell's fast scores with those of a few members that are solved on the DFN."""
    scenario = ec.Scenario.from_file(EXAMPLE).replace(battery={"cell": name})
    began_s = time.process_time()
    run = full_run(scenario, "dfn", None, None)
    whole_s = time.process_time() - began_s
    life_used, members_s = fast_scores(scenario, run.charges)

    recommended = run.result.recommended
    strategies = run.result.strategies
    bill_saving = strategies["on_plug_in"].energy_cost - strategies[recommended].energy_cost

    def saving(recommended_used, on_plug_in_used):
        return bill_saving + scenario.battery.price * (on_plug_in_used - recommended_used)

    ensemble = scenario.cell.ensemble
    longest_life_first = life_used[recommended][: len(ensemble)].argsort()
    ranks = np.linspace(len(ensemble) - 1, 0, MEMBERS).astype(int)
    life_errors = []
    shares_of_bound = []
    for member in longest_life_first[ranks]:
        reference = ec.Reference(scenario.replace(battery={"cell": ensemble[member]}))
        true_used = reference.total_life_used(run.charges[recommended])
        true_saving = saving(true_used, reference.total_life_used(run.charges["on_plug_in"]))
        fast_used = life_used[recommended][member]
        life_error = true_used / fast_used - 1
        saving_error = saving(fast_used, life_used["on_plug_in"][member]) - true_saving
        bound = max(0.05 * true_saving, 0.01)
        figures = (f"{1 / true_used / 365:.2f}", f"{life_error:+.2%}", f"{true_saving:.3f}")
        measure.print_row(name, member, *figures, f"{saving_error:+.3f}", f"{bound:.3f}")
        life_errors.append(abs(life_error))
        shares_of_bound.append(abs(saving_error) / bound)
    measure.target(f"the worst error in life of {name}", np.max(life_errors), most=0.02)
    measure.target("and in saving, over its bound", np.max(shares_of_bound), most=1)
    measure.target("the time that it adds", members_s / (whole_s - members_s), most=0.15)


def scoring():
    """Check the accuracy and the cost of scoring an ensemble without a solve for each member."""
    measure.print_header("Cell", "Member", "Life, years", "Error", "Saving", "Error", "Its bound")
    for name in STORAGE_TESTS:
        check_scoring(name)


def main():
    measure.print_machine()
    chosen = sys.argv[1:]
    for part in (storage, cycling, simulated, scoring):
        if not chosen or part.__name__ in chosen:
            # Times are this process's, so scoring has no workers.
            with using_cores("error_bars", 1 if part is scoring else None):
                part()
    measure.finish()


if __name__ == "__main__":
    # Workers find a job's function by its module's name.
    import error_bars

    error_bars.main()
