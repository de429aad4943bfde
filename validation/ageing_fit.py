"""The bundled cells' ageing against tests that a calibration never saw, by `check_cell`.

    python validation/ageing_fit.py [--folds 4] [--keep DIR] [--blast-python PYTHON] [CELL...]

Needs ECHEM_CHARGE_DATA. Each cell's tests are dealt into folds. For each fold the whole of
`calibrate` is run on the others: the choice of terms, the fit, the ensemble and its widening. Only
the electrochemistry is the bundled cell's. With `--keep`, finished folds are not run again.
"""

import argparse
import json
import tempfile
from dataclasses import fields, replace
from pathlib import Path

import blast_lite
import make_cells
import measure
import numpy as np

import echem_charge as ec
from echem_charge.calibration.check.result import Agreement, CheckedTest
from echem_charge.calibration.check_ups import scored_rows
from echem_charge.calibration.cycling.protocol import CyclingProtocol, chamber_simulator
from echem_charge.core.units import ZERO_CELSIUS_K
from echem_charge.execution import open_executor, run_jobs
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.reference.chemistry import chemistry_of

CELLS = ("lg-hg2", "nmc-50ah", "lg-m50", "lfp")
# The most that each error may be, in points. Those of lg-m50 and lfp are 0.1 over release
# b7a8456's, which left out one test at a time. "pooled" is the RMSE over all rows.
TARGETS = {
    "lg-hg2": {"cycling median": 1.5, "cycling mean": 1.8, "storage mean": 0.9},
    "nmc-50ah": {"cycling mean": 1.5, "storage mean": 1.1},
    "lg-m50": {"cycling median": 1.75, "cycling mean": 2.61, "storage pooled": 1.02},
    "lfp": {"cycling mean": 3.39, "storage pooled": 1.02},
}


def tests_of(name):
    """Return the storage tests and the files of cycling tests that a bundled cell was fitted to."""
    _, flags = make_cells.recipes(measure.data_folder())[name]
    nominal_ah = chemistry_of(ec.Cell.load(name)).nominal_ah
    storage = read_storage_tests(flags["--data"][0])
    cycling = [read_cycling_tests(path, nominal_ah) for path in flags["--cycling"]]
    return chosen(storage, cycling, set(names_of(storage, cycling)) - {*flags.get("--exclude", [])})


def names_of(storage, cycling):
    cycled = [test.label for file in cycling for test in file.tests]
    return [*dict.fromkeys(storage.test_names.tolist()), *cycled]


def chosen(storage, cycling, names):
    """Return the tests that have some names."""
    rows = np.isin(storage.test_names, list(names))
    columns = {field.name: getattr(storage, field.name) for field in fields(storage)}
    arrays = {key: value[rows] for key, value in columns.items() if isinstance(value, np.ndarray)}
    files = [
        replace(file, tests=tuple(test for test in file.tests if test.label in names))
        for file in cycling
    ]
    return replace(storage, **arrays), [file for file in files if file.tests]


def run_fold(name, fold, fold_count, folder):
    """Calibrate without one fold's tests, and return the check of those and the terms kept."""
    path = folder / f"{name}-{fold}-of-{fold_count}.json"
    if not path.exists():
        bundled = ec.Cell.load(name)
        storage, cycling = tests_of(name)
        names = names_of(storage, cycling)
        left_out = set(names[fold::fold_count])
        fit_storage, fit_cycling = chosen(storage, cycling, set(names) - left_out)
        fit = ec.calibrate(
            bundled, fit_storage, cycling=fit_cycling, check_up_cycles=bundled.check_up_cycles
        )
        check = ec.check_cell(fit.cell, *chosen(storage, cycling, left_out))
        kept = [choice.term for choice in fit.terms if choice.kept]
        path.write_text(json.dumps({"tests": check.to_dict()["tests"], "kept": kept}), "utf-8")
    stored = json.loads(path.read_text("utf-8"))
    tests = {label: CheckedTest.parse(test) for label, test in stored["tests"].items()}
    return tests, stored["kept"]


def by_blast_lite(python, name, checked):
    """Return the RMSE of BLAST-Lite on each test. It was fitted to these tests and others."""
    cell = ec.Cell.load(name)
    simulator = chamber_simulator(cell)
    duties = {test.label: test.duty for file in tests_of(name)[1] for test in file.tests}
    errors_points = {}
    for label, test in checked.items():
        rows = scored_rows(test.elapsed, test.measured)
        if test.kind == "storage":
            case = (*test.conditions.values(), test.elapsed[rows].tolist())
            (capacity,) = blast_lite.asked(python, name, "stored", [case])
        else:
            protocol = CyclingProtocol(duties[label])
            history = protocol.solve(simulator, cell.mechanisms.new_state).history.condensed(40)
            hours = np.cumsum(history.hours) + 1e-6 * np.arange(history.hours.size)
            soc = simulator.chemistry.soc(history.anode_stoichiometry, 0.0).clip(0, 1)
            temperature_c = history.temperature_k - ZERO_CELSIUS_K
            counts_per_cycle = history.full_cycles if test.counted_in == "efc" else 1.0
            cycle_count = int(1.4 * test.elapsed[rows].max() / counts_per_cycle)
            case = (hours.tolist(), soc.tolist(), temperature_c.tolist(), cycle_count)
            ((curve, efc, cycles),) = blast_lite.asked(python, name, "cycled", [case])
            counts = efc if test.counted_in == "efc" else cycles
            capacity = np.interp(np.sqrt(test.elapsed[rows]), np.sqrt(counts), curve)
        errors_points[label] = 100 * np.sqrt(np.mean((capacity - test.measured[rows]) ** 2))
    return errors_points


def pooled_points(tests):
    errors = [
        (test.predicted - test.measured)[scored_rows(test.elapsed, test.measured)] for test in tests
    ]
    return 100 * np.sqrt(np.mean(np.concatenate(errors) ** 2))


def print_cell(name, folds, python):
    """Print each test of a cell, and return its summary rows, its figures and its checked tests."""
    left_out = {label: test for tests, _ in folds for label, test in tests.items()}
    fitted = ec.check_cell(name, *tests_of(name)).tests
    scored = {label: test for label, test in fitted.items() if test.rmse_points is not None}
    blast = by_blast_lite(python, name, scored) if name in blast_lite.MODELS else {}
    measure.print_header(name, "Fitted", "Left out", "BLAST-Lite", "Held", "Width")
    for label, test in scored.items():
        last = left_out[label].last_check_up
        errors = (test.rmse_points, left_out[label].rmse_points, blast.get(label, np.nan))
        width = f"{100 * (last.high - last.low):.1f}"
        measure.print_row(label, *(f"{error:.2f}" for error in errors), last.is_held, width)
    for term in sorted({term for _, kept in folds for term in kept}):
        print(f"Kept in {sum(term in kept for _, kept in folds)} of {len(folds)} folds: {term}")

    rows = []
    figures = {}
    for kind in ("storage", "cycling"):
        labels = [label for label, test in scored.items() if test.kind == kind]
        unseen = Agreement.of(left_out[label] for label in labels)
        seen = Agreement.of(fitted[label] for label in labels)
        figures[f"{kind} median"] = unseen.median_rmse_points
        figures[f"{kind} mean"] = unseen.mean_rmse_points
        figures[f"{kind} pooled"] = pooled_points([left_out[label] for label in labels])
        of_blast = [blast.get(label, np.nan) for label in labels]
        rows.append(
            [
                f"{name}, {kind}",
                len(labels),
                f"{seen.median_rmse_points:.2f}, {seen.mean_rmse_points:.2f}",
                f"{unseen.median_rmse_points:.2f}, {unseen.mean_rmse_points:.2f}",
                f"{np.median(of_blast):.2f}, {np.mean(of_blast):.2f}",
                f"{unseen.held} of {unseen.with_interval}",
                f"{unseen.median_width_points:.1f}",
            ]
        )
    return rows, figures, list(left_out.values())


def print_all(folds_by_cell, python):
    by_cell = {name: print_cell(name, folds, python) for name, folds in folds_by_cell.items()}
    header = ("Tests", "Fitted", "Left out", "BLAST-Lite", "Interval holds", "Median width")
    measure.print_header("Median and mean RMSE", *header)
    for rows, _, _ in by_cell.values():
        for row in rows:
            measure.print_row(*row)
    print()
    for name, (_, figures, _) in by_cell.items():
        for what, most in TARGETS[name].items():
            measure.target(f"the {what} RMSE of {name}", figures[what], most=most)
    overall = Agreement.of(test for _, _, tests in by_cell.values() for test in tests)
    share_held = overall.held / overall.with_interval
    measure.target(f"the share of {overall.with_interval} held", share_held, least=0.8, most=0.97)
    measure.target("the intervals' median width", overall.median_width_points, most=8)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folds", type=int, default=4)
    parser.add_argument("--keep", type=Path, help="a folder for the finished folds")
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    parser.add_argument("cells", nargs="*", default=CELLS)
    options = parser.parse_args()
    measure.print_machine()
    with tempfile.TemporaryDirectory() as scratch, open_executor() as executor:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        folds_by_cell = {}
        for name in options.cells:
            jobs = [(name, fold, options.folds, folder) for fold in range(options.folds)]
            folds_by_cell[name] = run_jobs(run_fold, jobs, executor)
        python = options.blast_python or blast_lite.installed(Path(scratch, "blast-lite"))
        print_all(folds_by_cell, python)
    measure.finish()


if __name__ == "__main__":
    # Workers find a job's function by its module's name.
    import ageing_fit

    ageing_fit.main()
