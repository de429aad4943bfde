"""The LG M50 and HG2 against their cycler files, and the M50's margin in its cycling tests.

    python validation/cycler_fit.py [--m50 CELL] [--hg2 CELL] [--leave-out 0degC]

Needs ECHEM_CHARGE_DATA. It shares no code with the fit: it reads the files by their own step
column, and plays them on a plain `pybamm.Experiment`. The cells are the bundled ones by default.
With --leave-out it fits the HG2 anew without the files of that temperature, which takes minutes.
"""

import argparse
import csv
from itertools import groupby
from typing import NamedTuple

import measure
import numpy as np

import echem_charge as ec
from echem_charge.calibration.rescaling import rescaled

# isort: split
import pybamm

M50_COOLING_W_PER_K = 0.1
# The HG2's surface warms by 2.7 K while it gives off about 1.1 W, at 1C and 0 C.
HG2_COOLING_W_PER_K = 0.4
HG2_AH = 3.0
ANODE = "Negative electrode surface potential difference at separator interface [V]"


def steps_of(path):
    """Each step's status, and its times from its start, currents, voltages and temperatures."""
    with path.open(newline="") as file:
        lines = list(csv.reader(file))
    header = next(line for line in lines if line[:2] == ["Step", "Status"])
    rows = (dict(zip(header, line, strict=False)) for line in lines if line and line[0].isdigit())
    sensor = "LogTempMid" if "LogTempMid" in header else "LogTemp001"
    for status, block in groupby(rows, lambda row: row["Status"]):
        names = ("Prog Time", "Current", "Voltage", sensor)
        time_s, *others = np.array([[float(row[name]) for name in names] for row in block]).T
        if status in ("PAU", "CHA", "DCH"):
            yield status, time_s - time_s[0], *others


def solved(cell, cycles, ambient_c, start, cooling_w_per_k=M50_COOLING_W_PER_K):
    values, model = cell.pybamm_parameters(), cell.pybamm_model("dfn", thermal="lumped")
    cooling = cooling_w_per_k / values["Cell cooling surface area [m2]"]
    values["Total heat transfer coefficient [W.m-2.K-1]"] = cooling
    values["Ambient temperature [K]"] = values["Initial temperature [K]"] = ambient_c + 273.15
    return pybamm.Simulation(
        model,
        parameter_values=values,
        experiment=pybamm.Experiment(cycles),
    ).solve(initial_soc=start, calc_esoh=False)


def charge(amps, volts=4.2):
    return f"Charge at {amps} A until {volts} V", f"Hold at {volts} V until 0.25 A"


def rmse_of_step_mv(solution, time_s, voltage_v):
    at_s = np.linspace(0.04, 0.94, 500) * time_s[-1]
    model_v = np.interp(at_s, solution.t - solution.t[0], solution["Voltage [V]"].entries)
    return 1000 * np.sqrt(np.mean((model_v - np.interp(at_s, time_s, voltage_v)) ** 2))


def errors(cell, path):
    """For each step under load: its C-rate and Ah, the RMSE in mV, and errors in time and Ah."""
    (_, _, _, rest_v, rest_c), *steps = steps_of(path)
    texts = {"PAU": "Rest for {s:.0f} seconds", "DCH": "Discharge at {a:.3f} A until 2.5 V"}
    cycles = [
        charge(1.667)
        if status == "CHA"
        else (texts[status].format(s=time_s[-1], a=-np.median(current_a)),)
        for status, time_s, current_a, *_ in steps
    ]
    solution = solved(cell, cycles, rest_c[-1], f"{rest_v[-1]} V")
    for (status, time_s, current_a, voltage_v, _), cycle in zip(
        steps, solution.cycles, strict=True
    ):
        if status != "PAU":
            charge_ah = np.trapezoid(current_a, time_s) / 3600
            yield (
                current_a[0] / 5,
                charge_ah,
                rmse_of_step_mv(cycle, time_s, voltage_v),
                np.ptp(cycle.t) / time_s[-1] - 1,
                np.ptp(cycle["Discharge capacity [A.h]"].entries) / abs(charge_ah) - 1,
            )


def voltages(cells, folder):
    measure.print_header("File", "C-rate", "Ah", "Base, mV", "Fitted, mV", "Time", "Charge")
    rows = []
    for path in sorted(folder.glob("*.csv")):
        for before, after in zip(*(errors(cell, path) for cell in cells), strict=True):
            c_rate, charge_ah, rmse_mv, time, charged = after
            shown = (f"{c_rate:+.2f}", f"{charge_ah:+.2f}", f"{before[2]:.1f}", f"{rmse_mv:.1f}")
            measure.print_row(path.stem, *shown, f"{time:+.1%}", f"{charged:+.1%}")
            rows.append(after)
    c_rate, charge_ah, rmse_mv, time, charged = np.array(rows).T
    # A top-up of a full cell lasts minutes, so it is shown and not judged.
    whole, fast = np.abs(charge_ah) > 1, np.abs(c_rate) > 1
    charges = whole & (c_rate > 0)
    print()
    measure.target("the worst RMSE in mV, up to 0.5C", rmse_mv[whole & ~fast].max(), most=20)
    measure.target("the RMSE in mV at 2C", rmse_mv[fast].max(), most=50)
    measure.target("a charge's worst error in time", np.abs(time[charges]).max(), most=0.04)
    measure.target("a charge's worst error in Ah", np.abs(charged[charges]).max(), most=0.04)


def margins(cells, path):
    """The anode's lowest potential in the second cycle of each test, on a new cell."""
    with path.open(newline="") as file:
        tests = {row["test"]: row for row in csv.DictReader(file)}
    measure.print_header("Cycling test", "Base, mV", "Fitted, mV")
    full = {}
    for name, test in tests.items():
        down_a, up_a = (5 * float(test[f"{way}_c"]) for way in ("discharge", "charge"))
        hours = 5 * (float(test["soc_max"] or 1) - float(test["soc_min"]))
        down = "until 2.5 V" if test["v_min"] else f"for {0.97 * hours / down_a} hours"
        up = (f"Charge at {up_a} A for {0.97 * hours / up_a} hours or until 4.2 V",)
        up = charge(up_a, test["v_max"]) if test["v_max"] else up
        cycle = (f"Discharge at {down_a} A {down}", "Rest for 100 seconds", *up)
        found_mv = [
            1000
            * solved(cell, [cycle] * 2, float(test["temperature_c"]), 0.98)
            .cycles[1][ANODE]
            .entries.min()
            for cell in cells
        ]
        measure.print_row(name, *(f"{mv:+.0f}" for mv in found_mv))
        if "_0.3C_100_0_" in name:
            full.setdefault(test["temperature_c"], {})[up_a] = found_mv[1]
    rises = [
        np.diff([mv for _, mv in sorted(mv_by_current.items())]) for mv_by_current in full.values()
    ]
    print()
    measure.target(
        "the most that the margin rises with current", np.concatenate(rises).max(), most=0
    )


class Hg2Step(NamedTuple):
    """A charge or discharge, with its rows' times from its own start, and the state before it."""

    file: str
    current_a: float
    ambient_c: float
    start: str | float
    time_s: np.ndarray
    voltage_v: np.ndarray


def seconds(clock):
    hours, minutes, rest = map(float, clock.split(":"))
    return 3600 * hours + 60 * minutes + rest


def hg2_steps(path):
    """Each starts from the rest before it. A file that opens under load does so on a full cell."""
    with path.open(newline="", encoding="latin-1") as file:
        lines = list(csv.reader(file))
    header = next(line for line in lines if line[:2] == ["Time Stamp", "Step"])
    rows = [dict(zip(header, line, strict=False)) for line in lines if line and "/" in line[0]]
    start = 1.0
    ambient_c = None
    for (_, status), block in groupby(rows, lambda row: (row["Step"], row["Status"])):
        time_s, current_a, voltage_v, cell_c = np.transpose(
            [
                [seconds(row["Step Time"])]
                + [float(row[name]) for name in ("Current", "Voltage", "Temperature")]
                for row in block
            ]
        )
        if status == "PAU":
            start = f"{voltage_v[-1]} V"
            ambient_c = cell_c[-1]
        elif status in ("CHA", "DCH"):
            steady_a = np.mean(current_a[time_s < time_s[-1] / 4])
            in_c = cell_c[0] if ambient_c is None else ambient_c
            yield Hg2Step(path.stem, steady_a, in_c, start, time_s, voltage_v)


def hg2_rmse_mv(cell, step, cooling_w_per_k=HG2_COOLING_W_PER_K):
    cycle = (f"Discharge at {-step.current_a:.4f} A until 2.8 V",)
    if step.current_a > 0:
        cycle = (f"Charge at {step.current_a:.4f} A until 4.2 V", "Hold at 4.2 V until 0.05 A")
    solution = solved(cell, [cycle], step.ambient_c, step.start, cooling_w_per_k)
    return rmse_of_step_mv(solution, step.time_s, step.voltage_v)


def hg2_voltages(cell, paths):
    base = rescaled(ec.Cell.load("Chen2020"), HG2_AH)
    measure.print_header("File", "C-rate", "Ambient, C", "Base, mV", "Fitted, mV", "Isothermal, mV")
    judged_mv = {"at 1C": [], "in the C/20 discharge": [], "in the C/20 charge": []}
    for step in (step for path in paths for step in hg2_steps(path)):
        c_rate = step.current_a / HG2_AH
        rmse_mv = hg2_rmse_mv(cell, step)
        errors_mv = (hg2_rmse_mv(base, step), rmse_mv, hg2_rmse_mv(cell, step, 100.0))
        shown = (f"{error_mv:.1f}" for error_mv in errors_mv)
        measure.print_row(step.file, f"{c_rate:+.2f}", f"{step.ambient_c:z.0f}", *shown)
        if abs(c_rate) < 0.1:
            judged_mv[f"in the C/20 {'charge' if c_rate > 0 else 'discharge'}"].append(rmse_mv)
        elif abs(c_rate) < 1.1 and -2 < step.ambient_c < 27:
            judged_mv["at 1C"].append(rmse_mv)
    print()
    for what, errors_mv in judged_mv.items():
        measure.target(f"the HG2's worst RMSE in mV {what}, 0 to 25 C,", max(errors_mv), most=25)


def hg2_left_out(paths, prefix):
    left_out = [path for path in paths if path.name.startswith(prefix)]
    kept = [path for path in paths if path not in left_out]
    cell = ec.calibrate("Chen2020", cycler=kept, capacity_ah=HG2_AH).cell
    measure.print_header("File left out", "C-rate", "Ambient, C", "RMSE, mV")
    at_1c_mv = []
    for step in (step for path in left_out for step in hg2_steps(path)):
        c_rate = step.current_a / HG2_AH
        rmse_mv = hg2_rmse_mv(cell, step)
        measure.print_row(step.file, f"{c_rate:+.2f}", f"{step.ambient_c:z.0f}", f"{rmse_mv:.1f}")
        if abs(c_rate) < 1.1:
            at_1c_mv.append(rmse_mv)
    print()
    measure.target("the HG2's worst RMSE in mV at 1C, left out,", max(at_1c_mv), most=35)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--m50", default="lg-m50")
    parser.add_argument("--hg2", default="lg-hg2")
    parser.add_argument("--leave-out", choices=("n10degC", "0degC", "40degC"))
    arguments = parser.parse_args()
    folder = measure.data_folder()
    cells = [ec.Cell.load(name) for name in ("Chen2020", arguments.m50)]
    hg2_paths = sorted((folder / "cycler" / "lg_hg2").glob("*.csv"))
    measure.print_machine()
    pybamm.logger.setLevel("ERROR")
    voltages(cells, folder / "cycler")
    margins(cells, folder / "ageing" / "lg_m50_cycling_figures.csv")
    hg2_voltages(ec.Cell.load(arguments.hg2), hg2_paths)
    if arguments.leave_out:
        hg2_left_out(hg2_paths, arguments.leave_out)
    measure.finish()


if __name__ == "__main__":
    main()
