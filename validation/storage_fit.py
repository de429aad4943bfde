"""The bundled cells against their storage tests on PyBaMM, beside BLAST-Lite on the same rows.

    python validation/storage_fit.py [--blast-python PYTHON]

Needs ECHEM_CHARGE_DATA. BLAST-Lite needs NumPy 1, so it is installed into a temporary
environment unless `--blast-python` names one that has it. Exits 1 if a target is missed.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import measure
import numpy as np
from blast_lite import MODELS, asked, installed
from plain_night import night

import echem_charge as ec
from echem_charge.calibration import Calibration, calibrate
from echem_charge.calibration.storage.closed_form import storage_life_years
from echem_charge.calibration.storage.result import rmse_points
from echem_charge.calibration.storage.series import Series
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY, Cell
from echem_charge.cell.storage_tests import StorageTests
from echem_charge.degradation.state import sei_squared
from echem_charge.formats.cell_file import bundled_cells
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.control import Step
from echem_charge.reference.engine import engine_for
from echem_charge.reference.storage import lost_in_storage

JUMPING = "45C/90%"
LIFE_AT = ((10.0, 0.5), (25.0, 0.5), (25.0, 0.9), (40.0, 0.5))


def errors(cell: Cell, series: Series, model: str) -> np.ndarray:
    lost = lost_in_storage(cell, series.temperature_c, series.soc, series.days, model)
    return chemistry_of(cell).capacity(lost) - series.capacity


def scores(cell: Cell, result: Calibration, python: str) -> tuple[int, float, float, float]:
    """Rows, the cell's RMSE on the DFN, that of the fits that left each out, and BLAST-Lite's."""
    kept = [condition for condition in result.conditions if not condition.excluded]
    series = [condition.series for condition in kept]
    ours = np.concatenate([errors(cell, one, "dfn") for one in series])
    held_out = [errors(cell.replace(sei=one.sei_without), one.series, "spm") for one in kept]
    theirs = asked(
        python, cell.name, "stored", [(s.temperature_c, s.soc, s.days.tolist()) for s in series]
    )
    theirs = np.concatenate(theirs) - np.concatenate([one.capacity for one in series])
    return ours.size, *map(rmse_points, (ours, np.concatenate(held_out), theirs))


def without_floor(tests: StorageTests) -> StorageTests:
    """As if all fade at 0 C and SOC up to 0.05 came from the check-ups, in every series."""
    coldest = [(tests.temperature_c == 0) & (tests.soc == soc) for soc in (0, 0.02, 0.05)]
    floors = [np.interp(tests.days, tests.days[at], 1 - tests.capacity[at]) for at in coldest]
    return replace(tests, capacity=tests.capacity + np.mean(floors, axis=0))


def without_early_drop(tests: StorageTests) -> StorageTests:
    """Each series less the step `a` of its own best fade = a + b sqrt(days), where a > 0."""
    capacity = tests.capacity.copy()
    for temperature_c, soc in set(zip(tests.temperature_c, tests.soc, strict=True)):
        at = (tests.temperature_c == temperature_c) & (tests.soc == soc) & (tests.days > 0)
        capacity[at] += max(np.polyfit(np.sqrt(tests.days[at]), 1 - capacity[at], 1)[1], 0.0)
    return replace(tests, capacity=capacity)


def print_lives(python: str, cells: dict[str, Cell]) -> None:
    """In storage, then charged nightly at 25 C and 0.2C, from plug-in or from 8.5 h later."""
    rows = {}
    for name, cell in cells.items():
        reference = ec.Reference(night(cell))
        early, late = (reference.evaluate(ec.CCCV(c_rate=0.2, delay_h=h)) for h in (0, 8.5))
        lives = [storage_life_years(chemistry_of(cell), dict(cell.sei), *at) for at in LIFE_AT]
        lives += [early.sei_life_years, late.sei_life_years]
        gain = late.sei_life_years / early.sei_life_years - 1
        rows[name] = [*(f"{life:.1f}" for life in lives), f"{gain:+.0%}"]
    years = np.geomspace(1, 1000, 300)
    for name in MODELS:
        curves = asked(python, name, "stored", [(*at, (365 * years).tolist()) for at in LIFE_AT])
        lives = [np.interp(-END_OF_LIFE_CAPACITY, -curve, years, right=np.inf) for curve in curves]
        rows[f"{name} in BLAST-Lite"] = [*(f"{life:.1f}" for life in lives), "", "", ""]
    stored = (f"Stored at {at_c:g} C, SOC {soc:g}" for at_c, soc in LIFE_AT)
    measure.print_header("Years of life", *stored, "Charged at plug-in", "Charged late", "Gain")
    for name in sorted(rows):
        measure.print_row(name, *rows[name])


def print_charging() -> None:
    print("\nSEI growth on the DFN at 25 C, SOC 0.3 to 0.8, over that at C/100 (lowest anode mV)")
    rates = (0.01, 0.1, 0.3, 1.0)
    measure.print_header("Cell", *(f"{rate:g}C" for rate in rates[1:]))
    for name in bundled_cells():
        cell, runs = Cell.load(name).calendar_only, []
        engine = engine_for(cell, "dfn")
        for rate in rates:
            current_a = rate * engine.chemistry.capacity_ah
            step = Step(0.5 * 3600 / rate, 298.15, current_a=current_a, imposed=True)
            state = engine.rested(0.3, engine.new, 298.15, cell.film.resistivity_ohm_m)
            samples = engine.run(state, step, step.duration_s / 50, "the charge")[1]
            grown = np.ptp(sei_squared(samples.lli))
            runs.append((grown / step.duration_s, 1000 * samples.anode_v.min()))
        measure.print_row(name, *(f"{rise / runs[0][0]:.2f} ({mv:+.0f})" for rise, mv in runs[1:]))


def compare(folder: Path, python: str) -> None:
    tests = read_storage_tests(folder / "lg_m50_storage.csv")
    m50 = calibrate("lg-m50", tests, name="lg-m50", exclude=[JUMPING])
    whole = calibrate("lg-m50", tests, name="lg-m50")
    lfp = calibrate("Prada2013", folder / "sony_lfp_storage.csv")
    cells = {name: Cell.load(name) for name in bundled_cells()}
    rows = {
        f"lg-m50 without {JUMPING}": scores(cells["lg-m50"], m50, python),
        "lg-m50 scored on all": scores(cells["lg-m50"], whole, python),
        "lg-m50 refitted on all": scores(whole.cell, whole, python),
        "lfp": scores(cells["lfp"], lfp, python),
    }
    measure.print_header("RMSE in points of capacity", "Rows", "DFN", "Held out", "BLAST-Lite")
    for name, (count, ours, held_out, theirs) in rows.items():
        held = "" if "scored" in name else f"{held_out:.3f}"
        measure.print_row(name, count, f"{ours:.3f}", held, f"{theirs:.3f}")
    print(f"\nOutlying when all are fitted: {', '.join(whole.cell.evidence.outlying)}")
    worst = max(lfp.conditions, key=lambda condition: condition.held_out_points)
    print(f"Worst held out for lfp: {worst.series.label}, {worst.held_out_points:.2f} points")

    cells[f"lg-m50 with {JUMPING}"] = whole.cell
    for name, change in (("floor", without_floor), ("early drop", without_early_drop)):
        refit = calibrate("lg-m50", change(tests), exclude=[JUMPING])
        cells[f"lg-m50 without the {name}"] = refit.cell
    print_lives(python, cells)
    print_charging()

    first, *_, last = rows.values()
    print()
    measure.target("the RMSE of lg-m50", first[1], most=0.9)
    measure.target("the RMSE of lg-m50 over BLAST-Lite's", first[1] / first[3], most=1)
    measure.target("the held-out RMSE of lg-m50", first[2], most=1.1)
    measure.target("the RMSE of lfp", last[1], most=0.7)
    measure.target("the held-out RMSE of lfp", last[2], most=0.9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    options = parser.parse_args()
    folder = measure.data_folder() / "ageing"
    measure.print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        compare(folder, options.blast_python or installed(Path(scratch)))
    measure.finish()


if __name__ == "__main__":
    main()
