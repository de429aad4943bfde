"""The bundled cells against their storage tests on PyBaMM, beside BLAST-Lite on the same rows.

    python validation/storage_fit.py [--blast-python PYTHON]

Needs ECHEM_CHARGE_DATA. BLAST-Lite needs NumPy 1, so it is installed into a temporary
environment unless `--blast-python` names one that has it. Exits 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from echem_charge.calibration import Calibration, calibrate
from echem_charge.calibration.closed_form import storage_life_years
from echem_charge.calibration.result import rmse_points
from echem_charge.calibration.series import Series
from echem_charge.domain.cell import END_OF_LIFE_CAPACITY, Cell
from echem_charge.formats.storage import read_storage_tests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.engine import Step, engine_for
from echem_charge.reference.storage import lost_in_storage

JUMPING = "45C/90%"
BLAST_MODELS = {"lg-m50": "Nmc811_GrSi_LGM50_5Ah_Battery", "lfp": "Lfp_Gr_SonyMurata3Ah_Battery"}
LIFE_AT = ((10.0, 0.5), (25.0, 0.5), (25.0, 0.9), (40.0, 0.5))


def install_blast(folder: Path) -> str:
    subprocess.run([sys.executable, "-m", "venv", str(folder)], check=True)
    python = str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "blast-lite==1.1.1", "numpy<2"], check=True
    )
    return python


def blast(python: str, name: str, series: list[tuple[float, float, list[float]]]) -> list:
    done = subprocess.run(
        [python, str(Path(__file__).with_name("blast_storage.py"))],
        input=json.dumps({"model": BLAST_MODELS[name], "series": series}),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    capacities = [np.array(values) for values in json.loads(done.stdout)]
    if not all(np.isfinite(values).all() for values in capacities):
        raise SystemExit("BLAST-Lite gave a capacity that is not a number.")
    return capacities


def errors(cell: Cell, series: Series, model: str) -> np.ndarray:
    lost = lost_in_storage(cell, series.temperature_c, series.soc, series.days, model)
    return chemistry_of(cell).capacity(lost) - series.capacity


def scores(cell: Cell, result: Calibration, python: str) -> tuple[int, float, float, float]:
    """Rows, the cell's RMSE on the DFN, that of the fits that left each out, and BLAST-Lite's."""
    kept = [condition for condition in result.conditions if not condition.excluded]
    series = [condition.series for condition in kept]
    ours = np.concatenate([errors(cell, one, "dfn") for one in series])
    held_out = [errors(cell.replace(sei=one.sei_without), one.series, "spm") for one in kept]
    theirs = blast(python, cell.name, [(s.temperature_c, s.soc, s.days.tolist()) for s in series])
    theirs = np.concatenate(theirs) - np.concatenate([one.capacity for one in series])
    return ours.size, *map(rmse_points, (ours, np.concatenate(held_out), theirs))


def without_floor(path: Path) -> Cell:
    """The M50 refitted as if all fade at 0 C and SOC up to 0.05 came from the check-ups."""
    tests = read_storage_tests(path)
    coldest = [(tests.temperature_c == 0) & (tests.soc == soc) for soc in (0, 0.02, 0.05)]
    floors = [np.interp(tests.days, tests.days[at], 1 - tests.capacity[at]) for at in coldest]
    lifted = replace(tests, capacity=tests.capacity + np.mean(floors, axis=0))
    return calibrate("Chen2020", lifted, exclude=[JUMPING]).cell


def print_lives(python: str, floorless: Cell) -> None:
    print("\nYears in storage to 80% capacity")
    print(f"{'':30}" + "".join(f"{f'{at_c:g} C, {soc:g}':>12}" for at_c, soc in LIFE_AT))
    cells = {name: Cell.load(name) for name in ("lg-m50", "lfp", "nca")}
    rows = {
        name: [storage_life_years(chemistry_of(cell), dict(cell.sei), *at) for at in LIFE_AT]
        for name, cell in (cells | {"lg-m50 without its floor": floorless}).items()
    }
    years = np.geomspace(1, 1000, 300)
    for name in BLAST_MODELS:
        curves = blast(python, name, [(*at, (365 * years).tolist()) for at in LIFE_AT])
        rows[f"{name} in BLAST-Lite"] = [
            np.interp(-END_OF_LIFE_CAPACITY, -curve, years, right=np.inf) for curve in curves
        ]
    for name in sorted(rows):
        print(f"{name:30}" + "".join(f"{life:12.1f}" for life in rows[name]))


def print_charging() -> None:
    print("\nSEI growth on the DFN at 25 C, SOC 0.3 to 0.8, over that at C/100 (lowest anode mV)")
    rates = (0.01, 0.1, 0.3, 1.0)
    print(f"{'':10}" + "".join(f"{f'{rate:g}C':>16}" for rate in rates[1:]))
    for name in ("lg-m50", "lfp", "nca"):
        cell, runs = Cell.load(name), []
        engine = engine_for(cell, "dfn")
        for rate in rates:
            current_a = rate * engine.chemistry.capacity_ah
            step = Step(0.5 * 3600 / rate, 298.15, current_a=current_a, imposed=True)
            state = engine.rested(0.3, 0.0, 298.15, cell.film.resistivity_ohm_m)
            samples = engine.run(state, step, step.duration_s / 50, "the charge")[1]
            runs.append((samples.grown[-1] / step.duration_s, 1000 * samples.anode_v.min()))
        texts = (f"{growth / runs[0][0]:.2f} ({mv:+.0f})" for growth, mv in runs[1:])
        print(f"{name:10}" + "".join(f"{text:>16}" for text in texts))


def compare(folder: Path, python: str) -> bool:
    m50_path = folder / "lg_m50_storage.csv"
    m50 = calibrate("Chen2020", m50_path, name="lg-m50", exclude=[JUMPING])
    whole = calibrate("Chen2020", m50_path, name="lg-m50")
    lfp = calibrate("Prada2013", folder / "sony_lfp_storage.csv")
    rows = {
        f"lg-m50 without {JUMPING}": scores(Cell.load("lg-m50"), m50, python),
        "lg-m50 scored on all": scores(Cell.load("lg-m50"), whole, python),
        "lg-m50 refitted on all": scores(whole.cell, whole, python),
        "lfp": scores(Cell.load("lfp"), lfp, python),
    }
    print("RMSE in points of capacity, on check-ups after day 0")
    print(f"{'':26}{'Rows':>6}{'PyBaMM':>9}{'Held out':>10}{'BLAST-Lite':>12}")
    for name, (count, ours, held_out, theirs) in rows.items():
        held = "-" if "scored" in name else f"{held_out:.3f}"
        print(f"{name:26}{count:6}{ours:9.3f}{held:>10}{theirs:12.3f}")
    print(f"Flagged as outlying when all are fitted: {', '.join(whole.cell.evidence.outlying)}")
    print_lives(python, without_floor(m50_path))
    print_charging()

    first, *_, last = rows.values()
    targets = (
        ("lg-m50 RMSE", first[1], 0.9),
        ("lg-m50 RMSE against BLAST-Lite", first[1], first[3]),
        ("lg-m50 held out", first[2], 1.1),
        ("lfp RMSE", last[1], 0.7),
        ("lfp held out", last[2], 0.9),
    )
    print(f"\n{'':32}{'Measured':>9}{'At most':>9}")
    for name, measured, most in targets:
        print(f"{name:32}{measured:9.3f}{most:9.3f}  {'met' if measured <= most else 'MISSED'}")
    return all(measured <= most for _, measured, most in targets)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    options = parser.parse_args()
    if not (data := os.environ.get("ECHEM_CHARGE_DATA")):
        parser.error("set ECHEM_CHARGE_DATA to the folder of real data files")
    with tempfile.TemporaryDirectory() as scratch:
        python = options.blast_python or install_blast(Path(scratch))
        return 0 if compare(Path(data, "ageing"), python) else 1


if __name__ == "__main__":
    sys.exit(main())
