"""Whether the 90% intervals hold what they should, and what scoring the ensemble costs.

    python validation/error_bars.py [storage] [cycling] [simulated] [scoring]

Needs ECHEM_CHARGE_DATA. A left-out test has no part in the fit, the members or their widening.
"""

import sys
import time

import measure
import numpy as np
import recovery
from batches import EXAMPLE
from cycling_fit import CELLS

import echem_charge as ec
from echem_charge.analysis.run import full_run
from echem_charge.calibration.cycling.procedure import calibrate_cycling
from echem_charge.calibration.ensemble import cycled, procedure, stored
from echem_charge.calibration.storage.closed_form import storage_life_years
from echem_charge.calibration.storage.fit import fit_constants
from echem_charge.calibration.storage.procedure import usable_series
from echem_charge.execution import run_jobs, using_cores
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.reference import day_wear
from echem_charge.reference.storage import lost_in_storage
from echem_charge.usage.intervals import interval_ends

STORED = {"lg-m50": ("lg_m50_storage.csv", ["45C/90%"]), "lfp": ("sony_lfp_storage.csv", [])}
FOLDS, SEEDS, MEMBERS = 4, 30, 5


def coverage(what, rows):
    """Each row is low, high and the truth."""
    low, high, true = np.transpose(rows)
    held, width = (low <= true) & (true <= high), 100 * np.mean(high - low)
    measure.print_row(what, len(rows), held.sum(), f"{held.mean():.0%}", f"{width:.1f}")
    return held, width


def stored_without(cell, series, left_out):
    chemistry, one = chemistry_of(cell), series[left_out]
    fit = fit_constants(chemistry, [other for other in series if other is not one])
    capacities = stored.last_capacities(chemistry, stored.drawn(fit, doubts=False).wide, [one])
    return [*interval_ends(capacities[:, 0]), stored.last_measured(one)]


def cycled_without(cell, files, labels):
    fitted, _, solved = calibrate_cycling(cell, files, labels, None, None)
    rows, fast = procedure.members(cell, fitted, None, solved)["cycling"].wide, solved.problem.fast
    low, high = interval_ends(cycled.last_capacities(fast, rows))
    return [
        [low[at], high[at], cycled.last_measured(test)[1]]
        for at, test in enumerate(fast.tests)
        if test.label in labels
    ]


def storage():
    measure.print_header("Storage, left out", "Tests", "Held", "Share", "Mean width, points")
    found = []
    for name, (file, excluded) in STORED.items():
        tests, cell = (
            read_storage_tests(measure.data_folder() / "ageing" / file),
            ec.Cell.load(name),
        )
        series = usable_series(cell, tests, excluded)[1]
        rows = run_jobs(stored_without, [(cell, series, at) for at in range(len(series))])
        found.append(coverage(name, rows))
    held = np.concatenate([one for one, _ in found])
    measure.target("the share of storage tests held", held.mean(), least=0.8, most=0.97)
    measure.target("the wider mean width", max(width for _, width in found), most=5)


def cycling():
    measure.print_header("Cycling, left out", "Tests", "Held", "Share", "Mean width, points")
    found = []
    for name, (_, names) in CELLS.items():
        cell, folder = ec.Cell.load(name), measure.data_folder() / "ageing"
        files = [read_cycling_tests(folder / one, chemistry_of(cell).nominal_ah) for one in names]
        labels = [test.label for one in files for test in one.tests]
        folds = run_jobs(cycled_without, [(cell, files, labels[at::FOLDS]) for at in range(FOLDS)])
        found.append(coverage(name, [row for fold in folds for row in fold])[0])
    held = np.concatenate(found)
    measure.target("the share of cycling tests held", held.mean(), least=0.8, most=0.97)


def lives_of(cell, tests):
    """In storage at a temperature and an SOC that no test has."""
    chemistry = chemistry_of(cell)
    rows = stored.drawn(fit_constants(chemistry, usable_series(cell, tests, ())[1]), False).wide
    *lives, true = (
        storage_life_years(chemistry, one, 20.0, 0.7) for one in (*rows, recovery.TRUTH)
    )
    return [*interval_ends(np.array(lives) / true), 1.0]


def simulated():
    measure.print_header("Simulated cells", "Seeds", "Held", "Share", "Mean width, % of life")
    cell = ec.Cell.load("Chen2020").replace(sei=recovery.TRUTH)
    for title, conditions in recovery.DESIGNS.items():
        lost = [lost_in_storage(cell, *at, recovery.DAYS) for at in conditions]
        fade = 1 - chemistry_of(cell).capacity(lost)
        jobs = [(cell, recovery.noisy(conditions, fade, seed)) for seed in range(SEEDS)]
        held = coverage(title, run_jobs(lives_of, jobs))[0]
        measure.target(f"the share of true lives held, on {title}", held.mean(), least=0.8)


def days_of(scenario, charges):
    reference = ec.Reference(scenario)
    return np.array([reference.total_life_used(one) for one in charges])


def scoring():
    measure.print_header("Cell", "Member", "Life, years", "Error", "Saving", "Error", "Its bound")
    for name in STORED:
        scenario = ec.Scenario.from_file(EXAMPLE).replace(battery={"cell": name})
        began_s = time.process_time()
        done = full_run(scenario, "dfn", None, None)
        whole_s, result = time.process_time() - began_s, done.result
        reference, order = ec.Reference(scenario), (result.recommended, "on_plug_in")
        wears = {one: day_wear(reference, charge)[1] for one, charge in done.charges.items()}
        for wear in wears.values():
            _ = wear.total
        members_s = measure.least_s(lambda wears=wears: [one.ensemble for one in wears.values()], 1)
        cheap = np.transpose([wears[one].ensemble.life_used for one in order])
        ensemble, worst = scenario.cell.ensemble, np.zeros(2)
        bills = np.diff([result.strategies[one].energy_cost for one in order])[0]
        # From the shortest life to the longest.
        for at in cheap[: len(ensemble), 0].argsort()[np.linspace(23, 0, MEMBERS).astype(int)]:
            own = scenario.replace(battery={"cell": ensemble[at]})
            true = days_of(own, [done.charges[one] for one in order])
            saving, ours = (
                bills + scenario.battery.price * np.diff(x)[0] for x in (true, cheap[at])
            )
            errors, bound = (true[0] / cheap[at, 0] - 1, ours - saving), max(0.05 * saving, 0.01)
            figures = (f"{1 / true[0] / 365:.2f}", f"{errors[0]:+.2%}", f"{saving:.3f}")
            measure.print_row(name, at, *figures, f"{errors[1]:+.3f}", f"{bound:.3f}")
            worst = np.maximum(worst, np.abs(errors) / [1, bound])
        measure.target(f"the worst error in life of {name}", worst[0], most=0.02)
        measure.target("and in saving, over its bound", worst[1], most=1)
        measure.target("the time that it adds", members_s / (whole_s - members_s), most=0.15)


def main():
    measure.print_machine()
    for part in (storage, cycling, simulated, scoring):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            # Times are this process's, so scoring has no helpers.
            with using_cores("error_bars", 1 if part is scoring else None):
                part()
    measure.finish()


if __name__ == "__main__":
    # Helpers find a job's function by its module's name.
    import error_bars

    error_bars.main()
