"""`lg-m50` against the cycler files that it was fitted to, and its margin in the cycling tests.

    python validation/cycler_fit.py

Needs ECHEM_CHARGE_DATA. It shares no code with the fit: it reads the files by their own step
column, and plays each whole on a plain `pybamm.Experiment`, in a chamber of 0.1 W/K.
"""

import csv
from itertools import groupby

import measure
import numpy as np

import echem_charge as ec

# isort: split
import pybamm

COOLING_W_PER_K = 0.1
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


def solved(cell, cycles, ambient_c, start):
    values, model = cell.pybamm_parameters(), cell.pybamm_model("dfn", thermal="lumped")
    cooling = COOLING_W_PER_K / values["Cell cooling surface area [m2]"]
    values["Total heat transfer coefficient [W.m-2.K-1]"] = cooling
    values["Ambient temperature [K]"] = values["Initial temperature [K]"] = ambient_c + 273.15
    return pybamm.Simulation(
        model,
        parameter_values=values,
        experiment=pybamm.Experiment(cycles),
    ).solve(initial_soc=start, calc_esoh=False)


def charge(amps, volts=4.2):
    return f"Charge at {amps} A until {volts} V", f"Hold at {volts} V until 0.25 A"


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
            at_s, charge_ah = (
                np.linspace(0.04, 0.94, 500) * time_s[-1],
                np.trapezoid(current_a, time_s) / 3600,
            )
            error_v = np.interp(at_s, cycle.t - cycle.t[0], cycle["Voltage [V]"].entries)
            error_v -= np.interp(at_s, time_s, voltage_v)
            yield (
                current_a[0] / 5,
                charge_ah,
                1000 * np.sqrt(np.mean(error_v**2)),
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


def main():
    folder, cells = measure.data_folder(), [ec.Cell.load(name) for name in ("Chen2020", "lg-m50")]
    measure.print_machine()
    pybamm.logger.setLevel("ERROR")
    voltages(cells, folder / "cycler")
    margins(cells, folder / "ageing" / "lg_m50_cycling_figures.csv")
    measure.finish()


if __name__ == "__main__":
    main()
