"""The bundled cells against their cycling tests on the DFN, each by a fit that left it out.

    python validation/cycling_fit.py [--blast-python PYTHON]

Needs ECHEM_CHARGE_DATA. Beside ours are BLAST-Lite, and SEI growth with the generic curve.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import blast_lite
import measure
import numpy as np

import echem_charge as ec
from echem_charge.calibration.cycling.forecast import Forecast
from echem_charge.calibration.cycling.protocol import chamber_simulator, nominal_cycles, window_of
from echem_charge.calibration.cycling.result import CyclingTestFit, error_points
from echem_charge.calibration.cycling.shapes import count_to
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY
from echem_charge.core.units import ZERO_CELSIUS_K
from echem_charge.degradation.quadrature import AGES, age_weights, cycles_taken, gauss_ages
from echem_charge.degradation.state import DegradationState, sei_squared
from echem_charge.execution import open_executor

SAMPLES = Path(__file__).parents[1] / "tests" / "samples"
# Each cell's version 1 file, which has the generic curve, and its files of cycling tests.
CELLS = {
    "lg-m50": ("cell_lg_m50_v1.toml", ["lg_m50t_cycling.csv", "lg_m50_cycling_figures.csv"]),
    "lfp": ("cell_lfp_v1.toml", ["sony_lfp_cycling.csv"]),
}
# A knee at least doubles the fade of a cycle, from the least that it had come down to.
KNEE = 2.0


class Errors(NamedTuple):
    """The RMSE of each forecast of a test, in points of capacity."""

    fitted: float
    held_out: float
    blast_lite: float
    curve: float


class Score(NamedTuple):
    """How a test was forecast. A ratio is the held-out count to a capacity over the measured."""

    fit: CyclingTestFit
    errors: Errors
    ratio_to_82: float
    ratio_to_80: float
    forecasts_knee: bool


def forecast_by_curve(cell, fit):
    """Forecast a test by a version 1 cell: SEI growth, run faster by the cycle-life curve."""
    simulator = chamber_simulator(cell)
    chemistry = simulator.chemistry
    end_lli = chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)
    ages = gauss_ages(0.0, end_lli, AGES)
    cycles = [fit.cycle.solve(simulator, DegradationState.with_sei_alone(lli)) for lli in ages]
    growth = [sei_squared(cycle.after.lli) - sei_squared(cycle.before.lli) for cycle in cycles]
    sei_life_cycles = cycles_taken(age_weights(ages, 0.0, end_lli), np.array(growth))
    depth = np.ptp(window_of(fit.test.duty, chemistry))
    life_used_per_cycle = 1 / sei_life_cycles + cell.cycle_life.life_used(depth)

    lli = np.linspace(0, 2.5 * end_lli, 200)
    grown = sei_squared(lli) - sei_squared(0.0)
    counts = grown / np.interp(end_lli, lli, grown) / life_used_per_cycle
    if fit.test.counted_in == "efc":
        counts *= nominal_cycles(cycles[1].history, chemistry)
    return Forecast(counts, chemistry.capacity(lli), None)


def forecasts_by_blast_lite(python, cell, fits):
    """Forecast each test by BLAST-Lite, from the SOC and temperature of a new cell's cycle."""
    simulator = chamber_simulator(cell)
    cases = []
    for fit in fits:
        history = fit.cycle.solve(simulator, cell.mechanisms.new_state).history
        # The times must rise, even where one step ends and the next begins.
        hours = np.cumsum(history.hours) + 1e-6 * np.arange(history.hours.size)
        soc = simulator.chemistry.soc(history.anode_stoichiometry, 0.0).clip(0, 1)
        temperature_c = history.temperature_k - ZERO_CELSIUS_K
        counts_per_cycle = history.full_cycles if fit.test.counted_in == "efc" else 1.0
        cycle_count = int(1.4 * fit.test.count[-1] / counts_per_cycle)
        cases.append([hours.tolist(), soc.tolist(), temperature_c.tolist(), cycle_count])
    curves = blast_lite.asked(python, cell.name, "cycled", cases)
    return [
        Forecast(efc if fit.test.counted_in == "efc" else cycles, capacity, None)
        for fit, (capacity, efc, cycles) in zip(fits, curves, strict=True)
    ]


def forecasts_knee(fit):
    """Tell whether the fit that left a test out has a knee before the test's last check-up."""
    counts = fit.held_out.counts
    fade_per_count = -np.diff(fit.held_out.capacity) / np.diff(counts)
    during_test = fade_per_count[counts[:-1] < fit.test.count[-1]]
    return bool(during_test[-1] > KNEE * during_test.min())


def life_ratio(fit, capacity):
    """Return the held-out count to a capacity over the measured, or NaN if none was measured."""
    return fit.held_out.count_to(capacity) / (count_to(fit.test, capacity) or np.nan)


def score_cell(name, python, executor):
    """Refit a bundled cell to its cycling tests, and print and return each test's score."""
    sample, files = CELLS[name]
    paths = [measure.data_folder() / "ageing" / file for file in files]
    fits = ec.calibrate(name, cycling=paths, executor=executor).cycling.tests
    version_1 = ec.Cell.load(SAMPLES / sample)
    blast_forecasts = forecasts_by_blast_lite(python, ec.Cell.load(name), fits)
    columns = ("Fitted", "Left out", "BLAST-Lite", "Curve", "To 82%", "To 80%", "Knee", "Ours")
    measure.print_header(name, *columns)
    scores = []
    for fit, blast_forecast in zip(fits, blast_forecasts, strict=True):
        errors = Errors(
            fitted=error_points(fit.test, fit.fitted),
            held_out=error_points(fit.test, fit.held_out),
            blast_lite=error_points(fit.test, blast_forecast),
            curve=error_points(fit.test, forecast_by_curve(version_1, fit)),
        )
        score = Score(fit, errors, life_ratio(fit, 0.82), life_ratio(fit, 0.8), forecasts_knee(fit))
        figures = [f"{value:.2f}" for value in (*errors, score.ratio_to_82, score.ratio_to_80)]
        measure.print_row(fit.test.label, *figures, fit.shape.knee, score.forecasts_knee)
        scores.append(score)
    return scores


def is_deep(score):
    """Tell whether an LFP test cycles through 80% of SOC or more."""
    duty = score.fit.test.duty
    return duty.soc_max - duty.soc_min > 0.79


def print_summary(m50, lfp):
    groups = {
        "M50 and M50T": m50,
        "LFP, deep": [score for score in lfp if is_deep(score)],
        "LFP, shallow": [score for score in lfp if not is_deep(score)],
    }
    measure.print_header("Median, mean", "Tests", "Fitted", "Left out", "BLAST-Lite", "Curve")
    for name, scores in groups.items():
        columns = np.transpose([score.errors for score in scores])
        pairs = [f"{np.median(column):.2f}, {column.mean():.2f}" for column in columns]
        measure.print_row(name, len(scores), *pairs)
    print()


def check_targets(m50, lfp):
    m50_points = [score.errors.held_out for score in m50]
    deep_points = [score.errors.held_out for score in lfp if is_deep(score)]
    measure.target("the M50's median RMSE", np.median(m50_points), most=1.8)
    measure.target("its mean", np.mean(m50_points), most=2.5)
    measure.target("the mean of deep LFP tests", np.mean(deep_points), most=1.4)

    for name, scores in {"M50": m50, "all": m50 + lfp}.items():
        ratios = np.array([score.ratio_to_82 for score in scores if not score.fit.shape.knee])
        ratios = ratios[~np.isnan(ratios)]
        what = f"the median error in cycles to 82%, in {ratios.size} tests with no knee ({name})"
        measure.target(what, np.median(np.abs(ratios - 1)), most=0.2)

    fast_ratios = [score.ratio_to_80 for score in m50 if score.fit.test.duty.charge_c >= 0.5]
    factor = np.exp(np.abs(np.log(fast_ratios)).max())
    measure.target("the worst factor in cycles to 80%, at 0.5C and 0.7C", factor, most=2)

    warm = [score for score in m50 + lfp if score.fit.test.duty.temperature_c >= 10]
    false_knees = sum(score.forecasts_knee and not score.fit.shape.knee for score in warm)
    measure.target("false knees at 10 C and above", false_knees, most=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    options = parser.parse_args()
    measure.print_machine()
    with tempfile.TemporaryDirectory() as scratch, open_executor() as executor:
        python = options.blast_python or blast_lite.installed(Path(scratch))
        m50 = score_cell("lg-m50", python, executor)
        lfp = score_cell("lfp", python, executor)
    print_summary(m50, lfp)
    check_targets(m50, lfp)
    measure.finish()


if __name__ == "__main__":
    main()
