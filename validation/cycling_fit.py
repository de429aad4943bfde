"""The bundled cells against their cycling tests on the DFN, each by a fit that left it out.

    python validation/cycling_fit.py [--blast-python PYTHON]

Needs ECHEM_CHARGE_DATA. Beside ours are BLAST-Lite, and SEI growth with the generic curve.
"""

import argparse
import tempfile
from pathlib import Path

import measure
import numpy as np
from blast_lite import asked, installed
from echem_charge.calibration.cycling.cycle import full_cycles, in_chamber, window_of

import echem_charge as ec
from echem_charge.calibration.cycling.forecast import Forecast
from echem_charge.calibration.cycling.result import error_points
from echem_charge.calibration.cycling.shapes import count_to
from echem_charge.degradation.quadrature import AGES, age_weights, cycles_taken, gauss_ages
from echem_charge.degradation.state import sei_squared
from echem_charge.execution import open_executor
from echem_charge.reference.simulator import simulator_for

SAMPLES = Path(__file__).parents[1] / "tests" / "samples"
CELLS = {
    "lg-m50": ("cell_lg_m50_v1.toml", ["lg_m50t_cycling.csv", "lg_m50_cycling_figures.csv"]),
    "lfp": ("cell_lfp_v1.toml", ["sony_lfp_cycling.csv"]),
}
# A knee at least doubles the fade of a cycle, from the least that it had come down to.
KNEE = 2.0


def by_curve(cell, one):
    """A version 1 cell: its SEI growth in the test's cycle, run faster by the cycle-life curve."""
    simulator = simulator_for(in_chamber(cell), "dfn")
    chemistry, end = simulator.chemistry, simulator.chemistry.lli_at_capacity(0.8)
    ages, lost = gauss_ages(0.0, end, AGES), np.linspace(0, 2.5 * end, 200)
    played = [one.cycle.play(simulator, simulator.age_at(at)) for at in ages]
    growth = np.array([sei_squared(b.lli) - sei_squared(a.lli) for a, b, _ in played])
    life = cycles_taken(age_weights(ages, 0.0, end), growth)
    depth = np.ptp(window_of(one.test.duty, chemistry))
    counts = sei_squared(lost) - sei_squared(0.0)
    counts /= np.interp(end, lost, counts) * (1 / life + cell.cycle_life.life_used(depth))
    if one.test.counted_in == "efc":
        counts *= full_cycles(played[1][2]) * chemistry.capacity_ah / chemistry.nominal_ah
    return Forecast(counts, chemistry.capacity(lost), None)


def by_blast(python, cell, tests):
    simulator, cases = simulator_for(in_chamber(cell), "dfn"), []
    for one in tests:
        stresses = one.cycle.play(simulator, simulator.engine.new)[2]
        hours = np.cumsum(stresses.hours) + 1e-6 * np.arange(stresses.hours.size)
        soc = simulator.chemistry.soc(stresses.x, 0.0).clip(0, 1)
        each = full_cycles(stresses) if one.test.counted_in == "efc" else 1.0
        lists = (hours, soc, stresses.temperature_k - 273.15)
        cases.append([*(x.tolist() for x in lists), int(1.4 * one.test.count[-1] / each)])
    return [
        Forecast(efc if one.test.counted_in == "efc" else cycles, capacity, None)
        for one, (capacity, efc, cycles) in zip(
            tests, asked(python, cell.name, "cycled", cases), strict=True
        )
    ]


def has_knee(one):
    """In the left-out fit, before the test's last check-up."""
    counts, capacity, _ = one.held_out
    pace = (-np.diff(capacity) / np.diff(counts))[counts[:-1] < one.test.count[-1]]
    return pace[-1] > KNEE * pace.min()


def scored(name, python, executor):
    sample, files = CELLS[name]
    paths = [measure.data_folder() / "ageing" / file for file in files]
    tests = ec.calibrate(name, cycling=paths, executor=executor).cycling.tests
    released = ec.Cell.load(SAMPLES / sample)
    others = zip(by_blast(python, ec.Cell.load(name), tests), tests, strict=True)
    columns = ("Fitted", "Left out", "BLAST-Lite", "Curve", "To 82%", "To 80%", "Knee", "Ours")
    measure.print_header(name, *columns)
    rows = []
    for theirs, one in others:
        forecasts = (one.fitted, one.held_out, theirs, by_curve(released, one))
        errors = [error_points(one.test, forecast) for forecast in forecasts]
        lives = [
            one.held_out.count_to(at) / (count_to(one.test, at) or np.nan) for at in (0.82, 0.8)
        ]
        knees = (one.shape.knee, has_knee(one))
        measure.print_row(one.test.label, *(f"{x:.2f}" for x in errors + lives), *knees)
        rows.append([*errors, *lives, *knees])
    return tests, np.array(rows, dtype=float)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    options = parser.parse_args()
    measure.print_machine()
    with tempfile.TemporaryDirectory() as scratch, open_executor() as executor:
        python = options.blast_python or installed(Path(scratch))
        (m50, m50_rows), (lfp, lfp_rows) = (scored(name, python, executor) for name in CELLS)
    deep = np.array([one.test.duty.soc_max - one.test.duty.soc_min > 0.79 for one in lfp])
    groups = {
        "M50 and M50T": m50_rows,
        "LFP, deep": lfp_rows[deep],
        "LFP, shallow": lfp_rows[~deep],
    }
    measure.print_header("Median, mean", "Tests", "Fitted", "Left out", "BLAST-Lite", "Curve")
    for name, rows in groups.items():
        pairs = (f"{np.median(column):.2f}, {column.mean():.2f}" for column in rows.T[:4])
        measure.print_row(name, len(rows), *pairs)
    print()
    measure.target("the M50's median RMSE", np.median(m50_rows[:, 1]), most=1.8)
    measure.target("its mean", m50_rows[:, 1].mean(), most=2.5)
    measure.target("the mean of deep LFP tests", lfp_rows[deep, 1].mean(), most=1.4)
    for name, rows in {"M50": m50_rows, "all": np.vstack([m50_rows, lfp_rows])}.items():
        ratios = rows[(rows[:, 6] == 0) & ~np.isnan(rows[:, 4]), 4]
        what = f"the median error in cycles to 82%, in {ratios.size} tests with no knee ({name})"
        measure.target(what, np.median(np.abs(ratios - 1)), most=0.2)
    fast = np.array([one.test.duty.charge_c >= 0.5 for one in m50])
    factor = np.exp(np.abs(np.log(m50_rows[fast, 5])).max())
    measure.target("the worst factor in cycles to 80%, at 0.5C and 0.7C", factor, most=2)
    warm = np.array([one.test.duty.temperature_c >= 10 for one in m50 + lfp])
    rows = np.vstack([m50_rows, lfp_rows])[warm]
    measure.target("false knees at 10 C and above", np.sum(rows[:, 7] > rows[:, 6]), most=0)
    measure.finish()


if __name__ == "__main__":
    main()
