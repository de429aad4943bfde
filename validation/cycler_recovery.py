"""`calibrate` on cycler files that plain PyBaMM made from known parameters, with 2 mV of noise."""

import tempfile
from pathlib import Path

import measure
import numpy as np

import echem_charge as ec

# isort: split
import pybamm

SEEDS = 4
STEPS = (
    "Rest for 10 minutes",
    "Discharge at 0.7C until 2.5 V",
    "Rest for 1 hour",
    "Charge at 0.4C until 4.2 V",
    "Hold at 4.2 V until C/20",
    "Rest for 30 minutes",
)
TRUTH = {
    "anode_diffusivity": 2e-14,
    "anode_diffusivity_activation": 25.0,
    "cathode_diffusivity": 7e-15,
    "cathode_diffusivity_activation": 20.0,
    "cathode_active": 0.63,
    "heat_capacity": 70.0,
}


def diffusivity(side):
    value, energy = TRUTH[f"{side}_diffusivity"], 1000 * TRUTH[f"{side}_diffusivity_activation"]
    return lambda x, kelvin: value * np.exp(energy / 8.314462618 * (1 / 298.15 - 1 / kelvin))


def write_test(path, ambient_c, seed, steps=STEPS, cooling_w_per_k=0.2):
    cell = ec.Cell.load("Chen2020")
    values, area = cell.pybamm_parameters(), "Cell cooling surface area [m2]"
    values.update(
        {
            "Negative particle diffusivity [m2.s-1]": diffusivity("anode"),
            "Positive particle diffusivity [m2.s-1]": diffusivity("cathode"),
            "Positive electrode active material volume fraction": TRUTH["cathode_active"],
            "Cell heat capacity [J.K-1.m-3]": TRUTH["heat_capacity"] / values["Cell volume [m3]"],
            "Total heat transfer coefficient [W.m-2.K-1]": cooling_w_per_k / values[area],
            "Ambient temperature [K]": ambient_c + 273.15,
            "Initial temperature [K]": ambient_c + 273.15,
        }
    )
    solution = pybamm.Simulation(
        cell.pybamm_model("dfn", thermal="lumped"),
        parameter_values=values,
        experiment=pybamm.Experiment([steps], period="20 seconds"),
    ).solve(initial_soc=0.9, calc_esoh=False)
    names = ("Time [s]", "Current [A]", "Voltage [V]", "Volume-averaged cell temperature [C]")
    rows = np.array([solution[name].entries for name in names]).T * [1, -1, 1, 1]
    rows += np.random.default_rng(seed).normal(0, [0, 0, 0.002, 0.05], rows.shape)
    header = "time_s,current_a,voltage_v,cell_temperature_c"
    np.savetxt(path, rows, "%.5f", ",", header=header, comments="")
    return path


def true_values(fit):
    """Whatever was not changed is truly the base's, but for the lithium in the lost cathode."""
    values = pybamm.ParameterValues("Chen2020")
    cathode_ah = values.evaluate(pybamm.LithiumIonParameters().p.prim.Q_Li_init)
    lost_ah = cathode_ah * (1 - TRUTH["cathode_active"] / 0.665)
    truth = {name: TRUTH.get(name, estimate.base) for name, estimate in fit.parameters.items()}
    return truth | ({"lithium": truth["lithium"] - lost_ah} if "lithium" in truth else {})


def main():
    measure.print_machine()
    fits = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(SEEDS):
            files = [write_test(Path(folder, f"{c}.csv"), c, 100 * seed + c) for c in (5, 30)]
            fits.append(ec.calibrate("Chen2020", cycler=files).electrochemistry)
    measure.print_header("Parameter", "True", "First fit", "Its interval", "Inside")
    inside = []
    for name, true in true_values(fits[0]).items():
        estimates = [fit.parameters[name] for fit in fits]
        inside += (held := [estimate.low <= true <= estimate.high for estimate in estimates])
        figures = (
            f"{true:.4g}",
            f"{estimates[0].value:.4g}",
            f"{estimates[0].low:.4g} to {estimates[0].high:.4g}",
        )
        measure.print_row(name, *figures, f"{sum(held)} of {SEEDS}")
    print()
    measure.target("the share of intervals that hold the truth", np.mean(inside), least=0.95)
    measure.finish()


if __name__ == "__main__":
    main()
