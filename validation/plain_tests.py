"""Cycling tests of a known model, with every cycle solved by plain PyBaMM, as a lab's table."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import echem_charge as ec

# isort: split
import pybamm

SOLVENT = "SEI solvent diffusivity [m2.s-1]"
ACTIVATION = "SEI growth activation energy [J.mol-1]"
DEAD_LITHIUM = "Dead lithium decay constant [s-1]"
ANODE_LAM = "Negative electrode LAM constant proportional term [s-1]"
CATHODE_LAM = "Positive electrode LAM constant proportional term [s-1]"
OPTIONS = {
    "SEI": "solvent-diffusion limited",
    "lithium plating": "partially reversible",
    "loss of active material": "stress-driven",
    "particle mechanics": "swelling only",
}
# OKane2022's own values would lose about 1% in these tests.
TRUTH = {
    SOLVENT: 1e-19,
    ACTIVATION: 38e3,
    DEAD_LITHIUM: 3e-5,
    ANODE_LAM: 3e-6,
    CATHODE_LAM: 4e-6,
}
LOSSES = ("lli", "lam_negative", "lam_positive")
AH_PER_MOL = 96485.33212 / 3600


class Condition(NamedTuple):
    temperature_c: float
    charge_c: float
    discharge_c: float


CONDITIONS = (
    Condition(5, 1, 0.5),
    Condition(25, 0.3, 2),
    Condition(25, 1, 1),
    Condition(45, 0.3, 0.5),
)


def parameters(changes):
    values = pybamm.ParameterValues("OKane2022")
    values.update(TRUTH | changes)
    return values


def cell_with(changes, options=OPTIONS):
    return ec.Cell.from_pybamm(parameters(changes), options)


def plain_test(condition, cycles, rows, options=OPTIONS, changes=None, solver=None):
    """Return the columns of one test: its start, and evenly spaced rows after that."""
    values = parameters(changes or {})
    for name in ("Ambient temperature [K]", "Initial temperature [K]"):
        values[name] = condition.temperature_c + 273.15
    cycle = (
        f"Charge at {condition.charge_c}C until 4.2 V",
        "Hold at 4.2 V until C/20",
        f"Discharge at {condition.discharge_c}C until 2.5 V",
    )
    model = pybamm.lithium_ion.SPM(options)
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        experiment=pybamm.Experiment([cycle] * cycles),
        solver=solver,
    )
    every = cycles // rows
    solution = simulation.solve(initial_soc=0.05, calc_esoh=False, save_at_cycles=every)
    counts = np.arange(0, cycles + 1, every)
    instants = [solution.cycles[0].first_state]
    instants += [solution.cycles[count - 1].last_state for count in counts[1:]]

    def read(name):
        return np.array([instant[name].entries.item() for instant in instants])

    lithium_ah = AH_PER_MOL * read("Total lithium in particles [mol]")
    anode_ah = read("Negative electrode capacity [A.h]")
    cathode_ah = read("Positive electrode capacity [A.h]")
    health = pybamm.lithium_ion.ElectrodeSOHSolver(values, param=model.param)
    capacity_ah = np.array(
        [
            health.solve({"Q_Li": lithium, "Q_n": anode, "Q_p": cathode})["Capacity [A.h]"]
            for lithium, anode, cathode in zip(lithium_ah, anode_ah, cathode_ah, strict=True)
        ]
    )
    return {
        **{name: np.full(counts.size, value) for name, value in condition._asdict().items()},
        "cycles": counts,
        "capacity_ah": capacity_ah,
        "lli": (lithium_ah[0] - lithium_ah) / capacity_ah[0],
        "lam_negative": 1 - anode_ah / anode_ah[0],
        "lam_positive": 1 - cathode_ah / cathode_ah[0],
    }


def write_table(path, tests, with_losses=True, noise=0.0, seed=0):
    """Write tests as one table. Noise is a share of the new cell's, and is on its start too."""
    random = np.random.default_rng(seed)
    names = [name for name in tests[0] if with_losses or name not in LOSSES]
    lines = [",".join([*names, "soc_min", "soc_max", "cutoff_c"])]
    for test in tests:
        size = test["cycles"].size
        noisy = dict(test)
        noisy["capacity_ah"] = test["capacity_ah"] + test["capacity_ah"][0] * random.normal(
            0, noise, size
        )
        for name in LOSSES:
            errors = random.normal(0, noise, size)
            noisy[name] = test[name] + errors - errors[0]
        for row in zip(*(noisy[name] for name in names), strict=True):
            lines.append(",".join(f"{value:.7g}" for value in (*row, 0, 1, 0.05)))
    Path(path).write_text("\n".join(lines), "utf-8")
    return path
