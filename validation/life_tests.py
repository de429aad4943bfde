"""Pairs of model and experiment for `ageing_engine.py`, and plain PyBaMM solving every cycle."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import echem_charge  # noqa: F401  (it turns PyBaMM's telemetry off)

# isort: split
import pybamm

MESH = {"x_n": 6, "x_s": 3, "x_p": 5, "r_n": 6, "r_p": 6, "r_n_prim": 6, "r_n_sec": 6}
FULL_CYCLE = (
    "Discharge at 1C until 2.5 V",
    "Charge at 0.3C until 4.2 V",
    "Hold at 4.2 V until C/20",
)
REACTION = "SEI reaction exchange current density [A.m-2]"
SOLVENT = "SEI solvent diffusivity [m2.s-1]"
SMOOTH_GRAPHITE = "Negative electrode OCP [V]"
PLATING = "Lithium plating kinetic rate constant [m.s-1]"


class Fatigue(pybamm.active_material.LossActiveMaterial):
    """Nobody's published law: a state of its own, damage, feeds itself and breaks the cathode."""

    def get_fundamental_variables(self):
        return {**super().get_fundamental_variables(), "Damage": pybamm.Variable("Damage")}

    def get_coupled_variables(self, variables):
        per_s = -2e-10 * variables["Damage"] * abs(variables["C-rate"])
        change = pybamm.PrimaryBroadcast(per_s, "current collector")
        variables.update(self._get_standard_active_material_change_variables(change))
        return variables

    def set_rhs(self, variables):
        super().set_rhs(variables)
        damage = variables["Damage"]
        self.rhs[damage] = 7e-7 * damage * variables["C-rate"] ** 2

    def set_initial_conditions(self, variables):
        super().set_initial_conditions(variables)
        self.initial_conditions[variables["Damage"]] = pybamm.Scalar(2)


def with_fatigue(options):
    model = pybamm.lithium_ion.SPM(options, build=False)
    fatigue = Fatigue(model.param, "positive", model.options, True, "primary")
    model.submodels["positive primary active material"] = fatigue
    model.build_model()
    return model


def drive():
    """Ten minutes of seeded current setpoints, in amperes, with some braking."""
    time_s = np.arange(0, 601, 20.0)
    current_a = np.random.default_rng(0).normal(4, 4, time_s.size).round(2)
    return pybamm.step.current(np.column_stack([time_s, current_a]), duration="20 minutes")


@dataclass(frozen=True)
class LifeTest:
    """`scaled` multiplies parameters of the base, and `changed` replaces them."""

    model: Callable[..., Any]
    base: str
    options: dict
    steps: tuple
    cycles: int = 1000
    initial_soc: float | None = None
    scaled: dict = field(default_factory=dict)
    changed: dict = field(default_factory=dict)

    def simulation(self, cycles=1):
        values = pybamm.ParameterValues(self.base)
        if self.base == "OKane2022":
            values[SMOOTH_GRAPHITE] = pybamm.ParameterValues("Chen2020")[SMOOTH_GRAPHITE]
        values.update({name: factor * values[name] for name, factor in self.scaled.items()})
        values.update(self.changed)
        model = self.model({"heat of mixing": "false", **self.options})
        return pybamm.Simulation(
            model,
            parameter_values=values,
            experiment=pybamm.Experiment([self.steps] * cycles),
            var_pts={**model.default_var_pts, **MESH},
        )


SPM, SPME, DFN = pybamm.lithium_ion.SPM, pybamm.lithium_ion.SPMe, pybamm.lithium_ion.DFN
LIFE_TESTS = {
    "five mechanisms": LifeTest(
        DFN,
        "OKane2022",
        {
            "SEI": "solvent-diffusion limited",
            "SEI porosity change": "true",
            "lithium plating": "partially reversible",
            "lithium plating porosity change": "true",
            "particle mechanics": ("swelling and cracking", "swelling only"),
            "SEI on cracks": "true",
            "loss of active material": "stress-driven",
        },
        FULL_CYCLE,
    ),
    "pores fill": LifeTest(
        SPME,
        "Chen2020",
        {"SEI": "reaction limited", "SEI porosity change": "true"},
        (FULL_CYCLE[0], "Charge at 0.5C until 4.2 V", FULL_CYCLE[2]),
        cycles=2500,
    ),
    "blend": LifeTest(
        DFN,
        "Chen2020_composite",
        {
            "particle phases": ("2", "1"),
            "open-circuit potential": (("single", "current sigmoid"), "single"),
            "SEI": "solvent-diffusion limited",
        },
        ("Discharge at 0.5C until 3.1 V", "Rest for 10 minutes", *FULL_CYCLE[1:]),
    ),
    "storage": LifeTest(
        SPM,
        "OKane2022",
        {"SEI": "interstitial-diffusion limited"},
        (pybamm.step.rest("24 hours", temperature="45oC"),),
        cycles=3000,
        initial_soc=0.9,
        scaled={"SEI lithium interstitial diffusivity [m2.s-1]": 30},
    ),
    "power and heat": LifeTest(
        SPME,
        "OKane2022",
        {"SEI": "solvent-diffusion limited", "thermal": "lumped"},
        (
            pybamm.step.power(15, termination="3.0 V", temperature="35oC"),
            pybamm.step.rest("30 minutes", temperature="10oC"),
            pybamm.step.power(-7, termination="4.1 V", temperature="20oC"),
        ),
        cycles=1500,
        scaled={SOLVENT: 20},
    ),
    "no voltage limit": LifeTest(
        DFN,
        "Chen2020",
        {"SEI": "reaction limited"},
        ("Discharge at 1C for 15 minutes", "Charge at 0.5C for 30 minutes"),
        cycles=2000,
        initial_soc=0.7,
        scaled={REACTION: 4},
    ),
    "drive cycle": LifeTest(
        SPME,
        "OKane2022",
        {"SEI": "solvent-diffusion limited", "lithium plating": "irreversible"},
        (drive(), "Charge at 0.5C until 4.0 V", "Rest for 1 hour"),
        initial_soc=0.7,
        scaled={PLATING: 0.03},
    ),
    "own submodel, knee": LifeTest(
        with_fatigue,
        "Chen2020",
        {"SEI": "solvent-diffusion limited"},
        FULL_CYCLE,
        cycles=1300,
    ),
    "plating": LifeTest(
        DFN,
        "OKane2022",
        {
            "SEI": "reaction limited",
            "SEI porosity change": "true",
            "lithium plating": "irreversible",
            "lithium plating porosity change": "true",
        },
        ("Discharge at 0.5C until 3.0 V", "Charge at 0.7C until 4.2 V", FULL_CYCLE[2]),
        scaled={REACTION: 0.42, PLATING: 0.001},
    ),
    "hysteresis, short cycles": LifeTest(
        SPM,
        "Chen2020_composite",
        {
            "particle phases": ("2", "1"),
            "open-circuit potential": (("single", "one-state hysteresis"), "single"),
            "SEI": "reaction limited",
            "thermal": "lumped",
        },
        ("Discharge at 1C for 3 minutes", "Charge at 1C for 3 minutes"),
        cycles=3000,
        initial_soc=0.4,
        changed={
            "Secondary: Negative particle lithiation hysteresis decay rate": 10.0,
            "Secondary: Negative particle delithiation hysteresis decay rate": 10.0,
            "Secondary: Initial hysteresis state in negative electrode": 0.0,
            "Negative electrode density [kg.m-3]": 1657.0,
        },
    ),
    "seasons": LifeTest(
        SPM,
        "OKane2022",
        {"SEI": "solvent-diffusion limited"},
        (*FULL_CYCLE, "Rest for 18 hours"),
        changed={"Ambient temperature [K]": lambda y, z, t: 293 + 12 * pybamm.sin(t * 2e-7)},
    ),
}


class CycleEnds(pybamm.callbacks.Callback):
    """Keeps the state at the start, and at the end of each cycle until one cannot run."""

    def __init__(self):
        self.states, self.alive = [], True

    def on_experiment_error(self, logs):
        self.alive = False

    on_experiment_infeasible_event = on_experiment_infeasible_time = on_experiment_error

    def on_cycle_end(self, logs):
        if self.alive:
            summary = logs["summary variables"]
            self.states += [summary.first_state] * (not self.states) + [summary.last_state]


def every_cycle(test):
    """The simulation, and its solved state at the start and at the end of each whole cycle."""
    simulation, ends = test.simulation(test.cycles), CycleEnds()
    # It raises once no step of a cycle can start.
    with suppress(pybamm.SolverError):
        simulation.solve(
            initial_soc=test.initial_soc,
            calc_esoh=False,
            callbacks=ends,
            save_at_cycles=test.cycles,
        )
    return simulation, ends.states


def readings(states, name):
    """One variable in each of many solutions of an instant, without a new function for each."""
    symbols = {}
    values = []
    for state in states:
        model = state.all_models[0]
        if model not in symbols:
            symbols[model] = model.get_processed_variable(name)
        vector = np.array(state.all_ys[0], dtype=float).reshape(-1, 1)
        values.append(np.ravel(symbols[model].evaluate(0, vector, inputs=state.all_inputs[0]))[0])
    return np.array(values)
