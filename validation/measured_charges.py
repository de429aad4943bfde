"""The DFN against measured CC-CV charges of an LG M50, to which nothing here was fitted.

    python validation/measured_charges.py

Needs ECHEM_CHARGE_DATA. The data are from Brosa Planella, Sheikh and Widanage 2021.
"""

import csv
from dataclasses import dataclass
from itertools import groupby, pairwise

import measure
import numpy as np
from plain_night import night

import echem_charge as ec
from echem_charge.reference.chemistry import SOC_GRID, chemistry_of

FILES = ("Cell785_0p5C_25degC.csv", "Cell785_0p5C_0degC.csv")
PROTOCOL = ec.CCCV(c_rate=1 / 3, voltage_v=4.2, cutoff_c_rate=0.05)
MOST_RMSE_MV = 35
MOST_ERROR = 0.04


@dataclass(frozen=True)
class Measured:
    resting_v: float
    ambient_c: float
    time_s: np.ndarray
    voltage_v: np.ndarray
    charged_ah: float
    rise_k: float


def charges(path):
    """Every charge that is more than a top-up, with the end of the 2 h rest before it."""
    with path.open(newline="") as file:
        lines = list(csv.reader(file))
    header = next(line for line in lines if line[:2] == ["Step", "Status"])
    rows = (dict(zip(header, line, strict=False)) for line in lines if line and line[0].isdigit())
    blocks = [list(block) for _, block in groupby(rows, lambda row: row["Status"])]
    for before, block in pairwise(blocks):
        time_s, voltage_v, charged_ah, surface_c = (
            np.array([float(row[name]) for row in block])
            for name in ("Prog Time", "Voltage", "AhAccu", "LogTempMid")
        )
        if block[0]["Status"] == "CHA" and np.ptp(charged_ah) > 1:
            yield Measured(
                resting_v=float(before[-1]["Voltage"]),
                ambient_c=float(surface_c[0]),
                time_s=time_s - time_s[0],
                voltage_v=voltage_v,
                charged_ah=np.ptp(charged_ah),
                rise_k=surface_c.max() - surface_c[0],
            )


def compare(measured, isothermal=False):
    """Voltage RMSE in mV while both charge, the errors in time and charge, and the rise in K."""
    ocv_v = chemistry_of(ec.Cell.load("lg-m50")).ocv_v(SOC_GRID, 0.0)
    soc = float(np.interp(measured.resting_v, ocv_v, SOC_GRID))
    scenario = night(soc_start=soc, soc_target=1.0, ambient_c=measured.ambient_c)
    if isothermal:
        scenario = scenario.replace(thermal={"rise_k_per_kw": 0})
    trace = ec.Reference(scenario).play(PROTOCOL)
    end_s = trace.time_s[trace.current_a > 0.01][-1]
    # The cycler logs more often while the voltage moves fast, so both are read on an even grid.
    time_s = np.arange(0, min(end_s, measured.time_s[-1]), 10.0)
    errors_v = np.interp(time_s, trace.time_s, trace.voltage_v)
    errors_v -= np.interp(time_s, measured.time_s, measured.voltage_v)
    return (
        1000 * np.sqrt(np.mean(errors_v**2)),
        end_s / measured.time_s[-1] - 1,
        np.trapezoid(trace.current_a, trace.time_s) / 3600 / measured.charged_ah - 1,
        trace.temperature_c.max() - measured.ambient_c,
    )


def main():
    folder = measure.data_folder() / "cycler"
    measure.print_machine()
    every = [charge for name in FILES for charge in charges(folder / name)]
    found = {
        isothermal: [compare(one, isothermal) for one in every] for isothermal in (False, True)
    }
    for isothermal, rows in found.items():
        print("Held at ambient" if isothermal else "Heated by its own losses, the default")
        measure.print_header(
            *("Ambient, C", "From, V", "Hours", "Ah"),
            *("RMSE, mV", "Time", "Charge", "Rise, K (measured)"),
        )
        for measured, (rmse_mv, time, charge, rise_k) in zip(every, rows, strict=True):
            measure.print_row(
                f"{measured.ambient_c:.1f}",
                f"{measured.resting_v:.3f}",
                f"{measured.time_s[-1] / 3600:.2f}",
                f"{measured.charged_ah:.2f}",
                f"{rmse_mv:.1f}",
                f"{time:+.1%}",
                f"{charge:+.1%}",
                f"{rise_k:.1f} ({measured.rise_k:.1f})",
            )
        print()
    rmse_mv, time, charge, _ = np.abs(found[False]).max(axis=0)
    measure.target("the worst voltage RMSE in mV", rmse_mv, most=MOST_RMSE_MV)
    measure.target("the worst error in time", time, most=MOST_ERROR)
    measure.target("the worst error in charge", charge, most=MOST_ERROR)
    measure.finish()


if __name__ == "__main__":
    main()
