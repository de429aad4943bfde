"""The bundled cells against their storage tests on PyBaMM, beside BLAST-Lite on the same rows.

    python validation/storage_fit.py [--blast-python PYTHON]

Needs ECHEM_CHARGE_DATA. BLAST-Lite needs NumPy 1, so it is installed into a temporary
environment unless `--blast-python` names one that has it. Exits 1 if a target is missed.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import blast_lite
import measure
import numpy as np
from plain_night import night

import echem_charge as ec
from echem_charge.calibration import Calibration, calibrate
from echem_charge.calibration.storage.result import rmse_points
from echem_charge.calibration.storage.series import StorageSeries
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY, Cell
from echem_charge.cell.storage_tests import StorageTests
from echem_charge.degradation.state import sei_squared
from echem_charge.formats.cell_file import bundled_cells
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.control import Step
from echem_charge.reference.engine import engine_for
from echem_charge.reference.storage import lost_in_storage, years_at_rest

# The LG M50 series whose capacity jumps, which the bundled cell leaves out.
JUMPING = "45C/90%"
# The temperatures in C and the SOCs at which storage lives are compared.
LIFE_AT = ((10.0, 0.5), (25.0, 0.5), (25.0, 0.9), (40.0, 0.5))


class Scores(NamedTuple):
    """A count of rows, and RMSEs on them in points of capacity."""

    rows: int
    dfn: float
    held_out: float
    blast_lite: float


def capacity_errors(cell: Cell, series: StorageSeries, model: str) -> np.ndarray:
    """Return the cell's capacity on PyBaMM less the measured, at each check-up."""
    lli = lost_in_storage(cell, series.temperature_c, series.soc, series.days, model)
    return chemistry_of(cell).capacity(lli) - series.capacity


def score(cell: Cell, result: Calibration, python: str) -> Scores:
    """Score the cell, the fits that left each series out, and BLAST-Lite, on the fitted rows."""
    kept = [condition for condition in result.conditions if not condition.excluded]
    every_series = [condition.series for condition in kept]
    dfn_errors = np.concatenate([capacity_errors(cell, series, "dfn") for series in every_series])
    held_out_errors = [
        capacity_errors(cell.replace(sei=condition.constants_without), condition.series, "spm")
        for condition in kept
    ]
    cases = [(series.temperature_c, series.soc, series.days.tolist()) for series in every_series]
    blast_capacity = np.concatenate(blast_lite.asked(python, cell.name, "stored", cases))
    measured_capacity = np.concatenate([series.capacity for series in every_series])
    return Scores(
        rows=dfn_errors.size,
        dfn=rmse_points(dfn_errors),
        held_out=rmse_points(np.concatenate(held_out_errors)),
        blast_lite=rmse_points(blast_capacity - measured_capacity),
    )


def without_floor(tests: StorageTests) -> StorageTests:
    """Take the fade at 0 C and SOC up to 0.05 off every series, as if check-ups caused it."""
    mildest = [(tests.temperature_c == 0) & (tests.soc == soc) for soc in (0, 0.02, 0.05)]
    floors = [np.interp(tests.days, tests.days[rows], 1 - tests.capacity[rows]) for rows in mildest]
    return replace(tests, capacity=tests.capacity + np.mean(floors, axis=0))


def without_early_drop(tests: StorageTests) -> StorageTests:
    """Take off each series the step `a` of its best fade = a + b sqrt(days), where a > 0."""
    capacity = tests.capacity.copy()
    for temperature_c, soc in set(zip(tests.temperature_c, tests.soc, strict=True)):
        rows = (tests.temperature_c == temperature_c) & (tests.soc == soc) & (tests.days > 0)
        _, early_drop = np.polyfit(np.sqrt(tests.days[rows]), 1 - capacity[rows], 1)
        capacity[rows] += max(early_drop, 0.0)
    return replace(tests, capacity=capacity)


def print_lives(python: str, cells: dict[str, Cell]) -> None:
    """Print lives in storage, and charged nightly at 25 C and 0.2C from plug-in or 8.5 h later."""
    rows = {}
    for name, cell in cells.items():
        chemistry = chemistry_of(cell)
        end_lli = chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)
        lives = [
            years_at_rest(chemistry, cell.mechanisms, temperature_c, soc, end_lli)
            for temperature_c, soc in LIFE_AT
        ]
        reference = ec.Reference(night(cell))
        early_years = reference.evaluate(ec.CCCV(c_rate=0.2, delay_h=0)).sei_life_years
        late_years = reference.evaluate(ec.CCCV(c_rate=0.2, delay_h=8.5)).sei_life_years
        lives += [early_years, late_years]
        gain = late_years / early_years - 1
        rows[name] = [*(f"{life:.1f}" for life in lives), f"{gain:+.0%}"]

    years = np.geomspace(1, 1000, 300)
    cases = [(temperature_c, soc, (365 * years).tolist()) for temperature_c, soc in LIFE_AT]
    for name in blast_lite.MODELS:
        curves = blast_lite.asked(python, name, "stored", cases)
        lives = [np.interp(-END_OF_LIFE_CAPACITY, -curve, years, right=np.inf) for curve in curves]
        rows[f"{name} in BLAST-Lite"] = [*(f"{life:.1f}" for life in lives), "", "", ""]

    stored = [f"Stored at {temperature_c:g} C, SOC {soc:g}" for temperature_c, soc in LIFE_AT]
    measure.print_header("Years of life", *stored, "Charged at plug-in", "Charged late", "Gain")
    for name in sorted(rows):
        measure.print_row(name, *rows[name])


def growth_on_charge(cell: Cell, c_rate: float) -> tuple[float, float]:
    """Charge from SOC 0.3 to 0.8 at 25 C. Return SEI growth a second, and the lowest anode mV."""
    engine = engine_for(cell, "dfn")
    current_a = c_rate * engine.chemistry.capacity_ah
    step = Step(0.5 * 3600 / c_rate, 298.15, current_a=current_a, imposed=True)
    state = engine.rested(0.3, engine.new, step.ambient_k, cell.film.resistivity_ohm_m)
    _, samples = engine.run(state, step, step.duration_s / 50, "the charge")
    return np.ptp(sei_squared(samples.lli)) / step.duration_s, 1000 * samples.anode_v.min()


def print_charging() -> None:
    """Print how much faster each bundled cell's SEI grows as it is charged harder."""
    print("\nSEI growth on the DFN at 25 C, SOC 0.3 to 0.8, over that at C/100 (lowest anode mV)")
    c_rates = (0.1, 0.3, 1.0)
    measure.print_header("Cell", *(f"{c_rate:g}C" for c_rate in c_rates))
    for name in bundled_cells():
        cell = Cell.load(name).calendar_only
        slow_growth, _ = growth_on_charge(cell, 0.01)
        entries = []
        for c_rate in c_rates:
            growth, anode_mv = growth_on_charge(cell, c_rate)
            entries.append(f"{growth / slow_growth:.2f} ({anode_mv:+.0f})")
        measure.print_row(name, *entries)


def compare(folder: Path, python: str) -> None:
    """Refit the cells to the storage tests in a folder, print every table and check targets."""
    tests = read_storage_tests(folder / "lg_m50_storage.csv")
    m50 = calibrate("lg-m50", tests, name="lg-m50", exclude=[JUMPING])
    whole = calibrate("lg-m50", tests, name="lg-m50")
    lfp = calibrate("Prada2013", folder / "sony_lfp_storage.csv")
    cells = {name: Cell.load(name) for name in bundled_cells()}
    m50_scores = score(cells["lg-m50"], m50, python)
    lfp_scores = score(cells["lfp"], lfp, python)
    rows = {
        f"lg-m50 without {JUMPING}": m50_scores,
        "lg-m50 scored on all": score(cells["lg-m50"], whole, python),
        "lg-m50 refitted on all": score(whole.cell, whole, python),
        "lfp": lfp_scores,
    }
    measure.print_header("RMSE in points of capacity", "Rows", "DFN", "Held out", "BLAST-Lite")
    for name, row in rows.items():
        held_out = "" if "scored" in name else f"{row.held_out:.3f}"
        measure.print_row(name, row.rows, f"{row.dfn:.3f}", held_out, f"{row.blast_lite:.3f}")
    print(f"\nOutlying when all are fitted: {', '.join(whole.cell.evidence.outlying)}")
    worst = max(lfp.conditions, key=lambda condition: condition.held_out_points)
    print(f"Worst held out for lfp: {worst.series.label}, {worst.held_out_points:.2f} points")

    cells[f"lg-m50 with {JUMPING}"] = whole.cell
    for name, change in (("floor", without_floor), ("early drop", without_early_drop)):
        refit = calibrate("lg-m50", change(tests), exclude=[JUMPING])
        cells[f"lg-m50 without the {name}"] = refit.cell
    print_lives(python, cells)
    print_charging()

    print()
    over_blast_lite = m50_scores.dfn / m50_scores.blast_lite
    measure.target("the RMSE of lg-m50", m50_scores.dfn, most=0.9)
    measure.target("the RMSE of lg-m50 over BLAST-Lite's", over_blast_lite, most=1)
    measure.target("the held-out RMSE of lg-m50", m50_scores.held_out, most=1.1)
    measure.target("the RMSE of lfp", lfp_scores.dfn, most=0.7)
    measure.target("the held-out RMSE of lfp", lfp_scores.held_out, most=0.9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    options = parser.parse_args()
    folder = measure.data_folder() / "ageing"
    measure.print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        compare(folder, options.blast_python or blast_lite.installed(Path(scratch)))
    measure.finish()


if __name__ == "__main__":
    main()
